"""Find the linear conservation laws Σᵢ wᵢ·xᵢ = constant of the equations x′ = f(x), in exact arithmetic.

The weights w of a law satisfy w·f(x) = 0 at every state x. So f is evaluated at random states, and w is found as the
null space of those rows by Gauss–Jordan elimination. The arithmetic is modulo a large prime, which makes every zero
test exact; a number modulo that prime is called a residue. Rational reconstruction (Wang 1981) turns the residues back
into fractions.
"""

import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from tbsweep.algebra.graph import PRIME, Node, ancestors, residues
from tbsweep.derive.dynamics import Dynamics
from tbsweep.derive.system import System

Weights = dict[int, Fraction]  # by compartment; the first is the pivot, which the law eliminates
Residues = Mapping[Node, int]  # by input of the graph
Row = dict[int, int]  # One linear condition on the weights, by compartment: Σᵢ rowᵢ·wᵢ = 0.
_MAX_DENSE_SIZE = 40  # Models with more compartments use the sparse conditions of `_conditions`.


@dataclass(frozen=True)
class Invariants:
    """The conservation laws of the whole model, and those of the uninfected compartments without disease."""

    whole: list[Weights]
    without_disease: list[Weights]


def weighted(law: Weights, nodes: list[Node]) -> Node:
    """Return Σᵢ wᵢ·nodes[i] for the weights w of a law."""
    return nodes[0].graph.sum(nodes[i] * weight for i, weight in law.items())


def weight_vector(system: System, law: Weights) -> list[Node]:
    """Return a law's weights as one constant node for each compartment."""
    return [system.graph.lift(law[i]) if i in law else system.graph.zero for i in range(len(system.x))]


def residues_of(system: System) -> Residues:
    """Return the residues of the model's parameter values, read as exact decimals so that 0.1 + 0.2 = 0.3."""
    decimals = (Fraction(repr(value)) for value in system.model.values.values())
    return {p: d.numerator * pow(d.denominator, -1, PRIME) % PRIME for p, d in zip(system.p, decimals, strict=True)}


def conserved_totals(system: System, dynamics: Dynamics, values: Residues) -> Invariants:
    """Return the conservation laws that hold at the parameter `values`, or at all values if it is empty.

    A law may hold only at special values, such as equal birth and death rates. A law whose weights depend on the
    parameters is left out: an example is δ·R − γ·D for R′ = γ·I and D′ = δ·I.
    """
    members, rows = system.uninfected + system.infected, _conditions(system, dynamics, [])
    whole = _null_space(members, rows, values, system.x)
    always = all(all(law.values()) and not weighted(law, dynamics.rates) for law in whole)
    if not always and (not values or len(whole) == len(_null_space(members, rows, {}, system.x))):
        whole = _null_space(members, rows, {}, system.x + system.p)
    partial = _null_space(system.uninfected, _conditions(system, dynamics, system.infected), values, system.x)
    return Invariants(*([law for law in laws if all(law.values())] for laws in (whole, partial)))


def conserved_weights(system: System, members: list[int], rates: list[Node]) -> list[list[Node]]:
    """Return the weight vectors of the laws among `members` that `rates` conserve at the model's values.

    `rates` holds one right-hand side for each compartment, and need not be the model's own.
    """
    laws = _null_space(members, _evaluator([dict(enumerate(rates))]), residues_of(system), system.x)
    return [weight_vector(system, law) for law in laws if all(law.values())]


def _conditions(system: System, dynamics: Dynamics, empty: list[int]) -> Callable[[Residues], Iterable[Row]]:
    """Return a function that gives the conditions on the weights at a point, with the compartments `empty` at 0.

    A small model has one dense condition: its right-hand sides. A large model has one sparse condition for each basis
    function (the state-dependent factor of a term): its coefficients in all the equations. The sparse form misses a law
    that needs different basis functions to cancel, as in S/N + I/N − 1.
    """
    if len(system.x) <= _MAX_DENSE_SIZE:
        columns = [dict(enumerate(system.zeroed(dynamics.rates, empty)))]
    else:
        by_basis: dict[int, dict[int, Node]] = defaultdict(dict)
        bases = system.zeroed([basis for _, _, basis in dynamics.terms], empty)
        for (i, rate, _), basis in zip(dynamics.terms, bases, strict=True):
            if basis:
                by_basis[basis.fingerprint][i] = rate + by_basis[basis.fingerprint].get(i, 0)
        columns = list(by_basis.values())
        for first, *others in dynamics.held:
            inside = set(others)
            for column in columns:
                column[first] = -system.graph.sum(rate for i, rate in column.items() if i in inside)
    return _evaluator(columns)


def _evaluator(columns: list[dict[int, Node]]) -> Callable[[Residues], Iterable[Row]]:
    """Return a function that evaluates these rows of nodes modulo the prime."""
    order = ancestors(node for column in columns for node in column.values())

    def at(point: Residues) -> Iterable[Row]:
        known = residues(order, point)
        return ({i: known[node] for i, node in column.items()} for column in columns)

    return at


def _null_space(
    members: list[int], rows: Callable[[Residues], Iterable[Row]], values: Residues, varied: list[Node]
) -> list[Weights]:
    """Return a basis of the weights on `members` that satisfy the conditions `rows`.

    The inputs in `varied` get new random residues until the rank stops growing, and those in `values` stay fixed. Each
    law has the weight 1 on its earliest member. A weight that is not a small fraction is returned as 0.
    """
    generator, place = random.Random(0), {i: k for k, i in enumerate(members)}
    fixed: dict[int, Row] = {}  # each eliminated weight as a combination of earlier weights that are still free
    users: dict[int, set[int]] = defaultdict(set)
    rank = -1
    while rank < len(fixed) < len(members):  # Once a random point adds no condition, the rank is complete.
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


def homogeneity(system: System, nodes: list[Node], members: Iterable[int]) -> list[int | None]:
    """Return each node's degree of homogeneity in the compartments `members`: 0, 1, or None for anything else.

    The test doubles those compartments. β·S·I/N then doubles (degree 1), and I/N stays the same (degree 0).
    """
    doubled = residues(ancestors(nodes), {system.x[i]: 2 * system.x[i].fingerprint % PRIME for i in members})
    return [{node.fingerprint: 0, 2 * node.fingerprint % PRIME: 1}.get(doubled[node]) for node in nodes]
