"""The norm of a step's local error, and an estimate of the global error at the stops.

The error is relative in every component, however small, because a component can grow back from a very deep trough.
Only below its `floor` is a component's error absolute. All arrays have one entry for each component, followed by one
for each quadrature.

A row's first attempt can be *goal-oriented*: only the errors that reach the outputs matter, so two kinds count less.
A component that has decayed far below its highest value gets an absolute tolerance, and a local error is discounted by
the damping that it will undergo before the next stop. Either assumption can be wrong, so `GlobalError` checks the
outputs, and a row that fails the check is repeated without them.
"""

import math

from tbsweep.algebra.graph import Node
from tbsweep.compiled.lanes import Lanes, Real, fma, intrinsic, where
from tbsweep.compiled.memory import Array, Index
from tbsweep.compiled.routine import Routine
from tbsweep.solvers.ode.problem import Problem
from tbsweep.solvers.ode.rodas5p import Observer, Step, Stepper

_ROUNDING = 1e-13  # the error of an integrand, relative to the size of its terms that cancel
_DECAYED = 1e-2  # of a component's highest value: below this, goal-oriented control holds its absolute error
_MAX_RELATIVE = 3e-3  # but a step's relative error stays below this, so that a component that regrows is noticed
_DAMPING_STEPS = 10  # the steps that must remain before the stop, if they are to damp the error of the stiff modes
_ZERO_CROSSING = 1e-3  # the cap on the relative error of a quantity that may rightly be 0
_INDIRECT = 0.1  # the weight of the components' own global errors in goal-oriented control, beside the outputs' errors


class ErrorNorm:
    """The weighted Euclidean norm of the local error.

    Each row gives the `tolerance`, and 0 or 1 for `goal_oriented` and for `damping`. The array `highest` holds each
    component's highest value so far.
    """

    def __init__(
        self, routine: Routine, problem: Problem, stepper: Stepper, integrands: list[Node], highest: Array
    ) -> None:
        self._routine, self.stepper, self._size, self._highest = routine, stepper, len(problem.x), highest
        rounding, zero = problem.rounding, problem.t.graph.zero
        cancelling = [zero if rounding.is_non_negative(g) else rounding.magnitude(g) for g in integrands]
        self._cancelling = routine.formulas(cancelling)
        self.tolerance, self.is_goal_oriented = routine.input("tolerance"), routine.input("goal_oriented") > 0
        self._per_tolerance = 1 / self.tolerance
        self._max_scale = where(self.is_goal_oriented, _MAX_RELATIVE * self._per_tolerance, 0)

    def absolute_scale(self, i: Index, size: Real) -> Real:
        """Return component i's absolute tolerance divided by the relative one. It applies where it exceeds `size`."""
        scale, most = _DECAYED * self._highest[i], self._max_scale * size
        return where(scale < most, scale, most)

    def squared(self, error: Array, step: Step, remaining: Real, is_negligible: Lanes) -> Real:
        """Return the squared norm, in units of the tolerance, of a step that ends `remaining` before the next stop.

        Where the step `is_negligible` in length, the quadratures are left out, so that a singular one cannot stall it.
        """
        routine, remaining = self._routine, remaining * self._routine.input("damping")
        squared = routine.variable(self._weighted(error, step, remaining, is_negligible))
        with routine.when((squared > 1) & (remaining > _DAMPING_STEPS * step.h)):
            with routine.all_lanes():
                filtered = self._weighted(self.stepper.filtered_error(), step, remaining, is_negligible)
            squared.set(filtered)
        # An L-stable method damps even a growing mode if the step is too long, and its error estimate with it.
        return where(self.is_goal_oriented & self.stepper.has_negative_pivot(), math.inf, squared)

    def _weighted(self, error: Array, step: Step, remaining: Real, is_negligible: Lanes) -> Real:
        """The damping of component i over the `remaining` time T is taken as 1/(1 − T·Jᵢᵢ), as by implicit Euler.

        The error of a quadrature is relative to the value that it will have after that time at its present rate.
        """
        routine, stepper, x, end = self._routine, self.stepper, step.x, self.stepper.end
        total = routine.variable()
        for i in routine.range(self._size):
            size = larger(abs(x[i]), abs(end[i]))
            scale = larger(size * (1 - remaining * stepper.diagonal[i]), larger(self.absolute_scale(i, size), size))
            ratio = error[i] / (scale + stepper.floor[i])
            total.set(fma(ratio, ratio, total))
        cancelling = self._cancelling()
        for j in routine.range(len(cancelling)):
            i = j + self._size
            noise = _ROUNDING * self._per_tolerance * step.h * cancelling[j]
            ratio = error[i] / (larger(abs(x[i]), abs(end[i])) + abs(end[i] - x[i]) * (remaining / step.h) + noise)
            # An integrand without a value must spoil only its own integral.
            total.set(where(ratio.is_finite() & ~is_negligible, fma(ratio, ratio, total), total))
        return total * (self._per_tolerance * self._per_tolerance)


class GlobalError(Observer):
    """Estimates the global error e of an ODE from the variational equation: e ← exp(hJ)·e ± the local error.

    The sign is the one with which the errors add up, so that the estimate errs on the large side. `worst` is raised to
    the largest relative error at any stop: of a component, a quadrature, an output or one of the `maxima`.
    """

    def __init__(self, routine: Routine, problem: Problem, norm: ErrorNorm, maxima: Array, worst: Array) -> None:
        self._routine, self._norm, self._maxima, self._worst = routine, norm, maxima, worst
        size, length = len(problem.x), len(norm.stepper.end)
        errors = problem.t.graph.inputs("error", length)
        self._errors = routine.array(length, nodes=errors)
        self._of_quadratures, self._size = self._errors.part(size, length - size), size
        self._propagate = norm.stepper.exponential(errors)
        self._of_outputs = routine.formulas([_error_bound(g, problem, errors) / abs(g) for g in problem.outputs])
        self._of_maximized = routine.formulas([_error_bound(g, problem, errors) for g in problem.maximized])
        self._of_maxima = routine.array(len(maxima))
        self._caps = routine.constants(math.inf if i in problem.non_negative else _ZERO_CROSSING for i in range(length))

    def accept(self, step: Step) -> None:
        routine, norm, stepper = self._routine, self._norm, self._norm.stepper
        with routine.all_lanes():
            (moved, factor), alignment = self._propagate(), routine.variable()
            for i in routine.range(self._size):
                weight = 1 / (abs(stepper.end[i]) + stepper.floor[i])
                alignment.set(fma(factor * moved[i] * weight, stepper.error[i] * weight, alignment))
        sign = where(alignment < 0, -1, 1)
        for i in routine.range(len(moved)):
            size, earlier = abs(stepper.end[i]), factor * moved[i]
            # A long step's estimate is unreliable, so a decayed component counts all the error that it was allowed.
            scale = norm.absolute_scale(i, size)
            allowed = intrinsic("copysign", scale * norm.tolerance, earlier)
            self._errors[i] = earlier + where(scale > size, allowed, sign * stepper.error[i])
        if self._maxima:
            stepper.move(step.t + step.h, stepper.end)
            bounds = self._of_maximized()
            self._of_maxima.fill(lambda j: larger(bounds[j], self._of_maxima[j]))

    def at_stop(self, since: Real, stop: Real, x: Array) -> list[Array]:
        routine, norm, stepper = self._routine, self._norm, self._norm.stepper
        for i in routine.range(len(x)):
            size, is_component = abs(x[i]), i.real() < routine.index(self._size).real()
            indirect = where(norm.absolute_scale(i, size) > size, 0, _INDIRECT)
            weight = where(norm.is_goal_oriented & is_component, indirect, 1)
            self._include(weight * abs(self._errors[i]) / (size + stepper.floor[i]), self._caps[i])
        stepper.move(stop, x)
        of_outputs = self._of_outputs()
        for j in routine.range(len(of_outputs)):
            self._include(of_outputs[j], _ZERO_CROSSING)
        for j in routine.range(len(self._maxima)):
            self._include(self._of_maxima[j] / abs(self._maxima[j]), _ZERO_CROSSING)
        self._of_maxima.fill(0)
        self._of_quadratures.fill(0)
        return []

    def _include(self, error: Real, cap: Real | float) -> None:
        self._worst[0] = larger(where(error > cap, cap, error), self._worst[0])


def _error_bound(quantity: Node, problem: Problem, errors: list[Node]) -> Node:
    """Return Σ |∂g/∂xᵢ · eᵢ|, the first-order bound on the error of a quantity g."""
    gradient = quantity.graph.gradient(quantity, problem.x)
    return quantity.graph.sum(abs(a * e) for a, e in zip(gradient, errors, strict=False) if a)


def larger(a: Real, b: Real | float) -> Real:
    """Return the larger value, or b if a is NaN."""
    return where(a > b, a, b)
