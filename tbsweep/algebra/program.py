"""Straight-line NumPy programs made from expression graphs.

A program holds only the operations that its results need. What is the same for every row is computed once; the rest
runs over blocks of rows in a few reused buffers, which stay in the processor's cache.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra.graph import Node, ancestors

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]
Values = dict[str, Any]  # input name: one number, or an array with one number a row
BLOCK = 4096


def _xlogy(a: Floats, b: Floats, out: Floats | None = None) -> Floats:
    return np.multiply(a, np.log(np.where(a == 0, 1.0, b)), out=out)


def _step(a: Floats, out: Floats | None = None) -> Any:
    return np.float64(a >= 0) if out is None else np.greater_equal(a, 0.0, out=out)


_UFUNCS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "abs": np.absolute,
    "pow": np.power,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "min": np.minimum,
    "max": np.maximum,
    "step": _step,
    "xlogy": _xlogy,
}


def select(values: Values, rows: Rows | slice) -> Values:
    return {name: value[rows] if isinstance(value, np.ndarray) else value for name, value in values.items()}


def named(prefix: str, rows: Floats | Sequence[float]) -> Values:
    return {f"{prefix}{i}": row for i, row in enumerate(rows)}


class Program:
    def __init__(self, results: Sequence[Node]) -> None:
        self._results = list(results)
        self._order = ancestors(results)
        self.inputs: list[str] = [node.value for node in self._order if node.op == "input"]
        self._schedules: dict[tuple[bool, ...], _Schedule] = {}

    def __call__(self, values: Mapping[str, Any], rows: int) -> Floats:
        """Returns an array of shape (results, rows). What has no value is NaN or infinite, without a warning."""
        varying = tuple(isinstance(values[name], np.ndarray) for name in self.inputs)
        if varying not in self._schedules:
            names = {name for name, varies in zip(self.inputs, varying, strict=True) if varies}
            self._schedules[varying] = _Schedule(self._order, self._results, names)
        with np.errstate(all="ignore"):
            return self._schedules[varying].run(values, rows)

    def at(self, values: Mapping[str, Any]) -> Floats:
        """The results at one point."""
        return self(values, 1)[:, 0]


class _Schedule:
    """Slots hold, in this order: the varying inputs, the results, then constants and buffers as they are needed."""

    def __init__(self, order: list[Node], results: list[Node], varying: set[str]) -> None:
        per_row: set[Node] = set()
        for node in order:
            if (node.op == "input" and node.value in varying) or any(arg in per_row for arg in node.args):
                per_row.add(node)
        self.fixed = [node for node in order if node not in per_row]
        self.fixed_inputs = [node.value for node in self.fixed if node.op == "input"]
        self.row_inputs = [node for node in order if node in per_row and node.op == "input"]
        slot = {node: i for i, node in enumerate(self.row_inputs)}
        self.first_result = len(slot)
        for i, node in enumerate(results):
            if node in per_row:
                slot.setdefault(node, self.first_result + i)
        self.first_fixed = self.first_result + len(results)
        slot |= {node: self.first_fixed + i for i, node in enumerate(self.fixed)}
        self.first_buffer = self.first_fixed + len(self.fixed)
        self.copies = [(i, slot[node]) for i, node in enumerate(results) if slot[node] != self.first_result + i]
        self.result_count = len(results)
        self.steps, self.buffer_count = self._allocate([n for n in order if n in per_row and n.args], slot)
        self._fixed_for: list[Any] | None = None
        self._fixed_values: list[Any] = []

    def _allocate(self, operations: list[Node], slot: dict[Node, int]) -> tuple[list[tuple[Any, int, int, int]], int]:
        last_use = {arg: node for node in operations for arg in node.args}
        free: list[int] = []
        steps, count = [], 0
        for node in operations:
            free += {slot[arg] for arg in node.args if last_use[arg] is node and slot[arg] >= self.first_buffer}
            if node not in slot:
                if not free:
                    free.append(self.first_buffer + count)
                    count += 1
                slot[node] = free.pop()
            second = slot[node.args[1]] if len(node.args) == 2 else -1
            steps.append((_UFUNCS[node.op], slot[node.args[0]], second, slot[node]))
        return steps, count

    def _constants(self, values: Mapping[str, Any]) -> list[Any]:
        given = [values[name] for name in self.fixed_inputs]
        if given != self._fixed_for:
            known: dict[Node, Any] = {}
            for node in self.fixed:
                if node.args:
                    known[node] = _UFUNCS[node.op](*(known[arg] for arg in node.args))
                else:
                    known[node] = np.float64(values[node.value] if node.op == "input" else node.value)
            self._fixed_for, self._fixed_values = given, [np.asarray(value) for value in known.values()]
        return self._fixed_values

    def run(self, values: Mapping[str, Any], rows: int) -> Floats:
        constants = self._constants(values)
        results = np.empty((self.result_count, rows))
        inputs = [values[node.value] for node in self.row_inputs]
        block = max(min(rows, BLOCK, max(2**22 // (self.buffer_count + 1), 256)), 1)
        buffers = _aligned(self.buffer_count, block)
        for start in range(0, rows, block):
            part = slice(start, min(start + block, rows))
            slots = [*(a[part] for a in inputs), *results[:, part], *constants, *buffers[:, : part.stop - start]]
            for function, a, b, out in self.steps:
                if b < 0:
                    function(slots[a], out=slots[out])
                else:
                    function(slots[a], slots[b], out=slots[out])
            for result, source in self.copies:
                results[result, part] = slots[source]
        return results


def _aligned(count: int, length: int) -> Floats:
    """Buffers that start on cache lines; a vector store across two lines costs twice as much."""
    stride = -(-length // 8) * 8 + 8
    memory = np.empty(count * stride + 8)
    offset = -memory.ctypes.data // 8 % 8
    return memory[offset : offset + count * stride].reshape(count, stride)
