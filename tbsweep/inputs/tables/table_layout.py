"""Where the header and the rows of a sample table are, among its titles, comments and row names."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from tbsweep.errors import InputError
from tbsweep.inputs.tables.cells import EMPTY, is_number
from tbsweep.inputs.tables.headers import Spellings, listing
from tbsweep.inputs.tables.sheets import SEPARATORS, cells_of, is_comment, records

_HEADER_SEARCH = 30  # lines that are no comments
_LOOK_AHEAD = 3  # lines below a header in which its numbers must start, past units and rules
_RULE = re.compile(r"(?=.*(--|==))[-=+|:\s]+|```\w*\s*")  # also a Markdown fence


class Header(NamedTuple):
    rank: tuple[int, ...]
    line: int  # from 0
    separator: str
    names: list[str]


class Row(NamedTuple):
    line: int
    cells: list[str]


def find_header(lines: list[str], spellings: Spellings) -> Header | None:
    """The line and the separator that give the most names of parameters. It may be the last of the comments."""
    plain = list(islice(_uncommented(lines), _HEADER_SEARCH + _LOOK_AHEAD))
    first = plain[0] if plain else min(len(lines), _HEADER_SEARCH)
    commented = [k for k in range(max(first - _HEADER_SEARCH, 0), first) if is_comment(lines[k])]
    found: list[Header] = []
    for k in (*commented, *plain[:_HEADER_SEARCH]):
        below = [lines[later] for later in plain if later > k][:_LOOK_AHEAD]
        found += filter(None, (_as_header(lines[k], k, below, separator, spellings) for separator in SEPARATORS))
    return max(found, key=lambda header: header.rank, default=None)


def no_header(lines: list[str], spellings: Spellings) -> InputError:
    first = next((f" The first is '{lines[k][:80]}'." for k in _uncommented(lines)), "")
    return InputError(
        f"no header with a parameter's name ({listing(sorted(spellings.parameters), 12)}) is in the first "
        f"{_HEADER_SEARCH} lines.{first} Separate the columns with commas, semicolons, tabs or spaces."
    )


def _uncommented(lines: list[str]) -> Iterator[int]:
    return (
        k for k, line in enumerate(lines) if line.strip(",;\t ") and not is_comment(line) and not _RULE.fullmatch(line)
    )


def _as_header(line: str, number: int, below: list[str], separator: str, spellings: Spellings) -> Header | None:
    names, comment = cells_of(line, separator), is_comment(line)
    if comment and (separator == " " or names[0] != "#"):  # numpy.savetxt, also with spaces under a header of commas
        bare = line.lstrip("#/ ")
        names = cells_of(re.sub("[,;]", " ", bare) if separator == " " else bare, separator)
    names = _rejoined(names, separator)
    if not (given := [k for k, name in enumerate(names) if spellings.may_mean(name)]):
        return None
    rows = [cells_of(text, separator) for text in below]
    fits = [
        len(row) - len(names) in (0, 1) and any(is_number(row[k - len(names)]) for k in given) for row in rows
    ]  # from the right, past a row's name
    if separator == " " and not (any(fits) and len(names) > 1):
        return None
    if comment and len(given) < len(names) and not any(fits[:1]):
        return None
    sure = any(fits) or (len(given) > 1 and not comment)  # several names are a header even above faulty rows
    rank = (sure, len(given), not comment, any(fits[:1]), separator != " ", len(names), number * comment)
    return Header(rank, number, separator if len(names) > 1 else ";", names)  # alone, a comma can only be decimal


def _rejoined(names: list[str], separator: str) -> list[str]:
    """contact[1,2] is one header, also where its writer left out the quotes."""
    joined: list[str] = []
    for name in names:
        if joined and re.fullmatch(r"\w+\[[^]]+", joined[-1]) and separator in ", ":
            joined[-1] += f"{separator}{name}"
        else:
            joined.append(name)
    return joined


def read_rows(lines: list[str], header: Header, spellings: Spellings) -> tuple[list[str], list[Row], list[int]]:
    """The headers, the rows with a cell for each, and the lines of the rows that are commented out."""
    names, body = list(header.names), lines[header.line + 1 :]
    comments = {k for k, line in enumerate(body) if is_comment(line) or _RULE.fullmatch(line)}
    if next(_uncommented(body), None) is None and not spellings.may_mean(names[0]):
        comments = {k for k in comments if not re.match(r"#\w", body[k])}  # every row has a label such as #1
    if "".join(line for k, line in enumerate(body) if k not in comments).count('"') % 2:
        _refuse_open_quote(body, comments, header)
    kept = ("" if k in comments else f"{line}\n" for k, line in enumerate(body))
    padded = records((*[""] * (header.line + 1), *kept), header.separator)
    rows = [Row(line, cells) for line, cells in padded if any(cells) and cells != names]
    if _have_names(rows, names, lines, header.separator, spellings):
        names.insert(0, "")
    width = max(k for k, name in enumerate(names) if name) + 1
    for line, cells in rows:
        if header.separator == " " and len(cells) != width:
            raise InputError(f"line {line}: {len(cells)} cells under {width} headers. Write NA for an empty cell.")
        if any(cells[width:]):
            raise InputError(
                f"line {line}: {len(cells)} cells under {width} headers. "
                "With decimal commas, separate the columns with semicolons."
            )
        cells[:] = cells[:width] + [""] * (width - len(cells))
    dropped = [k for k in sorted(comments) if _is_row(body[k].lstrip("#/ "), header)]
    if rows and dropped and dropped[0] - 1 in comments:  # CmdStan prints its metric among comments above the draws
        dropped = [k for k in dropped if header.line + k + 2 > rows[0].line]
    return (
        [name or f"column_{k + 1}" for k, name in enumerate(names[:width])],
        rows,
        [header.line + k + 2 for k in dropped],
    )


def _refuse_open_quote(body: list[str], comments: set[int], header: Header) -> None:
    """It would swallow every row below. A mark inside a cell, as in 5", opens nothing."""
    opening = re.compile(rf'(^|[{header.separator}]) *"(?:[^"]|"")*+$')
    odd = [k for k, line in enumerate(body) if k not in comments and line.count('"') % 2 and opening.search(line)]
    if odd:
        raise InputError(f"line {header.line + odd[-1] + 2}: a quotation mark is left open. Close it, or remove it.")


def _is_row(line: str, header: Header) -> bool:
    cells = cells_of(line, header.separator)
    return len(cells) == len(header.names) and is_number(cells[-1])


def _have_names(rows: list[Row], names: list[str], lines: list[str], separator: str, spellings: Spellings) -> bool:
    """R's write.table gives no header to the rows' names. A decimal comma, or a stray column, can look the same."""
    if not rows or any(len(cells) != len(names) + 1 for _, cells in rows) or not any(cells[-1] for _, cells in rows):
        return False
    labels = [cells[0] for _, cells in rows]
    if len(set(labels)) < len(labels) or EMPTY.intersection(labels):
        return False
    quoted = all(
        lines[line - 1].startswith('"') and lines[line - 1].count('"') < 2 * len(cells) for line, cells in rows
    )
    if not any(map(is_number, labels)):  # words may belong under the first header, unless that is a parameter's
        return spellings.may_mean(names[0]) or all(re.match(r'"[^"]*"."', lines[line - 1]) for line, _ in rows)
    counted = separator != "," and labels in ([str(k + first) for k in range(len(rows))] for first in (0, 1))
    return counted or (quoted and all(map(str.isdigit, labels)))
