"""Where the flow from a start comes to rest, by pseudo-transient continuation (Kelley and Keyes 1998).

Linearly implicit Euler steps follow the flow, and become Newton's method as they grow. They end at an equilibrium,
which can be an unstable focus, so this is no verdict on stability.
"""

from collections.abc import Collection, Mapping

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.algebra.rounding import Rounding
from tbsweep.algebra.sparse import sparse_jacobian
from tbsweep.compiled.elementary import sqrt
from tbsweep.compiled.lanes import Lanes, Real, clip, maximum, where
from tbsweep.compiled.memory import Array, Index
from tbsweep.compiled.program import Floats, Values, named, select
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.sparse_lu import SparseLU

NOT_CONVERGED, CONVERGED, UNBOUNDED = range(3)
_BUDGETS = (60, 600)  # steps. Only the rows that need it get the second, so that they hold up no others.
_RESTING = 1e-14  # of a compartment's flows
_EXTINCT = 1e-14  # of the whole: a compartment that falls below it is dying out
_UNBOUNDED = 1e30  # times the start
_ERROR = 0.05  # of a compartment: how far the linearization may miss in one step
_UNSEEN = 1e-6  # of the whole: a compartment below it need not be followed that closely


class PseudoTransientContinuation:
    def __init__(self, rates: Mapping[Node, Node], totals: Collection[Node], rounding: Rounding) -> None:
        """`rates` are by unknown. Those of the unknowns in `totals` are conserved totals that must be 0."""
        unknowns, functions = list(rates), list(rates.values())
        graph, self._size = unknowns[0].graph, len(unknowns)
        self._routine = routine = Routine()
        self._x = x = routine.array(self._size, nodes=unknowns)
        self._pace = pace = routine.array(1, nodes=[graph.input("pace")])  # 1/h
        self._moves = routine.constants(node not in totals for node in unknowns)
        jacobian = sparse_jacobian(functions, unknowns)
        damped = jacobian.shifted([graph.input("pace") * (node not in totals) for node in unknowns])
        self._lu = lu = SparseLU(routine, damped, beside=[*functions, *map(rounding.magnitude, functions)])
        self._rates = routine.formulas(functions)
        diagonal = (
            row[i] for i, row in enumerate(jacobian.rows[: self._size]) if i in row and unknowns[i] not in totals
        )
        x.fill(routine.inputs([f"start{i}" for i in range(self._size)]))
        speed, start = routine.formulas([graph.fold("max", map(abs, diagonal), 0)])()[0], self._total(x)
        pace[0], scale = where(speed > 0, 3 * speed, 1.0), where(start > 0, start, 1.0)
        outcome, budget = routine.variable(NOT_CONVERGED), routine.variable(routine.input("budget"))
        with routine.loop(_BUDGETS[-1]) as loop:
            lu.factor()
            total = self._total(x)
            outcome.set(where(total > _UNBOUNDED * scale, UNBOUNDED, outcome))
            negligible = _EXTINCT * maximum(total, _UNSEEN * scale)
            unrest = self._unrest(negligible)
            with routine.when(unrest <= 0):
                x.fill(lambda i: where(self._is_dying(i, negligible), 0.0, x[i]))
                outcome.set(CONVERGED)
            budget.set(budget - 1)
            loop.leave((outcome > NOT_CONVERGED) | (budget < 0) | unrest.is_nan())
            self._step(_UNSEEN * total)
        self._run = routine.compile(x, outcome, budget)

    def __call__(self, values: Values, start: Floats) -> tuple[Floats, Floats]:
        """The end as (unknowns, rows), like `start`, and the outcome."""
        values, rows = values | named("start", start), start.shape[1]
        found = self._run(values | {"budget": _BUDGETS[0]}, rows)
        if (slow := np.flatnonzero((found[-1] < 0) & (found[-2] == NOT_CONVERGED))).size:
            found[:, slow] = self._run(select(values, slow) | {"budget": _BUDGETS[1]}, slow.size)
        return found[:-2], found[-2]

    def _total(self, array: Array) -> Real:
        return self._routine.reduce(Real.__add__, 0.0, self._size, lambda i: array[i])

    def _excess(self, i: Index) -> Real:
        """Positive unless the compartment is at rest."""
        return abs(self._lu.beside[i]) - _RESTING * self._lu.beside[i + self._size]

    def _is_dying(self, i: Index, negligible: Real) -> Lanes:
        return ~(self._excess(i) <= 0) & (self._x[i] < negligible) & ~(self._lu.beside[i] > 0)

    def _unrest(self, negligible: Real) -> Real:
        """Positive unless each compartment is at rest or dying out."""
        return self._routine.reduce(
            maximum, 0.0, self._size, lambda i: where(self._is_dying(i, negligible), 0.0, self._excess(i))
        )

    def _step(self, unseen: Real) -> None:
        routine, x, lu, pace = self._routine, self._x, self._lu, self._pace
        before, change = routine.array(self._size, fill=None), routine.array(self._size, fill=None)
        step = lu.solve(lu.beside)
        with routine.all_lanes():
            before.fill(x)
            change.fill(step)
        x.fill(lambda i: maximum(before[i] + change[i], 0.0))
        rates = self._rates()
        with routine.all_lanes():
            lu.right.fill(lambda i: rates[i] - self._moves[i] * change[i] * pace[0])
        missed = lu.solve()  # by the linearization, as a displacement

        def error_in(i: Index) -> Real:
            below_zero = before[i] + change[i] < -1e-9 * (before[i] + unseen)
            return where(below_zero, 1e9, abs(missed[i]) / (before[i] + x[i] + unseen + 1e-300))

        # A step longer than the time of a growing mode would run against the flow.
        error = where(lu.determinant_sign() > 0, routine.reduce(maximum, 0.0, self._size, error_in) / _ERROR, 1e9)
        with routine.when(~(error <= 1)):
            x.fill(before)
        pace[0] = pace[0] * where(error <= 1, clip(1.2 * sqrt(error), 0.25, 1.0), 3.0)
