"""The numbers behind the figures of a model with delays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tbsweep.algebra.matrices import flat, submatrix
from tbsweep.analysis.critical_delays import LARGE, CriticalDelay, DelayScan
from tbsweep.analysis.equilibria import equilibria
from tbsweep.analysis.point import Point, control_axis
from tbsweep.compiled.program import Floats, Program, Values, select
from tbsweep.model.equations import Equations
from tbsweep.model.simulation import BASELINE
from tbsweep.model.status import NULL, STABILITY, Codes

if TYPE_CHECKING:
    from tbsweep.kernel.delayed.stability import DelayedStability

_SHOWN_SWITCHES = 4
_SIDES = (0.2, 0.1, 0.05, 0.02, 0.01)  # of a critical delay: the courses lie nearer to it where the cycle grows fast
_DISTURBANCE = 0.02  # of the compartment that it moves most
_GROWTH = 2.0  # the unstable course runs until the disturbance is e to this power as large
_CYCLES = (5, 40)
_TURNS = 3  # of exp(iyτ), over which F and G are drawn


@dataclass(frozen=True)
class AxisCurve:
    y: Floats
    angle: Floats  # of F(y) + iG(y)


@dataclass(frozen=True)
class DelayMap:
    delay: str
    control: str
    x: Floats
    y: Floats
    has_endemic: np.ndarray  # (y, x)
    verdicts: Codes  # stable if an endemic state is; without any, on the disease-free state


@dataclass(frozen=True)
class SideCourse:
    delay: float
    stability: str
    times: Floats
    values: Floats
    at_rest: float


@dataclass(frozen=True)
class Sides:
    critical: CriticalDelay
    compartment: str  # the infected one that the cycle moves most
    courses: list[SideCourse]


@dataclass(frozen=True)
class DelayCurves:
    on_axis: list[AxisCurve]  # for each equilibrium
    maps: list[DelayMap]
    sides: list[Sides]


def delay_curves(point: Point) -> DelayCurves:
    states = [
        (group.stability, select(group.values, np.array([k])))
        for group in equilibria(point.kernel.batch(point.model.values, 1))
        for k in range(len(group.rows))
    ]
    roots = [np.array([complex(*z) for z in state.eigenvalues]) for state in point.analysis.equilibria]
    return DelayCurves(
        on_axis=[_on_axis(*state, own) for state, own in zip(states, roots, strict=True)],  # type: ignore[arg-type]
        maps=[found for scan in point.delay_scans if (found := _map(point, scan))],
        sides=[sides for scan in point.delay_scans if scan.critical and (sides := _sides(point, scan))],
    )


def _on_axis(stability: DelayedStability, values: Values, roots: np.ndarray) -> AxisCurve:
    sizes = np.abs(roots[np.abs(roots) > 0]) if roots.any() else np.ones(1)
    lag = float(stability.lag(values, 1)[0])
    top = max(2 * np.pi * _TURNS / lag, 1.3 * roots.imag[roots.real > 0].max(initial=0)) if lag else 30 * sizes.max()
    low = min(sizes.min(), top / 30) / 30
    # A root near the axis turns the argument by π within a narrow band.
    close = [z.imag + abs(z.real) * np.tan(np.linspace(-1.5, 1.5, 61)) for z in roots if z.imag > 0]
    y = np.unique(np.clip(np.concatenate([np.geomspace(low, top, 400), np.linspace(low, top, 400), *close]), low, top))
    return AxisCurve(y, stability.argument(values, y))


@np.errstate(all="ignore")
def _map(point: Point, scan: DelayScan) -> DelayMap | None:
    delays = [other.parameter for other in point.delay_scans]
    control = next((name for name in point.controls if name not in delays), None)
    if control is None:
        return None
    kernel, parameter = point.kernel.along(control), point.model.parameters[scan.parameter]
    marks = [parameter.span()[1], 2 * parameter.value, *(1.5 * c.value for c in scan.critical[:_SHOWN_SWITCHES])]
    side = 12 if len(kernel.equations.dynamic) > LARGE else 161 if kernel.equations.endemic_form else 61
    x = np.linspace(max(scan.low, min(0, parameter.span()[0])), min(max(marks) or scan.high, scan.high), 2 * side)
    y = control_axis(point.model, control, side)
    across, up = (axis.ravel() for axis in np.meshgrid(x, y))
    batch = kernel.batch(point.model.values | {scan.parameter: across, control: up}, across.size)
    has_endemic = np.bincount(batch.endemic[0].rows, minlength=across.size) > 0
    without = np.where(batch.endemic[2] == 0, batch.disease_free_stability, NULL)
    verdicts = np.where(has_endemic, batch.endemic_stability, without).astype(np.int8)
    return DelayMap(scan.parameter, control, x, y, has_endemic.reshape(side, -1), verdicts.reshape(side, -1))


@np.errstate(all="ignore")
def _sides(point: Point, scan: DelayScan) -> Sides | None:
    """Around the critical delay nearest to the model's own."""
    kernel, name = point.kernel.along(scan.parameter), scan.parameter
    eq, critical = kernel.equations, min(scan.critical, key=lambda c: abs(c.value - point.model.values[name]))
    others = [scan.low, scan.high, *(c.value for c in scan.critical if c is not critical)]
    room, cycle = min(abs(other - critical.value) / 2 for other in others), critical.period
    if not cycle:
        return None
    for share in _SIDES:
        delays = critical.value + min(share * abs(critical.value), room) * np.array([-1, 1])
        batch = kernel.batch(point.model.values | {name: delays}, 2)
        if len((top := batch.endemic[0].ranked(critical.rank)).rows) < 2:
            return None
        growth = kernel.solvers.endemic_stability.eigenvalues(batch.at(top), 2)[:, :1].real
        if growth.max(initial=0) * _CYCLES[0] * cycle < _GROWTH:
            break
    verdicts, _ = kernel.solvers.endemic_stability(batch.at(top), 2)
    length = float(np.clip(_GROWTH / growth.max(initial=0), _CYCLES[0] * cycle, _CYCLES[1] * cycle))
    times, start = np.linspace(0, length, round(32 * length / cycle)), np.nan_to_num(top.x)
    pushes = [_push(eq, select(batch.at(top), np.array([k])), 2 * np.pi / cycle) for k in (0, 1)]
    start[eq.dynamic] *= 1 + _DISTURBANCE * np.transpose(pushes)
    shown = max(eq.infected, key=lambda i: abs(pushes[0][eq.dynamic.index(i)]))
    simulator, dates = kernel.over_time.simulator, eq.simulation.start + times[:, None]
    (found,), _ = simulator.sampled(BASELINE, [eq.x[shown]], dates, batch.values, start)
    if not np.isfinite(found).all() or (verdicts == NULL).any():
        return None
    sides = zip(delays.tolist(), verdicts, found.T, top.x[shown].tolist(), strict=True)
    courses = [SideCourse(delay, STABILITY[verdict], times, course, rest) for delay, verdict, course, rest in sides]
    return Sides(critical, eq.compartments[shown], courses)


def _push(eq: Equations, values: Values, frequency: float) -> Floats:
    """Relative changes of a constant history that set off the cycle, and neither a slow drift nor a conserved total."""
    entries = [entry for matrix in eq.jacobians for entry in flat(submatrix(matrix, eq.dynamic))]
    x = Program([eq.x[i] for i in eq.dynamic]).at(values)
    units, lags = np.where(x > 0, x, x.max()), np.append(0, Program(eq.kind.delays).at(values))
    matrices = Program(entries).at(values).reshape(-1, len(x), len(x)) * units / units[:, None]
    delta = 1j * frequency * np.eye(len(x)) - np.tensordot(np.exp(-1j * frequency * lags), matrices, 1)
    mode = np.linalg.svd(delta).Vh[-1].conj()
    push = np.linalg.lstsq(np.eye(len(x)) + np.tensordot(lags, matrices, 1), matrices.sum(axis=0) @ mode)[0]
    return np.asarray((push / push[np.abs(push).argmax()]).real)
