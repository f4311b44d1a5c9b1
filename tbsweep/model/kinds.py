"""The three kinds of model: autonomous, delayed and periodic.

The derivation chooses the kind once and stores it with the equations. A later stage that treats the kinds differently
has one module or folder for each, named after it, and looks that up by `ModelKind.name`.
"""

from dataclasses import dataclass
from typing import ClassVar

from tbsweep.algebra.graph import Node, Serializable, ancestors, inputs_of
from tbsweep.algebra.matrices import Matrix


class ModelKind(Serializable):
    """What any stage may ask of a kind of model. The defaults are those of ordinary differential equations."""

    name: ClassVar[str]
    has_equilibria: ClassVar[bool] = True
    has_finite_spectrum: ClassVar[bool] = True  # whether the characteristic function of an equilibrium is a polynomial
    allows_proportions: ClassVar[bool] = True  # whether a growing population can be rescaled to proportions

    @property
    def delays(self) -> list[Node]:
        """The delays τ₁, τ₂, … in the characteristic function of an equilibrium, as functions of p."""
        return []

    @property
    def cycle(self) -> Node | None:
        """The time after which the rates repeat, as a function of p, or None if they do not."""
        return None

    @property
    def frozen(self) -> "ModelKind":
        """The kind that the model has when its rates are held at the start time."""
        return self

    def unforced_rates(self) -> list[Node]:
        """Return the right-hand sides with the seasons switched off, or none if the model has no seasons."""
        return []

    def jacobians(self, rates: list[Node], x: list[Node]) -> list[Matrix]:
        """Return A₀, A₁, … of the linearization z′(t) = A₀ z(t) + Σ Aₖ z(t − τₖ) at an equilibrium, in p and x."""
        return [x[0].graph.jacobian(rates, x)]


@dataclass
class Autonomous(ModelKind):
    """Ordinary differential equations. Rates that change with time, but not periodically, are held at the start."""

    name = "autonomous"


@dataclass
class Delayed(ModelKind):
    """Delay differential equations with fixed delays, in which the lagged compartments are inputs of their own."""

    name = "delayed"
    has_finite_spectrum = allows_proportions = False

    lengths: list[Node]  # of the delays, in p
    rates: list[Node]  # in p, x and the lagged compartments, with time held at the start
    # Some total is constant at an equilibrium but not along a trajectory, so the endemic states form a continuum.
    total_is_open: bool = False

    @property
    def delays(self) -> list[Node]:
        return self.lengths

    def lagged(self, k: int) -> list[Node]:
        """Return the inputs that stand for the compartments at the time t − τₖ."""
        return self.rates[0].graph.inputs(f"x{k}_", len(self.rates))

    def jacobians(self, rates: list[Node], x: list[Node]) -> list[Matrix]:
        graph, states = x[0].graph, [x, *map(self.lagged, range(len(self.lengths)))]
        constant = {lagged: present for state in states[1:] for lagged, present in zip(state, x, strict=True)}
        return [[graph.substitute(row, constant) for row in graph.jacobian(self.rates, state)] for state in states]


@dataclass
class Periodic(ModelKind):
    """Equations that repeat with a period. The nodes are in p, x and the time t, with lagged values at the present."""

    name = "periodic"
    has_equilibria = allows_proportions = False

    at_start: ModelKind  # autonomous or delayed
    start: float
    period: Node  # in p
    rates: list[Node]
    new_infections: list[Node]  # for each infected compartment
    cycles: bool  # whether the population follows the seasons even without disease
    # The weights of totals that are constant when the sines and cosines are 0, as with seasonal births that match the
    # deaths on average. Such a total can return to any value after a period, so the initial state fixes it.
    totals: list[list[Node]]
    disease_free_totals: list[list[Node]]

    @property
    def frozen(self) -> ModelKind:
        return self.at_start

    @property
    def cycle(self) -> Node:
        return self.period

    def unforced_rates(self) -> list[Node]:
        return self.period.graph.substitute(self.rates, dict.fromkeys(waves(self.rates, self.t), 0))

    @property
    def t(self) -> Node:
        """The input that stands for the time."""
        return self.period.graph.input("t")


def waves(nodes: list[Node], t: Node) -> list[Node]:
    """Return the sines, cosines and remainders (`mod`) in these nodes whose argument depends on the time."""
    return [node for node in ancestors(nodes) if node.op in ("sin", "cos", "mod") and t in inputs_of([node])]
