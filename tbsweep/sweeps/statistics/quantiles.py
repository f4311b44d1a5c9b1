"""Exact quantiles of more numbers than fit in memory, by selection on their leading bits."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats

Reader = Callable[[], Iterable[Floats]]  # gives all the numbers anew each time


def quantiles(read: Reader, count: int, shares: Sequence[float], *, held: int = 2**21) -> Floats:
    """As numpy.quantile gives them; NaN or infinite beside an infinite number. `held` bounds the memory."""
    places = np.asarray(shares) * (count - 1)
    below, above = np.floor(places).astype(int).tolist(), np.ceil(places).astype(int).tolist()
    found = _order_statistics(read, count, {*below, *above}, held)
    low, high = (np.array([found[rank] for rank in ranks]) for ranks in (below, above))
    with np.errstate(invalid="ignore"):
        return low + (places - below) * (high - low)


def _keys(values: Floats) -> NDArray[np.uint64]:
    """Integers in the order of the floats."""
    bits = np.ascontiguousarray(values).view(np.int64)
    return (bits ^ (bits >> 63 | np.int64(-(2**63)))).view(np.uint64)


def _order_statistics(read: Reader, count: int, ranks: set[int], held: int) -> dict[int, float]:
    found: dict[int, float] = {}
    # The leading bits that a rank's number has, and that rank among the numbers that have them.
    open_ranks, sizes = {rank: (0, rank) for rank in ranks}, {0: count}
    for shift in (48, 32, 16, 0, None):
        kept: dict[int, list[Floats]] = {prefix: [] for prefix in sizes}
        counts = {
            prefix: np.zeros(2**16, np.int64) for prefix, size in sizes.items() if size > held and shift is not None
        }
        ranges = dict.fromkeys(counts, (np.inf, -np.inf))
        for values in read():
            keys = _keys(values)
            prefixes = keys if shift is None else keys >> np.uint64(shift) >> np.uint64(16)
            for prefix in sizes:
                own = np.flatnonzero(prefixes == prefix)
                if prefix not in counts:
                    kept[prefix].append(values[own[:1] if shift is None else own])
                elif own.size:
                    counts[prefix] += np.bincount(
                        (keys[own] >> np.uint64(shift or 0)).astype(np.uint16), minlength=2**16
                    )
                    ranges[prefix] = (
                        min(ranges[prefix][0], values[own].min()),
                        max(ranges[prefix][1], values[own].max()),
                    )
        ordered = {prefix: np.sort(np.concatenate(parts)) for prefix, parts in kept.items() if prefix not in counts}
        following, sizes = {}, {}
        for rank, (prefix, inside) in open_ranks.items():
            if prefix in ordered:
                found[rank] = float(ordered[prefix][0 if shift is None else inside])
            elif ranges[prefix][0] == ranges[prefix][1]:
                found[rank] = float(ranges[prefix][0])
            else:
                ends = np.cumsum(counts[prefix])
                digit = int(np.searchsorted(ends, inside, "right"))
                following[rank] = prefix << 16 | digit, inside - int(ends[digit] - counts[prefix][digit])
                sizes[prefix << 16 | digit] = int(counts[prefix][digit])
        if not (open_ranks := following):
            break
    return found
