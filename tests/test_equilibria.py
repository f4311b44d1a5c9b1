"""Endemic states and verdicts, against eigenvalues, closed forms and integration."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from support import build, described, jacobian, load, scattered, slope

from tbsweep.derive.derivation import Derivation
from tbsweep.kernel.evaluation import Kernel

POLYNOMIAL = [
    "post_exposure",
    "mseir",
    "svir",
    "vsir",
    "vsir_printed",
    "sveeir",
    "reinfection",
    "treatment",
    "waning_chain",
]


@pytest.mark.parametrize("name", [*POLYNOMIAL, "two_strain", "malaria"])
def test_verdicts_and_j_match_eigenvalues_on_random_rows(name):
    model, rows = described(name), scattered(name, 150, 1.5 if name == "sveeir" else 0.6)
    kinds = {"dfe_stability": "disease_free", "endemic_stability": "endemic"}
    found = load(name).evaluate(
        rows, columns=[*kinds, "bc_J", *(f"{k}_{x}" for k in kinds.values() for x in model.equations)]
    )
    assert found["endemic_stability"].notna().any()
    for verdict, kind in kinds.items():
        for row in found[found[verdict].notna()].to_dict("records"):
            state = np.array([row[f"{kind}_{x}"] for x in model.equations])
            matrix = jacobian(model, row, state)
            roots = np.linalg.eigvals(matrix)
            assert (state >= 0).all()
            assert (np.abs(slope(model, row, state)) <= 1e-9 * np.abs(matrix) @ state).all()
            assert row[verdict] == ("stable" if roots.real.max() < 0 else "unstable")
            if kind == "endemic":
                assert row["bc_J"] == pytest.approx(np.prod(np.poly(roots).real[-2:]), rel=1e-6, abs=0)


@pytest.mark.parametrize("name", [*POLYNOMIAL, "leaky_vaccine", "quadratic_incidence"])
def test_the_numeric_search_finds_what_elimination_finds(name):
    equations, rows = Derivation(described(name)).equations(), scattered(name, 3000, 1)
    columns = ["n_endemic", "exhaustive", *(f"endemic_{x}" for x in equations.compartments)]
    given = {key: rows[key].to_numpy() for key in rows}
    exact, numeric = (
        Kernel(b).evaluate(given, len(rows), columns) for b in (equations, replace(equations, endemic_polynomials=[]))
    )
    assert exact.pop("exhaustive").mean() > 0.99
    assert not numeric.pop("exhaustive").any()
    for column in exact:
        np.testing.assert_allclose(numeric[column], exact[column], rtol=1e-7, err_msg=column)


def test_positive_j_is_not_enough():
    oscillating, healthy = load("waning_chain").analyze().equilibria[1], load("mseir").analyze().equilibria[0]
    for state in (oscillating, healthy):
        assert (state.stability, state.bc_J > 0, state.max_real_eigenvalue > 0) == ("unstable", True, True)


@pytest.mark.parametrize(
    ("name", "values"), [("mseir", {"delta": 0.4}), ("two_strain", {"beta_s": 1.98e-5, "beta_r": 1e-6})]
)
def test_at_r0_exactly_1_the_disease_free_state_is_marginal_and_alone(name, values):
    assert [e.stability for e in load(name).analyze(values).equilibria] == ["marginal"]


def test_a_strain_can_be_absent():
    analysis = load("two_strain").analyze()
    _, resistant, both = (e.state for e in analysis.equilibria)
    assert (resistant["I_s"], resistant["S"], both["S"]) == pytest.approx((0, 0.03 * 0.31 / 2e-7, 0.03 * 0.66 / 7e-7))
    assert [e.stability for e in analysis.equilibria] == ["unstable", "unstable", "stable"]
    assert not analysis.exhaustive


@pytest.mark.parametrize(
    ("incidence", "treatment"),
    [
        ("b*S*I/(1 + a*I)", "r*I/(1 + h*I)"),
        ("b*S*(1 - exp(-a*I))/a", "min(r*I, r/h)"),
        ("b*S*I*(1 + 30*I**2/(1 + I**2))", "r*I"),
    ],
)
def test_every_state_of_non_linear_incidence_and_treatment(incidence, treatment):
    equations = {"S": f"10 - {incidence} - 0.1*S", "I": f"{incidence} - 0.5*I - {treatment}"}
    model = build({"equations": equations, "infected": ["I"], "parameters": {"b": 0.01, "a": 0.01, "r": 2, "h": 2}})
    generator = np.random.default_rng(0)
    rows = pd.DataFrame({"b": 10 ** generator.uniform(-3, -1, 300), "r": generator.uniform(0.1, 3, 300)})
    ill = np.geomspace(1e-7, 20, 20000)[:, None]
    names = {"I": ill, "a": 0.01, "h": 2, "exp": np.exp, "min": np.minimum} | {k: rows[k].to_numpy() for k in rows}
    leaving = 0.5 * ill + eval(treatment, names)
    balance = eval(incidence, names | {"S": (10 - leaving) / 0.1}) - leaving
    counts = (np.diff(np.sign(balance), axis=0) != 0).sum(axis=0)
    assert counts.max() >= 2
    assert model.evaluate(rows, columns=["n_endemic"])["n_endemic"].tolist() == counts.tolist()


def test_conserved_totals_and_accumulators_are_taken_out():
    equations = {"S": "g*I - b*S*I/(S + I)", "I": "b*S*I/(S + I) - g*I", "C": "b*S*I/(S + I)"}
    content = {
        "equations": equations,
        "infected": ["I"],
        "parameters": {"b": 3, "g": 1},
        "initial": {"S": 290, "I": 10},
    }
    analysis = build(content | {"outputs": {"ill": "I"}}).analyze()
    endemic = analysis.equilibria[1]
    assert endemic.state == {"S": pytest.approx(100), "I": pytest.approx(200), "C": None}
    assert (endemic.stability, endemic.eigenvalues) == ("stable", [(pytest.approx(-2), 0)])
    assert analysis.output_sensitivity == {"ill": pytest.approx({"b": 0.5, "g": -0.5})}


def test_one_point_and_a_sweep_give_the_same_digits():
    model, rows = load("malaria"), scattered("malaria", 300, 0.3)
    pd.testing.assert_frame_equal(
        model.evaluate(rows).iloc[[17]], model.evaluate(rows.iloc[[17]]), check_exact=True, check_dtype=False
    )


def test_an_uninfected_compartment_that_only_lives_with_the_disease():
    """Immune cells, after Nowak and Bangham (1996). Their own equation fixes the infected at b/c."""
    equations = {"x": "1 - 0.01*x - 0.01*x*y", "y": "0.01*x*y - 0.3*y - y*z", "z": "c*y*z - b*z"}
    analysis = build({"equations": equations, "infected": ["y"], "parameters": {"b": 0.1, "c": 0.2}}).analyze()
    assert [e.stability for e in analysis.equilibria] == ["unstable", "stable", "unstable"]
    assert analysis.equilibria[1].state == pytest.approx({"x": 200 / 3, "y": 0.5, "z": 2 / 3 - 0.3})


def test_a_pair_of_states_in_one_of_two_groups():
    """Weakly coupled groups with reinfection. Integration from a large outbreak shows the stable state."""
    equations, definitions = {}, {}
    for own, other in ("12", "21"):
        definitions[f"x{own}"] = f"I{own}/(S{own} + E{own} + I{own})"
        definitions[f"f{own}"] = f"b{own}*(x{own} + e*x{other})"
        group = {
            "S": "L#- f#*S# - mu*S#",
            "E": "f#*(S# - p*E#) - (mu + k)*E# + r*I#",
            "I": "(p*f# + k)*E# - (mu + r + d)*I#",
        }
        equations |= {name + own: text.replace("#", own) for name, text in group.items()}
    values = {
        "L1": 773,
        "L2": 242,
        "mu": 0.0396,
        "p": 0.535,
        "k": 0.0019,
        "r": 1.01,
        "d": 0.043,
        "b1": 3.96,
        "b2": 1.92,
        "e": 0.0069,
    }
    model = build(
        {"equations": equations, "definitions": definitions, "infected": ["E1", "I1", "E2", "I2"], "parameters": values}
    )
    end = solve_ivp(
        lambda _, x: slope(model._model, values, x), (0, 2000), [0, 5000, 5000, 6000, 0, 0], "LSODA", rtol=1e-9
    ).y[:, -1]
    row = model.evaluate(pd.DataFrame([values])).iloc[0]
    assert (row["n_endemic"], row["endemic_I1"]) == (2, pytest.approx(end[2], rel=1e-6))


def test_a_closed_model_with_deaths_can_be_swept():
    equations = {"S": "-b*S*I/N", "I": "b*S*I/N - (g + d)*I", "R": "g*I", "D": "d*I"}
    content = {
        "equations": equations,
        "definitions": {"N": "S + I + R + D"},
        "infected": ["I"],
        "initial": {"S": 99, "I": 1},
    }
    found = build(content | {"parameters": {"b": 1, "g": 0.2, "d": 0.05}}).evaluate(pd.DataFrame({"g": [0.2, 0.45]}))
    assert found[["status", "R0", "n_endemic"]].values.tolist() == [
        ["ok", pytest.approx(4), 0],
        ["ok", pytest.approx(2), 0],
    ]


def test_a_population_that_dies_out_has_no_r0():
    equations = {"S": "a*N*exp(-N) - b*S*I/N - mu*S", "I": "b*S*I/N - (1 + mu)*I"}
    content = {
        "equations": equations,
        "definitions": {"N": "S + I"},
        "infected": ["I"],
        "parameters": {"a": 0.5, "b": 2, "mu": 0.1},
    }
    found = build(content).evaluate(pd.DataFrame({"mu": [0.1, 0.6]}), columns=["R0"])
    assert (found["status"].tolist(), found["R0"].isna().tolist()) == (["ok", "empty_population"], [False, True])
