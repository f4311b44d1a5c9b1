"""What each kind of model must provide. `autonomous/`, `delayed/` and `periodic/` are the three implementations.

In every signature, `values` holds the parameters p0, p1, … and the disease-free state y0, y1, … of `rows` rows. Where a
method concerns an endemic state, it also holds that state as x0, x1, …. The last axis of an array is the rows, unless
the docstring gives another shape. A status array says why a row's result is NaN, and is 0 elsewhere.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra.graph import Node
from tbsweep.compiled.program import Floats, Mask, Values
from tbsweep.model.equations import Equations
from tbsweep.model.status import Codes, Status
from tbsweep.solvers.states import States

if TYPE_CHECKING:  # a sweep without time outputs does not load the integrator
    from tbsweep.kernel.simulator import Simulator


class DiseaseFreeSolver(Protocol):
    """Finds the disease-free solution, at which R0 is defined."""

    status_as_equilibrium: Status  # `ok`, or why the solution is no equilibrium

    def __call__(self, values: Values, rows: int) -> tuple[Floats, Codes]:
        """Return the state at the start time, of the shape (compartments, rows), and its status."""

    def stable_states(self, values: Values) -> list[Floats]:
        """Return every stable disease-free equilibrium that can be found for one row."""

    def form_at(self, values: Values) -> list[Node] | None:
        """Return the closed form of one row's state, if it has one."""


class EndemicSolver(Protocol):
    """Finds the equilibria at which the disease is present."""

    def __call__(self, values: Values, rows: int) -> tuple[States, Mask, Codes]:
        """Return the endemic equilibria, whether each row's list is known to be complete, and each row's status."""


class ReproductionNumber(Protocol):
    """Computes the basic reproduction number R0 and its normalized sensitivity indices."""

    members: list[list[int]]  # the infected compartments of each strain

    def __call__(self, values: Values, rows: int) -> tuple[Floats, Codes, Floats]:
        """Return R0, its status, and the two leading eigenvalues of each strain in the shape (strains, 2, rows)."""

    def indices(self, values: Values, r0: Floats, leading: Floats) -> tuple[Floats, Codes]:
        """Return (p/R0)·∂R0/∂p in the shape (parameters, rows), and its status."""

    def time_averaged(self, values: Values, rows: int) -> Floats:
        """Return R0 of the rates averaged over one period. It is NaN for a model that has no period."""


class Threshold(Protocol):
    """Solves R0 = 1 for one parameter, while the others keep each row's values."""

    def __call__(self, values: Values, rows: int) -> Floats:
        """Return the values of one parameter at which R0 = 1, in the shape (crossings, rows) and padded with NaN."""


class Stability(Protocol):
    """Decides the local stability of one solution in each row."""

    def __call__(self, values: Values, rows: int, *, with_j: bool = False) -> tuple[Codes, Floats]:
        """Return the verdicts, NULL where there is none, and with `with_j` the Bellman–Cooke number J."""

    def why_undecided(self, values: Values, rows: int) -> Status | Codes:
        """Return the status that a row gets if it has no verdict."""

    def eigenvalues(self, values: Values, rows: int) -> NDArray[np.complex128]:
        """Return the characteristic roots, or the rightmost of infinitely many, in the shape (rows, roots)."""

    def unstable_roots(self, values: Values, rows: int) -> NDArray[np.intp]:
        """Count the roots with a positive real part. A complex pair counts as 2, and an unknown count is NULL."""


class LongRunResults(Protocol):
    """What a trajectory may read of a batch of rows in order to find its start. Each is computed when it is read."""

    @property
    def values(self) -> Values:
        """The parameters p and the disease-free state y."""

    @property
    def disease_free(self) -> Floats:
        """The disease-free state at the start time, in the shape (compartments, rows)."""

    @property
    def r0(self) -> Floats:
        """The basic reproduction number of each row."""

    @property
    def stable_endemic_state(self) -> tuple[Floats, Codes]:
        """The endemic equilibrium, in the shape (compartments, rows), and a status where none is stable."""


class Trajectory(Protocol):
    """Follows a model in time."""

    simulator: Simulator

    def endemic_start(self, batch: LongRunResults, initial: Floats) -> tuple[Floats, Codes]:
        """Return the start on each row's stable endemic solution, and its status.

        The start has the shape (compartments, rows). A compartment that the solution does not fix keeps its `initial`.
        """

    def default_duration(self, values: Values) -> float | None:
        """Return how long to follow one row if the model gives no end. None means until it has settled."""


class Solvers(Protocol):
    """The solvers of one model. Each is built when it is first used."""

    @property
    def block_rows(self) -> int:
        """How many rows to compute at once."""

    @property
    def grid_points(self) -> int:
        """How many points each axis of a map over two parameters can afford."""

    @property
    def disease_free(self) -> DiseaseFreeSolver:
        """The solver for the disease-free solution."""

    @property
    def endemic(self) -> EndemicSolver:
        """The solver for the endemic equilibria."""

    @property
    def reproduction(self) -> ReproductionNumber:
        """The solver for R0 and its sensitivity indices."""

    @property
    def disease_free_stability(self) -> Stability:
        """The stability criterion for the disease-free solution."""

    @property
    def endemic_stability(self) -> Stability:
        """The stability criterion for an endemic equilibrium."""

    def threshold(self, parameter: str) -> Threshold:
        """Return the solver of R0 = 1 for this parameter."""

    def trajectory(self, *, finest: bool) -> Trajectory:
        """Return the integrator. With `finest`, it uses the tightest tolerance, as finite differences need."""


def solvers_for(equations: Equations) -> Solvers:
    """Return the `SOLVERS` of the folder that is named after the model's kind. The other kinds are not imported."""
    solvers: Solvers = import_module(f"tbsweep.kernel.{equations.kind.name}").SOLVERS(equations)
    return solvers
