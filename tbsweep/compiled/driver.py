"""The loop over the rows: eight rows' inputs go into a workspace, a function runs, and its results come out."""

import ctypes
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.lanes import BITS, LANES, MASK, REAL, Code, Real
from tbsweep.compiled.machine import MachineCode, compile_module, module_text
from tbsweep.compiled.runner import Runner
from tbsweep.compiled.tape import Slots

LANE_NUMBERS = f"<{', '.join(f'i64 {lane}' for lane in range(LANES))}>"
# Rows between two returns to Python, which compiles what has become hot and notices an interrupt.
_FIRST_SLAB, _LARGEST_SLAB = 256, 2**16


class Driver:
    def __init__(
        self, slots: Slots, results: Sequence[int], handle: NDArray[Any], runners: Sequence[Runner], keep: object = None
    ) -> None:
        """`handle` is as a Runner's, and `keep` owns what it points to. `runners` are all that its function calls."""
        self._slots, self._handle, self._runners, self._keep = slots, handle, runners, keep
        self.inputs = slots.inputs.keys()
        self._results = np.array(results, np.int64)
        self._constants = np.array(list(slots.constants)), np.array(list(slots.constants.values()))[:, None]
        self._slab = _FIRST_SLAB

    def __call__(self, values: Mapping[str, Any], rows: int) -> NDArray[np.float64]:
        """Returns (results, rows). `values` holds a number, or an array with one number a row, for each input."""
        # Rows a power of two apart would compete for the same lines of the cache.
        results = _aligned(len(self._results), (-(-rows // LANES) | 1) * LANES)
        work = _aligned(self._slots.count, LANES)
        work[self._constants[0]] = self._constants[1]
        columns, fixed = {}, {}
        for name, slot in self._slots.inputs.items():
            if isinstance(value := values[name], np.ndarray) and value.ndim:
                if value.shape != (rows,):
                    raise ValueError(f"the input {name} has the shape {value.shape}, and there are {rows} rows")
                columns[slot] = np.ascontiguousarray(value, float)
            else:
                fixed[slot] = value
        work[list(fixed)] = np.array(list(fixed.values()), float)[:, None]
        sources = np.array([n for slot, column in columns.items() for n in (slot, column.ctypes.data)], np.uint64)
        places = [array.ctypes.data for array in (work, self._handle, sources, self._results, results)]
        start = 0
        while start < rows:
            stop = min(start + self._slab, rows)
            sizes = (ctypes.c_int64 * 5)(len(columns), len(self._results), results.shape[1], start, stop)
            _loop()[1](*places, sizes)
            for runner in self._runners:
                runner.compile_if_hot()
            self._slab, start = min(self._slab + (stop - start) // LANES * LANES, _LARGEST_SLAB), stop
        return results[:, :rows]


def _aligned(count: int, length: int) -> NDArray[np.float64]:
    """Starts on a cache line."""
    memory = np.empty(count * length + LANES)
    offset = -memory.ctypes.data // 8 % LANES
    return memory[offset : offset + count * length].reshape(count, length)


@contextmanager
def counting(code: Code, start: int | str, stop: int | str, step: int = 1) -> Iterator[str]:
    """A loop. Yields the name of its counter."""
    counter, test, body, end = code.value("alloca i64", at_entry=True), code.fresh(), code.fresh(), code.fresh()
    code.do(f"store i64 {start}, ptr {counter}\nbr label %{test}\n{test}:")
    index = code.value(f"load i64, ptr {counter}")
    code.do(f"br i1 {code.value(f'icmp slt i64 {index}, {stop}')}, label %{body}, label %{end}\n{body}:")
    yield index
    code.do(f"store i64 {code.value(f'add i64 {index}, {step}')}, ptr {counter}\nbr label %{test}\n{end}:")


def call_handle(code: Code, handle: str) -> None:
    code.do(f"call void {code.entry('ptr', handle, 0)}(ptr %work, ptr {code.entry('ptr', handle, 1)})")


@cache
def _loop() -> tuple[MachineCode, Callable[..., None]]:
    """Lanes past the last row repeat the first lane, so that they take no way that it does not take."""
    code = Code("rows", "%work", "%handle", "%sources", "%slots", "%results", "%sizes")
    inputs, outputs, stride, start, stop = (code.entry("i64", "%sizes", k) for k in range(5))
    with counting(code, start, stop, LANES) as row:
        left = code.splat("i64", code.value(f"sub i64 {stop}, {row}"))
        live = code.value(f"icmp slt {BITS} {LANE_NUMBERS}, {left}")
        with counting(code, 0, inputs) as k:
            source = code.value(f"getelementptr [2 x i64], ptr %sources, i64 {k}")
            address = code.value(f"getelementptr double, ptr {code.entry('ptr', source, 1)}, i64 {row}")
            first = code.splat("double", code.entry("double", address, 0))
            arguments = ("ptr", address), ("i32", "8"), (MASK, live), (REAL, first)
            loaded = code.value(code.call(REAL, f"llvm.masked.load.v{LANES}f64.p0", *arguments))
            code.store(code.slot(code.entry("i64", source, 0)), Real(code, loaded))
        call_handle(code, "%handle")
        with counting(code, 0, outputs) as k:
            offset = code.value(f"add i64 {code.value(f'mul i64 {k}, {stride}')}, {row}")
            address = code.value(f"getelementptr double, ptr %results, i64 {offset}")
            code.store(address, code.load(code.slot(code.entry("i64", "%slots", k))))
    compiled = compile_module(module_text([code]))
    return compiled, ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 6)(compiled.address("rows"))
