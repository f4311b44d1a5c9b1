"""The numeric search for endemic states: several starts on every support, and two checks on what it finds.

In a bounded population the signs of det(−Jacobian), over the equilibria that nothing absent can invade, add up to 1
(Hofbauer 1990). A sum that differs proves that a state was missed. And the flow from a large outbreak must end at one
of the states. A pair can still be missed, so the search is never called exhaustive.
"""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from tbsweep.algebra.equations import Equations
from tbsweep.algebra.sides import Pair, Sides
from tbsweep.compiled.program import Floats, Mask, Program, Rows, Values, named, select
from tbsweep.kernel.disease_free import DiseaseFree
from tbsweep.kernel.invasion import Resistance
from tbsweep.kernel.newton import Newton, Roots
from tbsweep.kernel.outbreak import Outbreak
from tbsweep.kernel.starts import AS_GIVEN, FEW, LAST_RESORT, MANY, Effort
from tbsweep.kernel.states import States
from tbsweep.kernel.status import Codes, Status, flag
from tbsweep.kernel.supports import Support, Supports

_PROBES = 2**12  # rows times compartments, from 8 to 256 rows
_SIZES = (1e-3, 1.0, 1e3, 1e6, 1e9)  # of a population that has no disease-free state to go by
_MOST_GAIN = 1e11  # a root that magnifies errors more is one of a continuum
_INSIDE = 1e-9  # of the population. At R0 = 1 exactly, the search creeps up to the boundary until rounding stops it.
_SAME, _SAME_END = 1e-6, 1e-4  # relative distance of two roots, and of a root from the end of a flow
_UNSEEN = 1e-12  # of the population: the flow does not resolve a compartment below it
Signs = tuple[int, ...]


class Face(NamedTuple):
    """The equilibria that fill just these compartments."""

    support: Support
    states: States
    signs: Floats  # of det(−Jacobian) within the face


class Search:
    """`values` hold the parameters and, as y, the disease-free state or NaN."""

    def __init__(self, equations: Equations, disease_free: DiseaseFree) -> None:
        self.equations = eq = equations
        self._disease_free, self.outbreak = disease_free, Outbreak(eq)
        balances = eq.steady_state_equations()
        # With delays, a compartment of those in transit can have no equation but its total.
        rates = [eq.rates[i] or balances[i] for i in eq.dynamic]
        self._sides = Sides([*rates, *(balances[pivot] for pivot, _, _ in eq.laws)], eq.x, eq.rounding)
        self._factors = Program([eq.rounding.cleaned(factor) for factor in self._sides.factors])
        self.supports = cache(lambda signs: Supports(eq, self._sides, signs))
        self.endemic_supports = cache(lambda signs, healthy: self.supports(signs).endemic(healthy))
        self.is_lasting = cache(lambda signs, healthy: self.supports(signs).is_lasting(healthy))
        self.resistance = cache(lambda absent: Resistance(eq, sorted(absent)))
        self._flows, self._newton = cache(self._make_flows), cache(self._make_newton)
        # Where the population has a whole line of disease-free states, an epidemic can simply end on it.
        self.is_bounded = len(eq.disease_free_laws) == len(eq.laws)

    def __call__(self, values: Values, rows: int) -> tuple[States, Codes]:
        return self._search(values, rows, self._effort)

    def escapes(self, values: Values, rows: int) -> Codes:
        """For rows that are known to have no endemic state: where the disease invades all the same, what comes of it."""
        eq, status = self.equations, np.zeros(rows, np.int8)
        if self.is_bounded:
            free = States(np.arange(rows), np.stack([np.broadcast_to(values[y.value], rows) for y in eq.y]))
            if (invaded := np.flatnonzero(self.resistance(frozenset(eq.infected))(values, free) == 0)).size:
                status[invaded] = self.outbreak(select(values, invaded), np.nan_to_num(free.x[:, invaded]))[1]
        return status

    def newton(self, signs: Signs, support: Support) -> Newton | None:
        """None where a compartment has no inflow or no outflow. A factor that is 0 may stand on either side."""
        return self._newton(tuple(sign < 0 for sign in signs), support)

    def _make_flows(self, negative: tuple[bool, ...]) -> list[Pair]:
        zero, factors = self.equations.graph.zero, zip(self._sides.factors, negative, strict=True)
        return self._sides({factor: (zero, -factor) if flipped else (factor, zero) for factor, flipped in factors})

    def _make_newton(self, negative: tuple[bool, ...], support: Support) -> Newton | None:
        eq, flows = self.equations, self._flows(negative)
        sides = {i: pair for i, pair in zip(eq.dynamic, flows, strict=False) if i in support}
        unreplaced = sorted(support)
        for (pivot, weights, _), pair in zip(eq.laws, flows[len(eq.dynamic) :], strict=True):
            for i in [j for j in [pivot, *unreplaced] if weights[j] and j in unreplaced][:1]:
                sides[i] = pair
                unreplaced.remove(i)
        empty = {x: 0 for i, x in enumerate(eq.x) if i not in support}
        filled = eq.graph.substitute([side for pair in sides.values() for side in pair], empty)
        return (
            Newton(eq, dict(zip(sides, zip(filled[::2], filled[1::2], strict=True), strict=True)))
            if all(filled)
            else None
        )

    @cached_property
    def _effort(self) -> Effort:
        """Few starts, unless many find more at seeded points around the model's values. No row has a say in this."""
        eq, generator = self.equations, np.random.default_rng(0)
        rows = min(max(_PROBES // len(eq.x) // 8 * 8, 8), 256)
        factors = 10 ** generator.uniform(-0.5, 0.5, (len(eq.p), rows))
        factors[:, 0] = 1
        values = named("p", np.clip(factors * np.array(eq.values)[:, None], *np.array(eq.bounds).T[:, :, None]))
        values |= named("y", self._disease_free(values, rows)[0])
        few, many = (np.bincount(self._search(values, rows, e)[0].rows, minlength=rows) for e in (FEW, MANY))
        return MANY if (many > few).any() else FEW

    def _search(self, values: Values, rows: int, effort: Effort) -> tuple[States, Codes]:
        parts, status = [], np.zeros(rows, np.int8)
        for which, signs, healthy in self._groups(values, rows):
            group = _Group(self, values if which.size == rows else select(values, which), which.size, signs, healthy)
            parts += [States(which[face.states.rows], face.states.x) for face in group.endemic_faces(effort)]
            status[which] = group.status
        return States.joined(parts, len(self.equations.x)), status

    def _groups(self, values: Values, rows: int) -> Iterator[tuple[Rows, Signs, Support | None]]:
        """The rows in which the same terms are gains and the same compartments are filled without disease."""
        uninfected, count = self.equations.uninfected, len(self._sides.factors)
        numbers = np.vstack([self._factors(values, rows), *(values[f"y{i}"] for i in uninfected)])
        signs = (numbers > 0).view(np.int8) - (numbers < 0).view(np.int8) + 2 * np.isnan(numbers).view(np.int8)
        for which in alike_columns(signs):
            pattern = signs[:, which[0]].tolist()
            if 2 not in pattern[:count]:
                healthy = frozenset(i for i, sign in zip(uninfected, pattern[count:], strict=True) if sign)
                yield which, tuple(pattern[:count]), None if 2 in pattern[count:] else healthy


def alike_columns(table: np.ndarray) -> list[Rows]:
    varying = table[(table != table[:, :1]).any(axis=1)]
    group = (
        np.unique(varying, axis=1, return_inverse=True)[1].ravel() if len(varying) else np.zeros(table.shape[1], int)
    )
    return [np.flatnonzero(group == number) for number in range(group.max(initial=-1) + 1)]


class _Group:
    """The search in rows that share their supports."""

    def __init__(self, search: Search, values: Values, rows: int, signs: Signs, healthy: Support | None) -> None:
        self._search, self._values, self._rows, self._signs, self._healthy = search, values, rows, signs, healthy
        eq, self.status = search.equations, np.zeros(rows, np.int8)
        self._free = np.nan_to_num(np.stack([values[y.value] for y in eq.y]))
        self._free[eq.accumulators] = 0
        self._faces = [] if healthy is None else [Face(healthy, States(np.arange(rows), self._free), np.ones(rows))]

    def endemic_faces(self, effort: Effort) -> list[Face]:
        search, healthy, everyone = self._search, self._healthy, np.arange(self._rows)
        counted = []
        for support in search.endemic_supports(self._signs, healthy):
            if newton := search.newton(self._signs, support):
                self._add(support, self._from_starts(newton, everyone, effort))
                if search.is_bounded and (healthy or frozenset()) <= support:
                    counted.append(support)
                    if (doubtful := np.flatnonzero(self._miscounted(support))).size:
                        self._add(support, self._from_starts(newton, doubtful, LAST_RESORT))
        if search.is_bounded:
            self._follow_an_outbreak()
        if healthy is not None and search.is_lasting(self._signs, healthy):  # else extinction can stand for a state
            for support in counted:
                flag(self.status, self._miscounted(support), Status.endemic_not_found)
        return self._faces[healthy is not None :]

    def _from_starts(self, newton: Newton, rows: Rows, effort: Effort) -> list[Roots]:
        total, found = self._free.sum(axis=0), []
        for some, size in [(rows[total[rows] > 0], 0.0), *((rows[total[rows] == 0], size) for size in _SIZES)]:
            if some.size:
                known, each = self._free[newton.members][:, some], (total[some] + size) / len(newton.members)
                known += size / len(newton.members) * ~np.isin(newton.members, self._search.equations.infected)[:, None]
                here = self._values if some.size == self._rows else select(self._values, some)
                found.append(_of_rows(newton(here, known, each, effort), some))
        return found

    def _add(self, support: Support, found: list[Roots]) -> None:
        """Those that are isolated and new. The others mark their rows."""
        for states, gain, signs in found:
            loose = ~(gain < _MOST_GAIN)
            if loose.any():
                healthy = np.where(self._free.any(axis=0), self._free.sum(axis=0), 1)[states.rows]
                inside = states.x[sorted(support)].min(axis=0) > _INSIDE * np.maximum(states.x.sum(axis=0), healthy)
                self.status[states.rows[loose & inside]] = Status.endemic_not_isolated
            new = ~loose & ~self._is_known(support, states, _SAME + 1e-13 * gain)
            if new.any():
                self._faces.append(
                    Face(support, states, signs) if new.all() else Face(support, states.where(new), signs[new])
                )

    def _is_known(self, support: Support, states: States, share: Floats | float, floor: Floats | float = 0) -> Mask:
        known = np.zeros(len(states.rows), bool)
        for face in self._faces:
            if face.support == support:
                known |= states.are_among(face.states, share * states.x + floor)
        return known

    def _resisting(self, support: Support) -> Iterator[tuple[Face, Floats]]:
        """The faces inside a support, and whether each of their states resists the rest of it."""
        for face in self._faces:
            if face.support == support:
                yield face, np.ones(len(face.signs))
            elif face.support < support:
                yield face, self._search.resistance(support - face.support)(self._values, face.states)

    def _miscounted(self, support: Support) -> Mask:
        """At a threshold there is no count."""
        counts = (np.bincount(f.states.rows, f.signs * resists, self._rows) for f, resists in self._resisting(support))
        return np.asarray(np.abs(sum(counts, np.zeros(self._rows)) - 1) > 0.5)

    def _follow_an_outbreak(self) -> None:
        search, eq = self._search, self._search.equations
        ends, escapes = search.outbreak(self._values, self._free)
        for which in alike_columns(ends.x > 0):
            some = ends.where(which)
            # What is fed is not empty, however near to it the flow has come.
            support = search.supports(self._signs).grown([frozenset(np.flatnonzero(some.x[:, 0]).tolist())])[0]
            if (
                missed := some.where(~self._is_known(support, some, _SAME_END, _UNSEEN * some.x.sum(axis=0)))
            ).rows.size:
                self._recover(support, missed)
        if escapes.any():  # they say something only of a row that has no state to stay at
            holding = np.zeros(self._rows, bool)
            for face, resists in self._resisting(frozenset(eq.dynamic)):
                holding[face.states.rows[(resists != 0) & (face.signs > 0)]] = True
            flag(self.status, (escapes != 0) & ~holding, escapes)

    def _recover(self, support: Support, missed: States) -> None:
        """The flow has ended at states that the search lacks. Newton's method takes them up, or the rows are marked."""
        unexplained = np.zeros(self._rows, bool)
        unexplained[missed.rows] = True
        if newton := self._search.newton(self._signs, support):
            here = select(self._values, missed.rows)
            roots = _of_rows(newton(here, missed.x[newton.members], missed.x.sum(axis=0), AS_GIVEN), missed.rows)
            self._add(support, [roots])
            unexplained[roots.states.rows] = False
        flag(self.status, unexplained, Status.endemic_not_found)


def _of_rows(roots: Roots, rows: Rows) -> Roots:
    return roots._replace(states=States(rows[roots.states.rows], roots.states.x))
