"""Find the critical value of a backward bifurcation from the quadratic A₂z² + A₁z + A₀ of the endemic states.

The two states meet where the discriminant A₁² − 4A₂A₀ is 0. With A₀ = C·(1 − R0), papers write that condition as
R0 = 1 − A₁²/(4A₂C). Its right side usually still depends on the contact rate. So where a parameter is proportional to
R0, it is eliminated, and the discriminant is solved as a polynomial in R0. A polynomial of higher degree may have a
quadratic factor once the parameters with the value 0 or 1 are put in, and then that factor is used.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import sympy

from tbsweep.derive.printed import R0, CriticalValue, EndemicState, Named
from tbsweep.derive.symbolic.factoring import factors, nested
from tbsweep.derive.symbolic.notation import Notation, length
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr
from tbsweep.model.equations import Equations

_MAX_TERMS = 120  # A longer discriminant takes seconds to factor.
_MAX_SYMBOLS = 36  # A longer formula says less than the papers' form does.
_Z = sympy.Symbol("z")


def critical_values(
    system: System, eq: Equations, state: EndemicState, r0: Expr, controls: Sequence[str]
) -> Iterator[CriticalValue]:
    """Yield the candidates, the most explicit first. The caller keeps the one that agrees with the computed fold.

    `r0` is the formula of R0 in the names of the model and of `state.rates`.
    """
    algebra = _Algebra(Notation(system, eq), state)
    formula, parameters = algebra.read(r0), list(dict.fromkeys([*controls, *system.model.parameters]))
    coefficients = [algebra.read(c).xreplace({algebra.r: formula}) for c in state.coefficients.values()]
    if len(coefficients) == 3:
        yield from algebra.explicit(coefficients, formula, parameters)
        yield algebra.implicit(list(state.coefficients), coefficients[2], formula)
        return
    polynomial = sympy.Add(*(c * _Z**power for power, c in enumerate(reversed(coefficients)))).xreplace(algebra.rates)
    others = {name: value for name, value in system.model.values.items() if name not in controls}
    special = {name: int(v) for name, v in others.items() if v in (0, 1) and polynomial.has(algebra.named(name))}
    for assumed in [{name: value} for name, value in special.items()] + [special] * (len(special) > 1):
        values = {algebra.named(name): sympy.Integer(value) for name, value in assumed.items()}
        special_r0 = formula.xreplace(algebra.rates).xreplace(values)
        for parts in (parts for parts in _polynomial_factors(polynomial.xreplace(values), _Z) if len(parts) == 3):
            own = algebra.coefficients(parts)
            found = [*algebra.explicit(parts, special_r0, parameters)]
            found.append(replace(algebra.implicit(list(own), parts[2], special_r0), coefficients=own))
            yield from (replace(candidate, assuming=assumed) for candidate in found)


def _polynomial_factors(expr: Any, variable: Any) -> Iterator[list[Any]]:
    """Yield the coefficients in `variable`, from the highest power down, of each factor of the numerator."""
    for factor, power in factors(expr)[1]:
        if power > 0 and len(factor) > 1 and variable in factor.ring.symbols:
            k = factor.ring.symbols.index(variable)
            yield [factor.coeff_wrt(k, n).as_expr() for n in range(factor.degree(k), -1, -1)]


class _Algebra:
    """Computes with the printed formulas of an endemic state."""

    def __init__(self, notation: Notation, state: EndemicState) -> None:
        self._notation, taken = notation, next(iter(state.coefficients))
        self._symbols: dict[Expr, Any] = {}
        self._prefix = notation.prefix(letter for letter in "BCQPH" if not taken.startswith(letter))
        self.r = self.named(R0)
        self.rates = {self.named(name): self.read(rate) for name, rate in state.rates.items()}

    def named(self, name: str) -> Any:
        """Return the symbol of a name."""
        return self.read(Expr("name", text=name))

    def read(self, expr: Expr) -> Any:
        """Convert a formula to SymPy, with one symbol for each name and for each call of a function."""
        match expr.op:
            case "number":
                return sympy.Rational(expr.text)
            case "add" | "mul":
                return (sympy.Add if expr.op == "add" else sympy.Mul)(*map(self.read, expr.args))
            case "neg":
                return -self.read(expr.args[0])
            case "inv":
                return 1 / self.read(expr.args[0])
            case "pow" if expr.args[1].op == "number" and expr.args[1].text.isdecimal():
                return self.read(expr.args[0]) ** int(expr.args[1].text)
        if expr not in self._symbols:
            self._symbols[expr] = self._notation.symbol(expr)
        return self._symbols[expr]

    def _short(self, expr: Any) -> Any:
        """Factor an expression, and put the names of the exit rates back."""
        abbreviations = [(rate, symbol) for symbol, rate in self.rates.items()]
        parts = (part.as_base_exp() for part in sympy.Mul.make_args(sympy.factor(expr)))
        return sympy.Mul(*(nested(base).subs(abbreviations) ** power for base, power in parts))

    def coefficients(self, quadratic: list[Any]) -> Named:
        """Name the coefficients of a quadratic, which are given from the highest power down."""
        return {f"{self._prefix}_{2 - n}": self._notation.write(self._short(c)) for n, c in enumerate(quadratic)}

    def implicit(self, names: list[str], constant: Any, r0: Any) -> CriticalValue:
        """Return the papers' form 1 − A₁²/(4A₂C), given the coefficients' names, the constant term and R0."""
        a2, a1 = map(self.named, names[:2])
        return CriticalValue(self._notation.write(1 - a1**2 / (4 * a2 * self._short(constant / (1 - r0)))))

    def explicit(self, quadratic: list[Any], r0: Any, parameters: list[str]) -> Iterator[CriticalValue]:
        """Yield the short roots in R0 of the discriminant, without the first parameter that is proportional to R0."""
        per_r0 = ((name, sympy.cancel(self.named(name) / r0)) for name in parameters if r0.has(self.named(name)))
        name, ratio = next(((name, ratio) for name, ratio in per_r0 if not ratio.has(self.named(name))), ("", None))
        if not name:
            return
        a2, a1, a0 = quadratic
        discriminant = (a1**2 - 4 * a2 * a0).xreplace({self.named(name): self.r * ratio})
        for parts in _polynomial_factors(discriminant, self.r):
            if len(parts) in (2, 3) and sum(len(sympy.Add.make_args(part)) for part in parts) <= _MAX_TERMS:
                roots = [self._short(-parts[1] / parts[0])] if len(parts) == 2 else self._roots(*parts)
                yield from (CriticalValue(self._notation.write(x), name) for x in roots if length(x) <= _MAX_SYMBOLS)

    def _roots(self, a: Any, b: Any, c: Any) -> list[Any]:
        """Return the roots of a·x² + b·x + c, with the square factors of the discriminant outside its root."""
        number, powers = sympy.factor_list(b**2 - 4 * a * c)
        outside = sympy.sqrt(abs(number)) * sympy.Mul(*(base ** (power // 2) for base, power in powers))
        inside = sympy.sign(number) * sympy.Mul(*(base for base, power in powers if power % 2))
        above, below = sympy.fraction(sympy.factor(-b / outside))
        scale, root = self._short(outside / (2 * a * below)), self._short(below) * sympy.sqrt(self._short(inside))
        return [scale * (self._short(above) + sign * root) for sign in (1, -1)]
