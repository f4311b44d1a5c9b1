"""The distribution of one parameter or of one target of a fit, truncated to its bounds.

Samples are drawn by inverse transform sampling: `quantile` maps uniform numbers u to values x. With F the cumulative
distribution function (CDF), truncation to [low, high] gives x = F⁻¹(F(low) + u (F(high) − F(low))). The arrays u and x
have the shape (rows,), and x is in the parameter's own units.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.errors import InputError
from tbsweep.inputs.uncertainty import families

Floats = NDArray[np.float64]
_BOUNDED_KINDS = ("uniform", "loguniform", "triangular", "pert", "discrete")
_MIN_MASS = 1e-6  # With less probability between the ends, differences of the CDF lose too many digits.
_MIN_TAIL = 1e-15  # A float near 1 cannot resolve a much smaller tail. For a normal distribution it is ±8 sd.


@dataclass(frozen=True)
class Distribution:
    """A univariate distribution of the family `kind`, with the support [`low`, `high`].

    `fields` are the family's parameters (see families.py), as the user gave them or as they were fitted to `ci`.
    """

    kind: str
    low: float
    high: float
    fields: dict[str, float]
    ci: list[float] = field(default_factory=list)  # the central 95% interval before truncation
    values: list[float] = field(default_factory=list)  # the values of a discrete distribution, in rising order
    weights: list[float] = field(default_factory=list)  # their probabilities

    @classmethod
    def checked(
        cls, kind: str, given: dict[str, float], bounds: tuple[float, float], ci: tuple[float, float] | None = None
    ) -> Distribution:
        """Build a continuous distribution from the fields `given` in a file, or raise an InputError."""
        families.check_form(kind, {*given, *(["ci"] if ci else [])})
        natural = families.support(kind)
        low, high = given.get("low", max(natural[0], bounds[0])), given.get("high", min(natural[1], bounds[1]))
        _check_ends(low, high, bounds)
        if ci:
            _check_ends(*ci, (low, high))
            given = families.fit_to_ci(kind, ci, given) | given
        families.check_fields(kind, given)
        fields = given if kind == "beta" else {k: v for k, v in given.items() if k not in ("low", "high")}
        distribution = cls(kind, low, high, fields, list(ci or ()))
        if distribution.has_tails and not distribution.kept_mass > _MIN_MASS:
            raise InputError(f"this {kind} distribution has next to no mass between {low:g} and {high:g}.")
        return distribution

    @classmethod
    def discrete(cls, values: list[float], weights: list[float] | None, bounds: tuple[float, float]) -> Distribution:
        """Build a distribution on the listed values. The weights are normalized, and are equal if None."""
        weights = [1.0] * len(values) if weights is None else weights
        if len(weights) != len(values):
            raise InputError(f"{len(values)} values have {len(weights)} weights. Give one for each.")
        if min(weights, default=0) < 0 or not sum(weights) > 0:
            raise InputError("give at least one value, and weights of 0 or more that are not all 0.")
        if len(set(values)) < len(values):
            raise InputError("a value is listed twice. To make it likelier, give `weights`.")
        _check_ends(min(values), max(values), bounds)
        pairs = sorted((value, weight / sum(weights)) for value, weight in zip(values, weights, strict=True) if weight)
        kept, probabilities = map(list, zip(*pairs, strict=True))
        return cls("discrete", kept[0], kept[-1], {}, values=kept, weights=probabilities)

    @classmethod
    def around(cls, value: float, bounds: tuple[float, float]) -> Distribution:
        """Return the default range: uniform on the value ±25%, inside the bounds."""
        return cls("uniform", max(value - abs(value) / 4, bounds[0]), min(value + abs(value) / 4, bounds[1]), {})

    @property
    def has_tails(self) -> bool:
        """Whether the family is one that the bounds truncate, and not one that is defined by its two ends."""
        return self.kind not in _BOUNDED_KINDS

    @property
    def varies(self) -> bool:
        """Whether more than one value is possible."""
        return self.low < self.high

    @property
    def kept_mass(self) -> float:
        """The probability that the distribution had between `low` and `high` before truncation."""
        return self._cdf_at_ends[1] - self._cdf_at_ends[0]

    def quantile(self, u: Floats) -> Floats:
        """Return the inverse CDF at the probabilities `u`.

        The commonest families use closed forms, which saves their jobs the second that scipy.stats takes to load.
        """
        low, high = self.low, self.high
        if self.kind == "uniform" or low == high:
            x = low + u * (high - low)
        elif self.kind == "loguniform":
            x = low * np.exp(u * math.log(high / low))
        elif self.kind == "triangular":
            mode, width = self.fields["mode"], high - low
            rising = low + np.sqrt(u * width * (mode - low))
            x = np.where(u * width < mode - low, rising, high - np.sqrt((1 - u) * width * (high - mode)))
        elif self.kind == "discrete":
            x = np.array(self.values)[np.searchsorted(np.cumsum(self.weights)[:-1], u, "right")]
        else:
            x = self._scipy.ppf(np.clip(self._cdf_at_ends[0] + u * self.kept_mass, _MIN_TAIL, 1 - _MIN_TAIL))
        return np.clip(x, low, high)

    def log_density(self, x: Floats) -> Floats:
        """Return the log density up to a constant. It is valid only where `beyond` is 0."""
        if self.kind == "uniform" or not self.varies:
            return np.zeros(len(x))
        return np.log(self.weights)[self._nearest(x)] if self.values else self._scipy.logpdf(x)

    def full_log_density(self, x: Floats) -> Floats:
        """Return the log density with its constant, which is −∞ outside the support.

        An interval that is open at one end, or is a single value, only says what is possible, and gives 0 there.
        """
        width, log_density = self.high - self.low, self.log_density(x)
        if self.values:
            return np.where(self.beyond(x) == 0, log_density, -np.inf)
        mass = self.kept_mass if self.kind != "uniform" else width if 0 < width < math.inf else 1.0
        return np.where((self.low <= x) & (x <= self.high), log_density - math.log(mass), -np.inf)

    def beyond(self, x: Floats) -> Floats:
        """Return the distance from each value to the nearest one that can be drawn. A normal one ends at ±8 sd."""
        if self.values:
            return np.abs(x - np.array(self.values)[self._nearest(x)])
        low, high = self.quantile(np.array([0.0, 1.0])) if self.has_tails else (self.low, self.high)
        return np.maximum(np.maximum(low - x, x - high), 0)

    def span(self) -> tuple[float, float]:
        """Return the interval that grids and diagrams show: the support, or the central 99% if there are tails."""
        return self.central(0.99) if self.has_tails else (self.low, self.high)

    def interval(self) -> tuple[float, float]:
        """Return the interval of a target: the stated one if it is uniform or discrete, and else the central 95%."""
        return (self.low, self.high) if self.kind in ("uniform", "discrete") else self.central(0.95)

    def central(self, probability: float) -> tuple[float, float]:
        """Return the equal-tailed interval that has this probability."""
        low, high = self.quantile(np.array([1 - probability, 1 + probability]) / 2)
        return float(low), float(high)

    def __str__(self) -> str:
        if self.values:
            odds = ":".join(f"{weight / min(self.weights):.3g}" for weight in self.weights)
            return f"one of {', '.join(f'{v:.4g}' for v in self.values)}{f', as {odds}' * (len(set(self.weights)) > 1)}"
        details = "".join(f", {name} {value:.4g}" for name, value in self.fields.items())
        if not self.has_tails:
            return f"{self.low:.4g} to {self.high:.4g}" + ("" if self.kind == "uniform" else f", {self.kind}{details}")
        interval = f", 95% from {self.ci[0]:.4g} to {self.ci[1]:.4g}" if self.ci else ""
        start, stop = families.support(self.kind, self.fields)
        cuts = [f"below {self.low:.4g}"] * (self.low > start) + [f"above {self.high:.4g}"] * (self.high < stop)
        return f"{self.kind}{interval}{details}" + (f", cut off {' and '.join(cuts)}" if cuts else "")

    def _nearest(self, x: Floats) -> NDArray[np.intp]:
        """Return the index of the discrete value that is nearest to each of `x`."""
        return np.searchsorted(np.convolve(self.values, [0.5, 0.5])[1:-1], x)

    @cached_property
    def _scipy(self) -> Any:
        return families.scipy_distribution(self.kind, self.fields, self.low, self.high)

    @cached_property
    def _cdf_at_ends(self) -> tuple[float, float]:
        """The CDF before truncation, at `low` and at `high`."""
        if not self.has_tails or (self.low, self.high) == families.support(self.kind, self.fields):
            return 0.0, 1.0
        return float(self._scipy.cdf(self.low)), float(self._scipy.cdf(self.high))


def _check_ends(low: float, high: float, bounds: tuple[float, float]) -> None:
    """Check that an interval is in order and inside the bounds."""
    if low > high:
        raise InputError(f"the range is reversed: {low:g} is above {high:g}. Give the lower end first.")
    if low < bounds[0] or high > bounds[1]:
        raise InputError(
            f"the range {low:g} to {high:g} leaves the bounds {bounds[0]:g} to {bounds[1]:g}. "
            "Narrow the range or widen the bounds."
        )
