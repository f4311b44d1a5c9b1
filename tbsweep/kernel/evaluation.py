"""The kernel: all the sample columns of a model, for one row or for millions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra.course import BASELINE
from tbsweep.algebra.equations import Equations
from tbsweep.algebra.graph import inputs_of
from tbsweep.compiled.program import Mask, Program, Values, select
from tbsweep.inputs.columns import Column, Columns, Kind
from tbsweep.kernel.batch import Batch
from tbsweep.kernel.equilibria.disease_free import DiseaseFree, drift
from tbsweep.kernel.equilibria.endemic import Endemic
from tbsweep.kernel.reproduction.r0 import Reproduction
from tbsweep.kernel.reproduction.thresholds import Threshold
from tbsweep.kernel.screening import Screening
from tbsweep.kernel.stability.verdicts import Verdicts, stability_of
from tbsweep.kernel.status import STATUS

if TYPE_CHECKING:  # only a model that has seasons, delays or time outputs imports their code
    from tbsweep.kernel.over_time import OverTime
    from tbsweep.kernel.seasons.cycles import DiseaseFreeCycle
    from tbsweep.kernel.seasons.r0 import SeasonalReproduction
    from tbsweep.kernel.seasons.verdicts import SeasonalThreshold

_LEAST_SHARED = 512  # rows, below which a thread costs more than it saves
Table = dict[str, NDArray[Any]]


def _columns(equations: Equations) -> Columns:
    eq, course = equations, equations.course
    return Columns(
        eq.parameters,
        eq.compartments,
        course.order,
        infected=[eq.compartments[i] for i in sorted([*eq.infected, *eq.accumulators])],
        timed=course.outputs[BASELINE].keys(),
        scenarios={
            scenario: [name for name in course.order if name in outputs]
            for scenario, outputs in course.outputs.items()
            if scenario != BASELINE
        },
        starts_endemic=course.from_endemic,
        seasonal=eq.seasons is not None,
        in_shares=bool(eq.shares or eq.general.shares),
    )


def _block_rows(equations: Equations) -> int:
    """As many as fit in memory, since a block's fixed cost is that of thousands of the cheapest rows."""
    size, dense = len(equations.x), bool(equations.delays or equations.seasons)
    most = 2**16 if equations.endemic_polynomials and not dense else 2**14
    return max(min(most, 2**22 // (size * (size if dense else min(size, 12)) + len(equations.p))), 64)


class Kernel:
    """Each part is generated when a column first needs it."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.columns = _columns(equations)
        self._keys = dict(zip(equations.parameters, equations.baseline, strict=True))
        self.screening = Screening(equations)
        self.threshold = cache(self._threshold)
        self.block_rows = _block_rows(equations)

    @cached_property
    def disease_free(self) -> DiseaseFree | DiseaseFreeCycle:
        eq = self.equations
        if eq.seasons and eq.seasons.cycles:
            from tbsweep.kernel.seasons.cycles import DiseaseFreeCycle

            return DiseaseFreeCycle(eq)
        return DiseaseFree(eq)

    @cached_property
    def reproduction(self) -> Reproduction | SeasonalReproduction:
        if self.equations.seasons:
            from tbsweep.kernel.seasons.r0 import SeasonalReproduction

            return SeasonalReproduction(self.equations, self.disease_free)
        return Reproduction(self.equations)

    def _threshold(self, name: str) -> Threshold | SeasonalThreshold:
        if isinstance(self.reproduction, Reproduction):
            return Threshold(self.equations, cast(DiseaseFree, self.disease_free), self.reproduction, name)
        from tbsweep.kernel.seasons.verdicts import SeasonalThreshold

        return SeasonalThreshold(self.equations, self.disease_free, self.reproduction, name)

    @cached_property
    def endemic(self) -> Endemic:
        return Endemic(self.equations, cast(DiseaseFree, self.disease_free))

    @cached_property
    def stability(self) -> Verdicts:
        eq = self.equations
        return stability_of(eq, eq.dynamic, eq.laws, disease_free=False)

    @cached_property
    def disease_free_stability(self) -> Verdicts:
        eq = self.equations
        if eq.seasons:
            from tbsweep.kernel.seasons.verdicts import SeasonalStability

            return SeasonalStability(eq, cast("SeasonalReproduction", self.reproduction))
        return stability_of(eq, eq.dynamic, eq.laws, disease_free=True)

    @cached_property
    def over_time(self) -> OverTime:
        from tbsweep.kernel.over_time import OverTime

        return OverTime(self)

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

    @cached_property
    def growth_rate(self) -> Program:
        eq = self.equations
        return Program([eq.rounding.cleaned(eq.shares.growth) if eq.shares else eq.graph.zero])

    @cached_property
    def general(self) -> Kernel:
        """For the rows that upset a balance of the file's own values, such as a waning rate of 0."""
        return Kernel(self.equations.general) if self.equations.elsewhere else self

    def along(self, parameter: str) -> Kernel:
        """The kernel that holds while this parameter moves."""
        eq = self.equations
        upsets = eq.elsewhere and eq.graph.input(self._keys[parameter]) in inputs_of([eq.elsewhere.imbalance])
        return self.general if upsets else self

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
        values = self.values(given)
        return Batch(self, values, rows, self.screening(values, rows))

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
        size = self.block_rows if threads == 1 else min(self.block_rows, max(rows // (4 * threads), _LEAST_SHARED))
        size = math.ceil(rows / math.ceil(rows / size)) if rows else 1  # so that no small one is left over
        return [slice(start, start + size) for start in range(0, rows, size)]

    def _fill(self, table: Table, values: Values, columns: list[Column]) -> None:
        status = table["status"]
        status[:] = self.screening(values, len(status))
        if status.any():
            for column in columns:
                table[column.name][:] = column.null
        upset = self.screening.upsets_balance(values, len(status))
        for chosen, general in (((status == 0) & ~upset, False), ((status == 0) & upset, True)):
            if count := np.count_nonzero(chosen):
                which = slice(None) if count == len(status) else np.flatnonzero(chosen)
                batch = Batch(self.general if general else self, select(values, which), int(count))
                for name, found in batch.columns(columns):
                    table[name][which] = found
