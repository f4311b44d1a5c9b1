"""The result columns of a model: their names and types, and what each is computed from.

To add a column, yield it in `Columns._built_in`. Its function receives the attributes of the kernel's `Batch` that its
`needs` name, and nothing else is computed. For example, the herd immunity threshold would be

    Column("herd_immunity", ("r0",), lambda r0: 1 - 1 / r0)
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property, partial
from operator import attrgetter, itemgetter, methodcaller
from typing import Any

from tbsweep.language.names import resolve
from tbsweep.model.simulation import AT_HORIZON, BASELINE

STABILITY = ("stable", "marginal", "unstable")
REGIMES = ("disease_free", "endemic", "multistable", "no_stable_state")


class Kind(Enum):
    """The type of a column. The kernel gives a NUMBER as a float, NaN if null, and the rest as integers, −1 if null."""

    NUMBER = auto()
    COUNT = auto()
    FLAG = auto()
    WORD = auto()


class Role(Enum):
    """What a column means, for the later stages that treat some columns specially."""

    OTHER = auto()
    R0 = auto()
    INDEX = auto()
    THRESHOLD = auto()
    REGIME = auto()
    LIKELIHOOD = auto()
    OUTPUT = auto()
    OBJECTIVE = auto()


@dataclass(frozen=True)
class Column:
    """One result that has a value in every row."""

    name: str
    needs: tuple[str, ...]  # the attributes of `Batch` that are passed to `function`
    function: Callable[..., Any] = lambda values: values  # returns an array of the shape (rows,)
    kind: Kind = Kind.NUMBER
    words: tuple[str, ...] = ()  # for a WORD, the text of each code
    role: Role = Role.OTHER
    subject: str = ""  # the parameter, compartment or output that the column is about
    scenario: str = ""
    in_long_run: bool = False  # whether the value depends on which equilibrium is chosen as the long-run state
    absent: str = "it has no finite value"  # the reason for a null in a row whose status is `ok`
    default: bool = True  # whether a sweep that names no columns includes it
    reserved: bool = False  # whether it keeps its name if the user has the same one; otherwise "_" is appended

    @property
    def is_numeric(self) -> bool:
        """Whether the values are numbers or counts."""
        return self.kind in (Kind.NUMBER, Kind.COUNT)

    @property
    def null(self) -> float:
        """The value by which the kernel marks a missing result."""
        return float("nan") if self.kind is Kind.NUMBER else -1

    def cell(self, value: Any) -> float | int | bool | str | None:
        """Convert one of the kernel's values to the Python value that a table shows."""
        if self.kind is Kind.NUMBER:
            return float(value) + 0.0 if abs(value) < float("inf") else None
        if value < 0:
            return None
        return self.words[value] if self.words else bool(value) if self.kind is Kind.FLAG else int(value)


@dataclass(frozen=True)
class Columns:
    """All the result columns of one model, which can be looked up by name."""

    parameters: Sequence[str]
    compartments: Sequence[str]
    outputs: Sequence[str]
    infected: Sequence[str] = ()
    timed: Collection[str] = ()  # the outputs that are not functions of the long-run state alone
    scenarios: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the outputs of each scenario
    at_horizon: Sequence[str] = ()  # R0 and the outputs whose baseline differs between the start and the horizon
    starts_endemic: bool = False  # whether trajectories start at the endemic state
    has_equilibria: bool = True
    strategies: Sequence[str] = ()  # those of the scenarios that optimal control solves; the last has all controls
    has_observations: bool = False
    has_targets: bool = False
    in_proportions: bool = False  # whether the model is rescaled to proportions, which only the derivation knows
    carried: Sequence[str] = ()  # the headers of the user's sample table, whose columns are copied into the results

    def _built_in(self) -> Iterator[Column]:
        """Yield every column in the order of the tables, before clashes with the user's names are resolved."""
        reserved = partial(Column, reserved=True)
        steady = self.has_equilibria
        endemic = partial(reserved, default=steady, in_long_run=True, absent="no endemic state exists")
        yield reserved("R0", ("r0",), role=Role.R0)
        index = partial(reserved, role=Role.INDEX, absent="R0 has no finite derivative with respect to this parameter")
        for k, name in enumerate(self.parameters):
            yield index(f"sens_{name}", ("indices",), itemgetter(k), subject=name)
        threshold = partial(reserved, role=Role.THRESHOLD, absent="R0 does not cross 1 within the parameter's bounds")
        for name in self.parameters:
            yield threshold(f"threshold_{name}", ("thresholds",), itemgetter(name), subject=name, default=False)
        if not steady:
            yield Column("R0_time_averaged", ("r0_time_averaged",))
        yield Column("regime", ("regime",), kind=Kind.WORD, words=REGIMES, role=Role.REGIME, default=steady)
        yield reserved("dfe_stability", ("disease_free_stability",), kind=Kind.WORD, words=STABILITY)
        yield endemic("endemic_stability", ("endemic_stability",), kind=Kind.WORD, words=STABILITY)
        yield reserved("n_endemic", ("endemic_count",), kind=Kind.COUNT, default=steady)
        yield reserved("exhaustive", ("exhaustive",), kind=Kind.FLAG, default=steady)
        yield endemic("bc_J", ("endemic_j",), absent="no endemic state exists, or J is beyond the range of floats")
        for k, name in enumerate(self.compartments):
            yield endemic(f"endemic_{name}", ("endemic_state",), itemgetter(k), subject=name)
        yield Column("growth_rate", ("growth_rate",), in_long_run=True, default=self.in_proportions and steady)
        yield from (replace(self._output(name), reserved=True) for name in self.outputs)
        for scenario, outputs in self.scenarios.items():
            if scenario not in self.strategies:  # a policy ends, so it has no long run
                yield Column(f"R0_under_{scenario}", ("over_time",), itemgetter(("R0", scenario)), scenario=scenario)
            yield from (self._output(name, scenario) for name in outputs)
        yield from self._objectives()
        if self.has_observations or self.has_targets:
            likelihood = partial(Column, role=Role.LIKELIHOOD, default=self.has_observations)
            yield likelihood("log_likelihood", ("likelihood",), attrgetter("total"))
        for name in self.at_horizon:
            held = partial(Column, subject=name, scenario=BASELINE, default=False)
            yield held(f"{name}_under_{BASELINE}", ("over_time",), itemgetter((name, AT_HORIZON)))
        for k, name in enumerate(self.compartments):
            yield reserved(f"disease_free_{name}", ("disease_free_state",), itemgetter(k), subject=name, default=False)
        for name in self.infected:
            yield Column(f"R0_of_{name}", ("r0_of",), itemgetter(name), subject=name, default=False)

    def _objectives(self) -> Iterator[Column]:
        """Yield the optimum with all the controls, the objective with none, and the optimum of each strategy."""
        objective = partial(Column, needs=("over_time",), role=Role.OBJECTIVE, in_long_run=self.starts_endemic)
        for name, strategy in (
            (("objective", self.strategies[-1]), ("objective_without", None)) if self.strategies else ()
        ):
            yield objective(name, function=methodcaller("objective", strategy))
        for strategy in self.strategies:
            function = methodcaller("objective", strategy)
            yield objective(f"objective_under_{strategy}", function=function, subject=strategy, default=False)

    def _output(self, name: str, scenario: str = "") -> Column:
        """Return the column of one of the model's outputs, in a scenario or in the baseline."""
        output = partial(Column, role=Role.OUTPUT, subject=name, scenario=scenario)
        in_long_run = self.starts_endemic or name not in self.timed
        if scenario or name in self.timed:
            title, key = (f"{name}_under_{scenario}", scenario) if scenario else (name, "baseline")
            return output(title, ("over_time",), itemgetter((name, key)), in_long_run=in_long_run)
        return output(name, ("outputs",), itemgetter(name), in_long_run=in_long_run)

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        """The columns under their final names. One that is not reserved gets underscores until its name is free."""
        columns = list(self._built_in())
        taken = {*self.parameters, *self.carried, *(column.name for column in columns if column.reserved)}
        named = {}
        for column in columns:
            name = column.name
            while not column.reserved and (name in taken or name in named):
                name += "_"
            named[name] = column if name == column.name else replace(column, name=name)
        return named

    def __getitem__(self, name: str) -> Column:
        return self._by_name[name]

    def __contains__(self, name: str) -> bool:
        return name in self._by_name

    def __iter__(self) -> Iterator[Column]:
        return iter(self._by_name.values())

    @cached_property
    def available(self) -> list[str]:
        """The names of all the columns."""
        return list(self._by_name)

    @cached_property
    def regime(self) -> Column:
        """The column of the regime, whose name may have been given an underscore."""
        return next(column for column in self if column.role is Role.REGIME)

    @cached_property
    def log_likelihood(self) -> Column | None:
        """The column of the log likelihood, if there are data. Its name may have been given an underscore."""
        return next((column for column in self if column.role is Role.LIKELIHOOD), None)

    @cached_property
    def reserved(self) -> frozenset[str]:
        """The names that no output may have. A parameter or a carried column with such a name gets a prefix."""
        own = (column.name for column in self if column.reserved)
        return frozenset({"model", "sample", "status", "R0_formula", "bifurcation", *own})

    def beside(self, headers: Collection[str]) -> Columns:
        """Return the columns with names that avoid the headers of a sample table.

        A table with a `status` column holds earlier results. Its headers do not displace the names of the new results.
        """
        return self if "status" in headers else replace(self, carried=list(headers))

    def default(self, controls: Sequence[str]) -> list[str]:
        """Return the result columns of a sweep that names none. They include the thresholds of the `controls`."""
        thresholds = {column.subject: column.name for column in self if column.role is Role.THRESHOLD}
        names = [column.name for column in self if column.default]
        end = max(k for k, name in enumerate(names, 1) if self[name].role in (Role.R0, Role.INDEX))
        return [*names[:end], *(thresholds.get(name, name) for name in controls), *names[end:]]

    def chosen(self, given: Sequence[str], model: str) -> list[str]:
        """Resolve the names that the user asked for. Drop `sample`, `status` and parameters, which every row has."""
        always = {"sample", "status", *map(self.of_parameter, self.parameters)}
        return [resolve(name, self._by_name, f"column of {model}") for name in given if name not in always]

    def of_parameter(self, name: str) -> str:
        """Return the name of a parameter's column. A reserved name gets a prefix, so a parameter R0 gives param_R0."""
        column = name
        while column in self.reserved or (column != name and column in self.parameters):
            column = f"param_{column}"
        return column
