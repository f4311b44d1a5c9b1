"""A change of coordinates that straightens a curved ridge of particles, so that a simple proposal can follow it.

The particles are turned to their principal axes, the widest first. From each coordinate, a polynomial in the wider ones
is then subtracted, which is fitted by least squares. The rest is divided by a scale whose logarithm is linear in the
wider ones, since a ridge narrows where a fitted error variance is small. This is a triangular transport map (Parno and
Marzouk 2018), with an exact inverse and a known Jacobian.

Points have the shape (dimensions, count).
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement, islice

import numpy as np
from numpy.typing import NDArray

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
_ONE = -1  # In a term, this stands for the factor 1.


class Straightening:
    """The map that is fitted to some distinct points."""

    def __init__(self, points: Floats) -> None:
        """For each coordinate, use the leading terms that predict it best, by a penalized likelihood."""
        size, count = points.shape
        self._centre = points.mean(axis=1, keepdims=True)
        self._axes, lengths, _ = np.linalg.svd(np.pad(points - self._centre, ((0, 0), (0, size))), full_matrices=False)
        self._lengths = np.maximum(lengths / np.sqrt(count), _MIN_LENGTH)[:, None]
        self._terms = np.array([*islice(_monomials(size - 1), max(min(count // _POINTS_PER_TERM, _MAX_TERMS), 1))])
        standard = self._standardized(points)
        terms = _evaluated(self._terms, standard)
        root = np.linalg.cholesky(terms @ terms.T + _RIDGE * count * np.eye(len(terms)))
        # Column k holds coordinate k's projections on the orthogonalized terms. Each lowers the sum of squares.
        projections = np.linalg.solve(root, terms @ standard.T)
        for k, own in enumerate(projections.T):
            allowed = np.count_nonzero(self._terms[:, -1] < k)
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

    def inverse(self, straightened: Floats) -> tuple[Floats, Floats]:
        """Return the original points, and the log of the map's Jacobian determinant at each, as a call gives it.

        The coordinates are found in turn, since each depends on the wider ones.
        """
        standard, trends = self._standardized(straightened), np.zeros(straightened.shape)
        for k in range(len(standard)):
            new = self._terms[:, -1] == k - 1
            trends += self._coefficients[:, new] @ _evaluated(self._terms[new], standard)
            standard[k] = trends[k] + standard[k] * np.exp(self._slopes[k, :k] @ standard[:k].clip(-_REACH, _REACH))
        return self._restored(standard), -(self._slopes @ standard.clip(-_REACH, _REACH)).sum(axis=0)

    def _standardized(self, points: Floats) -> Floats:
        return self._axes.T @ (points - self._centre) / self._lengths

    def _restored(self, standard: Floats) -> Floats:
        return self._centre + self._axes @ (standard * self._lengths)


def _monomials(size: int) -> Iterator[tuple[int, ...]]:
    """Yield each term as its three factors, in rising order. Those of the first k coordinates come before any other."""
    yield _ONE, _ONE, _ONE
    for last in range(size):
        for degree in (1, 2, 3) if last < _CUBIC_AXES else (1, 2):
            for others in combinations_with_replacement(range(last + 1), degree - 1):
                yield (*[_ONE] * (3 - degree), *others, last)


def _evaluated(terms: NDArray[np.intp], standard: Floats) -> Floats:
    """Return the terms, (terms, 3), at the points, in the shape (terms, count)."""
    factors = np.ones((len(standard) + 1, standard.shape[1]))
    np.clip(standard, -_REACH, _REACH, out=factors[:_ONE])
    return np.asarray(factors[terms[:, 0]] * factors[terms[:, 1]] * factors[terms[:, 2]])
