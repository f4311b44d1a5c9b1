"""Solve an initial-value problem for many rows, with control of the global error.

Each row is integrated with Rodas5P (see `stepping`), which also estimates the global error at the stops. A row in which
that estimate is too large is integrated again at the next tighter tolerance.
"""

from enum import IntEnum
from functools import cache

import numpy as np

from tbsweep.compiled.driver import Driver
from tbsweep.compiled.program import Floats, Program, Values, named, select
from tbsweep.solvers.ode.history import propagated_discontinuities
from tbsweep.solvers.ode.problem import Problem
from tbsweep.solvers.ode.solution import Outcome, Solution
from tbsweep.solvers.ode.stepping import Stepping
from tbsweep.solvers.ode.switches import Switches, distinct, functions_of_time, jumps, pace, stacked, switches_on_state


class Accuracy(IntEnum):
    """The settings of error control, from the loosest to the tightest. `error_control` explains the first two."""

    GOAL_ORIENTED = 0
    GOAL_ORIENTED_STANDARD = 1  # at the standard tolerance, and with no discount for damping
    STANDARD = 2
    FINE = 3
    FINEST = 4


# For each accuracy: the tolerance of the local error, the most steps, and the accuracy at which a row is repeated.
_SETTINGS = {
    Accuracy.GOAL_ORIENTED: (1e-5, 20_000, Accuracy.STANDARD),
    Accuracy.GOAL_ORIENTED_STANDARD: (3e-7, 50_000, Accuracy.FINE),
    Accuracy.STANDARD: (3e-7, 50_000, Accuracy.FINE),
    Accuracy.FINE: (3e-9, 125_000, Accuracy.FINEST),
    Accuracy.FINEST: (3e-11, 312_500, None),
}
_FIRST_RUN = 0.02  # of those steps: rows that need more run again by themselves, where they hold up no other lanes
# The estimate of the global error belongs to the embedded method of order 4, so it is mostly 5 to 100 times too large.
_GLOBAL_TOLERANCE = 1.5e-5
_TOO_SENSITIVE = 1e-2  # a row fails if its estimate is above this even at the tightest tolerance
_ZERO_FLOOR = 1e-10  # of the smallest positive component: the floor of one that starts at 0
_ABSOLUTE_TOLERANCE = 1e-12  # of the sum of the components, in the last attempt at a row that has failed
# How far below 0 a component may fall. With delays it can be an integral over the past, which keeps all earlier errors.
_UNDERSHOOT, _UNDERSHOOT_WITH_DELAYS = 1e-6, 1e-4


class Integrator:
    """Compiles a problem on first use, and solves it for any rows."""

    def __init__(self, problem: Problem) -> None:
        self.stated = problem  # with the quantities by which a caller finds its results
        self.problem = problem = problem.with_clocks_as_time()
        delays = problem.delays
        self.switches = Switches([*problem.rates, *problem.quadratures], problem.t)
        self.recorded: list[str] = [x.value for x in (*problem.x, *delays.inputs)]  # the names in `Solution.states`
        self.width = len(self.recorded) + len(problem.quadratures) + 2 * len(problem.maximized)  # values at each stop
        self._offsets = Program(propagated_discontinuities(delays))
        self._undershoot = _UNDERSHOOT_WITH_DELAYS if delays.components else _UNDERSHOOT
        self._min_accuracy = _min_accuracy(problem)
        self._compiled = cache(lambda stops: Stepping(problem, stops).compile(self.width))

    def breakpoints(self, values: Values, rows: int, start: float, end: Floats) -> Floats:
        """Return the times that no step may cross, in the form that `Switches` gives: (breakpoints, rows or 1).

        They are the switches, and the later times to which delays propagate the discontinuity of each and of the start.
        `values` includes the inputs of `Problem.with_clocks_as_time`.
        """
        switches = self.switches(values, rows, start, end)
        sources = stacked([np.full((1, 1), start), switches])
        offsets = self._offsets(values, distinct(self._offsets, values, rows))
        return stacked([switches, *(sources + offset for offset in offsets)])

    def __call__(
        self, values: Values, start: Floats, stops: Floats, accuracy: Accuracy, held: Floats | None = None
    ) -> Solution:
        """Integrate from the state `start`, of the shape (components, rows), with at least this accuracy.

        `stops` has the shape (stops, rows or 1). It rises from the initial time, and includes the breakpoints.
        `held` is (stops, held components, rows): their values up to each stop. `start` leaves them out.
        """
        problem, count, rows = self.problem, len(stops), start.shape[1]
        unit = 2 ** max(count.bit_length() - 4, 0)  # the stops are padded, so that few lengths are ever compiled
        padded = -(-count // unit) * unit
        times = [*(stops if stops.shape[1] > 1 else stops[:, 0].tolist())]
        if held is not None:
            start = np.vstack([start, held[0]])
            values = values | named("held", held[np.minimum(np.arange(padded), count - 1)].reshape(-1, rows))
        inputs = values | named("start", start) | named("stop", times + times[-1:] * (padded - count))
        sizes = start[list(problem.non_negative)]
        smallest = np.where(sizes > 0, sizes, np.inf).min(axis=0)
        inputs |= {"zero_floor": _ZERO_FLOOR * np.where(smallest < np.inf, smallest, 1), "undershoot": self._undershoot}
        total = sizes.cumsum(axis=0)[-1]  # unlike `sum`, this adds in the same order for any number of rows
        results = _solve(self._compiled(padded), inputs, total, max(accuracy, self._min_accuracy))
        records = results[2:].reshape(padded, self.width, rows)[:count]
        ends = np.cumsum([len(problem.x), len(problem.quadratures), len(problem.maximized), len(problem.maximized)])
        x, integrals, peaks, peak_times, delayed = np.split(records, ends, axis=1)
        states = np.hstack([x, delayed]) if delayed.size else x
        return Solution(stops, states, integrals, peaks, peak_times, results[0].astype(np.int8))


def _min_accuracy(problem: Problem) -> Accuracy:
    """Choose a tighter tolerance where the estimate of the global error cannot be relied on.

    There is none with delays. It misses the errors from switches on the state, from forcing, and in a peak's time.
    """
    if problem.delays.components:
        return Accuracy.STANDARD
    nodes = [*problem.rates, *problem.integrands]
    if any(map(jumps, switches := switches_on_state(nodes))):
        return Accuracy.FINE
    # The slope of a root of time is infinite at its zero, where the method has a lower order than its estimate assumes.
    roots = [node for node in functions_of_time(nodes, problem.t) if node.op in ("sqrt", "pow")]
    unreliable = roots or switches or problem.maximized or pace(nodes, problem.t)
    return Accuracy.GOAL_ORIENTED_STANDARD if unreliable else Accuracy.GOAL_ORIENTED


def _solve(run: Driver, inputs: Values, total: Floats, accuracy: Accuracy) -> Floats:
    """Return the routine's results, of the shape (results, rows), at the first accuracy that suffices for each row.

    `total` has the shape (rows,), and is the scale of the absolute tolerance.
    """
    (tolerance, max_steps, tighter), goal_oriented = _SETTINGS[accuracy], accuracy < Accuracy.STANDARD
    inputs = inputs | {"tolerance": tolerance, "max_steps": max_steps, "min_floor": 0.0}
    inputs |= {"goal_oriented": float(goal_oriented), "damping": float(accuracy == Accuracy.GOAL_ORIENTED)}
    results = run(inputs | {"max_steps": _FIRST_RUN * max_steps}, len(total))
    outcome, global_error = results[:2]
    if not goal_oriented:
        if (rows := np.flatnonzero(outcome == Outcome.too_many_steps)).size:
            results[:, rows] = run(select(inputs, rows), len(rows))
        # Rounding or a jump can put relative accuracy out of reach.
        if (rows := np.flatnonzero(np.isin(outcome, [Outcome.too_many_steps, Outcome.course_blows_up]))).size:
            floor = _ABSOLUTE_TOLERANCE / tolerance * total[rows]
            results[:, rows] = run(select(inputs, rows) | {"min_floor": floor}, len(rows))
    succeeded = outcome == Outcome.ok
    if tighter is None:
        outcome[succeeded & (global_error > _TOO_SENSITIVE)] = Outcome.course_too_sensitive
    elif (rows := np.flatnonzero(np.where(succeeded, global_error > _GLOBAL_TOLERANCE, goal_oriented))).size:
        results[:, rows] = _solve(run, select(inputs, rows), total[rows], tighter)
    return results
