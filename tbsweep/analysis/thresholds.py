"""Every parameter's crossings of R0 = 1, with the others held at one point."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tbsweep.compiled.program import Floats, Rows
from tbsweep.inputs.model import Model
from tbsweep.kernel.evaluation import Batch, Kernel
from tbsweep.solvers.scalar_roots import crossings

# Above either, a formula for each parameter's crossings takes longer to derive than one scan of them all.
_MOST_PARAMETERS, _MOST_COMPARTMENTS = 50, 40
_SAME = 1e-9  # crossings closer than this share are one
_NUDGES = (1e-6, 1e-3)  # shares of a crossing; the second is for an R0 that is almost flat there
_FLAT = 1e-13


@np.errstate(all="ignore")
def thresholds(kernel: Kernel, model: Model, controls: Sequence[str]) -> dict[str, list[float]]:
    """In rising order. Those of the controls always come the way that a sweep's do."""
    large = len(model.parameters) > _MOST_PARAMETERS or len(model.equations) > _MOST_COMPARTMENTS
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
    """For each crossing, the side on which R0 < 1."""
    values, names = model.values, [name for name in found if found[name]]
    owners = np.array([k for k, name in enumerate(names) for _ in found[name]], np.intp)
    points = np.array([threshold for name in names for threshold in found[name]])
    sizes = np.array([abs(threshold) or abs(values[name]) or 1 for name in names for threshold in found[name]])
    around = points[:, None, None] + sizes[:, None, None] * np.outer(_NUDGES, [-1, 1])
    r0 = _r0(kernel, values, names, owners.repeat(2 * len(_NUDGES)), around.ravel())
    gaps = iter(np.nan_to_num(r0, nan=1).reshape(around.shape) - 1)
    return {name: [_side(next(gaps), t in model.parameters[name].bounds) for t in found[name]] for name in found}


def _side(gaps: Floats, at_bound: bool) -> str | None:
    for below, above in gaps:
        if at_bound and min(below, above) >= 0:
            return None  # R0 only touches 1
        if abs(below - above) > _FLAT:
            return "below" if below < above else "above"
    return None


def _distinct(found: Floats) -> list[float]:
    found = np.sort(found[np.isfinite(found)])
    return found[np.diff(found, prepend=-np.inf) > _SAME * np.abs(found)].tolist()


def _scanned(
    kernel: Kernel, values: dict[str, float], names: list[str], bounds: tuple[float, float]
) -> dict[str, Floats]:
    centres = np.array([abs(values[name]) or 1.0 for name in names])
    found = crossings(lambda points, owners: _r0(kernel, values, names, owners, points) - 1, centres, *bounds)
    return dict(zip(names, found.T, strict=True))


def _r0(kernel: Kernel, values: dict[str, float], names: list[str], owners: Rows, points: Floats) -> Floats:
    """In each row, the parameter names[owner] is at its point and the others have their values."""
    r0 = np.empty(len(points))
    for start in range(0, len(points), kernel.solvers.block_rows):
        part = slice(start, start + kernel.solvers.block_rows)
        rows = len(points[part])
        table = np.repeat(np.array([[values[name]] for name in names]), rows, axis=1)
        table[owners[part], np.arange(rows)] = points[part]
        here = kernel.values(values | dict(zip(names, table, strict=True)))
        outside = kernel.validation.bounded(here, rows)  # a threshold may lie where a flow is negative
        r0[part] = Batch(kernel, here, rows, outside).r0
        if (upset := kernel.validation.breaks_conservation(here, rows)).any():
            r0[part][upset] = Batch(kernel.general, here, rows, outside).r0[upset]
    return r0
