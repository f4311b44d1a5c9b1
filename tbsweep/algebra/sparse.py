"""Jacobians that stay as sparse as the equations are written, and the order in which to eliminate them.

A total such as N, or a force of infection, ties every compartment to every other. Kept as an unknown of its own, it
adds one row and one column instead.

Connected sets, by union and find.
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product, zip_longest
from typing import TypeVar

from tbsweep.algebra.graph import PRIME, Node, ancestors

_ABREAST = 8
_COUNTED = 100  # entries that a pivot updates, up to which its fill is counted exactly


@dataclass(frozen=True)
class SparseMatrix:
    """The first `size` rows and columns are the matrix's own. Each further pair defines a shared quantity.

    The matrix that is meant is what remains once those are eliminated. Their diagonal entries are −1 in a Jacobian.
    """

    size: int
    rows: list[dict[int, Node]]  # by column, without zeros

    @property
    def entries(self) -> list[Node]:
        return [entry for row in self.rows for entry in row.values()]

    def with_entries(self, entries: Iterable[Node]) -> SparseMatrix:
        """The same places with other entries, as after a substitution."""
        new = iter(entries)
        return SparseMatrix(self.size, [{j: a for j in row if (a := next(new))} for row in self.rows])

    def shifted(self, diagonal: Sequence[Node]) -> SparseMatrix:
        """diag(diagonal) − self, as in 1/h − J."""
        rows = [{j: -a for j, a in row.items()} for row in self.rows]
        for i, shift in enumerate(diagonal):
            rows[i][i] = shift + rows[i].get(i, 0)
        return SparseMatrix(self.size, [{j: a for j, a in row.items() if a} for row in rows])

    def block(self, members: Sequence[int]) -> SparseMatrix:
        """`members` are in rising order."""
        place = {i: k for k, i in enumerate(members)}
        rows = [{place[j]: a for j, a in self.rows[i].items() if j in place} for i in members]
        return SparseMatrix(sum(i < self.size for i in members), rows)

    def blocks(self) -> list[list[int]]:
        """The irreducible diagonal blocks that hold one of the matrix's own rows."""
        return [block for block in strong_components(self.rows) if block[0] < self.size]

    def dense(self, zero: Node) -> list[list[Node]]:
        """With the shared quantities eliminated. Each depends only on earlier ones."""
        rows = [dict(row) for row in self.rows]
        for i, row in enumerate(rows[self.size :] + rows[: self.size], self.size):
            for k in sorted(j for j in row if self.size <= j < i):
                factor = -row.pop(k) / rows[k][k]
                for j, a in rows[k].items():
                    if j != k:
                        row[j] = row.get(j, zero) + factor * a
        return [[row.get(j, zero) for j in range(self.size)] for row in rows[: self.size]]


def sparse_jacobian(functions: Sequence[Node], unknowns: Sequence[Node]) -> SparseMatrix:
    """Of as many functions as unknowns."""
    order = ancestors(functions)
    readers = Counter([*functions, *(arg for node in order for arg in set(node.args))])
    columns = {node: j for j, node in enumerate(unknowns)}
    depends = {node: 1 << j for node, j in columns.items()}  # a bit for each column
    for node in order:
        if node not in columns and node.args and (bits := depends.get(node.args[0], 0) | depends.get(node.args[-1], 0)):
            if (bits.bit_count() - 1) * (readers[node] - 1) > 2:  # a row and a column have fewer entries than that
                bits, columns[node] = 1 << len(columns), len(columns)
            depends[node] = bits

    def slopes(function: Node, stops: Collection[Node]) -> dict[int, Node]:
        return {columns[node]: a for node, a in function.graph.partials(function, stops, depends).items() if a}

    rows = [slopes(function, columns) for function in functions]
    stops = set(unknowns)
    for node in list(columns)[len(unknowns) :]:
        rows.append(slopes(node, stops) | {columns[node]: -node.graph.one})
        stops.add(node)
    return SparseMatrix(len(unknowns), rows)


def strong_components(links: Sequence[Iterable[int]]) -> list[list[int]]:
    """Of the graph in which i leads to each of links[i], by their least members (Kosaraju's two searches)."""
    finished: list[int] = []
    seen: set[int] = set()
    stack = [(-1, iter(range(len(links))))]
    while stack:
        following = next((j for j in stack[-1][1] if j not in seen), None)
        if following is None:
            finished.append(stack.pop()[0])
        else:
            seen.add(following)
            stack.append((following, iter(links[following])))
    sources: list[list[int]] = [[] for _ in links]
    for i, targets in enumerate(links):
        for j in targets:
            sources[j].append(i)
    components = []
    for root in finished[-2::-1]:
        if root in seen:
            seen.remove(root)
            component = [root]
            for j in component:  # grows while it is read
                new = [i for i in sources[j] if i in seen]
                seen.difference_update(new)
                component += new
            components.append(sorted(component))
    return sorted(components)


@dataclass(frozen=True)
class Pivot:
    """One step of Gaussian elimination."""

    row: int
    column: int
    below: list[int]  # the rows that still have an entry in its column
    beside: list[int]  # the columns that still have an entry in its row


def elimination_order(rows: Sequence[Mapping[int, Node]], rank: Sequence[int] = ()) -> list[Pivot]:
    """Down the diagonal, each time where the least fill arises, but those of a lower `rank` first.

    The elimination is carried out on the fingerprints, so that no pivot is chosen that is zero for all inputs. Only
    where the whole diagonal is such does an entry beside it serve. A matrix that is always singular has zero pivots.
    """
    left = {i: {j: a.fingerprint for j, a in row.items()} for i, row in enumerate(rows)}
    columns: dict[int, set[int]] = {j: set() for j in left}
    for i, row in left.items():
        for j in row:
            columns[j].add(i)

    def cost(i: int) -> tuple[int, int, int]:
        fill = (len(left[i]) - 1) * (len(columns[i]) - 1)  # at most (Markowitz 1957)
        if fill <= _COUNTED:
            fill = sum(len(left[i].keys() - left[k].keys()) for k in columns[i])
        return rank[i] if i < len(rank) else 0, fill, i

    def choose() -> tuple[int, int]:
        while waiting:
            i = (key := heapq.heappop(waiting))[-1]
            if i in left and left[i].get(i):
                if key >= cost(i):
                    return i, i
                heapq.heappush(waiting, cost(i))
        return next(((i, j) for i, row in left.items() for j, a in row.items() if a), (min(left), min(columns)))

    waiting, order = sorted(map(cost, left)), []
    while left:
        i, j = choose()
        row, below = left.pop(i), sorted(columns.pop(j) - {i})
        inverse = pow(row.pop(j, 0) or 1, -1, PRIME)
        for k in below:
            other = left[k]
            factor = other.pop(j) * inverse % PRIME
            other.update({m: (other.get(m, 0) - factor * a) % PRIME for m, a in row.items()})
        for m in row:
            columns[m].discard(i)
            columns[m].update(below)
        for k in {*below, *row} & left.keys() & columns.keys():
            heapq.heappush(waiting, cost(k))
        order.append(Pivot(i, j, below, sorted(row)))
    return order


Place = tuple[int, int]


def updates(order: Sequence[Pivot]) -> Iterator[list[tuple[Place, Pivot]]]:
    """For each pivot, the updates by earlier pivots that its row and column await (Crout's order).

    An entry then gets all its updates at once, and stays in a register. A few entries take turns, so that none waits.
    """
    pending: dict[Place, list[Pivot]] = defaultdict(list)
    for pivot in order:
        i, j = pivot.row, pivot.column
        places = [(i, j), *((i, m) for m in pivot.beside), *((k, j) for k in pivot.below)]
        queues = [[(place, earlier) for earlier in pending.pop(place)] for place in places if place in pending]
        turns = (turn for k in range(0, len(queues), _ABREAST) for turn in zip_longest(*queues[k : k + _ABREAST]))
        yield [update for turn in turns for update in turn if update]
        for place in product(pivot.below, pivot.beside):
            pending[place].append(pivot)


T = TypeVar("T", bound=Hashable)


def components(members: Iterable[T], links: Iterable[tuple[T, T]]) -> list[list[T]]:
    """The sets that the links connect, all in the order of `members`."""
    leader = {member: member for member in members}

    def find(member: T) -> T:
        while leader[member] != member:
            leader[member] = member = leader[leader[member]]
        return member

    for a, b in links:
        leader[find(a)] = find(b)
    found = defaultdict(list)
    for member in leader:
        found[find(member)].append(member)
    return list(found.values())
