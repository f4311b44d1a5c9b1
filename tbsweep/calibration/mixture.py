"""A mixture of normal distributions that follows a cloud of particles along its ridges and into its modes.

It proposes moves under which it is itself reversible. So whatever the step, a move is accepted by the ratio of
target / mixture at its two ends, and a poor fit costs time, not correctness. Points are (dimensions, count).
"""

import numpy as np

from tbsweep.compiled.program import Floats

_MOST_FITTED = 4096  # points
_MOST_COMPONENTS = 24
_POINTS_PER_NUMBER = 10  # for each number of a component's mean and covariance
_ITERATIONS = 8
_WIDE, _PRIOR = 0.04, 0.02  # the weights of two broad components, without which a point in a tail could never leave
_THINNEST = 1e-14  # a variance, relative to the cloud's; it keeps a covariance positive definite through rounding


class Mixture:
    def __init__(self, points: Floats, generator: np.random.Generator) -> None:
        """The prior is standard normal."""
        size = len(points)
        distinct = points[:, generator.permutation(np.unique(points[0], return_index=True)[1])[:_MOST_FITTED]]
        self._centre = distinct.mean(axis=1, keepdims=True)
        axes, lengths, _ = np.linalg.svd(np.pad(distinct - self._centre, ((0, 0), (0, size))), full_matrices=False)
        lengths = np.maximum(lengths / np.sqrt(distinct.shape[1]), _THINNEST)
        self._whiten, self._colour = axes.T / lengths[:, None], axes * lengths
        weights, means, covariances = _fitted(self._whiten @ (distinct - self._centre), generator)
        self._components = _Components(
            np.append(weights * (1 - _WIDE - _PRIOR), [_WIDE, _PRIOR]),
            np.vstack([means, np.zeros(size), -(self._whiten @ self._centre).T]),
            np.vstack([covariances * (1 + 0.3 / size), [(1 + 4 / size) * np.eye(size), np.diag(lengths**-2)]]),
        )

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """The log density up to a constant, and each component's share of it as (components, count)."""
        return self._components.at(self._whiten @ (points - self._centre))

    def proposed(self, points: Floats, shares: Floats, steps: Floats, generator: np.random.Generator) -> Floats:
        """A step below 1 is Crank–Nicolson's (Cotter and others 2013) inside a component that holds the point.

        A step of 1 is a fresh draw from the whole mixture, which may land in another mode.
        """
        parts, white = self._components, self._whiten @ (points - self._centre)
        odds = np.where(steps < 1, shares, parts.weights[:, None])
        chosen = (np.cumsum(odds[:-1], axis=0) < generator.random(len(steps))).sum(axis=0)
        noise = generator.standard_normal(points.shape) * steps
        for k, root in enumerate(parts.roots):
            own = np.flatnonzero(chosen == k)
            noise[:, own] = root @ noise[:, own]
        means = parts.means[chosen].T
        return self._centre + self._colour @ (means + np.sqrt(1 - steps**2) * (white - means) + noise)


class _Components:
    def __init__(self, weights: Floats, means: Floats, covariances: Floats) -> None:
        self.weights, self.means, self.roots = weights, means, np.linalg.cholesky(covariances)
        self._inverses = np.linalg.inv(self.roots)
        self._heights = np.log(weights) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        shares = np.empty((len(self.weights), points.shape[1]))
        for share, inverse, mean, height in zip(shares, self._inverses, self.means, self._heights, strict=True):
            standard = inverse @ (points - mean[:, None])
            share[:] = height - np.einsum("ij,ij->j", standard, standard) / 2
        top = shares.max(axis=0)
        shares = np.exp(np.maximum(shares - top, -50))  # further down lie subnormal numbers, which are slow
        total = shares.sum(axis=0)
        return top + np.log(total), shares / total


def _fitted(points: Floats, generator: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Weights, means and covariances for whitened points, by expectation–maximization from the nearest of a few."""
    size, count = points.shape
    least = 4 * (size + 1)  # points in a component
    parts = min(count // max(_POINTS_PER_NUMBER * (size + 1) * (size + 2) // 2, 16 * least), _MOST_COMPONENTS)
    if parts < 2:
        return np.ones(1), np.zeros((1, size)), np.eye(size)[None]
    seeds = points[:, generator.choice(count, parts, replace=False)].T
    nearest = np.argmax(seeds @ points - (seeds**2).sum(axis=1, keepdims=True) / 2, axis=0)
    shares = (nearest == np.arange(parts)[:, None]).astype(float)
    products = (points[:, None] * points).reshape(size**2, count)
    for turn in range(_ITERATIONS + 1):
        shares = shares[shares.sum(axis=1) >= least]
        sizes = shares.sum(axis=1, keepdims=True)
        means = shares @ points.T / sizes
        covariances = (shares @ products.T / sizes).reshape(-1, size, size) - means[:, :, None] * means[:, None]
        covariances += _THINNEST * count * np.eye(size)
        weights = sizes[:, 0] / sizes.sum()
        if turn < _ITERATIONS:
            shares = _Components(weights, means, covariances).at(points)[1]
    return weights, means, covariances
