"""Every non-negative endemic equilibrium, from the roots of one polynomial or else by a numerical search.

Where it can, the derivation eliminates all unknowns but one, z, from the steady-state equations. That leaves a
polynomial in z, and a formula for the state in terms of z. Each positive root then gives a candidate, which is checked
for its sign and its residual, and the list of equilibria is known to be complete. The rows in which this fails, and the
models without such a polynomial, go to the multistart Newton search of `search`.

`values` holds the parameters p0, p1, … and the disease-free state y0, y1, … of `rows` independent rows.
"""

from functools import cached_property

import numpy as np

from tbsweep.compiled.program import Mask, Program, Values, covering, named, select
from tbsweep.kernel.equilibria import Accumulators, conservation_residual
from tbsweep.kernel.equilibria.disease_free import DiseaseFree
from tbsweep.kernel.equilibria.search import Search
from tbsweep.model.equations import Equations
from tbsweep.model.status import Codes, Status, flag
from tbsweep.solvers.polynomial_roots import real_roots
from tbsweep.solvers.states import States, generic_point

# A right-hand side must be 0 to within this fraction of the flows through its compartment.
_RESIDUAL_RTOL = 1e-9
# A compartment is clearly negative below minus this fraction of the population. Above that it may be rounding error.
_NEGATIVE_RTOL = 1e-12


class Endemic:
    """The `EndemicSolver` of an autonomous or delayed model."""

    def __init__(self, equations: Equations, disease_free: DiseaseFree, *, isolated: bool = True) -> None:
        """Compile the polynomials and checks. `isolated` is false if the equilibria are known to form a continuum."""
        self._disease_free, self._isolated = disease_free, isolated
        self._equations = eq = equations
        graph, rounding = eq.graph, eq.rounding
        imbalance = conservation_residual(eq, eq.conservation_laws, eq.rates)
        self._totals = Program([imbalance, graph.sum(total for _, _, total in eq.conservation_laws)])
        self._losses = Program([rounding.cleaned(loss) for loss in graph.substitute(eq.losses, generic_point(eq.x))])
        self._accumulators = Accumulators(eq, disease_free=False)
        self._polynomials = [
            Program([rounding.cleaned(c) for c in polynomial]) for polynomial in eq.endemic_polynomials
        ]
        self._uncounted = Program([rounding.cleaned(node) for node in eq.uncounted])
        self._form = Program(eq.endemic_form)

    def __call__(self, values: Values, rows: int) -> tuple[States, Mask, Codes]:
        """Return the equilibria, whether each row's list is known to be complete, and each row's status.

        The equilibria are sorted by row, and within a row by the total of the infected compartments.
        """
        eq = self._equations
        status = np.zeros(rows, np.int8)
        if eq.conservation_laws:
            imbalance, total = self._totals(values, rows)
            flag(status, imbalance > 0, Status.not_conserved)
            flag(status, ~np.isfinite(total), Status.no_disease_free_state)
        flag(status, np.full(rows, not self._isolated), Status.endemic_not_isolated)
        if eq.losses:
            flag(status, (self._losses(values, rows) == 0).any(axis=0), Status.endemic_not_isolated)
        parts, exhaustive = self._from_polynomial(values, rows) if self._polynomials else ([], np.zeros(rows, bool))
        exhaustive &= status == 0
        if not exhaustive.all():
            parts = [part.where(exhaustive[part.rows]) for part in parts]
            if (rest := np.flatnonzero(~exhaustive & (status == 0))).size:
                found, status[rest] = self._search(select(values, rest), rest.size)
                parts.append(States(rest[found.rows], found.x))
        states = States.joined(parts, len(eq.x))
        if eq.uncounted:
            uncounted = self._uncounted(named("x", states.x), len(states.rows))
            states = states.where(uncounted.min(axis=0) >= -_RESIDUAL_RTOL)
        if (without_state := np.flatnonzero(exhaustive & (np.bincount(states.rows, minlength=rows) == 0))).size:
            status[without_state] = self._search.outbreak_status(select(values, without_state), without_state.size)
        states = states.ordered(states.x[eq.infected].sum(axis=0))
        if eq.accumulators:
            self._accumulators.fill(select(values, states.rows), states.x)
        return states, exhaustive, status

    @cached_property
    def _search(self) -> Search:
        return Search(self._equations, self._disease_free)

    @cached_property
    def _checks(self) -> Program:
        """The program that gives a state's smallest proportion, its total of infected, and its excess residual."""
        eq, graph = self._equations, self._equations.graph
        state, residuals = [eq.x[i] for i in eq.dynamic], [eq.rates[i] for i in eq.dynamic]
        lowest = graph.fold("min", state, 0) / graph.sum(map(abs, state))
        infected = graph.sum(eq.x[i] for i in eq.infected)
        return Program([lowest, infected, graph.fold("max", eq.rounding.excess(residuals, _RESIDUAL_RTOL), 0)])

    def _from_polynomial(self, values: Values, rows: int) -> tuple[list[States], Mask]:
        """Return the equilibria at the polynomial's positive roots, and flag the rows that certainly have no others."""
        main, *others = (program(values, rows) for program in self._polynomials)
        certain = np.isfinite(main.sum(axis=0)) & main.any(axis=0)
        for coefficients in others:  # By Descartes' rule of signs, no change of sign means no positive root.
            certain &= (coefficients.min(axis=0) >= 0) != (coefficients.max(axis=0) <= 0)
        parts = []
        for roots in real_roots(main):
            positive = (roots > 0) & (roots < np.inf)
            which = covering(positive)
            at_root, row_numbers = select(values, which) | {"z": roots[which]}, np.arange(rows)[which]
            x = self._form(at_root, row_numbers.size)
            lowest, infected, residual = self._checks(at_root | named("x", x), row_numbers.size)
            valid = positive[which] & (lowest >= 0) & (infected > 0) & (residual <= 0)
            # A state is ruled out only by a clearly negative compartment. Any other failure goes to the search.
            certain[row_numbers[positive[which] & ~valid & ~(lowest < -_NEGATIVE_RTOL)]] = False
            parts.append(States(row_numbers, x) if valid.all() else States(row_numbers, x).where(valid))
        return parts, certain
