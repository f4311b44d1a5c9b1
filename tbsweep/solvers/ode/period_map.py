"""What one period does to a state and to a few infected: the compiled parts of the analysis of seasons."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import Matrix
from tbsweep.compiled.elementary import exp, log
from tbsweep.compiled.lanes import Real, clip, maximum, minimum, where
from tbsweep.compiled.memory import Array
from tbsweep.compiled.program import Floats, Values, named, select
from tbsweep.compiled.routine import Routine
from tbsweep.model.kinds import Periodic
from tbsweep.model.periodicity import Repetition
from tbsweep.solvers.ode.radau import MOST_STEPS, Period, Stages
from tbsweep.solvers.ode.switches import Switches

Compiled = Callable[[Values, int], Floats]
Trace = Callable[[Period, "_Path"], Sequence[Array | Real]]
_FIRST_STEPS = 8
_MOST_SWITCHES = 512
_MOST_SECANTS = 30
_LONGEST_SECANT = 2.0  # in log R
_SETTLED = 1e-13  # the product of the last two steps in log R, which is about the error after them
_MOST_SQUARINGS = 60


class _Path:
    """The state along the period, from the inputs y. Without members it stays where it is."""

    def __init__(self, period: Period, members: list[int], rates: list[Node]) -> None:
        x = period.length.graph.inputs("x", max(members, default=0) + 1)
        self.stages = [Stages(period, "path", [x[i] for i in members], rates)] if members else []
        self._start = period.routine.inputs([f"y{i}" for i in members])

    def restart(self) -> None:
        for stages in self.stages:
            stages.state.fill(self._start)

    def advance(self) -> None:
        for stages in self.stages:
            stages.advance()


class OnePeriod:
    """The compartments `members` follow `rates` from the inputs y. What it makes is called on `meshed` values."""

    def __init__(self, seasons: Periodic, members: list[int], rates: list[Node]) -> None:
        self._seasons, self._members, self._rates = seasons, members, rates
        self.repetition = Repetition(seasons)
        self._switches = Switches(seasons.rates, seasons.t)

    def meshed(self, values: Values, rows: int) -> Values:
        """With the switches. A row that has too many gets a NaN for its start."""
        start, period = self._seasons.start, self.repetition.periods(values, rows)
        shared = period[:1] if (period == period[0]).all() else period
        shares = (self._switches(values, rows, start, start + np.nan_to_num(shared, posinf=0)) - start) / shared
        inside = np.sort(np.where((shares > 0) & (shares < 1), shares, np.nan), axis=0)
        counts = np.isfinite(inside).sum(axis=0)
        crowded = (counts > _MOST_SWITCHES) | np.isneginf(shares).any(axis=0)
        most = int(counts[~crowded].max(initial=0))
        room = most and max(4, 1 << (most - 1).bit_length())  # few sizes, since each is traced anew
        padded = np.pad(inside[:most], ((0, room - most), (0, 0)), constant_values=np.nan)
        own = named("switch", np.broadcast_to(padded, (room, rows)))
        return values | own | {"switches": room, "spoilt": np.broadcast_to(np.where(crowded, np.nan, 0.0), rows)}

    def flow(self) -> Compiled:
        """The state a period later, then the columns of the monodromy matrix."""

        def trace(period: Period, path: _Path) -> Sequence[Array]:
            (stages,) = path.stages
            columns = period.routine.array(stages.size**2)
            path.restart()
            stages.reset(columns)
            with period.steps():
                path.advance()
                stages.carry(columns)
            return stages.state, columns

        return self._compiled(trace)

    def means(self, nodes: list[Node], lowest: Node) -> Compiled:
        """The mean of each node, then the least value of `lowest`."""

        def trace(period: Period, path: _Path) -> Sequence[Array | Real]:
            routine = period.routine
            here = lowest.graph.fold("min", (node for (node,) in period.at_stages([lowest], *path.stages)), 0)
            shares = routine.formulas([*period.shares_of_mean(nodes, *path.stages), here])
            totals, least = routine.array(len(nodes)), routine.variable(np.inf)
            path.restart()
            with period.steps():
                path.advance()
                found = shares()
                totals.fill(lambda k: totals[k] + found[k])
                least.set(minimum(least, found[len(nodes)]))
            return totals, least.now()

        return self._compiled(trace)

    def reproduction(self, f: Matrix, v: Matrix) -> Compiled:
        """The growth g(R), the log of the spectral radius of the monodromy matrix of F/R − V, at the input `R`.

        Then the R at which g is 0, but at least the input `least`. Where that is NaN, none is sought.
        """
        graph = f[0][0].graph
        few, scale = graph.inputs("few", len(f)), graph.input("scale")
        gains, losses = ([graph.sum(a * x for a, x in zip(row, few, strict=True)) for row in m] for m in (f, v))
        rates = [scale * gain - loss for gain, loss in zip(gains, losses, strict=True)]

        def trace(period: Period, path: _Path) -> Sequence[Real]:
            routine = period.routine
            factor = routine.array(1, nodes=[scale])
            stages, columns = Stages(period, "few", few, rates, *path.stages), routine.array(len(few) ** 2)

            def growth(log_r: Real) -> Real:
                factor[0], total = exp(-log_r), routine.variable()
                path.restart()
                stages.reset(columns)
                with period.steps():
                    path.advance()
                    stages.linearize()
                    stages.carry(columns)
                    total.set(total + log(_normalize(routine, columns)))
                return total + _log_radius(routine, columns, len(few))

            first, root = _falling_root(routine, growth, log(routine.input("R")), log(routine.input("least")))
            return first, exp(root)

        return self._compiled(trace)

    def _compiled(self, trace: Trace) -> Compiled:
        @cache
        def routine_for(switches: int) -> Compiled:
            period = Period(Routine(), self._seasons, switches)
            return period.routine.compile(*trace(period, _Path(period, self._members, self._rates)))

        return lambda values, rows: routine_for(values["switches"])(values, rows) + values["spoilt"]


def refined(
    solve: Callable[[Values, int, Floats], Floats],
    agree: Callable[[Floats, Floats], np.ndarray],
    values: Values,
    first: Floats,
) -> tuple[Floats, Floats]:
    """Doubles each row's mesh until two results agree. Returns the finer, else NaN, and its number of steps.

    `solve` is given the result on the mesh before, at first `first`; both are (any number, rows).
    """
    found, meshes = np.full_like(first, np.nan), np.full(first.shape[1], np.nan)
    live, before, steps = np.arange(len(meshes)), first, _FIRST_STEPS
    while live.size and steps <= MOST_STEPS:
        now = solve(values | {"steps": float(steps)}, live.size, before)
        done = agree(before, now) & (steps > _FIRST_STEPS)
        found[:, live[done]], meshes[live[done]] = now[:, done], steps
        going = np.flatnonzero(~done)
        live, values, before, steps = live[going], select(values, going), now[:, going], 2 * steps
    return found, meshes


def _normalize(routine: Routine, entries: Array) -> Real:
    """Divides by the sum of the absolute values, and returns it."""
    total = routine.variable()
    for k in routine.range(len(entries)):
        total.set(total + abs(entries[k]))
    inverse = 1 / total
    entries.fill(lambda k: entries[k] * inverse)
    return total.now()


def _log_radius(routine: Routine, matrix: Array, size: int) -> Real:
    """Of a normalized matrix, which is used up: log‖M^n‖/n by squaring, which needs no gap between the eigenvalues."""
    square = routine.array(len(matrix), fill=None)
    total, weight, before = routine.variable(), routine.variable(0.5), routine.variable(np.inf)
    with routine.loop(_MOST_SQUARINGS) as loop:
        for i in routine.range(size):
            for j in routine.range(size):
                entry = routine.variable()
                for k in routine.range(size):
                    entry.set(entry + matrix[i * size + k] * matrix[k * size + j])
                square[i * size + j] = entry
        norm = log(_normalize(routine, square))
        matrix.fill(square)
        steady = ~(abs(norm - before) * weight > 1e-17)
        total.set(total + norm * where(steady, 2 * weight, weight))  # all later terms add up to as much again
        loop.leave(steady)
        before.set(norm)
        weight.set(weight / 2)
    return total.now()


def _falling_root(routine: Routine, function: Callable[[Real], Real], start: Real, least: Real) -> tuple[Real, Real]:
    """The function at the start, and its zero or NaN: by secants, which halve the bracket where they would leave it."""
    point, low, high = (
        routine.variable(where(start < least, least, start)),
        routine.variable(-np.inf),
        routine.variable(np.inf),
    )
    before, value_before, first, root = (routine.variable(np.nan) for _ in range(4))
    with routine.loop(_MOST_SECANTS) as loop:
        value, is_first = function(point.now()), before.is_nan()
        first.set(where(is_first, value, first))
        loop.leave(least.is_nan() | ~value.is_finite())
        low.set(where(value > 0, point, low))
        high.set(where(value < 0, point, high))
        slope, side = (value - value_before) / (point - before), where(value > 0, 1.0, -1.0)
        step = where(slope < 0, clip(-value / slope, -_LONGEST_SECANT, _LONGEST_SECANT), side * _LONGEST_SECANT)
        step = where(value.equals(0), 0.0, where(is_first, side * clip(abs(value), 1e-7, 0.3), step))
        following = where((point + step >= low) & (point + step <= high), point + step, (low + high) / 2)
        following = maximum(following, least)
        done = value.equals(0) | ((value < 0) & (point <= least))
        done |= abs((following - point) * (following - before)) < _SETTLED
        root.set(where(done, following, np.nan))
        loop.leave(done)
        before.set(point)
        value_before.set(value)
        point.set(following)
    return first.now(), root.now()
