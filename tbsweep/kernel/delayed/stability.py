"""The Bellman–Cooke verdict on an equilibrium of equations with delays, from the roots of its quasi-polynomial."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra.matrices import Matrix, irreducible_blocks, submatrix
from tbsweep.compiled.program import Floats, Program, Values, select
from tbsweep.kernel.autonomous.stability import AutonomousStability, reduced
from tbsweep.model.equations import ConservationLaw, Equations
from tbsweep.model.status import MARGINAL, NULL, STABLE, UNSTABLE, Codes, Status
from tbsweep.solvers.stability.delay_block import AXIS, Counts, DelayBlock
from tbsweep.solvers.stability.delay_roots import Complex
from tbsweep.solvers.stability.matrix_winding import count_roots
from tbsweep.solvers.stability.winding import ODD

_LISTED = 12  # rightmost roots, beyond those that are unstable
_MOST_LISTED = 60
_CHECKED = 1e-4  # of the rightmost root's size: no root lies further to its right


class DelayedStability:
    """Called like `Stability`. With `disease_free` the state is y, else x."""

    def __init__(
        self, equations: Equations, members: Sequence[int], laws: Sequence[ConservationLaw], *, disease_free: bool
    ) -> None:
        eq, graph, lengths = equations, equations.graph, equations.kind.delays

        def placed(matrix: Matrix) -> Matrix:
            return [eq.without_disease(row) for row in matrix] if disease_free else matrix

        matrices = [placed(matrix) for matrix in equations.jacobians]
        # A total that counts those in transit eliminates no compartment. Its root at 0 is taken out of the count.
        plain = [
            law
            for law in laws
            if not any(graph.sum(law[1][i] * a[i][j] for i in members) for a in matrices[1:] for j in members)
        ]
        self._conserved = len(laws) - len(plain)
        matrices = [reduced(matrix, members, plain) for matrix in matrices]
        links = [[any(entries) for entries in zip(*rows, strict=True)] for rows in zip(*matrices, strict=True)]
        self._blocks = [
            DelayBlock([submatrix(matrix, block) for matrix in matrices], lengths, eq.rounding, self._conserved + 2)
            for block in irreducible_blocks(links)
        ]
        self._longest = Program([graph.fold("max", lengths, 0)])
        self._undelayed = lambda: AutonomousStability(eq, members, laws, disease_free=disease_free)

    def __call__(self, values: Values, rows: int, *, with_j: bool = False) -> tuple[Codes, Floats]:
        """The verdicts, and J = F(0)G′(0) − F′(0)G(0) of exp(sτ)·H(s), where τ is the longest lag in H."""
        right, zeros, undecided = self._counts(values, rows)
        conditions = [right > 0, undecided, zeros > self._conserved]
        codes = np.select(conditions, [UNSTABLE, NULL, MARGINAL], STABLE).astype(np.int8)
        if (plain := np.flatnonzero(undecided & (self._longest(values, rows)[0] == 0))).size:
            codes[plain] = self._undelayed()(select(values, plain), plain.size)[0]
        return codes, self._j(values, rows) if with_j else np.empty(0)

    def why_undecided(self, values: Values, rows: int) -> Status:
        return Status.stability_undecided

    def unstable_roots(self, values: Values, rows: int) -> Counts:
        """A pair counts as 2; −1 where the count stays open."""
        right, _, undecided = self._counts(values, rows)
        return np.where(undecided, NULL, right)

    @np.errstate(all="ignore")
    def eigenvalues(self, values: Values, rows: int) -> Complex:
        """The rightmost roots as (rows, any number), filled up with NaN. A row takes milliseconds."""
        found = [self._rightmost(select(values, np.array([row]))) for row in range(rows)]
        table = np.full((rows, max(map(len, found), default=0)), np.nan + 0j)
        for row, roots in zip(table, found, strict=False):
            row[: len(roots)] = roots
        return table

    @np.errstate(all="ignore")
    def argument(self, values: Values, y: Floats) -> Floats:
        """Of F(y) + iG(y), at one state."""
        angle = y * self.lag(values, 1) - self._conserved * np.pi / 2
        for block in self._blocks:
            angle += np.angle(np.linalg.slogdet(block.at_state(values).at(np.asarray(1j * y, complex))[0]).sign)
        return np.asarray(angle)

    def lag(self, values: Values, rows: int) -> Floats:
        """The longest in H."""
        return sum((block.lag(values, rows) for block in self._blocks), np.zeros(rows))

    @np.errstate(all="ignore")
    def _counts(self, values: Values, rows: int) -> tuple[Counts, Counts, NDArray[np.bool_]]:
        """The roots known to be right of the axis, those at 0, and whether some block's count stays open."""
        right, zeros, undecided = np.zeros(rows, np.intp), np.zeros(rows, np.intp), np.zeros(rows, bool)
        for block in self._blocks if rows else []:
            own, at_zero = block.counts(values, rows)
            right, zeros, undecided = right + np.maximum(own, own == ODD), zeros + at_zero, undecided | (own < 0)
        return right, zeros, undecided

    @np.errstate(all="ignore")
    def _j(self, values: Values, rows: int) -> Floats:
        whole = np.zeros((self._conserved + 2, rows))
        whole[0] = 1
        for block in self._blocks:
            series = block.series(values, rows)
            whole = np.array([(whole[: k + 1] * series[k::-1]).sum(axis=0) for k in range(len(whole))])
        return np.asarray(whole[-2] * (whole[-1] + self.lag(values, rows) * whole[-2]))

    def _rightmost(self, values: Values) -> Complex:
        """Empty unless a count confirms that no root lies further right."""
        blocks = [block.at_state(values) for block in self._blocks]
        if not all(np.isfinite(block.matrices).all() and (block.lags >= 0).all() for block in blocks):
            return np.empty(0, complex)
        found = [block.rightmost() for block in blocks]
        roots = np.concatenate([np.empty(0, complex), *found])
        roots = np.sort(roots[np.argsort(np.abs(roots))[self._conserved :]])[::-1]
        for block, own in zip(blocks, found, strict=True) if roots.size else []:
            edge = roots[:1].real + _CHECKED * abs(roots[0]) + AXIS * np.abs(block.matrices).max()
            stack, lags = block.matrices[None], block.lags[None]
            if stack[0, 1:].any() and count_roots(stack, lags, edge) > np.sum(own.real > edge):
                return roots[:0]
        kept = roots[: min((roots.real > 0).sum() + _LISTED, _MOST_LISTED)]
        return kept[: -1 if kept.size and kept[-1].imag > 0 else None]
