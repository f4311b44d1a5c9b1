"""Timing helpers that the benchmarks share."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest time of a few runs, which is the one that other processes disturbed least."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Restrict this process and its children to `count` cores. This works only on Linux."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
