"""Normalized indices of the outputs that need a course or a scenario, by differences of order 4."""

from collections.abc import Mapping
from copy import copy

import numpy as np

from tbsweep.algebra.course import BASELINE
from tbsweep.compiled.program import Floats
from tbsweep.kernel.evaluation import Kernel

_CHANGE = 1e-5  # of a parameter: a week, if it is a date
_DECIMALS = 6  # what the integrator's finest tolerance leaves of such differences


@np.errstate(all="ignore")
def course_indices(kernel: Kernel, values: Mapping[str, float]) -> dict[str, Floats]:
    """For each such output, an index for each parameter. At a bound the differences are one-sided."""
    columns = [kernel.columns[name] for name in kernel.equations.course.outputs[BASELINE]]
    if not columns:
        return {}
    from tbsweep.kernel.over_time import OverTime
    from tbsweep.simulation.integrator import Care

    exact = copy(kernel)
    exact.over_time = OverTime(exact, Care.FINEST)
    count = len(values)
    factors = 1 + _CHANGE * np.hstack([np.zeros((count, 1)), np.kron([-2, -1, 1, 2], np.eye(count))])
    given = {name: value * row for (name, value), row in zip(values.items(), factors, strict=True)}
    table, found = exact.evaluate(given, factors.shape[1], columns), {}
    for column in columns:
        results = table[column.name]
        far_below, below, above, far_above = results[1:].reshape(4, count) / results[0] - 1
        index = (8 * (above - below) - (far_above - far_below)) / 12
        for one_sided in (2 * above - far_above / 2, far_below / 2 - 2 * below):
            index = np.where(np.isnan(index), one_sided, index)
        found[column.name] = np.round(index / _CHANGE, _DECIMALS) + 0.0
    return found
