"""The equilibria along one parameter, and the points at which their number or their stability changes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray

from tbsweep.analysis.equilibria import Equilibria, equilibria, number
from tbsweep.compiled.program import Floats
from tbsweep.kernel.evaluation import Batch, Kernel
from tbsweep.limits import LARGE_MODEL
from tbsweep.model.status import NULL, STABLE

_PRECISION = 1e-10  # a change is closed in on to this share of the parameter
_LOCATED = 1e-7  # a change in a wider gap is a search that flickers
BESIDE = 1e-6  # the share to which a branch comes up to a known crossing of R0 = 1
_SAME_STATE = 1e-3  # across a gap of _LOCATED
_MERGING = 2e-2  # near a fold, the two states are as far apart as the root of the gap
_MOST_CHANGES = 24


@dataclass(frozen=True)
class Resolution:
    """A point costs the cube of the compartments, so larger models get fewer."""

    points: int  # along a control's range
    parts: int  # into which a gap with a change is cut at a time
    reach: int  # points from R0 = 1 to the bound, in the search for a lasting endemic state

    @classmethod
    def of(cls, kernel: Kernel) -> "Resolution":
        size = len(kernel.equations.dynamic)
        table = ((LARGE_MODEL, cls(401, 24, 240)), (40, cls(101, 24, 240)), (250, cls(41, 4, 48)))
        return next((resolution for most, resolution in table if size <= most), cls(11, 2, 12))

    @property
    def rounds(self) -> int:
        return int(np.ceil(np.log(_PRECISION / 100) / np.log(1 / self.parts)))


@dataclass(frozen=True)
class Bifurcation:
    parameter: str
    kind: str  # transcritical, fold or hopf
    value: float
    R0: float | None
    direction: str | None  # forward or backward, where R0 crosses 1
    infected: float  # the total at the point


@dataclass(frozen=True)
class State:
    x: Floats  # the dynamic compartments
    infected: float
    verdict: int
    unstable: int  # eigenvalues in the right half-plane
    eigenvalues: Callable[[], NDArray[np.complex128]]


@dataclass(frozen=True)
class Section:
    value: float
    r0: float
    states: list[State]

    @property
    def signature(self) -> list[tuple[bool, int]]:
        return sorted((state.infected > 0, state.unstable) for state in self.states)

    @property
    def is_decided(self) -> bool:
        return all(state.unstable != NULL for state in self.states)


def sections(kernel: Kernel, values: Mapping[str, float], parameter: str, points: Floats) -> list[Section]:
    eq, batch = kernel.equations, kernel.batch({**values, parameter: points}, len(points))
    result = [Section(float(point), float(r0), []) for point, r0 in zip(points, batch.r0, strict=True)]
    for group in equilibria(batch):
        infected, x = group.x[eq.infected].sum(axis=0).tolist(), group.x[eq.dynamic].T
        states = zip(x, infected, group.verdicts.tolist(), _instability(batch, group).tolist(), strict=True)
        for k, (row, state) in enumerate(zip(group.rows, states, strict=True)):
            result[row].states.append(State(*state, partial(group.eigenvalues, k)))
    return [section for section in result if section.is_decided]


def _instability(batch: Batch, group: Equilibria) -> NDArray[np.intp]:
    """Where the disease invades, only the strains that do so count: other roots there start no non-negative state."""
    if group.kind == "endemic":
        return group.unstable_roots()
    invading = (batch.reproduction[2][:, 0] > 1).sum(axis=0)[group.rows] * (batch.r0[group.rows] > 1)
    return invading + replace(group, verdicts=np.where(invading, STABLE, group.verdicts)).unstable_roots()


def follow(
    kernel: Kernel, values: Mapping[str, float], parameter: str, grid: Floats, thresholds: Sequence[float]
) -> list[Section]:
    """The grid's sections, and more that close in on each change from both sides, unless it is at a threshold."""
    resolution, floor = Resolution.of(kernel), 1e-6 * np.diff(grid).min(initial=np.inf)
    known = {(t - BESIDE * abs(t), t + BESIDE * abs(t)) for t in thresholds}
    known = {(low, high) for low, high in known if grid[0] < low < high < grid[-1]}
    for low, high in known:
        grid = np.union1d(grid[(grid < low) | (grid > high)], [low, high])
    found = sections(kernel, values, parameter, grid)
    for _ in range(resolution.rounds + 3):  # a change at 0 takes more
        gaps = [
            np.linspace(a.value, b.value, resolution.parts + 1)[1:-1]
            for a, b in pairwise(found)
            if a.signature != b.signature
            and (a.value, b.value) not in known
            and b.value - a.value > _PRECISION * max(abs(b.value), abs(a.value), floor)
        ]
        if not gaps:
            break
        widest = sorted(gaps, key=lambda gap: gap[0] - gap[-1])[:_MOST_CHANGES]
        found += sections(kernel, values, parameter, np.concatenate(widest))
        found.sort(key=lambda section: section.value)
    return found


def bifurcations(parameter: str, path: list[Section]) -> list[Bifurcation]:
    """Without their directions. `path` is from `follow`."""
    found: list[Bifurcation] = []
    for before, after in pairwise(path):
        if before.signature != after.signature and after.value - before.value <= _LOCATED * abs(after.value):
            value = (before.value + after.value) / 2
            for kind, state in _events(*sorted((before.states, after.states), key=len)):
                if not any(b.kind == kind and abs(b.value - value) <= _LOCATED * abs(value) for b in found):
                    found.append(
                        Bifurcation(parameter, kind, value, number((before.r0 + after.r0) / 2), None, state.infected)
                    )
    return found


def _distance(a: State, b: State) -> float:
    """Relative in each compartment; infinite between states that fill different ones."""
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.abs(a.x - b.x) / np.minimum(a.x, b.x), posinf=np.inf).max())


def _events(fewer: list[State], more: list[State]) -> list[tuple[str, State]]:
    events, left = [], list(more)
    for state in fewer:
        k = min(range(len(left)), key=lambda k: _distance(state, left[k]), default=None)
        if k is not None and _distance(state, left[k]) < _SAME_STATE:
            change = state.unstable - left.pop(k).unstable
            if change and (change % 2 or _is_turning(state)):
                events.append(("transcritical" if change % 2 else "hopf", state))
    return events + [("fold", a) for a, b in combinations(left, 2) if _distance(a, b) < _MERGING]


def _is_turning(state: State) -> bool:
    """Whether the eigenvalue nearest to the imaginary axis is complex."""
    roots = state.eigenvalues()
    return bool(roots.size and roots[np.abs(roots.real).argmin()].imag)


def eradication_threshold(
    kernel: Kernel, values: Mapping[str, float], parameter: str, threshold: float, end: float
) -> float | None:
    """The value between R0 = 1 and `end` beyond which no endemic state is left. None where one is left at `end`."""

    def alive(points: Floats) -> NDArray[np.intp]:
        return np.flatnonzero(
            kernel.evaluate({**values, parameter: points}, len(points), ["n_endemic"])["n_endemic"] > 0
        )

    resolution, size = Resolution.of(kernel), abs(threshold) or 1
    reach = min(abs(end - threshold), 1e9 * size)
    steps = np.geomspace(min(_LOCATED * size, reach), reach * (1 - 1e-9), resolution.reach)
    grid = threshold + np.sign(end - threshold) * steps
    if not (found := alive(grid)).size:
        return threshold
    if found[-1] == len(grid) - 1:
        return None
    last, beyond = grid[found[-1] : found[-1] + 2]
    for _ in range(resolution.rounds):
        grid = np.linspace(last, beyond, resolution.parts + 1)
        k = (alive(grid[1:-1]) + 1).max(initial=0)
        last, beyond = grid[k : k + 2]
    return float(last + beyond) / 2
