"""Compute the data of the figures that every model has: R0 curves, the map over two controls, and branches."""

from dataclasses import dataclass

import numpy as np

from tbsweep.analysis.continuation import Resolution, Section
from tbsweep.analysis.levels import without_levels
from tbsweep.analysis.point import Point, control_axis
from tbsweep.compiled.program import Floats
from tbsweep.model.status import MARGINAL, STABILITY, Codes

_MAX_CURVES = 40


@dataclass(frozen=True)
class Curve:
    """R0 against one parameter. Both arrays have the shape (points,)."""

    parameter: str
    values: Floats
    r0: Floats
    log: bool  # the values lie on a log axis


@dataclass(frozen=True)
class ControlMap:
    """R0 and the regime on a grid over two controls."""

    controls: list[str]  # along x and along y
    x: Floats
    y: Floats
    r0: Floats  # (y, x)
    regime: Codes  # (y, x)


@dataclass(frozen=True)
class Branch:
    """A piece of a bifurcation diagram: one equilibrium along a control, for as long as its stability is the same."""

    stability: str
    values: list[float]
    infected: list[float]  # the sum of the infected compartments
    r0: list[float]


def r0_curves(point: Point) -> list[Curve]:
    """Evaluate R0 along each parameter, with the controls first and then by falling absolute sensitivity index.

    Each axis covers the parameter's range, its value and its nearest threshold.
    """
    analysis = point.analysis
    ranked = sorted(
        without_levels(point.model, analysis.sensitivity),
        key=lambda name: (name not in point.controls, -abs(analysis.sensitivity[name] or 0)),
    )
    curves = []
    for name in ranked[:_MAX_CURVES]:
        parameter, threshold = point.model.parameters[name], point.nearest_threshold(name)
        marks = [*parameter.span(), parameter.value, *([] if threshold is None else [threshold])]
        low, high = min(marks), max(marks)
        log = low > 0 and high > 40 * low
        margin = (high - low) / 5 or abs(high) / 4 or 1
        low, high = (low / 2, high * 2) if log else (max(low - margin, low / 2) if low > 0 else low, high + margin)
        low, high = max(low, parameter.bounds[0]), min(high, parameter.bounds[1])
        values = (np.geomspace if log else np.linspace)(low, high, 201)
        r0 = point.kernel.evaluate({name: values}, len(values), ["R0"])["R0"]
        if np.isfinite(r0).any() and (analysis.R0 is not None or threshold is not None):
            curves.append(Curve(name, values, r0, log))
    return curves


def _map_axis(point: Point, name: str, side: int) -> Floats:
    """Return `side` values of a control.

    A default range is extended as in the bifurcation diagram, because the map would otherwise seldom show a threshold.
    """
    if point.model.parameters[name].given_range or not (path := point.paths.get(name)):
        return control_axis(point.model, name, side)
    return np.linspace(path[0].value, path[-1].value, side)


def control_map(point: Point) -> ControlMap | None:
    """Evaluate R0 and the regime over the first two controls, if the model has two."""
    if len(point.controls) < 2:
        return None
    side = min(Resolution.of(point.kernel).points // 3 + 4, point.kernel.solvers.grid_points)
    first, second = (_map_axis(point, name, side) for name in point.controls[:2])
    grid = dict(zip(point.controls, (axis.ravel() for axis in np.meshgrid(first, second)), strict=False))
    regime = point.kernel.columns.regime.name
    rows = point.kernel.evaluate(grid, side * side, ["R0", regime])
    return ControlMap(point.controls[:2], first, second, *(rows[name].reshape(side, side) for name in ("R0", regime)))


def branches(path: list[Section]) -> list[Branch]:
    """Join the equilibria of neighbouring sections into the branches of a bifurcation diagram.

    An equilibrium continues a branch if it has the same positive compartments, the same stability, and the same rank
    among equally many such equilibria. A marginal equilibrium at a bifurcation does not interrupt a branch.
    """
    lines: list[Branch] = []
    current: dict[tuple[object, ...], Branch] = {}
    for section in path:
        support = [tuple(state.x > 0) if state.infected else () for state in section.states]
        continued = {}
        for k, state in enumerate(section.states):
            if (
                state.verdict == MARGINAL
                and section is not path[0]
                and any(line.stability != "marginal" for line in current.values())
            ):
                continued = current
                break
            key = (support[k], support.count(support[k]), support[:k].count(support[k]), state.verdict)
            if key not in current:
                lines.append(Branch(STABILITY[state.verdict], [], [], []))
            line = continued[key] = current.get(key) or lines[-1]
            line.values.append(section.value)
            line.infected.append(state.infected)
            line.r0.append(section.r0)
        current = continued
    return [line for line in lines if len(line.values) > 1]
