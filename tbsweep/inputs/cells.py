"""The cells of a CSV column as numbers, without guessing what a comma or a point means."""

import re

import pyarrow as pa

from tbsweep.errors import InputError
from tbsweep.inputs.parser import parse_number
from tbsweep.inputs.pasted import NUMBER, PASTED_SIGNS

_EMPTY = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-"})
_PLAIN = re.compile(rf"[-+]?{NUMBER}")
_GROUPED = r"[-+]?[1-9][0-9]{{0,2}}(\{0}[0-9]{{3}})+"


def _number(cell: str, decimal_comma: bool) -> float | None:
    if not decimal_comma and _PLAIN.fullmatch(cell):
        return float(cell)
    if cell.lower() in _EMPTY:
        return None
    text = re.sub(r"(?<=[0-9])[ \u00a0\u202f'’](?=[0-9]{3}\b)", "", cell.translate(PASTED_SIGNS))
    if re.fullmatch(_GROUPED.format(",") + r"\.[0-9]*", text):
        return float(text.replace(",", ""))
    if re.fullmatch(_GROUPED.format(".") + ",[0-9]*", text):
        return float(text.replace(".", "").replace(",", "."))
    if re.fullmatch(_GROUPED.format("." if decimal_comma else ","), text):
        raise InputError("it could hold a decimal mark or a thousands separator. Write numbers without separators.")
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return float(text)
    try:
        return parse_number(text.replace(",", "."))
    except InputError:
        raise InputError("it is not a number. Correct it, or leave the cell empty.") from None


def number_column(cells: list[str], lines: list[int], *, decimal_comma: bool) -> pa.Array:
    """`decimal_comma` says that the file is known to use one."""
    values = []
    for cell, line in zip(cells, lines, strict=True):
        try:
            values.append(_number(cell, decimal_comma))
        except InputError as error:
            raise InputError(f"line {line}: '{cell[:40]}': {error}") from None
    return pa.array(values, pa.float64())


def carried_column(cells: list[str], *, decimal_comma: bool) -> pa.Array:
    """A column that is no parameter: numbers where nothing is lost by that (007 and long codes stay text)."""
    filled = [cell.replace(",", ".") if decimal_comma else cell for cell in cells]
    if all(re.fullmatch(r"|0|-?[1-9][0-9]{0,17}", cell) for cell in filled):
        return pa.array([int(cell) if cell else None for cell in filled], pa.int64())
    if all(not cell or (_PLAIN.fullmatch(cell) and not re.match(r"0[0-9]|\+|[0-9]{16}", cell)) for cell in filled):
        return pa.array([float(cell) if cell else None for cell in filled], pa.float64())
    return pa.array([cell or None for cell in cells], pa.string())
