"""Tables as LaTeX fragments that need only the booktabs package."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.levels import without_levels
from tbsweep.language.names import GREEK_NAMES, typeset

_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]"},  # after \\ they would be its argument
    **{letter: f"$\\{name}$" for letter, name in GREEK_NAMES.items()},
    **{sign: f"${sign}$" for sign in "<>|"},
    "*": r"{*}\allowbreak{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "''",
    "µ": r"$\mu$",
    "−": "$-$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "±": r"$\pm$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "–": "--",
    "—": "---",
    "…": r"\dots{}",
    "’": "'",
    "‘": "`",
    "“": "``",
    "”": "''",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "⁻": "$^-$",
    **{sign: f"$_{k}$" for k, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{sign: f"$^{k}$" for k, sign in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0307\u0308\u030a\u030c\u0327", "`'^~=.\"rvc", strict=True))
_NAME_COLUMNS = ("parameter", "parameter_2", "compartment")
_ROWS, _TIMES = 48, 11
_LINE, _WRAPPED, _LONGEST_CELL = 118, 24, 600  # characters
_COMPACT = r"\footnotesize\setlength{\tabcolsep}{4pt}"
_RAGGED = r"\rightskip=0pt plus 1fil\relax "  # \raggedright would redefine the end of the row
Records = list[dict[str, Any]]


def escaped(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", " ".join(text.split()))))


def _character(character: str) -> str:
    if character in _SIGNS or (character.isascii() and character.isprintable()):
        return _SIGNS.get(character, character)
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if base.isascii() and base.isalnum() and all(mark in _ACCENTS for mark in marks):
        return "".join(f"\\{_ACCENTS[mark]}{{" for mark in marks) + base + "}" * len(marks)
    return f"{{[U+{ord(character):04X}]}}"


def symbol(name: str) -> str:
    base, subscript = (
        f"\\{GREEK_NAMES[part]}"
        if part in GREEK_NAMES
        else part
        if part.isascii() and len(part) < 2 and part != "_"
        else f"\\textrm{{{escaped(part)}}}"
        for part in typeset(name)
    )
    return f"${base}_{{{subscript}}}$" if subscript else f"${base}$"


def number(value: float, form: str = ".5g") -> str:
    digits, _, exponent = format(value, form).partition("e")
    return f"${digits}\\times10^{{{int(exponent)}}}$" if exponent else f"${digits}$"


def _cell(value: Any, column: str) -> str:
    if value is None or isinstance(value, bool):
        return {None: "--", True: "yes", False: "no"}[value]
    if isinstance(value, str):
        return (
            symbol(value)
            if column in _NAME_COLUMNS
            else escaped(value if len(value) < _LONGEST_CELL else f"{value[:_LONGEST_CELL]}…")
        )
    return f"${value}$" if isinstance(value, int) else number(value)


def tabular(alignment: str, head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    head_line, *lines = (" & ".join(row) + r" \\" for row in (head, *rows))
    return "\n".join(
        [
            f"\\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            head_line,
            r"\midrule",
            *lines,
            r"\bottomrule",
            r"\end{tabular}",
        ]
    )


def whole_table(name: str, table: pa.Table) -> str:
    """Cut into pieces that fit a page. The baseline is turned on its side, and times are thinned."""
    records, columns = (
        (_thinned(table) if name != "baseline" and "time" in table.column_names else table).to_pylist(),
        table.column_names,
    )
    if name == "baseline":
        records = [
            {"model": r["model"], "quantity": c, "value": r[c]}
            for r in records
            for c in columns[1:]
            if r[c] is not None
        ]
        columns = ["model", "quantity", "value"]
    columns = [c for c in columns if c != "computed_number" and (not records or any(r[c] is not None for r in records))]
    pieces = [piece for shown in _side_by_side(records, columns) for piece in _pieces(records, shown)]
    body = "\n\\par\\medskip\\noindent\n".join(pieces)
    return f"% Needs \\usepackage{{booktabs}}.\n{{{_COMPACT}\\noindent\n{body}\n\\par}}\n"


def _thinned(table: pa.Table) -> pa.Table:
    """The rows at a few of the times of each model and sweep."""
    keys = zip(*(table[name].to_pylist() for name in ("model", "sweep") if name in table.column_names), strict=True)
    rows, times = list(zip(keys, table["time"].to_pylist(), strict=True)), defaultdict(list)
    for key, time in sorted(set(rows), key=lambda row: row[1]):
        times[key].append(time)
    kept = {(key, own[k * (len(own) - 1) // (_TIMES - 1)]) for key, own in times.items() for k in range(_TIMES)}
    return table.filter(pa.array([row in kept for row in rows], pa.bool_()))


def _text_length(records: Records, column: str) -> int:
    return max((len(r[column]) for r in records if isinstance(r[column], str)), default=0)


def _side_by_side(records: Records, columns: list[str]) -> list[list[str]]:
    """Groups of columns that fit the width of a page, each led by those that name a row."""
    widths = {c: max(min(_text_length(records, c) or 11, _WRAPPED), len(c)) + 2 for c in columns}
    keys = [c for c in columns[:4] if c in ("model", "sweep", "output", "parameter", "where", "quantity")]
    groups = [list(keys)]
    for column in (c for c in columns if c not in keys):
        if groups[-1] != keys and sum(widths[c] for c in (*groups[-1], column)) > _LINE:
            groups.append(list(keys))
        groups[-1].append(column)
    return groups


def _pieces(records: Records, columns: list[str]) -> Iterator[str]:
    lengths = {c: _text_length(records, c) for c in columns}
    wrapped = [c for c in columns if lengths[c] > _WRAPPED]
    width = "8cm" if len(columns) < 4 else "3.2cm"
    alignment = "".join(f"p{{{width}}}" if c in wrapped else "l" if lengths[c] else "r" for c in columns)
    step = _ROWS // (4 if wrapped else 1)
    for start in range(0, len(records) or 1, step):
        rows = [[_RAGGED * (c in wrapped) + _cell(r[c], c) for c in columns] for r in records[start : start + step]]
        yield tabular(alignment, [escaped(c) for c in columns], rows)


def model_tables(baseline: Baseline) -> dict[str, str]:
    from tbsweep.output.report.latex_derivation import fragment

    return {"sensitivity": sensitivity_table(baseline), "working": fragment(baseline)}


def sensitivity_table(baseline: Baseline) -> str:
    """One model's indices and thresholds, the strongest first, ready for a paper."""
    analysis, parameters = baseline.analysis, baseline.model.parameters
    outputs = {name: found for name, found in baseline.indices().items() if name != "R0"}
    described = any(p.description for p in parameters.values())
    rows = []
    for name in sorted(
        without_levels(baseline.model, parameters), key=lambda name: -round(abs(analysis.sensitivity[name] or 0), 9)
    ):
        p = parameters[name]
        indices = [found[name] for found in (analysis.sensitivity, *outputs.values())]
        rows.append(
            [
                symbol(name),
                *[_RAGGED + escaped(p.description)] * described,
                number(p.value, ".6g") + r"$^{\dagger}$" * p.assumed,
                *(
                    "--" if index is None else number(index, "+.4g" if abs(index) > 1e-12 else ".0f")
                    for index in indices
                ),
                ", ".join(number(t, ".6g") for t in analysis.thresholds[name]) or "--",
            ]
        )
    head = [
        "Parameter",
        *["Description"] * described,
        "Value",
        "Index of $R_0$",
        *(f"Index of {escaped(name)}" for name in outputs),
        "$R_0=1$ at",
    ]
    r0 = (
        "The model has no $R_0$ at these values."
        if analysis.R0 is None
        else f"At these values $R_0={analysis.R0:.5g}$."
    )
    caption = f"Normalized sensitivity indices and thresholds: {escaped(baseline.title)}. {r0}"
    caption += r" $^{\dagger}$Assumed." * any(p.assumed for p in parameters.values())
    body = tabular("l" + "p{4cm}" * described + "r" * (3 + len(outputs)), head, rows)
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs}.",
            r"\begin{table}",
            r"\centering" + _COMPACT,
            f"\\caption{{{caption}}}",
            body,
            r"\end{table}",
            "",
        ]
    )
