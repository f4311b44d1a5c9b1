"""Expressions as MathML, which browsers typeset with no script and no network."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from markupsafe import Markup, escape

from tbsweep.language.expressions import FUNCTIONS, TIME, Expr, binding, summands
from tbsweep.language.names import typeset

_LETTERS = "ℛ𝐀𝐈"  # of the working, which must not be taken for a model's R, A and I
_LONGEST_PIECE = 40  # characters; a line cannot break inside a piece


def _identifier(text: str) -> str:
    if text.endswith("′"):
        return f"<msup>{_identifier(text[:-1])}<mo>′</mo></msup>"
    return f"<mn>{text}</mn>" if text.isdecimal() else f"<mi>{escape(text)}</mi>"


def _name(name: str, indices: Sequence[Expr] = ()) -> str:
    base, subscript = name.partition("_")[::2] if name[0] in _LETTERS else typeset(name)
    levels = [_row(index, 0) if index.args else _identifier(index.text) for index in indices]
    below = "<mo>,</mo>".join([_identifier(subscript)] * bool(subscript) + levels)
    return f"<msub>{_identifier(base)}<mrow>{below}</mrow></msub>" if below else _identifier(base)


def _number(text: str) -> str:
    if text == repr(math.pi):  # as the reader writes out an undeclared pi
        return '<mi mathvariant="normal">π</mi>'
    digits, _, exponent = text.lower().partition("e")
    if not exponent:
        return f"<mn>{escape(digits)}</mn>"
    power = f"<msup><mn>10</mn><mn>{int(exponent)}</mn></msup>".replace("-", "−")
    return power if digits == "1" else f"<mrow><mn>{escape(digits)}</mn><mo>×</mo>{power}</mrow>"


def _bracketed(inside: str, signs: str = "()") -> str:
    return f"<mrow><mo>{signs[0]}</mo>{inside}<mo>{signs[1]}</mo></mrow>"


def _signed(term: Expr, first: bool) -> str:
    return f"<mo>−</mo>{_row(term.args[0], 2)}" if term.op == "neg" else "<mo>+</mo>" * (not first) + _row(term, 1)


def _joint(before: Expr, after: Expr) -> str:
    """Between factors. It is wider beside a word, which would otherwise run into its neighbour."""
    if after.op == "number" and after.text != repr(math.pi):
        return "<mo>·</mo>"
    words = any(len(typeset(f.text)[0]) > 1 or f.op in FUNCTIONS for f in (before, after))
    return f'<mspace width="{0.3 if words else 0.15}em"></mspace>'


def _product(factors: Sequence[Expr]) -> str:
    if len(factors) == 1:
        return _row(factors[0], 0)
    joints = ["", *(_joint(before, after) for before, after in pairwise(factors))]
    return f"<mrow>{''.join(joint + _row(f, 2) for joint, f in zip(joints, factors, strict=True))}</mrow>"


def _row(expr: Expr, needed: int) -> str:
    if binding(expr) < needed or (expr.op == "sum" and needed > 2):
        return _bracketed(_row(expr, 0))
    match expr.op:
        case "number":
            return _number(expr.text)
        case "name" | "index":
            return _name(expr.text, expr.args)
        case "time" | "R0":
            return _name("t" if expr.op == "time" else expr.op)
        case "star":
            return f"<msup>{_row(expr.args[0], 0)}<mo>∗</mo></msup>"
        case "lag":
            earlier = Expr("add", (TIME, Expr("neg", expr.args[1:])))
            return f"<mrow>{_row(expr.args[0], 0)}{_bracketed(_row(earlier, 0))}</mrow>"
        case "sum":
            over = f"<mrow>{_identifier(expr.text)}<mo>∈</mo>{_identifier(expr.args[1].text)}</mrow>"
            return f"<mrow><munder><mo>∑</mo>{over}</munder>{_row(expr.args[0], 2)}</mrow>"
        case "abs":
            return _bracketed(_row(expr.args[0], 0), "||")
        case "add" | "neg":
            return f"<mrow>{''.join(_signed(term, not k) for k, term in enumerate(summands(expr)))}</mrow>"
        case "mul":
            above, below = [a for a in expr.args if a.op != "inv"], [a.args[0] for a in expr.args if a.op == "inv"]
            return f"<mfrac>{_product(above)}{_product(below)}</mfrac>" if below else _product(above)
        case "pow":
            return f"<msup>{_row(expr.args[0], 4)}{_row(expr.args[1], 0)}</msup>"
        case "sqrt":
            return f"<msqrt>{_row(expr.args[0], 0)}</msqrt>"
    name = expr.text if expr.op == "call" else expr.op
    arguments = [_identifier(expr.text)] * (expr.op == "under") + [_row(arg, 0) for arg in expr.args]
    return f"<mrow>{_identifier(name)}{_bracketed('<mo>,</mo>'.join(arguments))}</mrow>"


def _math(inside: str) -> Markup:
    return Markup(f'<math displaystyle="true">{inside}</math>')


def _symbol(name: Expr | str) -> str:
    return _name(name) if isinstance(name, str) else _row(name, 0)


def symbol(name: Expr | str) -> Markup:
    return _math(_symbol(name))


def derivative(name: Expr | str) -> Markup:
    d = '<mi mathvariant="normal">d</mi>'
    return _math(f"<mfrac><mrow>{d}{_symbol(name)}</mrow><mrow>{d}<mi>t</mi></mrow></mfrac>")


def _pieces(expr: Expr) -> Iterator[str]:
    """Each term of a sum is a piece, and a long product of sums is opened up."""
    for k, term in enumerate(summands(expr)):
        size = term.args[0] if term.op == "neg" else term
        if size.op != "mul" or size.holds("inv", "sum") or len(str(size)) <= _LONGEST_PIECE:
            yield "<mrow></mrow>" * bool(k) + _signed(term, not k)
            continue
        piece = "<mrow></mrow>" * bool(k) + ("<mo>−</mo>" if term.op == "neg" else "<mo>+</mo>" * bool(k))
        for n, factor in enumerate(size.args):
            piece += _joint(size.args[n - 1], factor) * bool(n)
            if factor.op != "add":
                piece += _row(factor, 2)
                continue
            first, *others = _pieces(factor)
            *done, piece = [f'{piece}<mo stretchy="false" form="prefix">(</mo>{first}', *others]
            yield from done
            piece += '<mo stretchy="false" form="postfix">)</mo>'
        yield piece


def formula(expr: Expr) -> Markup:
    return Markup("<wbr>").join(map(_math, _pieces(expr)))
