"""Read a `range` from a model file or a configuration, and turn it into a `Distribution`.

A range is written as two numbers, as a distribution with named fields, or as a list of values with weights.
"""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, Tag, model_validator

from tbsweep.errors import InputError
from tbsweep.inputs.fields import Number, Section, either, pair
from tbsweep.inputs.uncertainty.distributions import Distribution
from tbsweep.inputs.uncertainty.families import FORMS, forms_of

# R and SciPy use these names for the families.
_ALIASES = {
    "unif": "uniform",
    "norm": "normal",
    "gaussian": "normal",
    "lnorm": "lognormal",
    "lognorm": "lognormal",
    "triang": "triangular",
    "triangle": "triangular",
    "betapert": "pert",
}
_END_ALIASES = {"min": "low", "max": "high"}
_MAX_SILENT_TRUNCATION = 0.01  # If the bounds remove more probability, the sampled interval visibly differs.


def _kind(written: str) -> str:
    """Return the family that a name means. No near spelling is suggested, because logitnormal is not lognormal."""
    word = re.sub(r"[-_ ]", "", written).lower()
    if (kind := _ALIASES.get(word, word)) not in FORMS:
        raise InputError(f"unknown distribution '{written[:80]}'. Choose from: {', '.join(FORMS)}.")
    return kind


class DistributionEntry(Section):
    """A distribution, by named fields in the parameter's own units."""

    distribution: str = Field("uniform", json_schema_extra={"examples": list(FORMS)})
    low: Number | None = None
    high: Number | None = None
    min: Number | None = Field(None, description="The same as low.")
    max: Number | None = Field(None, description="The same as high.")
    ci: Annotated[tuple[Number, Number], BeforeValidator(pair)] | None = Field(None, description="The central 95%.")
    mode: Number | None = None
    mean: Number | None = None
    sd: Number | None = None
    median: Number | None = None
    gsd: Number | None = Field(None, description="Geometric standard deviation.")
    sigma: Number | None = Field(None, description="Standard deviation of the logarithm.")
    meanlog: Number | None = Field(None, description="Mean of the natural logarithm.")
    sdlog: Number | None = Field(None, description="Standard deviation of the natural logarithm.")
    alpha: Number | None = None
    beta: Number | None = None
    shape1: Number | None = None
    shape2: Number | None = None
    shape: Number | None = None
    scale: Number | None = None
    rate: Number | None = None
    values: list[Number] | None = Field(None, description="The only values that are drawn.")
    weights: list[Number] | None = Field(None, description="One for each value. Default: all alike.")

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, data: Any) -> Any:
        """Refuse an unknown field without suggesting a near one, because logmean is not mean and variance is not sd."""
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields and (kind := data.get("distribution")) and isinstance(kind, str):
                raise InputError(f"unknown key '{key[:80]}': {forms_of(_kind(kind))}")
            if key not in cls.model_fields:
                raise InputError(f"unknown key '{key[:80]}': give low and high, or values, or name a `distribution`.")
        return data


RangeEntry = Annotated[
    Annotated[tuple[Number, Number], BeforeValidator(pair), Tag("<list>")]
    | Annotated[DistributionEntry, Tag("<mapping>")],
    either("give [low, high], or a distribution such as {distribution: normal, mean: 1, sd: 0.1}"),
]


def distribution_of(entry: tuple[float, float] | DistributionEntry, bounds: tuple[float, float]) -> Distribution:
    """Return the distribution that an entry states, truncated to `bounds`. Two numbers mean a uniform one."""
    if isinstance(entry, tuple):
        return Distribution.checked("uniform", {"low": entry[0], "high": entry[1]}, bounds)
    stated = entry.model_fields_set
    if stated & {"values", "weights"}:
        if entry.values is None or stated - {"values", "weights"}:
            raise InputError("a discrete range takes `values`, perhaps `weights`, and nothing else.")
        return Distribution.discrete(entry.values, entry.weights, bounds)
    if entry.ci and "distribution" not in stated:
        raise InputError("a ci needs its `distribution`: normal, lognormal, beta or gamma.")
    given = entry.model_dump(exclude={"distribution", "ci"}, exclude_none=True)
    for name, end in _END_ALIASES.items():
        if name in given and end in given:
            raise InputError(f"{name} and {end} mean the same. Remove one.")
    given = {_END_ALIASES.get(name, name): value for name, value in given.items()}
    return Distribution.checked(_kind(entry.distribution), given, bounds, entry.ci)


def interval_remarks(name: str, value: float, distribution: Distribution) -> list[str]:
    """Return warnings if a distribution that was fitted to a study's 95% interval misrepresents that study.

    It does so if the baseline `value` is outside its quartiles, or if the bounds truncate it noticeably.
    """
    if not distribution.ci:
        return []
    kind, median, removed = distribution.kind, distribution.central(0)[0], 1 - distribution.kept_mass
    remarks, quartiles, (low, high) = [], distribution.central(0.5), distribution.central(0.95)
    if not quartiles[0] <= value <= quartiles[1]:
        remarks.append(
            f"The value of {name}, {value:.4g}, lies far from {median:.4g}, the median of the {kind} "
            "distribution through its ci. Samples centre on that median; another distribution may suit the study."
        )
    if removed > _MAX_SILENT_TRUNCATION:
        remarks.append(
            f"The bounds of {name} cut {removed:.0%} off its {kind} distribution, so 95% of its samples "
            f"lie from {low:.4g} to {high:.4g}, and not in its ci. A lognormal or beta distribution needs no cut."
        )
    return remarks
