"""The real roots of one polynomial for each row."""

from collections.abc import Callable
from functools import cache

import numpy as np

from tbsweep.compiled.elementary import sqrt
from tbsweep.compiled.lanes import Real, fma, where
from tbsweep.compiled.program import Floats, Values, named
from tbsweep.compiled.routine import Routine

_LEAST, _GREATEST = 1e-150, 1e150  # of the roots that are sought
_MOST_STEPS = 200


def real_roots(coefficients: Floats, *, negative: bool = False) -> Floats:
    """From (degree + 1, rows), lowest power first, to (any number, rows). NaN or infinite stands for no root.

    Roots below 0 may be left out, unless they are asked for.
    """
    degree, rows = len(coefficients) - 1, coefficients.shape[1]
    if degree < 2:
        return -coefficients[:degree] / coefficients[degree:]
    if degree == 2:
        c, b, a = coefficients
        q = -0.5 * (b + np.copysign(np.sqrt(b * b - 4 * a * c), b))  # neither root loses digits
        first, second = q / a, c / q
        return np.stack([first, np.where(b * b == 4 * a * c, np.nan, second)])
    found = [np.where((coefficients[0] == 0) & coefficients.any(axis=0), 0.0, np.nan)]
    for sign in (1, -1)[: 1 + negative]:
        mirrored = coefficients * sign ** np.arange(degree + 1)[:, None]
        found += list(sign * _positive_roots(degree)(named("c", mirrored), rows))
    return np.array(found)[~np.isnan(found).all(axis=1)]


@cache
def _positive_roots(degree: int) -> Callable[[Values, int], Floats]:
    """Between two roots of its derivative a polynomial has at most one (Rolle), which brackets them all in turn."""
    routine = Routine()
    given, c = routine.inputs([f"c{k}" for k in range(degree + 1)]), routine.array(degree + 1)
    factors = routine.constants(np.ravel([_derivative_factors(degree, order) for order in reversed(range(degree))]))
    ends, roots = routine.array(degree, fill=_GREATEST), routine.array(degree)

    def horner(x: Real) -> tuple[Real, Real]:
        value, slope = c[degree], routine.variable().now()
        for k in reversed(range(degree)):
            value, slope = fma(value, x, c[k]), fma(slope, x, value)
        return value, slope

    for level in routine.range(degree):
        for k in range(degree + 1):  # an index past the end has the factor 0
            c[k] = factors[level * (degree + 1) + k] * given[degree - 1 + k - level.real()]
        sign = routine.variable()
        for k in reversed(range(degree + 1)):
            sign.set(where(c[k].equals(0), sign, where(c[k] > 0, 1.0, -1.0)))
        low = routine.variable(_LEAST)
        for j in routine.range(level + 1):
            high = where(j.real() < level.real(), ends[j], _GREATEST)
            roots[j] = float("nan")
            with routine.when(horner(high)[0] * sign < 0):
                roots[j] = _bracketed(routine, horner, low.now(), high, sign.now())
                sign.set(-sign)
            ends[j] = where(roots[j].is_nan(), low, roots[j])
            low.set(high)
    return routine.compile(roots)


def _derivative_factors(degree: int, order: int) -> list[float]:
    return [float(np.prod(np.arange(k + 1, k + order + 1))) * (k + order <= degree) for k in range(degree + 1)]


def _bracketed(routine: Routine, horner: Callable[[Real], tuple[Real, Real]], a: Real, b: Real, sign: Real) -> Real:
    """Bisection of the logarithm while the bracket is wide, then Newton's method within it. `sign` is that at a."""
    low, high, x = routine.variable(a), routine.variable(b), routine.variable(sqrt(a * b))
    with routine.loop(_MOST_STEPS) as loop:
        value, slope = horner(x.now())
        below = value * sign >= 0
        low.set(where(below, x, low))
        high.set(where(below, high, x))
        newton, narrow = x - value / slope, high < 4 * low
        loop.leave((narrow & (abs(newton - x) < 2e-16 * x)) | (high - low < 4e-16 * low))
        x.set(where(narrow & (newton > low) & (newton < high), newton, sqrt(low * high)))
    return x.now()
