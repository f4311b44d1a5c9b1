"""Bisect intervals of time for many rows at once, until a test passes in each. This is interval branch and bound.

A *cell* is an interval of one row. The graph of a test reads its ends from the inputs that `cell_inputs` returns.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tbsweep.algebra.graph import Graph, Node
from tbsweep.compiled.program import Floats, Mask, Program, Rows, Values, select

MOST_CELLS = 40_000  # of one row at one depth
MAY_SPLIT, MUST_SPLIT = 1, 2  # what a test returns for a cell that it doubts, and for one that is surely too long
_DEPTH = 44  # a cell is then about 1e-13 of the whole time span
_CELLS_AT_ONCE = 2**18


def cell_inputs(graph: Graph) -> tuple[Node, Node, Node]:
    """Return the inputs for the first time of a cell, its last time, and the time at which its jumps are held."""
    return graph.input("cell_first"), graph.input("cell_last"), graph.input("cell_middle")


class Cells(NamedTuple):
    """Intervals of any rows. Each array has the shape (cells,)."""

    first: Floats
    last: Floats
    row: Rows

    @classmethod
    def between(cls, edges: Floats) -> Cells:
        """Return the cells between the times `edges`, of the shape (times, rows), in any order and padded with NaN."""
        edges = np.sort(edges, axis=0)
        place, row = np.nonzero(edges[1:] > edges[:-1])
        return cls(edges[place, row], edges[place + 1, row], row)

    @classmethod
    def joined(cls, parts: Sequence[Cells]) -> Cells:
        first, last, row = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        return cls(first, last, row)

    @property
    def middle(self) -> Floats:
        return (self.first + self.last) / 2

    def only(self, chosen: Mask) -> Cells:
        return Cells(self.first[chosen], self.last[chosen], self.row[chosen])

    def inputs(self, program: Program, values: Values) -> Values:
        """Return what the program reads, with one entry for each cell."""
        own = select({name: values[name] for name in program.inputs if name in values}, self.row)
        return own | {"cell_first": self.first, "cell_last": self.last, "cell_middle": self.middle}

    def evaluate(self, program: Program, values: Values) -> Floats:
        """Return the program's results, in the shape (results, cells)."""
        return program(self.inputs(program, values), len(self.row))


def subdivided(cells: Cells, test: Program, values: Values, patience: Floats, crowded: Mask) -> Iterator[Cells]:
    """Halve the cells for which the test's first result asks for it, and yield those in which its second is not 0.

    Bounds that are too wide can leave a doubt at any depth. So MAY_SPLIT is ignored once a row has more cells at one
    depth than its `patience`. A row with more than MOST_CELLS is flagged in `crowded`. Both have the shape (rows,).
    """
    waiting = [(cells, 0)]
    while waiting:
        cells, depth = waiting.pop()
        if len(cells.row) > _CELLS_AT_ONCE and np.ptp(cells.row):
            earlier = cells.row <= (cells.row.min() + cells.row.max()) // 2
            waiting += [(cells.only(earlier), depth), (cells.only(~earlier), depth)]
            continue
        urge, wanted = cells.evaluate(test, values)
        counts = np.bincount(cells.row[urge >= MAY_SPLIT], minlength=len(crowded))
        crowded |= counts > MOST_CELLS
        needed = np.where(counts > patience, MUST_SPLIT, MAY_SPLIT)[cells.row]
        split = (urge >= needed) & ~crowded[cells.row] & (depth < _DEPTH)
        yield cells.only(~split & (np.abs(wanted) > 0) & ~crowded[cells.row])
        if split.any():
            first, last, row = parents = cells.only(split)
            halves = Cells(first, parents.middle, row), Cells(parents.middle, last, row)
            waiting.append((Cells.joined(halves), depth + 1))


def by_row(times: Floats, row: Rows, crowded: Mask) -> Floats:
    """Arrange the times of any rows as (times, rows), padded with NaN. A `crowded` row holds −∞ instead."""
    times, row = times[~crowded[row]], row[~crowded[row]]
    order, counts = np.argsort(row, kind="stable"), np.bincount(row, minlength=len(crowded))
    found = np.full((counts.max() + 1, len(crowded)), np.nan)
    found[np.arange(len(row)) - (counts.cumsum() - counts)[row[order]], row[order]] = times[order]
    found[-1, crowded] = -np.inf
    return found
