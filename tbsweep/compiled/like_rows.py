"""Rows in lockstep wait for the slowest, so those that will take alike long are run together.

A linear fit to the first rows foretells the effort of the others. Their order changes none of their digits.
"""

import numpy as np

from tbsweep.compiled.driver import Driver
from tbsweep.compiled.lanes import LANES
from tbsweep.compiled.program import Floats, Rows, Values, select

_FIRST_ROWS = 512
_SWEEPS = 2  # of the fit over the inputs
_WORTH_SORTING = 1.08  # the effort in lockstep, over the rows' own


def by_effort(run: Driver, values: Values, rows: int) -> Floats:
    """The results of a routine but for its last, which is the row's effort, such as a number of steps."""
    if rows < 3 * _FIRST_ROWS:
        return run(values, rows)[:-1]
    values = {name: values[name] for name in run.inputs}
    first = run(select(values, slice(_FIRST_ROWS)), _FIRST_ROWS)
    effort = first[-1]
    order: Rows | slice = slice(None)
    if effort.reshape(-1, LANES).max(axis=1).mean() > _WORTH_SORTING * effort.mean():
        order = np.argsort(_foretold(values, effort, rows))
    later = run(select(select(values, slice(_FIRST_ROWS, None)), order), rows - _FIRST_ROWS)
    found = np.empty((len(first) - 1, rows))
    for result, head, tail in zip(found, first, later, strict=False):
        result[:_FIRST_ROWS], result[_FIRST_ROWS:][order] = head, tail
    return found


def _foretold(values: Values, effort: Floats, rows: int) -> Floats:
    """A score of the later rows. It is fitted one input at a time, since LAPACK would set its threads spinning."""
    unexplained, score = np.log1p(effort), np.zeros(rows - _FIRST_ROWS)
    with np.errstate(all="ignore"):
        columns = [value for value in values.values() if np.ndim(value) and 0 < np.ptp(value[:_FIRST_ROWS]) < 1e100]
        centred = [column[:_FIRST_ROWS] - column[:_FIRST_ROWS].mean() for column in columns]
        slopes = np.zeros(len(columns))
        for k, known in [*enumerate(centred)] * _SWEEPS:
            slopes[k] += (slope := known @ unexplained / (known @ known))
            unexplained -= slope * known
        for slope, column in zip(slopes, columns, strict=True):
            score += slope * column[_FIRST_ROWS:]
    return score
