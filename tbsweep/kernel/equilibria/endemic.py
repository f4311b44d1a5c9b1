"""Every non-negative endemic state: from the polynomial of the elimination where it holds, else by the search."""

from functools import cached_property

import numpy as np

from tbsweep.compiled.program import Mask, Program, Values, covering, named, select
from tbsweep.kernel.equilibria.accumulators import Accumulators
from tbsweep.kernel.equilibria.disease_free import DiseaseFree, drift
from tbsweep.kernel.equilibria.search import Search
from tbsweep.model.equations import Equations
from tbsweep.model.status import Codes, Status, flag
from tbsweep.solvers.polynomial_roots import real_roots
from tbsweep.solvers.states import States

_RESIDUAL = 1e-9  # of the flows through a compartment
_ROUNDING = 1e-12  # of the population


class Endemic:
    def __init__(self, equations: Equations, disease_free: DiseaseFree, *, isolated: bool = True) -> None:
        """`isolated` is false if the endemic states are known to form a continuum."""
        self._disease_free, self._isolated = disease_free, isolated
        self._equations = eq = equations
        graph, rounding = eq.graph, eq.rounding
        self._totals = Program(
            [drift(eq, eq.conservation_laws, eq.rates), graph.sum(total for _, _, total in eq.conservation_laws)]
        )
        somewhere = {x: 1 + 1 / (3 + i) for i, x in enumerate(eq.x)}
        self._losses = Program([rounding.cleaned(loss) for loss in graph.substitute(eq.losses, somewhere)])
        self._accumulators = Accumulators(eq, disease_free=False)
        self._polynomials = [
            Program([rounding.cleaned(c) for c in polynomial]) for polynomial in eq.endemic_polynomials
        ]
        self._uncounted = Program([rounding.cleaned(node) for node in eq.uncounted])
        self._form = Program(eq.endemic_form)

    def __call__(self, values: Values, rows: int) -> tuple[States, Mask, Codes]:
        """The states by row and rising total of infected, whether each row's list is complete, and its status."""
        eq = self._equations
        status = np.zeros(rows, np.int8)
        if eq.conservation_laws:
            drifting, total = self._totals(values, rows)
            flag(status, drifting > 0, Status.not_conserved)
            flag(status, ~np.isfinite(total), Status.no_disease_free_state)
        flag(status, np.full(rows, not self._isolated), Status.endemic_not_isolated)
        if eq.losses:
            flag(status, (self._losses(values, rows) == 0).any(axis=0), Status.endemic_not_isolated)
        parts, exhaustive = self._exact(values, rows) if self._polynomials else ([], np.zeros(rows, bool))
        exhaustive &= status == 0
        if not exhaustive.all():
            parts = [part.where(exhaustive[part.rows]) for part in parts]
            if (rest := np.flatnonzero(~exhaustive & (status == 0))).size:
                found, status[rest] = self._search(select(values, rest), rest.size)
                parts.append(States(rest[found.rows], found.x))
        states = States.joined(parts, len(eq.x))
        if eq.uncounted:
            states = states.where(self._uncounted(named("x", states.x), len(states.rows)).min(axis=0) >= -_RESIDUAL)
        if (bare := np.flatnonzero(exhaustive & (np.bincount(states.rows, minlength=rows) == 0))).size:
            status[bare] = self._search.escapes(select(values, bare), bare.size)
        states = states.ordered(states.x[eq.infected].sum(axis=0))
        if eq.accumulators:
            self._accumulators.fill(select(values, states.rows), states.x)
        return states, exhaustive, status

    @cached_property
    def _search(self) -> Search:
        return Search(self._equations, self._disease_free)

    @cached_property
    def _checks(self) -> Program:
        """The least share of a compartment, the total of infected, and how far the residuals pass their bound."""
        eq, graph = self._equations, self._equations.graph
        state, residuals = [eq.x[i] for i in eq.dynamic], [eq.rates[i] for i in eq.dynamic]
        lowest, infected = (
            graph.fold("min", state, 0) / graph.sum(map(abs, state)),
            graph.sum(eq.x[i] for i in eq.infected),
        )
        return Program([lowest, infected, graph.fold("max", eq.rounding.excess(residuals, _RESIDUAL), 0)])

    def _exact(self, values: Values, rows: int) -> tuple[list[States], Mask]:
        main, *others = (program(values, rows) for program in self._polynomials)
        certain = np.isfinite(main.sum(axis=0)) & main.any(axis=0)
        for coefficients in others:  # no change of sign, no positive root (Descartes)
            certain &= (coefficients.min(axis=0) >= 0) != (coefficients.max(axis=0) <= 0)
        parts = []
        for roots in real_roots(main):
            positive = (roots > 0) & (roots < np.inf)
            which = covering(positive)
            here, owners = select(values, which) | {"z": roots[which]}, np.arange(rows)[which]
            x = self._form(here, owners.size)
            lowest, infected, misfit = self._checks(here | named("x", x), owners.size)
            good = positive[which] & (lowest >= 0) & (infected > 0) & (misfit <= 0)
            # A state is ruled out only by a clearly negative compartment. Any other failure goes to the search.
            certain[owners[positive[which] & ~good & ~(lowest < -_ROUNDING)]] = False
            parts.append(States(owners, x) if good.all() else States(owners, x).where(good))
        return parts, certain
