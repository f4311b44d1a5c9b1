"""Totals Σ weight·x that the equations keep constant, found in exact arithmetic."""

import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from tbsweep.algebra.graph import PRIME, Node, ancestors, residues
from tbsweep.derive.dynamics import Dynamics
from tbsweep.derive.system import System

Weights = dict[int, Fraction]  # by compartment; the first is the one that the total eliminates
Point = Mapping[Node, int]  # residues of inputs
Row = dict[int, int]  # by compartment; the weights of a conserved total give it the sum 0
_MOST_DENSE = 40  # compartments


@dataclass(frozen=True)
class Totals:
    whole: list[Weights]
    without_disease: list[Weights]


def weighted(law: Weights, nodes: list[Node]) -> Node:
    return nodes[0].graph.sum(nodes[i] * weight for i, weight in law.items())


def point_of(system: System) -> Point:
    """The model's values, as the decimals that they are written as."""
    decimals = (Fraction(repr(value)) for value in system.model.values.values())
    return {p: d.numerator * pow(d.denominator, -1, PRIME) % PRIME for p, d in zip(system.p, decimals, strict=True)}


def conserved_totals(system: System, dynamics: Dynamics, values: Point) -> Totals:
    """Those that hold at these values, such as with equal birth and death rates; without values, those that always do.

    A total whose weights change with the parameters, such as δ·R − γ·D where both only collect from I, is left out.
    """
    members, rows = system.uninfected + system.infected, _rows(system, dynamics, [])
    whole = _totals(members, rows, values, system.x)
    always = all(all(law.values()) and not weighted(law, dynamics.rates) for law in whole)
    if not always and (not values or len(whole) == len(_totals(members, rows, {}, system.x))):
        whole = _totals(members, rows, {}, system.x + system.p)
    partial = _totals(system.uninfected, _rows(system, dynamics, system.infected), values, system.x)
    return Totals(*([law for law in laws if all(law.values())] for laws in (whole, partial)))


def totals_of(system: System, members: list[int], rates: list[Node]) -> list[Weights]:
    """Those that other rates than the model's conserve at its values. `rates` are by compartment."""
    return [
        law for law in _totals(members, _at([dict(enumerate(rates))]), point_of(system), system.x) if all(law.values())
    ]


def _rows(system: System, dynamics: Dynamics, empty: list[int]) -> Callable[[Point], Iterable[Row]]:
    """Conditions on the weights: the rates at a state, or in a large model the factors of each shape.

    The second are sparse. They would miss a total that needs shapes to cancel, as S/N + I/N − 1 do.
    """
    if len(system.x) <= _MOST_DENSE:
        columns = [dict(enumerate(system.without(dynamics.rates, empty)))]
    else:
        by_shape: dict[int, dict[int, Node]] = defaultdict(dict)
        shapes = system.without([shape for _, _, shape in dynamics.terms], empty)
        for (i, rate, _), shape in zip(dynamics.terms, shapes, strict=True):
            if shape:
                by_shape[shape.fingerprint][i] = rate + by_shape[shape.fingerprint].get(i, 0)
        columns = list(by_shape.values())
        for first, *others in dynamics.held:
            inside = set(others)
            for column in columns:
                column[first] = -system.graph.sum(rate for i, rate in column.items() if i in inside)
    return _at(columns)


def _at(columns: list[dict[int, Node]]) -> Callable[[Point], Iterable[Row]]:
    order = ancestors(node for column in columns for node in column.values())

    def at(point: Point) -> Iterable[Row]:
        known = residues(order, point)
        return ({i: known[node] for i, node in column.items()} for column in columns)

    return at


def _totals(
    members: list[int], rows: Callable[[Point], Iterable[Row]], values: Point, varied: list[Node]
) -> list[Weights]:
    """Each eliminates its earliest member. A weight that is no small fraction comes out as 0."""
    generator, place = random.Random(0), {i: k for k, i in enumerate(members)}
    fixed: dict[int, Row] = {}  # weights as combinations of earlier ones that are still free
    users: dict[int, set[int]] = defaultdict(set)
    rank = -1
    while rank < len(fixed) < len(members):  # a random point adds nothing only once the rank is reached
        rank = len(fixed)
        for given in sorted(rows({**values, **{x: generator.randrange(PRIME) for x in varied}}), key=len):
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
    for k, entry in other.items():
        row[k] = (row.get(k, 0) + factor * entry) % PRIME
        if not row[k]:
            del row[k]


def _fraction(residue: int) -> Fraction:
    """The small fraction with this residue (Wang 1981), or 0 where there is none."""
    bound = math.isqrt(PRIME) // 1000
    (r0, t0), (r1, t1) = (PRIME, 0), (residue, 1)
    while r1 > bound:
        quotient = r0 // r1
        (r0, t0), (r1, t1) = (r1, t1), (r0 - quotient * r1, t0 - quotient * t1)
    return Fraction(r1, t1) if abs(t1) <= bound else Fraction(0)


def scaling(system: System, nodes: list[Node], members: Iterable[int]) -> list[int | None]:
    """For each node 1 if it is proportional to these compartments' common size, 0 if it does not depend on it."""
    doubled = residues(ancestors(nodes), {system.x[i]: 2 * system.x[i].fingerprint % PRIME for i in members})
    return [{node.fingerprint: 0, 2 * node.fingerprint % PRIME: 1}.get(doubled[node]) for node in nodes]
