"""Differential dynamic programming (DDP) on a given mesh, traced into one compiled routine.

DDP is a Newton-type method for optimal control (Jacobson and Mayne 1970). A backward pass carries a quadratic model of
the cost-to-go from the end to the start, and finds on each interval a change of the controls and a feedback on the
state. A forward pass applies them, with a line search. The limits of the controls are kept by a small quadratic
programme on each interval (Tassa, Mansard and Todorov 2014), and constraints by an augmented Lagrangian.

A Levenberg–Marquardt damping makes the model convex. It also gives a curvature to a cost that is linear in a control,
so a bang-bang policy needs no method of its own.

Inside the routine each control is a *fraction*, which is 0 at its lower limit and 1 at its upper one.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from tbsweep.compiled.driver import Driver
from tbsweep.compiled.lanes import Number, Real, clip, maximum, where
from tbsweep.compiled.memory import Array, Index, Variable
from tbsweep.compiled.program import Floats, Values, named
from tbsweep.compiled.routine import Routine
from tbsweep.solvers.optimal_control.box_qp import BoxQP, dot
from tbsweep.solvers.optimal_control.lagrangian import Lagrangian
from tbsweep.solvers.optimal_control.midpoint import MidpointStep
from tbsweep.solvers.optimal_control.problem import ControlProblem, Verdict

MARGIN = 1e-12  # A fraction stays this far from 0 and 1, where a cost such as u^1.5 has no second derivative.
_LEAST_CHANGE = 1e-6  # The size of an objective is at least what this change of every fraction would do to it.
# The damping is a curvature, in units of the size of the objective for a change of every fraction by 1.
_LEAST_DAMPING, _SLIGHT_DAMPING, _MOST_DAMPING, _DAMPING_FACTOR = 1e-9, 1e-3, 1e9, 8.0
_TRIALS, _BACKTRACKING = 4, 0.3
_SUFFICIENT_DECREASE = 0.05  # the part of the predicted decrease that a step must achieve
_ROUNDING = 1e-12  # the relative change of the objective that rounding and Newton's tolerance can cause
# The penalty grows by this factor whenever the violation has not fallen by it, up to a multiple of its first value.
_PENALTY_FACTOR, _MOST_PENALTY = 5.0, 1e8


class Iterate(NamedTuple):
    """A mesh with the unknowns on it. The last axis of each array is that of the rows."""

    times: Floats  # (intervals + 1, rows)
    fractions: Floats  # (intervals, controls, rows)
    multipliers: Floats  # (intervals, constraints, rows)


class Solved(NamedTuple):
    """The result of DDP. Where no shape is given, it is (rows,)."""

    iterate: Iterate
    verdict: Floats
    merit: Floats  # the augmented Lagrangian, which at a solution is the objective
    size: Floats  # the sum of the absolute values of its terms, with a floor for an optimum that costs nothing
    iterations: Floats
    errors: Floats  # (intervals, rows): by how much two half steps in place of each step would lower the merit


class Derivatives(NamedTuple):
    """The discrete trajectory and adjoint at the middle of each interval, and the gradient of the merit."""

    merit: Floats  # (rows,)
    states: Floats  # (intervals, states, rows)
    adjoints: Floats  # (intervals, states, rows)
    gradient: Floats  # (intervals, controls, rows), with respect to the fractions


class DDP:
    """Compiles the method for each number of intervals on first use.

    In its methods, `values` holds the parameters, the initial state `start0`, `start1`, …, the limits `low0`, … and
    `high0`, … of the controls, and the first `penalty`.
    """

    def __init__(self, problem: ControlProblem) -> None:
        graph, count = problem.t.graph, len(problem.u)
        limits = zip(problem.u, graph.inputs("low", count), graph.inputs("high", count), strict=True)
        scaled = {u: low + u * (high - low) for u, low, high in limits}
        cost, *rates = graph.substitute([problem.running_cost, *problem.rates], scaled)
        constraints = tuple(c._replace(value=graph.substitute([c.value], scaled)[0]) for c in problem.constraints)
        self._problem = problem = problem._replace(rates=tuple(rates), running_cost=cost, constraints=constraints)
        self._solver = cache(lambda intervals: _Tracer(problem, intervals).solver())
        self._differentiator = cache(lambda intervals: _Tracer(problem, intervals).differentiator())

    def solve(self, values: Values, start: Iterate, tolerance: float, feasibility: float, iterations: int) -> Solved:
        """Improve `start` until the predicted relative decrease is below `tolerance` and the constraints are met."""
        settings = {"tolerance": tolerance, "feasibility": feasibility, "iterations": float(iterations)}
        found = self._run(self._solver, values | settings, start)
        fractions, multipliers, errors = np.split(found[4:], np.cumsum([_entries(part) for part in start[1:]]))
        shaped = fractions.reshape(start.fractions.shape), multipliers.reshape(start.multipliers.shape)
        return Solved(Iterate(start.times, *shaped), found[0], found[1], found[2], found[3], errors)

    def derivatives(self, values: Values, at: Iterate) -> Derivatives:
        """Return the trajectory of an iterate, its adjoint and its gradient."""
        found = self._run(self._differentiator, values, at)
        intervals, _, rows = at.fractions.shape
        parts = np.split(found[1:], intervals * len(self._problem.x) * np.array([1, 2]))
        return Derivatives(found[0], *(part.reshape(intervals, -1, rows) for part in parts))

    def _run(self, compiled: Callable[[int], Driver], values: Values, at: Iterate) -> Floats:
        intervals, _, rows = at.fractions.shape
        inputs = values | named("time", at.times) | named("fraction", at.fractions.reshape(-1, rows))
        return compiled(intervals)(inputs | named("multiplier", at.multipliers.reshape(-1, rows)), rows)


def _entries(array: Floats) -> int:
    return array.shape[0] * array.shape[1]


class _Trajectory:
    """The arrays of one forward pass, each in the order (intervals, components)."""

    def __init__(self, routine: Routine, intervals: int, states: int, controls: int) -> None:
        self.starts, self.middles = routine.array(intervals * states), routine.array(intervals * states)
        self.fractions = routine.array(intervals * controls)
        self.totals = routine.array(2)  # the merit and its size

    def take(self, other: "_Trajectory") -> None:
        for name, array in vars(self).items():
            array.fill(getattr(other, name))


class _Tracer:
    """Traces the passes for one problem and one number of intervals."""

    def __init__(self, problem: ControlProblem, intervals: int) -> None:
        self._routine = routine = Routine()
        self._intervals, self._n, self._m = intervals, (n := len(problem.x)), (m := len(problem.u))
        self._lagrangian = lagrangian = Lagrangian(routine, problem, intervals)
        self._step = MidpointStep(routine, problem.t, problem.x, problem.u, problem.rates, lagrangian.running_cost)
        lagrangian.bind()
        self._has_node_terms = bool(problem.point_costs or problem.constraints)
        self._times = routine.inputs([f"time{k}" for k in range(intervals + 1)])
        self._initial = routine.inputs([f"start{i}" for i in range(n)])
        self._current, self._trial = (_Trajectory(routine, intervals, n, m) for _ in range(2))
        self._current.fractions.fill(routine.inputs([f"fraction{k}" for k in range(intervals * m)]))
        self._changes, self._gains = routine.array(intervals * m), routine.array(intervals * n * m)
        self._curvature = routine.array((n + m) ** 2)
        self._forward(0.0)
        self._current.take(self._trial)

    def solver(self) -> Driver:
        """Return the routine whose results are the fields of `Solved`."""
        routine, totals = self._routine, self._current.totals
        verdict, count = routine.variable(float(Verdict.not_converged)), routine.variable()
        damping, residual = routine.variable(_SLIGHT_DAMPING), routine.variable(float("inf"))
        least_size = _ROUNDING * totals[1] + 1e-300  # for a problem whose optimum costs nothing
        with routine.loop(2**62) as loop:
            loop.leave(~totals[0].is_finite() | (damping > _MOST_DAMPING) | (count >= routine.input("iterations")))
            count.set(count + 1)
            size = totals[1] + least_size
            predicted = self._backward(damping * size)
            # Damping shortens the step, so a small prediction proves convergence only after it is scaled back.
            tolerance = maximum(routine.input("tolerance") / (1 + damping / _SLIGHT_DAMPING), _ROUNDING)
            is_minimal = (predicted <= tolerance * size) & (damping < _MOST_DAMPING**0.5)
            length = routine.variable()
            with routine.when(~is_minimal & predicted.is_finite()):
                length.set(self._line_search(predicted))
            raised = where(length > 0, damping * 2, maximum(damping * _DAMPING_FACTOR, _SLIGHT_DAMPING))
            damping.set(where(is_minimal | (length >= 1), maximum(damping / _DAMPING_FACTOR, _LEAST_DAMPING), raised))
            with routine.when(is_minimal):
                verdict.set(self._outer_iteration(residual) if self._lagrangian.count else float(Verdict.converged))
            loop.leave(~verdict.equals(float(Verdict.not_converged)))
        unknowns = self._current.fractions, self._lagrangian.multipliers
        errors, steepness = self._errors()
        size = totals[1] + least_size + _LEAST_CHANGE * steepness
        return routine.compile(verdict, totals[0], size, count, *unknowns, errors)

    def differentiator(self) -> Driver:
        """Return the routine whose results are the fields of `Derivatives`."""
        routine, n, m, step = self._routine, self._n, self._m, self._step
        adjoints, gradient = routine.array(self._intervals * n), routine.array(self._intervals * m)
        for back in routine.range(self._intervals):
            k, slopes = self._step_back(back, with_hessian=False)
            for i in routine.range(n):
                adjoints[k * n + i], step.gradient[i] = step.adjoint[i], slopes[i]
            for a in range(m):
                gradient[k * m + a] = slopes[n + a]
        return routine.compile(self._current.totals[0], self._current.middles, adjoints, gradient)

    def _forward(self, length: Number) -> None:
        """Simulate the policy with this fraction of its changes, and with its feedback, into the trial trajectory."""
        routine, step, n, m, old, new = self._routine, self._step, self._n, self._m, self._current, self._trial
        with routine.all_lanes():
            merit, size = routine.variable(), routine.variable()
            step.origin.fill(self._initial)
            for k in routine.range(self._intervals):
                controls = [
                    routine.variable(old.fractions[k * m + a] + length * self._changes[k * m + a]) for a in range(m)
                ]
                for i in routine.range(n):
                    place = k * n + i
                    new.starts[place], deviation = step.origin[i], step.origin[i] - old.starts[place]
                    step.point[i] = old.middles[place] + deviation
                    for a, control in enumerate(controls):
                        control.set(control + self._gains[place * m + a] * deviation)
                for a, control in enumerate(controls):
                    new.fractions[k * m + a] = step.control[a] = clip(control.now(), MARGIN, 1 - MARGIN)
                since, until = self._select(k)
                step.place((since + until) * 0.5, until - since)
                costs = [step.solve()]
                self._lagrangian.record(k, at_middle=True)
                for i in routine.range(n):
                    new.middles[k * n + i] = step.point[i]
                    step.origin[i] = 2 * step.point[i] - step.origin[i]
                if self._has_node_terms:
                    step.place(until, until - since)
                    step.point.fill(step.origin)
                    self._lagrangian.record(k, at_middle=False)
                    costs.append(self._lagrangian.node_cost(until))
                for cost in costs:
                    merit.set(merit + cost)
                    size.set(size + abs(cost))
            new.totals[0], new.totals[1] = merit, size

    def _select(self, k: Index) -> tuple[Real, Real]:
        since, until = self._times[k], self._times[k + 1]
        self._lagrangian.select(k, since, until)
        return since, until

    def _step_back(self, back: Index, *, with_hessian: bool) -> tuple[Index, Array]:
        """Go to the interval that is `back` places before the last. Return its index, and the gradient of its Q."""
        step, n, now = self._step, self._n, self._current
        k = self._routine.index(self._intervals - 1) - back
        since, until = self._select(k)
        step.control.fill(lambda a: now.fractions[k * self._m + a])
        if self._has_node_terms:
            step.place(until, until - since)
            step.point.fill(lambda i: 2 * now.middles[k * n + i] - now.starts[k * n + i])
            self._lagrangian.add_derivatives(until, step.gradient, step.hessian if with_hessian else None)
        step.place((since + until) * 0.5, until - since)
        step.point.fill(lambda i: now.middles[k * n + i])
        return k, step.first_derivatives()

    def _backward(self, damping: Real) -> Real:
        """Compute the changes and the gains. Return the predicted decrease, which is NaN if the model is not convex."""
        routine, step, n, m, q = self._routine, self._step, self._n, self._m, self._curvature
        width, per_time = n + m, damping / (self._times[self._intervals] - self._times[0])
        with routine.all_lanes():
            predicted = routine.variable()
            step.gradient.fill(0.0)
            step.hessian.fill(0.0)
            for back in routine.range(self._intervals):
                k, slopes = self._step_back(back, with_hessian=True)
                step.second_derivatives(q)
                matrix = [[q[(n + a) * width + n + b] for b in range(m)] for a in range(m)]
                for a in range(m):
                    matrix[a][a] = matrix[a][a] + per_time * (self._times[k + 1] - self._times[k])
                low, high = ([limit - u for u in step.control] for limit in (MARGIN, 1 - MARGIN))
                qp = BoxQP(matrix, [slopes[n + a] for a in range(m)], low, high)
                predicted.set(where(qp.is_convex, predicted + qp.decrease, float("nan")))
                for a in range(m):
                    self._changes[k * m + a] = qp.step[a]
                for i in routine.range(n):
                    mixed = [q[i * width + n + a] for a in range(m)]
                    gains = qp.solve(mixed)
                    for a in range(m):
                        self._gains[(k * n + i) * m + a] = gains[a]
                    step.gradient[i] = dot(mixed, qp.step, slopes[i])
                    for j in routine.range(i + 1):  # one triangle is mirrored, so that rounding cannot break symmetry
                        entry = dot([q[j * width + n + a] for a in range(m)], gains, q[i * width + j])
                        step.hessian[i * n + j] = step.hessian[j * n + i] = entry
        return predicted.now()

    def _line_search(self, predicted: Real) -> Real:
        """Take the first of some ever shorter steps that lowers the merit enough, and return its length or else 0."""
        routine = self._routine
        length, taken = routine.variable(1.0), routine.variable()
        with routine.loop(_TRIALS) as loop:
            self._forward(length.now())
            decrease = self._current.totals[0] - self._trial.totals[0]
            is_enough = decrease >= _SUFFICIENT_DECREASE * length * predicted
            with routine.when(is_enough):
                self._current.take(self._trial)
                taken.set(length)
            loop.leave(is_enough)
            length.set(length * _BACKTRACKING)
        return taken.now()

    def _outer_iteration(self, last_residual: Variable) -> Real:
        """Update the multipliers and the penalty after a minimization, and return the verdict so far."""
        routine, lagrangian = self._routine, self._lagrangian
        self._forward(0.0)  # gives the constraints' values, which a rejected trial may have overwritten
        residual, effect = lagrangian.update_multipliers(self._times)
        feasibility, penalty = routine.input("feasibility"), lagrangian.penalty[0]
        is_met = (residual <= feasibility) & (effect <= feasibility * self._current.totals[1])
        with routine.when(~is_met):
            lagrangian.penalty[0] = where(
                residual * _PENALTY_FACTOR > last_residual, penalty * _PENALTY_FACTOR, penalty
            )
            self._forward(0.0)
            self._current.take(self._trial)
        last_residual.set(residual)
        unmet = where(penalty > _MOST_PENALTY * routine.input("penalty"), Verdict.infeasible, Verdict.not_converged)
        return where(is_met, float(Verdict.converged), unmet)

    def _errors(self) -> tuple[Array, Real]:
        """Estimate each step's local error by two half steps, and weight it by the adjoint to give its effect.

        Also return the sum of the absolute values of the merit's gradient.
        """
        routine, step, n, now = self._routine, self._step, self._n, self._current
        errors, weights, steepness = routine.array(self._intervals), routine.array(n), routine.variable()
        step.gradient.fill(0.0)
        for back in routine.range(self._intervals):
            k, slopes = self._step_back(back, with_hessian=False)
            for a in range(self._m):
                steepness.set(steepness + abs(slopes[n + a]))
            weights.fill(step.gradient)
            step.gradient.fill(slopes)
            error, since, h = routine.variable(step.cost()), self._times[k], self._times[k + 1] - self._times[k]
            for i in routine.range(n):
                step.origin[i] = now.starts[k * n + i]
            for half in routine.range(2):
                step.place(since + h * (0.25 + 0.5 * half.real()), h * 0.5)
                for i in routine.range(n):
                    step.point[i] = 0.5 * (step.origin[i] + now.middles[k * n + i])
                error.set(error - step.solve())
                step.origin.fill(lambda i: 2 * step.point[i] - step.origin[i])
            for i in routine.range(n):
                end = 2 * now.middles[k * n + i] - now.starts[k * n + i]
                error.set(error + weights[i] * (end - step.origin[i]))
            errors[k] = error
        return errors, steepness.now()
