"""Simulate a scenario for many rows, and read its measures or any other quantities from the trajectories.

This module translates between the model and the integrator. It states each scenario as an initial-value `Problem`,
chooses the stops, and splits the rows into blocks that fit in memory.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.compiled.program import Floats, Program, Rows, Values, named, select
from tbsweep.model.equations import Equations
from tbsweep.model.optimal_control import POLICY
from tbsweep.model.simulation import ALONG, Measure, Simulation, measures_in
from tbsweep.solvers.ode.integrator import Accuracy, Integrator
from tbsweep.solvers.ode.problem import Delays, Problem
from tbsweep.solvers.ode.pulses import PulseMesh
from tbsweep.solvers.ode.solution import Outcome, Outcomes, Solution
from tbsweep.solvers.ode.switches import distinct, right_continuous, stacked
from tbsweep.solvers.optimal_control.problem import controls_at

_BLOCK_ROWS, _SCANNED_ROWS = 2**14, 2**9  # the second applies where a row may have thousands of switches
_BLOCK_VALUES = 2**20  # the most values that are recorded for one block
_SLACK = 1e-12  # the relative amount by which rounding may take a parameter past a bound


class Simulator:
    """Integrates the scenarios of one model.

    In each method, `values` holds the rows' parameters and the measures of lower levels, and `start` is the initial
    state, of the shape (compartments, rows). Under a strategy of optimal control, `values` also holds the POLICY.
    """

    def __init__(self, equations: Equations, *, finest: bool) -> None:
        accuracy = Accuracy.FINEST if finest else Accuracy.GOAL_ORIENTED
        self._equations, self._simulation = equations, equations.simulation
        self._accuracy = (
            max(accuracy, Accuracy.GOAL_ORIENTED_STANDARD) if _loses_digits(equations.simulation) else accuracy
        )
        self._delays = _delays(equations)
        self._program = cache(lambda *nodes: Program(nodes))
        self._at_stops = cache(lambda *nodes: Program(right_continuous(nodes, equations.graph.input("t"))))
        self._pulses = cache(lambda problem: PulseMesh([*problem.rates, *problem.quadratures], problem.t))
        self._integrator = cache(Integrator)  # scenarios that differ only in constants share one

    def measured(self, scenario: str, level: int, values: Values, start: Floats) -> tuple[Floats, Outcomes]:
        """Return the values and the outcomes of the `measures` of one level, each in the shape (measures, rows).

        All are computed together, so that the digits of one do not depend on which others were asked for.
        """
        measures, rows = self.measures(scenario, level), start.shape[1]
        wanted = self._evaluated([time for measure in measures.values() for time in measure.times], values, rows)
        times = np.where(np.isfinite(wanted), np.maximum(wanted, self._simulation.start), self._simulation.start)
        firsts = np.cumsum([0, *(len(measure.times) for measure in measures.values())])[:-1]  # positions in `times`
        groups: dict[tuple[str, Node], list[int]] = {}  # Data read one quantity at many times, which share a call.
        for k, measure in enumerate(measures.values()):
            groups.setdefault((measure.kind, measure.quantity), []).append(k)
        found, outcome = np.empty((len(measures), rows)), np.empty(rows, np.int8)
        integrator = self.integrator(scenario, level)
        for part, inputs, solution, places in self._solutions(
            scenario, integrator, values, start, times, self._accuracy
        ):
            outcome[part] = solution.outcome
            for (kind, quantity), group in groups.items():
                found[group, part] = self._read(kind, quantity, integrator, inputs, solution, places, firsts[group])
        early = np.logical_or.reduceat(wanted < self._simulation.start, firsts)
        found[(outcome != 0) | np.logical_or.reduceat(wanted != times, firsts)] = np.nan
        return found, np.where(early, np.int8(Outcome.time_before_start), outcome)

    def sampled(
        self, scenario: str, nodes: Sequence[Node], times: Floats, values: Values, start: Floats
    ) -> tuple[Floats, Outcomes]:
        """Return the nodes' values, (nodes, times, rows), which are NaN in a row that failed, and the rows' outcomes.

        `times` has the shape (times, rows or 1), and none is before the start.
        """
        accuracy = max(self._accuracy, Accuracy.STANDARD)  # goal-oriented control would serve only the measures
        rows, integrator = start.shape[1], self.integrator(scenario, 0)
        found, outcome = np.empty((len(nodes), len(times), rows)), np.empty(rows, np.int8)
        for part, inputs, solution, places in self._solutions(scenario, integrator, values, start, times, accuracy):
            found[:, :, part], outcome[part] = self._at(nodes, integrator, inputs, solution, places), solution.outcome
        found[:, :, outcome != 0] = np.nan
        return found, outcome

    def switch_times(self, scenario: str, values: Values, end: float) -> Floats:
        """Return the sorted times of one row's switches and of points across its pulses, from the start to the end."""
        eq, start, integrator = self._equations, self._simulation.start, self.integrator(scenario, 0)
        initial = self._evaluated(eq.initial or [eq.graph.zero] * len(eq.x), values, 1)
        inputs, ends = self._scenario_inputs(scenario, values, 1) | self._clock_inputs(initial), np.array([end])
        switches = integrator.switches(inputs, 1, start, ends)
        pulses = PulseMesh(integrator.problem.rates, integrator.problem.t)(inputs, 1, start, ends, switches)
        found = np.append(switches, pulses)
        return np.unique(found[(found > start) & (found <= end)])

    def switches(self, scenario: str, levels: Sequence[int], values: Values, start: Floats, end: Floats) -> Floats:
        """Return the switches of these levels' integrands and the points across their pulses, as `Switches` does."""
        rows, begin, found = start.shape[1], self._simulation.start, []
        inputs = self._scenario_inputs(scenario, values, rows) | self._clock_inputs(start)
        for integrator in (self.integrator(scenario, level) for level in levels):
            switches = integrator.switches(inputs, rows, begin, end)
            found += [switches, self._pulses(integrator.problem)(inputs, rows, begin, end, switches)]
        return stacked(found)

    def integrator(self, scenario: str, level: int) -> Integrator:
        """Return the integrator that computes the measures of one level under a scenario."""
        eq, measures = self._equations, self.measures(scenario, level).values()
        outputs, integrands, maximized = (
            tuple(dict.fromkeys(m.quantity for m in measures if m.kind.startswith(kind)))
            for kind in ("at", "integral", "peak")
        )
        t, changes = eq.graph.input("t"), self._simulation.scenario(scenario)
        x, rates = (*eq.x, *changes.controls), (*changes.rates, *(eq.graph.zero for _ in changes.controls))
        problem = Problem(t, x, rates, tuple(eq.dynamic), eq.rounding, self._delays, outputs, integrands, maximized)
        return self._integrator(problem._replace(held=len(changes.controls)))

    def measures(self, scenario: str, level: int) -> dict[int, Measure]:
        every = enumerate(self._simulation.measures)
        return {k: m for k, m in every if (m.scenario, m.level) == (scenario, level) and m.kind in ALONG}

    def _evaluated(self, nodes: Sequence[Node], values: Values, rows: int) -> Floats:
        program = self._program(*nodes)
        return program(values, distinct(program, values, rows))

    def _scenario_inputs(self, scenario: str, values: Values, rows: int) -> Values:
        """Return the inputs of the scenario's graphs, which include the parameters that it sets to constants."""
        inputs = values | {f"q{i}": values[f"p{i}"] for i in range(len(self._equations.parameters))}
        for key, node in self._simulation.scenario(scenario).constant.items():
            (constant,) = self._evaluated([node], values, rows)
            inputs[key] = constant if len(constant) > 1 else float(constant[0])
        return inputs

    def _clock_inputs(self, start: Floats) -> Values:
        """Return the initial time and state, from which the integrator reads a compartment that keeps the time."""
        return named("start", start) | {"stop0": self._simulation.start}

    def _solutions(
        self, scenario: str, integrator: Integrator, values: Values, start: Floats, times: Floats, accuracy: Accuracy
    ) -> Iterator[tuple[slice, Values, Solution, Rows]]:
        """Yield for each block its rows, their inputs in the scenario, their solution, and each time's stop index."""
        rows = start.shape[1]
        inputs, first = self._scenario_inputs(scenario, values, rows) | self._clock_inputs(start), 0
        size = most = _SCANNED_ROWS if integrator.switches.are_scanned else _BLOCK_ROWS
        while first < rows:
            part = slice(first, min(first + size, rows))
            here, count = select(inputs, part), part.stop - first
            stops, places, crowded = self._stops(
                integrator, here, count, times[:, part] if times.shape[1] > 1 else times
            )
            if count > (size := min(max(_BLOCK_VALUES // (len(stops) * integrator.width), 8), most)):
                continue
            held = controls_at(here[POLICY], stops) if integrator.problem.held else None
            solution = integrator(here, start[:, part], stops, accuracy, held)
            solution.outcome[np.broadcast_to(crowded, count)] = Outcome.too_many_steps
            solution.outcome[self._out_of_bounds(scenario, select(values, part), stops, count)] = (
                Outcome.scenario_out_of_bounds
            )
            yield part, here, solution, places
            first = part.stop

    def _stops(
        self, integrator: Integrator, values: Values, rows: int, times: Floats
    ) -> tuple[Floats, Rows, np.ndarray]:
        """Merge the start, the times and the breakpoints into sorted stops, of the shape (stops, rows or 1).

        Also return the index of each time among them, and a mask of the rows that have too many switches.
        """
        start, end = self._simulation.start, times.max(axis=0)
        switches = integrator.breakpoints(values, rows, start, end)
        if integrator.problem.held:
            switches = stacked([switches, values[POLICY][:, :, 0].T])
        every = stacked([times, np.full((1, 1), start), np.fmax(np.fmin(stacked([switches, end[None]]), end), start)])
        order = np.argsort(every, axis=0)
        stops = np.take_along_axis(every, order, axis=0)
        new = np.append(True, (stops[1:] > stops[:-1]).any(axis=1))
        places = np.empty_like(order)
        np.put_along_axis(places, order, np.cumsum(new)[:, None] - 1, axis=0)
        return stops[new], places[: len(times)], np.asarray(np.isneginf(switches).any(axis=0))

    def _out_of_bounds(self, scenario: str, values: Values, stops: Floats, rows: int) -> np.ndarray:
        """Flag the rows in which a replaced parameter is outside its bounds at a stop or halfway to the next."""
        outside, times = np.zeros(rows, bool), np.vstack([stops, (stops[1:] + stops[:-1]) / 2])
        changes = self._simulation.scenario(scenario)
        for key, node in () if changes.controls else changes.replaced.items():  # a policy keeps to its limits
            (found,) = _over_times(self._program(node), values, times, rows)
            (low, high), slack = self._equations.bounds[int(key[1:])], _SLACK * np.abs(found).max(axis=0)
            outside |= (found.min(axis=0) < low - slack) | (found.max(axis=0) > high + slack)
        return outside

    def _at(
        self, nodes: Sequence[Node], integrator: Integrator, values: Values, solution: Solution, places: Rows
    ) -> Floats:
        state = dict(zip(integrator.recorded, solution.state(places), strict=True))
        times = np.take_along_axis(solution.stops, places, axis=0)
        return _over_times(self._at_stops(*nodes), values | state, times, len(solution.outcome))

    def _read(
        self, kind: str, node: Node, integrator: Integrator, values: Values, solution: Solution, places: Rows, own: Rows
    ) -> Floats:
        """Return measures of one kind and one quantity `node`, in the shape (measures, rows).

        `own` gives the position of each measure's time in `places`. The end of a window is at the next position.
        """
        if kind == "at":
            return self._at([node], integrator, values, solution, places[own])[0]
        if kind == "integral":
            return solution.integrals_between(integrator.stated.quadratures.index(node), places[own], places[own + 1])
        peaks = []
        for window in (places[k : k + 2] for k in own):
            (ends,) = self._at([node], integrator, values, solution, window)
            times = np.take_along_axis(solution.stops, window, axis=0)
            peaks.append(solution.peak(integrator.stated.maximized.index(node), times, ends)[kind == "peak_time"])
        return np.array(peaks)


def _delays(equations: Equations) -> Delays:
    """Find the compartments that any scenario, series or measure reads at an earlier time."""
    simulation = equations.simulation
    nodes = [node for s in simulation.scenarios.values() for node in (*s.rates, *s.series.values())]
    used = inputs_of([*nodes, *(measure.quantity for measure in simulation.measures)])
    inputs = [equations.graph.inputs(f"x{k}_", len(equations.x)) for k in range(len(simulation.delays))]
    read = tuple(i for i, delayed in enumerate(zip(*inputs, strict=True)) if not used.isdisjoint(delayed))
    return Delays(tuple(simulation.delays), read, tuple(delayed[i] for delayed in inputs for i in read))


def _loses_digits(simulation: Simulation) -> bool:
    """Return whether an output combines several measures, so that digits can cancel, as in the cases averted."""
    outputs = [node for outputs in simulation.outputs.values() for node in outputs.values()]
    return any(len(measures_in(node)) > 1 for node in outputs) or any(measure.level for measure in simulation.measures)


def _over_times(program: Program, values: Values, times: Floats, rows: int) -> Floats:
    """Evaluate a program as (results, times, rows). Each input is a number, or is (rows,) or (times, rows)."""
    shape, given = (len(times), rows), values | {"t": times}
    flat = {
        name: np.broadcast_to(given[name], shape).ravel() if isinstance(given[name], np.ndarray) else given[name]
        for name in program.inputs
    }
    return program(flat, len(times) * rows).reshape(-1, *shape)
