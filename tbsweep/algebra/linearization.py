"""The infected compartments near the disease-free state, as sparse as the equations are written."""

from collections.abc import Sequence
from dataclasses import dataclass

from tbsweep.algebra.graph import Graph, Node
from tbsweep.algebra.matrices import Matrix
from tbsweep.algebra.sparse import sparse_jacobian


@dataclass(frozen=True)
class Linearization:
    """F·z and V·z, for a few infected z."""

    compartments: list[int]
    z: list[Node]
    gains: list[Node]
    losses: list[Node]

    @property
    def graph(self) -> Graph:
        return self.z[0].graph

    @property
    def entered(self) -> int:
        """How many compartments new infections enter. In a strain they come first."""
        return sum(map(bool, self.gains))

    def matrices(self) -> tuple[Matrix, Matrix]:
        """F and V in full."""
        return self.graph.jacobian(self.gains, self.z), self.graph.jacobian(self.losses, self.z)

    def within(self, members: Sequence[int]) -> "Linearization":
        """Without the others. `members` count among these compartments."""
        others = dict.fromkeys(set(self.z) - {self.z[k] for k in members}, 0)
        gains, losses = (
            self.graph.substitute([part[k] for k in members], others) for part in (self.gains, self.losses)
        )
        return Linearization([self.compartments[k] for k in members], [self.z[k] for k in members], gains, losses)

    def strains(self) -> list["Linearization"]:
        """The irreducible blocks that hold a new infection: strains, or sets of groups that infect each other."""
        weight = self.graph.input("weight")  # so that no gain cancels a loss
        pattern = sparse_jacobian(
            [weight * gain - loss for gain, loss in zip(self.gains, self.losses, strict=True)], self.z
        )
        blocks = ([k for k in block if k < len(self.z)] for block in pattern.blocks())
        found = (self.within(block) for block in blocks if any(self.gains[k] for k in block))
        infecting = (strain for strain in found if strain.entered)
        return [s.within([k for _, k in sorted((not gain, k) for k, gain in enumerate(s.gains))]) for s in infecting]
