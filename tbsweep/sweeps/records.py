"""A row of a sweep's table. Its class is the table: the fields are the columns, after `model` and `sweep`."""

from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar, Self, get_args, get_type_hints

_MARKS = {str: "$", int: "#", bool: "?"}  # as store/tables.py writes the type of a column


@dataclass(frozen=True)
class Record:
    table: ClassVar[str]
    published: ClassVar[bool] = True  # or else it serves only a figure

    @classmethod
    def columns(cls) -> str:
        types = get_type_hints(cls)
        kinds = {f.name: (get_args(types[f.name]) or [types[f.name]])[0] for f in fields(cls) if f.repr}
        return " ".join(["$sweep", *(_MARKS.get(kind, "") + name for name, kind in kinds.items())])

    def cells(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    @classmethod
    def from_cells(cls, cells: dict[str, Any]) -> Self:
        return cls(**cells)


@dataclass(frozen=True)
class SweepWarning(Record):
    table = "warnings"
    warning: str


@dataclass(frozen=True)
class Index(Record):
    """Of one factor for one output. One that cannot be computed has only a note."""

    output: str
    parameter: str
