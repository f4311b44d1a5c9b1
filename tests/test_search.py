"""States at which an uninfected compartment is empty, and populations that leave every state."""

import numpy as np
import pandas as pd
import pytest
from age_groups import age_structured
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import build, jacobian, load, scattered, slope

from tbsweep.kernel.equilibria import faces, search

PREDATOR = {
    "equations": {"S": "Lambda - mu*S - beta*S*I - a*S*P", "I": "beta*S*I - d*I", "P": "e*a*S*P - m*P"},
    "infected": ["I"],
    "parameters": {"Lambda": 10, "mu": 0.1, "beta": 0.02, "d": 0.5, "a": 0.01, "e": 0.5, "m": 0.25},
    "initial": {"S": 50, "I": 1, "P": 10},
    "outputs": {"prevalence": "I/(S + I)"},
}
SMOKERS = {
    "equations": {
        "Sn": "Lambda - (lam + ls + mu)*Sn + q*Ss",
        "Ss": "ls*Sn - (a*lam + q + mu)*Ss",
        "E": "lam*(Sn + a*Ss) - (k + mu)*E",
        "I": "k*E - (d + mu)*I",
    },
    "definitions": {"N": "Sn + Ss + E + I", "lam": "beta*I/N", "ls": "bs*Ss/N"},
    "infected": ["E", "I"],
    "parameters": {"Lambda": 2000, "mu": 0.02, "beta": 6, "bs": 0.12, "q": 0.05, "k": 0.003, "d": 0.3, "a": 1.7},
    "outputs": {"prevalence": "I/N"},
}
# All offspring of the infected are infected, so the susceptibles themselves can vanish.
VERTICAL = {
    "equations": {"S": "b*S*(1 - (S + I)/K) - beta*S*I - mu*S", "I": "c*I*(1 - (S + I)/K) + beta*S*I - (mu + d)*I"},
    "infected": ["I"],
    "parameters": {"b": 1, "c": 0.8, "K": 100, "beta": 0.02, "mu": 0.1, "d": 0.1},
    "outputs": {"ill": "I"},
}


def row(content, **values):
    return build(content).evaluate(pd.DataFrame([content["parameters"] | values])).iloc[0]


@pytest.mark.parametrize(
    ("content", "empty", "output", "value"),
    [(PREDATOR, "P", "prevalence", 0.375), (SMOKERS, "Ss", "prevalence", 7 / 1275), (VERTICAL, "S", "ill", 75)],
)
def test_the_stable_state_can_lack_a_compartment_that_is_filled_without_disease(content, empty, output, value):
    found = row(content)
    assert (found["status"], found["regime"], found[f"endemic_{empty}"]) == ("ok", "endemic", 0)
    assert found[output] == pytest.approx(value, rel=1e-9)


def test_the_flow_supplies_a_state_that_the_starts_miss(monkeypatch):
    monkeypatch.setattr(search._Group, "_from_starts", lambda *_: None)
    assert row(SMOKERS)["prevalence"] == pytest.approx(7 / 1275, rel=1e-9)
    monkeypatch.setattr(faces.Faces, "newton", lambda *_: None)
    assert row(SMOKERS)["status"] == "endemic_not_found"


def test_hosts_that_die_out_are_said_to():
    """With frequency-dependent contact the share of infected does not fall with N."""
    content = {
        "equations": {"S": "b*N*(1 - N/K) - beta*I*S/N - mu*S", "I": "beta*I*S/N - (mu + cull)*I"},
        "definitions": {"N": "S + I"},
        "infected": ["I"],
        "parameters": {"b": 0.4, "K": 5e4, "mu": 0.15, "cull": 0.6, "beta": 1.8},
        "outputs": {"herd": "N"},
    }
    gone, kept = row(content), row(content, cull=0.2)
    assert (gone["status"], gone["R0"], np.isnan(gone["herd"])) == ("hosts_die_out", pytest.approx(2.4), True)
    assert (kept["status"], kept["herd"]) == ("ok", pytest.approx(5e4 * (1 - (0.15 + 0.2 * (1 - 0.35 / 1.8)) / 0.4)))


def test_hosts_that_grow_without_bound_are_said_to():
    spared = {"S": "L - beta*S*I - mu*S", "I": "beta*S*I + b*I - mu*I - I*S/(1 + S)"}
    content = {"equations": spared, "infected": ["I"], "parameters": {"L": 1, "beta": 1, "mu": 0.1, "b": 0.3}}
    assert row(content | {"new_infections": {"I": "beta*S*I"}})["status"] == "unbounded_growth"
    cells = {"U": "r*U - beta*U*I/N - k*U*T/N", "I": "beta*U*I/N - d*I - I*I", "T": "g*I - m*T"}
    values = {"r": 0.3, "beta": 2, "k": 2, "d": 1, "g": 1.7, "m": 0.35}
    content = {"equations": cells, "definitions": {"N": "U + I + T"}, "infected": ["I"], "parameters": values}
    found = row(content | {"initial": {"U": 60}})
    assert (found["status"], np.isnan(found["R0"])) == ("unbounded_growth", True)


def test_an_exponent_of_one_costs_only_its_own_index():
    equations = {"S": "mu - beta*S*I^p - mu*S", "I": "beta*S*I^p - (gamma + mu)*I"}
    found = row({"equations": equations, "infected": ["I"], "parameters": {"beta": 3, "gamma": 1, "mu": 0.1, "p": 1}})
    assert (found["status"], found["R0"], found["sens_beta"]) == ("ok", pytest.approx(3 / 1.1), pytest.approx(1))
    assert np.isnan(found["sens_p"])


def test_age_groups_against_integration_and_eigenvalues():
    content, r0 = age_structured(5)
    model, generator = build(content), np.random.default_rng(0)
    rows = pd.DataFrame({name: value * 4 ** generator.uniform(-1, 1, 24) for name, value in model.parameters.items()})
    found = model.evaluate(rows)
    np.testing.assert_allclose(found["R0"], [r0(values) for values in rows.to_dict("records")], rtol=1e-11)
    assert set(found["regime"]) == {"endemic", "disease_free"}
    for values in found[found["regime"] == "endemic"].to_dict("records")[:3]:
        start = np.full(len(model.compartments), 1000.0)
        end = solve_ivp(lambda _, x, v=values: slope(model._model, v, x), (0, 2e4), start, "LSODA", rtol=1e-9).y[:, -1]
        np.testing.assert_allclose([values[f"endemic_{name}"] for name in model.compartments], end, rtol=1e-5)
        roots = np.linalg.eigvals(jacobian(model._model, values, end))
        assert values["bc_J"] == pytest.approx(np.prod(np.poly(roots).real[-2:]), rel=1e-4, abs=0)
    alone = pd.concat([model.evaluate(rows.iloc[[k]]) for k in (3, 23)])
    pd.testing.assert_frame_equal(alone, found.iloc[[3, 23]], check_exact=True, check_dtype=False)


def test_a_large_block_that_oscillates_is_unstable():
    """Immunity that wanes through 14 stages. Past a Hopf point J stays positive, and only the whole theorem tells."""
    stages = {f"R{k}": f"w*R{k - 1} - (w + mu)*R{k}" for k in range(1, 14)}
    equations = {"S": "mu + w*R13 - beta*S*I - mu*S", "I": "beta*S*I - (g + mu)*I", "R0_": "g*I - (w + mu)*R0_"}
    stages["R1"] = "w*R0_ - (w + mu)*R1"
    values = {"beta": 3, "g": 1, "w": 1, "mu": 0.001}
    model = build({"equations": equations | stages, "infected": ["I"], "parameters": values})
    found = model.evaluate(pd.DataFrame({"w": np.geomspace(0.3, 3, 60)})).to_dict("records")
    states = (np.array([each[f"endemic_{name}"] for name in model.compartments]) for each in found)
    leading = [
        np.linalg.eigvals(jacobian(model._model, values | f, x)).real.max() for f, x in zip(found, states, strict=True)
    ]
    assert [each["endemic_stability"] for each in found] == ["stable" if z < 0 else "unstable" for z in leading]
    assert 10 < sum(z < 0 for z in leading) < 50


def test_groups_that_do_not_meet_can_tie():
    content, _ = age_structured(4)
    apart = {name: float(name[2] == name[4]) for name in content["parameters"] if name.startswith("c_")}
    found = build(content).evaluate(
        pd.DataFrame([apart | {"a": 1e-13}, apart | {"a": 1e-13, "c_2_2": 2}]), columns=["sens_c_2_2"]
    )
    assert (found["status"].tolist(), found["sens_c_2_2"][1]) == (["equal_eigenvalues", "ok"], pytest.approx(1))


def test_a_shared_loss_does_not_pass_for_an_invasion():
    """Co-infection takes from J1 by a term that other equations share."""
    found = load("published/roeger2009").evaluate(scattered("published/roeger2009", 200, 0.7), columns=["regime"])
    assert set(found["status"]) == {"ok"}


def test_a_compartment_that_a_share_of_1_empties_is_no_missed_state():
    equations = {
        "S": "1000 - (f + h + mu)*S + 2*I + J/2",
        "L": "(1 - p)*f*S - (k + mu + x*h)*L + x*(1 - p)*f*M",
        "M": "(1 - p)*h*S - (k + mu + x*f)*M + x*(1 - p)*h*L",
        "I": "p*f*(S + x*M) + k*L - (2.3 + mu)*I",
        "J": "p*h*(S + x*L) + k*M + I/10 - (0.7 + mu)*J",
    }
    definitions = {"N": "S + L + M + I + J", "f": "b*I/N", "h": "b*J/N/10"}
    content = {"equations": equations, "definitions": definitions, "infected": list("LMIJ")}
    model = build(content | {"parameters": {"b": 10, "p": 0.1, "k": 0.001, "x": 0.4, "mu": 0.015}})
    found = model.evaluate(pd.DataFrame({"p": 1.0, "b": np.linspace(3, 30, 40)}), columns=["regime", "endemic_L"])
    assert set(zip(found["status"], found["regime"], found["endemic_L"], strict=True)) == {("ok", "endemic", 0)}


def test_a_saddle_below_a_state_that_only_the_outbreak_finds(monkeypatch):
    """With one low start, Newton's method finds only the lowest of three states, whose index alone is 1."""
    monkeypatch.setattr(search, "MANY", low := faces.FEW._replace(even=(1e-7,)))
    for module in (faces, search):
        monkeypatch.setattr(module, "FEW", low)
    cases = "b*(2 + tanh(40*(I - 0.15)))*S*I"
    content = {
        "equations": {"S": f"m - {cases} + g*I - m*S", "I": f"{cases} - (g + m)*I"},
        "infected": ["I"],
        "parameters": {"b": 1.02, "g": 0.9, "m": 0.1},
    }

    def growth(i):
        return 1.02 * (2 + np.tanh(40 * (i - 0.15))) * (1 - i) - 1

    exact = [brentq(growth, *ends) for ends in ((1e-6, 0.05), (0.05, 0.2), (0.2, 1))]
    states, _, status = build(content)._kernel.batch({}, 1).endemic
    assert not status.any() and states.x[1] == pytest.approx(exact, rel=1e-9)
