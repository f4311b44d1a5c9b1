"""Read the key `optimal_control` of a model file.

The controls are read before the outputs, which may name a strategy. The objective is read after them, and may use them.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

from pydantic import BeforeValidator, Field

from tbsweep.errors import InputError
from tbsweep.inputs.control_problem import Constraint, Control, OptimalControl
from tbsweep.inputs.fields import Section, Text, pair
from tbsweep.inputs.model import Model
from tbsweep.inputs.scope import Scope
from tbsweep.inputs.strata.levels import Strata
from tbsweep.language.expressions import Expr, evaluate
from tbsweep.language.names import resolve

_KEY = "optimal_control"
_MOST_CONTROLS = 24  # the compiled code grows with the cube of their number
_COMPARISON = re.compile("([<>≤≥⩽⩾≠!=]+)")


class OptimalControlEntry(Section):
    """Parameters that are chosen as functions of time, so as to minimize a cost."""

    choose: dict[str, Annotated[tuple[Text, Text], BeforeValidator(pair)]] = Field(
        description="Parameter: [its lowest value, its highest value]."
    )
    minimize: Text = Field(description="The objective, written with integral(…) and at(…).")
    subject_to: Annotated[list[Text], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)] = (
        Field([], description="Inequalities, such as peak(I, 0, 5) <= beds.")
    )


def with_controls(model: Model, entry: OptimalControlEntry | None, scope: Scope, strata: Strata | None) -> Model:
    """Return the model with the controls of its problem, and so with its strategies."""
    if entry is None:
        return model
    with scope.document.at(_KEY):
        if model.horizon is None:
            raise InputError("add `horizon`, the time at which the trajectories end.")
        if model.start.state == "initial" and not model.initial:
            raise InputError("the problem needs a start. Give `initial`, or `start: {state: endemic}`.")
        if model.holds("lag"):
            raise InputError("a model with a delay is not supported. Replace the delay by a chain of compartments.")
        if not 0 < len(entry.choose) <= _MOST_CONTROLS:
            raise InputError(f"`choose` must name 1 to {_MOST_CONTROLS} parameters, each with [low, high].")
    limits: dict[str, list[Expr]] = {}
    for key, texts in entry.choose.items():
        with scope.document.at(_KEY, "choose", key):
            if key in scope.declared and key not in model.parameters:
                raise InputError(f"a control is a parameter, and {key} is declared in {scope.declared[key]}.")
            if (name := resolve(key, model.parameters, "parameter")) in limits:
                raise InputError(f"{name} is given twice.")
            if name in model.scenarios:
                raise InputError(f"the strategy {name} and a scenario would have the same name. Rename the scenario.")
            limits[name] = _limits(model, name, texts, scope)
    own = _with_multipliers(strata, limits)
    controls = {
        name: Control(low, high, own.pop(name, Expr("name", text=name))) for name, (low, high) in limits.items()
    }
    return replace(model, optimal_control=OptimalControl(controls, own))


def _limits(model: Model, name: str, texts: tuple[str, str], scope: Scope) -> list[Expr]:
    ends = [scope.parsed(text) for text in texts]
    for end in ends:
        scope.require_parameters_only(end)
    values = model.with_definitions(model.values)
    low, high = (model.parameters[name].check(evaluate(end, values)) for end in ends)
    if low > high:
        raise InputError(f"the limits {low:g} and {high:g} are reversed. Give low, high.")
    return ends


def _with_multipliers(strata: Strata | None, controls: dict[str, list[Expr]]) -> dict[str, Expr]:
    """Where a family has a level among the controls, map its levels to their scaled values, and its multiplier to 1."""
    found: dict[str, Expr] = {}
    for family in strata.parameters.values() if strata else ():
        if family.multiplier and not controls.keys().isdisjoint(members := family.members.values()):
            if family.multiplier in controls:
                raise InputError(f"{_KEY}: choose either the levels of {family.multiplier} or their multiplier.")
            multiplier = Expr("name", text=family.multiplier)
            found |= {member: Expr("mul", (multiplier, Expr("name", text=member))) for member in members}
            found[family.multiplier] = Expr("number", text="1")
    return found


def with_objective(model: Model, entry: OptimalControlEntry | None, scope: Scope, read: Callable[[str], Expr]) -> Model:
    """Return the model with its objective and constraints. `read` parses and checks a text like an output."""
    if entry is None or (problem := model.optimal_control) is None:
        return model

    def checked(text: str) -> Expr:
        expr = read(text)
        if named := [part.text for part in expr.walk() if part.op == "under" and part.text in problem.strategies]:
            raise InputError(f"the problem cannot refer to its own solution, {named[0]}.")
        if model.holds("lag", expr):
            raise InputError("a delay is not supported here.")
        return expr

    with scope.document.at(_KEY, "minimize"):
        objective = checked(entry.minimize)
    constraints = []
    for k, text in enumerate(entry.subject_to):
        with scope.document.at(_KEY, "subject_to", k):
            parts = _COMPARISON.split(text)
            if len(parts) != 3 or parts[1] not in ("<=", "<", "≤", "⩽", ">=", ">", "≥", "⩾"):
                raise InputError("write one inequality with <= or >=, such as peak(I, 0, 5) <= beds.")
            smaller, larger = (parts[0], parts[2]) if parts[1][0] in "<≤⩽" else (parts[2], parts[0])
            constraints.append(Constraint(checked(smaller), checked(larger), text.strip()))
    return replace(model, optimal_control=replace(problem, objective=objective, constraints=constraints))
