"""A numerical test of whether a model's right-hand sides f repeat with the period T that the model declares.

It compares f(t, x) with f(t + T, x) at seven times and one generic state x. The derivation runs the test at the model
file's values, and the kernel runs it for each row of parameter values.
"""

import numpy as np

from tbsweep.algebra.graph import ancestors, inputs_of
from tbsweep.compiled.program import Floats, Mask, Program, Values, named
from tbsweep.model.kinds import Periodic
from tbsweep.solvers.states import generic_point

# The times are fractions of the period, spaced by the golden ratio so that no harmonic vanishes at all of them.
_PHASES = np.arange(1, 8) * 0.618033988749895 % 1
# A rate may differ by this fraction of its range over the period. That accepts 3.1416 for π and refuses 3.14.
_RANGE_RTOL = 2e-4
# A rate may also differ by this fraction of its size, which covers rounding error in a nearly constant rate.
_ROUNDING_RTOL = 1e-12
_SHAPING = ("exp", "expm1", "tanh", "min", "max", "floor")  # the operations that can be flat for most of a period


class Repetition:
    """Evaluates the period of a periodic model, and tests that the equations repeat with it."""

    def __init__(self, kind: Periodic) -> None:
        self._start, self._period = kind.start, Program([kind.period])
        self._state = named("x", [*generic_point(range(len(kind.rates))).values()])
        # A piecewise constant rate can agree at a few times by chance, so the argument of each step is compared too.
        triggers = [abs(node.args[0]) for node in ancestors(kind.rates) if node.op == "step"]
        # So can a rate with a narrow pulse. These arguments are added up, since two pulses may take turns.
        shaping = (node for node in ancestors(kind.rates) if node.op in _SHAPING and kind.t in inputs_of([node]))
        triggers.append(kind.t.graph.sum(abs(arg) for node in shaping for arg in node.args))
        self._time_dependent = Program([node for node in (*kind.rates, *triggers) if kind.t in inputs_of([node])])

    def periods(self, values: Values, rows: int) -> Floats:
        """Return each row's period, in the shape (rows,)."""
        return np.asarray(self._period(values, rows)[0])

    @np.errstate(all="ignore")
    def holds(self, values: Values, rows: int) -> Mask:
        """Flag the rows whose period is positive and whose rates are the same one period later."""
        period, here = self.periods(values, rows), values | self._state
        times = ([self._start + (phase + k) * period for phase in _PHASES] for k in (0, 1))
        now, later = (np.array([self._time_dependent(here | {"t": t}, rows) for t in cycle]) for cycle in times)
        allowed = _RANGE_RTOL * np.ptp(now, axis=0) + _ROUNDING_RTOL * np.abs(now).max(axis=0)
        return np.asarray((period > 0) & ~(np.abs(later - now) > allowed).any(axis=(0, 1)))
