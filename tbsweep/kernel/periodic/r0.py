"""R0 with seasons: the R at which the monodromy matrix of F(t)/R − V(t) has the spectral radius 1.

See Bacaër and Guernaoui (2006), and Wang and Zhao (2008).
"""

from dataclasses import dataclass

import numpy as np

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.algebra.matrices import flat, irreducible_blocks, submatrix
from tbsweep.compiled.program import Floats, Mask, Program, Values, named, select
from tbsweep.kernel.periodic.cycles import DiseaseFreeCycle
from tbsweep.kernel.protocols import DiseaseFreeSolver
from tbsweep.model.equations import Equations
from tbsweep.model.kinds import Periodic, waves
from tbsweep.model.status import Codes, Status, flag
from tbsweep.solvers import linear_algebra
from tbsweep.solvers.ode.period_map import Compiled, OnePeriod, refined

AGREED = 1e-7  # between two meshes; the finer is a hundred times closer
_NUDGE = 1e-4  # of a parameter, for its index: the errors of truncation and of rounding are both near 1e-8
_DECIMALS = 8
_FAR = 10.0


@dataclass(frozen=True)
class _Solution:
    values: Values  # as given
    radii: Floats  # (blocks, rows)
    time_averaged: Floats
    meshes: Floats
    status: Codes


class PeriodicR0:
    """Called like `Reproduction`. `values` hold as y the disease-free state at the start."""

    def __init__(self, equations: Equations, seasons: Periodic, disease_free: DiseaseFreeSolver) -> None:
        self._equations, self._seasons, eq = equations, seasons, equations
        graph, cleaned = eq.graph, eq.rounding.cleaned
        self._cycle = disease_free.cycle if isinstance(disease_free, DiseaseFreeCycle) else None
        self._period = self._cycle.period if self._cycle else OnePeriod(seasons, [], [])
        rates = [seasons.rates[i] for i in eq.infected]
        transitions = [new - rate for new, rate in zip(seasons.new_infections, rates, strict=True)]
        ill, healthy = ([eq.x[i] for i in members] for members in (eq.infected, eq.uninfected))
        self.f, self.v = f, v = [
            [self._without_disease(row) for row in graph.jacobian(part, ill)]
            for part in (seasons.new_infections, transitions)
        ]
        links = [[a or b for a, b in zip(*rows, strict=True)] for rows in zip(f, v, strict=True)]
        self._blocks = [block for block in irreducible_blocks(links) if any(flat(submatrix(f, block)))]
        self.members = [[eq.infected[k] for k in block] for block in self._blocks]
        self._growths = [self._period.reproduction(submatrix(f, b), submatrix(v, b)) for b in self._blocks]
        imports, feeds = self._without_disease(rates), self._without_disease(flat(graph.jacobian(rates, healthy)))
        flows = [*flat(f), *(-a for i, row in enumerate(v) for j, a in enumerate(row) if i != j)]
        self._filled = [k for k, entry in enumerate(flat(f) + flat(v)) if entry]
        self._means = self._period.means(
            [*(graph.sum(abs(cleaned(a)) for a in part) for part in (imports, feeds)), *filter(None, flat(f + v))],
            graph.fold("min", (cleaned(a) for a in flows if not eq.rounding.is_non_negative(a)), 0),
        )
        self._disease_free = disease_free
        self._form = Program(eq.disease_free_forms[0]) if eq.disease_free_is_linear else None
        resting = self._without_disease([seasons.rates[i] for i in eq.uninfected])
        self.in_state = inputs_of(
            [*resting, *(equation for *_, equation in eq.disease_free_laws), *eq.disease_free_start]
        )
        self.in_matrices = inputs_of([*flat(f + v), seasons.period, graph.input("R")])
        self._in_waves = inputs_of([*waves(seasons.rates, seasons.t), seasons.period])
        self._last: _Solution | None = None  # the columns of one batch share it

    def __call__(self, values: Values, rows: int) -> tuple[Floats, Codes, Floats]:
        found = self._solved(values, rows)
        r0 = np.where(found.status == 0, found.radii.max(axis=0, initial=0.0), np.nan)
        return r0, found.status.copy(), np.stack([found.radii, np.zeros_like(found.radii)], axis=1)

    def rough(self, values: Values, rows: int) -> Floats:
        """R0, cut off where it is far from 1. A scan meets rates there that no mesh resolves, and needs no digits."""
        found = self._solve(values, rows, 1 / _FAR, _FAR)
        return np.where(found.status == 0, np.clip(found.radii.max(axis=0, initial=0.0), 1 / _FAR, _FAR), np.nan)

    def time_averaged(self, values: Values, rows: int) -> Floats:
        """The spectral radius of the mean F times the inverse of the mean V."""
        found = self._solved(values, rows)
        return np.where(found.status == 0, found.time_averaged, np.nan)

    def indices(self, values: Values, r0: Floats, leading: Floats) -> tuple[Floats, Codes]:
        """From the growth g(R, p), which is 0 at R0: its central differences on the mesh that gave R0."""
        eq, status = self._equations, np.zeros(len(r0), np.int8)
        flag(status, r0 == 0, Status.R0_is_zero)
        flag(status, (leading[:, 0] >= (1 - AGREED) * r0).sum(axis=0) > 1, Status.equal_eigenvalues)
        here = values | {"steps": self._solved(values, len(r0)).meshes, "R": r0, "least": np.nan}
        result, defined = np.full((len(eq.p), len(r0)), np.nan), (status == 0) & np.isfinite(r0)
        for number, growth in enumerate(self._growths):
            if (own := np.flatnonzero((leading[number, 0] == r0) & defined)).size:
                some = self._period.meshed(select(here, own), own.size)
                slopes = np.array([self._slope(growth, some, own.size, p) for p in (eq.graph.input("R"), *eq.p)])
                result[:, own] = np.round(-slopes[1:] / slopes[0], _DECIMALS) + 0.0
        for k, p in enumerate(eq.p):  # such as a frequency that is given apart from the period
            if p in self._in_waves:
                broken = defined & ~self._period.repetition.holds(values | {p.value: values[p.value] * 1.01}, len(r0))
                result[k, broken] = np.nan
                flag(status, broken, Status.not_periodic)
        flag(status, defined & ~np.isfinite(result.sum(axis=0)), Status.not_finite)
        return result, status

    def _slope(self, growth: Compiled, values: Values, rows: int, p: Node) -> Floats:
        eq = self._equations
        moves_state = p in self.in_state and not self.in_matrices.isdisjoint(eq.x + eq.y)
        if not moves_state and p not in self.in_matrices:
            return np.zeros(rows)
        sides = []
        for factor in (1 + _NUDGE, 1 - _NUDGE):
            nudged = self._period.meshed(values | {p.value: values[p.value] * factor}, rows)
            sides.append(growth(nudged | self._state(nudged, rows) if moves_state else nudged, rows)[0])
        return np.asarray(sides[0] - sides[1])

    def _state(self, values: Values, rows: int) -> Values:
        """The disease-free state near the one in `values`."""
        if cycle := self._cycle:
            near = np.array([np.broadcast_to(values[f"y{i}"], rows) for i in cycle.members])
            return cycle.named(cycle.on_mesh(values, near))
        return named("y", self._form(values, rows) if self._form else self._disease_free(values, rows)[0])

    def _solved(self, values: Values, rows: int) -> _Solution:
        if not (last := self._last) or last.values is not values:
            self._last = last = self._solve(values, rows, 0.0, np.inf)
        return last

    def _solve(self, values: Values, rows: int, least: float, most: float) -> _Solution:
        def agree(*results: Floats) -> Mask:
            coarse, fine = (np.vstack([found[:1], np.minimum(found[1:], most)]) for found in results)
            return np.asarray((np.abs(coarse - fine) <= AGREED * np.abs(fine)).all(axis=0))

        status = np.zeros(rows, np.int8)
        flag(status, np.full(rows, bool(self._equations.kind.frozen.delays)), Status.seasons_with_delays)
        flag(status, ~self._period.repetition.holds(values, rows), Status.not_periodic)
        for i in self._equations.uninfected[:1]:
            flag(status, np.broadcast_to(np.isnan(values[f"y{i}"]), rows), Status.no_disease_free_state)
        flag(status, np.full(rows, not any(self._seasons.new_infections)), Status.no_new_infections)
        found, meshes = np.full((len(self.members) + 2, rows), np.nan), np.full(rows, np.nan)
        if (good := np.flatnonzero(status == 0)).size:
            some = self._period.meshed(select(values, good) | {"least": least}, good.size)
            found[:, good], meshes[good] = refined(self._on_mesh, agree, some, found[:, good])
        flag(status, np.isnan(meshes), Status.seasons_unresolved)
        flag(status, found[0] > 0, np.nan_to_num(found[0]).astype(np.int8))
        return _Solution(values, found[2:], found[1], meshes, status)

    def _on_mesh(self, values: Values, rows: int, before: Floats) -> Floats:
        """The status, the time-averaged number, and each block's R0."""
        size, means = len(self.f), self._means(values, rows)
        entries = np.zeros((2 * size * size, rows))
        entries[self._filled] = means[2:-1]
        f, v = (linear_algebra.stacked(half, size) for half in np.split(entries, 2))
        status = np.zeros(rows, np.int8)
        flag(status, np.isnan(values["spoilt"]), Status.seasons_unresolved)
        flag(status, ~np.isfinite(means.sum(axis=0)), Status.not_finite)
        flag(status, means[0] > 0, Status.no_disease_free_state)
        flag(status, means[1] > 0, Status.fed_by_uninfected)
        flag(status, means[-1] < 0, Status.negative_rate)
        flag(status, ~(linear_algebra.solve(v, np.ones((size, rows))).min(axis=0) > 0), Status.infected_never_leave)
        found, good = np.zeros_like(before), np.flatnonzero(status == 0)
        found[0], some = status, select(values, good)
        for k, (block, growth) in enumerate(zip(self._blocks, self._growths, strict=True), 2):
            gains, losses = (matrix[good][:, block][:, :, block] for matrix in (f, v))
            averaged = np.abs(linear_algebra.eigenvalues(np.asarray(np.linalg.solve(losses, gains), float))).max(axis=1)
            start = np.where(before[k, good] > 0, before[k, good], averaged)
            found[k, good] = np.where(averaged > 0, growth(some | {"R": start}, good.size)[1], 0)
            found[1, good] = np.maximum(found[1, good], averaged)
        if self._cycle:  # a finer mesh may yet follow it
            found[:, status == Status.not_finite] = np.nan
        return found

    def _without_disease(self, nodes: list[Node]) -> list[Node]:
        """On a cycle the compartments stay x, and the period's routine moves them."""
        eq = self._equations
        if self._cycle:
            return eq.graph.substitute(nodes, {eq.x[i]: 0 for i in eq.infected})
        return eq.without_disease(nodes)
