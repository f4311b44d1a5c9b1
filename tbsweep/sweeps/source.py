"""The samples of one sweep, as the methods read them."""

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
from tbsweep.model.status import Status
from tbsweep.store.samples import SampleReader, floats
from tbsweep.sweeps.records import SweepWarning

CONSTANT = 1e-11  # the relative range of an output that varies only by rounding
_BLOCK = 2**18  # rows
_BLOCK_VALUES = 2**23
_HELD = 2**23  # values of independent rows that are kept in memory, as most are asked for many times


@dataclass(frozen=True)
class Moments:
    missing: int
    mean: float
    deviation: float
    low: float
    high: float


@dataclass
class Source:
    """A result that the sweep did not keep is computed again from the rows' parameters."""

    reader: SampleReader
    sweep: Sweep
    columns: Columns
    kept: list[str]
    fixed: dict[str, float] = field(default_factory=dict)  # the parameters that do not vary
    kernel: Kernel | None = None
    stored: Path | None = None  # the file of rows, for a design that does not make them from the seed

    def __post_init__(self) -> None:
        self.moments, self.obstacle = cache(self._moments), cache(self._obstacle)
        self.independent_rows = self.sweep.samples * min(self.sweep.rows_per_sample, 2)
        self._held: dict[str, Floats] = {}

    @property
    def usable(self) -> list[str]:
        """The outputs that can have indices."""
        return [output for output in self.sweep.outputs if not self.obstacle(output)]

    @property
    def obstacles(self) -> dict[str, str]:
        """The others, each with the reason."""
        return {output: note for output in self.sweep.outputs if (note := self.obstacle(output))}

    def cautions(self) -> Iterator[SweepWarning]:
        """One for each reason, which the levels of an output mostly share."""
        obstacles = self.obstacles
        for note in dict.fromkeys(obstacles.values()):
            outputs = [output for output, own in obstacles.items() if own == note]
            verb = "has no indices, as it is" if len(outputs) == 1 else "have no indices, as each is"
            yield SweepWarning(f"Sweep {self.sweep.name}: {listing(outputs)} {verb} {note}.")

    def blocks(self, names: Sequence[str], *, independent: bool = False) -> Iterator[Floats]:
        """(names, rows), each of whole base samples."""
        each, rows, ends_of = self.sweep.rows_per_sample, self.reader.rows, 1
        if independent:
            each, rows, ends_of = min(each, 2), self.independent_rows, each
        lacking = [name for name in names if name in self.columns and name not in self.kept]
        width = len(names) + len(self.sweep.varied) * bool(lacking)
        size = max(min(_BLOCK, _BLOCK_VALUES // width) // each, 1) * each
        sizes = (min(size, rows - start) for start in range(0, rows, size))
        read = partial(self.reader.blocks, sizes=sizes, ends_of=ends_of)
        return self._completed(names, lacking, read) if lacking else read(names)

    def independent(self, names: Sequence[str]) -> Iterator[Floats]:
        """Of a Saltelli design only the rows A and B: the others repeat their values."""
        if len(names) * self.independent_rows > _HELD:
            return self.blocks(names, independent=True)
        if lacking := [name for name in dict.fromkeys(names) if name not in self._held]:
            if (len(self._held) + len(lacking)) * self.independent_rows > _HELD:
                self._held = {name: column for name, column in self._held.items() if name in names}
            self._held |= zip(lacking, np.hstack(list(self.blocks(lacking, independent=True))), strict=True)
        columns, starts = [self._held[name] for name in names], range(0, self.independent_rows, _BLOCK)
        return (np.array([column[start : start + _BLOCK] for column in columns]) for start in starts)

    def first(self, names: Sequence[str], rows: int) -> Floats:
        return next(self.reader.blocks(names, [rows]))

    def words(self, name: str, *, lacking: str | None = None) -> Counter[str]:
        """Rows by their word in a column: all of them, or those that lack a value in another."""
        counts: Counter[str] = Counter()
        if name != "status" and name not in self.kept:
            words = self.columns[name].words
            for (codes,) in self.blocks([name]):
                counts.update({word: int(np.count_nonzero(codes == k)) for k, word in enumerate(words)})
            return counts
        for table in self.reader.tables([name, *filter(None, [lacking])], words=[name]):
            column = table[name].combine_chunks()
            codes = floats(pa.chunked_array([column.indices]))
            counted = ~np.isnan(codes) & (np.isnan(floats(table[lacking])) if lacking else True)
            found = np.bincount(codes[counted].astype(np.intp), minlength=len(column.dictionary)).tolist()
            counts.update({word: n for word, n in zip(column.dictionary.to_pylist(), found, strict=True) if n})
        return counts

    def _completed(
        self, names: Sequence[str], lacking: list[str], read: Callable[[list[str]], Iterator[Floats]]
    ) -> Iterator[Floats]:
        assert self.kernel
        varied = {name: self.columns.of_parameter(name) for name in self.sweep.varied}
        stored = [*varied.values(), *(name for name in names if name not in lacking)]
        for block in read(stored):
            found = dict(zip(stored, block, strict=True))
            given = self.sweep.fixed | {name: found[column] for name, column in varied.items()}
            found |= self.kernel.evaluate(given, block.shape[1], [self.columns[name] for name in lacking])
            yield np.array([found[name] for name in names], float)

    def _obstacle(self, output: str) -> str:
        """Why an output can have no indices, or nothing."""
        moments, column = self.moments(output), self.columns[output]
        if moments.missing:
            causes = self.words("status", lacking=output)
            status = Status[min(causes, key=lambda word: (-causes[word], word))]
            cause = f"{status.reason} ({status.name})" if status else column.absent
            return f"missing on {moments.missing} of {self.reader.rows} rows: {cause}"
        scale = max(abs(moments.low), abs(moments.high), column.role is Role.INDEX)
        constant = moments.high - moments.low <= CONSTANT * scale
        return f"constant at {moments.mean:.6g}, up to rounding" if constant else ""

    def _moments(self, output: str) -> Moments:
        return moments_of(block[0] for block in self.blocks([output]))


def moments_of(blocks: Iterator[Floats]) -> Moments:
    """Of the finite numbers, merged block by block (Chan, Golub and LeVeque 1983)."""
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
