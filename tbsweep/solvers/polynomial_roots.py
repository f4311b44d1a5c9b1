"""The real roots of many polynomials of the same degree, one for each row.

Degrees 1 and 2 use closed forms. For a higher degree, the roots are isolated by the derivative sequence: by Rolle's
theorem, a polynomial has at most one root between two consecutive roots of its derivative. Each bracketed root is then
refined by Newton's method, safeguarded by bisection.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from tbsweep.compiled.elementary import sqrt
from tbsweep.compiled.lanes import Real, fma, where
from tbsweep.compiled.program import Floats, Values, named
from tbsweep.compiled.routine import Routine

# Roots are sought between these magnitudes, so that the product of two of them neither underflows nor overflows.
_MIN_ROOT, _MAX_ROOT = 1e-150, 1e150
# Bisection alone needs about 60 steps to reach full precision, so this limit is only a safeguard.
_MAX_STEPS = 200


def real_roots(coefficients: Floats, *, negative: bool = False) -> Floats:
    """Return the real roots in the shape (roots, rows). An entry that is NaN or infinite stands for no root.

    `coefficients` has the shape (degree + 1, rows), with the lowest power first. Negative roots may be left out unless
    `negative` is true. Above degree 2, a root of even multiplicity may be missed, and non-zero roots are sought only
    between the magnitudes 1e-150 and 1e150.
    """
    degree, rows = len(coefficients) - 1, coefficients.shape[1]
    if degree < 2:
        return -coefficients[:degree] / coefficients[degree:]
    if degree == 2:
        c, b, a = coefficients
        # This form of the quadratic formula avoids cancellation in both roots.
        q = -0.5 * (b + np.copysign(np.sqrt(b * b - 4 * a * c), b))
        first, second = q / a, c / q
        return np.stack([first, np.where(b * b == 4 * a * c, np.nan, second)])
    found = [np.where((coefficients[0] == 0) & coefficients.any(axis=0), 0.0, np.nan)]
    for sign in (1, -1)[: 1 + negative]:
        mirrored = coefficients * sign ** np.arange(degree + 1)[:, None]
        found += list(sign * _positive_roots(degree)(named("c", mirrored), rows))
    return np.array(found)[~np.isnan(found).all(axis=1)]


@cache
def _positive_roots(degree: int) -> Callable[[Values, int], Floats]:
    """Compile the search for the positive roots of a polynomial with the coefficients c0, c1, ….

    It finds the roots of each derivative in turn, from the linear one down to the polynomial itself. The roots at one
    level are the ends of the brackets at the next. The routine returns the shape (degree, rows), padded with NaN.
    """
    routine = Routine()
    given, c = routine.inputs([f"c{k}" for k in range(degree + 1)]), routine.array(degree + 1)
    factors = routine.constants(np.ravel([_derivative_factors(degree, order) for order in reversed(range(degree))]))
    ends, roots = routine.array(degree, fill=_MAX_ROOT), routine.array(degree)

    def horner(x: Real) -> tuple[Real, Real]:
        """Evaluate the current polynomial and its derivative by Horner's rule."""
        value, derivative = c[degree], routine.variable().now()
        for k in reversed(range(degree)):
            value, derivative = fma(value, x, c[k]), fma(derivative, x, value)
        return value, derivative

    for level in routine.range(degree):
        # An index beyond the last coefficient reads the first one, and its factor of 0 cancels it.
        for k in range(degree + 1):
            c[k] = factors[level * (degree + 1) + k] * given[degree - 1 + k - level.real()]
        sign = routine.variable()  # Just right of 0, the sign is that of the lowest non-zero coefficient.
        for k in reversed(range(degree + 1)):
            sign.set(where(c[k].equals(0), sign, where(c[k] > 0, 1.0, -1.0)))
        low = routine.variable(_MIN_ROOT)
        for j in routine.range(level + 1):
            high = where(j.real() < level.real(), ends[j], _MAX_ROOT)
            roots[j] = float("nan")
            with routine.when(horner(high)[0] * sign < 0):
                roots[j] = _refine_root(routine, horner, low.now(), high, sign.now())
                sign.set(-sign)
            ends[j] = where(roots[j].is_nan(), low, roots[j])
            low.set(high)
    return routine.compile(roots)


def _derivative_factors(degree: int, order: int) -> list[float]:
    """Return the factors (k + order)!/k! that turn the coefficient k + order into the derivative's coefficient k."""
    return [float(np.prod(np.arange(k + 1, k + order + 1))) * (k + order <= degree) for k in range(degree + 1)]


def _refine_root(routine: Routine, horner: Callable[[Real], tuple[Real, Real]], a: Real, b: Real, sign: Real) -> Real:
    """Return the root between a and b, given the polynomial's `sign` at a.

    A wide bracket is bisected at its geometric mean. Once its ends are within a factor of 4, Newton's step is taken
    whenever it stays inside. The iteration ends at a relative change of one or two units of rounding.
    """
    low, high, x = routine.variable(a), routine.variable(b), routine.variable(sqrt(a * b))
    with routine.loop(_MAX_STEPS) as loop:
        value, derivative = horner(x.now())
        below = value * sign >= 0
        low.set(where(below, x, low))
        high.set(where(below, high, x))
        newton, narrow = x - value / derivative, high < 4 * low
        loop.leave((narrow & (abs(newton - x) < 2e-16 * x)) | (high - low < 4e-16 * low))
        x.set(where(narrow & (newton > low) & (newton < high), newton, sqrt(low * high)))
    return x.now()
