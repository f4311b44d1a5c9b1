"""Whether compartments that are empty at an equilibrium would empty again, once seeded."""

from collections.abc import Sequence

import numpy as np

from tbsweep.algebra.equations import Equations
from tbsweep.algebra.sparse import sparse_jacobian
from tbsweep.compiled.lanes import maximum, minimum
from tbsweep.compiled.program import Floats, Values, named, select
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.sparse_lu import SparseLU
from tbsweep.kernel.equilibria.states import States

_AT_THRESHOLD = 1e9  # how far a seeding may be magnified before its fate is a matter of rounding


class Resistance:
    """They would if minus their Jacobian is an M-matrix: if a steady seeding of all leads to positive numbers."""

    def __init__(self, equations: Equations, absent: Sequence[int]) -> None:
        eq, routine, x = equations, Routine(), [equations.x[i] for i in absent]
        jacobian = sparse_jacobian([eq.rates[i] for i in absent], x)
        matrix = jacobian.with_entries(eq.graph.substitute([-a for a in jacobian.entries], dict.fromkeys(x, 0)))
        own_rates = [eq.rounding.magnitude(row.get(i, eq.graph.one)) for i, row in enumerate(matrix.rows[: len(x)])]
        lu = SparseLU(routine, matrix, beside=own_rates)
        lu.factor()
        seeded = lu.solve(lu.beside)
        lowest = routine.reduce(minimum, 1, len(x), lambda i: seeded[i])
        self._run = routine.compile(lowest, routine.reduce(maximum, 0, len(x), lambda i: abs(seeded[i])))

    def __call__(self, values: Values, states: States) -> Floats:
        """1 or 0 for each state, and NaN at a threshold."""
        lowest, largest = self._run(select(values, states.rows) | named("x", states.x), len(states.rows))
        return np.where(largest < _AT_THRESHOLD, lowest > 0, np.nan)
