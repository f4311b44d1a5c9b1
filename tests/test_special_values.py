"""Results must not depend on a parameter happening to be 0, or equal to another, in the model file."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.integrate import solve_ivp
from support import build, slope, write

from tbsweep.derive.derivation import Derivation

MODELS = {
    "births": """
        equations:
          S: b*N - beta*S*I/N - mu*S
          I: beta*S*I/N - (tau + mu + d)*I
          T: tau*I - mu*T
        definitions: {N: S + I + T}
        infected: [I]
        initial: {S: 99900, I: 100}
        parameters: {b: 0.03, mu: 0.02, beta: 1.2, tau: 0.4, d: 0.1}
        outputs: {prev: I/N, cases: I}
    """,
    "ward": """
        equations:
          X: (1 - sig)*mu*(X + Y) - beta*X*Y/(X + Y) - mu*X + g*Y
          Y: sig*mu*(X + Y) + beta*X*Y/(X + Y) - (mu + g)*Y
        infected: [Y]
        initial: {X: 18, Y: 2}
        parameters: {sig: 0.05, mu: 0.1, beta: 0.08, g: 0.01}
        outputs: {col: Y}
    """,
    "closed": """
        equations:
          S: -beta*S*I/N - v*S + w*R
          I: beta*S*I/N - g*I
          R: (1 - f)*g*I + v*S - w*R
          D: f*g*I
        definitions: {N: S + I + R}
        infected: [I]
        initial: {S: 9990, I: 10}
        parameters: {beta: 0.5, g: 0.2, f: 0.01, v: 0.002, w: 0.01}
        outputs: {prev: I/N}
    """,
    "open": """
        equations:
          S: Lam - beta*S*I - (mu + v)*S + w*R
          I: beta*S*I - (g + mu)*I
          R: g*I + v*S - (mu + w)*R
        infected: [I]
        initial: {S: 990, I: 10}
        parameters: {Lam: 20, mu: 0.02, beta: 0.001, g: 0.2, v: 0.01, w: 0.05}
        outputs: {cases: I}
    """,
    "logistic": """
        equations:
          S: r*S*(1 - S/K) - beta*S*I + g*I
          I: beta*S*I - (g + d)*I
        infected: [I]
        initial: {S: 490, I: 10}
        parameters: {r: 0.1, K: 1000, beta: 0.001, g: 0.2, d: 0.05}
        outputs: {cases: I}
    """,
}
# The special values of each model. A text stands for the value of that parameter.
SPECIAL = {
    "births": [{"b": "mu"}, {"d": 0}, {"tau": 0}],
    "ward": [{"sig": 0}, {"g": 0}],
    "closed": [{"v": 0}, {"w": 0}, {"f": 0}],
    "open": [{"Lam": 0, "mu": 0}, {"v": 0}, {"w": 0}],
    "logistic": [{"r": 0}, {"d": 0}],
}


def content(name, **values):
    """Return a model file's content with other parameter values."""
    found = yaml.safe_load(MODELS[name])
    return found | {"parameters": found["parameters"] | values}


def drawn(name, generator):
    """Draw values near the model's own, and make each of its special values hold with the probability 0.6."""
    values = {k: float(f"{v * generator.uniform(0.7, 1.4):.4g}") for k, v in content(name)["parameters"].items()}
    for special in SPECIAL[name]:
        if generator.random() < 0.6:
            values |= {key: values.get(value, value) for key, value in special.items()}
    return values


def end_of_trajectory(model, time):
    """Integrate a model with SciPy, and return its final state by name."""
    file = model._model
    start = [file.state_values("initial").get(name, 0) for name in file.equations]
    found = solve_ivp(lambda t, x: slope(file, file.values, x), (0, time), start, "LSODA", rtol=1e-10, atol=1e-100)
    return dict(zip(file.equations, found.y[:, -1], strict=True))


@pytest.mark.parametrize(
    ("name", "seed"),
    [(name, 0) for name in MODELS] + [pytest.param(n, k, marks=pytest.mark.slow) for n in MODELS for k in (1, 2)],
)
def test_a_row_a_scenario_and_an_analysis_agree_with_a_file_of_the_same_values(name, seed):
    generator = np.random.default_rng([seed, len(name)])
    own, *points = (drawn(name, generator) for _ in range(3 if seed == 0 else 4))
    scenarios = {f"s{k}": values for k, values in enumerate(points)}
    model = build(content(name, **own) | {"scenarios": scenarios})
    outputs = list(content(name)["outputs"])
    columns = ["R0", "regime", "n_endemic", f"endemic_{model.compartments[0]}", *outputs]
    columns += [f"{kind}_{key}" for kind in ("sens", "threshold") for key in own] * (seed > 0)
    rows = model.evaluate(pd.DataFrame(points), columns=columns)
    under = model.evaluate(pd.DataFrame([own]), columns=[f"{y}_under_{s}" for y in ["R0", *outputs] for s in scenarios])
    for k, values in enumerate(points):
        expected = build(content(name, **values)).evaluate(pd.DataFrame([values], index=[k]), columns=columns)
        pd.testing.assert_frame_equal(rows.loc[[k]], expected, rtol=1e-9, check_dtype=False)
        analysis = model.analyze(values)
        for output, analysed in {"R0": analysis.R0, **analysis.outputs}.items():
            if output in expected:
                found = np.array([analysed, under[f"{output}_under_s{k}"][0]], float)
                np.testing.assert_allclose(found, expected[output].to_numpy(float)[0], rtol=1e-9)


def test_the_index_of_a_birth_rate_that_equals_the_death_rate():
    model = build(content("births", b=0.02, d=0))  # R0 = beta/(tau + b)
    indices = model.analyze().sensitivity
    assert [indices["b"], indices["mu"], indices["tau"]] == pytest.approx([-0.02 / 0.42, 0, -0.4 / 0.42], abs=1e-12)


@pytest.mark.parametrize("special", [{"b": 0.02, "d": 0}, {"tau": 0}])
def test_rt_is_1_at_the_endemic_state_of_a_row_whatever_the_values_of_the_file(special):
    file = content("births", **special) | {"start": {"state": "endemic"}, "outputs": {"later": "at(Rt, 5)"}}
    rows = pd.DataFrame({"b": [0.03, 0.02, 0.03], "d": [0.1, 0, 0.1], "tau": [0.4, 0.4, 0]})
    assert build(file).evaluate(rows, columns=["later"])["later"].tolist() == pytest.approx([1, 1, 1], rel=1e-5)


@pytest.mark.parametrize("special", [{"e": 0}, {"beta": 0}])
def test_a_vaccine_protects_in_a_row_although_it_does_not_in_the_file(special):
    equations = {
        "S": "-beta*S*I - v*S + w*R",
        "V": "v*S - (1 - e)*beta*V*I",
        "I": "beta*(S + (1 - e)*V)*I - g*I",
        "R": "g*I - w*R",
    }
    values = {"beta": 0.0005, "g": 0.2, "v": 0.001, "e": 0.7, "w": 0.01}
    file = {"equations": equations, "infected": ["I"], "initial": {"S": 990, "I": 10}, "parameters": values | special}
    assert build(file).evaluate(pd.DataFrame([values]), columns=["R0"])["R0"][0] == pytest.approx(2.5)


def test_screening_that_stops_all_imports_has_an_r0():
    model = build(content("ward") | {"scenarios": {"screen": {"sig": 0}}})
    row = model.evaluate(pd.DataFrame({"g": [0.01]}), columns=["R0_under_screen", "col", "col_under_screen"])
    assert row.iloc[0, 2:].tolist() == pytest.approx([0.08 / 0.11, 2.5, 0])


def test_a_law_at_a_rate_of_0_is_not_tied_to_the_other_values_of_the_file():
    model = build(content("closed", v=0, w=0))
    rows = model.evaluate(pd.DataFrame({"f": [0.01, 0.02, 0.03], "beta": [0.5, 0.5, 0.7]}), columns=["R0"])
    assert rows["R0"].tolist() == pytest.approx([2.5, 2.5, 3.5])


@pytest.mark.parametrize(
    ("equations", "infected"),
    [
        ({"T": "tau*I - mu*T", "U": "-mu*U"}, ["I"]),
        ({"T": "tau*I - (mu + 0.3)*T + 0.2*U", "U": "0.3*T - (mu + 0.2)*U"}, ["I"]),
        ({"T": "tau*I - (mu + 0.01)*T", "U": "-mu*U", "I": "beta*S*I/N - (tau + mu + d)*I + 0.01*T"}, ["I", "T"]),
    ],
)
def test_a_share_that_nothing_fills_stays_empty(equations, infected):
    file = content("births", b=0.02) | {"definitions": {"N": "S + I + T + U"}, "infected": infected}
    file["equations"] |= equations
    untreated = build(file | {"parameters": file["parameters"] | {"tau": 0}})
    end = end_of_trajectory(untreated, 300)
    expected = end["I"] / sum(end.values())
    assert untreated.analyze().outputs["prev"] == pytest.approx(expected, rel=1e-6)
    row = build(file).evaluate(pd.DataFrame({"tau": [0.0]}), columns=["prev", "growth_rate"])
    assert row.iloc[0, 2:].tolist() == pytest.approx([expected, -0.1 * expected], rel=1e-6)


def test_the_first_compartment_can_be_the_one_that_stays_empty():
    equations = {"V": "p*mu*N - mu*V", "S": "(1 - p)*mu*N - beta*S*I/N - mu*S", "I": "beta*S*I/N - (mu + d)*I"}
    file = content("births") | {"equations": equations, "definitions": {"N": "S + I + V"}}
    model = build(file | {"parameters": {"p": 0.3, "mu": 0.02, "beta": 1, "d": 0.1}})
    assert model.evaluate(pd.DataFrame({"p": [0.0]}), columns=["prev"])["prev"][0] == pytest.approx(0.88 / 0.9)


def test_a_share_that_starts_with_people_takes_over():
    file = content("births", b=0.02, tau=0, T0=0) | {"initial": {"S": 99900, "I": 100, "T": "T0"}}
    rows = build(file).evaluate(pd.DataFrame({"T0": [0, 50]}), columns=["prev"])
    assert rows["prev"].tolist() == pytest.approx([1.08 / 1.1, 0.2])


def test_a_full_ward_has_no_empty_equilibrium():
    ward = {"U": "(1 - f)*(gu*U + gc*C) - b*U*C - gu*U", "C": "f*(gu*U + gc*C) + b*U*C - gc*C"}
    values = {"f": 0.04, "gu": 0.2, "gc": 0.1, "b": 0.08}
    model = build({"equations": ward, "infected": ["C"], "initial": {"U": 0.9, "C": 0.1}, "parameters": values})
    (only,) = (analysis := model.analyze()).equilibria
    assert (analysis.regime, only.state["C"]) == ("endemic", pytest.approx(0.2))
    assert model.evaluate(pd.DataFrame({"f": [0.0]}), columns=["R0"])["R0"][0] == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("source", "function"),
    [
        ("1 + tanh((I - K)/5)", lambda excess: 1 + np.tanh(excess / 5)),
        ("max(0, I - K)", lambda excess: np.maximum(0, excess)),
        ("exp(5*min(0, I - K))", lambda excess: np.exp(5 * np.minimum(0, excess))),
    ],
)
def test_a_source_that_vanishes_loses_no_equilibrium(source, function):
    equations = {"S": "10 - beta*S*I - 0.01*S", "I": "beta*S*I - 0.21*I", "H": f"{source} - H", "G": "H - 2*G"}
    model = build({"equations": equations, "infected": ["I"], "parameters": {"beta": 0.0005, "K": 200}})
    limits, infected = np.linspace(0, 250, 251), 10 / 0.21 - 20
    rows = model.evaluate(pd.DataFrame({"K": limits}), columns=["n_endemic", "regime", "endemic_I", "endemic_H"])
    assert set(zip(rows["status"], rows["n_endemic"], rows["regime"], strict=True)) == {("ok", 1, "endemic")}
    np.testing.assert_allclose(rows["endemic_I"], infected, rtol=1e-9)
    np.testing.assert_allclose(rows["endemic_H"], function(infected - limits), rtol=1e-7, atol=1e-8)


def test_a_special_row_of_a_chunk_needs_neither_sympy_nor_pandas(tmp_path):
    path = write(tmp_path / "equations.jsonl", Derivation(build(content("logistic"))._model).equations().to_json())
    code = f"""
import pathlib, sys
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.equations import Equations
kernel = Kernel(Equations.from_json(pathlib.Path({str(path)!r}).read_text()))
kernel.evaluate({{"g": 0.0}}, 1, ["R0"])
assert "pydantic" not in sys.modules
print(kernel.evaluate({{"r": 0.0}}, 1, ["R0"])["R0"][0])
assert not {{"sympy", "pandas"}} & sys.modules.keys()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert float(done.stdout) == pytest.approx(0.001 * 500 / 0.25)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("in_file", [{}, {"q": 0}, {"u": 0}])
@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0]])
def test_moves_that_are_one_way_in_either_direction_do_not_share_a_case(in_file, order):
    """People enter a shelter P at the rate q and leave it at the rate u. If either is 0, R0 is taken at `initial`."""
    content = {
        "equations": {"S": "u*P - q*S - beta*S*I", "P": "q*S - u*P", "I": "beta*S*I - I"},
        "infected": ["I"],
        "parameters": {"beta": 4, "q": 0.02, "u": 0.03} | in_file,
        "initial": {"S": 0.89, "P": 0.1, "I": 0.01},
    }
    rows = pd.DataFrame({"q": [0, 0.02, 0.02], "u": [0.03, 0, 0.03]})
    model, expected = build(content), np.array([4 * 0.9, 4 * 0.9, 4 * 0.6])
    for k in order:
        assert model.evaluate(rows.iloc[[k]], columns=["R0"])["R0"].tolist() == pytest.approx([expected[k]])
    assert build(content).evaluate(rows.iloc[order], columns=["R0"])["R0"].tolist() == pytest.approx(expected[order])
