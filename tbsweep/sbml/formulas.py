"""Translate the formulas of an SBML model, which libSBML gives as trees of MathML, into expressions.

Calls of the model's function definitions are inlined. The expression language has no conditions, so a condition becomes
an *indicator*, an expression that is 1 or 0: a comparison with time becomes a step function, and a comparison of
constants is decided at once. The builders `plus`, `times` and `divide` drop zeros and ones as they go.
"""

import math
import operator
from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from typing import Any, Protocol

import libsbml as sbml

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.language.expressions import ONE, TIME, ZERO, Expr, factors_of, summands, total

_FUNCTIONS = {
    sbml.AST_FUNCTION_EXP: "exp",
    sbml.AST_FUNCTION_LN: "log",
    sbml.AST_FUNCTION_MIN: "min",
    sbml.AST_FUNCTION_MAX: "max",
    sbml.AST_FUNCTION_ABS: "abs",
    sbml.AST_FUNCTION_SIN: "sin",
    sbml.AST_FUNCTION_COS: "cos",
    sbml.AST_FUNCTION_TANH: "tanh",
}
RELATIONS = {
    sbml.AST_RELATIONAL_EQ: operator.eq,
    sbml.AST_RELATIONAL_NEQ: operator.ne,
    sbml.AST_RELATIONAL_LT: operator.lt,
    sbml.AST_RELATIONAL_LEQ: operator.le,
    sbml.AST_RELATIONAL_GT: operator.gt,
    sbml.AST_RELATIONAL_GEQ: operator.ge,
}
_LEAVES = {sbml.AST_NAME_TIME: TIME, sbml.AST_CONSTANT_TRUE: ONE, sbml.AST_CONSTANT_FALSE: ZERO}
Scope = Mapping[str, Expr]  # the local names of a formula: a function's arguments or a reaction's own parameters


class SymbolTable(Protocol):
    """What the translation needs to know about identifiers. `Symbols` in symbols.py implements and documents it."""

    selectors: set[str]

    def name(self, name: str) -> Expr: ...
    def depends_on_state(self, expr: Expr) -> bool: ...
    def depends_on_time(self, expr: Expr) -> bool: ...
    def with_time_rules(self, expr: Expr) -> Expr: ...
    def evaluated(self, expr: Expr) -> float: ...


def number(value: float) -> Expr:
    """Return a finite number as an expression."""
    if not math.isfinite(value):
        raise InputError("a number is missing or not finite.")
    plain = Expr("number", text=repr(abs(float(value))).removesuffix(".0"))
    return Expr("neg", (plain,)) if value < 0 else plain


def times(*factors: Expr) -> Expr:
    """Return the flattened product, without factors of 1. It is 0 if any factor is."""
    flat = [part for f in factors for part in factors_of(f) if part not in (ONE, Expr("inv", (ONE,)))]
    if ZERO in flat:
        return ZERO
    if not flat or flat[0].op == "inv":
        flat.insert(0, ONE)
    return flat[0] if len(flat) == 1 else Expr("mul", tuple(flat))


def divide(above: Expr, below: Expr) -> Expr:
    """Return the quotient, with `below` cancelled if it is a factor of `above`."""
    factors = list(factors_of(above))
    if below in factors and below != ZERO:  # A compartment's size often cancels in this way.
        factors.remove(below)
        return times(*factors)
    return times(above, Expr("inv", (below,)))


def plus(*terms: Expr) -> Expr:
    """Return the flattened sum, without terms of 0."""
    return total(part for term in terms for part in summands(term) if part != ZERO)


def minus(first: Expr, second: Expr) -> Expr:
    """Return the difference of two expressions."""
    return first if second == ZERO else plus(first, Expr("neg", (second,)))


def step(difference: Expr) -> Expr:
    """Return the indicator of `difference` ≥ 0."""
    return Expr("step", (difference,))


def _not(indicator: Expr) -> Expr:
    """Return 1 − indicator, with a double negation removed."""
    if (
        indicator.op == "add"
        and len(indicator.args) == 2
        and indicator.args[0] == ONE
        and indicator.args[1].op == "neg"
    ):
        return indicator.args[1].args[0]
    return ZERO if indicator == ONE else minus(ONE, indicator)


def _if_else(indicator: Expr, then: Expr, otherwise: Expr) -> Expr:
    """Return the expression that equals `then` where the indicator is 1, and `otherwise` where it is 0."""
    return plus(times(then, indicator), times(otherwise, _not(indicator)))


def children_of(node: Any) -> list[Any]:
    """Return the arguments of a libSBML formula node."""
    return [node.getChild(k) for k in range(node.getNumChildren())]


class Translator:
    """A recursive translator for the formulas of one libSBML `model`."""

    def __init__(self, model: Any, symbols: SymbolTable) -> None:
        self._model, self._symbols = model, symbols
        self._steps = 0

    def __call__(self, node: Any, scope: Scope) -> Expr:
        """Translate the formula `node`. A name is looked up in `scope` first, and then in the symbol table."""
        self._steps += 1
        if node is None:
            raise InputError("its formula is missing.")
        if self._steps > 20 * limits.EXPRESSION_SIZE:
            raise InputError("with its functions written out the model is too large.")
        kind, children = node.getType(), children_of(node)
        if kind == sbml.AST_FUNCTION_DELAY:
            raise InputError("delays are not imported. Write the model file by hand, with a term such as I(t - tau).")
        if kind in _LEAVES:
            return _LEAVES[kind]
        if kind == sbml.AST_NAME:
            return scope[node.getName()] if node.getName() in scope else self._symbols.name(node.getName())
        if node.isNumber() or kind in (sbml.AST_CONSTANT_PI, sbml.AST_CONSTANT_E, sbml.AST_NAME_AVOGADRO):
            value = {sbml.AST_CONSTANT_PI: math.pi, sbml.AST_CONSTANT_E: math.e}.get(kind, node.getValue())
            return number(float(f"{value:.15g}"))
        if kind == sbml.AST_FUNCTION_PIECEWISE:
            return self._piecewise(children, scope)
        return self._operation(node, [self(child, scope) for child in children])

    def _operation(self, node: Any, args: list[Expr]) -> Expr:
        """Translate an operator or a call, whose arguments are already translated as `args`."""
        kind = node.getType()
        match kind, args:
            case sbml.AST_PLUS, _:
                return plus(*args)
            case sbml.AST_TIMES, _:
                return times(*args)
            case sbml.AST_MINUS, [*first, last]:
                return plus(*first, Expr("neg", (last,)))
            case sbml.AST_DIVIDE, [above, below]:
                return divide(above, below)
            case sbml.AST_POWER | sbml.AST_FUNCTION_POWER, [_, _]:
                return Expr("pow", tuple(args))
            case sbml.AST_FUNCTION_ROOT, [*degree, base]:
                is_square = degree in ([], [number(2)])
                return Expr("sqrt", (base,)) if is_square else Expr("pow", (base, divide(ONE, *degree)))
            case sbml.AST_FUNCTION_LOG, [*base, value]:
                return divide(Expr("log", (value,)), Expr("log", tuple(base or [number(10)])))
            case sbml.AST_FUNCTION_TAN, [_]:
                return divide(Expr("sin", tuple(args)), Expr("cos", tuple(args)))
            case sbml.AST_FUNCTION_SINH | sbml.AST_FUNCTION_COSH, [value]:
                halves = Expr("exp", (value,)), Expr("exp", (Expr("neg", (value,)),))
                return divide(plus(*halves) if kind == sbml.AST_FUNCTION_COSH else minus(*halves), number(2))
            case _ if kind in RELATIONS:
                return times(*(self._compared(kind, *sides) for sides in pairwise(args)))
            case _ if node.isLogical():
                return _logic(kind, list(map(self._indicator, children_of(node), args)))
            case sbml.AST_FUNCTION, _ if (function := self._model.getFunctionDefinition(node.getName())) is not None:
                names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
                if len(names) != len(args):
                    raise InputError(f"the function {node.getName()} takes {len(names)} arguments.")
                return self(function.getBody(), dict(zip(names, args, strict=True)))
        if kind in _FUNCTIONS and args:
            return Expr(_FUNCTIONS[kind], tuple(args))
        raise InputError(f"a model file cannot express {sbml.formulaToL3String(node)[:80]}.")

    def _piecewise(self, pieces: list[Any], scope: Scope) -> Expr:
        """Translate the nodes value, condition, value, condition, …, which may end with a default value."""
        if not pieces:
            raise InputError("no case of a piecewise formula applies.")
        indicator = self._indicator(pieces[1], self(pieces[1], scope)) if len(pieces) > 1 else ONE
        if indicator == ZERO:
            return self._piecewise(pieces[2:], scope)
        if indicator == ONE or len(pieces) == 2:  # SBML leaves the value undefined where no case applies.
            return self(pieces[0], scope)
        return _if_else(indicator, self(pieces[0], scope), self._piecewise(pieces[2:], scope))

    def _indicator(self, node: Any, value: Expr) -> Expr:
        """Return the indicator of `node`, which was translated as `value`. A number is true unless it is 0."""
        return value if node.isBoolean() else self._compared(sbml.AST_RELATIONAL_NEQ, value, ZERO)

    def _compared(self, kind: int, left: Expr, right: Expr) -> Expr:
        """Return the indicator of the relation `kind` between two sides, which must not depend on the state."""
        symbols, difference = self._symbols, minus(left, right)
        if symbols.depends_on_state(difference):
            raise InputError("a piecewise formula switches on the state, which is not imported.")
        if not symbols.depends_on_time(difference):
            if math.isnan(symbols.evaluated(difference)):
                raise InputError(f"a condition compares {left} with {right}, and one of them has no value.")
            symbols.selectors.update(difference.names())
            return number(RELATIONS[kind](symbols.evaluated(left), symbols.evaluated(right)))
        above, below = step(difference), step(minus(right, left))
        # A single instant does not change a trajectory, so t < c and t <= c are treated alike.
        if symbols.with_time_rules(left) == TIME and not symbols.depends_on_time(right):
            below = _not(above)
        elif symbols.with_time_rules(right) == TIME and not symbols.depends_on_time(left):
            above = _not(below)
        equal = ZERO if above == _not(below) else times(above, below)
        return {
            sbml.AST_RELATIONAL_GEQ: above,
            sbml.AST_RELATIONAL_LEQ: below,
            sbml.AST_RELATIONAL_GT: _not(below),
            sbml.AST_RELATIONAL_LT: _not(above),
            sbml.AST_RELATIONAL_EQ: equal,
        }.get(kind, _not(equal))


def _logic(kind: int, indicators: list[Expr]) -> Expr:
    """Return the indicator of and, xor, implies, not or or, from the indicators of its operands."""
    match kind:
        case sbml.AST_LOGICAL_AND:
            return times(*indicators)
        case sbml.AST_LOGICAL_XOR:
            return reduce(lambda odd, indicator: _if_else(indicator, _not(odd), odd), indicators, ZERO)
        case sbml.AST_LOGICAL_IMPLIES:
            return _not(times(*indicators[:1], *map(_not, indicators[1:])))
    none = times(*map(_not, indicators))
    return none if kind == sbml.AST_LOGICAL_NOT else _not(none)
