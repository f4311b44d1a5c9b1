"""Where the table is in a file of stratified values, among its titles, notes and totals."""

import re
from collections import Counter
from collections.abc import Iterable

from tbsweep.errors import InputError
from tbsweep.inputs.tables.cells import is_number
from tbsweep.inputs.tables.sheets import cells_of, is_comment, records
from tbsweep.language import names

Rows = list[tuple[int, list[str]]]  # each with its line
Axis = tuple[str, list[str]]  # a dimension and its levels
_TOTAL = re.compile(r"(grand |row |column )?(totals?|sums?)|all( ages)?", re.IGNORECASE)


def table_in(text: str, axes: list[Axis]) -> tuple[Rows, str]:
    """The rows of numbers with their header and labels, and the separator."""
    lines = [_uncommented(line, axes[-1][1]) for line in text.split("\n")]
    filled = [line for line in lines if line.strip()]
    used = (s for s in "\t;|," if 2 * sum(len(cells_of(line, s)) > 1 for line in filled) >= len(filled))
    separator = next(used, " ")
    rows = [(line, cells) for line, cells in records(lines, separator) if any(cell.strip("-–:") for cell in cells)]
    numeric = [k for k, (_, cells) in enumerate(rows) if _holds_values(cells, separator)]
    if not numeric:
        raise InputError("it holds no rows of numbers.")
    first, width = numeric[0], Counter(len(rows[k][1]) for k in numeric).most_common(1)[0][0]
    if first and len(above := rows[first - 1][1]) in (width - 1, width) and (width < 3 or sum(map(bool, above)) > 1):
        first -= 1
        above[:0] = [""] * (width - len(above))  # R gives the labels of the rows no header
    rows = rows[first : numeric[-1] + 1]
    rows = [(line, cells) for line, cells in rows if not _is_total(next(filter(None, cells)), axes)] or rows
    return _without_margins(rows, axes), separator


def level_for(label: str, levels: list[str]) -> str | None:
    """R writes the header 0-4 as X0.4."""
    if label in levels:
        return label
    spellings = _folded(label), _folded(re.sub("^X(?=[0-9])", "", label))
    found = [level for level in levels if _folded(level) in spellings]
    return found[0] if len(found) == 1 else None


def holds_levels(cells: Iterable[str], levels: list[str]) -> bool:
    return {level_for(cell, levels) for cell in set(cells)} == set(levels)


def _folded(label: str) -> str:
    return names.level_suffix(label).casefold()


def _uncommented(line: str, levels: list[str]) -> str:
    """numpy.savetxt writes the header as a comment."""
    if not is_comment(line):
        return line
    bare = line.lstrip("#/ ")
    return bare if holds_levels(filter(None, re.split(r"[,;\s]+", bare)), levels) else ""


def _holds_values(cells: list[str], separator: str) -> bool:
    """Not so a sentence that spaces have cut up."""
    return any(map(is_number, cells)) and not (separator == " " and sum(cell.isalpha() for cell in cells) > 3)


def _is_total(label: str, axes: list[Axis]) -> bool:
    return bool(_TOTAL.fullmatch(label)) and not any(level_for(label, levels) for _, levels in axes)


def _without_margins(rows: Rows, axes: list[Axis]) -> Rows:
    """Without empty columns, totals and remarks, and with the labels of the rows in front."""
    width = max(len(cells) for _, cells in rows)
    columns = [list(column) for column in zip(*(cells + [""] * (width - len(cells)) for _, cells in rows), strict=True)]
    columns = [column for column in columns if any(column) and not _is_total(column[0], axes)] or columns

    def labels(column: list[str]) -> bool:
        return any(holds_levels(part, levels) for _, levels in axes for part in (column, column[1:]))

    if any(map(labels, columns)):
        words = [column for column in columns if not any(map(is_number, column[1:] or column))]
        columns = [*filter(labels, words), *(column for column in columns if column not in words)] or columns
    return [(line, [column[k] for column in columns]) for k, (line, _) in enumerate(rows)]
