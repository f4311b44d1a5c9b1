"""Classify each row's long-run behaviour from the local stability of its equilibria.

A row is one set of parameter values. Its regime is disease-free or endemic if exactly one equilibrium is stable,
multistable if several are, and `no_stable_state` if none is. This file also chooses the equilibrium at which the row's
outputs are evaluated.
"""

from typing import NamedTuple

import numpy as np

from tbsweep.compiled.program import Mask, Rows
from tbsweep.model.columns import REGIMES
from tbsweep.model.status import MARGINAL, NULL, STABLE, UNSTABLE, Codes, Status, flag

DISEASE_FREE, ENDEMIC, MULTISTABLE, NO_STABLE_STATE = map(np.int8, range(len(REGIMES)))
# These statuses describe the dynamics and are not failures of the search, so the regime can still be known.
_LEAVES_ALL_EQUILIBRIA = (Status.hosts_die_out, Status.unbounded_growth)
# With these statuses a disease-free state exists, but its stability is unknown.
_DISEASE_FREE_UNDECIDED = (
    Status.several_disease_free_states,
    Status.disease_free_not_fixed,
    Status.stability_undecided,
    Status.not_finite,
)


class LongRun(NamedTuple):
    """The classification of some rows. Every field but `described` has the shape (rows,)."""

    regime: Codes  # an index into REGIMES, or NULL
    status: Codes  # why a row has no regime, or no equilibrium for its outputs
    described: Rows  # for each row that has endemic equilibria, the index of the one that `endemic_*` report
    stable_endemic: Mask  # whether the reported equilibrium is stable
    at_endemic: Mask  # whether the outputs are evaluated at the reported equilibrium
    at_disease_free: Mask  # whether they are evaluated at the disease-free state

    @property
    def has_state(self) -> Mask:
        """Whether a row has an equilibrium at which to evaluate its outputs."""
        return self.at_endemic | self.at_disease_free


def long_run(
    free: Codes, free_status: Codes, owners: Rows, verdicts: Codes, search_status: Codes, undecided: Status | Codes
) -> LongRun:
    """Classify the rows.

    `free` and `free_status` are the verdict on each row's disease-free state and its status, and `search_status` is the
    status of the search for endemic equilibria. They have the shape (rows,). `owners` and `verdicts` give the row and
    the verdict of each endemic equilibrium, sorted by row and then by the total of infected. `undecided` is the status
    for a row in which a verdict is missing.

    A marginal endemic equilibrium counts as not stable, because it is the centre of undamped cycles. A marginal
    disease-free state counts as stable: without births, a few cases die out and leave the population where it was.
    """
    rows, is_stable = len(free), verdicts == STABLE
    stable_count = np.bincount(owners[is_stable], minlength=rows)
    has_stable, has_endemic = stable_count > 0, np.zeros(rows, bool)
    has_endemic[owners] = True
    free_is_stable = (free == STABLE) | (free == MARGINAL)
    regime = np.where(has_stable, ENDEMIC, np.where(free_is_stable, DISEASE_FREE, NO_STABLE_STATE))
    regime[stable_count + free_is_stable > 1] = MULTISTABLE

    status = search_status.copy()
    if (verdicts == NULL).any():
        flag(status, np.bincount(owners[verdicts == NULL], minlength=rows) > 0, undecided)
    if free_status.any():
        flag(status, ~has_endemic | np.isin(free_status, _DISEASE_FREE_UNDECIDED), free_status)
    known = status == 0
    if not known.all():
        regime[~known & ~(np.isin(search_status, _LEAVES_ALL_EQUILIBRIA) & (regime == NO_STABLE_STATE))] = NULL
    flag(status, (free == UNSTABLE) & ~has_endemic, Status.no_long_run_state)

    # Report each row's last equilibrium, which has the most infected, among the stable ones if there are any.
    candidates = np.flatnonzero(is_stable | ~has_stable[owners])
    reported = candidates[np.diff(owners[candidates], append=rows) != 0]
    at_endemic = has_stable | (known & has_endemic & ~free_is_stable)
    return LongRun(regime, status, reported, has_stable, at_endemic, known & free_is_stable & ~has_stable)
