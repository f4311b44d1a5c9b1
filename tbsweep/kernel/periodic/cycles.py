"""States that come back after one period, by Newton's method on the map over it."""

from dataclasses import replace

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import affine, flat
from tbsweep.compiled.program import Floats, Program, Values, select
from tbsweep.kernel.protocols import solvers_for
from tbsweep.model.equations import Equations
from tbsweep.model.kinds import Periodic
from tbsweep.model.status import Codes, Status, flag
from tbsweep.solvers import linear_algebra
from tbsweep.solvers.ode.period_map import OnePeriod, refined

_MOST_ITERATIONS = 30
_SOLVED = 1e-9
_AGREED = 1e-7  # between two meshes; the finer is a hundred times closer
_FLOOR = 1e-6  # of the total: smaller compartments are measured against this
_NEUTRAL = 1e-7  # a multiplier this near to 1 does not attract
_PHASES = 24


class Cycle:
    """Of the compartments `members`. `totals` are equations in x that replace those of the compartments they fix."""

    def __init__(
        self, equations: Equations, seasons: Periodic, members: list[int], rates: list[Node], totals: dict[int, Node]
    ) -> None:
        eq, x = equations, [equations.x[i] for i in members]
        self.members, self.is_linear = members, affine(rates, x) is not None
        self.period = OnePeriod(seasons, members, rates)
        self._flow = self.period.flow()
        self._fixed = [members.index(i) for i in totals]
        rows = [*totals.values(), *flat(eq.graph.jacobian(list(totals.values()), x))]
        self._totals = Program(eq.graph.substitute(rows, dict(zip(x, eq.graph.inputs("c", len(x)), strict=True))))

    def __call__(self, values: Values, guess: Floats) -> Floats:
        """The state at the start, (members, rows), on the cycle near the guess. NaN unless there is a stable one."""
        rows = guess.shape[1]
        if not rows:
            return guess

        def solve(here: Values, count: int, before: Floats) -> Floats:
            return self.on_mesh(here, np.where(np.isnan(before), guess[:, here["row"]], before))

        values = self.period.meshed(values, rows) | {"row": np.arange(rows)}
        state, meshes = refined(solve, lambda a, b: _near(a, b, _AGREED), values, guess)
        good = np.flatnonzero(np.isfinite(meshes))
        end, monodromy = self._advanced(select(values | {"steps": meshes}, good), state[:, good])
        lasting = (~(np.abs(linear_algebra.eigenvalues(monodromy)) < 1 - _NEUTRAL)).sum(axis=1)
        state[:, good[(lasting > len(self._fixed)) | ~_near(state[:, good], end, 10 * _AGREED)]] = np.nan
        return state

    def on_mesh(self, values: Values, guess: Floats) -> Floats:
        size = len(guess)
        found, live, state = np.full_like(guess, np.nan), np.arange(guess.shape[1]), guess
        for _ in range(_MOST_ITERATIONS):
            end, monodromy = self._advanced(values, state)
            gaps, slopes = end - state, monodromy - np.eye(size)
            totals = self._totals(values | {f"c{k}": row for k, row in enumerate(state)}, live.size)
            gaps[self._fixed] = totals[: len(self._fixed)]
            slopes[:, self._fixed] = totals[len(self._fixed) :].T.reshape(live.size, len(self._fixed), size)
            moved = state - linear_algebra.solve(slopes, gaps)
            moved = moved if self.is_linear else np.maximum(moved, state / 10)
            done = _near(state, moved, _SOLVED)
            found[:, live[done]] = moved[:, done]
            if not (going := np.flatnonzero(~done & np.isfinite(moved).all(axis=0))).size:
                break
            live, values, state = live[going], select(values, going), moved[:, going]
        return found

    def named(self, state: Floats) -> Values:
        return {f"y{i}": row for i, row in zip(self.members, state, strict=True)}

    def _advanced(self, values: Values, state: Floats) -> tuple[Floats, Floats]:
        size, rows = state.shape
        results = self._flow(values | self.named(state), rows)
        return results[:size], linear_algebra.stacked(results[size:], size).transpose(0, 2, 1)


def _near(a: Floats, b: Floats, share: float) -> np.ndarray:
    return np.asarray((np.abs(a - b) <= share * (np.abs(b) + _FLOOR * np.abs(b).sum(axis=0))).all(axis=0))


class DiseaseFreeCycle:
    """Called like `DiseaseFree`, where the population follows the seasons. Its state is the one at the start."""

    status_as_equilibrium = Status.seasonal

    def __init__(self, equations: Equations, seasons: Periodic) -> None:
        self._equations = eq = equations
        graph = eq.graph
        healthy = graph.substitute([seasons.rates[i] for i in eq.uninfected], {eq.x[i]: 0 for i in eq.infected})
        totals = {pivot: equation for pivot, _, equation in eq.disease_free_laws}
        returning = {} if totals else from_start(eq, eq.uninfected, seasons.disease_free_totals)
        self.cycle = Cycle(eq, seasons, eq.uninfected, healthy, totals or returning)
        self._averaged, self._start = (
            None,
            Program([eq.disease_free_start[i] if returning else graph.one for i in eq.uninfected]),
        )
        if not (
            self.cycle.is_linear or returning
        ):  # Newton's method starts where the population would settle at its mean rates
            rates = averaged(seasons.rates, seasons)
            mean = replace(eq, kind=seasons.frozen, rates=rates, disease_free_forms=[], disease_free_is_linear=False)
            self._averaged = solvers_for(mean).disease_free

    @np.errstate(all="ignore")
    def __call__(self, values: Values, rows: int) -> tuple[Floats, Codes]:
        eq, members = self._equations, self.cycle.members
        state, status = np.full((len(eq.x), rows), np.nan), np.zeros(rows, np.int8)
        flag(status, np.full(rows, bool(eq.kind.frozen.delays)), Status.seasons_with_delays)
        flag(status, ~self.cycle.period.repetition.holds(values, rows), Status.not_periodic)
        guess = self._averaged(values, rows)[0][members] if self._averaged else self._start(values, rows)
        tried = np.flatnonzero((status == 0) & np.isfinite(guess).all(axis=0))
        state[np.ix_(np.array(members), tried)] = self.cycle(select(values, tried), guess[:, tried])
        state[eq.infected] = 0
        lowest = state[members].min(axis=0)
        flag(status, np.isnan(lowest), Status.no_disease_free_cycle)
        flag(status, lowest < -_AGREED * _FLOOR * state[members].sum(axis=0), Status.negative_disease_free_state)
        state[:, status != 0] = np.nan
        return np.maximum(state, 0), status

    def stable_states(self, values: Values) -> list[Floats]:
        return []

    def form_at(self, values: Values) -> None:
        return None


def from_start(equations: Equations, members: list[int], totals: list[list[Node]]) -> dict[int, Node]:
    """Equations that hold these totals at their values in the model's own start, by the member that each fixes."""
    eq, start = equations, equations.disease_free_start
    return {
        next(i for i in members if weights[i]): eq.graph.sum(weights[i] * (start[i] - eq.x[i]) for i in members)
        for weights in totals
        if any(start)
    }


def averaged(nodes: list[Node], seasons: Periodic) -> list[Node]:
    """Over evenly spaced times of the period."""
    graph = seasons.t.graph
    times = (seasons.start + (k + 0.5) / _PHASES * seasons.period for k in range(_PHASES))
    columns = zip(*(graph.substitute(nodes, {seasons.t: time}) for time in times), strict=True)
    return [graph.sum(column) / _PHASES if len(set(column)) > 1 else column[0] for column in columns]
