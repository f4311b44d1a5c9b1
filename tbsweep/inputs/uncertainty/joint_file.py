"""Read and check the keys `joint`, `constraints` and `targets` of a model file.

The result is an `Uncertainty` (joint.py): Dirichlet distributions, rank correlations, inequality constraints, and the
targets of a fit.
"""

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
from tbsweep.inputs.uncertainty.joint import Constraint, Correlation, Dirichlet, Uncertainty, check_operations
from tbsweep.inputs.uncertainty.ranges import DistributionEntry, distribution_of, interval_remarks
from tbsweep.language import names
from tbsweep.language.expressions import Expr
from tbsweep.model.columns import Kind

_COMPARISON = re.compile(r"(<=|>=|==|!=|=<|=>|[<>=≤≥⩽⩾≠])")
_LESS, _GREATER = ("<", "<=", "≤", "⩽"), (">", ">=", "≥", "⩾")
_SUM_TOLERANCE = 0.02  # Proportions that were rounded to two decimals may miss a sum of 1 by this much.
_MATRIX_TOLERANCE = 1e-9  # This absorbs rounding in a correlation matrix's symmetry and eigenvalues.


class JointEntry(Section):
    """Parameters that have a joint distribution: either `dirichlet` or `correlation`."""

    parameters: Names
    dirichlet: list[Annotated[Number, Field(gt=0)]] | None = Field(
        None, description="The Dirichlet weights of proportions that sum to 1."
    )
    correlation: list[list[Number]] | None = Field(
        None, description="Spearman rank correlations. Each keeps its own range."
    )


class UncertaintyKeys(Section):
    """The keys of a model file that describe dependent parameters and the targets of a fit."""

    joint: list[JointEntry] = Field([], description="Proportions that sum to 1, and correlated parameters.")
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
    """Return the model with its joint distributions, constraints and targets, and with warnings about them."""
    uncertainty, parameters, at = Uncertainty(), dict(model.parameters), scope.document.at
    dependent: set[str] = set()
    for k, entry in enumerate(file.joint):
        with at("joint", k):
            members = _members(entry, model, dependent)
            if entry.correlation is not None:
                uncertainty.correlations.append(_correlation(members, entry.correlation))
            else:
                uncertainty.shares.append(group := Dirichlet(members, entry.dirichlet or []))
                parameters |= {name: _with_marginal(name, parameters[name], group) for name in members}
                uncertainty.constraints.extend(c for name in members for c in _within_bounds(name, parameters[name]))
    for k, text in enumerate(file.constraints):
        with at("constraints", k):
            uncertainty.constraints.extend(_constraints(text, model, scope))
    numeric = [column.name for column in model.columns if column.is_numeric] if file.targets else []
    for given, target in file.targets.items():
        with at("targets", given):
            if given in model.parameters and given not in numeric:
                raise InputError(f"{given} is a parameter. Give what is known of it as its `range`.")
            if (name := names.resolve(given, numeric, "output or column")) in uncertainty.targets:
                raise InputError(f"{name} is listed twice.")
            distribution = uncertainty.targets[name] = distribution_of(target, (-math.inf, math.inf))
            if (distribution.values or not distribution.varies) and model.columns[name].kind is Kind.NUMBER:
                raise InputError("no sample gives an exact value. Give an interval around it, or a distribution.")
    warnings = [*model.warnings, *_warnings(model, uncertainty)]
    return replace(model, parameters=parameters, uncertainty=uncertainty, warnings=warnings)


def _members(entry: JointEntry, model: Model, dependent: set[str]) -> list[str]:
    """Check one entry, resolve its parameters, and add them to `dependent`, the set of those already in an entry."""
    members = [names.resolve(name, model.parameters, "parameter") for name in entry.parameters]
    if len(members) < 2 or (entry.dirichlet is None) == (entry.correlation is None):
        raise InputError("give at least two `parameters`, and either `dirichlet` or `correlation`.")
    for name in members:
        if name in dependent:
            raise InputError(f"{name} is listed twice. A parameter can have only one joint distribution.")
        dependent.add(name)
    if entry.dirichlet is not None and (count := len(entry.dirichlet)) != len(members):
        raise InputError(f"{len(members)} parameters have {count} numbers under `dirichlet`. Give one for each.")
    return members


def _with_marginal(name: str, parameter: Parameter, group: Dirichlet) -> Parameter:
    """Give a proportion its marginal distribution Beta(αᵢ, Σα − αᵢ) as its range, for tables and diagrams."""
    if parameter.given_range:
        raise InputError(f"{name} takes its range from `dirichlet`. Remove its own `range`.")
    weight = group.weights[group.parameters.index(name)]
    marginal = Distribution.checked("beta", {"alpha": weight, "beta": sum(group.weights) - weight}, parameter.bounds)
    return replace(parameter, given_range=marginal)


def _within_bounds(name: str, parameter: Parameter) -> Iterator[Constraint]:
    """Yield a proportion's bounds as constraints, since a Dirichlet distribution cannot be truncated one by one."""
    (low, high), proportion = parameter.bounds, Expr("name", text=name)
    if low > 0:
        yield Constraint(f"{name} >= {low:g}", Expr("number", text=repr(low)), proportion)
    if high < 1:
        yield Constraint(f"{name} <= {high:g}", proportion, Expr("number", text=repr(high)))


def _correlation(members: list[str], rows: list[list[float]]) -> Correlation:
    """Check a matrix of rank correlations. The matrix of its Gaussian copula must be positive semidefinite."""
    count = len(members)
    if len(rows) != count or any(len(row) != count for row in rows):
        raise InputError(f"{count} parameters need {count} rows of {count} correlations, as in [[1, 0.6], [0.6, 1]].")
    matrix, found = np.array(rows), Correlation(members, rows)
    if (
        not np.allclose(matrix, matrix.T, 0, _MATRIX_TOLERANCE)
        or (np.diag(matrix) != 1).any()
        or np.abs(matrix).max() > 1
    ):
        raise InputError("correlations are symmetric, lie between -1 and 1, and are 1 on the diagonal.")
    if np.linalg.eigvalsh(found.of_normals)[0] < -_MATRIX_TOLERANCE:
        raise InputError(
            "these correlations cannot hold together: the matrix is not positive definite, as that of a Gaussian "
            "copula must be. Check their signs, or weaken them."
        )
    return found


def _constraints(text: str, model: Model, scope: Scope) -> Iterator[Constraint]:
    """Yield one constraint for each comparison in a chain such as 0 < a < b."""
    parts = _COMPARISON.split(text)
    if len(parts) == 1 or not set(parts[1::2]) <= {*_LESS, *_GREATER}:
        raise InputError(
            "a constraint compares with <, <=, > or >=. For proportions that sum to 1, use `dirichlet` under `joint`; "
            "for a parameter that others fix, use `definitions`."
        )
    sides = [_constraint_side(part, model, scope) for part in parts[::2]]
    for sign, (left, right) in zip(parts[1::2], pairwise(sides), strict=True):
        lesser, greater = (left, right) if sign in _LESS else (right, left)
        yield Constraint(" ".join(text.split()), lesser, greater, strict=sign in ("<", ">"))


def _constraint_side(text: str, model: Model, scope: Scope) -> Expr:
    """Parse one side of a constraint, and substitute its definitions so that only parameters remain."""
    for name in names.NAME.findall(text):
        if name not in scope.declared and name in model.columns:
            raise InputError(f"{name} is a result. Give it an interval under `targets`, and use `design: fit`.")
    expr = scope.parsed(text)
    scope.require_parameters_only(expr)
    while any(name in model.definitions for name in expr.names()):
        expr = expr.substituted(model.definitions)
    check_operations(expr)
    return expr


def _warnings(model: Model, uncertainty: Uncertainty) -> Iterator[str]:
    """Yield a warning for each baseline value that disagrees with its distribution or with a constraint."""
    values = model.values
    for name, parameter in model.parameters.items():
        yield from interval_remarks(name, parameter.value, parameter.range)
    for group in uncertainty.shares:
        if abs((total := sum(values[name] for name in group.parameters)) - 1) > _SUM_TOLERANCE:
            listed = ", ".join(group.parameters)
            yield f"The values of {listed} sum to {total:.4g}, and their samples sum to 1. Is a proportion missing?"
    for text in dict.fromkeys(c.text for c in uncertainty.constraints if not c.holds(values)):
        yield f"The parameters' own values break the constraint {text}."
