"""Latin hypercube sampling (McKay, Beckman and Conover 1979), with partial rank correlation coefficients as indices.

In a hypercube of n rows, each column has one value in each of n equal strata of [0, 1), and the strata come in random
order. Libraries shuffle a whole column at once, but a chunk job must make its own rows without the others. So the
permutation here is a keyed Feistel network with cycle walking (Black and Rogaway 2002), which maps one row number at a
time. The position inside a stratum comes from a random generator that can skip ahead.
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

_ROUNDS = 6  # of the Feistel network; four are the minimum for a strong pseudorandom permutation
_BLOCK_ROWS = 2**15  # Blocks of this size stay in the processor's cache.


class LatinHypercube(Design):
    """The Latin hypercube design."""

    samples = 8192
    independent = True
    records = (PrccIndex, FirstOrderIndex)

    def rows(self, sweep: Sweep) -> Rows:
        space, columns = Space(sweep), range(len(sweep.ranges))
        return lambda start, stop: space([latin_hypercube(sweep.seed, k, sweep.samples, start, stop) for k in columns])

    def indices(self, source: Source) -> Iterator[Record]:
        """Compute the PRCCs. Add first-order indices if parameters are dependent, as a PRCC may then be undefined."""
        return given_data_indices(source, first_order=bool(source.sweep.uncertainty.ties))


def latin_hypercube(seed: int, column: int, rows: int, start: int, stop: int) -> Floats:
    """Return the rows `start` to `stop` − 1 of one column of a Latin hypercube in [0, 1) that has `rows` rows."""
    shuffle, jitter = np.random.SeedSequence([seed, column]).spawn(2)
    keys = shuffle.generate_state(_ROUNDS).astype(np.uint32)
    values = np.random.Generator(np.random.PCG64(jitter).advance(start)).random(stop - start)
    for first in range(start, stop, _BLOCK_ROWS):
        last = min(first + _BLOCK_ROWS, stop)
        values[first - start : last - start] += _permuted(np.arange(first, last, dtype=np.uint64), rows, keys)
    return values / rows


def _permuted(numbers: NDArray[np.uint64], rows: int, keys: NDArray[np.uint32]) -> NDArray[np.uint64]:
    """Map these row numbers through a pseudorandom permutation of 0 … `rows` − 1, with one round for each key.

    The Feistel network permutes the integers below a power of two. A result of `rows` or more is mapped again until it
    is in range (cycle walking). The multipliers are the usual ones of Fibonacci hashing and MurmurHash3.
    """
    bits = max((rows - 1).bit_length(), 4)
    low_bits = bits // 2
    halves = [(numbers >> low_bits).astype(np.uint32), (numbers & (2**low_bits - 1)).astype(np.uint32)]
    widths = (bits - low_bits, low_bits)
    for round_number, key in enumerate(keys):
        mixed = (halves[1 - round_number % 2] + key) * np.uint32(0x9E3779B1)
        mixed ^= mixed >> 15
        mixed *= np.uint32(0x85EBCA6B)
        halves[round_number % 2] ^= mixed >> (32 - widths[round_number % 2])
    result = halves[0].astype(np.uint64) << np.uint64(low_bits) | halves[1]
    if (outside := np.flatnonzero(result >= rows)).size:
        result[outside] = _permuted(result[outside], rows, keys)
    return result


DESIGN = LatinHypercube()
