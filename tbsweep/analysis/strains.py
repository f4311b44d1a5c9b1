"""Each strain's own reproduction number. R0 is the largest of them."""

from dataclasses import dataclass

from tbsweep.analysis.equilibria import number
from tbsweep.derive.printed import Formulas
from tbsweep.kernel.batch import Batch


@dataclass(frozen=True)
class Strain:
    """Infected compartments that all lead to each other: an irreducible block of the next-generation matrix."""

    compartments: list[str]
    R0: float | None
    formula: str | None


def strains(batch: Batch, formulas: Formulas) -> list[Strain]:
    """In the order of the equations, for a batch of one row."""
    written = {name: strain.R0 for strain in formulas.strains for name in strain.compartments}
    found = []
    for members in sorted(map(sorted, batch.kernel.reproduction.members)):
        names = [batch.kernel.equations.compartments[i] for i in members]
        r0 = number(batch.r0_of[names[0]][0])
        found.append(Strain(names, r0, None if r0 is None else written.get(names[0])))
    return found
