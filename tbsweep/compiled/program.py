"""Evaluate expression graphs on NumPy arrays, through compiled SIMD code.

A *row* is one set of values of the graph's inputs. This file also defines the array types that the whole package uses
for rows, and helpers to select rows.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from operator import itemgetter, methodcaller
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.compiled.driver import Driver
from tbsweep.compiled.jit import TapeRunner
from tbsweep.compiled.tape import Slots, record_tape

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]  # a truth value for each row
Rows = NDArray[np.intp]  # indices of rows
Values = dict[str, Any]  # by input name, one number for all rows or an array of the shape (rows,)


def select(values: Values, rows: Rows | Mask | slice) -> Values:
    """Return the values of the given rows. An input that is one number for all rows stays so."""
    pick: Callable[[Floats], Floats] = itemgetter(rows)
    if not isinstance(rows, slice) and rows.dtype != bool:
        pick = methodcaller("take", rows, axis=0)  # twice as fast as indexing
    return {name: pick(value) if isinstance(value, np.ndarray) else value for name, value in values.items()}


def covering(wanted: Mask) -> Rows | slice:
    """Return the indices of the wanted rows, or a slice of all rows if more than two thirds are wanted.

    Computing the few unwanted rows then costs less than copying the wanted ones.
    """
    return slice(None) if 3 * np.count_nonzero(wanted) > 2 * len(wanted) else np.flatnonzero(wanted)


def named(prefix: str, rows: Floats | Sequence[float]) -> Values:
    """Return the entries along the first axis as numbered inputs, such as x0, x1, … for the prefix x."""
    return {f"{prefix}{i}": row for i, row in enumerate(rows)}


class Program:
    """A function that evaluates the nodes `results`. It holds only the operations that they need.

    No operations are fused, so a node has the same digits in every program.
    """

    def __init__(self, results: Sequence[Node]) -> None:
        self._results = list(results)

    def __call__(self, values: Mapping[str, Any], rows: int) -> Floats:
        """Return an array of the shape (results, rows). An undefined result is NaN or infinite, without a warning."""
        return self._driver(values, rows)

    def at(self, values: Mapping[str, Any]) -> Floats:
        """Return the results of a single row, in the shape (results,)."""
        return self(values, 1)[:, 0].copy()

    @cached_property
    def inputs(self) -> list[str]:
        """The names of the inputs that the results depend on."""
        return sorted(node.value for node in inputs_of(self._results))

    @cached_property
    def _driver(self) -> Driver:
        slots = Slots()
        outputs = {node: slots.new() if node.args else slots.of_leaf(node) for node in dict.fromkeys(self._results)}
        runner = TapeRunner(record_tape(list(outputs.items()), {}, slots, fused=False), slots.scratch)
        return Driver(slots, [outputs[node] for node in self._results], runner.handle, [runner])
