"""Compare a model's scenarios with its baseline: their trajectories, their effects on the outputs, and their R0."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tbsweep.analysis.curves import Curve
from tbsweep.analysis.equilibria import number
from tbsweep.analysis.trajectories import Trajectories, drawn_times
from tbsweep.compiled.program import Floats
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.columns import Column, Role
from tbsweep.model.simulation import BASELINE
from tbsweep.model.status import Status

MOST_PANELS, MOST_SERIES = 12, 64
_FLAT = 1e-11  # If R0 varies by less than this fraction along a parameter, it does not depend on it.
_GRID_POINTS, _ROUNDS = 65, 3  # for narrowing the bracket of a crossing of R0 = 1


@dataclass(frozen=True)
class Effect:
    """One output under one scenario. `difference` is this value minus the baseline's."""

    scenario: str
    output: str
    value: float | None
    difference: float | None
    relative_difference: float | None


@dataclass(frozen=True)
class CurveUnder:
    """R0 under a scenario, against a parameter's own value."""

    scenario: str
    curve: Curve
    thresholds: list[float]


@dataclass(frozen=True)
class Comparison:
    """All scenarios at the model's own parameter values."""

    times: Floats
    series: list[str]
    trajectories: dict[str, Floats]  # by scenario, (series, times); without those that failed
    notes: list[str]
    effects: list[Effect]
    r0_curves: list[CurveUnder]
    burdens: list[str] = field(default_factory=list)  # the outputs of which a fall is called averted

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        return {"scenarios": [vars(effect) for effect in self.effects]}


def comparison(kernel: Kernel, curves: list[Curve]) -> Comparison | None:
    """Simulate and compare the scenarios, or return None if the model asks for no results over time.

    `curves` holds R0 against each parameter without a scenario. The scenarios' curves use the same axes.
    """
    simulation = kernel.equations.simulation
    if not simulation.is_compared:
        return None
    trajectories = Trajectories(kernel, {}, 1)
    names = leading_series(simulation.scenarios[BASELINE].series, kernel.equations.compartments, MOST_SERIES)
    times = drawn_times(trajectories, list(simulation.scenarios))
    found, notes = {}, [trajectories.note] if trajectories.note else []
    for name, scenario in simulation.scenarios.items():
        series, (status,) = trajectories(name, [scenario.series[label] for label in names], times)
        if status:
            notes.append(f"There is no trajectory for {name}: {Status(status).reason}.")
        else:
            found[name] = series[:, :, 0]
    changes = effects(kernel, {})
    moved = [effect.scenario for effect in changes if effect.output == "R0" and effect.difference != 0]
    under = [curve for name in moved if name != BASELINE for curve in _curves(kernel, name, curves)]
    return Comparison(times, names, found, notes, changes, under, simulation.burdens)


def leading_series(names: Collection[str], compartments: Collection[str], most: int) -> list[str]:
    """Return at most `most` of these series. If there are too many, the plain compartments are dropped first."""
    too_many = len(names) > most and set(compartments) < set(names)
    return [name for name in names if not (too_many and name in compartments)][:most]


def compared(kernel: Kernel) -> Iterator[tuple[str, str, Column, Column]]:
    """Yield each scenario and output, with the output's column under that scenario and under the baseline.

    A scenario's R0 and equilibria have the rates of the horizon, so the baseline's are taken at that time too.
    """
    under = {(column.subject or "R0", column.scenario): column for column in kernel.columns if column.scenario}
    plain = [column for column in kernel.columns if column.role is Role.OUTPUT and not column.scenario]
    for column in [*plain, kernel.columns["R0"]]:
        for scenario in kernel.equations.simulation.scenarios:
            reference = under.get((column.name, BASELINE), column)
            if other := reference if scenario == BASELINE else under.get((column.name, scenario)):
                yield scenario, column.name, other, reference


@np.errstate(all="ignore")
def effects(kernel: Kernel, values: Mapping[str, float]) -> list[Effect]:
    """Return the effect of each scenario on each output and on R0, with `values` in place of the model's own."""
    pairs = list(compared(kernel))
    row = kernel.evaluate(values, 1, [column for _, _, column, _ in pairs])
    found = []
    for scenario, output, column, plain in pairs:
        value, without = row[column.name][0], row[plain.name][0]
        found.append(Effect(scenario, output, *map(number, (value, value - without, (value - without) / abs(without)))))
    return found


def _curves(kernel: Kernel, scenario: str, curves: list[Curve]) -> Iterator[CurveUnder]:
    """Yield R0 under a scenario against each parameter that changes it, with the crossings of R0 = 1.

    A crossing is bracketed on the curve's grid, narrowed by subdivision, and then interpolated linearly.
    """
    column = next(column for name, output, column, _ in compared(kernel) if (name, output) == (scenario, "R0"))

    def r0(name: str, axis: Floats) -> Floats:
        return kernel.evaluate({name: axis}, len(axis), [column])[column.name]

    def crossing(name: str, ends: Floats) -> float:
        for _ in range(_ROUNDS):
            axis = np.linspace(ends[0], ends[1], _GRID_POINTS)
            above = (found := r0(name, axis)) > 1
            k = int(np.argmax(above != above[0]))
            ends, heights = axis[k - 1 : k + 1], found[k - 1 : k + 1]
        return float(ends[0] + (1 - heights[0]) / (heights[1] - heights[0]) * (ends[1] - ends[0]))

    for curve in curves[:MOST_PANELS]:
        found = r0(curve.parameter, curve.values)
        known = found[np.isfinite(found)]
        if known.size and np.ptp(known) > _FLAT * known.max():
            cells = np.flatnonzero(((found[1:] > 1) != (found[:-1] > 1)) & np.isfinite(found[1:] + found[:-1]))
            thresholds = [crossing(curve.parameter, curve.values[k : k + 2]) for k in cells]
            yield CurveUnder(scenario, Curve(curve.parameter, curve.values, found, curve.log), thresholds)
