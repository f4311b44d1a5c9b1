"""Where a large outbreak ends. This checks the search by other means, and tells what happens where no state holds."""

from functools import cached_property

import numpy as np

from tbsweep.compiled.program import Floats, Program, Values, named, select
from tbsweep.model.equations import Equations
from tbsweep.model.status import Codes, Status, flag
from tbsweep.solvers.pseudo_transient import CONVERGED, NOT_CONVERGED, UNBOUNDED, PseudoTransientContinuation
from tbsweep.solvers.states import States

_SHARE = 0.5  # of the population that is infected at the start
_TRACE = 1e-9  # of the population. At R0 = 1 the infected fade so slowly that they come to rest on rounding error.


class Outbreak:
    def __init__(self, equations: Equations) -> None:
        self._equations = eq = equations
        self._is_defined = Program([eq.graph.sum(abs(eq.rates[i]) for i in eq.dynamic)])
        self._totals = Program([total for _, _, total in eq.conservation_laws])

    def __call__(self, values: Values, free: Floats) -> tuple[States, Codes]:
        """The endemic states at which it ends, and the rows in which the hosts die out or grow without bound.

        `free` is each row's disease-free state, or zeros.
        """
        eq, rows = self._equations, free.shape[1]
        x = np.zeros_like(free)
        population = np.where(free.any(axis=0), free.sum(axis=0), 1)
        x[eq.dynamic], outcome = self._followed(values, free, population)
        if (
            stuck := np.flatnonzero(outcome == NOT_CONVERGED)
        ).size:  # so many cases may not fit into a small population
            least = np.where(free > 0, free, population)[:, stuck].min(axis=0)
            x[np.array(eq.dynamic)[:, None], stuck], outcome[stuck] = self._followed(
                select(values, stuck), free[:, stuck], least
            )
        resting, status = outcome == CONVERGED, np.zeros(rows, np.int8)
        defined = np.isfinite(self._is_defined(values | named("x", x), rows)[0])  # not if an empty population divides
        endemic = resting & defined & (x[eq.infected].sum(axis=0) > _TRACE * x.sum(axis=0))
        flag(status, outcome == UNBOUNDED, Status.unbounded_growth)
        flag(status, resting & ~endemic & ((free > 0) & (x == 0))[eq.dynamic].any(axis=0), Status.hosts_die_out)
        return States(np.flatnonzero(endemic), x[:, endemic]), status

    def _followed(self, values: Values, free: Floats, size: Floats) -> tuple[Floats, Floats]:
        """At the start every compartment is filled, and each conserved total is as it must be."""
        eq = self._equations
        x = np.where(free > 0, free * (1 - _SHARE), _SHARE * size / len(eq.dynamic))
        for (_, weights, _), total in zip(eq.conservation_laws, self._totals(values, free.shape[1]), strict=True):
            members, numbers = zip(*((i, float(weights[i].value)) for i in eq.dynamic if weights[i]), strict=True)
            if min(numbers) > 0:
                x[list(members)] *= total / sum(number * x[i] for i, number in zip(members, numbers, strict=True))
        return self._continuation(values, x[eq.dynamic])

    @cached_property
    def _continuation(self) -> PseudoTransientContinuation:
        eq = self._equations
        rates = {eq.x[i]: balance for i, balance in eq.steady_state_equations().items()}
        return PseudoTransientContinuation(rates, {eq.x[pivot] for pivot, _, _ in eq.conservation_laws}, eq.rounding)
