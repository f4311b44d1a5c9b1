"""Which of a row's equilibria the population ends at."""

from typing import NamedTuple

import numpy as np

from tbsweep.compiled.program import Mask, Rows
from tbsweep.model.columns import REGIMES
from tbsweep.model.status import MARGINAL, NULL, STABLE, UNSTABLE, Codes, Status, flag

DISEASE_FREE, ENDEMIC, MULTISTABLE, NO_STABLE_STATE = map(np.int8, range(len(REGIMES)))
_ESCAPES = (Status.hosts_die_out, Status.unbounded_growth)  # the flow leaves every state, and no search has failed
# A disease-free state exists, but has no verdict.
_UNJUDGED = (
    Status.several_disease_free_states,
    Status.disease_free_not_fixed,
    Status.stability_undecided,
    Status.not_finite,
)


class LongRun(NamedTuple):
    regime: Codes
    status: Codes  # why a row has no regime, or no state for its outputs
    described: Rows  # among the endemic states, one for each row that has any: what `endemic_*` describes
    stable_endemic: Mask  # the rows whose described state is stable
    at_endemic: Mask  # the rows whose outputs are taken at it
    at_disease_free: Mask

    @property
    def has_state(self) -> Mask:
        return self.at_endemic | self.at_disease_free


def long_run(
    free: Codes, free_status: Codes, owners: Rows, verdicts: Codes, search_status: Codes, undecided: Status | Codes
) -> LongRun:
    """From the verdict on each row's disease-free state, and those on the endemic states of the rows `owners`.

    These come by row and by rising total of infected; `undecided` is the cause of a missing verdict. A marginal endemic
    state is not stable: it is the centre of cycles that never fade. A marginal disease-free state is: without births, a
    few cases die out and leave the population where it was.
    """
    rows, is_stable = len(free), verdicts == STABLE
    stable = np.bincount(owners[is_stable], minlength=rows)
    has_stable, has_endemic = stable > 0, np.zeros(rows, bool)
    has_endemic[owners] = True
    healthy = (free == STABLE) | (free == MARGINAL)
    regime = np.where(has_stable, ENDEMIC, np.where(healthy, DISEASE_FREE, NO_STABLE_STATE))
    regime[stable + healthy > 1] = MULTISTABLE

    status = search_status.copy()
    if (verdicts == NULL).any():
        flag(status, np.bincount(owners[verdicts == NULL], minlength=rows) > 0, undecided)
    if free_status.any():
        flag(status, ~has_endemic | np.isin(free_status, _UNJUDGED), free_status)
    known = status == 0
    if not known.all():
        regime[~known & ~(np.isin(search_status, _ESCAPES) & (regime == NO_STABLE_STATE))] = NULL
    flag(status, (free == UNSTABLE) & ~has_endemic, Status.no_long_run_state)

    candidates = np.flatnonzero(is_stable | ~has_stable[owners])
    described = candidates[np.diff(owners[candidates], append=rows) != 0]
    at_endemic = has_stable | (known & has_endemic & ~healthy)
    return LongRun(regime, status, described, has_stable, at_endemic, known & healthy & ~has_stable)
