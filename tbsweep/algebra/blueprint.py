"""What the derivation hands to the kernel: a model as expression graphs, which can be stored as JSON.

Inputs are numbered, so no text of the user's is in a graph: p0, p1, … are the parameters, x0, x1, … the compartments,
and y0, y1, … the compartments at the disease-free state.
"""

import json
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any

from tbsweep.algebra.graph import Graph, Node, ancestors
from tbsweep.algebra.polynomials import Polynomial


@dataclass
class Blueprint:
    graph: Graph
    parameters: list[str]
    values: list[float]
    bounds: list[tuple[float, float]]
    compartments: list[str]
    dynamic: list[int]  # the compartments that do more than accumulate
    infected: list[int]  # among the dynamic ones
    controls: list[str]  # as the model gives them, perhaps none
    rates: list[Node]  # the right-hand sides
    # Each right-hand side as a sum of terms: (compartment, factor in p, non-negative factor in x and p).
    terms: list[tuple[int, Node, Node]]
    switches: list[Node]  # in p: where their signs agree, two rows have the same compartments feeding each other
    new_infections: list[Node]  # for each infected compartment
    outputs: dict[str, Node]
    initial: list[Node]  # empty where the model gives none
    # Conserved totals Σ weight·x, as (the compartment that the total eliminates, weights, the total in p and y).
    laws: list[tuple[int, list[Node], Node]]
    laws_are_conditional: bool  # they hold at the model's values, such as equal births and deaths, and not at all
    # The same for the system without disease, with one equation in x and p in place of each eliminated compartment's.
    disease_free_laws: list[tuple[int, list[Node], Node]]
    disease_free_start: list[Node]  # from `disease_free` or `initial`, for every compartment; else zeros
    disease_free_forms: list[list[Node]]  # every candidate in closed form, or none
    fed_by_uninfected: bool  # the next-generation method does not apply
    # With a scalar z held fixed: rows of polynomials in z, one for each dynamic compartment and a constant. The last
    # row ties z to the state. Empty where no such z exists.
    elimination: list[list[Polynomial]] = field(default_factory=list)

    @property
    def p(self) -> list[Node]:
        return self.graph.inputs("p", len(self.parameters))

    @property
    def x(self) -> list[Node]:
        return self.graph.inputs("x", len(self.compartments))

    @property
    def y(self) -> list[Node]:
        return self.graph.inputs("y", len(self.compartments))

    @property
    def uninfected(self) -> list[int]:
        return [i for i in self.dynamic if i not in self.infected]

    @property
    def baseline(self) -> dict[str, float]:
        return {f"p{i}": value for i, value in enumerate(self.values)}

    def key(self, parameter: str) -> str:
        return f"p{self.parameters.index(parameter)}"

    def to_json(self) -> str:
        used: list[Node] = []

        def refer(node: Node) -> dict[str, int]:
            used.append(node)
            return {"#": node.number}

        content = json.dumps({f.name: getattr(self, f.name) for f in fields(self)[1:]}, default=refer)
        nodes = [[n.number, n.op, [a.number for a in n.args] or str(n.value)] for n in ancestors(used)]
        return f"{json.dumps(nodes)}\n{content}\n"

    @classmethod
    def from_json(cls, text: str) -> "Blueprint":
        listing, content = text.splitlines()
        graph = Graph()
        nodes: dict[int, Node] = {}
        for number, op, args in json.loads(listing):
            if op in ("input", "const"):
                nodes[number] = graph.input(args) if op == "input" else graph.lift(Fraction(args))
            else:
                nodes[number] = graph.apply(op, *(nodes[arg] for arg in args))

        def restore(entry: dict[str, Any]) -> Any:
            return nodes[entry["#"]] if "#" in entry else entry

        return cls(graph, **json.loads(content, object_hook=restore))
