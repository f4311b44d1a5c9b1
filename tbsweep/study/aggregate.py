"""Reduce the evaluated rows of one sweep to its statistics: summaries, sensitivity indices and warnings.

The tables, the figures and the report are made from these statistics, and never read the sweep's rows.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from tbsweep.inputs.sweep import Sweep
from tbsweep.kernel.evaluation import Kernel
from tbsweep.store.samples import SampleReader
from tbsweep.sweeps.evaluation import columns_of, fixed_values, result_names
from tbsweep.sweeps.methods import design_of, record_types
from tbsweep.sweeps.records import Index, Record, SweepWarning
from tbsweep.sweeps.source import Source
from tbsweep.sweeps.statistics.decisions import decisions
from tbsweep.sweeps.statistics.over_time import over_time
from tbsweep.sweeps.statistics.summary import Summary, regime_warnings, summary

R = TypeVar("R", bound=Record)


@dataclass(frozen=True)
class Aggregate:
    """The description of one sweep, and the records of all its tables."""

    sweep: str
    design: str
    rows: int
    varied: dict[str, str]  # each parameter's range or axis, in words
    set: dict[str, float]
    ties: list[str]  # groups, joint distributions and constraints, in words
    records: list[Record]
    failure: str = ""  # why a fit has no rows

    def of(self, kind: type[R]) -> list[R]:
        """Return the records of exactly this class."""
        return [record for record in self.records if type(record) is kind]

    def table(self, name: str) -> list[Record]:
        """Return the records of the table with this name. Templates use this, as they cannot name a class."""
        return [record for record in self.records if record.table == name]

    @property
    def summary(self) -> list[Summary]:
        return self.of(Summary)

    @property
    def warnings(self) -> list[str]:
        return [record.warning for record in self.of(SweepWarning)]

    @property
    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """The rows of each published table, by the table's name."""
        return self._cells(published=True)

    def to_json(self) -> dict[str, Any]:
        own = {key: value for key, value in vars(self).items() if key != "records"}
        return own | {"tables": self.tables, "for_figures": self._cells(published=False)}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Aggregate:
        kinds, own = record_types() | {SweepWarning.table: SweepWarning}, dict(data)
        cells = own.pop("tables") | own.pop("for_figures")
        return cls(**own, records=[kinds[table].from_cells(row) for table, rows in cells.items() for row in rows])

    def _cells(self, *, published: bool) -> dict[str, list[dict[str, Any]]]:
        tables = defaultdict(list)
        for record in self.records:
            if record.published == published:
                tables[record.table].append(record.cells())
        return dict(tables)


def aggregate(reader: SampleReader, sweep: Sweep, kernel: Kernel, stored: Path | None) -> Aggregate:
    """Compute the statistics of a sweep from its evaluated rows.

    `stored` is the file of parameter values, for a design that does not generate them from the seed.
    """
    columns, design = columns_of(kernel, stored), design_of(sweep)
    kept = result_names(kernel, sweep, columns)
    source = Source(reader, sweep, columns, kept, fixed_values(kernel, sweep), kernel, stored)
    records = [*summary(source, independent=design.independent), *design.indices(source)]
    records += over_time(source, design.series_estimator) if design.independent else []
    if design.independent and (question := kernel.equations.cost_effectiveness):
        records += decisions(source, question)
    indexed = {record.output for record in records if isinstance(record, Index)}
    if indexed:
        counts = next(record for record in records if isinstance(record, Summary))  # Every summary has the same counts.
        records += regime_warnings(source, counts, [name for name in source.usable if name in indexed])
    varied = {name: str((sweep.axes | sweep.ranges).get(name, "from the table")) for name in sweep.varied}
    return Aggregate(sweep.name, sweep.design, sweep.rows, varied, sweep.fixed, _dependences(sweep), records)


def failed(sweep: Sweep, reason: str) -> Aggregate:
    """Return the statistics of a fit that has no posterior: only the reason, which is also a warning."""
    return Aggregate(sweep.name, sweep.design, 0, {}, sweep.fixed, [], [SweepWarning(reason)], reason)


def _dependences(sweep: Sweep) -> list[str]:
    """Describe the sweep's joint distributions, constraints and groups in words."""
    known = sweep.uncertainty
    return [
        *(f"{', '.join(group.parameters)} are shares of {group.total:g} (Dirichlet)" for group in known.shares),
        *(f"{', '.join(group.parameters)} have correlated ranks" for group in known.correlations),
        *dict.fromkeys(f"every row meets {constraint.text}" for constraint in known.constraints),
        *(f"{name} stands for {', '.join(names)}" for name, names in sweep.groups.items() if name != "+".join(names)),
    ]
