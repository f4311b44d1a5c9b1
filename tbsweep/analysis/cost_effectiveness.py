"""Incremental cost-effectiveness analysis: the efficiency frontier of some scenarios, and the ICERs along it.

A scenario is *dominated* if another costs no more and gives at least as much health. It is *extendedly dominated* if a
mixture of two others does. The rest form the frontier, which is the lower convex hull of the points (health, cost). The
incremental cost-effectiveness ratio (ICER) of one of them is its extra cost divided by its extra health, against the
previous one on the frontier.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from tbsweep.analysis.equilibria import number
from tbsweep.model.cost_effectiveness import CostEffectiveness

# Two costs or effects within this fraction of each other are equal. An ICER from their difference would be noise.
_EQUAL_RTOL = 1e-9
Row = dict[str, Any]


def incremental_analysis(question: CostEffectiveness, totals: Mapping[str, tuple[float, float]]) -> list[Row]:
    """Return a row for each scenario, by rising cost, from its pair (cost, effect) in `totals`.

    A row has the keys scenario, cost, burden or benefit, standing and icer. A scenario whose cost or effect is NaN
    comes last and has no standing.
    """
    known = [name for name, pair in totals.items() if all(map(math.isfinite, pair))]
    cost = {name: totals[name][0] for name in known}
    health = {name: question.sign * totals[name][1] for name in known}

    def icer(cheaper: str, dearer: str) -> float:
        return float((cost[dearer] - cost[cheaper]) / (health[dearer] - health[cheaper]))

    ordered = sorted(known, key=lambda name: (cost[name], -health[name]))
    undominated: list[str] = []
    for name in ordered:
        if not undominated or _exceeds(health[name], health[undominated[-1]]):
            if undominated and not _exceeds(cost[name], cost[undominated[-1]]):
                undominated.pop()
            undominated.append(name)
    frontier: list[str] = []
    for name in undominated:  # This is the monotone chain algorithm for a convex hull.
        while len(frontier) > 1 and _exceeds(icer(frontier[-2], frontier[-1]), icer(frontier[-1], name)):
            frontier.pop()
        frontier.append(name)
    standing = dict.fromkeys(known, "dominated") | dict.fromkeys(undominated, "extendedly_dominated")
    standing |= dict.fromkeys(frontier, "frontier")
    icers = {dearer: icer(cheaper, dearer) for cheaper, dearer in pairwise(frontier)}
    return [
        {
            "scenario": name,
            "cost": number(totals[name][0]),
            question.effect_kind: number(totals[name][1]),
            "standing": standing.get(name),
            "icer": icers.get(name),
        }
        for name in dict.fromkeys([*ordered, *totals])
    ]


def best_scenario(rows: list[Row], willingness_to_pay: float) -> Row | None:
    """Return the row with the highest net benefit: the last one on the frontier whose ICER is worth paying."""
    worth = [row for row in rows if row["standing"] == "frontier" and (row["icer"] or 0) <= willingness_to_pay]
    return worth[-1] if worth else None


def missing_warnings(rows: list[Row]) -> list[str]:
    """Warn of the scenarios that could not take part in the comparison."""
    missing = ", ".join(row["scenario"] for row in rows if row["standing"] is None)
    return [f"The cost-effectiveness analysis leaves out {missing}, whose cost or effect has no value."] * bool(missing)


def _exceeds(a: float, b: float) -> bool:
    return a > b and not math.isclose(a, b, rel_tol=_EQUAL_RTOL)
