"""The characteristic function of a linear delay equation: H(s) = det(sI − A₀ − Σ Aₖ exp(−s τₖ))."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial, prod

import numpy as np

from tbsweep.algebra import polynomials
from tbsweep.algebra.graph import PRIME, Node
from tbsweep.algebra.matrices import Matrix, rank
from tbsweep.algebra.polynomials import Polynomial, TooLarge

_LARGEST = 12  # the bound on H″ from its coefficients is 2^(degree/2) too high, which shortens every step along it
_MOST_MINORS = 120
_MOST_TERMS = 40
_MOST_POINTS = 512


@dataclass(frozen=True)
class QuasiPolynomial:
    """Σ P(s)·exp(−s·lag). The first term has the lag 0 and is monic; the others are of lower degree."""

    lags: list[Node]
    terms: list[Polynomial]  # each filled up with zeros to the length of the first

    @classmethod
    def of(cls, matrices: Sequence[Matrix], delays: Sequence[Node]) -> "QuasiPolynomial":
        """From A₀, A₁, …. Raises TooLarge where the expansion would cost more than the matrices themselves."""
        graph, size = delays[0].graph, len(matrices[0])
        if size > _LARGEST:
            raise TooLarge
        factors = graph.inputs("e", len(delays))  # exp(−s τ)

        def entry(i: int, j: int) -> Polynomial:
            a = graph.sum(matrix[i][j] * e for matrix, e in zip(matrices, [graph.one, *factors], strict=True))
            return polynomials.trimmed([-a, graph.lift(int(i == j))])

        whole = polynomials.determinant([[entry(i, j) for j in range(size)] for i in range(size)], _MOST_MINORS)
        found = [(graph.zero, whole)]
        for factor, delay in zip(factors, delays, strict=True):
            found = [
                (lag + power * delay, term)
                for lag, polynomial in found
                for power, term in enumerate(_by_power(polynomial, factor, size))
                if any(term)
            ]
            if len(found) > _MOST_TERMS:
                raise TooLarge
        return cls([lag for lag, _ in found], [term for _, term in found])

    def series(self, count: int) -> Polynomial:
        """The first coefficients of the Taylor series at 0."""
        return [
            self.lags[0].graph.sum(
                c * (-lag) ** (order - power) / factorial(order - power)
                for lag, term in zip(self.lags, self.terms, strict=True)
                for power, c in enumerate(term[: order + 1])
            )
            for order in range(count)
        ]


def longest_lags(matrices: Sequence[Matrix], delays: Sequence[Node]) -> list[Node]:
    """Lags of H, among them the longest, without expanding it; none where even this would take too long.

    H is a polynomial in the exp(−s τₖ). Its highest powers show in the differences of its fingerprints on a grid.
    """
    graph, size = delays[0].graph, len(matrices[0])
    shape = [rank(matrix, size) + 1 for matrix in matrices[1:]]
    if prod(shape) > _MOST_POINTS:
        return []
    present, *lagged = np.array([[[a.fingerprint for a in row] for row in matrix] for matrix in matrices], object)
    shifted = np.diag(np.full(size, graph.input("s").fingerprint, object)) - present
    grid = np.empty(shape, object)
    for point in np.ndindex(*shape):
        grid[point] = _determinant(shifted - sum(z * a for z, a in zip(point, lagged, strict=True)))
    for axis, count in enumerate(shape):
        grid = np.concatenate([np.diff(grid, order, axis).take([0], axis) for order in range(count)], axis)
    powers = np.argwhere(grid % PRIME != 0).tolist()
    return [graph.sum(power * delay for power, delay in zip(each, delays, strict=True)) for each in powers]


def _determinant(matrix: np.ndarray) -> int:
    """Modulo the prime. With a random s on the diagonal, no pivot is 0."""
    product = 1
    while matrix.size:
        pivot = matrix[0, 0] % PRIME
        product = product * pivot % PRIME
        matrix = (matrix[1:, 1:] - np.outer(matrix[1:, 0] * pow(pivot, -1, PRIME) % PRIME, matrix[0, 1:])) % PRIME
    return product


def _by_power(polynomial: Polynomial, factor: Node, degree: int) -> list[Polynomial]:
    """For each power of the factor, the polynomial in s that it multiplies."""
    parts = polynomials.cleared(polynomial, factor, degree)
    zero = factor.graph.zero
    return [[part[k] if k < len(part) else zero for part in parts] for k in range(max(map(len, parts)))]
