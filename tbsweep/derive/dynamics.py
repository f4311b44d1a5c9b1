"""The equations whose equilibria are sought: the model's own, or those of its shares."""

from dataclasses import dataclass, field
from functools import cache

from tbsweep.algebra.equations import Shares
from tbsweep.algebra.graph import Node
from tbsweep.algebra.rounding import Rounding
from tbsweep.derive.flows import Flows
from tbsweep.derive.system import System
from tbsweep.derive.terms import Expansion, Term, product
from tbsweep.inputs.expressions import COURSE_OPS

SignedTerm = tuple[int, Node, Node]
_MEASURED = (*COURSE_OPS, "under", "R0")  # an output with one of these is no function of a state


@dataclass(frozen=True)
class Dynamics:
    """The fields that Equations has too mean the same here."""

    rates: list[Node]
    terms: list[SignedTerm]
    new_infections: list[Node]
    transitions: list[Node]
    outputs: dict[str, Node]
    initial: dict[int, Node]  # of the compartments that have one
    disease_free: dict[int, Node]
    # Sets of compartments whose total is held. The first one's rate is minus the others', whatever its terms say.
    held: list[list[int]] = field(default_factory=list)
    shares: Shares | None = None


def as_written(system: System, flows: Flows) -> Dynamics:
    model, infected = system.model, [system.names[i] for i in system.infected]
    new = flows.new_infections
    return Dynamics(
        rates=system.rates,
        terms=_signed_terms(system),
        new_infections=[system.node(new[name]) if name in new else system.graph.zero for name in infected],
        transitions=[-system.node(flows.other_terms[name]) for name in infected],
        outputs={name: system.node(expr) for name, expr in model.outputs.items() if not expr.holds(*_MEASURED)},
        initial={system.index[name]: system.node(expr) for name, expr in model.initial.items()},
        disease_free={system.index[name]: system.node(expr) for name, expr in model.disease_free.items()},
    )


def _signed_terms(system: System) -> list[SignedTerm]:
    graph, rounding = system.graph, Rounding(system.signed)
    read = cache(lambda factors: system.node(product(factors)))
    shapes: dict[int, Node] = {}

    def parts(term: Term) -> list[tuple[Node, Node]]:
        shape, rate = read(term.shape), read(term.rate) * term.number
        shape = shapes.setdefault(shape.fingerprint, shape)
        if rounding.is_non_negative(shape):
            return [(rate, shape)]
        return [(rate, graph.apply("max", shape, 0)), (-rate, graph.apply("max", -shape, 0))]

    equations = Expansion(system, split_pools=True).equations.values()
    terms = ((i, term) for i, equation in enumerate(equations) for summand in equation for term in summand)
    return collected([(i, *part) for i, term in terms for part in parts(term)])


def collected(terms: list[SignedTerm]) -> list[SignedTerm]:
    """One term for each compartment and shape."""
    alike: dict[tuple[int, int], SignedTerm] = {}
    for i, rate, shape in terms:
        _, before, first = alike.get((i, shape.fingerprint), (i, shape.graph.zero, shape))
        alike[i, shape.fingerprint] = i, before + rate, first
    return [(i, rate, shape) for i, rate, shape in alike.values() if rate and shape]
