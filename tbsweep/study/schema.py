"""The shape of a configuration. Its published JSON Schema is made from these classes."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, WithJsonSchema, create_model

from tbsweep.inputs.fields import Names, Number, Section, Whole, shape
from tbsweep.inputs.uncertainty.ranges import DistributionEntry
from tbsweep.sweeps import methods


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


class SweepKeys(Section):
    """Those that several designs have."""

    design: str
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
    groups: dict[str, Names] = Field({}, description="Parameters that count as one factor, by its name.")
    file: str | None = Field(None, description="CSV or parquet, relative to this file.")
    chunk_rows: Annotated[Whole, Field(ge=1)] | None = None


def _field(option: methods.Option) -> Any:
    limits = Field(ge=option.least, le=option.most, multiple_of=option.multiple_of)
    kind = bool if isinstance(option.default, bool) else Annotated[Whole, limits]
    return kind, Field(option.default, description=option.description)


if TYPE_CHECKING:
    SweepEntry = SweepKeys
else:
    SweepEntry = create_model(
        "SweepEntry",
        __base__=SweepKeys,
        design=(Literal[methods.NAMES], ...),
        **{key: _field(option) for name in methods.NAMES for key, option in methods.named(name).options.items()},
    )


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
