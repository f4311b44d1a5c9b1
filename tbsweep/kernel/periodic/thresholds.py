"""The two results that follow from the R0 of a periodic model: disease-free stability, and parameter thresholds.

The disease-free solution is stable if R0 < 1 and unstable if R0 > 1 (Wang and Zhao 2008). If it is one of a family of
such solutions, as in a model without births, R0 < 1 makes it only marginal.

A threshold is a value of one parameter p at which R0 = 1.
If the matrix F of new infections is proportional to p and nothing else depends on p, then
R0 is proportional to p and the threshold is p/R0. Otherwise R0 − 1 is scanned for zeros between the bounds of p.

`values` holds the parameters p0, p1, … and the disease-free state y0, y1, … of `rows` independent rows.
"""

import numpy as np

from tbsweep.algebra.graph import inputs_of, same
from tbsweep.algebra.matrices import flat
from tbsweep.compiled.program import Floats, Values
from tbsweep.kernel.autonomous.thresholds import ThresholdParameter
from tbsweep.kernel.periodic.r0 import PeriodicR0
from tbsweep.kernel.protocols import DiseaseFreeSolver
from tbsweep.model.equations import Equations
from tbsweep.model.kinds import Periodic
from tbsweep.model.status import MARGINAL, NULL, STABLE, UNSTABLE, Codes, Status

# Stability is marginal where R0 is this close to 1, which is ten times the error of R0.
_MARGINAL_TOL = 1e-8


class PeriodicStability:
    """The `Stability` of the disease-free solution of a periodic model. It lists and counts no eigenvalues."""

    def __init__(self, equations: Equations, reproduction: PeriodicR0) -> None:
        self._reproduction = reproduction
        # Without births, a few cases die out but the population does not return to where it was.
        self._below_one = MARGINAL if len(equations.disease_free_laws) > len(equations.conservation_laws) else STABLE

    def __call__(self, values: Values, rows: int, *, with_j: bool = False) -> tuple[Codes, Floats]:
        """Return the verdicts, (rows,). The second result is all NaN, since a cycle has no Bellman–Cooke number."""
        gap = self._reproduction(values, rows)[0] - 1
        conditions = [gap > _MARGINAL_TOL, gap >= -_MARGINAL_TOL, gap < 0]
        return np.select(conditions, [UNSTABLE, MARGINAL, self._below_one], NULL).astype(np.int8), np.full(rows, np.nan)

    def why_undecided(self, values: Values, rows: int) -> Codes:
        status = self._reproduction(values, rows)[1]
        return np.where(status, status, np.int8(Status.not_finite))

    def unstable_roots(self, values: Values, rows: int) -> np.ndarray:
        return np.full(rows, NULL)

    def eigenvalues(self, values: Values, rows: int) -> np.ndarray:
        return np.empty((rows, 0), complex)


class PeriodicThreshold(ThresholdParameter):
    """The `Threshold` of the parameter `name` in a periodic model."""

    def __init__(
        self, eq: Equations, kind: Periodic, disease_free: DiseaseFreeSolver, r0: PeriodicR0, name: str
    ) -> None:
        super().__init__(eq, disease_free, name)
        p, f = self._parameter, flat(r0.f)
        self._r0, self.moves_state = r0, p in r0.in_state
        through_state = self.moves_state and not r0.in_matrices.isdisjoint(eq.x + eq.y)
        self._affects_r0 = through_state or p in r0.in_matrices
        self._is_factor = (
            not through_state
            and p not in inputs_of([*flat(r0.v), kind.period])
            and all(same(a, p * unit) for a, unit in zip(f, eq.graph.substitute(f, {p: 1}), strict=True))
        )

    def __call__(self, values: Values, rows: int) -> Floats:
        """Return every threshold within the bounds, in the shape (thresholds, rows) and padded with NaN."""
        if not self._affects_r0:
            return np.empty((0, rows))
        if not self._is_factor:
            return self._scan(lambda row, points: self._r0.clipped(self._at(row, points), len(points)), values, rows)
        (low, high), scale = self._bounds, self._scale(values, rows)
        # Passing `values` itself, where possible, reuses the cached R0.
        found = scale / self._r0(values if (scale == values[self.key]).all() else self._at(values, scale), rows)[0]
        return np.where((found >= low) & (found <= high) & np.isfinite(found), found, np.nan)[None]
