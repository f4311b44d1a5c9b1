"""Whether compartments that are empty at an equilibrium would empty again, once seeded."""

from collections.abc import Sequence

import numpy as np

from tbsweep.algebra.equations import Equations
from tbsweep.algebra.sparse import sparse_jacobian
from tbsweep.compiled.lanes import minimum
from tbsweep.compiled.program import Floats, Values, named, select
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.sparse_lu import SparseLU
from tbsweep.kernel.states import States

_AT_THRESHOLD = 1e-9  # of a compartment's own rate


class Resistance:
    """They would if minus their Jacobian is an M-matrix: if all its pivots are positive."""

    def __init__(self, equations: Equations, absent: Sequence[int]) -> None:
        eq, routine, x = equations, Routine(), [equations.x[i] for i in absent]
        jacobian = sparse_jacobian([eq.rates[i] for i in absent], x)
        matrix = jacobian.with_entries(eq.graph.substitute([-a for a in jacobian.entries], dict.fromkeys(x, 0)))
        lu = SparseLU(routine, matrix)
        lu.factor()
        diagonal = (matrix.rows[pivot.row].get(pivot.row, eq.graph.one) for pivot in lu.order)
        sizes = routine.formulas(list(map(eq.rounding.magnitude, diagonal)))()
        self._run = routine.compile(
            routine.reduce(minimum, 1, len(sizes), lambda k: 1 / (lu.reciprocals[k] * sizes[k]))
        )

    def __call__(self, values: Values, states: States) -> Floats:
        """1 or 0 for each state, and NaN at a threshold."""
        lowest = self._run(select(values, states.rows) | named("x", states.x), len(states.rows))[0]
        return np.where(np.abs(lowest) > _AT_THRESHOLD, lowest > 0, np.nan)
