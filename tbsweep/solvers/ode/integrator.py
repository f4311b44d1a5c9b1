"""The adaptive integrator. A row is run again at a finer tolerance until the error carried to its stops is small."""

from collections.abc import Callable
from enum import IntEnum
from functools import cache

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.compiled.program import Floats, Rows, Values, named, select
from tbsweep.model.equations import Equations
from tbsweep.solvers.ode.history import Lags
from tbsweep.solvers.ode.solution import Outcome, Path
from tbsweep.solvers.ode.stepping import Stepping, Wanted
from tbsweep.solvers.ode.switches import Switches, pace, switches_on_state


class Care(IntEnum):
    """Where a row begins among the tolerances."""

    HASTY = 0
    USUAL = 1
    FINE = 2
    FINEST = 3


_TOLERANCES = (1e-5, 3e-7, 3e-9, 3e-11)  # of each step, by Care
# The carried error is that of the method of order 4. The result is of order 5, and mostly 5 to 100 times nearer.
_CARRIED, _LOST = 1.5e-5, 1e-2
# Steps beside those that stops and waves ask for. Rows that need many run apart, where they hold up no others.
_FEW_STEPS, _MOST_STEPS, _MORE_STEPS = 400, 20_000, 2.5  # the last for each finer tolerance
_UNSEEDED = 1e-10  # of the smallest compartment: the floor of one that starts empty
_COARSE = 1e-12  # of the total: the error allowed in a last try, as rounding or a jump can defeat relative accuracy


class Integrator:
    def __init__(self, equations: Equations, wanted: Wanted) -> None:
        self._dynamic, self.lags = equations.dynamic, Lags(equations)
        self.integrands, self.peaked = wanted.integrated, wanted.peaked
        t = equations.graph.input("t")
        self.switches = Switches([*wanted.rates, *self.integrands], t)
        self.recorded: list[str] = [x.value for x in (*equations.x, *self.lags.inputs)]
        self.width = len(self.recorded) + len(self.integrands) + 2 * len(self.peaked)
        self._least_care = _least_care(wanted, t, delayed=bool(self.lags.members))
        self._compiled = cache(lambda stops: Stepping(equations, wanted, self.lags, stops).compile(self.width))

    def __call__(self, values: Values, start: Floats, stops: Floats, care: Care, *, aimed: bool) -> Path:
        """`start` is (compartments, rows), and `stops` is (stops, rows or 1), rising from the time of the start.

        If `aimed`, only the wanted quantities need be accurate.
        """
        count, rows, dynamic = len(stops), start.shape[1], start[self._dynamic]
        unit = 2 ** max(count.bit_length() - 4, 0)  # so that few lengths are ever compiled
        room = -(-count // unit) * unit
        times = [*(stops if stops.shape[1] > 1 else stops[:, 0].tolist())]
        given = values | named("start", start) | named("stop", times + times[-1:] * (room - count))
        smallest = np.where(dynamic > 0, dynamic, np.inf).min(axis=0)
        given["empty_floor"] = _UNSEEDED * np.where(smallest < np.inf, smallest, 1)
        given |= {"aimed": aimed and not self.lags.members, "first_try": 1.0}
        found = _refined(self._compiled(room), given, dynamic, max(care, self._least_care))
        records = found[2:].reshape(room, self.width, rows)[:count]
        ends = np.cumsum([len(self.recorded), len(self.integrands), len(self.peaked)])
        states, areas, peaks, peak_times = np.split(records, ends, axis=1)
        return Path(stops, states, areas, peaks, peak_times, found[0].astype(np.int8))


def _least_care(wanted: Wanted, t: Node, *, delayed: bool) -> Care:
    """The carried error tells too little of delays, of peak times, of waves, and of bends and jumps."""
    nodes = [*wanted.rates, *wanted.integrands]
    sharp = switches_on_state(nodes)
    if "step" in sharp and not delayed:
        return Care.FINE
    return Care.USUAL if delayed or sharp or wanted.peaked or pace(nodes, t) else Care.HASTY


def _refined(run: Callable[[Values, int], Floats], given: Values, start: Floats, care: int) -> Floats:
    """The routine's results at the first tolerance that suffices for each row."""
    scale = _MORE_STEPS**care
    given = given | {"tolerance": _TOLERANCES[care], "haste": float(care == Care.HASTY), "least_floor": 0.0}
    given["aimed"] = float(given["aimed"] and care <= Care.USUAL)
    given["first_try"] *= given["aimed"]
    found = run(given | {"budget": _FEW_STEPS * scale}, start.shape[1])
    outcome, carried = found[:2]

    def among(*outcomes: Outcome) -> Rows:
        return np.flatnonzero(np.isin(outcome, outcomes) if not given["aimed"] and outcome.any() else [])

    if (rows := among(Outcome.too_many_steps)).size:
        found[:, rows] = run(select(given, rows) | {"budget": _MOST_STEPS * scale}, len(rows))
    if (rows := among(Outcome.too_many_steps, Outcome.course_blows_up)).size:
        floor = _COARSE / _TOLERANCES[care] * start[:, rows].cumsum(axis=0)[-1]
        found[:, rows] = run(select(given, rows) | {"budget": _MOST_STEPS * scale, "least_floor": floor}, len(rows))
    if care == Care.FINEST:
        outcome[(outcome == 0) & (carried > _LOST)] = Outcome.course_too_sensitive
    elif (rows := np.flatnonzero(np.where(outcome == 0, carried > _CARRIED, given["aimed"]))).size:
        found[:, rows] = _refined(run, select(given, rows) | {"first_try": 0.0}, start[:, rows], care + 1)
    return found
