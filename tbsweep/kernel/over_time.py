"""The outputs that need a time course or a scenario. Only the courses that a wanted output reads are run."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np

from tbsweep.algebra.graph import Node, same
from tbsweep.compiled.program import Floats, Program, Values, named, select
from tbsweep.kernel.batch import EquilibriumBatch
from tbsweep.kernel.compiled_model import CompiledModel
from tbsweep.kernel.long_run import LongRun
from tbsweep.kernel.stages import Cause, Table
from tbsweep.model.columns import Column
from tbsweep.model.simulation import ALONG, BASELINE, Scenario, measures_in
from tbsweep.model.status import Codes, Status, flag
from tbsweep.solvers.ode.solution import Outcome, Outcomes

_STATUS_OF = np.array([Status[outcome.name] for outcome in Outcome], np.int8)
_OF_SETTLED = ("kernel", "parameters", "long_run_state", "long_run", "causes")
Found = tuple[Floats, Codes]


class OverTime:
    def __init__(self, kernel: CompiledModel, evaluate: Callable[..., Table], *, finest: bool) -> None:
        """`evaluate` computes columns at other parameter values, as `Kernel.evaluate` does."""
        self.kernel, self.simulation, self.evaluate = kernel, kernel.equations.simulation, evaluate
        self.trajectory = kernel.solvers.trajectory(finest=finest)
        self.simulator = self.trajectory.simulator
        self.program = cache(lambda *nodes: Program(nodes))
        self.measures_in = cache(measures_in)

    def __call__(self, batch: EquilibriumBatch) -> TimeResults:
        return TimeResults(self, batch)

    def settled(self, k: int) -> Column:
        return Column(f"#{k}", _OF_SETTLED, partial(_settled, self.simulation.measures[k].quantity, self.program))


class TimeResults:
    """Of one batch. `status` has the cause of the first null among the outputs that have been asked for."""

    def __init__(self, parts: OverTime, batch: EquilibriumBatch) -> None:
        self._parts, self._simulation, self._equations = parts, parts.simulation, parts.kernel.equations
        self._values, self._rows = batch.parameters, batch.rows
        self._batch = batch
        self._measured: dict[int, Found] = {}
        self.status = np.zeros(batch.rows, np.int8)

    def __getitem__(self, key: tuple[str, str]) -> Floats:
        """By output and scenario."""
        node = self._simulation.outputs[key[1]][key[0]]
        (result,) = self._parts.program(node)(self._with_measures(node), self._rows)
        for k in self._parts.measures_in(node):  # a minimum or a step could hide a null
            result[np.isnan(self._measured[k][0])] = np.nan
        if (null := ~np.isfinite(result)).any():
            result[null] = np.nan
            for k in self._parts.measures_in(node):
                flag(self.status, np.isnan(self._measured[k][0]), self._measured[k][1])
            flag(self.status, null, Status.output_undefined)
        return result

    @cached_property
    def start(self) -> Found:
        """(compartments, rows): every scenario starts here."""
        eq, batch = self._equations, self._batch
        status = batch.refused.copy()
        initial = self._parts.program(*eq.initial or [eq.graph.zero] * len(eq.x))(self._values, self._rows)
        if self._simulation.from_endemic:
            initial, cause = self._parts.trajectory.endemic_start(batch, initial)
            flag(status, cause != 0, cause)
        if eq.proportions:
            initial *= self._parts.program(*eq.proportions.sizes)(self._values, self._rows)
        flag(status, ~np.isfinite(initial.sum(axis=0)), Status.not_finite)
        return initial, status

    def sampled(self, scenario: str, nodes: list[Node], times: Floats, start: Found) -> Found:
        """(nodes, times, rows), with the status of each row. `times` is (times, 1)."""
        state, status = start
        sampled = partial(self._parts.simulator.sampled, scenario, nodes, times)
        if not status.any():
            found, outcome = sampled(self._values, state)
            return found, _STATUS_OF[outcome]
        found, status = np.full((len(nodes), len(times), self._rows), np.nan), status.copy()
        if (rows := np.flatnonzero(status == 0)).size:
            found[..., rows], outcome = sampled(select(self._values, rows), state[:, rows])
            status[rows] = _STATUS_OF[outcome]
        return found, status

    def _quantities(self, scenario: str, level: int) -> list[Node]:
        measures = self._parts.simulator.measures(scenario, level).values()
        return [node for measure in measures for node in (measure.quantity, *measure.times)]

    def _with_measures(self, *nodes: Node) -> Values:
        return self._values | {f"m{k}": self._measure(k)[0] for k in self._parts.measures_in(*nodes)}

    def _measure(self, k: int) -> Found:
        if k not in self._measured:
            measure = self._simulation.measures[k]
            if measure.kind in ALONG:
                self._run(measure.scenario, measure.level)
            else:
                self._settle(measure.scenario, measure.column == "R0")
        return self._measured[k]

    def _run(self, scenario: str, level: int) -> None:
        simulator, (state, start_status) = self._parts.simulator, self.start
        values = self._with_measures(*self._quantities(scenario, level))
        rows = np.flatnonzero(start_status == 0) if start_status.any() else slice(None)
        found: dict[int, tuple[Floats, Outcomes]] = {}
        if not start_status.all():
            found = simulator.measured(scenario, level, select(values, rows), state[:, rows])
        for k, measure in simulator.measures(scenario, level).items():
            result, status = np.full(self._rows, np.nan), start_status.copy()
            if found:
                result[rows], status[rows] = found[k][0], _STATUS_OF[found[k][1]]
            for inner in self._parts.measures_in(measure.quantity, *measure.times):
                null, cause = np.isnan(self._measured[inner][0]), self._measured[inner][1]
                result[null], status[null] = np.nan, cause[null]
            self._measured[k] = result, status

    def _settle(self, scenario: str, of_r0: bool) -> None:
        """R0, or all that needs the long-run state, at the scenario's final values."""
        kernel, columns = self._parts.kernel, {}
        for k, measure in enumerate(self._simulation.measures):
            if measure.scenario == scenario and measure.kind not in ALONG and (measure.column == "R0") == of_r0:
                columns[k] = kernel.columns[measure.column] if measure.column else self._parts.settled(k)
        if scenario == BASELINE:
            table = dict(self._batch.columns(list(columns.values())))
        else:
            table = self._at_final_values(self._simulation.scenarios[scenario], list(columns.values()))
        self._measured |= {k: (table[column.name], table["status"]) for k, column in columns.items()}

    def _at_final_values(self, scenario: Scenario, columns: list[Column]) -> Table:
        program = self._parts.program(scenario.swing, scenario.late_effect, *scenario.final.values())
        swing, late_effect, *final = program(self._values, self._rows)
        values = self._values | dict(zip(scenario.final, final, strict=True))
        given = {name: values[f"p{i}"] for i, name in enumerate(self._equations.parameters)}
        table = self._parts.evaluate(given, self._rows, columns)
        table["status"][table["status"] == Status.out_of_bounds] = Status.scenario_out_of_bounds
        for cause, sign in ((Status.scenario_repeats, swing), (Status.scenario_begins_later, late_effect)):
            table["status"][sign > 0] = cause
            for column in columns:
                table[column.name][sign > 0] = np.nan
        return table


def _settled(
    quantity: Node,
    program: Callable[..., Program],
    kernel: CompiledModel,
    values: Values,
    state: Floats,
    long_run: LongRun,
    causes: dict[Cause, Codes],
) -> Floats:
    eq, rows = kernel.equations, state.shape[1]
    (result,) = program(eq.rounding.cleaned(quantity))(values | named("x", state), rows)
    status = causes.setdefault(Cause.OUTPUTS, np.zeros(rows, np.int8))
    result[~long_run.has_state] = np.nan
    flag(status, ~long_run.has_state, long_run.status)
    if eq.proportions:
        scale = {size.fingerprint: eq.graph.input(f"size{i}") for i, size in enumerate(eq.proportions.sizes)}
        people = {x: x * scale[size.fingerprint] for x, size in zip(eq.x, eq.proportions.sizes, strict=True)}
        if not same(quantity, *eq.graph.substitute([quantity], people)):
            result[:] = np.nan
            flag(status, np.isnan(result), Status.depends_on_size)
    return result
