"""The shape of model files and configurations. The published JSON Schemas are made from these classes."""

from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
)

from tbsweep.errors import InputError, suggestion
from tbsweep.inputs.distributions import FIELDS, Distribution
from tbsweep.inputs.fields import (
    Bound,
    Names,
    Number,
    Section,
    Text,
    Whole,
    either,
    named_after_themselves,
    pair,
    shape,
)
from tbsweep.inputs.fields import validate as validate


class DistributionEntry(Section):
    """A distribution, by named fields in the parameter's own units."""

    distribution: str = Field("uniform", json_schema_extra={"enum": list(FIELDS)})
    low: Number | None = None
    high: Number | None = None
    mode: Number | None = None
    mean: Number | None = None
    sd: Number | None = None
    median: Number | None = None
    gsd: Number | None = Field(None, description="Geometric standard deviation.")
    sigma: Number | None = Field(None, description="Standard deviation of the logarithm.")
    alpha: Number | None = None
    beta: Number | None = None
    shape: Number | None = None
    scale: Number | None = None
    rate: Number | None = None


RangeEntry = Annotated[
    Annotated[tuple[Number, Number], BeforeValidator(pair), Tag("<list>")]
    | Annotated[DistributionEntry, Tag("<mapping>")],
    either("give [low, high], or a distribution such as {distribution: normal, mean: 1, sd: 0.1}"),
]


def distribution_of(entry: tuple[float, float] | DistributionEntry, bounds: tuple[float, float]) -> Distribution:
    if isinstance(entry, tuple):
        return Distribution.checked("uniform", {"low": entry[0], "high": entry[1]}, bounds)
    if entry.distribution not in FIELDS:
        raise InputError(f"unknown distribution '{entry.distribution}'.{suggestion(entry.distribution, FIELDS)}")
    return Distribution.checked(
        entry.distribution, entry.model_dump(exclude={"distribution"}, exclude_none=True), bounds
    )


class ParameterEntry(Section):
    value: Number
    bounds: Annotated[tuple[Bound, Bound], BeforeValidator(pair)] | None = Field(
        None, description="Where the parameter has meaning and thresholds are sought. Default: 0 to infinity."
    )
    range: RangeEntry | None = Field(None, description="Where it is sampled. Default: the value ±25%.")
    description: Text = ""
    unit: Text = ""
    assumed: bool = Field(False, description="The source gives no value.")


class ClaimEntry(Section):
    """What a publication says, to be checked."""

    where: Text = ""
    quantity: str = Field(description="A sample column, such as R0, sens_beta or endemic_stability.")
    printed: Text | None = Field(None, description="A number with its printed digits, or a word such as stable.")
    formula: Text | None = None
    set: dict[str, Number] = {}
    note: Text = ""


class StartEntry(Section):
    """With the state `endemic`, each row starts at its own stable endemic state."""

    time: Number = 0.0
    state: Literal["initial", "endemic"] = "initial"


def _allow_indices(schema: dict[str, Any]) -> None:
    """These classes see a file after its strata are expanded; an editor sees it before."""
    for name, section in schema["properties"].items():
        entries = section["additionalProperties"] if name == "scenarios" else section
        if "additionalProperties" in entries:
            entries["patternProperties"] = {r"\[": {"description": "One entry for every level, or a list of them."}}


class ModelFile(Section):
    """A tbsweep model."""

    model_config = ConfigDict(json_schema_extra=_allow_indices)

    title: Text = ""
    source: Text = ""
    description: Text = ""
    time_unit: Text = ""
    strata: dict[str, list[Text]] = Field({}, description="Dimension: its levels. Keys may then have indices: S[age].")
    equations: dict[str, Text] = Field(description="Compartment: right-hand side.")
    definitions: dict[str, Text] = Field({}, description="Named sub-expressions, in any order.")
    infected: Names
    new_infections: dict[str, Text] = Field({}, description="Inferred when left out.")
    disease_free: dict[str, Text] = Field({}, description="Needed only where the equations and initial do not fix it.")
    initial: dict[str, Text] = Field({}, description="Compartments left out start at 0.")
    start: StartEntry = StartEntry()
    horizon: Number | None = Field(None, description="The end of the time course, on the clock of `start`.")
    period: Text | None = Field(None, description="The time after which the equations repeat.")
    scenarios: dict[str, dict[str, Text]] = Field({}, description="Name: {parameter: what replaces it}.")
    series: Annotated[
        dict[str, Text],
        BeforeValidator(named_after_themselves),
        WithJsonSchema({"type": ["object", "array"], "additionalProperties": {"type": ["number", "string"]}}),
    ] = Field({}, description="What is drawn over time. Default: the compartments and the rate of new infections.")
    parameters: dict[
        str,
        Annotated[
            Annotated[Number, Tag("<scalar>")] | Annotated[ParameterEntry, Tag("<mapping>")],
            either("give a number, or {value: …, range: [low, high]}"),
        ],
    ]
    controls: Names = Field([], description="Default: the two parameters with the largest sensitivity index.")
    outputs: dict[str, Text] = {}
    claims: list[ClaimEntry] = []


class AxisEntry(Section):
    """Evenly spaced values of a grid."""

    start: Number = Field(alias="from")
    to: Number
    points: Annotated[Whole, Field(ge=1)] = 101
    log: bool = False


def _axis_or_range(value: Any) -> str:
    return "<axis>" if isinstance(value, dict) and {"from", "to", "points", "log"} & set(value) else shape(value)


Varied = Annotated[
    Annotated[list[Number], Tag("<list>")]
    | Annotated[AxisEntry, Tag("<axis>")]
    | Annotated[DistributionEntry, Tag("<mapping>")]
    | Annotated[Number | None, Tag("<scalar>")],
    Discriminator(_axis_or_range),
]


class SweepEntry(Section):
    design: Literal["grid", "sobol", "lhs", "morris", "efast", "table"]
    models: Names = Field([], description="Default: every model.")
    vary: (
        Annotated[
            Annotated[list[str], Tag("<list>")]
            | Annotated[dict[str, Varied], Tag("<mapping>")]
            | Annotated[Names, Tag("<scalar>")],
            Discriminator(shape),
        ]
        | None
    ) = Field(None, description="Default: the controls for a grid, else every parameter.")
    set: dict[str, Number] = Field({}, description="Values that replace the model's.")
    samples: Annotated[Whole, Field(ge=2)] | None = Field(None, description="Base samples.")
    outputs: Names = Field([], description="What gets indices. Default: R0 and the model's outputs.")
    columns: Names = Field([], description="The result columns to keep. Default: all.")
    second_order: bool = False
    levels: Annotated[Whole, Field(ge=2, le=100, multiple_of=2)] = 4
    file: str | None = Field(None, description="CSV or parquet, relative to this file.")
    chunk_rows: Annotated[Whole, Field(ge=1)] | None = None


class ConfigFile(Section):
    """A tbsweep configuration."""

    seed: Annotated[Whole, Field(ge=0)] = 0
    models: Annotated[
        list[str],
        BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
        WithJsonSchema({"type": ["array", "string"], "items": {"type": "string"}}),
    ] = Field(min_length=1, description="Paths or patterns relative to this file, or names of shipped models.")
    sweeps: dict[str, SweepEntry] | None = Field(None, description="Default: a grid, a Sobol and an LHS sweep.")
    chunk_rows: Annotated[Whole, Field(ge=1)] | None = Field(None, description="Rows in a job. It changes no result.")
    max_rows: Annotated[Whole, Field(ge=1)] = Field(10**9, description="A run with more rows is refused.")
