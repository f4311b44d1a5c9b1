"""The keys `joint`, `constraints` and `targets` of a model file."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field, Tag

from tbsweep.errors import InputError
from tbsweep.inputs.fields import Bound, Names, Number, Section, either, pair
from tbsweep.inputs.model import Model, Parameter
from tbsweep.inputs.scope import Scope
from tbsweep.inputs.uncertainty.distributions import Distribution
from tbsweep.inputs.uncertainty.joint import (
    Constraint,
    Correlation,
    Dirichlet,
    Uncertainty,
    check_operations,
    written_out,
)
from tbsweep.inputs.uncertainty.ranges import DistributionEntry, distribution_of, interval_remarks
from tbsweep.language import names
from tbsweep.language.expressions import Expr
from tbsweep.model.columns import Kind

_COMPARISON = re.compile(r"(<=|>=|==|!=|=<|=>|[<>=≤≥⩽⩾≠])")
_RISING, _FALLING = ("<", "<=", "≤", "⩽"), (">", ">=", "≥", "⩾")
_PRINTED_SUM = 0.02  # how far from 1 the rounded values of shares may sum
_ROUNDING = 1e-9  # of a correlation matrix and its eigenvalues


class JointEntry(Section):
    """Parameters that are drawn together."""

    parameters: Names
    dirichlet: list[Annotated[Number, Field(gt=0)]] | None = Field(None, description="They are shares that sum to 1.")
    correlation: list[list[Number]] | None = Field(None, description="Of ranks. Each keeps its own range.")


class UncertaintyKeys(Section):
    joint: list[JointEntry] = Field([], description="Dirichlet that sum to 1, and correlated parameters.")
    constraints: Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)] = (
        Field([], description="Inequalities of parameters, such as p + q <= 1, that every sample meets.")
    )
    targets: dict[
        str,
        Annotated[
            Annotated[tuple[Bound, Bound], BeforeValidator(pair), Tag("<list>")]
            | Annotated[DistributionEntry, Tag("<mapping>")],
            either("give [low, high], or a distribution such as {distribution: normal, mean: 150, sd: 8}"),
        ],
    ] = Field({}, description="For a fit: the data on an output, or on any numeric column.")


def with_uncertainty(model: Model, file: UncertaintyKeys, scope: Scope) -> Model:
    known, parameters, at = Uncertainty(), dict(model.parameters), scope.document.at
    tied: set[str] = set()
    for k, entry in enumerate(file.joint):
        with at("joint", k):
            members = _members(entry, model, tied)
            if entry.correlation is not None:
                known.correlations.append(_correlation(members, entry.correlation))
            else:
                known.shares.append(shares := _shares(members, entry.dirichlet or []))
                parameters |= {name: _as_share(name, parameters[name], shares) for name in members}
                known.constraints.extend(c for name in members for c in _within_bounds(name, parameters[name]))
    for k, text in enumerate(file.constraints):
        with at("constraints", k):
            known.constraints.extend(_constraints(text, model, scope))
    numeric = [column.name for column in model.columns if column.is_numeric] if file.targets else []
    for given, target in file.targets.items():
        with at("targets", given):
            if given in model.parameters and given not in numeric:
                raise InputError(f"{given} is a parameter. Give what is known of it as its `range`.")
            if (name := names.resolve(given, numeric, "output or column")) in known.targets:
                raise InputError(f"{name} is listed twice.")
            law = known.targets[name] = distribution_of(target, (-math.inf, math.inf))
            if (law.values or not law.varies) and model.columns[name].kind is Kind.NUMBER:
                raise InputError("no sample gives an exact value. Give an interval around it, or a distribution.")
    return replace(model, parameters=parameters, uncertainty=known, warnings=[*model.warnings, *_remarks(model, known)])


def _members(entry: JointEntry, model: Model, tied: set[str]) -> list[str]:
    """It adds them to `tied`."""
    members = [names.resolve(name, model.parameters, "parameter") for name in entry.parameters]
    if len(members) < 2 or (entry.dirichlet is None) == (entry.correlation is None):
        raise InputError("give at least two `parameters`, and either `dirichlet` or `correlation`.")
    for name in members:
        if name in tied:
            raise InputError(f"{name} is listed twice. A parameter can have only one joint distribution.")
        tied.add(name)
    return members


def _shares(members: list[str], weights: list[float]) -> Dirichlet:
    if len(weights) != len(members):
        raise InputError(f"{len(members)} parameters have {len(weights)} numbers under `dirichlet`. Give one for each.")
    return Dirichlet(members, weights)


def _as_share(name: str, parameter: Parameter, shares: Dirichlet) -> Parameter:
    """Its range, for tables and diagrams, is the Dirichlet distribution's margin."""
    if parameter.given_range:
        raise InputError(f"{name} takes its range from `dirichlet`. Remove its own `range`.")
    own = shares.weights[shares.parameters.index(name)]
    margin = Distribution.checked("beta", {"alpha": own, "beta": sum(shares.weights) - own}, parameter.bounds)
    return replace(parameter, given_range=margin)


def _within_bounds(name: str, parameter: Parameter) -> Iterator[Constraint]:
    (low, high), share = parameter.bounds, Expr("name", text=name)
    if low > 0:
        yield Constraint(f"{name} >= {low:g}", Expr("number", text=repr(low)), share)
    if high < 1:
        yield Constraint(f"{name} <= {high:g}", share, Expr("number", text=repr(high)))


def _correlation(members: list[str], rows: list[list[float]]) -> Correlation:
    count = len(members)
    if len(rows) != count or any(len(row) != count for row in rows):
        raise InputError(f"{count} parameters need {count} rows of {count} correlations, as in [[1, 0.6], [0.6, 1]].")
    matrix, found = np.array(rows), Correlation(members, rows)
    if not np.allclose(matrix, matrix.T, 0, _ROUNDING) or (np.diag(matrix) != 1).any() or np.abs(matrix).max() > 1:
        raise InputError("correlations are symmetric, lie between -1 and 1, and are 1 on the diagonal.")
    if np.linalg.eigvalsh(found.of_normals)[0] < -_ROUNDING:
        raise InputError(
            "these correlations cannot hold together: the matrix is not positive definite, as that of a Gaussian "
            "copula must be. Check their signs, or weaken them."
        )
    return found


def _constraints(text: str, model: Model, scope: Scope) -> Iterator[Constraint]:
    """One for each comparison of a chain such as 0 < a < b."""
    parts = _COMPARISON.split(text)
    if len(parts) == 1 or not set(parts[1::2]) <= {*_RISING, *_FALLING}:
        raise InputError(
            "a constraint compares with <, <=, > or >=. For shares that sum to 1, use `dirichlet` under `joint`; "
            "for a parameter that others fix, use `definitions`."
        )
    sides = [_of_parameters(part, model, scope) for part in parts[::2]]
    for sign, (left, right) in zip(parts[1::2], pairwise(sides), strict=True):
        lesser, greater = (left, right) if sign in _RISING else (right, left)
        yield Constraint(" ".join(text.split()), lesser, greater, strict=sign in ("<", ">"))


def _of_parameters(text: str, model: Model, scope: Scope) -> Expr:
    for name in names.NAME.findall(text):
        if name not in scope.declared and name in model.columns:
            raise InputError(f"{name} is a result. Give it an interval under `targets`, and use `design: fit`.")
    expr = scope.parsed(text)
    scope.require_parameters_only(expr)
    while any(name in model.definitions for name in expr.names()):
        expr = written_out(expr, model.definitions)
    check_operations(expr)
    return expr


def _remarks(model: Model, known: Uncertainty) -> Iterator[str]:
    values = model.values
    for name, parameter in model.parameters.items():
        yield from interval_remarks(name, parameter.value, parameter.range)
    for group in known.shares:
        if abs((total := sum(values[name] for name in group.parameters)) - 1) > _PRINTED_SUM:
            listed = ", ".join(group.parameters)
            yield f"The values of {listed} sum to {total:.4g}, and their samples sum to 1. Is a share missing?"
    for text in dict.fromkeys(constraint.text for constraint in known.constraints if not constraint.holds(values)):
        yield f"The parameters' own values break the constraint {text}."
