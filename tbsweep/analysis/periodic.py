"""Compute the data of the figures that only a periodic model has: R0 against the amplitude of the seasons.

Each curve compares the periodic R0 (Bacaër and Guernaoui 2006) with the R0 of the rates averaged over one period.
"""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.analysis.point import Point
from tbsweep.compiled.program import Floats, Program
from tbsweep.kernel.evaluation import Batch, Kernel
from tbsweep.model.equations import Equations
from tbsweep.model.kinds import Periodic, waves

_POINTS = 61
_MAX_CURVES = 4


@dataclass(frozen=True)
class AmplitudeCurve:
    """Both reproduction numbers against an amplitude. The arrays have the shape (points,)."""

    parameter: str | None  # None if `values` are factors that scale the seasonal variation of every rate
    values: Floats
    r0: Floats
    time_averaged: Floats


@dataclass(frozen=True)
class SeasonCurves:
    period: float
    cycles: bool  # whether the population follows the seasons even without disease
    amplitudes: list[AmplitudeCurve]


def season_curves(point: Point) -> SeasonCurves:
    """Return a curve for each amplitude parameter, or one for a common factor if the model has no such parameter."""
    kernel, seasons = point.kernel, cast(Periodic, point.kernel.equations.kind)
    curves = [_along(point, name) for name in _amplitudes(kernel.equations, seasons)[:_MAX_CURVES]]
    shown = [curve for curve in curves or [_scaled(point, seasons)] if np.isfinite(curve.r0).any()]
    period = float(Program([seasons.period]).at(kernel.values(point.model.values))[0])
    return SeasonCurves(period, seasons.cycles, shown)


def _amplitudes(eq: Equations, seasons: Periodic) -> list[str]:
    """Return the amplitude parameters: those that vanish from the rates when every sine and cosine is set to 0."""
    found = waves(seasons.rates, seasons.t)
    outside = inputs_of(eq.graph.substitute(seasons.rates, dict.fromkeys(found, 0))) | inputs_of(found)
    return [name for name, p in zip(eq.parameters, eq.p, strict=True) if p in inputs_of(seasons.rates) - outside]


def _along(point: Point, name: str) -> AmplitudeCurve:
    """Vary one amplitude parameter over its range and from 0 to 1, as far as its bounds allow."""
    parameter = point.model.parameters[name]
    low, high = parameter.bounds
    values = np.linspace(max(low, min(parameter.value, 0)), min(high, max(parameter.span()[1], 1)), _POINTS)
    return _curve(name, values, point.kernel.batch(point.model.values | {name: values}, _POINTS))


def _scaled(point: Point, seasons: Periodic) -> AmplitudeCurve:
    """Replace each rate r(t) by mean + a·(r(t) − mean), and vary the factor a from 0 to 1."""
    # Other kinds of model do not load the periodic solvers.
    from tbsweep.kernel.periodic.cycles import ModelPeriodMap, averaged, averaged_between

    eq, factors = point.kernel.equations, np.linspace(0, 1, _POINTS)

    mesh = ModelPeriodMap(seasons, [], []).with_mesh(point.kernel.values(point.model.values), 1)
    breaks = [phase for k in range(mesh["switches"]) if np.isfinite(phase := mesh[f"switch{k}"].item())]

    def damped(nodes: list[Node]) -> list[Node]:
        means = averaged_between(nodes, seasons, breaks) if breaks else averaged(nodes, seasons)
        pairs = zip(nodes, means, strict=True)
        return [mean + eq.graph.input("amplitude") * (node - mean) for node, mean in pairs]

    weaker = replace(seasons, rates=damped(seasons.rates), new_infections=damped(seasons.new_infections))
    values = point.kernel.values(point.model.values) | {"amplitude": factors}
    return _curve(None, factors, Batch(Kernel(replace(eq, kind=weaker)), values, _POINTS))


def _curve(name: str | None, values: Floats, batch: Batch) -> AmplitudeCurve:
    return AmplitudeCurve(name, values, batch.r0, batch.r0_time_averaged)
