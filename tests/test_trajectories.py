"""Trajectories against closed forms and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erf, i0e, lambertw
from support import build, described, load, scattered

from tbsweep.algebra.graph import Graph
from tbsweep.compiled.routine import Routine
from tbsweep.errors import InputError
from tbsweep.language.expressions import evaluate
from tbsweep.solvers.ode.rodas5p import Stepper, dense_output

OUTBREAK = {
    "equations": {"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I"},
    "infected": ["I"],
    "initial": {"S": "1 - seed", "I": "seed"},
    "parameters": {"beta": 2, "gamma": 1, "seed": 1e-6},
}
# I is 1 for ever, and X' = dose - X remembers all that happens.
QUIET = {"infected": ["I"], "initial": {"I": 1}, "parameters": {"when": 31.3, "width": 0.01}}


def outputs(content, rows=None, **given):
    model = build(content | {"outputs": given})
    return model.evaluate(pd.DataFrame(rows or [model.parameters]), columns=list(given))


def close(found, truth, rtol=2e-6):
    np.testing.assert_allclose(found, truth, rtol=rtol)


def rates(model, values, scenario=None):
    """Straight from the parsed text. The last entry integrates the first output's integrand."""

    def slope(t, state):
        known = values | {k: evaluate(e, values, t) for k, e in model.scenarios.get(scenario, {}).items()}
        known |= zip(model.equations, state, strict=False)
        for name, expr in model.definitions.items():
            known[name] = evaluate(expr, known, t)
        exprs = [*model.equations.values(), *next(iter(model.outputs.values())).args[:1]]
        return [evaluate(expr, known, t) for expr in exprs[: len(state)]]

    return slope


def test_the_method_has_order_5_and_its_dense_output_order_4():
    """On x' = t x², which 2/(3 - t²) solves. One step's error is of one order more."""
    graph, routine = Graph(), Routine()
    t, x = graph.input("t"), graph.input("x0")
    start = routine.array(1, fill=1.0)
    stepper = Stepper(routine, [t * x * x], [x * x], [x], t, floor=start)
    stepper.step(routine.variable(1.0), start, routine.input("h"))
    inside = dense_output(start[0], stepper.end[0], stepper.dense_coefficients(0), 0.4)
    h = np.array([0.02, 0.01])
    end, middle, estimate = routine.compile(stepper.end, inside, stepper.error)({"h": h}, 2)
    errors = np.array([end - 2 / (3 - (1 + h) ** 2), middle - 2 / (3 - (1 + 0.4 * h) ** 2), estimate])
    assert np.log2(errors[:, 0] / errors[:, 1]) == pytest.approx([6, 5, 5], abs=0.2)


def test_final_size_peak_and_total_of_an_outbreak():
    r0 = np.linspace(1.3, 12, 21)
    found = outputs(
        OUTBREAK,
        {"beta": r0},
        left="at(S, 400)",
        cases="integral(beta*S*I, 0, 400)",
        most="peak(I, 0, 400)",
        then="at(S, peak_time(I, 0, 400))",
        total="at(S + I + R, 400)",
        late="at(I, 400)/at(I, 390)",
    )
    left = -lambertw(-r0 * (1 - 1e-6) * np.exp(-r0)).real / r0
    close(found["left"], left)
    close(found["cases"], 1 - 1e-6 - left)
    close(found["most"], 1 - (1 + np.log(r0 * (1 - 1e-6))) / r0)
    close(found["then"], 1 / r0, 1e-5)
    close(found["total"], 1, 1e-13)
    close(found["late"][0], np.exp(10 * (r0[0] * left[0] - 1)))


def test_logistic_growth_from_a_trace():
    content = {"equations": {"I": "r*I*(1 - I) - I"}, "infected": ["I"], "initial": {"I": "seed"}}
    seed, time = 10.0 ** -np.arange(1, 30, 2), np.linspace(2, 40, 15)
    content["parameters"] = {"r": 3, "seed": 0.1, "end": 1}
    found = outputs(content, {"seed": seed, "end": time}, last="at(I, end)", area="integral(I, 0, end)")
    grown = 1 + 1.5 * seed * np.expm1(2 * time)
    close(found["last"], seed * np.exp(2 * time) / grown)
    close(found["area"], np.log(grown) / 3)


def test_an_outbreak_returns_from_a_deep_trough():
    content = OUTBREAK | {"scenarios": {"closed": {"beta": "beta*step(t - 60)"}}, "horizon": 200}
    found = outputs(content, low="under(closed, at(I, 60))", back="under(closed, at(I, 110))")
    close(found[["low", "back"]].iloc[0], [1e-6 * np.exp(-60), 1e-6 * np.exp(-60 + 50 * (1 - 2e-6))])


@pytest.mark.parametrize(
    ("dose", "total"),
    [
        ("step(t - when) - step(t - when - width)", lambda width: width),
        ("step((t - when)*(when + width - t))", lambda width: width),
        ("interpolate(t, when, 0, when + width, 1, when + 3*width, 0)", lambda width: 1.5 * width),
        ("max(0, width - abs(t - when))", lambda width: width**2),
        ("exp(-((t - when)/width)^2)", lambda width: width * np.sqrt(np.pi) * erf(9)),
        ("1/(1 + exp((when - t)/width)) - 1/(1 + exp((when + 5*width - t)/width))", lambda width: 5 * width),
        ("step(sin(2*pi*(t - when)) - cos(pi*width))", lambda width: 60 * width),
    ],
)
def test_no_short_campaign_is_stepped_over(dose, total):
    rows = {"when": np.array([1.1, 31.3, 58.1]), "width": np.array([0.04, 0.001, 0.01])}
    content = QUIET | {"equations": {"I": "I*(1 - I)", "X": dose}}
    found = outputs(content, rows, state="at(X, 60)", area=f"integral(({dose})*I, 0, 60)")
    close(found[["state", "area"]].T, [total(rows["width"])] * 2)


def test_peaks_at_ends_at_switches_and_of_equal_height():
    found = outputs(
        QUIET | {"equations": {"I": "I*(1 - I)", "X": "1e5*(2 + sin(t) - X)"}},
        flat="peak_time(I, 3, 9)",
        first="peak_time(sin(t), 2, 60)",
        rising="peak_time(t*I, 2, 50)",
        at_the_end="peak(I + step(t - 9), 3, 9)",
        before_a_fall="peak(t*(1 - step(t - when)), 0, 60)",
        plateau="peak_time(min(t, when), 0, 60)",
        beside_a_stop="peak_time(-(t - 9.001)^2 + 1000*I, 3, 50)",
        stiff="peak(X, 2, 9)",
        stiff_time="peak_time(X, 2, 9)",
    )
    close(found.loc[0, "flat":].astype(float), [3, 2.5 * np.pi, 50, 2, 31.3, 31.3, 9.001, 3, 2.5 * np.pi + 1e-5])


def test_a_hundred_cycles_keep_their_phase():
    """Lotka and Volterra's cycles never fade, so the error of each step stays."""
    content = {"equations": {"S": "r*S - S*I", "I": "S*I - I"}, "infected": ["I"], "initial": {"S": 2, "I": 1}}
    content["parameters"] = {"r": 1}
    truth = solve_ivp(
        lambda _, x: [1 - np.exp(x[1]), np.exp(x[0]) - 1], (0, 650), [np.log(2), 0], "DOP853", rtol=1e-12, atol=1e-12
    )
    close(outputs(content, last="at(I, 650)")["last"], np.exp(truth.y[1, -1]))


@pytest.mark.parametrize("name", ["vsir", "post_exposure"])
def test_a_stiff_model_matches_another_solver(name):
    model, times = described(name), np.geomspace(1e-5, 50, 30)
    rows = scattered(name, 2, 0.3)
    found = load(name).simulate(rows, times=times).pivot_table("value", ["sample", "series"], "time", observed=True)
    start = list(model.state_values("initial").values())
    for k, values in enumerate(rows.to_dict("records")):
        truth = solve_ivp(rates(model, values), (0, 50), start, "LSODA", times, rtol=1e-11, atol=1e-14)
        close(found.loc[k].loc[list(model.equations)], truth.y)


def test_the_programme_matches_another_solver():
    model, analysis = described("programme"), load("programme").analyze()
    state = [*analysis.equilibria[-1].state.values(), 0]
    for span in ((2025, 2027 - 1e-12), (2027, 2030), (2030, 2050)):
        state = solve_ivp(rates(model, model.values, "combined"), span, state, "LSODA", rtol=1e-11, atol=1e-9).y[:, -1]
    close(analysis.outputs["cases_under_combined"], state[-1])
    close(analysis.outputs["averted"], analysis.outputs["cases"] - state[-1])


def test_a_matrix_that_needs_pivoting():
    """I/(γh) − J has a zero on its diagonal at steps that the slow mode invites."""
    equations = {"I": "a*(I - 1) - b*(Y - 1) + 0.01*(Z - 1)", "Y": "b*(I - 1) - 3*a*(Y - 1)", "Z": "0.01*(1 - Z)"}
    content = {"equations": equations, "infected": ["I"], "initial": {"I": 1.1, "Y": 1, "Z": 2}}
    a = np.geomspace(0.1, 1e4, 200)
    found = outputs(content | {"parameters": {"a": 1, "b": 3}}, {"a": a, "b": 3 * a}, last="at(I, 300)")
    slow = 0.01 * (3 * a - 0.01) / ((-0.01 - a) * (3 * a - 0.01) + 9 * a**2)
    close(found["last"], 1 + slow * np.exp(-3))


def test_a_row_that_fails_is_null_and_leaves_the_others_their_digits():
    content = {
        "equations": {"S": "1 - S - take - stop*step(S - 0.5)", "I": "I*(1 - I) + more*I^2"},
        "infected": ["I"],
        "initial": {"S": 1, "I": 1},
        "parameters": {"take": 0.1, "more": 0.1, "stop": 0, "end": 30},
        "start": {"time": 10},
    }
    rows = {"take": [0.1, 2, 0, 0, 0], "more": [0.1, 0, 3, 0, 0], "stop": [0, 0, 0, 1, 0], "end": [30] * 4 + [5]}
    found = outputs(content, rows, last="at(I + S, end)")
    assert found["status"].tolist() == [
        "ok",
        "course_goes_negative",
        "course_blows_up",
        "too_many_steps",
        "time_before_start",
    ]
    assert found["last"].isna().tolist() == [False] + [True] * 4
    assert found["last"][0] == outputs(content, last="at(I + S, end)")["last"][0]


def test_chaos_is_null():
    equations = {"I": "s*(Y - I)", "Y": "(I - 50)*(28 - Z) - (Y - 50)", "Z": "(I - 50)*(Y - 50) - 8/3*Z"}
    content = {"equations": equations, "infected": ["I"], "initial": {"I": 51, "Y": 51, "Z": 20}}
    found = outputs(content | {"parameters": {"s": 10, "end": 1}}, {"end": [2, 60]}, last="at(I, end)")
    assert found["status"].tolist() == ["ok", "course_too_sensitive"]


def test_awkward_but_sound_models():
    """A stock that runs out, a root of an empty compartment, terms that cancel, and an integrand with no value."""
    equations = {"S": "-rate*step(S)", "I": "1 - I", "X": "sqrt(I) - X"}
    found = outputs(
        {"equations": equations, "infected": ["I"], "initial": {"S": 1}, "parameters": {"rate": 0.3}},
        stock="integral(S, 0, 10)",
        root="integral(sqrt(I), 0, 10)",
        nothing="integral(I - 1 + exp(-t), 0, 10)",
        partly="integral(log(t - 4), 5, 10)",
        none="integral(log(t - 4), 0, 10)",
    ).iloc[0]
    last = np.sqrt(-np.expm1(-10))
    close(found[["stock", "root", "partly"]].astype(float), [1 / 0.6, 2 * (np.arctanh(last) - last), 6 * np.log(6) - 5])
    assert (abs(found["nothing"]) < 1e-6, np.isnan(found["none"]), found["status"]) == (True, True, "output_undefined")


def test_simulate():
    model = build(OUTBREAK | {"horizon": 30, "series": {"onset": "beta*S*I"}, "scenarios": {"calm": {"beta": 0}}})
    assert list(model.simulate().columns) == ["sample", "scenario", "series", "time", "value", "status"]
    assert model.simulate()["time"].agg(["min", "max"]).tolist() == [0, 30]
    rows = pd.DataFrame({"gamma": [0.5, -1]}, index=["a", "b"])
    found = model.simulate(rows, times=[4, 0], scenario=["calm", "baseline"]).set_index(
        ["sample", "scenario", "series"]
    )
    close(found.sort_index().loc["a", "calm", "I"]["value"], [1e-6 * np.exp(-2), 1e-6])
    assert (found.loc["b"]["value"].isna().all(), set(found.loc["b"]["status"])) == (True, {"out_of_bounds"})
    for options, words in (({"times": [-1]}, "before the start"), ({"scenario": "clam"}, "calm")):
        with pytest.raises(InputError, match=words):
            model.simulate(**options)


def test_a_fast_outbreak_from_a_trace_is_not_damped():
    """Its compartments empty so fast that an error in them looks harmless, and one long step would end it."""
    equations = {"S": "-beta*S*I", "E": "beta*S*I - rate*E", "I": "rate*(E - I)"}
    content = {"equations": equations, "infected": ["E", "I"], "initial": {"S": 1, "E": 1e-15, "I": 1e-15}}
    rate = 10.0 ** np.arange(1, 6)
    found = outputs(
        content | {"parameters": {"beta": 2, "rate": 1}}, {"beta": 2 * rate, "rate": rate}, left="at(S, 50)"
    )
    close(found["left"], -lambertw(-2 * np.exp(-2)).real / 2)


def test_the_tail_of_an_outbreak_is_not_spoiled_by_errors_that_seem_to_cancel():
    equations = {"S": "-beta*S*I", "E": "beta*S*I - rate*E", "I": "rate*E - gamma*I"}
    content = {"equations": equations, "infected": ["E", "I"], "initial": {"S": 1, "I": 1e-5}}
    content["parameters"] = {"beta": 0.5, "rate": 0.2, "gamma": 0.2}
    rows = np.random.default_rng(1).uniform(0.75, 1.25, (2000, 3)) * [0.5, 0.2, 0.2]
    found = outputs(content, dict(zip(content["parameters"], rows.T, strict=True)), tail="at(I, 200)")

    def slope(_, state):
        (s, e, i), (beta, rate, gamma) = state.reshape(3, -1), rows.T
        return np.concatenate([-beta * s * i, beta * s * i - rate * e, rate * e - gamma * i])

    truth = solve_ivp(slope, (0, 200), np.repeat([1, 0, 1e-5], len(rows)), "DOP853", [200], rtol=1e-12, atol=1e-25)
    close(found["tail"], truth.y[-len(rows) :, 0])


def test_a_brief_stage_that_starts_empty_matches_its_closed_form_among_any_rows():
    content = {"equations": {"I": "-find*I", "D": "find*I - start*D", "T": "start*D - 0.1*T"}, "infected": ["I"]}
    content |= {"initial": {"I": 1, "T": 1}, "parameters": {"find": 0.1, "start": 365}}
    generator = np.random.default_rng(1)
    find, start = generator.uniform(0.001, 0.09, 2000), 10 ** generator.uniform(0, 5, 2000)
    found = outputs(content, {"find": find, "start": start}, treated="at(T, 50)")["treated"]
    rates = np.array([find, start, np.full(2000, 0.1)])
    chain = sum(np.exp(-50 * rates[k]) / (rates[k - 1] - rates[k]) / (rates[k - 2] - rates[k]) for k in range(3))
    close(found, np.exp(-5) + find * start * chain)
    few = outputs(content, {"find": find[::-97], "start": start[::-97]}, treated="at(T, 50)")["treated"]
    np.testing.assert_array_equal(few, found[::-97])


def test_a_second_wave_after_a_trough_keeps_its_time():
    beta = "beta*(1 - step(t - 10)*step(end - t))"
    content = OUTBREAK | {"equations": {"S": f"-{beta}*S*I", "I": f"{beta}*S*I - gamma*I"}}
    content["parameters"] = content["parameters"] | {"end": 50}
    found = outputs(content, {"end": [30, 50]}, when="peak_time(I, 0, 300)")["when"]

    def wave(end):
        def logs(t, x):
            contact = 0 if 10 < t < end else 2
            return [-contact * np.exp(x[1]), contact * np.exp(x[0]) - 1]

        x = np.log([1 - 1e-6, 1e-6])
        for span in ((0, 10 - 1e-13), (10 + 1e-13, end - 1e-13), (end + 1e-13, 300)):
            run = solve_ivp(logs, span, x, "DOP853", events=lambda _, x: x[0] + np.log(2), rtol=1e-12, atol=1e-12)
            x = run.y[:, -1]
        return run.t_events[0][0]

    close(found, [wave(30), wave(50)])


def dosed(dose):
    """X adds up the dose from 0 to 50."""
    content = QUIET | {"equations": {"I": "I - I^2", "X": dose}, "horizon": 50}
    return outputs(content, total="at(X, 50)")


@pytest.mark.parametrize(
    ("dose", "total"),
    [
        ("max(t - when, 0)^2*exp(-max(t - when, 0)/width)/width^3", 2),
        ("step(exp(-((t - when)/width)^2) - 0.5)", 0.02 * np.log(2) ** 0.5),
        ("exp(-(sin(pi*(t - when))/width)^2)", 50 * i0e(0.5 / 0.01**2)),
    ],
)
def test_a_smooth_pulse_is_not_stepped_over(dose, total):
    close(dosed(dose)["total"], total, rtol=1e-5)


def test_the_value_at_a_switch_does_not_depend_on_rounding():
    content = QUIET | {"equations": {"I": "I - I^2"}, "definitions": {"on": "step(t - when) - step(t - when - width)"}}
    rows = {"when": 2025.1, "width": [0.1, 0.3, 1 / 12, 0.7]}
    assert outputs(content, rows, after="at(on, when + width)")["after"].tolist() == [0] * 4


def test_sampled_times_may_meet_and_not_cross():
    content = QUIET | {"equations": {"I": "I - I^2", "X": "interpolate(t, when, 0, 40, 1)"}}
    found = outputs(content, {"when": [30, 40, 41]}, total="at(X, 50)")
    assert found["status"].tolist() == ["ok", "ok", "times_out_of_order"]
    close(found["total"], [15, 10, np.nan])
    assert outputs(content, {"width": [32]}, part="integral(I, width, when)")["status"][0] == "times_out_of_order"


def test_another_trajectory_cannot_hide_in_a_step():
    with pytest.raises(InputError, match="mixes two trajectories"):
        outputs(OUTBREAK | {"scenarios": {"s": {"beta": 1}}}, low="integral(step(0.1 - under(s, I)), 0, 20)")


def test_a_scenario_leaves_the_history_as_it_was():
    """All who fall ill before t = tau were infected before the start."""
    arriving = "exp(-mu*tau)*new(t - tau)"
    content = {
        "equations": {"S": "mu - new + g*I - mu*S", "I": f"{arriving} - (g + mu)*I"},
        "definitions": {"new": "b*S*I"},
        "infected": ["I"],
        "parameters": {"mu": 0.02, "b": 2, "g": 1, "tau": 1},
        "start": {"state": "endemic"},
        "scenarios": {"less": {"b": 1.5}},
    }
    found = outputs(content, level="I", soon="under(less, at(I, 0.9))", later="under(less, at(I, 2))").iloc[0]
    close(found["soon"], found["level"])
    assert found["later"] < 0.95 * found["level"]
