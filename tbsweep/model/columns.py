"""The columns of a sample row. To add one, add it to `Columns._built_in`.

A column's function is given the attributes of the kernel's `Batch` that its `needs` name, and nothing else is computed.
So the herd immunity threshold would be `Column("herd_immunity", ("r0",), lambda r0: 1 - 1 / r0)`.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

from tbsweep.language.names import resolve

STABILITY = ("stable", "marginal", "unstable")
REGIMES = ("disease_free", "endemic", "multistable", "no_stable_state")


class Kind(Enum):
    """The kernel gives a number as a float, NaN where null, and the others as small integers, -1 where null."""

    NUMBER = auto()
    COUNT = auto()
    FLAG = auto()
    WORD = auto()


class Role(Enum):
    """For the stages that treat some columns in their own way."""

    OTHER = auto()
    R0 = auto()
    INDEX = auto()
    THRESHOLD = auto()
    REGIME = auto()
    OUTPUT = auto()


@dataclass(frozen=True)
class Column:
    name: str
    needs: tuple[str, ...]
    function: Callable[..., Any] = lambda values: values
    kind: Kind = Kind.NUMBER
    words: tuple[str, ...] = ()  # by code
    role: Role = Role.OTHER
    subject: str = ""  # the parameter, compartment or output that it is about
    scenario: str = ""
    in_long_run: bool = False  # whether it rests on the choice of a row's long-run state
    absent: str = "it has no finite value"  # why a row with the status `ok` lacks it
    default: bool = True  # whether a sweep holds it unasked
    reserved: bool = False  # whether it keeps its name against the user's; otherwise it takes an underscore

    @property
    def is_numeric(self) -> bool:
        return self.kind in (Kind.NUMBER, Kind.COUNT)

    @property
    def null(self) -> float:
        return float("nan") if self.kind is Kind.NUMBER else -1

    def cell(self, value: Any) -> float | int | bool | str | None:
        """One of the kernel's values as a table shows it."""
        if self.kind is Kind.NUMBER:
            return float(value) + 0.0 if abs(value) < float("inf") else None
        if value < 0:
            return None
        return self.words[value] if self.words else bool(value) if self.kind is Kind.FLAG else int(value)


@dataclass(frozen=True)
class Columns:
    """Those of one model, by name."""

    parameters: Sequence[str]
    compartments: Sequence[str]
    outputs: Sequence[str]
    infected: Sequence[str] = ()
    timed: Collection[str] = ()  # the outputs that are no function of the long-run state alone
    scenarios: Mapping[str, Sequence[str]] = field(default_factory=dict)  # each with the outputs that it has too
    starts_endemic: bool = False
    has_equilibria: bool = True
    in_shares: bool = False  # known only after the derivation
    carried: Sequence[str] = ()  # the headers of a sample table

    def _built_in(self) -> Iterator[Column]:
        reserved = partial(Column, reserved=True)
        steady = self.has_equilibria
        endemic = partial(reserved, default=steady, in_long_run=True, absent="no endemic state exists")
        yield reserved("R0", ("r0",), role=Role.R0)
        for k, name in enumerate(self.parameters):
            yield reserved(
                f"sens_{name}",
                ("indices",),
                itemgetter(k),
                role=Role.INDEX,
                subject=name,
                absent="R0 has no finite slope in this parameter",
            )
        for name in self.parameters:
            yield reserved(
                f"threshold_{name}",
                ("thresholds",),
                itemgetter(name),
                role=Role.THRESHOLD,
                subject=name,
                absent="R0 does not cross 1 within the parameter's bounds",
                default=False,
            )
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
        yield Column("growth_rate", ("growth_rate",), in_long_run=True, default=self.in_shares and steady)
        yield from (replace(self._output(name), reserved=True) for name in self.outputs)
        for scenario, outputs in self.scenarios.items():
            yield Column(f"R0_under_{scenario}", ("over_time",), itemgetter(("R0", scenario)), scenario=scenario)
            yield from (self._output(name, scenario) for name in outputs)
        for k, name in enumerate(self.compartments):
            yield reserved(f"disease_free_{name}", ("disease_free_state",), itemgetter(k), subject=name, default=False)
        for name in self.infected:
            yield Column(f"R0_of_{name}", ("r0_of",), itemgetter(name), subject=name, default=False)

    def _output(self, name: str, scenario: str = "") -> Column:
        output = partial(Column, role=Role.OUTPUT, subject=name, scenario=scenario)
        in_long_run = self.starts_endemic or name not in self.timed
        if scenario or name in self.timed:
            title, key = (f"{name}_under_{scenario}", scenario) if scenario else (name, "baseline")
            return output(title, ("over_time",), itemgetter((name, key)), in_long_run=in_long_run)
        return output(name, ("outputs",), itemgetter(name), in_long_run=in_long_run)

    @cached_property
    def _by_name(self) -> dict[str, Column]:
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
        return list(self._by_name)

    @cached_property
    def regime(self) -> Column:
        return next(column for column in self if column.role is Role.REGIME)

    @cached_property
    def reserved(self) -> frozenset[str]:
        """The names that no output may have, and that a parameter's or a carried column gives way to."""
        own = (column.name for column in self if column.reserved)
        return frozenset({"model", "sample", "status", "R0_formula", "bifurcation", *own})

    def beside(self, headers: Collection[str]) -> Columns:
        """For the rows of a sample table. One that has a `status` holds earlier results, which claim no names."""
        return self if "status" in headers else replace(self, carried=list(headers))

    def default(self, controls: Sequence[str]) -> list[str]:
        """What a sweep holds after `sample`, the varied parameters and `status`, unless it names its columns."""
        thresholds = {column.subject: column.name for column in self if column.role is Role.THRESHOLD}
        names = [column.name for column in self if column.default]
        end = max(k for k, name in enumerate(names, 1) if self[name].role in (Role.R0, Role.INDEX))
        return [*names[:end], *(thresholds.get(name, name) for name in controls), *names[end:]]

    def chosen(self, given: Sequence[str], model: str) -> list[str]:
        """The result columns among these names. The others may be those that every row has."""
        always = {"sample", "status", *map(self.of_parameter, self.parameters)}
        return [resolve(name, self._by_name, f"column of {model}") for name in given if name not in always]

    def of_parameter(self, name: str) -> str:
        """People do call a parameter R0; its column is then param_R0."""
        column = name
        while column in self.reserved or (column != name and column in self.parameters):
            column = f"param_{column}"
        return column
