"""The expression language: its tree, its values, and the way back to text."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple


def _interpolate(x: float, *points: float) -> float:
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
    "interpolate": _interpolate,
}
TRAJECTORY_OPS = ("at", "integral", "peak", "peak_time")  # each takes an expression, then one time or two


class Expr(NamedTuple):
    """A node of a parsed expression.

    `op` is number or name (with `text`); add or mul (any number of `args`); neg; inv (a divisor inside a mul); pow; one
    of FUNCTIONS; time; lag (of a name, by a delay); in outputs TRAJECTORY_OPS, under (the scenario `text`)
    and R0. Until strata are expanded there are also index (`text` with subscripts) and sum (of a term, over a
    dimension, with `text` as the index).
    """

    op: str
    args: tuple[Expr, ...] = ()
    text: str = ""

    def names(self) -> Iterator[str]:
        if self.op == "name":
            yield self.text
        for arg in self.args:
            yield from arg.names()

    def walk(self) -> Iterator[Expr]:
        yield self
        for arg in self.args:
            yield from arg.walk()

    def holds(self, *ops: str) -> bool:
        """Whether one of these stands in the expression itself. Definitions are not looked into."""
        return self.op in ops or any(arg.holds(*ops) for arg in self.args)

    def renamed(self, rename: Callable[[str], str]) -> Expr:
        if self.op == "name":
            return Expr("name", text=rename(self.text))
        return Expr(self.op, tuple(arg.renamed(rename) for arg in self.args), self.text)

    def __str__(self) -> str:
        if self.op in ("number", "name"):
            return self.text
        if self.op == "add":
            rest = (f" - {_inside(a.args[0], 2)}" if a.op == "neg" else f" + {_inside(a, 2)}" for a in self.args[1:])
            return _inside(self.args[0], 1) + "".join(rest)
        if self.op == "mul":
            rest = (f"/{_inside(a.args[0], 3)}" if a.op == "inv" else f"*{_inside(a, 3)}" for a in self.args[1:])
            return _inside(self.args[0], 2) + "".join(rest)
        if self.op == "neg":
            return f"-{_inside(self.args[0], 2)}"
        if self.op == "pow":
            return f"{_inside(self.args[0], 4)}**{_inside(self.args[1], 4)}"
        if not self.args:
            return "t" if self.op == "time" else self.op
        if self.op == "lag":
            return f"{self.args[0]}(t - {_inside(self.args[1], 2)})"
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
    args = tuple(parts)
    return Expr("add", args) if len(args) > 1 else args[0] if args else ZERO


def summands(expr: Expr) -> tuple[Expr, ...]:
    return expr.args if expr.op == "add" else (expr,)


def factors_of(expr: Expr) -> tuple[Expr, ...]:
    return expr.args if expr.op == "mul" else (expr,)


def binding(expr: Expr) -> int:
    """How tightly an expression holds together: a sum least, a name or a call most."""
    return {"add": 0, "neg": 1, "mul": 2, "pow": 3}.get(expr.op, 4)


def _inside(expr: Expr, needed: int) -> str:
    return str(expr) if binding(expr) >= needed else f"({expr})"


def evaluate(expr: Expr, values: Mapping[str, float], time: float = math.nan) -> float:
    """The value of an expression in floating point; NaN where it has none. A lagged value is the present one."""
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
            case "inv":  # the product that holds it divides, which rounds once and not twice
                return args[0]
            case "time":
                return time
            case "lag":
                return args[0]
            case "neg":
                return -args[0]
            case "pow":
                return math.pow(*args)
        return math.nan if any(map(math.isnan, args)) or expr.op not in FUNCTIONS else FUNCTIONS[expr.op](*args)
    except (ArithmeticError, ValueError):
        return math.nan
