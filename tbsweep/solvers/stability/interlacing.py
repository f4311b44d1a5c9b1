"""The stability of a large sparse matrix A by the Hermite–Biehler interlacing criterion, in Mikhailov's form.

Let H(s) = det(sI − A) have the degree n, and write H(iy) = F(y) + iG(y). If H(iy) passes through n quadrants in turn as
the frequency y rises from 0, then F and G have n − 1 positive zeros between them, and these interlace. They can have no
more, so A is stable. This is the criterion of Bellman and Cooke (1963) for a polynomial.

Each H(iy) comes from a sparse LU factorization, so the coefficients of H are never needed. A frequency sweep that fails
proves nothing, and the caller must then compute the eigenvalues. Two cases need no sweep:
- If no off-diagonal entry is negative, A is stable exactly when −A is an M-matrix, that is, has positive pivots.
- If H(0) or H′(0) is negative, A is unstable.

Each row is an independent problem with its own values of the entries.
"""

from collections.abc import Sequence

from tbsweep.algebra.graph import Node
from tbsweep.algebra.sparse import SparseMatrix
from tbsweep.compiled.determinant import ShiftedDeterminant
from tbsweep.compiled.elementary import exp, log
from tbsweep.compiled.lanes import Lanes, Real, clip, maximum, minimum, where
from tbsweep.compiled.program import Floats, Mask, Values
from tbsweep.compiled.routine import Routine
from tbsweep.solvers.stability import NULL, STABLE, UNSTABLE

# Rounding moves a root by about 1e-16 times the largest rate times the growth of the pivots. No step is shorter than
# this fraction of that product, so that the argument of H is accurate to 1e-6.
_MIN_STEP = 1e-10
# A quadrant counts as reached only this far inside it, which is ten times the error of the argument.
_QUADRANT_MARGIN = 1e-5
# The complex-step method gives H′(0) without cancellation. Its step is this fraction of the largest rate.
_COMPLEX_STEP = 1e-30
# Each step aims at the middle of the next quadrant, which is 1.5 quadrants from the start of the current one.
_TARGET_ANGLE = 1.5
# A step is at most this multiple of y. Where eigenvalues cluster, a longer one could miss a whole turn.
_MAX_STEP = 1.5


class Interlacing:
    """Decides the stability of one sparse matrix of expressions, for any number of rows."""

    def __init__(self, block: SparseMatrix, largest_rate: Node, rank: Sequence[int]) -> None:
        """Compile the test of the matrix `block`.

        `largest_rate` is the scale of its diagonal entries. The LU factorization eliminates the unknowns of a higher
        `rank` later.
        """
        graph, self._size = largest_rate.graph, block.size
        self._routine = routine = Routine()
        self._y = routine.array(1, nodes=[graph.input("frequency")])
        self._h = ShiftedDeterminant(routine, block, graph.input("frequency"), rank)
        couplings = (a for i, row in enumerate(block.rows) for j, a in row.items() if i != j)
        scale, min_coupling = routine.formulas([largest_rate, graph.fold("min", couplings, 0)])()
        self._y[0] = _COMPLEX_STEP * scale
        self._h.compute()
        re, im = self._h.direction
        log_derivative = im / re / self._y[0]  # This is H′(0)/H(0), the sum of −1/λ over the eigenvalues.
        logarithm, min_pivot, min_step = self._pivots_at_zero(scale)
        sure, verdict = abs(log_derivative) * min_step < 1, routine.variable(NULL)
        # The verdict is `sure` only if no eigenvalue is within rounding error of 0.
        cooperative, positive = min_coupling >= 0, (re > 0) & (log_derivative > 0)
        verdict.set(where(sure & cooperative, where(min_pivot > 0, STABLE, UNSTABLE), verdict))
        verdict.set(where(sure & ~cooperative & ~positive, UNSTABLE, verdict))
        value = where(re > 0, 1.0, -1.0) * exp(logarithm)
        needs_sweep = sure & ~cooperative & positive
        with routine.when(needs_sweep & (routine.input("sweep") > 0)):
            verdict.set(where(self._passes_every_quadrant(2 / log_derivative, min_step), STABLE, NULL))
        self._run = routine.compile(verdict, value, value * log_derivative, where(needs_sweep, 1.0, 0.0))

    def at_zero(self, values: Values, rows: int) -> tuple[Floats, Floats, Floats, Mask]:
        """Return what one factorization shows: the verdict, H(0), H′(0), and whether a sweep may decide the row.

        Each has the shape (rows,). The verdict is STABLE, UNSTABLE or NULL.
        """
        verdict, h0, h1, needs_sweep = self._run(values | {"sweep": 0.0}, rows)
        return verdict, h0, h1, needs_sweep > 0

    def __call__(self, values: Values, rows: int) -> Floats:
        """Return the verdict after the sweep, in the shape (rows,). It is STABLE, UNSTABLE or NULL."""
        return self._run(values | {"sweep": 1.0}, rows)[0]

    def _pivots_at_zero(self, scale: Real) -> tuple[Real, Real, Real]:
        """Return log|H(0)|, the smallest pivot, and the shortest step, from the factorization at y ≈ 0."""
        routine, order = self._routine, self._h.order
        # The pivots of the auxiliary variables have no unit, so they measure growth and not a rate.
        is_rate = routine.constants(pivot.row < self._size for pivot in order)
        logarithm, min_pivot, rate, growth = (routine.variable(start) for start in (0.0, 1.0, scale, 1.0))
        for k in routine.range(len(order)):
            pivot = self._h.pivots[2 * k]
            logarithm.set(logarithm + log(abs(pivot)))
            min_pivot.set(minimum(min_pivot, pivot))
            rate.set(maximum(rate, is_rate[k] * abs(pivot)))
            growth.set(maximum(growth, (1 - is_rate[k]) * abs(pivot)))
        return logarithm.now(), min_pivot.now(), _MIN_STEP * rate * growth

    def _passes_every_quadrant(self, first_step: Real, min_step: Real) -> Lanes:
        """Sweep y upwards, and flag the rows in which H(iy) passes through all n quadrants in turn.

        A step is accepted if the argument grows and stays within the current quadrant or the next. Otherwise the step
        is shortened, and the sweep fails once it is below `min_step`.
        """
        routine = self._routine
        y, step, angle = routine.variable(), routine.variable(first_step), routine.variable()
        remaining = routine.variable(routine.constants([self._size - 1])[0])
        # This direction is the start of the current quadrant.
        cosine, sine = routine.variable(1.0), routine.variable()
        with routine.loop(5 * self._size + 60) as sweep:
            sweep.leave((remaining < 1) | ~(step > min_step))
            self._y[0] = y + step
            self._h.compute()
            re, im = self._h.direction
            across, up = re * cosine + im * sine, im * cosine - re * sine
            # The angle is measured in quadrants along the diamond |re| + |im| = 1, which needs no arctangent.
            reached = where(up > 0, 1 - across / (abs(across) + up), 2.0)
            accepted = (reached > angle) & (reached < 2 - _QUADRANT_MARGIN)
            with routine.when(~accepted):
                step.set(0.4 * step)
            with routine.when(accepted):
                gained, crossed, before = reached - angle, reached > 1 + _QUADRANT_MARGIN, cosine.now()
                angle.set(where(crossed, reached - 1, reached))
                remaining.set(where(crossed, remaining - 1, remaining))
                cosine.set(where(crossed, -sine, before))
                sine.set(where(crossed, before, sine))
                ratio = where(y > 0, step / y, _MAX_STEP) * clip((_TARGET_ANGLE - angle) / gained, 0.25, 4.0)
                y.set(y + step)
                step.set(y * minimum(where(y.equals(step), 1.0, ratio), _MAX_STEP))
        return remaining < 1
