"""List the equilibria that the kernel has found, with their stability and eigenvalues, and each strain's R0."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats, Rows, Values, select
from tbsweep.derive.printed import Formulas
from tbsweep.kernel.batch import representable
from tbsweep.kernel.evaluation import Batch, Kernel
from tbsweep.kernel.protocols import Stability
from tbsweep.kernel.stages import Cause
from tbsweep.model.status import NULL, STABILITY, UNSTABLE, Codes, Status


def number(value: float) -> float | None:
    """Convert a float for tables and JSON: NaN and infinity become None, and −0 becomes 0."""
    return float(value) + 0.0 if math.isfinite(value) else None


@dataclass(frozen=True)
class Equilibrium:
    """One disease-free or endemic equilibrium. `bc_J` is the Bellman–Cooke number J.

    `state` holds None for a compartment that only accumulates and keeps growing.
    """

    kind: str
    state: dict[str, float | None]
    stability: str | None
    bc_J: float | None
    max_real_eigenvalue: float | None
    eigenvalues: list[tuple[float, float]]  # the real and the imaginary part of each
    unstable_roots: int | None  # the number of roots with a positive real part


@dataclass(frozen=True)
class Equilibria:
    """The disease-free or the endemic equilibria of a batch, sorted by row and then by rising total of infected.

    `rows` and `verdicts` have the shape (states,). A row of the batch occurs once for each of its equilibria.
    """

    kind: str
    rows: Rows
    x: Floats  # (compartments, states)
    verdicts: Codes
    values: Values  # at each state
    stability: Stability

    @np.errstate(all="ignore")
    def unstable_roots(self) -> NDArray[np.intp]:
        """Count the roots with a positive real part, in the shape (states,). An unknown count is NULL.

        Only the states with the verdict "unstable" need their roots computed.
        """
        counts, unstable = np.where(self.verdicts == NULL, NULL, 0), np.flatnonzero(self.verdicts == UNSTABLE)
        if unstable.size:
            found = self.stability.unstable_roots(select(self.values, unstable), unstable.size)
            counts[unstable] = np.where(found > 0, found, NULL)  # Rounding error can hide a root that the test detects.
        return counts

    @np.errstate(all="ignore")
    def eigenvalues(self, state: int) -> NDArray[np.complex128]:
        """Return the characteristic roots of one state, sorted by falling real part."""
        roots = self.stability.eigenvalues(select(self.values, np.array([state])), 1)[0]
        return np.sort(roots[np.isfinite(roots)])[::-1]


def equilibria(batch: Batch) -> list[Equilibria]:
    """Return the group of disease-free equilibria and then that of endemic ones. An empty group is left out."""
    kernel, states, verdicts, found = batch.kernel, batch.endemic[0], batch.disease_free_stability, []
    undecided = batch.causes[Cause.DISEASE_FREE_STABILITY] == Status.stability_undecided
    if (rows := np.flatnonzero((verdicts != NULL) | undecided)).size:
        x, values = batch.disease_free_state[:, rows], select(batch.values, rows)
        found.append(Equilibria("disease_free", rows, x, verdicts[rows], values, kernel.solvers.disease_free_stability))
    if states.rows.size:
        stability = kernel.solvers.endemic_stability
        found.append(Equilibria("endemic", states.rows, states.x, batch.verdicts, batch.at(states), stability))
    return found


@np.errstate(all="ignore")
def listed(batch: Batch) -> list[Equilibrium]:
    """Describe every equilibrium of a batch of one row."""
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


def at_rest(kernel: Kernel, values: Mapping[str, float]) -> tuple[list[Equilibrium], Batch]:
    """Describe the true equilibria at these values, and return the batch that found them.

    R0 may be taken at a state that is not at rest. If the uninfected move one way, the end of that move takes its
    place here. A population that only grows without disease has no such end.
    """
    batch = (kernel.after_moves or kernel).batch(values, 1)
    return [state for state in listed(batch) if state.kind == "endemic" or not batch.kernel.equations.held], batch


@dataclass(frozen=True)
class Strain:
    """Infected compartments that all lead to each other: an irreducible block of the next-generation matrix."""

    compartments: list[str]
    R0: float | None
    formula: str | None


def strains(batch: Batch, formulas: Formulas) -> list[Strain]:
    """Return the strains of a batch of one row, in the order of the equations. R0 is the largest of their numbers."""
    formula_of = {name: strain.R0 for strain in formulas.strains for name in strain.compartments}
    found = []
    for members in sorted(map(sorted, batch.kernel.solvers.reproduction.members)):
        names = [batch.kernel.equations.compartments[i] for i in members]
        r0 = number(batch.r0_of[names[0]][0])
        found.append(Strain(names, r0, None if r0 is None else formula_of.get(names[0])))
    return found
