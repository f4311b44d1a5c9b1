"""A model as the rest of the package sees it: names resolved, expressions parsed, every value checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from tbsweep.errors import InputError
from tbsweep.inputs.columns import Columns
from tbsweep.inputs.distributions import Distribution
from tbsweep.inputs.expressions import Expr, evaluate, parse_number
from tbsweep.inputs.names import resolve


@dataclass(frozen=True)
class Parameter:
    value: float
    bounds: tuple[float, float]
    given_range: Distribution | None
    description: str
    unit: str
    assumed: bool

    @property
    def range(self) -> Distribution:
        return self.given_range or Distribution.around(self.value, self.bounds)

    def span(self) -> tuple[float, float]:
        """The axis of grids and diagrams. A value of 0 has no ±25%, so its axis runs to 1 or to its bound."""
        low, high = self.range.span()
        return (low, high) if low < high or low != 0 else (0.0, min(1.0, self.bounds[1]))

    def check(self, value: float) -> float:
        low, high = self.bounds
        if not low <= value <= high:
            raise InputError(f"{value:g} is outside the bounds {low:g} to {high:g}. Change the value, or set `bounds`.")
        return value


@dataclass(frozen=True)
class Claim:
    where: str
    quantity: str
    printed: str
    formula: Expr | None
    set: dict[str, float]
    note: str


@dataclass(frozen=True)
class Model:
    name: str
    path: str
    text: str
    title: str
    source: str
    description: str
    time_unit: str
    equations: dict[str, Expr]
    definitions: dict[str, Expr]  # each after those that it uses
    infected: list[str]
    new_infections: dict[str, Expr]
    disease_free: dict[str, Expr]
    initial: dict[str, Expr]
    horizon: float | None
    parameters: dict[str, Parameter]
    controls: list[str]
    outputs: dict[str, Expr]
    claims: list[Claim]

    @property
    def columns(self) -> Columns:
        return Columns(list(self.parameters), list(self.equations), list(self.outputs))

    @property
    def values(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    def checked_values(self, values: Mapping[str, float]) -> dict[str, float]:
        """The same values under their declared names, each inside its bounds."""
        checked: dict[str, float] = {}
        for given, value in values.items():
            name = resolve(str(given), self.parameters, "parameter")
            if name in checked:
                raise InputError(f"{name} is given twice.")
            try:
                if not isinstance(value, str | Real):
                    raise InputError(f"a number is needed, not {type(value).__name__}.")
                checked[name] = self.parameters[name].check(
                    parse_number(value) if isinstance(value, str) else float(value)
                )
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        return checked

    def with_values(self, values: Mapping[str, float]) -> Model:
        changed = {name: replace(self.parameters[name], value=v) for name, v in self.checked_values(values).items()}
        return replace(self, parameters=self.parameters | changed)

    def with_definitions(self, values: dict[str, float]) -> dict[str, float]:
        """The parameters' values, and those of the definitions that hold no compartment."""
        known = dict(values)
        for name, expr in self.definitions.items():
            if all(used in known for used in expr.names()):
                known[name] = evaluate(expr, known)
        return known

    def state_values(self, section: str) -> dict[str, float]:
        """`initial` or `disease_free` as numbers."""
        values = self.with_definitions(self.values)
        return {name: evaluate(expr, values) for name, expr in getattr(self, section).items()}

    def mathematics(self) -> dict[str, Any]:
        """All that the numbers depend on, as a model file's content: no descriptions, ranges or claims."""
        sections = ("equations", "definitions", "new_infections", "disease_free", "initial", "outputs")
        return {
            **{key: {name: str(expr) for name, expr in getattr(self, key).items()} for key in sections},
            "infected": self.infected,
            "parameters": {
                name: {"value": p.value, "bounds": [str(bound) for bound in p.bounds]}
                for name, p in self.parameters.items()
            },
            "controls": self.controls,
        }
