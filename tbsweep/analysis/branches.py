"""The equilibria along one parameter, and the points at which their number or their stability changes."""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from tbsweep.algebra.program import Floats
from tbsweep.analysis.equilibria import Spectra, number
from tbsweep.kernel.evaluation import Kernel

_PRECISION = 1e-10
_SECTIONS = 24
_MOST_CHANGES = 24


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
    turning: bool  # the eigenvalue nearest to the imaginary axis is complex


@dataclass(frozen=True)
class Section:
    value: float
    r0: float
    states: list[State]

    @property
    def signature(self) -> list[tuple[bool, int]]:
        return sorted((state.infected > 0, state.unstable) for state in self.states)


def sections(kernel: Kernel, parameter: str, values: Floats) -> list[Section]:
    eq, batch = kernel.equations, kernel.batch({parameter: values}, len(values))
    spectra = Spectra.of(batch)
    result = [Section(float(value), float(r0), []) for value, r0 in zip(values, batch.column("R0"), strict=True)]
    for row, x, verdict, roots in zip(spectra.rows, spectra.x.T, spectra.verdicts, spectra.eigenvalues, strict=True):
        unstable = int((roots.real > 1e-14 * np.abs(roots).max(initial=0)).sum())
        turning = bool(roots.size and roots[np.abs(roots.real).argmin()].imag)
        result[row].states.append(State(x[eq.dynamic], float(x[eq.infected].sum()), int(verdict), unstable, turning))
    return result


def follow(kernel: Kernel, parameter: str, grid: Floats) -> list[Section]:
    """The grid's sections, and more that close in on each change from both sides."""
    found = sections(kernel, parameter, grid)
    floor = 1e-6 * np.diff(grid).min(initial=np.inf)
    while True:
        gaps = [
            np.linspace(a.value, b.value, _SECTIONS + 1)[1:-1]
            for a, b in pairwise(found)
            if a.signature != b.signature and b.value - a.value > _PRECISION * max(abs(b.value), abs(a.value), floor)
        ]
        if not gaps:
            return found
        if len(gaps) > _MOST_CHANGES:  # a search that flickers is not followed further
            gaps = sorted(gaps, key=lambda gap: gap[0] - gap[-1])[:_MOST_CHANGES]
        if len(found) > len(grid) + 12 * _MOST_CHANGES * _SECTIONS:
            return found
        found = sorted(found + sections(kernel, parameter, np.concatenate(gaps)), key=lambda section: section.value)


def bifurcations(parameter: str, path: list[Section]) -> list[Bifurcation]:
    """Without their directions. `path` is from `follow`."""
    found: list[Bifurcation] = []
    for before, after in pairwise(path):
        if before.signature != after.signature and after.value - before.value <= 1e-7 * abs(after.value):
            value = (before.value + after.value) / 2
            for kind, state in _events(*sorted((before.states, after.states), key=len)):
                if not any(b.kind == kind and abs(b.value - value) <= 1e-7 * abs(value) for b in found):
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
        if k is not None and _distance(state, left[k]) < 1e-3:
            change = state.unstable - left.pop(k).unstable
            if change and (change % 2 or state.turning):
                events.append(("transcritical" if change % 2 else "hopf", state))
    return events + [("fold", a) for a, b in combinations(left, 2) if _distance(a, b) < 2e-2]


def eradication_threshold(kernel: Kernel, parameter: str, threshold: float, end: float) -> float | None:
    """The value between R0 = 1 and `end` beyond which no endemic state is left. None where one is left at `end`."""
    reach = min(abs(end - threshold), 1e9 * (abs(threshold) or 1))
    steps = np.geomspace(min(1e-7 * (abs(threshold) or 1), reach), reach * (1 - 1e-9), 240)
    grid = np.sort(threshold + np.sign(end - threshold) * steps)[:: 1 if end > threshold else -1]
    for refined in range(8):
        alive = np.flatnonzero(kernel.evaluate({parameter: grid}, len(grid), ["n_endemic"])["n_endemic"] > 0)
        if not alive.size:
            return threshold if not refined else float(grid[0])
        if alive[-1] == len(grid) - 1:
            return None if not refined else float(grid[-1])
        grid = np.linspace(grid[alive[-1]], grid[alive[-1] + 1], _SECTIONS)
    return float(grid.mean())
