"""The syntax tree of the expression language, its text printer, and its evaluation in floating point.

An `Expr` is an immutable tree. `str(expr)` prints it as text, and `evaluate` computes its value by walking the tree.
parser.py builds the trees, and tex.py and mathml.py are the other two printers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple


def _interpolate(x: float, *points: float) -> float:
    """Interpolate linearly between `points` = x₁, y₁, x₂, y₂, …. Outside them the nearest y is returned."""
    knots = list(zip(points[::2], points[1::2], strict=True))
    for (start, first), (end, last) in pairwise(knots):
        if x < end:
            return first if x <= start else first + (last - first) * (x - start) / (end - start)
    return knots[-1][1]


FUNCTIONS: dict[str, Callable[..., float]] = {
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "min": min,
    "max": max,
    "log10": math.log10,
    "tanh": math.tanh,
    "abs": abs,
    "sin": math.sin,
    "cos": math.cos,
    "step": lambda x: float(x >= 0),
    "floor": lambda x: float(math.floor(x)),
    "mod": lambda x, y: x - y * math.floor(x / y),
    "interpolate": _interpolate,
}
TRAJECTORY_OPS = ("at", "integral", "peak", "peak_time")  # Each takes an expression, then one or two times.


class Precedence(IntEnum):
    """How tightly an operator binds. A printer puts parentheses around an operand that binds too loosely."""

    SUM, NEGATION, PRODUCT, POWER, ATOM = range(5)


_PRECEDENCE = {"add": Precedence.SUM, "neg": Precedence.NEGATION, "mul": Precedence.PRODUCT, "pow": Precedence.POWER}


class Expr(NamedTuple):
    """A node of the syntax tree. Its `op` is one of the following.

    - number, name: a leaf, written as `text`. The leaf `time` is t.
    - add, mul: a sum or a product of any number of `args`. A term may be a `neg`, and a factor an `inv` (a divisor).
    - pow, or a key of FUNCTIONS: a power or a function call.
    - lag: the name `args[0]` at the time t − `args[1]`.
    - Only in outputs: one of TRAJECTORY_OPS, `R0`, and `under` (`args[0]` in the scenario `text`).
    - Only until strata are expanded: `index` (the name `text` with the subscripts `args`) and `sum` (of the term
      `args[0]` over the dimension `args[1]`, with the index `text`).
    - Only in the printed derivation: `star` (an equilibrium value), `det`, and `call` (of the function `text`).
    """

    op: str
    args: tuple[Expr, ...] = ()
    text: str = ""

    def names(self) -> Iterator[str]:
        """Yield every name in the expression from left to right, with repeats."""
        if self.op == "name":
            yield self.text
        for arg in self.args:
            yield from arg.names()

    def walk(self) -> Iterator[Expr]:
        """Yield every node of the tree, each before its arguments."""
        yield self
        for arg in self.args:
            yield from arg.walk()

    def holds(self, *ops: str) -> bool:
        """Tell whether the tree contains one of these operations. The definitions that it names are not searched."""
        return self.op in ops or any(arg.holds(*ops) for arg in self.args)

    def substituted(self, replacements: Mapping[str, Expr]) -> Expr:
        """Return a copy in which each name in `replacements` is replaced by its expression, in one pass."""
        if self.op == "name":
            return replacements.get(self.text, self)
        return Expr(self.op, tuple(arg.substituted(replacements) for arg in self.args), self.text)

    def renamed(self, rename: Callable[[str], str]) -> Expr:
        """Return a copy in which `rename` has been applied to every name."""
        return self.substituted({name: Expr("name", text=rename(name)) for name in self.names()})

    def __str__(self) -> str:
        """Print the expression as text that the parser reads back into the same tree."""
        if self.op in ("number", "name"):
            return self.text
        if self.op == "add":
            signed = ((" - ", a.args[0]) if a.op == "neg" else (" + ", a) for a in self.args[1:])
            rest = "".join(sign + _operand(term, Precedence.PRODUCT) for sign, term in signed)
            return _operand(self.args[0], Precedence.NEGATION) + rest
        if self.op == "mul":
            signed = (("/", a.args[0]) if a.op == "inv" else ("*", a) for a in self.args[1:])
            rest = "".join(sign + _operand(factor, Precedence.POWER) for sign, factor in signed)
            return _operand(self.args[0], Precedence.PRODUCT) + rest
        if self.op == "neg":
            return f"-{_operand(self.args[0], Precedence.PRODUCT)}"
        if self.op == "pow":
            return "**".join(_operand(arg, Precedence.ATOM) for arg in self.args)
        if not self.args:
            return "t" if self.op == "time" else self.op
        if self.op == "lag":
            return f"{self.args[0]}(t - {_operand(self.args[1], Precedence.PRODUCT)})"
        if self.op == "sum":
            return f"sum({self.args[0]} for {self.text} in {self.args[1]})"
        listed = ", ".join(map(str, self.args))
        if self.op == "index":
            return f"{self.text}[{listed}]"
        return f"under({self.text}, {listed})" if self.op == "under" else f"{self.op}({listed})"


ZERO = Expr("number", text="0")
ONE = Expr("number", text="1")
TIME = Expr("time")


def total(parts: Iterable[Expr]) -> Expr:
    """Return the sum of `parts`, which is 0 if there are none."""
    args = tuple(parts)
    return Expr("add", args) if len(args) > 1 else args[0] if args else ZERO


def summands(expr: Expr) -> tuple[Expr, ...]:
    """Return the terms of a sum. Any other expression is its own single term."""
    return expr.args if expr.op == "add" else (expr,)


def factors_of(expr: Expr) -> tuple[Expr, ...]:
    """Return the factors of a product. Any other expression is its own single factor."""
    return expr.args if expr.op == "mul" else (expr,)


def as_fraction(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """Return the factors of the numerator and those of the denominator. The second list is empty if nothing divides."""
    factors = factors_of(expr)
    return [f for f in factors if f.op != "inv"] or [ONE], [f.args[0] for f in factors if f.op == "inv"]


def starts_with_number(expr: Expr) -> bool:
    """Tell whether a factor begins with a number, whose digits would run into those of the factor before it."""
    return starts_with_number(expr.args[0]) if expr.op in ("mul", "pow") else expr.op == "number"


def typeset_precedence(expr: Expr) -> Precedence:
    """Return the precedence of an expression in TeX and MathML, where 2e-05 is set as the product 2 × 10⁻⁵."""
    is_scientific = expr.op == "number" and "e" in expr.text.lower()
    return Precedence.PRODUCT if is_scientific else _PRECEDENCE.get(expr.op, Precedence.ATOM)


def _operand(expr: Expr, context: Precedence) -> str:
    """Print an operand as text, in parentheses if it binds less tightly than its `context` requires."""
    return str(expr) if _PRECEDENCE.get(expr.op, Precedence.ATOM) >= context else f"({expr})"


def evaluate(expr: Expr, values: Mapping[str, float], time: float = math.nan) -> float:
    """Compute an expression in floating point from the `values` of its names.

    The result is NaN where it is undefined or overflows in a function. A lagged name takes its present value.
    """
    if expr.op == "number":
        return float(expr.text)
    if expr.op == "name":
        return values[expr.text]
    args = [evaluate(arg, values, time) for arg in expr.args]
    try:
        match expr.op:
            case "add":
                return sum(args)
            case "mul":
                product = 1.0
                for arg, value in zip(expr.args, args, strict=True):
                    product = product / value if arg.op == "inv" else product * value
                return product
            case "inv" | "lag":  # The product around an inv does the division, which rounds once and not twice.
                return args[0]
            case "time":
                return time
            case "neg":
                return -args[0]
            case "pow":
                return math.pow(*args)
        return math.nan if any(map(math.isnan, args)) or expr.op not in FUNCTIONS else FUNCTIONS[expr.op](*args)
    except (ArithmeticError, ValueError):
        return math.nan
