"""Derivatives of a function whose values carry a small unknown error, rounded to the digits that seem right.

A short step magnifies the error of the values, and a long one has an error of its own. So the derivative is estimated
by Richardson extrapolation at a ladder of steps, and the step at which the neighbouring estimates agree best is taken,
as in Ridders's method. Their disagreement is the error estimate.
"""

from collections.abc import Callable

import numpy as np

from tbsweep.compiled.program import Floats, Rows

_RATIO = 4
# The relative steps. The second of them, 1e-5, is about a week if the variable is a year near 2000.
_STEPS = 2.5e-6 * _RATIO ** np.arange(7.0)
_FIRST_STEPS = 3  # these give two estimates, which mostly agree already
_DECIMALS = 6  # the most that are kept
_MAX_ERROR = 0.05  # a derivative is NaN if its error is above this, and above this fraction of its size


@np.errstate(all="ignore")
def relative_derivatives(changes: Callable[[Rows, Floats], Floats], count: int) -> Floats:
    """Return the derivatives of some results with respect to the logarithms of `count` variables, as (results, count).

    `changes(variables, steps)` multiplies each of those variables in turn by 1 + step. It returns the changes of the
    results, in the shape (results, steps, variables). They may be NaN on one side, as at a bound.
    """

    def quotients(variables: Rows, steps: Floats) -> Floats:
        """Return the one-sided difference quotients, in the shape (sides, steps, results, variables)."""
        signed = np.append(steps, -steps)
        found = changes(variables, signed).transpose(1, 0, 2) / signed[:, None, None]
        return found.reshape(2, len(steps), *found.shape[1:])

    short = quotients(np.arange(count), _STEPS[:_FIRST_STEPS])
    finer, value = _extrapolated(short)
    error = np.fmax(np.abs(finer - value), np.fmax.reduce(_scatter(short)))
    if (doubtful := np.flatnonzero((error > 0.2 * 10.0**-_DECIMALS).any(axis=0))).size:
        ladder = np.concatenate([short[..., doubtful], quotients(doubtful, _STEPS[_FIRST_STEPS:])], axis=1)
        value[:, doubtful], error[:, doubtful] = _best(_extrapolated(ladder), _scatter(ladder))
    scale = 10 ** np.minimum(np.floor(-np.log10(2 * error)), _DECIMALS)
    return np.where(error <= _MAX_ERROR * np.maximum(np.abs(value), 1), np.round(value * scale) / scale + 0.0, np.nan)


def _extrapolated(quotients: Floats) -> Floats:
    """Combine each step with the next: to order 4 where both sides have values, and to order 2 where only one has."""
    central = quotients.mean(axis=0)
    estimates = (_RATIO**2 * central[:-1] - central[1:]) / (_RATIO**2 - 1)
    for side in quotients:
        estimates = np.where(np.isnan(estimates), (_RATIO * side[:-1] - side[1:]) / (_RATIO - 1), estimates)
    return np.asarray(estimates)


def _scatter(quotients: Floats) -> Floats:
    """Return a second measure of each estimate's error, since two estimates can agree by chance.

    For a smooth function the difference between the two sides is proportional to the step. The measure is the part of
    that difference which is not.
    """
    bend = quotients[0] - quotients[1]
    return np.asarray(np.abs(bend[:-1] - bend[1:] / _RATIO) / 3)  # Noise is 3 times as large here as in an estimate.


def _best(estimates: Floats, scatter: Floats) -> tuple[Floats, Floats]:
    """Choose among estimates at rising steps, (steps, results, variables). Return the choice and its error.

    A longer step must also agree with the shorter ones, because very long steps can agree on missing a narrow feature.
    """
    gaps = np.abs(np.diff(estimates, axis=0))
    value, error = estimates[0], np.fmax(gaps[0], scatter[0])
    for k in range(1, len(estimates) - 1):
        # The noise is _RATIO times as large in the estimate before this one, so the gap to it counts only half.
        own = np.fmax.reduce([gaps[k - 1] / 2, gaps[k], scatter[k]])
        is_better = (own < error) & (np.abs(estimates[k] - value) <= _RATIO * error)
        value, error = np.where(is_better, estimates[k], value), np.where(is_better, own, error)
    return value, error
