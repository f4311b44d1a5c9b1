"""The frontier, acceptability curves and EVPI, against linear programming and closed forms."""

import re

import numpy as np
import pytest
import yaml
from scipy.integrate import solve_ivp
from scipy.optimize import linprog
from support import ROOT, SIR, build, command, write

import tbsweep
from tbsweep.analysis.cost_effectiveness import incremental_analysis
from tbsweep.model.cost_effectiveness import CostEffectiveness

MANUAL = yaml.safe_load(
    re.search("```yaml\n(.*?)```", (ROOT / "docs/cost-effectiveness.md").read_text("utf-8"), re.S)[1]
)
# The programme costs c and averts b, with b uniform on [0, 2].
LINEAR = SIR | {
    "parameters": SIR["parameters"] | {"on": 0, "b": {"value": 1, "range": [0, 2]}, "c": 10},
    "scenarios": {"programme": {"on": 1}},
    "outputs": {"cost": "on*c", "ill": "5 - on*b"},
    "cost_effectiveness": {"cost": "cost", "burden": "ill", "willingness_to_pay": 20},
}


@pytest.mark.parametrize("kind", ["burden", "benefit"])
def test_the_frontier_is_what_no_mixture_beats(kind):
    question, generator = CostEffectiveness("c", "e", kind, None), np.random.default_rng(0)
    for _ in range(25):
        cost, effect = generator.normal(size=(2, 7))
        health = question.sign * effect
        rows = incremental_analysis(question, dict(enumerate(zip(cost, effect, strict=True))))
        assert [row["scenario"] for row in rows] == np.argsort(cost).tolist()
        for row in rows:
            k = row["scenario"]
            cheapest = linprog(cost, [-health], [-health[k]], [np.ones(7)], [1]).fun
            beaten = ((cost < cost[k]) & (health >= health[k])).any()
            expected = "dominated" if beaten else "extendedly_dominated" if cheapest < cost[k] - 1e-9 else "frontier"
            assert row["standing"] == expected
        on = [row["scenario"] for row in rows if row["standing"] == "frontier"]
        icers = [row["icer"] for row in rows if row["icer"] is not None]
        assert icers == pytest.approx(np.diff(cost[on]) / np.diff(health[on]))


def test_ties_and_missing_values_give_no_icer():
    totals = {"baseline": (1, 5), "lost": (np.nan, 1), "same": (1, 5), "noise": (2, 5 - 1e-12), "free": (1 + 1e-12, 4)}
    rows = incremental_analysis(CostEffectiveness("c", "e", "burden", None), totals)
    standings = dict.fromkeys(totals, "dominated") | {"lost": None, "free": "frontier"}
    assert {row["scenario"]: row["standing"] for row in rows} == standings
    assert [row["icer"] for row in rows] == [None] * 5


def test_the_manuals_example_agrees_with_scipy():
    def totals(a, p):
        def rates(t, y):
            S, L, I, R = y[:4]  # noqa: E741
            new, N, discount = 8 * S * I / (S + L + I + R), S + L + I + R, np.exp(-0.03 * t)
            cost, dalys = 300 * (0.7 + a) * I + 2 * a * N + 100 * p * L, (0.33 + 0.2 * (1 - np.exp(-0.9)) / 0.03) * I
            flows = [0.015 * (N - S) + 0.2 * I - new, new - (0.02 + p) * L, 0.005 * L - (0.915 + a) * I]
            return [*flows, -sum(flows), discount * cost, discount * dalys]

        return solve_ivp(rates, (0, 20), [6e5, 3e5, 1500, 98500, 0, 0], rtol=1e-10, atol=1e-8).y[4:, -1]

    cost, dalys = np.diff([totals(0, 0), totals(0.5, 0), totals(0.5, 0.03)], axis=0).T
    rows = build(MANUAL).analyze().cost_effectiveness
    assert [row["scenario"] for row in rows if row["standing"] == "frontier"] == ["baseline", "screening", "both"]
    assert [row["icer"] for row in rows if row["icer"]] == pytest.approx(-cost / dalys, rel=1e-5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"cost_effectiveness": {"cost": "cost"}}, "either `burden`"),
        ({"cost_effectiveness": {"cost": "costs", "burden": "ill"}}, "costs.*cost"),
        ({"scenarios": {}}, "nothing to compare"),
        ({"outputs": {"cost": "c", "ill": "b - under(programme, b)"}}, "already compares"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(change, cause):
    with pytest.raises(tbsweep.InputError, match=cause):
        build(LINEAR | change)


@pytest.mark.slow
def test_acceptability_and_evpi_have_their_closed_forms(tmp_path):
    write(tmp_path / "linear.yaml", LINEAR)
    sweeps = {"s": {"design": "lhs", "samples": 2000, "vary": ["b"], "columns": ["R0"], "outputs": ["R0"]}}
    write(tmp_path / "config.yaml", {"models": ["linear.yaml"], "sweeps": sweeps})
    command("run", cwd=tmp_path)
    results = tbsweep.open_results(tmp_path / "results")
    curve = results.table("acceptability").query("scenario == 'programme' and willingness_to_pay > 5")
    price = curve["willingness_to_pay"].to_numpy()
    assert curve["probability"].to_numpy() == pytest.approx(1 - 5 / price, abs=1e-3)
    assert curve["evpi"].to_numpy() == pytest.approx((price - 5) ** 2 / price - np.maximum(price - 10, 0), abs=1e-3)
    assert results.table("cost_effectiveness")["icer"].dropna().tolist() == pytest.approx([10, 10], rel=1e-3)
    assert "it is the best in 75% of them" in (tmp_path / "results/report.html").read_text("utf-8")
