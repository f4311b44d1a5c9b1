"""The long run of closed populations whose uninfected move one way, so that R0 is not taken at an equilibrium."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import odeint
from support import build

from tbsweep.output.report.findings.long_run import _answer
from tbsweep.output.report.sentences import outlook

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

VACCINATION = {"S": "cure - f*S - phi*S", "V": "phi*S - leak*f*V", "I": "f*(S + leak*V) - cure"}
WANING = {"S": "cure - f*S + phi*V", "V": "-phi*V", "I": "f*S - cure"}
TWO_DOSES = VACCINATION | {
    "V": "phi*S - 0.6*f*V - V",
    "W": "V - leak*f*W",
    "I": "f*(S + 0.6*V + leak*W) - cure",
}
BISTABLE = {"beta": 3.2, "phi": 0.8, "leak": 0.28}


def closed(equations, initial, *, cure="I", implied=False, **parameters):
    content = {"equations": dict(equations), "infected": ["I"], "parameters": BISTABLE | parameters}
    content |= {"definitions": {"f": "beta*I", "cure": cure}, "initial": dict(initial), "outputs": {"ill": "I"}}
    if implied:
        del content["equations"]["S"], content["initial"]["S"]
        content["definitions"]["S"] = " - ".join(["1", *content["equations"]])
    return build(content)


def prevalence_at_the_end(start, beta, phi, leak):
    """Integrate TWO_DOSES, with a cure that slows as the cases rise."""

    def rates(x, _):
        s, v, w, i = x
        f, cure = beta * i, i * np.exp(-i)
        infections = f * (s + 0.6 * v + leak * w)
        return [cure - (f + phi) * s, phi * s - (0.6 * f + 1) * v, v - leak * f * w, infections - cure]

    return odeint(rates, start, [0, 3000], mxstep=50_000, rtol=1e-10, atol=1e-14)[-1, 3]


@pytest.mark.parametrize("implied", [False, True])
def test_the_regime_agrees_with_integration_from_few_and_from_many_cases(implied):
    generator = np.random.default_rng(0)
    rows = pd.DataFrame(generator.uniform([0.7, 0.1, 0.02], [5, 3, 0.5], (24, 3)), columns=list(BISTABLE))
    model = closed(TWO_DOSES, {"S": 0.899, "V": 0.1, "I": 0.001}, cure="I*exp(-I)", implied=implied)
    found = model.evaluate(rows, columns=["regime", "ill"])
    starts = np.where(np.eye(4)[2:], 1 - 3e-6, 1e-6)
    few, many = np.transpose([[prevalence_at_the_end(start, *row) for start in starts] for row in rows.to_numpy()])
    persists = many > 1e-5
    assert set(found["regime"][~persists]) <= {"disease_free", "no_stable_state"}
    assert list(found["regime"][persists]) == list(np.where(few > 1e-5, "endemic", "multistable")[persists])
    assert list(found["ill"][persists]) == pytest.approx(many[persists], rel=1e-5)
    assert {"endemic", "multistable", "no_stable_state"} <= set(found["regime"])


def test_vaccination_that_ends_below_the_threshold_is_not_called_endemic():
    found = closed(VACCINATION, {"S": 0.3, "V": 0.699, "I": 0.001}).analyze()
    assert (found.R0 > 1, found.regime, found.one_way_moves) == (True, "multistable", True)
    assert "dies out later" in outlook(found)
    assert any("At the end of that move R0 is 0.896." in warning for warning in found.warnings)  # beta·leak


def test_waning_that_ends_above_the_threshold_is_not_said_to_die_out():
    found = closed(WANING, {"S": 0.199, "V": 0.8, "I": 0.001}).analyze()
    assert (found.R0 < 1, found.regime, found.outbreak_below_threshold) == (True, "endemic", True)
    assert found.outputs["ill"] == pytest.approx(1 - 1 / 3.2)


def test_the_theorems_are_about_the_equilibrium_at_the_end_of_the_move():
    waning = closed(WANING, {"S": 0.199, "V": 0.8, "I": 0.001}).prove()
    assert (waning["disease_free_global"].verdict, waning["endemic_global"].verdict) == ("refuted", "proved")
    # R0 is 1.5 at the start. But nobody is susceptible in the end, and the disease dies out from every start.
    perfect = closed(VACCINATION, {"S": 0.999, "I": 0.001}, beta=1.5, leak=0).prove()["disease_free_global"]
    assert perfect.verdict != "refuted" and "R0 < 1" not in perfect.assumptions


def test_a_state_that_is_given_but_not_at_rest_has_no_theorem():
    equations = {"T": "0.1*T - beta*T*I", "I": "beta*T*I - I - 0.01*I*I"}
    model = build({"equations": equations, "infected": ["I"], "parameters": {"beta": 1e-3}, "disease_free": {"T": 500}})
    theorem = model.prove()["disease_free_global"]
    assert (theorem.verdict, theorem.reason) == ("open", "there is no disease-free equilibrium")


def test_the_threshold_at_the_initial_state_is_no_bifurcation():
    found = closed(VACCINATION, {"S": 0.999, "I": 0.001}, beta=1.1).analyze()
    assert found.thresholds["beta"] == pytest.approx([1]) and not found.bifurcations


def test_a_move_may_end_with_only_a_counter_filled():
    equations = {"S": "-f*S - phi*S", "I": "f*S - cure"}
    found = closed(equations | {"V": "cure + phi*S"}, {"S": 0.999, "I": 0.001}, cure="I/(1 + I)").prove()
    assert found["disease_free_global"].verdict != "refuted"


@pytest.mark.parametrize("implied", [False, True])
def test_a_continuum_of_endemic_states_has_no_long_run_value(implied):
    """The prevalence in the end is 1 − V − 1/(beta·leak) if that is positive, and V depends on the outbreak."""
    equations = {"S": "-f*S - phi*S", "V": "phi*S", "I": "f*(S + leak*R) - cure", "R": "cure - leak*f*R"}
    model = closed(equations, {"S": 0.64, "V": 0.35, "I": 0.01}, implied=implied, beta=5.5)
    found = model.analyze()
    assert found.outputs["ill"] is None and "oscillations" not in outlook(found)


def test_two_stable_states_are_reported_although_the_regime_is_unknown():
    equations = {"S": "cure - f*S", "I": "f*S - cure"}
    found = closed(equations, {"S": 0.999, "I": 0.001}, cure="I/(1 + 10*I)", beta=0.8).analyze()
    assert found.regime == "multistable"
    assert _answer(replace(found, regime=None)) == _answer(found)
