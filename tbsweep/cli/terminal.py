"""Print paragraphs and tables in a terminal. Text from the user is never read as markup or as control characters."""

import re
import shutil
import sys
import textwrap
from collections.abc import Sequence
from typing import Any

from tbsweep.output.report.sentences import figure

_MAX_CELL_WIDTH = 60


def plain(text: str) -> str:
    """Replace control characters by a space."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text)


def paragraph(text: str, indent: str = "") -> None:
    """Print text with a hanging indent. It is wrapped only on a terminal, so that other programs get whole lines."""
    width = min(shutil.get_terminal_size().columns, 120) if sys.stdout.isatty() else 10**6
    hanging = f"{indent}    "
    print(textwrap.fill(plain(text), width, initial_indent=indent, subsequent_indent=hanging, break_long_words=False))


def print_table(head: Sequence[str], rows: Sequence[Sequence[Any]], *, keys: int = 1, indent: str = "") -> None:
    """Print aligned columns. A table wider than the terminal continues below, and repeats its first `keys` columns."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10**6
    columns = []
    for k, title in enumerate(head):
        values = [row[k] for row in rows]
        cells = [plain(title), *(figure(v, 6) if v is None or isinstance(v, float) else plain(str(v)) for v in values)]
        if sys.stdout.isatty():
            cells = [cell if len(cell) <= _MAX_CELL_WIDTH else f"{cell[: _MAX_CELL_WIDTH - 1]}…" for cell in cells]
        size = max(map(len, cells))
        numeric = any(isinstance(value, int | float) for value in values)
        columns.append([cell.rjust(size) if numeric else cell.ljust(size) for cell in cells])
    pieces = [columns[:keys]]
    for column in columns[keys:]:
        if len(pieces[-1]) > keys and len(indent) + sum(len(c[0]) + 2 for c in [*pieces[-1], column]) - 2 > width:
            pieces.append(columns[:keys])
        pieces[-1].append(column)
    blocks = ("\n".join(indent + "  ".join(line).rstrip() for line in zip(*piece, strict=True)) for piece in pieces)
    print("\n\n".join(blocks))
