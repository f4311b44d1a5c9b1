"""Rows in lockstep wait for the slowest, so those that will take alike long are run together.

A linear fit to the first rows foretells the effort of the others. Their order changes none of their digits.
"""

import numpy as np

from tbsweep.compiled.driver import Driver
from tbsweep.compiled.lanes import LANES
from tbsweep.compiled.program import Floats, Rows, Values, select

_FIRST_ROWS = 512
_MOST_INPUTS = _FIRST_ROWS // 2  # that can be fitted
_WORTH_SORTING = 1.08  # the effort in lockstep, over the rows' own


def by_effort(run: Driver, values: Values, rows: int) -> Floats:
    """The results of a routine but for its last, which is the row's effort, such as a number of steps."""
    if rows < 3 * _FIRST_ROWS:
        return run(values, rows)[:-1]
    values = {name: values[name] for name in run.inputs}
    first, others = run(select(values, slice(_FIRST_ROWS)), _FIRST_ROWS), select(values, slice(_FIRST_ROWS, None))
    if (order := _order(values, first[-1])) is None:
        rest = run(others, rows - _FIRST_ROWS)
    else:
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        rest = run(select(others, order), len(order)).take(places, axis=1)
    return np.hstack([first[:-1], rest[:-1]])


def _order(values: Values, effort: Floats) -> Rows | None:
    """Of the rows after those whose effort is known. None where it would gain little."""
    if effort.reshape(-1, LANES).max(axis=1).mean() <= _WORTH_SORTING * effort.mean():
        return None
    with np.errstate(all="ignore"):
        columns = [value for value in values.values() if np.ndim(value)]
        columns = [column for column in columns if 0 < np.ptp(column[:_FIRST_ROWS]) < 1e100]
        if not 0 < len(columns) <= _MOST_INPUTS:
            return None
        known = np.array([column[:_FIRST_ROWS] for column in columns]).T
        ranges = np.ptp(known, axis=0)
        slopes = np.linalg.lstsq((known - known.mean(axis=0)) / ranges, np.log1p(effort), rcond=1e-6)[0] / ranges
        return np.argsort(sum(slope * column[_FIRST_ROWS:] for slope, column in zip(slopes, columns, strict=True)))
