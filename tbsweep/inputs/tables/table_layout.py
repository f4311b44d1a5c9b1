"""Find the header and the rows of samples in the lines of a text table.

`find_header` tries every separator on each of the first lines, and chooses the one that names the most parameters.
`read_rows` splits the lines below it into cells. `sample_rows` then drops the rows that are not samples: units, notes,
and summaries such as a total or a mean. Throughout, `given` lists the columns that hold parameters.
"""

import math
import re
import statistics
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

from tbsweep.errors import InputError
from tbsweep.inputs.tables.headers import UNIT, Spellings, listing
from tbsweep.inputs.tables.sheets import EMPTY, SEPARATORS, cell_number, cells_of, is_comment, is_number, records

_MAX_HEADER_LINES = 30  # The header is sought in this many lines that are not comments, which is enough for titles.
_LOOK_AHEAD = 3  # The numbers must start within this many lines below the header, which allows for units.
_RULE = re.compile(r"(?=.*(--|==))[-=+|:\s]+|```\w*\s*")  # a horizontal rule or a Markdown fence
_TOTAL = r"(grand |sub-?)?(totals?|sums?)|summe|gesamt|somme|suma|totaal|totale|итого|всего|合计|合計|σ"
_MEAN, _DEVIATION = "mean|average|avg|mittelwert|moyenne", r"sd|st\.? ?d(ev)?|standard deviation"
_STATISTICS: dict[str, tuple[Callable[[list[float]], float], ...]] = {
    _TOTAL: (math.fsum,),
    _MEAN: (statistics.fmean,),
    "median": (statistics.median,),
    "min(imum)?": (min,),
    "max(imum)?": (max,),
    _DEVIATION: (statistics.stdev, statistics.pstdev),
    "n|count": (len,),
}
SUMMARY_LABEL = re.compile(rf"(?:{'|'.join(_STATISTICS)})[.:]?", re.IGNORECASE)
_SCALE = re.compile(r"%|‰|percent|per ?[0-9]{2}|/ ?[0-9]{3}|thousand|million|10\^|log", re.IGNORECASE)
_SUMMARY_RTOL = 5e-3  # A spreadsheet may show a total to only three significant digits.


class Header(NamedTuple):
    """A candidate for the header: a line, split by one separator."""

    rank: tuple[int, ...]  # The candidate with the highest rank is chosen. rank[0] is whether it is surely a header.
    line: int  # counted from 0
    separator: str
    names: list[str]


class Row(NamedTuple):
    """The cells of one row, with its line for messages."""

    line: int  # counted from 1
    cells: list[str]


def find_header(lines: list[str], spellings: Spellings) -> Header | None:
    """Return the best candidate for the header, or None. It may be one of the comments at the top of the file."""
    plain = list(islice(_uncommented(lines), _MAX_HEADER_LINES + _LOOK_AHEAD))
    first = plain[0] if plain else min(len(lines), _MAX_HEADER_LINES)
    commented = [k for k in range(max(first - _MAX_HEADER_LINES, 0), first) if is_comment(lines[k])]
    found: list[Header] = []
    for k in (*commented, *plain[:_MAX_HEADER_LINES]):
        below = [lines[later] for later in plain if later > k][:_LOOK_AHEAD]
        found += filter(None, (_as_header(lines[k], k, below, separator, spellings) for separator in SEPARATORS))
    return max(found, key=lambda header: header.rank, default=None)


def no_header(lines: list[str], spellings: Spellings) -> InputError:
    """Return the error for a table in which `find_header` found nothing."""
    first = next((f" The first is '{lines[k][:80]}'." for k in _uncommented(lines)), "")
    return InputError(
        f"no header with a parameter's name ({listing(sorted(spellings.parameters), 12)}) is in the first "
        f"{_MAX_HEADER_LINES} lines.{first} Separate the columns with commas, semicolons, tabs or spaces."
    )


def _uncommented(lines: list[str]) -> Iterator[int]:
    """Yield the indices of the lines that are not blank, comments or rules."""
    return (k for k, line in enumerate(lines) if line.strip(",;\t ") and not _is_comment_or_rule(line))


def _is_comment_or_rule(line: str) -> bool:
    return is_comment(line) or bool(_RULE.fullmatch(line))


def _as_header(line: str, number: int, below: list[str], separator: str, spellings: Spellings) -> Header | None:
    """Rank the line at index `number` as a header for the lines `below` it. Return None if it cannot be one."""
    names, comment = cells_of(line, separator), is_comment(line)
    # numpy.savetxt writes the header as a comment, and may put spaces between the numbers under a header with commas.
    if comment and (separator == " " or names[0] != "#"):
        bare = line.lstrip("#/ ")
        names = cells_of(re.sub("[,;]", " ", bare) if separator == " " else bare, separator)
    names = _rejoined(names, separator)
    if not (given := [k for k, name in enumerate(names) if spellings.may_mean(name)]):
        return None
    rows = [cells_of(text, separator) for text in below]
    # Cells are counted from the right, because a row may start with a name that has no header.
    fits = [len(row) - len(names) in (0, 1) and any(is_number(row[k - len(names)]) for k in given) for row in rows]
    has_columns = len(names) > 1 or _are_named_rows(below, rows, separator)
    if separator == " " and not (any(fits) and has_columns):
        return None
    if comment and len(given) < len(names) and not any(fits[:1]):
        return None
    sure = any(fits) or (len(given) > 1 and not comment)  # Several names make a header even above faulty rows.
    rank = (sure, len(given), not comment, any(fits[:1]), has_columns, separator != " ", len(names), number * comment)
    return Header(rank, number, separator if has_columns else ";", names)  # In one column, commas are decimal.


def _are_named_rows(lines: list[str], rows: list[list[str]], separator: str) -> bool:
    """Tell whether rows are a name and one value, as R's write.table writes a single column.

    Without quotes, 1 500 and 1,5 could each be one number, so the names must count the rows, and not with a comma.
    """
    if not rows or any(len(row) != 2 for row in rows):
        return False
    counted = separator != "," and [row[0] for row in rows] == [str(k) for k in range(1, len(rows) + 1)]
    grouped = separator == " " and all(re.fullmatch(r"[0-9]{3}([.,][0-9]*)?", row[1]) for row in rows)
    return (counted and not grouped) or all(line.startswith('"') for line in lines)


def _rejoined(names: list[str], separator: str) -> list[str]:
    """Rejoin a header such as contact[1,2], which was split because its writer did not quote it."""
    joined: list[str] = []
    for name in names:
        if joined and re.fullmatch(r"\w+\[[^]]+", joined[-1]) and separator in ", ":
            joined[-1] += f"{separator}{name}"
        else:
            joined.append(name)
    return joined


def read_rows(lines: list[str], header: Header, spellings: Spellings) -> tuple[list[str], list[Row], list[int]]:
    """Return the column names, the rows with one cell for each, and the lines of any rows that are commented out."""
    names, body = list(header.names), lines[header.line + 1 :]
    comments = {k for k, line in enumerate(body) if _is_comment_or_rule(line)}
    if next(_uncommented(body), None) is None and not spellings.may_mean(names[0]):
        comments = {k for k in comments if not re.match(r"#\w", body[k])}  # Every row has a label such as #1.
    if "".join(line for k, line in enumerate(body) if k not in comments).count('"') % 2:
        _refuse_open_quote(body, comments, header)
    kept = ("" if k in comments else f"{line}\n" for k, line in enumerate(body))
    padded = records((*[""] * (header.line + 1), *kept), header.separator)
    rows = [Row(line, cells) for line, cells in padded if any(cells) and cells != names]
    if _have_row_names(rows, names, lines, header.separator, spellings):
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
    if rows and dropped and dropped[0] - 1 in comments:  # CmdStan prints its metric among comments above the draws.
        dropped = [k for k in dropped if header.line + k + 2 > rows[0].line]
    names = [name or f"column_{k + 1}" for k, name in enumerate(names[:width])]
    return names, rows, [header.line + k + 2 for k in dropped]


def _refuse_open_quote(body: list[str], comments: set[int], header: Header) -> None:
    """Refuse an unclosed quotation mark, which would swallow every row below. One inside a cell, as in 5", is fine."""
    opening = re.compile(rf'(^|[{header.separator}]) *"(?:[^"]|"")*+$')
    unclosed = [k for k, line in enumerate(body) if k not in comments and line.count('"') % 2 and opening.search(line)]
    if unclosed:
        raise InputError(
            f"line {header.line + unclosed[-1] + 2}: a quotation mark is left open. Close it, or remove it."
        )


def _is_row(line: str, header: Header) -> bool:
    """Tell whether the text of a comment looks like a row of the table."""
    cells = cells_of(line, header.separator)
    return len(cells) == len(header.names) and is_number(cells[-1])


def _have_row_names(rows: list[Row], names: list[str], lines: list[str], separator: str, spellings: Spellings) -> bool:
    """Tell whether each row starts with a name that has no header, as R's write.table writes it.

    A decimal comma or a stray column also gives one cell too many, so the first cells must look like names.
    """
    if not rows or any(len(cells) != len(names) + 1 for _, cells in rows) or not any(cells[-1] for _, cells in rows):
        return False
    labels = [cells[0] for _, cells in rows]
    if len(set(labels)) < len(labels) or EMPTY.intersection(labels):
        return False
    quoted = all(
        lines[line - 1].startswith('"') and lines[line - 1].count('"') < 2 * len(cells) for line, cells in rows
    )
    if not any(map(is_number, labels)):  # Words may belong under the first header, unless that is a parameter's.
        return spellings.may_mean(names[0]) or all(re.match(r'"[^"]*"."', lines[line - 1]) for line, _ in rows)
    counted = separator != "," and labels in ([str(k + first) for k in range(len(rows))] for first in (0, 1))
    return counted or (quoted and all(map(str.isdigit, labels)))


def sample_rows(rows: list[Row], given: Sequence[int], *, decimal_comma: bool) -> tuple[list[Row], list[str]]:
    """Return the rows that are samples, and a warning for each row that is left out."""
    left_out = {}
    if rows and _are_units(rows[0], given):
        left_out[rows[0].line] = "units"
    for line, cells in reversed(rows):
        if any(cells[1:]) or not re.search(r"[^\W\d]{2}.*\s.*\w", cells[0]) or len(cells) == 1:
            break
        left_out[line] = "a note"
    samples: list[Row] = []
    has_mean = False
    subtotal_start = 0  # A subtotal covers the samples since the last summary row.
    for row in rows:
        if row.line in left_out:
            continue
        label = next((cell for cell in row.cells if cell[:1].isalpha() and SUMMARY_LABEL.fullmatch(cell)), "")
        word = label.rstrip(".:")
        if label and _is_summary(row, label, (samples, samples[subtotal_start:]), given, decimal_comma):
            left_out[row.line], subtotal_start = f"'{label}' of the rows above", len(samples)
        elif row is rows[-1] and samples and re.fullmatch(_TOTAL, word, re.IGNORECASE):
            raise InputError(
                f"line {row.line}: '{label}' could be a sample or a total, though not of the rows above. "
                "Remove the row, or give it another name."
            )
        elif has_mean and re.fullmatch(_DEVIATION, word, re.IGNORECASE):
            raise InputError(
                f"line {row.line}: '{label}' beside a mean is a summary, though not of the rows above. "
                "Give one row for each sample, or give the mean and the spread as a parameter's `range`."
            )
        else:
            samples.append(row)
        has_mean = has_mean or bool(re.fullmatch(_MEAN, word, re.IGNORECASE))
    doubts = []
    if len(samples) > 2 and _is_unlabelled_total(samples, given, decimal_comma):
        if _lacks_a_label(samples, given):
            left_out[samples.pop().line] = "the total of the rows above"
        else:
            doubts.append(
                f"line {samples[-1].line} is the sum of the rows above, and is read as a sample. "
                "If it is a total, remove it."
            )
    return samples, [
        *(f"line {line} holds {what}, and is no sample." for line, what in sorted(left_out.items())),
        *doubts,
    ]


def _is_unlabelled_total(samples: list[Row], given: Sequence[int], comma: bool) -> bool:
    """Tell whether the last row is the sum of the others. In a single column, 1, 2, 3 is too likely a coincidence."""
    *above, last = samples
    filled = [k for k in given if is_number(last.cells[k]) and last.cells[k].strip("0.,")]
    is_evidence = len(above) * len(filled) > 2 or (bool(filled) and _lacks_a_label(samples, given))
    return is_evidence and _is_summary(last, "total", [above], given, comma)


def _lacks_a_label(samples: list[Row], given: Sequence[int]) -> bool:
    """Tell whether the last row alone is empty in a column that holds no parameter."""
    *above, last = samples
    others = (k for k, cell in enumerate(last.cells) if k not in given and not cell)
    return any(all(row.cells[k] for row in above) for k in others)


def _are_units(row: Row, given: Sequence[int]) -> bool:
    """Tell whether a row gives units. A unit that scales its column, such as %, is refused."""
    units = [row.cells[k].strip("()[] ") for k in given]
    if any(is_number(unit) and unit != "1" for unit in units):
        return False
    if scaled := next((unit for unit in units if _SCALE.search(unit) and not re.match("[0-9.]{2}|[02-9]", unit)), None):
        raise InputError(
            f"line {row.line}: the unit '{scaled[:40]}' scales its column. Give the values as the model has them."
        )
    named = any(map(UNIT.fullmatch, units)) or set(units) <= {"-", "–"} or row.cells[0].casefold() in ("unit", "units")
    return named and all(UNIT.fullmatch(unit) or unit == "1" or not re.search("[0-9]", unit) for unit in units)


def _is_summary(row: Row, label: str, groups: Sequence[list[Row]], given: Sequence[int], comma: bool) -> bool:
    """Tell whether a row is the statistic that its `label` names, of one of the `groups` of rows above it.

    A scenario may also be called mean or total, so the statistic is recomputed and compared. That is not needed if the
    label is in a parameter's column.
    """
    if any(row.cells[k] == label for k in given):
        return True
    functions = next(f for words, f in _STATISTICS.items() if re.fullmatch(words, label.rstrip(".:"), re.IGNORECASE))
    min_rows = 1 if functions == (math.fsum,) else 3  # After rows low and high, "mean" is a third scenario.

    def agrees(k: int, above: list[Row]) -> bool:
        with suppress(InputError, statistics.StatisticsError, ValueError, OverflowError):
            stated = cell_number(row.cells[k], decimal_comma=comma)
            values = [v for _, cells in above if (v := cell_number(cells[k], decimal_comma=comma)) is not None]
            decimals = re.fullmatch(r"-?[0-9]+[.,]([0-9]+)", row.cells[k])
            half_last_digit = 0.501 * 10 ** -len(decimals[1]) if decimals else 0
            near = partial(math.isclose, rel_tol=_SUMMARY_RTOL, abs_tol=half_last_digit)
            return stated is None or any(near(f(values), stated) for f in functions)
        return False

    return any(len(above) >= min_rows and all(agrees(k, above) for k in given) for above in groups)
