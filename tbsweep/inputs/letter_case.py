"""Warn of result columns whose names differ only in letter case, which DuckDB treats as one name."""

from collections import Counter
from collections.abc import Iterable

from tbsweep.inputs.model import Model
from tbsweep.inputs.tables.headers import listing


def duckdb_names(columns: Iterable[str]) -> dict[str, str]:
    """Return the new name of each column that DuckDB renames. It ignores the case of ASCII letters only."""
    seen: Counter[bytes] = Counter()
    renamed = {}
    for column in columns:
        name = column
        while count := seen[name.encode().lower()]:
            seen[name.encode().lower()] += 1
            name = renamed[column] = f"{name}_{count}"
        seen[name.encode().lower()] += 1
    return renamed


def case_warnings(
    model: Model, varied: Iterable[str], results: Iterable[str], carried: Iterable[str] = ()
) -> list[str]:
    """Return a warning if DuckDB would rename a column in the samples of one sweep.

    `varied` are the parameters that the sweep varies, `results` its result columns (empty for the default ones), and
    `carried` the columns that it copies from a sample table.
    """
    columns = model.columns
    written = [
        "sample",
        *map(columns.of_parameter, varied),
        "status",
        *(list(results) or columns.default(model.controls)),
    ]
    if not (renamed := duckdb_names(dict.fromkeys([*written, *carried]))):
        return []
    return [
        f"{model.name}: some columns differ only in letter case, which DuckDB ignores: it gives the first of them for "
        f"each. In DuckDB, write {listing([f'{new} for {name}' for name, new in renamed.items()], 8)}. "
        "pandas and `tbsweep show` keep the names apart."
    ]
