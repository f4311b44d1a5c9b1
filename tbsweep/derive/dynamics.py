"""The equations whose equilibria the kernel looks for: the model's own, or their rescaled form (proportions.py).

In the comments, p stands for the parameters and x for the compartments.
"""

from dataclasses import dataclass, field
from functools import cache

from tbsweep.algebra.graph import Node
from tbsweep.derive.flows.classification import Flows
from tbsweep.derive.flows.terms import product
from tbsweep.derive.system import System
from tbsweep.language.expressions import TRAJECTORY_OPS
from tbsweep.model.equations import Proportions

# One term of a right-hand side: the compartment, a coefficient in p, and a basis function of x and p. The term β·S·I/N
# has the coefficient β and the basis function S·I/N.
RateTerm = tuple[int, Node, Node]
# An output that uses one of these is not a function of a single state.
NON_STATE_OPS = (*TRAJECTORY_OPS, "under", "R0")


@dataclass(frozen=True)
class Dynamics:
    """The right-hand sides, their terms, and their split into new infections and transitions.

    A field that `Equations` also has means the same here.
    """

    rates: list[Node]
    terms: list[RateTerm]
    new_infections: list[Node]
    transitions: list[Node]
    outputs: dict[str, Node]
    initial: dict[int, Node]  # by compartment, for those that the model file lists
    disease_free: dict[int, Node]
    # Groups of compartments whose total is held fixed. The rate of a group's first compartment is minus the sum of the
    # others' rates, whatever `terms` says.
    held: list[list[int]] = field(default_factory=list)
    proportions: Proportions | None = None
    uncounted: list[Node] = field(default_factory=list)
    # d(total)/dt of each total that is constant without disease. Where it is 0, nothing determines that total.
    losses: list[Node] = field(default_factory=list)


def as_written(system: System, flows: Flows) -> Dynamics:
    """Return the dynamics of the model as its file gives them, before any rescaling."""
    model, infected = system.model, [system.names[i] for i in system.infected]
    new = flows.new_infections
    return Dynamics(
        rates=system.rates,
        terms=_terms(system, flows),
        new_infections=[system.at_start(new[name]) if name in new else system.graph.zero for name in infected],
        transitions=[-system.at_start(flows.other_terms[name]) for name in infected],
        outputs={name: system.at_start(expr) for name, expr in model.outputs.items() if not expr.holds(*NON_STATE_OPS)},
        initial={system.index[name]: system.at_start(expr) for name, expr in model.initial.items()},
        disease_free={system.index[name]: system.at_start(expr) for name, expr in model.disease_free.items()},
    )


def _terms(system: System, flows: Flows) -> list[RateTerm]:
    """Return the terms of all right-hand sides as nodes."""
    read = cache(lambda factors: system.at_start(product(factors)))
    terms = ((system.index[entry.compartment], entry.term) for entry in flows.entries)
    return collected([(i, read(term.rate) * term.number, read(term.basis)) for i, term in terms])


def collected(terms: list[RateTerm]) -> list[RateTerm]:
    """Add up the terms that have the same compartment and basis function, and drop those that are 0."""
    bases: dict[int, Node] = {}
    rates: dict[tuple[int, Node], Node] = {}
    for i, rate, basis in terms:
        key = i, bases.setdefault(basis.fingerprint, basis)
        rates[key] = rates[key] + rate if key in rates else rate
    return [(i, rate, basis) for (i, basis), rate in rates.items() if rate and basis]
