"""The step-size controller: the elementary rule of Hairer, Nørsett and Wanner (1993, II.4).

A step of size h is accepted if its error norm `err`, in units of the tolerance, is at most 1. Either way the next size
is h·min(MAX_FACTOR, max(MIN_FACTOR, SAFETY·err^(−1/5))), since the error estimate of Rodas5P is proportional to h⁵.
Every value is a traced `Real`, with one row in each lane.
"""

from collections.abc import Callable, Sequence

from tbsweep.compiled.elementary import exp, log
from tbsweep.compiled.lanes import Lanes, Real, maximum, minimum, where
from tbsweep.compiled.routine import Routine

_ORDER = 5  # of the error estimate in h
_SAFETY = 0.8
_MIN_FACTOR, _MAX_FACTOR = 0.1, 6.0
_STRETCH = 1.05  # a step grows by up to this factor if it then reaches the stop, so that no tiny step is left
_FIRST_STEP = 5e-3  # as a fraction of the whole time span

# Given the time t and a step size h, returns the size, at most h, that a step from t may have.
StepLimit = Callable[[Real, Real], Real]


class StepSizeController:
    """Chooses each row's step size. The `limits` bound it for reasons that the error estimate cannot see."""

    def __init__(self, routine: Routine, span: Real, limits: Sequence[StepLimit]) -> None:
        self.h, self._limits = routine.variable(_FIRST_STEP * span), limits

    def propose(self, t: Real, remaining: Real) -> tuple[Real, Lanes]:
        """Return the size of the step from t, and whether it reaches the next stop, which is `remaining` away."""
        h = self.h.now()
        for limit in self._limits:
            h = limit(t, h)
        is_last = h * _STRETCH >= remaining
        return where(is_last, remaining, h), is_last

    def update(self, h: Real, squared_error: Real) -> Lanes:
        """Set the next step size after a step of size h, and return whether that step is accepted. NaN rejects it."""
        accepted = squared_error <= 1
        factor = minimum(_SAFETY * exp(log(squared_error) * (-0.5 / _ORDER)), _MAX_FACTOR)
        proposed = h * where(factor > _MIN_FACTOR, factor, _MIN_FACTOR)
        # A step that a stop or a limit has cut short is no reason to shorten the next one.
        self.h.set(where(accepted & (h < self.h), maximum(proposed, self.h), proposed))
        return accepted
