"""The next-generation matrix F V⁻¹ (van den Driessche and Watmough 2002), cut into its irreducible blocks.

The infected compartments near the disease-free state, as sparse as the equations are written.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from tbsweep.algebra import matrices
from tbsweep.algebra.graph import Graph, Node
from tbsweep.algebra.matrices import Matrix
from tbsweep.algebra.sparse import sparse_jacobian


@dataclass(frozen=True)
class Block:
    """A strain, or a set of groups that infect each other. R0 is the largest spectral radius of a block."""

    matrix: Matrix
    # Up to rank 2, the non-zero eigenvalues are the roots of λ² − trace·λ + product. Above it both are None.
    trace: Node | None
    product: Node | None

    def eigenvalues(self) -> tuple[Node, Node] | None:
        """The spectral radius and the other eigenvalue, where they have a closed form."""
        if self.trace is None or self.product is None:
            return None
        if not self.product:
            return self.trace, self.product
        half = self.trace / 2
        if len(self.matrix) == 2:  # this form of the discriminant has no cancellation
            (a, b), (c, d) = self.matrix
            root = (((a - d) / 2) ** 2 + b * c) ** 0.5
        else:
            root = half.graph.apply("max", half**2 - self.product, 0) ** 0.5
        return half + root, half - root


def next_generation_blocks(f: Matrix, v: Matrix) -> tuple[list[Block], list[Node]]:
    """The blocks over the compartments that new infections enter, and the pivots of V."""
    graph = f[0][0].graph
    entered = [i for i, row in enumerate(f) if any(row)]
    stays, pivots = matrices.solve(v, [[graph.lift(int(i == j)) for j in entered] for i in range(len(v))])
    k = [
        [graph.sum(rate * stay[j] for rate, stay in zip(f[i], stays, strict=True) if rate) for j in range(len(entered))]
        for i in entered
    ]
    blocks = (matrices.submatrix(k, members) for members in matrices.irreducible_blocks(k))
    return [_block(matrix) for matrix in blocks if any(matrices.flat(matrix))], pivots


def _block(k: Matrix) -> Block:
    if matrices.rank(k, most=3) > 2:
        return Block(k, None, None)
    graph, size = k[0][0].graph, range(len(k))
    minors = (k[i][i] * k[j][j] - k[i][j] * k[j][i] for i in size for j in range(i))
    return Block(k, graph.sum(k[i][i] for i in size), graph.sum(minors))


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
