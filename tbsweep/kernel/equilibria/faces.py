"""The solvers for each face of the state space: for each set of compartments that are filled together.

They depend on the signs of the rates and on nothing else in a row, so they are made once and kept.

Whether compartments that are empty at an equilibrium would empty again, once seeded.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from tbsweep.algebra.inflow_outflow import InflowOutflow, Pair
from tbsweep.algebra.sparse import sparse_jacobian
from tbsweep.compiled.lanes import maximum, minimum
from tbsweep.compiled.program import Floats, Program, Rows, Values, named, select
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.sparse_lu import SparseLU
from tbsweep.kernel.equilibria.supports import Support, Supports
from tbsweep.model.equations import Equations
from tbsweep.solvers.newton import Newton
from tbsweep.solvers.states import States

Signs = tuple[int, ...]
_UNDEFINED = 2  # in place of the sign of NaN


class Faces:
    def __init__(self, equations: Equations) -> None:
        self.equations = eq = equations
        balances = eq.steady_state_equations()
        # With delays, a compartment of those in transit can have no equation but its total.
        rates = [eq.rates[i] or balances[i] for i in eq.dynamic]
        self._sides = InflowOutflow(
            [*rates, *(balances[pivot] for pivot, _, _ in eq.conservation_laws)], eq.x, eq.rounding
        )
        self._factors = Program([eq.rounding.cleaned(factor) for factor in self._sides.factors])
        self.supports = cache(lambda signs: Supports(eq, self._sides, signs))
        self.endemic = cache(lambda signs, healthy: self.supports(signs).endemic(healthy))
        self.is_lasting = cache(lambda signs, healthy: self.supports(signs).is_lasting(healthy))
        self.resistance = cache(lambda absent: Resistance(eq, sorted(absent)))
        self._flows, self._newton = cache(self._make_flows), cache(self._make_newton)
        # Where the population has a whole line of disease-free states, an epidemic can simply end on it.
        self.is_bounded = len(eq.disease_free_laws) == len(eq.conservation_laws)

    def groups(self, values: Values, rows: int) -> Iterator[tuple[Rows, Signs, Support | None]]:
        """The rows in which the same terms are gains and the same compartments are filled without disease.

        Those with a rate that has no value are left out.
        """
        uninfected, count = self.equations.uninfected, len(self._sides.factors)
        numbers = np.vstack([self._factors(values, rows), *(values[f"y{i}"] for i in uninfected)])
        signs = (numbers > 0).view(np.int8) - (numbers < 0).view(np.int8) + _UNDEFINED * np.isnan(numbers).view(np.int8)
        for which in alike_columns(signs):
            pattern = signs[:, which[0]].tolist()
            of_rates, filled = tuple(pattern[:count]), pattern[count:]
            if _UNDEFINED not in of_rates:
                healthy = frozenset(i for i, sign in zip(uninfected, filled, strict=True) if sign)
                yield which, of_rates, None if _UNDEFINED in filled else healthy

    def newton(self, signs: Signs, support: Support) -> Newton | None:
        """None where a compartment has no inflow or no outflow, or a conserved total nobody to hold it."""
        return self._newton(tuple(sign < 0 for sign in signs), support)  # a factor of 0 may stand on either side

    def _make_flows(self, negative: tuple[bool, ...]) -> list[Pair]:
        zero, factors = self.equations.graph.zero, zip(self._sides.factors, negative, strict=True)
        return self._sides({factor: (zero, -factor) if flipped else (factor, zero) for factor, flipped in factors})

    def _make_newton(self, negative: tuple[bool, ...], support: Support) -> Newton | None:
        eq, flows = self.equations, self._flows(negative)
        sides = {i: pair for i, pair in zip(eq.dynamic, flows, strict=False) if i in support}
        unreplaced = sorted(support)
        for (pivot, weights, total), pair in zip(eq.conservation_laws, flows[len(eq.dynamic) :], strict=True):
            holders = [i for i in [pivot, *unreplaced] if weights[i] and i in unreplaced]
            if holders:
                sides[holders[0]] = pair
                unreplaced.remove(holders[0])
            elif total:
                return None
        empty = {x: 0 for i, x in enumerate(eq.x) if i not in support}
        filled = eq.graph.substitute([side for pair in sides.values() for side in pair], empty)
        pairs = zip(filled[::2], filled[1::2], strict=True)
        return Newton(eq, dict(zip(sides, pairs, strict=True))) if all(filled) else None


def alike_columns(table: np.ndarray) -> list[Rows]:
    """The numbers of the columns, in sets of equal ones. The entries are signs or truth values."""
    group = np.zeros(table.shape[1], np.intp)
    for row in table[(table != table[:, :1]).any(axis=1)]:
        group = 4 * group + row + 1
        group = (np.cumsum(np.bincount(group) > 0) - 1)[group]  # numbered without gaps
    return [np.flatnonzero(group == number) for number in range(group.max(initial=-1) + 1)]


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
