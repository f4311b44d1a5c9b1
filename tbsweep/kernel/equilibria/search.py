"""The numeric search for endemic states: several starts on every face, and two checks on what they find.

In a bounded population the signs of det(−Jacobian), over the equilibria that nothing absent can invade, add up to 1
(Hofbauer 1990). A sum that differs proves that a state was missed. And the flow from a large outbreak must end at one
of the states. A pair can still be missed, so the search is never called exhaustive.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tbsweep.compiled.program import Floats, Mask, Rows, Values, named, select
from tbsweep.kernel.equilibria.disease_free import DiseaseFree
from tbsweep.kernel.equilibria.faces import Faces, Signs, alike_columns
from tbsweep.kernel.equilibria.outbreak import Outbreak
from tbsweep.kernel.equilibria.supports import Support
from tbsweep.model.equations import Equations
from tbsweep.model.status import Codes, Status, flag
from tbsweep.solvers.multistart import AS_GIVEN, FEW, LAST_RESORT, MANY, Effort
from tbsweep.solvers.newton import Newton, Roots
from tbsweep.solvers.states import States

_PROBES = 2**16  # rows times the square of the compartments, from 8 to 256 rows
_LARGEST_PROBED = 200  # compartments, above which many starts would take seconds for a row
_SIZES = (1e-3, 1.0, 1e3, 1e6, 1e9)  # of a population that has no disease-free state to go by
_MOST_GAIN = 1e11  # a root that magnifies errors more is one of a continuum
_INSIDE = 1e-9  # of the population. At R0 = 1 exactly, the search creeps up to the boundary until rounding stops it.
_SAME_END = 1e-4  # relative distance of a root from the end of a flow
_UNSEEN = 1e-12  # of the population: the flow does not resolve a compartment below it


class Search:
    """`values` hold the parameters and, as y, the disease-free state or NaN."""

    def __init__(self, equations: Equations, disease_free: DiseaseFree) -> None:
        self._equations, self._disease_free = equations, disease_free
        self._faces, self._outbreak = Faces(equations), Outbreak(equations)

    def __call__(self, values: Values, rows: int) -> tuple[States, Codes]:
        return self._search(values, rows, self._effort)

    def escapes(self, values: Values, rows: int) -> Codes:
        """For rows that are known to have no endemic state: what comes of a disease that invades all the same."""
        eq, status = self._equations, np.zeros(rows, np.int8)
        if self._faces.is_bounded:
            free = States(np.arange(rows), np.stack([values[y.value] for y in eq.y]))
            if (invaded := np.flatnonzero(self._faces.resistance(frozenset(eq.infected))(values, free) == 0)).size:
                status[invaded] = self._outbreak(select(values, invaded), np.nan_to_num(free.x[:, invaded]))[1]
        return status

    @cached_property
    def _effort(self) -> Effort:
        """Few starts, unless many find more at seeded points around the model's values. No row has a say in this."""
        eq, generator = self._equations, np.random.default_rng(0)
        if len(eq.x) > _LARGEST_PROBED:
            return FEW
        rows = min(max(_PROBES // len(eq.x) ** 2, 8), 256)
        factors = 10 ** generator.uniform(-0.5, 0.5, (len(eq.p), rows))
        factors[:, 0] = 1
        values = named("p", np.clip(factors * np.array(eq.values)[:, None], *np.array(eq.bounds).T[:, :, None]))
        values |= named("y", self._disease_free(values, rows)[0])
        few, many = (np.bincount(self._search(values, rows, e)[0].rows, minlength=rows) for e in (FEW, MANY))
        return MANY if (many > few).any() else FEW

    def _search(self, values: Values, rows: int, effort: Effort) -> tuple[States, Codes]:
        parts, status = [], np.full(rows, Status.not_finite, np.int8)
        for which, signs, healthy in self._faces.groups(values, rows):
            group = _Group(self._faces, values if which.size == rows else select(values, which), signs, healthy)
            parts += [States(which[states.rows], states.x) for _, states, _ in group.searched(effort, self._outbreak)]
            status[which] = group.status
        return States.joined(parts, len(self._equations.x)), status


class _Found(NamedTuple):
    """Equilibria that fill just these compartments."""

    support: Support
    states: States
    signs: Floats  # of det(−Jacobian) within the face


class _Group:
    """The search in rows that share their faces."""

    def __init__(self, faces: Faces, values: Values, signs: Signs, healthy: Support | None) -> None:
        self._faces, self._values, self._signs, self._healthy = faces, values, signs, healthy
        self._free = np.nan_to_num(np.stack([values[y.value] for y in faces.equations.y]))
        self._free[faces.equations.accumulators] = 0
        self._population = self._free.sum(axis=0)
        self._rows = rows = len(self._population)
        self._found = [] if healthy is None else [_Found(healthy, States(np.arange(rows), self._free), np.ones(rows))]
        self.status = np.zeros(rows, np.int8)

    def searched(self, effort: Effort, outbreak: Outbreak) -> list[_Found]:
        faces, healthy, counted = self._faces, self._healthy, []
        for support in faces.endemic(self._signs, healthy):
            if newton := faces.newton(self._signs, support):
                self._from_starts(newton, np.arange(self._rows), effort)
                has_count = faces.is_bounded and (healthy or frozenset()) <= support
                if has_count and (doubtful := np.flatnonzero(self._violates_index_theorem(support))).size:
                    self._from_starts(newton, doubtful, LAST_RESORT)
                    counted.append((support, doubtful))
        if faces.is_bounded:
            self._check(*outbreak(self._values, self._free))
        if healthy is not None and faces.is_lasting(self._signs, healthy):  # else extinction can stand for a state
            for support, doubtful in counted:
                still = self._violates_index_theorem(support) & np.isin(np.arange(self._rows), doubtful)
                flag(self.status, still, Status.endemic_not_found)
        return self._found[healthy is not None :]

    def _from_starts(self, newton: Newton, rows: Rows, effort: Effort) -> None:
        empty, count = self._population[rows] == 0, len(newton.members)
        uninfected = ~np.isin(newton.members, self._faces.equations.infected)[:, None]
        for some, size in [(rows[~empty], 0.0), *((rows[empty], size) for size in _SIZES)]:
            if some.size:
                known = self._free[newton.members][:, some] + size / count * uninfected
                self._run(newton, some, known, (self._population[some] + size) / count, effort)

    def _run(self, newton: Newton, rows: Rows, known: Floats, each: Floats, effort: Effort) -> Roots:
        """Keeps the roots that are isolated and new. Those of a continuum mark their rows."""
        roots = newton(self._values if rows.size == self._rows else select(self._values, rows), known, each, effort)
        states, support = States(rows[roots.states.rows], roots.states.x), frozenset(newton.members)
        if (loose := ~(roots.gain < _MOST_GAIN)).any():
            size = np.maximum(states.x.sum(axis=0), np.where(self._population > 0, self._population, 1)[states.rows])
            inside = states.x[newton.members].min(axis=0) > _INSIDE * size
            self.status[states.rows[loose & inside]] = Status.endemic_not_isolated
        if (new := ~loose & ~self._is_known(support, states, roots.precision)).any():
            self._found.append(_Found(support, states if new.all() else states.where(new), roots.sign[new]))
        return roots

    def _is_known(self, support: Support, states: States, share: Floats | float, floor: Floats | float = 0) -> Mask:
        known = np.zeros(len(states.rows), bool)
        for found in self._found:
            if found.support == support:
                known |= states.are_among(found.states, share * states.x + floor)
        return known

    def _resisting(self, support: Support) -> Iterator[tuple[_Found, Floats]]:
        """The states within a support, and whether each resists the rest of it."""
        for found in self._found:
            if found.support == support:
                yield found, np.ones(len(found.signs))
            elif found.support < support:
                yield found, self._faces.resistance(support - found.support)(self._values, found.states)

    def _violates_index_theorem(self, support: Support) -> Mask:
        """At a threshold there is no count."""
        counts = (np.bincount(f.states.rows, f.signs * resists, self._rows) for f, resists in self._resisting(support))
        return np.asarray(np.abs(sum(counts, np.zeros(self._rows)) - 1) > 0.5)

    def _check(self, ends: States, escapes: Codes) -> None:
        """Against where an outbreak ends."""
        for support, some in self._unknown(ends, 0):
            # A gain with a factor 1 − p leaves rounding error at p = 1, in a compartment that is empty.
            for _, missed in self._unknown(some, _UNSEEN):
                self._take_up(support, missed)
        if escapes.any():  # they say something only of a row that has no state to stay at
            holding = np.zeros(self._rows, bool)
            for found, resists in self._resisting(frozenset(self._faces.equations.dynamic)):
                holding[found.states.rows[(resists != 0) & (found.signs > 0)]] = True
            flag(self.status, (escapes != 0) & ~holding, escapes)

    def _unknown(self, ends: States, least: float) -> Iterator[tuple[Support, States]]:
        """Those that the search lacks, by what they fill with more than this share of the population."""
        seen = ends.x > least * ends.x.sum(axis=0)
        for which in alike_columns(seen):
            some, filled = ends.where(which), frozenset(np.flatnonzero(seen[:, which[0]]).tolist())
            support = self._faces.supports(self._signs).grown([filled])[0]  # what is fed is not empty, however small
            known = self._is_known(support, some, _SAME_END, _UNSEEN * some.x.sum(axis=0))
            if not known.all():
                yield support, some.where(~known)

    def _take_up(self, support: Support, missed: States) -> None:
        """The flow has ended at states that the search lacks. Newton's method confirms them, or the rows are marked."""
        unexplained = np.zeros(self._rows, bool)
        unexplained[missed.rows] = True
        if newton := self._faces.newton(self._signs, support):
            roots = self._run(newton, missed.rows, missed.x[newton.members], missed.x.sum(axis=0), AS_GIVEN)
            unexplained[missed.rows[roots.states.rows]] = False
        flag(self.status, unexplained, Status.endemic_not_found)
