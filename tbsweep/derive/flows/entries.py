"""Describe each term of each equation by the properties that are needed to match gains with losses.

An entry is one term in the equation of one compartment: a gain if it is positive, and a loss if it is negative. A term
is number × rate × basis function, where the rate depends on the parameters p and the basis function on the compartments
(terms.py). Factors are compared by fingerprint, a number that is the same for equal functions however they are written
(algebra/graph.py).
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from tbsweep.algebra.graph import Node
from tbsweep.derive.flows.terms import Expansion, Factors, Term, grouped, undelayed_factor

Monomial = frozenset[tuple[int, int]]  # a product, as pairs of a factor's fingerprint and its power


@dataclass(frozen=True, eq=False)
class Entry:
    """One term of one compartment's equation. Its nodes and monomials ignore delays.

    The examples below are for the term −β·S·I/N in the equation of S, with N = S + I + R.
    """

    compartment: str
    summand: int  # the position, in the equation as written, of the summand that the term comes from
    term: Term
    coefficient: Node  # number × rate, in p and the time: −β
    basis: Node
    rate_factors: Monomial
    basis_factors: Monomial  # the numerator of the basis function: S·I
    delays: frozenset[int]
    reactants: frozenset[str]  # the compartments to which the term is proportional, or with which it vanishes: S and I
    # all compartments in the numerator, including those inside (N − I) or a force of infection
    involved: frozenset[str]
    parameters: frozenset[str]  # the parameters in the rate: β
    has_implicit: bool
    is_fraction: bool  # whether the rate has only factors such as 1 − p, so that its number is the actual rate
    is_contact: bool  # whether it multiplies two compartments, or a compartment and a force of infection

    @property
    def is_gain(self) -> bool:
        """Whether the term is positive."""
        return self.term.number > 0

    @property
    def is_implicit_flow(self) -> bool:
        """Whether the term is a linear flow from people who have no equation, such as w·(1 − S − I)."""
        return self.has_implicit and len(self.basis_factors) == 1

    @property
    def is_per_capita(self) -> bool:
        """Whether the term is proportional to its own compartment, as −μ·S is in the equation of S."""
        return self.compartment in self.reactants


def by_compartment(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    """Group entries by the compartment in whose equation they stand."""
    return grouped(entries, lambda entry: entry.compartment)


def divides(part: Monomial, whole: Monomial) -> bool:
    """Return whether one monomial is a factor of another, as k is of p·k."""
    powers = dict(whole)
    return all(powers.get(factor, 0) / power >= 1 for factor, power in part)


def has_net_rate(entries: Iterable[Entry]) -> bool:
    """Return whether entries with the same basis function add up to anything other than 0."""
    sizes = [entry.coefficient for entry in entries]
    return bool(sizes and sizes[0].graph.sum(sizes))


def entries_of(expand: Expansion) -> list[Entry]:
    """Return the entries of all the equations, in the order in which they are written."""
    system, graph = expand.system, expand.system.graph
    read, is_implicit = cache(system.undelayed), cache(expand.is_implicit)
    compartments, parameters = cache(system.compartments_in), cache(system.parameters_in)
    infected = set(system.model.infected)
    lags_in = cache(lambda factor: [part for part in factor.walk() if part.op == "lag"])

    @cache
    def whole(factors: Factors) -> tuple[Node, Monomial]:
        """Return the product of the factors, as a node and as a monomial."""
        powers: dict[int, int] = defaultdict(int)
        for factor, power in factors:
            powers[read(factor).fingerprint] += power
        return graph.product(read(f) ** n for f, n in factors), frozenset(item for item in powers.items() if item[1])

    @cache
    def union(sets: tuple[frozenset[str], ...]) -> frozenset[str]:
        return frozenset().union(*sets)

    def entry(name: str, summand: int, term: Term) -> Entry:
        numerator = tuple((f, n) for f, n in term.basis if n > 0)
        counted = [(f, n) for f, n in numerator if f.op != "exp" and not is_implicit(f)]
        # A transmission rate may have the bounds of a proportion too, so bounds are no evidence among the infected.
        is_fraction = expand.is_complement if name in infected else expand.is_proportion
        return Entry(
            compartment=name,
            summand=summand,
            term=term,
            coefficient=whole(term.rate)[0] * term.number,
            basis=whole(term.basis)[0],
            rate_factors=whole(term.rate)[1],
            basis_factors=whole(numerator)[1],
            delays=frozenset(system.at_start(lag.args[1]).fingerprint for f, _ in term.basis for lag in lags_in(f)),
            reactants=union(tuple(compartments(f) for f, _ in counted if undelayed_factor(f) not in expand.forces)),
            involved=union(tuple(compartments(f) for f, _ in numerator)),
            parameters=union(tuple(parameters(f) for f, _ in term.rate)),
            has_implicit=any(is_implicit(f) for f, _ in numerator),
            is_fraction=all(n > 0 and is_fraction(f) for f, n in term.rate),
            is_contact=sum(n for _, n in counted) > 1,
        )

    parts = ((name, k, terms) for name, equation in expand.equations.items() for k, terms in enumerate(equation))
    return [entry(name, k, term) for name, k, terms in parts for term in _collected(terms)]


def _collected(terms: list[Term]) -> Iterator[Term]:
    """Add up like terms, so that N − S becomes the sum of the other compartments."""
    for first, *others in grouped(terms, lambda term: (frozenset(term.rate), frozenset(term.basis))).values():
        if number := sum((term.number for term in others), Fraction(first.number)):
            yield Term(number, first.rate, first.basis)
