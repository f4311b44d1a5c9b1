"""The inferred split into F and V, on incidences as papers write them."""

import math

import pytest
from injected_errors import model_of
from support import build

from tbsweep.derive.derivation import Derivation
from tbsweep.kernel.evaluation import Kernel

VALUES = {"b": 3, "q": 0.25, "m": 2, "g": 1, "mu": 0.5}


@pytest.mark.parametrize(
    ("equations", "r0"),
    [
        ({"S": "mu - b*(1 - q*(1 - exp(-m*I)))*S*I - mu*S", "I": "b*(1 - q*(1 - exp(-m*I)))*S*I - (g + mu)*I"}, 2),
        ({"S": "mu - b*S*I + q*X*S*I - mu*S", "I": "b*S*I - q*X*S*I - (g + mu)*I", "X": "m - g*X"}, 2.5 / 1.5),
        ({"S": "mu - b*S*I - mu*S", "I": "b*S*I - q*b*S*I - (g + mu)*I", "Q": "q*b*S*I - m*Q"}, 1.5),
        ({"S": "mu - mu*S - b*S*V", "I": "b*S*V - g*I", "V": "m*g*I - q*V - b*S*V"}, 3 * 2 / 3.25),
        ({"I": "(b - g)*I - b*I^2"}, 3),
        ({"S": "mu - b*S*V - mu*S", "I": "b*S*V - g*I", "V": "m*I - m*I*V - q*V"}, 24**0.5),
        ({"S": "m*(S + I) - b*S*I - (1 - q)*(m - g)*(S + I)*S", "I": "b*S*I - (1 - q)*(m - g)*(S + I)*I"}, 4),
        ({"S": "(1 - (S + I)/4)*m*(S + (1 - q)*I) - b*S*I - g*S", "I": "q*m*(1 - (S + I)/4)*I + b*S*I - g*I"}, 8),
        (
            {
                "S": "g - b*S*I - (m + q*(S + I) - mu*q*(S + I) - 1.125)*S",
                "I": "b*S*I - (g + q*(S + I) - mu*q*(S + I))*I",
            },
            8 / 3,
        ),
    ],
)
def test_r0(equations, r0):
    infected = [name for name in equations if name in "IQV"]
    assert build({"equations": equations, "infected": infected, "parameters": VALUES}).analyze().R0 == pytest.approx(r0)


def test_without_new_infections_there_is_no_r0():
    analysis = build({"equations": {"S": "mu - mu*S", "I": "-g*I"}, "infected": ["I"], "parameters": VALUES}).analyze()
    assert (analysis.R0, analysis.status) == (None, "no_new_infections")


@pytest.mark.parametrize(
    ("equations", "r0"),
    [
        ({"S": "mu - mu*S - f(t - m)", "I": "f - (g + mu)*I"}, 2),
        ({"S": "mu - mu*S - f", "I": "f - exp(-mu*m)*f(t - m) - mu*I"}, 6 * (1 - math.exp(-1))),
        ({"S": "mu - mu*S - f", "Q": "f - exp(-mu*m)*f(t - m) - mu*Q", "I": "exp(-mu*m)*f(t - m) - g*I"}, 3 / math.e),
    ],
)
def test_a_delayed_infection_is_inferred_and_is_no_error(equations, r0):
    content = {"equations": equations, "definitions": {"f": "b*S*I"}, "infected": list(equations)[1:]}
    used = {name: value for name, value in VALUES.items() if name in f"b {equations}".replace("exp", "")}
    derivation = Derivation(model_of(content | {"parameters": used}))
    assert derivation.warnings() == []
    assert Kernel(derivation.equations()).evaluate({}, 1, ["R0"])["R0"] == pytest.approx([r0])


def test_an_infection_that_is_0_at_the_start_of_a_season_still_counts():
    equations = {"S": "mu - mu*S - b*sin(t)^2*S*I", "I": "b*sin(t)^2*S*I - g*I"}
    content = {"equations": equations, "infected": ["I"], "period": math.pi, "parameters": {"b": 3, "g": 1}}
    kernel = Kernel(Derivation(model_of(content)).equations())
    assert kernel.evaluate({}, 1, ["R0"])["R0"] == pytest.approx([1.5], rel=1e-5)


@pytest.mark.parametrize(
    ("equations", "r0"),
    [
        ({"U": "b*(1 - U - I)*U - g*U", "I": "q*b*(1 - U - I)*I - mu*I"}, 0.5),
        ({"S": "mu - b*S*A - q*b*S*I - mu*S", "A": "b*S*A - g*A", "I": "q*b*S*I - mu*I"}, 0.5),
    ],
)
def test_an_infection_at_the_rate_of_a_resident_strain_or_a_habit_stays_one(equations, r0):
    equations = equations | {"I": f"{equations['I']} + m*L", "L": equations["I"].split(" - mu")[0] + " - m*L"}
    found = build({"equations": equations, "infected": ["L", "I"], "parameters": VALUES}).analyze()
    assert found.R0 == pytest.approx(2 * r0) and set(found.new_infections) == {"L", "I"}
