"""A mixture of Student's distributions that follows a cloud of particles along its ridges and into its modes.

It proposes moves under which it is itself reversible. So whatever the step, a move is accepted by the ratio of
target / mixture at its two ends, and a poor fit costs time, not correctness. Points are (dimensions, count).
"""

import numpy as np

from tbsweep.compiled.program import Floats, Mask

_MOST_FITTED = 4096  # points
_MOST_COMPONENTS = 24
_POINTS_PER_NUMBER = 10  # for each number of a component's mean and covariance
_ITERATIONS = 8
_FREEDOM = 2  # and two more for each dimension: tails heavier than the target's, at a small price in the middle
_WIDE, _PRIOR = 0.08, 0.02  # the weights of two broad components, without which a point in a tail could never leave
_THINNEST = 1e-14  # a variance, relative to the cloud's; it keeps a covariance positive definite through rounding


class Proposal:
    """Each half of the particles moves by the mixture of the other. By its own, it would be drawn out of its tails."""

    def __init__(self, points: Floats, generator: np.random.Generator) -> None:
        """Copies of one particle stand together."""
        self._generator = generator
        self._halves = [slice(None, points.shape[1] // 2), slice(points.shape[1] // 2, None)]
        self._mixtures = [_Mixture(points[:, half], generator) for half in self._halves[::-1]]
        self._here = self._there = self._at(points)

    def __call__(self, points: Floats, steps: Floats) -> tuple[Floats, Floats]:
        """New points, and the rise in the mixture's log density."""
        parts = zip(self._mixtures, self._halves, self._here, strict=True)
        new = np.hstack([m.proposed(points[:, h], shares, steps[h], self._generator) for m, h, (_, shares) in parts])
        self._there = self._at(new)
        return new, np.hstack([there[0] - here[0] for here, there in zip(self._here, self._there, strict=True)])

    def accept(self, taken: Mask) -> None:
        for half, here, there in zip(self._halves, self._here, self._there, strict=True):
            for old, new in zip(here, there, strict=True):
                np.copyto(old, new, where=taken[half])

    def _at(self, points: Floats) -> list[tuple[Floats, Floats]]:
        return [mixture.at(points[:, half]) for mixture, half in zip(self._mixtures, self._halves, strict=True)]


class _Mixture:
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
            np.vstack([covariances, [(1 + 4 / size) * np.eye(size), np.diag(lengths**-2)]]),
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
        means, noise, squares = parts.means[chosen].T, generator.standard_normal(points.shape), np.empty(len(steps))
        for k, (root, inverse) in enumerate(zip(parts.roots, parts.inverses, strict=True)):
            own = np.flatnonzero(chosen == k)
            noise[:, own] = root @ noise[:, own]
            squares[own] = ((inverse @ (white[:, own] - means[:, own])) ** 2).sum(axis=0)
        # Student's is a normal distribution of random scale. A short step draws the scale given the point.
        freedom, short = parts.freedom, steps < 1
        noise *= steps * np.sqrt((freedom + short * squares) / generator.chisquare(freedom + short * len(points)))
        return self._centre + self._colour @ (means + np.sqrt(1 - steps**2) * (white - means) + noise)


class _Components:
    def __init__(self, weights: Floats, means: Floats, covariances: Floats) -> None:
        self.weights, self.means, self.roots = weights, means, np.linalg.cholesky(covariances)
        self.inverses = np.linalg.inv(self.roots)
        self.freedom = _FREEDOM + 2 * means.shape[1]
        self._heights = np.log(weights) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        shares = np.empty((len(self.weights), points.shape[1]))
        for share, inverse, mean in zip(shares, self.inverses, self.means, strict=True):
            standard = inverse @ (points - mean[:, None])
            np.einsum("ij,ij->j", standard, standard, out=share)
        shares = self._heights[:, None] - (self.freedom + len(points)) / 2 * np.log(self.freedom + shares)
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
