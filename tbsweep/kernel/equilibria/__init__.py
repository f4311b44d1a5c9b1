"""The equilibria of an autonomous system x′ = f(x), and the two helpers that their solvers share.

- `disease_free` finds the disease-free equilibrium.
- `endemic` finds the endemic equilibria as the roots of a polynomial, and falls back on `search`.
- `search` runs Newton's method from many starts, on each face of the state space that `supports` lists. `faces` builds
  the solvers for a face, and `outbreak` checks the result by following a large outbreak to its end.

`values` holds the parameters p0, p1, … of independent rows, and the disease-free state y0, y1, … once it is known.
"""

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.compiled.program import Floats, Program, Values, named
from tbsweep.model.equations import ConservationLaw, Equations
from tbsweep.solvers.states import generic_point


def conservation_residual(equations: Equations, laws: list[ConservationLaw], rates: list[Node]) -> Node:
    """Return the sum of the totals' absolute rates of change at a generic state, which is 0 if all are conserved.

    Most conservation laws hold for all parameter values. Some hold only where, for example, births equal deaths.
    """
    graph = equations.graph
    changes = [graph.sum(w * rate for w, rate in zip(weights, rates, strict=True)) for _, weights, _ in laws]
    point = generic_point(equations.x) | generic_point(equations.y)
    return graph.sum(abs(equations.rounding.cleaned(c)) for c in graph.substitute(changes, point))


class Accumulators:
    """Gives the equilibrium values of the compartments on which no other depends, such as cumulative cases.

    An accumulator whose rate is 0 keeps its initial value. One that keeps changing is NaN, as is any that it feeds.
    """

    def __init__(self, equations: Equations, *, disease_free: bool) -> None:
        eq, graph, cleaned = equations, equations.graph, equations.rounding.cleaned
        self._members, self._prefix = eq.accumulators, "y" if disease_free else "x"
        starts = [eq.at_rest(i) for i in self._members]
        # Setting x = 1 gives the per-capita rate of a population size such as N′ = (b − d·i)·N.
        changes = [abs(cleaned(graph.substitute([eq.rates[i]], {eq.x[i]: 1})[0])) for i in self._members]
        if eq.proportions:  # A constant number is not a constant proportion of a changing population.
            shrinking = graph.apply("max", -cleaned(eq.proportions.growth), 0)
            changes = [change + shrinking + abs(start) for change, start in zip(changes, starts, strict=True)]
        self._starts, self._changes = (Program(eq.without_disease(n) if disease_free else n) for n in (starts, changes))

    def fill(self, values: Values, state: Floats) -> None:
        """Write the accumulators into `state`, an equilibrium of the shape (compartments, rows)."""
        if not self._members:
            return
        values, rows = values | named(self._prefix, state), state.shape[1]
        state[self._members] = self._starts(values, rows)
        while (undefined := (self._changes(values, rows) != 0) & ~np.isnan(state[self._members])).any():
            state[self._members] = np.where(undefined, np.nan, state[self._members])
