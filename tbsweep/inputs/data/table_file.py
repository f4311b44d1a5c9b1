"""Select the rows and columns of a data table that a model uses, and convert them to numbers.

A *long* table has a column of times and a row for each time. A *wide* table has the years or dates across the top, and
is turned into a long one: each row that passes the filter becomes a column.
"""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.inputs.data.dates import Clock, is_date, is_time
from tbsweep.inputs.data.grid import Grid, caseless, folded, read_grid, time_in
from tbsweep.inputs.data.keys import TableEntry
from tbsweep.inputs.data.records import Table
from tbsweep.inputs.tables.headers import listing
from tbsweep.inputs.tables.sheets import EMPTY, PLAIN, cell_number, is_number, uses_decimal_commas
from tbsweep.inputs.tables.table_layout import SUMMARY_LABEL, Row

_TIME_HEADERS = ("year", "time", "date", "day", "week", "month", "t")  # One of these is taken if `time` is not given.
_SERIAL_DATES = (18_000, 73_000)  # about the years 1950 to 2100
_COMMA_GROUPS = re.compile(r"[-−]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?")
_POINT_GROUPS = re.compile(r"[-−]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]+)?")


class UnknownColumn(InputError):
    """An error that carries the column's name, so that the message can point to the expression that uses it."""

    def __init__(self, column: str, message: str) -> None:
        super().__init__(message)
        self.column = column


def nearest(word: str, known: Collection[str]) -> str:
    """Return a sentence that names the known words most like `word`, or else lists the first of them."""
    by_key = {name.casefold(): name for name in known if name}
    close = get_close_matches(word[:80].casefold(), by_key, 5)
    return (
        f"The nearest are: {listing([by_key[key] for key in close])}."
        if close
        else f"There are: {listing(by_key.values())}."
    )


def read_table(path: Path, entry: TableEntry, columns: Sequence[str], clock: Clock) -> tuple[Table, list[str]]:
    """Return the named `columns` of the rows that pass the entry's filter, and warnings about how they were read."""
    sought = [*([entry.time] if entry.time else _TIME_HEADERS), *entry.where, *columns]
    grid = read_grid(path, entry.sheet, sought, entry.where)
    try:
        if not (rows := _matching(grid, entry.where)):
            with suppress(InputError):  # The whole file gives better suggestions, unless it is too large.
                grid = read_grid(path, entry.sheet, sought, {})
            raise _nothing_matches(grid, entry.where)
        reader = _Reader(grid, rows, entry, clock)
        table = reader.table(path.name, columns)
    except InputError as error:
        error.args = (f"{path}{',' if str(error).startswith('line') else ':'} {error}",)
        raise
    return table, [*grid.warnings, *(f"{path.name}: {remark}" for remark in reader.remarks)]


def in_order(source: str, times: list[float], columns: Mapping[str, list[float | None]], places: list[str]) -> Table:
    """Return the table with its rows sorted by time. Too many rows, or two for one time, are an error."""
    if len(times) > limits.DATA_ROWS:
        raise InputError(
            f"{len(times):,} rows are more than the limit of {limits.DATA_ROWS:,}. Choose some with `where`."
        )
    order = sorted(range(len(times)), key=times.__getitem__)
    for first, second in pairwise(order):
        if times[first] == times[second]:
            raise InputError(f"{places[first]} and {places[second]} are two rows for one time. Remove one.")
    values = {name: [column[k] for k in order] for name, column in columns.items()}
    return Table(source, [times[k] for k in order], values, [places[k] for k in order])


def _position(grid: Grid, name: str) -> int:
    if (found := grid.find(name)) is None:
        raise UnknownColumn(name, f"there is no column '{name[:80]}'. {nearest(name, grid.names)}")
    return found


def _label(text: str) -> str | float:
    """Return what is compared in a filter. Case, spacing and a final stop do not count, and 4 is 004 and 4.0."""
    return float(text) if PLAIN.fullmatch(text) else " ".join(caseless(text).split()).rstrip(".")


def _matching(grid: Grid, where: Mapping[str, str]) -> list[Row]:
    rows = grid.rows
    for name, value in where.items():
        k, wanted = _position(grid, name), _label(value)
        rows = [row for row in rows if _label(row.cells[k]) == wanted]
    return rows


def _nothing_matches(grid: Grid, where: Mapping[str, str]) -> InputError:
    """Return the error that names the first condition which leaves no row, and the values that would."""
    met: dict[str, str] = {}
    for name, value in where.items():
        if grid.rows and not _matching(grid, met | {name: value}):
            k = _position(grid, name)
            others = dict.fromkeys(row.cells[k] for row in _matching(grid, met))
            return InputError(f"no row has {_conditions(met | {name: value})}. {nearest(value, others)}")
        met[name] = value
    return InputError("the table has no rows.")


def _conditions(where: Mapping[str, str]) -> str:
    return " and ".join(f"{name} = {value[:80]}" for name, value in where.items())


class _Reader:
    """The reader of the `rows` that have passed the filter. `remarks` collects what the user should be told."""

    def __init__(self, grid: Grid, rows: list[Row], entry: TableEntry, clock: Clock) -> None:
        self.grid, self.rows, self.entry, self.clock = grid, rows, entry, clock
        self.remarks: list[str] = []
        cells = (cell for row in (*rows, *grid.rows[:200]) for cell in row.cells)
        self.decimal_comma = grid.allows_decimal_commas and uses_decimal_commas(cells)

    def table(self, file_name: str, columns: Sequence[str]) -> Table:
        """Decide whether the table is long or wide, and read it."""
        grid, where = self.grid, self.entry.where
        source = f"{file_name}, where {_conditions(where)}" if where else file_name
        across = {k: time for k, name in enumerate(grid.names) if (time := time_in(name))}
        if self.entry.time:
            if len(across) > 1 and grid.find(self.entry.time) is None:
                return self._wide(source, across, columns)
            return self._long(source, _position(grid, self.entry.time), columns)
        if len(across) > 1:
            return self._wide(source, across, columns)
        if len(found := [k for k, name in enumerate(grid.names) if folded(name) in _TIME_HEADERS]) != 1:
            raise InputError(f"name the column of times with `time`. The columns are: {listing(grid.names)}.")
        return self._long(source, found[0], columns)

    def _long(self, source: str, time: int, columns: Sequence[str]) -> Table:
        positions = {name: _position(self.grid, name) for name in columns}
        rows = [row for row in self.rows if self._is_data(row, time, positions.values())]
        if not rows:
            raise InputError(f"no row has a time in the column '{self.grid.names[time]}'.")
        self._check_one_row_for_each_time(rows, time)
        self._check_for_gaps(rows, time)
        places = [f"line {line} ({self.grid.names[time]} {cells[time]})" for line, cells in rows]
        times = self.clock.times([cells[time] for _, cells in rows], decimal_comma=self.decimal_comma)
        self._check_for_serial_dates(times, time)
        values = {name: self._numbers(name, [cells[k] for _, cells in rows], places) for name, k in positions.items()}
        return in_order(source, times, values, places)

    def _check_for_serial_dates(self, times: list[float], time: int) -> None:
        """Refuse dates that have lost their format in a spreadsheet, which stores them as the days since 1900."""
        name, first = self.grid.names[time], self.rows[0].cells[time]
        should_be_dates = self.clock.origin or self.clock.unit.lower().startswith("y") or "date" in name.lower()
        if should_be_dates and not is_date(first) and _SERIAL_DATES[0] < min(times) <= max(times) < _SERIAL_DATES[1]:
            raise InputError(
                f"the time {times[0]:g} looks like a spreadsheet's serial number for a date. "
                f"Format the column '{name}' as dates, and save it again."
            )

    def _is_data(self, row: Row, time: int, used: Collection[int]) -> bool:
        """Tell whether a row has a time. One without is a note, a line of units or a total, or else an error."""
        if is_time(cell := row.cells[time]):
            return True
        if not any(is_number(row.cells[k]) for k in used):
            return False
        if label := next(filter(SUMMARY_LABEL.fullmatch, (cell, row.cells[0])), None):
            self.remarks.append(f"line {row.line} holds '{label}' and no time, and is left out.")
            return False
        cause = "has no time. If it is a total, remove it" if cell.lower() in EMPTY else f"has the time '{cell[:40]}'"
        raise InputError(f"line {row.line} {cause}. A time is one number, or a date such as 2020-03-01.")

    def _check_one_row_for_each_time(self, rows: list[Row], time: int) -> None:
        seen: dict[str, Row] = {}
        for row in rows:
            if (first := seen.setdefault(row.cells[time], row)) is not row:
                lines = f"lines {first.line} and {row.line} are two rows for one time, {row.cells[time]}"
                raise InputError(f"{lines}. {self._how_to_choose(first, row)}")

    def _how_to_choose(self, first: Row, second: Row) -> str:
        """Advise a filter on a column in which two rows differ. Words are likelier to tell them apart than numbers."""
        differing = [k for k, cell in enumerate(first.cells) if cell != second.cells[k]]
        if not differing:
            return "They are equal. Remove one."
        shown = [k for k in differing if first.cells[k] and not is_number(first.cells[k])] or differing
        names = [self.grid.names[k] for k in shown]
        example = f"{{{names[0]}: {first.cells[shown[0]][:40]}}}"
        return f"They differ in {listing(names, 5)}. Remove one, or choose with `where`, as in {example}."

    def _check_for_gaps(self, rows: list[Row], time: int) -> None:
        """Refuse a filter on a label that stands only in the first row of its group, as merged cells are exported."""
        if len(rows) > 1 or rows[0] is self.grid.rows[-1]:
            return
        below = self.grid.rows[self.grid.rows.index(rows[0]) + 1]
        for name, value in self.entry.where.items():
            if not below.cells[_position(self.grid, name)] and is_time(below.cells[time]):
                raise InputError(f"line {below.line} has no {name}, and may belong to {value}. Write it in every row.")

    def _wide(self, source: str, across: dict[int, str], columns: Sequence[str]) -> Table:
        rows = [row for row in self.rows if any(is_number(row.cells[k]) for k in across)]
        if not rows:
            raise InputError("the row that `where` chooses has no numbers.")
        labels = [k for k in range(len(self.grid.names)) if k not in across]
        values, places = {}, [f"the column {self.grid.names[k]}" for k in across]
        for name in columns:
            named = [row for row in rows if any(folded(row.cells[k]) == folded(name) for k in labels)]
            # A lone row has no name in the file, so the model may give it any one.
            if not named and len(rows) == 1 and len(columns) == 1:
                named = rows
            if len(named) != 1:
                raise self._no_single_row(name, named or rows, labels)
            line, cells = named[0]
            values[name] = self._numbers(name, [cells[k] for k in across], [f"line {line}, {p}" for p in places])
        return in_order(source, self.clock.times(list(across.values())), values, places)

    def _no_single_row(self, name: str, rows: list[Row], labels: list[int]) -> UnknownColumn:
        if len(rows) == 1:
            cause = "the times run across the top and one row is chosen, so the table is one column. Give it one name."
        else:
            known = dict.fromkeys(row.cells[k] for row in rows for k in labels if not is_number(row.cells[k]))
            cause = f"the times run across the top, and {len(rows):,} rows could be '{name}'. "
            cause += f"{self._how_to_choose(*rows[:2])} A row can also be named by its label. {nearest(name, known)}"
        return UnknownColumn(name, cause)

    def _numbers(self, name: str, cells: list[str], places: list[str]) -> list[float | None]:
        """Parse one column."""
        values = []
        for cell, place in zip(self._without_thousands(name, cells), places, strict=True):
            try:
                # Statistical offices mark a missing value with dots or a colon.
                value = None if cell in ("..", "...", "…", ":") else cell_number(cell, decimal_comma=self.decimal_comma)
                if value is not None and not math.isfinite(value):
                    raise InputError("a finite number is needed.")
            except InputError as error:
                raise InputError(f"{place}: '{cell[:40]}': {error} (column '{name}')") from None
            values.append(value)
        return values

    def _without_thousands(self, name: str, cells: list[str]) -> list[str]:
        """Remove thousands separators where the column proves them, as 1,234,567 does for 12,345.

        In a table that may have decimal commas, 1.200 or 1,200 beside 950 only suggests them, and is refused.
        """
        for mark, grouped in ((",", _COMMA_GROUPS), (".", _POINT_GROUPS)):
            marked = [cell for cell in cells if mark in cell and cell.strip(".")]
            if not marked or not all(map(grouped.fullmatch, marked)):
                continue
            if any(len(re.findall("[.,]", cell)) > 1 for cell in marked):
                return [cell.replace(mark, "") for cell in cells]
            hundreds = [int(cell) for cell in cells if re.fullmatch("[1-9][0-9]{2}", cell)]
            largest = max(int(cell.partition(mark)[0].lstrip("-−")) for cell in marked)
            if self.grid.allows_decimal_commas and hundreds and min(hundreds) > 2 * largest:
                raise InputError(
                    f"'{marked[0]}' beside {hundreds[0]} in the column '{name}' could hold a decimal mark or a "
                    "thousands separator. Write numbers without separators, or all with their decimals."
                )
        return cells
