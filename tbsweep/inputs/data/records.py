"""A model's tables and observations, once they are read and checked."""

from dataclasses import dataclass, field
from typing import Any

from tbsweep.language.expressions import TIME, Expr


def literal(value: float) -> Expr:
    """Return a number as an expression, with all its digits."""
    magnitude = Expr("number", text=repr(abs(float(value))).removesuffix(".0"))
    return Expr("neg", (magnitude,)) if value < 0 else magnitude


@dataclass(frozen=True)
class Table:
    """The part of a table that a model uses: the rows that pass `where`, and the columns that an expression names."""

    source: str  # the file and the filter, in words
    times: list[float]  # rising, on the model's clock
    columns: dict[str, list[float | None]]  # None is an empty cell
    places: list[str]  # for each row, where it stands in the file, for messages

    def filled(self, column: str) -> dict[float, float]:
        """Return a column's values by time, without its empty cells."""
        return {t: value for t, value in zip(self.times, self.columns[column], strict=True) if value is not None}

    def function(self, column: str) -> Expr:
        """Return a column as a function of t, which is linear between its values and constant outside them."""
        points = [literal(number) for point in self.filled(column).items() for number in point]
        return Expr("interpolate", (TIME, *points)) if len(points) > 2 else points[1]

    def entry(self) -> dict[str, Any]:
        """Return the numbers as an entry of `data` that needs no file."""
        return {"times": self.times, "columns": self.columns}


@dataclass(frozen=True)
class Observation:
    """One entry of `observations`. Each list has an element for each *term*, that is, for each row that is used."""

    distribution: str
    times: list[float]
    observed: list[float]
    low: list[float]  # the ends of the 95% intervals; both lists are empty without `ci`
    high: list[float]
    expected: list[Expr]  # each is an output: one number for a set of parameter values
    spread: list[Expr]  # likewise, the distribution's sd, sigma, size or trials; empty for a Poisson distribution
    correlation: Expr
    weight: float
    left_out: dict[str, int]  # the number of rows that are not used, by the reason
    entry: dict[str, Any]  # the entry in a model file, with any dates converted to times

    @property
    def label(self) -> str:
        """The observed column, as the model file names it."""
        return str(self.entry["observed"])

    @property
    def expressions(self) -> list[Expr]:
        """Everything in it that may use a parameter."""
        return [*self.expected, *self.spread, self.correlation]

    @property
    def account(self) -> str:
        """A sentence on the rows that are used and those that are left out."""
        count, first, last = len(self.times), self.times[0], self.times[-1]
        used = f"{count:,} rows are used, from {first:g} to {last:g}" if count > 1 else f"1 row is used, at {first:g}"
        reasons = ", ".join(f"{rows:,} {reason}" for reason, rows in self.left_out.items())
        return f"{used}. Left out: {reasons}." if reasons else f"{used}."


@dataclass(frozen=True)
class Data:
    """Everything against which a model is fitted, or by which it is driven."""

    tables: dict[str, Table] = field(default_factory=dict)
    observations: dict[str, Observation] = field(default_factory=dict)
    targets: dict[str, Any] = field(default_factory=dict)  # as the model file gives them

    @property
    def columns(self) -> dict[str, Table]:
        """The table of each column, by the name that it has in expressions."""
        return {f"{name}.{column}": table for name, table in self.tables.items() for column in table.columns}

    def mathematics(self) -> dict[str, Any]:
        """Return the keys of a model file that say the same, and need no other file."""
        sections = {
            "data": {name: table.entry() for name, table in self.tables.items()},
            "observations": {name: observation.entry for name, observation in self.observations.items()},
            "targets": self.targets,
        }
        return {key: section for key, section in sections.items() if section}
