"""The numerical search for endemic equilibria, by Newton's method from several starts on each face of the state space.

A face is given by its support, the set of compartments that are positive on it. Two checks look for missed equilibria.

- The index theorem (Hofbauer 1990). An equilibrium is saturated if no absent compartment can invade it. In a bounded
  system, the signs of det(−J) at the saturated equilibria add up to 1, where J is the Jacobian. Any other sum proves
  that one was missed, and those rows are searched again from more starts.
- A large outbreak is followed to its steady state. If the starts have missed that state, it is added before the indices
  are summed. A row in which Newton's method does not confirm it gets a status.

A pair of equilibria with opposite signs can pass both checks, so the search is never reported as exhaustive.

`values` holds the parameters p0, p1, … of `rows` independent rows, and their disease-free state y0, y1, …, which is NaN
in a row that has none. A status or a mask of rows has the shape (rows,).
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tbsweep.compiled.program import Floats, Mask, Rows, Values, named, select
from tbsweep.kernel.equilibria.disease_free import DiseaseFree
from tbsweep.kernel.equilibria.faces import FEW, GIVEN, LAST_RESORT, MANY, FaceNewton, Faces, Signs, equal_columns
from tbsweep.kernel.equilibria.outbreak import Outbreak
from tbsweep.kernel.equilibria.supports import Support
from tbsweep.model.equations import Equations
from tbsweep.model.status import Codes, Status, flag
from tbsweep.solvers.newton import Multistart, Roots
from tbsweep.solvers.states import States

# The pilot run, which chooses the number of starts, has this many rows divided by the squared number of compartments.
_PILOT_WORK = 2**16
# With more compartments than this, the large set of starts would take seconds for each row and is never chosen.
_MAX_PILOT_SIZE = 200
# These population sizes are tried in a row that has no disease-free state to give the scale.
_SIZES = (1e-3, 1.0, 1e3, 1e6, 1e9)
# A root with a larger condition number is numerically singular, and is taken to lie on a continuum of equilibria.
_MAX_CONDITION = 1e11
# A root is interior if every compartment exceeds this fraction of the population. At R0 = 1 exactly, Newton's method
# approaches the boundary until rounding stops it, and that singular root is no sign of a continuum.
_MIN_INTERIOR = 1e-9
# The end of an outbreak equals a root if they agree to within this fraction.
_SAME_STATE_RTOL = 1e-4
# The continuation does not resolve a compartment below this fraction of the population.
_RESOLUTION = 1e-12


class Search:
    """Finds the endemic equilibria of one model."""

    def __init__(self, equations: Equations, disease_free: DiseaseFree) -> None:
        self._equations, self._disease_free = equations, disease_free
        self._faces, self._outbreak = Faces(equations), Outbreak(equations)

    def __call__(self, values: Values, rows: int) -> tuple[States, Codes]:
        """Return the equilibria of all rows, in no particular order, and each row's status."""
        return self._search(values, rows, self._starts)

    def outbreak_status(self, values: Values, rows: int) -> Codes:
        """For rows without an endemic equilibrium, return a status if the hosts die out or grow without bound.

        Only the rows in which the disease can invade are followed.
        """
        eq, status = self._equations, np.zeros(rows, np.int8)
        if self._faces.is_bounded:
            free = States(np.arange(rows), np.stack([values[y.value] for y in eq.y]))
            if (invaded := np.flatnonzero(self._faces.invasion_test(frozenset(eq.infected))(values, free) == 0)).size:
                status[invaded] = self._outbreak(select(values, invaded), np.nan_to_num(free.x[:, invaded]))[1]
        return status

    @cached_property
    def _starts(self) -> Multistart:
        """The small set of starts, unless the large set finds more equilibria in a pilot run.

        The pilot uses fixed random points around the model's own values, so a row's result does not depend on the rows
        that are computed with it.
        """
        eq, generator = self._equations, np.random.default_rng(0)
        if len(eq.x) > _MAX_PILOT_SIZE:
            return FEW
        rows = min(max(_PILOT_WORK // len(eq.x) ** 2, 8), 256)
        factors = 10 ** generator.uniform(-0.5, 0.5, (len(eq.p), rows))
        factors[:, 0] = 1
        values = named("p", np.clip(factors * np.array(eq.values)[:, None], *np.array(eq.bounds).T[:, :, None]))
        values |= named("y", self._disease_free(values, rows)[0])
        few, many = (np.bincount(self._search(values, rows, e)[0].rows, minlength=rows) for e in (FEW, MANY))
        return MANY if (many > few).any() else FEW

    def _search(self, values: Values, rows: int, starts: Multistart) -> tuple[States, Codes]:
        parts, status = [], np.full(rows, Status.not_finite, np.int8)
        for which, signs, free_support in self._faces.groups(values, rows):
            group = _Group(self._faces, values if which.size == rows else select(values, which), signs, free_support)
            parts += [States(which[states.rows], states.x) for _, states, _ in group.search(starts, self._outbreak)]
            status[which] = group.status
        return States.joined(parts, len(self._equations.x)), status


class _Found(NamedTuple):
    """Equilibria that have the same support."""

    support: Support
    states: States
    signs: Floats  # the sign of det(−J) at each state, where J is the Jacobian within the face


class _Group:
    """The search in a group of rows that have the same faces. `free_support` is that of their disease-free state."""

    def __init__(self, faces: Faces, values: Values, signs: Signs, free_support: Support | None) -> None:
        self._faces, self._values, self._signs, self._free_support = faces, values, signs, free_support
        self._free = np.nan_to_num(np.stack([values[y.value] for y in faces.equations.y]))
        self._free[faces.equations.accumulators] = 0
        self._population = self._free.sum(axis=0)
        self._rows = rows = len(self._population)
        free = States(np.arange(rows), self._free)
        self._found = [] if free_support is None else [_Found(free_support, free, np.ones(rows))]
        self.status = np.zeros(rows, np.int8)

    def search(self, starts: Multistart, outbreak: Outbreak) -> list[_Found]:
        """Search the faces from the smallest to the largest, set `status`, and return the endemic equilibria."""
        faces, free_support, counted = self._faces, self._free_support, []
        no_outbreak = States.joined([], len(self._free)), np.zeros(self._rows, np.int8)
        ends, outbreak_status = outbreak(self._values, self._free) if faces.is_bounded else no_outbreak
        reached = list(self._by_support(ends, 0))
        for support in faces.endemic(self._signs, free_support):
            if newton := faces.newton(self._signs, support):
                self._from_starts(newton, np.arange(self._rows), starts)
                for reached_support, states in reached:
                    if reached_support == support:
                        self._polish(newton, self._unknown(support, states))
                has_index_sum = faces.is_bounded and (free_support or frozenset()) <= support
                if has_index_sum and (doubtful := np.flatnonzero(self._violates_index_theorem(support))).size:
                    self._from_starts(newton, doubtful, LAST_RESORT)
                    counted.append((support, doubtful))
                    self._where_sources_vanish(support, np.flatnonzero(self._violates_index_theorem(support)), MANY)
                elif not has_index_sum:
                    self._where_sources_vanish(support, self._rows_without(support), starts)
        self._check(reached, outbreak_status)
        # If the hosts can die out, extinction may be the equilibrium that the sum of the indices lacks.
        if free_support is not None and faces.is_persistent(self._signs, free_support):
            for support, doubtful in counted:
                still = self._violates_index_theorem(support) & np.isin(np.arange(self._rows), doubtful)
                flag(self.status, still, Status.endemic_not_found)
        return self._found[free_support is not None :]

    def _rows_without(self, support: Support) -> Rows:
        """Return the rows in which no equilibrium with this support has been found."""
        lacking = np.ones(self._rows, bool)
        for found in self._found:
            lacking[found.states.rows] &= found.support != support
        return np.flatnonzero(lacking)

    def _where_sources_vanish(self, support: Support, rows: Rows, starts: Multistart) -> None:
        """Search these rows for equilibria of a support at which some compartments are 0, because their sources are.

        Newton's method works on logarithms, and cannot reach such a state from inside the face.
        """
        for face in self._faces.without_sources(self._signs, support) if rows.size else []:
            if newton := self._faces.newton(self._signs, face):
                for subset, base, seed in self._scaled_starts(newton, rows):
                    roots = newton(select(self._values, subset), base, seed, starts)
                    states = States(subset[roots.states.rows], roots.states.x)
                    at_roots = select(self._values, states.rows) | named("x", states.x)
                    is_steady = self._faces.excess_rate(support - face)(at_roots, len(states.rows))[0] <= 0
                    known = self._is_known(support, states, _SAME_STATE_RTOL, _MIN_INTERIOR * states.x.sum(axis=0))
                    if (new := is_steady & ~known & (roots.condition < _MAX_CONDITION)).any():
                        self._found.append(_Found(support, states.where(new), roots.sign[new]))

    def _from_starts(self, newton: FaceNewton, rows: Rows, starts: Multistart) -> None:
        """Search one face in these rows."""
        for subset, base, seed in self._scaled_starts(newton, rows):
            self._run(newton, subset, base, seed, starts)

    def _scaled_starts(self, newton: FaceNewton, rows: Rows) -> Iterator[tuple[Rows, Floats, Floats]]:
        """Yield subsets of the rows with the base and the seed of their starts, scaled to the disease-free state."""
        empty, count = self._population[rows] == 0, len(newton.members)
        uninfected = ~np.isin(newton.members, self._faces.equations.infected)[:, None]
        for subset, size in [(rows[~empty], 0.0), *((rows[empty], size) for size in _SIZES)]:
            if subset.size:
                base = self._free[newton.members][:, subset] + size / count * uninfected
                yield subset, base, (self._population[subset] + size) / count

    def _run(self, newton: FaceNewton, rows: Rows, base: Floats, seed: Floats, starts: Multistart) -> Roots:
        """Run Newton's method and keep the new isolated roots. A singular interior root sets its row's status."""
        roots = newton(self._values if rows.size == self._rows else select(self._values, rows), base, seed, starts)
        states, support = States(rows[roots.states.rows], roots.states.x), frozenset(newton.members)
        if (singular := ~(roots.condition < _MAX_CONDITION)).any():
            size = np.maximum(states.x.sum(axis=0), np.where(self._population > 0, self._population, 1)[states.rows])
            inside = states.x[newton.members].min(axis=0) > _MIN_INTERIOR * size
            self.status[states.rows[singular & inside]] = Status.endemic_not_isolated
        new = ~singular & ~self._is_known(support, states, roots.tolerance)
        # The trial states of supports.py can miss a source such as max(0, I − K), which fills an absent compartment.
        if new.any() and (absent := self._faces.switched_outside(self._signs, support)):
            at_roots = select(self._values, states.rows) | named("x", states.x)
            new &= ~(self._faces.excess_rate(absent)(at_roots, len(states.rows))[0] > 0)
        if new.any():
            self._found.append(_Found(support, states if new.all() else states.where(new), roots.sign[new]))
        return roots

    def _is_known(self, support: Support, states: States, rtol: Floats | float, atol: Floats | float = 0) -> Mask:
        """Flag the states that equal an equilibrium that was already found on this face."""
        known = np.zeros(len(states.rows), bool)
        for found in self._found:
            if found.support == support:
                known |= states.are_among(found.states, rtol * states.x + atol)
        return known

    def _saturation(self, support: Support) -> Iterator[tuple[_Found, Floats]]:
        """Yield the equilibria on a face and on its boundary, with whether each is saturated within that face.

        The answer for each is 1, 0, or NaN at an invasion threshold. The disease-free state is stable without disease,
        so only the infected can invade it.
        """
        infected = frozenset(self._faces.equations.infected)
        for found in self._found:
            if found.support == support:
                yield found, np.ones(len(found.signs))
            elif found.support < support:
                invaders = support & infected if found.support == self._free_support else support - found.support
                yield found, self._faces.invasion_test(invaders)(self._values, found.states)

    def _violates_index_theorem(self, support: Support) -> Mask:
        """Flag the rows in which the signs of det(−J) at the saturated equilibria of a face do not add up to 1.

        The sum is undefined where an invasion eigenvalue is 0, and such rows are not flagged.
        """
        saturation = self._saturation(support)
        counts = (np.bincount(found.states.rows, found.signs * weight, self._rows) for found, weight in saturation)
        return np.asarray(np.abs(sum(counts, np.zeros(self._rows)) - 1) > 0.5)

    def _check(self, reached: list[tuple[Support, States]], status: Codes) -> None:
        """Compare the equilibria with the states that the outbreaks have `reached`, and apply their `status`."""
        for support, ends in reached:
            # An inflow with a factor 1 − p leaves rounding error in an empty compartment at p = 1. So the states that
            # match no root are compared again without their tiny compartments.
            for smaller, states in self._by_support(self._unknown(support, ends), _RESOLUTION):
                self._confirm(support, self._unknown(smaller, states))
        if status.any():  # These statuses apply only if no equilibrium of the row can be stable.
            may_be_stable = np.zeros(self._rows, bool)
            for found, saturated in self._saturation(frozenset(self._faces.equations.dynamic)):
                may_be_stable[found.states.rows[(saturated != 0) & (found.signs > 0)]] = True
            flag(self.status, (status != 0) & ~may_be_stable, status)

    def _by_support(self, ends: States, cutoff: float) -> Iterator[tuple[Support, States]]:
        """Group states by their support: the compartments that exceed the fraction `cutoff` of the population."""
        seen = ends.x > cutoff * ends.x.sum(axis=0)
        for which in equal_columns(seen):
            filled = frozenset(np.flatnonzero(seen[:, which[0]]).tolist())
            # A compartment with an inflow belongs to the support, however small it is.
            yield self._faces.supports(self._signs).closures([filled])[0], ends.where(which)

    def _unknown(self, support: Support, ends: States) -> States:
        """Return those `ends` of outbreaks that equal no equilibrium that has been found on this face."""
        return ends.where(~self._is_known(support, ends, _SAME_STATE_RTOL, _RESOLUTION * ends.x.sum(axis=0)))

    def _polish(self, newton: FaceNewton, ends: States) -> Rows:
        """Run Newton's method from the `ends` of outbreaks, keep its roots, and return the rows that have one."""
        if not ends.rows.size:
            return ends.rows
        return ends.rows[self._run(newton, ends.rows, ends.x[newton.members], ends.x.sum(axis=0), GIVEN).states.rows]

    def _confirm(self, support: Support, missed: States) -> None:
        """Add the `missed` ends of outbreaks that Newton's method confirms, and set the status of the other rows."""
        unexplained = np.zeros(self._rows, bool)
        unexplained[missed.rows] = True
        if missed.rows.size and (newton := self._faces.newton(self._signs, support)):
            unexplained[self._polish(newton, missed)] = False
        flag(self.status, unexplained, Status.endemic_not_found)
