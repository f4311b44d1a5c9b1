"""A model's delays, and its equations with the lagged compartments as inputs of their own."""

from dataclasses import dataclass

from tbsweep.algebra.graph import Node, Part
from tbsweep.algebra.matrices import Matrix


@dataclass
class Delays(Part):
    lengths: list[Node]  # in p
    rates: list[Node]  # in p, x and the lagged compartments, with time held at the start
    # A total is constant at rest but not along a course, so that nothing picks one of the endemic states that share it.
    total_is_open: bool = False

    def lagged(self, k: int) -> list[Node]:
        """The compartments at the time t − lengths[k]."""
        return self.rates[0].graph.inputs(f"x{k}_", len(self.rates))

    def jacobians(self) -> list[Matrix]:
        """With respect to the present state, then to each lagged one; in p and x, at a state of rest."""
        graph = self.rates[0].graph
        states = [graph.inputs("x", len(self.rates)), *map(self.lagged, range(len(self.lengths)))]
        resting = {lagged: x for state in states[1:] for lagged, x in zip(state, states[0], strict=True)}
        return [[graph.substitute(row, resting) for row in graph.jacobian(self.rates, state)] for state in states]
