"""Read a file and decode it, whichever common editor or spreadsheet saved it.

The encoding is taken from a byte order mark, or recognized as UTF-16 by its zero bytes. Otherwise UTF-8 is tried, and
then Windows-1252.
"""

import codecs
import re
from pathlib import Path

from tbsweep.errors import InputError, suggestion

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# These patterns detect another encoding that was read as Windows-1252. Western languages rarely have three accented
# letters in a row, a word of only two accented letters, or the signs that are listed.
_NON_ASCII = r"[^\x00-\x7f\xa0«»“”‘’–—…]"
_NOT_WESTERN = re.compile(
    rf"{_NON_ASCII}{{3,}}|(?<!\w)(?![°±×·]|.[°±×·²³]){_NON_ASCII}{{2}}(?!\w)|[ÃÎÏ][\xa1-\xbf]|â[€ˆ]"
    r"|[\ufffdƒˆ˜¤¦¨¬¯¸]\S*|[^\W\d][³¹¿¾¼½£¥][^\W\d]"
)


def require_file(path: Path) -> None:
    """Raise an InputError unless `path` is a file, and suggest a file with a similar name."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, and a file is needed.")
    if not path.is_file():
        beside = sorted(p.name for p in path.parent.glob(f"*{path.suffix}")) if path.suffix.isprintable() else []
        raise InputError(f"{path}: no such file.{suggestion(path.name, beside)}")


def read_bytes(path: Path, limit: int, advice: str = "") -> bytes:
    """Return the content of a file of at most `limit` bytes. `advice` is added to the error for a larger one."""
    require_file(path)
    if path.stat().st_size > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit // 2**20} MB.{advice}")
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def decoded(data: bytes, path: Path) -> tuple[str, list[str]]:
    """Return the text with Unix line ends, and a warning if it is likely to be garbled. `path` is for messages."""
    try:
        text, legacy = _decode(data), False
    except UnicodeDecodeError:
        text, legacy = data.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise InputError(f"{path}: this is not text in UTF-8, UTF-16 or Windows-1252. Save it as plain text in UTF-8.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").removesuffix("\x1a")
    if not (legacy and (garbled := _NOT_WESTERN.search(text))):
        return text, []
    line = text.count("\n", 0, garbled.start()) + 1
    return text, [
        f"{path.name} is not in UTF-8, and was read as Windows-1252, which garbles line {line} ('{garbled[0][:20]}'). "
        "It seems to be in a Cyrillic, East Asian or other legacy encoding, or in a mixture. Save it in UTF-8."
    ]


def _decode(data: bytes) -> str:
    """Decode any form of Unicode, or raise a UnicodeDecodeError."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    if head.count(0) > len(head) / 4:  # In UTF-16 without a mark, every other byte of ASCII text is zero.
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    return data.decode("utf-8")
