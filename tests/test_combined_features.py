"""Models in which two features meet, such as time and a conserved total. The references are closed forms."""

from math import exp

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


@pytest.mark.parametrize(
    ("doses", "off", "on"),
    [
        ("min(c, S/2)", 0, 20),
        ("min(20*step(t - c), S/2)", 5, 0),
        ("20*tanh(c*S)", 0, 1),
        ("20*(1 - exp(-c*S))", 0, 1),
        ("20*step(S - c)", 1e9, 100),
    ],
)
def test_a_flow_that_the_file_switches_off_from_inside_a_function_acts_in_a_row(doses, off, on):
    """In the endemic state S = N·g/beta, V = 20/w, and the rest is divided between I and R as w is to g."""
    content = {
        "equations": {
            "S": "-beta*S*I/N - doses + w*(R + V)",
            "V": "doses - w*V",
            "I": "beta*S*I/N - g*I",
            "R": "g*I - w*R",
        },
        "definitions": {"N": "S + V + I + R", "doses": doses},
        "infected": ["I"],
        "initial": {"S": 9990, "I": 10},
        "parameters": {"beta": 0.3, "g": 0.1, "w": 0.005, "c": off},
    }
    found = build(content).evaluate(pd.DataFrame({"c": [off, on]}), columns=["endemic_I", "n_endemic"])
    assert list(found["endemic_I"]) == pytest.approx([(20000 / 3) / 21, (20000 / 3 - 4000) / 21])
    assert list(found["n_endemic"]) == [1, 1]


@pytest.mark.parametrize("survival", ["exp(-mu*tau)", "1"])
@pytest.mark.parametrize("gain", ["infection(t - tau)", "beta*({earlier})*S(t - tau)*I(t - tau)"])
@pytest.mark.parametrize(
    ("rate", "earlier", "later"),
    [("1 - step(t - 20)/4", "1 - step(t - 20 - tau)/4", 0.75), ("exp(-t/41)", "exp((tau - t)/41)", exp(-0.5))],
)
def test_a_delayed_infection_has_the_contact_rate_that_is_held(survival, gain, rate, earlier, later):
    content = {
        "equations": {"S": "mu - infection - mu*S", "I": f"{survival}*{gain.format(earlier=earlier)} - (g + mu)*I"},
        "definitions": {"infection": f"beta*({rate})*S*I"},
        "infected": ["I"],
        "initial": {"S": 1, "I": 0.001},
        "parameters": {"beta": 1, "g": 0.5, "mu": 0.02, "tau": 1},
        "outputs": {"basic": "at(R0, 20.5)", "effective": "at(Rt/S, 20.5)"},
    }
    analysis, r0 = build(content).analyze(), (1 if survival == "1" else exp(-0.02)) / 0.52
    assert analysis.warnings == []
    assert [analysis.R0, *analysis.outputs.values()] == pytest.approx([r0, later * r0, later * r0])
