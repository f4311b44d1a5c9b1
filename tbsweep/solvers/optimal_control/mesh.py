"""Meshes for a piecewise-constant policy: the first one, and its refinement where the errors are largest.

A mesh has the shape (intervals + 1, rows). Refinement only divides intervals, so a point is never moved or lost.
"""

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats
from tbsweep.solvers.optimal_control.ddp import Iterate

Counts = NDArray[np.intp]


def first_mesh(breakpoints: Floats, extra: int) -> Floats:
    """Add `extra` points to the sorted, distinct `breakpoints`, (points, rows), which include both ends.

    The points lie closer near the ends, where a stiff system and its adjoint have their boundary layers.
    """
    start, span = breakpoints[0], breakpoints[-1] - breakpoints[0]
    graded = np.arccos(np.clip(1 - 2 * (breakpoints - start) / span, -1, 1))
    counts = _shares(np.diff(graded, axis=0), len(breakpoints) - 1 + extra)
    mesh = start + span * (1 - np.cos(_divided(graded, counts))) / 2
    places = np.vstack([np.zeros_like(counts[:1]), counts.cumsum(axis=0)])
    np.put_along_axis(mesh, places, breakpoints, axis=0)  # exactly, since the solver compares them with other times
    return mesh


def refined(iterate: Iterate, errors: Floats) -> Iterate:
    """Double the number of intervals, so as to equidistribute the errors of the steps and of the policy's shape.

    `errors` is (intervals, rows). A control that changes by Δ within an interval of length h, but is held constant,
    loses an amount proportional to h·Δ². Both errors are of order h³, so the density of points follows their cube root.
    """
    lengths, jumps = np.diff(iterate.times, axis=0), np.abs(np.diff(iterate.fractions, axis=0)).max(axis=1)
    change = np.maximum(np.vstack([jumps[:1], jumps]), np.vstack([jumps, jumps[-1:]]))
    failed = ~np.isfinite(errors)
    density = _normalized(np.cbrt(np.where(failed.any(axis=0), lengths**3, errors)))
    counts = _shares(density + _normalized(np.cbrt(lengths * change**2)), 2 * len(lengths))
    return Iterate(_divided(iterate.times, counts), *(_repeated(part, counts) for part in iterate[1:]))


def total(array: Floats) -> Floats:
    """Sum over the first axis. Unlike `sum`, this adds in the same order for any number of rows."""
    return np.asarray(array.cumsum(axis=0)[-1])


def _normalized(weights: Floats) -> Floats:
    return weights / np.maximum(total(weights), np.finfo(float).tiny)


def _shares(weights: Floats, intervals: int) -> Counts:
    """Return into how many parts each interval is divided: at least 1, `intervals` in all, and nearly by weight."""
    wanted = np.maximum(_normalized(weights) * intervals - 1, 1e-9).cumsum(axis=0)
    added = np.rint(wanted / wanted[-1] * (intervals - len(weights))).astype(np.intp)
    return 1 + np.diff(added, axis=0, prepend=0)


def _parents(counts: Counts) -> Counts:
    """Return the index of the old interval in which each new one lies, as (new intervals, rows)."""
    old, rows = counts.shape
    return np.repeat(np.tile(np.arange(old), rows), counts.T.ravel()).reshape(rows, -1).T


def _repeated(values: Floats, counts: Counts) -> Floats:
    """Carry values of the shape (intervals, any, rows) over to the divided intervals."""
    return np.take_along_axis(values, _parents(counts)[:, None], axis=0)


def _divided(points: Floats, counts: Counts) -> Floats:
    """Divide each interval into `counts` equal parts, and return all the points."""
    parents = _parents(counts)
    first, start, length = (
        np.take_along_axis(part, parents, axis=0)
        for part in (counts.cumsum(axis=0) - counts, points, np.diff(points, axis=0) / counts)
    )
    return np.vstack([start + (np.arange(len(parents))[:, None] - first) * length, points[-1:]])
