"""Models in which two features meet, such as time and a conserved total. The references are closed forms."""

from math import exp, nan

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


def test_the_recovered_of_a_strain_that_was_never_there_do_not_decide_the_long_run():
    """With the second strain, its recovered take over until the population shrinks at their death rate: d·i = b."""
    content = {
        "equations": {
            "S": "b*N - (b1*I + b2*J)*S/N - mu*S + g*I",
            "I": "b1*S*I/N - (g + mu + d)*I",
            "J": "b2*S*J/N - (g + mu + d)*J",
            "R": "g*J - mu*R",
        },
        "definitions": {"N": "S + I + J + R"},
        "infected": ["I", "J"],
        "initial": {"S": 990, "I": 10, "J": "seed"},
        "parameters": {"b": 0.02, "mu": 0.02, "b1": 2, "b2": 0.3, "d": 0.2, "g": 0.5, "seed": 0},
        "outputs": {"prev": "I/N"},
    }
    rows = pd.DataFrame({"seed": [0, 1, 0, 0], "b2": [0.3, 0.3, 0, 0.3], "b": [0.02, 0.02, 0.02, 0.3]})
    found = build(content).evaluate(rows, columns=["prev"])
    assert list(found["status"]) == ["absent_strain", "ok", "ok", "ok"]
    assert list(found["prev"]) == pytest.approx([nan, 0.1, 1.28 / 1.8, 1 / 1.8], nan_ok=True)


def test_a_warning_names_the_scenario_that_has_no_value():
    content = {
        "equations": {"S": "w*R - beta*S*I", "I": "beta*S*I - g*I", "R": "g*I - w*R"},
        "infected": ["I"],
        "initial": {"S": 0.99, "I": 0.01},
        "parameters": {"beta": 0.5, "g": 0.2, "w": 0.01},
        "scenarios": {"lifelong": {"w": 0}},
        "outputs": {"sick": "I"},
    }
    (warning,) = build(content).analyze().warnings
    assert warning.startswith("There is no value for sick under lifelong: the disease spreads")


@pytest.mark.parametrize(("scenarios", "is_warned"), [({}, False), ({"leave": {"ageing[old]": 0.1}}, True)])
def test_that_the_oldest_do_not_age_is_no_special_value(scenarios, is_warned):
    content = {
        "strata": {"age": ["young", "old"]},
        "equations": {
            "S[age]": "born[age]*mu*N + ageing[age-1]*S[age-1] + g*I[age] - (ageing[age] + mu + force)*S[age]",
            "I[age]": "force*S[age] + ageing[age-1]*I[age-1] - (ageing[age] + mu + g)*I[age]",
        },
        "definitions": {"N": "sum(S[a] + I[a] for a in age)", "force": "2*(I[young] + I[old])/N", "born[age]": [1, 0]},
        "infected": ["I"],
        "initial": {"S[age]": [300, 690], "I[old]": 10},
        "parameters": {"mu": 0.02, "g": 1, "ageing[age]": [0.1, 0]},
        "scenarios": scenarios,
    }
    warnings = build(content).analyze().warnings
    assert ["constant only at these" in warning for warning in warnings] == [True] * is_warned
