"""Write the endemic equilibrium as formulas, from the polynomial that derive/elimination.py found.

That polynomial is in one unknown z, the force of infection or an infected compartment, and every compartment is a
function of z. Here the factors without a positive root are removed. A linear polynomial is then solved, as in I = μ·(R0
− 1)/β. One of higher degree is printed with named coefficients.
"""

import operator
from functools import reduce
from typing import Any

import sympy

from tbsweep.algebra.graph import Node
from tbsweep.derive.printed import R0, EndemicState, Named, descending
from tbsweep.derive.symbolic.factoring import factors
from tbsweep.derive.symbolic.notation import Notation
from tbsweep.derive.system import System
from tbsweep.language.expressions import ONE, Expr
from tbsweep.model.equations import Equations
from tbsweep.model.next_generation import next_generation_blocks

_Z = sympy.Symbol("z")
_MAX_TERMS = 300  # A polynomial with more terms, once multiplied out, is not printed.
_MAX_TERMS_WITH_STATE = 60  # With more terms, the compartments' formulas take seconds and fill a page.
_MAX_LENGTH = 500  # If one compartment has a formula of more characters, none is printed.
_MAX_INFECTED = 6  # With more infected compartments, factoring out R0 − 1 takes seconds.
_SHORT_FORMULA = 8  # A compartment whose formula has at most this many operations is written without the unknown.


def endemic_state(system: System, eq: Equations, form: list[Node] | None) -> EndemicState | None:
    """Return the formulas of the endemic equilibrium, or None if there is no polynomial or it is too long.

    `form` is the disease-free state, if it has a closed form. It is needed to write the result in terms of R0.
    """
    if eq.endemic_unknown is None:
        return None
    notation = Notation(system, eq)
    unknown, scale, meaning = _choose_unknown(notation, system, eq.endemic_unknown)
    coefficients = _positive_root_part(notation.read(eq.endemic_polynomials[0]), unknown / scale, unknown)
    size = sum(len(sympy.Add.make_args(c)) for c in coefficients)
    if len(coefficients) < 2 or size > _MAX_TERMS:
        return None
    lowest, r0 = _in_terms_of_r0(notation, eq, form, coefficients[-1])
    state = {
        eq.compartments[i]: notation.tidy(expr.subs(_Z, unknown / scale))
        for i, expr in enumerate(notation.read(eq.endemic_form))
        if size <= _MAX_TERMS_WITH_STATE and i in eq.dynamic and eq.x[i] is not eq.endemic_unknown
    }
    root, named, polynomial = polynomial_in(notation, unknown, [*coefficients[:-1], lowest[0]], lowest[1])
    if root and sympy.count_ops(solved := -coefficients[1] / coefficients[0]) <= 4 * _SHORT_FORMULA:
        for name in state.keys() - system.model.infected:
            if sympy.count_ops(plain := notation.tidy(state[name].xreplace({unknown: solved}))) <= _SHORT_FORMULA:
                state[name] = plain
    written = {name: notation.write(expr) for name, expr in state.items()}
    if any(len(str(expr)) > _MAX_LENGTH for expr in written.values()):
        written = {}
    rates = notation.rates([*written.values(), *named.values(), *root.values(), *r0.values()])
    return EndemicState(rates, r0, notation.write(unknown).text, meaning, root, named, polynomial, written, [])


def polynomial_in(notation: Notation, unknown: Any, parts: list[Any], factor: Any) -> tuple[Named, Named, Expr | None]:
    """Return the fields `root`, `coefficients` and `polynomial` of an `EndemicState`.

    `parts` are the coefficients of a polynomial in `unknown`, from the highest power down, and the last one is
    multiplied by `factor`. A linear polynomial has only a root, and any other has only the other two fields.
    """
    own = notation.write(unknown)
    if len(parts) == 2:
        return {own.text: notation.write(notation.tidy(-parts[1] / parts[0]) * factor)}, {}, None
    prefix, values = notation.prefix("ACBDQ"), [*map(notation.tidy, parts[:-1]), notation.tidy(parts[-1]) * factor]
    named = {f"{prefix}_{len(values) - k}": notation.write(value) for k, value in enumerate(values, 1)}
    return {}, named, descending([Expr("name", text=name) for name in named], own)


def _positive_root_part(coefficients: list[Any], z: Any, unknown: Any) -> list[Any]:
    """Return the coefficients of the polynomial without its factors that have no positive root, such as z + μ.

    `coefficients` belong to the powers of z in ascending order, and z is a multiple of the symbol `unknown`. The result
    belongs to the powers of `unknown` in descending order.
    """
    found = factors(sum(c * z**power for power, c in enumerate(coefficients)))[1]
    kept = [f for f, power in found if power > 0 and f.as_expr().has(unknown) and len({c > 0 for c in f.values()}) > 1]
    if not kept or unknown not in kept[0].ring.symbols:
        return []
    whole, k = reduce(operator.mul, kept), kept[0].ring.symbols.index(unknown)
    parts = [whole.coeff_wrt(k, power) for power in range(whole.degree(k), -1, -1)]
    return [(-c if sum(parts[0].values()) < 0 else c).as_expr() for c in parts]


def _choose_unknown(notation: Notation, system: System, z: Node) -> tuple[Any, Any, Named]:
    """Return the symbol of the printed unknown, its ratio to z, and its definition if it is a new name.

    A compartment, or a definition of the model that is proportional to z, is preferred to a new name.
    """
    if z.op == "input":
        return sympy.Symbol(z.value), 1, {}
    for symbol, node in notation.definitions.values():
        ratio = z.graph.substitute([node / z], dict.fromkeys(z.graph.inputs("x", len(system.x)), 1))[0]
        if symbol in notation.of_state and ratio and (ratio * z).fingerprint == node.fingerprint:
            return symbol, notation.read([ratio])[0], {}
    name = notation.prefix("zyv")
    return notation.symbol(Expr("name", text=name)), 1, {name: notation.write(notation.tidy(notation.read([z])[0]))}


def _in_terms_of_r0(
    notation: Notation, eq: Equations, form: list[Node] | None, lowest: Any
) -> tuple[tuple[Any, Any], Named]:
    """Write the constant coefficient `lowest` as a multiple of R0 − 1, if that is shorter.

    Return the pair (cofactor, R0 − 1) and the formula of R0. Otherwise return (lowest, 1) and no formula.
    """
    blocks = next_generation_blocks(*eq.linearized)[0] if len(eq.infected) <= _MAX_INFECTED else []
    if form and len(blocks) == 1 and blocks[0].trace is not None and not blocks[0].product:
        r0 = notation.tidy(notation.read(eq.at_form([blocks[0].trace], form))[0])
        rest = notation.tidy(lowest / (r0 - 1))
        if sympy.count_ops(rest) < sympy.count_ops(notation.tidy(lowest)):
            excess = Expr("add", (Expr("name", text=R0), Expr("neg", (ONE,))))
            return (rest, notation.symbol(excess)), {R0: notation.write(r0)}
    return (lowest, 1), {}
