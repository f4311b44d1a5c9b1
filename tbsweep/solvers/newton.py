"""Newton's method for the equilibria that fill a given set of compartments, from several starts.

It solves log(inflow/outflow) = 0 for relative changes of the state. So the state stays positive, no unit matters, and
the disease-free state, where inflow and outflow both vanish, is no solution.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.algebra.inflow_outflow import Pair
from tbsweep.algebra.sparse import SparseMatrix, sparse_jacobian
from tbsweep.compiled.elementary import exp, log
from tbsweep.compiled.lanes import Number, Real, clip, maximum, minimum, where
from tbsweep.compiled.memory import Index
from tbsweep.compiled.program import Floats, Values, named, select
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.sparse_lu import SparseLU
from tbsweep.model.equations import Equations
from tbsweep.solvers.multistart import STARTS, Effort, place_of, tilts
from tbsweep.solvers.states import States

_MOST_STEPS = 60
_SOLVED, _EXACT = 1e-10, 1e-14  # of the flows
_LAST_STEP, _LAST_STEP_IF_EXACT = 1e-8, 1e-4  # relative; near a fold the steps stay larger though the flows balance
_SAME, _ROUNDING = 1e-6, 1e-13  # relative distance of two states, and the error that their gain magnifies
# Decades from the start's total, beyond which a run has left for a boundary. Along a chain, such as of the susceptibles
# by age, each compartment can add one below.
_ABOVE, _BELOW, _MOST_BELOW = 25, 40, 250
_ROOM = (2, 128)  # for a row's states. Only rows that overflow the first are run again with the second.


class Roots(NamedTuple):
    states: States
    gain: Floats  # by how much each magnifies an error in the equations
    sign: Floats  # of det(−Jacobian)

    @property
    def precision(self) -> Floats:
        """The relative distance within which another root is the same one."""
        return _SAME + _ROUNDING * self.gain


class Newton:
    def __init__(self, equations: Equations, sides: Mapping[int, Pair]) -> None:
        """`sides` are the inflow and outflow of each compartment that is filled."""
        self._equations, self.members = equations, sorted(sides)
        graph, x = equations.graph, [equations.x[i] for i in self.members]
        self._x, self._residuals = x, [graph.apply("log", sides[i][0] / sides[i][1]) for i in self.members]
        jacobian = sparse_jacobian(self._residuals, x)
        rows = [{j: -a * x[j] if j < len(x) else -a for j, a in row.items()} for row in jacobian.rows]
        self._matrix = SparseMatrix(len(x), rows)  # minus the Jacobian in log x
        self._routine = cache(self._traced)

    def __call__(self, values: Values, known: Floats, each: Floats, effort: Effort) -> Roots:
        """Each row's distinct roots. A start shrinks the `known` compartments, (members, rows), by its share.

        Those that are 0 there start from that share of `each`.
        """
        size, values = len(self.members), values | named("known", known) | {"each": each} | place_of(effort)
        rows, parts = np.arange(len(each)), []
        for room in _ROOM:
            found = self._routine(effort.other_pivots, room)(values, len(rows))
            overflow = (found[0] > room) & (room < _ROOM[-1])
            for k, slot in enumerate(found[1:].reshape(room, size + 2, -1)[: int(found[0].max(initial=0))]):
                which = np.flatnonzero((found[0] > k) & ~overflow)
                parts.append(States(rows[which], slot[:, which]))
            if not overflow.any():
                break
            rows, values = rows[overflow], select(values, np.flatnonzero(overflow))
        rows, table = States.joined(parts, size + 2)
        x = np.zeros((len(self._equations.x), len(rows)))
        x[self.members] = table[:size]
        return Roots(States(rows, x), table[size], table[size + 1])

    def _traced(self, other_pivots: bool, room: int) -> Callable[[Values, int], Floats]:
        eq, members = self._equations, self.members
        rank = [int(i in eq.strain_entrances) for i in members]
        if other_pivots:
            rank = [int(i in eq.infected) for i in members] + [2] * (len(self._matrix.rows) - len(members))
        ill = [i in eq.infected for i in members]
        return _Runs(self._matrix, rank, self._residuals, self._x, ill).compiled(room)


class _Runs:
    def __init__(
        self, matrix: SparseMatrix, rank: list[int], residuals: list[Node], x: list[Node], ill: list[bool]
    ) -> None:
        self._routine = routine = Routine()
        self._size, self._x, self._ill = len(x), routine.array(len(x), nodes=x), routine.constants(ill)
        self._lu = SparseLU(routine, matrix, rank, beside=residuals)

    def compiled(self, room: int) -> Callable[[Values, int], Floats]:
        routine, x, size = self._routine, self._x, self._size
        known, each = routine.inputs([f"known{k}" for k in range(size)]), routine.input("each")
        shares, balancing, tilted = map(routine.constants, zip(*STARTS, strict=True))
        factors, start = routine.constants(tilts(size).ravel()), routine.variable(routine.input("first"))
        self._count, self._found = routine.variable(), routine.array(room * (size + 2))
        with routine.loop(len(STARTS)) as loop:
            share, first = shares[start], tilted[start] * routine.index(size).real()
            for i in routine.range(size):
                x[i] = factors[first + i.real()] * where(known[i] > 0, known[i] * maximum(1 - share, 0.1), each * share)
            self._balance(balancing[start])
            self._converge(room)
            start.set(start + 1)
            loop.leave(start >= routine.input("end"))
        return routine.compile(self._count, self._found)

    def _over(self, combine: Callable[[Real, Real], Real], start: float, term: Callable[[Index], Real]) -> Real:
        return self._routine.reduce(combine, start, self._size, term)

    def _balance(self, steps: Real) -> None:
        """A better start: at the same total of infected, the uninfected are at rest and the infected grow alike.

        Newton's direction along that total means little while the proportions are wrong, and with fast cycles among
        the infected it can point away from the solution. The common growth is one more unknown, found by bordering.
        """
        routine, x, ill, lu = self._routine, self._x, self._ill, self._lu

        def infected(weight: Callable[[Index], Number]) -> Real:
            return self._over(Real.__add__, 0, lambda i: ill[i] * x[i] * weight(i))

        wanted, left = infected(lambda _: 1.0), routine.variable(steps)
        plain = routine.array(self._size, fill=None)
        with routine.loop(_MOST_STEPS) as loop:
            loop.leave(left < 1)
            left.set(left - 1)
            lu.factor()
            plain.fill(lu.solve(lu.beside))
            response = lu.solve(ill)
            total = infected(lambda _: 1.0)
            growth = (infected(plain.__getitem__) - total * log(wanted / total)) / infected(response.__getitem__)
            for i in routine.range(self._size):
                change = plain[i] - growth * response[i]
                x[i] = x[i] * exp(where(change.is_nan(), 0.0, clip(change, -4.0, 4.0)))

    def _converge(self, room: int) -> None:
        routine, x, lu = self._routine, self._x, self._lu
        scale, change = self._over(Real.__add__, 0, lambda i: x[i]), routine.variable(1.0)
        least = routine.constants([0.1 ** min(max(_BELOW, self._size), _MOST_BELOW)])[0]
        left = routine.variable(routine.input("steps"))
        with routine.loop(_MOST_STEPS) as loop:
            lu.factor()
            residual = self._over(maximum, 0, lambda i: abs(lu.beside[i]))
            solved = ((change < _LAST_STEP) & (residual < _SOLVED)) | (
                (change < _LAST_STEP_IF_EXACT) & (residual < _EXACT)
            )
            with routine.when(solved):
                self._keep(room)
            left.set(left - 1)
            loop.leave(solved | (left < 1))
            step, lowest, highest = lu.solve(lu.beside), routine.variable(scale), routine.variable()
            change.set(0.0)
            for i in routine.range(self._size):
                # A rise is Newton's step in x, which is exact near the disease-free state. A fall is its mirror image.
                x[i] = where(step[i] > 0, x[i] * (1 + minimum(step[i], 1e4)), x[i] / (1 - step[i]))
                change.set(maximum(change, abs(step[i])))
                lowest.set(minimum(lowest, x[i]))
                highest.set(maximum(highest, x[i]))
            loop.leave(~((lowest > least * scale) & (highest < 10.0**_ABOVE * scale)))

    def _keep(self, room: int) -> None:
        """Adds the root to those found, unless it is one of them."""
        routine, x, found, size = self._routine, self._x, self._found, self._size
        response = self._lu.solve(routine.constants(np.cos(np.arange(1.0, size + 1) ** 2) + 0.1))
        gain, is_new = self._over(maximum, 0, lambda i: abs(response[i])), routine.variable(1.0)
        gain, end = where(gain.is_nan(), float("inf"), gain), routine.index(size)
        for slot in routine.range(room):
            first = slot * (end + 2)
            with routine.when((self._count > slot.real()) & (is_new > 0)):
                distance = self._distance(first)
                is_new.set(where(distance < _SAME + _ROUNDING * minimum(gain, found[first + end]), 0.0, 1.0))
            with routine.when(self._count.equals(slot.real()) & (is_new > 0)):
                for i in routine.range(size):
                    found[first + i] = x[i]
                found[first + end], found[first + end + 1] = gain, self._lu.determinant_sign()
        self._count.set(self._count + is_new)

    def _distance(self, first: Index) -> Real:
        return self._over(maximum, 0, lambda i: abs(self._found[first + i] / self._x[i] - 1))
