"""Saltelli's design for Sobol indices, in SALib's row order and with its numbers, without its loop over rows."""

import warnings

import numpy as np

from tbsweep.compiled.program import Floats
from tbsweep.inputs.sweep import Sweep
from tbsweep.sampling.space import Space, Values


class Saltelli:
    """Each base sample gives the rows A, AB₁ … AB_D, for pairs also BA₁ … BA_D, and B, where D counts the factors."""

    def __init__(self, sweep: Sweep) -> None:
        from scipy.stats import qmc  # most of a second, which other designs need not pay

        self._sweep, self._space = sweep, Space(sweep)
        self._engine = qmc.Sobol(2 * len(sweep.ranges), scramble=True, seed=sweep.seed)
        self._last = np.empty((0, 2 * len(sweep.ranges)))

    def __call__(self, start: int, stop: int) -> Values:
        factors, each = self._sweep.factors.values(), self._sweep.rows_per_sample
        base = self._base(start // each, -(-stop // each))
        pairs = self._space(base.reshape(2 * len(base), -1).T)  # A and B in turn
        values = {}
        for k, names in enumerate(factors):
            from_b = np.zeros(each, np.intp)
            from_b[len(factors) + 1 :] = 1
            from_b[k + 1 : -1 : len(factors)] ^= 1
            for name in names:
                values[name] = pairs[name].reshape(-1, 2).take(from_b, axis=1).ravel()[start % each :][: stop - start]
        return {name: values[name] for name in pairs}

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
