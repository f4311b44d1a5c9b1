"""From text to an expression: a tokenizer and a recursive-descent parser."""

import math
import re
from collections.abc import Container

from tbsweep import limits
from tbsweep.errors import InputError, suggestion
from tbsweep.language.expressions import FUNCTIONS, TRAJECTORY_OPS, Expr, evaluate, summands, total
from tbsweep.language.names import NAME
from tbsweep.language.pasted import NUMBER, check_value, typed

DISTRIBUTED = "a distributed delay is not supported. Use a chain of compartments, or a fixed delay such as I(t - tau)"
_TOKEN = re.compile(rf"\s*(?:(?P<number>{NUMBER})|(?P<name>{NAME.pattern})|(?P<sign>\*\*|\S))")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_T = Expr("name", text="t")
_ALWAYS_FUNCTIONS = ("exp", "log", "sqrt", "min", "max")  # the others give way to a declared name
_SIGNATURES = {  # of those that take more than one argument
    "min": "x, y, …",
    "max": "x, y, …",
    "interpolate": "t, time_1, value_1, time_2, value_2, …",
    "at": "x, time",
    "integral": "x, from, to",
    "peak": "x, from, to",
    "peak_time": "x, from, to",
    "under": "SCENARIO, x",
}
_INSTEAD = {  # where the nearest spelling would be another function
    **dict.fromkeys(("log2", "lg", "log1p", "logb"), "Write it with log, which is the natural logarithm, or log10."),
    **dict.fromkeys(("expm1", "expit", "logit", "exp2", "exp10", "sinh", "cosh"), "Write it with exp and log."),
    **dict.fromkeys(("tan", "asin", "acos", "atan", "atanh", "sinc"), "Of its kind there are sin, cos and tanh."),
    **dict.fromkeys(("sign", "ifelse", "heaviside", "Heaviside"), "Write it with step(x): 0 below x = 0, else 1."),
    **dict.fromkeys(("int", "integrate"), f"In an equation, {DISTRIBUTED}."),
    "pow": "Write x^y.",
    "sum": "Write a sum over strata as sum(I[a] for a in age).",
}


def parse(text: str, declared: Container[str] = ()) -> Expr:
    """Names stay as they are written, `t` among them. Where `step` is `declared`, step(t) is that name."""
    return _Parser(typed(text), declared).whole()


def parse_number(text: str) -> float:
    """A number as people write one: 0.5, 1e-3, 1/70, 2×10^-3."""
    if re.fullmatch(r"[0-9]{1,3}(_[0-9]{3})+(\.[0-9]*)?", text):
        text = text.replace("_", "")
    if percent := re.fullmatch(rf"({NUMBER})\s*%", text):
        raise InputError(f"write {text} as a fraction: {float(percent[1]) / 100:g}.")
    check_value(text)
    expr = parse(text)
    if expr.holds("name", "index", "under", *TRAJECTORY_OPS):
        raise InputError(f"'{text[:80]}' is not a number. A value that depends on other names belongs in definitions.")
    return evaluate(expr, {})


class _Parser:
    def __init__(self, text: str, declared: Container[str]) -> None:
        self.text = text
        self.declared = declared
        self.tokens = [(m.lastgroup or "", m[0].strip(), m.end()) for m in _TOKEN.finditer(text.rstrip())]
        self.tokens.append(("end", "", len(text)))
        self.words = [word for _, word, _ in self.tokens]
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
        if self.take("("):
            return self.sum_over() if word == "sum" and "for" in self.words else self.call(word)
        name = Expr("index", self.subscripts(), word) if self.take("[") else Expr("name", text=word)
        return self.applied(name, self.arguments(")")) if self.take("(") else name

    def subscripts(self) -> tuple[Expr, ...]:
        """Each is an index, perhaps shifted, or a level. A level such as 0-4 or 65+ is kept as a number's text."""
        start = self.at
        while self.words[self.at] not in ("]", ""):
            self.at += 1
        written, found = self.text[self.tokens[start - 1][2] : self.tokens[self.at][2] - 1], []
        for part in map(str.strip, written.split(",")):
            if shifted := re.fullmatch(rf"({NAME.pattern})\s*([-+])\s*([0-9]{{1,9}})", part):
                step = Expr("number", text=shifted[3])
                found.append(
                    total([Expr("name", text=shifted[1]), step if shifted[2] == "+" else Expr("neg", (step,))])
                )
            else:
                found.append(Expr("name" if NAME.fullmatch(part) else "number", text=part))
        return self.closed(Expr("index", tuple(found)), "]").args

    def arguments(self, bracket: str, *, several: bool = True) -> list[Expr]:
        args = [self.sum()]
        while self.take(","):
            if self.decimal_comma(self.at - 1) and not several:
                self.at -= 1
                raise self.unexpected()
            args.append(self.sum())
        self.closed(args[0], bracket)
        return args

    def call(self, name: str) -> Expr:
        function = "log" if name == "ln" else name
        args = self.arguments(")", several=function in _SIGNATURES)
        declared = len(args) == 1 and name in self.declared and function not in _ALWAYS_FUNCTIONS
        if declared or (function not in FUNCTIONS and function not in _SIGNATURES):
            return self.applied(Expr("name", text=name), args)
        if function in ("min", "max", "interpolate") and len(args) > 2 and self.mixed_commas():
            raise self.error("a comma between digits is ambiguous. Write decimals with a point")
        if function in ("min", "max"):
            fits = len(args) > 1
        elif function == "interpolate":
            fits = len(args) > 3 and len(args) % 2 == 1
        else:
            fits = len(args) == _SIGNATURES.get(function, "x").count(",") + 1
        if not fits or (function == "under" and args[0].op != "name"):
            raise self.error(f"write this as {name}({_SIGNATURES.get(function, 'x')})")
        return Expr("under", (args[1],), args[0].text) if function == "under" else Expr(function, tuple(args))

    def applied(self, name: Expr, args: list[Expr]) -> Expr:
        """S(t), as papers print it, or S(t - tau)."""
        terms = list(summands(args[0]))
        if len(args) > 1 or not any("t" in arg.names() for arg in args):
            known = name.op == "index" or name.text in self.declared
            hint = "" if known else suggestion(name.text, FUNCTIONS, cutoff=0.8)
            raise InputError(
                f"'{name}' is not a function. {_INSTEAD.get(name.text, f'To multiply, write {name}*(…).{hint}')}"
            )
        if terms == [_T]:
            return name
        if _T not in terms or all(term.op != "neg" for term in terms):
            raise self.error(f"a delay is written {name}(t - tau). To multiply, write {name}*(…)")
        terms.remove(_T)
        return Expr("lag", (name, total(t.args[0] if t.op == "neg" else Expr("neg", (t,)) for t in terms)))

    def sum_over(self) -> Expr:
        """sum(x for a in age for g in risk)"""
        expr = self.sum()
        loops: list[list[str]] = []
        while self.words[self.at] == "for" or not loops:
            words = self.words[self.at : self.at + 4]
            if words[::2] != ["for", "in"] or any(kind != "name" for kind, _, _ in self.tokens[self.at : self.at + 4]):
                raise self.error("write a sum as sum(I[a] for a in age)")
            loops.append(words[1::2])
            self.at += 4
        if len(loops) > limits.NESTING:
            raise InputError(f"the expression is nested more than {limits.NESTING} deep.")
        for index, dimension in reversed(loops):
            expr = Expr("sum", (expr, Expr("name", text=dimension)), index)
        return self.closed(expr, ")")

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
        return self.error(DISTRIBUTED if word == "∫" else f"unexpected {word!r}")

    def error(self, cause: str) -> InputError:
        end = self.tokens[self.at][2]
        excerpt = " ".join(self.text[max(end - 50, 0) : end + 20].split())
        return InputError(f"in '{excerpt}': {cause}.")


def _check_constants(expr: Expr) -> bool:
    """Refuse huge exponents and constants without a value. Returns whether `expr` is a constant."""
    if expr.op == "index":
        return False
    constant = [_check_constants(arg) for arg in expr.args]
    if expr.op == "pow" and constant[1] and abs(evaluate(expr.args[1], {})) > limits.EXPONENT:
        raise InputError(f"the exponent {str(expr.args[1])[:40]} is beyond the limit of {limits.EXPONENT}.")
    if expr.op == "inv" and constant[0] and evaluate(expr, {}) == 0:
        raise InputError("the expression divides by zero.")
    if expr.op in ("name", "under", *TRAJECTORY_OPS) or not all(constant):
        return False
    if not math.isfinite(evaluate(expr, {})):
        raise InputError(f"{str(expr)[:80]} has no finite value.")
    return True
