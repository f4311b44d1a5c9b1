"""Whether the equations repeat with their period: at the file's values, and in each row."""

import numpy as np

from tbsweep.algebra.graph import ancestors, inputs_of
from tbsweep.compiled.program import Floats, Mask, Program, Values, named
from tbsweep.model.kinds import Periodic

_PHASES = np.arange(1, 8) * 0.618033988749895 % 1  # of the period; no harmonic vanishes at all of them
_MISMATCH = 2e-4  # of a rate's swing: allows 3.1416 for π, and refuses 3.14
_NOISE = 1e-12


class Repetition:
    def __init__(self, seasons: Periodic) -> None:
        self._start, self._period = seasons.start, Program([seasons.period])
        self._state = named("x", [1 + 1 / (3 + i) for i in range(len(seasons.rates))])
        # A rate that only jumps can agree at a few times by chance. What makes it jump cannot.
        triggers = [abs(node.args[0]) for node in ancestors(seasons.rates) if node.op == "step"]
        self._timed = Program([node for node in (*seasons.rates, *triggers) if seasons.t in inputs_of([node])])

    def periods(self, values: Values, rows: int) -> Floats:
        return np.asarray(self._period(values, rows)[0])

    @np.errstate(all="ignore")
    def holds(self, values: Values, rows: int) -> Mask:
        """Whether the rates at some state are the same a period later."""
        period, here = self.periods(values, rows), values | self._state
        now, later = (
            np.array([self._timed(here | {"t": self._start + (phase + k) * period}, rows) for phase in _PHASES])
            for k in (0, 1)
        )
        allowed = _MISMATCH * np.ptp(now, axis=0) + _NOISE * np.abs(now).max(axis=0)
        return np.asarray((period > 0) & ~(np.abs(later - now) > allowed).any(axis=(0, 1)))
