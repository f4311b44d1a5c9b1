"""Find a data table in its file, and return its header and its rows as text.

Text and workbooks go through the reader of sample tables (inputs/tables/). A published file holds every country, so the
lines that cannot pass the filter are dropped before they are split into cells.
"""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.inputs.data.dates import is_date
from tbsweep.inputs.tables.headers import Spellings, listing
from tbsweep.inputs.tables.sheets import SEPARATORS, cells_of, is_comment, is_number, read_sheets
from tbsweep.inputs.tables.table_layout import Header, Row, find_header, read_rows
from tbsweep.inputs.text import require_file

# A year as R, the World Bank and the FAO put it in a header: 1950, X1950, 1950 [YR1950] and Y1950.
_YEAR_HEADER = re.compile(r"(?:x|y|yr|year)?[ _]?((?:1[6-9]|2[01])\d\d)(?:\.0)?(?: \[yr\1\])?", re.IGNORECASE)
_FIRST_LINES = 200  # These lines are never dropped, because they show how the file writes its numbers.
_CUT_DOWN = "Keep only the rows and columns that the model needs."


def caseless(text: str) -> str:
    """Return text in one letter case, and with one way of encoding each accent and full-width letter."""
    return unicodedata.normalize("NFKC", text).casefold()


def folded(name: str) -> str:
    """Return a key that is equal for `Crude birth rate (%)` and `crude_birth_rate`."""
    return re.sub(r"[\W_]+", "_", caseless(name)).strip("_")


def time_in(header: str) -> str | None:
    """Return the year or the date that a header gives, or None if it is the name of a column."""
    year = _YEAR_HEADER.fullmatch(header)
    return year[1] if year else header if is_date(header) else None


class _Sought(Spellings):
    """The headers that show which line is the header: the names that the model asks for, and perhaps times."""

    def __init__(self, names: Collection[str], *, times: bool) -> None:
        super().__init__(names)
        self._names, self._times = set(map(folded, names)), times
        self._answers: dict[str, bool] = {}  # The same cells come back for each line and separator that is tried.

    def may_mean(self, header: str) -> bool:
        if header not in self._answers:
            named = folded(header) in self._names or bool(self.meanings(header))
            self._answers[header] = named or (self._times and time_in(header) is not None)
        return self._answers[header]


@dataclass(frozen=True)
class Grid:
    """A table as text. Every row has one cell for each name."""

    names: list[str]
    rows: list[Row]
    allows_decimal_commas: bool = False
    warnings: tuple[str, ...] = ()

    def find(self, name: str) -> int | None:
        """Return the position of the column that `name` means. An exact header wins over another spelling."""
        spellings = Spellings([name])
        for means in (name.__eq__, lambda header: folded(header) == folded(name), spellings.meanings):
            if len(found := [k for k, header in enumerate(self.names) if means(header)]) > 1:
                raise InputError(f"'{name}' could be column {found[0] + 1} or {found[1] + 1}. Rename one of them.")
            if found:
                return found[0]
        return None


def read_grid(path: Path, sheet: str | None, names: Collection[str], where: Mapping[str, str]) -> Grid:
    """Read the table whose header has some of `names`. Rows that cannot match `where` may be missing from it."""
    require_file(path)
    with path.open("rb") as file:
        is_parquet = file.read(4) == b"PAR1"
    sheets, warnings = ({}, []) if is_parquet else read_sheets(path, advice=_CUT_DOWN)
    try:
        if is_parquet:
            return _from_parquet(path)
        lines, header, sought = _find_sheet(sheets, sheet, names)
        lines = _candidates(lines, header, where.values())
        _check_size(sum(map(bool, lines)) * len(header.names))
        found, rows, commented = read_rows(lines, header, sought)
    except InputError as error:
        raise InputError(f"{path}{',' if str(error).startswith('line') else ':'} {error}") from None
    if commented:
        warnings.append(
            f"{path.name}: rows that are commented out are left out: line {listing(list(map(str, commented)))}."
        )
    return Grid(found, rows, header.separator != ",", tuple(warnings))


def _check_size(cells: int) -> None:
    if cells > limits.DATA_CELLS:
        raise InputError(f"{cells:,} cells are more than the limit of {limits.DATA_CELLS:,}. {_CUT_DOWN}")


def _from_parquet(path: Path) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(path)
        _check_size(file.metadata.num_rows * file.metadata.num_columns)
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"not a whole parquet file: {error}") from None
    columns = (["" if value is None else str(value) for value in column.to_pylist()] for column in table.columns)
    return Grid(table.column_names, [Row(k, list(cells)) for k, cells in enumerate(zip(*columns, strict=True), 1)])


def _find_sheet(
    sheets: dict[str, str], chosen: str | None, names: Collection[str]
) -> tuple[list[str], Header, _Sought]:
    """Return the lines and the header of the sheet that has most of `names`, or else years across the top."""
    if chosen is not None and "" not in sheets:
        if not (named := {title: text for title, text in sheets.items() if folded(title) == folded(chosen)}):
            raise InputError(f"there is no sheet '{chosen[:40]}'. Choose from: {listing(sheets)}.")
        sheets = named
    lines = {title: text.split("\n") for title, text in sheets.items()}
    found = {title: header for title in lines if (header := _find_header(lines[title], names))}
    if not found:
        raise _no_header(next(iter(lines.values()), []), names)
    best = max(header.rank[:2] for header, _ in found.values())
    titles = [title for title, (header, _) in found.items() if header.rank[:2] == best]
    if len(titles) > 1:
        raise InputError(f"the sheets {listing(titles)} could each hold the table. Choose one with `sheet`.")
    return lines[titles[0]], *found[titles[0]]


def _find_header(lines: list[str], names: Collection[str]) -> tuple[Header, _Sought] | None:
    """Look for the names first, since a row of counts near 2000 would pass for a row of years."""
    by_name, by_time = _Sought(names, times=False), _Sought(names, times=True)
    named = find_header(lines, by_name)
    if named and named.rank[0]:
        return named, by_name
    timed = find_header(lines, by_time)
    if timed and sum(time_in(name) is not None for name in timed.names) > 1:
        return timed, by_time
    return (named, by_name) if named else None


def _no_header(lines: list[str], names: Collection[str]) -> InputError:
    """Return the error for a table that has none of the names, with the columns that it seems to have."""
    first = [line for line in lines[:_FIRST_LINES] if not is_comment(line)]
    cells = max((cells_of(line, sign) for line in first for sign in SEPARATORS.strip()), key=len, default=[])
    found = f"Its columns seem to be: {listing(cells)}." if any(cells) else "The file is empty."
    return InputError(f"no header has any of the columns {listing(names)}, or years across the top. {found}")


def _candidates(lines: list[str], header: Header, wanted: Collection[str]) -> list[str]:
    """Blank the lines in which a `wanted` word does not occur. The line after a match stays, to be checked for gaps."""
    words = [word for value in wanted if not is_number(value) for word in re.findall(r"[a-z]+", caseless(value))]
    if not words or any(line.count('"') % 2 for line in lines):  # A cell in quotes may run over several lines.
        return lines
    matches = [all(word in line for word in words) for line in map(caseless, lines)]
    head = header.line + _FIRST_LINES
    return [line if k < head or matches[k] or matches[k - 1] else "" for k, line in enumerate(lines)]
