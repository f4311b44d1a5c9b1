"""Read the key `data` of a model file.

Only the columns that some expression names are read. Each becomes a definition such as `un.births`, which interpolates
its values. The same numbers replace the files in the model's text, so that a job or a result needs no table.
"""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from tbsweep.errors import InputError, suggestion
from tbsweep.inputs.data.dates import Clock
from tbsweep.inputs.data.keys import TableEntry
from tbsweep.inputs.data.records import Table
from tbsweep.inputs.data.table_file import UnknownColumn, in_order, nearest, read_table
from tbsweep.inputs.document import Document, Key
from tbsweep.inputs.schema import ModelFile
from tbsweep.language import names
from tbsweep.language.expressions import Expr

_COLUMN = re.compile(rf"(?<![\w.])({names.NAME.pattern})\.(\w+)")
_WITHOUT_EXPRESSIONS = ("title", "source", "description", "time_unit", "data", "parameters", "where", "note")
_FILE_KEYS = ("sheet", "time", "where")


class Tables:
    """The tables of one model file. `where` replaces the value of its keys in every table's filter."""

    def __init__(self, document: Document, file: ModelFile, where: Mapping[str, str]) -> None:
        self._document, self._file = document, file
        self.by_name: dict[str, Table] = {}
        self.files: list[str] = []
        self.warnings: list[str] = []
        filtered = {key for entry in file.data.values() for key in entry.where}
        for key in where.keys() - filtered:
            raise document.error(("data",), f"no table has '{key[:80]}' in its `where`.{suggestion(key, filtered)}")
        self._uses = list(_uses(document.data, ())) if file.data else []
        for name, entry in file.data.items():
            with document.at("data", name):
                names.check_name(name)
            chosen = {key: where.get(key, value) for key, value in entry.where.items()}
            self.by_name[name] = self._table(name, entry.model_copy(update={"where": chosen}))

    def clock(self, name: str) -> Clock:
        """Return the rule by which one table's dates become times."""
        entry = self._file.data[name]
        return Clock(self._file.time_unit, entry.origin, entry.dates)

    def functions(self) -> dict[str, Expr]:
        """Return each column that is used as a function of t, by its name in expressions."""
        tables = self.by_name.items()
        return {f"{name}.{column}": table.function(column) for name, table in tables for column in table.columns}

    def text(self) -> str:
        """Return the text of the model file, with the numbers in the place of the files."""
        if not self.files:
            return self._document.text
        entries = {}
        for name, table in self.by_name.items():
            dates = self._file.data[name].model_dump(include={"origin", "dates"}, exclude_none=True)
            entries[name] = {"source": table.source} | dates | table.entry()
        return self._document.text_with("data", json.dumps(entries, ensure_ascii=False))

    def _table(self, name: str, entry: TableEntry) -> Table:
        """Read one table. An error about a column points to the first expression that names it."""
        used: dict[str, Key] = {}
        for table_name, column, key in self._uses:
            if table_name == name:
                used.setdefault(column, key)
        try:
            if entry.file is None:
                table = _written_out(entry, list(used), self.clock(name))
            else:
                table = self._from_file(entry, list(used), self.clock(name))
        except InputError as error:
            column = error.column if isinstance(error, UnknownColumn) else ""
            raise self._document.error(used.get(column, ("data", name)), str(error)) from None
        for column, key in used.items():
            if not table.filled(column):
                raise self._document.error(key, f"the column '{column}' is empty in {table.source or name}.")
        if not used:
            self.warnings.append(f"The table {name} is never used. Name a column of it as {name}.COLUMN.")
        return table

    def _from_file(self, entry: TableEntry, columns: list[str], clock: Clock) -> Table:
        if entry.times or entry.columns:
            raise InputError("give either `file`, or `times` and `columns`.")
        path: Path = self._document.path.parent / str(entry.file).replace("\\", "/")
        table, warnings = read_table(path, entry, columns, clock)
        self.files.append(str(path))
        self.warnings += warnings
        return replace(table, source=f"{entry.source} ({table.source})") if entry.source else table


def _written_out(entry: TableEntry, columns: list[str], clock: Clock) -> Table:
    """Read a table whose numbers stand in the model file."""
    if not entry.times or any(getattr(entry, key) for key in _FILE_KEYS):
        raise InputError("give a `file`, or write the table out as `times` and `columns`, without `time` or `where`.")
    for name, values in entry.columns.items():
        if len(values) != len(entry.times):
            raise InputError(f"{name} has {len(values)} values for {len(entry.times)} times. Write null for a gap.")
    for name in columns:
        if name not in entry.columns:
            raise UnknownColumn(name, f"there is no column '{name[:80]}'. {nearest(name, entry.columns)}")
    places = [f"row {k} (time {time})" for k, time in enumerate(entry.times, 1)]
    return in_order(entry.source, clock.times(entry.times), {name: entry.columns[name] for name in columns}, places)


def _uses(content: Any, key: Key) -> Iterator[tuple[str, str, Key]]:
    """Yield the table, the column and the key of every name such as `un.births` in a model file's content."""
    if isinstance(content, str):
        yield from ((table, column, key) for table, column in _COLUMN.findall(content))
    elif isinstance(content, dict | list):
        for part, value in content.items() if isinstance(content, dict) else enumerate(content):
            is_section = not key or key[0] == "claims"  # Elsewhere, `source` may be the name of a definition.
            if not (is_section and part in _WITHOUT_EXPRESSIONS):
                yield from _uses(value, (*key, part))
