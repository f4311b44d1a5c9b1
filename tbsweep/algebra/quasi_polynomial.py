"""The characteristic function of a linear delay equation, expanded as a quasi-polynomial (Bellman and Cooke 1963).

For z′(t) = A₀ z(t) + Σ Aₖ z(t − τₖ), it is H(s) = det(sI − A₀ − Σ Aₖ exp(−s τₖ)). Expanding the determinant gives a sum
of terms P(s)·exp(−s·lag), in which P is a polynomial and the lag is a sum of delays. Throughout, `matrices` are A₀, A₁,
… and `delays` are τ₁, τ₂, …, all as graph nodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial, prod

import numpy as np

from tbsweep.algebra import polynomials
from tbsweep.algebra.graph import PRIME, Node
from tbsweep.algebra.matrices import Matrix, rank
from tbsweep.algebra.polynomials import Polynomial, TooLarge

# The largest matrix that is expanded. The bound on H″ that the coefficients give is too high by a factor of
# 2^(degree/2), and this shortens every step of a frequency sweep.
_LARGEST = 12
# Beyond this many minors or terms, evaluating the expansion costs more than a determinant of the matrices.
_MAX_MINORS = 120
_MAX_TERMS = 40
_MAX_GRID_POINTS = 512  # each point costs one determinant in Python's integers


@dataclass(frozen=True)
class QuasiPolynomial:
    """The sum Σ P(s)·exp(−s·lag). The first term has the lag 0 and is monic, and the others have a lower degree."""

    lags: list[Node]
    terms: list[Polynomial]  # the P of each lag, padded with zeros to the length of the first

    @classmethod
    def of(cls, matrices: Sequence[Matrix], delays: Sequence[Node]) -> "QuasiPolynomial":
        """Expand H. Raise TooLarge if the expansion would cost more to evaluate than the determinant."""
        graph, size = delays[0].graph, len(matrices[0])
        if size > _LARGEST:
            raise TooLarge
        exponentials = graph.inputs("e", len(delays))  # each input stands for one exp(−s τₖ)

        def entry(i: int, j: int) -> Polynomial:
            a = graph.sum(matrix[i][j] * e for matrix, e in zip(matrices, [graph.one, *exponentials], strict=True))
            return polynomials.trimmed([-a, graph.lift(int(i == j))])

        determinant = polynomials.determinant([[entry(i, j) for j in range(size)] for i in range(size)], _MAX_MINORS)
        terms = [(graph.zero, determinant)]
        for exponential, delay in zip(exponentials, delays, strict=True):
            terms = [
                (lag + power * delay, term)
                for lag, polynomial in terms
                for power, term in enumerate(_by_power(polynomial, exponential, size))
                if any(term)
            ]
            if len(terms) > _MAX_TERMS:
                raise TooLarge
        return cls([lag for lag, _ in terms], [term for _, term in terms])

    def series(self, count: int) -> Polynomial:
        """Return the first `count` coefficients of the Taylor series at s = 0."""
        return [
            self.lags[0].graph.sum(
                c * (-lag) ** (order - power) / factorial(order - power)
                for lag, term in zip(self.lags, self.terms, strict=True)
                for power, c in enumerate(term[: order + 1])
            )
            for order in range(count)
        ]


def longest_lags(matrices: Sequence[Matrix], delays: Sequence[Node]) -> list[Node]:
    """Return sums of delays, of which the largest is the longest lag of H, or [] if that would take too long.

    H is not expanded. It is a polynomial in zₖ = exp(−s τₖ), whose degree in zₖ is at most the rank of Aₖ. Its
    fingerprint is evaluated on a grid of whole zₖ, and the non-zero forward differences show which highest powers
    occur.
    """
    graph, size = delays[0].graph, len(matrices[0])
    shape = [rank(matrix, size) + 1 for matrix in matrices[1:]]
    if prod(shape) > _MAX_GRID_POINTS:
        return []
    present, *lagged = np.array([[[a.fingerprint for a in row] for row in matrix] for matrix in matrices], object)
    shifted = np.diag(np.full(size, graph.input("s").fingerprint, object)) - present
    grid = np.empty(shape, object)
    for point in np.ndindex(*shape):
        grid[point] = _modular_determinant(shifted - sum(z * a for z, a in zip(point, lagged, strict=True)))
    for axis, count in enumerate(shape):
        grid = np.concatenate([np.diff(grid, order, axis).take([0], axis) for order in range(count)], axis)
    powers = np.argwhere(grid % PRIME != 0).tolist()
    return [graph.sum(power * delay for power, delay in zip(each, delays, strict=True)) for each in powers]


def _modular_determinant(matrix: np.ndarray) -> int:
    """Return the determinant modulo PRIME. No pivoting is needed, since the diagonal holds a pseudo-random s."""
    product = 1
    while matrix.size:
        pivot = matrix[0, 0] % PRIME
        product = product * pivot % PRIME
        matrix = (matrix[1:, 1:] - np.outer(matrix[1:, 0] * pow(pivot, -1, PRIME) % PRIME, matrix[0, 1:])) % PRIME
    return product


def _by_power(polynomial: Polynomial, factor: Node, degree: int) -> list[Polynomial]:
    """Collect by powers of the input `factor`, and return the polynomial in s that multiplies each power."""
    parts = polynomials.cleared(polynomial, factor, degree)
    zero = factor.graph.zero
    return [[part[k] if k < len(part) else zero for part in parts] for k in range(max(map(len, parts)))]
