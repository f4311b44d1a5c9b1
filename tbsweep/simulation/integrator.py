"""The adaptive integrator: each row goes from stop to stop with a step size of its own.

Every compartment is followed to a relative accuracy, however small it gets, since an outbreak can return from a very
deep trough. Integrals are further states, which start from 0 at each stop. A quantity whose peak is sought is
integrated as well, so that the steps resolve it.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from tbsweep.algebra.equations import Equations
from tbsweep.algebra.graph import Node
from tbsweep.compiled.elementary import exp, log
from tbsweep.compiled.lanes import Lanes, Real, fma, maximum, minimum, where
from tbsweep.compiled.program import Floats, Values, named, select
from tbsweep.compiled.routine import Routine
from tbsweep.simulation.history import History, Lags
from tbsweep.simulation.path import Outcome, Path
from tbsweep.simulation.peaks import Peaks
from tbsweep.simulation.rodas5p import Stepper
from tbsweep.simulation.switches import Switches, frozen, pace

TOLERANCE = 3e-7  # of each step; the outputs then keep about 1e-6
# Below its floor a compartment is followed only to the floor's accuracy.
_EXTINCT = 1e-50  # of its own start
_UNSEEDED = 1e-10  # of the smallest compartment, for one that starts empty
_COARSE = 1e-7  # of the total, for a second try: rounding or a jump can defeat relative accuracy near 0
_NOISE = 1e-13  # of the terms of an integrand that cancel
_NEGATIVE = 1e-6  # of a compartment's highest value so far
_NEGATIVE_WITH_DELAYS = 1e-4  # a stage of fixed length keeps the error of all that has passed through it
_FIRST_STEP = 1e-3  # of the whole time
_BRIEF = 1e-10  # of the whole time: a step so short cannot matter to an integral
# Steps beside those that stops and sines ask for. Rows that need many run apart, where they hold up no others.
_FEW_STEPS, _MOST_STEPS = 2_000, 50_000
_SHRINK, _GROW, _SAFETY = 0.1, 6.0, 0.9


class Integrator:
    def __init__(
        self,
        equations: Equations,
        tolerance: float,
        rates: Sequence[Node],
        integrands: Sequence[Node],
        peaked: Sequence[Node],
    ) -> None:
        self.equations, self._tolerance, self.rates, self.peaked = equations, tolerance, list(rates), list(peaked)
        self.integrands = list(dict.fromkeys([*integrands, *peaked]))
        self.switches = Switches([*rates, *self.integrands], equations.graph.input("t"))
        self.lags = Lags(equations)
        self.recorded: list[str] = [x.value for x in (*equations.x, *self.lags.inputs)]
        self.width = len(self.recorded) + len(self.integrands) + 2 * len(peaked)
        self._compiled = cache(lambda stops: _Trace(self, stops).compile())

    def __call__(self, values: Values, start: Floats, stops: Floats) -> Path:
        """`start` is (compartments, rows), and `stops` is (stops, rows or 1), rising from the time of the start."""
        count, rows, dynamic = len(stops), start.shape[1], start[self.equations.dynamic]
        unit = 2 ** max(count.bit_length() - 4, 0)  # so that few lengths are ever compiled
        room = -(-count // unit) * unit
        times = [*(stops if stops.shape[1] > 1 else stops[:, 0].tolist())]
        given = values | named("start", start) | named("stop", times + times[-1:] * (room - count))
        smallest = np.where(dynamic > 0, dynamic, np.inf).min(axis=0)
        given |= {"tolerance": self._tolerance, "empty_floor": _UNSEEDED * np.where(smallest < np.inf, smallest, 1)}
        run = self._compiled(room)
        found = run(given | {"budget": _FEW_STEPS, "least_floor": 0.0}, rows)
        for coarse, *failures in (
            (0, Outcome.too_many_steps),
            (_COARSE, Outcome.too_many_steps, Outcome.course_blows_up),
        ):
            if found[0].any() and (again := np.flatnonzero(np.isin(found[0], failures))).size:
                more = {"budget": _MOST_STEPS, "least_floor": coarse * dynamic[:, again].cumsum(axis=0)[-1]}
                found[:, again] = run(select(given, again) | more, len(again))
        records = found[1:].reshape(room, self.width, rows)[:count]
        ends = np.cumsum([len(self.recorded), len(self.integrands), len(self.peaked)])
        states, areas, peaks, peak_times = np.split(records, ends, axis=1)
        return Path(stops, states, areas, peaks, peak_times, found[0].astype(np.int8))


class _Trace:
    """Writes the routine. Its results are the outcome and a record for each stop."""

    def __init__(self, integrator: Integrator, stops: int) -> None:
        eq, graph, integrands = integrator.equations, integrator.equations.graph, integrator.integrands
        self._routine = routine = Routine()
        self._size, self._width = len(eq.x), integrator.width
        t, middle = graph.input("t"), graph.input("middle")
        self._middle = routine.array(1, nodes=[middle])
        rates, peaked = frozen([*integrator.rates, *integrands], t, middle), frozen(integrator.peaked, t, middle)
        self._history = history = History(routine, integrator.lags) if integrator.lags.members else None
        if history:
            rates, peaked = history.reading(rates), history.reading(peaked)
        drifts = frozen([graph.gradient(rate, [t])[0] for rate in rates], t, middle)
        if history:
            drifts = [own + lagged for own, lagged in zip(drifts, history.drifts(rates), strict=True)]
        unknowns = [*eq.x, *graph.inputs("area", len(integrands))]
        self._stepper = Stepper(routine, rates, drifts, unknowns, t, history.move if history else None)
        self._peaks = Peaks(routine, self._stepper, peaked) if peaked else None
        self._misled = routine.formulas(history.drifts(rates)) if history else None
        self._noise = routine.formulas(
            [graph.zero if eq.rounding.is_non_negative(g) else eq.rounding.magnitude(g) for g in rates[len(eq.x) :]]
        )
        self._pace = routine.formulas([speed]) if (speed := pace(rates, t)) else None
        self._stops = routine.inputs([f"stop{k}" for k in range(stops)])
        self._whole = self._stops[stops - 1] - self._stops[0]
        self._signs = routine.constants(i in eq.dynamic for i in range(self._size))  # a counter may run backwards
        self._x, self._floor = routine.array(len(rates)), routine.array(len(rates))
        self._highest = routine.inputs([f"start{i}" for i in range(self._size)])
        self._outcome, self._h = routine.variable(), routine.variable(_FIRST_STEP * self._whole)
        self._strictness = 1 / routine.input("tolerance")
        self._budget = routine.variable(routine.input("budget"))

    def compile(self) -> Callable[[Values, int], Floats]:
        routine, x, stops, peaks = self._routine, self._x, self._stops, self._peaks
        records = routine.array(len(stops) * self._width, fill=None)
        empty, least = routine.input("empty_floor"), routine.input("least_floor")
        for i in routine.range(self._size):
            x[i] = start = self._highest[i]
            self._floor[i] = maximum(where(start > 0, _EXTINCT * start, empty), least)
            self._fail(start * self._signs[i] < 0, Outcome.course_goes_negative)
        if history := self._history:
            history.begin(x)
            self._fail(history.is_invalid, Outcome.negative_delay)
        since = routine.variable(stops[0])
        for k in routine.range(len(stops)):
            stop = stops[k]
            x.part(self._size, len(x) - self._size).fill(0)
            self._middle[0] = (since + stop) * 0.5
            with routine.when((since < stop) & self._outcome.equals(0)):
                self._stretch(since.now(), stop - since)
            parts, first = [x], k * self._width
            if history:
                parts = [x.part(0, self._size), history.at_stop(stop), x.part(self._size, len(x) - self._size)]
            if peaks:
                peaks.times.fill(lambda j, times=peaks.times, stop=stop: _date(times[j], since, stop))  # type: ignore[misc]
                parts += [peaks.values, peaks.times]
            for part in parts:
                for i in routine.range(len(part)):
                    records[first + i] = part[i]
                first += len(part)
            since.set(stop)
        return routine.compile(self._outcome, records)

    def _stretch(self, since: Real, length: Real) -> None:
        """From one stop to the next. Time counts from the stop, so that a date costs the steps no digits."""
        routine, stepper, x, peaks, history = self._routine, self._stepper, self._x, self._peaks, self._history
        elapsed = routine.variable()
        self._budget.set(self._budget + 100)
        if peaks:
            peaks.begin(since, x)
        with routine.loop(2**62) as loop:
            left, h = length - elapsed, self._h.now()
            if self._pace:
                stepper.move(since + elapsed)
                speed = self._pace()[0]
                h = where(h * speed > 1, 1 / speed, h)
            if history:
                h = history.limit(h)
            last = h * 1.05 >= left
            size = where(last, left, h)
            with routine.all_lanes():
                if history:
                    history.prepare(since + elapsed, size)
                stepper.step(since + elapsed, x, size, self._floor)
                if history:
                    history.mislead(since + elapsed + size, stepper.end)
                squared = self._squared_error(size)
            factor = minimum(_SAFETY * exp(log(maximum(squared, 1e-30)) * -0.1), _GROW)
            wish = size * where(factor > _SHRINK, factor, _SHRINK)
            good = squared <= 1
            self._h.set(where(good & (size < h), maximum(wish, h), wish))
            self._budget.set(self._budget - (where(good, 1 - 20 * size * speed, 1) if self._pace else 1))
            with routine.when(good):
                if peaks:
                    peaks.search(since, elapsed.now(), x, size)
                if history:
                    self._fail(history.record(since + elapsed, size, x, stepper), Outcome.too_many_steps)
                self._accept()
                elapsed.set(where(last, length, elapsed + size))
            self._fail(~(self._h > 1e-14 * elapsed + 1e-40 * length), Outcome.course_blows_up)
            self._fail(self._budget < 0, Outcome.too_many_steps)
            loop.leave((good & last) | (self._outcome > 0))

    def _squared_error(self, h: Real) -> Real:
        """In units of the tolerance. An integrand without a value spoils only its own integral."""
        routine, x, end, error = self._routine, self._x, self._stepper.end, self._stepper.error
        if more := self._misled and self._misled():
            more.fill(lambda i: abs(more[i]) + abs(self._stepper.error[i]))
            error = more
        total = routine.variable()
        for i in routine.range(self._size):
            share = error[i] / (_larger(abs(x[i]), abs(end[i])) + self._floor[i])
            total.set(fma(share, share, total))
        noise, counts = self._noise(), h > _BRIEF * self._whole
        for j in routine.range(len(noise)):
            i = j + self._size
            share = error[i] / (_larger(abs(x[i]), abs(end[i])) + _NOISE * self._strictness * h * noise[j])
            total.set(where(share.is_finite() & counts, fma(share, share, total), total))
        return total * (self._strictness * self._strictness)

    def _accept(self) -> None:
        x, end, highest = self._x, self._stepper.end, self._highest
        x.fill(end)
        with self._routine.all_lanes():
            lowest = self._routine.variable()
            for i in self._routine.range(self._size):
                highest[i] = top = _larger(x[i], highest[i])
                room = (
                    fma(_NEGATIVE_WITH_DELAYS if self._history else _NEGATIVE, top, x[i]) + self._floor[i]
                ) * self._signs[i]
                lowest.set(where(room < lowest, room, lowest))
        self._fail(lowest < 0, Outcome.course_goes_negative)

    def _fail(self, lanes: Lanes, outcome: Outcome) -> None:
        self._outcome.set(where(lanes & self._outcome.equals(0), float(outcome), self._outcome))


def _larger(a: Real, b: Real) -> Real:
    return where(a > b, a, b)


def _date(elapsed: Real, since: Real, stop: Real) -> Real:
    """The end of a stretch is its stop exactly."""
    return where(elapsed >= (stop - since) * (1 - 1e-15), stop, since + elapsed)
