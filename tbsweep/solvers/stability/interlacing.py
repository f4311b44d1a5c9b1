"""The theorem of Bellman and Cooke on a large block, checked as it is stated, without the coefficients of H.

H(iy) = F(y) + iG(y) is a determinant, and a sparse one is cheap. If it passes through n quadrants in turn as y rises
from 0, then F and G have n − 1 positive zeros between them, which alternate. They can have no more, so the block is
stable. A walk that goes astray proves nothing, and leaves its row to the eigenvalues.
"""

from collections.abc import Sequence

from tbsweep.algebra.graph import Node
from tbsweep.algebra.sparse import SparseMatrix
from tbsweep.compiled.determinant import ShiftedDeterminant
from tbsweep.compiled.elementary import exp, log
from tbsweep.compiled.lanes import Lanes, Real, clip, maximum, minimum, where
from tbsweep.compiled.program import Floats, Values
from tbsweep.compiled.routine import Routine
from tbsweep.model.status import NULL, STABLE, UNSTABLE

# Rounding moves a root by about 1e-16 of the largest rate, times the growth of the pivots. The walk takes no step below
# this share of that product, so that H's argument is good to 1e-6, and it counts a quadrant only so far inside.
_FINEST, _INSIDE = 1e-10, 1e-5
_TINY = 1e-30  # of the largest rate: a complex step, which gives H′(0) without cancellation
_AIM = 1.5  # the middle of the next quadrant, from the start of this one
_LONGEST = 1.5  # step, as a share of y. Longer ones can go round once unseen where eigenvalues cluster.


class Interlacing:
    def __init__(self, block: SparseMatrix, largest_rate: Node, rank: Sequence[int]) -> None:
        graph, self._size = largest_rate.graph, block.size
        self._routine = routine = Routine()
        self._y = routine.array(1, nodes=[graph.input("frequency")])
        self._h = ShiftedDeterminant(routine, block, graph.input("frequency"), rank)
        couplings = (a for i, row in enumerate(block.rows) for j, a in row.items() if i != j)
        scale, least_coupling = routine.formulas([largest_rate, graph.fold("min", couplings, 0)])()
        self._y[0] = _TINY * scale
        self._h.compute()
        re, im = self._h.direction
        slope = im / re / self._y[0]  # H′(0)/H(0), the sum of −1/λ
        logarithm, least_pivot, floor = self._pivots_at_rest(scale)
        sure, verdict = abs(slope) * floor < 1, routine.variable(NULL)
        # With no negative coupling, minus the block is an M-matrix if it is stable, and its pivots tell.
        cooperative, positive = least_coupling >= 0, (re > 0) & (slope > 0)
        verdict.set(where(sure & cooperative, where(least_pivot > 0, STABLE, UNSTABLE), verdict))
        verdict.set(where(sure & ~cooperative & ~positive, UNSTABLE, verdict))
        value = where(re > 0, 1.0, -1.0) * exp(logarithm)
        with routine.when(sure & ~cooperative & positive):
            verdict.set(where(self._passes_every_quadrant(2 / slope, floor), STABLE, NULL))
        self._run = routine.compile(verdict, value, value * slope)

    def __call__(self, values: Values, rows: int) -> Floats:
        """The verdict, or NULL where it is in doubt; H(0); and H′(0)."""
        return self._run(values, rows)

    def _pivots_at_rest(self, scale: Real) -> tuple[Real, Real, Real]:
        """log |H(0)|, the least pivot, and the finest step."""
        routine, order = self._routine, self._h.order
        is_rate = routine.constants(pivot.row < self._size for pivot in order)  # the others have no unit
        logarithm, least, rate, growth = (routine.variable(start) for start in (0.0, 1.0, scale, 1.0))
        for k in routine.range(len(order)):
            pivot = self._h.pivots[2 * k]
            logarithm.set(logarithm + log(abs(pivot)))
            least.set(minimum(least, pivot))
            rate.set(maximum(rate, is_rate[k] * abs(pivot)))
            growth.set(maximum(growth, (1 - is_rate[k]) * abs(pivot)))
        return logarithm.now(), least.now(), _FINEST * rate * growth

    def _passes_every_quadrant(self, first_step: Real, floor: Real) -> Lanes:
        routine = self._routine
        y, step, angle = routine.variable(), routine.variable(first_step), routine.variable()
        left = routine.variable(routine.constants([self._size - 1])[0])
        cosine, sine = routine.variable(1.0), routine.variable()  # of the start of the present quadrant
        with routine.loop(5 * self._size + 60) as walk:
            walk.leave((left < 1) | ~(step > floor))
            self._y[0] = y + step
            self._h.compute()
            re, im = self._h.direction
            across, up = re * cosine + im * sine, im * cosine - re * sine
            # In quadrants, measured along a diamond, which needs no arctangent.
            reached = where(up > 0, 1 - across / (abs(across) + up), 2.0)
            onward = (reached > angle) & (reached < 2 - _INSIDE)
            with routine.when(~onward):
                step.set(0.4 * step)
            with routine.when(onward):
                gained, crossed, before = reached - angle, reached > 1 + _INSIDE, cosine.now()
                angle.set(where(crossed, reached - 1, reached))
                left.set(where(crossed, left - 1, left))
                cosine.set(where(crossed, -sine, before))
                sine.set(where(crossed, before, sine))
                share = where(y > 0, step / y, _LONGEST) * clip((_AIM - angle) / gained, 0.25, 4.0)
                y.set(y + step)
                step.set(y * minimum(where(y.equals(step), 1.0, share), _LONGEST))
        return left < 1
