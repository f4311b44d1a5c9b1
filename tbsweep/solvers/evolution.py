"""Maximize a function without derivatives, by the covariance matrix adaptation evolution strategy (CMA-ES).

The method and its constants are those of Hansen (2016), "The CMA evolution strategy: a tutorial". A run draws each
generation of points from a normal distribution, and moves that distribution towards the better half. It learns the
directions of a narrow ridge, and it needs only the order of the points. So neither the small errors of an adaptive
integrator nor a jump in the function disturb it. Several runs advance together, and share each call of the function.

Points have the shape (dimensions, count). Each coordinate should be scaled so that 1 is a long step.
"""

from collections.abc import Callable, Sequence

import numpy as np

from tbsweep.compiled.program import Floats

# A function from points to two arrays (count,): the distance of each point from the feasible region, which is 0 inside
# it, and the value to maximize. A smaller distance is always better, and the value counts only inside.
Objective = Callable[[Floats], tuple[Floats, Floats]]
_MIN_AXIS, _MAX_AXIS = 1e-13, 1.0  # the limits of the distribution's standard deviation along each principal axis
_STALL_RTOL = 1e-3  # Outside the feasible region, a run has stalled if its distance falls by less than this fraction.


class Run:
    """One run from the point `start`, of the shape (dimensions,), with a first step of the length `step`.

    `point` is the best point so far, with its `distance` and its `value`.
    """

    def __init__(self, start: Floats, step: float, generator: np.random.Generator) -> None:
        size = len(start)
        self.point, self.distance, self.value = start, np.inf, -np.inf
        self._generator, self._mean, self._step = generator, start, step
        self._covariance, self._axes, self._lengths = np.eye(size), np.eye(size), np.ones(size)
        self._step_path, self._covariance_path = np.zeros(size), np.zeros(size)
        self._history: list[tuple[float, float]] = []  # the median distance and value of each generation
        self._population = 16 + 2 * size  # This is above the usual size, since a large batch costs little more.
        weights = np.log(self._population / 2 + 0.5) - np.log(np.arange(1, self._population // 2 + 1))
        self._weights = weights / weights.sum()
        self._effective = 1 / (self._weights**2).sum()  # the effective number of parents

    def has_converged(self, tolerance: float) -> bool:
        """Return whether the median value has risen by less than `tolerance` over the recent generations."""
        window = 5 + len(self.point)
        if len(self._history) < 3 * window:
            return False
        earlier_distance, earlier_value = np.quantile(self._history[-2 * window : -window], 0.5, 0, method="lower")
        distance, value = np.quantile(self._history[-window:], 0.5, 0, method="lower")
        if earlier_distance > 0:
            return not distance < (1 - _STALL_RTOL) * earlier_distance
        # While a run learns the shape of a ridge, the median may rest far below the best value.
        at_rest = self.value - value < 10 * tolerance or self._step * self._lengths.max() < tolerance**2
        return bool(value - earlier_value < tolerance and at_rest)

    def draw(self) -> Floats:
        """Return the points of the next generation."""
        noise = self._generator.standard_normal((len(self._mean), self._population))
        return self._mean[:, None] + self._step * (self._axes * self._lengths) @ noise

    def update(self, points: Floats, distances: Floats, values: Floats) -> None:
        """Adapt the distribution to the results at the points that `draw` has returned."""
        order = np.lexsort((-values, distances))
        best, median = order[0], order[len(order) // 2]
        if (distances[best], -values[best]) < (self.distance, -self.value):
            self.point, self.distance, self.value = points[:, best], float(distances[best]), float(values[best])
        self._history.append((distances[median], values[median]))
        parents = (points[:, order[: len(self._weights)]] - self._mean[:, None]) / self._step
        shift = parents @ self._weights
        self._mean = self._mean + self._step * shift
        is_steady = self._adapt_step(shift)
        self._adapt_covariance(parents, shift * is_steady)

    def _adapt_step(self, shift: Floats) -> bool:
        """Lengthen the step if successive shifts of the mean point one way, and shorten it if they cancel.

        Return whether the step is near its right length. While it is not, the shifts say nothing of the covariance.
        """
        size, effective = len(shift), self._effective
        rate = (effective + 2) / (size + effective + 5)
        damping = 1 + rate + 2 * max(0, np.sqrt((effective - 1) / (size + 1)) - 1)
        whitened = self._axes @ (self._axes.T @ shift / self._lengths)
        self._step_path = (1 - rate) * self._step_path + np.sqrt(rate * (2 - rate) * effective) * whitened
        by_chance = np.sqrt(size) * (1 - 1 / (4 * size) + 1 / (21 * size**2))  # the mean length of a normal vector
        ratio = np.linalg.norm(self._step_path) / by_chance
        self._step *= np.exp(min(rate / damping * (ratio - 1), 1))
        return bool(ratio < 1.4 + 2 / (size + 1))

    def _adapt_covariance(self, parents: Floats, shift: Floats) -> None:
        """Stretch the distribution along the recent path of the mean (rank one), and along the parents (rank μ)."""
        size, effective = len(shift), self._effective
        rate = (4 + effective / size) / (size + 4 + 2 * effective / size)
        rank_one = 2 / ((size + 1.3) ** 2 + effective)
        rank_mu = min(1 - rank_one, 2 * (effective - 2 + 1 / effective) / ((size + 2) ** 2 + effective))
        self._covariance_path = (1 - rate) * self._covariance_path + np.sqrt(rate * (2 - rate) * effective) * shift
        covariance = (1 - rank_one - rank_mu) * self._covariance
        covariance += rank_one * np.outer(self._covariance_path, self._covariance_path)
        covariance += rank_mu * (parents * self._weights) @ parents.T
        variances, self._axes = np.linalg.eigh(covariance)
        self._lengths = np.clip(np.sqrt(np.abs(variances)), _MIN_AXIS / self._step, _MAX_AXIS / self._step)
        self._covariance = (self._axes * self._lengths**2) @ self._axes.T


def advance(objective: Objective, runs: Sequence[Run], tolerance: float, max_generations: int) -> None:
    """Advance the runs until each has converged to this tolerance, or has made `max_generations` more generations."""
    for _ in range(max_generations):
        if not (runs := [run for run in runs if not run.has_converged(tolerance)]):
            return
        points = [run.draw() for run in runs]
        distances, values = (found.reshape(len(runs), -1) for found in objective(np.hstack(points)))
        for run, *generation in zip(runs, points, distances, values, strict=True):
            run.update(*generation)
