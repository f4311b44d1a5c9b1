"""The keys of a model file that are about time: start, horizon, period and scenarios."""

from dataclasses import replace
from itertools import pairwise

from tbsweep.errors import InputError
from tbsweep.inputs.model import Model, Start
from tbsweep.inputs.schema import ModelFile
from tbsweep.inputs.scope import Scope
from tbsweep.language import names
from tbsweep.language.expressions import Expr, evaluate


def with_time(model: Model, file: ModelFile, scope: Scope) -> Model:
    at = scope.document.at
    model = replace(model, start=Start(file.start.time, file.start.state))
    if file.horizon is not None and file.horizon <= file.start.time:
        cause = f"the end must lie after the start, {file.start.time:g}. It is a time on the same clock, not a length."
        raise scope.document.error(("horizon",), cause)
    values = model.with_definitions(model.values)
    for section in ("definitions", "equations"):
        for key, expr in getattr(model, section).items():
            with at(section, key):
                check_times(expr, values, scope)
    with at("period"):
        period = None if file.period is None else _period(scope.parsed(file.period), values, scope)
    scenarios = {name: _scenario(model, name, given, scope) for name, given in file.scenarios.items()}
    return replace(model, period=period, scenarios=scenarios)


def check_times(expr: Expr, values: dict[str, float], scope: Scope) -> None:
    """Delays and the points of an interpolation, at the file's values."""
    for node in expr.walk():
        if node.op == "lag" and not (delay := evaluate(node.args[1], values)) >= 0:
            raise InputError(f"the delay of {node} is {delay:g}, and must be 0 or more.")
        if node.op == "interpolate":
            for knot in node.args[1::2]:
                scope.require_parameters_only(knot)
            for first, second in pairwise(evaluate(knot, values) for knot in node.args[1::2]):
                if not first <= second:
                    raise InputError(
                        f"the times of interpolate must rise, and {second:g} follows {first:g}. "
                        "Write interpolate(t, time_1, value_1, time_2, value_2, …)."
                    )


def _period(expr: Expr, values: dict[str, float], scope: Scope) -> Expr:
    scope.require_parameters_only(expr)
    if not (length := evaluate(expr, values)) > 0:
        raise InputError(f"the period is {length:g}, and must be above 0.")
    return expr


def _scenario(model: Model, name: str, given: dict[str, str], scope: Scope) -> dict[str, Expr]:
    with scope.document.at("scenarios", name):
        if names.check_name(name) == "baseline":
            raise InputError("the baseline is the model without a scenario. Remove this one, or rename it.")
    values = model.with_definitions(model.values)
    replaced: dict[str, Expr] = {}
    for key, text in given.items():
        with scope.document.at("scenarios", name, key):
            if key in scope.declared and key not in model.parameters:
                raise InputError(f"a scenario replaces parameters, and {key} is declared in {scope.declared[key]}.")
            if (parameter := names.resolve(key, model.parameters, "parameter")) in replaced:
                raise InputError(f"{parameter} is given twice.")
            expr = replaced[parameter] = scope.parsed(text)
            scope.require_parameters_only(expr, time=True)
            check_times(expr, values, scope)
            if not expr.holds("name", "time"):
                model.parameters[parameter].check(evaluate(expr, {}))
            if scope.depends_on_time(expr) and model.horizon is None:
                raise InputError("a scenario that changes over time needs `horizon`, where its R0 is taken.")
            if scope.depends_on_time(expr) and parameter in _in_delays(model):
                raise InputError(f"{parameter} is part of a delay, and a time-dependent delay is not supported.")
    return replaced


def _in_delays(model: Model) -> set[str]:
    exprs = (*model.equations.values(), *model.definitions.values())
    used = {name for expr in exprs for node in expr.walk() if node.op == "lag" for name in node.args[1].names()}
    for name, expr in reversed(model.definitions.items()):
        if name in used:
            used.update(expr.names())
    return used
