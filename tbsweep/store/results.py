"""Read the tables and the samples in a results folder.

`Results` is part of the Python API and returns pandas data frames. The functions below it return Arrow tables, which
`tbsweep show` prints without importing pandas.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tbsweep.errors import InputError, suggestion
from tbsweep.language.names import resolve
from tbsweep.store import layout
from tbsweep.store.corrections import outdated
from tbsweep.store.failures import failure_in
from tbsweep.store.metadata import read_metadata
from tbsweep.store.where import parse_condition

if TYPE_CHECKING:
    import pandas as pd


class Results:
    """The tables and the samples that a run has written to a folder.

    In each method, `where` selects rows by a condition such as "R0 > 1 and status == 'ok'". Reading results that have
    an error which a later version corrected gives a warning.
    """

    def __init__(self, folder: str | Path = "results") -> None:
        self.folder = Path(folder)
        if not self.tables and not self.sweeps:
            raise InputError(f"{folder}: no results are here. `tbsweep run` makes them; --out names another folder.")

    @property
    def tables(self) -> list[str]:
        """The names of the tables."""
        return sorted(path.stem for path in (self.folder / layout.TABLES).glob("*.parquet"))

    @property
    def sweeps(self) -> list[tuple[str, str]]:
        """The pair (model, sweep) of each sweep that has samples."""
        chunks = (self.folder / layout.SAMPLES).glob(f"*/*/{layout.CHUNK_PATTERN}")
        return sorted({(path.parent.parent.name, path.parent.name) for path in chunks} - self._failed())

    def _failed(self) -> set[tuple[str, str]]:
        first_chunks = (self.folder / layout.SAMPLES).glob(f"*/*/{layout.chunk_name(0)}")
        return {(path.parent.parent.name, path.parent.name) for path in first_chunks if failure_in(path)}

    def table(self, name: str, *, model: str | None = None, where: str | None = None) -> pd.DataFrame:
        """Return a table, with the rows of one model or, by default, of all models."""
        if warning := outdated(self.folder / layout.table(name)):
            warnings.warn(warning, stacklevel=2)
        return read_table(self, name, model, where).to_pandas()

    def samples(
        self, model: str, sweep: str, *, where: str | None = None, columns: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Return the samples of a sweep. Only the selected rows and columns need to fit in memory."""
        if warning := outdated(self.folder / layout.samples(model, sweep)):
            warnings.warn(warning, stacklevel=2)
        names = [columns] if isinstance(columns, str) else columns
        return pa.concat_tables(scan_samples(self, model, sweep, where, names)).to_pandas()

    def metadata(self, model: str, sweep: str) -> dict[str, Any]:
        """Return the model, the fixed values, the sweep, the seed and the versions that made these samples."""
        return read_metadata(chunks_of(self, model, sweep)[0])


def read_table(results: Results, name: str, model: str | None, where: str | None) -> pa.Table:
    """Return the rows of a table that belong to `model` and meet the condition `where`. None selects all rows."""
    if name not in results.tables:
        raise InputError(f"{results.folder}: there is no table '{name}'.{suggestion(name, results.tables)}")
    path = results.folder / layout.table(name)
    models = list(read_metadata(path)["models"])
    table = pq.read_table(path)
    if model is not None:
        if model not in models:
            raise InputError(f"{results.folder}: there is no model '{model}'.{suggestion(model, models)}")
        table = table.filter(pc.field("model") == model)
    return table.filter(parse_condition(where, table.schema)[0]) if where else table


def chunks_of(results: Results, model: str, sweep: str) -> list[Path]:
    """Return the parquet files of a sweep's samples, in the order of their rows."""
    if reason := failure_in(results.folder / layout.samples(model, sweep) / layout.chunk_name(0)):
        raise InputError(f"{results.folder}: there are no samples of {model}/{sweep}. {reason}")
    if (model, sweep) not in results.sweeps:
        known = [f"{a}/{b}" for a, b in results.sweeps]
        raise InputError(
            f"{results.folder}: there are no samples of {model}/{sweep}.{suggestion(f'{model}/{sweep}', known)}"
        )
    return sorted((results.folder / layout.samples(model, sweep)).glob(layout.CHUNK_PATTERN))


def scan_samples(
    results: Results, model: str, sweep: str, where: str | None, columns: Sequence[str] | None
) -> Iterator[pa.Table]:
    """Yield the `columns` of the samples that meet the condition `where`, one parquet row group at a time."""
    paths = chunks_of(results, model, sweep)
    expected = read_metadata(paths[0])["rows"]
    if (rows := sum(pq.read_metadata(path).num_rows for path in paths)) != expected:
        raise InputError(f"{paths[0].parent}: {rows:,} of {expected:,} rows are here. Run the workflow again.")
    schema = pq.read_schema(paths[0])
    condition, needed = parse_condition(where, schema) if where else (None, [])
    wanted = list(dict.fromkeys(resolve(name, schema.names, "column") for name in columns)) if columns else schema.names
    for path in paths:
        file = pq.ParquetFile(path)
        for k in range(file.num_row_groups):
            table = file.read_row_group(k, list(dict.fromkeys([*wanted, *needed])))
            yield (table if condition is None else table.filter(condition)).select(wanted)
