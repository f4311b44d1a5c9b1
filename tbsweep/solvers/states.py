"""Any number of equilibria for each row, as one flat list."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbsweep.compiled.program import Floats, Mask, Rows


class States(NamedTuple):
    rows: Rows  # the row that each belongs to
    x: Floats  # (compartments, states)

    @classmethod
    def joined(cls, parts: Sequence[States], compartments: int) -> States:
        filled = [part for part in parts if part.rows.size] or [cls(np.empty(0, np.intp), np.empty((compartments, 0)))]
        if len(filled) == 1:
            return filled[0]
        return cls(np.concatenate([part.rows for part in filled]), np.hstack([part.x for part in filled]))

    def where(self, which: Mask | Rows) -> States:
        places = np.flatnonzero(which) if which.dtype == bool else which
        return States(self.rows.take(places), self.x.take(places, axis=1))

    def ordered(self, key: Floats) -> States:
        """By row, then by the key."""
        return self if (self.rows[1:] > self.rows[:-1]).all() else self.where(np.lexsort((key, self.rows)))

    def ranked(self, rank: int) -> States:
        """Of ordered states, the one in each row that has so many after it."""
        return self.where(np.searchsorted(self.rows, self.rows, "right") - np.arange(len(self.rows)) == rank + 1)

    def are_among(self, others: States, tolerance: Floats) -> Mask:
        """Whether each is within this tolerance, by compartment, of one that the others have in its row."""
        order = np.argsort(others.rows, kind="stable")
        first, end = (np.searchsorted(others.rows[order], self.rows, side) for side in ("left", "right"))
        found = np.zeros(len(self.rows), bool)
        for k in range((end - first).max(initial=0)):
            theirs = others.x[:, order[np.minimum(first + k, len(order) - 1)]]
            found |= (first + k < end) & (np.abs(theirs - self.x) <= tolerance).all(axis=0)
        return found
