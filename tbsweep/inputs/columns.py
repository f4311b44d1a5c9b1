"""The names of the columns of a sample row."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from tbsweep.inputs.names import resolve

WORD_COLUMNS = ("dfe_stability", "endemic_stability")


@dataclass(frozen=True)
class Columns:
    parameters: Sequence[str]
    compartments: Sequence[str]
    outputs: Sequence[str]

    def default(self, controls: Sequence[str]) -> list[str]:
        """What a sweep holds after `sample`, the varied parameters and `status`, unless it names its columns."""
        return [
            "R0",
            *(f"sens_{name}" for name in self.parameters),
            *(f"threshold_{name}" for name in controls),
            *WORD_COLUMNS,
            "n_endemic",
            "exhaustive",
            "bc_J",
            *(f"endemic_{name}" for name in self.compartments),
            *self.outputs,
        ]

    @cached_property
    def available(self) -> list[str]:
        return [*self.default(self.parameters), *(f"disease_free_{name}" for name in self.compartments)]

    @cached_property
    def reserved(self) -> frozenset[str]:
        return frozenset({"model", "sample", "status", "R0_formula", "bifurcation", *self.available})

    def chosen(self, given: Sequence[str], model: str) -> list[str]:
        """The result columns among these names. The others may be those that every row has."""
        always = {"sample", "status", *map(self.of_parameter, self.parameters)}
        return [resolve(name, self.available, f"column of {model}") for name in given if name not in always]

    def of_parameter(self, name: str) -> str:
        """People do call a parameter R0; its column is then param_R0."""
        column = name
        while column in self.reserved or (column != name and column in self.parameters):
            column = f"param_{column}"
        return column
