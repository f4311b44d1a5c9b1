"""An endemic state as it is found by hand: solve an equation that is linear in a compartment, and put that in the rest.

This serves where no one polynomial gives every state, as with two strains. Of an equation that factors, the factor that
vanishes at a known state is taken.
"""

from collections.abc import Mapping
from typing import Any

import sympy

from tbsweep.algebra.graph import Node
from tbsweep.derive.printed import EndemicState
from tbsweep.derive.symbolic.endemic import polynomial_in
from tbsweep.derive.symbolic.factoring import factors
from tbsweep.derive.symbolic.notation import Notation
from tbsweep.derive.system import System
from tbsweep.model.equations import Equations

_MOST_TERMS = 40  # of an equation; the next substitution about squares the number
_ZERO = 1e-7  # of the sum of the sizes of an equation's terms


def by_substitution(
    system: System, eq: Equations, form: list[Node] | None, known: Mapping[str, float]
) -> EndemicState | None:
    """The state that has the same compartments empty as the one in `known`, which also holds the parameters."""
    empty = [i for i in eq.dynamic if known[eq.compartments[i]] == 0]
    balances = list(eq.steady_state_equations().values())
    balances = eq.graph.substitute(eq.at_form(balances, form) if form else balances, {eq.x[i]: 0 for i in empty})
    notation = Notation(system, eq, at=known)
    unknowns = [sympy.Symbol(eq.x[i].value) for i in eq.dynamic if i not in empty]
    equations = notation.read([balance for balance in balances if balance], written_out=True)
    solved: dict[Any, Any] = {}
    while len(equations) == len(unknowns):
        found = [_vanishing(notation, equation, unknowns) for equation in equations]
        if not all(found) or max(map(len, found)) > _MOST_TERMS:
            return None
        choices = [(k, x, parts) for k, f in enumerate(found) for x in unknowns if len(parts := _by_power(f, x)) > 1]
        if len(unknowns) == 1 and choices:
            root, named, polynomial = polynomial_in(notation, unknowns[0], choices[0][2], sympy.S.One)
            state = {notation.write(x).text: notation.write(notation.tidy(solved[x])) for x in reversed(solved)}
            rates = notation.rates([*state.values(), *named.values(), *root.values()])
            name, without = notation.write(unknowns[0]).text, [eq.compartments[i] for i in empty]
            return EndemicState(rates, {}, name, {}, root, named, polynomial, state, without)
        if not (linear := [choice for choice in choices if len(choice[2]) == 2]):
            return None
        k, x, (slope, rest) = min(linear, key=lambda c: (c[2][0].has(*unknowns), len(found[c[0]])))
        solved[x] = -rest / slope
        unknowns.remove(x)
        equations = [f.as_expr().xreplace({x: solved[x]}) for n, f in enumerate(found) if n != k]
    return None


def _vanishing(notation: Notation, equation: Any, unknowns: list[Any]) -> Any:
    for factor, power in factors(equation)[1]:
        if power > 0 and (expr := factor.as_expr()).has(*unknowns):
            terms = [notation.value(term) for term in sympy.Add.make_args(expr)]
            if abs(sum(terms)) < _ZERO * sum(map(abs, terms)):
                return factor
    return None


def _by_power(polynomial: Any, x: Any) -> list[Any]:
    """The coefficients, the highest first; none where x stands inside a function."""
    symbols = polynomial.ring.symbols
    inside = any(leaf != x and leaf.has(x) and polynomial.degree(k) for k, leaf in enumerate(symbols))
    if inside or x not in symbols:
        return []
    k = symbols.index(x)
    return [polynomial.coeff_wrt(k, power).as_expr() for power in range(polynomial.degree(k), -1, -1)]
