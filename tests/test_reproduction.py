"""R0, its indices and its thresholds, against closed forms, eigenvalues and finite differences."""

import time

import numpy as np
import pandas as pd
import pytest
from age_groups import age_structured
from scipy.optimize import brentq
from support import build, described, load, scattered

from tbsweep.derive.symbolic.time_limit import within
from tbsweep.language.expressions import evaluate
from tbsweep.language.parser import parse

WITH_R0 = [
    "post_exposure",
    "mseir",
    "svir",
    "vsir",
    "sveeir",
    "reinfection",
    "two_strain",
    "malaria",
    "closed_covid",
    "leaky_vaccine",
    "treatment",
]


def assert_indices_match_differences(model, rows, tolerance=1e-7):
    found = model.evaluate(rows, columns=[f"sens_{name}" for name in rows])
    for name in rows:
        up, down = (
            model.evaluate(rows.assign(**{name: rows[name] * np.exp(h)}), columns=["R0"])["R0"] for h in (1e-5, -1e-5)
        )
        np.testing.assert_allclose(found[f"sens_{name}"], np.log(up / down) / 2e-5, atol=tolerance, rtol=1e-6)
    assert (found["status"] == "ok").mean() > 0.5


@pytest.mark.parametrize("name", WITH_R0)
def test_formula_indices_and_thresholds_agree_with_r0(name):
    model, rows = load(name), scattered(name, 40, 0.2)
    analysis = model.analyze()
    formula = [evaluate(parse(analysis.R0_formula), row) for row in rows.to_dict("records")]
    np.testing.assert_allclose(model.evaluate(rows, columns=["R0"])["R0"], formula, rtol=1e-10)
    assert_indices_match_differences(model, rows)
    for parameter, thresholds in analysis.thresholds.items():
        grid = np.geomspace(1e-9, min(described(name).parameters[parameter].bounds[1], 1e9), 3001)
        excess = (
            np.array([evaluate(parse(analysis.R0_formula), model.parameters | {parameter: v}) for v in grid[::10]]) - 1
        )
        exists = model.evaluate(pd.DataFrame({parameter: grid[::10]}), columns=["R0"])["R0"].to_numpy() > 0
        changes = np.flatnonzero((excess[:-1] * excess[1:] < 0) & exists[:-1] & exists[1:])
        for k in changes:
            assert any(grid[10 * k] <= t <= grid[10 * k + 10] for t in thresholds), parameter
        for t in thresholds:
            assert evaluate(parse(analysis.R0_formula), model.parameters | {parameter: t}) == pytest.approx(1, abs=1e-8)


def test_published_values_of_other_models():
    assert load("closed_covid").analyze().R0 == pytest.approx(0.945, abs=5e-4)
    malaria = load("malaria").analyze()
    assert malaria.R0 == pytest.approx(1.1, abs=0.05)
    indices = [malaria.output_sensitivity["prevalence"][name] for name in ("sigma_v", "beta_hv", "gamma_h")]
    assert indices == pytest.approx([5.7136, 3.8532, -3.7776], abs=5e-5)


def test_equal_strains_have_no_indices_and_say_so():
    analysis = load("two_strain").analyze(e=1, beta_r=7e-5)
    assert (analysis.status, analysis.R0) == ("equal_eigenvalues", pytest.approx(3.5353535))
    assert set(analysis.sensitivity.values()) == {None}
    assert any("equal" in warning for warning in analysis.warnings)


def test_ten_age_groups_against_the_next_generation_matrix():
    content, r0 = age_structured(10)
    model = build(content)
    analysis = model.analyze()
    assert (analysis.R0, analysis.R0_formula) == (pytest.approx(r0(model.parameters), rel=1e-10), None)
    assert r0(model.parameters | {"r": analysis.thresholds["r"][0]}) == pytest.approx(1, abs=1e-9)
    assert [(e.kind, e.stability) for e in analysis.equilibria] == [("disease_free", "unstable"), ("endemic", "stable")]
    assert analysis.warnings == []
    assert_indices_match_differences(model, pd.DataFrame({"r": [0.5, 1], "mu": [0.01, 0.02], "c_2_3": [0.2, 2]}))


def test_a_disease_free_state_without_closed_form():
    model = build(
        {
            "equations": {"S": "A + b*N*exp(-N/K) - beta*S*I - mu*S", "I": "beta*S*I - (g + mu)*I"},
            "definitions": {"N": "S + I"},
            "infected": ["I"],
            "parameters": {"A": 3, "b": 0.5, "K": 1000, "beta": 0.001, "mu": 0.02, "g": 1},
        }
    )
    analysis = model.analyze()
    assert analysis.R0 == pytest.approx(
        brentq(lambda n: 3 + 0.5 * n * np.exp(-n / 1000) - 0.02 * n, 1, 1e6) / 1020, rel=1e-10
    )
    assert analysis.thresholds["mu"] == [
        pytest.approx(brentq(lambda m: 3 / (1e3 * (1 + m)) + 0.5 * np.exp(-1 - m) - m, 0, 1))
    ]
    assert_indices_match_differences(model, pd.DataFrame([model.parameters]))


@pytest.mark.parametrize(("start", "size"), [(30, 10), (70, 100)])
def test_initial_chooses_among_stable_disease_free_states(start, size):
    analysis = build(
        {
            "equations": {"S": "r*(10 - S)*(50 - S)*(100 - S) - beta*S*I", "I": "beta*S*I - g*I"},
            "infected": ["I"],
            "initial": {"S": start, "I": 1},
            "parameters": {"r": 1e-4, "beta": 0.02, "g": 1},
        }
    ).analyze()
    assert analysis.R0 == pytest.approx(0.02 * size)
    assert any(f"Also stable without disease: S = {110 - size}" in warning for warning in analysis.warnings)


@pytest.mark.parametrize(
    ("sizes", "susceptible"), [({"initial": {"S": 900, "I": 10, "R": 90}}, 910), ({"disease_free": {"S": 500}}, 500)]
)
def test_a_closed_population_takes_its_size_from_the_file(sizes, susceptible):
    equations = {"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"}
    analysis = build({"equations": equations, "infected": ["I"], "parameters": {"b": 0.004, "g": 2}} | sizes).analyze()
    assert (analysis.R0, len(analysis.equilibria)) == (pytest.approx(0.002 * susceptible), 1)


def test_given_new_infections_change_r0_and_not_the_threshold():
    equations = {"S": "mu*(1 - q*I) - beta*S*I - mu*S", "I": "beta*S*I + q*mu*I - (g + mu)*I"}
    content = {"equations": equations, "infected": ["I"], "parameters": {"beta": 2, "g": 1, "mu": 0.5, "q": 0.4}}
    inferred, given = (
        build(content).analyze(),
        build(content | {"new_infections": {"I": "beta*S*I + q*mu*I"}}).analyze(),
    )
    assert (inferred.R0, given.R0) == pytest.approx((2 / 1.3, 2.2 / 1.5))
    assert inferred.thresholds["beta"] == pytest.approx(given.thresholds["beta"])


@pytest.mark.parametrize("contact", ["c*x*(1 - x)", "c*x*exp(-2*x)"])
def test_both_crossings_of_a_hump_are_found(contact):
    equations = {"S": f"mu - {contact}*S*I - mu*S", "I": f"{contact}*S*I - I"}
    parameters = {"c": 5.45 if "exp" in contact else 4.01, "x": {"value": 0.9, "bounds": [0, 1]}, "mu": 0.1}
    analysis = build({"equations": equations, "infected": ["I"], "parameters": parameters}).analyze()
    assert analysis.controlled_when["x"] == ["below", "above"]
    assert [
        evaluate(parse(contact), {"c": parameters["c"], "x": x}) for x in analysis.thresholds["x"]
    ] == pytest.approx([1, 1])


def test_bad_rows_get_a_status_and_no_number():
    found = load("svir").evaluate(pd.DataFrame({"beta": [2, None, -1, 2, 0], "mu": [0.1, 0.1, 0.1, 0, 0.1]}))
    assert found["status"].tolist() == ["ok", "missing_value", "out_of_bounds", "no_disease_free_state", "R0_is_zero"]
    assert found["R0"].isna().tolist() == [False, True, True, True, False]
    assert found["sens_beta"].isna().tolist() == [False, True, True, True, True]


def test_symbolic_work_is_cut_off():
    def endless():
        while True:
            time.process_time()

    assert (within(0.1, endless), within(5, lambda: 7)) == (None, 7)
