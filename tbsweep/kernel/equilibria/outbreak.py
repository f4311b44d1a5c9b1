"""The steady state at which a large outbreak ends, by pseudo-transient continuation.

The start is the disease-free state with about half of the population infected. The result is an independent check of
the Newton search for endemic equilibria. Where no equilibrium is stable, it also tells whether the hosts die out or
grow without bound. `values` holds the parameters p0, p1, … and the disease-free state y0, y1, … of independent rows.
"""

from functools import cached_property

import numpy as np

from tbsweep.compiled.program import Floats, Program, Values, named, select
from tbsweep.model.equations import Equations
from tbsweep.model.status import Codes, Status, flag
from tbsweep.solvers.pseudo_transient import CONVERGED, NOT_CONVERGED, UNBOUNDED, PseudoTransientContinuation
from tbsweep.solvers.states import States

# At the start, about this fraction of the population is spread over the compartments that are empty without disease.
_SEEDED_FRACTION = 0.5
# Below this prevalence the disease counts as extinct. At R0 = 1 it declines so slowly that rounding stops it above 0.
_MIN_PREVALENCE = 1e-9


class Outbreak:
    """Follows a large outbreak in each row of one model."""

    def __init__(self, equations: Equations) -> None:
        self._equations = eq = equations
        self._rate_norm = Program([eq.graph.sum(abs(eq.rates[i]) for i in eq.dynamic)])
        self._totals = Program([total for _, _, total in eq.conservation_laws])

    def __call__(self, values: Values, free: Floats) -> tuple[States, Codes]:
        """Return the endemic equilibria that are reached, and a status where the hosts die out or grow without bound.

        `free` has the shape (compartments, rows). It is each row's disease-free state, or zeros if there is none.
        """
        eq, rows = self._equations, free.shape[1]
        x = np.zeros_like(free)
        population = np.where(free.any(axis=0), free.sum(axis=0), 1)
        x[eq.dynamic], outcome = self._follow(values, free, population)
        if (stuck := np.flatnonzero(outcome == NOT_CONVERGED)).size:
            # The outbreak may have been too large for the smallest group, so it is repeated at that group's size.
            smallest = np.where(free > 0, free, population)[:, stuck].min(axis=0)
            retried = self._follow(select(values, stuck), free[:, stuck], smallest)
            x[np.array(eq.dynamic)[:, None], stuck], outcome[stuck] = retried
        converged, status = outcome == CONVERGED, np.zeros(rows, np.int8)
        # The right-hand sides are undefined where they divide by the size of an empty population.
        defined = np.isfinite(self._rate_norm(values | named("x", x), rows)[0])
        endemic = converged & defined & (x[eq.infected].sum(axis=0) > _MIN_PREVALENCE * x.sum(axis=0))
        flag(status, outcome == UNBOUNDED, Status.unbounded_growth)
        flag(status, converged & ~endemic & ((free > 0) & (x == 0))[eq.dynamic].any(axis=0), Status.hosts_die_out)
        return States(np.flatnonzero(endemic), x[:, endemic]), status

    def _follow(self, values: Values, free: Floats, size: Floats) -> tuple[Floats, Floats]:
        """Return the final state, of the shape (dynamic compartments, rows), and each row's outcome.

        `size` scales each row's outbreak. The start is positive, and is rescaled to satisfy the conservation laws.
        """
        eq = self._equations
        x = np.where(free > 0, free * (1 - _SEEDED_FRACTION), _SEEDED_FRACTION * size / len(eq.dynamic))
        for (_, weights, _), total in zip(eq.conservation_laws, self._totals(values, free.shape[1]), strict=True):
            members, coefficients = zip(*((i, float(weights[i].value)) for i in eq.dynamic if weights[i]), strict=True)
            if min(coefficients) > 0:
                x[list(members)] *= total / sum(c * x[i] for i, c in zip(members, coefficients, strict=True))
        return self._continuation(values, x[eq.dynamic])

    @cached_property
    def _continuation(self) -> PseudoTransientContinuation:
        eq = self._equations
        rates = {eq.x[i]: balance for i, balance in eq.steady_state_equations().items()}
        return PseudoTransientContinuation(rates, {eq.x[pivot] for pivot, _, _ in eq.conservation_laws}, eq.rounding)
