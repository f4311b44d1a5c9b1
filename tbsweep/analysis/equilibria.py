"""Every equilibrium of a batch of rows, with its verdict and its eigenvalues.

Each strain's own reproduction number. R0 is the largest of them.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats, Rows, Values, select
from tbsweep.derive.printed import Formulas
from tbsweep.kernel.batch import representable
from tbsweep.kernel.evaluation import Batch
from tbsweep.kernel.protocols import Stability
from tbsweep.kernel.stages import Cause
from tbsweep.model.status import NULL, STABILITY, UNSTABLE, Codes, Status


def number(value: float) -> float | None:
    """For tables and JSON: null in place of NaN and infinity, and no negative zero."""
    return float(value) + 0.0 if math.isfinite(value) else None


@dataclass(frozen=True)
class Equilibrium:
    """A state is null in a compartment that only accumulates and keeps growing."""

    kind: str
    state: dict[str, float | None]
    stability: str | None
    bc_J: float | None
    max_real_eigenvalue: float | None
    eigenvalues: list[tuple[float, float]]  # real and imaginary part
    unstable_roots: int | None  # those with a positive real part


@dataclass(frozen=True)
class Equilibria:
    """The states of one kind, by row and by rising total of infected."""

    kind: str
    rows: Rows
    x: Floats  # (compartments, states)
    verdicts: Codes
    values: Values  # at each state
    stability: Stability

    @np.errstate(all="ignore")
    def unstable_roots(self) -> NDArray[np.intp]:
        """The verdict says whether there are any, so most states need no count. NULL where it is not known."""
        counts, unstable = np.where(self.verdicts == NULL, NULL, 0), np.flatnonzero(self.verdicts == UNSTABLE)
        if unstable.size:
            found = self.stability.unstable_roots(select(self.values, unstable), unstable.size)
            counts[unstable] = np.where(found > 0, found, NULL)  # the verdict can be surer than the eigenvalues
        return counts

    @np.errstate(all="ignore")
    def eigenvalues(self, state: int) -> NDArray[np.complex128]:
        """From the right to the left."""
        roots = self.stability.eigenvalues(select(self.values, np.array([state])), 1)[0]
        return np.sort(roots[np.isfinite(roots)])[::-1]


def equilibria(batch: Batch) -> list[Equilibria]:
    """The disease-free states, then the endemic ones, where there are any."""
    kernel, states, verdicts, found = batch.kernel, batch.endemic[0], batch.disease_free_stability, []
    undecided = batch.causes[Cause.DISEASE_FREE_STABILITY] == Status.stability_undecided
    if (rows := np.flatnonzero((verdicts != NULL) | undecided)).size:
        x, values = batch.disease_free_state[:, rows], select(batch.values, rows)
        found.append(Equilibria("disease_free", rows, x, verdicts[rows], values, kernel.solvers.disease_free_stability))
    if states.rows.size:
        found.append(
            Equilibria(
                "endemic", states.rows, states.x, batch.verdicts, batch.at(states), kernel.solvers.endemic_stability
            )
        )
    return found


@np.errstate(all="ignore")
def listed(batch: Batch) -> list[Equilibrium]:
    """For a batch of one row."""
    found, names = [], batch.kernel.equations.compartments
    for group in equilibria(batch):
        j = representable(*group.stability(group.values, len(group.rows), with_j=True))
        for k, (verdict, count) in enumerate(zip(group.verdicts, group.unstable_roots(), strict=True)):
            roots = [(float(z.real), float(z.imag)) for z in group.eigenvalues(k)]
            equilibrium = Equilibrium(
                kind=group.kind,
                state=dict(zip(names, map(number, group.x[:, k]), strict=True)),
                stability=None if verdict == NULL else STABILITY[verdict],
                bc_J=number(j[k]),
                max_real_eigenvalue=roots[0][0] + 0.0 if roots and verdict != NULL else None,
                eigenvalues=roots,
                unstable_roots=None if count == NULL else int(count),
            )
            found.append(equilibrium)
    return found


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
    for members in sorted(map(sorted, batch.kernel.solvers.reproduction.members)):
        names = [batch.kernel.equations.compartments[i] for i in members]
        r0 = number(batch.r0_of[names[0]][0])
        found.append(Strain(names, r0, None if r0 is None else written.get(names[0])))
    return found
