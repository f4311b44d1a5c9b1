"""What follows from R0 with seasons: the verdict on the disease-free cycle, and the thresholds."""

import numpy as np

from tbsweep.algebra.graph import inputs_of, same
from tbsweep.algebra.matrices import flat
from tbsweep.compiled.program import Floats, Rows, Values, named, select
from tbsweep.kernel.periodic.r0 import PeriodicR0
from tbsweep.kernel.protocols import DiseaseFreeSolver
from tbsweep.model.equations import Equations
from tbsweep.model.kinds import Periodic
from tbsweep.model.status import MARGINAL, NULL, STABLE, UNSTABLE, Codes, Status
from tbsweep.solvers.scalar_roots import crossings

_AT_ONE = 1e-8  # ten times the error of R0


class PeriodicStability:
    """Called like `Stability`. The disease-free cycle is stable exactly when R0 < 1 (Wang and Zhao 2008)."""

    def __init__(self, equations: Equations, reproduction: PeriodicR0) -> None:
        self._reproduction = reproduction
        # Without births, a few cases die out but the population does not return to where it was.
        self._below_one = MARGINAL if len(equations.disease_free_laws) > len(equations.conservation_laws) else STABLE

    def __call__(self, values: Values, rows: int, *, with_j: bool = False) -> tuple[Codes, Floats]:
        gap = self._reproduction(values, rows)[0] - 1
        conditions = [gap > _AT_ONE, gap >= -_AT_ONE, gap < 0]
        return np.select(conditions, [UNSTABLE, MARGINAL, self._below_one], NULL).astype(np.int8), np.full(rows, np.nan)

    def why_undecided(self, values: Values, rows: int) -> Codes:
        status = self._reproduction(values, rows)[1]
        return np.where(status, status, np.int8(Status.not_finite))

    def unstable_roots(self, values: Values, rows: int) -> np.ndarray:
        return np.full(rows, NULL)

    def eigenvalues(self, values: Values, rows: int) -> np.ndarray:
        return np.empty((rows, 0), complex)


class PeriodicThreshold:
    """Called like `Threshold`. A factor of F alone is a factor of R0; any other parameter's bounds are scanned."""

    def __init__(
        self,
        equations: Equations,
        seasons: Periodic,
        disease_free: DiseaseFreeSolver,
        reproduction: PeriodicR0,
        name: str,
    ) -> None:
        eq, self._disease_free, self._reproduction = equations, disease_free, reproduction
        self.key, number = eq.key(name), eq.parameters.index(name)
        self._bounds, self._value, p, f = eq.bounds[number], eq.values[number], eq.p[number], flat(reproduction.f)
        self._moves_state = p in reproduction.in_state
        through_state = self._moves_state and not reproduction.in_matrices.isdisjoint(eq.x + eq.y)
        self._matters = through_state or p in reproduction.in_matrices
        self._is_factor = (
            not through_state
            and p not in inputs_of([*flat(reproduction.v), seasons.period])
            and all(same(a, p * unit) for a, unit in zip(f, eq.graph.substitute(f, {p: 1}), strict=True))
        )

    def __call__(self, values: Values, rows: int) -> Floats:
        """Every crossing, as (any number, rows) filled up with NaN."""
        (low, high), own = self._bounds, np.broadcast_to(values[self.key], rows)
        centre = np.where(own != 0, np.abs(own), abs(self._value) or 1.0)
        if not self._matters:
            return np.empty((0, rows))
        if not self._is_factor:

            def excess(points: Floats, which: Rows) -> Floats:
                return self._reproduction.rough(self._moved(select(values, which), points), len(points)) - 1

            return crossings(excess, centre, low, high)
        found = centre / self._reproduction(values if (centre == own).all() else self._moved(values, centre), rows)[0]
        return np.where((found >= low) & (found <= high) & np.isfinite(found), found, np.nan)[None]

    def _moved(self, values: Values, points: Floats) -> Values:
        values = values | {self.key: points}
        return values | named("y", self._disease_free(values, len(points))[0]) if self._moves_state else values
