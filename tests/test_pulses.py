"""Short campaigns, repeated doses and long tables, however they are written, against closed forms and quadrature."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import beta, i0e
from support import build

from tbsweep.algebra.graph import Graph
from tbsweep.algebra.intervals import TimeEnclosures
from tbsweep.analysis.periodic import season_curves
from tbsweep.analysis.point import Point
from tbsweep.compiled.program import Program
from tbsweep.derive.derivation import Derivation
from tbsweep.derive.system import ExpressionReader
from tbsweep.errors import InputError
from tbsweep.kernel.evaluation import Kernel
from tbsweep.language import mathml
from tbsweep.language.expressions import TIME
from tbsweep.language.parser import parse
from tbsweep.language.tex import LATEX

ROWS = pd.DataFrame({"c": [200.0, 31.7, 333.3], "w": [2.0, 0.01, 0.2]})
ROOT_PI = math.sqrt(math.pi)
slow = pytest.mark.slow
# Each dose with its integral from 0 to 365.
DOSES = {
    "exp(-(t - c)*(t - c)/w/w)": lambda c, w: w * ROOT_PI,
    "step(w/10 - mod(t - c, 73))": lambda c, w: w / 2,
    "step(exp(-((t - c)/w)^2) - 0.5)": lambda c, w: 2 * w * math.sqrt(math.log(2)),
    "step(t - c)*exp(-10*(t - c)/w)": lambda c, w: w / 10,
    "exp(-((clock - c)/w)^2) + step(clock - c) - step(clock - c - w)": lambda c, w: w * ROOT_PI + w,
}
MORE_DOSES = {
    "exp(-(t^2 - 2*c*t + c^2)/w^2)": lambda c, w: w * ROOT_PI,
    "2^(-((t - c)/w)^2)": lambda c, w: w * ROOT_PI / math.sqrt(math.log(2)),
    "1/exp(((t - c)/w)^2)": lambda c, w: w * ROOT_PI,
    "exp(-I*((t - c)/w)^2)": lambda c, w: w * ROOT_PI,
    "exp(-((t - c)/w)^4)": lambda c, w: 2 * w * math.gamma(1.25),
    "exp(-abs(t - c)/w)": lambda c, w: 2 * w,
    "t*1e-3 + exp(-((t - c)/w)^2)": lambda c, w: 365**2 / 2000 + w * ROOT_PI,
    "1 + I/(1 + ((t - c)/w)^8)": lambda c, w: 365 + w * math.pi / 4 / math.sin(math.pi / 8),
    "1/(w^2 + (t - c)^2)": lambda c, w: (np.arctan((365 - c) / w) + np.arctan(c / w)) / w,
    "1 - tanh((t - c)/w)^2": lambda c, w: 2 * w,
    "tanh((t - c)/w) - tanh((t - c - w)/w)": lambda c, w: 2 * w,
    "1/(1 + exp((c - t)/w))/(1 + exp((t - c)/w))": lambda c, w: w,
    "exp(-(log((t + 1)/c)*c/w)^2)/(t + 1)": lambda c, w: w / c * ROOT_PI,
    "sin(pi*(t - c)/365)^100": lambda c, w: 365 / math.pi * beta(50.5, 0.5),
    "exp(1e4/w*(cos(2*pi*(t - c)/73) - 1))": lambda c, w: 365 * i0e(1e4 / w),
    "exp(-((mod(t, 73) - c/10)/w)^2)": lambda c, w: 5 * w * ROOT_PI,
    "step(w/10 - (t - floor(t)))": lambda c, w: 36.5 * w,
    "step(mod(t, 7) - 3)*step(3 + w - mod(t, 7))": lambda c, w: 52 * w,
    "floor(t/100) - floor((t - w)/100)": lambda c, w: 4 * w,
    "1 - mod(floor(t), 2)": lambda c, w: 183 + 0 * w,
    "exp(-mod(t, 73)/w)": lambda c, w: 5 * w,
    "floor(3.5*exp(-((t - c)/w)^2))": lambda c, w: 2 * w * sum(math.sqrt(math.log(3.5 / k)) for k in (1, 2, 3)),
    "step(-(t - c)*(t - c - w)*(t - c - 2*w)*(t - c - 3*w))": lambda c, w: 2 * w,
    "max(0, 1 - ((t - c)/w)^2)": lambda c, w: 4 * w / 3,
    "sqrt(max(0, 1 - ((t - c)/w)^2))": lambda c, w: math.pi * w / 2,
    "(step(t - c) - step(t - c - w))*sqrt(t - c)": lambda c, w: 2 / 3 * w**1.5,
    "(1 - step(t - c))*log(c + 1 - t)": lambda c, w: (c + 1) * np.log(c + 1) - c,
    "(1 - step(t - c - w))*sqrt(c + w - t)": lambda c, w: 2 / 3 * (c + w) ** 1.5,
    "step(t - c - w/3)*(t - w/3 - c)^0.7": lambda c, w: (365 - c - w / 3) ** 1.7 / 1.7,
    "t^100/(c^100 + t^100) - t^100/((c + w)^100 + t^100)": lambda c, w: [
        quad(lambda t, a, b: 1 / (1 + (a / t) ** 100) - 1 / (1 + (b / t) ** 100), 1, 365, (a, b), points=[a])[0]
        for a, b in zip(c, c + w, strict=True)
    ],
    "step(sin(t^2/1000) - 0.9999)": lambda c, w: (
        0 * w
        + sum(
            side * math.sqrt(1000 * (math.tau * (k + 0.25) + side * math.acos(0.9999)))
            for k in range(21)
            for side in (1, -1)
        )
    ),
    "step(0.01 - mod(t, w + 0.1))": lambda c, w: 0.01 * np.ceil(365 / (w + 0.1)),
    "min(1, exp((t - c)/20)/(1 + exp((t - c)/20)))": lambda c, w: (
        20 * np.log((1 + np.exp((365 - c) / 20)) / (1 + np.exp(-c / 20)))
    ),
    "step(t - c)/t": lambda c, w: np.log(365 / c),
    "interpolate(mod(t, 73), 0, 0, 9, 0, 9.1, 1, 9.2, 1, 9.3, 0, 73, 0)": lambda c, w: 1 + 0 * w,
}


def dosed(dose, **more):
    """Return a model in which I stays 1 and X adds up the dose."""
    equations = {"I": "I*(1 - I)", "X": dose} | ({"clock": "1"} if "clock" in dose else {})
    content = {"equations": equations, "infected": ["I"], "initial": {"I": 1}, "parameters": {"c": 200, "w": 2}}
    return build(content | more)


@pytest.mark.parametrize("dose", [*DOSES, *(pytest.param(dose, marks=slow) for dose in MORE_DOSES)])
def test_a_dose_is_given_in_full_however_it_is_written(dose):
    expected = (DOSES | MORE_DOSES)[dose](ROWS["c"], ROWS["w"])
    found = dosed(dose, outputs={"given": "at(X, 365)"}).evaluate(ROWS, columns=["given"])
    np.testing.assert_allclose(found["given"], expected, rtol=5e-6)


def test_pulses_in_scenarios_integrands_and_peaks():
    pulse = "exp(-(t - c)*(t - c)/w^2)"
    content = {
        "parameters": {"c": 200, "w": 2, "v": 0},
        "scenarios": {"rounds": {"v": "step(w - mod(t, 73))"}, "once": {"v": pulse}},
        "horizon": 365,
        "outputs": {
            "given": "at(X, 365)",
            "area": f"integral(1 + 100*{pulse}, 0, 365)",
            "top": f"peak({pulse}, 0, 365)",
        },
    }
    columns, w = ["given_under_rounds", "given_under_once", "area", "top"], ROWS["w"]
    found = dosed("v", **content).evaluate(ROWS, columns=columns)
    np.testing.assert_allclose(found[columns].T, [5 * w, w * ROOT_PI, 365 + 100 * w * ROOT_PI, w / w], rtol=5e-6)


def test_the_times_that_are_asked_for_do_not_change_the_solution():
    equations = {"S": "20 - 0.0005*S*I - (0.02 + v)*S", "I": "0.0005*S*I - g*I", "V": "v*S - 0.02*V"}
    content = {"equations": equations, "infected": ["I"], "parameters": {"g": 0.25}, "initial": {"S": 500, "I": 40}}
    model = build(content | {"definitions": {"v": "0.05*exp(-0.125*(t - 200)^2)"}})

    def slope(t, state):
        (s, i, v), rate = state, 0.05 * math.exp(-0.125 * (t - 200) ** 2)
        return [20 - 0.0005 * s * i - (0.02 + rate) * s, 0.0005 * s * i - 0.25 * i, rate * s - 0.02 * v]

    truth = solve_ivp(slope, (0, 365), [500, 40, 0], "DOP853", rtol=1e-11, atol=1e-12, max_step=1).y[2, -1]
    for times in ([365], [200, 365], [190, 365, 5000], np.arange(366)):
        found = model.simulate(times=times).query("series == 'V' and time == 365")["value"]
        assert found.item() == pytest.approx(truth, rel=2e-6)


@pytest.mark.parametrize(
    ("season", "mean"),
    [("exp(-100000*cos(pi*(t - 0.137))^2)", i0e(50000)), ("step(0.002 - mod(t - 0.3, 1))", 0.002)],
)
def test_r0_counts_a_yearly_gathering(season, mean):
    """With one infected compartment, R0 is the mean of beta over the rate of leaving."""
    equations = {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (12 + mu)*I"}
    content = {"period": 1, "equations": equations, "infected": ["I"], "parameters": {"mu": 0.02, "a": 2800}}
    model = build(content | {"definitions": {"beta": f"10 + a*{season}"}})
    found = model.evaluate(pd.DataFrame({"a": [2800, 100]}), columns=["R0"])["R0"]
    np.testing.assert_allclose(found, (10 + np.array([2800, 100]) * mean) / 12.02, rtol=1e-7)


def test_a_long_table_is_exact_and_adds_few_nodes():
    knots, heights = np.arange(300.0), np.random.default_rng(1).uniform(0, 2, 300).round(3)
    table = f"interpolate(t, {', '.join(f'{x}, {y}' for x, y in zip(knots + 5, heights, strict=True))})"
    outputs = {"given": "at(X, 365)", "then": f"at({table}, c)", "capped": f"integral(min({table}, 1), 0, 20)"}
    found = dosed(table, outputs=outputs).evaluate(ROWS, columns=list(outputs))
    area = np.trapezoid(heights, knots) + 5 * heights[0] + 61 * heights[-1]
    capped = quad(lambda t: min(np.interp(t, knots + 5, heights), 1), 0, 20, points=range(20), limit=2000)[0]
    np.testing.assert_allclose(found[["given", "capped"]], [[area, capped]] * 3, rtol=1e-7)
    np.testing.assert_allclose(found["then"], np.interp(ROWS["c"], knots + 5, heights), rtol=1e-12)
    assert in_time(table).depth < 6


def test_floor_and_mod_have_their_new_value_at_a_jump():
    outputs = {"whole": "at(floor(t/0.1), 0.3)", "rest": "at(1 + mod(t, 0.1), 0.3)", "below": "at(mod(t - 10, 7), 1)"}
    found = dosed("mod(t, 0.1)", outputs=outputs).evaluate(ROWS[:1], columns=list(outputs))
    assert found[list(outputs)].iloc[0].tolist() == pytest.approx([3, 1, 5])


def test_floor_and_mod_in_r0_and_in_print():
    equations = {"S": "1 - S - b*S*I", "I": "b*S*I - floor(g)*I - mod(g, h)*I"}
    analysis = build({"equations": equations, "infected": ["I"], "parameters": {"b": 9, "g": 3.5, "h": 1.5}}).analyze()
    assert pytest.approx(9 / 3.5) == analysis.R0
    assert "floor(g)" in analysis.R0_formula
    expr = parse("floor(x/2) + mod(x, 7)")
    assert parse(str(expr)) == expr
    assert LATEX.math(expr) == r"\lfloor \frac{x}{2}\rfloor  + \textrm{mod}(x, 7)"
    assert "⌊" in mathml.formula(expr)
    assert parse("floor(t) + mod", ["floor", "mod"]) == parse("floor + mod")
    with pytest.raises(InputError, match=r"mod\(x, period\)"):
        parse("t % 7")


def in_time(text):
    return ExpressionReader({}, {}, Graph().input("t"))(parse(text).substituted({"t": TIME}))


@pytest.mark.parametrize(
    "text",
    [
        "sin(3*t)*cos(t) - tanh(t)",
        "t^3 - 2*t^2 + t",
        "1/(t - 1) + abs(t)^0.3",
        "exp(-t*t)/(2 + mod(t, 1.5))",
        "max(floor(t), t*step(t)) - log(1 + sqrt(abs(t)))",
        "(t - 1)^(6/2) + 2^t",
    ],
)
def test_interval_bounds_hold_every_value(text):
    node, generator = in_time(text), np.random.default_rng(2)
    graph, first = node.graph, generator.uniform(-5, 5, 2000)
    last = first + 10 ** generator.uniform(-3, 1, 2000)
    bounds = TimeEnclosures(graph.input("t"), graph.input("a"), graph.input("b"))(node)
    low, value, high = Program([bounds.low, node, bounds.high])(
        {"a": first, "b": last, "t": generator.uniform(first, last)}, 2000
    )
    assert ((low <= value + 1e-9) & (value <= high + 1e-9)).all()
    assert np.median((high - low)[last - first < 0.01]) < 0.2


@pytest.mark.parametrize(
    "season", ["exp(-1e5*cos(pi*t/0.9)^2)", "step(0.01 - mod(t, 0.9))", "max(0, cos(7*t) - 0.999)"]
)
def test_a_pulse_with_another_period_is_refused(season):
    equations = {"S": "1 - S - S*I", "I": f"S*I - (g + {season})*I"}
    with pytest.raises(InputError, match="do not repeat"):
        build({"period": 1, "equations": equations, "infected": ["I"], "parameters": {"g": 2}}).analyze()


def test_a_scenario_with_rounds_has_no_r0_until_they_end():
    rounds = "g + step(mod(t, 365) - 200) - step(mod(t, 365) - 230)"
    scenarios = {"always": {"g": rounds}, "twice": {"g": f"g + (1 - step(t - 700))*({rounds})"}}
    content = {"equations": {"S": "1 - S - S*I", "I": "S*I - g*I"}, "infected": ["I"], "parameters": {"g": 2}}
    model = build(content | {"initial": {"S": 1, "I": 1}, "horizon": 1000, "scenarios": scenarios})
    found = model.evaluate(pd.DataFrame({"g": [2]}), columns=["R0_under_always", "R0_under_twice"]).iloc[0]
    assert np.isnan(found["R0_under_always"])
    assert found["R0_under_twice"] == pytest.approx(0.5)


@slow
@pytest.mark.parametrize(
    ("rounds", "in_python"),
    [
        ("200*step(0.003 - mod(t - 0.4, 1))", lambda t: 200.0 * (0.4 <= t < 0.403)),
        ("300*exp(-((mod(t, 1) - 0.4)/0.001)^2)", lambda t: 300 * math.exp(-(((t - 0.4) / 0.001) ** 2))),
    ],
)
def test_r0_under_yearly_rounds_of_vaccination(rounds, in_python):
    """S is linear without disease, so two runs over a year give its cycle. R0 is b times the mean of that cycle."""
    equations = {"S": "mu - b*S*I - (mu + v)*S", "I": "b*S*I - I", "V": "v*S - mu*V"}
    content = {"period": 1, "equations": equations, "infected": ["I"], "parameters": {"mu": 0.2, "b": 9}}

    def year(s):
        state = [s, 0]
        for span, longest in (
            ((0, 0.39), 1),
            ((0.39, 0.4), 1e-4),
            ((0.4, 0.403), 1e-4),
            ((0.403, 0.41), 1e-4),
            ((0.41, 1), 1),
        ):
            slope = lambda t, x: [0.2 - (0.2 + in_python(t)) * x[0], x[0]]  # noqa: E731
            state = solve_ivp(slope, span, state, "DOP853", rtol=1e-12, atol=1e-13, max_step=longest).y[:, -1]
        return state

    from_0, from_1 = year(0)[0], year(1)[0]
    mean = year(from_0 / (1 - from_1 + from_0))[1]
    analysis = build(content | {"definitions": {"v": rounds}}).analyze()
    assert pytest.approx(9 * mean, rel=1e-7) == analysis.R0
    assert analysis.sensitivity["b"] == pytest.approx(1, abs=1e-6)


@slow
def test_a_pulse_and_a_table_pass_through_a_delay():
    table = "interpolate(t, 0, 0, 9, 0, 9.1, 1, 9.2, 1, 9.3, 0, 73, 0)"
    content = {"definitions": {"v": f"I*(exp(-(t - c)*(t - c)/w^2) + {table})"}, "outputs": {"given": "at(X, 365)"}}
    found = dosed("v(t - 7)", **content).evaluate(ROWS, columns=["given"])
    np.testing.assert_allclose(found["given"], ROWS["w"] * ROOT_PI + 0.2, rtol=5e-6)


def test_r0_reads_a_long_table_at_any_time():
    table = f"interpolate(t, {', '.join(f'{2000 + k}, {2 + k % 7}' for k in range(100))})"
    content = {"equations": {"S": "1 - S - b*S*I", "I": "b*S*I - g*I"}, "infected": ["I"], "parameters": {"g": 2}}
    content |= {"definitions": {"b": table}, "start": {"time": 2001.5}, "initial": {"S": 1, "I": 0.1}}
    analysis = build(content | {"outputs": {"later": "at(R0, 2030.25)"}}).analyze()
    assert [analysis.R0, analysis.outputs["later"]] == pytest.approx([3.5 / 2, 4.25 / 2], rel=1e-12)


@slow
def test_weakening_a_short_season_keeps_its_mean():
    equations = {"S": "1 - S - b*S*I", "I": "b*S*I - g*I"}
    content = {"period": 1, "equations": equations, "infected": ["I"], "parameters": {"g": 12}}
    model = build(content | {"definitions": {"b": "10 + 500*step(0.01 - mod(t, 1))"}})._model
    derivation = Derivation(model)
    (curve,) = season_curves(Point(model, derivation, Kernel(derivation.equations()))).amplitudes
    np.testing.assert_allclose(curve.r0, 15 / 12, rtol=1e-7)
