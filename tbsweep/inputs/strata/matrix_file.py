"""The values of a stratified name from a file: a matrix, or a list with a column for each dimension."""

import json
import re
from itertools import product
from pathlib import Path
from typing import Any

from tbsweep.errors import InputError
from tbsweep.inputs.document import Document, Key
from tbsweep.inputs.strata.families import Families
from tbsweep.inputs.strata.keys import Pattern
from tbsweep.inputs.strata.levels import Levels
from tbsweep.inputs.strata.matrix_layout import Axis, Rows, holds_levels, level_for, table_in
from tbsweep.inputs.tables.cells import cell_number, is_number, uses_decimal_commas
from tbsweep.inputs.tables.sheets import read_sheets

Cells = dict[Levels, tuple[int, str]]


def with_matrices(document: Document, families: Families) -> tuple[Document, tuple[str, ...]]:
    """The document with the numbers in the place of each `file`, so that its text stands alone; and those files."""
    values: dict[Key, str] = {}
    paths = []
    for key in document.files:
        section, written = map(str, key[:2])
        if len(key) != 3 or section not in ("parameters", "definitions", "initial", "disease_free"):
            continue
        entry, pattern = document.data[section][written], Pattern.of(written)
        with document.at(*key):
            axes = [(name, families.dimensions[name]) for _, name in pattern.free(families.dimensions).values()]
            if not axes or "value" in entry or not isinstance(entry["file"], str):
                raise InputError(
                    "a file stands in the place of `value`, as in contact[age, age]: {file: contacts.csv}."
                )
            paths.append(document.path.parent / entry["file"].replace("\\", "/"))
            values[key] = f"value: {json.dumps(read_matrix(paths[-1], pattern.name, axes))}"
    return document.with_entries(values), tuple(dict.fromkeys(map(str, paths)))


def read_matrix(path: Path, name: str, axes: list[Axis]) -> list[Any]:
    """Nested lists in the order of the levels. Of several sheets or columns, that called `name` is taken."""
    sheets = {title: text for title, text in read_sheets(path)[0].items() if text.strip(", \n")}
    try:
        if len(sheets) != 1 and name not in sheets:
            raise InputError(f"there are several sheets. Call one of them {name}." if sheets else "the file is empty.")
        rows, separator = table_in(sheets.get(name) or next(iter(sheets.values())), axes)
        cells = _listed(rows, name, axes) or _matrix(rows, name, axes)
        commas = separator != "," and uses_decimal_commas(cell for _, cell in cells.values())
        return _nested({levels: _value(levels, *found, commas) for levels, found in cells.items()}, axes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _value(levels: Levels, line: int, cell: str, commas: bool) -> float:
    try:
        if (value := cell_number(cell, decimal_comma=commas)) is None or not abs(value) < float("inf"):
            raise InputError("a number is needed.")
    except InputError as error:
        raise InputError(f"line {line}, at [{', '.join(levels)}]: '{cell[:40]}': {error}") from None
    return value


def _nested(values: dict[Levels, float], axes: list[Axis], outer: Levels = ()) -> Any:
    return [_nested(values, axes[1:], (*outer, level)) for level in axes[0][1]] if axes else values[outer]


def _listed(rows: Rows, name: str, axes: list[Axis]) -> Cells:
    """A row for each member, with its levels. Empty if the file has another layout."""
    wanted = list(product(*(levels for _, levels in axes)))
    header, body = rows[0][1] if len(rows) > len(wanted) else [], rows[-len(wanted) :]
    width = len(body[0][1])
    if len(rows) - bool(header) != len(wanted) or width <= len(axes) or any(len(cells) != width for _, cells in body):
        return {}
    if header and header[-1] != "0" and is_number(header[-1]):  # a row too many; pandas heads a nameless column with 0
        return {}
    titles = [""] * (width - len(header)) + [title.casefold() for title in header[:width]]
    columns = list(zip(*(cells for _, cells in body), strict=True))
    chosen: list[int] = []
    for dimension, levels in axes:
        fitting = [
            k
            for k in range(width)
            if k not in chosen and {level_for(c, levels) for c in set(columns[k])} == set(levels)
        ]
        if not fitting:
            return {}
        chosen.append(max(fitting, key=lambda k: titles[k] == dimension.casefold()))
    rest = [k for k in range(width) if k not in chosen]
    if (
        len(named := [k for k in rest if titles[k] == name.casefold()] or [k for k in rest if k > max(chosen)] or rest)
        > 1
    ):
        raise InputError(f"several columns could hold the values. Give one the header {name}.")
    cells = {
        tuple(level_for(row[k], levels) or "" for k, (_, levels) in zip(chosen, axes, strict=True)): (
            line,
            row[named[0]],
        )
        for line, row in body
    }
    if missing := [levels for levels in wanted if levels not in cells]:
        raise InputError(f"no row gives [{', '.join(missing[0])}], and another stands twice.")
    return cells


def _matrix(rows: Rows, name: str, axes: list[Axis]) -> Cells:
    """Rows for the first dimension and columns for the second, each with labels or without."""
    if len(axes) > 2:
        raise InputError(
            f"give a row for each member of {name}, with a column for each dimension and one for the value."
        )
    single: Axis = ("", [""])
    is_row = len(rows) == 1 or len(rows[-1][1]) > 2 or holds_levels(rows[0][1], axes[0][1])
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
    """The level of each label. None for the counting labels of R and pandas, which say nothing."""
    dimension, levels = axis
    found = [level_for(label, levels) for label in labels]
    if len(labels) == len(levels) and set(found) == set(levels):
        return [level for level in found if level]
    if not dimension and is_number(labels[0]):
        raise InputError(f"there is a value too many, unless {labels[0]} is a label. Give one for each level.")
    counted = [re.sub(r"^[VX]|[][,]", "", label) for label in labels]
    if not dimension or (
        not any(found) and counted in ([str(k + start) for k in range(len(levels))] for start in (0, 1))
    ):
        return None
    odd = next((label for label, level in zip(labels, found, strict=True) if not level), None)
    cause = (
        f"no {kind} is labelled {next(x for x in levels if x not in found)}"
        if odd is None
        else f"the {kind} '{odd[:40]}' is no level of {dimension}"
    )
    raise InputError(f"{cause}. Label them {', '.join(levels[:8])}{', …' * (len(levels) > 8)}, or remove the labels.")
