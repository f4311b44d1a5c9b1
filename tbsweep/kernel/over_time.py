"""The outputs that need a trajectory or a scenario, for a batch of rows of parameter values.

Such an output is a formula in *functionals*, which are the graph inputs m0, m1, …. A functional is a value at a time,
an integral or a peak of a scenario's trajectory, or a value at its long-run state. Functionals are computed on demand
and cached, so only the trajectories that a requested output reads are integrated. A functional may contain others,
whose *level* is lower and which are computed first.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from tbsweep.algebra.graph import Node, ancestors, inputs_of, same
from tbsweep.compiled.program import Floats, Mask, Program, Values, named, select
from tbsweep.kernel.batch import EquilibriumBatch
from tbsweep.kernel.compiled_model import CompiledModel
from tbsweep.kernel.effective import EffectiveReproduction
from tbsweep.kernel.long_run import LongRun
from tbsweep.kernel.stages import Cause, Table
from tbsweep.model.columns import Column
from tbsweep.model.equations import Equations
from tbsweep.model.next_generation import Linearization
from tbsweep.model.optimal_control import POLICY, Control
from tbsweep.model.simulation import (
    ALONG,
    ANY_TIME,
    AT_HORIZON,
    BASELINE,
    HELD_TIME,
    Measure,
    Scenario,
    held_key,
    measures_in,
)
from tbsweep.model.status import Codes, Status, flag
from tbsweep.solvers.ode.solution import Outcome
from tbsweep.solvers.optimal_control.problem import controls_at

if TYPE_CHECKING:
    from tbsweep.kernel.optimal_control import ControlSolver, Strategies

# The row's status for each outcome of the integrator.
_STATUS_OF = np.array([Status[outcome.name] for outcome in Outcome], np.int8)
# The attributes of a batch that `_at_long_run_state` takes.
_LONG_RUN_NEEDS = ("kernel", "parameters", "long_run_state", "long_run", "causes")
_BLOCK_POINTS = 2**15  # R0 and Rt along trajectories are computed for about this many rows and times at once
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
        self.held, self.effective = cache(self._held), cache(self._effective)

    @cached_property
    def control(self) -> ControlSolver:
        """The solver of the optimal control problem. Only a model that has one imports it."""
        from tbsweep.kernel.optimal_control import ControlSolver

        return ControlSolver(self.kernel.equations, cast(Control, self.simulation.control), self.simulator)

    def _held(self, key: str) -> Callable[..., Table] | None:
        """Return the `evaluate` of the model with its rates held at the time `key`, if it has one."""
        if key not in self.simulation.held:
            return self.evaluate
        text = self.simulation.held[key]
        return cast(Any, type(self.kernel))(Equations.from_json(text)).evaluate if text else None

    def _effective(self, scenario: str) -> EffectiveReproduction:
        """Return the solver of Rt under a scenario, as a function of a row's own parameters, the state and the time."""
        eq, changes = self.kernel.equations, self.simulation.scenarios[scenario]
        own = dict(zip(eq.graph.inputs("q", len(eq.p)), eq.p, strict=True))
        own |= {eq.graph.input(key): node for key, node in changes.constant.items()}
        parts = cast(Linearization, changes.effective)
        gains, losses = (eq.graph.substitute(nodes, own) for nodes in (parts.gains, parts.losses))
        return EffectiveReproduction(replace(parts, gains=gains, losses=losses))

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
        self.causes: dict[tuple[str, str], Codes] = {}  # the same for each output that has been read, by its key

    def __getitem__(self, key: tuple[str, str]) -> Floats:
        """Return the output of the key (output name, scenario), in the shape (rows,)."""
        name, scenario = key
        node = (self._simulation.at_horizon if scenario == AT_HORIZON else self._simulation.outputs[scenario])[name]
        (result,), self.causes[key] = self._with_status([node])
        return result

    def evaluated(self, nodes: list[Node]) -> Floats:
        """Return functions of p and m, in the shape (nodes, rows). A row that lacks a functional has none of them."""
        return self._with_status(nodes)[0]

    def inputs_of(self, nodes: Sequence[Node]) -> tuple[Values, Mask, Codes]:
        """Return the inputs p and m of these nodes, the rows that lack one of the functionals m, and why they do.

        Such a row has no result, although a min or a step in a formula could hide the NaN.
        """
        needed, status = self._shared.measures_in(*nodes), np.zeros(self._rows, np.int8)
        is_null = np.isnan([self._functional(k)[0] for k in needed]).reshape(len(needed), self._rows)
        for place in np.flatnonzero(is_null.any(axis=1)):
            flag(status, is_null[place], self._functionals[needed[place]][1])
        return self._with_functionals(*nodes), np.asarray(is_null.any(axis=0)), status

    def _with_status(self, nodes: list[Node]) -> WithStatus:
        """Do the work of `evaluated`, and also return the status that these nodes alone give each row."""
        values, is_lacking, status = self.inputs_of(nodes)
        results = self._shared.program(*nodes)(values, self._rows)
        results[:, is_lacking] = np.nan
        if (null := ~np.isfinite(results)).any():
            results[null] = np.nan
            flag(status, np.asarray(null.any(axis=0)), Status.output_undefined)
        flag(self.status, status != 0, status)
        return results, status

    @cached_property
    def start(self) -> WithStatus:
        """The initial state without a scenario, in the shape (compartments, rows), and its status."""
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

    @cached_property
    def strategies(self) -> Strategies:
        """The optimal control problem of these rows."""
        solver, (state, status) = self._shared.control, self.start
        values, _, cause = self.inputs_of(solver.given)
        return solver(values, state, np.where(status, status, cause))

    def objective(self, strategy: str | None) -> Floats:
        """Return a strategy's optimal objective, (rows,), or with None the objective without control."""
        result, status = self.strategies.objective(strategy)
        flag(self.status, status != 0, status)
        return result

    def _policy(self, scenario: str, status: Codes) -> tuple[Values, Codes]:
        """Return the inputs that a strategy adds to a row's values, and `status` with that of its solution."""
        if not self._simulation.scenarios[scenario].controls:
            return {}, status
        policy, cause = self.strategies.policy(scenario)
        return {POLICY: policy}, np.where(status, status, cause)

    def _controls_at(self, scenario: str, times: Floats) -> Values:
        """Return a strategy's controls at `times`, (times, rows or 1), each flattened from (times, rows)."""
        found, _ = self._policy(scenario, self.start[1])
        controls = controls_at(found[POLICY], times).transpose(1, 0, 2) if found else np.empty(0)
        return {
            u.value: row.ravel() for u, row in zip(self._simulation.scenarios[scenario].controls, controls, strict=True)
        }

    def values_at_start(self, scenario: str) -> Values:
        """Return the parameters that give a scenario's initial state."""
        changes = self._simulation.scenarios[scenario].initial
        return self._values | dict(
            zip(changes, self._shared.program(*changes.values())(self._values, self._rows), strict=True)
        )

    def _start_of(self, scenario: str) -> WithStatus:
        """Return a scenario's initial state. It is the baseline's, unless it sets a parameter of `initial` alone."""
        if not self._simulation.scenarios[scenario].initial:
            return self.start
        batch = EquilibriumBatch(self._shared.kernel, self.values_at_start(scenario), self._rows, self._batch.refused)
        return self._shared(batch).start

    def sampled(self, scenario: str, nodes: list[Node], times: Floats, start: WithStatus) -> WithStatus:
        """Evaluate nodes along a scenario's trajectory from `start`, at `times` of the shape (times, 1 or rows).

        Return the values in the shape (nodes, times, rows), and the status of each row. The integrator does not know
        the inputs R0 and Rt, so it gives the parts that are free of them, and the nodes are put together from those.
        """
        graph, x = self._equations.graph, self._equations.x
        r0, rt = graph.input("R0"), graph.input("Rt")
        if not (used := inputs_of(nodes) & {r0, rt}):
            return self._integrated(scenario, nodes, times, start)
        parts = list(dict.fromkeys([*(x if rt in used else x[:1]), *_parts_without(nodes, used)]))
        found, status = self._integrated(scenario, parts, times, start)
        inputs = graph.inputs("part", len(parts))
        program = self._shared.program(*graph.substitute(nodes, dict(zip(parts, inputs, strict=True))))
        results, count = np.empty((len(nodes), len(times), self._rows)), max(_BLOCK_POINTS // self._rows, 1)
        for block in (slice(first, first + count) for first in range(0, len(times), count)):
            t = np.broadcast_to(times[block], (len(times[block]), self._rows)).ravel()
            values = select(self._values, np.arange(t.size) % self._rows) | {"t": t}
            values |= self._controls_at(scenario, times[block])
            known = found[:, block].reshape(len(parts), -1)
            now = named("part", known)
            if r0 in used:
                now["R0"] = self._r0_at(scenario, values, t.size, ANY_TIME)[0]
            if rt in used:
                now["Rt"] = self._shared.effective(scenario)(values | named("x", known[: len(x)]), t.size)
            results[:, block] = program(now, t.size).reshape(len(nodes), -1, self._rows)
        results[:, :, status != 0] = np.nan
        return results, status

    def _integrated(self, scenario: str, nodes: list[Node], times: Floats, start: WithStatus) -> WithStatus:
        """Do the work of `sampled` for nodes that the integrator can evaluate."""
        state, (policy, status) = start[0], self._policy(scenario, start[1])
        values = self._values | policy
        sampled = partial(self._shared.simulator.sampled, scenario, nodes)
        if not status.any():
            found, outcome = sampled(times, values, state)
            return found, _STATUS_OF[outcome]
        found, status = np.full((len(nodes), len(times), self._rows), np.nan), status.copy()
        if (rows := np.flatnonzero(status == 0)).size:
            own_times = times[:, rows] if times.shape[1] > 1 else times
            found[..., rows], outcome = sampled(own_times, select(values, rows), state[:, rows])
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
            elif measure.times:
                self._functionals[k] = self._reproduction_at(measure)
            else:
                self._evaluate_long_run(measure.scenario, measure.column == "R0")
        return self._functionals[k]

    def _integrate(self, scenario: str, level: int) -> None:
        """Integrate a scenario once, and cache all its functionals of this level."""
        simulator, (state, start_status) = self._shared.simulator, self._start_of(scenario)
        policy, start_status = self._policy(scenario, start_status)
        values = self._with_functionals(*self._quantities(scenario, level)) | policy
        rows = np.flatnonzero(start_status == 0) if start_status.any() else slice(None)
        measures = simulator.measures(scenario, level)
        results, statuses = np.full((len(measures), self._rows), np.nan), np.tile(start_status, (len(measures), 1))
        if not start_status.all():
            results[:, rows], outcomes = simulator.measured(scenario, level, select(values, rows), state[:, rows])
            statuses[:, rows] = _STATUS_OF[outcomes]
        for (k, measure), result, status in zip(measures.items(), results, statuses, strict=True):
            for inner in self._shared.measures_in(measure.quantity, *measure.times):
                null, cause = np.isnan(self._functionals[inner][0]), self._functionals[inner][1]
                result[null], status[null] = np.nan, cause[null]
            self._functionals[k] = result, status

    def _reproduction_at(self, measure: Measure) -> WithStatus:
        """Return R0 or Rt at the measure's time."""
        values, _, status = self.inputs_of(measure.times)
        (time,) = self._shared.program(*measure.times)(values, self._rows)
        flag(status, time < self._simulation.start, Status.time_before_start)
        flag(status, ~np.isfinite(time), Status.output_undefined)
        time[status != 0] = self._simulation.start
        if measure.kind == "Rt":
            rt, start = self._equations.graph.input("Rt"), self._start_of(measure.scenario)
            ((result,),), cause = self.sampled(measure.scenario, [rt], time[None], start)
        else:
            key = held_key(*measure.times) if held_key(*measure.times) in self._simulation.held else ANY_TIME
            values = self._values | {"t": time} | self._controls_at(measure.scenario, time[None])
            result, cause = self._r0_at(measure.scenario, values, self._rows, key)
            status = self._policy(measure.scenario, status)[1]
        return np.where(status, np.nan, result), np.where(status, status, cause)

    def _r0_at(self, scenario: str, values: Values, rows: int, key: str) -> WithStatus:
        """Return R0 with the rates of the equations and of the scenario held at the time `values["t"]` of each row."""
        changes = self._simulation.scenarios[scenario].replaced
        table = self._with_rates_held(key, changes, values, rows, [self._shared.kernel.column("R0")])
        return table["R0"], table["status"]

    def _with_rates_held(
        self, key: str, changes: dict[str, Node], values: Values, rows: int, columns: list[Column]
    ) -> Table:
        """Evaluate columns of the held model `key`, with the parameters that `changes` replaces."""
        if (evaluate := self._shared.held(key)) is None:
            status = np.full(rows, Status.no_disease_free_state, np.int8)
            return {"status": status} | {column.name: np.full(rows, np.nan) for column in columns}
        if changes:
            values = values | dict(zip(changes, self._shared.program(*changes.values())(values, rows), strict=True))
        given = {name: values[f"p{i}"] for i, name in enumerate(self._equations.parameters)}
        if key == ANY_TIME and key in self._simulation.held:
            given[HELD_TIME] = values["t"]
        table = evaluate(given, rows, columns)
        table["status"][table["status"] == Status.out_of_bounds] = Status.scenario_out_of_bounds
        return table

    def _evaluate_long_run(self, scenario: str, of_r0: bool) -> None:
        """Cache a scenario's R0, or else all its functionals of the long-run state, which cost much more."""
        kernel, columns = self._shared.kernel, {}
        for k, measure in enumerate(self._simulation.measures):
            if measure.scenario == scenario and not measure.times and (measure.column == "R0") == of_r0:
                function = partial(
                    _at_long_run_state,
                    kernel.equations.rounding.cleaned(measure.quantity),
                    measure.quantity,
                    self._shared.program,
                )
                columns[k] = kernel.column(measure.column or Column(f"#{k}", _LONG_RUN_NEEDS, function))
        if scenario == BASELINE:
            table = dict(self._batch.columns(list(columns.values())))
        elif scenario == AT_HORIZON:
            table = self._with_rates_held(AT_HORIZON, {}, self._values, self._rows, list(columns.values()))
        else:
            table = self._at_final_values(self._simulation.scenarios[scenario], list(columns.values()))
        self._functionals |= {k: (table[column.name], table["status"]) for k, column in columns.items()}

    def _at_final_values(self, scenario: Scenario, columns: list[Column]) -> Table:
        """Evaluate columns at the scenario's final parameter values, with nulls where those values would mislead."""
        oscillation, late_effect = self._shared.program(scenario.swing, scenario.late_effect)(self._values, self._rows)
        table = self._with_rates_held(AT_HORIZON, scenario.final, self._values, self._rows, columns)
        for cause, sign in ((Status.scenario_repeats, oscillation), (Status.scenario_begins_later, late_effect)):
            table["status"][sign > 0] = cause
            for column in columns:
                table[column.name][sign > 0] = np.nan
        return table


def _parts_without(nodes: list[Node], inputs: set[Node]) -> list[Node]:
    """Return the largest parts of the nodes, other than constants, that depend on none of the inputs."""
    order, dependent = ancestors(nodes), set(inputs)
    for node in order:
        if not dependent.isdisjoint(node.args):
            dependent.add(node)
    parts = [*nodes, *(arg for node in order if node in dependent for arg in node.args)]
    return [part for part in parts if part not in dependent and part.op != "const"]


def _at_long_run_state(
    cleaned: Node,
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
    `cleaned` is the quantity without rounding error around 0. The kernel may be a held model's, with another graph.
    """
    eq, graph, rows = kernel.equations, quantity.graph, state.shape[1]
    (result,) = program(cleaned)(values | named("x", state), rows)
    status = causes.setdefault(Cause.OUTPUTS, np.zeros(rows, np.int8))
    result[~long_run.has_state] = np.nan
    flag(status, ~long_run.has_state, long_run.status)
    if eq.proportions:
        scale = {size.fingerprint: graph.input(f"size{i}") for i, size in enumerate(eq.proportions.sizes)}
        sizes = zip(graph.inputs("x", len(eq.x)), eq.proportions.sizes, strict=True)
        counts = {x: x * scale[size.fingerprint] for x, size in sizes}
        if not same(quantity, *graph.substitute([quantity], counts)):
            result[:] = np.nan
            flag(status, np.isnan(result), Status.depends_on_size)
    return result
