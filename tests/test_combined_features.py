"""Models in which two features meet, such as time and a conserved total. The references are closed forms."""

import pandas as pd
import pytest
from support import build

VACCINATION = {
    "equations": {"S": "-beta*S*I - v*S + waning*V", "V": "v*S - waning*V", "I": "beta*S*I - g*I", "R": "g*I"},
    "infected": ["I"],
    "initial": {"S": 0.99, "I": 0.01},
    "parameters": {"beta": 0.3, "g": 0.1, "v": 0.01, "w": 0.02, "t0": 100},
}
# Each is 0 before t0, and w from t0 + 50 to t0 + 100.
LATE_WANING = [
    "w*step(t - t0)",
    "w*(1 - step(t0 - t))",
    "interpolate(t, t0, 0, t0 + 50, w)",
    "interpolate(t - t0, 0, 0, 10, 0.001, 20, 0.002, 30, 0.01, 50, 0.02, 100, 0.02)",
    "w*min(1, max(0, (t - t0)/50))",
    "w*min(1, (abs(t - t0) + t - t0)/100)",
    "w*floor(t/(t0 + 50))",
]


@pytest.mark.parametrize("waning", LATE_WANING)
def test_a_rate_that_has_not_begun_is_exactly_0(waning):
    model = build(VACCINATION | {"definitions": {"waning": waning}, "series": {"R0": "R0"}})
    assert model.evaluate(pd.DataFrame({"beta": [0.3]}), columns=["R0"])["R0"][0] == pytest.approx(3)
    course = model.simulate(times=[0, 60, 160, 200]).query("series == 'R0'")
    assert list(course["value"]) == pytest.approx([3, 3, 2, 2])


@pytest.mark.parametrize("own", [0, 0.03])
def test_a_rate_that_is_cut_off_at_0_is_exactly_0_in_a_row(own):
    content = VACCINATION | {"definitions": {"waning": "max(0, w - 0.01)"}}
    model = build(content | {"parameters": content["parameters"] | {"w": own}})
    found = model.evaluate(pd.DataFrame({"w": [0, 0.005, 0.01, 0.02, 0.03]}), columns=["R0"])
    assert list(found["R0"]) == pytest.approx([3, 3, 3, 1.5, 2])
