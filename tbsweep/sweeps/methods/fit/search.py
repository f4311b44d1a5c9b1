"""Find the maximum of the likelihood within the parameters' ranges.

The global search scores a Latin hypercube, and starts several runs of an evolution strategy (solvers/evolution.py) from
its points. Once they have explored, each climbs to its local maximum by Fisher scoring (solvers/scoring.py), which is
fast along narrow ridges. If no second run confirms the highest maximum, more are started. The best one is polished by
scoring, and then by the evolution strategy for as long as that gains, since it copes with edges and jumps.

A *position* has one coordinate for each parameter, from 0 to 1 across its range. Positions have the shape (parameters,
rows). The runs work on angles, with position = sin²(angle), so a maximum on a bound is as smooth as any other.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from tbsweep.compiled.program import Floats
from tbsweep.solvers.evolution import Run, advance
from tbsweep.solvers.scoring import climbed
from tbsweep.sweeps.methods.fit.likelihood import Likelihood
from tbsweep.sweeps.methods.fit.smc import TargetsUnreachable
from tbsweep.sweeps.methods.lhs import latin_hypercube
from tbsweep.sweeps.space import Values

_PRIOR_REACH = 4  # A distribution with tails is searched as far as a normal one at this many standard deviations.
_SURVEY_ROWS = 256  # for each parameter, in the Latin hypercube
_RUNS, _MAX_ROUNDS = 6, 4  # A round starts this many runs.
_FIRST_STEPS = 0.05, 0.25  # in radians; the runs take them in turn, to explore a narrow basin or the whole range
_SEARCH_TOLERANCE, _CLIMB_TOLERANCE, _POLISH_TOLERANCE = 0.03, 1e-3, 1e-5  # in the log likelihood
_SAME_MAXIMUM = 0.3  # Two runs confirm each other if their log likelihoods are this near.
_EXPLORING_GENERATIONS, _CLIMBING_ITERATIONS = 25, 200
_POLISH_STEP = 1e-4  # in radians; the polish starts this small, so as not to lose a narrow peak
_GENERATIONS = 100  # for each parameter, the most that a run may take in the search, and again in the polish
_NEAR_BOUND = 0.02  # A position this near to a bound is tried on the bound.
_TRIAL_ROWS, _NO_EFFECT_RTOL = 32, 1e-9  # for the test of whether a parameter has any effect


@dataclass(frozen=True)
class Maximum:
    """The best position that the search has found, of the shape (parameters,)."""

    position: Floats
    log_likelihood: float  # without the targets' constants
    confirmed: bool  # whether at least two runs reached this height
    converged: bool  # whether the polish came to rest


class Search:
    """The likelihood of a sweep as a function of positions, and the search for its maximum."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, sweep = likelihood, likelihood.sweep
        shares = {name for group in sweep.uncertainty.shares for name in group.parameters}
        self._has_tails = np.array([prior.has_tails and name not in shares for name, prior in sweep.ranges.items()])
        edges = [*sweep.uncertainty.constraints, *(prior for prior in sweep.ranges.values() if prior.values)]
        self._is_smooth = not edges and all(target.has_tails for target in sweep.uncertainty.targets.values())
        self._generator = np.random.default_rng(sweep.seed)
        rows = _SURVEY_ROWS * len(sweep.ranges)
        unit = np.array([latin_hypercube(sweep.seed, k, rows, 0, rows) for k in range(len(sweep.ranges))])
        self._survey = self._ranked(self.position_of(unit))

    @property
    def is_feasible(self) -> bool:
        """Whether the likelihood is positive at some point of the survey."""
        return bool(self._scored(self._survey[:, :1])[0][0] == 0)

    def unit_of(self, positions: Floats) -> Floats:
        """Convert positions to points of the unit cube, in which the prior is uniform."""
        return np.where(self._has_tails[:, None], special.ndtr(_PRIOR_REACH * (2 * positions - 1)), positions)

    def position_of(self, unit: Floats) -> Floats:
        """Invert `unit_of`."""
        return np.where(self._has_tails[:, None], (special.ndtri(unit) / _PRIOR_REACH + 1) / 2, unit).clip(0, 1)

    def values(self, positions: Floats) -> Values:
        """Convert positions to parameter values."""
        return self.likelihood.quantiles(self.unit_of(positions))

    def without_effect(self) -> list[str]:
        """Return the parameters whose coordinate changes no target and no observation, at the survey's best points."""
        size, names = len(self._survey), []
        trials = np.tile(self._survey[:, None, :_TRIAL_ROWS], (1, size + 1, 1))  # Trial k + 1 moves parameter k.
        trials[range(size), range(1, size + 1)] = self._generator.random((size, _TRIAL_ROWS))
        results = np.array([*self._results(trials.reshape(size, -1)).values()])
        before, *moved = np.split(results, size + 1, axis=1)
        for name, after in zip(self.likelihood.sweep.ranges, moved, strict=True):
            known = np.isfinite(before + after)
            if known.any() and np.allclose(before[known], after[known], rtol=_NO_EFFECT_RTOL, atol=0):
                names.append(name)
        return names

    def maximum(self) -> Maximum:
        """Search and polish. Raise TargetsUnreachable if the likelihood is 0 wherever the search has been."""
        runs: list[Run] = []
        generations = _GENERATIONS * (len(self._survey) + 2)
        for round_number in range(_MAX_ROUNDS):
            started = self._started(round_number)
            advance(self._at_angles, started, _SEARCH_TOLERANCE, _EXPLORING_GENERATIONS)
            # Scoring cannot find a feasible point, and it stops at the first edge that it meets.
            unfinished = [run for run in started if run.distance > 0 or not self._is_smooth]
            advance(self._at_angles, unfinished, _SEARCH_TOLERANCE, generations)
            runs = sorted(
                [*runs, *self._climbed(started, _CLIMB_TOLERANCE)], key=lambda run: (run.distance, -run.value)
            )
            best, second = runs[:2]
            if second.distance == 0 and best.value - second.value < _SAME_MAXIMUM:
                break
        if best.distance > 0:
            nearest = np.sin(np.transpose([run.point for run in runs])) ** 2
            raise TargetsUnreachable(special.ndtri(self.unit_of(nearest)))
        confirmed = second.distance == 0 and best.value - second.value < _SAME_MAXIMUM
        (best,) = self._climbed([best], _POLISH_TOLERANCE / 100)
        height = best.value
        advance(self._at_angles, [best], _POLISH_TOLERANCE, _EXPLORING_GENERATIONS)
        if may_rise := not self._is_smooth or best.value > height + _CLIMB_TOLERANCE:
            advance(self._at_angles, [best], _POLISH_TOLERANCE, generations)
        position, value = self._onto_bounds(np.sin(best.point) ** 2, best.value)
        return Maximum(position, value, confirmed, not may_rise or best.has_converged(_POLISH_TOLERANCE))

    def _started(self, round_number: int) -> list[Run]:
        """Start half of the runs from the survey's next best points, and the others anywhere in its better half."""
        half = _RUNS // 2
        anywhere = self._generator.integers(self._survey.shape[1] // 2, size=half)
        angles = np.arcsin(np.sqrt(self._survey[:, [*(round_number * half + np.arange(half)), *anywhere]]))
        return [Run(start, _FIRST_STEPS[k % 2], self._generator) for k, start in enumerate(angles.T)]

    def _climbed(self, runs: list[Run], tolerance: float) -> list[Run]:
        """Return for each run a new one, which stands at the local maximum that scoring reaches from its best point."""

        def value(positions: Floats) -> Floats:
            shortfall, log_likelihood = self._scored(positions)
            return np.where(shortfall == 0, log_likelihood, -np.inf)

        def errors(positions: Floats) -> Floats:
            return self.likelihood.standardized_errors(self.values(positions))

        starts = np.sin(np.transpose([run.point for run in runs])) ** 2
        angles = np.arcsin(np.sqrt(climbed(value, errors, starts, tolerance, _CLIMBING_ITERATIONS)))
        moved = [Run(point, _POLISH_STEP, self._generator) for point in angles.T]
        for run, distance, height in zip(moved, *self._at_angles(angles), strict=True):
            run.distance, run.value = float(distance), float(height)
        return moved

    def _onto_bounds(self, position: Floats, value: float) -> tuple[Floats, float]:
        """Move each coordinate that is near a bound onto it, unless that lowers the likelihood."""
        for k in np.flatnonzero(np.abs(position - position.round()) < _NEAR_BOUND):
            moved = position.copy()
            moved[k] = position[k].round()
            (shortfall,), (found,) = self._scored(moved[:, None])
            if shortfall == 0 and found > value - _POLISH_TOLERANCE:
                position, value = moved, float(found)
        return position, value

    def _ranked(self, positions: Floats) -> Floats:
        shortfall, log_likelihood = self._scored(positions)
        return positions[:, np.lexsort((-log_likelihood, shortfall))]

    def _results(self, positions: Floats) -> Values:
        return self.likelihood.results(self.values(positions))

    def _scored(self, positions: Floats) -> tuple[Floats, Floats]:
        return self.likelihood.scored(self._results(positions))

    def _at_angles(self, angles: Floats) -> tuple[Floats, Floats]:
        return self._scored(np.sin(angles) ** 2)
