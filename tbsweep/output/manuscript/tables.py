"""Set a table as floats that each fit a page."""

import math
import re
from collections.abc import Iterator, Sequence

from tbsweep.language.tex import tabular

_MAX_LINES = 44  # of text on one page
_MAX_NUMBER_COLUMNS = 8
_WRAP = 34  # A column of text with more characters is wrapped at about this many.
_WRAPPED = r">{\raggedright\arraybackslash}p{5.4cm}"
Cells = Sequence[Sequence[str]]


def floats(alignment: str, head: Sequence[str], rows: Cells) -> str:
    """Return the table, whose caption is the macro \\tablecaption. A long or wide one continues in further floats.

    `alignment` has a letter for each column: l, r, or p for text that is wrapped if it is long. The cells are LaTeX.
    A column that is empty in every row is left out.
    """
    used = [k for k in range(len(head)) if any(row[k] for row in rows)]
    wrapped = [k for k in used if alignment[k] == "p" and max(_length(row[k]) for row in rows) > _WRAP]
    found: list[str] = []
    for columns in _column_groups(used):
        letters = "".join(_WRAPPED if k in wrapped else alignment[k].replace("p", "l") for k in columns)
        for page in _pages(rows, wrapped):
            body = tabular(letters, [head[k] for k in columns], [[row[k] for k in columns] for row in page])
            caption = r"\tablecontinued" if found else r"\tablecaption"
            found.append(
                f"\\begin{{table}}[!htbp]\n\\centering\\small{caption}\n\\fitted{{\\linewidth}}{{%\n{body}}}\n\\end{{table}}\n"
            )
    return "".join(found)


def _length(cell: str) -> int:
    """Estimate the number of characters that a cell prints."""
    return len(re.sub(r"\\result\{[^}]*\}", "0.0000", cell).replace("\\", "").replace("{", "").replace("}", ""))


def _column_groups(columns: list[int]) -> list[list[int]]:
    """Split the columns into groups of about equal size, each of which repeats the first column."""
    first, *rest = columns
    size = math.ceil(len(rest) / math.ceil(len(rest) / _MAX_NUMBER_COLUMNS)) if rest else 1
    return [[first, *rest[k : k + size]] for k in range(0, len(rest) or 1, size)]


def _pages(rows: Cells, wrapped: list[int]) -> Iterator[Cells]:
    page: list[Sequence[str]] = []
    lines = 0
    for row in rows:
        height = max((math.ceil(_length(row[k]) / _WRAP) or 1 for k in wrapped), default=1)
        if page and lines + height > _MAX_LINES:
            yield page
            page, lines = [], 0
        page.append(row)
        lines += height
    yield page
