"""The numbers behind a model's figures."""

from dataclasses import dataclass

import numpy as np

from tbsweep.analysis.continuation import Resolution, Section
from tbsweep.analysis.levels import without_levels
from tbsweep.analysis.point import Point, control_axis
from tbsweep.compiled.program import Floats
from tbsweep.model.status import MARGINAL, STABILITY, Codes

MOST_CURVES = 40


@dataclass(frozen=True)
class Curve:
    parameter: str
    values: Floats
    r0: Floats
    log: bool  # the values lie on a log axis


@dataclass(frozen=True)
class ControlMap:
    controls: list[str]  # along x and along y
    x: Floats
    y: Floats
    r0: Floats  # (y, x)
    regime: Codes  # (y, x)


@dataclass(frozen=True)
class Branch:
    """A run of one equilibrium with one verdict along a control."""

    stability: str
    values: list[float]
    infected: list[float]  # the total


def r0_curves(point: Point) -> list[Curve]:
    """R0 against each parameter, on an axis that holds its range, its value and its nearest threshold."""
    analysis = point.analysis
    ranked = sorted(
        without_levels(point.model, analysis.sensitivity),
        key=lambda name: (name not in point.controls, -abs(analysis.sensitivity[name] or 0)),
    )
    curves = []
    for name in ranked[:MOST_CURVES]:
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
    """A default range is extended as in the bifurcation diagram, or the map would seldom show a threshold."""
    if point.model.parameters[name].given_range or not (path := point.paths.get(name)):
        return control_axis(point.model, name, side)
    return np.linspace(path[0].value, path[-1].value, side)


def control_map(point: Point) -> ControlMap | None:
    """R0 and the regime over the first two controls."""
    if len(point.controls) < 2:
        return None
    side = min(Resolution.of(point.kernel).points // 3 + 4, point.kernel.solvers.grid_points)
    first, second = (_map_axis(point, name, side) for name in point.controls[:2])
    grid = dict(zip(point.controls, (axis.ravel() for axis in np.meshgrid(first, second)), strict=False))
    regime = point.kernel.columns.regime.name
    rows = point.kernel.evaluate(grid, side * side, ["R0", regime])
    return ControlMap(point.controls[:2], first, second, *(rows[name].reshape(side, side) for name in ("R0", regime)))


def branches(path: list[Section]) -> list[Branch]:
    lines: list[Branch] = []
    current: dict[tuple[object, ...], Branch] = {}
    for section in path:
        filled = [tuple(state.x > 0) if state.infected else () for state in section.states]
        continued = {}
        for k, state in enumerate(section.states):
            if (
                state.verdict == MARGINAL
                and section is not path[0]
                and any(line.stability != "marginal" for line in current.values())
            ):
                continued = current
                break
            key = (filled[k], filled.count(filled[k]), filled[:k].count(filled[k]), state.verdict)
            if key not in current:
                lines.append(Branch(STABILITY[state.verdict], [], []))
            line = continued[key] = current.get(key) or lines[-1]
            line.values.append(section.value)
            line.infected.append(state.infected)
        current = continued
    return [line for line in lines if len(line.values) > 1]
