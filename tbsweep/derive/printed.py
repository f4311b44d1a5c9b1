"""What the derivation hands to the reader: text in the notation of model files. Loading it needs no SymPy."""

from dataclasses import dataclass
from enum import Enum


class Kind(Enum):
    INFECTION = "infection"
    TRANSFER = "transfer"
    BIRTH = "birth"  # or an arrival from outside
    DEATH = "death"  # or any other loss that arrives nowhere
    PRODUCTION = "production"  # of another kind of thing, such as virions, at no cost to the source
    COUNTER = "counter"  # a gain of a compartment that loses nothing and takes from nobody


@dataclass(frozen=True)
class Arrow:
    """All the flows of one kind between two compartments. None is the outside."""

    kind: Kind
    source: str | None
    target: str | None
    rate: str  # for each one in the source, where there is one


@dataclass(frozen=True)
class Strain:
    """An irreducible block of F V⁻¹."""

    compartments: list[str]
    R0: str | None


@dataclass
class Formulas:
    """In F and V a compartment means its disease-free value."""

    infected: list[str]
    new_infections: dict[str, str]
    disease_free: dict[str, str] | None
    F: list[list[str]] | None
    V: list[list[str]] | None
    R0: str | None
    strains: list[Strain]
    flows: list[Arrow]
    entering: dict[str, str]  # by compartment: births, arrivals and what is produced
    leaving: dict[str, str]  # by compartment: deaths, and all else that arrives nowhere
