"""What the integrator records of some rows at their stops, and the measures that are read from it."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats, Rows

_ROUNDING = 1e-11  # what a constant may drift by
_SAME_HEIGHT = 5e-7  # two peaks that the integrator cannot tell apart


class Outcome(IntEnum):
    """Named as the statuses that they become."""

    ok = 0
    course_blows_up = 1
    course_goes_negative = 2
    too_many_steps = 3
    scenario_out_of_bounds = 4
    time_before_start = 5
    negative_delay = 6
    course_too_sensitive = 7


Outcomes = NDArray[np.int8]


def higher(best: tuple[Any, Any], other: tuple[Any, Any], since: Any, where: Callable[..., Any]) -> tuple[Any, Any]:
    """Of two pairs (value, time), the later only if it is truly higher. It was sought from the time `since` on.

    A rise that goes on from the best point counts however slight it is. `where` is NumPy's or the compiled one.
    """
    margin = where(best[1] >= since, _ROUNDING, _SAME_HEIGHT) * abs(best[0])
    keep = (other[0] <= best[0] + margin) | ~(margin < np.inf)  # NaN wins
    return where(keep, best[0], other[0]), where(keep, best[1], other[1])


@dataclass(frozen=True)
class Path:
    """The arrays are (stops, quantities, rows). Areas and peaks are those of the stretch that ends at a stop."""

    stops: Floats  # (stops, rows or 1), rising from the start
    states: Floats
    areas: Floats
    peaks: Floats
    peak_times: Floats
    outcome: Outcomes

    def state(self, places: Rows) -> Floats:
        """(quantities, times, rows) from the numbers of some stops, (times, rows or 1)."""
        if places.shape[1] == 1:
            return self.states[places[:, 0]].transpose(1, 0, 2)
        return np.take_along_axis(self.states, places[:, None], axis=0).transpose(1, 0, 2)

    def integral(self, which: int, first: Floats, last: Floats) -> Floats:
        total = np.zeros(len(self.outcome))
        for stop, area in zip(self.stops[1:], self.areas[1:, which], strict=True):
            if (sign := (stop <= last).astype(float) - (stop <= first)).any():
                total += np.where(sign, sign * area, 0)
        return total

    def peak(self, which: int, times: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """The value and the time. `ends` are the values at the two `times`, where a step may have just switched."""
        first, last = times
        best = np.where(first <= last, ends[0], np.nan), first
        for k in range(1, len(self.stops)):
            since, stop = self.stops[k - 1], self.stops[k]
            inside = (first <= since) & (since < stop) & (stop <= last)
            found = np.where(inside, self.peaks[k, which], -np.inf), self.peak_times[k, which]
            best = higher(best, found, since, np.where)
        value, time = higher(best, (ends[1], last), last, np.where)
        return value, np.where(np.isfinite(value), time, np.nan)
