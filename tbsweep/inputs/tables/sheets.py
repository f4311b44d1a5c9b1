"""A file of rows and columns as text, from any program: plain, compressed, or an Excel workbook."""

import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.inputs.text import decoded, read_bytes

SEPARATORS = ",;\t| "
_TOO_LARGE = " Save a table this large as parquet."
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?]|#+\s*[,;\t])|//)")  # Excel's errors start with # too


def read_sheets(path: Path) -> tuple[dict[str, str], list[str]]:
    """The text of each sheet by its name, which only a workbook's have, and warnings."""
    data = read_bytes(path, limits.CSV_BYTES, _TOO_LARGE)
    if data.startswith(b"\x1f\x8b"):
        data = _unpacked(path, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or a locked workbook. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(path, data), []
    text, doubts = decoded(data, path)
    return {"": text}, doubts


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def records(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each record, with the number of its last line. A space stands for any run of blanks."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        yield from ((reader.line_num, [cell.strip() for cell in record]) for record in reader)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Is a quotation mark left open?") from None


def cells_of(line: str, separator: str) -> list[str]:
    return next(records([line[:100_000]], separator), (0, []))[1]


def _unpacked(path: Path, data: bytes) -> bytes:
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.CSV_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: not a whole gzip file: {error}.") from None
    _check_size(path, len(data))
    return data


def _check_size(path: Path, size: int) -> None:
    if size > limits.CSV_BYTES:
        raise InputError(f"{path}: unpacked, this passes the limit of {limits.CSV_BYTES // 2**20} MB.{_TOO_LARGE}")


def _workbook(path: Path, data: bytes) -> dict[str, str]:
    import openpyxl

    try:
        _check_size(path, sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), True, data_only=only) for only in (True, False)
            )
            shown = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
            return {sheet.title: _as_csv(path, sheet, formulas[sheet.title]) for sheet in shown}
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(
            f"{path}: this is an archive, or a workbook that is not a whole .xlsx. Save it as CSV."
        ) from None


def _as_csv(path: Path, values: Any, formulas: Any) -> str:
    """A formula that no spreadsheet has computed stays as its text, which no one takes for an empty cell."""
    values.reset_dimensions()  # some programs state them wrongly
    formulas.reset_dimensions()
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row, written in zip(values.rows, formulas.values, strict=True):
        writer.writerow(
            f if cell.value is None and cell.data_type == "n" else cell.value
            for cell, f in zip(row, written, strict=True)
        )
        _check_size(path, text.tell())
    return text.getvalue()
