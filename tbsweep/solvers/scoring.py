"""Climb to a local maximum of a log likelihood in the unit cube, by Fisher scoring with Levenberg–Marquardt damping.

The curvature is taken to be JᵀJ, where J holds the derivatives of the standardized errors. Each iteration tries several
dampings at once, with and without a correction that bends the step along a curved ridge (the geodesic acceleration of
Transtrum and Sethna 2012). It keeps the best, so a poor derivative can stop the climb but never lowers the value.
Several points climb together, and share each call of the functions.

Points have the shape (dimensions, count).
"""

from collections.abc import Callable

import numpy as np

from tbsweep.compiled.program import Floats

Function = Callable[[Floats], Floats]
_STEP = 1e-5  # of the finite differences
_DAMPINGS = 10.0 ** np.arange(-2, 13, 1.5)  # They span steps across the whole cube and steps of a millionth of it.


def climbed(value: Function, errors: Function, starts: Floats, tolerance: float, max_iterations: int) -> Floats:
    """Return the points at which an iteration has gained less than `tolerance`.

    `value` gives the log likelihood, (count,), and −∞ where it has none. `errors` gives (terms, count), or NaN.
    """
    points, heights = starts.copy(), value(starts)
    rising = np.flatnonzero(np.isfinite(heights))
    for _ in range(max_iterations):
        if not rising.size:
            break
        trials = _trial_points(value, errors, points[:, rising].T)
        found = _on_groups(value, trials)[..., 0]
        best, gains = found.argmax(axis=1), found.max(axis=1) - heights[rising]
        points[:, rising[gains > 0]] = trials[gains > 0, best[gains > 0]].T
        heights[rising] += np.maximum(gains, 0)
        rising = rising[gains > tolerance]
    return points


def _trial_points(value: Function, errors: Function, points: Floats) -> Floats:
    """Return the points to try from each of `points`, (count, dimensions), as (count, trials, dimensions)."""
    here, identity = points[:, None], np.eye(points.shape[1])
    above, below = (np.clip(here + step * identity, 0, 1) for step in (_STEP, -_STEP))
    heights = np.split(_on_groups(value, np.hstack([above, below]))[..., 0], 2, axis=1)
    inwards = np.where(points < 0.5, _STEP, -_STEP)[..., None]
    at_here, nearby = np.split(_on_groups(errors, np.hstack([here, here + inwards * identity])), [1], axis=1)
    with np.errstate(invalid="ignore"):
        gradient = _finite((heights[0] - heights[1]) / np.diagonal(above - below, axis1=1, axis2=2))
        slopes = _finite((nearby - at_here) / inwards)  # Jᵀ, (count, dimensions, terms)
    # A coordinate stays on a bound while the gradient pushes it outwards.
    is_free = ~(((points == 0) & (gradient < 0)) | ((points == 1) & (gradient > 0)))
    gradient, slopes = gradient * is_free, slopes * is_free[..., None]
    curvatures, axes = np.linalg.eigh(slopes @ slopes.swapaxes(1, 2))

    def solved(right_sides: Floats) -> Floats:
        """Multiply by the inverse of JᵀJ + damping, for each damping."""
        return right_sides @ axes / (np.abs(curvatures[:, None]) + _DAMPINGS[:, None]) @ axes.swapaxes(1, 2)

    straight = np.clip(here + solved(gradient[:, None]), 0, 1)
    with np.errstate(invalid="ignore"):
        bend = _finite(_on_groups(errors, straight) - at_here - (straight - here) @ slopes)
    return np.hstack([straight, np.clip(straight - solved(bend @ slopes.swapaxes(1, 2)), 0, 1)])


def _on_groups(function: Function, groups: Floats) -> Floats:
    """Call the function once on (count, members, dimensions), and return its results as (count, members, results)."""
    return function(groups.reshape(-1, groups.shape[2]).T).T.reshape(*groups.shape[:2], -1)


def _finite(values: Floats) -> Floats:
    return np.where(np.abs(values) < 1e100, values, 0)  # The squares of larger numbers could overflow.
