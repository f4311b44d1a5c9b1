"""Read the values of a stratified name, such as a contact matrix, from a CSV file or a workbook.

Two layouts are accepted. The long format has a row for each member, with a column for each dimension and one for the
value. The wide format is a matrix or a vector, with or without labels. Titles, notes and totals around the table are
skipped, and a layout with two possible readings is refused. `axes` lists the dimensions with their levels.
"""

import json
import re
from collections import Counter
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Any

from tbsweep.errors import InputError
from tbsweep.inputs.document import Document, Key
from tbsweep.inputs.strata.families import Families
from tbsweep.inputs.strata.levels import Levels, Pattern
from tbsweep.inputs.strata.matrix_labels import level_for, names_contact_first, without_commas
from tbsweep.inputs.tables.sheets import (
    cell_number,
    cells_of,
    is_comment,
    is_number,
    read_sheets,
    records,
    uses_decimal_commas,
)

Cells = dict[Levels, tuple[int, str]]  # the line and the text of each member's value
Rows = list[tuple[int, list[str]]]  # the line and the cells of each row
Axis = tuple[str, list[str]]  # a dimension and its levels
_TOTAL = re.compile(r"(grand |row |column )?(totals?|sums?)|all( ages)?", re.IGNORECASE)


def with_matrices(document: Document, families: Families) -> tuple[Document, tuple[str, ...]]:
    """Return the document with each `file: …` replaced by that file's values, and the paths of those files.

    The text of the new document is then a complete model, which needs no other file.
    """
    values: dict[Key, str] = {}
    paths, warnings = [], []
    for key in document.files:
        section, written = map(str, key[:2])
        if len(key) != 3 or section not in ("parameters", "definitions", "initial", "disease_free"):
            continue
        entry, pattern = document.data[section][written], Pattern.of(written)
        with document.at(*key):
            free = list(pattern.free(families.dimensions).values())
            axes = [(name, families.dimensions[name]) for _, name in free]
            if not axes or "value" in entry or not isinstance(entry["file"], str):
                raise InputError(
                    "a file stands in the place of `value`, as in contact[age, age]: {file: contacts.csv}."
                )
            paths.append(document.path.parent / entry["file"].replace("\\", "/"))
            matrix, remarks = _read_matrix(paths[-1], pattern.name, axes, [index for index, _ in free])
            values[key] = f"value: {json.dumps(matrix)}"
            warnings += remarks
    complete = document.with_entries(values)
    complete.warnings += warnings
    return complete, tuple(dict.fromkeys(map(str, paths)))


def _read_matrix(path: Path, name: str, axes: list[Axis], indices: list[str]) -> tuple[list[Any], list[str]]:
    """Return the values as nested lists in the order of the levels, and warnings.

    Of several sheets or columns, `name` is used. `indices` are the names that the key gives to the axes.
    """
    sheets = {title: text for title, text in read_sheets(path)[0].items() if text.strip(", \n")}
    try:
        if len(sheets) != 1 and name not in sheets:
            raise InputError(f"there are several sheets. Call one of them {name}." if sheets else "the file is empty.")
        rows, separator = _find_table(sheets.get(name) or next(iter(sheets.values())), axes)
        cells, titles = _long_format(rows, name, axes)
        if not cells:
            cells, titles = _wide_format(rows, name, axes), _corner_titles(rows[0][1][0])
        cells, warnings = _oriented(cells, titles, name, axes, indices)
        commas = separator != "," and uses_decimal_commas(cell for _, cell in cells.values())
        matrix = _nested({levels: _value(levels, *found, commas) for levels, found in cells.items()}, axes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return matrix, [f"{path.name}: {warning}" for warning in warnings]


def _oriented(
    cells: Cells, titles: list[str], name: str, axes: list[Axis], indices: list[str]
) -> tuple[Cells, list[str]]:
    """Transpose a square matrix if its `titles`, which name the axes as they were read, ask for the other order.

    The key's own names for its indices decide. Otherwise the participant of a contact survey is the first index.
    """
    if len(axes) != 2 or axes[0] != axes[1]:
        return cells, []
    transposed: Cells = {levels[::-1]: cell for levels, cell in cells.items()}
    written, named = ([re.sub(r"\W+", "_", word.casefold()) for word in words] for words in (titles, indices))
    if named[0] != named[1] and (written[0] in named or written[1] in named):
        return (cells if written[0] == named[0] or written[1] == named[1] else transposed), []
    if not names_contact_first(*titles):
        return cells, []
    first, second = (f"{word or 'other'} in {axes[0][0]}" for word in written)
    return transposed, [
        f"the header names the contact first. The participant is taken as the first index of {name}. To confirm that, "
        f"write the key as {name}[{second}, {first}]. For the other order, exchange those two."
    ]


def _corner_titles(corner: str) -> list[str]:
    """Return the titles of the rows and the columns that a corner cell gives, as `contact_age` or `part/contact` do.

    A single word may be the name of the whole matrix.
    """
    rows, *columns = re.split(r" ?[/\\] ?", corner, maxsplit=1)
    return [rows, *columns] if columns else [rows if re.search("age(?![a-z])|group", rows.casefold()) else "", ""]


def _value(levels: Levels, line: int, cell: str, commas: bool) -> float:
    """Parse the cell of one member as a finite number. `commas` says that the file uses decimal commas."""
    try:
        if (value := cell_number(cell, decimal_comma=commas)) is None or not abs(value) < float("inf"):
            raise InputError("a number is needed.")
    except InputError as error:
        raise InputError(f"line {line}, at [{', '.join(levels)}]: '{cell[:40]}': {error}") from None
    return value


def _nested(values: dict[Levels, float], axes: list[Axis], outer: Levels = ()) -> Any:
    """Arrange the values of the members that begin with the levels `outer` as nested lists."""
    return [_nested(values, axes[1:], (*outer, level)) for level in axes[0][1]] if axes else values[outer]


def _long_format(rows: Rows, name: str, axes: list[Axis]) -> tuple[Cells, list[str]]:
    """Read a table that has a row for each member, and the header of each axis. Another layout gives no cells."""
    wanted = list(product(*(levels for _, levels in axes)))
    header, body = rows[0][1] if len(rows) > len(wanted) else [], rows[-len(wanted) :]
    width = len(body[0][1])
    if len(rows) - bool(header) != len(wanted) or width <= len(axes) or any(len(cells) != width for _, cells in body):
        return {}, []
    if header and header[-1] != "0" and is_number(header[-1]):  # pandas heads a nameless column with 0.
        return {}, []
    written = [""] * (width - len(header)) + header[:width]
    titles = [title.casefold() for title in written]
    columns = list(zip(*(cells for _, cells in body), strict=True))
    chosen: list[int] = []
    for dimension, levels in axes:
        fitting = [k for k in range(width) if k not in chosen and _holds_levels(columns[k], levels)]
        if not fitting:
            return {}, []
        chosen.append(max(fitting, key=lambda k: titles[k] == dimension.casefold()))
    rest = [k for k in range(width) if k not in chosen]
    named = [k for k in rest if titles[k] == name.casefold()] or [k for k in rest if k > max(chosen)] or rest
    if len(named) > 1:
        raise InputError(f"several columns could hold the values. Give one the header {name}.")
    cells = {}
    for line, row in body:
        member = tuple(level_for(row[k], levels) or "" for k, (_, levels) in zip(chosen, axes, strict=True))
        cells[member] = line, row[named[0]]
    if missing := [levels for levels in wanted if levels not in cells]:
        raise InputError(f"no row gives [{', '.join(missing[0])}], and another stands twice.")
    return cells, [written[k] for k in chosen]


def _wide_format(rows: Rows, name: str, axes: list[Axis]) -> Cells:
    """Read a vector, or a matrix with the first dimension down its rows and the second across its columns."""
    if len(axes) > 2:
        raise InputError(
            f"give a row for each member of {name}, with a column for each dimension and one for the value."
        )
    single: Axis = ("", [""])
    is_row = len(rows) == 1 or len(rows[-1][1]) > 2 or _holds_levels(rows[0][1], axes[0][1])
    down, across = axes if len(axes) == 2 else (single, axes[0]) if is_row else (axes[0], single)
    height, width = len(down[1]), len(across[1])
    has_header = len(rows) > height or not is_number(rows[0][1][-1])
    header, body = (rows[0][1], rows[1:]) if has_header else ([], rows)
    labelled = bool(body) and (len(body[0][1]) > width or not is_number(body[0][1][0]))
    for line, cells in body:
        if len(body) != height or len(cells) != width + labelled:
            raise InputError(
                f"{height} × {width} values are needed for [{', '.join(axis[0] for axis in axes)}], and there are "
                f"{len(body)} rows, of which line {line} has {len(cells) - labelled} values."
            )
    row_levels = _order([cells[0] for _, cells in body], down, "row") if labelled else None
    column_levels = _order(header[-width:], across, "column") if header else None
    given = [order for order in (row_levels, column_levels) if order]
    if down == across and len(given) == 1 and given != [down[1]]:
        raise InputError(f"one side is in the order {', '.join(given[0])}, which the other may not be. Label both.")
    if labelled and not header and not row_levels and is_number(body[0][1][0]):
        raise InputError("the first column could count the rows or hold values. Label the rows with their levels.")
    return {
        tuple(filter(None, (row, column))): (line, cell)
        for row, (line, cells) in zip(row_levels or down[1], body, strict=True)
        for column, cell in zip(column_levels or across[1], cells[labelled:], strict=True)
    }


def _order(labels: list[str], axis: Axis, kind: str) -> list[str] | None:
    """Return the level of each label, or None if the labels only count the rows or columns, as R's and pandas's do."""
    dimension, levels = axis
    found = [level_for(label, levels) for label in labels]
    if len(labels) == len(levels) and set(found) == set(levels):
        return [level for level in found if level]
    if not dimension and is_number(labels[0]):
        raise InputError(f"there is a value too many, unless {labels[0]} is a label. Give one for each level.")
    counted = [re.sub(r"^[VX]|[][,]", "", label) for label in labels]
    counts = [[str(k + start) for k in range(len(levels))] for start in (0, 1)]
    if not dimension or (not any(found) and counted in counts):
        return None
    if unknown := [label for label, level in zip(labels, found, strict=True) if not level]:
        cause = f"the {kind} '{unknown[0][:40]}' is no level of {dimension}"
    else:
        cause = f"no {kind} is labelled {next(x for x in levels if x not in found)}"
    raise InputError(f"{cause}. Label them {', '.join(levels[:8])}{', …' * (len(levels) > 8)}, or remove the labels.")


def _find_table(text: str, axes: list[Axis]) -> tuple[Rows, str]:
    """Return the rows of numbers with their header and labels, and the separator of their cells."""
    lines = [_uncommented(line, axes[-1][1]) for line in without_commas(text).split("\n")]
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
        above[:0] = [""] * (width - len(above))  # R writes no header above the row labels.
    rows = rows[first : numeric[-1] + 1]
    rows = [(line, cells) for line, cells in rows if not _is_total(next(filter(None, cells)), axes)] or rows
    return _without_margins(rows, axes), separator


def _holds_levels(cells: Iterable[str], levels: list[str]) -> bool:
    """Tell whether the cells name all of these levels and nothing else."""
    return {level_for(cell, levels) for cell in set(cells)} == set(levels)


def _uncommented(line: str, levels: list[str]) -> str:
    """Blank out a comment, unless it lists the levels: numpy.savetxt writes the header as a comment."""
    if not is_comment(line):
        return line
    bare = line.lstrip("#/ ")
    return bare if _holds_levels(filter(None, re.split(r"[,;\s]+", bare)), levels) else ""


def _holds_values(cells: list[str], separator: str) -> bool:
    """Tell whether a row has numbers, and is not a sentence that was split at its spaces."""
    return any(map(is_number, cells)) and not (separator == " " and sum(cell.isalpha() for cell in cells) > 3)


def _is_total(label: str, axes: list[Axis]) -> bool:
    return bool(_TOTAL.fullmatch(label)) and not any(level_for(label, levels) for _, levels in axes)


def _without_margins(rows: Rows, axes: list[Axis]) -> Rows:
    """Drop empty columns, totals and remarks, and move the row labels to the front."""
    width = max(len(cells) for _, cells in rows)
    columns = [list(column) for column in zip(*(cells + [""] * (width - len(cells)) for _, cells in rows), strict=True)]
    columns = [column for column in columns if any(column) and not _is_total(column[0], axes)] or columns

    def labels(column: list[str]) -> bool:
        return any(_holds_levels(part, levels) for _, levels in axes for part in (column, column[1:]))

    if any(map(labels, columns)):
        words = [column for column in columns if not any(map(is_number, column[1:] or column))]
        columns = [*filter(labels, words), *(column for column in columns if column not in words)] or columns
    return [(line, [column[k] for column in columns]) for k, (line, _) in enumerate(rows)]
