"""Find a Lyapunov function of Volterra's type by linear programming.

With y = x/x* and h(u) = u − 1 − ln u, the function V is a combination of the h(yᵢ), of squares and of mixed products.
Its derivative is to be −Σ ν yᵇ h(yᵃ⁻ᵇ) with ν ≥ 0, plus multiples of known facts. The logarithms must cancel for each
base b, which is the inequality of the arithmetic and geometric means. All of this is linear in the unknowns. A
compartment that is absent at x* has y = x and a linear term in V, which must fall strictly.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from tbsweep.theorems.search import region
from tbsweep.theorems.search.facts import Fact, Facts, Step, quotients
from tbsweep.theorems.search.laurent import Laurent, Monomial, added
from tbsweep.theorems.search.programme import Column, solve

_MAX_MONOMIALS = 1500
_LARGEST, _WALL, _STRICT = 2.0**10, 2.0**-7, 2.0**-13  # the limit on a coefficient, and those that earn a reward


@dataclass(frozen=True)
class Family:
    """A family of functions, and of proofs that one of them falls."""

    reach: int  # the largest degree of a ratio yᵃ⁻ᵇ with a base other than 1; at 0, no fact is used either
    squares: bool = False  # whether V has squares, and terms in the totals of the populations
    mixed: bool = False  # whether V has products of two different deviations
    deeper: bool = False  # whether a multiplier may divide by a sum once more than V′ does


FAMILIES = (Family(0), Family(3), Family(3, True), Family(3, True, True), Family(2, True, True, True))


def filled(facts: Facts, seeds: Iterable[int]) -> set[int]:
    """Return the variables that become positive once the `seeds` are."""
    system = facts.system
    found = {*seeds, *system.sums, *(i for i, value in facts.known.items() if value)}
    while new := {
        i
        for i, rate in enumerate(system.rates)
        if i not in found and any(Laurent({monomial: 1}).variables <= found for monomial in rate)
    }:
        found |= new
    return found


def persistence(facts: Facts, state: Mapping[int, Any]) -> Step | None:
    """Return the argument that the limit set holds a state with infection, or None. It is empty if none is needed."""
    system, field = facts.system, facts.system.field
    present = {i for i in range(system.n) if state[i]}
    if present <= filled(facts, []):
        return {}
    seeds = [i for i in system.infected if i in present and present <= filled(facts, [i])]
    without = facts.copy()
    without.fix(dict.fromkeys(seeds, field.domain.zero))
    if not seeds or not region.settle(without):
        return None
    jacobian = np.array([list(map(field.approximate, row)) for row in system.jacobian(without.known, seeds)])
    values, vectors = np.linalg.eig(jacobian.T)
    if values.real.max() <= 0:
        return None
    perron = np.abs(vectors[:, values.real.argmax()])
    weights = {system.names[i]: str(Fraction(f"{w:.14g}")) for i, w in zip(seeds, perron / perron.max(), strict=True)}
    return {"weights": weights, "steps": without.steps[len(facts.steps) :]}


class Search:
    """The programme of one family at one equilibrium. `state` holds the value of every variable."""

    def __init__(self, facts: Facts, state: Mapping[int, Any], family: Family) -> None:
        self._facts, self._system, self._family = facts, facts.system, family
        system = facts.system
        self._scale = {i: value for i, value in state.items() if value}
        core = system.core([i for i in range(system.n) if not state[i]])
        self._active = [i for i in (*core, *system.sums) if i not in facts.known]
        self._absent = [i for i in self._active if not state[i]]
        self._rates = {
            i: facts.rate_of(system.variable(i)).rescaled(self._scale).times(system.field.domain.one / (state[i] or 1))
            for i in self._active
        }

    def _functions(self) -> tuple[list[int], list[Laurent]]:
        """Return the variables that have a term h(y) in V, and the other terms, the linear ones first."""
        system, family = self._system, self._family
        volterra = [i for i in self._active if i not in self._absent and (i < system.n or family.reach)]
        others = [system.variable(i) for i in self._absent]
        if family.squares:
            gaps = {i: system.variable(i) - system.constant(int(i not in self._absent)) for i in self._active}
            # Where the rates divide by a total, so do the squares.
            divisors = [k for k in system.sums if any(m[k] < 0 for rate in self._rates.values() for m in rate)]
            over = next((system.unit(k, -1) for k in divisors if system.one not in system.sums[k]), system.one)
            pairs = combinations_with_replacement(self._active, 2)
            others += [(gaps[i] * gaps[j]).shifted(over) for i, j in pairs if i == j or family.mixed]
        return volterra, others

    def _products(self, support: set[Monomial]) -> Iterator[tuple[Fact, Monomial, Laurent]]:
        """Yield each fact with a monomial multiplier, and the negative of their product."""
        system = self._system
        floor = [min(0, *powers) for powers in zip(system.one, *support, strict=True)]
        floor = [low - (self._family.deeper and low < 0 and i in system.sums) for i, low in enumerate(floor)]
        for fact in self._facts.facts if self._family.reach else ():
            opposite = fact.polynomial.given(self._facts.known).rescaled(self._scale).times(-1)
            if fact.is_equation and opposite and opposite.variables <= set(self._active):
                # Matching only one or two terms of an equation keeps the programme small.
                leading = [m for m in opposite if any(m[system.n :])]
                leading = leading or [min(opposite, key=sum), max(opposite, key=lambda m: (sum(m), m))]
                for monomial in quotients(support, leading, floor):
                    yield fact, monomial, opposite.shifted(monomial)

    def _means(self, monomials: Sequence[Monomial]) -> Iterator[tuple[Monomial, Monomial, Column]]:
        """Yield the terms yᵇ h(yᵃ⁻ᵇ) as a, b and a column, which has a row for each logarithm at each base."""
        powers, one = np.array(monomials), self._system.one
        for base, row in zip(monomials, powers, strict=True):
            if base != one and not self._family.reach:
                continue
            ratios = powers - row
            allowed = ratios.any(axis=1) & ~ratios[:, self._absent].any(axis=1)
            near = np.flatnonzero(allowed & ((np.abs(ratios).sum(axis=1) <= self._family.reach) | (base == one)))
            # The logarithm of a variable cannot cancel if all its powers have one sign.
            while (lone := (ratios[near] > 0).any(axis=0) != (ratios[near] < 0).any(axis=0)).any():
                near = near[~ratios[near][:, lone].any(axis=1)]
            for k, ratio in zip(near.tolist(), ratios[near].tolist(), strict=True):
                entries = {monomials[k]: -1, base: 1} | {(*base, i): e for i, e in enumerate(ratio) if e}
                yield monomials[k], base, Column(entries)
                if base == one:  # LaSalle's principle needs as many of these as can be had.
                    yield monomials[k], base, Column(entries, high=_STRICT, reward=1)

    def _weight(self, row: Monomial) -> float:
        return math.prod(self._facts.scale[i] ** row[i] for i in self._absent)

    def step(self) -> Step | None:
        """Return the step of a certificate, or None if the family has no function."""
        system, text = self._system, self._system.field.text
        volterra, others = self._functions()
        falls = [(system.variable(i, -1) - system.constant(1)) * self._rates[i] for i in volterra]
        falls += [added(p.slope(i) * rate for i, rate in self._rates.items()).times(-1) for p in others]
        walls = [k for k, i in enumerate(volterra) if i < system.n]
        columns = [Column(p, 0 if k in walls else -_LARGEST, _LARGEST) for k, p in enumerate(falls)]
        columns += [Column(falls[k], high=_WALL, reward=1) for k in walls]
        columns.append(Column(system.total(self._absent).times(-1), high=_STRICT if self._absent else 0, reward=100))
        first_product, support = len(columns), {system.one}.union(*(column.entries for column in columns))
        products = list(self._products(support))
        columns += [Column(p, low=-math.inf) for _, _, p in products]
        monomials = sorted(support.union(*(p for _, _, p in products)))
        if len(monomials) > _MAX_MONOMIALS:
            return None
        first_mean, means = len(columns), list(self._means(monomials))
        columns += [column for _, _, column in means]
        columns += [Column({m: -1}) for m in monomials if any(m[i] for i in self._absent)]
        found = solve({}, columns, system.field, self._weight, self._facts.budget)
        if not found or (self._absent and first_product - 1 not in found):
            return None
        zero = system.field.domain.zero
        weights = [found.get(k, zero) for k in range(len(falls))]
        for j, k in enumerate(walls):
            weights[k] += found.get(len(falls) + j, zero)
        if not filled(self._facts, [volterra[k] for k in walls if weights[k]]) >= self._scale.keys():
            return None
        polynomial = added(p.times(c) for p, c in zip(others, weights[len(volterra) :], strict=True))
        terms = added(Laurent({(*a, *b): found[j]}) for j, (a, b, _) in enumerate(means, first_mean) if j in found)
        size = len(system.one)
        return {
            "kind": "lyapunov",
            "volterra": {system.names[i]: text(c) for i, c in zip(volterra, weights, strict=False) if c},
            "polynomial": [[text(c), system.exponents(m)] for m, c in polynomial.items() if any(m)],
            "means": [[text(c), system.exponents(m[:size]), system.exponents(m[size:])] for m, c in terms.items()],
            "proof": self._facts.proof((found.get(j), f, m) for j, (f, m, _) in enumerate(products, first_product)),
        }

    @property
    def compartments(self) -> list[int]:
        """The compartments about which the function speaks."""
        return [i for i in self._active if i < self._system.n]
