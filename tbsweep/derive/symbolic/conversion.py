"""Conversions between graph nodes, SymPy expressions and the user's notation.

Symbols are numbered like the graph's inputs, so no text of the user's reaches SymPy.
"""

import operator
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy

from tbsweep.algebra.graph import Graph, Node, ancestors
from tbsweep.derive.flows.terms import Term
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr, total

# Left opaque, because SymPy's own, such as Min and Max, reason about their arguments, which can take minutes.
_OPAQUE = {name: sympy.Function(name) for name in ("min", "max", "step", "abs", "sin", "cos", "tanh")}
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


class NoForm(Exception):
    """The expression cannot be written in the notation of model files."""


def to_sympy(nodes: Sequence[Node]) -> list[Any]:
    known: dict[Node, Any] = {}
    for node in ancestors(nodes):
        if node.args:
            known[node] = _OPERATIONS[node.op](*(known[arg] for arg in node.args))
        else:
            known[node] = sympy.Symbol(node.value) if node.op == "input" else sympy.Rational(node.value)
    return [known[node] for node in nodes]


def to_node(expr: Any, graph: Graph) -> Node:
    if expr.is_Symbol:
        return graph.input(expr.name)
    if expr.is_Rational:
        return graph.lift(Fraction(expr.p, expr.q))
    if expr.is_Mul:
        above, below = sympy.fraction(expr, exact=True)
        if below != 1:
            return to_node(above, graph) / to_node(below, graph)
    args = [to_node(arg, graph) for arg in expr.args]
    if expr.is_Add or expr.is_Mul:
        return graph.sum(args) if expr.is_Add else graph.product(args)
    if expr.is_Pow:
        return args[0] ** args[1]
    if expr == sympy.E:
        return graph.apply("exp", 1)
    if not expr.is_Function or expr.func.__name__ not in _OPERATIONS:
        raise NoForm
    return graph.apply(expr.func.__name__, *args)


def user_names(system: System) -> dict[str, Expr]:
    names = {f"p{i}": name for i, name in enumerate(system.model.parameters)}
    names |= {f"{prefix}{i}": name for prefix in "xy" for i, name in enumerate(system.names)}
    return {key: Expr("name", text=name) for key, name in names.items()}


def to_expr(expr: Any, names: Mapping[str, Expr]) -> Expr:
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
        raise NoForm
    return Expr(expr.func.__name__, tuple(to_expr(arg, names) for arg in expr.args))


def _order(expr: Expr) -> tuple[int, int, str]:
    return {"number": 0, "name": 1, "pow": 2}.get(expr.op, 3), len(expr.args), str(expr).casefold()


def _product(expr: Any, names: Mapping[str, Expr]) -> Expr:
    number, factors = expr.as_coeff_mul(rational=True)
    decimal = number.q > 4 and 10**20 % number.q == 0
    above = [to_expr(abs(number) if decimal else sympy.Integer(abs(number.p)), names)]
    below = [] if decimal or number.q == 1 else [to_expr(sympy.Integer(number.q), names)]
    negative = number < 0
    for factor in factors:
        base, power = factor.as_base_exp() if factor.is_Pow else (factor, sympy.S.One)
        if negative and base.is_Add and power in (1, -1) and any(arg.could_extract_minus_sign() for arg in base.args):
            base, negative = -base, False  # (1 − p) and not −(p − 1)
        elif power in (1, -1) and reads_negative(base):
            base, negative = -base, not negative
        (below if power.is_negative else above).append(to_expr(base ** (-power if power.is_negative else power), names))
    above = sorted([f for f in above if f.text != "1"] or above[:1], key=_order)
    if below:
        above.append(Expr("inv", (below[0] if len(below) == 1 else Expr("mul", tuple(sorted(below, key=_order))),)))
    whole = above[0] if len(above) == 1 else Expr("mul", tuple(above))
    return Expr("neg", (whole,)) if negative else whole


def reads_negative(expr: Any) -> bool:
    """Whether a sum is better written with its sign taken out, as p − 1 and a·b − a − b are."""
    if not expr.is_Add:
        return False
    sizes = {
        sign: [len(part.free_symbols) for part in expr.args if part.could_extract_minus_sign() == sign]
        for sign in (True, False)
    }
    return min(sizes[True], default=99) < min(sizes[False], default=99)


def factored(expr: Any) -> Any:
    """The shortest of a few readable forms: as it is, factored, and with the factors' common parts taken out."""
    whole = sympy.factor(expr)
    collected = reduce(
        operator.mul, (nested(f.as_base_exp()[0]) ** f.as_base_exp()[1] for f in sympy.Mul.make_args(whole))
    )
    best = min((whole, collected), key=sympy.count_ops)
    return expr if 1.5 * sympy.count_ops(expr) < sympy.count_ops(best) else best


def nested(expr: Any) -> Any:
    """a·b + a·c + d as a·(b + c) + d, the commonest factor first."""
    if not expr.is_Add:
        return expr
    parts = sorted(expr.args, key=str)
    counts = Counter(
        f.as_base_exp()[0]
        for part in parts
        for f in sympy.Mul.make_args(part)
        if f.as_base_exp()[0].is_Symbol and f.as_base_exp()[1].is_positive
    )
    if not counts or counts.most_common(1)[0][1] < 2:
        return expr
    common = counts.most_common(1)[0][0]
    inside = [
        part
        for part in parts
        if any(f.as_base_exp()[0] == common and f.as_base_exp()[1].is_positive for f in sympy.Mul.make_args(part))
    ]
    return common * nested(sympy.Add(*(part / common for part in inside))) + nested(expr - sympy.Add(*inside))


def tidy_sum(terms: Sequence[Term]) -> Expr:
    """A few terms as one factored expression, with the user's definitions left as they are named."""
    if len(terms) == 1 or len(terms) > 24:
        return total(term.expr for term in terms)
    symbols: dict[Expr, Any] = {}
    parts = [
        sympy.Rational(term.number)
        * sympy.Mul(*(symbols.setdefault(f, sympy.Symbol(f"a{len(symbols)}")) ** n for f, n in term.rate + term.shape))
        for term in terms
    ]
    by_shape: dict[Any, Any] = {}
    for term, part in zip(terms, parts, strict=True):
        by_shape[frozenset(term.shape)] = by_shape.get(frozenset(term.shape), 0) + part
    whole = min(factored(sympy.Add(*parts)), sympy.Add(*map(factored, by_shape.values())), key=sympy.count_ops)
    return to_expr(whole, {symbol.name: expr for expr, symbol in symbols.items()})
