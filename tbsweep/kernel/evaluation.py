"""The entry point of the kernel, which computes a model's result columns for one row or for millions.

A row is one set of parameter values. `Kernel.evaluate` cuts the rows into blocks, sets the invalid ones aside, and
computes each block as a `Batch`, in several threads if asked. Throughout, `given` maps a parameter's name to one number
or to an array of the shape (rows,). The other parameters keep the values of the model file.
"""

from __future__ import annotations

import math
import weakref
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from tbsweep.compiled.driver import Driver
from tbsweep.compiled.program import Values, select
from tbsweep.kernel.batch import EquilibriumBatch
from tbsweep.kernel.compiled_model import CompiledModel
from tbsweep.kernel.densities import log_likelihood
from tbsweep.kernel.likelihood import LikelihoodResults
from tbsweep.kernel.over_time import OverTime, TimeResults
from tbsweep.kernel.stages import Cause, Table, stage
from tbsweep.model.columns import Column, Kind
from tbsweep.model.status import STATUS

_MIN_THREAD_ROWS = 512  # for a smaller block, a thread costs more time than it saves
_POLICY_ROWS = 1024  # in a block of a model with optimal control, whose policies may take 100 kB for each row


class Batch(EquilibriumBatch):
    """Everything that can be computed for some rows. A column names the attributes that it needs."""

    kernel: Kernel

    @stage
    def over_time(self) -> TimeResults:
        """The outputs that need a trajectory or a scenario, indexed by output and scenario."""
        found = self.kernel.over_time(weakref.proxy(self))
        self.causes[Cause.OVER_TIME] = found.status
        return found

    @stage
    def likelihood(self) -> LikelihoodResults:
        """The log likelihood, and the distribution of each observation. Only a model with data has them."""
        found = LikelihoodResults(weakref.proxy(self), self._observed(), self.kernel.densities)
        self.causes[Cause.LIKELIHOOD] = found.status
        return found

    def _observed(self) -> Batch | None:
        """Return the same rows in the kernel that follows the observations."""
        kernel, values, rows = self.kernel.of_observations, self.parameters, self.rows
        return Batch(kernel, values, rows, kernel.validation(values, rows)) if kernel else None


class Kernel(CompiledModel):
    """Evaluates a compiled model on rows of parameter values."""

    _is_finest = False

    @cached_property
    def over_time(self) -> OverTime:
        """The trajectory solver and the programs that the time outputs need."""
        return OverTime(self, self.evaluate, finest=False)

    @cached_property
    def of_observations(self) -> Kernel | None:
        """The same model with the terms of its observations as its only time outputs, if it has observations."""
        likelihood = self.equations.likelihood
        if not (likelihood and likelihood.simulation):
            return None
        return Kernel(replace(self.equations, simulation=likelihood.simulation, likelihood=None))

    @cached_property
    def densities(self) -> dict[str, Driver]:
        """The compiled log likelihood of each observation, by its name."""
        observations = self.equations.likelihood.observations if self.equations.likelihood else {}
        return {name: log_likelihood(data) for name, data in observations.items()}

    def at_finest_tolerance(self) -> Kernel:
        """Return a kernel that integrates every row at the tightest tolerance, as finite differences need."""
        other = copy(self)
        other._is_finest = True
        other.over_time = OverTime(other, other.evaluate, finest=True)
        other.of_observations = self.of_observations and self.of_observations.at_finest_tolerance()
        return other

    def controls(self, given: Mapping[str, float] | None = None) -> list[str]:
        """Return the control parameters that the model names, or else the two to which R0 is most sensitive.

        The indices are rounded first, so that of two equal ones the earlier parameter is chosen.
        """
        eq = self.equations
        if eq.controls:
            return eq.controls
        sizes = np.nan_to_num(np.abs(self.batch(given or {}, 1).indices[:, 0])).round(9)
        return [eq.parameters[i] for i in np.argsort(-sizes, kind="stable")[:2]]

    def batch(self, given: Mapping[str, Any], rows: int) -> Batch:
        """Return one batch of these rows, in which nothing is computed until it is read."""
        values = self.values(given)
        return Batch(self, values, rows, self.validation(values, rows))

    def evaluate(self, given: Mapping[str, Any], rows: int, columns: Sequence[str | Column], threads: int = 1) -> Table:
        """Return `status` and then the given columns, each as an array of the shape (rows,)."""
        wanted = list(map(self.column, columns))
        table: Table = {c.name: np.empty(rows, float if c.kind is Kind.NUMBER else np.int8) for c in (STATUS, *wanted)}
        values = self.values(given)

        def fill(part: slice) -> None:
            self._fill({name: column[part] for name, column in table.items()}, select(values, part), wanted)

        blocks = self._blocks(rows, threads)
        # The first block runs alone and builds the solvers, so that the threads do not each build them.
        parallel = blocks[1:] if threads > 1 else []
        for part in blocks[: len(blocks) - len(parallel)]:
            fill(part)
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(fill, parallel))
        return table

    def _blocks(self, rows: int, threads: int) -> list[slice]:
        """Cut the rows into blocks of equal size. A row's digits do not depend on its block."""
        size = _POLICY_ROWS if self.equations.simulation.control else self.solvers.block_rows
        if threads > 1:  # rows differ in cost, so each thread gets several blocks to balance the load
            size = min(size, max(rows // (4 * threads), _MIN_THREAD_ROWS))
        size = math.ceil(rows / math.ceil(rows / size)) if rows else 1  # avoids a small last block
        return [slice(start, start + size) for start in range(0, rows, size)]

    def _fill(self, table: Table, values: Values, columns: list[Column]) -> None:
        """Compute one block into `table`. The rows that need the same equations form one batch."""
        status = table["status"]
        status[:] = self.validation(values, len(status))
        if status.any():
            for column in columns:
                table[column.name][:] = column.null
        for kernel, chosen in self.cases(values, status == 0):
            if self._is_finest:
                kernel = self if kernel.equations is self.equations else kernel.at_finest_tolerance()
            count = int(np.count_nonzero(chosen))
            which = slice(None) if count == len(status) else np.flatnonzero(chosen)
            for name, found in Batch(kernel, select(values, which), count).columns(columns):
                table[name][which] = found
