"""The stability of a large sparse matrix A, from the decay of one random perturbation under Cayley transforms.

For any shift p > 0, the Cayley transform (p − A)⁻¹(p + A) multiplies the mode of an eigenvalue λ by (p + λ)/(p − λ).
That factor has a modulus below 1 exactly if λ has a negative real part. So no product of such transforms can shrink a
mode that is not stable, and if a perturbation that holds every mode dies out, A is stable. A random perturbation of n
components holds less than ε of a given mode with a probability below n·ε. With the ε used here, only a coincidence in
every digit of a double could hide a mode.

A mode shrinks fastest at p = |λ|, so each shift is aimed at the modes that are left, as in the ADI iteration. The cost
is a few real LU factorizations, however large A is. A perturbation that does not die out soon proves nothing: A may be
unstable, or may have a weakly damped oscillation.

Each row is an independent problem with its own values of the entries.
"""

from collections.abc import Callable, Sequence

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.algebra.sparse import SparseMatrix
from tbsweep.compiled.lanes import Real, maximum, where
from tbsweep.compiled.memory import Array, Index
from tbsweep.compiled.program import Mask, Values
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.sparse_lu import SparseLU

# The perturbation starts with components between −1 and 1, and has died out when all are below this size.
_DIED_OUT = 1e-18
# Rounding moves an eigenvalue by about 1e-16 times the largest rate times the growth of the pivots. No shift is below
# this fraction of that product, so that rounding changes the factor of a mode by no more than about 1e-8.
_MIN_SHIFT = 1e-8
# A factorization costs as much as several solves, so each shift is used this many times.
_STEPS_PER_SHIFT = 9
# A well damped matrix needs about half of this many shifts. A row that needs more holds up the rows beside it.
_MAX_SHIFTS = 24


class Decay:
    """Recognizes the rows in which one sparse matrix of expressions is clearly stable."""

    def __init__(self, block: SparseMatrix, largest_rate: Node, rank: Sequence[int]) -> None:
        """Compile the test of the matrix `block`. The arguments are those of `Interlacing`."""
        graph, self._size = largest_rate.graph, block.size
        self._routine = routine = Routine()
        shift = routine.array(1, nodes=[graph.input("shift")])
        self._lu = lu = SparseLU(routine, block.shifted([graph.input("shift")] * block.size), rank)
        perturbation = routine.array(block.size, fill=None)
        perturbation.fill(routine.constants(np.random.default_rng(0).uniform(-1, 1, block.size)))
        scale, died_out = routine.formulas([largest_rate])()[0], routine.variable()
        shift[0] = scale
        with routine.loop(_MAX_SHIFTS) as loop:
            lu.factor()
            loop.leave(~(shift[0] > _MIN_SHIFT * self._rounding_scale(scale)))
            shift[0] = self._transform(perturbation, shift[0])
            size = self._norm(lambda i: perturbation[i])
            died_out.set(where(size < _DIED_OUT, 1.0, 0.0))
            loop.leave(~((size >= _DIED_OUT) & (size < 1 / _DIED_OUT)))
        self._run = routine.compile(died_out)

    def __call__(self, values: Values, rows: int) -> Mask:
        """Flag the rows in which the perturbation dies out, in the shape (rows,)."""
        return np.asarray(self._run(values, rows)[0] > 0)

    def _norm(self, component: Callable[[Index], Real]) -> Real:
        """Return the largest absolute value of a vector's components, or NaN if any is NaN."""
        return self._routine.reduce(maximum, 0, self._size, lambda i: abs(component(i)))

    def _transform(self, v: Array, shift: Real) -> Real:
        """Apply the Cayley transform to v several times, and return the next shift.

        With u = (p − A)⁻¹v, the transform of v is 2p·u − v. Then A·u is the new v less p·u, and ‖A·u‖/‖u‖ estimates
        |λ| of the modes that are left.
        """
        routine = self._routine
        with routine.all_lanes():
            for _ in routine.range(_STEPS_PER_SHIFT):
                u = self._lu.solve(v)
                for i in routine.range(self._size):
                    v[i] = 2 * shift * u[i] - v[i]
        return self._norm(lambda i: v[i] - shift * u[i]) / self._norm(lambda i: u[i])

    def _rounding_scale(self, largest_rate: Real) -> Real:
        """Return the largest rate times the growth of the pivots, which the auxiliary variables' pivots measure."""
        routine, lu = self._routine, self._lu
        is_rate = routine.constants(pivot.row < self._size for pivot in lu.order)
        rate = routine.reduce(maximum, largest_rate, len(lu.order), lambda k: is_rate[k] / abs(lu.reciprocals[k]))
        return rate * routine.reduce(maximum, 1, len(lu.order), lambda k: (1 - is_rate[k]) / abs(lu.reciprocals[k]))
