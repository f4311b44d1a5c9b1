"""The keys of a configuration, as pydantic classes, and the JSON Schemas that editors use.

`python -m tbsweep.study.schema FOLDER` writes the JSON Schemas of a configuration and of a model file. The classes'
docstrings and descriptions are published in them.
"""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, WithJsonSchema, create_model

from tbsweep.inputs.fields import Names, Number, Section, Whole, shape
from tbsweep.inputs.schema import ModelFile
from tbsweep.inputs.uncertainty.ranges import DistributionEntry
from tbsweep.sweeps import methods


class AxisEntry(Section):
    """Evenly spaced values of a grid."""

    start: Number = Field(alias="from")
    to: Number
    points: Annotated[Whole, Field(ge=1)] = 101
    log: bool = False


def _axis_or_range(value: Any) -> str:
    """Tell pydantic which form an entry of `vary` has, so that it reports errors for that form only."""
    return "<axis>" if isinstance(value, dict) and {"from", "to", "points", "log"} & set(value) else shape(value)


Varied = Annotated[
    Annotated[list[Number], Tag("<list>")]
    | Annotated[AxisEntry, Tag("<axis>")]
    | Annotated[DistributionEntry, Tag("<mapping>")]
    | Annotated[Number | None, Tag("<scalar>")],
    Discriminator(_axis_or_range),
]


class SweepKeys(Section):
    """The keys of a sweep, apart from the options that belong to one design."""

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
    """Convert a design's option to the type and the default of a pydantic field."""
    limits = Field(ge=option.minimum, le=option.maximum, multiple_of=option.multiple_of)
    kind = bool if isinstance(option.default, bool) else Annotated[Whole, limits]
    return kind, Field(option.default, description=option.description)


# Each design adds its own options, so the class is built at run time.
if TYPE_CHECKING:
    SweepEntry = SweepKeys
else:
    SweepEntry = create_model(
        "SweepEntry",
        __base__=SweepKeys,
        design=(Literal[methods.NAMES], ...),
        **{key: _field(option) for name in methods.NAMES for key, option in methods.named(name).options.items()},
    )


class ModelEntry(Section):
    """A model file that stands for several models, such as one for each country."""

    file: str
    each: dict[str, Annotated[Names, Field(min_length=1)]] = Field(
        {}, description="For a key of the tables' `where`, the values that each get a model."
    )


Listed = Annotated[
    Annotated[ModelEntry, Tag("<mapping>")] | Annotated[str, Tag("<scalar>")],
    Discriminator(lambda value: "<mapping>" if isinstance(value, dict) else "<scalar>"),
]
_LISTED_SCHEMAS = [{"type": "string"}, ModelEntry.model_json_schema()]


class ConfigFile(Section):
    """A tbsweep configuration."""

    seed: Annotated[Whole, Field(ge=0)] = 0
    models: Annotated[
        list[Listed],
        BeforeValidator(lambda value: [value] if isinstance(value, str | dict) else value),
        WithJsonSchema({"type": ["array", "string", "object"], "items": {"anyOf": _LISTED_SCHEMAS}}),
    ] = Field(min_length=1, description="Paths or patterns relative to this file, or names of shipped models.")
    sweeps: dict[str, SweepEntry] | None = Field(
        None, description="Default: a fit for a model with observations, else a grid, a Sobol and an LHS sweep."
    )
    figures: Names = Field([], description="Figures to draw beside the main ones: names, or patterns with *.")
    chunk_rows: Annotated[Whole, Field(ge=1)] | None = Field(None, description="Rows in a job. It changes no result.")
    max_rows: Annotated[Whole, Field(ge=1)] = Field(10**9, description="A run with more rows is refused.")


def schemas() -> dict[str, str]:
    """Return the text of each JSON Schema, by its file name."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{name}.schema.json": json.dumps(dialect | kind.model_json_schema(), indent=2, ensure_ascii=False) + "\n"
        for name, kind in (("model", ModelFile), ("config", ConfigFile))
    }


if __name__ == "__main__":
    for file_name, content in schemas().items():
        Path(sys.argv[1], file_name).write_text(content, encoding="utf-8")
