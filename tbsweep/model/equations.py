"""A model as expression graphs: what the derivation hands to the kernel. It can be stored as JSON.

The inputs are numbered, so that no graph holds any text of the user's. p0, p1, … are the parameters, x0, x1, … the
compartments, and y0, y1, … the compartments at the disease-free state. A node "in p and x" is a function of those
inputs. Compartments are referred to by their indices.

The right-hand side of an infected compartment is split into new infections minus transitions, as in the next-generation
method (van den Driessche and Watmough 2002). F and V are the Jacobians of those two parts.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from tbsweep.algebra.graph import Graph, Node, Serializable, ancestors
from tbsweep.algebra.matrices import Matrix
from tbsweep.algebra.polynomials import Polynomial
from tbsweep.algebra.rounding import Rounding
from tbsweep.model.cost_effectiveness import CostEffectiveness
from tbsweep.model.kinds import ModelKind
from tbsweep.model.likelihood import Likelihood
from tbsweep.model.next_generation import Linearization
from tbsweep.model.simulation import Simulation
from tbsweep.model.special_values import SpecialValues

# A conserved total Σ weight·x has three parts: the compartment that it eliminates, whose weight is 1; the weight of
# every compartment; and a node whose meaning the field of `Equations` gives.
ConservationLaw = tuple[int, list[Node], Node]


@dataclass
class Proportions(Serializable):
    """Describes a population that never stops growing or shrinking, whose equations were rescaled to proportions."""

    growth: Node  # the per-capita growth rate, in p and x; that of the first population if there are several
    sizes: list[Node]  # for each compartment, the initial size of its population, in p
    sized_outputs: list[str]  # the outputs that depend on the population's size, and so have no long-run value
    # In p and x. It is positive at a state with people who can only have come from a strain that was never present.
    unreached: Node | None = None


@dataclass
class GeneralCase(Serializable):
    """The equations without a conservation law that holds only at special values, such as a waning rate of 0."""

    imbalance: Node  # in p; it is 0 where the conservation law holds, and positive elsewhere
    fields: dict[str, Any]  # the fields of `Equations` that are replaced where it does not hold


@dataclass
class EndOfMoves(Serializable):
    """The disease-free equilibrium at the end of one-way moves, such as vaccination without waning (one_way.py).

    The fields mean the same as those of `Equations`, which then describe the initial state at which R0 is taken.
    """

    disease_free_laws: list[ConservationLaw]
    disease_free_forms: list[list[Node]]
    disease_free_is_linear: bool


@dataclass
class Equations:
    """Everything that the kernel needs to know about one model."""

    graph: Graph  # owns all the nodes
    parameters: list[str]  # the name of each p
    values: list[float]  # each parameter's value in the model file
    bounds: list[tuple[float, float]]  # each parameter's lowest and highest valid value
    compartments: list[str]  # the name of each x
    dynamic: list[int]  # the compartments that act on the dynamics; the rest, such as cumulative cases, accumulate
    infected: list[int]  # the infected compartments, a subset of the dynamic ones
    controls: list[str]  # the parameters that the model file names as controls; it may name none
    rates: list[Node]  # the right-hand side dx/dt of each compartment, in p and x
    new_infections: list[Node]  # the rate of new infections into each infected compartment, in p and x
    transitions: list[Node]  # for each infected compartment, its new infections minus its right-hand side
    outputs: dict[str, Node]  # the outputs that are functions of one equilibrium, in p and x
    initial: list[Node]  # the initial state, in p; empty if the model file gives none
    conservation_laws: list[ConservationLaw]  # the totals that are always conserved, each with its value in p and y
    # The totals that are conserved without disease. Each comes with the equation, in p and x, that replaces the
    # right-hand side of the compartment that it eliminates.
    disease_free_laws: list[ConservationLaw]
    disease_free_start: list[Node]  # a first guess of y, from `disease_free` or `initial`, or else zeros
    disease_free_forms: list[list[Node]]  # every candidate for y in closed form, in p; empty if there is no closed form
    disease_free_is_linear: bool  # whether y solves a linear system, so that there is exactly one closed form
    simulation: Simulation  # the scenarios, and the outputs that need a trajectory
    cost_effectiveness: CostEffectiveness | None
    kind: ModelKind  # autonomous, delayed or periodic, with the data of that kind
    # The endemic equilibria reduced to one unknown z. Each is `endemic_form` at a positive root of the first
    # polynomial, provided that the other polynomials have no such root. The list is empty if the model cannot be
    # reduced.
    endemic_polynomials: list[Polynomial] = field(default_factory=list)
    endemic_form: list[Node] = field(default_factory=list)  # the compartments as functions of z, or empty likewise
    endemic_unknown: Node | None = None  # what z stands for, in p and x
    # The coefficients of the flows, in p. A negative one reverses its flow, which makes the row invalid.
    flow_rates: list[Node] = field(default_factory=list)
    # For a model with delays, the individuals who have left one compartment and not yet reached the next, in p and x.
    # Those of a conserved total are listed at the compartment that the total eliminates.
    in_transit: list[Node] = field(default_factory=list)
    proportions: Proportions | None = None  # set if x are proportions instead of numbers
    # The sizes of groups that have no compartment, such as R = N − S − I, in x. A solution at which one is negative is
    # not a valid state.
    uncounted: list[Node] = field(default_factory=list)
    # The rate of change of each total that is constant without disease. In a row where it is identically 0, nothing
    # determines that total, so the endemic equilibria form a continuum.
    losses: list[Node] = field(default_factory=list)
    end_of_moves: EndOfMoves | None = None  # set if the uninfected move one way in a population without births
    likelihood: Likelihood | None = None  # set if the model has observations or targets
    general_case: GeneralCase | None = None  # set if a conservation law holds only at special parameter values
    special_values: SpecialValues | None = None  # recognizes the rows that need other equations than these two

    @cached_property
    def general(self) -> "Equations":
        """The equations for the rows in which `general_case.imbalance` is positive."""
        if not self.general_case:
            return self
        return replace(self, general_case=None, special_values=None, **self.general_case.fields)

    @cached_property
    def after_moves(self) -> "Equations | None":
        """The same equations with `end_of_moves` as their disease-free state, if they have one."""
        if not self.end_of_moves:
            return None
        return replace(self, general_case=None, special_values=None, end_of_moves=None, **vars(self.end_of_moves))

    @cached_property
    def p(self) -> list[Node]:
        """The inputs that stand for the parameters."""
        return self.graph.inputs("p", len(self.parameters))

    @cached_property
    def x(self) -> list[Node]:
        """The inputs that stand for the compartments."""
        return self.graph.inputs("x", len(self.compartments))

    @cached_property
    def y(self) -> list[Node]:
        """The inputs that stand for the compartments at the disease-free state."""
        return self.graph.inputs("y", len(self.compartments))

    @cached_property
    def uninfected(self) -> list[int]:
        """The dynamic compartments that are not infected."""
        return [i for i in self.dynamic if i not in self.infected]

    @cached_property
    def accumulators(self) -> list[int]:
        """The compartments that are not dynamic, such as cumulative cases."""
        return [i for i in range(len(self.compartments)) if i not in self.dynamic]

    @property
    def baseline(self) -> dict[str, float]:
        """The model file's parameter values, by input name."""
        return {f"p{i}": value for i, value in enumerate(self.values)}

    @cached_property
    def rounding(self) -> Rounding:
        """The rounding-error bounds, given which parameters can be negative."""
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

    @cached_property
    def held(self) -> set[int]:
        """The compartments that the disease-free state takes from the model file, although they may not be at rest."""
        return {pivot for pivot, weights, _ in self.disease_free_laws if not any(weights)}

    def steady_state_equations(self) -> dict[int, Node]:
        """Return, for each dynamic compartment, a function of p, x and y that is 0 at an equilibrium.

        It is the compartment's right-hand side, or the residual of the conservation law that eliminates the
        compartment.
        """
        balances = {i: self.rates[i] for i in self.dynamic}
        for pivot, weights, total in self.conservation_laws:
            balances[pivot] = total - self.graph.sum(w * x for w, x in zip(weights, self.x, strict=True))
            balances[pivot] -= self.in_transit[pivot] if self.in_transit else 0
        return balances

    @cached_property
    def disease_free_balances(self) -> dict[int, Node]:
        """The equations of the disease-free equilibrium in p and y, for each compartment that is not `absent`."""
        replaced = {pivot: equation for pivot, _, equation in self.disease_free_laws}
        members = [i for i in self.uninfected if i not in self.absent]
        return dict(zip(members, self.without_disease([replaced.get(i, self.rates[i]) for i in members]), strict=True))

    def at_rest(self, i: int) -> Node:
        """Return the equilibrium value of the accumulator i, for the case that it does not grow."""
        return self.disease_free_start[i] - (self.in_transit[i] if self.in_transit else 0)

    def without_disease(self, nodes: Sequence[Node]) -> list[Node]:
        """Evaluate functions of x at the disease-free state, which makes them functions of y."""
        state = [self.graph.zero if i in self.absent else y for i, y in enumerate(self.y)]
        return self.graph.substitute(nodes, dict(zip(self.x, state, strict=True)))

    def at_form(self, nodes: Sequence[Node], form: Sequence[Node]) -> list[Node]:
        """Substitute a closed form of the disease-free state into functions of y, which leaves functions of p alone."""
        return self.graph.substitute(nodes, dict(zip(self.y, form, strict=True)))

    @cached_property
    def linearized(self) -> tuple[Matrix, Matrix]:
        """The dense matrices F and V at the disease-free state, in p and y."""
        f = self.graph.jacobian(self.new_infections, [self.x[i] for i in self.infected])
        v = self.graph.jacobian(self.transitions, [self.x[i] for i in self.infected])
        return [self.without_disease(row) for row in f], [self.without_disease(row) for row in v]

    @cached_property
    def linearization(self) -> Linearization:
        """F·z and V·z, which keep the sparsity of the equations. If y solves a linear system, its formula is used."""
        z = self.graph.inputs("z", len(self.infected))
        direction = {self.x[i]: node for i, node in zip(self.infected, z, strict=True)}
        parts = self.without_disease(self.graph.tangents([*self.new_infections, *self.transitions], direction))
        if self.disease_free_is_linear:
            parts = self.at_form(parts, self.disease_free_forms[0])
        return Linearization(self.infected, z, parts[: len(z)], parts[len(z) :])

    @cached_property
    def strains(self) -> list[Linearization]:
        """The linearization of each strain, or of each set of groups that infect each other."""
        return self.linearization.strains()

    @cached_property
    def strain_entrances(self) -> set[int]:
        """One compartment of each strain, which sparse LU factorizations pivot last.

        At an equilibrium where a strain is present, its own block of the Jacobian is singular. Eliminating the whole
        block first would give a zero pivot.
        """
        return {strain.compartments[0] for strain in self.strains}

    def key(self, parameter: str) -> str:
        """Return a parameter's input name, such as "p3"."""
        return self._keys[parameter]

    @cached_property
    def _keys(self) -> dict[str, str]:
        return {name: f"p{i}" for i, name in enumerate(self.parameters)}

    def to_json(self) -> str:
        """Return two lines of JSON: the nodes in topological order, and the fields, which refer to nodes by number."""
        used: list[Node] = []

        def encode(part: Any) -> dict[str, Any]:
            if not isinstance(part, Node):
                return {"@": type(part).__name__} | {f.name: getattr(part, f.name) for f in fields(part)}
            used.append(part)
            return {"#": part.number}

        content = json.dumps({f.name: getattr(self, f.name) for f in fields(self)[1:]}, default=encode)
        nodes = [[n.number, n.op, [a.number for a in n.args] or str(n.value)] for n in ancestors(used)]
        return f"{json.dumps(nodes)}\n{content}\n"

    @classmethod
    def from_json(cls, text: str, graph: Graph | None = None) -> "Equations":
        """Read the text of `to_json` into a graph, by default a new one."""
        listing, content = text.splitlines()
        graph = graph or Graph()
        nodes: dict[int, Node] = {}
        for number, op, args in json.loads(listing):
            if op in ("input", "const"):
                nodes[number] = graph.input(args) if op == "input" else graph.lift(Fraction(args))
            else:
                nodes[number] = graph.apply(op, *(nodes[arg] for arg in args))

        parts = {part.__name__: part for part in (*Serializable.__subclasses__(), *ModelKind.__subclasses__())}

        def decode(entry: dict[str, Any]) -> Any:
            if "@" in entry:
                return parts[entry.pop("@")](**entry)
            return nodes[entry["#"]] if "#" in entry else entry

        return cls(graph, **json.loads(content, object_hook=decode))
