"""The Bellman–Cooke verdict on an equilibrium, and the papers' number J.

The Jacobian is cut into its irreducible blocks. A small one is judged by the Routh array, and a large one by the
interlacing of F and G. Where rounding leaves either in doubt, the eigenvalues decide.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra import polynomials
from tbsweep.algebra.matrices import Matrix, submatrix
from tbsweep.algebra.polynomials import Polynomial, TooLarge
from tbsweep.algebra.sparse import SparseMatrix, sparse_jacobian
from tbsweep.compiled.program import Floats, Program, Values, select
from tbsweep.model.equations import ConservationLaw, Equations
from tbsweep.model.status import MARGINAL, NULL, STABLE, UNSTABLE, Codes, Status
from tbsweep.solvers import linear_algebra
from tbsweep.solvers.stability.interlacing import Interlacing
from tbsweep.solvers.stability.routh import characteristic, routh_column

Complex = NDArray[np.complex128]
_DOUBT = 1e-12  # a value below this share of its magnitude may be 0
_LARGEST_ARRAY = 10  # compartments, above which Routh's bound on its error mostly leaves the verdict open


def reduced(jacobian: Matrix, members: Sequence[int], laws: Sequence[ConservationLaw]) -> Matrix:
    """The Jacobian of these compartments once each conserved total has eliminated one of them."""
    kept = [i for i in members if all(i != pivot for pivot, _, _ in laws)]
    matrix = submatrix(jacobian, kept)
    for pivot, weights, _ in laws:
        matrix = [
            [a - jacobian[i][pivot] * weights[j] for a, j in zip(row, kept, strict=True)]
            for row, i in zip(matrix, kept, strict=True)
        ]
    return matrix


class AutonomousStability:
    def __init__(
        self, equations: Equations, members: Sequence[int], laws: Sequence[ConservationLaw], *, disease_free: bool
    ) -> None:
        eq, graph, x = equations, equations.graph, equations.x
        totals = {pivot: weights for pivot, weights, _ in laws}
        order = [*(i for i in members if i not in totals), *totals]
        rows = sparse_jacobian([graph.zero if i in totals else eq.rates[i] for i in order], [x[i] for i in order]).rows
        size = len(order) - len(totals)
        for k, weights in enumerate(totals.values(), size):  # what a total eliminates is one more shared quantity
            rows[k] = {j: -weights[i] for j, i in enumerate(order) if weights[i]}
        matrix = SparseMatrix(size, rows)
        if disease_free:
            matrix = matrix.with_entries(eq.without_disease(matrix.entries))
        late = {order.index(i) for i in eq.strain_entrances if i in order}
        self._blocks = [_Block(eq, matrix.block(b), [int(k in late) for k in b]) for b in matrix.blocks()]
        self._small = [block for block in self._blocks if block.polynomial]
        lowest_two, column = [graph.one], []
        for block in self._small:
            lowest_two = polynomials.multiply(lowest_two, block.polynomial[:2])[:2]
            column += routh_column(block.polynomial, eq.rounding)
        lowest = graph.fold("min", (entry for entry, _ in column), 1)
        margin = graph.fold("min", (eq.rounding.absolute(entry) - _DOUBT * error for entry, error in column), 1)
        self._routh = Program([lowest, margin, *lowest_two, graph.zero][:4])

    def __call__(self, values: Values, rows: int, *, with_j: bool = False) -> tuple[Codes, Floats]:
        """The verdicts, and J = F(0)G′(0) − F′(0)G(0), the product of the two lowest coefficients of H."""
        lowest, margin, value, slope = self._routh(values, rows)
        codes = (lowest <= 0).astype(np.int8) * np.int8(UNSTABLE)
        if (doubtful := np.flatnonzero(~(margin > 0))).size:
            some = select(values, doubtful)
            codes[doubtful] = _worst([_verdicts(*block.roots(some, doubtful.size)) for block in self._small])
        for block in self._blocks:
            if not block.polynomial:
                found, own_value, own_slope = block.judged(values, rows)
                codes, value, slope = _worst([codes, found]), value * own_value, value * own_slope + slope * own_value
        return codes, value * slope if with_j else lowest[:0]

    def why_undecided(self, values: Values, rows: int) -> Status:
        return Status.not_finite

    def eigenvalues(self, values: Values, rows: int) -> Complex:
        """(rows, size)"""
        return np.hstack([np.empty((rows, 0), complex), *(block.roots(values, rows)[0] for block in self._blocks)])

    def unstable_roots(self, values: Values, rows: int) -> NDArray[np.intp]:
        """How many eigenvalues make the state unstable. A pair counts as 2."""
        found = (block.roots(values, rows) for block in self._blocks)
        return sum(((roots.real > doubt[:, None]).sum(axis=1) for roots, doubt in found), np.zeros(rows, np.intp))


class _Block:
    def __init__(self, equations: Equations, matrix: SparseMatrix, rank: list[int]) -> None:
        self._equations, self._rank = equations, rank
        self.polynomial: Polynomial = []  # empty for a large block
        if matrix.size <= _LARGEST_ARRAY:
            with suppress(TooLarge):
                dense = matrix.dense(equations.graph.zero)
                self.polynomial = characteristic(dense)
                matrix = SparseMatrix(len(dense), [dict(enumerate(row)) for row in dense])
        self._matrix = matrix
        # A scale that the compartments' units do not change.
        diagonal = (row[i] for i, row in enumerate(matrix.rows[: matrix.size]) if i in row)
        self._largest_rate = equations.graph.fold("max", map(equations.rounding.magnitude, diagonal), 0)
        self._entries = Program([self._largest_rate, *matrix.entries])

    def judged(self, values: Values, rows: int) -> tuple[Codes, Floats, Floats]:
        """The verdicts, H(0) and H′(0)."""
        verdicts, value, slope = self._interlacing(values, rows)
        codes = verdicts.astype(np.int8)
        if (doubtful := np.flatnonzero(codes == NULL)).size:
            roots, doubt = self.roots(select(values, doubtful), doubtful.size)
            lowest_two = np.ones(doubtful.size), np.zeros(doubtful.size)
            for root in roots.T:
                lowest_two = -root * lowest_two[0], lowest_two[0] - root * lowest_two[1]
            codes[doubtful], (value[doubtful], slope[doubtful]) = _verdicts(roots, doubt), np.real(lowest_two)
        return codes, value, slope

    def roots(self, values: Values, rows: int) -> tuple[Complex, Floats]:
        """The eigenvalues as (rows, size), and how near to 0 a real part has no sure sign."""
        entries = self._entries(values, rows)
        roots = linear_algebra.eigenvalues_of_sparse(self._matrix, entries[1:])
        return roots, _DOUBT * np.maximum(entries[0], np.abs(roots).max(axis=1))

    @cached_property
    def _interlacing(self) -> Interlacing:
        return Interlacing(self._matrix, self._largest_rate, self._rank)


def _verdicts(roots: Complex, doubt: Floats) -> Codes:
    leading = roots.real.max(axis=1)
    conditions = [leading < -doubt, leading > doubt, np.abs(leading) <= doubt]
    return np.select(conditions, [STABLE, UNSTABLE, MARGINAL], NULL).astype(np.int8)


def _worst(verdicts: list[Codes]) -> Codes:
    return np.where(np.min(verdicts, axis=0) == NULL, NULL, np.max(verdicts, axis=0)).astype(np.int8)
