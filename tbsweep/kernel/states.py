"""Any number of equilibria for each row, as one flat list."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbsweep.algebra.program import Floats, Mask, Rows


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
        return States(self.rows[which], self.x[:, which])

    def ordered(self, key: Floats) -> States:
        """By row, then by the key."""
        return self if (self.rows[1:] > self.rows[:-1]).all() else self.where(np.lexsort((key, self.rows)))

    def distinct(self) -> States:
        weights = np.sqrt(np.arange(2, len(self.x) + 2))[:, None]  # states that mirror each other get different keys
        ordered = self.ordered((weights * np.log(np.where(self.x > 0, self.x, 1))).sum(axis=0))
        return ordered.where(ordered.are_new(1e-6))

    def are_new(self, tolerance: Floats | float) -> Mask:
        """Whether each differs from the one before it by more than this share."""
        rows, x = self
        new = (np.abs(x - np.roll(x, 1, axis=1)) > tolerance * x).any(axis=0)
        return new | (np.diff(rows, prepend=-1) != 0)
