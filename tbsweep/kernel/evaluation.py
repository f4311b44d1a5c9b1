"""The kernel: all the sample columns of a model, for one row or for millions."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra.equations import Equations
from tbsweep.algebra.graph import inputs_of
from tbsweep.algebra.program import Mask, Program, Values, select
from tbsweep.inputs.columns import Column, Columns, Kind
from tbsweep.kernel.batch import Batch
from tbsweep.kernel.disease_free import DiseaseFree, drift
from tbsweep.kernel.endemic import Endemic
from tbsweep.kernel.reproduction import Reproduction
from tbsweep.kernel.stability import Stability, reduced
from tbsweep.kernel.status import NULL, STATUS, Codes, Status, flag
from tbsweep.kernel.thresholds import Threshold

Table = dict[str, NDArray[Any]]


class Kernel:
    """Each part is generated when a column first needs it."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.columns = Columns(equations.parameters, equations.compartments, list(equations.outputs))
        self._keys = dict(zip(equations.parameters, equations.baseline, strict=True))
        self.disease_free = DiseaseFree(equations)
        self.threshold = cache(lambda name: Threshold(equations, self.disease_free, self.reproduction, name))
        self.block_rows = max(min(2**14, 2**22 // (len(equations.x) ** 2 + len(equations.p))), 64)

    @cached_property
    def reproduction(self) -> Reproduction:
        return Reproduction(self.equations)

    @cached_property
    def endemic(self) -> Endemic:
        return Endemic(self.equations, self.disease_free)

    @cached_property
    def stability(self) -> Stability:
        eq = self.equations
        return Stability(reduced(eq.jacobian, eq.dynamic, eq.laws), eq.graph, eq.rounding)

    @cached_property
    def disease_free_stability(self) -> Stability:
        eq = self.equations
        return Stability(
            [eq.without_disease(row) for row in reduced(eq.jacobian, eq.dynamic, eq.laws)], eq.graph, eq.rounding
        )

    @cached_property
    def outputs(self) -> Program:
        return Program([self.equations.rounding.cleaned(output) for output in self.equations.outputs.values()])

    @cached_property
    def outputs_of_state(self) -> Mask:
        """The others hold only parameters."""
        eq = self.equations
        return np.array([not inputs_of([output]).isdisjoint(eq.x) for output in eq.outputs.values()], bool)

    @cached_property
    def drift(self) -> Program:
        return Program([drift(self.equations, self.equations.laws, self.equations.rates)])

    def controls(self, given: Mapping[str, float] | None = None) -> list[str]:
        """The model's own, else the two parameters with the largest absolute index, the earlier of equal ones first."""
        eq = self.equations
        if eq.controls:
            return eq.controls
        sizes = np.nan_to_num(np.abs(self.batch(given or {}, 1).indices[:, 0])).round(9)
        return [eq.parameters[i] for i in np.argsort(-sizes, kind="stable")[:2]]

    def values(self, given: Mapping[str, Any]) -> Values:
        """The kernel's inputs from parameters by name; the others keep the model's values."""
        return self.equations.baseline | {self._keys[name]: value for name, value in given.items()}

    def column(self, name: str | Column) -> Column:
        """`status` is one too."""
        return name if isinstance(name, Column) else STATUS if name == STATUS.name else self.columns[name]

    def batch(self, given: Mapping[str, Any], rows: int) -> Batch:
        return Batch(self, self.values(given), rows)

    def evaluate(self, given: Mapping[str, Any], rows: int, columns: Sequence[str | Column], threads: int = 1) -> Table:
        """`given` holds one number, or an array of `rows` numbers, for a parameter. The result begins with `status`."""
        wanted = list(map(self.column, columns))
        table: Table = {c.name: np.empty(rows, float if c.kind is Kind.NUMBER else np.int8) for c in (STATUS, *wanted)}
        values = self.values(given)

        def fill(start: int) -> None:
            part = slice(start, start + self.block_rows)
            self._fill({name: column[part] for name, column in table.items()}, select(values, part), wanted)

        starts = range(0, rows, self.block_rows)
        alone = 1 if threads > 1 else len(starts)  # the first block builds the kernel's parts
        for start in starts[:alone]:
            fill(start)
        if starts[alone:]:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(fill, starts[alone:]))
        return table

    def _fill(self, table: Table, values: Values, columns: list[Column]) -> None:
        status = table["status"]
        status[:] = self._screened(values, len(status))
        which: Any = slice(None)
        if status.any():
            which = np.flatnonzero(status == 0)
            for column in columns:
                table[column.name][:] = np.nan if column.kind is Kind.NUMBER else NULL
        if count := len(status[which]):
            for name, found in Batch(self, select(values, which), count).columns(columns):
                table[name][which] = found

    def _screened(self, values: Values, rows: int) -> Codes:
        status = np.zeros(rows, np.int8)
        for value, (low, high) in zip(values.values(), self.equations.bounds, strict=True):
            least, most = (value.min(), value.max()) if isinstance(value, np.ndarray) else (value, value)
            if not (low <= least and most <= high and -np.inf < least and most < np.inf):
                value = np.broadcast_to(value, rows)
                flag(status, np.isnan(value), Status.missing_value)
                flag(status, (value < low) | (value > high) | np.isinf(value), Status.out_of_bounds)
        return status
