"""Exact quantiles of more numbers than fit in memory, by radix selection.

Each float is mapped to a 64-bit integer key with the same order. A pass over the data counts the keys by their next 16
bits, which shows the bucket that holds a wanted order statistic. The next pass looks only inside that bucket. Once a
bucket is small enough, it is sorted in memory. This takes at most five passes.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from tbsweep.compiled.program import Floats

Reader = Callable[[], Iterable[Floats]]  # Each call yields all the numbers again, in one-dimensional blocks.
_DIGIT_BITS = 16


def quantiles(read: Reader, count: int, probabilities: Sequence[float], *, max_sorted: int = 2**21) -> Floats:
    """Return the quantiles of the `count` numbers that `read` yields, with numpy.quantile's linear interpolation.

    The numbers must not be NaN. A quantile next to an infinite number is infinite or NaN. `max_sorted` is the size of
    the largest bucket that is sorted in memory.
    """
    positions = np.asarray(probabilities) * (count - 1)
    below, above = np.floor(positions).astype(int).tolist(), np.ceil(positions).astype(int).tolist()
    found = _order_statistics(read, count, {*below, *above}, max_sorted)
    low, high = (np.array([found[rank] for rank in ranks]) for ranks in (below, above))
    with np.errstate(invalid="ignore"):
        return low + (positions - below) * (high - low)


def _order_statistics(read: Reader, count: int, ranks: set[int], max_sorted: int) -> dict[int, float]:
    """Return the number at each of these ranks. The smallest number has the rank 0."""
    found: dict[int, float] = {}
    # A bucket is named by the leading bits of its keys. Each pending rank has its bucket, and its rank in that bucket.
    pending, sizes, shift = {rank: (0, rank) for rank in ranks}, {0: count}, 64 - _DIGIT_BITS
    while pending:
        kept = defaultdict(list)
        counts = {bucket: np.zeros(2**_DIGIT_BITS, np.int64) for bucket, size in sizes.items() if size > max_sorted}
        for values in read():
            # Inverting a negative float's bits, and setting a positive one's sign bit, gives keys in the floats' order.
            bits = np.ascontiguousarray(values).view(np.int64)
            keys = (bits ^ (bits >> 63 | np.int64(-(2**63)))).view(np.uint64)
            buckets = keys >> np.uint64(shift + _DIGIT_BITS)
            for bucket in sizes:
                inside = np.flatnonzero(buckets == bucket)
                if bucket not in counts:
                    kept[bucket].append(values[inside])
                elif inside.size:  # The extremes of a large bucket show whether all its numbers are equal.
                    kept[bucket].append(np.array([values[inside].min(), values[inside].max()]))
                    digits = (keys[inside] >> np.uint64(max(shift, 0))).astype(np.uint16)
                    counts[bucket] += np.bincount(digits, minlength=2**_DIGIT_BITS)
        ordered = {bucket: np.sort(np.concatenate(parts)) for bucket, parts in kept.items()}
        unresolved, pending, sizes, shift = pending, {}, {}, shift - _DIGIT_BITS
        for rank, (bucket, local_rank) in unresolved.items():
            if bucket not in counts or ordered[bucket][0] == ordered[bucket][-1]:
                found[rank] = float(ordered[bucket][0 if bucket in counts else local_rank])
            else:
                digit = int(np.searchsorted(np.cumsum(counts[bucket]), local_rank, "right"))
                pending[rank] = bucket << _DIGIT_BITS | digit, local_rank - int(counts[bucket][:digit].sum())
                sizes[bucket << _DIGIT_BITS | digit] = int(counts[bucket][digit])
    return found
