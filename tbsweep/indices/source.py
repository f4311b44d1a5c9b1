"""The samples of one sweep, as the methods read them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa

from tbsweep.algebra.program import Floats
from tbsweep.inputs.columns import Columns
from tbsweep.inputs.sweep import Sweep
from tbsweep.kernel.status import Status
from tbsweep.store.samples import SampleReader, floats

_BLOCK = 2**18  # rows


@dataclass(frozen=True)
class Moments:
    missing: int
    mean: float
    deviation: float
    low: float
    high: float


class Source:
    def __init__(self, reader: SampleReader, sweep: Sweep, columns: Columns, results: list[str]) -> None:
        self.reader, self.sweep, self.columns, self.results = reader, sweep, columns, results
        self.moments, self.obstacle = cache(self._moments), cache(self._obstacle)

    def blocks(self, names: Sequence[str]) -> Iterator[Floats]:
        """(names, rows), each of whole base samples."""
        each, rows = self.sweep.rows_per_sample, self.reader.rows
        size = max(_BLOCK // each, 1) * each
        return self.reader.blocks(names, (min(size, rows - start) for start in range(0, rows, size)))

    def independent(self, names: Sequence[str]) -> Iterator[Floats]:
        """Of a Saltelli design only the rows A and B: the others repeat their values."""
        each = self.sweep.rows_per_sample
        for block in self.blocks(names):
            yield block.reshape(len(names), -1, each)[:, :, [0, -1]].reshape(len(names), -1) if each > 1 else block

    def first(self, names: Sequence[str], rows: int) -> Floats:
        return next(self.reader.blocks(names, [rows]))

    def statuses(self, *, lacking: str | None = None) -> Counter[str]:
        """Rows by status: all of them, or those that lack a value in this column."""
        counts: Counter[str] = Counter()
        for table in self.reader.tables(["status", *filter(None, [lacking])], words=["status"]):
            status = table["status"].combine_chunks()
            codes = floats(pa.chunked_array([status.indices])).astype(np.intp)
            found = np.bincount(codes[np.isnan(floats(table[lacking]))] if lacking else codes)
            counts.update({word: int(n) for word, n in zip(status.dictionary.to_pylist(), found, strict=False) if n})
        return counts

    def _obstacle(self, output: str) -> str:
        """Why an output can have no indices, or nothing."""
        moments = self.moments(output)
        if moments.missing:
            status = Status[min(causes := self.statuses(lacking=output), key=lambda word: (-causes[word], word))]
            absent = "R0 does not cross 1" if output.startswith("threshold_") else "no endemic state exists"
            cause = f"{status.reason} ({status.name})" if status else absent
            return f"missing on {moments.missing} of {self.reader.rows} rows: {cause}"
        scale = max(abs(moments.low), abs(moments.high), output.startswith("sens_"))
        return f"constant at {moments.mean:.6g}, up to rounding" if moments.high - moments.low <= 1e-11 * scale else ""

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
