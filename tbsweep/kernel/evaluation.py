"""The kernel: all the sample columns of a model, for one row or for millions."""

from __future__ import annotations

import math
import weakref
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from tbsweep.compiled.program import Values, select
from tbsweep.kernel.batch import EquilibriumBatch
from tbsweep.kernel.compiled_model import CompiledModel
from tbsweep.kernel.over_time import OverTime, TimeResults
from tbsweep.kernel.stages import Cause, Table, stage
from tbsweep.model.columns import Column, Kind
from tbsweep.model.status import STATUS

_LEAST_SHARED = 512  # rows, below which a thread costs more than it saves


class Batch(EquilibriumBatch):
    """All that can be computed for some rows. A column names the attributes that it needs."""

    kernel: Kernel

    @stage
    def over_time(self) -> TimeResults:
        """The outputs that need a trajectory or a scenario, indexed by output and scenario."""
        found = self.kernel.over_time(weakref.proxy(self))
        self.causes[Cause.OVER_TIME] = found.status
        return found


class Kernel(CompiledModel):
    """Evaluates a compiled model on rows of parameter values."""

    @cached_property
    def over_time(self) -> OverTime:
        return OverTime(self, self.evaluate, finest=False)

    def at_finest_tolerance(self) -> Kernel:
        """Return a kernel that integrates every row at the tightest tolerance, as finite differences need."""
        other = copy(self)
        other.over_time = OverTime(other, other.evaluate, finest=True)
        return other

    def controls(self, given: Mapping[str, float] | None = None) -> list[str]:
        """The model's own, else the two parameters with the largest absolute index, the earlier of equal ones first."""
        eq = self.equations
        if eq.controls:
            return eq.controls
        sizes = np.nan_to_num(np.abs(self.batch(given or {}, 1).indices[:, 0])).round(9)
        return [eq.parameters[i] for i in np.argsort(-sizes, kind="stable")[:2]]

    def batch(self, given: Mapping[str, Any], rows: int) -> Batch:
        values = self.values(given)
        return Batch(self, values, rows, self.validation(values, rows))

    def evaluate(self, given: Mapping[str, Any], rows: int, columns: Sequence[str | Column], threads: int = 1) -> Table:
        """`given` holds one number, or an array of `rows` numbers, for a parameter. The result begins with `status`."""
        wanted = list(map(self.column, columns))
        table: Table = {c.name: np.empty(rows, float if c.kind is Kind.NUMBER else np.int8) for c in (STATUS, *wanted)}
        values = self.values(given)

        def fill(part: slice) -> None:
            self._fill({name: column[part] for name, column in table.items()}, select(values, part), wanted)

        blocks = self._blocks(rows, threads)
        shared = blocks[1:] if threads > 1 else []  # the first builds the kernel's parts, so that no thread repeats it
        for part in blocks[: len(blocks) - len(shared)]:
            fill(part)
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(fill, shared))
        return table

    def _blocks(self, rows: int, threads: int) -> list[slice]:
        """Several for each thread, since rows differ in cost. A row's digits do not depend on its block."""
        size = (
            self.solvers.block_rows
            if threads == 1
            else min(self.solvers.block_rows, max(rows // (4 * threads), _LEAST_SHARED))
        )
        size = math.ceil(rows / math.ceil(rows / size)) if rows else 1  # so that no small one is left over
        return [slice(start, start + size) for start in range(0, rows, size)]

    def _fill(self, table: Table, values: Values, columns: list[Column]) -> None:
        status = table["status"]
        status[:] = self.validation(values, len(status))
        if status.any():
            for column in columns:
                table[column.name][:] = column.null
        upset = self.validation.breaks_conservation(values, len(status))
        for chosen, general in (((status == 0) & ~upset, False), ((status == 0) & upset, True)):
            if count := np.count_nonzero(chosen):
                which = slice(None) if count == len(status) else np.flatnonzero(chosen)
                batch = Batch(self.general if general else self, select(values, which), int(count))
                for name, found in batch.columns(columns):
                    table[name][which] = found
