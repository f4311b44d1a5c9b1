"""What the integrator returns: each row's outcome, and its states, integrals and maxima at the stops.

A *stop* is a time at which results are recorded. `places` are indices of stops.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.lanes import Lanes
from tbsweep.compiled.program import Floats, Rows

_ROUNDING = 1e-11  # the relative amount by which rounding may change a constant quantity
_SAME_HEIGHT = 5e-7  # the relative difference below which the integrator cannot tell two peaks apart


class Outcome(IntEnum):
    """How the integration of a row ended. Each outcome has the name of its status, where "course" is the trajectory."""

    ok = 0
    course_blows_up = 1
    course_goes_negative = 2
    too_many_steps = 3
    scenario_out_of_bounds = 4
    time_before_start = 5
    negative_delay = 6
    course_too_sensitive = 7


Outcomes = NDArray[np.int8]
Fail = Callable[[Lanes, Outcome], None]  # inside a routine, ends the rows in these lanes with an outcome


def higher(best: tuple[Any, Any], other: tuple[Any, Any], since: Any, where: Callable[..., Any]) -> tuple[Any, Any]:
    """Return the higher of two pairs (value, time), or the earlier pair `best` if they are equal within the error.

    `other` is the maximum of an interval that starts at the time `since`. If `best` lies at that time, both belong to
    one rise, so any increase beyond rounding counts. `where` is NumPy's function or the traced one.
    """
    margin = where(best[1] >= since, _ROUNDING, _SAME_HEIGHT) * abs(best[0])
    keep = (other[0] <= best[0] + margin) | ~(margin < np.inf)  # A NaN in either value is returned.
    return where(keep, best[0], other[0]), where(keep, best[1], other[1])


@dataclass(frozen=True)
class Solution:
    """The results at the stops, as arrays of the shape (stops, quantities, rows).

    Integrals and peaks are those of the interval that ends at the stop. `outcome` has the shape (rows,).
    """

    stops: Floats  # (stops, rows or 1), rising from the start
    states: Floats
    integrals: Floats
    peaks: Floats
    peak_times: Floats
    outcome: Outcomes

    def state(self, places: Rows) -> Floats:
        """Return the states, (quantities, times, rows), at the stops with the indices `places`, (times, rows or 1)."""
        return _at_places(self.states, places).transpose(1, 0, 2)

    def integrals_between(self, which: int, first: Rows, last: Rows) -> Floats:
        """Return one quadrature's integrals, (windows, rows), between stops given by index, (windows, rows or 1).

        The intervals are added one by one. A difference of two running totals would lose the digits of a small window.
        """
        low, high, total = np.minimum(first, last), np.maximum(first, last), np.zeros((len(first), len(self.outcome)))
        lengths = (high - low).max(axis=1)
        for offset in range(1, lengths.max() + 1):
            windows = np.flatnonzero(lengths >= offset)  # those that are still open in some row
            places, ends = low[windows] + offset, high[windows]
            pieces = _at_places(self.integrals[:, which, None], np.minimum(places, ends))[:, 0]
            total[windows] += np.where(places <= ends, pieces, 0)
        return np.where(first <= last, total, -total) + 0.0  # Adding 0.0 turns −0.0 into 0.0.

    def peak(self, which: int, times: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """Return one quantity's maximum between two stops and its time, each of the shape (rows,).

        `times` is (2, rows or 1). `ends` is (2, rows): the values at those times, after any switch that happens there.
        """
        first, last = times
        best = np.where(first <= last, ends[0], np.nan), first
        for k in range(1, len(self.stops)):
            since, stop = self.stops[k - 1], self.stops[k]
            inside = (first <= since) & (since < stop) & (stop <= last)
            found = np.where(inside, self.peaks[k, which], -np.inf), self.peak_times[k, which]
            best = higher(best, found, since, np.where)
        value, time = higher(best, (ends[1], last), last, np.where)
        return value, np.where(np.isfinite(value), time, np.nan)


def _at_places(records: Floats, places: Rows) -> Floats:
    """Pick from `records`, (stops, quantities, rows), the stops with the indices `places`, (times, rows or 1)."""
    return records[places[:, 0]] if places.shape[1] == 1 else np.take_along_axis(records, places[:, None], axis=0)
