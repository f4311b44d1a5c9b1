"""The outputs that need a trajectory or a scenario, for a batch of rows of parameter values.

Such an output is a formula in *functionals*, which are the graph inputs m0, m1, …. A functional is a value at a time,
an integral or a peak of a scenario's trajectory, or a value at its long-run state. Functionals are computed on demand
and cached, so only the trajectories that a requested output reads are integrated. A functional may contain others,
whose *level* is lower and which are computed first.
"""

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

# The row's status for each outcome of the integrator.
_STATUS_OF = np.array([Status[outcome.name] for outcome in Outcome], np.int8)
# The attributes of a batch that `_at_long_run_state` takes.
_LONG_RUN_NEEDS = ("kernel", "parameters", "long_run_state", "long_run", "causes")
WithStatus = tuple[Floats, Codes]  # values, and the status of each row


class OverTime:
    """Holds the trajectory solver and the compiled programs of one model. Call it to get a batch's results."""

    def __init__(self, kernel: CompiledModel, evaluate: Callable[..., Table], *, finest: bool) -> None:
        """`evaluate` computes columns at other parameter values, as `Kernel.evaluate` does."""
        self.kernel, self.simulation, self.evaluate = kernel, kernel.equations.simulation, evaluate
        self.trajectory = kernel.solvers.trajectory(finest=finest)
        self.simulator = self.trajectory.simulator
        self.program = cache(lambda *nodes: Program(nodes))
        self.measures_in = cache(measures_in)

    def __call__(self, batch: EquilibriumBatch) -> TimeResults:
        return TimeResults(self, batch)


class TimeResults:
    """The time outputs of one batch. `status` gives the cause of a row's first null among the outputs read so far."""

    def __init__(self, shared: OverTime, batch: EquilibriumBatch) -> None:
        self._shared, self._simulation, self._equations = shared, shared.simulation, shared.kernel.equations
        self._values, self._rows = batch.parameters, batch.rows
        self._batch = batch
        self._functionals: dict[int, WithStatus] = {}
        self.status = np.zeros(batch.rows, np.int8)

    def __getitem__(self, key: tuple[str, str]) -> Floats:
        """Return the output of the key (output name, scenario), in the shape (rows,)."""
        (result,) = self.evaluated([self._simulation.outputs[key[1]][key[0]]])
        return result

    def evaluated(self, nodes: list[Node]) -> Floats:
        """Return functions of p and m, in the shape (nodes, rows). A row that lacks a functional has none of them."""
        results = self._shared.program(*nodes)(self._with_functionals(*nodes), self._rows)
        for k in self._shared.measures_in(*nodes):  # a min or a step in a formula could hide a NaN
            if (lacking := np.isnan(self._functionals[k][0])).any():
                results[:, lacking] = np.nan
                flag(self.status, lacking, self._functionals[k][1])
        if (null := ~np.isfinite(results)).any():
            results[null] = np.nan
            flag(self.status, null.any(axis=0), Status.output_undefined)
        return results

    @cached_property
    def start(self) -> WithStatus:
        """The initial state of every scenario, in the shape (compartments, rows), and its status."""
        eq, batch = self._equations, self._batch
        status = batch.refused.copy()
        initial = self._shared.program(*eq.initial or [eq.graph.zero] * len(eq.x))(self._values, self._rows)
        if self._simulation.from_endemic:
            initial, cause = self._shared.trajectory.endemic_start(batch, initial)
            flag(status, cause != 0, cause)
        if eq.proportions:
            initial *= self._shared.program(*eq.proportions.sizes)(self._values, self._rows)
        flag(status, ~np.isfinite(initial.sum(axis=0)), Status.not_finite)
        return initial, status

    def sampled(self, scenario: str, nodes: list[Node], times: Floats, start: WithStatus) -> WithStatus:
        """Evaluate nodes along a scenario's trajectory from `start`, at `times` of the shape (times, 1).

        Return the values in the shape (nodes, times, rows), and the status of each row.
        """
        state, status = start
        sampled = partial(self._shared.simulator.sampled, scenario, nodes, times)
        if not status.any():
            found, outcome = sampled(self._values, state)
            return found, _STATUS_OF[outcome]
        found, status = np.full((len(nodes), len(times), self._rows), np.nan), status.copy()
        if (rows := np.flatnonzero(status == 0)).size:
            found[..., rows], outcome = sampled(select(self._values, rows), state[:, rows])
            status[rows] = _STATUS_OF[outcome]
        return found, status

    def _quantities(self, scenario: str, level: int) -> list[Node]:
        """Return the quantities and times of the functionals that one integration computes."""
        measures = self._shared.simulator.measures(scenario, level).values()
        return [node for measure in measures for node in (measure.quantity, *measure.times)]

    def _with_functionals(self, *nodes: Node) -> Values:
        """Return the parameters together with the values of the functionals that the nodes depend on."""
        return self._values | {f"m{k}": self._functional(k)[0] for k in self._shared.measures_in(*nodes)}

    def _functional(self, k: int) -> WithStatus:
        """Return functional number k, and compute it if it is not cached."""
        if k not in self._functionals:
            measure = self._simulation.measures[k]
            if measure.kind in ALONG:
                self._integrate(measure.scenario, measure.level)
            else:
                self._evaluate_long_run(measure.scenario, measure.column == "R0")
        return self._functionals[k]

    def _integrate(self, scenario: str, level: int) -> None:
        """Integrate a scenario once, and cache all its functionals of this level."""
        simulator, (state, start_status) = self._shared.simulator, self.start
        values = self._with_functionals(*self._quantities(scenario, level))
        rows = np.flatnonzero(start_status == 0) if start_status.any() else slice(None)
        found: dict[int, tuple[Floats, Outcomes]] = {}
        if not start_status.all():
            found = simulator.measured(scenario, level, select(values, rows), state[:, rows])
        for k, measure in simulator.measures(scenario, level).items():
            result, status = np.full(self._rows, np.nan), start_status.copy()
            if found:
                result[rows], status[rows] = found[k][0], _STATUS_OF[found[k][1]]
            for inner in self._shared.measures_in(measure.quantity, *measure.times):
                null, cause = np.isnan(self._functionals[inner][0]), self._functionals[inner][1]
                result[null], status[null] = np.nan, cause[null]
            self._functionals[k] = result, status

    def _evaluate_long_run(self, scenario: str, of_r0: bool) -> None:
        """Cache a scenario's R0, or else all its functionals of the long-run state, which cost much more."""
        kernel, columns = self._shared.kernel, {}
        for k, measure in enumerate(self._simulation.measures):
            if measure.scenario == scenario and measure.kind not in ALONG and (measure.column == "R0") == of_r0:
                function = partial(_at_long_run_state, measure.quantity, self._shared.program)
                columns[k] = kernel.column(measure.column or Column(f"#{k}", _LONG_RUN_NEEDS, function))
        if scenario == BASELINE:
            table = dict(self._batch.columns(list(columns.values())))
        else:
            table = self._at_final_values(self._simulation.scenarios[scenario], list(columns.values()))
        self._functionals |= {k: (table[column.name], table["status"]) for k, column in columns.items()}

    def _at_final_values(self, scenario: Scenario, columns: list[Column]) -> Table:
        """Evaluate columns at the scenario's final parameter values, with nulls where those values would mislead."""
        program = self._shared.program(scenario.swing, scenario.late_effect, *scenario.final.values())
        oscillation, late_effect, *final = program(self._values, self._rows)
        values = self._values | dict(zip(scenario.final, final, strict=True))
        given = {name: values[f"p{i}"] for i, name in enumerate(self._equations.parameters)}
        table = self._shared.evaluate(given, self._rows, columns)
        table["status"][table["status"] == Status.out_of_bounds] = Status.scenario_out_of_bounds
        for cause, sign in ((Status.scenario_repeats, oscillation), (Status.scenario_begins_later, late_effect)):
            table["status"][sign > 0] = cause
            for column in columns:
                table[column.name][sign > 0] = np.nan
        return table


def _at_long_run_state(
    quantity: Node,
    program: Callable[..., Program],
    kernel: CompiledModel,
    values: Values,
    state: Floats,
    long_run: LongRun,
    causes: dict[Cause, Codes],
) -> Floats:
    """Evaluate a quantity at `state`, of the shape (compartments, rows), and record in `causes` why a row has no value.

    In a model that is rescaled to proportions, a quantity that changes with the population's size has no value.
    """
    eq, rows = kernel.equations, state.shape[1]
    (result,) = program(eq.rounding.cleaned(quantity))(values | named("x", state), rows)
    status = causes.setdefault(Cause.OUTPUTS, np.zeros(rows, np.int8))
    result[~long_run.has_state] = np.nan
    flag(status, ~long_run.has_state, long_run.status)
    if eq.proportions:
        scale = {size.fingerprint: eq.graph.input(f"size{i}") for i, size in enumerate(eq.proportions.sizes)}
        counts = {x: x * scale[size.fingerprint] for x, size in zip(eq.x, eq.proportions.sizes, strict=True)}
        if not same(quantity, *eq.graph.substitute([quantity], counts)):
            result[:] = np.nan
            flag(status, np.isnan(result), Status.depends_on_size)
    return result
