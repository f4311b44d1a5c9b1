"""Sparse Jacobians of graph nodes, and the symbolic phase of their LU factorization.

A total such as N, or a force of infection, couples every compartment to every other and makes the Jacobian dense. Such
a shared subexpression is therefore kept as an *auxiliary unknown*, which adds only one row and one column. The true
Jacobian is the Schur complement that remains when the auxiliary unknowns are eliminated.

The pivots are ordered by minimum fill-in (Markowitz 1957), and the updates by Crout's method. The file ends with two
algorithms on sparsity patterns: strongly connected components, and connected components.
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product, zip_longest
from typing import TypeVar

from tbsweep.algebra.graph import PRIME, Node, ancestors

_MAX_EXACT_FILL = 100  # above this Markowitz count, counting the fill-in exactly takes too long


@dataclass(frozen=True)
class SparseMatrix:
    """A square matrix of `size` rows, bordered by one further row and column for each auxiliary unknown.

    It stands for the matrix that remains when the auxiliary unknowns are eliminated. In a Jacobian, their diagonal
    entries are −1.
    """

    size: int
    rows: list[dict[int, Node]]  # the non-zero entries of each row, by column

    @property
    def entries(self) -> list[Node]:
        """The non-zero entries, row by row."""
        return [entry for row in self.rows for entry in row.values()]

    def with_entries(self, entries: Iterable[Node]) -> SparseMatrix:
        """Return the matrix with its `entries` replaced, as after a substitution. New zeros are dropped."""
        new = iter(entries)
        return SparseMatrix(self.size, [{j: a for j in row if (a := next(new))} for row in self.rows])

    def shifted(self, diagonal: Sequence[Node]) -> SparseMatrix:
        """Return diag(diagonal) − self, such as the matrix I/h − J of an implicit step."""
        rows = [{j: -a for j, a in row.items()} for row in self.rows]
        for i, shift in enumerate(diagonal):
            rows[i][i] = shift + rows[i].get(i, 0)
        return SparseMatrix(self.size, [{j: a for j, a in row.items() if a} for row in rows])

    def block(self, members: Sequence[int]) -> SparseMatrix:
        """Return the principal submatrix of the indices `members`, which must be in ascending order."""
        position = {i: k for k, i in enumerate(members)}
        rows = [{position[j]: a for j, a in self.rows[i].items() if j in position} for i in members]
        return SparseMatrix(sum(i < self.size for i in members), rows)

    def blocks(self) -> list[list[int]]:
        """Return the indices of each irreducible diagonal block, except blocks of auxiliary unknowns alone."""
        return [block for block in strong_components(self.rows) if block[0] < self.size]

    def dense(self, zero: Node) -> list[list[Node]]:
        """Eliminate the auxiliary unknowns, each of which depends only on earlier ones, and return the dense matrix."""
        rows = [dict(row) for row in self.rows]
        for i, row in enumerate(rows[self.size :] + rows[: self.size], self.size):
            for k in sorted(j for j in row if self.size <= j < i):
                factor = -row.pop(k) / rows[k][k]
                for j, a in rows[k].items():
                    if j != k:
                        row[j] = row.get(j, zero) + factor * a
        return [[row.get(j, zero) for j in range(self.size)] for row in rows[: self.size]]


def sparse_jacobian(functions: Sequence[Node], unknowns: Sequence[Node]) -> SparseMatrix:
    """Return the Jacobian of n functions with respect to n unknowns, by reverse-mode differentiation.

    A subexpression that depends on k unknowns and is used r times would give about k·r entries. It becomes an auxiliary
    unknown if the k + r + 1 entries of its own row and column are fewer.
    """
    order = ancestors(functions)
    uses = Counter([*functions, *(arg for node in order for arg in set(node.args))])
    columns = {node: j for j, node in enumerate(unknowns)}
    depends = {node: 1 << j for node, j in columns.items()}  # the columns on which a node depends, as a bit set
    for node in order:
        if node not in columns and node.args and (bits := depends.get(node.args[0], 0) | depends.get(node.args[-1], 0)):
            if (bits.bit_count() - 1) * (uses[node] - 1) > 2:  # the same as k·r > k + r + 1
                bits, columns[node] = 1 << len(columns), len(columns)
            depends[node] = bits

    def derivatives(function: Node, variables: Collection[Node]) -> dict[int, Node]:
        return {columns[node]: a for node, a in function.graph.partials(function, variables, depends).items() if a}

    rows = [derivatives(function, columns) for function in functions]
    variables = set(unknowns)
    for node in list(columns)[len(unknowns) :]:
        rows.append(derivatives(node, variables) | {columns[node]: -node.graph.one})
        variables.add(node)
    return SparseMatrix(len(unknowns), rows)


@dataclass(frozen=True)
class Pivot:
    """One step of Gaussian elimination."""

    row: int
    column: int
    below: list[int]  # the remaining rows that have an entry in the pivot's column
    right: list[int]  # the remaining columns that have an entry in the pivot's row


def elimination_order(rows: Sequence[Mapping[int, Node]], priority: Sequence[int] = ()) -> list[Pivot]:
    """Choose the pivots of a sparse LU factorization: at each step, the diagonal entry that causes the least fill-in.

    `priority` may give a number for each of the first rows, and is 0 for the rest. Rows with a lower number come first.

    The elimination is carried out on fingerprints, which are the entries' values at a random point modulo a prime. So
    a pivot is identically zero only if the matrix is singular for all inputs. An off-diagonal entry is chosen only if
    the whole remaining diagonal is zero. The numerical size of an entry is not considered.
    """
    remaining = {i: {j: a.fingerprint for j, a in row.items()} for i, row in enumerate(rows)}
    columns: dict[int, set[int]] = {j: set() for j in remaining}
    for i, row in remaining.items():
        for j in row:
            columns[j].add(i)

    def cost(i: int) -> tuple[int, int, int]:
        fill = (len(remaining[i]) - 1) * (len(columns[i]) - 1)  # the Markowitz count, an upper bound
        if fill <= _MAX_EXACT_FILL:
            fill = sum(len(remaining[i].keys() - remaining[k].keys()) for k in columns[i])
        return priority[i] if i < len(priority) else 0, fill, i

    def choose() -> tuple[int, int]:
        while queue:
            i = (key := heapq.heappop(queue))[-1]
            if i in remaining and remaining[i].get(i):
                if key >= cost(i):
                    return i, i
                heapq.heappush(queue, cost(i))
        nonzero = ((i, j) for i, row in remaining.items() for j, a in row.items() if a)
        return next(nonzero, (min(remaining), min(columns)))

    queue, order = sorted(map(cost, remaining)), []
    while remaining:
        i, j = choose()
        row, below = remaining.pop(i), sorted(columns.pop(j) - {i})
        inverse = pow(row.pop(j, 0) or 1, -1, PRIME)
        for k in below:
            other = remaining[k]
            factor = other.pop(j) * inverse % PRIME
            other.update({m: (other.get(m, 0) - factor * a) % PRIME for m, a in row.items()})
        for m in row:
            columns[m].discard(i)
            columns[m].update(below)
        for k in {*below, *row} & remaining.keys() & columns.keys():
            heapq.heappush(queue, cost(k))
        order.append(Pivot(i, j, below, sorted(row)))
    return order


Position = tuple[int, int]


def crout_updates(order: Sequence[Pivot], interleaved: int = 1) -> Iterator[list[tuple[Position, Pivot]]]:
    """Yield, for each pivot, the updates that earlier pivots make to its row and column (Crout's order).

    An update is the position of an entry and the earlier pivot. Each entry gets all its updates close together, so it
    can stay in a register. The updates of `interleaved` entries alternate, so that one need not wait for the last.
    """
    pending: dict[Position, list[Pivot]] = defaultdict(list)
    for pivot in order:
        i, j = pivot.row, pivot.column
        positions = [(i, j), *((i, m) for m in pivot.right), *((k, j) for k in pivot.below)]
        queues = [[(entry, earlier) for earlier in pending.pop(entry)] for entry in positions if entry in pending]
        groups = (queues[k : k + interleaved] for k in range(0, len(queues), interleaved))
        yield [update for group in groups for turn in zip_longest(*group) for update in turn if update]
        for position in product(pivot.below, pivot.right):
            pending[position].append(pivot)


def strong_components(links: Sequence[Iterable[int]]) -> list[list[int]]:
    """Return the strongly connected components of a directed graph, by Kosaraju's algorithm.

    Vertex i has an edge to each vertex in links[i]. Each component is sorted, and so is the list of them.
    """
    finished: list[int] = []
    seen: set[int] = set()
    stack = [(-1, iter(range(len(links))))]  # a virtual root, −1, leads to every vertex
    while stack:
        successor = next((j for j in stack[-1][1] if j not in seen), None)
        if successor is None:
            finished.append(stack.pop()[0])
        else:
            seen.add(successor)
            stack.append((successor, iter(links[successor])))
    predecessors: list[list[int]] = [[] for _ in links]
    for i, targets in enumerate(links):
        for j in targets:
            predecessors[j].append(i)
    components = []
    for root in finished[-2::-1]:
        if root in seen:
            seen.remove(root)
            component = [root]
            for j in component:  # a breadth-first search, which extends the list while reading it
                new = [i for i in predecessors[j] if i in seen]
                seen.difference_update(new)
                component += new
            components.append(sorted(component))
    return sorted(components)


T = TypeVar("T", bound=Hashable)


def components(members: Iterable[T], links: Iterable[tuple[T, T]]) -> list[list[T]]:
    """Return the connected components of an undirected graph, by union–find. The order of `members` is kept."""
    parent = {member: member for member in members}

    def find(member: T) -> T:
        while parent[member] != member:
            parent[member] = member = parent[parent[member]]
        return member

    for a, b in links:
        parent[find(a)] = find(b)
    found = defaultdict(list)
    for member in parent:
        found[find(member)].append(member)
    return list(found.values())
