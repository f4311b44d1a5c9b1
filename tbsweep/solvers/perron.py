"""The spectral radius of F V⁻¹ and its eigenvectors, for a block of any size. The matrix itself is never formed.

Noda's (1971) iteration is inverse iteration, shifted by the upper bound of Collatz and Wielandt. It converges
quadratically (Elsner 1976), and V − F/R stays an M-matrix on the way, so that its sparse LU needs no pivoting.
"""

from collections.abc import Callable
from functools import cached_property

from tbsweep.algebra.sparse import sparse_jacobian
from tbsweep.compiled.lanes import Real, maximum, where
from tbsweep.compiled.memory import Array
from tbsweep.compiled.program import Floats, Values
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.sparse_lu import SparseLU
from tbsweep.model.next_generation import Linearization

_ABOVE = 1 + 1e-13  # keeps a shift clear of the eigenvalue's rounding error
_CONVERGED = 1e-10  # a fall of the bound by this share leaves an error of its square, unless two eigenvalues are close
_MOST_STEPS = 80
_POWER_STEPS = 4  # these need no new factorization, and spare about two that do


class _Pencil:
    """V − F/R in a routine."""

    def __init__(self, strain: Linearization) -> None:
        self.routine, graph = Routine(), strain.graph
        self.z = self.routine.array(len(strain.z), nodes=strain.z)
        self._inverse = self.routine.array(1, nodes=[graph.input("inverse")])
        rows = [loss - graph.input("inverse") * gain for gain, loss in zip(strain.gains, strain.losses, strict=True)]
        self.lu = SparseLU(self.routine, sparse_jacobian(rows, strain.z))
        self.entered = self.routine.constants(map(bool, strain.gains))

    def shift(self, radius: Real) -> Real:
        """Returns 1/R."""
        self._inverse[0] = 1 / (radius * _ABOVE)
        self.lu.factor()
        return self._inverse[0]

    def total(self, term: Callable[..., Real], *arrays: Array) -> Real:
        return self.routine.reduce(Real.__add__, 0, len(arrays[0]), lambda i: term(*(array[i] for array in arrays)))


class Perron:
    def __init__(self, strain: Linearization) -> None:
        self._strain = strain

    def radius(self, values: Values, rows: int) -> Floats:
        """NaN where the iteration does not converge."""
        return self._radius(values, rows)[0]

    def vectors(self, values: Values, rows: int) -> tuple[Floats, Floats, Floats]:
        """At the radius `values["R"]`: z and u with F·z = R·V·z and u·F = R·u·V, and how far two starts leave z apart.

        That distance is about 1e-13 over the relative gap between the two leading eigenvalues.
        """
        found, size = self._vectors(values, rows), len(self._strain.z)
        return found[:size], found[size:-1], found[-1]

    @cached_property
    def _radius(self) -> Callable[[Values, int], Floats]:
        pencil = _Pencil(self._strain)
        routine, count = pencil.routine, self._strain.entered
        gains, births = routine.formulas(self._strain.gains[:count]), routine.array(len(pencil.z))
        born, radius = births.part(0, count), routine.variable(float("nan"))
        born.fill(1.0)

        def offspring() -> Array:
            with routine.all_lanes():
                pencil.z.fill(pencil.lu.solve(births))
            return gains()

        bound = routine.variable(float("inf"))
        inverse = routine.variable(pencil.shift(bound))
        for _ in routine.range(_POWER_STEPS):
            born.fill(offspring())
        with routine.loop(_MOST_STEPS) as loop:
            following, ratio = offspring(), routine.variable()
            for i in routine.range(count):
                born[i] = born[i] + inverse * following[i]  # V·z, of which F V⁻¹ makes F·z
                ratio.set(maximum(ratio, where(born[i].equals(0), 0.0, following[i] / born[i])))
            settled = ~(ratio < bound * (1 - _CONVERGED)) | ratio.equals(0)
            radius.set(where(settled, ratio, radius))
            loop.leave(settled)
            bound.set(ratio)
            inverse.set(pencil.shift(bound))
            scale = 1 / pencil.total(abs, born)
            born.fill(lambda i: born[i] * scale)
        return routine.compile(radius)

    @cached_property
    def _vectors(self) -> Callable[[Values, int], Floats]:
        strain, pencil = self._strain, _Pencil(self._strain)
        routine, graph, lu, z, size = pencil.routine, strain.graph, pencil.lu, pencil.z, len(strain.z)
        left = routine.array(size, nodes=graph.inputs("u", size))
        weighted = graph.sum(u * loss for u, loss in zip(graph.inputs("u", size), strain.losses, strict=True))
        pencil.shift(routine.input("R"))
        other = routine.array(size)
        other.fill(lambda i: pencil.entered[i] * (1 + i.real()))
        other.fill(lu.solve(other))
        z.fill(lu.solve(pencil.entered))
        sizes = pencil.total(abs, z), pencil.total(abs, other)
        apart = pencil.total(lambda a, b: abs(a / sizes[0] - b / sizes[1]), z, other)
        z.fill(lu.solve(routine.formulas(strain.gains)()))
        left.fill(lu.solve(routine.constants([1.0] * size), transposed=True))
        left.fill(lu.solve(routine.formulas(graph.gradient(weighted, strain.z))(), transposed=True))
        return routine.compile(z, left, apart)
