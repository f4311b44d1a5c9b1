"""The equations whose equilibria are sought: the model's own, or those of its shares."""

from dataclasses import dataclass, field
from functools import cache

from tbsweep.algebra.graph import Node
from tbsweep.derive.flows.account import Flows
from tbsweep.derive.flows.terms import product
from tbsweep.derive.system import System
from tbsweep.language.expressions import TRAJECTORY_OPS
from tbsweep.model.equations import Proportions

Summand = tuple[int, Node, Node]  # a compartment, and a term of its rate: a factor in p, and a shape in x and p
_MEASURED = (*TRAJECTORY_OPS, "under", "R0")  # an output with one of these is no function of a state


@dataclass(frozen=True)
class Dynamics:
    """The fields that Equations has too mean the same here."""

    rates: list[Node]
    terms: list[Summand]
    new_infections: list[Node]
    transitions: list[Node]
    outputs: dict[str, Node]
    initial: dict[int, Node]  # of the compartments that have one
    disease_free: dict[int, Node]
    # Sets of compartments whose total is held. The first one's rate is minus the others', whatever its terms say.
    held: list[list[int]] = field(default_factory=list)
    proportions: Proportions | None = None
    uncounted: list[Node] = field(default_factory=list)
    # The change of each total that is constant without disease. In a row where it is 0, nothing fixes that total.
    losses: list[Node] = field(default_factory=list)


def as_written(system: System, flows: Flows) -> Dynamics:
    model, infected = system.model, [system.names[i] for i in system.infected]
    new = flows.new_infections
    return Dynamics(
        rates=system.rates,
        terms=_terms(system, flows),
        new_infections=[system.node(new[name]) if name in new else system.graph.zero for name in infected],
        transitions=[-system.node(flows.other_terms[name]) for name in infected],
        outputs={name: system.node(expr) for name, expr in model.outputs.items() if not expr.holds(*_MEASURED)},
        initial={system.index[name]: system.node(expr) for name, expr in model.initial.items()},
        disease_free={system.index[name]: system.node(expr) for name, expr in model.disease_free.items()},
    )


def _terms(system: System, flows: Flows) -> list[Summand]:
    read = cache(lambda factors: system.node(product(factors)))
    terms = ((system.index[entry.compartment], entry.term) for entry in flows.entries)
    return collected([(i, read(term.rate) * term.number, read(term.shape)) for i, term in terms])


def collected(terms: list[Summand]) -> list[Summand]:
    """One term for each compartment and shape."""
    shapes: dict[int, Node] = {}
    rates: dict[tuple[int, Node], Node] = {}
    for i, rate, shape in terms:
        key = i, shapes.setdefault(shape.fingerprint, shape)
        rates[key] = rates[key] + rate if key in rates else rate
    return [(i, rate, shape) for (i, shape), rate in rates.items() if rate and shape]
