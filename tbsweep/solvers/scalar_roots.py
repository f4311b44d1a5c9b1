"""The zeros of a scalar function on an interval, by a grid scan and bracketing, for many rows at once.

Each row is an independent function of one variable, which may be NaN on part of the interval. Brackets come from three
sources: sign changes on a logarithmic grid, the edges of the function's domain, and local extrema between grid points.
SciPy refines each bracket by the method of Chandrupatla (1997). Zeros that leave no trace on the grid are missed. The
function's values are assumed to be of order 1.
"""

from collections.abc import Callable

import numpy as np

from tbsweep.compiled.program import Floats, Rows

# A function takes an array of points, and an equally long array with the row to which each point belongs.
Function = Callable[[Floats, Rows], Floats]
# These are the row of each bracket and its two ends, in either order.
Brackets = tuple[Rows, Floats, Floats]
# The grid lies this many decades to each side of the centre. It is densest where a zero is most likely.
_DECADES = np.array([0.15, 0.35, 0.6, 1, 1.5, 2, 2.7, 3.5, 4.5, 6, 9, 13])
_FACTORS = 10 ** np.concatenate([-_DECADES[::-1], [0], _DECADES])
# A smaller value may be rounding error, so it counts as 0 and has no sign.
_ZERO_TOL = 1e-12


def crossings(function: Function, centre: Floats, low: float, high: float) -> Floats:
    """Return the zeros between `low` and `high` in the shape (zeros, rows), padded with NaN.

    `centre` has the shape (rows,). It gives the positive magnitude around which each row's grid is densest.
    """
    from scipy.optimize import elementwise  # Importing SciPy is slow, and most callers never come here.

    rows = len(centre)
    grid = _grid(centre, low, high)
    values = _evaluate(function, grid, np.arange(rows))
    above, below = values > _ZERO_TOL, values < -_ZERO_TOL
    k, row = np.nonzero((above[:-1] & below[1:]) | (below[:-1] & above[1:]))
    sign_changes = row, grid[k, row], grid[k + 1, row]
    brackets = [sign_changes, _at_edges(function, grid, values), *_at_extrema(function, grid, values)]
    row, left, right = (np.concatenate(part) for part in zip(*brackets, strict=True))
    ends, tolerances = (np.minimum(left, right), np.maximum(left, right)), {"fatol": 2e-15}
    found = elementwise.find_root(lambda x, r: function(x, r.astype(np.intp)), ends, args=(row,), tolerances=tolerances)
    is_zero = np.abs(found.f_x) < 1e-9  # A jump also changes the sign, but it is not a zero.
    # A grid point can be a zero itself. It counts only if the function is not 0 at its neighbours.
    non_zero = np.pad(above | below, ((1, 1), (0, 0)))
    k, exact = np.nonzero(
        (np.abs(values) <= _ZERO_TOL) & (non_zero[:-2] | (np.arange(len(grid)) == 0)[:, None]) & non_zero[2:]
    )
    row, points = np.concatenate([row[is_zero], exact]), np.concatenate([found.x[is_zero], grid[k, exact]])
    order = np.argsort(row, kind="stable")
    row, points = row[order], points[order]
    rank = np.arange(len(row)) - np.searchsorted(row, row)
    result = np.full((rank.max(initial=-1) + 1, rows), np.nan)
    result[rank, row] = points
    return result


def _grid(centre: Floats, low: float, high: float) -> Floats:
    """Return an ascending grid in the shape (points, rows). Points that the bounds cut off become NaN at its end."""
    around = _FACTORS[:, None] * centre
    fixed = np.linspace(low, high, 11) if np.isfinite(high - low) else [b for b in (low, 0.0, high) if np.isfinite(b)]
    parts = [around, np.outer(fixed, np.ones_like(centre))] + ([-around] if low < 0 else [])
    grid = np.sort(np.clip(np.vstack(parts), low, high), axis=0)
    grid[1:][grid[1:] - grid[:-1] <= 1e-9 * np.abs(grid[1:])] = np.nan
    return np.sort(grid, axis=0)


def _evaluate(function: Function, grid: Floats, rows: Rows) -> Floats:
    """Evaluate the function on a grid of the shape (points, len(rows)), and leave NaN where the grid is NaN.

    The calls are batched, so that a few rows need few calls and many rows need only the memory of one point each.
    """
    values, given = np.full(grid.size, np.nan), np.flatnonzero(~np.isnan(grid))
    for part in np.array_split(given, min(len(grid), given.size // 512 + 1)):
        values[part] = function(grid.flat[part], rows[part % max(len(rows), 1)])
    return values.reshape(grid.shape)


def _at_edges(function: Function, grid: Floats, values: Floats) -> Brackets:
    """Bracket the zeros that lie between a grid point and the edge of the function's domain.

    A function can cross 0 just before it becomes undefined, as it does near a pole. Each grid cell with one undefined
    end is divided into eight parts, up to seven times, which locates the edge to 5e-7 of the cell.
    """
    defined = ~np.isnan(values)
    k, row = np.nonzero((defined[:-1] != defined[1:]) & ~np.isnan(grid[1:]))
    inside, outside = k + defined[k + 1, row], k + defined[k, row]
    sign, near, beyond = np.sign(values[inside, row]), grid[inside, row], grid[outside, row]
    searched = beyond != 0  # An edge at 0 needs no search, because the logarithmic grid already approaches it.
    row, sign, near, beyond = row[searched], sign[searched], near[searched], beyond[searched]
    crossed, fractions = np.zeros(len(row), bool), np.linspace(0, 1, 9)[:, None]
    for _ in range(7):
        if not (active := np.flatnonzero(~crossed)).size:
            break
        points, each = near[active] + fractions * (beyond[active] - near[active]), np.arange(active.size)
        inner = np.vstack([_evaluate(function, points[1:-1], row[active]) * sign[active], np.full(active.size, np.nan)])
        k = np.argmin(inner > 0, axis=0)  # This is the first point beyond the zero or the edge.
        near[active], beyond[active], crossed[active] = points[k, each], points[k + 1, each], inner[k, each] <= 0
    return row[crossed], near[crossed], beyond[crossed]


def _at_extrema(function: Function, grid: Floats, values: Floats) -> list[Brackets]:
    """Bracket the pairs of zeros that lie between grid points of the same sign.

    Each local minimum of |f| on the grid is refined by minimization. If f changes sign there, a zero lies on each side.
    """
    from scipy.optimize import elementwise

    sign = np.sign(values[1:-1])
    before, middle, after = values[:-2] * sign, values[1:-1] * sign, values[2:] * sign
    is_minimum = (np.minimum(before, after) >= middle) & (np.maximum(before, after) > middle * 1.0001)
    k, row = np.nonzero(is_minimum & (middle > _ZERO_TOL))
    if not row.size:
        return []
    left, right = grid[k, row], grid[k + 2, row]
    extremum = elementwise.find_minimum(
        lambda x, r, s: s * function(x, r.astype(np.intp)),
        (left, grid[k + 1, row], right),
        args=(row, sign[k, row]),
        tolerances={"frtol": 1e-6},
    )
    dips = extremum.f_x < 0
    return [(row[dips], end[dips], extremum.x[dips]) for end in (left, right)]
