"""A piecewise constant function that is given by a table, as one operation of an expression graph.

The name of the operation holds the whole table. So a graph needs one node for it however long it is, and equal tables
are equal operations in every process.
"""

from __future__ import annotations

from bisect import bisect_right
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

_PREFIX = "staircase:"


class Staircase(NamedTuple):
    """The function of x that is `heights[k]`, where k counts the rising `knots` that are at most x."""

    knots: tuple[Fraction, ...]
    heights: tuple[Fraction, ...]  # one more than there are knots

    @property
    def op(self) -> str:
        """The name of the operation, for `Graph.apply`."""
        return _PREFIX + ";".join(",".join(map(str, numbers)) for numbers in self)

    def at(self, x: Fraction) -> Fraction:
        """Return the exact value at x."""
        return self.heights[bisect_right(self.knots, x)]


def staircase_of(op: str) -> Staircase | None:
    """Return the table of an operation, or None if it is not a staircase."""
    return _parsed(op) if op.startswith(_PREFIX) else None


@lru_cache(256)
def _parsed(op: str) -> Staircase:
    knots, heights = (tuple(map(Fraction, part.split(","))) for part in op.removeprefix(_PREFIX).split(";"))
    return Staircase(knots, heights)
