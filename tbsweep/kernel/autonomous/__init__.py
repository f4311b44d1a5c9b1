"""The solvers for ordinary differential equations whose rates are constant in time.

`AutonomousSolvers` puts together R0 (`r0`), its thresholds (`thresholds`), the equilibria (`kernel.equilibria`) and
their stability (`stability`). `kernel.protocols` documents the methods and the shapes of their arrays.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

from tbsweep.compiled.program import Floats, Values
from tbsweep.kernel.autonomous.r0 import NextGenerationR0
from tbsweep.kernel.autonomous.stability import AutonomousStability
from tbsweep.kernel.autonomous.thresholds import AutonomousThreshold
from tbsweep.kernel.equilibria.disease_free import DiseaseFree
from tbsweep.kernel.equilibria.endemic import Endemic
from tbsweep.kernel.protocols import LongRunResults, Solvers, Stability, Trajectory
from tbsweep.model.equations import ConservationLaw, Equations
from tbsweep.model.status import Codes


def rows_that_fit(equations: Equations, max_rows: int, entries_per_compartment: int) -> int:
    """Return how many rows fit into 32 MB, but at least 64 and at most `max_rows`.

    Blocks of rows should be large, because the fixed cost of a block equals that of thousands of rows.
    """
    return max(min(max_rows, 2**22 // (len(equations.x) * entries_per_compartment + len(equations.p))), 64)


class AutonomousTrajectory:
    """The `Trajectory` of a model whose endemic solution is an equilibrium."""

    def __init__(self, equations: Equations, fixed: list[int], *, finest: bool) -> None:
        """`fixed` lists the compartments whose values an equilibrium determines."""
        from tbsweep.kernel.simulator import Simulator  # a sweep without time outputs does not load the integrator

        self.simulator, self._fixed = Simulator(equations, finest=finest), fixed

    def endemic_start(self, batch: LongRunResults, initial: Floats) -> tuple[Floats, Codes]:
        """Write each row's stable endemic equilibrium into `initial`, and return that with its status."""
        state, status = batch.stable_endemic_state
        initial[self._fixed] = state[self._fixed]
        return initial, status

    def default_duration(self, values: Values) -> None:
        """Return None, which means that the trajectory is followed until it has settled."""
        return None


class AutonomousSolvers:
    """The `Solvers` of an autonomous model: R0 from the next-generation matrix, and stability from the Jacobian."""

    def __init__(self, equations: Equations) -> None:
        self.equations = eq = equations
        self.block_rows = rows_that_fit(eq, 2**16 if eq.endemic_polynomials else 2**14, min(len(eq.x), 12))
        self.grid_points = 121 if eq.endemic_form else 81

    def stability(self, members: Sequence[int], laws: Sequence[ConservationLaw], *, disease_free: bool) -> Stability:
        """Return the stability criterion for these compartments, without the zero roots of these conservation laws."""
        return AutonomousStability(self.equations, members, laws, disease_free=disease_free)

    @cached_property
    def disease_free(self) -> DiseaseFree:
        """The solver for the disease-free equilibrium, which must be stable in the absence of infection."""
        eq = self.equations
        return DiseaseFree(eq, self.stability(eq.uninfected, eq.disease_free_laws, disease_free=True))

    @cached_property
    def endemic(self) -> Endemic:
        """The solver for the endemic equilibria."""
        return Endemic(self.equations, self.disease_free)

    @cached_property
    def reproduction(self) -> NextGenerationR0:
        """The solver for R0 and its sensitivity indices."""
        return NextGenerationR0(self.equations)

    @cached_property
    def disease_free_stability(self) -> Stability:
        """The stability criterion for the whole model at the disease-free equilibrium."""
        return self.stability(self.equations.dynamic, self.equations.conservation_laws, disease_free=True)

    @cached_property
    def endemic_stability(self) -> Stability:
        """The stability criterion for the whole model at an endemic equilibrium."""
        return self.stability(self.equations.dynamic, self.equations.conservation_laws, disease_free=False)

    def threshold(self, parameter: str) -> AutonomousThreshold:
        """Return the solver for the values of this parameter at which R0 = 1."""
        return AutonomousThreshold(self.equations, self.disease_free, self.reproduction, parameter)

    def trajectory(self, *, finest: bool) -> Trajectory:
        """Return the solver for trajectories. With `finest`, it uses the tightest tolerance."""
        return AutonomousTrajectory(self.equations, self.equations.dynamic, finest=finest)


SOLVERS: Callable[[Equations], Solvers] = AutonomousSolvers
