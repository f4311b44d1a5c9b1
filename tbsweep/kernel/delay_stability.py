"""The Bellman–Cooke verdict on an equilibrium of equations with delays, from the roots of its quasi-polynomial."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra.equations import Equations, Law
from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import Matrix, flat, irreducible_blocks, submatrix
from tbsweep.algebra.polynomials import TooLarge
from tbsweep.algebra.quasi_polynomial import QuasiPolynomial, longest_lags
from tbsweep.algebra.rounding import Rounding
from tbsweep.compiled.program import Floats, Program, Values, select
from tbsweep.kernel.delay_matrix import Complex, DelayMatrix
from tbsweep.kernel.stability import Stability, reduced
from tbsweep.kernel.status import MARGINAL, NULL, STABLE, UNSTABLE, Codes
from tbsweep.kernel.winding import Winding

Counts = NDArray[np.intp]
_LISTED = 12  # rightmost roots, beyond those that are unstable
_AXIS = 1e-11  # of a large block's radius: a root this near the imaginary axis is on it
_CHECKED = 1e-4  # of the rightmost root's size: no root lies further to its right


class DelayStability:
    """Called like `Stability`. With `disease_free` the state is y, else x."""

    def __init__(
        self, equations: Equations, members: Sequence[int], laws: Sequence[Law], *, disease_free: bool
    ) -> None:
        assert equations.delays
        eq, graph, lengths = equations, equations.graph, equations.delays.lengths

        def placed(matrix: Matrix) -> Matrix:
            return [eq.without_disease(row) for row in matrix] if disease_free else matrix

        matrices = [placed(matrix) for matrix in equations.delays.jacobians()]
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
            _Block([submatrix(matrix, block) for matrix in matrices], lengths, eq.rounding, self._conserved + 2)
            for block in irreducible_blocks(links)
        ]
        self.is_large = not all(block.expanded for block in self._blocks)  # a row then takes milliseconds
        self._longest = Program([graph.fold("max", lengths, 0)])
        self._undelayed = lambda: Stability(eq, members, laws, disease_free=disease_free)

    def __call__(self, values: Values, rows: int, *, with_j: bool = False) -> tuple[Codes, Floats]:
        """The verdicts, and J = F(0)G′(0) − F′(0)G(0) of exp(sτ)·H(s), where τ is the longest lag in H."""
        right, zeros, undecided = self._counts(values, rows)
        conditions = [right > 0, undecided, zeros > self._conserved]
        codes = np.select(conditions, [UNSTABLE, NULL, MARGINAL], STABLE).astype(np.int8)
        if (plain := np.flatnonzero(undecided & (self._longest(values, rows)[0] == 0))).size:
            codes[plain] = self._undelayed()(select(values, plain), plain.size)[0]
        return codes, self._j(values, rows) if with_j else np.empty(0)

    def unstable_roots(self, values: Values, rows: int) -> Counts:
        """A pair counts as 2; −1 where the count stays open."""
        right, _, undecided = self._counts(values, rows)
        return np.where(undecided, NULL, right)

    @np.errstate(all="ignore")
    def eigenvalues(self, values: Values, rows: int) -> Complex:
        """The rightmost roots as (rows, any number), filled up with NaN. A row takes milliseconds."""
        found = [self._rightmost(each) for each in zip(*(b.matrices(values, rows) for b in self._blocks), strict=True)]
        table = np.full((rows, max(map(len, found), default=0)), np.nan + 0j)
        for row, roots in zip(table, found, strict=False):
            row[: len(roots)] = roots
        return table

    @np.errstate(all="ignore")
    def argument(self, values: Values, y: Floats) -> Floats:
        """Of F(y) + iG(y), at one state."""
        angle = y * self.lag(values, 1) - self._conserved * np.pi / 2
        for block in self._blocks:
            angle += np.angle(np.linalg.slogdet(block.matrices(values, 1)[0].at(1j * y)[0]).sign)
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
            right, zeros, undecided = right + np.maximum(own, 0), zeros + at_zero, undecided | (own < 0)
        return right, zeros, undecided

    @np.errstate(all="ignore")
    def _j(self, values: Values, rows: int) -> Floats:
        whole = np.zeros((self._conserved + 2, rows))
        whole[0] = 1
        for block in self._blocks:
            series = block.series(values, rows)
            whole = np.array([(whole[: k + 1] * series[k::-1]).sum(axis=0) for k in range(len(whole))])
        return np.asarray(whole[-2] * (whole[-1] + self.lag(values, rows) * whole[-2]))

    def _rightmost(self, blocks: Sequence[DelayMatrix]) -> Complex:
        """Empty unless a count confirms that no root lies further right."""
        if not all(np.isfinite(block.matrices).all() and (block.lags >= 0).all() for block in blocks):
            return np.empty(0, complex)
        found = [block.rightmost() for block in blocks]
        roots = np.concatenate(found)
        roots = np.sort(roots[np.argsort(np.abs(roots))[self._conserved :]])[::-1]
        if roots.size:
            edge = roots[0].real + _CHECKED * abs(roots[0]) + _AXIS * max(block.radius() for block in blocks)
            if any(b.count(edge) > (own.real > edge).sum() for b, own in zip(blocks, found, strict=True)):
                return roots[:0]
        kept = roots[: (roots.real > 0).sum() + _LISTED]
        return kept[: -1 if kept.size and kept[-1].imag > 0 else None]


class _Block:
    """Compartments that all feed back on each other. Its quasi-polynomial is expanded where that stays small."""

    def __init__(self, matrices: list[Matrix], delays: list[Node], rounding: Rounding, orders: int) -> None:
        self._matrices, self._delays, self._orders = matrices, delays, orders
        self.expanded: QuasiPolynomial | None = None
        with suppress(TooLarge):
            self.expanded = QuasiPolynomial.of(matrices, delays)
        if self.expanded:
            self._winding, self._series = (
                Winding(self.expanded, rounding, orders),
                Program(self.expanded.series(orders)),
            )

    def counts(self, values: Values, rows: int) -> tuple[Counts, Counts]:
        """The roots right of the imaginary axis, or −1, and those at 0."""
        if self.expanded:
            return self._winding(values, rows)
        right, zeros = np.zeros((2, rows), np.intp)
        for row, matrix in enumerate(self.matrices(values, rows)):
            margin = _AXIS * matrix.radius()
            right[row] = matrix.count(margin)
            if not right[row]:
                zeros[row] = matrix.count(-margin)
        return np.where(zeros < 0, NULL, right), zeros

    def series(self, values: Values, rows: int) -> Floats:
        """The first coefficients of the Taylor series at 0, as (orders, rows)."""
        if self.expanded:
            return self._series(values, rows)
        series = np.full((self._orders, rows), np.nan)
        for row, matrix in enumerate(self.matrices(values, rows)):
            series[:, row] = matrix.series(self._orders)
        return series

    def lag(self, values: Values, rows: int) -> Floats:
        lags = self._lags(values, rows)
        return lags.max(axis=0) if len(lags) else np.full(rows, np.nan)

    def matrices(self, values: Values, rows: int) -> list[DelayMatrix]:
        delays, entries = np.split(self._entries(values, rows), [len(self._delays)])
        size = len(self._matrices[0])
        stacks = entries.T.reshape(rows, len(self._matrices), size, size)
        return [DelayMatrix.balanced(stack, own) for stack, own in zip(stacks, delays.T, strict=True)]

    @cached_property
    def _lags(self) -> Program:
        return Program(self.expanded.lags if self.expanded else longest_lags(self._matrices, self._delays))

    @cached_property
    def _entries(self) -> Program:
        return Program([*self._delays, *(entry for matrix in self._matrices for entry in flat(matrix))])
