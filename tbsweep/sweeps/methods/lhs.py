"""A Latin hypercube, with partial rank correlations.

A Latin hypercube of which any rows can be made without the others.

A library's hypercube shuffles every row of a column at once. Here the shuffle is a keyed Feistel network, walked until
it lands on a row (Black and Rogaway 2002), and the place inside a stratum comes from a generator that can skip ahead.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats
from tbsweep.inputs.sweep import Sweep
from tbsweep.sweeps.methods import Design
from tbsweep.sweeps.records import Record
from tbsweep.sweeps.source import Source
from tbsweep.sweeps.space import Rows, Space
from tbsweep.sweeps.statistics.given_data import FirstOrderIndex, PrccIndex, given_data_indices


class LatinHypercube(Design):
    samples = 8192
    independent = True
    records = (PrccIndex, FirstOrderIndex)

    def rows(self, sweep: Sweep) -> Rows:
        space, columns = Space(sweep), range(len(sweep.ranges))
        return lambda start, stop: space([latin_hypercube(sweep.seed, k, sweep.samples, start, stop) for k in columns])

    def indices(self, source: Source) -> Iterator[Record]:
        """Tied parameters may have no partial correlation, so they bring the first-order index with them."""
        return given_data_indices(source, first_order=bool(source.sweep.uncertainty.ties))


DESIGN = LatinHypercube()


_ROUNDS = 6
_BLOCK = 2**15


def latin_hypercube(seed: int, column: int, rows: int, start: int, stop: int) -> Floats:
    """Rows `start` to `stop` of one column in [0, 1). The whole column has one value in each of `rows` strata."""
    shuffle, jitter = np.random.SeedSequence([seed, column]).spawn(2)
    keys = shuffle.generate_state(_ROUNDS).astype(np.uint32)
    values = np.random.Generator(np.random.PCG64(jitter).advance(start)).random(stop - start)
    for first in range(start, stop, _BLOCK):
        last = min(first + _BLOCK, stop)
        values[first - start : last - start] += _shuffled(np.arange(first, last, dtype=np.uint64), rows, keys)
    return values / rows


def _shuffled(numbers: NDArray[np.uint64], rows: int, keys: NDArray[np.uint32]) -> NDArray[np.uint64]:
    bits = max((rows - 1).bit_length(), 4)
    low_bits = bits // 2
    halves = [(numbers >> low_bits).astype(np.uint32), (numbers & (2**low_bits - 1)).astype(np.uint32)]
    widths = (bits - low_bits, low_bits)
    for turn, key in enumerate(keys):
        mixed = (halves[1 - turn % 2] + key) * np.uint32(0x9E3779B1)
        mixed ^= mixed >> 15
        mixed *= np.uint32(0x85EBCA6B)
        halves[turn % 2] ^= mixed >> (32 - widths[turn % 2])
    result = halves[0].astype(np.uint64) << np.uint64(low_bits) | halves[1]
    if (outside := np.flatnonzero(result >= rows)).size:
        result[outside] = _shuffled(result[outside], rows, keys)
    return result
