"""Expression graphs as functions of arrays. A program holds only the operations that its results need."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from operator import itemgetter, methodcaller
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.compiled.driver import Driver
from tbsweep.compiled.runner import Runner
from tbsweep.compiled.tape import Slots, recorded

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]
Values = dict[str, Any]  # input name: one number, or an array with one number a row


def select(values: Values, rows: Rows | Mask | slice) -> Values:
    pick: Callable[[Floats], Floats] = itemgetter(rows)
    if not isinstance(rows, slice) and rows.dtype != bool:
        pick = methodcaller("take", rows)  # twice as fast as indexing
    return {name: pick(value) if isinstance(value, np.ndarray) else value for name, value in values.items()}


def covering(wanted: Mask) -> Rows | slice:
    """These rows, or all where they are most: computing the few others costs less than selecting."""
    return slice(None) if 3 * np.count_nonzero(wanted) > 2 * len(wanted) else np.flatnonzero(wanted)


def named(prefix: str, rows: Floats | Sequence[float]) -> Values:
    return {f"{prefix}{i}": row for i, row in enumerate(rows)}


class Program:
    """Every operation is rounded on its own, so a node has the same digits in every program."""

    def __init__(self, results: Sequence[Node]) -> None:
        self._results = list(results)

    def __call__(self, values: Mapping[str, Any], rows: int) -> Floats:
        """Returns an array of shape (results, rows). What has no value is NaN or infinite, without a warning."""
        return self._driver(values, rows)

    def at(self, values: Mapping[str, Any]) -> Floats:
        """The results at one point."""
        return self(values, 1)[:, 0].copy()

    @cached_property
    def inputs(self) -> list[str]:
        return sorted(node.value for node in inputs_of(self._results))

    @cached_property
    def _driver(self) -> Driver:
        slots = Slots()
        homes = {node: slots.new() if node.args else slots.of_leaf(node) for node in dict.fromkeys(self._results)}
        runner = Runner(recorded(list(homes.items()), {}, slots, fused=False), slots.scratch)
        return Driver(slots, [homes[node] for node in self._results], runner.handle, [runner])
