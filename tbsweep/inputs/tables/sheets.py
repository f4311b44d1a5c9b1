"""Read the cells of a table from delimited text, gzip or an Excel workbook, and parse them as numbers.

The format is recognized by the file's first bytes, and a workbook's sheets are converted to CSV. A cell may hold a
number or a plain fraction, but no other arithmetic. A comma or a point that could be either a decimal mark or a
thousands separator is refused and never guessed.
"""

import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain, repeat, zip_longest
from pathlib import Path
from typing import Any

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.inputs.text import decoded, read_bytes
from tbsweep.language.names import SUPERSCRIPTS
from tbsweep.language.pasted import DOTS, FROM_FULL_WIDTH, FROM_SUPERSCRIPT, NUMBER, PASTED_SIGNS

SEPARATORS = ",;\t| "
_TOO_LARGE = "Save a table this large as parquet."
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?]|#+\s*[,;\t])|//)")  # Excel's errors also start with #.
EMPTY = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "missing", "-", "–", "—", "."})
PLAIN = re.compile(rf"[-+]?{NUMBER}")
# Digits in groups of three. The template takes the separators, and the quantifier for the number of groups.
_GROUPED = r"[-+]?[1-9][0-9]{{0,2}}(?:[{0}][0-9]{{3}}){1}"
_POWER_OF_TEN = re.compile(r"(?:(.+?) ?[*xX] ?)?10(?:(?:\^|\*\*)(?:([-+]?[0-9]{1,3})|[({]([-+]?[0-9]{1,3})[)}]))")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([^"']+)""")
_MAX_MERGED_CELLS = 1_000_000
_NOT_A_NUMBER = "it is not a number or a plain fraction. Correct it, or leave the cell empty."


def read_sheets(path: Path, advice: str = _TOO_LARGE) -> tuple[dict[str, str], list[str]]:
    """Return the text of each visible sheet by its name, and warnings. A text file is one sheet with an empty name.

    `advice` ends the error for a file that is too large.
    """
    data = read_bytes(path, limits.CSV_BYTES, f" {advice}")
    if data.startswith(b"\x1f\x8b"):
        data = _unpacked(path, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or a locked workbook. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(path, data), []
    text, encoding_warnings = decoded(data, path)
    return {"": text}, encoding_warnings


def is_comment(line: str) -> bool:
    """Tell whether a line starts with # or //, other than with a spreadsheet error such as #N/A."""
    return bool(_COMMENT.match(line))


def records(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number of each record's last line, and its cells. The separator " " means any run of blanks."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        yield from ((reader.line_num, [cell.strip() for cell in record]) for record in reader)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Is a quotation mark left open?") from None


def cells_of(line: str, separator: str) -> list[str]:
    """Split one line into cells. Only its start is read if it is very long."""
    return next(records([line[:100_000]], separator), (0, []))[1]


def _unpacked(path: Path, data: bytes) -> bytes:
    """Decompress gzip data, but no further than the size limit."""
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.CSV_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: not a whole gzip file: {error}.") from None
    _check_size(path, len(data))
    return data


def _check_size(path: Path, size: int) -> None:
    if size > limits.CSV_BYTES:
        raise InputError(f"{path}: unpacked, this passes the limit of {limits.CSV_BYTES // 2**20} MB. {_TOO_LARGE}")


def _workbook(path: Path, data: bytes) -> dict[str, str]:
    """Return each visible sheet of an .xlsx workbook as CSV text."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        _check_size(path, sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles and extensions, which do not matter.
            values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            # Only the slower way of loading, which is not read-only, shows which cells are merged.
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=not _has_merged_cells(path, archive))
            shown = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
            return {sheet.title: _as_csv(path, sheet, formulas[sheet.title]) for sheet in shown}
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise.
        cause = "this is an archive, or a workbook that is not a whole .xlsx. Save it as CSV."
        raise InputError(f"{path}: {cause}") from None


def _has_merged_cells(path: Path, archive: zipfile.ZipFile) -> bool:
    """Tell whether any sheet has merged cells. Huge ranges are refused, since openpyxl makes an object of each cell."""
    from openpyxl.worksheet.cell_range import CellRange

    sheets = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
    sizes = [CellRange(found.decode()).size for sheet in sheets for found in _MERGED.findall(sheet)]
    if sum(size["rows"] * size["columns"] for size in sizes) > _MAX_MERGED_CELLS:
        raise InputError(f"{path}: more than {_MAX_MERGED_CELLS:,} cells are merged. Unmerge them, or save it as CSV.")
    return bool(sizes)


def _as_csv(path: Path, values: Any, formulas: Any) -> str:
    """Convert one sheet, which was loaded once with its cached `values` and once with its `formulas`.

    A formula that was never computed is kept as text, so that it is not mistaken for an empty cell. Merged cells
    all get the value that they show.
    """
    values.reset_dimensions()  # Some programs state the size of a sheet wrongly.
    merged: dict[int, list[Any]] = {}  # the ranges that cover each row
    if hasattr(formulas, "merged_cells"):
        for block in formulas.merged_cells.ranges:
            for number in range(block.min_row, block.max_row + 1):
                merged.setdefault(number, []).append(block)
    else:
        formulas.reset_dimensions()
    corners: dict[str, Any] = {}  # the value of each range, which is stored in its first cell
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for number, (row, written) in enumerate(zip_longest(values.rows, formulas.values, fillvalue=()), 1):
        pairs = zip(row, chain(written, repeat(None)), strict=False)
        cells = [formula if c.value is None and c.data_type == "n" else c.value for c, formula in pairs]
        for block in merged.get(number, ()):
            cells += [None] * (block.max_col - len(cells))
            value = corners.setdefault(block.coord, cells[block.min_col - 1])
            # Text is repeated only downwards, because a title that is repeated across would pass for a header.
            last = block.min_col if isinstance(value, str) else block.max_col
            cells[block.min_col - 1 : last] = [value] * (last - block.min_col + 1)
        writer.writerow(cells)
        _check_size(path, text.tell())
    return text.getvalue()


def cell_number(cell: str, *, decimal_comma: bool = False) -> float | None:
    """Return the number in a cell, or None if it is empty. `decimal_comma` says that the file is known to use one."""
    if not decimal_comma and PLAIN.fullmatch(cell):
        return float(cell)
    if cell.lower() in EMPTY:
        return None
    text = re.sub(rf"(?<=[0-9])[{DOTS}](?=[0-9]+(?![0-9^⁻{SUPERSCRIPTS}−–-]))", ".", cell.translate(FROM_FULL_WIDTH))
    text = re.sub(f"[⁻⁺]?[{SUPERSCRIPTS}]+", lambda m: f"^{m[0].translate(FROM_SUPERSCRIPT)}", text)
    text = re.sub(rf"(?<=[×xX{DOTS}])(\s?10)(?=[−–-])", r"\1^", text)  # Copying lost this superscript.
    text = re.sub(r"^([-+]) ", r"\1", re.sub(r"\s+", " ", text.translate(PASTED_SIGNS)))
    if text.lower().lstrip("+-") in ("inf", "infinity") and text[1] not in "+-":
        return float(text)
    if power := _POWER_OF_TEN.fullmatch(text):
        if "e" in (mantissa := repr(_plain_number(power[1] or "1", decimal_comma))) or mantissa.endswith("inf"):
            raise InputError(_NOT_A_NUMBER)
        return float(f"{mantissa}e{power[2] or power[3]}")
    numerator, *denominators = re.split(" ?/ ?", text)
    if not denominators:
        return _plain_number(text, decimal_comma)
    is_fraction = len(denominators) == 1 and not re.search("(^|/ ?)0[0-9]", text)
    if not is_fraction or not (divisor := _plain_number(denominators[0], decimal_comma)):
        raise InputError(_NOT_A_NUMBER)  # This also refuses dates.
    return _plain_number(numerator, decimal_comma) / divisor


def _plain_number(text: str, decimal_comma: bool) -> float:
    """Parse digits that may have thousands separators, a decimal point or comma, and an exponent."""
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
    text = re.sub("(?<=[0-9.])[dD](?=[-+][0-9])", "e", text.replace(",", "."))  # Fortran writes 1e-3 as 1d-3.
    if not PLAIN.fullmatch(text):
        raise InputError(_NOT_A_NUMBER)
    return float(text)


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with either a decimal point or a decimal comma."""
    for comma in (False, True):
        try:
            return cell_number(cell, decimal_comma=comma) is not None
        except InputError:
            pass
    return False


def uses_decimal_commas(cells: Iterable[str]) -> bool:
    """Tell whether some cell has a comma that cannot be a thousands separator."""
    return any("," in c and re.fullmatch(r"[-−]?(0,\d+|\d{4,},\d+|[\d.]+,(\d{1,2}|\d{4,}))([eE].*)?", c) for c in cells)
