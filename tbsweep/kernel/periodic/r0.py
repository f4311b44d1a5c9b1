"""The basic reproduction number of a periodic model (Bacaër and Guernaoui 2006; Wang and Zhao 2008).

Along the disease-free solution, the infected compartments follow z′ = (F(t) − V(t))·z, where F holds the new infections
and V the transitions. Let g(R) be the logarithm of the spectral radius of the monodromy matrix of F(t)/R − V(t). Then
R0 is the zero of g. The secant method finds it for each irreducible block, starting from the R0 of the time-averaged
matrices, and the mesh over the period is doubled until the result converges.

`values` holds the parameters p0, p1, … of `rows` independent rows, and their disease-free state y0, y1, … at the start
time. R0 and a status have the shape (rows,).
"""

from dataclasses import dataclass

import numpy as np

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.algebra.matrices import flat, irreducible_blocks, submatrix
from tbsweep.compiled.program import Floats, Mask, Program, Values, named, select
from tbsweep.kernel.periodic.cycles import MESH_RTOL, DiseaseFreeCycle, ModelPeriodMap
from tbsweep.kernel.protocols import DiseaseFreeSolver
from tbsweep.model.equations import Equations
from tbsweep.model.kinds import Periodic, waves
from tbsweep.model.status import Codes, Status, flag
from tbsweep.solvers import linear_algebra
from tbsweep.solvers.ode.period_map import Compiled, refine_mesh

# At this relative step of a central difference, the truncation error is near 1e-8, and noise grows about 1e4 times.
_DIFFERENCE_STEP = 1e-4
# A sensitivity index is rounded to the decimals that this error leaves.
_DECIMALS = 8
# A scan for thresholds needs R0 only within this factor of 1.
_SCAN_RANGE = 10.0


@dataclass(frozen=True)
class _Solution:
    values: Values  # the inputs, by whose identity the solution is cached
    radii: Floats  # the R0 of each irreducible block, in the shape (blocks, rows)
    time_averaged: Floats
    meshes: Floats  # the number of steps at which each row converged
    status: Codes


class PeriodicR0:
    """The `ReproductionNumber` of a periodic model."""

    def __init__(self, equations: Equations, kind: Periodic, disease_free: DiseaseFreeSolver) -> None:
        self._equations, self._kind, eq = equations, kind, equations
        graph, cleaned = eq.graph, eq.rounding.cleaned
        self._cycle = disease_free.cycle if isinstance(disease_free, DiseaseFreeCycle) else None
        self._period_map = self._cycle.period_map if self._cycle else ModelPeriodMap(kind, [], [])
        rates = [kind.rates[i] for i in eq.infected]
        transitions = [new - rate for new, rate in zip(kind.new_infections, rates, strict=True)]
        infected, uninfected = ([eq.x[i] for i in members] for members in (eq.infected, eq.uninfected))
        self.f, self.v = f, v = [
            [self._without_disease(row) for row in graph.jacobian(part, infected)]
            for part in (kind.new_infections, transitions)
        ]
        links = [[a or b for a, b in zip(*rows, strict=True)] for rows in zip(f, v, strict=True)]
        self._blocks = [block for block in irreducible_blocks(links) if any(flat(submatrix(f, block)))]
        self.members = [[eq.infected[k] for k in block] for block in self._blocks]
        # Each solver returns g at the input R, and the zero of g that it finds from there.
        self._block_solvers = [self._period_map.pencil_root(submatrix(f, b), submatrix(v, b)) for b in self._blocks]
        imports, feeds = self._without_disease(rates), self._without_disease(flat(graph.jacobian(rates, uninfected)))
        flows = [*flat(f), *(-a for i, row in enumerate(v) for j, a in enumerate(row) if i != j)]
        self._non_zero = [k for k, entry in enumerate(flat(f) + flat(v)) if entry]
        # The first two means and the minimum test the assumptions: no infection is imported, the uninfected do not
        # feed the infected, and no flow is negative. The other means are the non-zero entries of F and V.
        self._means = self._period_map.means(
            [*(graph.sum(abs(cleaned(a)) for a in part) for part in (imports, feeds)), *filter(None, flat(f + v))],
            graph.fold("min", (cleaned(a) for a in flows if not eq.rounding.is_non_negative(a)), 0),
        )
        self._disease_free = disease_free
        self._form = Program(eq.disease_free_forms[0]) if eq.disease_free_is_linear else None
        free_rates = self._without_disease([kind.rates[i] for i in eq.uninfected])
        # These are the inputs on which the disease-free state depends, and those on which g(R) depends directly.
        self.in_state = inputs_of(
            [*free_rates, *(equation for *_, equation in eq.disease_free_laws), *eq.disease_free_start]
        )
        self.in_matrices = inputs_of([*flat(f + v), kind.period, graph.input("R")])
        self._in_waves = inputs_of([*waves(kind.rates, kind.t), kind.period])
        self._last: _Solution | None = None  # The columns of one batch share this solution.

    def __call__(self, values: Values, rows: int) -> tuple[Floats, Codes, Floats]:
        """Return R0, its status, and an array (blocks, 2, rows) of each block's R0 and a second eigenvalue of 0."""
        found = self._cached_solution(values, rows)
        r0 = np.where(found.status == 0, found.radii.max(axis=0, initial=0.0), np.nan)
        return r0, found.status.copy(), np.stack([found.radii, np.zeros_like(found.radii)], axis=1)

    def clipped(self, values: Values, rows: int) -> Floats:
        """Return R0 clipped to a range around 1, for a scan that meets extreme rates which no mesh could resolve."""
        found = self._solve(values, rows, 1 / _SCAN_RANGE, _SCAN_RANGE)
        r0 = np.clip(found.radii.max(axis=0, initial=0.0), 1 / _SCAN_RANGE, _SCAN_RANGE)
        return np.where(found.status == 0, r0, np.nan)

    def time_averaged(self, values: Values, rows: int) -> Floats:
        """Return the spectral radius of the mean of F times the inverse of the mean of V."""
        found = self._cached_solution(values, rows)
        return np.where(found.status == 0, found.time_averaged, np.nan)

    def indices(self, values: Values, r0: Floats, leading: Floats) -> tuple[Floats, Codes]:
        """Return (p/R0)·∂R0/∂p in the shape (parameters, rows), and its status.

        By implicit differentiation of g(R0, p) = 0, the index is −(p·∂g/∂p)/(R·∂g/∂R). Both derivatives are central
        differences on the mesh that gave R0. `r0` and `leading` are results of calling this object, and `leading`
        holds the two leading eigenvalues of each block in the shape (blocks, 2, rows).
        """
        eq, status = self._equations, np.zeros(len(r0), np.int8)
        flag(status, r0 == 0, Status.R0_is_zero)
        flag(status, (leading[:, 0] >= (1 - MESH_RTOL) * r0).sum(axis=0) > 1, Status.equal_eigenvalues)
        # The solvers' further inputs are the number of mesh steps, the trial value R, and the floor of their search.
        here = values | {"steps": self._cached_solution(values, len(r0)).meshes, "R": r0, "min_R": np.nan}
        result, defined = np.full((len(eq.p), len(r0)), np.nan), (status == 0) & np.isfinite(r0)
        for number, growth in enumerate(self._block_solvers):
            if (own := np.flatnonzero((leading[number, 0] == r0) & defined)).size:
                subset = self._period_map.with_mesh(select(here, own), own.size)
                in_r, *in_p = (self._difference(growth, subset, own.size, p) for p in (eq.graph.input("R"), *eq.p))
                result[:, own] = np.round(-np.reshape(in_p, (-1, own.size)) / in_r, _DECIMALS) + 0.0  # not −0.0
        # A parameter has no index if changing it breaks the periodicity, as a frequency does while the period is fixed.
        for k, p in enumerate(eq.p):
            if p in self._in_waves:
                changed = values | {p.value: values[p.value] * 1.01}
                broken = defined & ~self._period_map.repetition.holds(changed, len(r0))
                result[k, broken] = np.nan
                flag(status, broken, Status.not_periodic)
        flag(status, defined & ~np.isfinite(result.sum(axis=0)), Status.not_finite)
        return result, status

    def _difference(self, growth: Compiled, values: Values, rows: int, p: Node) -> Floats:
        """Return the central difference of g for a relative step in the input `p`, not divided by the step."""
        eq = self._equations
        moves_state = p in self.in_state and not self.in_matrices.isdisjoint(eq.x + eq.y)
        if not moves_state and p not in self.in_matrices:
            return np.zeros(rows)
        sides = []
        for factor in (1 + _DIFFERENCE_STEP, 1 - _DIFFERENCE_STEP):
            shifted = self._period_map.with_mesh(values | {p.value: values[p.value] * factor}, rows)
            sides.append(growth(shifted | self._state(shifted, rows) if moves_state else shifted, rows)[0])
        return np.asarray(sides[0] - sides[1])

    def _state(self, values: Values, rows: int) -> Values:
        """Recompute the disease-free state after a small change of a parameter, and return it as the inputs y."""
        if cycle := self._cycle:
            near = np.array([np.broadcast_to(values[f"y{i}"], rows) for i in cycle.members])
            return cycle.as_inputs(cycle.on_mesh(values, near))
        return named("y", self._form(values, rows) if self._form else self._disease_free(values, rows)[0])

    def _cached_solution(self, values: Values, rows: int) -> _Solution:
        if not (last := self._last) or last.values is not values:
            self._last = last = self._solve(values, rows, 0.0, np.inf)
        return last

    def _solve(self, values: Values, rows: int, min_r0: float, max_r0: float) -> _Solution:
        """Refine the mesh until each block's R0 has converged, or is known to lie outside the given range."""

        def agree(*results: Floats) -> Mask:
            coarse, fine = (np.vstack([found[:1], np.minimum(found[1:], max_r0)]) for found in results)
            return np.asarray((np.abs(coarse - fine) <= MESH_RTOL * np.abs(fine)).all(axis=0))

        status = self._period_map.status(values, rows)
        for i in self._equations.uninfected[:1]:  # A missing state is NaN in every compartment, so one test suffices.
            flag(status, np.broadcast_to(np.isnan(values[f"y{i}"]), rows), Status.no_disease_free_state)
        flag(status, np.full(rows, not any(self._kind.new_infections)), Status.no_new_infections)
        found, meshes = np.full((len(self.members) + 2, rows), np.nan), np.full(rows, np.nan)
        if (valid := np.flatnonzero(status == 0)).size:
            subset = self._period_map.with_mesh(select(values, valid) | {"min_R": min_r0}, valid.size)
            found[:, valid], meshes[valid] = refine_mesh(self._on_mesh, agree, subset, found[:, valid])
        flag(status, np.isnan(meshes), Status.seasons_unresolved)
        flag(status, found[0] > 0, np.nan_to_num(found[0]).astype(np.int8))
        return _Solution(values, found[2:], found[1], meshes, status)

    def _on_mesh(self, values: Values, rows: int, previous: Floats) -> Floats:
        """Solve on one mesh, starting from the `previous` mesh's result where there is one.

        The result has the shape (2 + blocks, rows). It holds the status, the time-averaged R0, and each block's R0.
        """
        size, means = len(self.f), self._means(values, rows)
        entries = np.zeros((2 * size * size, rows))
        entries[self._non_zero] = means[2:-1]
        f, v = (linear_algebra.stacked(half, size) for half in np.split(entries, 2))
        status = np.zeros(rows, np.int8)
        flag(status, np.isnan(values["invalid"]), Status.seasons_unresolved)
        flag(status, ~np.isfinite(means.sum(axis=0)), Status.not_finite)
        flag(status, means[0] > 0, Status.no_disease_free_state)
        flag(status, means[1] > 0, Status.fed_by_uninfected)
        flag(status, means[-1] < 0, Status.negative_rate)
        flag(status, ~(linear_algebra.solve(v, np.ones((size, rows))).min(axis=0) > 0), Status.infected_never_leave)
        found, valid = np.zeros_like(previous), np.flatnonzero(status == 0)
        found[0], subset = status, select(values, valid)
        for k, (block, growth) in enumerate(zip(self._blocks, self._block_solvers, strict=True), 2):
            gains, losses = (matrix[valid][:, block][:, :, block] for matrix in (f, v))
            averaged = np.abs(linear_algebra.eigenvalues(np.asarray(np.linalg.solve(losses, gains), float))).max(axis=1)
            start = np.where(previous[k, valid] > 0, previous[k, valid], averaged)
            found[k, valid] = np.where(averaged > 0, growth(subset | {"R": start}, valid.size)[1], 0)
            found[1, valid] = np.maximum(found[1, valid], averaged)
        if self._cycle:  # The orbit may have diverged on this mesh only, so NaN asks for a finer one.
            found[:, status == Status.not_finite] = np.nan
        return found

    def _without_disease(self, nodes: list[Node]) -> list[Node]:
        """Set the infected compartments to 0. The others become y, or stay x if they are integrated along an orbit."""
        eq = self._equations
        if self._cycle:
            return eq.graph.substitute(nodes, {eq.x[i]: 0 for i in eq.infected})
        return eq.without_disease(nodes)
