"""Time, delays, scenarios and outputs in a model file."""

import json
from pathlib import Path

import pytest
from support import build

from tbsweep import InputError
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model

TIMED = """\
equations:
  S: mu - force - mu*S(t)
  I: force(t - tau - 1) - (r + mu)*I
definitions: {force: beta*(1 + cos(2*pi*t)/2)*S*I}
infected: [I]
parameters: {beta: 2, r: 1, mu: 0.1, tau: 3}
start: {time: 2020, state: endemic}
horizon: 2050
period: 1
scenarios: {care: {r: interpolate(t, 2025, r, 2030, 2*r)}}
series: {sick: 100*I}
outputs:
  saved: peak - under(care, peak)
  peak: peak(sick, 2020, 2050)
  herd: 1 - 1/R0
"""


def read(text):
    return read_model(Document(text, Path("model.yaml")))


def test_outputs_are_written_out_and_the_mathematics_is_read_back():
    model = read(TIMED)
    assert str(model.outputs["saved"]) == "peak(100*I, 2020, 2050) - under(care, peak(100*I, 2020, 2050))"
    assert str(model.equations["I"]) == "force(t - (tau + 1)) - (r + mu)*I"
    assert model.holds("time") and model.holds("lag") and model.time_outputs == ["saved", "peak"]
    again = read(json.dumps(model.mathematics()))
    for key in ("equations", "definitions", "outputs", "series", "scenarios", "start", "horizon", "period"):
        assert getattr(again, key) == getattr(model, key)


def test_a_declared_name_keeps_its_meaning():
    model = read(
        "equations: {step: sum - t*step(t) - pi*abs}\ninfected: [step]\n"
        "parameters: {t: 1, sum: 2, pi: 3, abs: 4, R0: 5}\n"
        "outputs: {step: step/sum, peak: 2*step*R0}\nhorizon: 5"
    )
    assert list(model.equations["step"].names()) == ["sum", "t", "step", "pi", "abs"]
    assert list(model.outputs["peak"].names()) == ["step", "R0"]
    assert not {"start", "scenarios", "series", "period"} & set(model.mathematics())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("t - tau - 1", "t - I", "line 3: .* state-dependent delay"),
        ("t - tau - 1", "t - sin(t)", "time-dependent delay"),
        ("t - tau - 1", "t - 1 + tau", "the delay of .* is -2"),
        ("force(t - tau - 1)", "integral(force, t - tau, t)", "distributed delay"),
        ("force(t - tau - 1)", "beta(t - 2020)", r"beta is constant. To multiply, write beta\*"),
        ("mu - force", "pi - force", "unknown name 'pi'"),
        ("horizon: 2050", "horizon: 30", "same clock"),
        ("period: 1", "period: S", "depends on the state"),
        ("t, 2025, r, 2030, 2*r", "t, 2025, 2030, r, 2*r", "times of interpolate must rise"),
        ("{r: inter", "{force: inter", "force is declared in definitions"),
        ("{r: inter", "{tau: inter", "part of a delay"),
        ("2*r)", "I)", "depends on the state"),
        ("under(care", "under(car", "Did you mean 'care'"),
        ("sick, 2020", "sick, 0", "before the start"),
        ("sick, 2020, 2050", "sick", r"peak\(x, from, to\)"),
        ("1 - 1/R0", "I*t", "t has no value here"),
        ("peak(sick, 2020, 2050)", "saved", "circular outputs"),
        (
            "herd: 1 - 1/R0",
            "force: at(force, 2030)\n  twice: 2*force",
            "could be the output or the force of definitions",
        ),
    ],
)
def test_mistakes(old, new, message):
    with pytest.raises(InputError, match=message):
        read(TIMED.replace(old, new))


def test_another_spelling_of_a_compartment_wins_over_an_output():
    equations = {"S": "1 - b*S*I₁ - S", "I₁": "b*S*I₁ - I₁"}
    content = {"equations": equations, "infected": ["I₁"], "parameters": {"b": 2}}
    assert build(content | {"outputs": {"I1": "4*I₁", "cases": "10*I1"}}).analyze().outputs == {"I1": 2, "cases": 5}
