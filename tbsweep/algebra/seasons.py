"""A model whose equations repeat."""

from dataclasses import dataclass

from tbsweep.algebra.graph import Node, Part, ancestors, inputs_of


def waves(nodes: list[Node], t: Node) -> list[Node]:
    """The sines and cosines of the time."""
    return [node for node in ancestors(nodes) if node.op in ("sin", "cos") and t in inputs_of([node])]


@dataclass
class Seasons(Part):
    """The nodes are in p, x and the time t, with lagged values at the present."""

    start: float
    period: Node  # in p
    rates: list[Node]
    new_infections: list[Node]  # for each infected compartment
    cycles: bool  # whether the population follows the seasons even without disease
    # The weights of totals that are constant with the waves at 0, as with seasonal births that match the deaths on the
    # whole. Such a total may come back to any value after a period, so the start fixes it.
    totals: list[list[Node]]
    disease_free_totals: list[list[Node]]

    @property
    def t(self) -> Node:
        return self.period.graph.input("t")
