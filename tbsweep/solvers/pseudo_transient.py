"""The steady state that x′ = f(x) approaches from a start, by pseudo-transient continuation (Kelley and Keyes 1998).

Each step is a linearly implicit Euler step, (I/h − J)·δx = f(x), where J is the Jacobian of f. Short steps follow the
trajectory, and as h grows they turn into Newton's method. The step size is controlled by the error of the
linearization. The unknowns x are non-negative, and some equations may be algebraic constraints.

The iteration can also converge to an unstable focus, so convergence says nothing about stability. Each row is an
independent problem with its own parameter values and start.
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
# These are limits on the number of steps. Only the rows that exhaust the first are run again with the second, so that
# they do not hold up the rows that are computed beside them.
_MAX_STEPS = (60, 600)
# A component is steady when its rate is below this fraction of the rate's terms, which is the level of rounding.
_STEADY_RTOL = 1e-14
# A falling component is set to 0 below this fraction of the sum of x, where it no longer changes that sum.
_NEGLIGIBLE = 1e-14
# The trajectory is unbounded once the sum of x has grown by this factor, which no change of units explains.
_MAX_GROWTH = 1e30
# This is the relative error allowed in one step. It is loose, because only the end of the trajectory matters.
_STEP_RTOL = 0.05
# For a component below this fraction of the sum of x, the error of a step is measured in absolute terms.
_ERROR_FLOOR = 1e-6


class PseudoTransientContinuation:
    """Finds a steady state of one system of equations, for any number of rows."""

    def __init__(self, rates: Mapping[Node, Node], constrained: Collection[Node], rounding: Rounding) -> None:
        """Compile the iteration. `rates` maps each unknown to its right-hand side f.

        For an unknown in `constrained`, the expression is an algebraic constraint f = 0, such as a conservation law.
        `rounding` gives the magnitudes of the expressions' terms.
        """
        unknowns, functions = list(rates), list(rates.values())
        graph, self._size = unknowns[0].graph, len(unknowns)
        self._routine = routine = Routine()
        self._x = x = routine.array(self._size, nodes=unknowns)
        self._inverse_h = inverse_h = routine.array(1, nodes=[graph.input("pace")])  # This input is 1/h.
        is_ode = [node not in constrained for node in unknowns]
        self._mass = routine.constants(is_ode)
        jacobian = sparse_jacobian(functions, unknowns)
        shifted = jacobian.shifted([graph.input("pace") * mass for mass in is_ode])
        # Each factorization also evaluates f, followed by the magnitudes of its terms, into `lu.beside`.
        self._lu = lu = SparseLU(routine, shifted, beside=[*functions, *map(rounding.magnitude, functions)])
        self._rates = routine.formulas(functions)
        diagonal = (row[i] for i, row in enumerate(jacobian.rows[: self._size]) if i in row and is_ode[i])
        x.fill(routine.inputs([f"start{i}" for i in range(self._size)]))
        speed, start = routine.formulas([graph.fold("max", map(abs, diagonal), 0)])()[0], self._total(x)
        # The first step is a third of the shortest time scale.
        inverse_h[0], scale = where(speed > 0, 3 * speed, 1.0), where(start > 0, start, 1.0)
        outcome, budget = routine.variable(NOT_CONVERGED), routine.variable(routine.input("budget"))
        with routine.loop(_MAX_STEPS[-1]) as loop:
            lu.factor()
            total = self._total(x)
            outcome.set(where(total > _MAX_GROWTH * scale, UNBOUNDED, outcome))
            negligible = _NEGLIGIBLE * maximum(total, _ERROR_FLOOR * scale)
            residual = self._residual(negligible)
            with routine.when(residual <= 0):
                x.fill(lambda i: where(self._is_vanishing(i, negligible), 0.0, x[i]))
                outcome.set(CONVERGED)
            budget.set(budget - 1)
            loop.leave((outcome > NOT_CONVERGED) | (budget < 0) | residual.is_nan())
            self._step(_ERROR_FLOOR * total)
        self._run = routine.compile(x, outcome, budget)

    def __call__(self, values: Values, start: Floats) -> tuple[Floats, Floats]:
        """Return the final state, and the outcome of each row: NOT_CONVERGED, CONVERGED or UNBOUNDED.

        `start` and the final state have the shape (unknowns, rows).
        """
        values, rows = values | named("start", start), start.shape[1]
        found = self._run(values | {"budget": _MAX_STEPS[0]}, rows)
        if (slow := np.flatnonzero((found[-1] < 0) & (found[-2] == NOT_CONVERGED))).size:
            found[:, slow] = self._run(select(values, slow) | {"budget": _MAX_STEPS[1]}, slow.size)
        return found[:-2], found[-2]

    def _total(self, array: Array) -> Real:
        return self._routine.reduce(Real.__add__, 0.0, self._size, lambda i: array[i])

    def _excess(self, i: Index) -> Real:
        """Return by how much the rate of component i exceeds its tolerance. It is positive unless that is steady."""
        return abs(self._lu.beside[i]) - _STEADY_RTOL * self._lu.beside[i + self._size]

    def _is_vanishing(self, i: Index, negligible: Real) -> Lanes:
        """Flag the rows in which component i is negligible and still falling."""
        return ~(self._excess(i) <= 0) & (self._x[i] < negligible) & ~(self._lu.beside[i] > 0)

    def _residual(self, negligible: Real) -> Real:
        """Return a residual that is positive unless every component is steady or vanishing."""
        reduce, size = self._routine.reduce, self._size
        return reduce(maximum, 0.0, size, lambda i: where(self._is_vanishing(i, negligible), 0.0, self._excess(i)))

    def _step(self, floor: Real) -> None:
        """Try one step, undo it if its error is too large, and choose the next step size.

        `floor` is added to each component when its relative error is measured. A step that makes a component negative
        is rejected. A rejection divides h by 3, and an accepted step multiplies it by 1 to 4.
        """
        routine, x, lu, inverse_h = self._routine, self._x, self._lu, self._inverse_h
        before, change = routine.array(self._size, fill=None), routine.array(self._size, fill=None)
        step = lu.solve(lu.beside)
        with routine.all_lanes():
            before.fill(x)
            change.fill(step)
        x.fill(lambda i: maximum(before[i] + change[i], 0.0))
        rates = self._rates()
        with routine.all_lanes():
            lu.right.fill(lambda i: rates[i] - self._mass[i] * change[i] * inverse_h[0])
        defect = lu.solve()  # This is the error of the linearization, as a change of x.

        def error_in(i: Index) -> Real:
            below_zero = before[i] + change[i] < -1e-9 * (before[i] + floor)
            return where(below_zero, 1e9, abs(defect[i]) / (before[i] + x[i] + floor + 1e-300))

        # If h exceeds the time scale of a growing mode, the determinant is negative and the step runs backwards.
        error = where(lu.determinant_sign() > 0, routine.reduce(maximum, 0.0, self._size, error_in) / _STEP_RTOL, 1e9)
        with routine.when(~(error <= 1)):
            x.fill(before)
        inverse_h[0] = inverse_h[0] * where(error <= 1, clip(1.2 * sqrt(error), 0.25, 1.0), 3.0)
