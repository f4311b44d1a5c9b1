"""The stages of the equilibrium analysis for a batch of rows, each row one set of parameter values.

The stages are the disease-free state, R0 with its indices and thresholds, the endemic equilibria, their stability, and
the outputs at the long-run state. Each is an attribute that is computed on first use, and a column names those that it
needs. The numerical work is done by the model's `Solvers`. This file passes results between them, and records in
`causes` why a row lacks a value.

In `values`, p are the parameters, y the disease-free state, and x an endemic or long-run state. J is the Bellman–Cooke
number, which the column `bc_J` reports with the verdict on stability.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats, Mask, Rows, Values, named, select
from tbsweep.kernel.long_run import LongRun, long_run
from tbsweep.kernel.stages import Cause, OnDemand, Stages, stage
from tbsweep.model.status import MARGINAL, NULL, STABLE, Codes, Status, flag
from tbsweep.solvers.states import States

_SAME_R0_RTOL = 1e-8
_ZERO_EIGENVALUE_RTOL = 1e-10  # of the largest eigenvalue


def representable(verdicts: Codes, j: Floats) -> Floats:
    """Return J with NaN where it has overflowed or underflowed, as a product of a hundred eigenvalues can."""
    return np.where(np.isinf(j) | ((np.abs(j) < np.finfo(float).tiny) & (verdicts != MARGINAL)), np.nan, j)


def _nearest(crossings: Floats, own: Floats | float) -> Floats:
    """Choose from `crossings`, of the shape (crossings, rows), the one nearest to each row's own value."""
    best = crossings[0] if len(crossings) else np.full(crossings.shape[1], np.nan)
    for other in crossings[1:]:
        best = np.where(np.isnan(best) | (np.abs(other - own) < np.abs(best - own)), other, best)
    return best


class EquilibriumBatch(Stages):
    """The equilibrium results of some rows. A state has the shape (compartments, rows), and other arrays (rows,).

    A row can have any number of endemic equilibria, so `endemic` and `verdicts` have one entry for each equilibrium.
    """

    def at(self, states: States) -> Values:
        """Return the inputs p, y and x of each of these states, so that each state counts as one row."""
        return select(self.values, states.rows) | named("x", states.x)

    # The disease-free state and R0

    @stage
    def _disease_free(self) -> tuple[Floats, Codes]:
        state, status = self.kernel.solvers.disease_free(self.parameters, self.rows)
        if (refused := self.refused != 0).any():
            state[:, refused], status[refused] = np.nan, self.refused[refused]
        return state, status

    @property
    def disease_free(self) -> Floats:
        """The disease-free solution at the start time, whether it is an equilibrium or periodic."""
        return self._disease_free[0]

    @property
    def disease_free_status(self) -> Codes:
        """The status of the disease-free solution."""
        return self._disease_free[1]

    @stage
    def values(self) -> Values:
        """The parameters p and the disease-free state y."""
        return self.parameters | named("y", self.disease_free)

    @stage
    def disease_free_state(self) -> Floats:
        """The disease-free equilibrium. It is NaN if the disease-free solution is a cycle."""
        status = self.causes[Cause.DISEASE_FREE] = self.disease_free_status.copy()
        flag(status, status == 0, self.kernel.solvers.disease_free.status_as_equilibrium)
        return np.where(status, np.nan, self.disease_free)

    @stage
    def _disease_free_verdicts(self) -> tuple[Codes, Codes]:
        """The stability of the disease-free solution, and the status of the rows that have no verdict."""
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
        """The verdict on the disease-free solution."""
        codes, self.causes[Cause.DISEASE_FREE_STABILITY] = self._disease_free_verdicts
        return codes

    @stage
    def after_moves(self) -> EquilibriumBatch | None:
        """The same rows with the one-way moves among the uninfected run to their end, if there are any."""
        kernel = self.kernel.after_moves
        return EquilibriumBatch(kernel, self.parameters, self.rows, self.refused) if kernel else None

    @stage
    def reproduction(self) -> tuple[Floats, Codes, Floats]:
        """R0, its status, and the two leading eigenvalues of each strain in the shape (strains, 2, rows)."""
        r0, status, leading = self.kernel.solvers.reproduction(self.values, self.rows)
        if (missing := self.disease_free_status != 0).any():
            r0[missing], status[missing] = np.nan, self.disease_free_status[missing]
        self.causes[Cause.REPRODUCTION] = status
        return r0, status, leading

    @property
    def r0(self) -> Floats:
        """The basic reproduction number."""
        return self.reproduction[0]

    @stage
    def r0_of(self) -> dict[str, Floats]:
        """By compartment name, R0 of the strain that the compartment belongs to, or 0 if it belongs to none."""
        (r0, _, leading), names = self.reproduction, self.kernel.equations.compartments
        blocks = zip(self.kernel.solvers.reproduction.members, leading[:, 0], strict=True)
        radii = {names[i]: radius for members, radius in blocks for i in members}
        return OnDemand(lambda name: np.where(np.isnan(r0), np.nan, radii.get(name, 0.0)))

    @stage
    def r0_time_averaged(self) -> Floats:
        """R0 of the rates averaged over one period."""
        averaged = self.kernel.solvers.reproduction.time_averaged(self.values, self.rows)
        return np.where(np.isnan(self.r0), np.nan, averaged)

    @stage
    def indices(self) -> Floats:
        """The normalized sensitivity indices of R0, in the shape (parameters, rows).

        At b = μ the total is constant, and b may drop out of R0. So its index comes from the equations that hold once b
        has moved, if they have an R0. If R0 jumps on that move, there is no index.
        """
        indices = self._indices_within_case
        for kernel, parameters in self.kernel.neighbours(self.parameters).items():
            beside = EquilibriumBatch(kernel, self.parameters, self.rows, self.refused)
            is_continuous = np.isclose(beside.r0, self.r0, _SAME_R0_RTOL, 0)
            for k in parameters:
                moves = np.isfinite(beside.r0) & (self.parameters[f"p{k}"] != 0)
                np.copyto(indices[k], np.where(is_continuous, beside._indices_within_case[k], np.nan), where=moves)
        return indices

    @stage
    def _indices_within_case(self) -> Floats:
        r0, _, leading = self.reproduction
        indices, self.causes[Cause.INDICES] = self.kernel.solvers.reproduction.indices(self.values, r0, leading)
        return indices

    @stage
    def thresholds(self) -> dict[str, Floats]:
        """By parameter name, the value at which R0 = 1. Of several, it is the one nearest to the row's own value."""
        self.causes.setdefault(Cause.DISEASE_FREE, self.disease_free_status)
        # The function must not refer to self, since a reference cycle would keep the arrays in memory.
        kernel, values, rows = self.kernel, self.values, self.rows
        return OnDemand(
            lambda name: _nearest(kernel.along(name).threshold(name)(values, rows), values[kernel.equations.key(name)])
        )

    # The endemic equilibria

    @stage
    def endemic(self) -> tuple[States, Mask, Codes]:
        """The endemic equilibria, whether each row's list is known to be complete, and each row's status."""
        at_rest = self.after_moves or self  # The checks of the search need the true disease-free equilibrium.
        states, exhaustive, status = at_rest.kernel.solvers.endemic(at_rest.values, self.rows)
        if (refused := self.refused != 0).any():
            states, exhaustive = states.where(~refused[states.rows]), exhaustive & ~refused
            status[refused] = self.refused[refused]
        self.causes[Cause.SEARCH] = status
        return states, exhaustive, status

    @property
    def exhaustive(self) -> Mask:
        """Whether all the endemic equilibria of a row are known to have been found."""
        return self.endemic[1]

    @stage
    def endemic_count(self) -> NDArray[np.intp]:
        """The number of endemic equilibria, capped at 127 to fit into one byte."""
        states, _, status = self.endemic
        return np.where(status == 0, np.minimum(np.bincount(states.rows, minlength=self.rows), 127), NULL)

    @stage
    def _stability_with_j(self) -> tuple[Codes, Floats]:
        return self._stability(with_j=True)

    @stage
    def verdicts(self) -> Codes:
        """The stability of each endemic equilibrium. If a column needs J, both are computed in one pass."""
        return (self._stability_with_j if "endemic_j" in self._needs else self._stability(with_j=False))[0]

    def _stability(self, *, with_j: bool) -> tuple[Codes, Floats]:
        """Return the verdict on each endemic equilibrium, and with `with_j` its J."""
        states = self.endemic[0]
        if not states.rows.size:
            return np.empty(0, np.int8), np.empty(0)
        return self.kernel.solvers.endemic_stability(self.at(states), len(states.rows), with_j=with_j)

    @property
    def _why_undecided(self) -> Status | Codes:
        """The status for a row in which an endemic equilibrium has no verdict."""
        if not self.verdicts.size:  # no row gets this status, so the stability solver need not be built
            return Status.not_finite
        return self.kernel.solvers.endemic_stability.why_undecided(self.values, self.rows)

    # The long-run state and the outputs

    def _rows_with(self, which: Mask | Rows) -> Mask:
        """Flag the rows that have one of the endemic equilibria `which`."""
        return np.bincount(self.endemic[0].rows[which], minlength=self.rows) > 0

    def _rival_verdicts(self, verdicts: Codes) -> tuple[Codes, Codes]:
        """Return the stability and the status of the disease-free state that decides the regime.

        With one-way moves, R0 is taken at the initial state, which says whether there is an outbreak. But whether a
        stable endemic state is the only attractor depends on the equilibrium at the end of those moves.
        """
        codes, status = self._disease_free_verdicts
        if not (self.after_moves and (has_stable := self._rows_with(verdicts == STABLE)).any()):
            return codes, status
        end_codes, end_status = self.after_moves._disease_free_verdicts
        return np.where(has_stable, end_codes, codes), np.where(has_stable, end_status, status)

    def _has_zero_eigenvalue(self, which: Rows) -> Mask:
        """Flag the rows in which one of the endemic equilibria `which` has the eigenvalue 0.

        Such a state may attract or lie on a continuum, which the linearization cannot tell. Other marginal states are
        the centres of cycles.
        """
        values = self.at(self.endemic[0].where(which))
        sizes = np.abs(self.kernel.solvers.endemic_stability.eigenvalues(values, len(which)))
        smallest, largest = np.fmin.reduce(sizes, axis=1, initial=np.inf), np.fmax.reduce(sizes, axis=1, initial=0)
        return self._rows_with(which[smallest <= _ZERO_EIGENVALUE_RTOL * largest])

    @stage
    def long_run(self) -> LongRun:
        """Each row's regime, and the equilibrium at which its outputs are evaluated."""
        states, _, status = self.endemic
        verdicts = self.verdicts
        if (unreached := self.kernel.unreached) and states.rows.size:  # Such a state may attract, but is not reached.
            ruled_out = (unreached(self.at(states), len(states.rows))[0] > 0) & (verdicts == STABLE)
            status, verdicts = status.copy(), np.where(ruled_out, NULL, verdicts)
            flag(status, self._rows_with(ruled_out), Status.absent_strain)
        if (marginal := np.flatnonzero(verdicts == MARGINAL)).size:
            marginal = marginal[~self._rows_with(verdicts == STABLE)[states.rows[marginal]]]
        if marginal.size:
            status = status.copy()
            flag(status, self._has_zero_eigenvalue(marginal), Status.stability_undecided)
        return long_run(*self._rival_verdicts(verdicts), states.rows, verdicts, status, self._why_undecided)

    @stage
    def regime(self) -> Codes:
        """The regime, as an index into `REGIMES`."""
        self.causes[Cause.REGIME] = self.long_run.status * (self.long_run.regime == NULL)
        return self.long_run.regime

    @stage
    def endemic_state(self) -> Floats:
        """The reported endemic equilibrium: the one with the most infected, among the stable ones if there are any."""
        return self._of_reported_state(self.endemic[0].x, np.nan)

    @stage
    def stable_endemic_state(self) -> tuple[Floats, Codes]:
        """The reported endemic equilibrium, with a status in the rows where none is stable."""
        lacking, status = ~self.long_run.stable_endemic, np.zeros(self.rows, np.int8)
        flag(status, lacking, self.endemic[2])
        flag(status, lacking, Status.no_endemic_start)
        return self.endemic_state, status

    @stage
    def endemic_stability(self) -> Codes:
        """The verdict on the reported endemic equilibrium."""
        self._flag_undecided(self.verdicts == NULL)
        return self._of_reported_state(self.verdicts, NULL)

    @stage
    def endemic_j(self) -> Floats:
        """J at the reported endemic equilibrium."""
        self._flag_undecided(self._stability_with_j[0] == NULL)
        return self._of_reported_state(representable(*self._stability_with_j), np.nan)

    @stage
    def long_run_state(self) -> Floats:
        """The equilibrium at which the outputs are evaluated, or NaN if the row has none."""
        found = self.long_run
        state = np.where(found.at_endemic, self.endemic_state, self.disease_free)
        state[:, np.flatnonzero(~found.has_state)] = np.nan
        return state

    @stage
    def outputs(self) -> dict[str, Floats]:
        """By name, the outputs at the long-run state. An output affects the status only once it has been read."""
        kernel, choice = self.kernel, self.long_run
        results = kernel.outputs(self.values | named("x", self.long_run_state), self.rows)
        stateless = ~choice.has_state
        np.copyto(results, np.nan, where=kernel.output_depends_on_state[:, None] & stateless)
        status = self.causes.setdefault(Cause.OUTPUTS, np.zeros(self.rows, np.int8))
        values, proportions = dict(zip(kernel.equations.outputs, results, strict=True)), kernel.equations.proportions

        def checked(name: str) -> Floats:
            result = values[name]
            if proportions and name in proportions.sized_outputs:
                result[:] = np.nan
                flag(status, ~stateless, Status.depends_on_size)
            if (undefined := ~np.isfinite(result)).any():
                result[undefined] = np.nan
                flag(status, undefined & stateless, choice.status)
                flag(status, undefined, Status.output_undefined)
            return result

        return OnDemand(checked)

    @stage
    def growth_rate(self) -> Floats:
        """The per-capita growth rate at the long-run state. It is 0 unless the model is rescaled to proportions."""
        choice = self.long_run
        self.causes[Cause.GROWTH] = choice.status * ~choice.has_state
        rates = self.kernel.growth_rate(self.values | named("x", self.long_run_state), self.rows)[0]
        return np.where(choice.has_state, rates, np.nan)

    def _of_reported_state(self, of_states: NDArray[Any], null: float) -> NDArray[Any]:
        """Pick each row's reported equilibrium from the shape (…, equilibria). A row that has none gets `null`."""
        owners, reported = self.endemic[0].rows, self.long_run.described
        if len(reported) < len(owners):
            owners, of_states = owners[reported], of_states[..., reported]
        if len(owners) == self.rows:
            return of_states
        position = np.full(self.rows, -1)
        position[owners] = np.arange(len(owners))
        padded = np.concatenate([of_states, np.full((*of_states.shape[:-1], 1), null, of_states.dtype)], axis=-1)
        return padded.take(position, axis=-1)

    def _flag_undecided(self, undefined: Mask) -> None:
        """Give a status to the rows whose reported equilibrium is in the mask `undefined`."""
        status = self.causes.setdefault(Cause.ENDEMIC_STABILITY, np.zeros(self.rows, np.int8))
        if undefined.any():
            flag(status, self._of_reported_state(undefined, False), self._why_undecided)
