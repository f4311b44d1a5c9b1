"""The kernel's columns as Arrow arrays. They are built from buffers, since `pyarrow.array` would import pandas."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tbsweep.inputs.columns import Column, Columns, Kind
from tbsweep.kernel.status import NULL


def numbers(values: NDArray[Any], valid: NDArray[np.bool_] | None = None) -> pa.Array:
    mask = None if valid is None or valid.all() else pa.py_buffer(np.packbits(valid, bitorder="little"))
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [mask, data])


def _words(codes: NDArray[np.int8], words: Sequence[str]) -> pa.Array:
    offsets = np.cumsum([0, *map(len, words)], dtype=np.int32)
    dictionary = pa.StringArray.from_buffers(len(words), pa.py_buffer(offsets), pa.py_buffer("".join(words).encode()))
    return dictionary.take(numbers(codes, codes != NULL))


def result_array(column: Column, values: NDArray[Any]) -> pa.Array:
    if column.kind is Kind.WORD:
        return _words(values, column.words)
    if column.kind is Kind.FLAG:
        return numbers(values, values != NULL).cast(pa.bool_())
    if column.kind is Kind.COUNT:
        return numbers(values.astype(np.int32), values != NULL)
    return numbers(values, np.isfinite(values))


def carried_name(header: str, columns: Columns, taken: Sequence[str]) -> str:
    """A column of the user's keeps its name unless a result has it."""
    name = header
    while name in columns.reserved or name in taken:
        name = f"input_{name}"
    return name
