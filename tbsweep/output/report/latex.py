"""Print the result tables as LaTeX fragments that need only the booktabs package.

`whole_table` prints any Arrow table of results, in pieces that fit a page. `model_tables` prints what a paper needs for
one model: its sensitivity indices and its worked derivation.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.levels import without_levels
from tbsweep.language.tex import LATEX, escaped, number, tabular
from tbsweep.output.report import optimal_control, worked_derivation

_NAME_COLUMNS = ("parameter", "parameter_2", "compartment")
_MAX_ROWS = 48  # This many rows of one line each fit a page.
_MAX_TIMES = 11  # A time series is printed at its start and at each tenth of its length.
_PAGE_WIDTH = 118  # This many characters fit a line in the font of _COMPACT.
_MAX_COLUMN_WIDTH = 24  # A column whose text has more characters is wrapped.
_MAX_CELL_LENGTH = 600  # Longer text is cut short, because a cell cannot continue on the next page.
_WIDE_MATRIX = 7  # A matrix with this many columns needs a smaller font to fit the page.
_COMPACT = r"\footnotesize\setlength{\tabcolsep}{4pt}"
_RAGGED = r"\rightskip=0pt plus 1fil\relax "  # \raggedright would redefine the command that ends the row.
Records = list[dict[str, Any]]


def _cell(value: Any, column: str) -> str:
    """Return the LaTeX of one value. In a column of names, text is set as a mathematical symbol."""
    if value is None or isinstance(value, bool):
        return {None: "--", True: "yes", False: "no"}[value]
    if isinstance(value, str):
        if column in _NAME_COLUMNS:
            return LATEX.symbol(value)
        return escaped(value if len(value) < _MAX_CELL_LENGTH else f"{value[:_MAX_CELL_LENGTH]}…")
    return f"${value}$" if isinstance(value, int) else number(value)


def whole_table(name: str, table: pa.Table) -> str:
    """Return the result table called `name` as a run of tabulars, each of which fits a page.

    The table `baseline` has too many columns, so it is printed with a row for each model and quantity. A time series is
    printed at a few of its times. Empty columns are left out.
    """
    if name != "baseline" and "time" in table.column_names:
        table = _thinned(table)
    records, columns = table.to_pylist(), table.column_names
    if name == "baseline":
        cells = ((r["model"], c, r[c]) for r in records for c in table.column_names[1:] if r[c] is not None)
        columns = ["model", "quantity", "value"]
        records = [dict(zip(columns, cell, strict=True)) for cell in cells]
    columns = [c for c in columns if c != "computed_number" and (not records or any(r[c] is not None for r in records))]
    pieces = [piece for shown in _column_groups(records, columns) for piece in _tabulars(records, shown)]
    body = "\n\\par\\medskip\\noindent\n".join(pieces)
    return f"% Needs \\usepackage{{booktabs}}.\n{{{_COMPACT}\\noindent\n{body}\n\\par}}\n"


def _thinned(table: pa.Table) -> pa.Table:
    """Keep the rows at up to _MAX_TIMES evenly spread times of each model, sweep and strategy."""
    keys = zip(
        *(table[name].to_pylist() for name in ("model", "sweep", "strategy") if name in table.column_names), strict=True
    )
    rows, times = list(zip(keys, table["time"].to_pylist(), strict=True)), defaultdict(list)
    for key, time in sorted(set(rows), key=lambda row: row[1]):
        times[key].append(time)
    kept = {(key, ts[k * (len(ts) - 1) // (_MAX_TIMES - 1)]) for key, ts in times.items() for k in range(_MAX_TIMES)}
    return table.filter(pa.array([row in kept for row in rows], pa.bool_()))


def _text_length(records: Records, column: str) -> int:
    """Return the length of the longest text in a column, which is 0 for a column of numbers."""
    return max((len(r[column]) for r in records if isinstance(r[column], str)), default=0)


def _column_groups(records: Records, columns: list[str]) -> list[list[str]]:
    """Split the columns into groups that fit the width of a page. Each repeats the columns that identify a row."""
    widths = {c: max(min(_text_length(records, c) or 11, _MAX_COLUMN_WIDTH), len(c)) + 2 for c in columns}
    keys = [c for c in columns[:4] if c in ("model", "sweep", "output", "parameter", "where", "quantity")]
    groups = [list(keys)]
    for column in (c for c in columns if c not in keys):
        if groups[-1] != keys and sum(widths[c] for c in (*groups[-1], column)) > _PAGE_WIDTH:
            groups.append(list(keys))
        groups[-1].append(column)
    return groups


def _tabulars(records: Records, columns: list[str]) -> Iterator[str]:
    """Yield a tabular of these columns for each page of rows. A row with wrapped text counts as four lines."""
    lengths = {c: _text_length(records, c) for c in columns}
    wrapped = [c for c in columns if lengths[c] > _MAX_COLUMN_WIDTH]
    width = "8cm" if len(columns) < 4 else "3.2cm"
    alignment = "".join(f"p{{{width}}}" if c in wrapped else "l" if lengths[c] else "r" for c in columns)
    step = _MAX_ROWS // (4 if wrapped else 1)
    for start in range(0, len(records) or 1, step):
        rows = [[_RAGGED * (c in wrapped) + _cell(r[c], c) for c in columns] for r in records[start : start + step]]
        yield tabular(alignment, [escaped(c) for c in columns], rows)


def model_tables(baseline: Baseline) -> dict[str, str]:
    """Return the LaTeX fragments of one model, by the first word of their file names."""
    return {"sensitivity": sensitivity_table(baseline), "working": fragment(baseline)}


def sensitivity_table(baseline: Baseline) -> str:
    """Return a captioned table of one model's sensitivity indices and thresholds, with the largest index first."""
    analysis, parameters = baseline.analysis, baseline.model.parameters
    outputs = {name: found for name, found in baseline.indices().items() if name != "R0"}
    described = any(p.description for p in parameters.values())
    rows = []
    strength = {name: round(abs(analysis.sensitivity[name] or 0), 9) for name in parameters}  # Rounding keeps ties.
    for name in sorted(without_levels(baseline.model, parameters), key=lambda name: -strength[name]):
        p = parameters[name]
        description = [_RAGGED + escaped(p.description)] * described
        value = number(p.value, ".6g") + r"$^{\dagger}$" * p.assumed
        indices = [_index_cell(found[name]) for found in (analysis.sensitivity, *outputs.values())]
        thresholds = ", ".join(number(t, ".6g") for t in analysis.thresholds[name]) or "--"
        rows.append([LATEX.symbol(name), *description, value, *indices, thresholds])
    index_titles = [f"Index of {name}" for name in ("$R_0$", *map(escaped, outputs))]
    head = ["Parameter", *["Description"] * described, "Value", *index_titles, "$R_0=1$ at"]
    r0 = "The model has no $R_0$ at these values."
    if analysis.R0 is not None:
        r0 = f"At these values $R_0={number(analysis.R0).strip('$')}$."
    caption = f"Normalized sensitivity indices and thresholds: {escaped(baseline.title)}. {r0}"
    caption += r" $^{\dagger}$Assumed." * any(p.assumed for p in parameters.values())
    body = tabular("l" + "p{4cm}" * described + "r" * (3 + len(outputs)), head, rows)
    table = f"\\begin{{table}}\n\\centering{_COMPACT}\n\\caption{{{caption}}}\n{body}\n\\end{{table}}\n"
    return f"% Needs \\usepackage{{booktabs}}.\n{table}"


def _index_cell(index: float | None) -> str:
    """Print a sensitivity index with its sign. One that is only rounding error is printed as 0."""
    return "--" if index is None else number(index, "+.4g" if abs(index) > 1e-12 else ".0f")


def fragment(baseline: Baseline) -> str:
    """Return the whole derivation as a subsection, which needs only the booktabs package."""
    control = (
        [worked_derivation.Heading("Optimal control"), *optimal_control.blocks(baseline)] if baseline.control else []
    )
    body = "\n".join(map(_block, [*worked_derivation.blocks(baseline), *control]))
    heading = f"\\subsection*{{{escaped(baseline.title)}}}"
    return f"% Needs \\usepackage{{booktabs}}.\n{{\\raggedright\n{heading}\n{body}\n}}\n"


def _block(block: worked_derivation.Block) -> str:
    """Return the LaTeX of one block."""
    math = LATEX.math
    match block:
        case worked_derivation.Heading(text):
            return f"\\subsubsection*{{{escaped(text)}}}"
        case worked_derivation.Sentence(parts):
            return "".join(_prose(part) if isinstance(part, str) else f"${math(part)}$" for part in parts) + r"\par"
        case worked_derivation.Lines(lines):
            items = (f"\\item $\\displaystyle {math(left)} = {math(right)}$" for left, right in lines)
            return "\n".join([r"\begin{list}{}{\itemindent=-1em\lineskip=4pt}", *items, r"\end{list}"])
        case worked_derivation.Matrix(label, compartments, rows):
            size = r"\scriptsize\arraycolsep=2pt" if len(rows) >= _WIDE_MATRIX else r"\small"
            cells = " \\\\\n".join(" & ".join(map(math, row)) for row in rows)
            array = f"\\left(\\begin{{array}}{{{'c' * len(rows)}}}\n{cells}\n\\end{{array}}\\right)"
            order = ", ".join(map(LATEX.symbol, compartments))
            return f"In the order {order}:\n{{{size}\\[{math(label)} = {array}\\]}}"
    table_rows = [
        [f"${math(name)}$", *("--" if v is None else number(v, ".6g") for v in row)] for name, row in block.rows
    ]
    return f"\\medskip\n{tabular('l' + 'r' * len(block.head), ['', *block.head], table_rows)}\\par\\medskip"


def _prose(text: str) -> str:
    """Escape a part of a sentence, but keep its primes and the spaces at its ends."""
    return " " * text.startswith(" ") + "$'$".join(map(escaped, text.split("′"))) + " " * text.endswith(" ")
