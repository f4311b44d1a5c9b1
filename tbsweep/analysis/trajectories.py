"""Choose the initial state, the end and the output times of trajectories. The kernel integrates them."""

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

_POINTS, _MAX_REFINEMENT = 401, 10  # Periodic terms can raise the number of times by up to this factor.
_INSTANT = 1e-9  # the fraction of a trajectory's duration that counts as one instant
_SEED = 1e-3  # the proportion that is infected at the start, if the model gives no initial state
_MAX_OSCILLATIONS = 20  # in a trajectory whose end is not given


@dataclass(frozen=True)
class Trajectory:
    """The solution of one model at its own parameter values, without a scenario."""

    times: Floats
    states: Floats  # (compartments, times)
    note: str  # about the start, or why there is no solution


class Trajectories:
    """The trajectories of `rows` parameter sets. `given` maps a parameter to a number or an array of shape (rows,).

    `note` tells the user which initial state was chosen, if the model gives none.
    """

    def __init__(self, kernel: Kernel, given: Mapping[str, Any], rows: int) -> None:
        self.kernel, self.batch, self.note = kernel, kernel.batch(given, rows), ""
        self._results = kernel.over_time(self.batch)
        self._start = self._initial_state(self.batch)
        for case, chosen in kernel.cases(self.batch.parameters, self.batch.refused == 0):
            if case is not kernel:
                (state, status), (other, cause) = self._start, self._initial_state(case.batch(given, rows))
                self._start = np.where(chosen, other, state), np.where(chosen, cause, status)

    @np.errstate(all="ignore")
    def __call__(self, scenario: str, nodes: list[Node], times: Floats) -> tuple[Floats, Codes]:
        """Return the values of `nodes` under a scenario, in the shape (nodes, times, rows), and each row's status."""
        eq, start = self.kernel.equations, self._start
        if eq.simulation.scenarios[scenario].initial:
            given = dict(zip(eq.parameters, self._results.values_at_start(scenario).values(), strict=True))
            start = Trajectories(self.kernel, given, self.batch.rows)._start
        return self._results.sampled(scenario, nodes, times[:, None], start)

    @np.errstate(all="ignore")
    def _initial_state(self, batch: Batch) -> tuple[Floats, Codes]:
        """Return the initial state, in the shape (compartments, rows), and each row's status.

        If the model gives none, it is the disease-free state with 0.1% of its largest compartment moved to the
        infected.
        """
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
        self.note = f"The model has no initial state, so the trajectory starts at {where}."
        if status.all():
            self.note = "A trajectory of this model needs an initial state."
        return start, status


def baseline_trajectory(kernel: Kernel) -> Trajectory:
    """Integrate the model at its own values. If that fails, the arrays are empty and the note says why."""
    trajectories = Trajectories(kernel, {}, 1)
    times = drawn_times(trajectories, [BASELINE])
    states, (status,) = trajectories(BASELINE, kernel.equations.x, times)
    if status:
        has_no_start = trajectories.note and status == Status.no_disease_free_state
        note = trajectories.note if has_no_start else f"There is no trajectory: {Status(status).reason}."
        return Trajectory(np.empty(0), np.empty((len(states), 0)), note)
    return Trajectory(times, states[:, :, 0], trajectories.note)


def end_of(trajectories: Trajectories) -> float:
    """Return the end time of the trajectories.

    It is the first of these that exists: the model's horizon, the latest time in an output, the end of the default
    duration for this kind of model, and a time by which the first row has settled.
    """
    eq, simulation = trajectories.kernel.equations, trajectories.kernel.equations.simulation
    if simulation.horizon is not None:
        return simulation.horizon
    given = [time for measure in simulation.measures for time in measure.times if inputs_of([time]) <= set(eq.p)]
    if (latest := Program(given).at(trajectories.batch.parameters).max(initial=-np.inf)) > simulation.start:
        return float(latest)
    if duration := trajectories.kernel.over_time.trajectory.default_duration(trajectories.batch.parameters):
        return simulation.start + duration
    elapsed = _long_time(trajectories) * np.union1d(np.linspace(0, 1, _POINTS), np.geomspace(_INSTANT, 1, _POINTS))
    states, (status,) = trajectories(BASELINE, [eq.x[i] for i in eq.dynamic], simulation.start + elapsed)
    return simulation.start + float(elapsed[-1] if status else _settling_time(elapsed, states[:, :, 0]))


def even_times(start: float, end: float, most: int) -> Floats:
    """Return both ends and the multiples of a round step between them. There are about `most` steps, or fewer."""
    unit = 10 ** np.floor(np.log10((end - start) / most))
    step = next(unit * factor for factor in (1, 2, 2.5, 5, 10) if (end - start) / (unit * factor) <= most * (1 + 1e-9))
    inner = np.array([float(f"{k * step:.12g}") for k in range(int(start // step), int(end // step) + 2)])
    return np.union1d([start, end], inner[(inner > start) & (inner < end)])


def drawn_times(trajectories: Trajectories, scenarios: list[str]) -> Floats:
    """Return the times at which to draw one row.

    They are evenly spaced, with more on both sides of each discontinuity and during a fast initial transient.
    """
    kernel, start, end = trajectories.kernel, trajectories.kernel.equations.simulation.start, end_of(trajectories)
    even = np.linspace(start, end, points_needed(trajectories, end, _POINTS))
    switches = [kernel.over_time.simulator.switch_times(name, trajectories.batch.parameters, end) for name in scenarios]
    found = np.unique(np.concatenate(switches))[:_POINTS]
    times = [even, found, found - _INSTANT * (end - start), early_times(trajectories, scenarios, even, _POINTS // 2)]
    return np.unique(np.clip(np.concatenate(times), start, end))


def points_needed(trajectories: Trajectories, end: float, least: int) -> int:
    """Return how many evenly spaced times resolve the periodic terms of the equations, and at least `least`."""
    eq, start = trajectories.kernel.equations, trajectories.kernel.equations.simulation.start
    rates = [rate for scenario in eq.simulation.scenarios.values() for rate in scenario.rates]
    own = {f"q{key[1:]}": value for key, value in trajectories.batch.parameters.items()}
    (speed,) = Program([pace(rates, eq.graph.input("t"))]).at(trajectories.batch.parameters | own | {"t": start})
    return int(np.clip(np.nan_to_num(speed) * (end - start), least, _MAX_REFINEMENT * least))


def early_times(trajectories: Trajectories, scenarios: list[str], even: Floats, count: int) -> Floats:
    """Return log-spaced times if the state changes by over 0.1% before the second of the `even` times, or else none."""
    start, first = even[0], even[1] - even[0]
    probes, early = first * np.append(0, np.geomspace(_INSTANT, 1, 37)), first
    for scenario in scenarios:
        states = trajectories(scenario, trajectories.kernel.equations.x, start + probes)[0][:, :, 0]
        moved = np.abs(states - states[:, :1]).max(axis=0) > 1e-3 * np.abs(states).max()
        early = min(early, probes[moved].min(initial=first))
    return start + np.geomspace(early / 10, even[-1] - start, count)[:-1] if early < first else np.empty(0)


def _long_time(trajectories: Trajectories) -> float:
    """Return 30 times the slowest time scale 1/|Re λ| of the equilibria's eigenvalues λ.

    If a mode oscillates with little damping, the result is limited to _MAX_OSCILLATIONS of its periods.
    """
    roots = np.array([complex(*z) for e in listed(trajectories.batch) for z in e.eigenvalues] or [1j / 10])
    rates = np.abs(roots.real)
    rates = rates[rates > 1e-7 * np.abs(roots).max()]
    end = 30 / rates.min() if rates.size else 1000.0
    weakly_damped = np.abs(roots.imag[np.abs(roots.imag) > -20 * roots.real])
    return float(min(end, _MAX_OSCILLATIONS * 2 * np.pi / weakly_damped.max())) if weakly_damped.any() else float(end)


def _settling_time(times: Floats, states: Floats) -> float:
    """Return a round time after which each compartment stays near its last value, within 1% of its largest distance.

    `times` has the shape (times,), and `states` has the shape (compartments, times).
    """
    distance = np.abs(states - states[:, -1:])
    unsettled = np.flatnonzero((distance > 0.01 * distance.max(axis=1, keepdims=True)).any(axis=0))
    end = 1.2 * times[min(unsettled[-1] + 1, len(times) - 1)] if unsettled.size else times[-1]
    unit = 10 ** np.floor(np.log10(end)) / 2
    return float(min(np.ceil(end / unit) * unit, times[-1]))
