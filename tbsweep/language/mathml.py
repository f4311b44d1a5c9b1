"""Print expressions as Presentation MathML, which browsers typeset with no script and no network.

Browsers do not break a line inside a <math> element, so a long formula is printed as several pieces. Every name and
level is escaped, so a user's text cannot become markup.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from markupsafe import Markup, escape

from tbsweep.language.expressions import (
    FUNCTIONS,
    Expr,
    Precedence,
    as_fraction,
    starts_with_number,
    summands,
    typeset_precedence,
)
from tbsweep.language.names import typeset

_RESERVED_LETTERS = "ℛ𝐀𝐅𝐈𝐕"  # The worked derivation uses these, which must look different from a model's R, A and I.
_MAX_PIECE_LENGTH = 40  # A line cannot break inside a piece, so a product with more characters is split.
_PI = repr(math.pi)  # An undeclared pi in a model file is read as this number.


def _identifier(text: str) -> str:
    """Print a word or a whole number, with any primes raised."""
    if text.endswith("′"):
        return f"<msup>{_identifier(text[:-1])}<mo>′</mo></msup>"
    return f"<mn>{text}</mn>" if text.isdecimal() else f"<mi>{escape(text)}</mi>"


def _name(name: str, indices: Sequence[Expr] = ()) -> str:
    """Print a name with its own subscript, followed by the `indices` or levels of its strata."""
    base, subscript = name.replace("_", ",").partition(",")[::2] if name[0] in _RESERVED_LETTERS else typeset(name)
    levels = [_element(index) if index.args else _identifier(index.text) for index in indices]
    below = "<mo>,</mo>".join([_identifier(subscript)] * bool(subscript) + levels)
    return f"<msub>{_identifier(base)}<mrow>{below}</mrow></msub>" if below else _identifier(base)


def _number(text: str) -> str:
    """Print a number. An exponent, as in 2e-05, becomes a power of ten."""
    if text == _PI:
        return '<mi mathvariant="normal">π</mi>'
    digits, _, exponent = text.lower().partition("e")
    if not exponent:
        return f"<mn>{escape(digits)}</mn>"
    power = f"<msup><mn>10</mn><mn>{int(exponent)}</mn></msup>".replace("-", "−")
    return power if digits == "1" else f"<mrow><mn>{escape(digits)}</mn><mo>×</mo>{power}</mrow>"


def _bracketed(inside: str, signs: str = "()") -> str:
    return f"<mrow><mo>{signs[0]}</mo>{inside}<mo>{signs[1]}</mo></mrow>"


def _signed(term: Expr, first: bool) -> str:
    """Print a term of a sum with its sign. The `first` term has no plus sign."""
    if term.op == "neg":
        return f"<mo>−</mo>{_element(term.args[0], Precedence.PRODUCT)}"
    return "<mo>+</mo>" * (not first) + _element(term, Precedence.NEGATION)


def _separator(before: Expr, after: Expr) -> str:
    """Return what goes between two factors: a dot before a number, or else a space, which is wider beside a word."""
    if starts_with_number(after) and after.text != _PI:
        return "<mo>·</mo>"
    words = any(len(typeset(f.text)[0]) > 1 or f.op in FUNCTIONS for f in (before, after))
    return f'<mspace width="{0.3 if words else 0.15}em"></mspace>'


def _product(factors: Sequence[Expr]) -> str:
    if len(factors) == 1:
        return _element(factors[0])
    rest = (_separator(before, after) + _element(after, Precedence.PRODUCT) for before, after in pairwise(factors))
    return f"<mrow>{_element(factors[0], Precedence.PRODUCT)}{''.join(rest)}</mrow>"


def _element(expr: Expr, context: Precedence = Precedence.SUM) -> str:
    """Print `expr` as one MathML element, in parentheses if it binds less tightly than its `context` requires."""
    if typeset_precedence(expr) < context or (expr.op == "sum" and context > Precedence.PRODUCT):
        return _bracketed(_element(expr))
    match expr.op:
        case "number":
            return _number(expr.text)
        case "name" | "index":
            return _name(expr.text, expr.args)
        case "time" | "R0" | "Rt":
            return _name(str(expr))
        case "star":
            return f"<msup>{_element(expr.args[0])}<mo>∗</mo></msup>"
        case "derivative":
            return f"<msup>{_element(expr.args[0])}<mo>′</mo></msup>"
        case "lag":
            earlier = f"<mrow><mi>t</mi><mo>−</mo>{_element(expr.args[1], Precedence.PRODUCT)}</mrow>"
            return f"<mrow>{_element(expr.args[0])}{_bracketed(earlier)}</mrow>"
        case "sum":
            over = f"<mrow>{_identifier(expr.text)}<mo>∈</mo>{_identifier(expr.args[1].text)}</mrow>"
            return f"<mrow><munder><mo>∑</mo>{over}</munder>{_element(expr.args[0], Precedence.PRODUCT)}</mrow>"
        case "abs":
            return _bracketed(_element(expr.args[0]), "||")
        case "floor":
            return _bracketed(_element(expr.args[0]), "⌊⌋")
        case "add" | "neg":
            return f"<mrow>{''.join(_signed(term, not k) for k, term in enumerate(summands(expr)))}</mrow>"
        case "mul":
            above, below = as_fraction(expr)
            return f"<mfrac>{_product(above)}{_product(below)}</mfrac>" if below else _product(above)
        case "pow":
            return f"<msup>{_element(expr.args[0], Precedence.ATOM)}{_element(expr.args[1])}</msup>"
        case "sqrt":
            return f"<msqrt>{_element(expr.args[0])}</msqrt>"
    function = _name(expr.text.rstrip("′")) if expr.op == "call" else _identifier(expr.op)
    if expr.op == "call" and expr.text.endswith("′"):
        function = f"<msup>{function}<mo>′</mo></msup>"
    arguments = [_identifier(expr.text)] * (expr.op == "under") + [_element(arg) for arg in expr.args]
    return f"<mrow>{function}{_bracketed('<mo>,</mo>'.join(arguments))}</mrow>"


def _math(inside: str) -> Markup:
    return Markup(f'<math displaystyle="true">{inside}</math>')


def _symbol(name: Expr | str) -> str:
    return _name(name) if isinstance(name, str) else _element(name)


def symbol(name: Expr | str) -> Markup:
    """Return a name, which may have indices, as a <math> element."""
    return _math(_symbol(name))


def derivative(name: Expr | str) -> Markup:
    """Return the time derivative dX/dt of the compartment `name` as a <math> element."""
    d = '<mi mathvariant="normal">d</mi>'
    return _math(f"<mfrac><mrow>{d}{_symbol(name)}</mrow><mrow>{d}<mi>t</mi></mrow></mfrac>")


def _pieces(expr: Expr) -> Iterator[str]:
    """Yield the pieces between which a line may break: the terms of a sum, and those inside a long product of sums.

    An empty <mrow> before a sign makes the browser space it as a binary operator.
    """
    for k, term in enumerate(summands(expr)):
        magnitude = term.args[0] if term.op == "neg" else term
        if magnitude.op != "mul" or magnitude.holds("inv", "sum") or len(str(magnitude)) <= _MAX_PIECE_LENGTH:
            yield "<mrow></mrow>" * bool(k) + _signed(term, not k)
            continue
        piece = "<mrow></mrow>" * bool(k) + ("<mo>−</mo>" if term.op == "neg" else "<mo>+</mo>" * bool(k))
        for n, factor in enumerate(magnitude.args):
            piece += _separator(magnitude.args[n - 1], factor) * bool(n)
            if factor.op != "add":
                piece += _element(factor, Precedence.PRODUCT)
                continue
            first, *others = _pieces(factor)
            *done, piece = [f'{piece}<mo stretchy="false" form="prefix">(</mo>{first}', *others]
            yield from done
            piece += '<mo stretchy="false" form="postfix">)</mo>'
        yield piece


def formula(expr: Expr) -> Markup:
    """Return an expression as a run of <math> elements, between which the line may break."""
    return Markup("<wbr>").join(map(_math, _pieces(expr)))
