"""Solve for an endemic equilibrium by successive substitution, as one would by hand.

Each step solves an equation that is linear in some compartment, and substitutes the result into the others, until one
polynomial in one compartment is left. If an equation factors, the factor that vanishes at a numerically known
equilibrium is kept. This method is used when no single polynomial gives all endemic equilibria, as with two strains.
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

_MAX_TERMS = 40  # Longer equations are given up, because each substitution roughly squares the number of terms.
_RESIDUAL_RTOL = 1e-7  # A factor counts as 0 below this fraction of the sum of its terms' absolute values.


def by_substitution(
    system: System, eq: Equations, form: list[Node] | None, known: Mapping[str, float]
) -> EndemicState | None:
    """Return the formulas of the equilibrium that has the same empty compartments as `known`, or None.

    `known` holds the values of the parameters and of the compartments at one equilibrium. `form` is the disease-free
    state, if it has a closed form.
    """
    empty = [i for i in eq.dynamic if known[eq.compartments[i]] == 0]
    balances = list(eq.steady_state_equations().values())
    balances = eq.graph.substitute(eq.at_form(balances, form) if form else balances, {eq.x[i]: 0 for i in empty})
    notation = Notation(system, eq, at=known)
    unknowns = [sympy.Symbol(eq.x[i].value) for i in eq.dynamic if i not in empty]
    equations = notation.read([balance for balance in balances if balance], written_out=True)
    solved: dict[Any, Any] = {}
    while len(equations) == len(unknowns):
        found = [_vanishing_factor(notation, equation, unknowns) for equation in equations]
        if not all(found) or max(map(len, found)) > _MAX_TERMS:
            return None
        candidates = ((k, x, _coefficients_in(f, x)) for k, f in enumerate(found) for x in unknowns)
        choices = [(k, x, parts) for k, x, parts in candidates if len(parts) > 1]
        if len(unknowns) == 1 and choices:
            root, named, polynomial = polynomial_in(notation, unknowns[0], choices[0][2], sympy.S.One)
            state = {notation.write(x).text: notation.write(notation.tidy(solved[x])) for x in reversed(solved)}
            rates = notation.rates([*state.values(), *named.values(), *root.values()])
            name, without = notation.write(unknowns[0]).text, [eq.compartments[i] for i in empty]
            return EndemicState(rates, {}, name, {}, root, named, polynomial, state, without)
        if not (linear := [choice for choice in choices if len(choice[2]) == 2]):
            return None
        k, x, (leading, rest) = min(linear, key=lambda c: (c[2][0].has(*unknowns), len(found[c[0]])))
        solved[x] = -rest / leading
        unknowns.remove(x)
        equations = [f.as_expr().xreplace({x: solved[x]}) for n, f in enumerate(found) if n != k]
    return None


def _vanishing_factor(notation: Notation, equation: Any, unknowns: list[Any]) -> Any:
    """Return the factor of an equation that is 0 at the known equilibrium, or None if there is none."""
    for factor, power in factors(equation)[1]:
        if power > 0 and (expr := factor.as_expr()).has(*unknowns):
            terms = [notation.value(term) for term in sympy.Add.make_args(expr)]
            if abs(sum(terms)) < _RESIDUAL_RTOL * sum(map(abs, terms)):
                return factor
    return None


def _coefficients_in(polynomial: Any, x: Any) -> list[Any]:
    """Return the coefficients of the powers of x, the highest first, or [] if it is not a polynomial in x."""
    symbols = polynomial.ring.symbols
    inside = any(leaf != x and leaf.has(x) and polynomial.degree(k) for k, leaf in enumerate(symbols))
    if inside or x not in symbols:
        return []
    k = symbols.index(x)
    return [polynomial.coeff_wrt(k, power).as_expr() for power in range(polynomial.degree(k), -1, -1)]
