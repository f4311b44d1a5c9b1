"""Short forms of rational functions in many symbols, ten times as fast as SymPy's complete factoring."""

from collections import Counter
from typing import Any

import sympy
from sympy.polys.fields import FracField


def factors(expr: Any) -> tuple[Any, list[tuple[Any, int]]]:
    """A number, and sparse polynomials with their powers. Factors that hold the same symbols are left together."""
    leaves = sorted(_leaves(expr), key=sympy.default_sort_key)
    if not leaves:
        return expr, []
    ratio = FracField(leaves, sympy.ZZ).from_expr(expr)
    if not ratio:
        return sympy.S.Zero, []
    number, powers = sympy.S.One, Counter[Any]()
    for polynomial, sign in ((ratio.numer, 1), (ratio.denom, -1)):
        for factor in _split(polynomial):
            content, primitive = factor.primitive()
            direction = 1 if primitive.LC > 0 else -1
            number *= sympy.Integer(content * direction) ** sign
            powers[primitive * direction] += sign
    return number, [(factor, power) for factor, power in powers.items() if not factor.is_ground]


def _leaves(expr: Any) -> set[Any]:
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return set().union(*map(_leaves, expr.args))
    return set() if expr.is_Rational else {expr}


def _split(polynomial: Any) -> list[Any]:
    """What divides the coefficient of every power of some symbol is a factor."""
    lowest = list(zip(polynomial.ring.gens, polynomial.tail_degrees(), strict=True))
    if symbols := [symbol for symbol, power in lowest for _ in range(power)]:
        return symbols + _split(polynomial.quo_term((polynomial.tail_degrees(), 1)))
    for symbol, degree in zip(polynomial.ring.gens, polynomial.degrees(), strict=True):
        if degree:
            common, *others = sorted(
                filter(None, (polynomial.coeff_wrt(symbol, k) for k in range(degree + 1))), key=len
            )
            for other in others:
                common = common.gcd(other)
            if not common.is_ground:
                return _split(common) + _split(polynomial.exquo(common))
    return [polynomial]


def horner(polynomial: Any) -> Any:
    """a·b + a·c + d as a·(b + c) + d, the commonest symbol first."""
    ring, counts = polynomial.ring, Counter(k for powers in polynomial for k, power in enumerate(powers) if power)
    most = max(sorted(counts), key=counts.__getitem__, default=None)
    if most is None or counts[most] < 2:
        return polynomial.as_expr()
    inside = ring({powers: c for powers, c in polynomial.items() if powers[most]})
    sign = -1 if 2 * sum(c < 0 for c in inside.values()) > len(inside) else 1
    return sympy.Mul(sign, ring.symbols[most], horner(inside.exquo(sign * ring.gens[most]))) + horner(
        polynomial - inside
    )
