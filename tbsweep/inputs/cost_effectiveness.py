"""Read the key `cost_effectiveness` of a model file."""

from dataclasses import replace

from pydantic import Field

from tbsweep.errors import InputError
from tbsweep.inputs.document import Document
from tbsweep.inputs.fields import Number, Section
from tbsweep.inputs.model import Model
from tbsweep.language.names import resolve
from tbsweep.model.cost_effectiveness import CostEffectiveness

_KEY = "cost_effectiveness"


class CostEffectivenessEntry(Section):
    """The outputs by which the scenarios are compared. Give either `burden` or `benefit`."""

    cost: str
    burden: str | None = Field(None, description="An output that should be low, such as DALYs or deaths.")
    benefit: str | None = Field(None, description="An output that should be high, such as QALYs.")
    willingness_to_pay: Number | None = Field(None, description="The most that one unit of health is worth.")


def with_cost_effectiveness(model: Model, entry: CostEffectivenessEntry | None, document: Document) -> Model:
    """Return the model with its checked `cost_effectiveness`. Its outputs and scenarios must have been read."""
    if entry is None:
        return model
    with document.at(_KEY):
        if (entry.burden is None) == (entry.benefit is None):
            raise InputError(
                "give either `burden`, an output that should be low, or `benefit`, one that should be high."
            )
        if not model.columns.scenarios:
            raise InputError("there is nothing to compare with the baseline. Add `scenarios` or `optimal_control`.")
    if (entry.willingness_to_pay or 0) < 0:
        raise document.error((_KEY, "willingness_to_pay"), "it cannot be negative.")

    def output(key: str) -> str:
        with document.at(_KEY, key):
            name = resolve(getattr(entry, key), model.outputs, "output")
            if any(name not in outputs for outputs in model.columns.scenarios.values()):
                raise InputError(
                    f"{name} already compares scenarios with `under`. Name a total, such as all the DALYs."
                )
            return name

    kind = "benefit" if entry.burden is None else "burden"
    return replace(
        model, cost_effectiveness=CostEffectiveness(output("cost"), output(kind), kind, entry.willingness_to_pay)
    )
