"""The threshold values of one parameter, at which R0 = 1 while all other parameters are fixed.

An irreducible block K of the next-generation matrix F V⁻¹ has the eigenvalue 1 where det(I − K) = 0. For most
parameters, the numerator of this determinant is a polynomial of low degree, and its real roots are the candidates. If F
is proportional to a power of the parameter, the candidate follows from one spectral radius. A candidate is kept only if
R0 itself is 1 there. When neither form exists, R0 − 1 is scanned for zeros between the parameter's bounds, except in
the rows for which `single_crossing` proves that there is at most one.

`values` holds the parameters p0, p1, … and the disease-free state y0, y1, … of `rows` independent rows.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from tbsweep.algebra import polynomials
from tbsweep.algebra.graph import PRIME, Node, ancestors, inputs_of
from tbsweep.algebra.polynomials import TooLarge
from tbsweep.algebra.residues import residues
from tbsweep.compiled.program import Floats, Program, Values, covering, named, select
from tbsweep.kernel.autonomous.r0 import NextGenerationR0, Strain
from tbsweep.kernel.autonomous.single_crossing import SingleCrossing, is_linear_in
from tbsweep.kernel.protocols import DiseaseFreeSolver
from tbsweep.model.equations import Equations
from tbsweep.solvers.polynomial_roots import real_roots
from tbsweep.solvers.scalar_roots import crossings

# Above this degree, the expanded polynomial is too costly and too ill-conditioned, and the scan is used.
_MAX_DEGREE = 8
# R0 must be this close to 1 at a candidate. That rejects the roots at which a smaller eigenvalue is 1.
_R0_TOL = 1e-9
# det(I − K) is expanded by minors, whose number grows exponentially, only up to this size of K.
_MAX_DETERMINANT_SIZE = 4
Candidates = Callable[[Values, int], Floats]


class ThresholdParameter:
    """The parameter whose thresholds are sought. The thresholds of every kind of model build on this class."""

    moves_state: bool  # whether the disease-free state depends on the parameter

    def __init__(self, equations: Equations, disease_free: DiseaseFreeSolver, name: str) -> None:
        self._equations, self._disease_free, number = equations, disease_free, equations.parameters.index(name)
        self.key, self._parameter = equations.key(name), equations.graph.input(equations.key(name))
        self._bounds, self._default = equations.bounds[number], equations.values[number]

    def _at(self, values: Values, points: Floats) -> Values:
        """Set the parameter to one of `points` in each row, and update the disease-free state."""
        values = values | {self.key: points}
        return values | named("y", self._disease_free(values, len(points))[0]) if self.moves_state else values

    def _scale(self, values: Values, rows: int) -> Floats:
        """Return a positive typical value for each row: the size of its own value, or else of the default, or 1."""
        own = np.broadcast_to(values[self.key], rows)
        return np.where(own != 0, np.abs(own), abs(self._default) or 1.0)

    def _scan(self, r0: Callable[[Values, Floats], Floats], values: Values, rows: int) -> Floats:
        """Search between the bounds for the points at which `r0(values, points)` is 1."""
        scale = self._scale(values, rows)
        return crossings(lambda points, which: r0(select(values, which), points) - 1, scale, *self._bounds)


class AutonomousThreshold(ThresholdParameter):
    """The `Threshold` of the parameter `name` in an autonomous or delayed model."""

    def __init__(self, eq: Equations, disease_free: DiseaseFreeSolver, r0: NextGenerationR0, name: str) -> None:
        super().__init__(eq, disease_free, name)
        self._reproduction = r0
        state = [*eq.disease_free_balances.values(), *eq.without_disease([eq.rates[i] for i in eq.absent])]
        self.moves_state = self._parameter in inputs_of(state)
        self._sources: list[Candidates] | None = None  # None means that the bounds must be scanned.
        with suppress(TooLarge):
            self._sources = [source for strain in r0.strains for source in self._candidates(strain)]

    def r0(self, values: Values, points: Floats) -> Floats:
        """Return R0 with the parameter at one of `points` in each row. It is NaN without a disease-free state."""
        values = self._at(values, points)
        r0 = self._reproduction(values, len(points))[0]
        for i in self._equations.uninfected[:1]:  # A missing state is NaN in every compartment, so one test suffices.
            r0[np.isnan(values[f"y{i}"])] = np.nan
        return r0

    def __call__(self, values: Values, rows: int) -> Floats:
        """Return every threshold within the bounds, in the shape (thresholds, rows) and padded with NaN."""
        if self._sources is None:
            return self._search(values, rows)
        (low, high), found = self._bounds, [source(values, rows) for source in self._sources]
        candidates = found[0] if len(found) == 1 else np.vstack([np.empty((0, rows)), *found])
        for points in candidates:
            inside = (points >= low) & (points <= high + 1e-12 * abs(high)) & np.isfinite(points)
            np.minimum(points, high, out=points)
            points[~inside] = np.nan
            if inside.any():
                which = covering(inside)
                inside[which] &= np.abs(self.r0(select(values, which), points[which]) - 1) < _R0_TOL
                points[~inside] = np.nan
        return candidates[~np.isnan(candidates).all(axis=1)] + 0.0  # Adding 0.0 turns −0.0 into 0.0.

    @cached_property
    def _single_crossings(self) -> list[SingleCrossing]:
        """The solver of each strain that depends on the parameter. There is none unless all depend on it linearly."""
        strains = [strain for strain in self._reproduction.strains if self._power(strain) != 0]
        if self.moves_state or not all(is_linear_in(strain, self._parameter) for strain in strains):
            return []
        return [SingleCrossing(strain, self._parameter, self._bounds) for strain in strains]

    def _search(self, values: Values, rows: int) -> Floats:
        """Return the thresholds without a closed form. Only the rows that may have others than Newton's are scanned."""
        if not self._single_crossings:
            return self._scan(self.r0, values, rows)
        found = np.array([crossing(values, self._scale(values, rows)) for crossing in self._single_crossings])
        r0 = np.array([self.r0(values, points) for points in found])
        unsure = np.flatnonzero(np.isnan(found + r0).any(axis=0))
        found[~(np.abs(r0 - 1) < _R0_TOL)] = np.nan
        if unsure.size:
            scanned = self._scan(self.r0, select(values, unsure), unsure.size)
            found = np.vstack([found, np.full((len(scanned), rows), np.nan)])
            found[:, unsure] = np.nan
            found[: len(scanned), unsure] = scanned
        return found[~np.isnan(found).all(axis=1)]

    def _candidates(self, strain: Strain) -> list[Candidates]:
        """Return the functions that give this strain's candidates. Raise TooLarge if there is no closed form.

        If the parameter acts through a nonlinear disease-free state, each closed form of that state gives a polynomial.
        """
        eq, block, entries = self._equations, strain.block, [*strain.linearization.gains, *strain.linearization.losses]
        through_state = self.moves_state and not eq.disease_free_is_linear and not inputs_of(entries).isdisjoint(eq.y)
        if self.moves_state and not eq.disease_free_is_linear and not eq.disease_free_forms:
            if through_state or self._parameter in inputs_of(entries):
                raise TooLarge
            return []
        if block and block.trace is not None and block.product is not None:
            # K has rank 1 or 2, so det(I − K) is 1 − trace + the product of its two leading eigenvalues.
            function = 1 - block.trace + block.product
        elif not through_state and (power := self._power(strain)) is not None:
            return [self._power_law(strain, power)] if power else []
        elif block and len(block.matrix) <= _MAX_DETERMINANT_SIZE:
            rows = (enumerate(row) for row in block.matrix)
            i_minus_k = [[polynomials.trimmed([int(i == j) - k]) for j, k in row] for i, row in enumerate(rows)]
            function = eq.graph.sum(polynomials.determinant(i_minus_k))
        else:
            raise TooLarge
        forms = [eq.at_form([function], form)[0] for form in eq.disease_free_forms] if through_state else [function]
        found = (polynomials.numerator(form, self._parameter, _MAX_DEGREE) for form in forms)
        return [partial(self._roots, Program([*map(eq.rounding.cleaned, c)])) for c in found if len(c) > 1]

    def _roots(self, polynomial: Program, values: Values, rows: int) -> Floats:
        return real_roots(polynomial(values, rows), negative=self._bounds[0] < 0)

    def _power(self, strain: Strain) -> int | None:
        """Return the k in (0, 1, −1, 2) for which F is proportional to pᵏ while V does not depend on p, or None.

        The test doubles p in the expressions' fingerprints, which are their values at a random point modulo a prime.
        """
        gains, losses = strain.linearization.gains, strain.linearization.losses
        doubled = residues(ancestors([*gains, *losses]), {self._parameter: 2 * self._parameter.fingerprint % PRIME})

        def scales(entries: list[Node], k: int) -> bool:
            return all(doubled[entry] == entry.fingerprint * pow(2, k, PRIME) % PRIME for entry in entries)

        return next((k for k in (0, 1, -1, 2) if scales(gains, k) and scales(losses, 0)), None)

    def _power_law(self, strain: Strain, power: int) -> Candidates:
        """Return the function that solves R0(p) = pᵏ·R0(1) = 1 for p, where k is `power`."""
        return lambda values, rows: strain.perron.radius(values | {self.key: 1.0}, rows)[None] ** (-1 / power)
