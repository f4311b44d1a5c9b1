"""The flows as the reader sees them: the arrows of the diagram, and what enters and leaves the population."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from fractions import Fraction
from functools import reduce
from typing import TypeVar

from tbsweep.derive.flows.account import Flow, Flows
from tbsweep.derive.flows.terms import Factors, Term
from tbsweep.derive.printed import Arrow, Kind
from tbsweep.derive.symbolic.conversion import tidy_sum
from tbsweep.language.expressions import ONE, Expr, factors_of, total

K = TypeVar("K", bound=Hashable)
_MOST_TIDIED = 60  # compartments, above which SymPy is not asked for the shortest form


class Wording:
    """Writes terms with the user's definitions, such as the force of infection, put back in."""

    def __init__(self, flows: Flows) -> None:
        self._flows = flows
        self._definitions: dict[Expr, list[tuple[Expr, Term, list[Term]]]] = defaultdict(list)
        names = (Expr("name", text=name) for name in flows.system.model.definitions)
        expanded = ((name, flows.expand(name, name in flows.expand.forces)) for name in names)
        for name, terms in expanded:
            for term in terms if sum(len(term.rate + term.shape) for term in terms) > 1 else ():
                for factor, _ in (term.shape + term.rate)[:1]:  # by which a term finds those that it may be part of
                    self._definitions[factor].append((name, term, terms))

    def arrows(self) -> list[Arrow]:
        def ends(flow: Flow) -> tuple[Kind, str | None, str | None]:
            has_source = flow.kind != Kind.BIRTH and (flow.kind != Kind.COUNTER or len(flow.entry.carriers) == 1)
            return flow.kind, flow.source if has_source else None, flow.target

        return [
            Arrow(*key, str(self._sum(alike, key[1]))) for key, alike in self._grouped(self._flows.all, ends).items()
        ]

    def entering(self) -> dict[str, str]:
        gains = self._grouped(self._flows.of(Kind.BIRTH, Kind.PRODUCTION), lambda flow: flow.target or "")
        return {name: str(self._sum(gains[name])) for name in self._flows.system.names if name in gains}

    def leaving(self) -> dict[str, str]:
        losses = self._grouped(self._flows.of(Kind.DEATH), lambda flow: flow.source or "")
        return {name: str(self._lost(name, losses[name])) for name in self._flows.system.names if name in losses}

    def _lost(self, name: str, flows: list[Flow]) -> Expr:
        own = Expr("name", text=name)
        if not all((own, 1) in term.shape for flow in flows for term in flow.terms):
            return self._sum(flows)
        return Expr("mul", (*(factor for factor in factors_of(self._sum(flows, name)) if factor != ONE), own))

    def _grouped(self, flows: Iterable[Flow], key: Callable[[Flow], K]) -> dict[K, list[Flow]]:
        found = defaultdict(list)
        for flow in flows:
            found[key(flow)].append(flow)
        return found

    def _sum(self, flows: list[Flow], source: str | None = None) -> Expr:
        """For each one in `source`. What is left of a partial transfer stays a term of its own, as in (1 − s)·m."""
        head = Term(1, shape=((Expr("name", text=source), -1),) if source else ())
        terms = [term * head for flow in flows if not flow.is_rest for term in flow.terms]
        parts = [_with_common_factor(self._folded(terms))] if terms else []
        for flow in (flow for flow in flows if flow.is_rest):
            terms = [term * head for term in flow.terms]
            if len(self._flows.system.names) > _MOST_TIDIED:
                parts.append(_with_common_factor(terms))
            else:
                parts.append(tidy_sum(self._folded([part for t in terms for part in self._flows.expand.opened(t)])))
        return total(piece for part in parts for piece in (part.args if part.op == "add" else [part]))

    def _folded(self, terms: list[Term]) -> list[Term]:
        left, done = {_key(term): term for term in terms}, []
        if len(left) < len(terms):
            return terms
        while left:
            term = next(iter(left.values()))
            options = [(term, [term])]
            for name, own, parts in (d for f, _ in term.shape + term.rate for d in self._definitions.get(f, ())):
                quotient = _divided(term, own) if len(parts) <= len(left) else None
                if quotient and all(_key(quotient * part) in left for part in parts):
                    options.append((quotient * Term(1, shape=((name, 1),)), [quotient * part for part in parts]))
            best, used = max(options, key=lambda option: (len(option[1]), -len(option[0].rate + option[0].shape)))
            done.append(best)
            for part in used:
                left.pop(_key(part), None)
        return done


def _key(term: Term) -> Hashable:
    return term.number, frozenset(term.rate), frozenset(term.shape)


def _inverse(factors: Factors) -> Factors:
    return tuple((factor, -power) for factor, power in factors)


def _divided(term: Term, by: Term) -> Term | None:
    powers = dict(term.rate + term.shape)
    if any(powers.get(factor, 0) / power < 1 for factor, power in by.rate + by.shape):
        return None
    return term * Term(1 / Fraction(by.number), _inverse(by.rate), _inverse(by.shape))


def _with_common_factor(terms: list[Term]) -> Expr:
    """μ·I + d·I as (μ + d)·I."""

    def shared(a: Factors, b: Factors) -> Factors:
        return tuple(factor for factor in a if factor in b)

    rate, shape = (reduce(shared, parts) for parts in zip(*((term.rate, term.shape) for term in terms), strict=True))
    if len(terms) == 1 or not rate + shape:
        return total(term.expr for term in terms)
    inside = total((term * Term(1, _inverse(rate), _inverse(shape))).expr for term in terms)
    return Term(1, (*rate, (inside, 1)), shape).expr
