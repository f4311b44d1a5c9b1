"""The inferred split into F and V, on incidences as papers write them."""

import pytest
from support import build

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
    ],
)
def test_r0(equations, r0):
    infected = [name for name in equations if name in "IQV"]
    assert build({"equations": equations, "infected": infected, "parameters": VALUES}).analyze().R0 == pytest.approx(r0)


def test_without_new_infections_there_is_no_r0():
    analysis = build({"equations": {"S": "mu - mu*S", "I": "-g*I"}, "infected": ["I"], "parameters": VALUES}).analyze()
    assert (analysis.R0, analysis.status) == (None, "no_new_infections")
