"""A small quadratic programme with bounds, traced into a routine: minimize gᵀd + ½·dᵀAd for low ≤ d ≤ high.

Coordinate descent finds which variables lie on a bound, and a Newton step then moves the others. The result always
lowers the quadratic, and is its minimum once the bounds are identified, which is all that an outer iteration needs.
"""

from collections.abc import Sequence
from functools import reduce
from operator import and_

from tbsweep.compiled.lanes import Lanes, Real, clip, maximum, minimum, where

_SWEEPS = 2
_LEAST_CURVATURE = 1e-300  # with less, or a negative one, a variable goes downhill to its bound


def dot(first: Sequence[Real], second: Sequence[Real], start: Real) -> Real:
    """Return start + Σ firstᵢ·secondᵢ, over the length of the shorter sequence."""
    for a, b in zip(first, second, strict=False):
        start = start + a * b
    return start


class BoxQP:
    """Solves the programme when it is made.

    `step` is d, and `decrease` is how much it lowers the quadratic. `is_convex` tells whether A is positive definite
    in the *free* variables, those that are not on a bound. Where it is not, the results must not be used.
    """

    def __init__(self, matrix: list[list[Real]], gradient: list[Real], low: list[Real], high: list[Real]) -> None:
        size, zero = len(gradient), gradient[0].code.real(0.0)
        d = [zero] * size
        for i in [*range(size)] * (_SWEEPS if size > 1 else 1):
            slope = dot(matrix[i], d, gradient[i])
            d[i] = clip(d[i] - slope / maximum(matrix[i][i], _LEAST_CURVATURE), low[i], high[i])
        self._free = [(d[i] > low[i]) & (d[i] < high[i]) for i in range(size)]
        self._factor(matrix)

        newton = self.solve([dot(matrix[i], d, gradient[i]) for i in range(size)])
        fraction = zero + 1
        for i in range(size):
            room = where(newton[i] > 0, high[i], low[i]) - d[i]
            fraction = where(abs(newton[i]) > abs(room), minimum(fraction, room / newton[i]), fraction)
        self.step = [d[i] + fraction * newton[i] for i in range(size)]
        mean_slopes = [0.5 * dot(matrix[i], self.step, 2 * gradient[i]) for i in range(size)]
        self.decrease = -dot(mean_slopes, self.step, zero)

    def _factor(self, matrix: list[list[Real]]) -> None:
        """Factor A as L·D·Lᵀ, with the rows and columns of the identity for the variables on a bound."""
        self._lower: list[list[Real]] = []
        self._reciprocals: list[Real] = []
        positive: list[Lanes] = []
        for i, free in enumerate(self._free):
            scaled: list[Real] = []  # row i of L·D
            for j in range(i):
                scaled.append(-dot(scaled, self._lower[j], -where(free & self._free[j], matrix[i][j], 0.0)))
            self._lower.append([a * r for a, r in zip(scaled, self._reciprocals, strict=True)])
            pivot = -dot(scaled, self._lower[i], -where(free, matrix[i][i], 1.0))
            self._reciprocals.append(1 / pivot)
            positive.append(pivot > 0)
        self.is_convex = reduce(and_, positive)

    def solve(self, gradient: list[Real]) -> list[Real]:
        """Return −A⁻¹·gradient in the free variables, and 0 in the others."""
        forward: list[Real] = []
        for row, free, g in zip(self._lower, self._free, gradient, strict=True):
            forward.append(-dot(row, forward, where(free, g, 0.0)))
        result = [value * r for value, r in zip(forward, self._reciprocals, strict=True)]
        for i in reversed(range(len(result))):
            for j in range(i):
                result[j] = result[j] - self._lower[i][j] * result[i]
        return result
