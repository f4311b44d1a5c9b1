"""Right-hand sides with their brackets multiplied out, as terms number × rate × shape."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from tbsweep.derive.system import System
from tbsweep.errors import InputError
from tbsweep.inputs import limits
from tbsweep.inputs.expressions import ONE, Expr

Factors = tuple[tuple[Expr, int], ...]  # each with its power
_MOST_RATES = 64  # a rate with more terms than this stays whole


@dataclass(frozen=True)
class Term:
    number: Fraction
    rate: Factors = ()  # in the parameters
    shape: Factors = ()  # in the state

    def __mul__(self, other: "Term") -> "Term":
        return Term(self.number * other.number, merged(self.rate + other.rate), merged(self.shape + other.shape))

    def __neg__(self) -> "Term":
        return Term(-self.number, self.rate, self.shape)

    @property
    def coefficient(self) -> Expr:
        return Term(self.number, self.rate).expr

    @property
    def expr(self) -> Expr:
        size = abs(self.number)
        number = (
            ()
            if size == 1
            else ((Expr("number", text=f"{float(size):.17g}" if size.denominator == 1 else repr(float(size))), 1),)
        )
        whole = product(number + self.rate + self.shape)
        return Expr("neg", (whole,)) if self.number < 0 else whole


def merged(factors: Factors) -> Factors:
    powers: Counter[Expr] = Counter()
    for factor, power in factors:
        powers[factor] += power
    return tuple((factor, power) for factor, power in powers.items() if power)


def product(factors: Factors) -> Expr:
    raised = [(f if abs(n) == 1 else Expr("pow", (f, Expr("number", text=str(abs(n))))), n) for f, n in factors]
    args = [f for f, n in raised if n > 0] or [ONE]
    args += [Expr("inv", (f,)) for f, n in raised if n < 0]
    return args[0] if len(args) == 1 else Expr("mul", tuple(args))


class Expansion:
    """A pool is a bracket such as (N − I) or (1 − exp(−a·I)) in a product with the state. It stands for people who
    have no compartment of their own, or for a probability, and is one factor unless `split_pools` is set.
    """

    def __init__(self, system: System, *, split_rates: bool = False, split_pools: bool = False) -> None:
        self.system, self.split_rates, self.split_pools = system, split_rates, split_pools
        self._known: dict[Expr, list[Term]] = {}

    def equations(self) -> list[list[Term]]:
        return [self(expr) for expr in self.system.model.equations.values()]

    def __call__(self, expr: Expr) -> list[Term]:
        if expr not in self._known:
            self._known[expr] = [term for term in self._expand(expr) if term.number]
        return self._known[expr]

    def is_pool(self, expr: Expr) -> bool:
        expr = self._defined(expr)
        if expr.op != "add":
            return False
        kinds = {(term.number > 0, bool(term.shape)) for term in self(expr)}
        return kinds == {(True, False), (False, True)}

    def _defined(self, expr: Expr) -> Expr:
        while expr.op == "name" and expr.text in self.system.model.definitions:
            expr = self.system.model.definitions[expr.text]
        return expr

    def _atom(self, expr: Expr, power: int = 1) -> Term:
        if self.system.compartments_in(expr):
            return Term(Fraction(1), shape=((expr, power),))
        return Term(Fraction(1), rate=((expr, power),))

    def _expand(self, written: Expr) -> list[Term]:
        expr = self._defined(written)
        if expr.op == "number":
            return [Term(Fraction(expr.text))]
        if expr.op == "neg":
            return [-term for term in self(expr.args[0])]
        varies = self.system.compartments_in(expr)
        if not varies and not self.split_rates and expr.op != "mul":
            return [self._atom(written)]
        if expr.op == "add":
            return _limited([term for arg in expr.args for term in self(arg)])
        if expr.op == "mul":
            terms = self._product(expr.args, None if varies else _MOST_RATES)
        elif expr.op == "pow" and expr.args[1].text in ("2", "3", "4"):
            terms = self._product((expr.args[0],) * int(expr.args[1].text), 1000)
        else:
            terms = None
        return [self._atom(expr if expr.op == "name" else written)] if terms is None else terms

    def _product(self, factors: tuple[Expr, ...], most: int | None) -> list[Term] | None:
        varying = sum(bool(self.system.compartments_in(f)) for f in factors if f.op != "inv")
        result = [Term(Fraction(1))]
        for factor in factors:
            if factor.op == "inv":
                parts = [self._reciprocal(factor.args[0])]
            else:
                parts = self(factor)
                linear = all(len(t.shape) < 2 and all(f.op == "name" for f, _ in t.shape) for t in parts)
                pool = varying > 1 and self.is_pool(factor) and not (self.split_pools and linear)
                if pool or (not any(t.shape for t in parts) and len(parts) * len(result) > 20 * _MOST_RATES):
                    parts = [self._atom(factor)] if len(parts) > 1 else parts
            if most and len(result) * len(parts) > most:
                return None
            result = _limited(a * b for a in result for b in parts)
        return result

    def _reciprocal(self, expr: Expr) -> Term:
        if len(terms := self(expr)) != 1:
            return self._atom(expr, -1)
        rate, shape = (tuple((f, -n) for f, n in part) for part in (terms[0].rate, terms[0].shape))
        return Term(1 / terms[0].number, rate, shape)


def _limited(terms: Iterable[Term]) -> list[Term]:
    result = []
    for term in terms:
        result.append(term)
        if len(result) > limits.TERMS:
            raise InputError(
                f"with its brackets multiplied out an equation passes the limit of {limits.TERMS:,} terms."
            )
    return result
