"""Expressions as MathML, which browsers typeset with no script and no network."""

from collections.abc import Sequence

from markupsafe import Markup, escape

from tbsweep.inputs.expressions import FUNCTIONS, TIME, Expr, binding, summands
from tbsweep.inputs.names import typeset


def _identifier(text: str) -> str:
    return f"<mn>{text}</mn>" if text.isdecimal() else f"<mi>{escape(text)}</mi>"


def _name(name: str, indices: Sequence[Expr] = ()) -> str:
    base, subscript = typeset(name)
    below = "<mo>,</mo>".join([_identifier(subscript)] * bool(subscript) + [_row(index, 0) for index in indices])
    return f"<msub>{_identifier(base)}<mrow>{below}</mrow></msub>" if below else _identifier(base)


def _bracketed(inside: str, signs: str = "()") -> str:
    return f"<mrow><mo>{signs[0]}</mo>{inside}<mo>{signs[1]}</mo></mrow>"


def _signed(term: Expr, first: bool) -> str:
    return f"<mo>−</mo>{_row(term.args[0], 2)}" if term.op == "neg" else "<mo>+</mo>" * (not first) + _row(term, 1)


def _space(before: Expr, after: Expr) -> str:
    """Wider beside a word, which would otherwise run into its neighbour."""
    words = any(len(typeset(f.text)[0]) > 1 or f.op in FUNCTIONS for f in (before, after))
    return f'<mspace width="{0.3 if words else 0.15}em"></mspace>'


def _product(factors: Sequence[Expr]) -> str:
    if len(factors) == 1:
        return _row(factors[0], 0)
    joints = (
        "" if not k else "<mo>·</mo>" if f.op == "number" else _space(factors[k - 1], f) for k, f in enumerate(factors)
    )
    return f"<mrow>{''.join(joint + _row(f, 2) for joint, f in zip(joints, factors, strict=True))}</mrow>"


def _row(expr: Expr, needed: int) -> str:
    if binding(expr) < needed or (expr.op == "sum" and needed > 2):
        return _bracketed(_row(expr, 0))
    match expr.op:
        case "number":
            digits, _, exponent = expr.text.lower().partition("e")
            power = f"<mo>×</mo><msup><mn>10</mn><mn>{int(exponent or 0)}</mn></msup>".replace("-", "−")
            return f"<mrow><mn>{escape(digits)}</mn>{power * bool(exponent)}</mrow>"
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


def formula(expr: Expr) -> Markup:
    """Each term of a sum is its own element, so that a line can break between terms."""
    terms = summands(expr)
    pieces = (_math("<mrow></mrow>" * bool(k) + _signed(term, not k)) for k, term in enumerate(terms))
    return Markup("<wbr>").join(pieces)
