"""The solvers for the faces of the non-negative orthant, on which the search for equilibria runs.

A face is given by its support, the set of compartments that are positive on it. Each right-hand side is split into an
inflow and an outflow, and Newton's method solves inflow = outflow on one face at a time. A linear test then tells
whether the absent compartments can invade an equilibrium that it found.

The split depends only on the signs of the terms' constant factors. So the rows are grouped by those signs, and each
solver is compiled once. `values` holds the parameters p0, p1, … and the disease-free state y0, y1, … of the rows.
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
from tbsweep.solvers.newton import Multistart, Newton, Roots
from tbsweep.solvers.states import States

Signs = tuple[int, ...]
_UNDEFINED = 2  # This stands for the sign of NaN.
# If the solution of the invasion test exceeds this, the matrix is so nearly singular that rounding decides the result.
_AT_THRESHOLD = 1e9
# Below this fraction of the size of its terms, a source such as 1 + tanh(u) has too few digits for Newton's method.
_VANISHED_RTOL = 1e-9
_NEGLIGIBLE_FRACTION = 1e-14  # of the population

# These are the sets of starting points. Each fraction is about the proportion of the population that starts infected.
GIVEN = Multistart((1e-25,), (), 0)
# A run that needs more than 24 steps seldom converges, and it holds up the rows that are computed beside it.
FEW = Multistart((0.7, 5e-2, 2e-3, 1e-7), (), 4, steps=24)
MANY = Multistart((0.95, 0.7, 0.3, 0.1, 3e-2, 1e-2, 2e-3, 1e-4, 1e-7), tuple(np.geomspace(1, 1e-3, 32)), 4)
LAST_RESORT = Multistart(tuple(np.geomspace(10, 1e-9, 16)), tuple(np.geomspace(3, 1e-6, 16)), 8, other_pivots=True)


class FaceNewton:
    """Newton's method on one face. `flows` maps each compartment of the face to its inflow and its outflow."""

    def __init__(self, eq: Equations, flows: dict[int, Pair]) -> None:
        self.members, self._size = sorted(flows), len(eq.x)
        x, pairs = [eq.x[i] for i in self.members], [flows[i] for i in self.members]
        # One compartment of each strain is eliminated last, because the strain's block is singular at an equilibrium.
        rank, infected = [int(i in eq.strain_entrances) for i in self.members], [i in eq.infected for i in self.members]
        self._newton = Newton(x, pairs, rank, infected, (GIVEN, FEW, MANY, LAST_RESORT))

    def __call__(self, values: Values, base: Floats, seed: Floats, starts: Multistart) -> Roots:
        """Call `Newton` with a `base` of the shape (members, rows), and pad its roots with the empty compartments."""
        roots = self._newton(values, base, seed, starts)
        x = np.zeros((self._size, len(roots.sign)))
        x[self.members] = roots.states.x
        return roots._replace(states=States(roots.states.rows, x))


class Faces:
    """Builds and caches the supports, Newton solvers and invasion tests of one model."""

    def __init__(self, equations: Equations) -> None:
        self.equations = eq = equations
        balances = eq.steady_state_equations()
        # With delays, a compartment of individuals in transit can have the rate 0, and then its total determines it.
        rates = [eq.rates[i] or balances[i] for i in eq.dynamic]
        self._sides = InflowOutflow(
            [*rates, *(balances[pivot] for pivot, _, _ in eq.conservation_laws)], eq.x, eq.rounding
        )
        self._factors = Program([eq.rounding.cleaned(factor) for factor in self._sides.factors])
        self.supports = cache(lambda signs: Supports(eq, self._sides, signs))
        self.endemic = cache(lambda signs, free_support: self.supports(signs).endemic(free_support))
        self.is_persistent = cache(lambda signs, free_support: self.supports(signs).is_persistent(free_support))
        self.invasion_test = cache(lambda absent: InvasionTest(eq, sorted(absent)))
        self.without_sources = cache(lambda signs, support: self.supports(signs).without_sources(support))
        self.switched_outside = cache(
            lambda signs, support: frozenset(self.supports(signs).switched(set(eq.dynamic) - support))
        )
        self.excess_rate = cache(self._make_excess_rate)
        self._flows, self._newton = cache(self._make_flows), cache(self._make_newton)
        # Extra conservation laws give a continuum of disease-free states, to which the index theorem does not apply.
        self.is_bounded = len(eq.disease_free_laws) == sum(
            pivot not in eq.infected for pivot, _, _ in eq.conservation_laws
        )

    def groups(self, values: Values, rows: int) -> Iterator[tuple[Rows, Signs, Support | None]]:
        """Group the rows by the signs of their factors and by the support of their disease-free state.

        Yield each group's row numbers, its signs, and that support, which is None without a disease-free state. A row
        with a factor that is NaN is in no group.
        """
        uninfected, count = self.equations.uninfected, len(self._sides.factors)
        numbers = np.vstack([self._factors(values, rows), *(values[f"y{i}"] for i in uninfected)])
        signs = (numbers > 0).view(np.int8) - (numbers < 0).view(np.int8) + _UNDEFINED * np.isnan(numbers).view(np.int8)
        for which in equal_columns(signs):
            pattern = signs[:, which[0]].tolist()
            of_rates, filled = tuple(pattern[:count]), pattern[count:]
            if _UNDEFINED not in of_rates:
                free_support = frozenset(i for i, sign in zip(uninfected, filled, strict=True) if sign)
                yield which, of_rates, None if _UNDEFINED in filled else free_support

    def newton(self, signs: Signs, support: Support) -> FaceNewton | None:
        """Return the solver for one face, or None if that face cannot hold an equilibrium.

        It cannot if a compartment lacks an inflow or an outflow, or if a conserved total has no compartment on it.
        """
        # A term whose factor is 0 may count as either flow, so it shares the solver of a positive factor.
        return self._newton(tuple(sign < 0 for sign in signs), support)

    def _make_excess_rate(self, absent: Support) -> Program:
        """Return the program that is positive unless the rates of these empty compartments are negligible.

        A rate is negligible if its terms nearly cancel, or if a negligible part of the population would balance it.
        """
        eq, graph, members = self.equations, self.equations.graph, sorted(absent)
        few = _NEGLIGIBLE_FRACTION * graph.sum(eq.x[i] for i in eq.dynamic)
        sources = (abs(eq.rates[i]) - _VANISHED_RTOL * eq.rounding.magnitude(eq.rates[i]) for i in members)
        losses = (few * abs(graph.gradient(eq.rates[i], [eq.x[i]])[0]) for i in members)
        return Program([graph.fold("max", (a - b for a, b in zip(sources, losses, strict=True)), 0)])

    def _make_flows(self, negative: tuple[bool, ...]) -> list[Pair]:
        zero, factors = self.equations.graph.zero, zip(self._sides.factors, negative, strict=True)
        return self._sides({factor: (zero, -factor) if flipped else (factor, zero) for factor, flipped in factors})

    def _make_newton(self, negative: tuple[bool, ...], support: Support) -> FaceNewton | None:
        eq, flows = self.equations, self._flows(negative)
        sides = {i: pair for i, pair in zip(eq.dynamic, flows, strict=False) if i in support}
        # Each conservation law replaces the equation of one compartment that it includes.
        unreplaced = sorted(support)
        for (pivot, weights, total), pair in zip(eq.conservation_laws, flows[len(eq.dynamic) :], strict=True):
            included = [i for i in [pivot, *unreplaced] if weights[i] and i in unreplaced]
            if included:
                sides[included[0]] = pair
                unreplaced.remove(included[0])
            elif total:
                return None
        empty = {x: 0 for i, x in enumerate(eq.x) if i not in support}
        filled = eq.graph.substitute([side for pair in sides.values() for side in pair], empty)
        pairs = zip(filled[::2], filled[1::2], strict=True)
        return FaceNewton(eq, dict(zip(sides, pairs, strict=True))) if all(filled) else None


def equal_columns(table: np.ndarray) -> list[Rows]:
    """Partition the column numbers of a table of signs or booleans into groups of equal columns."""
    group = np.zeros(table.shape[1], np.intp)
    for row in table[(table != table[:, :1]).any(axis=1)]:
        group = 4 * group + row + 1
        group = (np.cumsum(np.bincount(group) > 0) - 1)[group]  # Renumbering without gaps prevents overflow.
    return [np.flatnonzero(group == number) for number in range(group.max(initial=-1) + 1)]


class InvasionTest:
    """Tests whether the compartments `absent`, which are 0 at an equilibrium, die out again after a small introduction.

    They do if minus their block J of the Jacobian is a non-singular M-matrix. That holds exactly when the solution of
    −J·u = d is positive for a positive vector d (Berman and Plemmons 1979). Here d is the size of the diagonal of J, so
    that u has no unit.
    """

    def __init__(self, equations: Equations, absent: Sequence[int]) -> None:
        eq, routine, x = equations, Routine(), [equations.x[i] for i in absent]
        jacobian = sparse_jacobian([eq.rates[i] for i in absent], x)
        matrix = jacobian.with_entries(eq.graph.substitute([-a for a in jacobian.entries], dict.fromkeys(x, 0)))
        diagonal = [eq.rounding.magnitude(row.get(i, eq.graph.one)) for i, row in enumerate(matrix.rows[: len(x)])]
        lu = SparseLU(routine, matrix, beside=diagonal)
        lu.factor()
        solution = lu.solve(lu.beside)
        lowest = routine.reduce(minimum, 1, len(x), lambda i: solution[i])
        self._run = routine.compile(lowest, routine.reduce(maximum, 0, len(x), lambda i: abs(solution[i])))

    def __call__(self, values: Values, states: States) -> Floats:
        """Return 1 for each state that resists invasion, 0 for one that does not, and NaN at the threshold."""
        lowest, largest = self._run(select(values, states.rows) | named("x", states.x), len(states.rows))
        return np.where(largest < _AT_THRESHOLD, lowest > 0, np.nan)
