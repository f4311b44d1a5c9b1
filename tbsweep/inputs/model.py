"""The checked content of a model file: names are resolved, expressions parsed and values inside their bounds.

model_file.py builds a `Model`, and every later stage reads it. Its strata are already expanded, so that each level of a
stratified name is a plain compartment or parameter.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import product
from numbers import Real
from typing import Any, Literal

from tbsweep.errors import InputError
from tbsweep.inputs.control_problem import OptimalControl
from tbsweep.inputs.data.records import Data, Observation
from tbsweep.inputs.strata.levels import Pattern, Strata, multiplier_bounds
from tbsweep.inputs.uncertainty.distributions import Distribution
from tbsweep.inputs.uncertainty.joint import Uncertainty
from tbsweep.language.expressions import TRAJECTORY_OPS, Expr, evaluate
from tbsweep.language.names import matches, resolve
from tbsweep.language.parser import parse_number
from tbsweep.model.columns import Columns
from tbsweep.model.cost_effectiveness import CostEffectiveness


@dataclass(frozen=True)
class Parameter:
    """A parameter: its baseline `value`, the `bounds` in which it has meaning, and the range that the file gives it."""

    value: float
    bounds: tuple[float, float]
    given_range: Distribution | None
    description: str
    unit: str
    assumed: bool
    source: str = ""

    @property
    def range(self) -> Distribution:
        """The distribution from which it is sampled. The default is uniform on the value ±25%."""
        return self.given_range or Distribution.around(self.value, self.bounds)

    def span(self) -> tuple[float, float]:
        """Return the interval that grids and diagrams show.

        A value of 0 has no default range of ±25%, so its interval runs to 1 or to its upper bound.
        """
        low, high = self.range.span()
        return (low, high) if low < high or low != 0 else (0.0, min(1.0, self.bounds[1]))

    def check(self, value: float) -> float:
        """Return `value`, or raise an InputError if it is outside the bounds."""
        low, high = self.bounds
        if not low <= value <= high:
            raise InputError(f"{value:g} is outside the bounds {low:g} to {high:g}. Change the value, or set `bounds`.")
        return value


@dataclass(frozen=True)
class Claim:
    """A published value or formula for the column `quantity`, to be checked at the parameter values in `set`."""

    where: str
    quantity: str
    printed: str
    formula: Expr | None
    set: dict[str, float]
    note: str


@dataclass(frozen=True)
class Start:
    """The time at which trajectories start, and whether they start from `initial` or from the endemic equilibrium."""

    time: float = 0.0
    state: Literal["initial", "endemic"] = "initial"


@dataclass(frozen=True)
class Model:
    """A model, with one attribute for each key of its file. `equations` maps each compartment to its derivative."""

    name: str
    path: str
    text: str
    title: str
    source: str
    description: str
    time_unit: str
    equations: dict[str, Expr]
    definitions: dict[str, Expr]  # in dependency order: each comes after those that it uses
    infected: list[str]
    new_infections: dict[str, Expr]
    disease_free: dict[str, Expr]
    initial: dict[str, Expr]
    horizon: float | None
    parameters: dict[str, Parameter]
    controls: list[str]
    outputs: dict[str, Expr]  # with any other outputs and series that they use substituted
    claims: list[Claim]
    theorem_claims: list[Claim] = field(default_factory=list)  # the claims whose `quantity` is a theorem
    start: Start = Start()
    scenarios: dict[str, dict[str, Expr]] = field(default_factory=dict)  # by scenario, then by parameter
    series: dict[str, Expr] = field(default_factory=dict)
    period: Expr | None = None
    strata: Strata | None = None
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    optimal_control: OptimalControl | None = None
    cost_effectiveness: CostEffectiveness | None = None
    data: Data = field(default_factory=Data)  # each column that is used is also one of the `definitions`
    files: tuple[str, ...] = ()  # the tables and matrix files that were read; `text` includes their numbers
    caveats: tuple[str, ...] = ()  # the file's own warnings, which `warnings` includes
    warnings: list[str] = field(default_factory=list)  # about how the file was read

    def holds(self, op: str, *exprs: Expr) -> bool:
        """Tell whether `op`, such as time or lag, occurs in `exprs` or in the definitions that they use.

        Without `exprs`, the equations are searched.
        """
        containing: set[str] = set()

        def has(expr: Expr) -> bool:
            return expr.holds(op) or not containing.isdisjoint(expr.names())

        for name, expr in self.definitions.items():
            if has(expr):
                containing.add(name)
        return any(map(has, exprs or self.equations.values()))

    @property
    def observations(self) -> dict[str, Observation]:
        """The observations by name, each with one term for every row of its table that is used."""
        return self.data.observations

    @property
    def written_definitions(self) -> dict[str, Expr]:
        """The definitions that the file states, without the columns of its tables."""
        columns = self.data.columns
        return {name: expr for name, expr in self.definitions.items() if name not in columns}

    @property
    def time_outputs(self) -> list[str]:
        """The names of the outputs that need a trajectory."""
        return [name for name, expr in self.outputs.items() if expr.holds(*TRAJECTORY_OPS)]

    @property
    def strategies(self) -> list[str]:
        """The names of the scenarios that optimal control solves. The last has all the controls."""
        return list(self.optimal_control.strategies) if self.optimal_control else []

    @property
    def all_scenarios(self) -> list[str]:
        """The names of the file's scenarios, and then of the strategies."""
        return [*self.scenarios, *self.strategies]

    @property
    def plain_outputs(self) -> list[str]:
        """The outputs that name no scenario, and so have a value in each."""
        return [
            name
            for name, expr in self.outputs.items()
            if all(part.op != "under" or self.is_own_value(part) for part in expr.walk())
        ]

    @property
    def strategy_outputs(self) -> list[str]:
        """The plain outputs that have a value under a policy: those that read only the trajectory."""
        timed = self.time_outputs
        return [name for name in self.plain_outputs if name in timed and not self.needs_long_run(self.outputs[name])]

    def is_own_value(self, expr: Expr) -> bool:
        """Tell whether `expr` is under(baseline, …) of parameters alone, which names their own values."""
        is_constant = expr.op == "under" and not expr.args[0].holds("time", "R0", "Rt", *TRAJECTORY_OPS)
        return is_constant and expr.text == "baseline" and all(name in self.parameters for name in expr.names())

    def needs_long_run(self, expr: Expr) -> bool:
        """Tell whether `expr` uses R0, a compartment or a control without saying at which times."""
        if expr.op in TRAJECTORY_OPS:
            of_r0 = expr.op != "at" and expr.args[0].holds("R0")
            return of_r0 or any(map(self.needs_long_run, expr.args[1:]))
        if expr.op == "name":
            return expr.text in self._changing_under_policy
        return expr.op == "R0" or (expr.op != "under" and any(map(self.needs_long_run, expr.args)))

    @cached_property
    def _changing_under_policy(self) -> set[str]:
        """The compartments, the controls, and the definitions that use any of them."""
        found = {*self.equations, *(self.optimal_control.controls if self.optimal_control else ())}
        for name, expr in self.definitions.items():
            if not found.isdisjoint(expr.names()):
                found.add(name)
        return found

    @property
    def factors(self) -> list[str]:
        """The parameters that a sweep varies by default.

        A stratified parameter contributes its levels if any has a range or a correlation, and otherwise its multiplier.
        """
        left_out: set[str] = set()
        with_range = {name for group in self.uncertainty.correlations for name in group.parameters}
        with_range.update(name for name, parameter in self.parameters.items() if parameter.given_range)
        for family in self.strata.parameters.values() if self.strata else ():
            levels = family.members.values()
            left_out.update(levels if with_range.isdisjoint(levels) else [family.multiplier])
        return [name for name in self.parameters if name not in left_out]

    @cached_property
    def columns(self) -> Columns:
        """The result columns that this model can have."""
        scenarios = dict.fromkeys(self.scenarios, self.plain_outputs)
        return Columns(
            list(self.parameters),
            list(self.equations),
            list(self.outputs),
            infected=self.infected,
            timed=self.time_outputs,
            scenarios=scenarios | dict.fromkeys(self.strategies, self.strategy_outputs),
            strategies=self.strategies,
            starts_endemic=self.start.state == "endemic",
            has_equilibria=self.period is None,
            has_observations=bool(self.observations),
            has_targets=bool(self.uncertainty.targets),
        )

    @property
    def values(self) -> dict[str, float]:
        """The baseline value of each parameter."""
        return {name: parameter.value for name, parameter in self.parameters.items()}

    def levels_of(self, written: str, kind: str = "parameter") -> list[str]:
        """Return the parameters that a name stands for: the name itself, or one for each level if it is like p[age]."""
        pattern = Pattern.of(written.strip())
        if not (self.strata and pattern.subscripts):
            return [resolve(written, self.parameters, kind)]
        if found := matches(written.strip(), self.parameters):
            return found
        family = self.strata.parameters[resolve(pattern.name, self.strata.parameters, f"stratified {kind}")]
        return [family.members[levels] for levels in product(*pattern.spans(family.dimensions, self.strata.dimensions))]

    def checked_values(self, values: Mapping[str, float]) -> dict[str, float]:
        """Return the values under their declared names. An unknown name or a value out of bounds is an InputError."""
        checked: dict[str, float] = {}
        for name, value in ((name, value) for given, value in values.items() for name in self.levels_of(str(given))):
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
        """Return a copy with other baseline values. A multiplier's bounds follow the new values of its levels."""
        changed = {name: replace(self.parameters[name], value=v) for name, v in self.checked_values(values).items()}
        parameters = self.parameters | changed
        for family in self.strata.parameters.values() if self.strata else ():
            if not changed.keys().isdisjoint(names := family.members.values()):
                bounds = multiplier_bounds((parameters[name].value, *parameters[name].bounds) for name in names)
                parameters[family.multiplier] = replace(parameters[family.multiplier], bounds=bounds)
                parameters[family.multiplier].check(parameters[family.multiplier].value)
        return replace(self, parameters=parameters)

    def with_definitions(self, values: dict[str, float]) -> dict[str, float]:
        """Return the parameters' `values` and those of the definitions that use no compartment, at the start time."""
        known = dict(values)
        for name, expr in self.definitions.items():
            if all(used in known for used in expr.names()):
                known[name] = evaluate(expr, known, self.start.time)
        return known

    def state_values(self, section: str) -> dict[str, float]:
        """Evaluate the section `initial` or `disease_free` at the baseline values."""
        values = self.with_definitions(self.values)
        return {name: evaluate(expr, values, self.start.time) for name, expr in getattr(self, section).items()}

    def mathematics(self) -> dict[str, Any]:
        """Return all that the results depend on, as the content of a model file.

        Descriptions, ranges and claims are left out, so that editing them does not make the samples out of date.
        """
        sections = ("equations", "definitions", "new_infections", "disease_free", "initial", "outputs")
        time_keys = {
            "start": asdict(self.start) if self.start != Start() else None,
            "horizon": self.horizon,
            "scenarios": {name: _texts(replaced) for name, replaced in self.scenarios.items()},
            "series": _texts(self.series),
            "period": self.period and str(self.period),
            "optimal_control": self.optimal_control and self.optimal_control.as_written(),
        }
        return {
            **{key: _texts(getattr(self, key)) for key in sections},
            "definitions": _texts(self.written_definitions),
            **self.data.mathematics(),
            **{key: value for key, value in time_keys.items() if value not in (None, {})},
            **({"cost_effectiveness": self.cost_effectiveness.as_written()} if self.cost_effectiveness else {}),
            "infected": self.infected,
            "parameters": {
                name: {"value": p.value, "bounds": [str(bound) for bound in p.bounds]}
                for name, p in self.parameters.items()
            },
            "controls": self.controls,
        }


def _texts(section: Mapping[str, Expr]) -> dict[str, str]:
    return {name: str(expr) for name, expr in section.items()}
