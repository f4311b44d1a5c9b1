"""What is known of the parameters beyond each one's own range: how they are tied, and the data that they must meet."""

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

_ROUNDING = 1e-13  # relative; shares that sum to 1 meet `<= 1`, and 0.1 + 0.2 meets `<= 0.3`
_UFUNCS: dict[str, Any] = {
    "add": np.add,
    "mul": np.multiply,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "neg": np.negative,
    "inv": np.reciprocal,
    "step": lambda x: np.heaviside(x, 1.0),
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tanh", "abs")},
}


@dataclass(frozen=True)
class Dirichlet:
    """Parameters that divide `total` among them by a Dirichlet distribution."""

    parameters: list[str]
    weights: list[float]
    total: float = 1.0

    def given(self, fixed: Mapping[str, float]) -> Dirichlet:
        """The others divide what the fixed ones leave, which is their distribution given those."""
        free = [name for name in self.parameters if name not in fixed]
        total = self.total - sum(fixed.get(name, 0) for name in self.parameters)
        if len(free) == 1 or (free and total <= 0):
            raise InputError(
                f"{', '.join(self.parameters)} are shares that sum to 1, so {free[0]} cannot vary while the others "
                "keep their values. Vary at least two of them, and leave them something to share."
            )
        return Dirichlet(free, [self.weights[self.parameters.index(name)] for name in free], total)


@dataclass(frozen=True)
class Correlation:
    """Parameters with these correlations of ranks (Spearman's), by a Gaussian copula."""

    parameters: list[str]
    ranks: list[list[float]]

    @property
    def of_normals(self) -> Floats:
        """Normal variables with this correlation have that of ranks (Kruskal 1958)."""
        return 2 * np.sin(np.pi / 6 * np.array(self.ranks))

    def given(self, fixed: Collection[str]) -> Correlation:
        free = [k for k, name in enumerate(self.parameters) if name not in fixed]
        return Correlation([self.parameters[k] for k in free], [[self.ranks[j][k] for k in free] for j in free])


@dataclass(frozen=True)
class Constraint:
    """`lesser` <= `greater`, in parameters alone."""

    text: str
    lesser: Expr
    greater: Expr
    strict: bool = False

    @property
    def parameters(self) -> list[str]:
        return list(dict.fromkeys([*self.lesser.names(), *self.greater.names()]))

    def holds(self, values: Mapping[str, Any]) -> NDArray[np.bool_]:
        with np.errstate(all="ignore"):
            lesser, greater = _evaluate(self.lesser, values), _evaluate(self.greater, values)
            rounding = _ROUNDING * np.minimum(np.abs(lesser), np.abs(greater))
            return lesser < greater - rounding if self.strict else lesser <= greater + rounding

    def given(self, fixed: Mapping[str, float]) -> Constraint:
        numbers = {name: Expr("number", text=repr(fixed[name])) for name in self.parameters if name in fixed}
        return Constraint(self.text, written_out(self.lesser, numbers), written_out(self.greater, numbers), self.strict)


@dataclass(frozen=True)
class Uncertainty:
    shares: list[Dirichlet] = field(default_factory=list)
    correlations: list[Correlation] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    targets: dict[str, Distribution] = field(default_factory=dict)  # by column

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Uncertainty:
        return cls(
            [Dirichlet(**entry) for entry in data.get("shares", [])],
            [Correlation(**entry) for entry in data.get("correlations", [])],
            [
                Constraint(entry["text"], _expr(entry["lesser"]), _expr(entry["greater"]), entry["strict"])
                for entry in data.get("constraints", [])
            ],
            {name: Distribution(**entry) for name, entry in data.get("targets", {}).items()},
        )

    def prior_given(self, fixed: Mapping[str, float]) -> Uncertainty:
        """What ties the other parameters once these have their values. A constraint on these alone stays if broken."""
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
        """The sets of parameters that are drawn together, each independent of all others."""
        ties: list[list[str]] = []
        links: list[Dirichlet | Correlation | Constraint] = [*self.shares, *self.correlations, *self.constraints]
        for names in (link.parameters for link in links):
            touched = [tie for tie in ties if not set(tie).isdisjoint(names)]
            merged = [name for tie in (*touched, names) for name in tie]
            ties = [*(tie for tie in ties if tie not in touched), list(dict.fromkeys(merged))]
        return ties


def written_out(expr: Expr, meanings: Mapping[str, Expr]) -> Expr:
    if expr.op == "name":
        return meanings.get(expr.text, expr)
    return Expr(expr.op, tuple(written_out(arg, meanings) for arg in expr.args), expr.text)


def check_operations(expr: Expr) -> None:
    if expr.op not in ("number", "name", *_UFUNCS):
        raise InputError(f"a constraint holds numbers and parameters, and {expr.op} cannot stand in it.")
    for arg in expr.args:
        check_operations(arg)


def _expr(data: list[Any]) -> Expr:
    return Expr(data[0], tuple(map(_expr, data[1])), data[2])


def _evaluate(expr: Expr, values: Mapping[str, Any]) -> Any:
    if not expr.args:
        return np.float64(expr.text) if expr.op == "number" else values[expr.text]
    args = [_evaluate(arg, values) for arg in expr.args]
    many = expr.op in ("add", "mul", "pow", "min", "max")
    return reduce(_UFUNCS[expr.op], args) if many else _UFUNCS[expr.op](*args)
