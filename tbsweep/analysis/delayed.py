"""Compute the data of the figures that only a model with delays has.

These are the characteristic function on the imaginary axis (Bellman and Cooke 1963), a stability map over a delay and a
control, and trajectories on both sides of a critical delay.
"""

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
_OFFSETS = (0.2, 0.1, 0.05, 0.02, 0.01)  # relative distances from a critical delay, which are tried in this order
_PERTURBATION = 0.02  # the largest relative change of a compartment at the start
_GROWTH = 2.0  # The unstable trajectory runs until the perturbation has grown by the factor exp(_GROWTH).
_CYCLES = (5, 40)  # the least and the greatest number of oscillations in a trajectory
_TURNS = 3  # F and G are drawn over this many periods of exp(iyτ).


@dataclass(frozen=True)
class AxisCurve:
    """The argument of the characteristic function F(y) + iG(y) at s = iy. Both arrays have the shape (points,)."""

    y: Floats
    angle: Floats  # of F(y) + iG(y)


@dataclass(frozen=True)
class DelayMap:
    """The stability on a grid with a delay along x and a control along y."""

    delay: str
    control: str
    x: Floats
    y: Floats
    has_endemic: np.ndarray  # (y, x)
    verdicts: Codes  # (y, x): stable if any endemic equilibrium is; without any, the disease-free state's verdict


@dataclass(frozen=True)
class SideTrajectory:
    """One compartment after a small perturbation of the equilibrium. Both arrays have the shape (times,)."""

    delay: float
    stability: str
    times: Floats
    values: Floats
    at_rest: float  # the compartment's value at the equilibrium


@dataclass(frozen=True)
class Sides:
    """Two trajectories, with a delay just below and just above a critical one."""

    critical: CriticalDelay
    compartment: str  # the infected compartment with the largest relative oscillation
    courses: list[SideTrajectory]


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
    """Sample the argument of the characteristic function at one equilibrium, whose rightmost `roots` are given."""
    sizes = np.abs(roots[np.abs(roots) > 0]) if roots.any() else np.ones(1)
    tau = float(stability.lag(values, 1)[0])  # the longest delay in the characteristic function
    top = max(2 * np.pi * _TURNS / tau, 1.3 * roots.imag[roots.real > 0].max(initial=0)) if tau else 30 * sizes.max()
    low = min(sizes.min(), top / 30) / 30
    # A root near the axis turns the argument by π within a narrow band.
    close = [z.imag + abs(z.real) * np.tan(np.linspace(-1.5, 1.5, 61)) for z in roots if z.imag > 0]
    y = np.unique(np.clip(np.concatenate([np.geomspace(low, top, 400), np.linspace(low, top, 400), *close]), low, top))
    return AxisCurve(y, stability.argument(values, y))


@np.errstate(all="ignore")
def _map(point: Point, scan: DelayScan) -> DelayMap | None:
    """Evaluate the stability over the scanned delay and the first control that is not a delay."""
    delays = [other.parameter for other in point.delay_scans]
    control = next((name for name in point.controls if name not in delays), None)
    if control is None:
        return None
    kernel, parameter = point.kernel.along(control), point.model.parameters[scan.parameter]
    marks = [parameter.span()[1], 2 * parameter.value, *(1.5 * c.value for c in scan.critical[:_SHOWN_SWITCHES])]
    side = 12 if len(kernel.equations.dynamic) > LARGE else 161 if kernel.equations.endemic_form else 61
    x = np.linspace(max(scan.low, min(0, parameter.span()[0])), min(max(marks) or scan.high, scan.high), 2 * side)
    y = control_axis(point.model, control, side)
    x_grid, y_grid = (axis.ravel() for axis in np.meshgrid(x, y))
    batch = kernel.batch(point.model.values | {scan.parameter: x_grid, control: y_grid}, x_grid.size)
    has_endemic = np.bincount(batch.endemic[0].rows, minlength=x_grid.size) > 0
    without = np.where(batch.endemic[2] == 0, batch.disease_free_stability, NULL)
    verdicts = np.where(has_endemic, batch.endemic_stability, without).astype(np.int8)
    return DelayMap(scan.parameter, control, x, y, has_endemic.reshape(side, -1), verdicts.reshape(side, -1))


@np.errstate(all="ignore")
def _sides(point: Point, scan: DelayScan) -> Sides | None:
    """Integrate the model on both sides of the critical delay that is nearest to the model's own delay.

    The two delays move nearer to the critical one until the unstable oscillation grows slowly enough to show several
    periods. The result is None if the switch has no oscillation, or if either trajectory cannot be computed.
    """
    kernel, name = point.kernel.along(scan.parameter), scan.parameter
    eq, critical = kernel.equations, min(scan.critical, key=lambda c: abs(c.value - point.model.values[name]))
    others = [scan.low, scan.high, *(c.value for c in scan.critical if c is not critical)]
    room, cycle = min(abs(other - critical.value) / 2 for other in others), critical.period
    if not cycle:
        return None
    for offset in _OFFSETS:
        delays = critical.value + min(offset * abs(critical.value), room) * np.array([-1, 1])
        batch = kernel.batch(point.model.values | {name: delays}, 2)
        if len((top := batch.endemic[0].ranked(critical.rank)).rows) < 2:
            return None
        growth = kernel.solvers.endemic_stability.eigenvalues(batch.at(top), 2)[:, :1].real
        if growth.max(initial=0) * _CYCLES[0] * cycle < _GROWTH:
            break
    verdicts, _ = kernel.solvers.endemic_stability(batch.at(top), 2)
    length = float(np.clip(_GROWTH / growth.max(initial=0), _CYCLES[0] * cycle, _CYCLES[1] * cycle))
    times, start = np.linspace(0, length, round(32 * length / cycle)), np.nan_to_num(top.x)
    perturbations = [_perturbation(eq, select(batch.at(top), np.array([k])), 2 * np.pi / cycle) for k in (0, 1)]
    start[eq.dynamic] *= 1 + _PERTURBATION * np.transpose(perturbations)
    shown = max(eq.infected, key=lambda i: abs(perturbations[0][eq.dynamic.index(i)]))
    simulator, dates = kernel.over_time.simulator, eq.simulation.start + times[:, None]
    (found,), _ = simulator.sampled(BASELINE, [eq.x[shown]], dates, batch.values, start)
    if not np.isfinite(found).all() or (verdicts == NULL).any():
        return None
    sides = zip(delays.tolist(), verdicts, found.T, top.x[shown].tolist(), strict=True)
    trajectories = [SideTrajectory(tau, STABILITY[verdict], times, x, level) for tau, verdict, x, level in sides]
    return Sides(critical, eq.compartments[shown], trajectories)


def _perturbation(eq: Equations, values: Values, frequency: float) -> Floats:
    """Return the relative change of a constant history that excites the oscillation of this angular frequency ω.

    The mode v is the null vector of the characteristic matrix iωI − Σ Aₖ exp(−iωτₖ), from a singular value
    decomposition. The change z solves (I + Σ τₖAₖ) z = (Σ Aₖ) v by least squares, so that it changes no conserved total
    and hardly excites the slow modes. It has the shape (dynamic compartments,), and its largest entry is 1.
    """
    entries = [entry for matrix in eq.jacobians for entry in flat(submatrix(matrix, eq.dynamic))]
    x = Program([eq.x[i] for i in eq.dynamic]).at(values)
    units, lags = np.where(x > 0, x, x.max()), np.append(0, Program(eq.kind.delays).at(values))
    matrices = Program(entries).at(values).reshape(-1, len(x), len(x)) * units / units[:, None]
    delta = 1j * frequency * np.eye(len(x)) - np.tensordot(np.exp(-1j * frequency * lags), matrices, 1)
    mode = np.linalg.svd(delta).Vh[-1].conj()
    perturbation = np.linalg.lstsq(np.eye(len(x)) + np.tensordot(lags, matrices, 1), matrices.sum(axis=0) @ mode)[0]
    return np.asarray((perturbation / perturbation[np.abs(perturbation).argmax()]).real)
