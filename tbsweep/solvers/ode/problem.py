"""The description of an initial-value problem, which is all that the integrator knows of a model.

A *stop* is a time at which the integrator ends a step and records its results.
"""

from typing import NamedTuple

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.algebra.rounding import Rounding


class Delays(NamedTuple):
    """The constant delays τₖ of a delay differential equation. The default, with none, describes an ODE."""

    lengths: tuple[Node, ...] = ()
    components: tuple[int, ...] = ()  # the indices i of the components that are read at earlier times
    inputs: tuple[Node, ...] = ()  # the graph inputs for xᵢ(t − τₖ), in the order (lengths, components)


class Problem(NamedTuple):
    """The system dx/dt = rates(t, x, delayed x), and the functions of its solution that are wanted.

    The names of the graph inputs for the state and the delayed state start with "x", and no other names do. Every input
    but those and `t` is a parameter, which each row supplies. Equal problems can share their compiled code.
    """

    t: Node
    x: tuple[Node, ...]
    rates: tuple[Node, ...]
    non_negative: tuple[int, ...]  # the components that must not fall below 0; the others may change sign
    rounding: Rounding  # tells which expressions can lose digits by cancellation
    delays: Delays = Delays()
    outputs: tuple[Node, ...] = ()  # are read at the stops, so their global error is checked there
    integrands: tuple[Node, ...] = ()  # are integrated over each interval between two stops
    maximized: tuple[Node, ...] = ()  # have their maximum located in each interval
    held: int = 0  # the number of components, at the end of x, that are constant in each interval and set at each stop

    @property
    def quadratures(self) -> list[Node]:
        """Everything that is integrated. That includes the maximized functions, so that the steps resolve them."""
        return list(dict.fromkeys([*self.integrands, *self.maximized]))

    def with_clocks_as_time(self) -> "Problem":
        """Return the problem with each *clock*, a component with a constant non-zero rate, as a function of t.

        The times of the switches and pulses that a clock drives are then known. The new inputs are `start0`,
        `start1`, … for the initial state, and `stop0` for the first stop, which is the initial time.
        """
        graph, varying = self.t.graph, {self.t, *self.x, *self.delays.inputs}
        clocks = {
            x: graph.input(f"start{i}") + rate * (self.t - graph.input("stop0"))
            for i, (x, rate) in enumerate(zip(self.x, self.rates, strict=True))
            if rate and varying.isdisjoint(inputs_of([rate]))
        }
        if not clocks:
            return self
        rates, integrands, maximized = (
            tuple(graph.substitute(nodes, clocks)) for nodes in (self.rates, self.integrands, self.maximized)
        )
        return self._replace(rates=rates, integrands=integrands, maximized=maximized)
