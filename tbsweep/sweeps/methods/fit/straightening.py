"""A change of coordinates that straightens a curved ridge of particles, so that a simple proposal can follow it.

The particles are turned to their principal axes, the widest first. From each coordinate, a polynomial in the wider ones
is then subtracted, which is fitted by least squares. The rest is divided by a scale whose logarithm is linear in the
wider ones, since a ridge narrows where a fitted error variance is small. This is a triangular transport map (Parno and
Marzouk 2018), with an exact inverse and a known Jacobian.

Points have the shape (dimensions, count).
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from tbsweep.compiled.program import Floats

_CUBIC_AXES = 3  # The polynomials are cubic in this many of the widest coordinates, and quadratic in the others.
_POINTS_PER_TERM = 4  # This limits the number of terms.
_MAX_TERMS = 256
# A term must lower −2 log likelihood by this much. Half of the penalty is the chance fit, and half the error it adds.
_PENALTY = 3
_MIN_SLOPE = 2  # times 1/√count, which is about 2.5 standard errors. A smaller slope of a log scale is taken as 0.
_REACH = 4  # Beyond this many standard deviations, the polynomials stay constant.
_RIDGE = 1e-9  # This keeps the normal equations positive definite where terms coincide, as they do for discrete values.
_MIN_LENGTH = 1e-14


class Straightening:
    """The map that is fitted to some distinct points."""

    def __init__(self, points: Floats) -> None:
        """For each coordinate, use the leading terms that predict it best, by a penalized likelihood."""
        size, count = points.shape
        self._centre = points.mean(axis=1, keepdims=True)
        self._axes, lengths, _ = np.linalg.svd(np.pad(points - self._centre, ((0, 0), (0, size))), full_matrices=False)
        self._lengths = np.maximum(lengths / np.sqrt(count), _MIN_LENGTH)[:, None]
        self._terms = list(_monomials(size - 1))[: max(min(count // _POINTS_PER_TERM, _MAX_TERMS), 1)]
        standard = self._standardized(points)
        terms = _evaluated(self._terms, standard)
        root = np.linalg.cholesky(terms @ terms.T + _RIDGE * count * np.eye(len(terms)))
        # Column k holds coordinate k's projections on the orthogonalized terms. Each lowers the sum of squares.
        projections = np.linalg.solve(root, terms @ standard.T)
        for k, own in enumerate(projections.T):
            allowed = sum(max(term, default=-1) < k for term in self._terms)
            squares = np.maximum(standard[k] @ standard[k] - np.cumsum(own[:allowed] ** 2), _RIDGE * count)
            own[1 + np.argmin(count * np.log(squares) + _PENALTY * np.arange(allowed)) :] = 0
        used = 1 + np.flatnonzero(projections.any(axis=1)).max(initial=0)
        self._terms, self._coefficients = self._terms[:used], np.linalg.solve(root.T, projections)[:used].T
        # By Stein's lemma, the covariance of |residual| with a normal coordinate gives the slope of its log scale.
        sizes = np.abs(standard - self._coefficients @ terms[:used])
        slopes = np.tril(sizes @ standard.T, -1) / np.maximum(sizes.sum(axis=1, keepdims=True), _MIN_LENGTH)
        self._slopes = np.where(np.abs(slopes) > _MIN_SLOPE / np.sqrt(count), slopes, 0)

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the straightened points, and the log of the map's Jacobian determinant at each, (count,)."""
        standard = self._standardized(points)
        log_scales = self._slopes @ standard.clip(-_REACH, _REACH)
        residuals = standard - self._coefficients @ _evaluated(self._terms, standard)
        return self._restored(residuals * np.exp(-log_scales)), -log_scales.sum(axis=0)

    def inverse(self, straightened: Floats) -> Floats:
        """Return the original points. Their coordinates are found in turn, since each depends on the wider ones."""
        standard, trends = self._standardized(straightened), np.zeros(straightened.shape)
        for k in range(len(standard)):
            new = [row for row, term in enumerate(self._terms) if max(term, default=-1) == k - 1]
            trends += self._coefficients[:, new] @ _evaluated([self._terms[row] for row in new], standard)
            standard[k] = trends[k] + standard[k] * np.exp(self._slopes[k] @ standard.clip(-_REACH, _REACH))
        return self._restored(standard)

    def _standardized(self, points: Floats) -> Floats:
        return self._axes.T @ (points - self._centre) / self._lengths

    def _restored(self, standard: Floats) -> Floats:
        return self._centre + self._axes @ (standard * self._lengths)


def _monomials(size: int) -> Iterator[tuple[int, ...]]:
    """Yield each term as the coordinates that it multiplies. Those of the first k coordinates come before any other."""
    yield ()
    for last in range(size):
        for degree in (1, 2, 3) if last < _CUBIC_AXES else (1, 2):
            for others in combinations_with_replacement(range(last + 1), degree - 1):
                yield (*others, last)


def _evaluated(terms: list[tuple[int, ...]], standard: Floats) -> Floats:
    """Return the terms at the points, in the shape (terms, count)."""
    limited, values = standard.clip(-_REACH, _REACH), np.ones((len(terms), standard.shape[1]))
    for row, term in zip(values, terms, strict=True):
        for k in term:
            row *= limited[k]
    return values
