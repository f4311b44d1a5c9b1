"""How a file states a range: two numbers, a distribution by its fields, or a list of values."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, Tag, model_validator

from tbsweep.errors import InputError
from tbsweep.inputs.fields import Number, Section, either, pair
from tbsweep.inputs.uncertainty.distributions import Distribution
from tbsweep.inputs.uncertainty.families import FORMS, forms_of

# As R and SciPy call them.
_OTHER_NAMES = {
    "unif": "uniform",
    "norm": "normal",
    "gaussian": "normal",
    "lnorm": "lognormal",
    "lognorm": "lognormal",
    "triang": "triangular",
    "triangle": "triangular",
    "betapert": "pert",
}
_ENDS = {"min": "low", "max": "high"}
_NOTABLE_CUT = 0.01  # of the mass: the interval that is sampled is then visibly not the stated one


def _kind(written: str) -> str:
    """The nearest name is never offered, since logitnormal is not lognormal."""
    word = re.sub(r"[-_ ]", "", written).lower()
    if (kind := _OTHER_NAMES.get(word, word)) not in FORMS:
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
        """Nor is the nearest field offered: a logmean is no mean, and a variance no sd."""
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
    for name, end in _ENDS.items():
        if name in given and end in given:
            raise InputError(f"{name} and {end} mean the same. Remove one.")
    given = {_ENDS.get(name, name): value for name, value in given.items()}
    return Distribution.checked(_kind(entry.distribution), given, bounds, entry.ci)


def interval_remarks(name: str, value: float, law: Distribution) -> list[str]:
    """Where a distribution through a study's interval does not say what the study said."""
    if not law.ci:
        return []
    remarks, (first, third), (low, high) = [], law.central(0.5), law.central(0.95)
    if not first <= value <= third:
        remarks.append(
            f"The value of {name}, {value:.4g}, lies far from {law.central(0)[0]:.4g}, the median of the {law.kind} "
            "distribution through its ci. Samples centre on that median; another distribution may suit the study."
        )
    if law.kept_mass < 1 - _NOTABLE_CUT:
        remarks.append(
            f"The bounds of {name} cut {1 - law.kept_mass:.0%} off its {law.kind} distribution, so 95% of its samples "
            f"lie from {low:.4g} to {high:.4g}, and not in its ci. A lognormal or beta distribution needs no cut."
        )
    return remarks
