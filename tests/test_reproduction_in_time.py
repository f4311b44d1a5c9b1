"""R0 at a time, Rt, and the verdicts of models whose rates change. The references are closed forms and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from support import build

from tbsweep.analysis.scenarios import effects
from tbsweep.errors import InputError
from tbsweep.output.report.sentences import outlook

DETECTION = {
    "equations": {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (detect + mu)*I", "R": "detect*I - mu*R"},
    "definitions": {"detect": "acf*interpolate(t, 2000, 0.5, 2020, 2)"},
    "infected": ["I"],
    "parameters": {"beta": 3, "mu": 0.02, "acf": 1},
    "start": {"time": 2000, "state": "endemic"},
    "horizon": 2035,
    "scenarios": {"screen": {"acf": "interpolate(t, 2025, 1, 2028, 2)"}, "masks": {"beta": "beta/2"}},
}
CLOSED = {
    "equations": {"S": "-beta*S*I/N - v*S", "I": "beta*S*I/N - gamma*I", "R": "gamma*I + v*S"},
    "infected": ["I"],
    "parameters": {"beta": 0.3, "gamma": 0.1, "nu": 0.02},
    "initial": {"S": 999, "I": 1},
}


def row(content, *columns):
    return build(content).evaluate(pd.DataFrame([content["parameters"]]), columns=list(columns)).iloc[0]


def course(model, times, **options):
    table = model.simulate(times=times, **options)
    return {name: rows["value"].to_numpy() for name, rows in table.groupby("series", observed=True)}


def test_r0_at_a_time_has_the_rates_of_that_time():
    outputs = {"later": "at(R0, when)", "fall": "at(R0 - under(screen, R0), 2030)", "first": "at(Rt, 2000)"}
    content = DETECTION | {"outputs": outputs, "parameters": DETECTION["parameters"] | {"when": 2030}}
    found = build(content).evaluate(pd.DataFrame({"when": [2010, 2026.5, 1999], "beta": [3, 4, 3]}))
    assert found["R0"][0] == pytest.approx(3 / 0.52)
    assert list(found["later"][:2]) == pytest.approx([3 / 1.27, 4 / 2.02])
    assert list(found["later_under_screen"][:2]) == pytest.approx([3 / 1.27, 4 / 3.02])
    assert found["later_under_masks"][0] == pytest.approx(1.5 / 1.27)
    assert found["fall"][0] == pytest.approx(3 / 2.02 - 3 / 4.02)
    assert found["first"][0] == pytest.approx(1)
    assert np.isnan(found["later"][2]) and found["status"][2] == "time_before_start"


def test_r0_and_rt_in_a_series():
    model = build(DETECTION | {"series": {"R0": "R0", "Rt": "Rt", "product": "R0*S"}})
    found = course(model, [2000, 2010, 2030], scenario="screen")
    assert found["R0"] == pytest.approx([3 / 0.52, 3 / 1.27, 3 / 4.02])
    assert found["Rt"] == pytest.approx(found["R0"] * found["S"]) == found["product"]


def test_a_scenario_is_compared_with_the_baseline_at_the_horizon():
    outputs = {"well": "S", "gain": "under(baseline, R0) - under(screen, R0)", "rate": "detect"}
    model = build(DETECTION | {"outputs": outputs})
    found = {(effect.scenario, effect.output): effect for effect in effects(model._kernel, {})}
    assert found["baseline", "R0"].value == pytest.approx(3 / 2.02)
    assert found["masks", "R0"].relative_difference == pytest.approx(-0.5)
    assert found["screen", "R0"].difference == pytest.approx(-found["baseline", "gain"].value)
    assert found["screen", "well"].difference == pytest.approx(1 - 2.02 / 3)
    assert (found["screen", "rate"].value, found["masks", "rate"].difference) == (4, 0)
    mixed = build(DETECTION | {"outputs": {"gain": "R0 - under(screen, R0)"}})
    assert any("under(baseline" in warning for warning in mixed._derivation.warnings())


def test_r0_at_a_time_moves_the_disease_free_state_and_needs_no_initial_state():
    content = {
        "equations": {"S": "mu - b*S*I - (v + mu)*S", "V": "v*S - mu*V", "I": "b*S*I - (1 + mu)*I"},
        "definitions": {"v": "0.3*step(t - 10)"},
        "infected": ["I"],
        "parameters": {"b": 4.4, "mu": 0.1},
        "outputs": {"before": "at(R0, 5)", "after": "at(R0, 15)"},
    }
    assert list(row(content, "before", "after")[["before", "after"]]) == pytest.approx([4, 1])


ENDEMIC = {
    "reinfection": {
        "S": "mu - force*S - mu*S",
        "L": "(1 - f)*force*S - (q*force + k + mu)*L + g*I",
        "I": "f*force*S + (q*force + k)*L - (g + d + mu)*I",
    },
    "saturation": {"S": "mu - S*(1 - exp(-b*I)) - mu*S", "I": "S*(1 - exp(-b*I)) - g*I/(1 + q*I) - mu*I"},
    "growth": {"S": "0.2*N - force*S - mu*S", "I": "force*S - (g + d + mu)*I", "R": "g*I - mu*R"},
    "delay": {"S": "mu - new - mu*S", "I": "exp(-mu*q)*new(t - q) - (g + mu)*I"},
}


@pytest.mark.parametrize("name", ENDEMIC)
def test_rt_is_1_at_an_endemic_state_and_r0_without_disease(name):
    equations = ENDEMIC[name]
    content = {
        "equations": equations,
        "definitions": {"N": " + ".join(equations), "force": "b*I/N", "new": "b*S*I"},
        "infected": [name for name in "LI" if name in equations],
        "parameters": {"b": 8, "mu": 0.1, "f": 0.2, "q": 0.4, "k": 0.05, "g": 0.7, "d": 0.1},
        "series": {"Rt": "Rt"},
        "initial": {"S": 1},
    }
    assert course(build(content), [0])["Rt"] == pytest.approx(row(content, "R0")["R0"])
    assert course(build(content | {"start": {"state": "endemic"}}), [0, 5])["Rt"] == pytest.approx(1, rel=1e-5)


def test_rt_of_groups_is_the_spectral_radius():
    contacts, groups = np.array([[3, 1, 0.5], [1, 2, 0.2], [0.4, 0.3, 1.5]]), range(3)
    forces = {f"f{i}": "b*(" + " + ".join(f"{contacts[i, j]}*I{j}" for j in groups) + ")" for i in groups}
    content = {
        "equations": {f"S{i}": f"-f{i}*S{i}" for i in groups} | {f"I{i}": f"f{i}*S{i} - I{i}" for i in groups},
        "definitions": forces,
        "infected": [f"I{i}" for i in groups],
        "parameters": {"b": 1},
        "initial": {f"S{i}": 1 for i in groups} | {"I0": 0.01},
        "horizon": 5,
        "scenarios": {"half": {"b": "b*(1 - step(t - 1)/2)"}},
        "series": {"twice": "2*Rt"},
        "outputs": {"late": "at(Rt, 2)"},
    }
    found = course(build(content), [2], scenario="half")
    radius = np.abs(np.linalg.eigvals(np.array([found[f"S{i}"] for i in groups]) * contacts / 2)).max()
    assert found["twice"] == pytest.approx(2 * radius)
    assert row(content, "late_under_half")["late_under_half"] == pytest.approx(radius, rel=1e-5)


def test_rt_is_1_at_the_peak():
    outputs = {"turn": "at(Rt, peak_time(I, 0, 200))", "most": "peak(Rt, 0, 200)"}
    found = row(CLOSED | {"definitions": {"N": "S + I + R", "v": "nu/10"}, "outputs": outputs}, *outputs)
    assert [found["turn"], found["most"]] == pytest.approx([1, 2.997], rel=1e-4)


@pytest.mark.parametrize(
    ("outputs", "message"), [("Rt", "at a time"), ("integral(R0, 2000, 2010)", "R0 changes with time")]
)
def test_what_has_no_single_time_is_refused(outputs, message):
    with pytest.raises(InputError, match=message):
        build(DETECTION | {"outputs": {"x": outputs}}).analyze()


@pytest.mark.parametrize(
    "rate",
    [
        "nu",
        "nu*step(t - 35)",
        "nu/(1 + exp(35 - t))",
        "nu*min(1, max(0, (t - 30)/10))",
        "interpolate(t, 30, 0, 40, nu)",
    ],
)
def test_vaccination_without_births_is_not_run_to_its_end(rate):
    assert row(CLOSED | {"definitions": {"N": "S + I + R", "v": rate}}, "R0")["R0"] == pytest.approx(3)


@pytest.mark.parametrize("own", [{"w": 0, "mu": 0}, {"w": 0.02, "mu": 0}, {"w": 0.02, "mu": 0.03}])
def test_a_move_is_one_way_in_the_rows_without_waning_and_births(own):
    equations = {
        "S": "mu - b*S*I - (v + mu)*S + w*V",
        "V": "v*S - 0.3*b*V*I - (w + mu)*V",
        "I": "b*(S + 0.3*V)*I - (1 + mu)*I",
    }
    content = {"equations": equations, "infected": ["I"], "initial": {"S": 0.999, "I": 0.001}}
    model = build(content | {"parameters": {"b": 2.5, "v": 0.01} | own})
    found = model.evaluate(pd.DataFrame({"w": [0, 0.01, 0], "mu": [0, 0, 0.01]}), columns=["R0"])
    assert list(found["R0"]) == pytest.approx([2.5, 2.5 * 0.65, 2.5 * 0.65 / 1.01])


def test_immunity_that_wanes_is_run_to_its_end():
    content = {
        "equations": {"S": "w*R - b*S*I", "I": "b*S*I - I", "R": "I - w*R"},
        "definitions": {"w": "0.1*step(t - 10)"},
        "infected": ["I"],
        "parameters": {"b": 3},
        "initial": {"S": 0.79, "I": 0.01, "R": 0.2},
        "outputs": {"before": "at(R0, 5)", "after": "at(R0, 15)"},
    }
    found = row(content, "R0", "before", "after")
    assert list(found[["R0", "before", "after"]]) == pytest.approx([2.4, 2.4, 3])


def test_disease_free_asks_for_another_state():
    content = CLOSED | {"definitions": {"N": "S + I + R", "v": "nu"}, "disease_free": {"S": 400, "R": 600}}
    assert row(content, "R0")["R0"] == pytest.approx(1.2)


@pytest.mark.parametrize("gate", ["step(t - tau)", "(1 - step(tau - t))", "step(t/tau - 1)"])
def test_a_step_that_empties_the_history_leaves_r0_alone(gate):
    content = {
        "equations": {"S": "mu - new - mu*S", "I": f"{gate}*exp(-mu*tau)*new(t - tau) - (gamma + mu)*I"},
        "definitions": {"new": "beta*S*I"},
        "infected": ["I"],
        "parameters": {"beta": 0.5, "tau": 4, "gamma": 0.2, "mu": 0.001},
        "outputs": {"first": "at(R0, 0)"},
    }
    found = row(content, "R0", "first")
    assert [found["R0"], found["first"]] == pytest.approx([0.5 * np.exp(-0.004) / 0.201] * 2)


def test_seasons_without_a_period_are_named():
    content = CLOSED | {"definitions": {"N": "S + I + R", "v": "nu*(1 + cos(2*pi*t))"}}
    assert any("`period`" in warning for warning in build(content)._derivation.warnings())
    assert not any("`period`" in warning for warning in build(content)._derivation.warnings({"nu": 0}))


def test_a_scenario_that_sets_a_parameter_of_initial_has_its_own_start():
    content = {
        "equations": {"S": "-beta*S*I", "I": "beta*S*I - 0.2*I"},
        "infected": ["I"],
        "initial": {"S": "0.999 - cov", "I": 0.001},
        "parameters": {"beta": 0.5, "cov": 0.2},
        "scenarios": {"campaign": {"cov": "cov + 0.3"}},
        "outputs": {"left": "at(S, 400)"},
    }

    def slope(_, y):
        return [-0.5 * y[0] * y[1], (0.5 * y[0] - 0.2) * y[1]]

    left = solve_ivp(slope, (0, 400), [0.499, 0.001], rtol=1e-10, atol=1e-14).y[0, -1]
    assert row(content, "left_under_campaign")["left_under_campaign"] == pytest.approx(left, rel=1e-5)
    assert course(build(content), [0, 400], scenario="campaign")["S"] == pytest.approx([0.499, left], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contact", "vaccination", "has_outbreak"),
    [("0.5 + 3*step(t - 2)", 0, True), ("3", 0.1, True), ("0.9", 0.1, False)],
)
def test_an_outbreak_is_never_said_to_die_out(contact, vaccination, has_outbreak):
    content = {
        "equations": {"S": "mu - b*S*I - (v + mu)*S", "I": "b*S*I - (1 + mu)*I"},
        "definitions": {"b": contact},
        "infected": ["I"],
        "parameters": {"mu": 0.01, "v": vaccination},
        "initial": {"S": 0.999, "I": 0.001},
    }
    found = build(content).analyze()
    assert found.R0 < 1
    assert ("dies out" not in outlook(found)) == has_outbreak == any("outbreak" in w for w in found.warnings)


def test_only_cases_deaths_and_time_with_the_disease_are_burdens():
    flows = {"cases": "beta*S*I", "deaths": "mu*I", "ill": "I", "cures": "detect*I", "healthy": "S"}
    model = build(DETECTION | {"outputs": {name: f"integral({flow}, 2000, 2030)" for name, flow in flows.items()}})
    assert model._kernel.equations.simulation.burdens == ["cases", "deaths", "ill"]


def test_a_warning_prints_pi_by_name():
    equations = CLOSED["equations"] | {"R": "gamma*I + v*S - nu*(1 + cos(2*pi*t))*I"}
    warnings = build(CLOSED | {"equations": equations, "definitions": {"N": "S + I + R", "v": "nu"}}).analyze().warnings
    assert any("2*pi*t" in warning for warning in warnings) and not any("3.14" in warning for warning in warnings)


def test_a_campaign_that_stops_at_a_coverage_gives_r0_at_that_coverage():
    doses = "r*(1 - given/coverage)"
    equations = {"S": f"-beta*S*I - {doses}", "V": doses, "given": doses, "I": "beta*S*I - I", "R": "I"}
    parameters = {"beta": 2, "r": 0.1, "coverage": 0.2}
    model = build({"equations": equations, "infected": ["I"], "initial": {"S": 1}, "parameters": parameters})
    assert model.analyze().R0 == pytest.approx(2 * (1 - 0.2))
