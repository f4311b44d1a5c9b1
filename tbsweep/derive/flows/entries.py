"""The terms of all the equations, each with what is needed to find its counterpart."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from tbsweep.algebra.graph import Node
from tbsweep.derive.flows.terms import Expansion, Factors, Term, plain
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr

Monomial = frozenset[tuple[int, int]]  # fingerprints of factors, with their powers


@dataclass(frozen=True, eq=False)
class Entry:
    """A term of one compartment's equation. Its nodes and monomials take lagged values at the present."""

    compartment: str
    summand: int  # of the equation as it is written
    term: Term
    size: Node  # number × rate, in p and t
    shape: Node
    rate_factors: Monomial
    shape_factors: Monomial  # of the numerator
    delays: frozenset[int]
    carriers: frozenset[str]  # the compartments to which it is proportional, or with which it vanishes
    involved: frozenset[str]  # all in its numerator, also within a pool or a force
    parameters: frozenset[str]  # those in its rate
    has_pool: bool
    is_contact: bool  # of two compartments, or of one and a force

    @property
    def is_gain(self) -> bool:
        return self.term.number > 0

    @property
    def is_lone_pool(self) -> bool:
        """As w·(1 − S − I): a flow from people who have no compartment, in which nobody meets."""
        return self.has_pool and len(self.shape_factors) == 1

    @property
    def is_own(self) -> bool:
        return self.compartment in self.carriers


def divides(part: Monomial, whole: Monomial) -> bool:
    powers = dict(whole)
    return all(powers.get(factor, 0) / power >= 1 for factor, power in part)


def net(entries: Iterable[Entry]) -> bool:
    """Whether anything is left of the entries of one shape when they are added up."""
    sizes = [entry.size for entry in entries]
    return bool(sizes and sizes[0].graph.sum(sizes))


def entries_of(expand: Expansion) -> list[Entry]:
    system, graph = expand.system, expand.system.graph
    read, is_pool = cache(system.undelayed), cache(expand.is_pool)
    compartments, parameters = cache(system.compartments_in), cache(system.parameters_in)

    @cache
    def whole(factors: Factors) -> tuple[Node, Monomial]:
        powers: dict[int, int] = defaultdict(int)
        for factor, power in factors:
            powers[read(factor).fingerprint] += power
        return graph.product(read(f) ** n for f, n in factors), frozenset(item for item in powers.items() if item[1])

    @cache
    def union(sets: tuple[frozenset[str], ...]) -> frozenset[str]:
        return frozenset().union(*sets)

    def entry(name: str, summand: int, term: Term) -> Entry:
        above = tuple((f, n) for f, n in term.shape if n > 0)
        counted = [(f, n) for f, n in above if f.op != "exp" and not is_pool(f)]
        lags = (e for f, _ in term.shape for e in f.walk() if e.op == "lag") if system.delays else ()
        return Entry(
            compartment=name,
            summand=summand,
            term=term,
            size=whole(term.rate)[0] * term.number,
            shape=whole(term.shape)[0],
            rate_factors=whole(term.rate)[1],
            shape_factors=whole(above)[1],
            delays=frozenset(system.node(lag.args[1]).fingerprint for lag in lags),
            carriers=union(tuple(compartments(f) for f, _ in counted if plain(f) not in expand.forces)),
            involved=union(tuple(compartments(f) for f, _ in above)),
            parameters=union(tuple(parameters(f) for f, _ in term.rate)),
            has_pool=any(is_pool(f) for f, _ in above),
            is_contact=sum(n for _, n in counted) > 1,
        )

    parts = ((name, k, terms) for name, equation in expand.equations.items() for k, terms in enumerate(equation))
    return [entry(name, k, term) for name, k, terms in parts for term in _collected(terms)]


def _collected(terms: list[Term]) -> Iterator[Term]:
    """Like terms as one, so that N − S is the other compartments."""
    like: dict[tuple[frozenset[tuple[Expr, int]], ...], list[Term]] = defaultdict(list)
    for term in terms:
        like[frozenset(term.rate), frozenset(term.shape)].append(term)
    for first, *others in like.values():
        if number := sum((term.number for term in others), Fraction(first.number)):
            yield Term(number, first.rate, first.shape)


def tallies(entries: list[Entry], infected: set[str]) -> dict[str, str]:
    """Totals with an equation of their own, as N′ = Λ − μ·N − d·I, each with an infected compartment that it counts.

    Such a total divides the incidence, and loses what others lose.
    """
    ill = (entry for entry in entries if entry.compartment in infected)
    divisors = {f.text: e.compartment for e in ill for f, n in e.term.shape if n < 0 and f.text not in e.carriers}
    losing = (e.compartment for e in entries if not e.is_gain and not e.is_own and e.carriers & infected)
    return {name: divisors[name] for name in losing if name in divisors and name not in infected}


def common_growth(entries: list[Entry], system: System) -> set[Entry]:
    """Gains for each head that depend on the population, and that the susceptibles have too, as in ν·(1 − N/K)·I.

    They hold susceptibles only because N does. A resident strain, or a habit that spreads, is no such growth.
    """
    infected = {system.names[i] for i in system.infected}
    hosts = {e.compartment for e in entries if not e.is_gain and e.is_own and e.is_contact and e.involved & infected}
    alike: dict[int, list[Entry]] = defaultdict(list)
    for entry in entries:
        if entry.is_gain and entry.is_own and (entry.is_contact or entry.has_pool) and entry.rate_factors:
            alike[(entry.shape / system.x[system.index[entry.compartment]]).fingerprint].append(entry)
    found: set[Entry] = set()
    for group in alike.values():
        rates = {e.rate_factors for e in group if e.compartment in hosts - infected and len(e.carriers) == 1}
        ill = (entry for entry in group if entry.compartment in infected)
        found.update(entry for entry in ill if any(divides(rate, entry.rate_factors) for rate in rates))
    return found


def births(entries: list[Entry]) -> set[Entry]:
    """Gains that a compartment has from itself and from others alike, as in μ·N, and those at a share of that rate.

    They cost the parents nothing, even where these die at the same rate.
    """
    linear = [entry for entry in entries if entry.is_gain and len(entry.carriers) == 1 and not entry.is_contact]
    alike: dict[tuple[str, str, int], list[Entry]] = defaultdict(list)
    for entry in linear:
        alike[entry.compartment, "summand", entry.summand].append(entry)
        alike[entry.compartment, "rate", entry.size.fingerprint].append(entry)
    found = {e for group in alike.values() if {e.is_own for e in group} == {True, False} for e in group}
    rates = {entry.rate_factors for entry in found if entry.is_own and entry.rate_factors}
    moving = {(e.shape.fingerprint, e.rate_factors) for e in entries if not e.is_gain and e.rate_factors not in rates}
    others = (entry for entry in linear if (entry.shape.fingerprint, entry.rate_factors) not in moving)
    return found | {entry for entry in others if any(divides(rate, entry.rate_factors) for rate in rates)}
