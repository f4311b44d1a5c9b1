"""Write and read the samples of a sweep as Parquet files, one row group at a time, so that memory stays bounded.

A sweep is stored in *chunks*, one file for each job. The column `sample` numbers the rows of the whole sweep from 0.
"""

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

GROUP_ROWS = 2**18  # the most rows in a row group, which makes a column of floats 2 MB


def write_chunk(path: Path, tables: Iterable[pa.Table], about: dict[str, Any]) -> None:
    """Write the tables as one file, with `about` as its metadata.

    Each table becomes a row group, and each of its columns one page, which saves the writer a copy. Floats are stored
    without a dictionary or compression, since these take ten times as long as the writing and save little space.
    """
    remaining = iter(tables)
    first = next(remaining)
    non_floats = [f.name for f in first.schema if not pa.types.is_floating(f.type) and f.name != "sample"]
    public = rows.as_text(first.schema).with_metadata(metadata.encoded(about))  # the schema that readers see
    with pq.ParquetWriter(
        path,
        first.schema,
        store_schema=False,
        use_dictionary=non_floats,
        compression=dict.fromkeys(first.schema.names, "none") | dict.fromkeys(non_floats, "zstd"),
        column_encoding={"sample": "DELTA_BINARY_PACKED"},
        write_statistics=["sample"],
        write_batch_size=GROUP_ROWS,
        max_rows_per_page=GROUP_ROWS,
        data_page_size=16 * GROUP_ROWS,
    ) as writer:
        writer.add_key_value_metadata(public.metadata | {b"ARROW:schema": base64.b64encode(public.serialize())})
        for table in chain([first], remaining):
            writer.write_table(table, row_group_size=len(table))
            files.start_flush(path)


def floats(column: pa.ChunkedArray) -> NDArray[np.float64]:
    """Return a numeric column as a NumPy array with NaN for null, without importing pandas."""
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
    """Return the rows from `start` up to but excluding `stop`. Only the row groups that hold them are read."""
    file = pq.ParquetFile(path)
    ends = np.cumsum([0, *(file.metadata.row_group(k).num_rows for k in range(file.num_row_groups))])
    groups = np.flatnonzero((ends[:-1] < stop) & (ends[1:] > start)).tolist()
    return file.read_row_groups(groups).slice(start - ends[groups[0]], stop - start)


class SampleReader:
    """Reads a sweep's rows in the order of `sample`, whatever the order of the files and within each row group.

    It raises InputError unless the files hold each of the samples 0 to rows − 1 exactly once.
    """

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
            folder = paths[0].parent
            raise InputError(f"{folder}: the files do not hold samples 0 to {rows - 1}. Run the workflow again.")

    def tables(self, columns: Sequence[str], *, words: Sequence[str] = ()) -> Iterator[pa.Table]:
        """Yield these columns of each row group. The text columns `words` are read as dictionary arrays."""
        opened, file = None, None
        for _, _, path, k, ordered in self._groups:
            if file is None or path != opened:
                opened, file = path, pq.ParquetFile(path, read_dictionary=list(words), pre_buffer=False)
            table = file.read_row_group(k, list(columns if ordered else {"sample", *columns}), use_threads=False)
            yield table if ordered else table.sort_by("sample")

    def blocks(
        self, columns: Sequence[str], sizes: Iterable[int], *, ends_of: int = 1
    ) -> Iterator[NDArray[np.float64]]:
        """Yield consecutive rows in the shape (columns, size), for each of the `sizes` in turn.

        The blocks do not depend on how the files are cut, and so neither do the digits of sums over them. With
        `ends_of`, the rows form runs of that length, and only the first and the last row of each run are read.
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
        """Yield the columns of each row group as floats, with only the rows that `ends_of` keeps."""
        for (start, count, *_), table in zip(self._groups, self.tables(list(dict.fromkeys(columns))), strict=True):
            found = [floats(table[name]) for name in columns]
            if ends_of > 2:
                ends = np.arange(-(start % ends_of), count + 1, ends_of).repeat(2)
                ends[::2] -= 1
                found = [values.take(ends[(ends >= 0) & (ends < count)]) for values in found]
            yield found
