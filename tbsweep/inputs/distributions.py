"""Where a parameter is sampled: a distribution in natural units, cut at the parameter's bounds."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbsweep.errors import InputError

Floats = NDArray[np.float64]
FIELDS: dict[str, tuple[tuple[str, ...], ...]] = {
    "uniform": (("low", "high"),),
    "loguniform": (("low", "high"),),
    "triangular": (("low", "mode", "high"),),
    "normal": (("mean", "sd"),),
    "lognormal": (("mean", "sd"), ("median", "gsd"), ("median", "sigma")),
    "beta": (("mean", "sd"), ("alpha", "beta")),
    "gamma": (("mean", "sd"), ("shape", "scale"), ("shape", "rate")),
}
_BOXES = ("uniform", "loguniform", "triangular")


@dataclass(frozen=True)
class Distribution:
    """`low` and `high` are the ends of the support. The other fields are as the user gave them."""

    kind: str
    low: float
    high: float
    fields: dict[str, float]

    @classmethod
    def checked(cls, kind: str, given: dict[str, float], bounds: tuple[float, float]) -> "Distribution":
        if not any(set(form) <= set(given) <= {*form, "low", "high"} for form in FIELDS[kind]):
            forms = ", or ".join(" and ".join(form) for form in FIELDS[kind])
            raise InputError(f"a {kind} distribution takes {forms}.")
        natural = {"normal": (-math.inf, math.inf), "beta": (0.0, 1.0)}.get(kind, (0.0, math.inf))
        low, high = given.get("low", max(natural[0], bounds[0])), given.get("high", min(natural[1], bounds[1]))
        if low > high:
            raise InputError(f"the range is reversed: {low:g} is above {high:g}. Give the lower end first.")
        if low < bounds[0] or high > bounds[1]:
            raise InputError(
                f"the range {low:g} to {high:g} leaves the bounds {bounds[0]:g} to {bounds[1]:g}. "
                "Narrow the range or widen the bounds."
            )
        if kind == "loguniform" and low <= 0:
            raise InputError("a loguniform range must start above 0.")
        if not low <= given.get("mode", low) <= high:
            raise InputError("the mode must lie between low and high.")
        for field, value in given.items():
            least = 1 if field == "gsd" else 0
            if value <= least and field not in ("low", "high", "mode") and (kind, field) != ("normal", "mean"):
                raise InputError(f"{field} must be above {least}.")
        fields = given if kind == "beta" else {k: v for k, v in given.items() if k not in ("low", "high")}
        made = cls(kind, low, high, fields)
        if kind not in _BOXES:
            cdf, _ = made._law()
            if not cdf(high) - cdf(low) > 1e-6:
                raise InputError(f"this {kind} distribution has next to no mass between {low:g} and {high:g}.")
        return made

    @classmethod
    def around(cls, value: float, bounds: tuple[float, float]) -> "Distribution":
        """The default: the value ±25%, inside the bounds."""
        return cls("uniform", max(value - abs(value) / 4, bounds[0]), min(value + abs(value) / 4, bounds[1]), {})

    def quantile(self, u: Floats) -> Floats:
        low, high = self.low, self.high
        if self.kind == "uniform" or low == high:
            x = low + u * (high - low)
        elif self.kind == "loguniform":
            x = low * np.exp(u * math.log(high / low))
        elif self.kind == "triangular":
            mode, width = self.fields["mode"], high - low
            rising = low + np.sqrt(u * width * (mode - low))
            x = np.where(u * width < mode - low, rising, high - np.sqrt((1 - u) * width * (high - mode)))
        else:
            cdf, inverse = self._law()
            x = inverse(np.clip(cdf(low) + u * (cdf(high) - cdf(low)), 1e-15, 1 - 1e-15))
        return np.clip(x, low, high)

    @property
    def has_tails(self) -> bool:
        return self.kind not in _BOXES

    def span(self) -> tuple[float, float]:
        """The interval for grids and diagrams: the support, or the central 99% of a distribution with tails."""
        if not self.has_tails:
            return self.low, self.high
        low, high = self.quantile(np.array([0.005, 0.995]))
        return float(low), float(high)

    def __str__(self) -> str:
        details = "".join(f", {name} {value:.4g}" for name, value in self.fields.items())
        if self.has_tails:
            return f"{self.kind}{details}"
        return f"{self.low:.4g} to {self.high:.4g}" + ("" if self.kind == "uniform" else f", {self.kind}{details}")

    def _law(self) -> tuple[Callable[[float], float], Callable[[Floats], Floats]]:
        """The uncut distribution function and its inverse."""
        from scipy import special  # a third of the import time of scipy.stats, and only where it is needed

        f = self.fields
        if self.kind == "normal":
            return lambda x: special.ndtr((x - f["mean"]) / f["sd"]), lambda u: f["mean"] + f["sd"] * special.ndtri(u)
        if self.kind == "lognormal":
            if "mean" in f:
                sigma = math.sqrt(math.log1p((f["sd"] / f["mean"]) ** 2))
                mu = math.log(f["mean"]) - sigma**2 / 2
            else:
                mu, sigma = math.log(f["median"]), f.get("sigma") or math.log(f["gsd"])
            return (
                lambda x: special.ndtr((math.log(x) - mu) / sigma) if x > 0 else 0.0,
                lambda u: np.exp(mu + sigma * special.ndtri(u)),
            )
        if self.kind == "gamma":
            shape = f.get("shape") or (f["mean"] / f["sd"]) ** 2
            scale = f["mean"] / shape if "mean" in f else f.get("scale") or 1 / f["rate"]
            return lambda x: special.gammainc(shape, max(x, 0) / scale), lambda u: scale * special.gammaincinv(shape, u)
        start = f.get("low", 0.0)
        width = f.get("high", 1.0) - start
        if "mean" in f:
            mean = (f["mean"] - start) / width if width else 0.0
            size = mean * (1 - mean) * (width / f["sd"]) ** 2 - 1
            a, b = mean * size, (1 - mean) * size
        else:
            a, b = f["alpha"], f["beta"]
        if min(a, b, width) <= 0:
            raise InputError("no beta distribution has these values. Lower sd, or give low and high around the mean.")
        return (
            lambda x: special.betainc(a, b, (x - start) / width),
            lambda u: start + width * special.betaincinv(a, b, u),
        )
