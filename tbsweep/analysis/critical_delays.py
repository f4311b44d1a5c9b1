"""Find the critical delays, at which an endemic equilibrium of a delay equation gains or loses its stability.

The equilibrium itself may depend on the delay, as it does with a survival factor exp(−μτ). So the equilibria and their
stability are computed anew at each point of a grid of delays. Neighbouring points with different stability bracket a
critical delay, and repeated subdivision narrows the bracket. Two switches within one cell of the grid can be missed.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tbsweep.algebra.graph import inputs_of
from tbsweep.compiled.program import Floats, select
from tbsweep.kernel.evaluation import Batch, Kernel
from tbsweep.model.status import NULL, STABILITY, STABLE, UNSTABLE, Codes

LARGE = 16  # With more compartments than this, one stability test takes milliseconds.
_POINTS = 4096  # the size of the grid if the endemic equilibrium has a closed form
_POINTS_BY_SEARCH = 1024  # if it needs a numerical search
_POINTS_LARGE = 96  # if the model is large
_PARTS = 16  # into which each round divides a bracket
_PRECISION = 1e-11  # the relative width to which a bracket is narrowed
_MAX_BRACKETS = 200
# A delay without an upper bound is searched up to the larger of these two.
_REACH = 100  # times its value
_LIFETIMES = 10  # times the slowest time scale of the endemic equilibria
_SAME_STATE = 1e-3  # Equilibria with a larger relative difference lie on different branches.


@dataclass(frozen=True)
class CriticalDelay:
    """A stability switch. If its frequency is not 0, it is a Hopf bifurcation."""

    parameter: str
    value: float
    frequency: float | None  # angular, of the root on the imaginary axis; 0 where that root is real
    becomes: str  # the verdict just above the value
    rank: int  # which equilibrium it is: the number of endemic equilibria with more infected

    @property
    def period(self) -> float | None:
        """The period 2π/ω of the oscillations that begin or end here."""
        return 2 * np.pi / self.frequency if self.frequency else None

    def cells(self) -> dict[str, object]:
        """Return the row of the table `critical_delays`."""
        return {key: value for key, value in vars(self).items() if key != "rank"}


@dataclass(frozen=True)
class DelayScan:
    """The critical values of one parameter between `low` and `high`."""

    parameter: str
    low: float
    high: float
    critical: list[CriticalDelay]
    undecided: tuple[float, float] | None  # an interval in which the stability could not always be decided

    @property
    def warnings(self) -> list[str]:
        if not self.undecided:
            return []
        low, high = self.undecided
        return [
            f"Between {self.parameter} = {low:.4g} and {high:.4g} the stability could not always be decided, "
            "so a critical delay there may be missed."
        ]


def delay_scans(kernel: Kernel, given: Mapping[str, float]) -> list[DelayScan]:
    """Scan each parameter that occurs in a delay, while the others keep their `given` values."""
    eq = kernel.equations
    used = inputs_of(eq.kind.delays)
    return [_scan(kernel.along(name), given, name) for name, p in zip(eq.parameters, eq.p, strict=True) if p in used]


def _scan(kernel: Kernel, given: Mapping[str, float], name: str) -> DelayScan:
    """Find the critical values of the parameter `name` for each endemic equilibrium."""
    grid = _grid(kernel, given, name)
    endemic, is_undecided = _EndemicStates(kernel, given, name, grid), np.zeros(len(grid), bool)
    critical: dict[str, CriticalDelay] = {}
    for rank in reversed(range(endemic.max_states)):
        verdicts, states = endemic.verdicts(rank)
        is_undecided |= (verdicts == NULL) & np.isfinite(states[:, 0])
        for bracket in _narrowed(kernel, given, name, rank, _brackets(grid, verdicts, states)):
            found = _critical(kernel, given, name, rank, bracket)
            critical[f"{found.value:.7g}"] = found  # Two equilibria that exchange their stability count once.
    lacking = grid[1:][is_undecided[1:] & is_undecided[:-1]]
    undecided = (float(lacking[0]), float(lacking[-1])) if lacking.size else None
    return DelayScan(name, float(grid[0]), float(grid[-1]), sorted(critical.values(), key=lambda c: c.value), undecided)


def _grid(kernel: Kernel, given: Mapping[str, float], name: str) -> Floats:
    """Return the increasing values to scan. They are evenly spaced, with a quarter as many more on a log scale."""
    eq = kernel.equations
    (low, high), value = eq.bounds[eq.parameters.index(name)], given[name]
    batch = kernel.batch(given, 1)
    roots = kernel.solvers.endemic_stability.eigenvalues(batch.at(batch.endemic[0]), len(batch.endemic[0].rows))
    reach = max(_REACH * abs(value), _LIFETIMES / np.abs(roots[np.abs(roots) > 0]).min(initial=np.inf)) or _REACH
    low, high = (low if np.isfinite(low) else -reach), (high if np.isfinite(high) else max(low, 0) + reach)
    points = _POINTS_LARGE if len(eq.dynamic) > LARGE else _POINTS if eq.endemic_form else _POINTS_BY_SEARCH
    near = low + (high - low) * np.geomspace(1e-6, 1, points // 4, endpoint=False)
    return np.union1d(np.linspace(low, high, points + 1), near)


@dataclass(frozen=True)
class _Bracket:
    """An interval of the parameter whose ends differ in stability. `becomes` is the verdict at `high`."""

    low: float
    high: float
    becomes: int
    is_one_state: bool

    @property
    def width(self) -> float:
        return self.high - self.low


def _brackets(grid: Floats, verdicts: Codes, states: Floats) -> list[_Bracket]:
    """Return the brackets between neighbouring points of the grid that have a verdict.

    `grid` and `verdicts` have the shape (points,), and `states` has the shape (points, dynamic compartments).
    """
    known = np.flatnonzero((verdicts == STABLE) | (verdicts == UNSTABLE))
    return [
        _Bracket(float(grid[a]), float(grid[b]), int(verdicts[b]), np.allclose(states[a], states[b], _SAME_STATE, 0))
        for a, b in pairwise(known)
        if verdicts[a] != verdicts[b]
    ]


def _narrowed(
    kernel: Kernel, given: Mapping[str, float], name: str, rank: int, brackets: list[_Bracket]
) -> Iterator[_Bracket]:
    """Subdivide the brackets until they are narrow, and yield those whose ends lie on the same branch."""
    while brackets := brackets[:_MAX_BRACKETS]:
        inner = np.array([np.linspace(bracket.low, bracket.high, _PARTS + 1) for bracket in brackets])
        verdicts, states = _EndemicStates(kernel, given, name, inner.ravel()).verdicts(rank)
        parts = zip(brackets, inner, np.split(verdicts, len(brackets)), np.split(states, len(brackets)), strict=True)
        # Very near a critical delay, rounding error leaves the stability undecided, and the bracket stops shrinking.
        found = [(new, new.width > old.width / 2) for old, at, codes, x in parts for new in _brackets(at, codes, x)]
        closed = [new for new, stalled in found if stalled or new.width <= _PRECISION * abs(new.high)]
        brackets = [new for new, _ in found if new not in closed]
        yield from (bracket for bracket in closed if bracket.is_one_state)


class _EndemicStates:
    """The endemic equilibria at each value in a grid of one parameter."""

    def __init__(self, kernel: Kernel, given: Mapping[str, float], name: str, grid: Floats) -> None:
        values, self._points = kernel.values({**given, name: grid}), len(grid)
        self._valid = np.flatnonzero(kernel.validation(values, len(grid)) == 0)
        self._batch = Batch(kernel, select(values, self._valid), self._valid.size)
        self.max_states = int(np.bincount(self._batch.endemic[0].rows).max(initial=0))

    @np.errstate(all="ignore")
    def verdicts(self, rank: int) -> tuple[Codes, Floats]:
        """Return the stability and the state of the equilibrium of this rank, where 0 has the most infected.

        The shapes are (points,) and (points, dynamic compartments). Where it does not exist, they hold NULL and NaN.
        """
        batch, own = self._batch, self._batch.endemic[0].ranked(rank)
        dynamic, points = batch.kernel.equations.dynamic, self._valid[own.rows]
        verdicts, states = np.full(self._points, NULL, np.int8), np.full((self._points, len(dynamic)), np.nan)
        verdicts[points] = batch.kernel.solvers.endemic_stability(batch.at(own), len(points))[0]
        states[points] = own.x[dynamic].T
        return verdicts, states


def _critical(kernel: Kernel, given: Mapping[str, float], name: str, rank: int, bracket: _Bracket) -> CriticalDelay:
    """Describe the switch at the middle of a narrow bracket. The rightmost root gives its frequency."""
    value = float(f"{(bracket.low + bracket.high) / 2:.10g}")
    batch = kernel.batch({**given, name: value}, 1)
    state = batch.endemic[0].ranked(rank)
    roots = kernel.solvers.endemic_stability.eigenvalues(batch.at(state), len(state.rows)).ravel()
    frequency = float(abs(roots[0].imag)) if roots.size else None
    return CriticalDelay(name, value, frequency, STABILITY[bracket.becomes], rank)
