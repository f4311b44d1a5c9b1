"""The solvers for equations that repeat with a period. Such a model has periodic orbits in place of equilibria.

`cycles` finds the orbits, `r0` computes R0, `thresholds` derives stability and thresholds from it, and `trajectory`
starts a simulation on the endemic orbit.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from tbsweep.compiled.program import Mask, Values
from tbsweep.kernel.autonomous import rows_that_fit
from tbsweep.kernel.periodic.cycles import DiseaseFreeCycle
from tbsweep.kernel.periodic.r0 import PeriodicR0
from tbsweep.kernel.periodic.thresholds import PeriodicStability, PeriodicThreshold
from tbsweep.kernel.periodic.trajectory import PeriodicTrajectory
from tbsweep.kernel.protocols import DiseaseFreeSolver, Solvers, Stability, solvers_for
from tbsweep.model.equations import Equations
from tbsweep.model.kinds import Periodic
from tbsweep.model.status import Codes, Status
from tbsweep.solvers.states import States


class PeriodicSolvers:
    """The `Solvers` of a periodic model: R0 and stability from the monodromy matrix."""

    grid_points = 41

    def __init__(self, equations: Equations) -> None:
        self._equations, self._kind = equations, cast(Periodic, equations.kind)
        self._frozen = solvers_for(replace(equations, kind=equations.kind.frozen))
        self.block_rows = rows_that_fit(equations, 2**14, len(equations.x))

    @cached_property
    def disease_free(self) -> DiseaseFreeSolver:
        return DiseaseFreeCycle(self._equations, self._kind) if self._kind.cycles else self._frozen.disease_free

    def endemic(self, values: Values, rows: int) -> tuple[States, Mask, Codes]:
        """Return no equilibria, and the status that says why."""
        return States.joined([], len(self._equations.x)), np.zeros(rows, bool), np.full(rows, Status.seasonal, np.int8)

    @cached_property
    def reproduction(self) -> PeriodicR0:
        return PeriodicR0(self._equations, self._kind, self.disease_free)

    @cached_property
    def disease_free_stability(self) -> Stability:
        return PeriodicStability(self._equations, self.reproduction)

    @property
    def endemic_stability(self) -> Stability:
        return self._frozen.endemic_stability

    def threshold(self, parameter: str) -> PeriodicThreshold:
        return PeriodicThreshold(self._equations, self._kind, self.disease_free, self.reproduction, parameter)

    def trajectory(self, *, finest: bool) -> PeriodicTrajectory:
        return PeriodicTrajectory(self._equations, self._kind, self._frozen, finest=finest)


SOLVERS: Callable[[Equations], Solvers] = PeriodicSolvers
