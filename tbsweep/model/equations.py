"""What the derivation hands to the kernel: a model as expression graphs, which can be stored as JSON.

Inputs are numbered, so no text of the user's is in a graph: p0, p1, … are the parameters, x0, x1, … the compartments,
and y0, y1, … the compartments at the disease-free state.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from tbsweep.algebra.graph import Graph, Node, Part, ancestors
from tbsweep.algebra.matrices import Matrix
from tbsweep.algebra.polynomials import Polynomial
from tbsweep.algebra.rounding import Rounding
from tbsweep.model.kinds import ModelKind
from tbsweep.model.next_generation import Linearization
from tbsweep.model.simulation import Simulation

# A conserved total Σ weight·x: the compartment that it eliminates, whose weight is 1; the weights; and a node.
ConservationLaw = tuple[int, list[Node], Node]


@dataclass
class Proportions(Part):
    """The equations are those of each compartment's share of its population, which grows or shrinks for ever."""

    growth: Node  # of the total for each head, in x and p; of the first population where there are several
    sizes: list[Node]  # for each compartment, what turns its share into a number at the start; in p
    sized_outputs: list[str]  # those that depend on the size, and so have no value in the long run


@dataclass
class GeneralCase(Part):
    """The equations count on a total that is constant only at some values, as with a waning rate of 0."""

    imbalance: Node  # in p; 0 at those values and positive at all others
    fields: dict[str, Any]  # what takes the place of the equations' own at the others


@dataclass
class Equations:
    graph: Graph
    parameters: list[str]
    values: list[float]
    bounds: list[tuple[float, float]]
    compartments: list[str]
    dynamic: list[int]  # the compartments that do more than accumulate
    infected: list[int]  # among the dynamic ones
    controls: list[str]  # as the model gives them, perhaps none
    rates: list[Node]  # the right-hand sides
    new_infections: list[Node]  # for each infected compartment
    transitions: list[Node]  # new infections less the right-hand side
    outputs: dict[str, Node]
    initial: list[Node]  # empty where the model gives none
    conservation_laws: list[ConservationLaw]  # each with its total, in p and y
    disease_free_laws: list[ConservationLaw]  # each with the equation, in x and p, that replaces its compartment's
    disease_free_start: list[Node]  # from `disease_free` or `initial`; else zeros
    disease_free_forms: list[list[Node]]  # every candidate in closed form, or none
    disease_free_is_linear: bool
    simulation: Simulation
    kind: ModelKind
    # Exact elimination. Each endemic state is `endemic_form` at a positive root z of the first polynomial, as long as
    # the other polynomials have no such root. Both are empty where the model has no such form.
    endemic_polynomials: list[Polynomial] = field(default_factory=list)
    endemic_form: list[Node] = field(default_factory=list)
    endemic_unknown: Node | None = None  # what z stands for, in x and p
    flow_rates: list[Node] = field(default_factory=list)  # in p; where one is negative, a flow runs backwards
    # With delays, by compartment: how many are on their way, beside the total that eliminates it; in x and p.
    in_transit: list[Node] = field(default_factory=list)
    proportions: Proportions | None = None
    # In x: how many of a population have no compartment. A root at which one is negative is no state.
    uncounted: list[Node] = field(default_factory=list)
    # The change of each total that is constant without disease. In a row where it is 0, nothing fixes that total.
    losses: list[Node] = field(default_factory=list)
    general_case: GeneralCase | None = None

    @cached_property
    def general(self) -> "Equations":
        """The equations for the rows in which `general_case.imbalance` is positive."""
        return replace(self, general_case=None, **self.general_case.fields) if self.general_case else self

    @cached_property
    def p(self) -> list[Node]:
        return self.graph.inputs("p", len(self.parameters))

    @cached_property
    def x(self) -> list[Node]:
        return self.graph.inputs("x", len(self.compartments))

    @cached_property
    def y(self) -> list[Node]:
        return self.graph.inputs("y", len(self.compartments))

    @cached_property
    def uninfected(self) -> list[int]:
        return [i for i in self.dynamic if i not in self.infected]

    @cached_property
    def accumulators(self) -> list[int]:
        return [i for i in range(len(self.compartments)) if i not in self.dynamic]

    @property
    def baseline(self) -> dict[str, float]:
        return {f"p{i}": value for i, value in enumerate(self.values)}

    @cached_property
    def rounding(self) -> Rounding:
        return Rounding({p for p, (low, _) in zip(self.p, self.bounds, strict=True) if low < 0})

    @cached_property
    def jacobians(self) -> list[Matrix]:
        """The Jacobian with respect to the present state, then one for each delay."""
        return self.kind.jacobians(self.rates, self.x)

    @cached_property
    def absent(self) -> list[int]:
        """The compartments that are empty at every disease-free state."""
        forms = self.disease_free_forms
        return [i for i in self.dynamic if i in self.infected or (forms and not any(form[i] for form in forms))]

    def steady_state_equations(self) -> dict[int, Node]:
        """For each dynamic compartment its right-hand side, or the conserved total that eliminates it."""
        balances = {i: self.rates[i] for i in self.dynamic}
        for pivot, weights, total in self.conservation_laws:
            balances[pivot] = total - self.graph.sum(w * x for w, x in zip(weights, self.x, strict=True))
            balances[pivot] -= self.in_transit[pivot] if self.in_transit else 0
        return balances

    @cached_property
    def disease_free_balances(self) -> dict[int, Node]:
        """The same in p and y, for each uninfected compartment that can be filled without disease."""
        replaced = {pivot: equation for pivot, _, equation in self.disease_free_laws}
        members = [i for i in self.uninfected if i not in self.absent]
        return dict(zip(members, self.without_disease([replaced.get(i, self.rates[i]) for i in members]), strict=True))

    def at_rest(self, i: int) -> Node:
        """The value of an accumulator that does not grow."""
        return self.disease_free_start[i] - (self.in_transit[i] if self.in_transit else 0)

    def without_disease(self, nodes: Sequence[Node]) -> list[Node]:
        """Functions of x as functions of y."""
        state = [self.graph.zero if i in self.absent else y for i, y in enumerate(self.y)]
        return self.graph.substitute(nodes, dict(zip(self.x, state, strict=True)))

    def at_form(self, nodes: Sequence[Node], form: Sequence[Node]) -> list[Node]:
        """Functions of y as functions of p alone."""
        return self.graph.substitute(nodes, dict(zip(self.y, form, strict=True)))

    @cached_property
    def linearized(self) -> tuple[Matrix, Matrix]:
        """F and V, in p and y."""
        gains = self.graph.jacobian(self.new_infections, [self.x[i] for i in self.infected])
        losses = self.graph.jacobian(self.transitions, [self.x[i] for i in self.infected])
        return [self.without_disease(row) for row in gains], [self.without_disease(row) for row in losses]

    @cached_property
    def linearization(self) -> Linearization:
        """The same as sparse functions. A disease-free state that is linear stands in it as its formula."""
        z = self.graph.inputs("z", len(self.infected))
        direction = {self.x[i]: node for i, node in zip(self.infected, z, strict=True)}
        parts = self.without_disease(self.graph.tangents([*self.new_infections, *self.transitions], direction))
        if self.disease_free_is_linear:
            parts = self.at_form(parts, self.disease_free_forms[0])
        return Linearization(self.infected, z, parts[: len(z)], parts[len(z) :])

    @cached_property
    def strains(self) -> list[Linearization]:
        return self.linearization.strains()

    @cached_property
    def strain_entrances(self) -> set[int]:
        """One compartment of each strain. Alone, a strain at rest has a singular matrix, so these are pivoted last."""
        return {strain.compartments[0] for strain in self.strains}

    def key(self, parameter: str) -> str:
        return self._keys[parameter]

    @cached_property
    def _keys(self) -> dict[str, str]:
        return {name: f"p{i}" for i, name in enumerate(self.parameters)}

    def to_json(self) -> str:
        used: list[Node] = []

        def refer(part: Any) -> dict[str, Any]:
            if not isinstance(part, Node):
                return {"@": type(part).__name__} | {f.name: getattr(part, f.name) for f in fields(part)}
            used.append(part)
            return {"#": part.number}

        content = json.dumps({f.name: getattr(self, f.name) for f in fields(self)[1:]}, default=refer)
        nodes = [[n.number, n.op, [a.number for a in n.args] or str(n.value)] for n in ancestors(used)]
        return f"{json.dumps(nodes)}\n{content}\n"

    @classmethod
    def from_json(cls, text: str) -> "Equations":
        listing, content = text.splitlines()
        graph = Graph()
        nodes: dict[int, Node] = {}
        for number, op, args in json.loads(listing):
            if op in ("input", "const"):
                nodes[number] = graph.input(args) if op == "input" else graph.lift(Fraction(args))
            else:
                nodes[number] = graph.apply(op, *(nodes[arg] for arg in args))

        parts = {part.__name__: part for part in (*Part.__subclasses__(), *ModelKind.__subclasses__())}

        def restore(entry: dict[str, Any]) -> Any:
            if "@" in entry:
                return parts[entry.pop("@")](**entry)
            return nodes[entry["#"]] if "#" in entry else entry

        return cls(graph, **json.loads(content, object_hook=restore))
