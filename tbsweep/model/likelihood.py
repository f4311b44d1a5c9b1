"""What is needed to compute the likelihood of a model's data: its observations as graph nodes, and its targets."""

from dataclasses import dataclass
from typing import Any

from tbsweep.algebra.graph import Node, Serializable
from tbsweep.model.simulation import Simulation

ROUNDING = 1e-9  # A mean count or a probability may pass its limit by this much, through the integrator's error.


@dataclass
class Observed(Serializable):
    """One observation. Each list has an element for each term, that is, for each row of its table that is used."""

    distribution: str
    times: list[float]
    observed: list[float]
    low: list[float]  # the ends of the 95% intervals; both lists are empty if the data have none
    high: list[float]
    expected: list[Node]  # in p and m
    spread: list[Node]  # the distribution's sd, sigma, size or trials, in p and m; empty for a Poisson distribution
    correlation: Node  # in p; of the errors of two terms that are one unit of time apart
    weight: float

    @property
    def nodes(self) -> tuple[list[Node], list[Node], list[Node]]:
        """The expected values, the spreads and the correlation."""
        return self.expected, self.spread, [self.correlation]


@dataclass
class Likelihood(Serializable):
    """The observations and the targets of a model, of which it has at least one."""

    observations: dict[str, Observed]
    # The functionals m that the observations read. They are kept apart from those of the outputs, so that a fit
    # integrates no further than its data, and data do not change the digits of an output. None without observations.
    simulation: Simulation | None
    targets: dict[str, dict[str, Any]]  # by result column, the fields of its `Distribution`
