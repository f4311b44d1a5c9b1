"""The distributions of observed values around what a model expects: their residuals and random draws.

A *term* is one row of a data table, and a *row* is one set of parameter values. Arrays have the shape (terms, rows),
unless a docstring gives another. The densities, of which a fit needs far more, are compiled in densities.py.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from tbsweep.compiled.program import Floats
from tbsweep.model.likelihood import ROUNDING, Observed

_SMALLEST_TAIL = 1e-300  # A smaller probability would underflow, so the residual of a count ends at ±37.


class Prediction(ABC):
    """The distribution of one observation's values, for some rows.

    `spread` is the sd, sigma, size or trials, and has no terms for a Poisson distribution. `correlation` is (rows,).
    """

    def __init__(self, data: Observed, expected: Floats, spread: Floats, correlation: Floats) -> None:
        self.data, self.expected, self.spread, self.correlation = data, expected, spread, correlation
        self._observed = np.array(data.observed)[:, None]

    @property
    def fitted(self) -> Floats:
        """The expected values on the scale of the data."""
        return self.expected

    @abstractmethod
    def residuals(self) -> Floats:
        """Return the residuals, which are about standard normal if the model is right. Positive means data above it."""

    def innovations(self) -> Floats:
        """Return the residuals without their correlation, so that they are independent if the model is right."""
        return self.residuals()

    @abstractmethod
    def draws(self, generator: np.random.Generator) -> Floats:
        """Return one random set of data for each row. It is NaN where the distribution's parameters are invalid."""


class Normal(Prediction):
    """Normal errors, whose standardized values correlate as ρ^|t₁ − t₂|: an autoregression of order one."""

    def _transformed(self, values: Floats) -> Floats:
        """Map values to the scale on which the errors are normal."""
        return values

    def _restored(self, values: Floats) -> Floats:
        return values

    def _memory(self) -> Floats:
        """Return r, the correlation of each term with the one before it, which is 0 for the first."""
        valid = np.where((self.correlation >= 0) & (self.correlation < 1), self.correlation, np.nan)
        gaps, positions = np.unique(np.diff(self.data.times, prepend=-np.inf), return_inverse=True)
        return (valid ** gaps[:, None])[positions]

    @np.errstate(all="ignore")
    def residuals(self) -> Floats:
        errors = self._transformed(self._observed) - self._transformed(self.expected)
        return np.where(self.spread > 0, errors / self.spread, np.nan)

    @np.errstate(all="ignore")
    def innovations(self) -> Floats:
        errors, memory = self.residuals(), self._memory()
        errors[1:] -= memory[1:] * errors[:-1]
        return errors / np.sqrt(1 - memory**2)

    @np.errstate(all="ignore")
    def draws(self, generator: np.random.Generator) -> Floats:
        memory = self._memory()
        errors = generator.standard_normal(memory.shape) * np.sqrt(1 - memory**2)
        for k in range(1, len(errors)):
            errors[k] += memory[k] * errors[k - 1]
        drawn = self._restored(self._transformed(self.expected) + self.spread * errors)
        return np.where(self.spread > 0, drawn, np.nan)


class Lognormal(Normal):
    """Normal errors in the logarithm, so that `expected` is the median."""

    def _transformed(self, values: Floats) -> Floats:
        return np.log(values)

    def _restored(self, values: Floats) -> Floats:
        return np.exp(values)


class _Counts(Prediction):
    """A distribution of independent counts."""

    @abstractmethod
    def _parameters(self) -> tuple[str, tuple[Floats, ...]]:
        """Return the name and the arguments of the method of NumPy's generator that draws these counts."""

    @abstractmethod
    def _tails(self, count: Floats) -> tuple[Floats, Floats]:
        """Return P(X ≤ count) and P(X > count), each accurate also where it is tiny. The count is not negative."""

    @np.errstate(all="ignore")
    def residuals(self) -> Floats:
        """Return quantile residuals (Dunn and Smyth 1996), at the middle of the count's step of the CDF.

        Pearson's residuals would be far from normal for small or overdispersed counts.
        """
        at_most, more = self._tails(self._observed)
        fewer, at_least = self._tails(np.maximum(self._observed - 1, 0))
        is_zero = self._observed == 0
        below, above = (np.where(is_zero, 0, fewer) + at_most) / 2, (np.where(is_zero, 1, at_least) + more) / 2
        return np.sign(above - below) * special.ndtri(np.maximum(np.minimum(below, above), _SMALLEST_TAIL))

    @np.errstate(all="ignore")
    def draws(self, generator: np.random.Generator) -> Floats:
        name, parameters = self._parameters()
        valid, drawn = np.isfinite(sum(parameters)), np.full(self.expected.shape, np.nan)
        drawn[valid] = getattr(generator, name)(*(values[valid] for values in parameters))
        return drawn


class Poisson(_Counts):
    """Counts whose variance is their mean."""

    def _parameters(self) -> tuple[str, tuple[Floats, ...]]:
        return "poisson", (_within(self.expected, math.inf),)

    def _tails(self, count: Floats) -> tuple[Floats, Floats]:
        mean = _within(self.expected, math.inf)
        return special.gammaincc(count + 1, mean), special.gammainc(count + 1, mean)


class NegativeBinomial(_Counts):
    """Counts with the mean m and the variance m + m²/size."""

    def _mean_and_size(self) -> tuple[Floats, Floats]:
        return _within(self.expected, math.inf), np.where(self.spread > 0, self.spread, np.nan)

    def _parameters(self) -> tuple[str, tuple[Floats, ...]]:
        mean, size = self._mean_and_size()
        return "negative_binomial", (size, size / (size + mean))

    def _tails(self, count: Floats) -> tuple[Floats, Floats]:
        mean, size = self._mean_and_size()
        total = size + mean
        return special.betainc(size, count + 1, size / total), special.betainc(count + 1, size, mean / total)


class Binomial(_Counts):
    """The successes among `spread` trials, each with the probability `expected`."""

    @property
    def fitted(self) -> Floats:
        return self.spread * self.expected

    def _parameters(self) -> tuple[str, tuple[Floats, ...]]:
        return "binomial", (np.round(_within(self.spread, math.inf)), _within(self.expected, 1))

    def _tails(self, count: Floats) -> tuple[Floats, Floats]:
        trials, probability = self._parameters()[1]
        failures, is_all = trials - count, (trials <= count) & np.isfinite(probability)
        at_most, more = (
            special.betainc(failures, count + 1, 1 - probability),
            special.betainc(count + 1, failures, probability),
        )
        return np.where(is_all, 1, at_most), np.where(is_all, 0, more)

    @np.errstate(all="ignore")
    def draws(self, generator: np.random.Generator) -> Floats:
        trials, probability = self._parameters()[1]
        valid, drawn = np.isfinite(trials + probability), np.full(self.expected.shape, np.nan)
        drawn[valid] = generator.binomial(trials[valid].astype(np.int64), probability[valid])
        return drawn


def _within(values: Floats, highest: float) -> Floats:
    """Return the values that lie between 0 and `highest`, and NaN for the others."""
    return np.where((values >= -ROUNDING) & (values <= highest + ROUNDING), np.clip(values, 0, highest), np.nan)


PREDICTIONS: dict[str, type[Prediction]] = {
    "normal": Normal,
    "lognormal": Lognormal,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "binomial": Binomial,
}
