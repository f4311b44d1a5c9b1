"""Tables in a terminal. Users' text is printed as it is, never as markup or as control characters."""

import re
import shutil
import sys
import textwrap
from collections.abc import Sequence
from typing import Any

from tbsweep.output.report.sentences import figure

_WIDEST_TEXT = 60


def plain(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text)


def paragraph(text: str, indent: str = "") -> None:
    width = min(shutil.get_terminal_size().columns, 120) if sys.stdout.isatty() else 10**6
    print(
        textwrap.fill(
            plain(text), width, initial_indent=indent, subsequent_indent=f"{indent}    ", break_long_words=False
        )
    )


def print_table(head: Sequence[str], rows: Sequence[Sequence[Any]], *, keys: int = 1, indent: str = "") -> None:
    """A table wider than the terminal continues below, with its first `keys` columns repeated."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10**6
    columns = []
    for k, title in enumerate(head):
        values = [row[k] for row in rows]
        cells = [plain(title), *(figure(v, 6) if v is None or isinstance(v, float) else plain(str(v)) for v in values)]
        if sys.stdout.isatty():
            cells = [cell if len(cell) <= _WIDEST_TEXT else f"{cell[: _WIDEST_TEXT - 1]}…" for cell in cells]
        size = max(map(len, cells))
        numeric = any(isinstance(value, int | float) for value in values)
        columns.append([cell.rjust(size) if numeric else cell.ljust(size) for cell in cells])
    pieces = [columns[:keys]]
    for column in columns[keys:]:
        if len(pieces[-1]) > keys and len(indent) + sum(len(c[0]) + 2 for c in [*pieces[-1], column]) - 2 > width:
            pieces.append(columns[:keys])
        pieces[-1].append(column)
    print(
        "\n\n".join(
            "\n".join(indent + "  ".join(line).rstrip() for line in zip(*piece, strict=True)) for piece in pieces
        )
    )
