"""The period map (Poincaré map) of a periodic system x′ = f(t, x), and Floquet theory along its solutions.

`PeriodMap` compiles three computations over one period, each by Radau IIA collocation on a fixed mesh:
- the state after one period, with the monodromy matrix;
- the means of given expressions along the solution;
- the R at which the linear system z′ = (A(t)/R − B(t))·z has the dominant Floquet multiplier 1.

`refine_mesh` doubles the mesh until such a result has converged. Each row is an independent problem with its own
parameter values. The unknowns are the graph's inputs x0, x1, …, and their initial values are y0, y1, ….
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import Matrix
from tbsweep.compiled.elementary import exp, log
from tbsweep.compiled.lanes import Real, clip, maximum, minimum, where
from tbsweep.compiled.memory import Array
from tbsweep.compiled.program import Floats, Mask, Program, Values, named, select
from tbsweep.compiled.routine import Routine
from tbsweep.solvers.ode.pulses import PulseMesh
from tbsweep.solvers.ode.radau import FIRST_STEPS, MAX_STEPS, Mesh, Stages
from tbsweep.solvers.ode.switches import Switches, stacked

Compiled = Callable[[Values, int], Floats]
Trace = Callable[[Mesh, "_Orbit"], Sequence[Array | Real]]
Solve = Callable[[Values, int, Floats], Floats]
Agree = Callable[[Floats, Floats], Mask]
# A row with more discontinuities in one period gets NaN. Each of them costs a step.
_MAX_DISCONTINUITIES = 512
# The secant method needs about five iterations. The rest are for a start that is far from the root.
_MAX_SECANT_ITERATIONS = 30
# This limits a step in log R, so that a flat secant cannot lead to rates that the mesh does not resolve.
_MAX_SECANT_STEP = 2.0
# The error of the secant method is about the product of its last two steps. It stops when that is below this.
_SECANT_TOL = 1e-13
# Each squaring halves the weight of the next term, so further terms would be below rounding error.
_MAX_SQUARINGS = 60


class _Orbit:
    """The solution x(t) from the initial values y. If there are no `members`, nothing is integrated."""

    def __init__(self, mesh: Mesh, members: list[int], rates: list[Node]) -> None:
        x = mesh.h.graph.inputs("x", max(members, default=0) + 1)
        self.stages = [Stages(mesh, "path", [x[i] for i in members], rates)] if members else []
        self._start = mesh.routine.inputs([f"y{i}" for i in members])

    def restart(self) -> None:
        for stages in self.stages:
            stages.state.fill(self._start)

    def advance(self) -> None:
        for stages in self.stages:
            stages.advance()


class PeriodMap:
    """Compiles functions of the solution over one period. Call them on the values that `with_mesh` returns."""

    def __init__(
        self, t: Node, start: float, period: Node, forcing: list[Node], members: list[int], rates: list[Node]
    ) -> None:
        """Prepare the system in which the unknowns with the numbers `members` have the right-hand sides `rates`.

        The period begins at t = `start`. The mesh gets a point at each discontinuity of the expressions `forcing`,
        and points across each of their narrow pulses.
        """
        self._t, self._start, self._period, self._members, self._rates = t, start, period, members, rates
        self._periods, self._switches = Program([period]), Switches(forcing, t)
        self._pulses = PulseMesh(forcing, t)

    def with_mesh(self, values: Values, rows: int) -> Values:
        """Add each row's discontinuities to `values`, as fractions of the period.

        The added value `invalid` is NaN in a row that has too many of them, and 0 elsewhere. It is added to every
        result. The caller sets `steps`, the number of uniform steps.
        """
        start, period = self._start, self._periods(values, rows)[0]
        shared = period[:1] if (period == period[0]).all() else period
        end = start + np.nan_to_num(shared, posinf=0)
        switches = self._switches(values, rows, start, end)
        phases = (stacked([switches, self._pulses(values, rows, start, end, switches)]) - start) / shared
        inside = np.sort(np.where((phases > 0) & (phases < 1), phases, np.nan), axis=0)
        counts = np.isfinite(inside).sum(axis=0)
        too_many = (counts > _MAX_DISCONTINUITIES) | np.isneginf(phases).any(axis=0)
        max_count = int(counts[~too_many].max(initial=0))
        # The count is rounded up to a power of two, because each count is compiled separately.
        capacity = max_count and max(4, 1 << (max_count - 1).bit_length())
        padded = np.pad(inside[:max_count], ((0, capacity - max_count), (0, 0)), constant_values=np.nan)
        discontinuities = named("switch", np.broadcast_to(padded, (capacity, rows)))
        invalid = np.broadcast_to(np.where(too_many, np.nan, 0.0), rows)
        return values | discontinuities | {"switches": capacity, "invalid": invalid}

    def flow(self) -> Compiled:
        """Compile the period map. Its results are x after one period, and then the monodromy matrix by columns."""

        def trace(mesh: Mesh, orbit: _Orbit) -> Sequence[Array]:
            (stages,) = orbit.stages
            columns = mesh.routine.array(stages.size**2)
            orbit.restart()
            stages.reset(columns)
            with mesh.steps():
                orbit.advance()
                stages.propagate(columns)
            return stages.state, columns

        return self._compiled(trace)

    def means(self, nodes: list[Node], lowest: Node) -> Compiled:
        """Compile a function whose results are the mean of each of `nodes`, and then the minimum of `lowest`.

        The minimum is taken over the collocation points, and is at most 0.
        """

        def trace(mesh: Mesh, orbit: _Orbit) -> Sequence[Array | Real]:
            routine = mesh.routine
            step_minimum = lowest.graph.fold("min", (node for (node,) in mesh.at_stages([lowest], *orbit.stages)), 0)
            increments = routine.formulas([*mesh.mean_increments(nodes, *orbit.stages), step_minimum])
            totals, smallest = routine.array(len(nodes)), routine.variable(np.inf)
            orbit.restart()
            with mesh.steps():
                orbit.advance()
                found = increments()
                totals.fill(lambda k: totals[k] + found[k])
                smallest.set(minimum(smallest, found[len(nodes)]))
            return totals, smallest.now()

        return self._compiled(trace)

    def pencil_root(self, a: Matrix, b: Matrix) -> Compiled:
        """Compile the search for the R at which z′ = (A/R − B)·z has the dominant Floquet multiplier 1.

        The matrices may depend on t and x. Let g(R) be the logarithm of that multiplier, which must decrease with R.
        The first result is g at the input `R`, where the search starts. The second is the zero of g, or the input
        `min_R` if the zero lies below that. If `min_R` is NaN, only the first result is computed.
        """
        graph = self._t.graph
        z, scale = graph.inputs("few", len(a)), graph.input("scale")
        a_z, b_z = ([graph.sum(c * x for c, x in zip(row, z, strict=True)) for row in m] for m in (a, b))
        rates = [scale * gain - loss for gain, loss in zip(a_z, b_z, strict=True)]

        def trace(mesh: Mesh, orbit: _Orbit) -> Sequence[Real]:
            routine = mesh.routine
            factor = routine.array(1, nodes=[scale])
            stages, columns = Stages(mesh, "few", z, rates, *orbit.stages), routine.array(len(z) ** 2)

            def growth(log_r: Real) -> Real:
                """Return g. The fundamental matrix is normalized after each step, so that it cannot overflow."""
                factor[0], total = exp(-log_r), routine.variable()
                orbit.restart()
                stages.reset(columns)
                with mesh.steps():
                    orbit.advance()
                    stages.linearize()
                    stages.propagate(columns)
                    total.set(total + log(_normalize(routine, columns)))
                return total + _log_spectral_radius(routine, columns, len(z))

            first, root = _secant_root(routine, growth, log(routine.input("R")), log(routine.input("min_R")))
            return first, exp(root)

        return self._compiled(trace)

    def _compiled(self, trace: Trace) -> Compiled:
        """Return a function that compiles `trace` once for each number of discontinuities, and runs it."""

        @cache
        def routine_for(switches: int) -> Compiled:
            mesh = Mesh(Routine(), self._t, self._start, self._period, switches)
            return mesh.routine.compile(*trace(mesh, _Orbit(mesh, self._members, self._rates)))

        return lambda values, rows: routine_for(values["switches"])(values, rows) + values["invalid"]


def refine_mesh(solve: Solve, agree: Agree, values: Values, first: Floats) -> tuple[Floats, Floats]:
    """Double each row's mesh until the results on two successive meshes agree.

    `solve(values, rows, guess)` computes results of the shape (results, rows). Its guess is the result on the previous
    mesh, or `first` on the coarsest. `agree(coarse, fine)` flags the rows that have converged.

    Return the finer results and their numbers of steps, (rows,). Both are NaN in a row that never converges.
    """
    found, meshes = np.full_like(first, np.nan), np.full(first.shape[1], np.nan)
    active, coarse, steps = np.arange(len(meshes)), first, FIRST_STEPS
    while active.size and steps <= MAX_STEPS:
        fine = solve(values | {"steps": float(steps)}, active.size, coarse)
        done = agree(coarse, fine) & (steps > FIRST_STEPS)
        found[:, active[done]], meshes[active[done]] = fine[:, done], steps
        remaining = np.flatnonzero(~done)
        active, values, coarse, steps = active[remaining], select(values, remaining), fine[:, remaining], 2 * steps
    return found, meshes


def _normalize(routine: Routine, entries: Array) -> Real:
    """Divide the entries by the sum of their absolute values, and return that sum."""
    total = routine.reduce(Real.__add__, 0.0, len(entries), lambda k: abs(entries[k]))
    inverse = 1 / total
    entries.fill(lambda k: entries[k] * inverse)
    return total


def _log_spectral_radius(routine: Routine, matrix: Array, size: int) -> Real:
    """Return the logarithm of the spectral radius of a normalized matrix, which is overwritten.

    It uses Gelfand's formula, the limit of log‖Mⁿ‖/n, with repeated squaring. Unlike the power method, this needs no
    gap between the leading eigenvalues.
    """
    square = routine.array(len(matrix), fill=None)
    total, weight, before = routine.variable(), routine.variable(0.5), routine.variable(np.inf)
    with routine.loop(_MAX_SQUARINGS) as loop:
        for i in routine.range(size):
            for j in routine.range(size):
                entry = routine.variable()
                for k in routine.range(size):
                    entry.set(entry + matrix[i * size + k] * matrix[k * size + j])
                square[i * size + j] = entry
        norm = log(_normalize(routine, square))
        matrix.fill(square)
        steady = ~(abs(norm - before) * weight > 1e-17)
        # Once the norm is steady, the remaining terms form a geometric series that doubles this one.
        total.set(total + norm * where(steady, 2 * weight, weight))
        loop.leave(steady)
        before.set(norm)
        weight.set(weight / 2)
    return total.now()


def _secant_root(routine: Routine, function: Callable[[Real], Real], start: Real, lower: Real) -> tuple[Real, Real]:
    """Find the zero of a decreasing function by the secant method, safeguarded by bisection.

    Return the function's value at the start, and the zero. The search does not go below `lower`, and returns `lower` if
    the zero lies below it. The zero is NaN if the search fails or if `lower` is NaN.
    """
    point, low, high = routine.variable(where(start < lower, lower, start)), *map(routine.variable, (-np.inf, np.inf))
    previous, previous_value, first, root = (routine.variable(np.nan) for _ in range(4))
    with routine.loop(_MAX_SECANT_ITERATIONS) as loop:
        value, is_first = function(point.now()), previous.is_nan()
        first.set(where(is_first, value, first))
        loop.leave(lower.is_nan() | ~value.is_finite())
        low.set(where(value > 0, point, low))
        high.set(where(value < 0, point, high))
        slope, side = (value - previous_value) / (point - previous), where(value > 0, 1.0, -1.0)
        step = where(slope < 0, clip(-value / slope, -_MAX_SECANT_STEP, _MAX_SECANT_STEP), side * _MAX_SECANT_STEP)
        step = where(value.equals(0), 0.0, where(is_first, side * clip(abs(value), 1e-7, 0.3), step))
        next_point = where((point + step >= low) & (point + step <= high), point + step, (low + high) / 2)
        next_point = maximum(next_point, lower)
        done = value.equals(0) | ((value < 0) & (point <= lower))
        done |= abs((next_point - point) * (next_point - previous)) < _SECANT_TOL
        root.set(where(done, next_point, np.nan))
        loop.leave(done)
        previous.set(point)
        previous_value.set(value)
        point.set(next_point)
    return first.now(), root.now()
