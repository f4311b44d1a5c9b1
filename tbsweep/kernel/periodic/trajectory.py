"""Trajectories of a periodic model, and the stable endemic periodic orbit from which they can start.

The equations are integrated over a number of periods, which brings the state close to an attracting orbit. The shooting
method (Newton's method on the period map) then converges to that orbit and checks its Floquet multipliers. Rows in
which it fails are tried from other starts and integrated for longer.

`values` holds the parameters p0, p1, … and the disease-free state y0, y1, … of independent rows. A state has the shape
(compartments, rows), and an orbit is represented by its state at the start time.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tbsweep.compiled.program import Floats, Program, Values, select
from tbsweep.kernel.periodic.cycles import Shooting, initial_total_constraints
from tbsweep.kernel.protocols import LongRunResults, Solvers
from tbsweep.kernel.simulator import Simulator
from tbsweep.model.equations import Equations
from tbsweep.model.kinds import Periodic
from tbsweep.model.simulation import BASELINE
from tbsweep.model.status import Codes, Status, flag

# A trajectory covers this many periods if the model gives no end time.
_SHOWN_PERIODS = 20
# Before each attempt of Newton's method, the trajectory is integrated over this many further periods.
_PERIODS = (16, 128, 1024)
# The first start has this prevalence. From above, it reaches the most infected orbit, and quickly even near R0 = 1.
_START_PREVALENCE = 0.2
# An orbit with a lower prevalence is disease-free. Newton's method leaves less than this of a disease that dies out.
_EXTINCT = 1e-13
# Where R0 < 1, a trajectory is abandoned once its prevalence has fallen below this.
_ABANDONED = 1e-25


class PeriodicTrajectory:
    """The `Trajectory` of a periodic model. `frozen` solves the model with its rates fixed at the start time."""

    def __init__(self, equations: Equations, kind: Periodic, frozen: Solvers, *, finest: bool) -> None:
        self._equations, self._kind, self._frozen = equations, kind, frozen
        self.simulator = Simulator(equations, finest=finest)

    def default_duration(self, values: Values) -> float:
        return _SHOWN_PERIODS * float(Program([self._kind.period]).at(values)[0])

    @cached_property
    def _shooting(self) -> Shooting:
        eq, kind = self._equations, self._kind
        balances = eq.steady_state_equations()
        totals = {pivot: balances[pivot] for pivot, _, _ in eq.conservation_laws}
        totals = totals or initial_total_constraints(eq, eq.uninfected + eq.infected, kind.totals)
        return Shooting(eq, kind, eq.dynamic, [kind.rates[i] for i in eq.dynamic], totals)

    @np.errstate(all="ignore")
    def endemic_start(self, batch: LongRunResults, initial: Floats) -> tuple[Floats, Codes]:
        """Write each row's stable endemic orbit into `initial`, and return it with its status."""
        eq, rows, values, r0 = self._equations, initial.shape[1], batch.values, batch.r0
        found, status = np.full((len(eq.dynamic), rows), np.nan), self._shooting.period_map.status(values, rows)
        states = [*self._starts(batch), initial.copy()]
        for periods in _PERIODS:
            for state in states:
                alive = self._prevalence(state[eq.dynamic]) > np.where(r0 < 1, _ABANDONED, 0)
                if (which := np.flatnonzero(alive & np.isnan(found[0]) & (status == 0))).size:
                    state[:, which] = self._integrate(select(values, which), state[:, which], periods)
                    cycle = self._shooting(select(values, which), state[eq.dynamic][:, which])
                    found[:, which] = np.where(self._prevalence(cycle) > _EXTINCT, cycle, np.nan)
        flag(status, np.isnan(found[0]), Status.no_periodic_state)
        # Without this, a scenario could revive an extinct strain from rounding error.
        found[found < _EXTINCT * found.sum(axis=0)] = 0
        initial[eq.dynamic] = found
        return initial, status

    def _starts(self, batch: LongRunResults) -> Iterator[Floats]:
        """Yield a large outbreak, and then the endemic equilibria of the frozen model from the most infected down.

        A row that has no such start is NaN.
        """
        eq = self._equations
        seeded = np.nan_to_num(batch.disease_free) * (1 - _START_PREVALENCE)
        seeded[eq.infected] = _START_PREVALENCE * batch.disease_free[eq.dynamic].sum(axis=0) / len(eq.infected)
        yield seeded
        if not eq.kind.frozen.delays:
            equilibria = self._frozen.endemic(batch.values, seeded.shape[1])[0]
            for rank in range(np.bincount(equilibria.rows).max(initial=0)):
                states, start = equilibria.ranked(rank), np.full_like(seeded, np.nan)
                start[:, states.rows] = np.nan_to_num(states.x)
                yield start

    def _integrate(self, values: Values, state: Floats, periods: int) -> Floats:
        """Return the state after this many periods."""
        end = self._kind.start + periods * self._shooting.period_map.repetition.periods(values, state.shape[1])
        return self.simulator.sampled(BASELINE, self._equations.x, end[None], values, state)[0][:, 0]

    def _prevalence(self, dynamic: Floats) -> Floats:
        """Return the infected fraction of each row, from a state of the shape (dynamic compartments, rows)."""
        eq = self._equations
        return np.asarray(dynamic[np.isin(eq.dynamic, eq.infected)].sum(axis=0) / dynamic.sum(axis=0))
