"""Every equilibrium of a batch of rows, with its verdict and its eigenvalues."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra.program import Floats, Rows
from tbsweep.kernel.batch import Batch
from tbsweep.kernel.status import NULL, STABILITY, Codes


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


@dataclass(frozen=True)
class Spectra:
    """By row: the disease-free state first, where there is one, then the endemic ones by rising total of infected."""

    rows: Rows
    endemic: NDArray[np.bool_]
    x: Floats  # (compartments, states)
    verdicts: Codes
    j: Floats
    eigenvalues: NDArray[np.complex128]  # (states, eigenvalues)

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, batch: Batch) -> "Spectra":
        kernel, states = batch.kernel, batch.endemic[0]
        codes, j = kernel.disease_free_stability(batch.values, batch.rows, with_j=True)
        free = np.flatnonzero(batch.disease_free_stability != NULL)
        roots = kernel.disease_free_stability.eigenvalues(batch.values, batch.rows)
        values, count = batch.at(states), len(states.rows)
        endemic_codes, endemic_j = kernel.stability(values, count, with_j=True)
        rows = np.concatenate([free, states.rows])
        order = np.argsort(rows, kind="stable")
        return cls(
            rows[order],
            order >= len(free),
            np.hstack([batch.disease_free[:, free], states.x])[:, order],
            np.concatenate([codes[free], endemic_codes])[order],
            np.concatenate([j[free], endemic_j])[order],
            np.vstack([roots[free], kernel.stability.eigenvalues(values, count)])[order],
        )

    def equilibria(self, compartments: list[str]) -> list[Equilibrium]:
        return [
            Equilibrium(
                kind="endemic" if endemic else "disease_free",
                state={name: number(value) for name, value in zip(compartments, x, strict=True)},
                stability=None if verdict == NULL else STABILITY[verdict],
                bc_J=number(j),
                max_real_eigenvalue=number(roots.real.max(initial=-np.inf)),
                eigenvalues=[(float(z.real), float(z.imag)) for z in np.sort(roots)[::-1] if np.isfinite(z)],
            )
            for endemic, x, verdict, j, roots in zip(
                self.endemic, self.x.T, self.verdicts, self.j, self.eigenvalues, strict=True
            )
        ]
