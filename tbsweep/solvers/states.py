"""Points in a state space: the solutions of many independent problems (rows), and a generic point for zero tests."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tbsweep.compiled.program import Floats, Mask, Rows


def generic_point(unknowns: Iterable[Any]) -> dict[Any, float]:
    """Return distinct positive values for the unknowns, at which an expression is unlikely to vanish by chance."""
    return {unknown: 1 + 1 / (3 + i) for i, unknown in enumerate(unknowns)}


class States(NamedTuple):
    """A ragged array of state vectors: each row may have any number of them, and all are kept in one flat list."""

    rows: Rows  # the row to which each state belongs, in the shape (states,)
    x: Floats  # the state vectors, in the shape (components, states)

    @classmethod
    def joined(cls, parts: Sequence[States], size: int) -> States:
        """Concatenate lists of states. `size` is the number of components, which an empty result needs."""
        non_empty = [part for part in parts if part.rows.size] or [cls(np.empty(0, np.intp), np.empty((size, 0)))]
        if len(non_empty) == 1:
            return non_empty[0]
        return cls(np.concatenate([part.rows for part in non_empty]), np.hstack([part.x for part in non_empty]))

    def where(self, which: Mask | Rows) -> States:
        """Return the states that a mask or an array of positions selects."""
        positions = np.flatnonzero(which) if which.dtype == bool else which
        return States(self.rows.take(positions), self.x.take(positions, axis=1))

    def ordered(self, key: Floats) -> States:
        """Return the states sorted by row, and within a row by `key`, which has one number for each state."""
        return self if (self.rows[1:] > self.rows[:-1]).all() else self.where(np.lexsort((key, self.rows)))

    def ranked(self, rank: int) -> States:
        """Return each row's last state for rank 0, the one before for rank 1, and so on. The states must be sorted."""
        return self.where(np.searchsorted(self.rows, self.rows, "right") - np.arange(len(self.rows)) == rank + 1)

    def are_among(self, others: States, tolerance: Floats) -> Mask:
        """Flag each state that matches one of the `others` in the same row.

        `tolerance` is absolute, applies to each component, and has the shape of `x`.
        """
        order = np.argsort(others.rows, kind="stable")
        first, end = (np.searchsorted(others.rows[order], self.rows, side) for side in ("left", "right"))
        found = np.zeros(len(self.rows), bool)
        for k in range((end - first).max(initial=0)):
            candidates = others.x[:, order[np.minimum(first + k, len(order) - 1)]]
            found |= (first + k < end) & (np.abs(candidates - self.x) <= tolerance).all(axis=0)
        return found
