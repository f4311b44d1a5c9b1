"""Convert between graph nodes, SymPy expressions and the syntax trees of model files.

SymPy's symbols have the names of the graph's inputs: p0, p1, … for the parameters, x0, x1, … for the compartments, and
y0, y1, … for their disease-free values. So no text from the user reaches SymPy.
"""

import operator
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import sympy

from tbsweep.algebra.graph import Graph, Node, ancestors
from tbsweep.algebra.staircase import staircase_of
from tbsweep.derive.flows.terms import Term, product
from tbsweep.derive.symbolic.factoring import factored, reads_negative
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr, total

# These stay undefined functions, because SymPy's own Min and Max reason about their arguments, which can take minutes.
_OPAQUE = {name: sympy.Function(name) for name in ("min", "max", "step", "floor", "mod", "abs", "sin", "cos", "tanh")}
_OPERATIONS: dict[str, Callable[..., Any]] = _OPAQUE | {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": operator.pow,
    "exp": sympy.exp,
    "expm1": lambda a: sympy.exp(a) - 1,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
}


class NoClosedForm(Exception):
    """A result has no closed form that the notation of model files can express."""


def to_sympy(nodes: Sequence[Node]) -> list[Any]:
    """Convert graph nodes to SymPy expressions."""
    known: dict[Node, Any] = {}
    for node in ancestors(nodes):
        if table := staircase_of(node.op):
            rises = zip(table.knots, pairwise(table.heights), strict=True)
            steps = ((high - low) * _OPAQUE["step"](known[node.args[0]] - knot) for knot, (low, high) in rises)
            known[node] = sympy.Add(table.heights[0], *steps)
        elif node.args:
            known[node] = _OPERATIONS[node.op](*(known[arg] for arg in node.args))
        else:
            known[node] = sympy.Symbol(node.value) if node.op == "input" else sympy.Rational(node.value)
    return [known[node] for node in nodes]


def to_node(expr: Any, graph: Graph) -> Node:
    """Convert a SymPy expression to a node of `graph`. Raise NoClosedForm for a function that graphs lack."""
    if expr.is_Symbol:
        return graph.input(expr.name)
    if expr.is_Rational:
        return graph.lift(Fraction(expr.p, expr.q))
    if expr.is_Mul:
        numerator, denominator = sympy.fraction(expr, exact=True)
        if denominator != 1:
            return to_node(numerator, graph) / to_node(denominator, graph)
    args = [to_node(arg, graph) for arg in expr.args]
    if expr.is_Add or expr.is_Mul:
        return graph.sum(args) if expr.is_Add else graph.product(args)
    if expr.is_Pow:
        return args[0] ** args[1]
    if expr == sympy.E:
        return graph.apply("exp", 1)
    if not expr.is_Function or expr.func.__name__ not in _OPERATIONS:
        raise NoClosedForm
    return graph.apply(expr.func.__name__, *args)


def user_names(system: System) -> dict[str, Expr]:
    """Map the name of each numbered symbol to the name that the model file uses for it."""
    names = {f"p{i}": name for i, name in enumerate(system.model.parameters)}
    names |= {f"{prefix}{i}": name for prefix in "xy" for i, name in enumerate(system.names)}
    return {key: Expr("name", text=name) for key, name in names.items()}


def to_expr(expr: Any, names: Mapping[str, Expr]) -> Expr:
    """Convert a SymPy expression to a syntax tree, with `names` in place of its symbols.

    Sums have their positive terms first. A fraction with a denominator above 4 is written as a decimal if that is
    exact. Raise NoClosedForm for a function that model files lack.
    """
    if expr.is_Symbol:
        return names[expr.name]
    if expr.is_Add:
        parts = sorted((to_expr(arg, names) for arg in expr.args), key=lambda e: (e.op == "neg", _order(e)))
        return Expr("add", tuple(parts))
    if expr.is_Rational and expr >= 0 and (expr.q == 1 or (expr.q > 4 and 10**20 % expr.q == 0)):
        return Expr("number", text=str(expr.p) if expr.q == 1 else repr(expr.p / expr.q))
    if expr.is_Rational or expr.is_Mul or (expr.is_Pow and expr.exp.is_negative):
        return _product(expr, names)
    if expr.is_Pow:
        root = expr.exp == sympy.S.Half
        return Expr("sqrt" if root else "pow", tuple(to_expr(arg, names) for arg in expr.args[: 1 if root else 2]))
    if expr == sympy.E:
        return Expr("exp", (to_expr(sympy.S.One, names),))
    if not expr.is_Function or expr.func.__name__ not in ("exp", "log", *_OPAQUE):
        raise NoClosedForm
    return Expr(expr.func.__name__, tuple(to_expr(arg, names) for arg in expr.args))


def _order(expr: Expr) -> tuple[int, int, str]:
    """Return the sort key of a factor or a term: numbers first, then names, then powers, then the rest."""
    return {"number": 0, "name": 1, "pow": 2}.get(expr.op, 3), len(expr.args), str(expr).casefold()


def _product(expr: Any, names: Mapping[str, Expr]) -> Expr:
    """Convert a product to a single fraction, with the signs of its sums chosen for readability."""
    number, factors = expr.as_coeff_mul(rational=True)
    decimal = number.q > 4 and 10**20 % number.q == 0
    numerator = [to_expr(abs(number) if decimal else sympy.Integer(abs(number.p)), names)]
    denominator = [] if decimal or number.q == 1 else [to_expr(sympy.Integer(number.q), names)]
    negative = number < 0
    for factor in factors:
        base, power = factor.as_base_exp() if factor.is_Pow else (factor, sympy.S.One)
        if negative and base.is_Add and power in (1, -1) and any(arg.could_extract_minus_sign() for arg in base.args):
            base, negative = -base, False  # Write (1 − p), not −(p − 1).
        elif power in (1, -1) and reads_negative(base):
            base, negative = -base, not negative
        side, exponent = (denominator, -power) if power.is_negative else (numerator, power)
        side.append(to_expr(base**exponent, names))
    numerator = sorted([f for f in numerator if f.text != "1"] or numerator[:1], key=_order)
    if denominator:
        numerator.append(Expr("inv", (product(tuple((f, 1) for f in sorted(denominator, key=_order))),)))
    whole = numerator[0] if len(numerator) == 1 else Expr("mul", tuple(numerator))
    return Expr("neg", (whole,)) if negative else whole


def tidy_sum(terms: Sequence[Term]) -> Expr:
    """Return the sum of the terms as one factored expression, in which the user's definitions keep their names.

    More than 24 terms are added up without factoring, which would take too long.
    """
    if len(terms) == 1 or len(terms) > 24:
        return total(term.expr for term in terms)
    symbols: dict[Expr, Any] = {}
    parts, by_basis = [], defaultdict[Any, Any](int)
    for term in terms:
        powers = (symbols.setdefault(f, sympy.Symbol(f"a{len(symbols)}")) ** n for f, n in term.rate + term.basis)
        parts.append(sympy.Rational(term.number) * sympy.Mul(*powers))
        by_basis[frozenset(term.basis)] += parts[-1]
    whole = min(factored(sympy.Add(*parts)), sympy.Add(*map(factored, by_basis.values())), key=sympy.count_ops)
    return to_expr(whole, {symbol.name: expr for expr, symbol in symbols.items()})
