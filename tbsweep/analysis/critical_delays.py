"""The delays at which an endemic state changes its verdict."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tbsweep.algebra.graph import inputs_of
from tbsweep.compiled.program import Floats, select
from tbsweep.kernel.evaluation import Batch, Kernel
from tbsweep.model.status import NULL, STABILITY, STABLE, UNSTABLE, Codes

LARGE = 16  # compartments, above which a verdict takes milliseconds
_POINTS = 4096  # evenly spaced, and a quarter as many on a log scale
_POINTS_BY_SEARCH = 1024
_POINTS_LARGE = 96
_SECTIONS = 16
_PRECISION = 1e-11
_MOST_CHANGES = 200
_REACH = 100  # times a delay's value, where it has no upper bound
_LIFETIMES = 10  # of the slowest process, likewise
_JUMP = 1e-3  # states that differ by this share are not one


@dataclass(frozen=True)
class CriticalDelay:
    parameter: str
    value: float
    frequency: float | None  # angular, of the root on the imaginary axis; 0 where that root is real
    becomes: str  # the verdict just above the value
    rank: int  # of the state: how many are more infected

    @property
    def period(self) -> float | None:
        """Of the cycles that begin or end here."""
        return 2 * np.pi / self.frequency if self.frequency else None

    def cells(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "rank"}


@dataclass(frozen=True)
class DelayScan:
    parameter: str
    low: float
    high: float
    critical: list[CriticalDelay]
    undecided: tuple[float, float] | None  # a stretch in which verdicts are missing

    @property
    def warnings(self) -> list[str]:
        if not self.undecided:
            return []
        low, high = self.undecided
        return [
            f"Between {self.parameter} = {low:.4g} and {high:.4g} some verdicts are open, "
            "so a critical delay there may be missed."
        ]


def delay_scans(kernel: Kernel, given: Mapping[str, float]) -> list[DelayScan]:
    """One for each parameter in a delay, with the others at their given values."""
    eq = kernel.equations
    used = inputs_of(eq.kind.delays)
    return [_scan(kernel.along(name), given, name) for name, p in zip(eq.parameters, eq.p, strict=True) if p in used]


def _scan(kernel: Kernel, given: Mapping[str, float], name: str) -> DelayScan:
    grid = _grid(kernel, given, name)
    along, is_open = _Along(kernel, given, name, grid), np.zeros(len(grid), bool)
    critical: dict[str, CriticalDelay] = {}
    for rank in reversed(range(along.most_states)):
        verdicts, states = along.verdicts(rank)
        is_open |= (verdicts == NULL) & np.isfinite(states[:, 0])
        for gap in _narrowed(kernel, given, name, rank, _changes(grid, verdicts, states)):
            found = _critical(kernel, given, name, rank, gap)
            critical[f"{found.value:.7g}"] = found  # two states that exchange their verdicts count once
    lacking = grid[1:][is_open[1:] & is_open[:-1]]
    undecided = (float(lacking[0]), float(lacking[-1])) if lacking.size else None
    return DelayScan(name, float(grid[0]), float(grid[-1]), sorted(critical.values(), key=lambda c: c.value), undecided)


def _grid(kernel: Kernel, given: Mapping[str, float], name: str) -> Floats:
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
class _Gap:
    low: float
    high: float
    becomes: int
    is_one_state: bool

    @property
    def width(self) -> float:
        return self.high - self.low


def _changes(grid: Floats, verdicts: Codes, states: Floats) -> list[_Gap]:
    known = np.flatnonzero((verdicts == STABLE) | (verdicts == UNSTABLE))
    return [
        _Gap(float(grid[a]), float(grid[b]), int(verdicts[b]), np.allclose(states[a], states[b], _JUMP, 0))
        for a, b in pairwise(known)
        if verdicts[a] != verdicts[b]
    ]


def _narrowed(kernel: Kernel, given: Mapping[str, float], name: str, rank: int, gaps: list[_Gap]) -> Iterator[_Gap]:
    while gaps := gaps[:_MOST_CHANGES]:
        inner = np.array([np.linspace(gap.low, gap.high, _SECTIONS + 1) for gap in gaps])
        verdicts, states = _Along(kernel, given, name, inner.ravel()).verdicts(rank)
        parts = zip(gaps, inner, np.split(verdicts, len(gaps)), np.split(states, len(gaps)), strict=True)
        # Rounding leaves a sliver without verdicts around each change, at which a gap stops shrinking.
        found = [(new, new.width > gap.width / 2) for gap, at, codes, x in parts for new in _changes(at, codes, x)]
        closed = [new for new, stalled in found if stalled or new.width <= _PRECISION * abs(new.high)]
        gaps = [new for new, _ in found if new not in closed]
        yield from (gap for gap in closed if gap.is_one_state)


class _Along:
    """The endemic states at these values of one parameter."""

    def __init__(self, kernel: Kernel, given: Mapping[str, float], name: str, grid: Floats) -> None:
        values, self._points = kernel.values({**given, name: grid}), len(grid)
        self._valid = np.flatnonzero(kernel.validation(values, len(grid)) == 0)
        self._batch = Batch(kernel, select(values, self._valid), self._valid.size)
        self.most_states = int(np.bincount(self._batch.endemic[0].rows).max(initial=0))

    @np.errstate(all="ignore")
    def verdicts(self, rank: int) -> tuple[Codes, Floats]:
        """On the state of this rank, and that state as (points, dynamic compartments)."""
        batch, own = self._batch, self._batch.endemic[0].ranked(rank)
        dynamic, points = batch.kernel.equations.dynamic, self._valid[own.rows]
        verdicts, states = np.full(self._points, NULL, np.int8), np.full((self._points, len(dynamic)), np.nan)
        verdicts[points], states[points] = (
            batch.kernel.solvers.endemic_stability(batch.at(own), len(points))[0],
            own.x[dynamic].T,
        )
        return verdicts, states


def _critical(kernel: Kernel, given: Mapping[str, float], name: str, rank: int, gap: _Gap) -> CriticalDelay:
    value = float(f"{(gap.low + gap.high) / 2:.10g}")
    batch = kernel.batch({**given, name: value}, 1)
    state = batch.endemic[0].ranked(rank)
    roots = kernel.solvers.endemic_stability.eigenvalues(batch.at(state), len(state.rows)).ravel()
    return CriticalDelay(name, value, float(abs(roots[0].imag)) if roots.size else None, STABILITY[gap.becomes], rank)
