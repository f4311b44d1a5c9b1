"""The Perron root and the Perron vectors of the sparse matrix pencil A − R·B, by Noda's iteration.

A is non-negative and B is a non-singular M-matrix. The Perron root is the largest R with A·z = R·B·z for some z ≠ 0,
which is the spectral radius of A B⁻¹. That product is dense, and is never formed.

The iteration of Noda (1971) is inverse iteration whose shift is the Collatz–Wielandt upper bound on R. It converges
quadratically (Elsner 1976). Since the shift stays above the root, B − A/R remains an M-matrix, and its sparse LU
factorization needs no pivoting. Each row is an independent problem with its own values of the entries.
"""

from collections.abc import Callable
from functools import cached_property

from tbsweep.algebra.graph import Node
from tbsweep.algebra.sparse import sparse_jacobian
from tbsweep.compiled.lanes import Real, maximum, where
from tbsweep.compiled.memory import Array
from tbsweep.compiled.program import Floats, Values
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.sparse_lu import SparseLU

# The shift is this factor above the bound, so that rounding error cannot make the shifted matrix singular.
_SHIFT_MARGIN = 1 + 1e-13
# The iteration ends when the bound falls by less than this fraction. The remaining error is about its square, unless
# the two leading eigenvalues are close.
_BOUND_RTOL = 1e-10
# This leaves room for the slow, linear convergence at a nearly double eigenvalue.
_MAX_STEPS = 80
# Steps of the power method come first. They need no new factorization, and save about two steps that do.
_POWER_STEPS = 4


class _Pencil:
    """The shifted matrix B − A/R and its LU factorization inside a new `Routine`."""

    def __init__(self, z: list[Node], a_z: list[Node], b_z: list[Node]) -> None:
        self.routine, inverse = Routine(), z[0].graph.input("inverse")
        self.z, self._inverse = self.routine.array(len(z), nodes=z), self.routine.array(1, nodes=[inverse])
        rows = [b - inverse * a for a, b in zip(a_z, b_z, strict=True)]
        self.lu = SparseLU(self.routine, sparse_jacobian(rows, z))

    def shift(self, radius: Real) -> Real:
        """Factorize B − A/R for an R just above `radius`, and return 1/R."""
        self._inverse[0] = 1 / (radius * _SHIFT_MARGIN)
        self.lu.factor()
        return self._inverse[0]

    def total(self, term: Callable[..., Real], *arrays: Array) -> Real:
        """Sum `term` over the corresponding elements of the arrays."""
        return self.routine.reduce(Real.__add__, 0, len(arrays[0]), lambda i: term(*(array[i] for array in arrays)))


class Perron:
    """Computes the Perron root and vectors of one pencil, for any number of rows."""

    def __init__(self, z: list[Node], a_z: list[Node], b_z: list[Node]) -> None:
        """Take the unknowns z, and the products A·z and B·z as expressions. The non-zero rows of A must come first."""
        self._z, self._a_z, self._b_z = z, a_z, b_z

    def radius(self, values: Values, rows: int) -> Floats:
        """Return the Perron root in the shape (rows,). It is NaN where the iteration does not converge."""
        return self._radius(values, rows)[0]

    def vectors(self, values: Values, rows: int) -> tuple[Floats, Floats, Floats]:
        """Return the right and the left Perron vector at the root `values["R"]`, and a test for a double root.

        The vectors z and u have the shape (unknowns, rows), and satisfy A·z = R·B·z and u·A = R·u·B. The third result,
        (rows,), is the distance between the normalized z from two different starts. It is about 1e-13 divided by the
        relative gap between the two leading eigenvalues.
        """
        found, size = self._vectors(values, rows), len(self._z)
        return found[:size], found[size:-1], found[-1]

    @cached_property
    def _radius(self) -> Callable[[Values, int], Floats]:
        """Compile Noda's iteration for w = B·z. Only the first `count` components of w can be non-zero."""
        pencil = _Pencil(self._z, self._a_z, self._b_z)
        routine, count = pencil.routine, sum(map(bool, self._a_z))
        a_z, padded = routine.formulas(self._a_z[:count]), routine.array(len(pencil.z))
        w, radius = padded.part(0, count), routine.variable(float("nan"))
        w.fill(1.0)

        def inverse_step() -> Array:
            with routine.all_lanes():
                pencil.z.fill(pencil.lu.solve(padded))
            return a_z()

        bound = routine.variable(float("inf"))
        inverse = routine.variable(pencil.shift(bound))
        for _ in routine.range(_POWER_STEPS):
            w.fill(inverse_step())
        with routine.loop(_MAX_STEPS) as loop:
            product, ratio = inverse_step(), routine.variable()
            for i in routine.range(count):
                # This is the new w = B·z, and `product` is A B⁻¹ w.
                w[i] = w[i] + inverse * product[i]
                ratio.set(maximum(ratio, where(w[i].equals(0), 0.0, product[i] / w[i])))
            converged = ~(ratio < bound * (1 - _BOUND_RTOL)) | ratio.equals(0)
            radius.set(where(converged, ratio, radius))
            loop.leave(converged)
            bound.set(ratio)
            inverse.set(pencil.shift(bound))
            scale = 1 / pencil.total(abs, w)
            w.fill(lambda i: w[i] * scale)
        return routine.compile(radius)

    @cached_property
    def _vectors(self) -> Callable[[Values, int], Floats]:
        """Compile two steps of inverse iteration for each vector, which suffice with a shift at the root itself."""
        pencil, graph, size = _Pencil(self._z, self._a_z, self._b_z), self._z[0].graph, len(self._z)
        routine, lu, z, start = pencil.routine, pencil.lu, pencil.z, pencil.routine.constants(map(bool, self._a_z))
        left = routine.array(size, nodes=graph.inputs("u", size))
        weighted = graph.sum(u * b for u, b in zip(graph.inputs("u", size), self._b_z, strict=True))
        pencil.shift(routine.input("R"))
        other = routine.array(size)
        other.fill(lambda i: start[i] * (1 + i.real()))
        other.fill(lu.solve(other))
        z.fill(lu.solve(start))
        norms = pencil.total(abs, z), pencil.total(abs, other)
        distance = pencil.total(lambda a, b: abs(a / norms[0] - b / norms[1]), z, other)
        z.fill(lu.solve(routine.formulas(self._a_z)()))
        left.fill(lu.solve(routine.constants([1.0] * size), transposed=True))
        left.fill(lu.solve(routine.formulas(graph.gradient(weighted, self._z))(), transposed=True))
        return routine.compile(z, left, distance)
