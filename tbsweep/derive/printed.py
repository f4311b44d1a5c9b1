"""What the derivation hands to the reader: text in the notation of model files. Loading it needs no SymPy."""

from dataclasses import dataclass, field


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
    flows: list[tuple[str, str, str]]
    strains: list[Strain] = field(default_factory=list)
    entering: dict[str, str] = field(default_factory=dict)  # by compartment: births, arrivals and what is produced
    leaving: dict[str, str] = field(default_factory=dict)  # by compartment: deaths, and all else that arrives nowhere
