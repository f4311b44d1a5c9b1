"""Optimal control, against closed forms, finite differences and SciPy's integration."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import ROOT, build, command, write

import tbsweep
from tbsweep import InputError
from tbsweep.analysis.optimality import agreement, control_results
from tbsweep.language.expressions import Expr
from tbsweep.solvers.optimal_control.ddp import Iterate

PAGE = (ROOT / "docs/optimal-control.md").read_text(encoding="utf-8")
MANUAL = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[0]
GROWTH = {
    "equations": {"S": "1000 - S/70", "I": "beta*I - (r + u)*I"},
    "infected": ["I"],
    "new_infections": {"I": "beta*I"},
    "initial": {"S": 70000, "I": 100},
    "parameters": {"beta": 1.5, "r": 1, "u": 0, "B": 2, "w": 0.5, "most": 5},
    "horizon": 5,
    "outputs": {"burden": "integral(I, 0, 5)", "spent": "integral(B/2*(u - under(baseline, u))^2*I, 0, 5)"},
    "optimal_control": {"choose": {"u": [0, "most"]}, "minimize": "burden + spent + w*at(I, 5)"},
}
SIR = {
    "equations": {"S": "-(1 - u)*beta*S*I", "I": "(1 - u)*beta*S*I - gamma*I", "R": "gamma*I"},
    "infected": ["I"],
    "initial": {"S": 0.99, "I": 0.01},
    "parameters": {"beta": 0.5, "gamma": 0.25, "u": 0, "beds": 0.1},
    "horizon": 100,
    "optimal_control": {
        "choose": {"u": [0, 0.5]},
        "minimize": "integral(u, 0, 100)",
        "subject_to": ["peak(I, 0, 100) <= beds"],
    },
}


def stated(content, **problem):
    return content | {"optimal_control": content["optimal_control"] | problem}


def riccati(beta=1.5, cost=2.0):
    """GROWTH has the value I·P(t) and the control P/B, where −P′ = 1 + (β − r)P − P²/(2B) and P(5) = w."""
    slope = lambda _, p: -(1 + (beta - 1) * p - p**2 / (2 * cost))  # noqa: E731
    return solve_ivp(slope, (5, 0), [0.5], rtol=1e-11, atol=1e-13, dense_output=True).sol


@pytest.fixture(scope="module")
def growth():
    return build(GROWTH)


def test_the_policy_is_that_of_riccatis_equation(growth):
    found, value = growth.optimize(), riccati()
    assert found.objective == pytest.approx(100 * value(0)[0], rel=5e-5)
    assert found.objective >= 100 * value(0)[0] * (1 - 1e-6)  # it is the objective of a real policy
    assert found.policy["u"] == pytest.approx(value(found.policy["time"])[0] / 2, abs=2e-3)
    assert found.objective_without == pytest.approx(200 * np.expm1(2.5) + 50 * np.exp(2.5), rel=1e-5)


def test_each_row_has_its_own_optimum_with_the_digits_of_a_point(growth):
    rows = pd.DataFrame({"beta": [1.5, 0.7, 2.2, 1.5], "B": [2, 9, 1, 2], "most": [5, 5, 5, np.nan]})
    found = growth.evaluate(rows, columns=["objective", "burden_under_u", "spent_under_u"])
    exact = [100 * riccati(beta, cost)(0)[0] for beta, cost in zip(rows.beta[:3], rows.B, strict=False)]
    assert found.objective[:3].tolist() == pytest.approx(exact, rel=1e-4)
    assert found.objective[1] == growth.optimize(beta=0.7, B=9).objective
    assert found.status.tolist() == ["ok", "ok", "ok", "missing_value"]
    ends = growth.simulate(rows[:3], times=[5], scenario="u").query("series == 'I'").value.to_numpy()
    total = found.burden_under_u[:3] + found.spent_under_u[:3] + 0.5 * ends
    assert total.tolist() == pytest.approx(found.objective[:3].tolist(), rel=1e-5)


def test_a_strategy_is_simulated_with_its_policy_and_then_with_the_own_value(growth):
    found = growth.optimize().strategies["u"]
    series = growth.simulate(times=[2.01, 5, 6], scenario="u").set_index(["series", "time"]).value
    assert series["u", 2.01] == found.policy["u"][np.searchsorted(found.mesh, 2.01) - 1]
    assert series["I", 5] == pytest.approx(100 * np.exp(2.5 - np.diff(found.mesh) @ found.policy["u"]), rel=1e-5)
    assert (series["u", 6], series["I", 6]) == pytest.approx((0, series["I", 5] * np.exp(0.5)), rel=1e-5)


def test_the_adjoints_gradient_is_that_of_finite_differences():
    """With a cost at an inner time, a budget, a cap on the state and a cap on a control, all of them binding."""
    caps = ["integral(u*I, 0, 40) <= 0.1", "peak(I, 5, 40) <= 0.03", "peak(u*S, 0, 40) <= 0.1"]
    problem = stated(SIR, minimize="integral(exp(-t/50)*(I + u^3), 0, 40) + at(S*I, 20)", subject_to=caps)
    batch = build(problem)._kernel.batch({}, 1)
    strategies, generator, step = batch.over_time.strategies, np.random.default_rng(0), 1e-5
    values, start = strategies.solver_inputs()
    values = {name: float(np.ravel(value)[0]) for name, value in values.items()}
    values |= {f"start{i}": x for i, x in enumerate(start[:, 0])} | {"low0": 0.0, "high0": 0.5, "penalty": 3.0}
    fractions = generator.uniform(0.2, 0.8, (16, 1)) + step * np.hstack([np.zeros((16, 1)), np.eye(16), -np.eye(16)])
    times = np.tile(np.linspace(0, 40, 17)[:, None], 33)
    iterate = Iterate(times, fractions[:, None], np.tile(generator.uniform(0, 1, (16, 3, 1)), 33))
    found = batch.kernel.over_time.control.search.ddp.derivatives(values, iterate)
    assert found.gradient[:, 0, 0] == pytest.approx((found.merit[1:17] - found.merit[17:]) / (2 * step), rel=1e-6)


def test_the_printed_formulas_agree_with_the_solution_and_a_wrong_one_does_not(growth):
    point = growth._point({})
    found = control_results(point)
    system, batch = found.system, point.kernel.batch({}, 1)
    assert str(system.laws[0].formula) == "min(max(0, (lambda_I + B*c_1)/B), most)"
    assert (str(system.transversality["lambda_I"]), found.agreement.constants) == ("w", {"c_1": 0})
    assert found.agreement.adjoints < 1e-9
    assert found.agreement.controls < 1e-3
    wrong = replace(system, adjoints=system.adjoints | {"lambda_I": Expr("neg", (system.adjoints["lambda_I"],))})
    assert not agreement(point.model, wrong, batch.over_time.strategies.extremal("u")).is_confirmed


def test_a_linear_cost_switches_where_the_switching_function_is_zero():
    """With a cost 3·u·I, the value for each patient is P = 2(e^((5 − t)/2) − 1) until it reaches 3, going backwards."""
    found = build(stated(GROWTH, choose={"u": [0, 1]}, minimize="integral(I + 3*u*I, 0, 5)")).optimize()
    switch = 5 - 2 * np.log(2.5)
    assert found.objective == pytest.approx(100 * (8 - 5 * np.exp(-switch / 2)), rel=5e-5)
    time, u = np.array(found.policy["time"]), np.array(found.policy["u"])
    assert set(u[time < switch - 0.05]) == {1}
    assert set(u[time > switch + 0.05]) == {0}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("minimize", "constraint", "exact"),
    [
        # ln I(5) = ln 100 + 2.5 − ∫u, and a constant control is the cheapest way to a given ∫u.
        ("integral(u^2, 0, 5)", "at(I, 5) <= 0.1*at(I, 0)", (2.5 + np.log(10)) ** 2 / 5),
        ("integral(u^2, 0, 5)", "at(I, 5) <= under(baseline, at(I, 5))/2", np.log(2) ** 2 / 5),
        ("at(I, 5)", "integral(u^2, 0, 5) <= 5", 100 * np.exp(-2.5)),
        ("at(log(I), 5) + integral(u^2, 0, 5)^2", "at(I, 5) >= 0", np.log(100) + 2.5 - 3.75 / 20 ** (1 / 3)),
        # At the cap, I′ = I/2 − 40.
        ("integral(I, 0, 5)", "peak(u*I, 0, 5) <= 40", 400 + 40 * np.expm1(2.5)),
    ],
)
def test_targets_budgets_and_caps_with_closed_forms(minimize, constraint, exact):
    model = build(stated(GROWTH, minimize=minimize, subject_to=[constraint]))
    found = control_results(model._point({}))
    assert found.optimization.objective == pytest.approx(exact, rel=2e-4 if "peak" in constraint else 1e-4)
    assert found.agreement.is_confirmed


@pytest.mark.slow
def test_a_cap_is_held_until_herd_immunity_and_an_impossible_one_has_a_status():
    """Nothing is done until I = beds. Then u = 1 − γ/(βS), while S falls at the rate γ·beds to γ/β."""
    at_cap = brentq(lambda s: 1 - s + 0.5 * np.log(s / 0.99) - 0.1, 0.5, 0.99)
    exact = (at_cap - 0.5 - 0.5 * np.log(at_cap / 0.5)) / 0.025
    found = build(SIR).evaluate(
        pd.DataFrame({"beds": [0.1, 0.2, 0.005, 0.1], "beta": [0.5, 0.5, 0.5, 2]}), columns="objective"
    )
    assert found.objective[:2].tolist() == pytest.approx([exact, 0], rel=1e-4)
    assert found.status.tolist() == ["ok", "ok", "infeasible", "infeasible"]
    assert found.objective[2:].isna().all()


@pytest.mark.slow
def test_a_row_without_a_policy_leaves_the_outputs_of_the_others():
    model = build(SIR | {"outputs": {"highest": "peak(I, 0, 100)"}})
    found = model.evaluate(pd.DataFrame({"beds": [0.005, 0.1, 0.12]}), columns="highest_under_u")
    assert found.status.tolist() == ["infeasible", "ok", "ok"]
    assert found.highest_under_u.tolist() == pytest.approx([np.nan, 0.1, 0.12], rel=1e-3, nan_ok=True)


@pytest.mark.slow
def test_an_optimum_may_cost_nothing_and_a_constant_only_shifts_it():
    model = build(stated(GROWTH, minimize="integral((u - w)^2, 0, 5) + B"))
    found = model.evaluate(pd.DataFrame({"w": [0.7, 0, 0.7], "B": [0, 0, 3]}), columns="objective")
    assert found.objective.tolist() == pytest.approx([0, 0, 3], abs=1e-6)


@pytest.mark.slow
def test_the_better_of_two_optima_is_reported():
    """With u constant near each optimum, the cost (u² − 1)² + u/10 is lower near −1 than near the middle start's 1."""
    content = GROWTH | {"parameters": GROWTH["parameters"] | {"u": {"value": 0, "bounds": [-2, 5]}}}
    found = build(stated(content, choose={"u": [-2, 3]}, minimize="integral((u^2 - 1)^2 + u/10, 0, 5)")).optimize()
    roots = np.sort(np.roots([4, 0, -4, 0.1]))[[0, 2]]
    best, other = 5 * ((roots**2 - 1) ** 2 + roots / 10)
    assert (found.objective, *found.strategies["u"].other_optima) == pytest.approx((best, other), rel=1e-5)
    assert "local optima" in found.warnings[0]


@pytest.mark.slow
def test_levels_are_controls_whatever_their_multiplier_and_rates_may_jump():
    """Two groups that do not meet are two of Riccati's problems. In the second, β rises at the time 2."""
    content = GROWTH | {
        "strata": {"age": ["young", "old"]},
        "equations": {"S": "1000 - S/70", "I[age]": "(beta + jump[age]*step(t - 2))*I[age] - (r + u[age])*I[age]"},
        "new_infections": {"I[age]": "(beta + jump[age]*step(t - 2))*I[age]"},
        "initial": {"S": 70000, "I[age]": 100},
        "parameters": {"beta": 1.5, "r": 1, "u[age]": 0.1, "jump[age]": [0, 0.5]},
        "outputs": {},
        "optimal_control": {
            "choose": {"u[age]": [0, 5]},
            "minimize": "integral(sum(I[a] + u[a]^2*I[a] for a in age), 0, 5) + at(sum(I[a] for a in age), 5)/2",
        },
    }
    late = riccati(beta=2.0)(2)
    old = solve_ivp(lambda _, p: -(1 + p / 2 - p**2 / 4), (2, 0), late, rtol=1e-11).y[0, -1]
    found = build(content).optimize(u=3)
    assert found.objective == pytest.approx(100 * (riccati()(0)[0] + old), rel=1e-4)
    assert found.strategies["u_old"].policy["u_young"] == pytest.approx(
        [0.3] * (len(found.strategies["u_old"].mesh) - 1)
    )
    assert 2 in found.strategies["u_old"].mesh


@pytest.mark.slow
def test_the_published_optimum_of_the_shipped_example():
    found = tbsweep.load_model(ROOT / "config/examples/two_strain_control.yaml").optimize()
    assert found.objective == pytest.approx(5152.07310, rel=2e-5)
    assert list(found.strategies) == ["u_1", "u_2", "u_1+u_2"]


@pytest.mark.slow
def test_the_manuals_example_gives_the_same_in_the_command_and_the_workflow(tmp_path):
    content = yaml.safe_load(MANUAL)
    content["outputs"]["averted"] = "deaths - under(u_1+u_2, deaths)"
    write(tmp_path / "tb.yaml", content)
    sweep = {"design": "lhs", "samples": 32, "vary": ["beta", "courses"]}
    write(tmp_path / "config.yaml", {"models": ["tb.yaml"], "sweeps": {"s": sweep}})
    printed = json.loads(command("optimize", "tb.yaml", "--json", cwd=tmp_path).stdout)
    command("run", "--", "tables", cwd=tmp_path)
    results = tbsweep.open_results(tmp_path / "results")
    objectives = results.table("strategies").set_index("strategy").objective
    assert objectives.to_dict() == {"baseline": printed["objective_without"]} | {
        name: strategy["objective"] for name, strategy in printed["strategies"].items()
    }
    assert results.table("baseline").objective[0] == printed["objective"]
    assert results.table("baseline").averted[0] > 0
    assert results.table("prcc").query("output == 'objective' and parameter == 'courses'").prcc.item() < -0.5
    band = results.table("bands").query("scenario == 'u_1+u_2' and series == 'u_1' and time == 1").iloc[0]
    assert 0 < band.q025 < band.q975 < 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (stated(GROWTH, choose={"I": [0, 1]}), "a control is a parameter"),
        (stated(GROWTH, choose={"u": [2, 1]}), "reversed"),
        (stated(GROWTH, choose={"u": [-1, 1]}), "outside the bounds"),
        (stated(GROWTH, choose={"u": [0, "I"]}), "depends on the state"),
        (stated(GROWTH, choose={"u": [0, 1], "most": [0, 1]}), "no equation depends on most"),
        (stated(GROWTH, minimize="I + u^2"), "no single value"),
        (stated(GROWTH, minimize="B"), "does not depend on the trajectory"),
        (stated(GROWTH, minimize="peak(I, 0, 5)"), "a peak cannot be minimized"),
        (stated(GROWTH, minimize="at(u*I, 5)"), "one instant"),
        (stated(GROWTH, minimize="integral(step(I - 50) + u, 0, 5)"), "jump with the state"),
        (stated(GROWTH, minimize="under(u, burden)"), "its own solution"),
        (stated(GROWTH, subject_to=["burden = 3"]), "one inequality"),
        (stated(GROWTH, subject_to=["peak(I, 0, 5) >= 3"]), "can only be capped"),
        (stated(GROWTH, subject_to=["at(I, 5) <= at(I, 2)"]), "at one time"),
        (GROWTH | {"equations": {"S": "1000 - S/70", "I": "beta*I(t - 1) - (r + u)*I"}}, "delay"),
        (GROWTH | {"scenarios": {"u": {"u": 1}}}, "the same name"),
        (GROWTH | {"outputs": GROWTH["outputs"] | {"late": "under(u, I)"}}, "no single value"),
        ({key: value for key, value in GROWTH.items() if key != "horizon"}, "horizon"),
        ({key: value for key, value in SIR.items() if key != "optimal_control"}, "nothing to optimize"),
    ],
)
def test_mistakes_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        build(changes).optimize()
