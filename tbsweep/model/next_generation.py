"""The next-generation matrix K = F V⁻¹ (van den Driessche and Watmough 2002), split into irreducible blocks.

Near the disease-free state, the infected compartments z follow z′ = (F − V) z. F holds the rates of new infections, and
V the rates of all other transitions. R0 is the spectral radius of K. All entries are graph nodes, which are functions
of the parameters and of the disease-free state.

`Block` is a part of K written out, for models with few infected compartments. `Linearization` holds only the products
F·z and V·z, which stay sparse in large models.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from tbsweep.algebra import matrices
from tbsweep.algebra.graph import Graph, Node, Serializable
from tbsweep.algebra.matrices import Matrix
from tbsweep.algebra.sparse import sparse_jacobian


@dataclass(frozen=True)
class Block:
    """An irreducible block of K, such as one strain. R0 is the largest of the blocks' spectral radii."""

    matrix: Matrix
    # Up to rank 2, the non-zero eigenvalues are the roots of λ² − trace·λ + product. For a higher rank, both are None.
    trace: Node | None
    product: Node | None

    def eigenvalues(self) -> tuple[Node, Node] | None:
        """Return the spectral radius and the other eigenvalue in closed form, or None if the rank is above 2."""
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
    """Return the non-zero irreducible blocks of K, and the pivots of V.

    K is restricted to the compartments that new infections enter, which leaves its non-zero eigenvalues unchanged.
    """
    graph = f[0][0].graph
    entered = [i for i, row in enumerate(f) if any(row)]
    residence_times, pivots = matrices.solve(v, [[graph.lift(int(i == j)) for j in entered] for i in range(len(v))])
    columns = list(zip(*residence_times, strict=True))
    k = [[graph.sum(a * b for a, b in zip(f[i], column, strict=True) if a) for column in columns] for i in entered]
    blocks = (matrices.submatrix(k, members) for members in matrices.irreducible_blocks(k))
    return [_block(matrix) for matrix in blocks if any(matrices.flat(matrix))], pivots


def _block(k: Matrix) -> Block:
    """Up to rank 2, compute the trace and the sum of the principal 2×2 minors, which is the eigenvalues' product."""
    if matrices.rank(k, limit=3) > 2:
        return Block(k, None, None)
    graph, size = k[0][0].graph, range(len(k))
    minors = (k[i][i] * k[j][j] - k[i][j] * k[j][i] for i in size for j in range(i))
    return Block(k, graph.sum(k[i][i] for i in size), graph.sum(minors))


@dataclass(frozen=True)
class Linearization(Serializable):
    """The linearized equations z′ = F·z − V·z of some infected compartments."""

    compartments: list[int]  # their indices in the model
    z: list[Node]  # the graph inputs that stand for them
    gains: list[Node]  # the entries of F·z
    losses: list[Node]  # the entries of V·z

    @property
    def graph(self) -> Graph:
        """The graph that owns the nodes."""
        return self.z[0].graph

    @property
    def entered(self) -> int:
        """The number of compartments that new infections enter. In a strain, these come first."""
        return sum(map(bool, self.gains))

    def matrices(self) -> tuple[Matrix, Matrix]:
        """Return F and V as dense matrices."""
        return self.graph.jacobian(self.gains, self.z), self.graph.jacobian(self.losses, self.z)

    def within(self, members: Sequence[int]) -> "Linearization":
        """Restrict the equations to some compartments, and set the others to 0. `members` are indices into `z`."""
        others = dict.fromkeys(set(self.z) - {self.z[k] for k in members}, 0)
        gains = self.graph.substitute([self.gains[k] for k in members], others)
        losses = self.graph.substitute([self.losses[k] for k in members], others)
        return Linearization([self.compartments[k] for k in members], [self.z[k] for k in members], gains, losses)

    def strains(self) -> list["Linearization"]:
        """Return the irreducible blocks of F − V with new infections: strains, or groups that infect each other."""
        weight = self.graph.input("weight")  # a free factor, so that no entry of F cancels one of V
        rates = [weight * gain - loss for gain, loss in zip(self.gains, self.losses, strict=True)]
        blocks = ([k for k in block if k < len(self.z)] for block in sparse_jacobian(rates, self.z).blocks())
        found = (self.within(block) for block in blocks if any(self.gains[k] for k in block))
        infecting = (strain for strain in found if strain.entered)
        return [s.within([k for _, k in sorted((not gain, k) for k, gain in enumerate(s.gains))]) for s in infecting]
