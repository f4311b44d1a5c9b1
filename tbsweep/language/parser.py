"""Parse the text of an expression into a syntax tree, by recursive descent.

The grammar is as follows, with braces for repetition and square brackets for what is optional.

- sum = product {("+" | "-") product}
- product = unary {("*" | "/") unary}
- unary = ("+" | "-") unary | atom [("**" | "^") unary]
- atom = number | a sum in brackets of any shape | name ["[" subscripts "]"] ["(" arguments ")"]

A name may have one dot, as a table's column has in who.population.

The text is never evaluated as Python. Names are not resolved here, and `t` is still an ordinary name.
"""

import math
import re
from collections.abc import Container

from tbsweep import limits
from tbsweep.errors import InputError, suggestion
from tbsweep.language.expressions import FUNCTIONS, TRAJECTORY_OPS, Expr, evaluate, summands, total
from tbsweep.language.names import NAME
from tbsweep.language.pasted import NUMBER, check_value, normalized

DISTRIBUTED = "a distributed delay is not supported. Use a chain of compartments, or a fixed delay such as I(t - tau)"
_DOTTED_NAME = rf"{NAME.pattern}(?:\.{NAME.pattern})?"
_TOKEN = re.compile(rf"\s*(?:(?P<number>{NUMBER})|(?P<name>{_DOTTED_NAME})|(?P<sign>\*\*|\S))")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_T = Expr("name", text="t")
_RESERVED_FUNCTIONS = ("exp", "log", "sqrt", "min", "max")  # A declared name hides any other function.
_SIGNATURES = {  # These functions take more than one argument.
    "min": "x, y, …",
    "max": "x, y, …",
    "mod": "x, period",
    "interpolate": "t, time_1, value_1, time_2, value_2, …",
    "at": "x, time",
    **dict.fromkeys(("integral", "peak", "peak_time"), "x, from, to"),
    "under": "SCENARIO, x",
}
_FUNCTION_HINTS = {  # For these names, suggesting the nearest spelling would suggest a different function.
    **dict.fromkeys(("log2", "lg", "log1p", "logb"), "Write it with log, which is the natural logarithm, or log10."),
    **dict.fromkeys(("expm1", "expit", "logit", "exp2", "exp10", "sinh", "cosh"), "Write it with exp and log."),
    **dict.fromkeys(("tan", "asin", "acos", "atan", "atanh", "sinc"), "Only sin, cos and tanh are available."),
    **dict.fromkeys(("sign", "ifelse", "heaviside", "Heaviside"), "Write it with step(x): 0 below x = 0, else 1."),
    **dict.fromkeys(("int", "integrate"), f"In an equation, {DISTRIBUTED}."),
    **dict.fromkeys(("ceil", "ceiling"), "Write it as -floor(-x)."),
    "round": "Write it as floor(x + 0.5).",
    **dict.fromkeys(("rem", "fmod", "modulo"), "Write mod(x, period)."),
    "pow": "Write x^y.",
    "sum": "Write a sum over strata as sum(I[a] for a in age).",
}


def parse(text: str, declared: Container[str] = ()) -> Expr:
    """Parse an expression, or raise an InputError that shows where it is wrong.

    A `declared` name hides a function: if `step` is declared, step(t) means that name at the time t.
    """
    return _Parser(normalized(text), declared).expression()


def parse_number(text: str) -> float:
    """Return the value of a number or of constant arithmetic, such as 0.5, 1e-3, 1/70 or 2×10^-3."""
    if re.fullmatch(r"[0-9]{1,3}(_[0-9]{3})+(\.[0-9]*)?", text):
        text = text.replace("_", "")
    if percent := re.fullmatch(rf"({NUMBER})\s*%", text):
        raise InputError(f"write {text} as a fraction: {float(percent[1]) / 100:g}.")
    check_value(text)
    expr = parse(text)
    if expr.holds("name", "index", "under", *TRAJECTORY_OPS):
        raise InputError(f"'{text[:80]}' is not a number. A value that depends on other names belongs in definitions.")
    return evaluate(expr, {})


def _names_scenario(expr: Expr) -> bool:
    """Tell whether `expr` is a name, or a sum of names such as the strategy u_1+u_2."""
    return all(part.op == "name" for part in (expr.args if expr.op == "add" else [expr]))


class _Parser:
    """A cursor over the tokens of one text, with a method for each rule of the grammar.

    A token is its kind (number, name, sign or end), its text, and the offset at which it ends.
    """

    def __init__(self, text: str, declared: Container[str]) -> None:
        self.text = text
        self.declared = declared
        self.tokens = [(m.lastgroup or "", m[0].strip(), m.end()) for m in _TOKEN.finditer(text.rstrip())]
        self.tokens.append(("end", "", len(text)))
        self.words = [word for _, word, _ in self.tokens]
        self.position = 0
        self.depth = 0

    def expression(self) -> Expr:
        """Parse the whole text."""
        if len(self.tokens) == 1:
            raise InputError("the expression is empty.")
        expr = self.sum()
        if self.tokens[self.position][0] != "end":
            raise self.unexpected()
        _check_constants(expr)
        return expr

    def accept(self, *signs: str) -> str:
        """Consume and return the next token if it is one of `signs`. Otherwise return an empty string."""
        kind, word, _ = self.tokens[self.position]
        if kind == "sign" and word in signs:
            self.position += 1
            return word
        return ""

    def sum(self) -> Expr:
        """Parse terms that are joined by + and -."""
        terms = [self.product()]
        while sign := self.accept("+", "-"):
            terms.append(self.product() if sign == "+" else Expr("neg", (self.product(),)))
        return terms[0] if len(terms) == 1 else Expr("add", tuple(terms))

    def product(self) -> Expr:
        """Parse factors that are joined by * and /."""
        factors = [self.unary()]
        while sign := self.accept("*", "/"):
            factors.append(self.unary() if sign == "*" else Expr("inv", (self.unary(),)))
        if len(factors) == 1:
            return factors[0]
        if factors[0].op == "neg":  # -a*b is the term a*b with a minus sign
            return Expr("neg", (Expr("mul", (*factors[0].args, *factors[1:])),))
        return Expr("mul", tuple(factors))

    def unary(self) -> Expr:
        """Parse a signed factor or a power. Every recursion passes here, so the depth is limited here."""
        self.depth += 1
        if self.depth > limits.NESTING:
            raise InputError(f"the expression is nested more than {limits.NESTING} deep.")
        if sign := self.accept("+", "-"):
            expr = self.unary() if sign == "+" else Expr("neg", (self.unary(),))
        else:
            expr = self.atom()
            if self.accept("**", "^"):
                expr = Expr("pow", (expr, self.unary()))
        self.depth -= 1
        return expr

    def atom(self) -> Expr:
        """Parse a number, a bracketed expression, a name or a call."""
        kind, word, _ = self.tokens[self.position]
        if opening := self.accept(*_CLOSING):
            expr = self.sum()
            self.close(_CLOSING[opening])
            return expr
        if kind not in ("number", "name"):
            raise self.unexpected()
        self.position += 1
        if kind == "number":
            size = float(word)
            if len(word) > 60 or size > 1e300 or (size < 1e-300 and re.search("^[^eE]*[1-9]", word)):
                raise InputError(f"the number {word[:30]} is beyond the limits: 60 digits, and 1e-300 to 1e300.")
            return Expr("number", text=word if size else "0")
        if self.accept("("):
            return self.sum_over() if word == "sum" and "for" in self.words else self.call(word)
        name = Expr("index", self.subscripts(), word) if self.accept("[") else Expr("name", text=word)
        return self.lagged_or_present(name, self.arguments()) if self.accept("(") else name

    def subscripts(self) -> tuple[Expr, ...]:
        """Parse what follows "[": indices, which may be shifted as in a - 1, and levels.

        A level that is not a name, such as 0-4 or 65+, is kept as the text of a number node.
        """
        start = self.position
        while self.words[self.position] not in ("]", ""):
            self.position += 1
        written, found = self.text[self.tokens[start - 1][2] : self.tokens[self.position][2] - 1], []
        for part in map(str.strip, written.split(",")):
            if shifted := re.fullmatch(rf"({NAME.pattern})\s*([-+])\s*([0-9]{{1,9}})", part):
                index, step = Expr("name", text=shifted[1]), Expr("number", text=shifted[3])
                found.append(total([index, step if shifted[2] == "+" else Expr("neg", (step,))]))
            else:
                found.append(Expr("name" if NAME.fullmatch(part) else "number", text=part))
        self.close("]")
        return tuple(found)

    def arguments(self, *, several: bool = True) -> list[Expr]:
        """Parse what follows "(". Unless `several` arguments are expected, 0,5 is refused as a decimal comma."""
        args = [self.sum()]
        while self.accept(","):
            if self.decimal_comma(self.position - 1) and not several:
                self.position -= 1
                raise self.unexpected()
            args.append(self.sum())
        self.close(")")
        return args

    def call(self, name: str) -> Expr:
        """Parse the arguments of `name`, and check their number if it is a function."""
        function = "log" if name == "ln" else name
        args = self.arguments(several=function in _SIGNATURES)
        declared = len(args) == 1 and name in self.declared and function not in _RESERVED_FUNCTIONS
        if declared or (function not in FUNCTIONS and function not in _SIGNATURES):
            return self.lagged_or_present(Expr("name", text=name), args)
        if function in ("min", "max", "interpolate") and len(args) > 2 and self.mixed_commas():
            raise self.error("a comma between digits is ambiguous. Write decimals with a point")
        if function in ("min", "max"):
            arity_fits = len(args) > 1
        elif function == "interpolate":
            arity_fits = len(args) > 3 and len(args) % 2 == 1
        else:
            arity_fits = len(args) == _SIGNATURES.get(function, "x").count(",") + 1
        if not arity_fits or (function == "under" and not _names_scenario(args[0])):
            raise self.error(f"write this as {name}({_SIGNATURES.get(function, 'x')})")
        return (
            Expr("under", (args[1],), "+".join(args[0].names())) if function == "under" else Expr(function, tuple(args))
        )

    def lagged_or_present(self, name: Expr, args: list[Expr]) -> Expr:
        """Interpret a name with arguments that is not a function: S(t) is S itself, and S(t - tau) is a lag."""
        terms = list(summands(args[0]))
        if len(args) > 1 or not any("t" in arg.names() for arg in args):
            known = name.op == "index" or name.text in self.declared
            hint = "" if known else suggestion(name.text, FUNCTIONS, cutoff=0.8)
            advice = _FUNCTION_HINTS.get(name.text, f"To multiply, write {name}*(…).{hint}")
            raise InputError(f"'{name}' is not a function. {advice}")
        if terms == [_T]:
            return name
        if _T not in terms or all(term.op != "neg" for term in terms):
            raise self.error(f"a delay is written {name}(t - tau). To multiply, write {name}*(…)")
        terms.remove(_T)
        return Expr("lag", (name, total(t.args[0] if t.op == "neg" else Expr("neg", (t,)) for t in terms)))

    def sum_over(self) -> Expr:
        """Parse the rest of a sum over strata, such as sum(x for a in age for g in risk)."""
        expr = self.sum()
        loops: list[list[str]] = []
        while self.words[self.position] == "for" or not loops:
            words = self.words[self.position : self.position + 4]
            if words[::2] != ["for", "in"] or any(
                kind != "name" for kind, _, _ in self.tokens[self.position : self.position + 4]
            ):
                raise self.error("write a sum as sum(I[a] for a in age)")
            loops.append(words[1::2])
            self.position += 4
        if len(loops) > limits.NESTING:
            raise InputError(f"the expression is nested more than {limits.NESTING} deep.")
        for index, dimension in reversed(loops):
            expr = Expr("sum", (expr, Expr("name", text=dimension)), index)
        self.close(")")
        return expr

    def close(self, bracket: str) -> None:
        """Consume a closing bracket, which must be next."""
        if not self.accept(bracket):
            raise (
                self.error(f"a '{bracket}' is missing") if self.tokens[self.position][0] == "end" else self.unexpected()
            )

    def decimal_comma(self, at: int) -> bool:
        """Tell whether the token at this position is a comma with a digit directly on each side."""
        end = self.tokens[at][2]
        return bool(re.fullmatch("[0-9],[0-9]", self.text[max(end - 2, 0) : end + 1]))

    def mixed_commas(self) -> bool:
        """Tell whether the text has both a comma between digits and a comma before a space, as in min(0,5, x)."""
        return ", " in self.text and bool(re.search(r"(?<![\w.])[0-9]+,[0-9]", self.text))

    def unexpected(self) -> InputError:
        """Return the error for a token that cannot come next, with its most likely cause."""
        kind, word, _ = self.tokens[self.position]
        before = self.tokens[self.position - 1] if self.position else ("sign", "", 0)
        if kind == "end":
            return self.error("the expression ends too early")
        if self.decimal_comma(self.position):
            return self.error("a comma between digits is ambiguous. Write decimals with a point, and no separators")
        if (kind != "sign" or word in _CLOSING) and (before[0] != "sign" or before[1] in _CLOSING.values()):
            return self.error(f"an operator is missing between '{before[1]}' and '{word}'. To multiply, write *")
        if word == "%":
            return self.error("unexpected '%'. Write a percentage as a fraction, and a remainder as mod(x, period)")
        return self.error(DISTRIBUTED if word == "∫" else f"unexpected {word!r}")

    def error(self, cause: str) -> InputError:
        """Return an error that quotes the text around the current token."""
        end = self.tokens[self.position][2]
        excerpt = " ".join(self.text[max(end - 50, 0) : end + 20].split())
        return InputError(f"in '{excerpt}': {cause}.")


def _check_constants(expr: Expr) -> bool:
    """Refuse huge exponents and constants without a finite value. Return whether `expr` is a constant."""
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
