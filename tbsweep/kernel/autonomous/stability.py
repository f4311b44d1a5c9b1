"""The local stability of an equilibrium of ordinary differential equations, by the Routh–Hurwitz criterion.

The Jacobian is reduced by the conservation laws and split into irreducible blocks. A small block is tested by its Routh
array, and a large one by the Hermite–Biehler interlacing criterion. Most large blocks that are stable are recognized
sooner, by the decay of a perturbation. Where rounding error leaves these tests undecided, the eigenvalues decide.

Let H be the characteristic polynomial, with H(iy) = F(y) + iG(y). Both criteria are equivalent to the theorem of
Bellman and Cooke (1963) on F and G. Papers often report its number J = F(0)G′(0) − F′(0)G(0), which equals H(0)·H′(0).
J > 0 is necessary for stability, but not sufficient.

`values` holds the parameters p0, p1, … of `rows` independent rows, and the equilibrium: y0, y1, … if it is the
disease-free one, and otherwise x0, x1, ….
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
from tbsweep.solvers.linear_algebra import Complex, eigenvalues_of_sparse
from tbsweep.solvers.stability.decay import Decay
from tbsweep.solvers.stability.interlacing import Interlacing
from tbsweep.solvers.stability.routh import characteristic_polynomial, routh_column

# A value below this fraction of the magnitude of its terms cannot be told from 0.
_ZERO_RTOL = 1e-12
# For a block with more compartments, the error bound of the Routh array mostly leaves the verdict undecided.
_MAX_ROUTH_SIZE = 10
# In a smaller block, the frequency sweep of the interlacing test is so short that a test before it saves nothing.
_MIN_DECAY_SIZE = 32


def reduced(jacobian: Matrix, members: Sequence[int], laws: Sequence[ConservationLaw]) -> Matrix:
    """Return the Jacobian of the compartments `members` after each conservation law has eliminated one of them."""
    kept = [i for i in members if all(i != pivot for pivot, _, _ in laws)]
    matrix = submatrix(jacobian, kept)
    for pivot, weights, _ in laws:
        matrix = [
            [a - jacobian[i][pivot] * weights[j] for a, j in zip(row, kept, strict=True)]
            for row, i in zip(matrix, kept, strict=True)
        ]
    return matrix


def eliminate_conservation_laws(
    jacobians: list[Matrix], members: Sequence[int], laws: Sequence[ConservationLaw]
) -> tuple[list[Matrix], list[ConservationLaw]]:
    """Reduce the matrices A₀, A₁, … of a linearization, and return them with the conservation laws that were used.

    A law whose total includes individuals in a delay cannot eliminate a compartment. It leaves a root at 0.
    """
    graph, columns = jacobians[0][0][0].graph, [(a, j) for a in jacobians[1:] for j in members]
    used = [law for law in laws if not any(graph.sum(law[1][i] * a[i][j] for i in members) for a, j in columns)]
    return [reduced(jacobian, members, used) for jacobian in jacobians], used


class AutonomousStability:
    """The `Stability` of the compartments `members`, without the zero eigenvalues of the conservation `laws`."""

    def __init__(
        self, equations: Equations, members: Sequence[int], laws: Sequence[ConservationLaw], *, disease_free: bool
    ) -> None:
        eq, graph, x = equations, equations.graph, equations.x
        totals = {pivot: weights for pivot, weights, _ in laws}
        order = [*(i for i in members if i not in totals), *totals]
        rows = sparse_jacobian([graph.zero if i in totals else eq.rates[i] for i in order], [x[i] for i in order]).rows
        size = len(order) - len(totals)
        # An eliminated compartment becomes an auxiliary variable of the sparse matrix, defined by its law.
        for k, weights in enumerate(totals.values(), size):
            rows[k] = {j: -weights[i] for j, i in enumerate(order) if weights[i]}
        matrix = SparseMatrix(size, rows)
        if disease_free:
            matrix = matrix.with_entries(eq.without_disease(matrix.entries))
        pivoted_last = {order.index(i) for i in eq.strain_entrances if i in order}
        self._blocks = [_Block(eq, matrix.block(b), [int(k in pivoted_last) for k in b]) for b in matrix.blocks()]
        self._small = [block for block in self._blocks if block.polynomial]
        lowest_two, column = [graph.one], []
        for block in self._small:
            lowest_two = polynomials.multiply(lowest_two, block.polynomial[:2])[:2]
            column += routh_column(block.polynomial, eq.rounding)
        lowest = graph.fold("min", (entry for entry, _ in column), 1)
        margin = graph.fold("min", (eq.rounding.absolute(entry) - _ZERO_RTOL * error for entry, error in column), 1)
        self._routh = Program([lowest, margin, *lowest_two, graph.zero][:4])

    def __call__(self, values: Values, rows: int, *, with_j: bool = False) -> tuple[Codes, Floats]:
        """Return the verdicts, and J if `with_j` is true. Both have the shape (rows,)."""
        # h0 and h1 are H(0) and H′(0). They are multiplied up over the blocks by the product rule.
        lowest, margin, h0, h1 = self._routh(values, rows)
        codes = (lowest <= 0).astype(np.int8) * np.int8(UNSTABLE)
        if (unsure := np.flatnonzero(~(margin > 0))).size:
            some = select(values, unsure)
            codes[unsure] = _worst([_verdicts(*block.roots(some, unsure.size)) for block in self._small])
        for block in self._blocks:
            if not block.polynomial:
                found, block_h0, block_h1 = block.decide(values, rows)
                codes, h0, h1 = _worst([codes, found]), h0 * block_h0, h0 * block_h1 + h1 * block_h0
        return codes, h0 * h1 if with_j else lowest[:0]

    def why_undecided(self, values: Values, rows: int) -> Status:
        """Return the status of a row without a verdict, which only a non-finite Jacobian can cause."""
        return Status.not_finite

    def eigenvalues(self, values: Values, rows: int) -> Complex:
        """Return the eigenvalues of the reduced Jacobian, in the shape (rows, size)."""
        return np.hstack([np.empty((rows, 0), complex), *(block.roots(values, rows)[0] for block in self._blocks)])

    def unstable_roots(self, values: Values, rows: int) -> NDArray[np.intp]:
        """Count the eigenvalues whose real part is positive beyond rounding error. A complex pair counts as 2."""
        found = (block.roots(values, rows) for block in self._blocks)
        return sum(
            ((roots.real > tolerance[:, None]).sum(axis=1) for roots, tolerance in found), np.zeros(rows, np.intp)
        )


class _Block:
    """One irreducible diagonal block of the Jacobian. `rank` orders the pivots of its LU factorization."""

    def __init__(self, equations: Equations, matrix: SparseMatrix, rank: list[int]) -> None:
        self._equations, self._rank = equations, rank
        self.polynomial: Polynomial = []  # It stays empty for a large block.
        if matrix.size <= _MAX_ROUTH_SIZE:
            with suppress(TooLarge):
                dense = matrix.dense(equations.graph.zero)
                self.polynomial = characteristic_polynomial(dense)
                matrix = SparseMatrix(len(dense), [dict(enumerate(row)) for row in dense])
        self._matrix = matrix
        # The diagonal gives a scale that does not depend on the units of the compartments.
        diagonal = (row[i] for i, row in enumerate(matrix.rows[: matrix.size]) if i in row)
        self._largest_rate = equations.graph.fold("max", map(equations.rounding.magnitude, diagonal), 0)
        self._entries = Program([self._largest_rate, *matrix.entries])

    def decide(self, values: Values, rows: int) -> tuple[Codes, Floats, Floats]:
        """Return the verdicts, H(0) and H′(0) of a large block, from the cheapest test that decides each row."""
        verdicts, h0, h1, needs_sweep = self._interlacing.at_zero(values, rows)
        codes = verdicts.astype(np.int8)
        if self._matrix.size >= _MIN_DECAY_SIZE and (unsure := np.flatnonzero(needs_sweep)).size:
            codes[unsure[self._decay(select(values, unsure), unsure.size)]] = STABLE
        if (unsure := np.flatnonzero(needs_sweep & (codes == NULL))).size:
            codes[unsure] = self._interlacing(select(values, unsure), unsure.size)
        if (unsure := np.flatnonzero(codes == NULL)).size:
            roots, tolerance = self.roots(select(values, unsure), unsure.size)
            lowest_two = np.ones(unsure.size), np.zeros(unsure.size)
            for root in roots.T:
                lowest_two = -root * lowest_two[0], lowest_two[0] - root * lowest_two[1]
            codes[unsure], (h0[unsure], h1[unsure]) = _verdicts(roots, tolerance), np.real(lowest_two)
        return codes, h0, h1

    def roots(self, values: Values, rows: int) -> tuple[Complex, Floats]:
        """Return the eigenvalues, (rows, size), and the tolerance, (rows,), below which a real part counts as 0."""
        entries = self._entries(values, rows)
        roots = eigenvalues_of_sparse(self._matrix, entries[1:])
        return roots, _ZERO_RTOL * np.maximum(entries[0], np.abs(roots).max(axis=1))

    @cached_property
    def _decay(self) -> Decay:
        return Decay(self._matrix, self._largest_rate, self._rank)

    @cached_property
    def _interlacing(self) -> Interlacing:
        return Interlacing(self._matrix, self._largest_rate, self._rank)


def _verdicts(roots: Complex, tolerance: Floats) -> Codes:
    """Classify each row by its largest real part. A row with NaN gets NULL."""
    leading = roots.real.max(axis=1)
    conditions = [leading < -tolerance, leading > tolerance, np.abs(leading) <= tolerance]
    return np.select(conditions, [STABLE, UNSTABLE, MARGINAL], NULL).astype(np.int8)


def _worst(verdicts: list[Codes]) -> Codes:
    """Combine the verdicts of blocks: NULL if any is NULL, and otherwise the least stable."""
    return np.where(np.min(verdicts, axis=0) == NULL, NULL, np.max(verdicts, axis=0)).astype(np.int8)
