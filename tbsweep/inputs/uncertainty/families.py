"""The families of distributions: the ways to state each, and what they mean in scipy.stats."""

import math
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any

from tbsweep.errors import InputError

Fields = Mapping[str, float]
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
Z95 = NormalDist().inv_cdf(0.975)
_PERT_SHAPE = 4.0  # the usual weight of the mode
_SHAPES = (math.log(0.01), math.log(1e12))  # where the logarithm of a shape is sought


def forms_of(kind: str) -> str:
    return f"a {kind} distribution takes {', or '.join(' and '.join(form) for form in FORMS[kind])}."


def check_form(kind: str, given: set[str]) -> None:
    if not any(set(form) <= given <= {*form, "low", "high"} for form in FORMS[kind]):
        raise InputError(forms_of(kind))


def check_fields(kind: str, given: Fields) -> None:
    if kind == "loguniform" and given["low"] <= 0:
        raise InputError("a loguniform range must start above 0.")
    if "mode" in given and not given["low"] <= given["mode"] <= given["high"]:
        raise InputError("the mode must lie between low and high.")
    for field, value in given.items():
        least = 1 if field == "gsd" else 0
        if value <= least and field not in ("low", "high", "mode", "meanlog") and (kind, field) != ("normal", "mean"):
            raise InputError(f"{field} must be above {least}.")
    if kind == "beta":
        _beta_shapes(given)


def support(kind: str, fields: Fields | None = None) -> tuple[float, float]:
    """`low` and `high` stretch a beta distribution, and cut the others."""
    if kind == "beta":
        return (fields or {}).get("low", 0.0), (fields or {}).get("high", 1.0)
    return -math.inf if kind == "normal" else 0.0, math.inf


def law(kind: str, f: Fields, low: float, high: float) -> Any:
    """The uncut distribution."""
    from scipy import stats

    width = high - low
    match kind:
        case "loguniform":
            return stats.loguniform(low, high)
        case "triangular":
            return stats.triang((f["mode"] - low) / width, low, width)
        case "pert":
            weight, place = f.get("shape", _PERT_SHAPE), (f["mode"] - low) / width
            return stats.beta(1 + weight * place, 1 + weight * (1 - place), low, width)
        case "normal":
            return stats.norm(f["mean"], f["sd"])
        case "lognormal" if "mean" in f:
            spread = 1 + (f["sd"] / f["mean"]) ** 2
            return stats.lognorm(math.sqrt(math.log1p((f["sd"] / f["mean"]) ** 2)), scale=f["mean"] / math.sqrt(spread))
        case "lognormal":
            sigma = f.get("sigma") or f.get("sdlog") or math.log(f["gsd"])
            return stats.lognorm(sigma, scale=f.get("median") or math.exp(min(f["meanlog"], 709)))
        case "gamma":
            shape = f.get("shape") or (f["mean"] / f["sd"]) ** 2
            return stats.gamma(shape, scale=f["mean"] / shape if "mean" in f else f.get("scale") or 1 / f["rate"])
        case "weibull":
            return stats.weibull_min(f["shape"], scale=f["scale"])
    start, stop = support(kind, f)
    return stats.beta(*_beta_shapes(f), start, stop - start)


def _beta_shapes(f: Fields) -> tuple[float, float]:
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


def through(kind: str, ci: tuple[float, float], given: Fields) -> dict[str, float]:
    """The fields of the distribution that has these 2.5% and 97.5% quantiles."""
    (low, high), (start, stop) = ci, support(kind, given)
    if not start < low < high < stop:
        raise InputError(f"the ends of a {kind} distribution's ci must differ, and lie between {start:g} and {stop:g}.")
    if kind == "normal":
        return {"mean": (low + high) / 2, "sd": (high - low) / (2 * Z95)}
    if kind == "lognormal":
        return {"median": math.sqrt(low * high), "sigma": math.log(high / low) / (2 * Z95)}
    from scipy import special

    if kind == "gamma":
        shape = _shape_where(lambda a: special.gammainc(a, special.gammaincinv(a, 0.975) * low / high) - 0.025)
        return {"shape": shape, "scale": high / float(special.gammaincinv(shape, 0.975))}
    low, high = ((end - start) / (stop - start) for end in ci)
    alpha = _shape_where(lambda a: special.betainc(a, special.btdtrib(a, 0.975, high), low) - 0.025)
    return {"alpha": alpha, "beta": float(special.btdtrib(alpha, 0.975, high))}


def _shape_where(excess: Callable[[float], float]) -> float:
    from scipy.optimize import brentq

    try:
        return math.exp(brentq(lambda x: excess(math.exp(x)), *_SHAPES, xtol=1e-14))
    except ValueError:
        raise InputError("no distribution of this kind has such a ci. Try a lognormal one.") from None
