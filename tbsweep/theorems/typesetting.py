"""Turn the exact numbers and polynomials of an accepted certificate into short expressions for a reader."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

import mpmath
import sympy

from tbsweep.language.expressions import ONE, Expr, factors_of, total
from tbsweep.language.parser import parse
from tbsweep.model.theorems import ALL_VALUES
from tbsweep.theorems import checker

_DIGITS = 5


def name(text: str) -> Expr:
    return Expr("name", text=text)


def number(value: float) -> Expr:
    size = Expr("number", text=f"{abs(value):.{_DIGITS}g}")
    return Expr("neg", (size,)) if value < 0 else size


def product(above: Iterable[Expr], below: Iterable[Expr] = ()) -> Expr:
    """Multiply and divide, with one sign in front and no factors of 1."""
    factors, negative = [], False
    for factor in above:
        if factor.op == "neg":
            factor, negative = factor.args[0], not negative
        factors += [part for part in factors_of(factor) if part != ONE]
    factors += [Expr("inv", (factor,)) for factor in below if factor != ONE]
    if all(factor.op == "inv" for factor in factors):
        factors.insert(0, ONE)
    factors.sort(key=lambda factor: factor.op == "inv")
    whole = Expr("mul", tuple(factors)) if len(factors) > 1 else factors[0]
    return Expr("neg", (whole,)) if negative else whole


class Typesetter:
    """Reads a certificate as the checker does, so that what is printed is what has been checked."""

    def __init__(self, certificate: Mapping[str, Any]) -> None:
        self.eq = checker.verified(certificate["model"], certificate)
        self.is_symbolic = certificate["scope"] == ALL_VALUES
        self._declared = {*certificate["model"]["values"]}
        self._root = None
        if root := certificate.get("root"):
            # The terms of an algebraic number cancel, so the root needs as many digits as they have.
            self._context = mpmath.mp.clone()
            self._context.dps = 50 + max(map(len, json.dumps(certificate).split()))
            coefficients = [self._real(checker.rational(text)) for text in root["polynomial"]]
            self._root = self._real(checker.rational(root["between"][0]))
            for _ in range(self._context.dps.bit_length() + 2):
                value, slope = self._context.polyval(coefficients, self._root, derivative=True)
                self._root -= value / slope

    def _real(self, rational: Any) -> Any:
        return self._context.mpf(int(rational.numerator)) / int(rational.denominator)

    def value(self, element: Any) -> float:
        """Return a number of the certificate, at the model's values."""
        if self._root is not None:
            return float(self._context.polyval([0, *map(self._real, element.rep.to_list())], self._root))
        rational = self.eq.numbers.at_values(element) if isinstance(self.eq.numbers, checker.Formulas) else element
        return int(rational.numerator) / int(rational.denominator)

    def coefficient(self, element: Any) -> Expr:
        if not self.is_symbolic:
            return number(self.value(element))
        if self.value(element) < 0:
            return Expr("neg", (self.coefficient(-element),))
        above, below = (self._factors(part) for part in (element.numer, element.denom))
        return product(above, below)

    def _factors(self, polynomial: Any) -> list[Expr]:
        """Factor a polynomial in the parameters, with each factor positive at the model's values, as in 1 − p."""
        unit, factors = checker.factored(polynomial)
        found = [parse(str(abs(unit)))]
        for factor, power in factors:
            factor = -factor if self.value(self.eq.field.field(factor)) < 0 else factor
            terms = sorted(sympy.Add.make_args(factor.as_expr()), key=lambda t: (t.could_extract_minus_sign(), str(t)))
            base = parse(" + ".join(map(str, terms)).replace("+ -", "- "), self._declared)
            found.append(base if power == 1 else Expr("pow", (base, number(power))))
        return sorted(found, key=lambda factor: (factor.op != "number", factor.op == "add"))

    def monomial(self, powers: Iterable[int], symbols: Mapping[str, Expr] | None = None) -> Expr:
        sides: tuple[list[Expr], list[Expr]] = ([], [])
        for variable, power in zip(self.eq.variables, powers, strict=True):
            if power:
                base = (symbols or {}).get(variable) or name(variable)
                sides[power < 0].append(base if abs(power) == 1 else Expr("pow", (base, number(abs(power)))))
        return product(*sides)

    def terms(self, polynomial: checker.Polynomial, symbols: Mapping[str, Expr] | None = None) -> list[Expr]:
        """Return the terms, with the positive ones first."""
        ordered = sorted(polynomial.items(), key=lambda term: term[0], reverse=True)
        terms = [product([self.coefficient(c), self.monomial(powers, symbols)]) for powers, c in ordered]
        return sorted(terms, key=lambda term: term.op == "neg")

    def expression(self, polynomial: checker.Polynomial | str) -> Expr:
        return total(self.terms(self.eq.read(polynomial) if isinstance(polynomial, str) else polynomial))
