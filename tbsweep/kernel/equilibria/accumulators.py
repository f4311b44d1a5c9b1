"""The compartments that the others do not depend on, at an equilibrium of those others."""

import numpy as np

from tbsweep.compiled.program import Floats, Program, Values, named
from tbsweep.model.equations import Equations


class Accumulators:
    """One that rests keeps its start. One that changes for ever has no value, and neither has one that it feeds."""

    def __init__(self, equations: Equations, *, disease_free: bool) -> None:
        eq, graph, cleaned = equations, equations.graph, equations.rounding.cleaned
        self._members, self._prefix = eq.accumulators, "y" if disease_free else "x"
        starts = [eq.at_rest(i) for i in self._members]
        # A size, as in N′ = (b − d·i)·N, changes by its rate for each head.
        changes = [abs(cleaned(graph.substitute([eq.rates[i]], {eq.x[i]: 1})[0])) for i in self._members]
        if eq.proportions:  # a fixed number is no fixed share
            shrinking = graph.apply("max", -cleaned(eq.proportions.growth), 0)
            changes = [change + shrinking + abs(start) for change, start in zip(changes, starts, strict=True)]
        self._starts, self._changes = (Program(eq.without_disease(n) if disease_free else n) for n in (starts, changes))

    def fill(self, values: Values, state: Floats) -> None:
        """`state` is (compartments, rows)."""
        if not self._members:
            return
        values, rows = values | named(self._prefix, state), state.shape[1]
        state[self._members] = self._starts(values, rows)
        while (lost := (self._changes(values, rows) != 0) & ~np.isnan(state[self._members])).any():
            state[self._members] = np.where(lost, np.nan, state[self._members])
