"""Follow the equilibria along one parameter, and locate their transcritical, fold and Hopf bifurcations.

The method is a parameter scan with bracketing, and not arclength continuation: all equilibria are computed anew at each
point of a grid, so separate branches are found too. Two neighbouring points bracket a bifurcation if they differ in the
number of equilibria or of unstable eigenvalues. Each bracket is then subdivided until it is narrow.
"""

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

# These three are relative to the parameter's value.
_PRECISION = 1e-10  # The bracket of a bifurcation is narrowed to this width.
_MAX_BRACKET = 1e-7  # A change in a bracket that stays wider comes from an unreliable equilibrium search.
THRESHOLD_GAP = 1e-6  # The grid comes this near to a known crossing of R0 = 1.
# These two are relative distances between equilibria.
_SAME_STATE = 1e-3  # Equilibria this near, at the two ends of a bracket, lie on the same branch.
_MERGING = 2e-2  # Near a fold, the distance of the two equilibria is about the square root of the bracket's width.
_MAX_BRACKETS = 24  # how many are narrowed in one round


@dataclass(frozen=True)
class Resolution:
    """The sizes of the grids. A point costs the cube of the number of compartments, so larger models get fewer."""

    points: int  # along a control's range
    parts: int  # into which each round divides a bracket
    reach: int  # points from R0 = 1 to the bound, in the search for the eradication threshold

    @classmethod
    def of(cls, kernel: Kernel) -> "Resolution":
        size = len(kernel.equations.dynamic)
        table = ((LARGE_MODEL, cls(401, 24, 240)), (40, cls(101, 24, 240)), (250, cls(41, 4, 48)))
        return next((resolution for limit, resolution in table if size <= limit), cls(11, 2, 12))

    @property
    def rounds(self) -> int:
        """The number of subdivisions that shrink a bracket to a hundredth of _PRECISION of its width."""
        return int(np.ceil(np.log(_PRECISION / 100) / np.log(1 / self.parts)))


@dataclass(frozen=True)
class Bifurcation:
    parameter: str
    kind: str  # transcritical, fold or hopf
    value: float
    R0: float | None
    direction: str | None  # forward or backward, where R0 crosses 1
    infected: float  # the sum of the infected compartments at the bifurcation


@dataclass(frozen=True)
class State:
    """One equilibrium and its stability. The eigenvalues are computed only on request."""

    x: Floats  # (dynamic compartments,)
    infected: float
    verdict: int
    unstable: int  # the number of eigenvalues in the right half-plane
    eigenvalues: Callable[[], NDArray[np.complex128]]


@dataclass(frozen=True)
class Section:
    """All equilibria at one value of the parameter: a vertical section through the bifurcation diagram."""

    value: float
    r0: float
    states: list[State]

    @property
    def signature(self) -> list[tuple[bool, int]]:
        """For each equilibrium, whether it is endemic and its number of unstable roots. A bifurcation changes this."""
        return sorted((state.infected > 0, state.unstable) for state in self.states)

    @property
    def is_decided(self) -> bool:
        return all(state.unstable != NULL for state in self.states)


def sections(kernel: Kernel, values: Mapping[str, float], parameter: str, points: Floats) -> list[Section]:
    """Compute the equilibria at `points`, of the shape (points,), while the other parameters keep their `values`.

    A point is left out if the stability of one of its equilibria is undecided.
    """
    eq, batch = kernel.equations, kernel.batch({**values, parameter: points}, len(points))
    result = [Section(float(point), float(r0), []) for point, r0 in zip(points, batch.r0, strict=True)]
    for group in equilibria(batch):
        infected, x = group.x[eq.infected].sum(axis=0).tolist(), group.x[eq.dynamic].T
        states = zip(x, infected, group.verdicts.tolist(), _unstable_root_counts(batch, group).tolist(), strict=True)
        for k, (row, state) in enumerate(zip(group.rows, states, strict=True)):
            result[row].states.append(State(*state, partial(group.eigenvalues, k)))
    return [section for section in result if section.is_decided]


def _unstable_root_counts(batch: Batch, group: Equilibria) -> NDArray[np.intp]:
    """Count the unstable eigenvalues of each equilibrium in the group, in the shape (equilibria,).

    At a disease-free state with R0 > 1, the count is the number of strains that can invade. Its other unstable
    eigenvalues are ignored, because no non-negative equilibrium branches off where they cross 0.
    """
    if group.kind == "endemic":
        return group.unstable_roots()
    invading = (batch.reproduction[2][:, 0] > 1).sum(axis=0)[group.rows] * (batch.r0[group.rows] > 1)
    return invading + replace(group, verdicts=np.where(invading, STABLE, group.verdicts)).unstable_roots()


def follow(
    kernel: Kernel, values: Mapping[str, float], parameter: str, grid: Floats, thresholds: Sequence[float]
) -> list[Section]:
    """Return the sections at the increasing `grid`, and at further points that bracket each change of signature.

    `thresholds` are the known crossings of R0 = 1. Each gets one point on either side, and needs no further narrowing.
    """
    resolution, floor = Resolution.of(kernel), 1e-6 * np.diff(grid).min(initial=np.inf)
    known = {(t - THRESHOLD_GAP * abs(t), t + THRESHOLD_GAP * abs(t)) for t in thresholds}
    known = {(low, high) for low, high in known if grid[0] < low < high < grid[-1]}
    for low, high in known:
        grid = np.union1d(grid[(grid < low) | (grid > high)], [low, high])
    found = sections(kernel, values, parameter, grid)
    for _ in range(resolution.rounds + 3):  # A change at the value 0 needs more rounds.
        gaps = [
            np.linspace(a.value, b.value, resolution.parts + 1)[1:-1]
            for a, b in pairwise(found)
            if a.signature != b.signature
            and (a.value, b.value) not in known
            and b.value - a.value > _PRECISION * max(abs(b.value), abs(a.value), floor)
        ]
        if not gaps:
            break
        widest = sorted(gaps, key=lambda gap: gap[0] - gap[-1])[:_MAX_BRACKETS]
        found += sections(kernel, values, parameter, np.concatenate(widest))
        found.sort(key=lambda section: section.value)
    return found


def bifurcations(parameter: str, path: list[Section]) -> list[Bifurcation]:
    """Classify the changes of signature in a `path` from `follow`. The caller adds the directions."""
    found: list[Bifurcation] = []
    for before, after in pairwise(path):
        if before.signature != after.signature and after.value - before.value <= _MAX_BRACKET * abs(after.value):
            value = (before.value + after.value) / 2
            for kind, state in _events(*sorted((before.states, after.states), key=len)):
                if not any(b.kind == kind and abs(b.value - value) <= _MAX_BRACKET * abs(value) for b in found):
                    r0 = number((before.r0 + after.r0) / 2)
                    found.append(Bifurcation(parameter, kind, value, r0, None, state.infected))
    return found


def _distance(a: State, b: State) -> float:
    """Return the largest relative difference in a compartment. It is infinite if one is 0 in only one state."""
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.abs(a.x - b.x) / np.minimum(a.x, b.x), posinf=np.inf).max())


def _events(fewer: list[State], more: list[State]) -> list[tuple[str, State]]:
    """Match the equilibria at the two ends of a bracket, and return each bifurcation's kind and equilibrium.

    If a matched equilibrium's number of unstable roots changes by an odd number, a real eigenvalue has crossed 0, which
    is a transcritical bifurcation. An even change with a complex pair at the imaginary axis is a Hopf bifurcation. Two
    unmatched equilibria that nearly coincide meet in a fold.
    """
    events, unmatched = [], list(more)
    for state in fewer:
        k = min(range(len(unmatched)), key=lambda k: _distance(state, unmatched[k]), default=None)
        if k is not None and _distance(state, unmatched[k]) < _SAME_STATE:
            change = state.unstable - unmatched.pop(k).unstable
            if change and (change % 2 or _has_complex_critical_root(state)):
                events.append(("transcritical" if change % 2 else "hopf", state))
    return events + [("fold", a) for a, b in combinations(unmatched, 2) if _distance(a, b) < _MERGING]


def _has_complex_critical_root(state: State) -> bool:
    """Tell whether the eigenvalue nearest to the imaginary axis is complex."""
    roots = state.eigenvalues()
    return bool(roots.size and roots[np.abs(roots.real).argmin()].imag)


def eradication_threshold(
    kernel: Kernel, values: Mapping[str, float], parameter: str, threshold: float, end: float
) -> float | None:
    """Return the value between `threshold`, where R0 = 1, and `end` beyond which no endemic equilibrium exists.

    After a backward bifurcation this is the fold, and after a forward one it is `threshold`. The result is None if an
    endemic equilibrium still exists at `end`. A geometric grid brackets the value, and subdivision narrows the bracket.
    """

    def with_endemic_state(points: Floats) -> NDArray[np.intp]:
        table = kernel.evaluate({**values, parameter: points}, len(points), ["n_endemic"])
        return np.flatnonzero(table["n_endemic"] > 0)

    resolution, size = Resolution.of(kernel), abs(threshold) or 1
    reach = min(abs(end - threshold), 1e9 * size)
    steps = np.geomspace(min(_MAX_BRACKET * size, reach), reach * (1 - 1e-9), resolution.reach)
    grid = threshold + np.sign(end - threshold) * steps
    if not (found := with_endemic_state(grid)).size:
        return threshold
    if found[-1] == len(grid) - 1:
        return None
    last, beyond = grid[found[-1] : found[-1] + 2]
    for _ in range(resolution.rounds):
        grid = np.linspace(last, beyond, resolution.parts + 1)
        k = (with_endemic_state(grid[1:-1]) + 1).max(initial=0)
        last, beyond = grid[k : k + 2]
    return float(last + beyond) / 2
