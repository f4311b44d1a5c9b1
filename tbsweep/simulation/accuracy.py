"""The error of each step, and what is left of all those errors at a stop.

Every compartment is followed to a relative accuracy, however small it gets, since an outbreak can return from a very
deep trough. Only below its floor is it followed to the floor's accuracy.
"""

from tbsweep.algebra.equations import Equations
from tbsweep.algebra.graph import Node
from tbsweep.compiled.lanes import Lanes, Real, fma, where
from tbsweep.compiled.memory import Array
from tbsweep.compiled.routine import Routine
from tbsweep.simulation.rodas5p import Stepper

_EXTINCT = 1e-50  # of a compartment's own start: its floor
_NOISE = 1e-13  # of the terms of an integrand that cancel
_THROUGH_ZERO = 1e-3  # the most error that is counted for a total, which may rightly be 0


class Accuracy:
    """The rows give `tolerance`, `haste`, and the floors `empty_floor` and `least_floor`."""

    def __init__(
        self,
        routine: Routine,
        equations: Equations,
        stepper: Stepper,
        integrands: list[Node],
        read: list[Node],
        x: Array,
    ) -> None:
        self._routine, self._stepper, self._x, self._size = routine, stepper, x, len(equations.x)
        rounding, zero = equations.rounding, equations.graph.zero
        self._noise = routine.formulas(
            [zero if rounding.is_non_negative(g) else rounding.magnitude(g) for g in integrands]
        )
        self._strictness, self._haste = 1 / routine.input("tolerance"), routine.input("haste")
        self._most = routine.constants(1e300 if i in equations.dynamic else _THROUGH_ZERO for i in range(len(x)))
        errors = equations.graph.inputs("error", len(x))
        self.floor, self._carried = routine.array(len(x)), routine.array(len(x), nodes=errors)
        self._of_read = routine.formulas([_reach(quantity, equations.x, errors) for quantity in read])
        self.worst = routine.variable()  # the largest relative error that has been carried to a stop
        empty, least = routine.input("empty_floor"), routine.input("least_floor")
        for i in routine.range(self._size):
            self.floor[i] = larger(where(x[i] > 0, _EXTINCT * x[i], empty), least)

    def squared_error(self, error: Array, h: Real, ahead: Real, is_brief: Lanes) -> Real:
        """Of the last step, in units of the tolerance. An integrand without a value spoils only its own integral.

        In haste, an error is set against all that will pass through its compartment in the time `ahead` of the stop.
        """
        routine, x, end, ahead = self._routine, self._x, self._stepper.end, ahead * self._haste
        total = routine.variable()
        for i in routine.range(self._size):
            passing = larger(1 - ahead * self._stepper.diagonal[i], 1.0)
            share = error[i] / fma(larger(abs(x[i]), abs(end[i])), passing, self.floor[i])
            total.set(fma(share, share, total))
        noise = self._noise()
        for j in routine.range(len(noise)):
            i = j + self._size
            to_come = abs(end[i] - x[i]) * (ahead / h) + _NOISE * self._strictness * h * noise[j]
            share = error[i] / (larger(abs(x[i]), abs(end[i])) + to_come)
            total.set(where(share.is_finite() & ~is_brief, fma(share, share, total), total))
        return total * (self._strictness * self._strictness)

    def carry(self) -> None:
        """The earlier errors grow or fade over the last step, and its own joins them with the sign that adds."""
        routine, error = self._routine, self._stepper.error
        with routine.all_lanes():
            moved, agreement = self._stepper.propagated(self._carried), routine.variable()
            for i in routine.range(self._size):
                scale = 1 / (abs(self._stepper.end[i]) + self.floor[i])
                agreement.set(fma(moved[i] * scale, error[i] * scale, agreement))
        sign = where(agreement < 0, -1, 1)
        self._carried.fill(lambda i: fma(sign, error[i], moved[i]))

    def at_stop(self, t: Real) -> None:
        """In haste, a compartment's error counts only as far as it reaches the quantities that are read."""
        routine, x, carried = self._routine, self._x, self._carried
        for i in routine.range(len(x)):
            share = abs(carried[i]) / (abs(x[i]) + self.floor[i])
            share = where((self._haste > 0) & (i.real() < routine.constants([self._size])[0]), 0, share)
            self.worst.set(larger(where(share > self._most[i], self._most[i], share), self.worst))
        with routine.when(self._haste > 0):
            self._stepper.move(t)
            self._stepper.point.fill(x)
            shares = self._of_read()
            for j in routine.range(len(shares)):
                self.worst.set(larger(shares[j], self.worst))
        carried.part(self._size, len(x) - self._size).fill(0)


def _reach(quantity: Node, x: list[Node], errors: list[Node]) -> Node:
    """The relative error of a quantity from those of the compartments, with none that cancel."""
    slopes = quantity.graph.gradient(quantity, x)
    return quantity.graph.sum(abs(a * e) for a, e in zip(slopes, errors, strict=False) if a) / abs(quantity)


def larger(a: Real, b: Real | float) -> Real:
    """The second if the first is NaN."""
    return where(a > b, a, b)
