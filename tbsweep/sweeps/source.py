"""Read the evaluated rows of one sweep in blocks, for the methods that compute statistics from them.

A sweep can be larger than memory, so columns are streamed. A base sample is a group of consecutive rows that a design
derives from one random point. The independent rows are those that are independent draws from the parameters'
distribution: the rows A and B of each base sample in a Saltelli design, and every row in a Latin hypercube.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from tbsweep.compiled.program import Floats
from tbsweep.inputs.sweep import Sweep
from tbsweep.inputs.tables.headers import listing
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.columns import Columns, Role
from tbsweep.model.negligible import NEGLIGIBLE
from tbsweep.model.status import Status
from tbsweep.store.samples import SampleReader, floats
from tbsweep.sweeps.noise import numerical_errors
from tbsweep.sweeps.records import SweepWarning

CONSTANT_RTOL = 1e-11  # An output whose relative range is below this varies only by rounding.
_NOISE_ROWS = 16  # the rows on which the numerical error of an output is measured
_NOISE_FACTOR = 5  # A standard deviation of up to this many numerical errors is no real variation.
_BLOCK_ROWS = 2**18  # the rows in a block
_BLOCK_VALUES = 2**23  # the values in a block, 64 MB
_MAX_CACHED_VALUES = 2**23  # This many values of the independent rows stay in memory, since most are read many times.


@dataclass(frozen=True)
class Moments:
    """The count of a column's values that are not finite, and the statistics of the others."""

    missing: int
    mean: float
    deviation: float  # the standard deviation, with the divisor n
    low: float
    high: float


@dataclass
class Source:
    """The rows of one sweep. A result column that was not stored is computed again from the rows' parameters."""

    reader: SampleReader
    sweep: Sweep
    columns: Columns
    kept: list[str]  # the result columns that were stored
    fixed: dict[str, float] = field(default_factory=dict)  # the parameters that do not vary
    kernel: Kernel | None = None
    # the file of parameter values, for a design that does not generate them from the seed
    stored: Path | None = None

    def __post_init__(self) -> None:
        self.moments, self.exclusion = cache(self._moments), cache(self._exclusion)
        self._errors = cache(self._measured_errors)
        self.independent_rows = self.sweep.samples * min(self.sweep.rows_per_sample, 2)
        self.varied_columns = [self.columns.of_parameter(name) for name in self.sweep.varied]
        self._cached: dict[str, Floats] = {}

    @property
    def usable(self) -> list[str]:
        """The outputs for which sensitivity indices can be computed."""
        return [output for output in self.sweep.outputs if not self.exclusion(output)]

    @property
    def exclusions(self) -> dict[str, str]:
        """The outputs that get no indices, each with the reason."""
        return {output: note for output in self.sweep.outputs if (note := self.exclusion(output))}

    def exclusion_warnings(self) -> Iterator[SweepWarning]:
        """Yield one warning for each reason to exclude outputs. The strata of an output usually have the same one."""
        exclusions = self.exclusions
        for note in dict.fromkeys(exclusions.values()):
            outputs = [output for output, reason in exclusions.items() if reason == note]
            verb = "has no indices, as it is" if len(outputs) == 1 else "have no indices, as each is"
            yield SweepWarning(f"Sweep {self.sweep.name}: {listing(outputs)} {verb} {note}.")

    def blocks(self, names: Sequence[str], *, independent: bool = False) -> Iterator[Floats]:
        """Yield these columns in blocks of the shape (names, rows), each of which holds whole base samples.

        With `independent`, the blocks hold only the first and the last row of each base sample.
        """
        per_sample, rows, ends_of = self.sweep.rows_per_sample, self.reader.rows, 1
        if independent:
            per_sample, rows, ends_of = min(per_sample, 2), self.independent_rows, per_sample
        missing = [name for name in names if name in self.columns and name not in self.kept]
        width = len(names) + len(self.sweep.varied) * bool(missing)
        size = max(min(_BLOCK_ROWS, _BLOCK_VALUES // width) // per_sample, 1) * per_sample
        sizes = (min(size, rows - start) for start in range(0, rows, size))
        read = partial(self.reader.blocks, sizes=sizes, ends_of=ends_of)
        return self._with_recomputed(names, missing, read) if missing else read(names)

    def independent(self, names: Sequence[str]) -> Iterator[Floats]:
        """Yield the independent rows of these columns in blocks of the shape (names, rows), from memory if they fit.

        The other rows of a Saltelli design only repeat the values of the rows A and B.
        """
        if len(names) * self.independent_rows > _MAX_CACHED_VALUES:
            return self.blocks(names, independent=True)
        if missing := [name for name in dict.fromkeys(names) if name not in self._cached]:
            if (len(self._cached) + len(missing)) * self.independent_rows > _MAX_CACHED_VALUES:
                self._cached = {name: column for name, column in self._cached.items() if name in names}
            self._cached |= zip(missing, np.hstack(list(self.blocks(missing, independent=True))), strict=True)
        columns, starts = [self._cached[name] for name in names], range(0, self.independent_rows, _BLOCK_ROWS)
        return (np.array([column[start : start + _BLOCK_ROWS] for column in columns]) for start in starts)

    def first(self, names: Sequence[str], rows: int) -> Floats:
        """Return the first rows of these stored columns, with the shape (names, rows)."""
        return next(self.reader.blocks(names, [rows]))

    def words(self, name: str, *, missing_in: str | None = None) -> Counter[str]:
        """Count the rows by their value in the categorical column `name`.

        With `missing_in`, count only the rows that have no value in that other column.
        """
        counts: Counter[str] = Counter()
        if name != "status" and name not in self.kept:
            for (codes,) in self.blocks([name]):
                counts.update({word: int((codes == k).sum()) for k, word in enumerate(self.columns[name].words)})
            return counts
        for table in self.reader.tables([name, *filter(None, [missing_in])], words=[name]):
            column = table[name].combine_chunks()
            codes = floats(pa.chunked_array([column.indices]))
            counted = ~np.isnan(codes) & (np.isnan(floats(table[missing_in])) if missing_in else True)
            found = np.bincount(codes[counted].astype(np.intp), minlength=len(column.dictionary)).tolist()
            counts.update({word: n for word, n in zip(column.dictionary.to_pylist(), found, strict=True) if n})
        return counts

    def _with_recomputed(
        self, names: Sequence[str], missing: list[str], read: Callable[[list[str]], Iterator[Floats]]
    ) -> Iterator[Floats]:
        """Yield the blocks of `names`. The kernel computes the columns `missing`, and `read` supplies the others."""
        assert self.kernel
        varied = dict(zip(self.sweep.varied, self.varied_columns, strict=True))
        stored = [*varied.values(), *(name for name in names if name not in missing)]
        for block in read(stored):
            found = dict(zip(stored, block, strict=True))
            given = self.sweep.fixed | {name: found[column] for name, column in varied.items()}
            found |= self.kernel.evaluate(given, block.shape[1], [self.columns[name] for name in missing])
            yield np.array([found[name] for name in names], float)

    def _exclusion(self, output: str) -> str:
        """Return the reason why an output can have no indices, or an empty string if it can."""
        moments, column = self.moments(output), self.columns[output]
        if moments.missing:
            causes = self.words("status", missing_in=output)
            status = Status[min(causes, key=lambda word: (-causes[word], word))]
            cause = f"{status.reason} ({status.name})" if status else column.absent
            return f"missing on {moments.missing} of {self.reader.rows} rows: {cause}"
        scale = max(abs(moments.low), abs(moments.high), column.role is Role.INDEX)
        constant = moments.high - moments.low <= CONSTANT_RTOL * scale
        if constant:
            return f"constant at {moments.mean:.6g}, up to rounding"
        if column.role is Role.OUTPUT and scale < NEGLIGIBLE:
            return f"0 in effect: its size is at most {scale:.1g}"
        if column.role is Role.OUTPUT and moments.deviation <= (noise := _NOISE_FACTOR * self._error(output)):
            return f"constant at {moments.mean if abs(moments.mean) > noise else 0:.6g}, up to numerical error"
        return ""

    def _error(self, output: str) -> float:
        """Estimate the numerical error of an output, or return 0 where that error cannot be all that varies.

        The outputs that need a trajectory are measured together. For any other, the measurement would compile the
        equilibria's solvers, so it is made only if the output is nearly constant or may be a difference of equals.
        """
        timed = tuple(name for name in self.sweep.outputs if self.columns[name].subject in self.columns.timed)
        if output in timed:
            return self._errors(timed)[output]
        low, high = self.moments(output).low, self.moments(output).high
        return self._errors((output,))[output] if low < 0 or high < 1e-6 or low > 0.999 * high else 0.0

    def _measured_errors(self, outputs: tuple[str, ...]) -> dict[str, float]:
        """Compute a few rows of these outputs again. Without a kernel, their errors are taken to be 0."""
        if not self.kernel:
            return dict.fromkeys(outputs, 0.0)
        block = next(self.blocks([*outputs, *self.varied_columns]))
        rows = np.ascontiguousarray(block[:, :: max(block.shape[1] // _NOISE_ROWS, 1)])
        given = self.sweep.fixed | dict(zip(self.sweep.varied, rows[len(outputs) :], strict=True))
        errors = numerical_errors(self.kernel, given, [self.columns[name] for name in outputs], rows[: len(outputs)])
        return dict(zip(outputs, errors.tolist(), strict=True))

    def _moments(self, output: str) -> Moments:
        return moments_of(block[0] for block in self.blocks([output]))


def moments_of(blocks: Iterator[Floats]) -> Moments:
    """Compute the moments of the finite numbers, by merging those of each block (Chan, Golub and LeVeque 1983)."""
    missing, count, mean, squares, low, high = 0, 0, 0.0, 0.0, np.inf, -np.inf
    for block in blocks:
        finite = np.isfinite(block)
        values = block if finite.all() else block[finite]
        missing += len(block) - len(values)
        if len(values):
            shift, count = values.mean() - mean, count + len(values)
            mean += shift * len(values) / count
            squares += values.var() * len(values) + shift**2 * len(values) * (count - len(values)) / count
            low, high = min(low, values.min()), max(high, values.max())
    if not count:
        return Moments(missing, np.nan, np.nan, np.nan, np.nan)
    return Moments(missing, float(mean), float(np.sqrt(squares / count)), float(low), float(high))
