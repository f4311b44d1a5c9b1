"""The kernel: all the sample columns of a model, for one row or for millions."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra.equations import Equations
from tbsweep.algebra.program import Floats, Mask, Program, Values, named, select
from tbsweep.kernel.disease_free import DiseaseFree, drift
from tbsweep.kernel.endemic import Endemic
from tbsweep.kernel.reproduction import Reproduction
from tbsweep.kernel.stability import Stability, reduced
from tbsweep.kernel.states import States
from tbsweep.kernel.status import NULL, Codes, Status, flag
from tbsweep.kernel.thresholds import Threshold

# Floats are NaN where null. The others are small integers, -1 where null.
INTEGER_COLUMNS = ("status", "dfe_stability", "endemic_stability", "n_endemic", "exhaustive")
Table = dict[str, NDArray[Any]]


class Kernel:
    """Each part is generated when a column first needs it."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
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
    def drift(self) -> Program:
        return Program([drift(self.equations, self.equations.laws, self.equations.rates)])

    def controls(self) -> list[str]:
        """The model's own, else the two parameters with the largest absolute index, the earlier of equal ones first."""
        eq = self.equations
        if eq.controls:
            return eq.controls
        sizes = np.nan_to_num(np.abs(self.batch({}, 1).indices[:, 0])).round(9)
        return [eq.parameters[i] for i in np.argsort(-sizes, kind="stable")[:2]]

    def values(self, given: Mapping[str, Any]) -> Values:
        """The kernel's inputs from parameters by name; the others keep the model's values."""
        return self.equations.baseline | {self.equations.key(name): value for name, value in given.items()}

    def batch(self, given: Mapping[str, Any], rows: int) -> "Batch":
        return Batch(self, self.values(given), rows)

    def evaluate(self, given: Mapping[str, Any], rows: int, columns: Sequence[str]) -> Table:
        """`given` holds one number, or an array of `rows` numbers, for a parameter. The result begins with `status`."""
        table: Table = {
            name: np.empty(rows, np.int8 if name in INTEGER_COLUMNS else float) for name in ("status", *columns)
        }
        values = self.values(given)
        for start in range(0, rows, self.block_rows):
            part = slice(start, min(start + self.block_rows, rows))
            here = select(values, part)
            status = table["status"][part] = self._screened(here, part.stop - start)
            which: Any = slice(None)
            if status.any():
                which = np.flatnonzero(status == 0)
                for name in columns:
                    table[name][part] = NULL if name in INTEGER_COLUMNS else np.nan
            if count := len(status[which]):
                for name, column in Batch(self, select(here, which), count).columns(columns):
                    table[name][part][which] = column
        return table

    def _screened(self, values: Values, rows: int) -> Codes:
        status = np.zeros(rows, np.int8)
        for value, (low, high) in zip(values.values(), self.equations.bounds, strict=True):
            if not (low <= np.min(value) and (top := np.max(value)) <= high and top < np.inf):
                value = np.broadcast_to(value, rows)
                flag(status, np.isnan(value), Status.missing_value)
                flag(status, (value < low) | (value > high) | np.isinf(value), Status.out_of_bounds)
        return status


class Batch:
    """Rows inside their bounds. Each stage runs at most once, and only for a column that needs it."""

    def __init__(self, kernel: Kernel, values: Values, rows: int) -> None:
        self.kernel, self.rows = kernel, rows
        with np.errstate(all="ignore"):
            self.disease_free, self.disease_free_status = kernel.disease_free(values, rows)
        self.values = values | named("y", self.disease_free)
        self.causes: dict[int, Codes] = {}  # by precedence

    @property
    def status(self) -> Codes:
        status = np.zeros(self.rows, np.int8)
        for _, codes in sorted(self.causes.items()):
            flag(status, codes != 0, codes)
        return status

    @cached_property
    @np.errstate(all="ignore")
    def reproduction(self) -> tuple[Floats, Codes, Floats]:
        r0, status, leading = self.kernel.reproduction(self.values, self.rows)
        if (missing := self.disease_free_status != 0).any():
            r0[missing], status[missing] = np.nan, self.disease_free_status[missing]
        self.causes[1] = status
        return r0, status, leading

    @cached_property
    @np.errstate(all="ignore")
    def indices(self) -> Floats:
        r0, _, leading = self.reproduction
        indices, self.causes[4] = self.kernel.reproduction.indices(self.values, r0, leading)
        return indices

    @cached_property
    @np.errstate(all="ignore")
    def endemic(self) -> tuple[States, Mask, Codes]:
        states, exhaustive, self.causes[2] = self.kernel.endemic(self.values, self.rows)
        return states, exhaustive, self.causes[2]

    @cached_property
    def most_infected(self) -> States:
        states = self.endemic[0]
        last = np.append(states.rows[1:] != states.rows[:-1], True)[: len(states.rows)]
        return states if last.all() else states.where(last)

    def at(self, states: States) -> Values:
        return select(self.values, states.rows) | named("x", states.x)

    @cached_property
    @np.errstate(all="ignore")
    def disease_free_stability(self) -> Codes:
        codes, _ = self.kernel.disease_free_stability(self.values, self.rows)
        status = self.causes[0] = self.disease_free_status.copy()
        if self.kernel.equations.laws:
            flag(status, self.kernel.drift(self.values, self.rows)[0] > 0, Status.not_conserved)
        flag(status, codes == NULL, Status.not_finite)
        codes[status != 0] = NULL
        return codes

    @cached_property
    def _top(self) -> Values:
        return self.at(self.most_infected)

    @cached_property
    @np.errstate(all="ignore")
    def _endemic_stability(self) -> tuple[Codes, Floats]:
        codes, j = self.kernel.stability(self._top, len(self.most_infected.rows), with_j=True)
        self.causes[3] = self._spread(((codes == NULL) | ~np.isfinite(j)) * np.int8(Status.not_finite), 0)
        return self._spread(codes, NULL), self._spread(j, np.nan)

    @cached_property
    def _outputs(self) -> Floats:
        top, unsure = self.most_infected, self.endemic[2] != 0
        results = self.kernel.outputs(self.values | named("x", self.disease_free), self.rows)
        results[:, unsure | (self.disease_free_status != 0)] = np.nan
        results[:, top.rows] = self.kernel.outputs(self._top, len(top.rows))
        status = self.causes[5] = np.zeros(self.rows, np.int8)
        if (undefined := ~np.isfinite(results.sum(axis=0))).any():
            results[~np.isfinite(results)] = np.nan
            absent = undefined & (self.disease_free_status != 0)
            absent[top.rows] = False
            flag(status, absent, self.disease_free_status)
            flag(status, undefined, Status.output_undefined)
        return results

    def _spread(self, found: NDArray[Any], null: float) -> NDArray[Any]:
        column = np.full(self.rows, null, found.dtype)
        column[self.most_infected.rows] = found
        return column

    def columns(self, names: Sequence[str]) -> Iterator[tuple[str, NDArray[Any]]]:
        yield from ((name, self.column(name)) for name in names)
        yield "status", self.status

    @np.errstate(all="ignore")
    def column(self, name: str) -> NDArray[Any]:
        eq = self.kernel.equations
        if name in eq.outputs:
            return self._outputs[list(eq.outputs).index(name)]
        match name:
            case "R0":
                return self.reproduction[0]
            case "dfe_stability":
                return self.disease_free_stability
            case "endemic_stability" | "bc_J":
                return self._endemic_stability[name == "bc_J"]
            case "exhaustive":
                return self.endemic[1]
            case "n_endemic":
                states, _, status = self.endemic
                count = np.minimum(np.bincount(states.rows, minlength=self.rows), 127)
                return np.where(status == 0, count, NULL)
        kind, _, subject = name.removeprefix("disease_").partition("_")
        if kind == "sens":
            return self.indices[eq.parameters.index(subject)]
        if kind == "threshold":
            self.causes[6] = self.disease_free_status
            return self.kernel.threshold(subject).nearest(self.values, self.rows)
        if kind == "endemic":
            return self._spread(self.most_infected.x[eq.compartments.index(subject)], np.nan)
        self.causes[6] = self.disease_free_status
        return self.disease_free[eq.compartments.index(subject)]
