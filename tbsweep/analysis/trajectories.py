"""Quantities over time, for one point or for samples, and the times at which to show them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.analysis.equilibria import listed
from tbsweep.compiled.program import Floats, Program
from tbsweep.kernel.evaluation import Batch, Kernel
from tbsweep.model.simulation import BASELINE
from tbsweep.model.status import Codes, Status, flag
from tbsweep.solvers.ode.switches import pace

_POINTS, _MORE_FOR_WAVES = 401, 10
_INSTANT = 1e-9  # of a course
_SEED = 1e-3  # the share that is infected at the start of a model that gives none
_MOST_WAVES = 20  # in a course whose end is not given


@dataclass(frozen=True)
class Trajectory:
    times: Floats
    states: Floats  # (compartments, times)
    note: str  # about the start, or why there is no solution


class Trajectories:
    """Of some rows. `given` is as for Kernel.evaluate."""

    def __init__(self, kernel: Kernel, given: Mapping[str, Any], rows: int) -> None:
        self.kernel, self.batch, self.note = kernel, kernel.batch(given, rows), ""
        self._results = kernel.over_time(self.batch)
        self._start = state, status = self._started(self.batch)
        if (upset := kernel.validation.breaks_conservation(self.batch.parameters, rows)).any():
            other, cause = self._started(kernel.general.batch(given, rows))
            self._start = np.where(upset, other, state), np.where(upset, cause, status)

    @np.errstate(all="ignore")
    def __call__(self, scenario: str, nodes: list[Node], times: Floats) -> tuple[Floats, Codes]:
        """(nodes, times, rows), and each row's status."""
        return self._results.sampled(scenario, nodes, times[:, None], self._start)

    @np.errstate(all="ignore")
    def _started(self, batch: Batch) -> tuple[Floats, Codes]:
        eq = batch.kernel.equations
        if eq.initial or eq.simulation.from_endemic:
            return batch.kernel.over_time(batch).start
        start, status = np.nan_to_num(batch.disease_free), batch.refused.copy()
        if start.any():
            largest = start.argmax(axis=0), np.arange(batch.rows)
            start[eq.infected] = start[largest] * _SEED / len(eq.infected)
            start[largest] *= 1 - _SEED
            where = "the disease-free state with 0.1% infected"
        else:  # the susceptibles have no compartment
            start, where = _SEED * np.nan_to_num(batch.endemic_state), "0.1% of the endemic state"
        flag(status, start.sum(axis=0) == 0, Status.no_disease_free_state)
        self.note = f"The model has no initial state, so the course starts at {where}."
        if status.all():
            self.note = "A time course of this model needs an initial state."
        return start, status


def baseline_trajectory(kernel: Kernel) -> Trajectory:
    courses = Trajectories(kernel, {}, 1)
    times = drawn_times(courses, [BASELINE])
    states, (status,) = courses(BASELINE, kernel.equations.x, times)
    if status:
        seedless = courses.note and status == Status.no_disease_free_state
        note = courses.note if seedless else f"There is no time course: {Status(status).reason}."
        return Trajectory(np.empty(0), np.empty((len(states), 0)), note)
    return Trajectory(times, states[:, :, 0], courses.note)


def end_of(courses: Trajectories) -> float:
    """The horizon, else the latest time in an output, else a time by which the first row has settled."""
    eq, simulation = courses.kernel.equations, courses.kernel.equations.simulation
    if simulation.horizon is not None:
        return simulation.horizon
    given = [time for measure in simulation.measures for time in measure.times if inputs_of([time]) <= set(eq.p)]
    if (latest := Program(given).at(courses.batch.parameters).max(initial=-np.inf)) > simulation.start:
        return float(latest)
    if duration := courses.kernel.over_time.trajectory.default_duration(courses.batch.parameters):
        return simulation.start + duration
    elapsed = _long_time(courses) * np.union1d(np.linspace(0, 1, _POINTS), np.geomspace(_INSTANT, 1, _POINTS))
    states, (status,) = courses(BASELINE, [eq.x[i] for i in eq.dynamic], simulation.start + elapsed)
    return simulation.start + float(elapsed[-1] if status else _settling_time(elapsed, states[:, :, 0]))


def even_times(start: float, end: float, most: int) -> Floats:
    """At round times, and at both ends."""
    unit = 10 ** np.floor(np.log10((end - start) / most))
    step = next(unit * factor for factor in (1, 2, 2.5, 5, 10) if (end - start) / (unit * factor) <= most * (1 + 1e-9))
    inner = np.array([float(f"{k * step:.12g}") for k in range(int(start // step), int(end // step) + 2)])
    return np.union1d([start, end], inner[(inner > start) & (inner < end)])


def drawn_times(courses: Trajectories, scenarios: list[str]) -> Floats:
    """For one row: even times, both sides of each switch, and more for a fast start."""
    kernel, start, end = courses.kernel, courses.kernel.equations.simulation.start, end_of(courses)
    even = np.linspace(start, end, points_needed(courses, end, _POINTS))
    switches = [kernel.over_time.simulator.switch_times(name, courses.batch.parameters, end) for name in scenarios]
    found = np.unique(np.concatenate(switches))[:_POINTS]
    times = [even, found, found - _INSTANT * (end - start), early_times(courses, scenarios, even, _POINTS // 2)]
    return np.unique(np.clip(np.concatenate(times), start, end))


def points_needed(courses: Trajectories, end: float, least: int) -> int:
    """More where the equations hold waves."""
    eq, start = courses.kernel.equations, courses.kernel.equations.simulation.start
    rates = [rate for scenario in eq.simulation.scenarios.values() for rate in scenario.rates]
    own = {f"q{key[1:]}": value for key, value in courses.batch.parameters.items()}
    (speed,) = Program([pace(rates, eq.graph.input("t"))]).at(courses.batch.parameters | own | {"t": start})
    return int(np.clip(np.nan_to_num(speed) * (end - start), least, _MORE_FOR_WAVES * least))


def early_times(courses: Trajectories, scenarios: list[str], even: Floats, count: int) -> Floats:
    """On a log scale, if the row moves much before the second of the even times."""
    start, first = even[0], even[1] - even[0]
    probes, early = first * np.append(0, np.geomspace(_INSTANT, 1, 37)), first
    for scenario in scenarios:
        states = courses(scenario, courses.kernel.equations.x, start + probes)[0][:, :, 0]
        moved = np.abs(states - states[:, :1]).max(axis=0) > 1e-3 * np.abs(states).max()
        early = min(early, probes[moved].min(initial=first))
    return start + np.geomspace(early / 10, even[-1] - start, count)[:-1] if early < first else np.empty(0)


def _long_time(courses: Trajectories) -> float:
    """Long enough for the slowest mode, but for few oscillations."""
    roots = np.array([complex(*z) for e in listed(courses.batch) for z in e.eigenvalues] or [1j / 10])
    rates = np.abs(roots.real)
    rates = rates[rates > 1e-7 * np.abs(roots).max()]
    end = 30 / rates.min() if rates.size else 1000.0
    lasting = np.abs(roots.imag[np.abs(roots.imag) > -20 * roots.real])
    return float(min(end, _MOST_WAVES * 2 * np.pi / lasting.max())) if lasting.any() else float(end)


def _settling_time(times: Floats, states: Floats) -> float:
    """A round time by which every compartment is within 1% of its whole swing from its last value."""
    away = np.abs(states - states[:, -1:])
    unsettled = np.flatnonzero((away > 0.01 * away.max(axis=1, keepdims=True)).any(axis=0))
    end = 1.2 * times[min(unsettled[-1] + 1, len(times) - 1)] if unsettled.size else times[-1]
    unit = 10 ** np.floor(np.log10(end)) / 2
    return float(min(np.ceil(end / unit) * unit, times[-1]))
