"""A scenario's course for many rows: its measures, or any quantities at given times."""

from collections.abc import Iterator, Sequence
from functools import cache, partial

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.compiled.program import Floats, Program, Rows, Values, select
from tbsweep.model.equations import Equations
from tbsweep.model.simulation import ALONG, Measure, Simulation, measures_in
from tbsweep.solvers.ode.integrator import Care, Integrator
from tbsweep.solvers.ode.solution import Outcome, Outcomes, Path
from tbsweep.solvers.ode.stepping import Wanted
from tbsweep.solvers.ode.switches import distinct, stacked, switched

_BLOCK_ROWS, _SCANNED_ROWS = 2**14, 2**9  # the second where a row may have thousands of switches
_BLOCK_VALUES = 2**20  # recorded at once
_SLACK = 1e-12  # of a parameter, by which rounding may take it past a bound


class Simulator:
    """`values` are the rows' own parameters with the measures of lower levels, and `start` is (compartments, rows)."""

    def __init__(self, equations: Equations, *, finest: bool) -> None:
        care = Care.FINEST if finest else Care.HASTY
        self._equations, self._simulation = equations, equations.simulation
        self._care = max(care, Care.USUAL) if _loses_digits(equations.simulation) else care
        self._program = cache(lambda *nodes: Program(nodes))
        self._at_stops = cache(lambda *nodes: Program(switched(nodes, equations.graph.input("t"))))
        self._integrator = cache(partial(Integrator, equations))

    def measured(self, scenario: str, level: int, values: Values, start: Floats) -> dict[int, tuple[Floats, Outcomes]]:
        """All the measures along one course, by their numbers. So none depends on which others are wanted."""
        measures, rows = self.measures(scenario, level), start.shape[1]
        wanted = self._evaluated([time for measure in measures.values() for time in measure.times], values, rows)
        times = np.where(np.isfinite(wanted), np.maximum(wanted, self._simulation.start), self._simulation.start)
        ends = np.cumsum([len(measure.times) for measure in measures.values()])
        spans = [slice(end - len(measure.times), end) for end, measure in zip(ends, measures.values(), strict=True)]
        found, outcome = np.empty((len(measures), rows)), np.empty(rows, np.int8)
        integrator = self.integrator(scenario, level)
        for part, inside, path, places in self._paths(scenario, integrator, values, start, times, aimed=True):
            outcome[part] = path.outcome
            for result, measure, span in zip(found, measures.values(), spans, strict=True):
                result[part] = self._read(measure, integrator, inside, path, places[span])
        results = {}
        for k, result, span in zip(measures, found, spans, strict=True):
            early = (wanted[span] < self._simulation.start).any(axis=0)
            result[(outcome != 0) | (wanted[span] != times[span]).any(axis=0)] = np.nan
            results[k] = result, np.where(early, np.int8(Outcome.time_before_start), outcome)
        return results

    def sampled(
        self, scenario: str, nodes: Sequence[Node], times: Floats, values: Values, start: Floats
    ) -> tuple[Floats, Outcomes]:
        """(nodes, times, rows), NaN in a row that failed. `times` is (times, rows or 1), none before the start."""
        rows, integrator = start.shape[1], self.integrator(scenario, 0)
        found, outcome = np.empty((len(nodes), len(times), rows)), np.empty(rows, np.int8)
        for part, inside, path, places in self._paths(scenario, integrator, values, start, times, aimed=False):
            found[:, :, part], outcome[part] = self._at(nodes, integrator, inside, path, places), path.outcome
        found[:, :, outcome != 0] = np.nan
        return found, outcome

    def switch_times(self, scenario: str, values: Values, end: float) -> Floats:
        """Of one row, between the start and the end."""
        found = self.integrator(scenario, 0).switches(
            self._inside(scenario, values, 1), 1, self._simulation.start, np.array([end])
        )
        return np.unique(found[(found > self._simulation.start) & (found <= end)])

    def integrator(self, scenario: str, level: int) -> Integrator:
        measures = self.measures(scenario, level).values()
        quantities = (
            tuple(dict.fromkeys(m.quantity for m in measures if m.kind.startswith(kind)))
            for kind in ("at", "integral", "peak")
        )
        return self._integrator(Wanted(tuple(self._simulation.scenarios[scenario].rates), *quantities))

    def measures(self, scenario: str, level: int) -> dict[int, Measure]:
        every = enumerate(self._simulation.measures)
        return {k: m for k, m in every if (m.scenario, m.level) == (scenario, level) and m.kind in ALONG}

    def _evaluated(self, nodes: Sequence[Node], values: Values, rows: int) -> Floats:
        program = self._program(*nodes)
        return program(values, distinct(program, values, rows))

    def _inside(self, scenario: str, values: Values, rows: int) -> Values:
        """The inputs of the scenario's graphs."""
        inside = values | {f"q{i}": values[f"p{i}"] for i in range(len(self._equations.parameters))}
        for key, node in self._simulation.scenarios[scenario].constant.items():
            (constant,) = self._evaluated([node], values, rows)
            inside[key] = constant if len(constant) > 1 else float(constant[0])
        return inside

    def _paths(
        self, scenario: str, integrator: Integrator, values: Values, start: Floats, times: Floats, *, aimed: bool
    ) -> Iterator[tuple[slice, Values, Path, Rows]]:
        """Block by block: the rows, their inputs in the scenario, their path, and the stop of each of the times."""
        rows = start.shape[1]
        inside, first = self._inside(scenario, values, rows), 0
        care = self._care if aimed else max(self._care, Care.USUAL)
        size = most = _SCANNED_ROWS if integrator.switches.are_scanned else _BLOCK_ROWS
        while first < rows:
            part = slice(first, min(first + size, rows))
            here, count = select(inside, part), part.stop - first
            stops, places, crowded = self._stops(
                integrator, here, count, times[:, part] if times.shape[1] > 1 else times
            )
            if count > (size := min(max(_BLOCK_VALUES // (len(stops) * integrator.width), 8), most)):
                continue
            path = integrator(here, start[:, part], stops, care, aimed=aimed)
            path.outcome[np.broadcast_to(crowded, count)] = Outcome.too_many_steps
            path.outcome[self._outside(scenario, select(values, part), stops, count)] = Outcome.scenario_out_of_bounds
            yield part, here, path, places
            first = part.stop

    def _stops(
        self, integrator: Integrator, values: Values, rows: int, times: Floats
    ) -> tuple[Floats, Rows, np.ndarray]:
        """The start, the times and the switches in order; where the times went; and the rows with too many switches."""
        start, end = self._simulation.start, times.max(axis=0)
        switches = integrator.switches(values, rows, start, end)
        if integrator.lags.members:
            switches = integrator.lags.with_echoes(switches, values, rows, start)
        every = stacked([times, np.full((1, 1), start), np.fmax(np.fmin(stacked([switches, end[None]]), end), start)])
        order = np.argsort(every, axis=0)
        stops = np.take_along_axis(every, order, axis=0)
        new = np.append(True, (stops[1:] > stops[:-1]).any(axis=1))
        places = np.empty_like(order)
        np.put_along_axis(places, order, np.cumsum(new)[:, None] - 1, axis=0)
        return stops[new], places[: len(times)], np.asarray(np.isneginf(switches).any(axis=0))

    def _outside(self, scenario: str, values: Values, stops: Floats, rows: int) -> np.ndarray:
        """Whether a replaced parameter is outside its bounds at a stop or halfway to the next."""
        outside, times = np.zeros(rows, bool), np.vstack([stops, (stops[1:] + stops[:-1]) / 2])
        for key, node in self._simulation.scenarios[scenario].replaced.items():
            (found,) = _over(self._program(node), values, times, rows)
            (low, high), slack = self._equations.bounds[int(key[1:])], _SLACK * np.abs(found).max(axis=0)
            outside |= (found.min(axis=0) < low - slack) | (found.max(axis=0) > high + slack)
        return outside

    def _at(self, nodes: Sequence[Node], integrator: Integrator, values: Values, path: Path, places: Rows) -> Floats:
        state = dict(zip(integrator.recorded, path.state(places), strict=True))
        times = np.take_along_axis(path.stops, places, axis=0)
        return _over(self._at_stops(*nodes), values | state, times, len(path.outcome))

    def _read(self, measure: Measure, integrator: Integrator, values: Values, path: Path, places: Rows) -> Floats:
        times = np.take_along_axis(path.stops, places, axis=0)
        if measure.kind == "integral":
            return path.integral(integrator.integrands.index(measure.quantity), *times)
        (ends,) = self._at([measure.quantity], integrator, values, path, places)
        if measure.kind == "at":
            return ends[0]
        return path.peak(integrator.peaked.index(measure.quantity), times, ends)[measure.kind == "peak_time"]


def _loses_digits(simulation: Simulation) -> bool:
    """Whether an output combines several measures, as the cases that a scenario averts do."""
    outputs = [node for outputs in simulation.outputs.values() for node in outputs.values()]
    return any(len(measures_in(node)) > 1 for node in outputs) or any(measure.level for measure in simulation.measures)


def _over(program: Program, values: Values, times: Floats, rows: int) -> Floats:
    """(results, times, rows) from inputs that are numbers, rows, or (times, rows)."""
    shape, given = (len(times), rows), values | {"t": times}
    flat = {
        name: np.broadcast_to(given[name], shape).ravel() if isinstance(given[name], np.ndarray) else given[name]
        for name in program.inputs
    }
    return program(flat, len(times) * rows).reshape(-1, *shape)
