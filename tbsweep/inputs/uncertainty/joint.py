"""The dependence among parameters, and the targets of a fit.

Parameters can depend on each other in three ways: as proportions with a Dirichlet distribution, through rank
correlations with a Gaussian copula, and through inequality constraints. Each class has a method `given`, which returns
what is left when some of its parameters are held fixed. The samplers themselves are in sweeps/.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.errors import InputError
from tbsweep.inputs.uncertainty.distributions import Distribution, Floats
from tbsweep.language.expressions import Expr

_CONSTRAINT_RTOL = 1e-13  # This absorbs rounding, so that 0.1 + 0.2 meets `<= 0.3`.
_UFUNCS: dict[str, Any] = {
    "add": np.add,
    "mul": np.multiply,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "neg": np.negative,
    "inv": np.reciprocal,
    "step": lambda x: np.heaviside(x, 1.0),
    **{
        name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tanh", "abs", "floor", "mod")
    },
}


@dataclass(frozen=True)
class Dirichlet:
    """Proportions that sum to `total`, with a Dirichlet distribution whose concentration parameters are `weights`."""

    parameters: list[str]
    weights: list[float]
    total: float = 1.0

    def given(self, fixed: Mapping[str, float]) -> Dirichlet:
        """Condition on the `fixed` values: the other proportions divide the remainder, with their own weights."""
        free = [name for name in self.parameters if name not in fixed]
        total = self.total - sum(fixed.get(name, 0) for name in self.parameters)
        if len(free) == 1 or (free and total <= 0):
            raise InputError(
                f"{', '.join(self.parameters)} are proportions that sum to 1, so {free[0]} cannot vary while the "
                "others keep their values. Vary at least two of them, and keep the sum of the rest below 1."
            )
        return Dirichlet(free, [self.weights[self.parameters.index(name)] for name in free], total)


@dataclass(frozen=True)
class Correlation:
    """Parameters that are joined by a Gaussian copula. `ranks` is their matrix of Spearman rank correlations."""

    parameters: list[str]
    ranks: list[list[float]]

    @property
    def of_normals(self) -> Floats:
        """The Pearson correlations r = 2 sin(πρ/6) of normal variables whose rank correlations are ρ (Kruskal 1958)."""
        return 2 * np.sin(np.pi / 6 * np.array(self.ranks))

    def given(self, fixed: Collection[str]) -> Correlation:
        """Drop the `fixed` parameters. The others keep their correlations, so this is a marginal, not a conditional."""
        free = [k for k, name in enumerate(self.parameters) if name not in fixed]
        return Correlation([self.parameters[k] for k in free], [[self.ranks[j][k] for k in free] for j in free])


@dataclass(frozen=True)
class Constraint:
    """The inequality `lesser` ≤ `greater` (< if `strict`) between expressions of parameters, written as `text`."""

    text: str
    lesser: Expr
    greater: Expr
    strict: bool = False

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters on either side."""
        return list(dict.fromkeys([*self.lesser.names(), *self.greater.names()]))

    def holds(self, values: Mapping[str, Any]) -> NDArray[np.bool_]:
        """Tell where the inequality holds. Each of `values` is a number or an array of shape (rows,)."""
        with np.errstate(all="ignore"):
            lesser, greater = _evaluate(self.lesser, values), _evaluate(self.greater, values)
            rounding = _CONSTRAINT_RTOL * np.minimum(np.abs(lesser), np.abs(greater))
            return lesser < greater - rounding if self.strict else lesser <= greater + rounding

    def given(self, fixed: Mapping[str, float]) -> Constraint:
        """Return the constraint with the `fixed` values substituted."""
        numbers = {name: Expr("number", text=repr(fixed[name])) for name in self.parameters if name in fixed}
        return Constraint(self.text, self.lesser.substituted(numbers), self.greater.substituted(numbers), self.strict)


@dataclass(frozen=True)
class Uncertainty:
    """All the dependence among a model's parameters, and the distribution of the data for each target of a fit."""

    shares: list[Dirichlet] = field(default_factory=list)  # This name is a key of the stored results.
    correlations: list[Correlation] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    targets: dict[str, Distribution] = field(default_factory=dict)  # by column

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Uncertainty:
        """Rebuild it from the JSON form of `dataclasses.asdict`."""
        return cls(
            [Dirichlet(**entry) for entry in data.get("shares", [])],
            [Correlation(**entry) for entry in data.get("correlations", [])],
            [
                Constraint(
                    entry["text"], _expr_from_json(entry["lesser"]), _expr_from_json(entry["greater"]), entry["strict"]
                )
                for entry in data.get("constraints", [])
            ],
            {name: Distribution(**entry) for name, entry in data.get("targets", {}).items()},
        )

    def prior_given(self, fixed: Mapping[str, float]) -> Uncertainty:
        """Return the dependence among the parameters that are not `fixed`, without the targets.

        A constraint on fixed parameters alone is kept only if they violate it, so that the caller can report that.
        """
        shares = (group.given(fixed) for group in self.shares)
        correlations = (group.given(fixed) for group in self.correlations)
        constraints = (constraint.given(fixed) for constraint in self.constraints)
        return Uncertainty(
            [group for group in shares if group.parameters],
            [group for group in correlations if len(group.parameters) > 1],
            [constraint for constraint in constraints if constraint.parameters or not constraint.holds({})],
        )

    @property
    def ties(self) -> list[list[str]]:
        """The blocks of parameters that must be drawn together. Different blocks are independent.

        They are the connected components of the graph in which a joint distribution or a constraint links its
        parameters.
        """
        blocks: list[list[str]] = []
        links: list[Dirichlet | Correlation | Constraint] = [*self.shares, *self.correlations, *self.constraints]
        for link in links:
            overlapping = [block for block in blocks if not set(block).isdisjoint(link.parameters)]
            merged = [name for block in (*overlapping, link.parameters) for name in block]
            blocks = [*(block for block in blocks if block not in overlapping), list(dict.fromkeys(merged))]
        return blocks


def check_operations(expr: Expr) -> None:
    """Check that a side of a constraint uses only operations that NumPy can evaluate here."""
    for node in expr.walk():
        if node.op not in ("number", "name", *_UFUNCS):
            raise InputError(f"a constraint holds numbers and parameters, and {node.op} cannot stand in it.")


def _expr_from_json(data: list[Any]) -> Expr:
    return Expr(data[0], tuple(map(_expr_from_json, data[1])), data[2])


def _evaluate(expr: Expr, values: Mapping[str, Any]) -> Any:
    """Evaluate an expression elementwise with NumPy."""
    if not expr.args:
        return np.float64(expr.text) if expr.op == "number" else values[expr.text]
    args = [_evaluate(arg, values) for arg in expr.args]
    is_binary = expr.op in ("add", "mul", "pow", "min", "max")
    return reduce(_UFUNCS[expr.op], args) if is_binary else _UFUNCS[expr.op](*args)
