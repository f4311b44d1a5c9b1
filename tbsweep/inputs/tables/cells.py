"""The cells of a table as numbers, without guessing what a comma or a point means. A cell is never arithmetic."""

import re
from collections.abc import Iterable

from tbsweep.errors import InputError
from tbsweep.language.names import SUPERSCRIPTS
from tbsweep.language.pasted import DOTS, FROM_FULL_WIDTH, FROM_SUPERSCRIPT, NUMBER, PASTED_SIGNS

EMPTY = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "missing", "-", "–", "—", "."})
PLAIN = re.compile(rf"[-+]?{NUMBER}")
_GROUPED = r"[-+]?[1-9][0-9]{{0,2}}(?:[{0}][0-9]{{3}}){1}"
_SCALED = re.compile(r"(?:(.+?) ?[*xX] ?)?10(?:(?:\^|\*\*)(?:([-+]?[0-9]{1,3})|[({]([-+]?[0-9]{1,3})[)}]))")
_NO_NUMBER = "it is not a number or a plain fraction. Correct it, or leave the cell empty."


def cell_number(cell: str, *, decimal_comma: bool = False) -> float | None:
    """None for an empty cell. `decimal_comma` says that the file is known to use one."""
    if not decimal_comma and PLAIN.fullmatch(cell):
        return float(cell)
    if cell.lower() in EMPTY:
        return None
    text = re.sub(rf"(?<=[0-9])[{DOTS}](?=[0-9]+(?![0-9^⁻{SUPERSCRIPTS}−–-]))", ".", cell.translate(FROM_FULL_WIDTH))
    text = re.sub(f"[⁻⁺]?[{SUPERSCRIPTS}]+", lambda m: f"^{m[0].translate(FROM_SUPERSCRIPT)}", text)
    text = re.sub(rf"(?<=[×xX{DOTS}])(\s?10)(?=[−–-])", r"\1^", text)  # an exponent that was copied down to the line
    text = re.sub(r"^([-+]) ", r"\1", re.sub(r"\s+", " ", text.translate(PASTED_SIGNS)))
    if text.lower().lstrip("+-") in ("inf", "infinity") and text[1] not in "+-":
        return float(text)
    if scaled := _SCALED.fullmatch(text):
        if "e" in (mantissa := repr(_figure(scaled[1] or "1", decimal_comma))) or mantissa.endswith("inf"):
            raise InputError(_NO_NUMBER)
        return float(f"{mantissa}e{scaled[2] or scaled[3]}")
    above, *below = re.split(" ?/ ?", text)
    if not below:
        return _figure(text, decimal_comma)
    if len(below) > 1 or re.search("(^|/ ?)0[0-9]", text) or not (divisor := _figure(below[0], decimal_comma)):
        raise InputError(_NO_NUMBER)  # dates, among others
    return _figure(above, decimal_comma) / divisor


def _figure(text: str, decimal_comma: bool) -> float:
    if re.fullmatch(_GROUPED.format(" '’_", "+") + r"([.,][0-9]*)?", text):
        text = re.sub("[ '’_]", "", text)
    elif re.fullmatch(r"[-+]?[0-9]+[.,]([0-9]{3} )+[0-9]{1,3}", text):
        text = text.replace(" ", "")
    elif re.fullmatch(_GROUPED.format("." if decimal_comma else ",", ""), text):
        raise InputError("it could hold a decimal mark or a thousands separator. Write numbers without separators.")
    for separator, mark in (",.", ".,"):
        if re.fullmatch(rf"{_GROUPED.format(separator, '+')}[{mark}][0-9]*|{_GROUPED.format(separator, '{2,}')}", text):
            text = text.replace(separator, "")
            break
    text = re.sub("(?<=[0-9.])[dD](?=[-+][0-9])", "e", text.replace(",", "."))  # as Fortran writes exponents
    if not PLAIN.fullmatch(text):
        raise InputError(_NO_NUMBER)
    return float(text)


def is_number(cell: str) -> bool:
    """Under either decimal mark."""
    for comma in (False, True):
        try:
            return cell_number(cell, decimal_comma=comma) is not None
        except InputError:
            pass
    return False


def uses_decimal_commas(cells: Iterable[str]) -> bool:
    """Whether some cell has a comma that cannot separate thousands."""
    return any("," in c and re.fullmatch(r"[-−]?(0,\d+|\d{4,},\d+|[\d.]+,(\d{1,2}|\d{4,}))([eE].*)?", c) for c in cells)
