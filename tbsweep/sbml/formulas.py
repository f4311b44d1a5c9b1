"""SBML's MathML as expressions, with its function definitions written out."""

import math
import operator
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import libsbml as sbml

from tbsweep.errors import InputError
from tbsweep.inputs import limits
from tbsweep.inputs.expressions import ONE, Expr, factors_of, summands, total

_SIMPLE = {
    sbml.AST_FUNCTION_EXP: "exp",
    sbml.AST_FUNCTION_LN: "log",
    sbml.AST_FUNCTION_MIN: "min",
    sbml.AST_FUNCTION_MAX: "max",
}
_RELATIONS = {
    sbml.AST_RELATIONAL_EQ: operator.eq,
    sbml.AST_RELATIONAL_NEQ: operator.ne,
    sbml.AST_RELATIONAL_LT: operator.lt,
    sbml.AST_RELATIONAL_LEQ: operator.le,
    sbml.AST_RELATIONAL_GT: operator.gt,
    sbml.AST_RELATIONAL_GEQ: operator.ge,
}
_REFUSED = {
    sbml.AST_NAME_TIME: "an explicit time is not supported yet",
    sbml.AST_FUNCTION_DELAY: "delays are not supported yet",
}
Scope = Mapping[str, Expr]


def number(value: float) -> Expr:
    if not math.isfinite(value):
        raise InputError("a number is missing or not finite.")
    plain = Expr("number", text=repr(abs(float(value))).removesuffix(".0"))
    return Expr("neg", (plain,)) if value < 0 else plain


def times(*factors: Expr) -> Expr:
    flat = [part for f in factors for part in factors_of(f) if part not in (ONE, Expr("inv", (ONE,)))]
    if not flat or flat[0].op == "inv":
        flat.insert(0, ONE)
    return flat[0] if len(flat) == 1 else Expr("mul", tuple(flat))


def over(above: Expr, below: Expr) -> Expr:
    factors = list(factors_of(above))
    if below in factors:  # a compartment's size, in the rate law and again in the concentration
        factors.remove(below)
        return times(*factors)
    return times(above, Expr("inv", (below,)))


def plus(*terms: Expr) -> Expr:
    return total(part for term in terms for part in summands(term))


class Translator:
    def __init__(self, model: Any, name: Callable[[str], Expr], constant: Callable[[Expr], float]) -> None:
        """`name` gives what an identifier stands for; `constant` the value of an expression that must not vary."""
        self._model, self._name, self._constant = model, name, constant
        self._steps = 0

    def __call__(self, node: Any, scope: Scope) -> Expr:
        self._steps += 1
        if node is None:
            raise InputError("its formula is missing.")
        if self._steps > 20 * limits.EXPRESSION_SIZE:
            raise InputError("with its functions written out the model is too large.")
        kind, children = node.getType(), [node.getChild(k) for k in range(node.getNumChildren())]
        if kind in _REFUSED:
            raise InputError(f"{_REFUSED[kind]}.")
        if kind == sbml.AST_NAME:
            return scope[node.getName()] if node.getName() in scope else self._name(node.getName())
        if node.isNumber() or kind in (sbml.AST_CONSTANT_PI, sbml.AST_CONSTANT_E, sbml.AST_NAME_AVOGADRO):
            value = {sbml.AST_CONSTANT_PI: math.pi, sbml.AST_CONSTANT_E: math.e}.get(kind, node.getValue())
            return number(float(f"{value:.15g}"))
        if kind == sbml.AST_FUNCTION_PIECEWISE:
            for value, condition in zip(children[::2], [*children[1::2], None], strict=False):
                if condition is None or self._holds(condition, scope):
                    return self(value, scope)
            raise InputError("no case of a piecewise formula applies.")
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
            case sbml.AST_FUNCTION_ABS, [value]:
                return Expr("max", (value, Expr("neg", (value,))))
            case sbml.AST_FUNCTION, _ if (function := self._model.getFunctionDefinition(node.getName())) is not None:
                names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
                if len(names) != len(args):
                    raise InputError(f"the function {node.getName()} takes {len(names)} arguments.")
                return self(function.getBody(), dict(zip(names, args, strict=True)))
        if kind in _SIMPLE and args:
            return Expr(_SIMPLE[kind], tuple(args))
        raise InputError(f"a model file cannot express {sbml.formulaToL3String(node)[:80]}.")

    def _holds(self, node: Any, scope: Scope) -> bool:
        kind, children = node.getType(), [node.getChild(k) for k in range(node.getNumChildren())]
        if kind in _RELATIONS:
            values = [self._constant(self(child, scope)) for child in children]
            return all(_RELATIONS[kind](a, b) for a, b in pairwise(values))
        if kind in (sbml.AST_CONSTANT_TRUE, sbml.AST_CONSTANT_FALSE):
            return bool(kind == sbml.AST_CONSTANT_TRUE)
        if not node.isLogical() or kind == sbml.AST_LOGICAL_IMPLIES:
            return bool(self._constant(self(node, scope)))
        truths = [self._holds(child, scope) for child in children]
        return {
            sbml.AST_LOGICAL_AND: all(truths),
            sbml.AST_LOGICAL_OR: any(truths),
            sbml.AST_LOGICAL_NOT: not any(truths),
        }.get(kind, sum(truths) % 2 == 1)
