"""The log likelihood of one observed series, compiled as a loop over its terms.

A *term* is one row of a data table. The density of each term includes its constants. It is NaN where the distribution's
parameters are invalid, and −∞ where the observed value is impossible. The terms are added in their order, so a row of
parameter values has the same digits in any batch. predictions.py has the residuals and draws of the same distributions.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from tbsweep.compiled.driver import Driver
from tbsweep.compiled.elementary import exp, library, log, log1p, xlogy
from tbsweep.compiled.lanes import Real, clip, maximum, where
from tbsweep.compiled.memory import Index
from tbsweep.compiled.routine import Routine
from tbsweep.model.likelihood import ROUNDING, Observed

# A function from a term's number, its expected value and its spread (the sd, sigma, size or trials) to its log density.
Density = Callable[[Index, Real, Real], Real]
_STIRLING_FROM = 15  # From here on, four terms of Stirling's series are accurate to 1e-13.


def log_likelihood(data: Observed) -> Driver:
    """Compile the sum of the log densities, times the weight of the series.

    Its inputs are the parameters p, and the values m that are read from the trajectory, such as integrals.
    """
    routine = Routine()
    expected = routine.formulas(data.expected)()
    spread = routine.formulas(data.spread)() if data.spread else expected  # A Poisson distribution has no spread.
    density, total = _DENSITIES[data.distribution](routine, data), routine.variable()
    for k in routine.range(len(expected)):
        is_defined = expected[k].is_finite() & spread[k].is_finite()
        total.set(total + where(is_defined, density(k, expected[k], spread[k]), math.nan))
    return routine.compile(routine.constants([data.weight])[0] * total)


def _normal(routine: Routine, data: Observed, *, of_logs: bool = False) -> Density:
    """Return the log density of a normal error, given the previous error. With `of_logs`, it is one of logarithms.

    The standardized errors correlate as ρ^|t₁ − t₂|, which is an autoregression of order one at uneven times. Given the
    previous error z, the next is normal with the mean r·z and the variance 1 − r², where r = ρ^Δt.
    """
    observed = routine.constants(np.log(data.observed) if of_logs else data.observed)
    gaps = routine.constants(np.diff(data.times, prepend=-np.inf))  # The first gap is infinite, so its r is 0.
    previous = routine.variable()
    correlation = routine.formulas([data.correlation])()[0]
    log_correlation = where(correlation < 1, log(correlation), math.nan)

    def density(k: Index, expected: Real, sd: Real) -> Real:
        error = where(sd > 0, (observed[k] - (log(expected) if of_logs else expected)) / sd, math.nan)
        r = exp(gaps[k] * log_correlation)
        innovation, variance = error - r * previous, 1 - r * r
        previous.set(error)
        found = -0.5 * (innovation * innovation / variance + log(2 * math.pi * variance * sd * sd))
        return found - observed[k] if of_logs else found  # This is the density of the value, not of its logarithm.

    return density


def _of_counts(log_numerator: Callable[[Routine, Real, Real, Real], Real], routine: Routine, data: Observed) -> Density:
    """Return the density of independent counts, whose probability is exp(`log_numerator`)/count!."""
    counts = routine.constants(data.observed)
    log_factorials = routine.constants(math.lgamma(count + 1) for count in data.observed)
    return lambda k, expected, spread: log_numerator(routine, counts[k], expected, spread) - log_factorials[k]


def _poisson(routine: Routine, count: Real, expected: Real, _: Real) -> Real:
    mean = _within(expected, math.inf)
    return xlogy(count, mean) - mean


def _negative_binomial(routine: Routine, count: Real, expected: Real, spread: Real) -> Real:
    """The variance is mean + mean²/size. This form keeps its digits as the size grows towards the Poisson limit."""
    mean, size = _within(expected, math.inf), where(spread > 0, spread, math.nan)
    return _log_rising(routine, size, count) - size * log1p(mean / size) + xlogy(count, mean / (size + mean))


def _binomial(routine: Routine, count: Real, expected: Real, trials: Real) -> Real:
    """The gamma function extends the binomial coefficient to trials that the model gives, which are not whole."""
    probability, failures = _within(expected, 1), maximum(trials - count, 0)
    of_failures = where(failures.equals(0) & probability.equals(1), 0.0, failures * log1p(-probability))
    found = _log_rising(routine, failures + 1, count) + xlogy(count, probability) + of_failures
    return where(trials < count * (1 - ROUNDING), -math.inf, found)


def _within(value: Real, highest: float) -> Real:
    """Clip a value to the interval from 0 to `highest`, or return NaN if it lies outside by more than rounding."""
    return where((value >= -ROUNDING) & (value <= highest + ROUNDING), clip(value, 0, highest), math.nan)


def _log_rising(routine: Routine, x: Real, n: Real) -> Real:
    """Return log Γ(x + n) − log Γ(x), for x > 0 and n ≥ 0.

    For a large x the two terms nearly cancel, so their difference is taken within Stirling's series (Loader 2000).
    """
    end = x + n
    found = routine.variable((x - 0.5) * log1p(n / x) + n * (log(end) - 1) + _stirling_rest(end) - _stirling_rest(x))
    with routine.when(x < _STIRLING_FROM):
        found.set(library("lgamma", end) - library("lgamma", x))
    return found.now()


def _stirling_rest(x: Real) -> Real:
    """Return log Γ(x) − (x − ½)·log x + x − ½·log 2π, for a large x."""
    inverse_square = 1 / (x * x)
    return (1 / 12 - inverse_square * (1 / 360 - inverse_square * (1 / 1260 - inverse_square / 1680))) / x


_DENSITIES: dict[str, Callable[[Routine, Observed], Density]] = {
    "normal": _normal,
    "lognormal": partial(_normal, of_logs=True),
    "poisson": partial(_of_counts, _poisson),
    "negative_binomial": partial(_of_counts, _negative_binomial),
    "binomial": partial(_of_counts, _binomial),
}
