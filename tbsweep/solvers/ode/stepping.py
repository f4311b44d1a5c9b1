"""The compiled routine in which each row goes from stop to stop, with a step size of its own.

Integrals are further states, which start from 0 at each stop.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from tbsweep.algebra.graph import Node
from tbsweep.compiled.elementary import rough_power
from tbsweep.compiled.lanes import Lanes, Real, fma, maximum, minimum, where
from tbsweep.compiled.like_rows import by_effort
from tbsweep.compiled.memory import Array
from tbsweep.compiled.program import Floats, Values
from tbsweep.compiled.routine import Routine
from tbsweep.model.equations import Equations
from tbsweep.solvers.ode.controller import Accuracy, larger
from tbsweep.solvers.ode.history import History, Lags
from tbsweep.solvers.ode.peaks import Peaks
from tbsweep.solvers.ode.rodas5p import Stepper
from tbsweep.solvers.ode.solution import Outcome
from tbsweep.solvers.ode.switches import frozen, pace

_NEGATIVE = 1e-6  # of a compartment's highest value so far, and its floor
_NEGATIVE_WITH_DELAYS = 1e-4  # a stage of fixed length keeps the error of all that has passed through it
_FIRST_STEP = 5e-3  # of the whole time
_BRIEF = 1e-10  # of the whole time: a step so short cannot matter to an integral
_STUCK = 1e-14, 1e-40  # a step below these shares of the time since the stop, and of that to the next, gets nowhere
_SHRINK, _GROW, _SAFETY, _STRETCH = 0.1, 6.0, 0.8, 1.05
_REJECTED = 0.6  # the error of a step across a fast transient hardly falls with its length
_STEPS_A_STOP, _STEPS_A_PACE = 100, 20  # beside the row's `budget`


class Wanted(NamedTuple):
    """Of one course. Scenarios that differ only in constants want the same, and so share their code."""

    rates: tuple[Node, ...]
    read: tuple[Node, ...]  # at stops
    integrands: tuple[Node, ...]
    peaked: tuple[Node, ...]

    @property
    def integrated(self) -> list[Node]:
        """A quantity whose peak is sought is integrated as well, so that the steps resolve it."""
        return list(dict.fromkeys([*self.integrands, *self.peaked]))


class Stepping:
    """The rows give start0, start1, … and stop0, stop1, …, a `budget` of steps, and what Accuracy needs."""

    def __init__(self, equations: Equations, wanted: Wanted, lags: Lags, stops: int) -> None:
        integrands = wanted.integrated
        self._routine = routine = Routine()
        graph, self._size = equations.graph, len(equations.x)
        t, middle = graph.input("t"), graph.input("middle")
        self._middle = routine.array(1, nodes=[middle])
        rates, peaked = frozen([*wanted.rates, *integrands], t, middle), frozen(wanted.peaked, t, middle)
        self._history = history = History(routine, lags) if lags.members else None
        if history:
            rates, peaked = history.reading(rates), history.reading(peaked)
        drifts = frozen(graph.tangents(rates, {t: graph.one}), t, middle)
        if history:
            drifts = [own + lagged for own, lagged in zip(drifts, history.drifts(rates), strict=True)]
        unknowns = [*equations.x, *graph.inputs("area", len(integrands))]
        self._stepper = stepper = Stepper(routine, rates, drifts, unknowns, t, history.move if history else None)
        self._peaks = Peaks(routine, stepper, peaked) if peaked else None
        self._misled = routine.formulas(history.drifts(rates)) if history else None
        self._pace = routine.formulas([speed]) if (speed := pace(rates, t)) else None

        self._stops = routine.inputs([f"stop{k}" for k in range(stops)])
        self._whole = self._stops[stops - 1] - self._stops[0]
        self._signs = routine.constants(
            i in equations.dynamic for i in range(self._size)
        )  # a counter may run backwards
        self._x = routine.array(len(rates))
        self._compartments, self._areas = self._x.part(0, self._size), self._x.part(self._size, len(integrands))
        self._compartments.fill(routine.inputs([f"start{i}" for i in range(self._size)]))
        self._accuracy = Accuracy(routine, equations, stepper, self._x, (rates[self._size :], wanted.read, peaked))
        self._outcome, self._h = routine.variable(), routine.variable(_FIRST_STEP * self._whole)
        self._budget, self._tries = routine.variable(routine.input("budget")), routine.variable()

    def compile(self, width: int) -> Callable[[Values, int], Floats]:
        """The results are the outcome, the carried error, and a record of this width for each stop."""
        routine, stops = self._routine, self._stops
        records = routine.array(len(stops) * width, fill=None)
        for i in routine.range(self._size):
            self._fail(self._x[i] * self._signs[i] < 0, Outcome.course_goes_negative)
        if history := self._history:
            history.begin(self._x)
            self._fail(history.is_invalid, Outcome.negative_delay)
        since = routine.variable(stops[0])
        for k in routine.range(len(stops)):
            stop, first = stops[k], k * width
            self._areas.fill(0)
            self._middle[0] = (since + stop) * 0.5
            with routine.when((since < stop) & self._outcome.equals(0)):
                self._stretch(since.now(), stop - since)
                self._accuracy.at_stop(stop, self._peaks.values if self._peaks else None)
            for part in self._record(since.now(), stop):
                for i in routine.range(len(part)):
                    records[first + i] = part[i]
                first += len(part)
            since.set(stop)
        return partial(by_effort, routine.compile(self._outcome, self._accuracy.worst, records, self._tries))

    def _record(self, since: Real, stop: Real) -> list[Array]:
        lagged = [self._history.at_stop(stop)] if self._history else []
        peaks = self._peaks.dated(since, stop) if self._peaks else []
        return [self._compartments, *lagged, self._areas, *peaks]

    def _stretch(self, since: Real, length: Real) -> None:
        """From one stop to the next. Time counts from the stop, so that a date costs the steps no digits."""
        routine, elapsed = self._routine, self._routine.variable()
        self._budget.set(self._budget + _STEPS_A_STOP)
        if self._peaks:
            self._peaks.begin(since, self._x)
        with routine.loop(2**62) as loop:
            now, left = since + elapsed, length - elapsed
            h, speed = self._allowed(now)
            last = h * _STRETCH >= left
            size = where(last, left, h)
            with routine.all_lanes():
                squared = self._try(now, size, left - size)
            factor = minimum(_SAFETY * rough_power(squared, -0.1), _GROW)
            good = squared <= 1
            wish = size * larger(where(good, factor, factor * _REJECTED), _SHRINK)
            self._h.set(where(good & (size < h), maximum(wish, h), wish))
            self._budget.set(self._budget - where(good, 1 - _STEPS_A_PACE * size * speed, 1))
            self._tries.set(self._tries + 1)
            with routine.when(good):
                self._accept(since, elapsed.now(), size)
                elapsed.set(where(last, length, elapsed + size))
            self._fail(~(self._h > _STUCK[0] * elapsed + _STUCK[1] * length), Outcome.course_blows_up)
            self._fail(self._budget < 0, Outcome.too_many_steps)
            loop.leave((good & last) | (self._outcome > 0))

    def _allowed(self, now: Real) -> tuple[Real, Real | float]:
        """The step that waves and delays leave of the one that is wished, and the pace of the waves."""
        h, speed = self._h.now(), None
        if self._pace:
            self._stepper.move(now)
            speed = self._pace()[0]
            h = where(h * speed > 1, 1 / speed, h)
        return self._history.limit(h) if self._history else h, 0.0 if speed is None else speed

    def _try(self, now: Real, h: Real, ahead: Real) -> Real:
        """The squared error of one step."""
        stepper, error = self._stepper, self._stepper.error
        if self._history:
            self._history.prepare(now, h)
        stepper.step(now, self._x, h, self._accuracy.floor)
        if self._history and self._misled:
            self._history.mislead(now + h, stepper.end)
            error = self._misled()
            error.fill(lambda i: abs(error[i]) + abs(stepper.error[i]))
        return self._accuracy.squared_error(error, h, ahead, h <= _BRIEF * self._whole)

    def _accept(self, since: Real, elapsed: Real, h: Real) -> None:
        routine, x, highest = self._routine, self._x, self._accuracy.highest
        if self._peaks:
            self._peaks.search(since, elapsed, x, h)
        if self._history:
            self._fail(self._history.record(since + elapsed, h, x, self._stepper), Outcome.too_many_steps)
        else:  # with delays, errors also travel through the past, which the Jacobian does not show
            self._accuracy.carry()
        x.fill(self._stepper.end)
        with routine.all_lanes():
            lowest, slack = routine.variable(), _NEGATIVE_WITH_DELAYS if self._history else _NEGATIVE
            for i in routine.range(self._size):
                highest[i] = top = larger(x[i], highest[i])
                room = fma(slack, top + self._accuracy.floor[i], x[i]) * self._signs[i]
                lowest.set(where(room < lowest, room, lowest))
        self._fail(lowest < 0, Outcome.course_goes_negative)

    def _fail(self, lanes: Lanes, outcome: Outcome) -> None:
        self._outcome.set(where(lanes & self._outcome.equals(0), float(outcome), self._outcome))
