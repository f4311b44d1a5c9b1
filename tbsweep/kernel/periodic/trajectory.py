"""The endemic state that a model with seasons settles to, at the start of a period."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tbsweep.compiled.program import Floats, Program, Values, select
from tbsweep.kernel.periodic.cycles import Cycle, from_start
from tbsweep.kernel.protocols import LongRunResults, Solvers
from tbsweep.kernel.simulator import Simulator
from tbsweep.model.equations import Equations
from tbsweep.model.kinds import Periodic
from tbsweep.model.simulation import BASELINE
from tbsweep.model.status import Codes, Status, flag

_SHOWN_PERIODS = 20
_PERIODS = (16, 128, 1024)  # that the course runs on before each try
_SEEDED = 0.2  # of the population: from above, the course meets the most infected state, and soon even near R0 = 1
_EXTINCT = 1e-13  # of the population: Newton's method leaves less of a disease that dies out
_GONE = 1e-25  # a course with R0 < 1 that has fallen to this share is not followed further


class PeriodicTrajectory:
    """The course leads near the cycle, and Newton's method finds it and checks that it is stable."""

    def __init__(self, equations: Equations, seasons: Periodic, frozen: Solvers, *, finest: bool) -> None:
        self._equations, self._seasons, self._frozen = equations, seasons, frozen
        self.simulator = Simulator(equations, finest=finest)

    def default_duration(self, values: Values) -> float:
        return _SHOWN_PERIODS * float(Program([self._seasons.period]).at(values)[0])

    @cached_property
    def _cycle(self) -> Cycle:
        eq, seasons = self._equations, self._seasons
        balances = eq.steady_state_equations()
        totals = {pivot: balances[pivot] for pivot, _, _ in eq.conservation_laws}
        totals = totals or from_start(eq, eq.uninfected + eq.infected, seasons.totals)
        return Cycle(eq, seasons, eq.dynamic, [seasons.rates[i] for i in eq.dynamic], totals)

    @np.errstate(all="ignore")
    def endemic_start(self, batch: LongRunResults, initial: Floats) -> tuple[Floats, Codes]:
        eq, rows, values, r0 = self._equations, initial.shape[1], batch.values, batch.r0
        found, status = np.full((len(eq.dynamic), rows), np.nan), np.zeros(rows, np.int8)
        flag(status, np.full(rows, bool(eq.kind.frozen.delays)), Status.seasons_with_delays)
        flag(status, ~self._cycle.period.repetition.holds(values, rows), Status.not_periodic)
        states = [*self._starts(batch), initial.copy()]
        for periods in _PERIODS:
            for state in states:
                alive = self._share(state[eq.dynamic]) > np.where(r0 < 1, _GONE, 0)
                if (which := np.flatnonzero(alive & np.isnan(found[0]) & (status == 0))).size:
                    state[:, which] = self._later(select(values, which), state[:, which], periods)
                    cycle = self._cycle(select(values, which), state[eq.dynamic][:, which])
                    found[:, which] = np.where(self._share(cycle) > _EXTINCT, cycle, np.nan)
        flag(status, np.isnan(found[0]), Status.no_periodic_state)
        found[found < _EXTINCT * found.sum(axis=0)] = 0  # or a scenario could revive a strain from rounding error
        initial[eq.dynamic] = found
        return initial, status

    def _starts(self, batch: LongRunResults) -> Iterator[Floats]:
        """A large outbreak; then the endemic states with time held, from the most infected down. NaN is no start."""
        eq = self._equations
        seeded = np.nan_to_num(batch.disease_free) * (1 - _SEEDED)
        seeded[eq.infected] = _SEEDED * batch.disease_free[eq.dynamic].sum(axis=0) / len(eq.infected)
        yield seeded
        if not eq.kind.frozen.delays:
            held = self._frozen.endemic(batch.values, seeded.shape[1])[0]
            for rank in range(np.bincount(held.rows).max(initial=0)):
                states, start = held.ranked(rank), np.full_like(seeded, np.nan)
                start[:, states.rows] = np.nan_to_num(states.x)
                yield start

    def _later(self, values: Values, state: Floats, periods: int) -> Floats:
        end = self._seasons.start + periods * self._cycle.period.repetition.periods(values, state.shape[1])
        return self.simulator.sampled(BASELINE, self._equations.x, end[None], values, state)[0][:, 0]

    def _share(self, dynamic: Floats) -> Floats:
        """Of the infected."""
        eq = self._equations
        return np.asarray(dynamic[np.isin(eq.dynamic, eq.infected)].sum(axis=0) / dynamic.sum(axis=0))
