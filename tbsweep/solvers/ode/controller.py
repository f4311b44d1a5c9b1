"""The error of each step, and what is left of all those errors at a stop.

Every compartment is followed to a relative accuracy, however small it gets, since an outbreak can return from a very
deep trough. Only below its floor is it followed to the floor's accuracy.

A row that is `aimed` is judged by the errors that reach its measures, and takes liberties, which that judgement
checks. On a `first_try`, a compartment that has faded far below its highest value is followed loosely. In `haste`, an
error is set against all that will still pass through its compartment before the stop, and a step may leap over a fast
transient, whose error the next steps damp.
"""

from collections.abc import Sequence

from tbsweep.algebra.graph import Node
from tbsweep.compiled.elementary import rough_reciprocal
from tbsweep.compiled.lanes import Lanes, Real, fma, intrinsic, where
from tbsweep.compiled.memory import Array, Index
from tbsweep.compiled.routine import Routine
from tbsweep.model.equations import Equations
from tbsweep.solvers.ode.rodas5p import Stepper

_EXTINCT = 1e-50  # of a compartment's own start: its floor
_FADED, _LOOSE = 1e-2, 3e-3  # below this share of its highest value, a step's relative error may rise towards that
_NOISE = 1e-13  # of the terms of an integrand that cancel
_THROUGH_ZERO = 1e-3  # the most error that is counted for a total, which may rightly be 0
_UNREAD = 0.1  # in haste, the weight of every compartment, since the estimate can pass through 0 in one that is read
_STEPS_TO_FADE = 10  # that must be ahead, if the error of fast modes is to be forgiven
_FAR_TOO_LONG = 1e4  # as a squared error


class Accuracy:
    """The rows give `tolerance`, `aimed`, `first_try`, `haste`, and the floors `empty_floor` and `least_floor`."""

    def __init__(
        self, routine: Routine, equations: Equations, stepper: Stepper, x: Array, nodes: Sequence[Sequence[Node]]
    ) -> None:
        """`nodes` are the integrands, the quantities that are read at stops, and those whose peaks are sought."""
        self._routine, self._stepper, self._x, self._size = routine, stepper, x, len(equations.x)
        (integrands, read, peaked), rounding, graph = nodes, equations.rounding, equations.graph
        errors = stepper.earlier_errors
        self.floor, self._carried = routine.array(len(x)), stepper.earlier
        self.highest = routine.array(len(x), fill=x)  # 0 for an integral
        self.worst = routine.variable()  # the largest relative error that has been carried to a stop
        cancelling = [graph.zero if rounding.is_non_negative(g) else rounding.magnitude(g) for g in integrands]
        self._noise = routine.formulas(cancelling)
        self._of_read = routine.formulas([_reach(g, equations.x, errors) / abs(g) for g in read])
        self._of_peaked = routine.formulas([_reach(g, equations.x, errors) for g in peaked]) if peaked else None
        self._in_peaks = routine.array(len(peaked))
        self._most = routine.constants(1e300 if i in equations.dynamic else _THROUGH_ZERO for i in range(len(x)))
        self._is_area = routine.constants(i >= self._size for i in range(len(x)))
        self._tolerance, self._haste = routine.input("tolerance"), routine.input("haste")
        self._strictness = 1 / self._tolerance
        self._loosest = routine.input("first_try") * _LOOSE * self._strictness
        self._aimed = routine.input("aimed") > 0
        empty, least = routine.input("empty_floor"), routine.input("least_floor")
        for i in routine.range(self._size):
            self.floor[i] = larger(where(x[i] > 0, _EXTINCT * x[i], empty), least)

    def squared_error(self, error: Array, h: Real, ahead: Real, is_brief: Lanes) -> Real:
        """Of the last step, in units of the tolerance."""
        routine, ahead = self._routine, ahead * self._haste
        squared = routine.variable(self._norm(error, h, ahead, is_brief))
        with routine.when((squared > 1) & (ahead > _STEPS_TO_FADE * h)):
            with routine.all_lanes():
                lasting = self._norm(self._stepper.filtered(), h, ahead, is_brief)
            squared.set(lasting)
        # A loose step could damp an outbreak that is about to grow, and its error with it.
        return where(self._aimed & self._stepper.outruns_growth(), squared + _FAR_TOO_LONG, squared)

    def _norm(self, error: Array, h: Real, ahead: Real, is_brief: Lanes) -> Real:
        """An integrand without a value spoils only its own integral."""
        routine, x, end = self._routine, self._x, self._stepper.end
        total = routine.variable()
        for i in routine.range(self._size):
            size = larger(abs(x[i]), abs(end[i]))
            passing, faded = size * (1 - ahead * self._stepper.diagonal[i]), self._faded(i, size)
            share = error[i] * rough_reciprocal(larger(larger(passing, faded), size) + self.floor[i])
            total.set(fma(share, share, total))
        noise = self._noise()
        for j in routine.range(len(noise)):
            i = j + self._size
            to_come = abs(end[i] - x[i]) * (ahead / h) + _NOISE * self._strictness * h * noise[j]
            share = error[i] / (larger(abs(x[i]), abs(end[i])) + to_come)
            total.set(where(share.is_finite() & ~is_brief, fma(share, share, total), total))
        return total * (self._strictness * self._strictness)

    def carry(self) -> None:
        """The earlier errors grow or fade over the last step, and its own joins them with the sign that adds.

        A faded compartment counts all the error that it was allowed. Its estimates could cancel an error that is real.
        """
        routine, stepper = self._routine, self._stepper
        with routine.all_lanes():
            (moved, factor), agreement = stepper.propagated(), routine.variable()
            for i in routine.range(self._size):
                scale = rough_reciprocal(abs(stepper.end[i]) + self.floor[i])
                agreement.set(fma(factor * moved[i] * scale, stepper.error[i] * scale, agreement))
        sign = where(agreement < 0, -1, 1)
        for i in routine.range(len(moved)):
            size, earlier = abs(stepper.end[i]), factor * moved[i]
            faded = self._faded(i, size)
            allowed = intrinsic("copysign", faded * self._tolerance, earlier)
            self._carried[i] = earlier + where(faded > size, allowed, sign * stepper.error[i])
        if self._of_peaked:
            stepper.point.fill(stepper.end)
            found = self._of_peaked()
            self._in_peaks.fill(lambda j: larger(found[j], self._in_peaks[j]))

    def at_stop(self, t: Real, peaks: Array | None) -> None:
        routine, x, carried = self._routine, self._x, self._carried
        for i in routine.range(len(x)):
            size = abs(x[i])
            unread = where(self._faded(i, size) > size, 0, _UNREAD * self._haste)
            weight = where(self._aimed & self._is_area[i].equals(0), unread, 1)
            share = weight * abs(carried[i]) / (size + self.floor[i])
            self._count(where(share > self._most[i], self._most[i], share))
        with routine.when(self._aimed):
            self._stepper.move(t)
            self._stepper.point.fill(x)
            shares = self._of_read()
            for j in routine.range(len(shares)):
                self._count(shares[j])
            if peaks:
                for j in routine.range(len(peaks)):
                    self._count(self._in_peaks[j] / abs(peaks[j]))
        self._in_peaks.fill(0)
        carried.part(self._size, len(x) - self._size).fill(0)

    def _faded(self, i: Index, size: Real) -> Real:
        """What a compartment's error is set against, where that is above its size."""
        share, most = _FADED * self.highest[i], self._loosest * size
        return where(share < most, share, most)

    def _count(self, share: Real) -> None:
        self.worst.set(larger(share, self.worst))


def _reach(quantity: Node, x: list[Node], errors: list[Node]) -> Node:
    """The error of a quantity from those of the compartments, with none that cancel."""
    slopes = quantity.graph.gradient(quantity, x)
    return quantity.graph.sum(abs(a * e) for a, e in zip(slopes, errors, strict=False) if a)


def larger(a: Real, b: Real | float) -> Real:
    """The second if the first is NaN."""
    return where(a > b, a, b)
