"""Format the flows for the reader: the arrows of the flow diagram, and what enters and leaves the population.

The flows consist of multiplied-out terms (terms.py). Here they are added up again, common factors are taken out, and
the user's definitions are substituted back, so that β·I/N prints as the force of infection that the user named.
"""

from collections import defaultdict
from collections.abc import Hashable
from functools import reduce

from tbsweep.derive.flows.classification import Flow, Flows
from tbsweep.derive.flows.terms import Factors, Term, grouped
from tbsweep.derive.printed import Arrow, Kind
from tbsweep.derive.symbolic.conversion import tidy_sum
from tbsweep.language.expressions import ONE, Expr, factors_of, total

_MAX_SIMPLIFIED_SIZE = 60  # In a model with more compartments, SymPy would take too long to simplify the rates.


class FlowFormatter:
    """Writes the rates of a model's flows as short expressions in the user's own names."""

    def __init__(self, flows: Flows) -> None:
        self._flows = flows
        self._definitions: dict[Expr, list[tuple[Expr, Term, list[Term]]]] = defaultdict(list)
        names = (Expr("name", text=name) for name in flows.system.model.definitions)
        expanded = ((name, flows.expand(name, name in flows.expand.forces)) for name in names)
        for name, terms in expanded:
            for term in terms if sum(len(term.rate + term.basis) for term in terms) > 1 else ():
                # Each definition is indexed by the first factor of each of its terms.
                for factor, _ in (term.basis + term.rate)[:1]:
                    self._definitions[factor].append((name, term, terms))

    def arrows(self) -> list[Arrow]:
        """Return one arrow for each kind of flow between each pair of compartments, with its per capita rate."""

        def ends(flow: Flow) -> tuple[Kind, str | None, str | None]:
            """Return a flow's kind, source and target. A birth is drawn as coming from outside."""
            has_source = flow.kind != Kind.BIRTH and (flow.kind != Kind.COUNTER or len(flow.entry.reactants) == 1)
            return flow.kind, flow.source if has_source else None, flow.target

        return [Arrow(*key, str(self._sum(alike, key[1]))) for key, alike in grouped(self._flows.all, ends).items()]

    def entering(self) -> dict[str, str]:
        """Return the births, immigration and production into each compartment that has any."""
        gains = grouped(self._flows.of(Kind.BIRTH, Kind.PRODUCTION), lambda flow: flow.target or "")
        return {name: str(self._sum(gains[name])) for name in self._flows.system.names if name in gains}

    def leaving(self) -> dict[str, str]:
        """Return the deaths and other losses to the outside from each compartment that has any."""
        losses = grouped(self._flows.of(Kind.DEATH), lambda flow: flow.source or "")
        return {name: str(self._total_loss(name, losses[name])) for name in self._flows.system.names if name in losses}

    def _total_loss(self, name: str, flows: list[Flow]) -> Expr:
        """Return the sum of a compartment's losses, with the compartment factored out if possible: (μ + d)·I."""
        own = Expr("name", text=name)
        if not all((own, 1) in term.basis for flow in flows for term in flow.terms):
            return self._sum(flows)
        return Expr("mul", (*(factor for factor in factors_of(self._sum(flows, name)) if factor != ONE), own))

    def _sum(self, flows: list[Flow], source: str | None = None) -> Expr:
        """Return the sum of the flows, per capita of `source` if that is given.

        The part of a loss that arrives nowhere stays a term of its own, as in μ + (1 − s)·m.
        """
        per_capita = Term(1, basis=((Expr("name", text=source), -1),) if source else ())
        terms = [term * per_capita for flow in flows if not flow.is_residual for term in flow.terms]
        parts = [_with_common_factor(self._with_definitions(terms))] if terms else []
        for flow in (flow for flow in flows if flow.is_residual):
            terms = [term * per_capita for term in flow.terms]
            if len(self._flows.system.names) > _MAX_SIMPLIFIED_SIZE:
                parts.append(_with_common_factor(terms))
            else:
                expanded = [part for term in terms for part in self._flows.expand.fully_expanded(term)]
                parts.append(tidy_sum(self._with_definitions(expanded)))
        return total(piece for part in parts for piece in (part.args if part.op == "add" else [part]))

    def _with_definitions(self, terms: list[Term]) -> list[Term]:
        """Replace groups of terms by the definitions that expand to them, greedily and the largest group first."""
        left, done = {_key(term): term for term in terms}, []
        if len(left) < len(terms):
            return terms
        while left:
            term = next(iter(left.values()))
            options = [(term, [term])]
            for name, own, parts in (d for f, _ in term.basis + term.rate for d in self._definitions.get(f, ())):
                quotient = _divided(term, own) if len(parts) <= len(left) else None
                if quotient and all(_key(quotient * part) in left for part in parts):
                    options.append((quotient * Term(1, basis=((name, 1),)), [quotient * part for part in parts]))
            best, used = max(options, key=lambda option: (len(option[1]), -len(option[0].rate + option[0].basis)))
            done.append(best)
            for part in used:
                left.pop(_key(part), None)
        return done


def _key(term: Term) -> Hashable:
    """Return a key that is equal for terms that differ only in the order of their factors."""
    return term.number, frozenset(term.rate), frozenset(term.basis)


def _divided(term: Term, by: Term) -> Term | None:
    """Return term/by, or None unless `by` is a factor of the term."""
    powers = dict(term.rate + term.basis)
    if any(powers.get(factor, 0) / power < 1 for factor, power in by.rate + by.basis):
        return None
    return term * by.inverse()


def _with_common_factor(terms: list[Term]) -> Expr:
    """Return the sum of the terms with their common factors taken out: μ·I + d·I becomes (μ + d)·I."""

    def shared(a: Factors, b: Factors) -> Factors:
        return tuple(factor for factor in a if factor in b)

    rate, basis = (reduce(shared, parts) for parts in zip(*((term.rate, term.basis) for term in terms), strict=True))
    if len(terms) == 1 or not rate + basis:
        return total(term.expr for term in terms)
    inside = total((term * Term(1, rate, basis).inverse()).expr for term in terms)
    return Term(1, (*rate, (inside, 1)), basis).expr
