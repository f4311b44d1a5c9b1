"""Tables as LaTeX fragments that need only the booktabs package."""

import unicodedata
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import pyarrow as pa

from tbsweep.inputs.names import GREEK_NAMES, typeset

_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after \\ they would be its argument
    **{letter: f"$\\{name}$" for letter, name in GREEK_NAMES.items()},
    **{sign: f"${sign}$" for sign in "<>|"},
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
_ROWS, _COLUMNS, _WRAPPED, _LONGEST_CELL, _TIMES = 36, 8, 28, 600, 11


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


def _tabular(alignment: str, head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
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
    """Cut into pieces that fit a page. The baseline is turned on its side, and a time course is thinned."""
    records, columns = table.to_pylist(), table.column_names
    if name == "baseline":
        records = [
            {"model": r["model"], "quantity": c, "value": r[c]}
            for r in records
            for c in columns[1:]
            if r[c] is not None
        ]
        columns = ["model", "quantity", "value"]
    elif name == "time_course":
        series = (list(rows) for _, rows in groupby(records, lambda r: (r["model"], r["compartment"])))
        records = [rows[k * (len(rows) - 1) // (_TIMES - 1)] for rows in series for k in range(_TIMES)]
    columns = [c for c in columns if not records or any(r[c] is not None for r in records)]
    keys = [c for c in columns[:4] if c in ("model", "sweep", "output", "parameter", "where", "quantity")]
    others = [c for c in columns if c not in keys]
    pieces = []
    for first in range(0, len(others) or 1, _COLUMNS - len(keys)):
        shown = keys + others[first : first + _COLUMNS - len(keys)]
        texts = {c: max((len(r[c]) for r in records if isinstance(r[c], str)), default=0) for c in shown}
        width = 9 if len(shown) < 4 else 3.5
        alignment = "".join(f"p{{{width}cm}}" if size > _WRAPPED else "l" if size else "r" for size in texts.values())
        step = _ROWS // (3 if max(texts.values()) > _WRAPPED else 1)
        for start in range(0, len(records) or 1, step):
            rows = [[_cell(r[c], c) for c in shown] for r in records[start : start + step]]
            pieces.append(_tabular(alignment, [escaped(c) for c in shown], rows))
    return "% Needs \\usepackage{booktabs}.\n\\noindent\n" + "\n\\par\\medskip\\noindent\n".join(pieces) + "\n"


def sensitivity_table(dossier: dict[str, Any]) -> str:
    """One model's indices and thresholds, the strongest first, ready for a paper."""
    analysis, parameters = dossier["analysis"], dossier["tables"]["parameters"]
    outputs = {name: found for name, found in analysis["output_sensitivity"].items() if any(found.values())}
    described = any(p["description"] for p in parameters)
    rows = []
    for p in sorted(parameters, key=lambda p: -round(abs(analysis["sensitivity"][p["parameter"]] or 0), 9)):
        name = p["parameter"]
        indices = [found[name] for found in (analysis["sensitivity"], *outputs.values())]
        rows.append(
            [
                symbol(name),
                *[escaped(p["description"])] * described,
                number(p["value"], ".6g") + r"$^{\dagger}$" * p["assumed"],
                *(
                    "--" if index is None else number(index, "+.4g" if abs(index) > 1e-12 else ".0f")
                    for index in indices
                ),
                ", ".join(number(t, ".6g") for t in analysis["thresholds"][name]) or "--",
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
        if analysis["R0"] is None
        else f"At these values $R_0={analysis['R0']:.5g}$."
    )
    caption = f"Normalized sensitivity indices and thresholds: {escaped(dossier['title'])}. {r0}"
    caption += r" $^{\dagger}$Assumed." * any(p["assumed"] for p in parameters)
    body = _tabular("l" + "p{4cm}" * described + "r" * (3 + len(outputs)), head, rows)
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs}.",
            r"\begin{table}",
            r"\centering\small",
            f"\\caption{{{caption}}}",
            body,
            r"\end{table}",
            "",
        ]
    )
