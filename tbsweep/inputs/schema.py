"""The keys of a model file, as pydantic classes. The published JSON Schema is generated from them.

These classes check only the structure and the numbers. model_file.py checks the names and the expressions.
"""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, Tag, WithJsonSchema

from tbsweep.inputs.cost_effectiveness import CostEffectivenessEntry
from tbsweep.inputs.data.keys import ObservationEntry, TableEntry
from tbsweep.inputs.fields import Bound, Names, Number, Section, Text, either, list_as_mapping, pair
from tbsweep.inputs.optimal_control import OptimalControlEntry
from tbsweep.inputs.uncertainty.joint_file import UncertaintyKeys
from tbsweep.inputs.uncertainty.ranges import RangeEntry


class ParameterEntry(Section):
    """A parameter with more than a value."""

    value: Number
    bounds: Annotated[tuple[Bound, Bound], BeforeValidator(pair)] | None = Field(
        None, description="The valid values, among which thresholds are sought. Default: 0 to infinity."
    )
    range: RangeEntry | None = Field(None, description="The range or distribution to sample. Default: the value ±25%.")
    description: Text = ""
    unit: Text = ""
    source: Text = Field("", description="Where the value comes from, for the manuscript's table of parameters.")
    assumed: bool = Field(False, description="True if the source gives no value and this one is assumed.")


class ClaimEntry(Section):
    """A result that a publication states, to be checked against the model."""

    where: Text = ""
    quantity: str = Field(description="A sample column, such as R0, sens_beta or endemic_stability.")
    printed: Text | None = Field(None, description="A number with its printed digits, or a word such as stable.")
    formula: Text | None = None
    set: dict[str, Number] = {}
    note: Text = ""


class StartEntry(Section):
    """The start of trajectories. With the state `endemic`, each sample starts at its own stable endemic state."""

    time: Number = 0.0
    state: Literal["initial", "endemic"] = "initial"


def _allow_indices(schema: dict[str, Any]) -> None:
    """Let the JSON Schema accept keys such as S[age], which an editor sees but these classes see only expanded."""
    for name, section in schema["properties"].items():
        entries = section["additionalProperties"] if name == "scenarios" else section
        if "additionalProperties" in entries:
            entries["patternProperties"] = {r"\[": {"description": "One entry for every level, or a list of them."}}


class ModelFile(UncertaintyKeys):
    """A tbsweep model."""

    model_config = ConfigDict(json_schema_extra=_allow_indices)

    title: Text = ""
    source: Text = ""
    description: Text = ""
    time_unit: Text = ""
    caveats: list[Text] = Field([], description="Sentences that every result of this model repeats as warnings.")
    strata: dict[str, list[Text]] = Field({}, description="Dimension: its levels. Keys may then have indices: S[age].")
    data: dict[str, TableEntry] = Field({}, description="Tables over time. TABLE.COLUMN is then a function of t.")
    equations: dict[str, Text] = Field(description="Compartment: right-hand side.")
    definitions: dict[str, Text] = Field({}, description="Named sub-expressions, in any order.")
    infected: Names
    new_infections: dict[str, Text] = Field(
        {}, description="Infected compartment: its rate of new infections. Default: inferred."
    )
    disease_free: dict[str, Text] = Field(
        {}, description="The disease-free state, if `equations` and `initial` do not fix it."
    )
    initial: dict[str, Text] = Field({}, description="Compartments left out start at 0.")
    start: StartEntry = StartEntry()
    horizon: Number | None = Field(None, description="The time at which trajectories end. It is not a duration.")
    period: Text | None = Field(None, description="The time after which the equations repeat.")
    scenarios: dict[str, dict[str, Text]] = Field({}, description="Name: {parameter: what replaces it}.")
    series: Annotated[
        dict[str, Text],
        BeforeValidator(list_as_mapping),
        WithJsonSchema({"type": ["object", "array"], "additionalProperties": {"type": ["number", "string"]}}),
    ] = Field(
        {}, description="The quantities to plot over time. Default: the compartments and the rate of new infections."
    )
    parameters: dict[
        str,
        Annotated[
            Annotated[Number, Tag("<scalar>")] | Annotated[ParameterEntry, Tag("<mapping>")],
            either("give a number, or {value: …, range: [low, high]}"),
        ],
    ]
    controls: Names = Field([], description="Default: the two parameters with the largest sensitivity index.")
    outputs: dict[str, Text] = {}
    observations: dict[str, ObservationEntry] = Field({}, description="For a fit: columns that measure the model.")
    optimal_control: OptimalControlEntry | None = None
    cost_effectiveness: CostEffectivenessEntry | None = None
    claims: list[ClaimEntry] = []
