"""What is kept of a stratified file once it is expanded, to show its results by level."""

from dataclasses import dataclass

from tbsweep.inputs.expressions import Expr

Levels = tuple[str, ...]


@dataclass(frozen=True)
class Family:
    """A stratified name, such as contact[age, age]."""

    dimensions: tuple[str, ...]
    members: dict[Levels, str]  # the plain names; the last dimension runs fastest
    multiplier: str = ""  # of a parameter: the plain parameter, 1 in the file, that scales every level


@dataclass(frozen=True)
class Strata:
    dimensions: dict[str, list[str]]
    compartments: dict[str, Family]
    parameters: dict[str, Family]
    definitions: dict[str, Family]
    outputs: dict[str, Family]
    series: dict[str, Family]
    written: dict[str, list[tuple[Expr, Expr]]]  # by section: each key and its expression, with their indices
