"""The base classes for the rows of the tables that a sweep produces.

Each table is a dataclass. Its fields, except those with repr=False, are the table's
columns, in order, after `model` and `sweep`.
"""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar, Self, get_args, get_type_hints

from tbsweep.compiled.program import Floats

# What a design needs for indices over time: the parameter values of the rows to simulate, (parameters, rows), and a
# function from a series' values at one time, (rows,), to the factor, method, index and sample size of each index.
SeriesEstimator = tuple[Floats, Callable[[Floats], Iterable[tuple[str, str, float | None, int]]]]
# the prefixes by which store/tables.py declares a column's type; a float has none
_TYPE_PREFIXES = {str: "$", int: "#", bool: "?"}


@dataclass(frozen=True)
class Record:
    """One row of the table that `table` names."""

    table: ClassVar[str]
    published: ClassVar[bool] = True  # False for data that only a figure uses

    @classmethod
    def columns(cls) -> str:
        """Return the declaration of the table's columns, in the notation of store/tables.py."""
        types = get_type_hints(cls)
        kinds = {f.name: (get_args(types[f.name]) or [types[f.name]])[0] for f in fields(cls) if f.repr}
        return " ".join(["$sweep", *(_TYPE_PREFIXES.get(kind, "") + name for name, kind in kinds.items())])

    def cells(self) -> dict[str, Any]:
        """Return the row by column name, without its empty cells."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    @classmethod
    def from_cells(cls, cells: dict[str, Any]) -> Self:
        """Rebuild a record from the result of `cells`."""
        return cls(**cells)


@dataclass(frozen=True)
class SweepWarning(Record):
    """A warning about the results of a sweep."""

    table = "warnings"
    warning: str


@dataclass(frozen=True)
class Index(Record):
    """The base of the rows that give one output's sensitivity to one factor. Subclasses add the index and a note."""

    output: str
    parameter: str
