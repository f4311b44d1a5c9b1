"""Convert the kernel's result columns from NumPy to Arrow arrays.

The arrays are built from raw buffers, because `pyarrow.array` imports pandas, which a chunk job must not load.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tbsweep.model.columns import Column, Columns, Kind
from tbsweep.model.status import NULL

# The type of a column of words, such as `status`. Its unsigned codes distinguish it from a user's categorical column.
_WORDS = pa.dictionary(pa.uint8(), pa.string())


def numbers(values: NDArray[Any], valid: NDArray[np.bool_] | None = None) -> pa.Array:
    """Return numbers or booleans as an Arrow array, which is null where `valid` is false."""
    mask = None if valid is None or valid.all() else _bits(valid)
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [mask, data])


def _bits(flags: NDArray[np.bool_]) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _words(codes: NDArray[np.int8], words: Sequence[str]) -> pa.Array:
    """Return a dictionary array in which each code is an index into `words`, or NULL."""
    offsets = np.cumsum([0, *map(len, words)], dtype=np.int32)
    dictionary = pa.StringArray.from_buffers(len(words), pa.py_buffer(offsets), pa.py_buffer("".join(words).encode()))
    return pa.DictionaryArray.from_arrays(numbers(codes.view(np.uint8), codes != NULL), dictionary, safe=False)


def as_text(schema: pa.Schema) -> pa.Schema:
    """Return the schema that readers see, in which the kernel's dictionary-coded words are plain strings."""
    return pa.schema([field.with_type(pa.string()) if field.type == _WORDS else field for field in schema])


def result_array(column: Column, values: NDArray[Any]) -> pa.Array:
    """Return a column's values as an Arrow array of the column's type, with nulls for missing values."""
    if column.kind is Kind.WORD:
        return _words(values, column.words)
    if column.kind is Kind.FLAG:
        return numbers(values > 0, values != NULL)
    if column.kind is Kind.COUNT:
        return numbers(values.astype(np.int32), values != NULL)
    return numbers(values, np.isfinite(values))


def carried_name(header: str, columns: Columns, taken: Sequence[str]) -> str:
    """Return the name of a column that is copied from the user's table. It gets the prefix input_ if it is taken."""
    name = header
    while name in columns.reserved or name in taken:
        name = f"input_{name}"
    return name
