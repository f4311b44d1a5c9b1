"""Solve non-linear disease-free equations in closed form.

The equations are factored and solved by successive substitution, for as long as each step is linear or quadratic in one
unknown.
"""

from collections.abc import Iterator
from typing import Any

import sympy

from tbsweep.algebra.graph import Node
from tbsweep.derive.symbolic.conversion import NoClosedForm, to_node, to_sympy
from tbsweep.derive.system import System

_MAX_SOLUTIONS = 16  # The kernel evaluates every candidate in every row, so a longer list is dropped.


def solve_nonlinear(system: System, equations: list[Node], unknowns: list[Node]) -> list[list[Node]]:
    """Return the distinct solutions of non-linear equations, or none if not all of them can be found."""
    symbols = to_sympy(unknowns)
    forms: dict[tuple[int, ...], list[Node]] = {}
    try:
        for solution in _branches(to_sympy(equations), symbols, set(to_sympy(list(system.signed)))):
            form = [to_node(solution[symbol], system.graph) for symbol in symbols]
            forms[tuple(node.fingerprint for node in form)] = form
            if len(forms) > _MAX_SOLUTIONS:
                return []
    except (NoClosedForm, sympy.PolynomialError):
        return []
    return list(forms.values())


def _branches(equations: list[Any], unknowns: list[Any], signed: set[Any]) -> Iterator[dict[Any, Any]]:
    """Yield the solutions that can be non-negative, by solving one equation and substituting into the others.

    `signed` holds the parameters that may be negative. Raise NoClosedForm if any branch cannot be completed.
    """
    numerators = [sympy.numer(sympy.together(equation)) for equation in equations]
    if any(equation.has(sympy.nan, sympy.zoo) for equation in numerators):
        raise NoClosedForm
    if any(equation != 0 and not equation.has(*unknowns) for equation in numerators):
        return
    if not unknowns:
        yield {}
        return
    simplest_first = sorted((equation for equation in numerators if equation != 0), key=sympy.count_ops)
    steps = ((equation, _roots(equation, unknowns, signed)) for equation in simplest_first)
    used, roots = next(((e, roots) for e, roots in steps if roots is not None), (None, None))
    if roots is None:
        raise NoClosedForm
    numerators.remove(used)
    for unknown, root in roots:
        rest = [equation.xreplace({unknown: root}) for equation in numerators]
        for solution in _branches(rest, [u for u in unknowns if u != unknown], signed):
            yield solution | {unknown: root.xreplace(solution)}


def _roots(equation: Any, unknowns: list[Any], signed: set[Any]) -> list[tuple[Any, Any]] | None:
    """Return a pair (unknown, value) for each root of each factor of the equation.

    A factor that cannot vanish for non-negative values, such as S + μ, is skipped. Return None if some factor is
    neither linear in an unknown nor a quadratic in its only unknown.
    """
    roots = []
    for factor, _ in sympy.factor_list(equation)[1]:
        if not (present := [u for u in unknowns if factor.has(u)]):
            continue
        parts = sympy.Add.make_args(sympy.expand(factor))
        one_sign = len({part.could_extract_minus_sign() for part in parts}) == 1 and not factor.has(*signed)
        if one_sign and factor.is_polynomial() and not all(part.has(*present) for part in parts):
            continue
        if not factor.is_polynomial(*present):
            return None
        by_unknown = {u: sympy.Poly(factor, u).all_coeffs() for u in present}
        linear = [u for u, c in by_unknown.items() if len(c) == 2 and not c[0].has(*present)]
        if linear:
            a, b = by_unknown[linear[0]]
            roots.append((linear[0], -b / a))
        elif len(present) == 1 and len(by_unknown[present[0]]) == 3:
            a, b, c = by_unknown[present[0]]
            if a.could_extract_minus_sign():
                a, b, c = -a, -b, -c
            roots += [(present[0], (-b + sign * sympy.sqrt(b**2 - 4 * a * c)) / (2 * a)) for sign in (1, -1)]
        else:
            return None
    return roots
