"""The null space of linear conditions whose coefficients are expression graphs, in exact arithmetic.

The conditions are evaluated at random points, and reduced by Gauss–Jordan elimination. The arithmetic is modulo a large
prime, which makes every zero test exact; a number modulo that prime is called a residue. Rational reconstruction (Wang
1981) turns the residues back into fractions.
"""

import math
import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from tbsweep.algebra.graph import PRIME, Node, Serializable, ancestors
from tbsweep.algebra.residues import Residues, residues

Weights = dict[int, Fraction]  # by member; the first is the pivot, whose weight is 1
Row = dict[int, int]  # One linear condition on the weights, by member: Σᵢ rowᵢ·wᵢ = 0.


@dataclass
class Conditions(Serializable):
    """Linear conditions Σᵢ aᵢ·wᵢ = 0 on the weights w of `members`. Each lists its pairs (i, aᵢ)."""

    members: list[int]
    coefficients: list[list[tuple[int, Node]]]

    def at(self, point: Residues) -> Iterator[Row]:
        """Evaluate the conditions modulo the prime."""
        known = residues(self._order, point)
        return ({i: known[node] for i, node in condition} for condition in self.coefficients)

    @cached_property
    def _order(self) -> list[Node]:
        return ancestors(node for condition in self.coefficients for _, node in condition)


def null_space(conditions: Conditions, values: Residues, varied: list[Node]) -> list[Weights]:
    """Return a basis of the weights that satisfy the conditions.

    The inputs in `varied` get new random residues until the rank stops growing, and those in `values` stay fixed. Each
    vector has the weight 1 on its earliest member. A weight that is not a small fraction is returned as 0.
    """
    members, generator = conditions.members, random.Random(0)
    place = {i: k for k, i in enumerate(members)}
    fixed: dict[int, Row] = {}  # each eliminated weight as a combination of earlier weights that are still free
    users: dict[int, set[int]] = defaultdict(set)
    rank = -1
    while rank < len(fixed) < len(members):  # Once a random point adds no condition, the rank is complete.
        rank = len(fixed)
        for given in sorted(conditions.at({**values, **{x: generator.randrange(PRIME) for x in varied}}), key=len):
            row: Row = {}
            for k, entry in ((place[i], entry) for i, entry in given.items() if i in place):
                _add(row, entry, fixed.get(k, {k: 1}))
            if row:
                inverse = -pow(row.pop(lead := max(row)), -1, PRIME)
                fixed[lead] = row = {k: entry * inverse % PRIME for k, entry in row.items()}
                changed = users.pop(lead, set())
                for user in changed:
                    _add(fixed[user], fixed[user].pop(lead, 0), row)
                for k in row:
                    users[k] |= {lead, *changed}
    return [
        {members[free]: Fraction(1)}
        | {members[k]: _fraction(fixed[k][free]) for k in sorted(users[free]) if free in fixed[k]}
        for free in range(len(members))
        if free not in fixed
    ]


def _add(row: Row, factor: int, other: Row) -> None:
    """Add factor·other to a sparse row in place, modulo the prime."""
    for k, entry in other.items():
        row[k] = (row.get(k, 0) + factor * entry) % PRIME
        if not row[k]:
            del row[k]


def _fraction(residue: int) -> Fraction:
    """Return the small fraction with this residue, or 0 if there is none, by the extended Euclidean algorithm."""
    bound = math.isqrt(PRIME) // 1000
    (r0, t0), (r1, t1) = (PRIME, 0), (residue, 1)
    while r1 > bound:
        quotient = r0 // r1
        (r0, t0), (r1, t1) = (r1, t1), (r0 - quotient * r1, t0 - quotient * t1)
    return Fraction(r1, t1) if abs(t1) <= bound else Fraction(0)
