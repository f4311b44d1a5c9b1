"""Labels for matplotlib figures: plain text, names and formulas.

Matplotlib reads whatever lies between two dollar signs as mathtext, its subset of TeX. A user's text is escaped, so
that it is never read that way.
"""

import textwrap

from tbsweep.inputs.model import Parameter
from tbsweep.language.expressions import Expr
from tbsweep.language.names import GREEK_NAMES, typeset
from tbsweep.language.tex import MATHTEXT

R0 = "$R_0$"


def text(words: str, width: int = 60) -> str:
    """Return a user's text as a literal label on one line, shortened to `width` characters."""
    plain = "".join(c if c.isprintable() else " " for c in words).replace("\\", "∖")
    return textwrap.shorten(plain, width, placeholder="…").replace("$", r"\$")


def symbol(name: str) -> str:
    """Return a short Latin or Greek name as a mathematical symbol, and any other name as it is."""
    base, subscript = typeset(name)
    ordinary = all(c.isascii() or c in GREEK_NAMES for c in base + subscript)
    return MATHTEXT.symbol(name) if len(base) <= 3 and ordinary else name


def axis_label(name: str, parameter: Parameter) -> str:
    """Return the label of a parameter's axis: its symbol, its description and its unit."""
    label = symbol(name)
    if parameter.description:
        label += f", {text(parameter.description, 42)}"
    return f"{label} ({text(parameter.unit, 28)})" if parameter.unit else label


def formula(expr: Expr) -> str:
    """Return an expression as mathtext on one line."""
    return f"${MATHTEXT.math(expr)}$"
