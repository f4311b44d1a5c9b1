"""The families of probability distributions, and the conversion of their parameters to those of scipy.stats.

A user states a distribution by its `kind`, such as gamma, and by named *fields*, such as mean and sd. A mean and an sd
are converted by the method of moments, and a 95% interval by matching its two quantiles. SciPy is imported inside the
functions, because a job that samples only simple ranges must not load it.
"""

import math
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any

from tbsweep.errors import InputError

Fields = Mapping[str, float]
# The sets of fields by which each family can be stated. `ci` is the central 95% interval.
FORMS: dict[str, tuple[tuple[str, ...], ...]] = {
    "uniform": (("low", "high"),),
    "loguniform": (("low", "high"),),
    "triangular": (("low", "mode", "high"),),
    "pert": (("low", "mode", "high"), ("low", "mode", "high", "shape")),
    "normal": (("mean", "sd"), ("ci",)),
    "lognormal": (("mean", "sd"), ("median", "gsd"), ("median", "sigma"), ("meanlog", "sdlog"), ("ci",)),
    "beta": (("mean", "sd"), ("alpha", "beta"), ("shape1", "shape2"), ("ci",)),
    "gamma": (("mean", "sd"), ("shape", "scale"), ("shape", "rate"), ("ci",)),
    "weibull": (("shape", "scale"),),
}
Z95 = NormalDist().inv_cdf(0.975)  # A 95% interval reaches this many standard deviations from a normal mean.
_PERT_SHAPE = 4.0  # This is the weight of the mode in the classical PERT mean, (low + 4 mode + high) / 6.
_LOG_SHAPE_BRACKET = (math.log(0.01), math.log(1e12))  # The shapes run from extremely skewed to nearly normal.


def forms_of(kind: str) -> str:
    """Say, for a message, which fields a family takes."""
    return f"a {kind} distribution takes {', or '.join(' and '.join(form) for form in FORMS[kind])}."


def check_form(kind: str, given: set[str]) -> None:
    """Check that the `given` fields are one of the family's forms. Any form may add low and high."""
    if not any(set(form) <= given <= {*form, "low", "high"} for form in FORMS[kind]):
        raise InputError(forms_of(kind))


def check_fields(kind: str, given: Fields) -> None:
    """Check that the fields' values define a distribution of this family."""
    if kind == "loguniform" and given["low"] <= 0:
        raise InputError("a loguniform range must start above 0.")
    if "mode" in given and not given["low"] <= given["mode"] <= given["high"]:
        raise InputError("the mode must lie between low and high.")
    for field, value in given.items():
        minimum = 1 if field == "gsd" else 0
        if value <= minimum and field not in ("low", "high", "mode", "meanlog") and (kind, field) != ("normal", "mean"):
            raise InputError(f"{field} must be above {minimum}.")
    if kind == "beta":
        _beta_shapes(given)


def support(kind: str, fields: Fields | None = None) -> tuple[float, float]:
    """Return the support before truncation. `low` and `high` rescale a beta distribution, and truncate the others."""
    if kind == "beta":
        return (fields or {}).get("low", 0.0), (fields or {}).get("high", 1.0)
    return -math.inf if kind == "normal" else 0.0, math.inf


def scipy_distribution(kind: str, f: Fields, low: float, high: float) -> Any:
    """Return the frozen scipy.stats distribution with the fields `f`, before truncation.

    `low` and `high` are used only by the families that they define: loguniform, triangular and PERT.
    """
    from scipy import stats

    width = high - low
    match kind:
        case "loguniform":
            return stats.loguniform(low, high)
        case "triangular":
            return stats.triang((f["mode"] - low) / width, low, width)
        case "pert":
            weight, relative_mode = f.get("shape", _PERT_SHAPE), (f["mode"] - low) / width
            return stats.beta(1 + weight * relative_mode, 1 + weight * (1 - relative_mode), low, width)
        case "normal":
            return stats.norm(f["mean"], f["sd"])
        case "lognormal" if "mean" in f:
            cv_squared = (f["sd"] / f["mean"]) ** 2
            return stats.lognorm(math.sqrt(math.log1p(cv_squared)), scale=f["mean"] / math.sqrt(1 + cv_squared))
        case "lognormal":
            sigma = f.get("sigma") or f.get("sdlog") or math.log(f["gsd"])
            return stats.lognorm(
                sigma, scale=f.get("median") or math.exp(min(f["meanlog"], 709))
            )  # exp(710) overflows.
        case "gamma":
            shape = f.get("shape") or (f["mean"] / f["sd"]) ** 2
            return stats.gamma(shape, scale=f["mean"] / shape if "mean" in f else f.get("scale") or 1 / f["rate"])
        case "weibull":
            return stats.weibull_min(f["shape"], scale=f["scale"])
    start, stop = support(kind, f)
    return stats.beta(*_beta_shapes(f), start, stop - start)


def _beta_shapes(f: Fields) -> tuple[float, float]:
    """Return the shape parameters α and β, by the method of moments if the fields give a mean and an sd."""
    start, stop = support("beta", f)
    if "mean" in f:
        mean = (f["mean"] - start) / (stop - start) if stop > start else 0.0
        size = mean * (1 - mean) * ((stop - start) / f["sd"]) ** 2 - 1
        a, b = mean * size, (1 - mean) * size
    else:
        a, b = f.get("alpha") or f["shape1"], f.get("beta") or f["shape2"]
    if min(a, b, stop - start) <= 0:
        raise InputError("no beta distribution has these values. Lower sd, or give low and high around the mean.")
    return a, b


def fit_to_ci(kind: str, ci: tuple[float, float], given: Fields) -> dict[str, float]:
    """Return the fields of the distribution whose 2.5% and 97.5% quantiles are `ci`.

    The normal and lognormal families have closed forms. For gamma and beta, the upper quantile fixes the second
    parameter for any first shape, and the lower quantile then gives one equation for that shape.
    """
    (low, high), (start, stop) = ci, support(kind, given)
    if not start < low < high < stop:
        raise InputError(f"the ends of a {kind} distribution's ci must differ, and lie between {start:g} and {stop:g}.")
    if kind == "normal":
        return {"mean": (low + high) / 2, "sd": (high - low) / (2 * Z95)}
    if kind == "lognormal":
        return {"median": math.sqrt(low * high), "sigma": math.log(high / low) / (2 * Z95)}
    from scipy import special

    if kind == "gamma":
        shape = _solve_for_shape(lambda a: special.gammainc(a, special.gammaincinv(a, 0.975) * low / high) - 0.025)
        return {"shape": shape, "scale": high / float(special.gammaincinv(shape, 0.975))}
    low, high = ((end - start) / (stop - start) for end in ci)
    alpha = _solve_for_shape(lambda a: special.betainc(a, special.btdtrib(a, 0.975, high), low) - 0.025)
    return {"alpha": alpha, "beta": float(special.btdtrib(alpha, 0.975, high))}


def _solve_for_shape(residual: Callable[[float], float]) -> float:
    """Find the shape at which `residual` is 0, by Brent's method on the logarithm of the shape."""
    from scipy.optimize import brentq

    try:
        return math.exp(brentq(lambda x: residual(math.exp(x)), *_LOG_SHAPE_BRACKET, xtol=1e-14))
    except ValueError:
        raise InputError("no distribution of this kind has such a ci. Try a lognormal one.") from None
