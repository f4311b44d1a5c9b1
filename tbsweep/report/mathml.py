"""Expressions as MathML, which browsers typeset with no script and no network."""

from collections.abc import Sequence

from markupsafe import Markup, escape

from tbsweep.inputs.expressions import Expr, binding, summands
from tbsweep.inputs.names import typeset
from tbsweep.inputs.parser import parse


def _identifier(text: str) -> str:
    return f"<mn>{text}</mn>" if text.isdecimal() else f"<mi>{escape(text)}</mi>"


def _name(name: str) -> str:
    base, subscript = typeset(name)
    return f"<msub>{_identifier(base)}{_identifier(subscript)}</msub>" if subscript else _identifier(base)


def _bracketed(inside: str, signs: str = "()") -> str:
    return f"<mrow><mo>{signs[0]}</mo>{inside}<mo>{signs[1]}</mo></mrow>"


def _signed(term: Expr, first: bool) -> str:
    return f"<mo>−</mo>{_row(term.args[0], 2)}" if term.op == "neg" else "<mo>+</mo>" * (not first) + _row(term, 1)


def _product(factors: Sequence[Expr]) -> str:
    if len(factors) == 1:
        return _row(factors[0], 0)
    joints = (
        "" if not k else "<mo>·</mo>" if f.op == "number" else '<mspace width="0.15em"></mspace>'
        for k, f in enumerate(factors)
    )
    return f"<mrow>{''.join(joint + _row(f, 2) for joint, f in zip(joints, factors, strict=True))}</mrow>"


def _row(expr: Expr, needed: int) -> str:
    if binding(expr) < needed:
        return _bracketed(_row(expr, 0))
    match expr.op:
        case "number":
            return f"<mn>{escape(expr.text)}</mn>"
        case "name":
            return _name(expr.text)
        case "add" | "neg":
            return f"<mrow>{''.join(_signed(term, not k) for k, term in enumerate(summands(expr)))}</mrow>"
        case "mul":
            above, below = [a for a in expr.args if a.op != "inv"], [a.args[0] for a in expr.args if a.op == "inv"]
            return f"<mfrac>{_product(above)}{_product(below)}</mfrac>" if below else _product(above)
        case "pow":
            return f"<msup>{_row(expr.args[0], 4)}{_row(expr.args[1], 0)}</msup>"
        case "sqrt":
            return f"<msqrt>{_row(expr.args[0], 0)}</msqrt>"
    return f"<mrow><mi>{expr.op}</mi>{_bracketed('<mo>,</mo>'.join(_row(arg, 0) for arg in expr.args))}</mrow>"


def _math(inside: str) -> Markup:
    return Markup(f'<math displaystyle="true">{inside}</math>')


def symbol(name: str) -> Markup:
    return _math(_name(name))


def derivative(name: str) -> Markup:
    d = '<mi mathvariant="normal">d</mi>'
    return _math(f"<mfrac><mrow>{d}{_name(name)}</mrow><mrow>{d}<mi>t</mi></mrow></mfrac>")


def formula(expression: Expr | str) -> Markup:
    """Each term of a sum is its own element, so that a line can break between terms."""
    terms = summands(parse(expression) if isinstance(expression, str) else expression)
    pieces = (_math("<mrow></mrow>" * bool(k) + _signed(term, not k)) for k, term in enumerate(terms))
    return Markup("<wbr>").join(pieces)
