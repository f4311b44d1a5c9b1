"""The outer loop that runs a compiled function over any number of rows.

For each group of eight rows, it loads their inputs into the workspace, calls the function, and copies the results out.
The loop is itself machine code. It is compiled once, and serves every `Program` and `Routine`.
"""

import ctypes
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.jit import MachineCode, TapeRunner, compile_module, module_text
from tbsweep.compiled.lanes import BITS, LANES, MASK, REAL, Code, Real
from tbsweep.compiled.tape import Slots

LANE_NUMBERS = f"<{', '.join(f'i64 {lane}' for lane in range(LANES))}>"  # the vector 0, 1, …, 7 in LLVM IR
# The number of rows in one call of the machine code doubles from the first value to the second. Between calls, Python
# compiles the tapes that have become hot, and notices an interrupt.
_MIN_CALL_ROWS, _MAX_CALL_ROWS = 256, 2**16


class Driver:
    """Runs one function, a tape or a routine, on arrays of rows."""

    def __init__(
        self, slots: Slots, results: list[int], handle: NDArray[Any], runners: list[TapeRunner], keep: object = None
    ) -> None:
        """`results` are the slots to copy out, and `runners` are all the tapes that the function calls.

        `handle` holds the addresses of the function and of its second argument. `keep` owns the memory at those
        addresses, and is held only to keep it alive.
        """
        self._slots, self._handle, self._runners, self._keep = slots, handle, runners, keep
        self.inputs = slots.inputs.keys()
        self._results = np.array(results, np.int64)
        self._constants = np.array(list(slots.constants)), np.array(list(slots.constants.values()))[:, None]
        self._call_rows = _MIN_CALL_ROWS

    def __call__(self, values: Mapping[str, Any], rows: int) -> NDArray[np.float64]:
        """Return an array of the shape (results, rows). `values` gives each input a number or an array of `rows`."""
        # The stride is an odd number of cache lines, since addresses a power of two apart compete for one cache set.
        results = _aligned(len(self._results), (-(-rows // LANES) | 1) * LANES)
        work = _aligned(self._slots.count, LANES)
        work[self._constants[0]] = self._constants[1]
        columns, scalars = {}, {}
        for name, slot in self._slots.inputs.items():
            if isinstance(value := values[name], np.ndarray) and value.ndim:
                if value.shape != (rows,):
                    raise ValueError(f"the input {name} has the shape {value.shape}, and there are {rows} rows")
                columns[slot] = np.ascontiguousarray(value, float)
            else:
                scalars[slot] = value
        work[list(scalars)] = np.array(list(scalars.values()), float)[:, None]
        sources = np.array([n for slot, column in columns.items() for n in (slot, column.ctypes.data)], np.uint64)
        addresses = [array.ctypes.data for array in (work, self._handle, sources, self._results, results)]
        start = 0
        while start < rows:
            stop = min(start + self._call_rows, rows)
            sizes = (ctypes.c_int64 * 5)(len(columns), len(self._results), results.shape[1], start, stop)
            _row_loop()[1](*addresses, sizes)
            for runner in self._runners:
                runner.compile_if_hot()
            self._call_rows, start = min(self._call_rows + (stop - start) // LANES * LANES, _MAX_CALL_ROWS), stop
        return results[:, :rows]


def _aligned(count: int, length: int) -> NDArray[np.float64]:
    """Return an uninitialized array of the shape (count, length) that starts on a 64-byte cache line."""
    memory = np.empty(count * length + LANES)
    offset = -memory.ctypes.data // 8 % LANES
    return memory[offset : offset + count * length].reshape(count, length)


@contextmanager
def counting(code: Code, start: int | str, stop: int | str, step: int = 1) -> Iterator[str]:
    """Emit a loop over range(start, stop, step) around the body of the `with`, and yield the IR name of its counter."""
    counter, test, body, end = code.value("alloca i64", at_entry=True), code.fresh(), code.fresh(), code.fresh()
    code.do(f"store i64 {start}, ptr {counter}\nbr label %{test}\n{test}:")
    index = code.value(f"load i64, ptr {counter}")
    code.do(f"br i1 {code.value(f'icmp slt i64 {index}, {stop}')}, label %{body}, label %{end}\n{body}:")
    yield index
    code.do(f"store i64 {code.value(f'add i64 {index}, {step}')}, ptr {counter}\nbr label %{test}\n{end}:")


def call_handle(code: Code, handle: str) -> None:
    """Emit a call through a handle, which holds the addresses of a function and of its second argument."""
    code.do(f"call void {code.entry('ptr', handle, 0)}(ptr %work, ptr {code.entry('ptr', handle, 1)})")


@cache
def _row_loop() -> tuple[MachineCode, Callable[..., None]]:
    """Compile the loop over the rows, and return the owner of its machine code and the callable function.

    The lanes past the last row repeat the first lane, so that they cause no extra branch or iteration.
    """
    code = Code("rows", "%work", "%handle", "%sources", "%slots", "%results", "%sizes")
    inputs, outputs, stride, start, stop = (code.entry("i64", "%sizes", k) for k in range(5))
    with counting(code, start, stop, LANES) as row:
        remaining = code.splat("i64", code.value(f"sub i64 {stop}, {row}"))
        live = code.value(f"icmp slt {BITS} {LANE_NUMBERS}, {remaining}")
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
