"""Any points of a scrambled Sobol sequence: those of scipy.stats.qmc.Sobol, from SciPy's direction numbers.

That class takes longer to import than a default sweep takes to run, and reaches a point only through all before it.

Saltelli's design for Sobol indices, in SALib's row order and with its numbers, without its loop over rows.
"""

from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats
from tbsweep.inputs.sweep import Sweep
from tbsweep.sweeps.space import Space, Values

BITS = 30
MOST_DIMENSIONS = 21201
_PLACES = np.arange(BITS, dtype=np.uint32)


class SobolPoints:
    def __init__(self, dimensions: int, seed: int) -> None:
        """A random shift of the digits, and a random lower triangular matrix on them (Matoušek 1998)."""
        generator = np.random.default_rng(seed)
        self._shift = generator.integers(2, size=(dimensions, BITS), dtype=np.uint32) @ (1 << _PLACES)
        matrices = np.tril(generator.integers(2, size=(dimensions, BITS, BITS), dtype=np.uint32))
        matrices[:, _PLACES, _PLACES] = 1
        digits = _directions(dimensions)[:, None] >> _PLACES[::-1, None] & 1
        self._directions = np.ascontiguousarray(((1 << _PLACES[::-1]) @ (matrices @ digits & 1)).T)

    def __call__(self, start: int, stop: int) -> Floats:
        """(points, dimensions). In Gray's order, each differs from the last by one direction."""
        first = np.bitwise_xor.reduce(self._directions[(start ^ start >> 1) >> _PLACES & 1 == 1]) ^ self._shift
        numbers = np.arange(start + 1, stop)
        changes = np.vstack([first, self._directions[np.bitwise_count(numbers ^ numbers - 1) - 1]])
        return np.bitwise_xor.accumulate(changes) / 2**BITS


def _directions(dimensions: int) -> NDArray[np.uint32]:
    """(dimensions, bits), by the recurrence of each one's primitive polynomial (Joe and Kuo 2008)."""
    with files("scipy").joinpath("stats/_sobol_direction_numbers.npz").open("rb") as file, np.load(file) as table:
        polynomials, starts = table["poly"][1:dimensions].tolist(), table["vinit"][1:dimensions].tolist()
    found = [[1] * BITS]
    for polynomial, start in zip(polynomials, starts, strict=True):
        degree = polynomial.bit_length() - 1
        numbers = start[:degree]
        while len(numbers) < BITS:
            following = numbers[-degree]
            for k in range(1, degree + 1):
                following ^= (polynomial >> degree - k & 1) * numbers[-k] << k
            numbers.append(following)
        found.append(numbers)
    return np.array(found, np.uint32) << _PLACES[::-1]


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
