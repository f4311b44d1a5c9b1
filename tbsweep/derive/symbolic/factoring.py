"""Short forms of rational functions in many symbols, in far less time than SymPy's complete factoring takes."""

import math
from collections import Counter
from random import Random
from typing import Any

import sympy
from sympy.polys.fields import FracField

_LARGE = 10**15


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
    # A common factor also divides the values at a large whole point, which tells at once where there is none.
    point = Random(0).sample(range(_LARGE, 2 * _LARGE), polynomial.ring.ngens)
    values = {powers: int(c) * math.prod(map(pow, point, powers)) for powers, c in polynomial.items()}
    for k, (symbol, degree) in enumerate(zip(polynomial.ring.gens, polynomial.degrees(), strict=True)):
        sums = (sum(value for powers, value in values.items() if powers[k] == n) for n in range(degree + 1))
        if degree and math.gcd(*sums) > math.isqrt(_LARGE):
            shortest = min(filter(None, (polynomial.coeff_wrt(symbol, n) for n in range(degree + 1))), key=len)
            for factor in (part.primitive()[1] for part in _split(shortest) if len(part) > 1):
                quotient, remainder = polynomial.div(factor)
                if not remainder:
                    return [factor, *_split(quotient)]
    return [polynomial]


def horner(polynomial: Any) -> Any:
    """a·b + a·c + d as a·(b + c) + d, the commonest symbol first."""
    ring = polynomial.ring
    terms = [(Counter({k: n for k, n in enumerate(powers) if n}), c) for powers, c in polynomial.items()]
    return _nested([(powers, ring.domain.to_sympy(c)) for powers, c in terms], ring.symbols)


def _nested(terms: list[tuple[Counter[int], Any]], symbols: Any) -> Any:
    counts = Counter(k for powers, _ in terms for k in powers)
    most = max(sorted(counts), key=counts.__getitem__, default=0)
    if counts[most] < 2:
        return sympy.Add(*(sympy.Mul(c, *(symbols[k] for k in powers.elements())) for powers, c in terms))
    inside = [(powers - Counter([most]), c) for powers, c in terms if most in powers]
    sign = -1 if 2 * sum(c.is_negative for _, c in inside) > len(inside) else 1
    common = sympy.Mul(sign, symbols[most], _nested([(powers, sign * c) for powers, c in inside], symbols))
    return common + _nested([term for term in terms if most not in term[0]], symbols)
