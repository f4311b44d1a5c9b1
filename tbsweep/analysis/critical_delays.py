"""The delays at which the most infected endemic state changes its verdict."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tbsweep.algebra.graph import inputs_of
from tbsweep.compiled.program import Floats, select
from tbsweep.kernel.batch import Batch
from tbsweep.kernel.equilibria.states import States
from tbsweep.kernel.evaluation import Kernel
from tbsweep.kernel.status import NULL, STABILITY, STABLE, UNSTABLE, Codes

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

    @property
    def period(self) -> float | None:
        """Of the cycles that begin or end here."""
        return 2 * np.pi / self.frequency if self.frequency else None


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
    used = inputs_of(eq.delays.lengths) if eq.delays and not eq.seasons else set()
    return [_scan(kernel.along(name), given, name) for name, p in zip(eq.parameters, eq.p, strict=True) if p in used]


def _scan(kernel: Kernel, given: Mapping[str, float], name: str) -> DelayScan:
    grid = _grid(kernel, given, name)
    verdicts, states, is_open = _verdicts(kernel, given, name, grid)
    gaps, critical = _changes(grid, verdicts, states)[:_MOST_CHANGES], []
    while gaps:
        inner = np.array([np.linspace(gap.low, gap.high, _SECTIONS + 1) for gap in gaps])
        verdicts, states, _ = _verdicts(kernel, given, name, inner.ravel())
        parts = zip(gaps, inner, np.split(verdicts, len(gaps)), np.split(states, len(gaps)), strict=True)
        # Rounding leaves a sliver without verdicts around each change, at which a gap stops shrinking.
        found = [(new, new.width > gap.width / 2) for gap, at, codes, x in parts for new in _changes(at, codes, x)]
        closed = [new for new, stalled in found if stalled or new.width <= _PRECISION * abs(new.high)]
        gaps = [new for new, _ in found if new not in closed][:_MOST_CHANGES]
        critical += [_critical(kernel, given, name, gap) for gap in closed if gap.is_one_state]
    lacking = grid[1:][is_open[1:] & is_open[:-1]]
    undecided = (float(lacking[0]), float(lacking[-1])) if lacking.size else None
    return DelayScan(name, float(grid[0]), float(grid[-1]), sorted(critical, key=lambda c: c.value), undecided)


def _grid(kernel: Kernel, given: Mapping[str, float], name: str) -> Floats:
    eq = kernel.equations
    (low, high), value = eq.bounds[eq.parameters.index(name)], given[name]
    batch = kernel.batch(given, 1)
    roots = kernel.stability.eigenvalues(batch.at(batch.endemic[0]), len(batch.endemic[0].rows))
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


def most_infected(batch: Batch) -> States:
    states = batch.endemic[0]
    return states.where(np.diff(states.rows, append=batch.rows) != 0)


@np.errstate(all="ignore")
def _verdicts(kernel: Kernel, given: Mapping[str, float], name: str, grid: Floats) -> tuple[Codes, Floats, np.ndarray]:
    """On the most infected state, that state as (points, dynamic compartments), and where its verdict is open."""
    eq, values = kernel.equations, kernel.values({**given, name: grid})
    valid = np.flatnonzero(kernel.screening(values, len(grid)) == 0)
    batch = Batch(kernel, select(values, valid), valid.size)
    top = most_infected(batch)
    verdicts, states = np.full(len(grid), NULL, np.int8), np.full((len(grid), len(eq.dynamic)), np.nan)
    verdicts[valid[top.rows]] = kernel.stability(batch.at(top), len(top.rows))[0]
    states[valid[top.rows]] = top.x[eq.dynamic].T
    return verdicts, states, (verdicts == NULL) & np.isfinite(states[:, 0])


def _critical(kernel: Kernel, given: Mapping[str, float], name: str, gap: _Gap) -> CriticalDelay:
    value = float(f"{(gap.low + gap.high) / 2:.10g}")
    batch = kernel.batch({**given, name: value}, 1)
    top = most_infected(batch)
    roots = kernel.stability.eigenvalues(batch.at(top), len(top.rows)).ravel()
    return CriticalDelay(name, value, float(abs(roots[0].imag)) if roots.size else None, STABILITY[gap.becomes])
