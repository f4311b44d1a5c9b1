"""The values of one parameter at which R0 = 1.

A block of F V⁻¹ has the eigenvalue 1 where det(I − K) = 0, which for most parameters is a polynomial of low degree. Its
roots are candidates, and each is kept only if R0 itself is 1 there. Without a polynomial the bounds are scanned.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from tbsweep.algebra import polynomials
from tbsweep.algebra.graph import PRIME, Node, ancestors, inputs_of, residues
from tbsweep.algebra.polynomials import TooLarge
from tbsweep.compiled.program import Floats, Program, Values, covering, named, select
from tbsweep.kernel.autonomous.r0 import NextGenerationR0, Strain
from tbsweep.kernel.equilibria.disease_free import DiseaseFree
from tbsweep.model.equations import Equations
from tbsweep.solvers.polynomial_roots import real_roots
from tbsweep.solvers.scalar_roots import crossings

_MOST_DEGREE = 8
_AT_ONE = 1e-9  # how near R0 must be to 1 at a candidate
_LARGEST_DETERMINANT = 4
Candidates = Callable[[Values, int], Floats]


class AutonomousThreshold:
    def __init__(
        self, equations: Equations, disease_free: DiseaseFree, reproduction: NextGenerationR0, name: str
    ) -> None:
        self._equations, self._disease_free, self._reproduction = equations, disease_free, reproduction
        self.key = equations.key(name)
        self._parameter = equations.graph.input(self.key)
        self._number = equations.parameters.index(name)
        state = [
            *equations.disease_free_balances.values(),
            *equations.without_disease([equations.rates[i] for i in equations.absent]),
        ]
        self._moves_state = self._parameter in inputs_of(state)
        try:
            self._sources: list[Candidates] | None = [
                s for strain in reproduction.strains for s in self._candidates(strain)
            ]
        except TooLarge:
            self._sources = None

    def r0(self, values: Values, points: Floats) -> Floats:
        """R0 with the parameter at these points, one for each row."""
        values = values | {self.key: points}
        if self._moves_state:
            values |= named("y", self._disease_free(values, len(points))[0])
        r0 = self._reproduction(values, len(points))[0]
        for i in self._equations.uninfected[:1]:
            r0[np.isnan(values[f"y{i}"])] = np.nan
        return r0

    def __call__(self, values: Values, rows: int) -> Floats:
        """Every crossing, as (any number, rows) filled up with NaN."""
        low, high = self._equations.bounds[self._number]
        if self._sources is None:
            own = np.broadcast_to(values[self.key], rows)
            centre = np.where(own != 0, np.abs(own), abs(self._equations.values[self._number]) or 1.0)
            return crossings(lambda points, which: self.r0(select(values, which), points) - 1, centre, low, high)
        found = [source(values, rows) for source in self._sources]
        candidates = found[0] if len(found) == 1 else np.vstack([np.empty((0, rows)), *found])
        for points in candidates:
            inside = (points >= low) & (points <= high + 1e-12 * abs(high)) & np.isfinite(points)
            np.minimum(points, high, out=points)
            points[~inside] = np.nan
            if inside.any():
                which = covering(inside)
                inside[which] &= np.abs(self.r0(select(values, which), points[which]) - 1) < _AT_ONE
                points[~inside] = np.nan
        return candidates[~np.isnan(candidates).all(axis=1)] + 0.0

    def _candidates(self, strain: Strain) -> list[Candidates]:
        eq, block, entries = self._equations, strain.block, [*strain.linearization.gains, *strain.linearization.losses]
        through_state = self._moves_state and not eq.disease_free_is_linear and not inputs_of(entries).isdisjoint(eq.y)
        if self._moves_state and not eq.disease_free_is_linear and not eq.disease_free_forms:
            if through_state or self._parameter in inputs_of(entries):
                raise TooLarge
            return []
        if block and block.trace is not None and block.product is not None:
            function = 1 - block.trace + block.product
        elif not through_state and (power := self._power(strain)) is not None:
            return [self._power_law(strain, power)] if power else []
        elif block and len(block.matrix) <= _LARGEST_DETERMINANT:
            gaps = [
                [polynomials.trimmed([int(i == j) - k]) for j, k in enumerate(row)]
                for i, row in enumerate(block.matrix)
            ]
            function = eq.graph.sum(polynomials.determinant(gaps))
        else:
            raise TooLarge
        forms = [eq.at_form([function], form)[0] for form in eq.disease_free_forms] if through_state else [function]
        found = (polynomials.numerator(form, self._parameter, _MOST_DEGREE) for form in forms)
        programs = [
            Program([eq.rounding.cleaned(c) for c in polynomial]) for polynomial in found if len(polynomial) > 1
        ]
        return [partial(self._roots, program) for program in programs]

    def _roots(self, polynomial: Program, values: Values, rows: int) -> Floats:
        return real_roots(polynomial(values, rows), negative=self._equations.bounds[self._number][0] < 0)

    def _power(self, strain: Strain) -> int | None:
        """The k for which F is proportional to the parameter to the power k, while V is free of it."""
        gains, losses = strain.linearization.gains, strain.linearization.losses
        doubled = residues(ancestors([*gains, *losses]), {self._parameter: 2 * self._parameter.fingerprint % PRIME})

        def scales(entries: list[Node], k: int) -> bool:
            return all(doubled[entry] == entry.fingerprint * pow(2, k, PRIME) % PRIME for entry in entries)

        return next((k for k in (0, 1, -1, 2) if scales(gains, k) and scales(losses, 0)), None)

    def _power_law(self, strain: Strain, power: int) -> Candidates:
        return lambda values, rows: strain.perron.radius(values | {self.key: 1.0}, rows)[None] ** (-1 / power)
