"""Solve R0 = 1 for each parameter in turn, while the others keep the model's values.

A small model uses the kernel's threshold solver for every parameter. A large one uses it for the controls, and finds
the other thresholds from the sign changes of R0 − 1 on a grid, with `solvers.scalar_roots.crossings`.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tbsweep.compiled.program import Floats, Rows, select
from tbsweep.inputs.model import Model
from tbsweep.kernel.evaluation import Batch, Kernel
from tbsweep.solvers.scalar_roots import crossings

# In a larger model, deriving a solver for each parameter takes longer than one numerical scan of them all.
_MAX_PARAMETERS, _MAX_COMPARTMENTS = 50, 40
_SAME = 1e-9  # Crossings with a smaller relative difference are the same.
_STEPS = (1e-6, 1e-3)  # relative steps to either side of a crossing; the second is for an R0 that is almost flat
_FLAT = 1e-13  # A smaller change of R0 is rounding error.


@np.errstate(all="ignore")
def thresholds(kernel: Kernel, model: Model, controls: Sequence[str]) -> dict[str, list[float]]:
    """Return each parameter's thresholds in increasing order.

    The controls always use the same solver as a sweep, so that both give the same digits.
    """
    large = len(model.parameters) > _MAX_PARAMETERS or len(model.equations) > _MAX_COMPARTMENTS
    batch = kernel.batch(model.values, 1)
    if batch.refused[0]:
        return {name: [] for name in model.parameters}
    singly = controls if large else model.parameters
    found = {name: kernel.along(name).threshold(name)(batch.values, 1)[:, 0] for name in singly}
    by_bounds = defaultdict(list)
    for name in model.parameters:
        if name not in found:
            by_bounds[model.parameters[name].bounds].append(name)
    for bounds, names in by_bounds.items():
        found |= _scanned(kernel, model.values, names, bounds)
    return {name: _distinct(found[name]) for name in model.parameters}


def controlled_sides(kernel: Kernel, model: Model, found: dict[str, list[float]]) -> dict[str, list[str | None]]:
    """Return for each threshold in `found` the side on which R0 < 1: "below", "above", or None if neither."""
    values, names = model.values, [name for name in found if found[name]]
    varied = np.array([k for k, name in enumerate(names) for _ in found[name]], np.intp)
    points = np.array([threshold for name in names for threshold in found[name]])
    sizes = np.array([abs(threshold) or abs(values[name]) or 1 for name in names for threshold in found[name]])
    around = points[:, None, None] + sizes[:, None, None] * np.outer(_STEPS, [-1, 1])
    r0 = _r0(kernel, values, names, varied.repeat(2 * len(_STEPS)), around.ravel())
    excess = iter(np.nan_to_num(r0, nan=1).reshape(around.shape) - 1)
    return {name: [_side(next(excess), t in model.parameters[name].bounds) for t in found[name]] for name in found}


def _side(excess: Floats, at_bound: bool) -> str | None:
    """Decide the side from R0 − 1 just below and just above a threshold, in the shape (steps, 2)."""
    for below, above in excess:
        if at_bound and min(below, above) >= 0:
            return None  # R0 only touches 1
        if abs(below - above) > _FLAT:
            return "below" if below < above else "above"
    return None


def _distinct(found: Floats) -> list[float]:
    """Sort the finite values, and remove those that repeat the previous one."""
    found = np.sort(found[np.isfinite(found)])
    return found[np.diff(found, prepend=-np.inf) > _SAME * np.abs(found)].tolist()


def _scanned(
    kernel: Kernel, values: dict[str, float], names: list[str], bounds: tuple[float, float]
) -> dict[str, Floats]:
    """Find the thresholds of several parameters with the same bounds in one scan. Each array is padded with NaN."""
    scales = np.array([abs(values[name]) or 1.0 for name in names])
    found = crossings(lambda points, varied: _r0(kernel, values, names, varied, points) - 1, scales, *bounds)
    return dict(zip(names, found.T, strict=True))


def _r0(kernel: Kernel, values: dict[str, float], names: list[str], varied: Rows, points: Floats) -> Floats:
    """Evaluate R0 with one parameter changed in each row: in the row k, `names[varied[k]]` is `points[k]`.

    `varied`, `points` and the result have the shape (rows,). As in the kernel's threshold solver, the equations are
    those that hold at almost all values of the parameter. Deriving others for a single point, such as 0, takes seconds.
    """
    r0, cases = np.full(len(points), np.nan), [kernel.along(name) for name in names]
    for start in range(0, len(points), kernel.solvers.block_rows):
        part = slice(start, start + kernel.solvers.block_rows)
        rows = len(points[part])
        table = np.repeat(np.array([[values[name]] for name in names]), rows, axis=1)
        table[varied[part], np.arange(rows)] = points[part]
        here = kernel.values(values | dict(zip(names, table, strict=True)))
        outside = kernel.validation.bounded(here, rows)  # Only bounds count: a flow may be negative at a threshold.
        for case in dict.fromkeys(cases):
            if (chosen := np.array([other is case for other in cases])[varied[part]] & (outside == 0)).any():
                r0[part][chosen] = Batch(case, select(here, chosen), int(chosen.sum())).r0
    return r0
