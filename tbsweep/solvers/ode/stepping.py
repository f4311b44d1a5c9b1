"""The compiled loop that integrates each row from stop to stop, with a step size of its own.

The loop only connects its parts. `Stepper` takes a step, `ErrorNorm` measures its error, and `StepSizeController`
accepts or rejects it and chooses the next size within some `StepLimit`s. Each `Observer` then sees the accepted step:
the peaks, the history of a delay equation, the global error and the check of positivity. Quadratures are further
components of the state, which restart from 0 at each stop.
"""

from tbsweep.algebra.graph import Node, ancestors, inputs_of
from tbsweep.compiled.driver import Driver
from tbsweep.compiled.lanes import Lanes, Real, fma, minimum, where
from tbsweep.compiled.memory import Array
from tbsweep.compiled.routine import Routine
from tbsweep.solvers.ode.cells import cell_inputs
from tbsweep.solvers.ode.controller import StepLimit, StepSizeController
from tbsweep.solvers.ode.error_control import ErrorNorm, GlobalError, larger
from tbsweep.solvers.ode.history import DelayHistory, History
from tbsweep.solvers.ode.peaks import Peaks
from tbsweep.solvers.ode.problem import Problem
from tbsweep.solvers.ode.pulses import PulseLimit, roughness
from tbsweep.solvers.ode.rodas5p import Observer, Step, Stepper
from tbsweep.solvers.ode.solution import Fail, Outcome
from tbsweep.solvers.ode.switches import frozen, jumps, pace

_FLOOR = 1e-50  # of a component's initial value: below this, its error is absolute
_NEGLIGIBLE = 1e-10  # of the whole time span: so short a step cannot matter to a quadrature
_UNDERFLOW = 1e-14, 1e-40  # the least step size, relative to the time since the last stop and to the interval
_STEPS_PER_STOP, _STEPS_PER_FORCED_STEP = 100, 20  # what stops and periodic forcing add to a row's `max_steps`


class Stepping:
    """Traces the loop for a problem and a number of stops.

    Each row gives the initial state `start0`, `start1`, …, the rising times `stop0`, `stop1`, …, `max_steps`, and the
    inputs of `ErrorNorm`. It also gives `zero_floor`, the floor of a component that starts at 0, and `min_floor`.
    `held0`, `held1`, … are the held components in the interval that ends at each stop, in the order (stops, held).
    """

    def __init__(self, problem: Problem, stops: int) -> None:
        self._routine = routine = Routine()
        t, graph, size, integrands = problem.t, problem.t.graph, len(problem.x), problem.quadratures
        self._outcome, self._steps_left = routine.variable(), routine.variable(routine.input("max_steps"))
        self._stops = routine.inputs([f"stop{k}" for k in range(stops)])
        self._span = self._stops[routine.index(stops - 1)] - self._stops[0]  # so the machine code serves any `stops`
        self._x = x = routine.array(size + len(integrands))
        self._quadratures = x.part(size, len(integrands))
        self._held = x.part(size - problem.held, problem.held)
        self._held_values = routine.inputs([f"held{k}" for k in range(stops * problem.held)])
        x.part(0, size).fill(routine.inputs([f"start{i}" for i in range(size)]))
        floor, zero_floor = routine.array(len(x)), routine.input("zero_floor")
        floor.part(0, size).fill(
            lambda i: larger(where(x[i] > 0, _FLOOR * x[i], zero_floor), routine.input("min_floor"))
        )
        positivity = Positivity(routine, problem, x, floor, self._fail)

        history = DelayHistory(routine, problem, x, self._fail) if problem.delays.components else History()
        midpoint = graph.input("midpoint")
        self._history, self._midpoint = history, routine.array(1, nodes=[midpoint])
        rates = history.substitute(frozen([*problem.rates, *integrands], t, midpoint))
        maximized = history.substitute(frozen(problem.maximized, t, midpoint))
        df_dt = history.total_derivatives(rates, frozen(graph.tangents(rates, {t: graph.one}), t, midpoint))
        held = _held_branches([*rates, *df_dt], midpoint, t)
        self._find_branches = routine.formulas(held) if held else None
        self._branches = routine.array(
            len(held), nodes=held
        )  # from here on, formulas read them and do not compute them
        unknowns = [*problem.x, *graph.inputs("quadrature", len(integrands))]
        self._stepper = stepper = Stepper(routine, rates, df_dt, unknowns, t, floor, history.move)
        self._norm = ErrorNorm(routine, problem, stepper, rates[size:], positivity.highest)
        self._forced_rate = routine.variable()  # the steps per unit of time that periodic forcing requires
        self._forcing = routine.formulas([rate]) if (rate := pace(rates, t)) else None
        rough = roughness(rates, t, *cell_inputs(graph)[:2])
        self._pulses = PulseLimit(routine, rough, self._span) if rough else None
        limits: list[StepLimit] = [self._resolve_forcing, self._resolve_pulses, history.limit]
        self._controller = StepSizeController(routine, self._span, limits)

        # The peaks come before the history, since they read delayed values as the step itself did.
        peaks, self._global_error = Peaks(routine, stepper, maximized), routine.array(1)
        self._observers: list[Observer] = [*([peaks] if maximized else []), history, positivity]
        if history.is_empty:  # with delays, errors also travel through the past, which the Jacobian does not show
            self._observers.append(GlobalError(routine, problem, self._norm, peaks.values, self._global_error))

    def compile(self, width: int) -> Driver:
        """Return the routine. Its results are the outcome, the global error, and `width` values for each stop.

        Those are the state, the quadratures, the maxima, their times, and the delayed state.
        """
        routine, stops = self._routine, self._stops
        records, since = routine.array(len(stops) * width, fill=None), routine.variable(stops[0])
        for k in routine.range(len(stops)):
            stop, first = stops[k], k * width
            self._quadratures.fill(0)
            for j in range(len(self._held)):
                self._held[j] = self._held_values[k * len(self._held) + j]
            self._midpoint[0] = (since + stop) * 0.5
            if self._find_branches:
                self._branches.fill(self._find_branches())
            with routine.when((since < stop) & self._outcome.equals(0)):
                self._integrate(since.now(), stop - since)
            observed = [part for observer in self._observers for part in observer.at_stop(since.now(), stop, self._x)]
            for part in (self._x, *observed):
                for i in routine.range(len(part)):
                    records[first + i] = part[i]
                first += len(part)
            since.set(stop)
        return routine.compile(self._outcome, self._global_error, records)

    def _integrate(self, since: Real, length: Real) -> None:
        """Advance over one interval. Time counts from its start, so that a calendar year costs the steps no digits."""
        routine, stepper, controller, x = self._routine, self._stepper, self._controller, self._x
        elapsed = routine.variable()
        self._steps_left.set(self._steps_left + _STEPS_PER_STOP)
        for observer in self._observers:
            observer.begin(since, x)
        with routine.loop(2**62) as loop:
            h, is_last = controller.propose(since + elapsed, length - elapsed)
            step = Step(since, elapsed.now(), h, x, stepper)
            with routine.all_lanes():
                self._history.prepare(step)
                stepper.step(step.t, x, h)
                error = self._history.local_error(step)
                squared = self._norm.squared(error, step, length - elapsed - h, h <= _NEGLIGIBLE * self._span)
            accepted = controller.update(h, squared)
            with routine.when(accepted):
                for observer in self._observers:
                    observer.accept(step)
                x.fill(stepper.end)
                elapsed.set(where(is_last, length, elapsed + h))
            allowance = where(accepted, _STEPS_PER_FORCED_STEP * h * self._forced_rate, 0)
            self._steps_left.set(self._steps_left + (allowance - 1))
            self._fail(~(controller.h > _UNDERFLOW[0] * elapsed + _UNDERFLOW[1] * length), Outcome.course_blows_up)
            self._fail(self._steps_left < 0, Outcome.too_many_steps)
            loop.leave((accepted & is_last) | (self._outcome > 0))

    def _resolve_forcing(self, t: Real, h: Real) -> Real:
        """Limit the step so that it cannot skip an oscillation of a sine or cosine of time."""
        if self._forcing is None:
            return h
        self._stepper.move(t)
        self._forced_rate.set(self._forcing()[0])
        return minimum(h, 1 / larger(self._forced_rate, 0))

    def _resolve_pulses(self, t: Real, h: Real) -> Real:
        """Limit the step so that it cannot skip a smooth pulse."""
        if self._pulses is None:
            return h
        self._stepper.move(t, self._x)
        return self._pulses(t, h)

    def _fail(self, lanes: Lanes, outcome: Outcome) -> None:
        """Give these rows the outcome, unless they have failed before."""
        self._outcome.set(where(lanes & self._outcome.equals(0), float(outcome), self._outcome))


def _held_branches(nodes: list[Node], midpoint: Node, t: Node) -> list[Node]:
    """Return the jumps that `frozen` holds at the midpoint. They need to be computed only once for each interval."""
    candidates = ((node, inputs_of([node])) for node in ancestors(nodes) if jumps(node))
    return [
        node
        for node, used in candidates
        if midpoint in used and t not in used and not any(part.value.startswith("x") for part in used)
    ]


class Positivity(Observer):
    """Fails a row in which a non-negative component falls below 0 by more than the integration error explains.

    Each row gives that error as `undershoot`, relative to the component's highest value so far.
    """

    def __init__(self, routine: Routine, problem: Problem, x: Array, floor: Array, fail: Fail) -> None:
        self._routine, self._floor, self._fail = routine, floor, fail
        self._is_checked = routine.constants(i in problem.non_negative for i in range(len(problem.x)))
        self.highest = routine.array(len(x), fill=x)  # stays 0 for the quadratures
        for i in routine.range(len(self._is_checked)):
            fail(x[i] * self._is_checked[i] < 0, Outcome.course_goes_negative)

    def accept(self, step: Step) -> None:
        routine, end, highest = self._routine, step.stepper.end, self.highest
        undershoot, lowest = routine.input("undershoot"), routine.variable()
        for i in routine.range(len(self._is_checked)):
            highest[i] = top = larger(end[i], highest[i])
            margin = fma(undershoot, top + self._floor[i], end[i]) * self._is_checked[i]
            with routine.all_lanes():
                lowest.set(where(margin < lowest, margin, lowest))
        self._fail(lowest < 0, Outcome.course_goes_negative)
