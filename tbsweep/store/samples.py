"""Chunks of samples as parquet, written and read a few rows at a time."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from tbsweep.errors import InputError
from tbsweep.store import files, metadata, rows

GROUP_ROWS = 2**18  # at most, in a row group


def write_chunk(path: Path, tables: Iterable[pa.Table], about: dict[str, Any]) -> None:
    """Each table becomes a row group, and each of its columns one page, which spares the writer a copy.

    Dictionaries and compression cost ten times the writing itself on floats, and gain little on them.
    """
    remaining = iter(tables)
    first = next(remaining)
    others = [field.name for field in first.schema if not pa.types.is_floating(field.type) and field.name != "sample"]
    stated = rows.as_text(first.schema).with_metadata(metadata.encoded(about))
    with pq.ParquetWriter(
        path,
        first.schema,
        store_schema=False,
        use_dictionary=others,
        compression=dict.fromkeys(first.schema.names, "none") | dict.fromkeys(others, "zstd"),
        column_encoding={"sample": "DELTA_BINARY_PACKED"},
        write_statistics=["sample"],
        write_batch_size=GROUP_ROWS,
        max_rows_per_page=GROUP_ROWS,
        data_page_size=16 * GROUP_ROWS,
    ) as writer:
        writer.add_key_value_metadata(stated.metadata | {b"ARROW:schema": base64.b64encode(stated.serialize())})
        for table in chain([first], remaining):
            writer.write_table(table, row_group_size=len(table))
            files.start_flush(path)


def floats(column: pa.ChunkedArray) -> NDArray[np.float64]:
    """NaN for null."""
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if array.type != pa.float64():
        array = array.cast(pa.float64(), safe=False)
    mask, data = array.buffers()
    values = np.frombuffer(data, np.float64, len(array), 8 * array.offset)
    if not array.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(mask, np.uint8), bitorder="little")[array.offset :][: len(array)]
    return np.where(valid, values, np.nan)


def rows_between(path: Path, start: int, stop: int) -> pa.Table:
    file = pq.ParquetFile(path)
    ends = np.cumsum([0, *(file.metadata.row_group(k).num_rows for k in range(file.num_row_groups))])
    groups = np.flatnonzero((ends[:-1] < stop) & (ends[1:] > start)).tolist()
    return file.read_row_groups(groups).slice(start - ends[groups[0]], stop - start)


class SampleReader:
    """The rows of a sweep in the order of `sample`, whatever the order of the files and of the rows inside a group."""

    def __init__(self, paths: Sequence[Path], rows: int) -> None:
        self.rows = rows
        groups = []
        for path in paths:
            file = pq.ParquetFile(path, pre_buffer=False)
            for k in range(file.num_row_groups):
                numbers = floats(file.read_row_group(k, ["sample"], use_threads=False)["sample"])
                ordered = bool((np.diff(numbers) == 1).all())
                if not ordered and not (np.diff(np.sort(numbers)) == 1).all():
                    raise InputError(f"{path}: samples are missing or repeated. Run the workflow again.")
                groups.append((int(numbers.min()), len(numbers), path, k, ordered))
        self._groups = sorted(groups)
        if [group[0] for group in self._groups] + [rows] != np.cumsum([0, *(g[1] for g in self._groups)]).tolist():
            raise InputError(
                f"{paths[0].parent}: the files do not hold samples 0 to {rows - 1}. Run the workflow again."
            )

    def tables(self, columns: Sequence[str], *, words: Sequence[str] = ()) -> Iterator[pa.Table]:
        """`words` are read as dictionaries."""
        opened, file = None, None
        for _, _, path, k, ordered in self._groups:
            if file is None or path != opened:
                opened, file = path, pq.ParquetFile(path, read_dictionary=list(words), pre_buffer=False)
            table = file.read_row_group(k, list(columns if ordered else {"sample", *columns}), use_threads=False)
            yield table if ordered else table.sort_by("sample")

    def blocks(
        self, columns: Sequence[str], sizes: Iterable[int], *, ends_of: int = 1
    ) -> Iterator[NDArray[np.float64]]:
        """(columns, size) for each size in turn, so that sums over blocks do not depend on how the files are cut.

        Of every `ends_of` rows, only the first and the last are taken.
        """
        groups = self._floats(columns, ends_of)
        rest = [np.empty(0)] * len(columns)
        for size in sizes:
            block, filled = np.empty((len(columns), size)), 0
            while filled < size:
                rest = rest if len(rest[0]) else next(groups)
                taken = min(size - filled, len(rest[0]))
                for row, values in zip(block, rest, strict=True):
                    row[filled : filled + taken] = values[:taken]
                rest, filled = [values[taken:] for values in rest], filled + taken
            yield block

    def _floats(self, columns: Sequence[str], ends_of: int) -> Iterator[list[NDArray[np.float64]]]:
        for (start, count, *_), table in zip(self._groups, self.tables(list(dict.fromkeys(columns))), strict=True):
            found = [floats(table[name]) for name in columns]
            if ends_of > 2:
                ends = np.arange(-(start % ends_of), count + 1, ends_of).repeat(2)
                ends[::2] -= 1
                found = [values.take(ends[(ends >= 0) & (ends < count)]) for values in found]
            yield found
