"""A sequential Monte Carlo sampler (Del Moral, Doucet and Jasra 2006) from a standard normal prior to a posterior.

Its input is a score function. For each point this gives the shortfall, a distance to the region where the likelihood is
positive, and inside that region the log likelihood. Points have the shape (dimensions, count).

A likelihood that is 0 on most of the prior cannot be tempered, so the stages have two phases:

- Subset simulation (Au and Beck 2001) keeps the particles with the smallest shortfalls, until all of them are 0.
- Adaptive tempering then raises the power of the likelihood from 0 to 1.

At each stage the particles are reweighted, resampled, and moved by Metropolis–Hastings steps until they are nearly
uncorrelated with where they began. Each move scores all the particles in one call.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats, Mask
from tbsweep.sweeps.methods.fit.mixture import Proposal

# A function from points to the shortfall of each, from 0 to ∞, and to its log likelihood where the shortfall is 0.
Score = Callable[[Floats], tuple[Floats, Floats]]
_SURVIVING_FRACTION = 0.3  # of the particles at each stage; during tempering, of their effective number
_PLATEAU_RTOL = 1e-9  # Shortfalls this close form a plateau, as all the rows without disease do.
# The sampler gives up unless the shortfall falls by this fraction in this many stages, which narrow the prior by 1e-5.
_STALL_STAGES, _MIN_PROGRESS = 10, 0.01
_MAX_STAGES = 200  # a last limit on the run time, where the shortfall keeps falling but never reaches 0
# The correlation with their earlier positions that the particles may keep between stages, and between posterior draws.
_STAGE_CORRELATION, _DRAW_CORRELATION = 0.4, 0.06
_MAX_MOVES = 40  # This bounds the cost of a stage. Five times as many moves are allowed between posterior draws.
_SETTLING_MOVES = 12  # The first draw waits at least this long, so that a drift has time to show.
_DRIFT_LIMIT = 2.5  # A mean change of more standard errors than this is not attributed to chance.
# The proposal is fitted again after this many moves. Particles can spread into a new region only as it follows them.
_REFIT_INTERVAL = 2
_TARGET_ACCEPTANCE = 0.3  # The length of local steps is tuned to this rate, near the optimum for a random walk.
_FAMILY_GENERATIONS = 3  # Particles form a family if they have a common ancestor this many resamplings back.


class TargetsUnreachable(Exception):
    """No particle meets the targets, and the shortfall has stopped falling."""

    def __init__(self, nearest: Floats) -> None:
        self.nearest = nearest  # the last points, in order of increasing shortfall


@dataclass(frozen=True)
class _Particles:
    """A population of points, with the shortfall and the log likelihood of each."""

    points: Floats
    shortfall: Floats
    log_likelihood: Floats

    def __getitem__(self, which: NDArray[np.intp]) -> _Particles:
        return _Particles(self.points[:, which], self.shortfall[which], self.log_likelihood[which])

    def drifts_from(self, earlier: Floats) -> bool:
        """Return whether a mean has left the `earlier` statistics by more than chance, so it is not yet stationary."""
        change = self.statistics() - earlier
        return bool((np.abs(change.sum(axis=1)) > _DRIFT_LIMIT * np.linalg.norm(change, axis=1)).any())

    def statistics(self) -> Floats:
        """Return three finite statistics of each particle, (3, count), whose means are constant at stationarity."""
        return np.array([np.arctan(self.shortfall), self.log_likelihood, (self.points**2).sum(axis=0)])

    def where(self, accepted: Mask, other: _Particles) -> _Particles:
        """Return these particles, replaced by those of `other` where a move is `accepted`."""
        return _Particles(**{name: np.where(accepted, getattr(other, name), old) for name, old in vars(self).items()})


@dataclass(frozen=True)
class _Stage:
    """An intermediate distribution: the prior where the shortfall is at most `level`, times likelihood ** `power`."""

    level: float = np.inf
    # the log weight of a shortfall equal to `level`; no lower level can thin out such a plateau
    log_plateau: float = 0.0
    power: float = 0.0

    def log_weight(self, particles: _Particles) -> Floats:
        """Return the log of this stage's density divided by the prior's, up to a constant, for each particle."""
        below = particles.shortfall < self.level * (1 - _PLATEAU_RTOL)
        level = np.where(particles.shortfall <= self.level * (1 + _PLATEAU_RTOL), self.log_plateau, -np.inf)
        return np.where(below, 0.0, level) + self.power * particles.log_likelihood

    def next_stage(self, particles: _Particles) -> _Stage:
        """Choose the next stage: a lower level, or a lower weight for a plateau, or at the level 0 a higher power."""
        if self.level == 0:
            return replace(self, power=_next_power(self.power, particles.log_likelihood))
        level = float(np.quantile(particles.shortfall, _SURVIVING_FRACTION, method="lower"))
        if level < self.level * (1 - _PLATEAU_RTOL):
            return _Stage(level)
        return replace(self, log_plateau=self.log_plateau + np.log(_SURVIVING_FRACTION))


class Sampler:
    """One run of the sampler with `count` particles. Exhaust `run`, and then call `draw` as often as needed."""

    def __init__(self, score: Score, dimensions: int, count: int, generator: np.random.Generator) -> None:
        self._score, self._generator, self._count = score, generator, count
        self.evaluations = 0
        self.log_evidence = 0.0  # the log of the likelihood's mean over the prior, once `run` has ended
        self._particles = self._scored(generator.standard_normal((dimensions, count)))
        self._stage, self._step = _Stage(), 0.5
        self._has_drawn = False
        self._parents: list[NDArray[np.intp]] = []

    def run(self) -> Iterator[str]:
        """Advance the particles to the last stage, and yield a line of text on the progress after each stage."""
        levels: list[float] = []
        while self._stage.power < 1:
            stage, shortfall = self._stage.next_stage(self._particles), self._particles.shortfall
            levels.append(stage.level)
            stalled = len(levels) > _STALL_STAGES and not shortfall.min() < (1 - _MIN_PROGRESS) * levels[-_STALL_STAGES]
            if stage.level > 0 and (stalled or len(levels) > _MAX_STAGES):
                raise TargetsUnreachable(self._particles.points[:, np.argsort(shortfall)])
            self._resample(stage.log_weight(self._particles) - self._stage.log_weight(self._particles))
            self._stage = stage
            if stage.power < 1:  # At the last stage, `draw` makes the moves.
                self._move(_STAGE_CORRELATION, 2, _MAX_MOVES)
            met = np.mean(self._particles.shortfall == 0)
            yield f"{met:.0%} within reach of the targets" if stage.level else f"likelihood at power {stage.power:.2g}"

    def draw(self) -> tuple[Floats, NDArray[np.intp]]:
        """Move the particles, and return them in random order as new posterior draws, with the family of each.

        Draws of one family have a recent common ancestor, and may still be correlated.
        """
        self._move(_DRAW_CORRELATION, 2 if self._has_drawn else _SETTLING_MOVES, 5 * _MAX_MOVES)
        self._has_drawn = True
        family = order = self._generator.permutation(self._count)
        for parents in self._parents[: -_FAMILY_GENERATIONS - 1 : -1]:
            family = parents[family]
        return self._particles.points[:, order], family

    def _scored(self, points: Floats) -> _Particles:
        self.evaluations += points.shape[1]
        return _Particles(points, *self._score(points))

    def _resample(self, log_weights: Floats) -> None:
        """Resample the particles in proportion to their weights, by systematic resampling (Kitagawa 1996)."""
        cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
        self.log_evidence += float(log_weights.max() + np.log(cumulative[-1] / self._count))
        positions = (self._generator.random() + np.arange(self._count)) / self._count
        self._parents.append(np.searchsorted(cumulative / cumulative[-1], positions, "right"))
        self._particles = self._particles[self._parents[-1]]

    def _move(self, max_correlation: float, min_moves: int, max_moves: int) -> None:
        """Make Metropolis–Hastings moves until the particles are decorrelated and stationary, or up to `max_moves`.

        A move is either an independent draw from the proposal or a local step. The more independent draws are accepted,
        the more are proposed. Both the correlation with the start and the fraction of unmoved particles must fall below
        `max_correlation`. A slow drift shows only over many moves, so it is measured over the later half of them.
        """
        generator, start, history = self._generator, self._particles.points, []
        unmoved, jump_probability = np.ones(self._count, bool), 0.75
        for move in range(max_moves):
            if move % _REFIT_INTERVAL == 0:
                proposal = Proposal(self._particles.points, generator)
            # The step lengths are spread widely, because one mode may be far narrower than the rest.
            steps = np.minimum(self._step * np.exp(np.minimum(generator.standard_t(2, self._count), 9)), 0.999)
            steps[jumps := generator.random(self._count) < jump_probability] = 1
            points, log_proposal_ratio = proposal(steps)
            candidates = self._scored(points)
            log_acceptance = self._log_density(candidates) - self._log_density(self._particles) - log_proposal_ratio
            accepted = log_acceptance > -generator.standard_exponential(self._count)
            history.append(self._particles.statistics())
            self._particles = self._particles.where(accepted, candidates)
            proposal.accept(accepted)
            self._step = min(self._step * np.exp(2 * (accepted[~jumps].mean() - _TARGET_ACCEPTANCE)), 1.0)
            jump_probability = float(np.clip(5 * accepted[jumps].mean(), 0.2, 0.85))
            unmoved &= ~accepted
            decorrelated = max(unmoved.mean(), _correlation(start, self._particles.points)) < max_correlation
            if move + 1 >= min_moves and decorrelated and not self._particles.drifts_from(history[len(history) // 2]):
                return

    def _log_density(self, particles: _Particles) -> Floats:
        """Return the log density of the current stage at each particle, up to a constant."""
        return self._stage.log_weight(particles) - (particles.points**2).sum(axis=0) / 2


def _next_power(power: float, log_likelihood: Floats) -> float:
    """Return the highest power, up to 1, at which the weights keep the required effective sample size.

    The increment is found by bisection on a log scale.
    """

    def enough(increment: float) -> bool:
        weights = np.exp(increment * (log_likelihood - log_likelihood.max()))
        return bool(weights.mean() ** 2 >= _SURVIVING_FRACTION * (weights**2).mean())

    if enough(high := 1 - power):
        return 1.0
    low = 1e-12 * high
    for _ in range(16):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if enough(middle) else (low, middle)
    return power + low


def _correlation(before: Floats, after: Floats) -> float:
    """Return the largest correlation of a coordinate between two populations, minus two standard errors."""
    a, b = (points - points.mean(axis=1, keepdims=True) for points in (before, after))
    norms = np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1))
    return float(np.max((a * b).sum(axis=1) / np.maximum(norms, np.finfo(float).tiny)) - 2 / np.sqrt(a.shape[1]))
