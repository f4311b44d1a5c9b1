"""Saltelli's design for Sobol indices, in SALib's row order and with its numbers, without its loop over rows."""

import numpy as np

from tbsweep.inputs.sweep import Sweep
from tbsweep.sampling.sobol_points import SobolPoints
from tbsweep.sampling.space import Space, Values


class Saltelli:
    """Each base sample gives the rows A, AB₁ … AB_D, for pairs also BA₁ … BA_D, and B, where D counts the factors."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep, self._space = sweep, Space(sweep)
        self._points = SobolPoints(2 * len(sweep.ranges), sweep.seed)

    def __call__(self, start: int, stop: int) -> Values:
        factors, each = self._sweep.factors.values(), self._sweep.rows_per_sample
        base = self._points(start // each, -(-stop // each))
        pairs = self._space(base.reshape(2 * len(base), -1).T)  # A and B in turn
        values = {}
        for k, names in enumerate(factors):
            from_b = np.zeros(each, np.intp)
            from_b[len(factors) + 1 :] = 1
            from_b[k + 1 : -1 : len(factors)] ^= 1
            for name in names:
                values[name] = pairs[name].reshape(-1, 2).take(from_b, axis=1).ravel()[start % each :][: stop - start]
        return {name: values[name] for name in pairs}
