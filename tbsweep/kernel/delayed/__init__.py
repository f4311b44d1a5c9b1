"""The solvers for delay differential equations.

A delay changes neither the equilibria nor R0, so those come from the autonomous solvers. It changes stability.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import cast

from tbsweep.kernel.autonomous import AutonomousSolvers, AutonomousTrajectory, rows_that_fit
from tbsweep.kernel.delayed.stability import DelayedStability
from tbsweep.kernel.equilibria.endemic import Endemic
from tbsweep.kernel.protocols import Solvers, Stability, Trajectory
from tbsweep.model.equations import ConservationLaw, Equations
from tbsweep.model.kinds import Delayed


class DelayedSolvers(AutonomousSolvers):
    """The `Solvers` of a model with fixed delays."""

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        self.block_rows = rows_that_fit(equations, 2**14, len(equations.x))

    def stability(self, members: Sequence[int], laws: Sequence[ConservationLaw], *, disease_free: bool) -> Stability:
        """Return the stability criterion for these compartments, which counts the roots of a quasi-polynomial."""
        return DelayedStability(self.equations, members, laws, disease_free=disease_free)

    @cached_property
    def endemic(self) -> Endemic:
        """The solver for the endemic equilibria. They form a continuum if the history fixes a total."""
        return Endemic(self.equations, self.disease_free, isolated=not cast(Delayed, self.equations.kind).total_is_open)

    def trajectory(self, *, finest: bool) -> Trajectory:
        """Return the solver for trajectories.

        An equilibrium also determines the size of each stage of fixed duration, which is its inflow times its delay.
        """
        eq = self.equations
        return AutonomousTrajectory(eq, eq.dynamic + [i for i in eq.accumulators if eq.in_transit[i]], finest=finest)


SOLVERS: Callable[[Equations], Solvers] = DelayedSolvers
