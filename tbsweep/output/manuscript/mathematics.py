"""Set formulas as displayed equations, with their long lines broken.

A run has no TeX to measure a formula, so `width` estimates it. A formula that is too wide is split at its outermost
operator, and its parts in turn, and the pieces fill the lines. A piece that cannot be split is scaled to fit.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tbsweep.language.expressions import (
    FUNCTIONS,
    Expr,
    Precedence,
    as_fraction,
    starts_with_number,
    summands,
    typeset_precedence,
)
from tbsweep.language.tex import LATEX, Printer

LINE = 37.0  # the width of a displayed line in em, without its equation number
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_SIGN_WIDTHS = {"+": 1.25, "-": 1.25, "=": 1.35, r"\cdot": 0.75, r"\times": 1.25, ",": 0.45, r"\,": 0.17}
_SIGN_WIDTHS |= dict.fromkeys("()[]|", 0.42) | dict.fromkeys("mw", 0.88) | dict.fromkeys("ijlt", 0.4)
_SIGN_WIDTHS |= dict.fromkeys((r"\min", r"\max", r"\exp", r"\log", r"\sin", r"\cos", r"\tanh", r"\det", r"\sum"), 2.0)
_SIGN_WIDTHS |= dict.fromkeys((r"\textrm", r"\mathrm", r"\mathcal", r"\mathbf", "$"), 0.0)
_SIGN_WIDTHS |= {r"\sqrt": 1.0, r"\int": 1.2, r"\Bigl": 0.2, r"\Bigr": 0.2, r"\quad": 1.0}
_PI = repr(math.pi)  # An undeclared pi in a model file is read as this number.


class Line(NamedTuple):
    """One equation or inequality. `left` and `relation` are LaTeX, and an empty `left` continues the line before."""

    left: str
    relation: str
    right: Expr


class _Typesetter(Printer):
    """The printer for a manuscript, which sets sums, integrals and maxima with their usual signs."""

    def math(self, expr: Expr, context: Precedence = Precedence.SUM) -> str:
        if typeset_precedence(expr) < context or (expr.op == "sum" and context > Precedence.PRODUCT):
            inside = self.math(expr)
            return inside.join(_brackets(inside))
        if around := self.around(expr):
            return f"{around[0]}{self.math(expr.args[0], around[2])}{around[1]}"
        if expr.op in ("call", "min", "max", "log", "sin", "cos") and expr.holds("inv"):
            function, _, arguments = super().math(expr).removesuffix(")").partition("(")
            return function + arguments.join(_brackets(arguments))
        if expr.op in ("R0", "Rt"):
            return f"\\mathcal{{R}}_{expr.op[1]}"
        return r"\pi" if expr.op == "number" and expr.text == _PI else super().math(expr, context)

    def around(self, expr: Expr) -> tuple[str, str, Precedence] | None:
        """Return what an operator puts before and after its first argument, and how tightly that must bind."""
        times = (
            [self.math(time) for time in expr.args[1:]] if expr.op in ("at", "integral", "peak", "peak_time") else []
        )
        match expr.op, times:
            case "sum", _:
                over = f"{self.math(Expr('name', text=expr.text))} \\in {self.math(expr.args[1])}"
                return f"\\sum_{{{over}}} ", "", Precedence.PRODUCT
            case "integral", [start, end]:
                return f"\\int_{{{start}}}^{{{end}}} ", r"\,\mathrm{d}t", Precedence.PRODUCT
            case "peak" | "peak_time", [start, end]:
                operator = r"\max" if expr.op == "peak" else r"\operatorname*{arg\,max}"
                return f"\\bigl({operator}_{{{start} \\le t \\le {end}}} ", r"\bigr)", Precedence.PRODUCT
            case "at", [time]:
                return r"\bigl[", f"\\bigr]_{{t = {time}}}", Precedence.SUM
            case "under", _:
                return r"\bigl[", f"\\bigr]_{{{self.upright(expr.text)}}}", Precedence.SUM
            case "abs", _:
                return r"\lvert ", r"\rvert ", Precedence.SUM
        return None

    def _product(self, factors: list[Expr]) -> str:
        """Set π as a letter, which needs no dot before it."""
        return super()._product([Expr("name", text="π") if factor.text == _PI else factor for factor in factors])

    def _fraction(self, numerator: list[Expr], denominator: list[Expr]) -> str:
        """Set a fraction with a bar at any length, since `pieces` splits one that is too wide."""
        if not denominator:
            return self._product(numerator)
        return f"\\frac{{{self.math(_product_of(numerator))}}}{{{self.math(_product_of(denominator))}}}"


TYPESETTER = _Typesetter(LATEX.upright, inline=False)
tex = TYPESETTER.math


def _product_of(factors: list[Expr]) -> Expr:
    return factors[0] if len(factors) == 1 else Expr("mul", tuple(factors))


def _brackets(inside: str) -> tuple[str, str]:
    """Return parentheses that are tall enough. Unlike \\left and \\right, they may stand on different lines."""
    return (r"\Bigl(", r"\Bigr)") if r"\frac" in inside or r"\sum" in inside else ("(", ")")


def width(latex: str) -> float:
    """Estimate the width of a formula in em, and err on the wide side."""
    return _group_width(iter(_TOKEN.findall(latex)))


def _group_width(tokens: Iterator[str]) -> float:
    """Add up the widths of the tokens as far as the closing brace of the present group."""
    found = 0.0
    for token in tokens:
        if token == "}":
            break
        found += _token_width(token, tokens)
    return found


def _token_width(token: str, tokens: Iterator[str]) -> float:
    def argument() -> float:
        return _token_width(next(tokens), tokens)

    if token == "{":
        return _group_width(tokens)
    if token == r"\frac":
        return max(argument(), argument()) + 0.3
    if token in "_^":
        return 0.8 * argument() + 0.05
    is_capital = token.lstrip("\\")[:1].isupper()
    return _SIGN_WIDTHS.get(token, 0.86 if is_capital else 0.64 if token[0] == "\\" else 0.54)


def pieces(expr: Expr, room: float, context: Precedence = Precedence.SUM) -> list[str]:
    """Split a formula into pieces of at most `room` em, as far as it can be split. A line may break between them."""
    whole = tex(expr, context)
    if width(whole) <= room:
        return [whole]
    if typeset_precedence(expr) < context:
        return _enclosed(expr, room, *_brackets(whole))
    if around := TYPESETTER.around(expr):
        return _enclosed(expr.args[0], room, *around)
    if expr.op in ("add", "neg"):
        return [piece for k, term in enumerate(summands(expr)) for piece in _signed(term, room, is_first=not k)]
    if expr.op == "mul":
        return _product_pieces(*as_fraction(expr), room)
    if expr.op in ("pow", "sqrt"):
        exponent = "1/2" if expr.op == "sqrt" else tex(expr.args[1])
        return _enclosed(expr.args[0], room, r"\Bigl(", f"\\Bigr)^{{{exponent}}}")
    if expr.op in FUNCTIONS:
        ends = [",\\,"] * (len(expr.args) - 1) + [r"\Bigr)"]
        starts = [f"\\operatorname{{{expr.op}}}\\Bigl("] + [""] * (len(expr.args) - 1)
        arguments = zip(expr.args, starts, ends, strict=True)
        return [piece for arg, start, end in arguments for piece in _enclosed(arg, room, start, end)]
    return [whole]


def _enclosed(expr: Expr, room: float, before: str, after: str, context: Precedence = Precedence.SUM) -> list[str]:
    found = pieces(expr, max(room - width(before + after), 0), context)
    found[0] = before + found[0]
    found[-1] += after
    return found


def _signed(term: Expr, room: float, *, is_first: bool) -> list[str]:
    if term.op == "neg":
        return _enclosed(term.args[0], room, "- ", "", Precedence.PRODUCT)
    return _enclosed(term, room, "" if is_first else "+ ", "", Precedence.NEGATION)


def _product_pieces(numerator: list[Expr], denominator: list[Expr], room: float) -> list[str]:
    """Split a product before its factors. A fraction becomes 1/denominator times the numerator, or gets a slash."""
    if not denominator:
        return _factor_pieces(numerator, room)
    above, below = _product_of(numerator), _product_of(denominator)
    if width(reciprocal := f"\\frac{{1}}{{{tex(below)}}}") <= room / 2:
        return _enclosed(above, room, reciprocal + r"\Bigl[", r"\Bigr]")
    return _enclosed(above, room, r"\Bigl[", r"\Bigr]") + _enclosed(below, room, r"\Big/\Bigl[", r"\Bigr]")


def _factor_pieces(factors: list[Expr], room: float) -> list[str]:
    """Split a product after each long factor. Short factors stay with the one that follows them."""
    found: list[str] = []
    waiting: list[Expr] = []
    for k, factor in enumerate(factors, 1):
        if k < len(factors) and width(tex(_product_of([*waiting, factor]), Precedence.PRODUCT)) <= room / 4:
            waiting.append(factor)
            continue
        before = r"\times " * bool(found)
        if waiting:
            before += tex(_product_of(waiting), Precedence.PRODUCT) + (
                r"\cdot " if starts_with_number(factor) else r"\,"
            )
        found += _enclosed(factor, room, before, "", Precedence.PRODUCT)
        waiting = []
    return found


def broken(expr: Expr, room: float) -> list[str]:
    """Return the lines of a formula, each at most `room` em wide."""
    lines: list[str] = []
    for piece in pieces(expr, room):
        if lines and width(joined := f"{lines[-1]} {piece}") <= room:
            lines[-1] = joined
        else:
            lines.append(piece)
    return [_fitted(line, room) for line in lines]


def _fitted(latex: str, room: float) -> str:
    """Have TeX scale a formula down, if it may be wider than `room` em."""
    return latex if width(latex) <= room else f"\\fitted{{{room:.1f}em}}{{$\\displaystyle {latex}$}}"


def inline(expr: Expr) -> str:
    """Return a formula for running text, with the places marked at which a long one may break."""
    found = (_fitted(piece, LINE) for piece in pieces(expr, LINE / 2))
    return "$" + r"\allowbreak ".join(found) + "$"


def display(lines: Sequence[Line], *, numbered: bool = False) -> str:
    """Return the lines as an `align` environment. Short equations without numbers stand side by side."""
    right_width = max(width(tex(line.right)) for line in lines)
    left_width = min(max(width(line.left) for line in lines), max(LINE - right_width - 3, LINE / 3))
    lefts, widest = [_fitted(line.left, left_width) for line in lines], left_width + right_width + 3.5
    is_list = all(line.left and line.relation == "=" for line in lines) and not numbered
    across = max(min(int(LINE / widest), 4), 1) if is_list else 1
    entries = []
    for left, line in zip(lefts, lines, strict=True):
        parts = broken(line.right, LINE - left_width - 2.5)  # The rest of the line is for its indentation.
        continued = (" \\notag" * numbered + " \\\\\n  &\\qquad {}").join(parts)
        entries.append((f"{left} &" if left else r"&\qquad {}") + f"{line.relation} {continued}")
    rows = (" & ".join(entries[k : k + across]) for k in range(0, len(entries), across))
    name = "align" if numbered else "align*"
    return f"\\begin{{{name}}}\n  " + " \\\\\n  ".join(rows) + f"\n\\end{{{name}}}"


def matrix(label: Expr, rows: Sequence[Sequence[Expr]]) -> str:
    """Return a displayed matrix. If it is far too wide, its non-zero entries are listed instead."""
    cells = [[tex(entry) for entry in row] for row in rows]
    if sum(max(map(width, column)) + 1 for column in zip(*cells, strict=True)) > 1.5 * LINE:
        entries = ((i, j, entry) for i, row in enumerate(rows, 1) for j, entry in enumerate(row, 1))
        lines = [Line(f"({tex(label)})_{{{i},{j}}}", "=", entry) for i, j, entry in entries if entry.text != "0"]
        return f"The entries of ${tex(label)}$ that are not 0 are\n{display(lines)}"
    row_end = " \\\\[4pt]" if any(r"\frac" in cell for row in cells for cell in row) else " \\\\"
    body = f"{row_end}\n    ".join(" & ".join(row) for row in cells)
    array = f"\\left(\\begin{{array}}{{{'c' * len(rows)}}}\n    {body}\n  \\end{{array}}\\right)"
    return f"\\[\n  \\fitted{{\\linewidth}}{{${tex(label)} = {array}$}}\n\\]"
