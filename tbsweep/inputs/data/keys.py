"""The structure of the keys `data` and `observations`, as pydantic classes."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from tbsweep.inputs.fields import Number, Section, Text

EXPRESSION_FIELDS = ("observed", "expected", "sd", "sigma", "ci", "size", "trials", "correlation")
DateOrder = Literal["day_first", "month_first"]


class TableEntry(Section):
    """A table with one row for each time. It is read from `file`, or written out as `times` and `columns`."""

    file: str | None = Field(None, description="A text table, a workbook or a parquet file, beside the model file.")
    sheet: Text | None = Field(None, description="The sheet of a workbook, if several have the columns.")
    time: Text | None = Field(None, description="The column of times. Not needed if the years run across the top.")
    where: dict[str, Text] = Field({}, description="Column: the value that a row must have, as in {iso3: NGA}.")
    origin: Text | None = Field(None, description="The date at which t = 0. Dates need it, unless t is the year.")
    dates: DateOrder | None = Field(None, description="How to read a date such as 01/02/2020.")
    times: list[Text] = Field([], description="Without `file`: the time of each row.")
    columns: dict[str, list[Number | None]] = Field({}, description="Without `file`: each column's values, or null.")
    source: Text = Field("", description="Where the numbers come from.")


class ObservationEntry(Section):
    """Observed values, what the model expects them to be, and how they scatter around that."""

    observed: Text = Field(description="A column such as tb.cases, or arithmetic on columns.")
    expected: Text = Field(description="What the model expects in the row whose time is t.")
    distribution: Literal["normal", "lognormal", "poisson", "negative_binomial", "binomial"]
    sd: Text | None = Field(None, description="Of a normal distribution.")
    sigma: Text | None = Field(None, description="Of a lognormal distribution: the sd of the logarithm.")
    ci: list[Text] | None = Field(None, description="The two ends of a 95% interval, in the place of sd or sigma.")
    size: Text | None = Field(None, description="Of a negative binomial distribution, whose variance is m + m²/size.")
    trials: Text | None = Field(None, description="Of a binomial distribution.")
    correlation: Text | None = Field(None, description="Of the errors of two rows that are one unit of time apart.")
    weight: Annotated[Number, Field(ge=0)] = Field(1.0, description="It multiplies the log density.")
    first: Text | None = Field(None, alias="from", description="Earlier rows are left out.")
    last: Text | None = Field(None, alias="to", description="Later rows are left out.")
    skip: Annotated[list[Text], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)] = Field(
        [], description="The times of rows to leave out."
    )
