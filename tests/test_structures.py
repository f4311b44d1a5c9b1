"""Models whose structure hides their R0: care pathways, infected subsystems, implied classes and following vectors."""

import numpy as np
import pandas as pd
import pytest
from injected_errors import model_of
from scipy.integrate import solve_ivp

import tbsweep
from tbsweep.derive.derivation import Derivation
from tbsweep.language.expressions import evaluate
from tbsweep.language.parser import parse


def built(content):
    return tbsweep.Model(model_of(content))


def r0_of(content):
    model = built(content)
    return model.evaluate(pd.DataFrame([model.parameters]), columns=["R0"])["R0"][0]


def integrated(content, start, end):
    """Integrate the equations as they are written, and return all values at the time `end`."""
    definitions = {name: parse(text) for name, text in content.get("definitions", {}).items()}
    equations = {name: parse(text) for name, text in content["equations"].items()}

    def values(state):
        known = content["parameters"] | dict(zip(equations, state, strict=True))
        for name, expr in definitions.items():
            known[name] = evaluate(expr, known)
        return known

    def slope(_, state):
        known = values(state)
        return [evaluate(expr, known) for expr in equations.values()]

    first = [start.get(name, 0) for name in equations]
    return values(solve_ivp(slope, (0, end), first, "LSODA", rtol=1e-10, atol=1e-14).y[:, -1])


def pathway(size, prefix, seed):
    """Return the equations of stages that all lead to each other, their rates, and minus their transition matrix."""
    rates = np.random.default_rng(seed).uniform(0.1, 5, (size, size)) * (1 - np.eye(size))
    equations = {}
    for i in range(size):
        gains = " + ".join(f"r{j}_{i}*{prefix}{j}" for j in range(size) if j != i)
        exits = " + ".join(f"r{i}_{j}" for j in range(size) if j != i)
        equations[f"{prefix}{i}"] = f"{gains} - ({exits} + mu)*{prefix}{i}"
    parameters = {f"r{i}_{j}": float(rates[i, j]) for i in range(size) for j in range(size) if i != j}
    return equations, parameters | {"mu": 0.007}, np.diag(rates.sum(axis=1) + 0.007) - rates.T


@pytest.mark.parametrize("size", [6, 12])
def test_a_care_pathway_with_returns_has_an_r0(size):
    equations, parameters, v = pathway(size, "I", seed=size)
    equations = {"S": "mu - b*S*I1 - mu*S"} | equations | {"I0": f"b*S*I1 + {equations['I0']}"}
    content = {"equations": equations, "infected": list(equations)[1:], "parameters": parameters | {"b": 0.2}}
    assert r0_of(content) == pytest.approx(0.2 * np.linalg.inv(v)[1, 0], rel=1e-9)


def test_a_pathway_that_nobody_leaves_has_no_r0():
    equations, parameters, _ = pathway(5, "I", seed=1)
    equations = {"S": "1 - b*S*I1 - S"} | equations | {"I0": f"b*S*I1 + {equations['I0']}"}
    model = built({"equations": equations, "infected": list(equations)[1:], "parameters": parameters})
    rows = pd.DataFrame({"mu": 0.0, "r0_1": np.geomspace(1e-3, 1e3, 50)})
    assert set(model.evaluate(rows, columns=["R0"])["status"]) == {"infected_never_leave"}


def test_a_pathway_among_the_uninfected_has_its_disease_free_state():
    equations, parameters, v = pathway(8, "S", seed=2)
    equations |= {"S0": f"mu + {equations['S0']} - b*S0*I", "I": "b*S0*I - I"}
    content = {"equations": equations, "infected": ["I"], "parameters": parameters | {"b": 20}}
    assert r0_of(content) == pytest.approx(20 * 0.007 * np.linalg.inv(v)[0, 0], rel=1e-9)


LUMPED = {"beta": 0.8, "k": 0.2, "a": 0.25, "b": 0.5, "c": 0.4, "g": 0.3, "w": 0.1, "p": 0.1}


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"E": "beta*I - a*E", "I": "k*E - b*I"}, 0.8 * 0.2 / (0.25 * 0.5)),
        ({"I": "k*E - b*I", "E": "beta*I - a*E"}, 0.8 * 0.2 / (0.25 * 0.5)),
        ({"E": "beta*(I + p*A) - a*E", "I": "k*E - b*I", "A": "g*I - c*A"}, 1.28 * (1 + 0.1 * 0.3 / 0.4)),
        ({"L": "(1 - p)*beta*I - a*L", "I": "p*beta*I + k*L - b*I"}, 0.8 * (0.1 + 0.9 * 0.2 / 0.25) / 0.5),
        ({"E": "beta*I - a*E", "I": "k*E + w*R - b*I", "R": "g*I - c*R"}, 0.64 / (0.5 - 0.1 * 0.3 / 0.4)),
        (
            {"E": "beta*I + g*J - a*E", "I": "k*E - b*I", "F": "g*I + beta*J - a*F", "J": "k*F - b*J"},
            1.1 * 0.2 / (0.25 * 0.5),
        ),
    ],
)
def test_the_infected_subsystem_alone_counts_one_infection_in_each_cycle(equations, expected):
    content = {"equations": equations, "infected": list(equations), "parameters": LUMPED}
    assert r0_of(content) == pytest.approx(expected)
    assert any("`new_infections`" in warning for warning in Derivation(model_of(content)).warnings())


def test_groups_that_infect_each_other_need_no_choice():
    content = {"equations": {"I": "beta*I + g*J - b*I", "J": "g*I + beta*J - b*J"}, "infected": ["I", "J"]}
    content |= {"parameters": LUMPED}
    assert r0_of(content) == pytest.approx(1.1 / 0.5)
    assert not any("`new_infections`" in warning for warning in Derivation(model_of(content)).warnings())


RELAPSE = {"mu": 0.02, "beta": 8, "k": 0.005, "w": 0.01, "r": 1, "d": 0.1, "K": 1000, "s": 0.3, "b": 0.03, "v": 0.01}
SHARES = {"S": "mu - beta*S*I - mu*S", "L": "beta*S*I - (k + mu)*L"}
NUMBERS = {"S": "mu*K - beta*S*I/N - mu*S", "L": "beta*S*I/N - (k + mu)*L"}
IN_SHARES, IN_NUMBERS = {"S": 0.99, "I": 0.01}, {"S": 990, "I": 10}


def with_relapse(death=0.02, excess=0.0):
    """Return R0 of the model S, L, I, R in which the recovered relapse."""
    return 8 * 0.005 / (0.005 + death) / (1 + death + excess - 0.01 / (0.01 + death))


IMPLIED = {
    "bracket": (SHARES | {"I": "k*L + w*(1 - S - L - I) - (r + mu)*I"}, {}, IN_SHARES, with_relapse()),
    "multiplied out": (SHARES | {"I": "k*L + w - w*S - w*L - (w + r + mu)*I"}, {}, IN_SHARES, with_relapse()),
    "total with an equation": (
        {"N": "mu*K - mu*N - d*I"} | NUMBERS | {"I": "k*L + w*R - (r + d + mu)*I"},
        {"R": "N - S - L - I"},
        IN_NUMBERS | {"N": 1000},
        with_relapse(excess=0.1),
    ),
    "constant total": (
        NUMBERS | {"I": "k*L + w*(N - (S + X)) - (r + mu)*I"},
        {"N": "K", "X": "L + I"},
        {"S": "K - 10", "I": 10},
        with_relapse(),
    ),
    "growing total": (
        {"N": "(b - mu)*N - d*I", "S": "b*N - beta*S*I/N - mu*S", "L": NUMBERS["L"]}
        | {"I": "k*L + w*(N - S - L - I) - (r + d + mu)*I"},
        {},
        IN_NUMBERS | {"N": 1000},
        with_relapse(death=0.03, excess=0.1),
    ),
    "shares with deaths": (
        {"S": "mu - beta*S*I - mu*S + d*I*S", "L": "beta*S*I - (k + mu)*L + d*I*L"}
        | {"I": "k*L + w*R - (r + d + mu)*I + d*I^2"},
        {"R": "1 - S - L - I"},
        IN_SHARES,
        with_relapse(excess=0.1),
    ),
    "reinfection": (
        SHARES | {"L": "beta*(S + s*R)*I - (k + mu)*L", "I": "k*L + w*R - (r + mu)*I"},
        {"R": "1 - S - L - I"},
        IN_SHARES,
        with_relapse(),
    ),
    "vaccination": (
        SHARES | {"S": "mu - beta*S*I - (v + mu)*S", "V": "v*S - mu*V", "I": "k*L + w*R - (r + mu)*I"},
        {"R": "1 - S - V - L - I"},
        IN_SHARES,
        with_relapse() * 2 / 3,
    ),
    "infectious class": (
        {"S": "mu - beta*S*I - mu*S", "L": "beta*S*I - (k + mu)*L", "R": "r*I - mu*R"},
        {"I": "1 - S - L - R"},
        {"S": 0.99},
        8 * 0.2 / 1.02,
    ),
    "no births": (
        {"S": "v*(1 - S - L - I) - beta*S*I", "L": "beta*S*I - k*L", "I": "k*L + w*(1 - S - L - I) - r*I"},
        {},
        IN_SHARES,
        16,
    ),
}


@pytest.mark.parametrize("name", IMPLIED)
def test_an_implied_class_that_carries_the_infection_counts_in_r0(name):
    equations, definitions, initial, expected = IMPLIED[name]
    share = "I/N" if "N" in equations | definitions else "I"
    content = {"equations": equations, "definitions": definitions, "initial": initial, "parameters": RELAPSE}
    content |= {"infected": [c for c in "LI" if c in equations], "outputs": {"end": share, "soon": f"at({share}, 20)"}}
    analysis = built(content).analyze()
    assert analysis.R0 == pytest.approx(expected)
    assert [warning for warning in analysis.warnings if "never used" not in warning] == []
    assert analysis.regime == "endemic"
    start = {key: evaluate(parse(str(value)), RELAPSE) for key, value in initial.items()}
    for output, time in (("soon", 20), ("end", 6000)):
        assert analysis.outputs[output] == pytest.approx(evaluate(parse(share), integrated(content, start, time)), 1e-4)


def test_the_total_gives_the_size_of_a_closed_population_with_an_implied_class():
    assert r0_of(
        {"equations": IMPLIED["no births"][0], "infected": ["L", "I"], "parameters": RELAPSE}
    ) == pytest.approx(16)


def test_each_stratum_has_its_own_implied_class():
    equations = {"S[g]": "mu - (f + mu)*S[g]", "L[g]": "f*S[g] - (k + mu)*L[g]"}
    equations |= {"I[g]": "k*L[g] + w*R[g] - (r + mu)*I[g]"}
    definitions = {"R[g]": "1 - S[g] - L[g] - I[g]", "f": "beta*sum(I[h] for h in g)/2"}
    content = {"strata": {"g": ["a", "b"]}, "equations": equations, "definitions": definitions}
    content |= {"infected": ["L", "I"], "parameters": RELAPSE}
    assert r0_of(content) == pytest.approx(with_relapse())
    assert list(model_of(content).strata.compartments) == ["S", "L", "I", "R"]


def test_a_start_that_overfills_the_total_is_named():
    content = {"equations": IMPLIED["bracket"][0], "infected": ["L", "I"], "initial": {"S": 1, "I": 0.01}}
    assert "1 - S - L - I negative" in Derivation(model_of(content)).warnings()[0]


def test_an_implied_class_that_is_entered_without_infection_gives_no_r0():
    equations = IMPLIED["bracket"][0] | {"S": "mu - beta*S*I - (v + mu)*S"}
    assert np.isnan(r0_of({"equations": equations, "infected": ["L", "I"], "parameters": RELAPSE}))


def test_an_implied_class_of_the_immune_gets_no_compartment():
    equations = {"S": "w*(1 - S - I) - beta*S*I", "I": "beta*S*I + s*beta*I*(1 - S - I) - r*I"}
    assert built({"equations": equations, "infected": ["I"]}).compartments == ["S", "I"]


HOSTS = {"Sh": "b*Nh - bh*Iv*Sh/Nh + g*Ih - mu*Sh", "Ih": "bh*Iv*Sh/Nh - (g + mu)*Ih"}
VECTORS = {"Sv": "m*muv*Nh - bv*Sv*Ih/Nh - muv*Sv", "Iv": "bv*Sv*Ih/Nh - muv*Iv"}
BITING = {"b": 0.04, "mu": 0.018, "g": 4, "bh": 5, "bv": 15, "m": 4, "muv": 36, "e": 30}
EMERGED = 4 * 36 / 36.022  # vectors for each host, which the growth of 0.022 dilutes


@pytest.mark.parametrize(
    ("equations", "vectors"),
    [
        (HOSTS | VECTORS, EMERGED),
        (VECTORS | HOSTS, EMERGED),
        (HOSTS | {"Iv": "bv*(m*Nh - Iv)*Ih/Nh - muv*Iv"}, 4),
        (HOSTS | {"Nv": "muv*(m*Nh - Nv)", "Iv": "bv*(Nv - Iv)*Ih/Nh - muv*Iv"}, EMERGED),
        (HOSTS | VECTORS | {"Ev": "bv*Sv*Ih/Nh - (e + muv)*Ev", "Iv": "e*Ev - muv*Iv"}, EMERGED * 30 / 66.022),
        (
            VECTORS | {"Sv": "2*muv*(Sv + Iv)*(1 - (Sv + Iv)/(m*Nh)) - bv*Sv*Ih/Nh - muv*Sv"} | HOSTS,
            4 * (1 - 36.022 / 72),
        ),
    ],
)
def test_vectors_that_follow_growing_hosts_are_counted_for_each_host(equations, vectors):
    content = {"equations": equations, "definitions": {"Nh": "Sh + Ih"}, "parameters": BITING | {"bh": 10}}
    content |= {"infected": [name for name in equations if name[0] in "EI"], "outputs": {"share": "Ih/Nh"}}
    analysis = built(content).analyze()
    assert analysis.R0 == pytest.approx(np.sqrt(10 * 15 * vectors / (4.04 * 36.022)))
    assert [warning for warning in analysis.warnings if "never used" not in warning] == []
    end = integrated(content, {"Sh": 90, "Ih": 10, "Sv": 200, "Nv": 200}, 100)
    assert analysis.outputs["share"] == pytest.approx(end["Ih"] / end["Nh"], 1e-5)


def test_a_recovery_with_the_wrong_sign_is_not_taken_for_a_total():
    equations = {"S": "A - beta*S*I - mu*S", "I": "beta*S*I - (g + mu)*I", "R": "-g*I - mu*R"}
    warnings = Derivation(model_of({"equations": equations, "infected": ["I"]})).warnings()
    assert any("R can go negative" in warning for warning in warnings)
