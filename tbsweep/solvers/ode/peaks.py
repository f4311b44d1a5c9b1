"""Locate the maximum of some functions of the solution in each interval between two stops.

In every step, each function is sampled at five points of the dense output. Newton's method finds the maximum of the
quartic through the samples, and the function is evaluated again there.
"""

from collections.abc import Sequence

from tbsweep.algebra.graph import Node
from tbsweep.compiled.lanes import Number, Real, clip, maximum, minimum, where
from tbsweep.compiled.memory import Array
from tbsweep.compiled.routine import Routine
from tbsweep.solvers.ode.rodas5p import Observer, Step, Stepper, dense_output
from tbsweep.solvers.ode.solution import higher

_THETAS = (0.0, 0.25, 0.5, 0.75, 1.0)  # fractions of a step; a quartic through them has the order of the dense output
_NEWTON_STEPS = 4


class Peaks(Observer):
    """`values` and `times` have one entry for each quantity. Until a stop, the times count from the one before."""

    def __init__(self, routine: Routine, stepper: Stepper, quantities: list[Node]) -> None:
        self._routine, self._stepper, count = routine, stepper, len(quantities)
        self._quantities = routine.formulas(quantities)
        self._coefficients = [routine.array(len(stepper.end), fill=None) for _ in range(3)]
        self._samples = [routine.array(count, fill=None) for _ in _THETAS]
        self.values, self.times = routine.array(count), routine.array(count)

    def begin(self, t: Real, x: Array) -> None:
        self._stepper.move(t, x)
        self.values.fill(self._quantities())
        self.times.fill(0)

    def at_stop(self, since: Real, stop: Real, x: Array) -> list[Array]:
        """Return the maxima and their absolute times. A maximum at the end gets exactly the time of the stop."""
        self.times.fill(lambda j: where(self.times[j] >= (stop - since) * (1 - 1e-15), stop, since + self.times[j]))
        return [self.values, self.times]

    def accept(self, step: Step) -> None:
        routine, (since, elapsed, h, x, stepper) = self._routine, step

        def at(theta: Number) -> Array:
            stepper.move(
                since + (elapsed + theta * h),
                lambda i: dense_output(x[i], stepper.end[i], [c[i] for c in self._coefficients], theta),
            )
            return self._quantities()

        with routine.all_lanes():
            for i in routine.range(len(x)):
                for array, coefficient in zip(self._coefficients, stepper.dense_coefficients(i), strict=True):
                    array[i] = coefficient
            for theta, samples in zip(_THETAS, self._samples, strict=True):
                samples.fill(at(theta))
        for j in routine.range(len(self.values)):
            values = [samples[j] for samples in self._samples]
            value, place = map(routine.variable, _best_sample(values))
            top = _quartic_maximum(values, place.now())
            with routine.when(abs(top - place) > 0):
                found = at(top)[j]
                place.set(where(found > value, top, place))
                value.set(maximum(found, value))
            best = self.values[j], self.times[j]
            self.values[j], self.times[j] = higher(best, (value.now(), elapsed + place * h), elapsed, where)


def _best_sample(values: Sequence[Real]) -> tuple[Real, Number]:
    """Return the highest sample, and the fraction of the step at which it lies."""
    value, place = values[0], 0.0 * values[0]
    for theta, other in zip(_THETAS[1:], values[1:], strict=True):
        value, place = maximum(value, other), where(other > value, theta, place)
    return value, place


def _quartic_maximum(values: Sequence[Real], best: Real) -> Real:
    """Return the fraction of the step at which the quartic through the values is highest, next to the `best` sample."""
    a, b, c, d, e = values
    # The coefficients of 12 times its derivative in s, the distance from the middle sample in units of the spacing.
    slope = (
        a - e + 8 * (d - b),
        16 * (b + d) - (a + e) - 30 * c,
        3 * (e - a + 2 * (b - d)),
        2 * (a + e - 4 * (b + d) + 6 * c),
    )
    s = 4 * best - 2
    low, high = maximum(s - 1, -2), minimum(s + 1, 2)
    for _ in range(_NEWTON_STEPS):
        first, second = (
            slope[0] + s * (slope[1] + s * (slope[2] + s * slope[3])),
            slope[1] + s * (2 * slope[2] + 3 * s * slope[3]),
        )
        s = where(second < 0, clip(s - first / second, low, high), s)
    return (s + 2) * 0.25
