"""Probabilistic cost-effectiveness analysis over the independent rows of a sweep.

At a willingness to pay λ, the net benefit of a scenario in one row is λ·health − cost. The acceptability curve of a
scenario is the fraction of the rows in which its net benefit is the highest (Fenwick, Claxton and Sculpher 2001). The
expected value of perfect information (EVPI) is the mean of each row's highest net benefit, minus the highest of the
scenarios' mean net benefits. Only rows in which every scenario has a cost and an effect are used.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tbsweep.analysis.cost_effectiveness import incremental_analysis
from tbsweep.compiled.program import Floats
from tbsweep.model.cost_effectiveness import CostEffectiveness
from tbsweep.sweeps.records import Record, SweepWarning
from tbsweep.sweeps.source import Source

_GRID_POINTS = 51  # of the willingness to pay, up to twice the stated one, and again up to beyond the highest ICER
_PLANE_POINTS = 400  # for each scenario in the figure of the cost-effectiveness plane
Blocks = Callable[[], Iterator[Floats]]  # yields the costs and the effects in blocks of the shape (scenarios, 2, rows)


@dataclass(frozen=True)
class MeanCostEffectiveness(Record):
    """One scenario in the incremental analysis of the mean costs and effects."""

    table = "cost_effectiveness"
    scenario: str
    cost: float | None = None
    burden: float | None = None
    benefit: float | None = None
    standing: str | None = None
    icer: float | None = None
    samples: int = 0


@dataclass(frozen=True)
class Acceptability(Record):
    """One scenario at one willingness to pay. `is_best` marks the highest mean net benefit, and `evpi` is common."""

    table = "acceptability"
    willingness_to_pay: float
    scenario: str
    probability: float
    net_benefit: float
    is_best: bool
    evpi: float
    samples: int


@dataclass(frozen=True)
class PlanePoints(Record):
    """A scenario's extra cost and extra health in some of the rows, against the scenario `against` in the same row."""

    table = "cost_effectiveness_plane"
    published: ClassVar[bool] = False
    scenario: str
    against: str
    cost: list[float]
    health: list[float]


RECORDS = (MeanCostEffectiveness, Acceptability, PlanePoints)


def decisions(source: Source, question: CostEffectiveness) -> Iterator[Record]:
    """Yield the records of the three tables, and a warning if rows or scenarios have to be left out."""
    every = question.columns(source.columns)
    columns = {name: pair for name, pair in every.items() if all(np.isfinite(source.moments(c).mean) for c in pair)}
    scenarios, heading = list(columns), f"Sweep {source.sweep.name}: the cost-effectiveness analysis leaves out"

    def blocks() -> Iterator[Floats]:
        for block in source.independent([name for pair in columns.values() for name in pair]):
            yield block[:, np.isfinite(block).all(axis=0)].reshape(len(columns), 2, -1)

    if absent := [name for name in every if name not in columns]:
        yield SweepWarning(f"{heading} {', '.join(absent)}, whose cost or effect has no value in any row.")
    count = sum(block.shape[2] for block in blocks()) if columns else 0
    if columns and (missing := source.independent_rows - count):
        yield SweepWarning(f"{heading} {missing} of {source.independent_rows} rows, which lack a cost or an effect.")
    if not count:
        return
    means = np.sum([block.sum(axis=2) for block in blocks()], axis=0) / count
    rows = incremental_analysis(
        question, {name: (cost, effect) for name, (cost, effect) in zip(scenarios, means.tolist(), strict=True)}
    )
    yield from (MeanCostEffectiveness(**row, samples=count) for row in rows)
    prices = _prices(question.willingness_to_pay, [row["icer"] for row in rows if row["icer"]])
    yield from _acceptability(blocks, question.sign, scenarios, prices, means, count)
    yield from _plane(blocks, question.sign, scenarios, count)


def _prices(stated: float | None, icers: list[float]) -> Floats:
    """Return the values of the willingness to pay to tabulate. They include the stated one and pass every ICER."""
    near = np.linspace(0, 2 * (stated or 0), _GRID_POINTS)
    far = np.linspace(0, float(f"{1.5 * max(icers, default=0):.1g}"), _GRID_POINTS)
    near[_GRID_POINTS // 2] = stated or 0  # exactly, so that a user can select it
    return np.union1d(near, far[far > near[-1]])


def _acceptability(
    blocks: Blocks, sign: float, scenarios: list[str], prices: Floats, means: Floats, count: int
) -> Iterator[Acceptability]:
    """Yield the acceptability curves and the EVPI at the `prices`. `means` has the shape (scenarios, 2)."""
    expected = prices[:, None] * sign * means[:, 1] - means[:, 0]  # (prices, scenarios)
    best, wins, regret = expected.argmax(axis=1), np.zeros_like(expected), np.zeros(len(prices))
    for block in blocks():
        for k, price in enumerate(prices):
            net = price * sign * block[:, 1] - block[:, 0]
            highest = net.max(axis=0)
            is_highest = net == highest
            wins[k] += (is_highest / is_highest.sum(axis=0)).sum(axis=1)  # Scenarios that tie share the row.
            regret[k] += (highest - net[best[k]]).sum()
    for k, price in enumerate(prices.tolist()):
        for j, name in enumerate(scenarios):
            probability, evpi = float(wins[k, j] / count), float(regret[k] / count)
            yield Acceptability(price, name, probability, float(expected[k, j]), bool(j == best[k]), evpi, count)


def _plane(blocks: Blocks, sign: float, scenarios: list[str], count: int) -> Iterator[PlanePoints]:
    """Yield each scenario's differences from the first, in rows that are chosen at random from the whole sweep."""
    generator = np.random.default_rng(0)
    chosen = [block[:, :, generator.random(block.shape[2]) < _PLANE_POINTS / count] for block in blocks()]
    reference, *others = np.concatenate(chosen, axis=2)
    for name, totals in zip(scenarios[1:], others, strict=True):
        cost, effect = totals - reference
        yield PlanePoints(name, scenarios[0], cost.tolist(), (sign * effect).tolist())
