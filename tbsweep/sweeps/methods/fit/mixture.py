"""The Metropolis–Hastings proposal of the particle sampler: a mixture of multivariate Student t distributions.

The mixture is fitted to the particles by expectation–maximization (EM), after their ridges have been straightened
(straightening.py), so it follows their shape and their modes. Every proposed move is reversible with respect to the
mixture. For any step length, the acceptance ratio is therefore the ratio of target / mixture at the two ends, and a
poor fit costs time but causes no bias.

Points have the shape (dimensions, count), and their prior is standard normal. The responsibilities, of the shape
(components, count), are the probabilities that each point belongs to each component.
"""

from typing import NamedTuple

import numpy as np

from tbsweep.compiled.program import Floats, Mask
from tbsweep.sweeps.methods.fit.straightening import Straightening

_MAX_FITTED_POINTS = 4096  # EM uses at most this many points, which bounds its cost.
_MAX_COMPONENTS = 24  # This bounds the cost of evaluating the mixture.
_POINTS_PER_UNKNOWN = 10  # the points required for each entry of a component's mean and covariance
_EM_ITERATIONS = 8  # A proposal needs only a rough fit, so EM stops early.
# The degrees of freedom are this plus two for each dimension. The tails are then heavier than the target's, at a small
# cost in the centre.
_BASE_DOF = 2
# The weights of two broad components, one around all the particles and one like the prior. Without them a point in a
# tail could never leave it.
_BROAD_WEIGHT, _PRIOR_WEIGHT = 0.08, 0.02
# a variance, relative to that of the particles, that keeps a covariance positive definite despite rounding
_MIN_VARIANCE = 1e-14


class Proposal:
    """A proposal for all the particles, in which each half moves by the mixture that was fitted to the other half.

    A mixture that was fitted to the same particles would bias them away from the tails.
    """

    def __init__(self, points: Floats, generator: np.random.Generator) -> None:
        """Fit the two mixtures. Copies of one particle must be adjacent, so that they fall in the same half."""
        self._generator = generator
        self._halves = [slice(None, points.shape[1] // 2), slice(points.shape[1] // 2, None)]
        self._mixtures = [_Mixture(points[:, half], generator) for half in self._halves[::-1]]
        self._current = [m.at(points[:, half]) for m, half in zip(self._mixtures, self._halves, strict=True)]
        self._proposed = self._current

    def __call__(self, steps: Floats) -> tuple[Floats, Floats]:
        """Return the proposed points, and the increase in the mixture's log density for each. `steps` is (count,)."""
        parts = zip(self._mixtures, self._current, self._halves, strict=True)
        self._proposed = [mixture.proposed(current, steps[half], self._generator) for mixture, current, half in parts]
        increases = [new.log_density - old.log_density for old, new in zip(self._current, self._proposed, strict=True)]
        return np.hstack([new.points for new in self._proposed]), np.hstack(increases)

    def accept(self, accepted: Mask) -> None:
        """Move to those of the last proposals that were accepted."""
        for half, current, proposed in zip(self._halves, self._current, self._proposed, strict=True):
            for old, new in zip(current, proposed, strict=True):
                np.copyto(old, new, where=accepted[half])


class _Located(NamedTuple):
    """Points, with all that a mixture has computed at them."""

    points: Floats
    whitened: Floats  # the points after straightening and whitening
    log_density: Floats  # up to a constant
    responsibilities: Floats


class _Mixture:
    """A mixture fitted to the distinct points after straightening and whitening, with two broad components added."""

    def __init__(self, points: Floats, generator: np.random.Generator) -> None:
        """Whiten the points by their singular value decomposition, and fit the components."""
        size = len(points)
        distinct = points[:, generator.permutation(np.unique(points[0], return_index=True)[1])[:_MAX_FITTED_POINTS]]
        self._straightening = Straightening(distinct)
        distinct, _ = self._straightening(distinct)
        self._centre = distinct.mean(axis=1, keepdims=True)
        axes, lengths, _ = np.linalg.svd(np.pad(distinct - self._centre, ((0, 0), (0, size))), full_matrices=False)
        lengths = np.maximum(lengths / np.sqrt(distinct.shape[1]), _MIN_VARIANCE)
        self._whiten, self._unwhiten = axes.T / lengths[:, None], axes * lengths
        weights, means, covariances = _fit_by_em(self._whiten @ (distinct - self._centre), generator)
        self._components = _Components(
            np.append(weights * (1 - _BROAD_WEIGHT - _PRIOR_WEIGHT), [_BROAD_WEIGHT, _PRIOR_WEIGHT]),
            np.vstack([means, np.zeros(size), -(self._whiten @ self._centre).T]),
            np.vstack([covariances, [(1 + 4 / size) * np.eye(size), np.diag(lengths**-2)]]),
        )

    def at(self, points: Floats) -> _Located:
        """Evaluate the mixture at a copy of these points."""
        straightened, log_jacobian = self._straightening(points)
        return self._located(points.copy(), self._whiten @ (straightened - self._centre), log_jacobian)

    def proposed(self, current: _Located, steps: Floats, generator: np.random.Generator) -> _Located:
        """Propose a move from each point, with a step length in (0, 1].

        A step below 1 is a preconditioned Crank–Nicolson step (Cotter and others 2013) within a component that is
        chosen by the point's responsibilities. A step of 1 is an independent draw from the whole mixture, which can
        reach another mode.
        """
        components, whitened = self._components, current.whitened
        probabilities = np.where(steps < 1, current.responsibilities, components.weights[:, None])
        chosen = (np.cumsum(probabilities[:-1], axis=0) < generator.random(len(steps))).sum(axis=0)
        means, noise = components.means[chosen].T, generator.standard_normal(whitened.shape)
        squares = np.empty(len(steps))  # the squared Mahalanobis distance of each point from its component's mean
        for k, (root, inverse) in enumerate(zip(components.roots, components.inverses, strict=True)):
            members = np.flatnonzero(chosen == k)
            noise[:, members] = root @ noise[:, members]
            squares[members] = ((inverse @ (whitened[:, members] - means[:, members])) ** 2).sum(axis=0)
        # A t distribution is a normal one with a random scale. A local step draws that scale conditional on the point.
        dof, local = components.dof, steps < 1
        noise *= steps * np.sqrt((dof + local * squares) / generator.chisquare(dof + local * len(whitened)))
        moved = means + np.sqrt(1 - steps**2) * (whitened - means) + noise
        points, log_jacobian = self._straightening.inverse(self._centre + self._unwhiten @ moved)
        return self._located(points, moved, log_jacobian)

    def _located(self, points: Floats, whitened: Floats, log_jacobian: Floats) -> _Located:
        log_density, responsibilities = self._components.at(whitened)
        return _Located(points, whitened, log_density + log_jacobian, responsibilities)


class _Components:
    """Weighted t distributions, with means (components, dimensions) and Cholesky factors of their scale matrices."""

    def __init__(self, weights: Floats, means: Floats, covariances: Floats) -> None:
        self.weights, self.means, self.roots = weights, means, np.linalg.cholesky(covariances)
        self.inverses = np.linalg.inv(self.roots)
        self.dof = _BASE_DOF + 2 * means.shape[1]
        self._log_coefficients = np.log(weights) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the mixture's log density up to a constant, and the responsibilities."""
        mahalanobis = np.empty((len(self.weights), points.shape[1]))  # squared distances
        for squares, inverse, mean in zip(mahalanobis, self.inverses, self.means, strict=True):
            standard = inverse @ (points - mean[:, None])
            np.einsum("ij,ij->j", standard, standard, out=squares)
        log_densities = self._log_coefficients[:, None] - (self.dof + len(points)) / 2 * np.log(self.dof + mahalanobis)
        top = log_densities.max(axis=0)
        densities = np.exp(np.maximum(log_densities - top, -50))  # The floor avoids slow subnormal numbers.
        total = densities.sum(axis=0)
        return top + np.log(total), densities / total


def _fit_by_em(points: Floats, generator: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Fit the weights, means and covariances of a mixture to whitened points, by EM.

    At the start each point belongs to the nearest of a few randomly chosen points. A component with too few points is
    dropped.
    """
    size, count = points.shape
    min_points = 4 * (size + 1)  # points in a component
    components = min(count // max(_POINTS_PER_UNKNOWN * (size + 1) * (size + 2) // 2, 16 * min_points), _MAX_COMPONENTS)
    if components < 2:
        return np.ones(1), np.zeros((1, size)), np.eye(size)[None]
    seeds = points[:, generator.choice(count, components, replace=False)].T
    nearest = np.argmax(seeds @ points - (seeds**2).sum(axis=1, keepdims=True) / 2, axis=0)
    responsibilities = (nearest == np.arange(components)[:, None]).astype(float)
    products = (points[:, None] * points).reshape(size**2, count)
    for iteration in range(_EM_ITERATIONS + 1):
        responsibilities = responsibilities[responsibilities.sum(axis=1) >= min_points]
        sizes = responsibilities.sum(axis=1, keepdims=True)
        means = responsibilities @ points.T / sizes
        second_moments = (responsibilities @ products.T / sizes).reshape(-1, size, size)
        covariances = second_moments - means[:, :, None] * means[:, None]
        covariances += _MIN_VARIANCE * count * np.eye(size)
        weights = sizes[:, 0] / sizes.sum()
        if iteration < _EM_ITERATIONS:
            responsibilities = _Components(weights, means, covariances).at(points)[1]
    return weights, means, covariances
