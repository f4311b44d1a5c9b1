"""Solve a model's optimal control problem for a batch of rows.

This module translates between the model and solvers/optimal_control/. It also judges each policy that the solver
proposes, by integrating the objective and the constraints as the model file states them, like any other time output.
"""

from __future__ import annotations

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from tbsweep.compiled.program import Floats, Program, Rows, Values, named, select
from tbsweep.kernel.simulator import Simulator
from tbsweep.model.equations import Equations
from tbsweep.model.optimal_control import POLICY, TRIAL, Control
from tbsweep.model.simulation import measures_in
from tbsweep.model.status import Codes, Status, flag
from tbsweep.solvers.ode.solution import Outcome
from tbsweep.solvers.optimal_control.problem import ControlProblem, Policy, Term, Verdict
from tbsweep.solvers.optimal_control.search import Optimum, PolicySearch

_STATUS_OF_OUTCOME = np.array([Status[outcome.name] for outcome in Outcome], np.int8)
_STATUS_OF_VERDICT = np.zeros(len(Verdict), np.int8)
_STATUS_OF_VERDICT[[Verdict.not_converged, Verdict.infeasible]] = Status.optimum_not_converged, Status.infeasible


class Judgement(NamedTuple):
    """The accurate results of one policy for each row. They are NaN where the row has a status."""

    objective: Floats  # (rows,)
    sides: Floats  # (constraints, 2, rows): the smaller and the larger side of each
    status: Codes


class Extremal(NamedTuple):
    """The discrete solution of one row. Most arrays have a line for the middle of each interval."""

    mesh: Floats  # (intervals + 1,)
    states: Floats
    ends: Floats  # the states at the end of each interval
    adjoints: Floats
    controls: Floats
    multipliers: Floats  # of the unscaled constraints, per unit of time
    limits: Floats  # (2, controls)
    size: float  # the absolute value of the objective
    inputs: Values  # the graph inputs that are constants


class ControlSolver:
    """Holds the compiled solver and programs of one model."""

    def __init__(self, equations: Equations, control: Control, simulator: Simulator) -> None:
        graph, measures = equations.graph, equations.simulation.measures
        self.control, self.simulator, self.start_time = control, simulator, equations.simulation.start
        scales = graph.inputs("scale", len(control.constraints))
        self.search = PolicySearch(
            ControlProblem(
                graph.input("t"),
                tuple(control.states),
                tuple(control.inputs),
                tuple(control.rates),
                control.running_cost,
                tuple(Term(value, time, time) for value, time in control.point_costs),
                tuple(Term(c[0] / scale, c[1], c[2]) for c, scale in zip(control.constraints, scales, strict=True)),
            )
        )
        stated = [control.objective, *(side for sides in control.sides for side in sides)]
        own = [measure for measure in measures if measure.scenario == TRIAL]
        parts = [*stated, *control.times, *(measure.quantity for measure in own)]
        # The measures of other scenarios, which must be known before a solve.
        self.given = [graph.input(f"m{k}") for k in measures_in(*parts) if measures[k].scenario != TRIAL]
        self.levels = sorted({measure.level for measure in own})
        self.stated, self.times, self.limits = Program(stated), Program(control.times), Program(control.limits)
        self.ranges = Program([*control.own, *control.low, *control.high])
        self.bounds = np.array([equations.bounds[equations.parameters.index(name)] for name in control.names])

    def __call__(self, values: Values, start: Floats, status: Codes) -> Strategies:
        return Strategies(self, values, start, status)


class Strategies:
    """The problem of some rows, with each strategy solved when it is first asked for."""

    def __init__(self, solver: ControlSolver, values: Values, start: Floats, status: Codes) -> None:
        """`values` holds the parameters and the `given` measures. A row with a `status` is not solved."""
        self._solver, self._control, rows = solver, solver.control, len(status)
        self.own, low, high = solver.ranges(values, rows).reshape(3, -1, rows)
        times, self._status = solver.times(values, rows), status.copy()
        flag(self._status, times.min(axis=0) < solver.start_time, Status.time_before_start)
        flag(self._status, ~np.isfinite(times.sum(axis=0)), Status.output_undefined)
        flag(self._status, times.max(axis=0) <= solver.start_time, Status.times_out_of_order)
        is_inside = (solver.bounds[:, :1] <= low) & (low <= high) & (high <= solver.bounds[:, 1:]) & (high < np.inf)
        flag(self._status, ~is_inside.min(axis=0), Status.scenario_out_of_bounds)

        # From here on, arrays hold only the rows that are solved.
        self._rows = valid = np.flatnonzero(self._status == 0)
        self._values, self._start = select(values, valid), start[:, valid]
        self._limits, self._times = np.array([low, high])[..., valid], times[:, valid]
        self._span = np.array([np.full(len(valid), solver.start_time), self._times.max(axis=0)])
        self._solved: dict[str, Optimum] = {}

    def objective(self, strategy: str | None) -> tuple[Floats, Codes]:
        """Return the objective of a strategy, or with None that of no control, and the status of each row."""
        if not self._rows.size:
            return np.full(len(self._status), np.nan), self._status
        if strategy is None:
            found = self.judgement(None)
            return self._of_all_rows(found.objective), self._status_with(found.status)
        optimum = self.optimum(strategy)
        return self._of_all_rows(optimum.objective), self._status_with(_STATUS_OF_VERDICT[optimum.verdict])

    def policy(self, strategy: str) -> tuple[Floats, Codes]:
        """Return a strategy's policy as `Policy.packed` gives it, and the status of each row."""
        status = self.objective(strategy)[1]
        if status.all():
            return np.full((len(status), 2, 1 + len(self.own)), np.nan), status
        packed = self.optimum(strategy).policy.packed(self.own[:, self._rows])
        return self._of_all_rows(packed), status

    def optimum(self, strategy: str) -> Optimum:
        """Return the solver's result in the rows that have no status."""
        if strategy not in self._solved:
            solver, limits = self._solver, self.limits(strategy)
            values, state = self.solver_inputs()
            scales = np.array([values[f"scale{j}"] for j in range(len(self._control.sides))]).reshape(
                -1, len(self._rows)
            )

            def judge(rows: Rows, policy: Policy) -> tuple[Floats, Floats]:
                found = self._judged(rows, policy)
                excess = (found.sides[:, 0] - found.sides[:, 1]) / scales[:, rows]
                return found.objective, excess.max(axis=0, initial=-1.0)

            switches = solver.simulator.switches(TRIAL, solver.levels, self._values, self._start, self._span[1])
            switches = np.broadcast_to(switches, (len(switches), len(self._rows)))
            points = np.vstack([self._span, self._times, np.fmax(np.fmin(switches, self._span[1]), self._span[0])])
            self._solved[strategy] = solver.search(values, state, limits, points, judge)
        return self._solved[strategy]

    def judgement(self, strategy: str | None) -> Judgement:
        """Integrate a solved strategy's policy, or with None the controls' own values, in the rows without a status."""
        policy = self.optimum(strategy).policy if strategy else Policy(self._span, self.own[None, :, self._rows])
        return self._judged(np.arange(len(self._rows)), policy)

    def extremal(self, strategy: str) -> Extremal:
        """Return a solved strategy with its adjoints and multipliers. There must be just one row."""
        optimum, limits, (values, start) = self.optimum(strategy), self.limits(strategy), self.solver_inputs()
        found = self._solver.search.derivatives(values, start, limits, optimum)
        mesh, states = optimum.policy.times[:, 0], found.states[..., 0]
        ends = np.array([*accumulate(states, lambda before, middle: 2 * middle - before, initial=start[:, 0])][1:])
        multipliers = optimum.multipliers[..., 0].copy()
        for j, (_, *span) in enumerate(self._control.constraints):
            first, last = Program(span).at(values)
            applies = (mesh[1:] >= first) & (mesh[1:] <= last)
            multipliers[:, j] *= applies / ((last - first) or np.diff(mesh)) / values[f"scale{j}"]
        controls, size = optimum.policy.controls[..., 0], abs(float(optimum.objective[0]))
        inputs = values | named("start", start)
        return Extremal(mesh, states, ends, found.adjoints[..., 0], controls, multipliers, limits[..., 0], size, inputs)

    def limits(self, strategy: str) -> Floats:
        """Return the limits of the controls, (2, controls, rows). Both are the own value of one that is left out."""
        is_chosen = np.isin(np.arange(len(self.own)), self._control.strategies[strategy])
        return np.where(is_chosen[:, None], self._limits, self.own[:, self._rows])

    def solver_inputs(self) -> tuple[Values, Floats]:
        """Return the rows' values with the scale of each constraint, and the initial state of the reduced problem.

        The scale is the size of the constraint's limit. Where that is 0, it is the size of its sides without control.
        """
        rows = len(self._rows)
        scales = np.abs(self._solver.limits(self._values, rows)) if self._control.sides else np.empty((0, rows))
        if not scales.all():
            sizes = np.abs(self.judgement(None).sides).max(axis=1)
            scales = np.where(scales > 0, scales, np.where(sizes > 0, sizes, 1.0))
        accumulators = np.zeros((len(self._control.states) - len(self._start), rows))
        return self._values | named("scale", scales), np.vstack([self._start, accumulators])

    def _judged(self, rows: Rows, policy: Policy) -> Judgement:
        values = select(self._values, rows) | {POLICY: policy.packed(policy.controls[-1])}
        simulator, status = self._solver.simulator, np.zeros(len(rows), np.int8)
        for level in self._solver.levels:
            measured = simulator.measured(TRIAL, level, values, self._start[:, rows])
            for k, found, outcome in zip(simulator.measures(TRIAL, level), *measured, strict=True):
                values[f"m{k}"] = found
                flag(status, outcome != 0, _STATUS_OF_OUTCOME[outcome])
        results = self._solver.stated(values, len(rows))
        flag(status, ~np.isfinite(results.sum(axis=0)), Status.output_undefined)
        results[:, status != 0] = np.nan
        return Judgement(results[0], results[1:].reshape(-1, 2, len(rows)), status)

    def _of_all_rows(self, found: Floats) -> Floats:
        every = np.full((len(self._status), *found.shape[1:]), np.nan)
        every[self._rows] = found
        return every

    def _status_with(self, codes: Codes) -> Codes:
        status = self._status.copy()
        status[self._rows] = codes
        return status
