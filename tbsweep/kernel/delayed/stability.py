"""The local stability of an equilibrium of delay differential equations, by counting characteristic roots.

The linearization z′(t) = A₀ z(t) + Σ Aₖ z(t − τₖ) has the characteristic function

    H(s) = det(sI − A₀ − Σ Aₖ exp(−sτₖ)).

The equilibrium is stable if every root of H has a negative real part (Bellman and Cooke 1963). The matrices are reduced
by the conservation laws and split into irreducible blocks. The argument principle counts each block's unstable roots.

F and G are the real and the imaginary part of exp(sτ)·H(s) at s = iy, where τ is the longest delay in H. Any roots at 0
that come from conservation laws are divided out first. The Bellman–Cooke number is J = F(0)G′(0) − F′(0)G(0).

`values` holds the parameters p0, p1, … of `rows` independent rows, and the equilibrium: y0, y1, … if it is the
disease-free one, and otherwise x0, x1, ….
"""

from collections.abc import Sequence

import numpy as np

from tbsweep.algebra.matrices import irreducible_blocks, submatrix
from tbsweep.compiled.program import Floats, Mask, Program, Values, select
from tbsweep.kernel.autonomous.stability import AutonomousStability, eliminate_conservation_laws
from tbsweep.model.equations import ConservationLaw, Equations
from tbsweep.model.status import MARGINAL, NULL, STABLE, UNSTABLE, Codes, Status
from tbsweep.solvers.linear_algebra import Complex
from tbsweep.solvers.stability.delay_block import AXIS_RTOL, Counts, DelayBlock
from tbsweep.solvers.stability.matrix_winding import count_roots
from tbsweep.solvers.stability.winding import HAS_POSITIVE_ROOT

# `eigenvalues` lists this many stable roots after the unstable ones, which is enough for a table or a plot.
_STABLE_ROOTS_LISTED = 12
# A very long delay can have hundreds of unstable roots, so the whole list is limited too.
_MAX_ROOTS_LISTED = 60
# The list is checked by a count on a line that lies this fraction of the rightmost root's modulus to its right.
_CHECK_RTOL = 1e-4


class DelayedStability:
    """The `Stability` of the compartments `members`, without the zero roots of the conservation `laws`."""

    def __init__(
        self, equations: Equations, members: Sequence[int], laws: Sequence[ConservationLaw], *, disease_free: bool
    ) -> None:
        eq, graph, delays = equations, equations.graph, equations.kind.delays
        matrices = [[eq.without_disease(row) for row in a] if disease_free else a for a in eq.jacobians]
        matrices, eliminated = eliminate_conservation_laws(matrices, members, laws)
        self._conserved = len(laws) - len(eliminated)  # Each remaining law leaves a root at 0, which is not counted.
        links = [[any(entries) for entries in zip(*rows, strict=True)] for rows in zip(*matrices, strict=True)]
        self._blocks = [
            DelayBlock([submatrix(matrix, block) for matrix in matrices], delays, eq.rounding, self._conserved + 2)
            for block in irreducible_blocks(links)
        ]
        self._longest = Program([graph.fold("max", delays, 0)])
        self._undelayed = lambda: AutonomousStability(eq, members, laws, disease_free=disease_free)

    def __call__(self, values: Values, rows: int, *, with_j: bool = False) -> tuple[Codes, Floats]:
        """Return the verdicts, and J if `with_j` is true. Both have the shape (rows,).

        An undecided row whose delays are all 0 is passed to the criterion for ordinary differential equations.
        """
        unstable, zeros, undecided = self._counts(values, rows)
        conditions = [unstable > 0, undecided, zeros > self._conserved]
        codes = np.select(conditions, [UNSTABLE, NULL, MARGINAL], STABLE).astype(np.int8)
        if (no_delay := np.flatnonzero(undecided & (self._longest(values, rows)[0] == 0))).size:
            codes[no_delay] = self._undelayed()(select(values, no_delay), no_delay.size)[0]
        return codes, self._j(values, rows) if with_j else np.empty(0)

    def why_undecided(self, values: Values, rows: int) -> Status:
        """Return the status of a row in which the roots could not be counted."""
        return Status.stability_undecided

    def unstable_roots(self, values: Values, rows: int) -> Counts:
        """Count the roots with a positive real part. A complex pair counts as 2, and an unknown count is NULL."""
        unstable, _, undecided = self._counts(values, rows)
        return np.where(undecided, NULL, unstable)

    @np.errstate(all="ignore")
    def eigenvalues(self, values: Values, rows: int) -> Complex:
        """Return the rightmost roots in the shape (rows, roots), padded with NaN. Each row takes milliseconds."""
        found = [self._rightmost(select(values, np.array([row]))) for row in range(rows)]
        table = np.full((rows, max(map(len, found), default=0)), np.nan + 0j)
        for row, roots in zip(table, found, strict=False):
            row[: len(roots)] = roots
        return table

    @np.errstate(all="ignore")
    def argument(self, values: Values, y: Floats) -> Floats:
        """Return the argument of F(y) + iG(y), up to multiples of 2π, at the frequencies `y` for a single row."""
        angle = y * self.lag(values, 1) - self._conserved * np.pi / 2
        for block in self._blocks:
            matrices = block.characteristic_matrix(values).at(np.asarray(1j * y, complex))[0]
            angle += np.angle(np.linalg.slogdet(matrices).sign)
        return np.asarray(angle)

    def lag(self, values: Values, rows: int) -> Floats:
        """Return τ, the longest delay in H, in the shape (rows,)."""
        return sum((block.longest_lag(values, rows) for block in self._blocks), np.zeros(rows))

    @np.errstate(all="ignore")
    def _counts(self, values: Values, rows: int) -> tuple[Counts, Counts, Mask]:
        """Return the roots known to be unstable, the roots at 0, and whether any block's count is unknown."""
        unstable, zeros, undecided = np.zeros(rows, np.intp), np.zeros(rows, np.intp), np.zeros(rows, bool)
        for block in self._blocks if rows else []:
            own, at_zero = block.counts(values, rows)
            unstable += np.maximum(own, own == HAS_POSITIVE_ROOT)
            zeros, undecided = zeros + at_zero, undecided | (own < 0)
        return unstable, zeros, undecided

    @np.errstate(all="ignore")
    def _j(self, values: Values, rows: int) -> Floats:
        """Return J from the Taylor series of H at 0, which is the product of the blocks' series."""
        product = np.zeros((self._conserved + 2, rows))
        product[0] = 1
        for block in self._blocks:
            series = block.series(values, rows)
            product = np.array([(product[: k + 1] * series[k::-1]).sum(axis=0) for k in range(len(product))])
        return np.asarray(product[-2] * (product[-1] + self.lag(values, rows) * product[-2]))

    def _rightmost(self, values: Values) -> Complex:
        """Return one row's rightmost roots, or none unless a count confirms that no root lies further right.

        The list never ends between the two roots of a complex pair.
        """
        blocks = [block.characteristic_matrix(values) for block in self._blocks]
        if not all(np.isfinite(block.matrices).all() and (block.lags >= 0).all() for block in blocks):
            return np.empty(0, complex)
        found = [block.rightmost() for block in blocks]
        roots = np.concatenate([np.empty(0, complex), *found])
        roots = np.sort(roots[np.argsort(np.abs(roots))[self._conserved :]])[::-1]
        for block, own in zip(blocks, found, strict=True) if roots.size else []:
            edge = roots[:1].real + _CHECK_RTOL * abs(roots[0]) + AXIS_RTOL * np.abs(block.matrices).max()
            stack, lags = block.matrices[None], block.lags[None]
            if stack[0, 1:].any() and count_roots(stack, lags, edge) > np.sum(own.real > edge):
                return roots[:0]
        kept = roots[: min((roots.real > 0).sum() + _STABLE_ROOTS_LISTED, _MAX_ROOTS_LISTED)]
        return kept[: -1 if kept.size and kept[-1].imag > 0 else None]
