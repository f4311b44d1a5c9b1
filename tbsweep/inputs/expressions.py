"""The expression language: a tokenizer, a recursive-descent parser, and the way back to text."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from tbsweep.errors import InputError, suggestion
from tbsweep.inputs import limits
from tbsweep.inputs.names import NAME, SUPERSCRIPTS

FUNCTIONS: dict[str, Callable[..., float]] = {
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "min": min,
    "max": max,
}
PASTED_SIGNS = str.maketrans(
    dict.fromkeys("−–‐‑‒", "-")
    | dict.fromkeys("·×⋅∙∗•", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\u2060\u2062\u00ad", "")
)
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"\s*(?:(?P<number>{NUMBER})|(?P<name>{NAME.pattern})|(?P<sign>\*\*|\S))")
_RAISED = str.maketrans(SUPERSCRIPTS + "⁻", "0123456789-")
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class Expr(NamedTuple):
    """A node of a parsed expression.

    `op` is number or name (with `text`); add or mul (any number of `args`); neg; inv (a divisor inside a mul); pow; or
    the name of a function.
    """

    op: str
    args: tuple[Expr, ...] = ()
    text: str = ""

    def names(self) -> Iterator[str]:
        if self.op == "name":
            yield self.text
        for arg in self.args:
            yield from arg.names()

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
        return f"{self.op}({', '.join(map(str, self.args))})"


ONE = Expr("number", text="1")


def total(parts: Iterable[Expr]) -> Expr:
    args = tuple(parts)
    return Expr("add", args) if len(args) > 1 else args[0] if args else Expr("number", text="0")


def summands(expr: Expr) -> tuple[Expr, ...]:
    return expr.args if expr.op == "add" else (expr,)


def factors_of(expr: Expr) -> tuple[Expr, ...]:
    return expr.args if expr.op == "mul" else (expr,)


def binding(expr: Expr) -> int:
    """How tightly an expression holds together: a sum least, a name or a call most."""
    return {"add": 0, "neg": 1, "mul": 2, "pow": 3}.get(expr.op, 4)


def _inside(expr: Expr, needed: int) -> str:
    return str(expr) if binding(expr) >= needed else f"({expr})"


def parse(text: str) -> Expr:
    plain = re.sub(f"⁻?[{SUPERSCRIPTS}]+", lambda m: f"^({m[0].translate(_RAISED)})", text.translate(PASTED_SIGNS))
    return _Parser(plain).whole()


def evaluate(expr: Expr, values: Mapping[str, float]) -> float:
    """The value of an expression in floating point; NaN where it has none."""
    if expr.op == "number":
        return float(expr.text)
    if expr.op == "name":
        return values[expr.text]
    args = [evaluate(arg, values) for arg in expr.args]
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
            case "neg":
                return -args[0]
            case "pow":
                return math.pow(*args)
        return math.nan if any(map(math.isnan, args)) else FUNCTIONS[expr.op](*args)
    except (ArithmeticError, ValueError):
        return math.nan


def parse_number(text: str) -> float:
    """A number as people write one: 0.5, 1e-3, 1/70, 2×10^-3."""
    if re.fullmatch(r"[0-9]{1,3}(_[0-9]{3})+(\.[0-9]*)?", text):
        text = text.replace("_", "")
    if percent := re.fullmatch(rf"({NUMBER})\s*%", text):
        raise InputError(f"write {text} as a fraction: {float(percent[1]) / 100:g}.")
    expr = parse(text)
    if any(expr.names()):
        raise InputError(f"'{text[:80]}' is not a number. A value that depends on other names belongs in definitions.")
    return evaluate(expr, {})


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [(m.lastgroup or "", m[0].strip(), m.end()) for m in _TOKEN.finditer(text.rstrip())]
        self.tokens.append(("end", "", len(text)))
        self.at = 0
        self.depth = 0

    def whole(self) -> Expr:
        if len(self.tokens) == 1:
            raise InputError("the expression is empty.")
        expr = self.sum()
        if self.tokens[self.at][0] != "end":
            raise self.unexpected()
        _check_constants(expr)
        return expr

    def take(self, *signs: str) -> str:
        kind, word, _ = self.tokens[self.at]
        if kind == "sign" and word in signs:
            self.at += 1
            return word
        return ""

    def sum(self) -> Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else Expr("neg", (self.product(),)))
        return terms[0] if len(terms) == 1 else Expr("add", tuple(terms))

    def product(self) -> Expr:
        factors = [self.signed()]
        while sign := self.take("*", "/"):
            factors.append(self.signed() if sign == "*" else Expr("inv", (self.signed(),)))
        if len(factors) == 1:
            return factors[0]
        if factors[0].op == "neg":  # -a*b is the term a*b with a minus sign
            return Expr("neg", (Expr("mul", (*factors[0].args, *factors[1:])),))
        return Expr("mul", tuple(factors))

    def signed(self) -> Expr:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise InputError(f"the expression is nested more than {limits.NESTING} deep.")
        if sign := self.take("+", "-"):
            expr = self.signed() if sign == "+" else Expr("neg", (self.signed(),))
        else:
            expr = self.atom()
            if self.take("**", "^"):
                expr = Expr("pow", (expr, self.signed()))
        self.depth -= 1
        return expr

    def atom(self) -> Expr:
        kind, word, _ = self.tokens[self.at]
        if opening := self.take(*_CLOSING):
            return self.closed(self.sum(), _CLOSING[opening])
        if kind not in ("number", "name"):
            raise self.unexpected()
        self.at += 1
        if kind == "number":
            size = float(word)
            if len(word) > 60 or size > 1e300 or (size < 1e-300 and re.search("^[^eE]*[1-9]", word)):
                raise InputError(f"the number {word[:30]} is beyond the limits: 60 digits, and 1e-300 to 1e300.")
            return Expr("number", text=word if size else "0")
        return self.call(word) if self.take("(") else Expr("name", text=word)

    def call(self, name: str) -> Expr:
        args = [self.sum()]
        while self.take(","):
            if self.decimal_comma(self.at - 1) and name not in ("min", "max"):
                self.at -= 1
                raise self.unexpected()
            args.append(self.sum())
        function = "log" if name == "ln" else name
        self.closed(args[0], ")")
        if function in ("min", "max"):
            if len(args) != 2 and any(re.fullmatch(r"[0-9]+", a.text) for a in args[1:]) and self.mixed_commas():
                raise self.error("a comma between digits is ambiguous. Write decimals with a point")
            if len(args) < 2:
                raise self.error(f"{name} takes two or more arguments")
        elif function in FUNCTIONS:
            if len(args) != 1:
                raise self.error(f"{name} takes one argument")
        elif args == [Expr("name", text="t")]:  # S(t), as papers print it
            return Expr("name", text=name)
        elif len(args) == 1 and args[0].op == "add" and args[0].args[0].text == "t":
            raise self.error(f"{name}({args[0]}) is a delay, and delays are not supported yet")
        elif any("t" in arg.names() for arg in args):
            raise self.error(f"{name}(…) depends on the time t, and an explicit time is not supported yet")
        else:
            raise InputError(f"'{name}' is not a function. To multiply, write {name}*(…).{suggestion(name, FUNCTIONS)}")
        return Expr(function, tuple(args))

    def closed(self, expr: Expr, bracket: str) -> Expr:
        if not self.take(bracket):
            raise self.error(f"a '{bracket}' is missing") if self.tokens[self.at][0] == "end" else self.unexpected()
        return expr

    def decimal_comma(self, at: int) -> bool:
        end = self.tokens[at][2]
        return bool(re.fullmatch("[0-9],[0-9]", self.text[max(end - 2, 0) : end + 1]))

    def mixed_commas(self) -> bool:
        return ", " in self.text and bool(re.search(r"(?<![\w.])[0-9]+,[0-9]", self.text))

    def unexpected(self) -> InputError:
        kind, word, _ = self.tokens[self.at]
        before = self.tokens[self.at - 1] if self.at else ("sign", "", 0)
        if kind == "end":
            return self.error("the expression ends too early")
        if self.decimal_comma(self.at):
            return self.error("a comma between digits is ambiguous. Write decimals with a point, and no separators")
        if (kind != "sign" or word in _CLOSING) and (before[0] != "sign" or before[1] in _CLOSING.values()):
            return self.error(f"an operator is missing between '{before[1]}' and '{word}'. To multiply, write *")
        return self.error(f"unexpected {word!r}")

    def error(self, cause: str) -> InputError:
        end = self.tokens[self.at][2]
        excerpt = " ".join(self.text[max(end - 50, 0) : end + 20].split())
        return InputError(f"in '{excerpt}': {cause}.")


def _check_constants(expr: Expr) -> bool:
    """Refuse huge exponents and constants without a value. Returns whether `expr` is a constant."""
    constant = [_check_constants(arg) for arg in expr.args]
    if expr.op == "pow" and constant[1] and abs(evaluate(expr.args[1], {})) > limits.EXPONENT:
        raise InputError(f"the exponent {str(expr.args[1])[:40]} is beyond the limit of {limits.EXPONENT}.")
    if expr.op == "inv" and constant[0] and evaluate(expr, {}) == 0:
        raise InputError("the expression divides by zero.")
    if expr.op == "name" or not all(constant):
        return False
    if not math.isfinite(evaluate(expr, {})):
        raise InputError(f"{str(expr)[:80]} has no finite value.")
    return True
