"""Names and expressions as matplotlib labels. Users' text is never taken for mathtext."""

import re
import textwrap
from collections.abc import Sequence

from tbsweep.inputs.model import Parameter
from tbsweep.language.expressions import Expr, binding
from tbsweep.language.names import GREEK_NAMES, typeset

R0 = "$R_0$"


def text(words: str, width: int = 60) -> str:
    plain = "".join(c if c.isprintable() else " " for c in words).replace("\\", "∖")
    return textwrap.shorten(plain, width, placeholder="…").replace("$", r"\$")


def _math(name: str, indices: Sequence[Expr] = ()) -> str:
    base, subscript = (part.replace("_", r"\_") for part in typeset(name))
    subscript = ",".join([subscript] * bool(subscript) + [f"\\mathrm{{{_index(index)}}}" for index in indices])
    base = f"\\mathrm{{{base}}}" if len(base) > 3 else base
    return f"{base}_{{{subscript}}}" if subscript else base


def _index(index: Expr) -> str:
    """A level may be any text."""
    return re.sub(r"[^\w+<>.-]", "", str(index)).replace("_", r"\_")


def symbol(name: str) -> str:
    base, subscript = typeset(name)
    ordinary = all(c.isascii() or c in GREEK_NAMES for c in base + subscript)
    return f"${_math(name)}$" if len(base) <= 3 and ordinary else name


def axis_label(name: str, parameter: Parameter) -> str:
    label = symbol(name)
    if parameter.description:
        label += f", {text(parameter.description, 42)}"
    return f"{label} ({text(parameter.unit, 28)})" if parameter.unit else label


def formula(expr: Expr) -> str:
    return f"${_inline(expr, 0)}$"


def _inline(expr: Expr, needed: int) -> str:
    if binding(expr) < needed:
        return f"({_inline(expr, 0)})"
    match expr.op:
        case "number" | "time":
            return str(expr)
        case "name" | "index":
            return _math(expr.text, expr.args)
        case "lag":
            return f"{_inline(expr.args[0], 4)}(t-{_inline(expr.args[1], 2)})"
        case "add":
            return "".join(("+" if k and a.op != "neg" else "") + _inline(a, 1) for k, a in enumerate(expr.args))
        case "neg":
            return f"-{_inline(expr.args[0], 2)}"
        case "mul":
            joined = (
                f"/{_inline(a.args[0], 3)}"
                if a.op == "inv"
                else (r"\cdot " if a.op == "number" else r"\,") * bool(k) + _inline(a, 2)
                for k, a in enumerate(expr.args)
            )
            return "".join(joined)
        case "pow":
            return f"{{{_inline(expr.args[0], 4)}}}^{{{_inline(expr.args[1], 0)}}}"
    return f"\\mathrm{{{expr.op}}}({','.join(_inline(a, 0) for a in expr.args)})"
