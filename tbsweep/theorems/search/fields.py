"""The exact numbers in which the search computes: rationals, an algebraic field, or functions of the parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from math import prod
from typing import Any

import sympy
from sympy import QQ
from sympy.polys.agca.extensions import FiniteExtension


def fraction_text(number: Any) -> str:
    """Print a rational number. Decimal has no limit on the number of digits, as `str` of an integer has."""
    top, bottom = (f"{Decimal(int(part)):f}" for part in (number.numerator, number.denominator))
    return top if bottom == "1" else f"{top}/{bottom}"


class RationalField:
    """The rational numbers. `parameters` holds each parameter as an element of the SymPy `domain`."""

    is_symbolic = False

    def __init__(self, values: Mapping[str, Fraction]) -> None:
        self.domain: Any = QQ
        self.parameters = {name: self.of(value) for name, value in values.items()}
        self.header: dict[str, Any] = {"scope": "these values"}  # what a certificate says about its numbers

    def of(self, value: Fraction | int) -> Any:
        return self.domain.convert(QQ(value.numerator, value.denominator))

    def approximate(self, number: Any) -> float:
        return int(number.numerator) / int(number.denominator)

    def text(self, number: Any) -> str:
        return fraction_text(number)


class AlgebraicField(RationalField):
    """The rationals with one root of `polynomial`, whose coefficients fall in degree. `root` is very close to it."""

    def __init__(self, values: Mapping[str, Fraction], polynomial: Sequence[int], root: Fraction) -> None:
        super().__init__({})
        self.domain = FiniteExtension(sympy.Poly(polynomial, sympy.Dummy(), domain=QQ))
        self.parameters = {name: self.of(value) for name, value in values.items()}
        self._root = root
        ends = (Fraction(f"{float(root) * factor:.11e}") for factor in (1 - 1e-10, 1 + 1e-10))
        self.header["root"] = {
            "polynomial": [fraction_text(c) for c in polynomial],
            "between": [fraction_text(end) for end in sorted(ends)],
        }

    def at_root(self, coefficients: Sequence[int]) -> Any:
        """Return the value at the root of a polynomial whose coefficients rise in degree."""
        return sum((self.domain.generator**k * self.of(c) for k, c in enumerate(coefficients)), self.domain.zero)

    def approximate(self, number: Any) -> float:
        top, bottom = 0, 1  # Horner's rule, without the greatest common divisors that Fraction would take
        for c in number.rep.to_list():
            top, bottom = top * self._root.numerator, bottom * self._root.denominator
            top, bottom = top * int(c.denominator) + int(c.numerator) * bottom, bottom * int(c.denominator)
        return top / bottom

    def text(self, number: Any) -> str:
        terms = enumerate(reversed(number.rep.to_list()))
        return " + ".join(fraction_text(c) + "*_root" * k for k, c in terms if c) or "0"


class ParameterField(RationalField):
    """The rational functions of the parameters. `shares` are assumed to be at most 1."""

    is_symbolic = True

    def __init__(self, values: Mapping[str, Fraction], shares: Sequence[str]) -> None:
        super().__init__(values)
        self._values = list(self.parameters.values())
        self.domain = QQ.frac_field(*map(sympy.Symbol, values))
        self.parameters = dict(zip(values, self.domain.gens, strict=True))
        self.header = {"scope": "all values", "shares": list(shares)}

    def approximate(self, number: Any) -> float:
        top, bottom = (
            sum((c * prod(map(pow, self._values, powers)) for powers, c in part.terms()), QQ.zero)
            for part in (number.numer, number.denom)
        )
        return super().approximate(top / bottom)

    def text(self, number: Any) -> str:
        return str(number)
