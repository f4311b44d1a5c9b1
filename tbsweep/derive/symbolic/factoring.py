"""Shorten SymPy expressions by factoring and by Horner's scheme for several variables.

`factored` and `nested` work on small expressions, with SymPy's complete factorization. `factors` and `horner` work on
sparse polynomials in many symbols, for which that would be too slow. `factors` finds only the factors that lack some
symbol of the polynomial: such a factor divides the polynomial's content with respect to that symbol, which is the
greatest common divisor of its coefficients.
"""

import math
from collections import Counter
from random import Random
from typing import Any

import sympy
from sympy.polys.fields import FracField

# The coordinates of the test point are so large that values are unlikely to have a large common divisor by chance.
_TEST_POINT_SIZE = 10**15


def factors(expr: Any) -> tuple[Any, list[tuple[Any, int]]]:
    """Partly factor a rational function into a number and a list of pairs (sparse polynomial, power).

    Factors of the denominator have negative powers. Factors that contain the same symbols are not separated.
    """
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
    """Return the symbols and the non-rational subexpressions, such as exp(x), that serve as polynomial variables."""
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return set().union(*map(_leaves, expr.args))
    return set() if expr.is_Rational else {expr}


def _split(polynomial: Any) -> list[Any]:
    """Return factors of a polynomial. Whatever divides the coefficient of every power of some symbol is a factor."""
    lowest = list(zip(polynomial.ring.gens, polynomial.tail_degrees(), strict=True))
    if symbols := [symbol for symbol, power in lowest for _ in range(power)]:
        return symbols + _split(polynomial.quo_term((polynomial.tail_degrees(), 1)))
    # A common factor also divides the coefficients' values at an integer point, which quickly rules most symbols out.
    point = Random(0).sample(range(_TEST_POINT_SIZE, 2 * _TEST_POINT_SIZE), polynomial.ring.ngens)
    values = {powers: int(c) * math.prod(map(pow, point, powers)) for powers, c in polynomial.items()}
    for k, (symbol, degree) in enumerate(zip(polynomial.ring.gens, polynomial.degrees(), strict=True)):
        sums = (sum(value for powers, value in values.items() if powers[k] == n) for n in range(degree + 1))
        if degree and math.gcd(*sums) > math.isqrt(_TEST_POINT_SIZE):
            shortest = min(filter(None, (polynomial.coeff_wrt(symbol, n) for n in range(degree + 1))), key=len)
            for factor in (part.primitive()[1] for part in _split(shortest) if len(part) > 1):
                quotient, remainder = polynomial.div(factor)
                if not remainder:
                    return [factor, *_split(quotient)]
    return [polynomial]


def horner(polynomial: Any) -> Any:
    """Write a sparse polynomial by Horner's scheme, the most frequent symbol first: a·b + a·c + d as a·(b + c) + d."""
    ring = polynomial.ring
    terms = [(Counter({k: n for k, n in enumerate(powers) if n}), c) for powers, c in polynomial.items()]
    return _nested([(powers, ring.domain.to_sympy(c)) for powers, c in terms], ring.symbols)


def _nested(terms: list[tuple[Counter[int], Any]], symbols: Any) -> Any:
    """Apply Horner's scheme to terms given as pairs (powers by position in `symbols`, coefficient)."""
    counts = Counter(k for powers, _ in terms for k in powers)
    commonest = max(sorted(counts), key=counts.__getitem__, default=0)
    if counts[commonest] < 2:
        return sympy.Add(*(sympy.Mul(c, *(symbols[k] for k in powers.elements())) for powers, c in terms))
    inside = [(powers - Counter([commonest]), c) for powers, c in terms if commonest in powers]
    sign = -1 if 2 * sum(c.is_negative for _, c in inside) > len(inside) else 1
    common = sympy.Mul(sign, symbols[commonest], _nested([(powers, sign * c) for powers, c in inside], symbols))
    return common + _nested([term for term in terms if commonest not in term[0]], symbols)


def reads_negative(expr: Any) -> bool:
    """Return whether a sum reads better with its sign reversed, as p − 1 and a·b − a − b do.

    That is so if its simplest term, the one with the fewest symbols, is negative.
    """
    if not expr.is_Add:
        return False
    sizes = [(part.could_extract_minus_sign(), len(part.free_symbols)) for part in expr.args]
    negative, positive = (min((n for sign, n in sizes if sign == minus), default=99) for minus in (True, False))
    return negative < positive


def factored(expr: Any) -> Any:
    """Return the shorter of an expression's factored form and that form with each factor nested.

    The expression stays as it is if factoring would make it more than 1.5 times as long.
    """
    whole = sympy.factor(expr)
    collected = math.prod(nested(f.as_base_exp()[0]) ** f.as_base_exp()[1] for f in sympy.Mul.make_args(whole))
    best = min((whole, collected), key=sympy.count_ops)
    return expr if 1.5 * sympy.count_ops(expr) < sympy.count_ops(best) else best


def nested(expr: Any) -> Any:
    """Write a SymPy sum by Horner's scheme, the most frequent symbol first: a·b + a·c + d as a·(b + c) + d."""
    if not expr.is_Add:
        return expr
    powers = {part: [f.as_base_exp() for f in sympy.Mul.make_args(part)] for part in sorted(expr.args, key=str)}
    symbols = {part: [base for base, n in pairs if base.is_Symbol and n.is_positive] for part, pairs in powers.items()}
    counts = Counter(symbol for found in symbols.values() for symbol in found)
    if not counts or counts.most_common(1)[0][1] < 2:
        return expr
    common = counts.most_common(1)[0][0]
    inside = [part for part, found in symbols.items() if common in found]
    return common * nested(sympy.Add(*(part / common for part in inside))) + nested(expr - sympy.Add(*inside))
