"""Estimate the numerical error of a result column, to tell a real variation from rounding and integration error."""

from collections.abc import Mapping

import numpy as np

from tbsweep.compiled.program import Floats
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.columns import Column

_NUDGE = 1 - 2.0**-44  # This factor changes how every operation rounds, and no result by more than about 1e-13.


def numerical_errors(
    kernel: Kernel, given: Mapping[str, Floats | float], columns: list[Column], values: Floats
) -> Floats:
    """Return each column's typical change, in the shape (columns,), when it is computed again in another way.

    `values` has the shape (columns, rows). `given` holds a number for each fixed parameter, and an array of the shape
    (rows,) for each varied one. The second computation integrates at the finest tolerance, and moves the last digits
    of the varied parameters. The upper quartile of the changes is taken, so that a row on a jump does not count.
    """
    nudged = {name: _nudged(value) if isinstance(value, np.ndarray) else value for name, value in given.items()}
    table = kernel.at_finest_tolerance().evaluate(nudged, values.shape[1], columns)
    changes = np.abs(np.array([table[column.name] for column in columns]) - values)
    return np.quantile(np.nan_to_num(changes), 0.75, axis=1)


def _nudged(values: Floats) -> Floats:
    """Move the last digits of each value. A whole number stays, since it may be a switch or a count."""
    return np.where(values == np.round(values), values, values * _NUDGE)
