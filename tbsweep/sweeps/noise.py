"""Estimate the numerical error of a result column, to tell a real variation from rounding and integration error."""

from collections.abc import Mapping

import numpy as np

from tbsweep.compiled.program import Floats
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.columns import Column

_NUDGE = 1 - 2.0**-44  # This factor changes how every operation rounds, and no result by more than about 1e-13.


def numerical_error(kernel: Kernel, given: Mapping[str, Floats | float], column: Column, values: Floats) -> float:
    """Return the typical change in `values`, of shape (rows,), when they are computed again in another way.

    The second computation integrates at the finest tolerance, and moves the last digits of the parameters that vary.
    `given` holds a number for each fixed parameter, and an array of the shape (rows,) for each varied one. The result
    is the upper quartile of the changes, so that a row that lies exactly on a jump of the output does not count.
    """
    nudged = {name: _nudged(value) if isinstance(value, np.ndarray) else value for name, value in given.items()}
    again = kernel.at_finest_tolerance().evaluate(nudged, len(values), [column])[column.name]
    return float(np.quantile(np.nan_to_num(np.abs(again - values)), 0.75))


def _nudged(values: Floats) -> Floats:
    """Move the last digits of each value. A whole number stays, since it may be a switch or a count."""
    return np.where(values == np.round(values), values, values * _NUDGE)
