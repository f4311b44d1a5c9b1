"""The rows of Saltelli's design for Sobol indices (Saltelli 2002), in the order and with the numbers of SALib's.

For k varied parameters, each base sample is one point of a scrambled Sobol sequence in 2k dimensions. The first k
coordinates give the row A, and the others the row B. With D factors (parameters, or groups of them), a base sample
expands to the rows A, AB₁ … AB_D, B, where ABᵢ is A with the values of factor i taken from B. For second-order indices,
the rows BA₁ … BA_D come before B.

SALib makes the whole design at once, in a loop over its rows. Here a job makes only the rows of its own chunk.
"""

import numpy as np

from tbsweep.compiled.program import Floats
from tbsweep.inputs.sweep import Sweep
from tbsweep.sweeps.space import Space, Values

BITS = 30  # the binary digits of a coordinate, as in SALib; the sequence has 2**BITS points
MAX_DIMENSIONS = 21201  # the limit of scipy.stats.qmc.Sobol


class SobolPoints:
    """Any range of consecutive points of SciPy's scrambled Sobol sequence.

    SciPy skips points one at a time, in about 0.1 s for a design of 10⁸ rows. So the generator keeps its position
    between calls, and also its last point, because two blocks of rows can begin and end within one base sample.
    """

    def __init__(self, dimensions: int, seed: int) -> None:
        from scipy.stats import qmc  # This import takes most of a second, which the other designs need not pay.

        # The keyword `rng` would scramble differently from `seed`, and so change every row.
        self._generator = qmc.Sobol(dimensions, bits=BITS, seed=seed)
        self._last_number, self._last_point = 0, self._generator.random(1)

    def __call__(self, start: int, stop: int) -> Floats:
        """Return the points `start` to `stop` − 1, with the shape (points, dimensions). The range must not be empty."""
        if start < self._last_number:
            self._last_number, self._last_point = 0, self._generator.reset().random(1)
        if start > self._last_number:
            self._last_point = self._generator.fast_forward(start - self._last_number - 1).random(1)
        points = np.vstack([self._last_point, self._generator.random(stop - start - 1)])
        self._last_number, self._last_point = stop - 1, points[-1:].copy()
        return points


class Saltelli:
    """The parameter values in any range of rows of a sweep's Saltelli design."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep, self._space = sweep, Space(sweep)
        self._points = SobolPoints(2 * len(sweep.ranges), sweep.seed)

    def __call__(self, start: int, stop: int) -> Values:
        """Return the values of each varied parameter in the rows `start` to `stop` − 1."""
        factors, per_sample = self._sweep.factors.values(), self._sweep.rows_per_sample
        base = self._points(start // per_sample, -(-stop // per_sample))
        a_and_b = self._space(base.reshape(2 * len(base), -1).T)  # The rows A and B alternate.
        values, wanted = {}, slice(start % per_sample, start % per_sample + stop - start)
        for k, names in enumerate(factors):
            # In each row of a base sample, factor k takes its values from A (0) or from B (1).
            from_b = np.zeros(per_sample, np.intp)
            from_b[len(factors) + 1 :] = 1
            from_b[k + 1 : -1 : len(factors)] ^= 1
            for name in names:
                values[name] = a_and_b[name].reshape(-1, 2).take(from_b, axis=1).ravel()[wanted]
        return {name: values[name] for name in a_and_b}
