"""Sequential Monte Carlo from a standard normal prior to a posterior (Del Moral, Doucet and Jasra 2006).

A likelihood that is 0 on most of the prior cannot be tempered. So the particles first close in on where it is not, each
stage keeping those that fall least short (subset simulation, Au and Beck 2001), and only then is it tempered. After
each stage they move until they have forgotten where they were. Each move is one batch for the kernel.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats, Mask
from tbsweep.sweeps.methods.fit.mixture import Proposal

# From points, (dimensions, count): how far each falls short of the targets, 0 to ∞; and where 0, its log likelihood.
Score = Callable[[Floats], tuple[Floats, Floats]]
_KEPT = 0.3  # of the particles at each stage: by count, or while tempering by effective number
_TIE = 1e-9  # relative; shortfalls this close are a plateau, such as all the rows without disease
_PATIENCE, _PROGRESS = 10, 0.01  # stages in which the shortfall must fall by this share; they sift 1e-5 of the prior
_MOST_STAGES = 200
_BETWEEN_STAGES, _BETWEEN_ROWS = 0.4, 0.06  # the memory of their places that particles may keep
_MOST_MOVES = 40  # between stages, and five times as many between rows
_DRIFT = 2.5  # standard errors
_REFIT = 5  # moves
_ACCEPTED = 0.3  # the share of short steps that their length is tuned to
_GENERATIONS = 3  # how far back a family goes


class Unreached(Exception):
    """No particle meets the targets, and they have stopped coming nearer."""

    def __init__(self, nearest: Floats) -> None:
        self.nearest = nearest  # points, the best first


@dataclass(frozen=True)
class _Particles:
    points: Floats
    shortfall: Floats
    log_likelihood: Floats

    def __getitem__(self, which: NDArray[np.intp]) -> _Particles:
        return _Particles(self.points[:, which], self.shortfall[which], self.log_likelihood[which])

    def drifts_from(self, earlier: _Particles) -> bool:
        """Whether they have changed on the whole by more than chance, as they do until they are in balance."""
        (old, new) = (
            np.array([np.arctan(each.shortfall), each.log_likelihood, (each.points**2).sum(axis=0)])
            for each in (earlier, self)
        )
        return bool((np.abs((new - old).sum(axis=1)) > _DRIFT * np.linalg.norm(new - old, axis=1)).any())

    def where(self, taken: Mask, other: _Particles) -> _Particles:
        return _Particles(
            *(np.where(taken, new, old) for new, old in zip(vars(other).values(), vars(self).values(), strict=True))
        )


@dataclass(frozen=True)
class _Stage:
    """The prior, where the shortfall is at most `level`, times the likelihood to a `power`."""

    level: float = np.inf
    log_plateau: float = 0.0  # the weight of a shortfall of just `level`, since no cut can thin those out
    power: float = 0.0

    def log_weight(self, particles: _Particles) -> Floats:
        below = particles.shortfall < self.level * (1 - _TIE)
        level = np.where(particles.shortfall <= self.level * (1 + _TIE), self.log_plateau, -np.inf)
        return np.where(below, 0.0, level) + self.power * particles.log_likelihood

    def following(self, particles: _Particles) -> _Stage:
        if self.level == 0:
            return replace(self, power=_next_power(self.power, particles.log_likelihood))
        level = float(np.quantile(particles.shortfall, _KEPT, method="lower"))
        if level < self.level * (1 - _TIE):
            return _Stage(level)
        return replace(self, log_plateau=self.log_plateau + np.log(_KEPT))


class Sampler:
    def __init__(self, score: Score, dimensions: int, count: int, generator: np.random.Generator) -> None:
        self._score, self._generator, self._count = score, generator, count
        self.evaluations = 0
        self._particles = self._scored(generator.standard_normal((dimensions, count)))
        self._stage, self._step = _Stage(), 0.5
        self._parents: list[NDArray[np.intp]] = []

    def approach(self) -> Iterator[str]:
        """Runs to the posterior, with a line on each stage."""
        levels: list[float] = []
        while self._stage.power < 1:
            stage, shortfall = self._stage.following(self._particles), self._particles.shortfall
            levels.append(stage.level)
            stalled = len(levels) > _PATIENCE and not shortfall.min() < (1 - _PROGRESS) * levels[-_PATIENCE]
            if stage.level > 0 and (stalled or len(levels) > _MOST_STAGES):
                raise Unreached(self._particles.points[:, np.argsort(shortfall)])
            self._resample(stage.log_weight(self._particles) - self._stage.log_weight(self._particles))
            self._stage = stage
            self._mix(_BETWEEN_STAGES, _MOST_MOVES)
            met = np.mean(self._particles.shortfall == 0)
            yield f"{met:.0%} within reach of the targets" if stage.level else f"likelihood at power {stage.power:.2g}"

    def draw(self) -> tuple[Floats, NDArray[np.intp]]:
        """New points of the posterior, in random order, and the family of each: those of one may still be alike."""
        self._mix(_BETWEEN_ROWS, 5 * _MOST_MOVES)
        family = order = self._generator.permutation(self._count)
        for parents in self._parents[: -_GENERATIONS - 1 : -1]:
            family = parents[family]
        return self._particles.points[:, order], family

    def _scored(self, points: Floats) -> _Particles:
        self.evaluations += points.shape[1]
        return _Particles(points, *self._score(points))

    def _resample(self, log_weights: Floats) -> None:
        """Systematic resampling (Kitagawa 1996)."""
        ends = np.cumsum(np.exp(log_weights - log_weights.max()))
        marks = (self._generator.random() + np.arange(self._count)) / self._count
        self._parents.append(np.searchsorted(ends / ends[-1], marks, "right"))
        self._particles = self._particles[self._parents[-1]]

    def _mix(self, memory: float, most: int) -> None:
        """Metropolis–Hastings moves: fresh draws while those are accepted, and otherwise short steps."""
        generator, start = self._generator, self._particles.points
        unmoved, fresh = np.ones(self._count, bool), 0.75
        for move in range(most):
            if move % _REFIT == 0:
                proposal = Proposal(self._particles.points, generator)
            # Steps of many lengths, since one mode may be far narrower than the rest.
            steps = np.minimum(self._step * np.exp(np.minimum(generator.standard_t(2, self._count), 9)), 0.999)
            steps[jumps := generator.random(self._count) < fresh] = 1
            points, rise = proposal(self._particles.points, steps)
            candidates = self._scored(points)
            gain = self._log_density(candidates) - self._log_density(self._particles) - rise
            taken = gain > -generator.standard_exponential(self._count)
            before, self._particles = self._particles, self._particles.where(taken, candidates)
            proposal.accept(taken)
            self._step = min(self._step * np.exp(2 * (taken[~jumps].mean() - _ACCEPTED)), 1.0)
            fresh = float(np.clip(5 * taken[jumps].mean(), 0.2, 0.85))
            unmoved &= ~taken
            forgotten = max(unmoved.mean(), _correlation(start, self._particles.points)) < memory
            if move and forgotten and not self._particles.drifts_from(before):
                return

    def _log_density(self, particles: _Particles) -> Floats:
        return self._stage.log_weight(particles) - (particles.points**2).sum(axis=0) / 2


def _next_power(power: float, log_likelihood: Floats) -> float:
    """The highest at which the weights keep their effective number, by bisection of the rise's logarithm."""

    def enough(rise: float) -> bool:
        weights = np.exp(rise * (log_likelihood - log_likelihood.max()))
        return bool(weights.mean() ** 2 >= _KEPT * (weights**2).mean())

    if enough(high := 1 - power):
        return 1.0
    low = 1e-12 * high
    for _ in range(16):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if enough(middle) else (low, middle)
    return power + low


def _correlation(before: Floats, after: Floats) -> float:
    """The largest of any coordinate, less what chance gives."""
    a, b = (points - points.mean(axis=1, keepdims=True) for points in (before, after))
    spread = np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1))
    return float(np.max((a * b).sum(axis=1) / np.maximum(spread, np.finfo(float).tiny)) - 2 / np.sqrt(a.shape[1]))
