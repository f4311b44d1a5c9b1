"""The zeros of a function of one parameter, for many rows at once, where no formula gives them."""

from collections.abc import Callable

import numpy as np

from tbsweep.compiled.program import Floats, Rows

Function = Callable[[Floats, Rows], Floats]  # points, and the row that each belongs to
Brackets = tuple[Rows, Floats, Floats]
_DECADES = np.array([0.15, 0.35, 0.6, 1, 1.5, 2, 2.7, 3.5, 4.5, 6, 9, 13])
_FACTORS = 10 ** np.concatenate([-_DECADES[::-1], [0], _DECADES])
_FLAT = 1e-12


def crossings(function: Function, centre: Floats, low: float, high: float) -> Floats:
    """(any number, rows), filled up with NaN. The grid is logarithmic, and densest around each row's `centre`."""
    from scipy.optimize import elementwise  # only models without a closed form pay for the import

    rows = len(centre)
    grid = _grid(centre, low, high)
    values = _on_grid(function, grid, np.arange(rows))
    above, below = values > _FLAT, values < -_FLAT
    k, row = np.nonzero((above[:-1] & below[1:]) | (below[:-1] & above[1:]))
    brackets = [
        (row, grid[k, row], grid[k + 1, row]),
        _at_edges(function, grid, values),
        *_at_turns(function, grid, values),
    ]
    row, left, right = (np.concatenate(part) for part in zip(*brackets, strict=True))
    ends = np.minimum(left, right), np.maximum(left, right)
    found = elementwise.find_root(
        lambda x, r: function(x, r.astype(np.intp)), ends, args=(row,), tolerances={"fatol": 2e-15}
    )
    good = np.abs(found.f_x) < 1e-9  # a jump also changes the sign
    # A grid point that is a zero itself, unless the function is flat there.
    sloped = np.pad(above | below, ((1, 1), (0, 0)))
    k, exact = np.nonzero((np.abs(values) <= _FLAT) & (sloped[:-2] | (np.arange(len(grid)) == 0)[:, None]) & sloped[2:])
    row, points = np.concatenate([row[good], exact]), np.concatenate([found.x[good], grid[k, exact]])
    order = np.argsort(row, kind="stable")
    row, points = row[order], points[order]
    rank = np.arange(len(row)) - np.searchsorted(row, row)
    result = np.full((rank.max(initial=-1) + 1, rows), np.nan)
    result[rank, row] = points
    return result


def _grid(centre: Floats, low: float, high: float) -> Floats:
    """(points, rows), rising, with NaN at the end in place of points that the bounds cut off."""
    around = _FACTORS[:, None] * centre
    fixed = np.linspace(low, high, 11) if np.isfinite(high - low) else [b for b in (low, 0.0, high) if np.isfinite(b)]
    parts = [around, np.outer(fixed, np.ones_like(centre))] + ([-around] if low < 0 else [])
    grid = np.sort(np.clip(np.vstack(parts), low, high), axis=0)
    grid[1:][grid[1:] - grid[:-1] <= 1e-9 * np.abs(grid[1:])] = np.nan
    return np.sort(grid, axis=0)


def _on_grid(function: Function, grid: Floats, rows: Rows) -> Floats:
    """`grid` is (points, rows). Few rows take few calls, and many rows no more memory than one point each."""
    values, given = np.full(grid.size, np.nan), np.flatnonzero(~np.isnan(grid))
    for part in np.array_split(given, min(len(grid), given.size // 512 + 1)):
        values[part] = function(grid.flat[part], rows[part % max(len(rows), 1)])
    return values.reshape(grid.shape)


def _at_edges(function: Function, grid: Floats, values: Floats) -> Brackets:
    """R0 can rise through 1 just before it ceases to exist, as when births come to outweigh deaths."""
    known = ~np.isnan(values)
    k, row = np.nonzero((known[:-1] != known[1:]) & ~np.isnan(grid[1:]))
    inside, outside = k + known[k + 1, row], k + known[k, row]
    sign, good, bad = np.sign(values[inside, row]), grid[inside, row], grid[outside, row]
    far = bad != 0  # the grid itself closes in on 0
    row, sign, good, bad = row[far], sign[far], good[far], bad[far]
    crossed, shares = np.zeros(len(row), bool), np.linspace(0, 1, 9)[:, None]
    for _ in range(7):
        if not (live := np.flatnonzero(~crossed)).size:
            break
        points, each = good[live] + shares * (bad[live] - good[live]), np.arange(live.size)
        inner = np.vstack([_on_grid(function, points[1:-1], row[live]) * sign[live], np.full(live.size, np.nan)])
        k = np.argmin(inner > 0, axis=0)  # the first point that is beyond the zero or the edge
        good[live], bad[live], crossed[live] = points[k, each], points[k + 1, each], inner[k, each] <= 0
    return row[crossed], good[crossed], bad[crossed]


def _at_turns(function: Function, grid: Floats, values: Floats) -> list[Brackets]:
    """Two zeros can hide between grid points, where the function turns back towards its side."""
    from scipy.optimize import elementwise

    sign = np.sign(values[1:-1])
    before, middle, after = values[:-2] * sign, values[1:-1] * sign, values[2:] * sign
    k, row = np.nonzero(
        (middle > _FLAT) & (np.minimum(before, after) >= middle) & (np.maximum(before, after) > middle * 1.0001)
    )
    if not row.size:
        return []
    left, right = grid[k, row], grid[k + 2, row]
    turn = elementwise.find_minimum(
        lambda x, r, s: s * function(x, r.astype(np.intp)),
        (left, grid[k + 1, row], right),
        args=(row, sign[k, row]),
        tolerances={"frtol": 1e-6},
    )
    dips = turn.f_x < 0
    return [(row[dips], end[dips], turn.x[dips]) for end in (left, right)]
