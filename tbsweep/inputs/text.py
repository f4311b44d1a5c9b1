"""Bytes to text, for files saved by any common editor or spreadsheet."""

import codecs
from pathlib import Path

from tbsweep.errors import InputError, suggestion

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, and a file is needed.")
    if not path.is_file():
        beside = sorted(p.name for p in path.parent.glob(f"*{path.suffix}")) if path.suffix.isprintable() else []
        raise InputError(f"{path}: no such file.{suggestion(path.name, beside)}")


def read_text(path: Path, limit: int, advice: str = "") -> str:
    """The file's text with plain line ends. `limit` is in bytes."""
    require_file(path)
    if path.stat().st_size > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit // 2**20} MB.{advice}")
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: this is not text in UTF-8, UTF-16 or Windows-1252. Save it as plain text in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").removesuffix("\x1a")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    if head.count(0) > len(head) / 4:  # UTF-16 without a mark: every other byte of ASCII is zero
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252")
