"""Periodic orbits of a periodically forced system x′ = f(t, x), by the shooting method.

Newton's method solves P(x) = x, where the period map P takes the state at the start time to the state one period later.
The Jacobian of P is the monodromy matrix, and the orbit is stable if its eigenvalues, the Floquet multipliers, lie
inside the unit circle. P is computed on a mesh that is doubled until the orbit no longer changes.

`values` holds the parameters p0, p1, … of independent rows. An orbit is represented by its state at the start time.
"""

from dataclasses import replace
from operator import mul

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import affine, flat
from tbsweep.compiled.program import Floats, Mask, Program, Values, named, select
from tbsweep.kernel.protocols import solvers_for
from tbsweep.model.equations import Equations
from tbsweep.model.kinds import Periodic
from tbsweep.model.periodicity import Repetition
from tbsweep.model.status import Codes, Status, flag
from tbsweep.solvers import linear_algebra
from tbsweep.solvers.ode.period_map import PeriodMap, refine_mesh
from tbsweep.solvers.ode.radau import FIRST_STEPS

# Newton's method converges in a few iterations. The rest are for a start at which its steps must be damped.
_MAX_ITERATIONS = 30
# Convergence is quadratic, so a relative Newton step of this size leaves only rounding error.
_NEWTON_RTOL = 1e-9
# The results on two successive meshes must agree to within this. At order 7, the finer is then 100 times more accurate.
MESH_RTOL = 1e-7
# For a compartment below this fraction of the total, errors are measured in absolute terms.
_ERROR_FLOOR = 1e-6
# A Floquet multiplier whose modulus is this close to 1 counts as neutral.
_NEUTRAL_TOL = 1e-7
# The number of evenly spaced times over which a rate is averaged.
_PHASES = 24
_GAUSS_POINTS = 4


class ModelPeriodMap(PeriodMap):
    """The period map of the compartments `members` of a periodic model, whose right-hand sides are `rates`."""

    def __init__(self, kind: Periodic, members: list[int], rates: list[Node]) -> None:
        self.repetition, self._has_delays = Repetition(kind), bool(kind.frozen.delays)
        super().__init__(kind.t, kind.start, kind.period, kind.rates, members, rates)

    def status(self, values: Values, rows: int) -> Codes:
        """Return a status for the rows that have no period map, because they have delays or do not repeat."""
        status = np.full(rows, Status.seasons_with_delays if self._has_delays else Status.ok, np.int8)
        flag(status, ~self.repetition.holds(values, rows), Status.not_periodic)
        return status


class Shooting:
    """Finds a stable periodic orbit of the compartments `members`, whose right-hand sides are `rates`.

    A conserved total makes P(x) − x singular. `totals` therefore maps one compartment of each total to a constraint
    g(x) = 0, which replaces that compartment's equation.
    """

    def __init__(
        self, equations: Equations, kind: Periodic, members: list[int], rates: list[Node], totals: dict[int, Node]
    ) -> None:
        eq, x = equations, [equations.x[i] for i in members]
        self.members, self.is_linear = members, affine(rates, x) is not None
        self.period_map = ModelPeriodMap(kind, members, rates)
        self._flow = self.period_map.flow()
        self._fixed = [members.index(i) for i in totals]
        rows = [*totals.values(), *flat(eq.graph.jacobian(list(totals.values()), x))]
        self._totals = Program(eq.graph.substitute(rows, dict(zip(x, eq.graph.inputs("c", len(x)), strict=True))))

    def __call__(self, values: Values, guess: Floats) -> Floats:
        """Return the orbit near `guess`, or NaN if no stable one is found. Both have the shape (members, rows)."""
        rows = guess.shape[1]
        if not rows:
            return guess

        def solve(here: Values, count: int, previous: Floats) -> Floats:
            return self.on_mesh(here, np.where(np.isnan(previous), guess[:, here["row"]], previous))

        values = self.period_map.with_mesh(values, rows) | {"row": np.arange(rows)}
        state, meshes = refine_mesh(solve, lambda a, b: _are_close(a, b, MESH_RTOL), values, guess)
        solved = np.flatnonzero(np.isfinite(meshes))
        end, monodromy = self._advance(select(values | {"steps": meshes}, solved), state[:, solved])
        # Each conserved total contributes one multiplier of 1. All the others must lie inside the unit circle.
        undamped = (~(np.abs(linear_algebra.eigenvalues(monodromy)) < 1 - _NEUTRAL_TOL)).sum(axis=1)
        state[:, solved[(undamped > len(self._fixed)) | ~_are_close(state[:, solved], end, 10 * MESH_RTOL)]] = np.nan
        return state

    def on_mesh(self, values: Values, guess: Floats) -> Floats:
        """Run Newton's method on the mesh in `values`. The result is shaped like `guess`, and is NaN on failure."""
        size = len(guess)
        found, active, state = np.full_like(guess, np.nan), np.arange(guess.shape[1]), guess
        for _ in range(_MAX_ITERATIONS):
            end, monodromy = self._advance(values, state)
            residual, jacobian = end - state, monodromy - np.eye(size)
            totals = self._totals(values | named("c", state), active.size)
            residual[self._fixed] = totals[: len(self._fixed)]
            jacobian[:, self._fixed] = totals[len(self._fixed) :].T.reshape(active.size, len(self._fixed), size)
            updated = state - linear_algebra.solve(jacobian, residual)
            # A nonlinear step is damped so that the state stays positive.
            updated = updated if self.is_linear else np.maximum(updated, state / 10)
            done = _are_close(state, updated, _NEWTON_RTOL)
            found[:, active[done]] = updated[:, done]
            if not (remaining := np.flatnonzero(~done & np.isfinite(updated).all(axis=0))).size:
                break
            active, values, state = active[remaining], select(values, remaining), updated[:, remaining]
        return found

    def as_inputs(self, state: Floats) -> Values:
        """Name a state of the shape (members, rows) as the initial values of the period map."""
        return {f"y{i}": row for i, row in zip(self.members, state, strict=True)}

    def _advance(self, values: Values, state: Floats) -> tuple[Floats, Floats]:
        """Return P(state), and the monodromy matrices in the shape (rows, members, members)."""
        size, rows = state.shape
        results = self._flow(values | self.as_inputs(state), rows)
        return results[:size], linear_algebra.stacked(results[size:], size).transpose(0, 2, 1)


def _are_close(a: Floats, b: Floats, rtol: float) -> Mask:
    return np.asarray((np.abs(a - b) <= rtol * (np.abs(b) + _ERROR_FLOOR * np.abs(b).sum(axis=0))).all(axis=0))


class DiseaseFreeCycle:
    """The `DiseaseFreeSolver` of a model whose population varies periodically even without disease."""

    status_as_equilibrium = Status.seasonal

    def __init__(self, equations: Equations, kind: Periodic) -> None:
        self._equations = eq = equations
        graph = eq.graph
        free_rates = graph.substitute([kind.rates[i] for i in eq.uninfected], {eq.x[i]: 0 for i in eq.infected})
        totals = {pivot: equation for pivot, _, equation in eq.disease_free_laws}
        initial_totals = {} if totals else initial_total_constraints(eq, eq.uninfected, kind.disease_free_totals)
        self.cycle = Shooting(eq, kind, eq.uninfected, free_rates, totals or initial_totals)
        self._start = Program([eq.disease_free_start[i] if initial_totals else graph.one for i in eq.uninfected])
        self._averaged = None
        if not (self.cycle.is_linear or initial_totals):
            # Newton's method starts from the disease-free equilibrium of the time-averaged equations.
            rates = averaged(kind.rates, kind)
            mean = replace(eq, kind=kind.frozen, rates=rates, disease_free_forms=[], disease_free_is_linear=False)
            self._averaged = solvers_for(mean).disease_free

    @np.errstate(all="ignore")
    def __call__(self, values: Values, rows: int) -> tuple[Floats, Codes]:
        """Return the disease-free orbit at the start time, in the shape (compartments, rows), and its status."""
        eq, members = self._equations, self.cycle.members
        state, status = np.full((len(eq.x), rows), np.nan), self.cycle.period_map.status(values, rows)
        guess = self._averaged(values, rows)[0][members] if self._averaged else self._start(values, rows)
        tried = np.flatnonzero((status == 0) & np.isfinite(guess).all(axis=0))
        state[np.ix_(np.array(members), tried)] = self.cycle(select(values, tried), guess[:, tried])
        state[eq.infected] = 0
        lowest = state[members].min(axis=0)
        flag(status, np.isnan(lowest), Status.no_disease_free_cycle)
        tolerance = MESH_RTOL * _ERROR_FLOOR * state[members].sum(axis=0)
        flag(status, lowest < -tolerance, Status.negative_disease_free_state)
        state[:, status != 0] = np.nan
        return np.maximum(state, 0), status

    def stable_states(self, values: Values) -> list[Floats]:
        return []

    def form_at(self, values: Values) -> None:
        return None


def initial_total_constraints(equations: Equations, members: list[int], totals: list[list[Node]]) -> dict[int, Node]:
    """Return the constraints that keep each total Σ weight·x at its value in the model's initial state.

    `totals` lists the weights. A constraint's key is the first member of its total. Without an initial state, there are
    no constraints.
    """
    eq, start = equations, equations.disease_free_start
    return {
        next(i for i in members if weights[i]): eq.graph.sum(weights[i] * (start[i] - eq.x[i]) for i in members)
        for weights in totals
        if any(start)
    }


def averaged_between(nodes: list[Node], kind: Periodic, breaks: list[float]) -> list[Node]:
    """Return each expression's mean over one period, by Gauss's rule on each piece between the `breaks`.

    Those are the fractions of the period at which a rate jumps or a pulse needs a point of the mesh.
    """
    graph, edges = kind.t.graph, np.union1d(np.linspace(0, 1, FIRST_STEPS + 1), breaks)
    (places, weights), halves = np.polynomial.legendre.leggauss(_GAUSS_POINTS), np.diff(edges)[:, None] / 2
    phases, shares = (edges[:-1, None] + halves * (1 + places)).ravel().tolist(), (halves * weights).ravel().tolist()
    samples = (graph.substitute(nodes, {kind.t: kind.start + phase * kind.period}) for phase in phases)
    return [
        graph.sum(map(mul, column, shares)) if len(set(column)) > 1 else column[0]
        for column in zip(*samples, strict=True)
    ]


def averaged(nodes: list[Node], kind: Periodic) -> list[Node]:
    """Return each expression's mean over one period, by the midpoint rule. That can miss a short season."""
    graph = kind.t.graph
    times = (kind.start + (k + 0.5) / _PHASES * kind.period for k in range(_PHASES))
    columns = zip(*(graph.substitute(nodes, {kind.t: time}) for time in times), strict=True)
    return [graph.sum(column) / _PHASES if len(set(column)) > 1 else column[0] for column in columns]
