"""The Bellman–Cooke verdict on a Jacobian, and the papers' number J.

The zeros of F and G are real, simple and alternate, with J > 0, exactly when the first column of the Routh array is
positive (Hermite–Biehler). The array is computed with a bound on its rounding error. Where that bound reaches an entry,
and for blocks too large for the array to be cheap, the eigenvalues decide.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra import polynomials
from tbsweep.algebra.equations import Law
from tbsweep.algebra.graph import Graph, Node
from tbsweep.algebra.matrices import Matrix, flat, irreducible_blocks, submatrix
from tbsweep.algebra.polynomials import Polynomial, TooLarge
from tbsweep.algebra.program import Floats, Program, Values, select
from tbsweep.algebra.rounding import Rounding
from tbsweep.kernel import batched
from tbsweep.kernel.status import MARGINAL, NULL, STABLE, UNSTABLE, Codes

_DOUBT = 1e-12  # a value below this share of its magnitude may be 0
_LARGEST_ARRAY = 10
_MOST_MINORS = 40


def reduced(jacobian: Matrix, members: Sequence[int], laws: Sequence[Law]) -> Matrix:
    """The Jacobian of these compartments once each conserved total has eliminated one of them."""
    kept = [i for i in members if all(i != pivot for pivot, _, _ in laws)]
    matrix = submatrix(jacobian, kept)
    for pivot, weights, _ in laws:
        matrix = [
            [a - jacobian[i][pivot] * weights[j] for a, j in zip(row, kept, strict=True)]
            for row, i in zip(matrix, kept, strict=True)
        ]
    return matrix


class Stability:
    def __init__(self, matrix: Matrix, graph: Graph, rounding: Rounding) -> None:
        self._rounding = rounding
        self._blocks = [submatrix(matrix, members) for members in irreducible_blocks(matrix)]
        self._large: list[int] = []
        whole, column = [graph.one], []
        for number, block in enumerate(self._blocks):
            try:
                polynomial = _characteristic(block)
            except TooLarge:
                self._large.append(number)
                continue
            whole = polynomials.multiply(whole, polynomial[:2])[:2]
            column += _routh_column(polynomial, rounding)
        lowest = graph.fold("min", (entry for entry, _ in column), 1)
        margin = graph.fold("min", (rounding.absolute(entry) - _DOUBT * error for entry, error in column), 1)
        self._verdict = Program([lowest, margin])
        self._verdict_and_j = Program([lowest, margin, *whole, graph.zero][:4])

    def __call__(self, values: Values, rows: int, *, with_j: bool = False) -> tuple[Codes, Floats]:
        """The verdicts, and J = F(0)G′(0) − F′(0)G(0), the product of the two lowest coefficients of H."""
        lowest, margin, *low = (self._verdict_and_j if with_j else self._verdict)(values, rows)
        codes = (lowest <= 0).astype(np.int8) * np.int8(UNSTABLE)
        if (doubtful := np.flatnonzero(~(margin > 0))).size:
            some = select(values, doubtful)
            small = [number for number in range(len(self._blocks)) if number not in self._large]
            found = np.array([self._by_eigenvalues(number, some, doubtful.size)[0] for number in small])
            codes[doubtful] = np.where(found.min(axis=0) == NULL, NULL, found.max(axis=0))
        for number in self._large:
            found, roots = self._by_eigenvalues(number, values, rows)
            codes = np.where(np.minimum(codes, found) == NULL, NULL, np.maximum(codes, found)).astype(np.int8)
            for root in roots.T if with_j else ():
                low = [-root * low[0], low[0] - root * low[1]]
        return codes, np.real(low[0] * low[1]) if with_j else lowest[:0]

    def eigenvalues(self, values: Values, rows: int) -> NDArray[np.complex128]:
        """(rows, size)"""
        found = [self._by_eigenvalues(number, values, rows)[1] for number in range(len(self._blocks))]
        return np.hstack([np.empty((rows, 0), complex), *found])

    @cached_property
    def _entries(self) -> list[Program]:
        """Each block, then the magnitudes of its diagonal: a scale that the compartments' units do not change."""
        magnitude = self._rounding.magnitude
        return [Program([*flat(block), *(magnitude(row[i]) for i, row in enumerate(block))]) for block in self._blocks]

    def _by_eigenvalues(self, number: int, values: Values, rows: int) -> tuple[Codes, NDArray[np.complex128]]:
        size = len(self._blocks[number])
        entries = self._entries[number](values, rows)
        roots = batched.eigenvalues(batched.stacked(entries[: size * size], size))
        leading = roots.real.max(axis=1)
        doubt = _DOUBT * np.maximum(entries[size * size :].max(axis=0), np.abs(roots).max(axis=1))
        conditions = [leading < -doubt, leading > doubt, np.abs(leading) <= doubt]
        return np.select(conditions, [STABLE, UNSTABLE, MARGINAL], NULL).astype(np.int8), roots


def _characteristic(block: Matrix) -> Polynomial:
    if len(block) > _LARGEST_ARRAY:
        raise TooLarge
    one = block[0][0].graph.one
    shifted = [
        [polynomials.trimmed([-a, one] if i == j else [-a]) for j, a in enumerate(row)] for i, row in enumerate(block)
    ]
    return polynomials.determinant(shifted, _MOST_MINORS)


def _routh_column(polynomial: Polynomial, rounding: Rounding) -> list[tuple[Node, Node]]:
    """The first column below its leading 1, each entry with a first-order bound on its error, in units of rounding."""
    entries = [(c, rounding.magnitude(c)) for c in reversed(polynomial)]
    upper, lower = entries[0::2], entries[1::2]
    column = []
    while lower:
        (a, a_error), (b, b_error) = upper[0], lower[0]
        column.append(lower[0])
        ratio = a / b
        ratio_error = (a_error + rounding.absolute(ratio) * b_error) / rounding.absolute(b)
        following = [
            (c - ratio * d, c_error + rounding.absolute(ratio) * d_error + rounding.absolute(d) * ratio_error)
            for (c, c_error), (d, d_error) in zip(upper[1:], lower[1:], strict=False)
        ]
        upper, lower = lower, following + upper[len(lower) :]
    return column
