"""What the kernel finds for some rows. A column names the attributes of `Batch` that it needs."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats, Mask, Values, named, select
from tbsweep.kernel.long_run import LongRun, long_run
from tbsweep.kernel.stages import Cause, OnDemand, Stages, stage
from tbsweep.model.status import MARGINAL, NULL, Codes, Status, flag
from tbsweep.solvers.states import States


def representable(verdicts: Codes, j: Floats) -> Floats:
    """J is a product of the eigenvalues, so with a hundred of them it can leave the range of floats."""
    return np.where(np.isinf(j) | ((np.abs(j) < np.finfo(float).tiny) & (verdicts != MARGINAL)), np.nan, j)


def _nearest(crossings: Floats, own: Floats | float) -> Floats:
    """Choose from `crossings`, of the shape (crossings, rows), the one nearest to each row's own value."""
    best = crossings[0] if len(crossings) else np.full(crossings.shape[1], np.nan)
    for other in crossings[1:]:
        best = np.where(np.isnan(best) | (np.abs(other - own) < np.abs(best - own)), other, best)
    return best


class EquilibriumBatch(Stages):
    """The last axis of every array is the rows, unless it belongs to `States`."""

    def at(self, states: States) -> Values:
        return select(self.values, states.rows) | named("x", states.x)

    # Without disease

    @stage
    def _disease_free(self) -> tuple[Floats, Codes]:
        state, status = self.kernel.solvers.disease_free(self.parameters, self.rows)
        if (refused := self.refused != 0).any():
            state[:, refused], status[refused] = np.nan, self.refused[refused]
        return state, status

    @property
    def disease_free(self) -> Floats:
        return self._disease_free[0]

    @property
    def disease_free_status(self) -> Codes:
        return self._disease_free[1]

    @stage
    def values(self) -> Values:
        """The parameters and, as y, the disease-free state."""
        return self.parameters | named("y", self.disease_free)

    @stage
    def disease_free_state(self) -> Floats:
        """The disease-free equilibrium. It is NaN if the disease-free solution is a cycle."""
        status = self.causes[Cause.DISEASE_FREE] = self.disease_free_status.copy()
        flag(status, status == 0, self.kernel.solvers.disease_free.status_as_equilibrium)
        return np.where(status, np.nan, self.disease_free)

    @stage
    def _disease_free_verdicts(self) -> tuple[Codes, Codes]:
        stability = self.kernel.solvers.disease_free_stability
        codes, _ = stability(self.values, self.rows)
        status = self.disease_free_status.copy()
        if self.kernel.equations.conservation_laws:
            flag(status, self.kernel.drift(self.values, self.rows)[0] > 0, Status.not_conserved)
        flag(status, codes == NULL, stability.why_undecided(self.values, self.rows))
        codes[status != 0] = NULL
        return codes, status

    @stage
    def disease_free_stability(self) -> Codes:
        codes, self.causes[Cause.DISEASE_FREE_STABILITY] = self._disease_free_verdicts
        return codes

    @stage
    def reproduction(self) -> tuple[Floats, Codes, Floats]:
        r0, status, leading = self.kernel.solvers.reproduction(self.values, self.rows)
        if (missing := self.disease_free_status != 0).any():
            r0[missing], status[missing] = np.nan, self.disease_free_status[missing]
        self.causes[Cause.REPRODUCTION] = status
        return r0, status, leading

    @property
    def r0(self) -> Floats:
        return self.reproduction[0]

    @stage
    def r0_of(self) -> dict[str, Floats]:
        """By compartment, the spectral radius of the irreducible block that holds it; 0 without infections."""
        (r0, _, leading), names = self.reproduction, self.kernel.equations.compartments
        blocks = zip(self.kernel.solvers.reproduction.members, leading[:, 0], strict=True)
        radii = {names[i]: radius for members, radius in blocks for i in members}
        return OnDemand(lambda name: np.where(np.isnan(r0), np.nan, radii.get(name, 0.0)))

    @stage
    def r0_time_averaged(self) -> Floats:
        averaged = self.kernel.solvers.reproduction.time_averaged(self.values, self.rows)
        return np.where(np.isnan(self.r0), np.nan, averaged)

    @stage
    def indices(self) -> Floats:
        r0, _, leading = self.reproduction
        indices, self.causes[Cause.INDICES] = self.kernel.solvers.reproduction.indices(self.values, r0, leading)
        return indices

    @stage
    def thresholds(self) -> dict[str, Floats]:
        """By parameter, the crossing of R0 = 1 nearest to the row's value."""
        self.causes.setdefault(Cause.DISEASE_FREE, self.disease_free_status)
        kernel, values, rows = self.kernel, self.values, self.rows  # a cycle through self would hold on to the arrays
        return OnDemand(
            lambda name: _nearest(kernel.along(name).threshold(name)(values, rows), values[kernel.equations.key(name)])
        )

    # With disease

    @stage
    def endemic(self) -> tuple[States, Mask, Codes]:
        states, exhaustive, status = self.kernel.solvers.endemic(self.values, self.rows)
        if (refused := self.refused != 0).any():
            states, exhaustive = states.where(~refused[states.rows]), exhaustive & ~refused
            status[refused] = self.refused[refused]
        self.causes[Cause.SEARCH] = status
        return states, exhaustive, status

    @property
    def exhaustive(self) -> Mask:
        return self.endemic[1]

    @stage
    def endemic_count(self) -> NDArray[np.intp]:
        states, _, status = self.endemic
        return np.where(status == 0, np.minimum(np.bincount(states.rows, minlength=self.rows), 127), NULL)

    @stage
    def _judged_with_j(self) -> tuple[Codes, Floats]:
        return self._judged(with_j=True)

    @stage
    def verdicts(self) -> Codes:
        """On each of the endemic states."""
        return (self._judged_with_j if "endemic_j" in self._needs else self._judged(with_j=False))[0]

    def _judged(self, *, with_j: bool) -> tuple[Codes, Floats]:
        states = self.endemic[0]
        if not states.rows.size:
            return np.empty(0, np.int8), np.empty(0)
        return self.kernel.solvers.endemic_stability(self.at(states), len(states.rows), with_j=with_j)

    @property
    def _undecided(self) -> Status | Codes:
        return (
            self.kernel.solvers.endemic_stability.why_undecided(self.values, self.rows)
            if self.verdicts.size
            else Status.not_finite
        )

    # In the long run

    @stage
    def long_run(self) -> LongRun:
        states, _, status = self.endemic
        return long_run(*self._disease_free_verdicts, states.rows, self.verdicts, status, self._undecided)

    @stage
    def regime(self) -> Codes:
        self.causes[Cause.REGIME] = self.long_run.status * (self.long_run.regime == NULL)
        return self.long_run.regime

    @stage
    def endemic_state(self) -> Floats:
        """The most infected stable endemic state; without one, the most infected endemic state."""
        return self._described(self.endemic[0].x, np.nan)

    @stage
    def stable_endemic_state(self) -> tuple[Floats, Codes]:
        """The same state, with a status in the rows where it is not stable."""
        lacking, status = ~self.long_run.stable_endemic, np.zeros(self.rows, np.int8)
        flag(status, lacking, self.endemic[2])
        flag(status, lacking, Status.no_endemic_start)
        return self.endemic_state, status

    @stage
    def endemic_stability(self) -> Codes:
        self._flag_described(self.verdicts == NULL)
        return self._described(self.verdicts, NULL)

    @stage
    def endemic_j(self) -> Floats:
        self._flag_described(self._judged_with_j[0] == NULL)
        return self._described(representable(*self._judged_with_j), np.nan)

    @stage
    def long_run_state(self) -> Floats:
        """Where the outputs are taken; NaN where there is no such state."""
        found = self.long_run
        state = np.where(found.at_endemic, self.endemic_state, self.disease_free)
        state[:, np.flatnonzero(~found.has_state)] = np.nan
        return state

    @stage
    def outputs(self) -> dict[str, Floats]:
        kernel, found = self.kernel, self.long_run
        results = kernel.outputs(self.values | named("x", self.long_run_state), self.rows)
        stateless = ~found.has_state
        np.copyto(results, np.nan, where=kernel.outputs_of_state[:, None] & stateless)
        status = self.causes.setdefault(Cause.OUTPUTS, np.zeros(self.rows, np.int8))
        values, shares = dict(zip(kernel.equations.outputs, results, strict=True)), kernel.equations.proportions

        def checked(name: str) -> Floats:
            result = values[name]
            if shares and name in shares.sized_outputs:
                result[:] = np.nan
                flag(status, ~stateless, Status.depends_on_size)
            if (undefined := ~np.isfinite(result)).any():
                result[undefined] = np.nan
                flag(status, undefined & stateless, found.status)
                flag(status, undefined, Status.output_undefined)
            return result

        return OnDemand(checked)

    @stage
    def growth_rate(self) -> Floats:
        """Of a population that is analysed in shares; that of any other is 0 at its equilibria."""
        found = self.long_run
        self.causes[Cause.GROWTH] = found.status * ~found.has_state
        rates = self.kernel.growth_rate(self.values | named("x", self.long_run_state), self.rows)[0]
        return np.where(found.has_state, rates, np.nan)

    def _described(self, of_states: NDArray[Any], null: float) -> NDArray[Any]:
        """From a value for each endemic state to that of each row's described state."""
        owners, described = self.endemic[0].rows, self.long_run.described
        if len(described) < len(owners):
            owners, of_states = owners[described], of_states[..., described]
        if len(owners) == self.rows:
            return of_states
        place = np.full(self.rows, -1)
        place[owners] = np.arange(len(owners))
        padded = np.concatenate([of_states, np.full((*of_states.shape[:-1], 1), null, of_states.dtype)], axis=-1)
        return padded.take(place, axis=-1)

    def _flag_described(self, undefined: Mask) -> None:
        status = self.causes.setdefault(Cause.ENDEMIC_STABILITY, np.zeros(self.rows, np.int8))
        if undefined.any():
            flag(status, self._described(undefined, False), self._undecided)
