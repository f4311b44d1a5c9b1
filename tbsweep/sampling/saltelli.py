"""Saltelli's design for Sobol indices, in SALib's row order and with its numbers, without its loop over rows."""

import warnings

import numpy as np

from tbsweep.algebra.program import Floats
from tbsweep.inputs.sweep import Sweep


class Saltelli:
    """Each base sample gives the rows A, AB₁ … AB_D, for pairs also BA₁ … BA_D, and B."""

    def __init__(self, sweep: Sweep) -> None:
        from scipy.stats import qmc  # most of a second, which other designs need not pay

        self._sweep = sweep
        self._engine = qmc.Sobol(2 * len(sweep.ranges), scramble=True, seed=sweep.seed)
        self._last = np.empty((0, 2 * len(sweep.ranges)))

    def __call__(self, start: int, stop: int) -> dict[str, Floats]:
        count, each = len(self._sweep.ranges), self._sweep.rows_per_sample
        base = self._base(start // each, -(-stop // each))
        values = {}
        for k, (name, law) in enumerate(self._sweep.ranges.items()):
            from_b = np.zeros(each, np.intp)
            from_b[count + 1 :] = 1
            from_b[k + 1 : -1 : count] ^= 1
            pair = law.quantile(base[:, [k, count + k]])
            values[name] = pair.take(from_b, axis=1).ravel()[start % each :][: stop - start]
        return values

    def _base(self, first: int, stop: int) -> Floats:
        engine = self._engine
        kept = self._last if first == engine.num_generated - 1 else self._last[:0]  # a base sample that two calls share
        if first + len(kept) < engine.num_generated:
            engine.reset()
        if skipped := first + len(kept) - engine.num_generated:
            engine.fast_forward(skipped)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # they are those of the whole design
            base = np.vstack([kept, engine.random(stop - engine.num_generated)])
        self._last = base[-1:]
        return base
