"""Find the best policy of each row: solve from several starts, and refine each mesh until the objective converges.

A *candidate* is one row with one start. The starts hold every control at its lower limit, in the middle, and at its
upper limit. A candidate that reaches the same policy as a better one is dropped. The others go on to ever finer meshes.

The midpoint rule only guides the search. The caller integrates a policy accurately, and those values confirm that it
has converged, and decide whether it meets the constraints and which candidate is best.
No row depends on any other.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from tbsweep.compiled.program import Floats, Mask, Rows, Values, named, select
from tbsweep.solvers.optimal_control.ddp import DDP, MARGIN, Derivatives, Iterate, Solved
from tbsweep.solvers.optimal_control.mesh import first_mesh, refined, total
from tbsweep.solvers.optimal_control.problem import ControlProblem, Policy, Verdict

# Takes the rows' indices and a policy for each. Returns their accurate objectives, (rows,), which are NaN where the
# integration fails, and their largest scaled constraints, (rows,).
Judge = Callable[[Rows, Policy], tuple[Floats, Floats]]

_STARTS = np.array([0.5, 0.0, 1.0])
_FIRST_INTERVALS, _MOST_INTERVALS = 16, 2048
_LEAST_LEVEL = 2  # the fewest refinements, so that the shape of the policy is accurate too
_OBJECTIVE_TOLERANCE = 1e-4  # of the objective's size
# In units of that tolerance: the most that the estimate may change with twice the intervals, which for a method of
# order 2 is three times the remaining error, and the most by which the accurate objective may differ from it.
_CHANGE, _CONFIRMATION = 1.8, 0.4
# By how much of its limit a constraint may be exceeded: as a rule, and on the finest mesh. The second is for a cap on a
# quantity that depends on a control, since that jumps with the control and is met only to order 1.
_FEASIBILITY, _LAST_FEASIBILITY = 5e-5, 1e-3
_LEAST_SIZE = 1e-6  # of the first size, so that an objective can converge to 0
_GROSS_VIOLATION = 0.1
_RESOLVED = 0.2  # A mesh whose errors add up to more than this part of the objective says nothing about the optimum.
_SAME_POLICY, _SAME_MERIT = 0.02, 0.01
_FIRST_PENALTY = 300.0  # times the objective of the middle start
_NO_PENALTY = 1e-30  # The augmented Lagrangian divides by the penalty, so this stands for 0.
_FIRST_TOLERANCES, _TOLERANCES = (
    (1e-4, 1e-3),
    (3e-7, 1e-5),
)  # of DDP's merit and constraints, on the first mesh and later
_ITERATIONS = 300
_MOST_FAILURES = 3  # of DDP on meshes that resolve the trajectory
_BLOCK_ROWS = 512


class Optimum(NamedTuple):
    """The best solution of each row. All but `verdict` is NaN in a row that has none."""

    policy: Policy
    multipliers: Floats  # (intervals, constraints, rows)
    objective: Floats  # (rows,)
    verdict: Rows  # (rows,)
    local_optima: Floats  # (starts, rows): the objective of each start that converged to a policy of its own


@dataclass
class _Candidates:
    """The candidates that are still being refined. Each field has the shape (candidates,)."""

    row: Rows
    start: Rows
    first_size: Floats  # of the objective, on the first mesh that resolved the trajectory
    estimate: Floats  # of the optimum, from the last mesh
    objective: Floats  # the accurate one of the last policy, if it was judged
    violation: Floats
    failures: Rows

    def __getitem__(self, which: Mask) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))


class _Finished(NamedTuple):
    """Candidates that have ended on the same mesh size."""

    candidates: _Candidates
    iterate: Iterate
    verdict: Rows


class PolicySearch:
    """Solves one problem for any rows."""

    def __init__(self, problem: ControlProblem) -> None:
        self.problem, self.ddp = problem, DDP(problem)

    def __call__(self, values: Values, start: Floats, limits: Floats, breakpoints: Floats, judge: Judge) -> Optimum:
        """Return each row's optimum.

        `start` is the initial state, (states, rows), and `limits` is (2, controls, rows). `breakpoints` is (points,
        rows), in any order and with repeats. It holds both ends, the times of the problem's terms, and every switch.
        """
        rows = start.shape[1]
        values = _inputs(values, start, limits) | {"penalty": _NO_PENALTY}
        ordered = np.sort(breakpoints, axis=0)
        if self.problem.constraints:
            typical, _ = judge(np.arange(rows), Policy(ordered[[0, -1]], limits.mean(axis=0)[None]))
            values["penalty"] = _FIRST_PENALTY * np.where(np.abs(typical) > 0, np.abs(typical), 1.0)
        is_new = np.diff(ordered, axis=0, prepend=-np.inf) > 0
        counts, finished = is_new.sum(axis=0), []
        for count in np.unique(counts):
            group = np.flatnonzero(counts == count)
            for block in np.array_split(group, -(-len(group) // _BLOCK_ROWS)):
                points = ordered[:, block].T[is_new[:, block].T].reshape(-1, count).T
                finished += self._refine(values, limits, block, first_mesh(points, _FIRST_INTERVALS - 1), judge)
        return _best(finished, limits)

    def derivatives(self, values: Values, start: Floats, limits: Floats, optimum: Optimum) -> Derivatives:
        """Return the trajectory, the adjoint and the gradient of the Lagrangian at an optimum that has no padding."""
        (low, high), (times, controls) = limits, optimum.policy
        fractions = (controls - low) / np.where(high > low, high - low, 1.0)
        inputs = _inputs(values, start, limits) | {"penalty": _NO_PENALTY}
        return self.ddp.derivatives(inputs, Iterate(times, fractions, optimum.multipliers))

    def _refine(self, values: Values, limits: Floats, rows: Rows, mesh: Floats, judge: Judge) -> list[_Finished]:
        """Follow all the starts of these rows, which have the first `mesh`, until each has a verdict or is dropped."""
        start, row = np.repeat(np.arange(len(_STARTS)), len(rows)), np.tile(rows, len(_STARTS))
        unknown = np.full(len(row), np.nan)
        alive = _Candidates(row, start, unknown, unknown, unknown, unknown, np.zeros_like(row))
        intervals, controls, constraints = len(mesh) - 1, len(self.problem.u), len(self.problem.constraints)
        fractions = np.broadcast_to(_STARTS[start], (intervals, controls, len(row)))
        iterate = Iterate(np.tile(mesh, len(_STARTS)), fractions, np.zeros((intervals, constraints, len(row))))
        finished: list[_Finished] = []
        level = 0
        while len(alive.row):
            tolerances = _TOLERANCES if level else _FIRST_TOLERANCES
            solved = self.ddp.solve(select(values, alive.row), iterate, *tolerances, _ITERATIONS)
            is_resolved = total(np.abs(solved.errors)) <= _RESOLVED * solved.size
            kept = ~_duplicates(alive, solved, is_resolved & (solved.verdict == Verdict.converged), limits)
            alive, is_resolved = alive[kept], is_resolved[kept]
            solved = Solved(_some(solved.iterate, kept), *(part[..., kept] for part in solved[1:]))
            ended, verdict = self._assess(alive, solved, is_resolved, level, limits, judge)
            finished.append(_Finished(alive[ended], _some(solved.iterate, ended), verdict[ended]))
            if not ended.all():
                restarted = _restarted(solved, alive, is_resolved)
                iterate = refined(_some(restarted, ~ended), np.abs(solved.errors[:, ~ended]))
            alive, level = alive[~ended], level + 1
        return finished

    def _assess(
        self, alive: _Candidates, solved: Solved, is_resolved: Mask, level: int, limits: Floats, judge: Judge
    ) -> tuple[Mask, Rows]:
        """Compare the results with those of the previous mesh, and store them. Return who has ended, and how.

        A candidate has converged if its estimate has settled, and its accurate objective confirms that estimate.
        """
        alive.first_size = np.where(is_resolved & np.isnan(alive.first_size), solved.size, alive.first_size)
        allowed = _OBJECTIVE_TOLERANCE * np.fmax(solved.size, _LEAST_SIZE * alive.first_size)
        is_last = len(solved.errors) >= _MOST_INTERVALS
        is_solution = is_resolved & (solved.verdict == Verdict.converged)
        # Two half steps have a quarter of the error, so Richardson's extrapolation takes 4/3 of the difference.
        estimate = np.where(is_solution, solved.merit - 4 / 3 * total(solved.errors), np.nan)
        has_settled = (np.abs(estimate - alive.estimate) <= _CHANGE * allowed) & (level >= _LEAST_LEVEL)
        alive.estimate = estimate
        alive.failures = alive.failures + (is_resolved & (solved.verdict == Verdict.not_converged))
        must_end = (alive.failures >= _MOST_FAILURES) | is_last

        objective, violation = np.full((2, len(alive.row)), np.nan)
        if (judged := has_settled | must_end | bool(level and self.problem.constraints)).any():
            rows = alive.row[judged]
            objective[judged], violation[judged] = judge(
                rows, _policy(_some(solved.iterate, judged), limits[..., rows])
            )
        converged = has_settled & (np.abs(objective - estimate) <= _CONFIRMATION * allowed)
        converged &= violation <= (_LAST_FEASIBILITY if is_last else _FEASIBILITY)
        # A violation that a finer mesh does not reduce is not one of discretization.
        is_stuck = (violation > _FEASIBILITY) & (np.abs(violation - alive.violation) < 0.05 * violation)
        infeasible = is_resolved & is_stuck & ((solved.verdict == Verdict.infeasible) | (violation > _GROSS_VIOLATION))
        alive.objective, alive.violation = objective, violation
        verdict = np.select([converged, infeasible], [Verdict.converged, Verdict.infeasible], Verdict.not_converged)
        return converged | infeasible | must_end, verdict


def _inputs(values: Values, start: Floats, limits: Floats) -> Values:
    return values | named("start", start) | named("low", limits[0]) | named("high", limits[1])


def _some(iterate: Iterate, which: Mask) -> Iterate:
    return iterate if which.all() else Iterate(*(part[..., which] for part in iterate))


def _policy(iterate: Iterate, limits: Floats) -> Policy:
    """Convert fractions to controls. A fraction at its margin gives the limit itself."""
    (low, high), fractions = limits, iterate.fractions
    inside = low + fractions * (high - low)
    return Policy(
        iterate.times, np.where(fractions < 2 * MARGIN, low, np.where(fractions > 1 - 2 * MARGIN, high, inside))
    )


def _restarted(solved: Solved, alive: _Candidates, is_resolved: Mask) -> Iterate:
    """Return the iterate to refine. A candidate whose mesh was too coarse to mean anything goes back to its start."""
    times, fractions, multipliers = solved.iterate
    has_multipliers = is_resolved & (solved.verdict == Verdict.converged)
    return Iterate(
        times, np.where(is_resolved, fractions, _STARTS[alive.start]), np.where(has_multipliers, multipliers, 0)
    )


def _duplicates(alive: _Candidates, solved: Solved, is_solution: Mask, limits: Floats) -> Mask:
    """Flag each solution that has the merit and the policy of an earlier start of its row.

    Policies on different meshes are compared by the first two moments in time of each control that is free to move.
    """
    times, fractions, _ = solved.iterate
    phase, is_free = (times - times[0]) / (times[-1] - times[0]), (limits[1] > limits[0])[:, alive.row]
    moments = np.vstack([total(np.diff(phase**k, axis=0)[:, None] * fractions) * is_free for k in (1, 2)])
    place = np.full((len(_STARTS), limits.shape[2]), -1)
    place[alive.start[is_solution], alive.row[is_solution]] = np.flatnonzero(is_solution)
    found = np.zeros(len(alive.row), bool)
    for start, other in enumerate(place[:-1, alive.row]):
        is_near = np.abs(moments - moments[:, other]).max(axis=0) <= _SAME_POLICY
        is_near &= np.abs(solved.merit - solved.merit[other]) <= _SAME_MERIT * solved.size
        found |= is_solution & (other >= 0) & (start < alive.start) & is_near
    return found


def _best(finished: list[_Finished], limits: Floats) -> Optimum:
    """Choose each row's converged candidate with the lowest objective.

    The row has none if a candidate that did not converge has found a feasible policy that is clearly better.
    """
    shape = len(_STARTS), limits.shape[2]
    optima, unproven, infeasible = np.full(shape, np.inf), np.full(shape, np.inf), np.zeros(shape, bool)
    for ended, _, verdict in finished:
        is_feasible = (ended.violation <= _FEASIBILITY) & np.isfinite(ended.objective)
        optima[ended.start, ended.row] = np.where(verdict == Verdict.converged, ended.objective, np.inf)
        unproven[ended.start, ended.row] = np.where(is_feasible, ended.objective, np.inf)
        infeasible[ended.start, ended.row] = verdict == Verdict.infeasible
    winner, objective, lowest = optima.argmin(axis=0), optima.min(axis=0), unproven.min(axis=0)
    is_solved = np.isfinite(objective) & ~(lowest < objective - _OBJECTIVE_TOLERANCE * np.abs(objective))
    failure = np.where(infeasible.any(axis=0) & np.isinf(lowest), Verdict.infeasible, Verdict.not_converged)

    chosen = [(ended.row, (winner[ended.row] == ended.start) & is_solved[ended.row], it) for ended, it, _ in finished]
    intervals = max((len(iterate.fractions) for _, wins, iterate in chosen if wins.any()), default=1)
    first = finished[0].iterate
    lengths = intervals + 1, intervals, intervals
    best = Iterate(*(np.full((n, *part.shape[1:-1], shape[1]), np.nan) for n, part in zip(lengths, first, strict=True)))
    for row, wins, iterate in chosen:
        if wins.any():
            for whole, part in zip(best, _some(iterate, wins), strict=True):
                whole[: len(part), ..., row[wins]], whole[len(part) :, ..., row[wins]] = part, part[-1]
    return Optimum(
        _policy(best, limits),
        best.multipliers,
        np.where(is_solved, objective, np.nan),
        np.where(is_solved, Verdict.converged, failure),
        np.where(np.isfinite(optima) & is_solved, optima, np.nan),
    )
