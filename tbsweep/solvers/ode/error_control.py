"""The norm of a step's local error, and an estimate of the global error at the stops.

The error is relative in every component, however small, because a component can grow back from a very deep trough.
Only below its `floor` is a component's error absolute. All arrays have one entry for each component, followed by one
for each quadrature.

Error control can be *goal-oriented* (Cao and Petzold 2004): what matters is the error that reaches the next stop, so a
local error is discounted by the damping that it will undergo on the way. That allows long steps across fast transients.
The damping is only approximated, so `GlobalError` checks the result, and a row that fails is repeated without it.
"""

import math

from tbsweep.algebra.graph import Node
from tbsweep.compiled.lanes import Lanes, Real, fma, where
from tbsweep.compiled.memory import Array
from tbsweep.compiled.routine import Routine
from tbsweep.solvers.ode.problem import Problem
from tbsweep.solvers.ode.rodas5p import Observer, Step, Stepper

_ROUNDING = 1e-13  # the error of an integrand, relative to the size of its terms that cancel
_DAMPING_STEPS = 10  # the steps that must remain before the stop, if they are to damp the error of the stiff modes
_ZERO_CROSSING = 1e-3  # the cap on the relative error of a quantity that may rightly be 0
_INDIRECT = 0.1  # the weight of the components' own global errors in goal-oriented control, beside the outputs' errors


class ErrorNorm:
    """The weighted Euclidean norm of the local error. Each row gives `tolerance`, and `goal_oriented` as 0 or 1."""

    def __init__(self, routine: Routine, problem: Problem, stepper: Stepper, integrands: list[Node]) -> None:
        self._routine, self._stepper, self._size = routine, stepper, len(problem.x)
        rounding, zero = problem.rounding, problem.t.graph.zero
        cancelling = [zero if rounding.is_non_negative(g) else rounding.magnitude(g) for g in integrands]
        self._cancelling = routine.formulas(cancelling)
        self._per_tolerance, self._goal_oriented = 1 / routine.input("tolerance"), routine.input("goal_oriented")

    def squared(self, error: Array, step: Step, remaining: Real, is_negligible: Lanes) -> Real:
        """Return the squared norm, in units of the tolerance, of a step that ends `remaining` before the next stop.

        Where the step `is_negligible` in length, the quadratures are left out, so that a singular one cannot stall it.
        """
        routine, remaining = self._routine, remaining * self._goal_oriented
        squared = routine.variable(self._weighted(error, step, remaining, is_negligible))
        with routine.when((squared > 1) & (remaining > _DAMPING_STEPS * step.h)):
            with routine.all_lanes():
                filtered = self._weighted(self._stepper.filtered_error(), step, remaining, is_negligible)
            squared.set(filtered)
        # An L-stable method damps even a growing mode if the step is too long, and its error estimate with it.
        return where((self._goal_oriented > 0) & self._stepper.has_negative_pivot(), math.inf, squared)

    def _weighted(self, error: Array, step: Step, remaining: Real, is_negligible: Lanes) -> Real:
        """The damping of component i over the `remaining` time T is taken as 1/(1 − T·Jᵢᵢ), as by implicit Euler.

        The error of a quadrature is relative to the value that it will have after that time at its present rate.
        """
        routine, stepper, x, end = self._routine, self._stepper, step.x, self._stepper.end
        total = routine.variable()
        for i in routine.range(self._size):
            damping = larger(1 - remaining * stepper.diagonal[i], 1)
            ratio = error[i] / fma(larger(abs(x[i]), abs(end[i])), damping, stepper.floor[i])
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

    def __init__(self, routine: Routine, problem: Problem, stepper: Stepper, maxima: Array, worst: Array) -> None:
        self._routine, self._stepper, self._maxima, self._worst = routine, stepper, maxima, worst
        size, length = len(problem.x), len(stepper.end)
        errors = problem.t.graph.inputs("error", length)
        self._errors = routine.array(length, nodes=errors)
        self._of_quadratures, self._size = self._errors.part(size, length - size), size
        self._propagate = stepper.exponential(errors)
        self._of_outputs = routine.formulas([_error_bound(g, problem, errors) / abs(g) for g in problem.outputs])
        self._of_maximized = routine.formulas([_error_bound(g, problem, errors) for g in problem.maximized])
        self._of_maxima = routine.array(len(maxima))
        self._caps = routine.constants(math.inf if i in problem.non_negative else _ZERO_CROSSING for i in range(length))

    def accept(self, step: Step) -> None:
        routine, stepper = self._routine, self._stepper
        with routine.all_lanes():
            (moved, factor), alignment = self._propagate(), routine.variable()
            for i in routine.range(self._size):
                weight = 1 / (abs(stepper.end[i]) + stepper.floor[i])
                alignment.set(fma(factor * moved[i] * weight, stepper.error[i] * weight, alignment))
        sign = where(alignment < 0, -1, 1)
        self._errors.fill(lambda i: factor * moved[i] + sign * stepper.error[i])
        if self._maxima:
            stepper.move(step.t + step.h, stepper.end)
            bounds = self._of_maximized()
            self._of_maxima.fill(lambda j: larger(bounds[j], self._of_maxima[j]))

    def at_stop(self, since: Real, stop: Real, x: Array) -> list[Array]:
        routine, stepper = self._routine, self._stepper
        indirect = where(routine.input("goal_oriented") > 0, _INDIRECT, 1)
        for i in routine.range(len(x)):
            weight = where(i.real() < routine.index(self._size).real(), indirect, 1)
            self._include(weight * abs(self._errors[i]) / (abs(x[i]) + stepper.floor[i]), self._caps[i])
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
