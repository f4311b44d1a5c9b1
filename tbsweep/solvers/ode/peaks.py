"""The highest value of some quantities so far, sought inside each step of the integrator."""

from collections.abc import Sequence

from tbsweep.algebra.graph import Node
from tbsweep.compiled.lanes import Number, Real, clip, maximum, minimum, where
from tbsweep.compiled.memory import Array
from tbsweep.compiled.routine import Routine
from tbsweep.solvers.ode.rodas5p import Stepper, between
from tbsweep.solvers.ode.solution import higher

_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)  # of a step: a quartic through them has the order of the dense output
_NEWTON_STEPS = 4


class Peaks:
    """Times count from the last stop."""

    def __init__(self, routine: Routine, stepper: Stepper, quantities: list[Node]) -> None:
        self._routine, self._stepper, count = routine, stepper, len(quantities)
        self._quantities = routine.formulas(quantities)
        self._bends = [routine.array(len(stepper.end), fill=None) for _ in range(3)]
        self._samples = [routine.array(count, fill=None) for _ in _SHARES]
        self.values, self.times = routine.array(count), routine.array(count)

    def begin(self, t: Real, x: Array) -> None:
        self._stepper.move(t)
        self._stepper.point.fill(x)
        self.values.fill(self._quantities())
        self.times.fill(0)

    def dated(self, since: Real, stop: Real) -> list[Array]:
        """The values and their times on the clock, on which the end of a stretch is its stop exactly."""
        self.times.fill(lambda j: where(self.times[j] >= (stop - since) * (1 - 1e-15), stop, since + self.times[j]))
        return [self.values, self.times]

    def search(self, since: Real, elapsed: Real, x: Array, h: Real) -> None:
        """In the step that has just been taken from x."""
        routine, stepper = self._routine, self._stepper

        def at(share: Number) -> Array:
            stepper.move(since + (elapsed + share * h))
            stepper.point.fill(lambda i: between(x[i], stepper.end[i], [b[i] for b in self._bends], share))
            return self._quantities()

        with routine.all_lanes():
            for i in routine.range(len(x)):
                for array, bend in zip(self._bends, stepper.bends(i), strict=True):
                    array[i] = bend
            for share, samples in zip(_SHARES, self._samples, strict=True):
                samples.fill(at(share))
        for j in routine.range(len(self.values)):
            values = [samples[j] for samples in self._samples]
            value, place = map(routine.variable, _best(values))
            top = _summit(values, place.now())
            with routine.when(abs(top - place) > 0):
                found = at(top)[j]
                place.set(where(found > value, top, place))
                value.set(maximum(found, value))
            best = self.values[j], self.times[j]
            self.values[j], self.times[j] = higher(best, (value.now(), elapsed + place * h), elapsed, where)


def _best(values: Sequence[Real]) -> tuple[Real, Number]:
    value, place = values[0], 0.0 * values[0]
    for share, other in zip(_SHARES[1:], values[1:], strict=True):
        value, place = maximum(value, other), where(other > value, share, place)
    return value, place


def _summit(values: Sequence[Real], best: Real) -> Real:
    """The share at which the quartic through the values is highest, within a sample's distance of the best one."""
    a, b, c, d, e = values
    # Its slope, times 12, in the distance from the middle sample.
    slope = (
        a - e + 8 * (d - b),
        16 * (b + d) - (a + e) - 30 * c,
        3 * (e - a + 2 * (b - d)),
        2 * (a + e - 4 * (b + d) + 6 * c),
    )
    s = 4 * best - 2
    low, high = maximum(s - 1, -2), minimum(s + 1, 2)
    for _ in range(_NEWTON_STEPS):
        rise, bend = (
            slope[0] + s * (slope[1] + s * (slope[2] + s * slope[3])),
            slope[1] + s * (2 * slope[2] + 3 * s * slope[3]),
        )
        s = where(bend < 0, clip(s - rise / bend, low, high), s)
    return (s + 2) * 0.25
