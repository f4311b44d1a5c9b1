"""SBML's MathML as expressions, with its function definitions written out."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import libsbml as sbml

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.language.expressions import ONE, TIME, ZERO, Expr, factors_of, summands, total

if TYPE_CHECKING:
    from tbsweep.sbml.symbols import Symbols

_SIMPLE = {
    sbml.AST_FUNCTION_EXP: "exp",
    sbml.AST_FUNCTION_LN: "log",
    sbml.AST_FUNCTION_MIN: "min",
    sbml.AST_FUNCTION_MAX: "max",
    sbml.AST_FUNCTION_ABS: "abs",
    sbml.AST_FUNCTION_SIN: "sin",
    sbml.AST_FUNCTION_COS: "cos",
    sbml.AST_FUNCTION_TANH: "tanh",
}
_RELATIONS = {
    sbml.AST_RELATIONAL_EQ: operator.eq,
    sbml.AST_RELATIONAL_NEQ: operator.ne,
    sbml.AST_RELATIONAL_LT: operator.lt,
    sbml.AST_RELATIONAL_LEQ: operator.le,
    sbml.AST_RELATIONAL_GT: operator.gt,
    sbml.AST_RELATIONAL_GEQ: operator.ge,
}
_LEAVES = {sbml.AST_NAME_TIME: TIME, sbml.AST_CONSTANT_TRUE: ONE, sbml.AST_CONSTANT_FALSE: ZERO}
Scope = Mapping[str, Expr]


def number(value: float) -> Expr:
    if not math.isfinite(value):
        raise InputError("a number is missing or not finite.")
    plain = Expr("number", text=repr(abs(float(value))).removesuffix(".0"))
    return Expr("neg", (plain,)) if value < 0 else plain


def times(*factors: Expr) -> Expr:
    flat = [part for f in factors for part in factors_of(f) if part not in (ONE, Expr("inv", (ONE,)))]
    if ZERO in flat:
        return ZERO
    if not flat or flat[0].op == "inv":
        flat.insert(0, ONE)
    return flat[0] if len(flat) == 1 else Expr("mul", tuple(flat))


def over(above: Expr, below: Expr) -> Expr:
    factors = list(factors_of(above))
    if below in factors and below != ZERO:  # a compartment's size, in the rate law and again in the concentration
        factors.remove(below)
        return times(*factors)
    return times(above, Expr("inv", (below,)))


def plus(*terms: Expr) -> Expr:
    return total(part for term in terms for part in summands(term) if part != ZERO)


def minus(first: Expr, second: Expr) -> Expr:
    return first if second == ZERO else plus(first, Expr("neg", (second,)))


def since(difference: Expr) -> Expr:
    return Expr("step", (difference,))


def _not(truth: Expr) -> Expr:
    if truth.op == "add" and len(truth.args) == 2 and truth.args[0] == ONE and truth.args[1].op == "neg":
        return truth.args[1].args[0]
    return ZERO if truth == ONE else minus(ONE, truth)


def _either(truth: Expr, then: Expr, otherwise: Expr) -> Expr:
    return plus(times(then, truth), times(otherwise, _not(truth)))


def children_of(node: Any) -> list[Any]:
    return [node.getChild(k) for k in range(node.getNumChildren())]


class Translator:
    """A condition becomes an expression that is 1 or 0."""

    def __init__(self, model: Any, symbols: Symbols) -> None:
        self._model, self._symbols = model, symbols
        self._steps = 0

    def __call__(self, node: Any, scope: Scope) -> Expr:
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
        kind = node.getType()
        match kind, args:
            case sbml.AST_PLUS, _:
                return plus(*args)
            case sbml.AST_TIMES, _:
                return times(*args)
            case sbml.AST_MINUS, [*first, last]:
                return plus(*first, Expr("neg", (last,)))
            case sbml.AST_DIVIDE, [above, below]:
                return over(above, below)
            case sbml.AST_POWER | sbml.AST_FUNCTION_POWER, [_, _]:
                return Expr("pow", tuple(args))
            case sbml.AST_FUNCTION_ROOT, [*degree, base]:
                return Expr("sqrt", (base,)) if degree in ([], [number(2)]) else Expr("pow", (base, over(ONE, *degree)))
            case sbml.AST_FUNCTION_LOG, [*base, value]:
                return over(Expr("log", (value,)), Expr("log", tuple(base or [number(10)])))
            case sbml.AST_FUNCTION_TAN, [_]:
                return over(Expr("sin", tuple(args)), Expr("cos", tuple(args)))
            case sbml.AST_FUNCTION_SINH | sbml.AST_FUNCTION_COSH, [value]:
                halves = Expr("exp", (value,)), Expr("exp", (Expr("neg", (value,)),))
                return over(plus(*halves) if kind == sbml.AST_FUNCTION_COSH else minus(*halves), number(2))
            case _ if kind in _RELATIONS:
                return times(*(self._compared(kind, *sides) for sides in pairwise(args)))
            case _ if node.isLogical():
                return _logic(
                    kind, [self._truth(child, arg) for child, arg in zip(children_of(node), args, strict=True)]
                )
            case sbml.AST_FUNCTION, _ if (function := self._model.getFunctionDefinition(node.getName())) is not None:
                names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
                if len(names) != len(args):
                    raise InputError(f"the function {node.getName()} takes {len(names)} arguments.")
                return self(function.getBody(), dict(zip(names, args, strict=True)))
        if kind in _SIMPLE and args:
            return Expr(_SIMPLE[kind], tuple(args))
        raise InputError(f"a model file cannot express {sbml.formulaToL3String(node)[:80]}.")

    def _piecewise(self, pieces: list[Any], scope: Scope) -> Expr:
        if not pieces:
            raise InputError("no case of a piecewise formula applies.")
        truth = self._truth(pieces[1], self(pieces[1], scope)) if len(pieces) > 1 else ONE
        if truth == ZERO:
            return self._piecewise(pieces[2:], scope)
        if truth == ONE or len(pieces) == 2:  # where no case applies SBML gives no value
            return self(pieces[0], scope)
        return _either(truth, self(pieces[0], scope), self._piecewise(pieces[2:], scope))

    def _truth(self, node: Any, value: Expr) -> Expr:
        return value if node.isBoolean() else self._compared(sbml.AST_RELATIONAL_NEQ, value, ZERO)

    def _compared(self, kind: int, left: Expr, right: Expr) -> Expr:
        symbols, difference = self._symbols, minus(left, right)
        if symbols.varies(difference):
            raise InputError("a piecewise formula switches on the state, which is not imported.")
        if not symbols.is_timed(difference):
            if math.isnan(symbols.evaluated(difference)):
                raise InputError(f"a condition compares {left} with {right}, and one of them has no value.")
            symbols.switches.update(difference.names())
            return number(_RELATIONS[kind](symbols.evaluated(left), symbols.evaluated(right)))
        above, below = since(difference), since(minus(right, left))
        if symbols.written_out(left) == TIME and not symbols.is_timed(right):  # a single moment changes no course
            below = _not(above)
        elif symbols.written_out(right) == TIME and not symbols.is_timed(left):
            above = _not(below)
        equal = ZERO if above == _not(below) else times(above, below)
        return {
            sbml.AST_RELATIONAL_GEQ: above,
            sbml.AST_RELATIONAL_LEQ: below,
            sbml.AST_RELATIONAL_GT: _not(below),
            sbml.AST_RELATIONAL_LT: _not(above),
            sbml.AST_RELATIONAL_EQ: equal,
        }.get(kind, _not(equal))


def _logic(kind: int, truths: list[Expr]) -> Expr:
    match kind:
        case sbml.AST_LOGICAL_AND:
            return times(*truths)
        case sbml.AST_LOGICAL_XOR:
            return reduce(lambda odd, truth: _either(truth, _not(odd), odd), truths, ZERO)
        case sbml.AST_LOGICAL_IMPLIES:
            return _not(times(*truths[:1], *map(_not, truths[1:])))
    none = times(*map(_not, truths))
    return none if kind == sbml.AST_LOGICAL_NOT else _not(none)
