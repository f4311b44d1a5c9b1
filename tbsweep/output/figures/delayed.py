"""The figures that belong to a model with delays: its stability criterion, and the effect of each delay on stability.

The numbers come from `analysis/delayed.py`. At a critical delay, a pair of characteristic roots crosses the imaginary
axis, and an endemic equilibrium gains or loses its stability.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.delayed import DelayMap, Sides
from tbsweep.inputs.model import Model
from tbsweep.model.status import NULL, UNSTABLE
from tbsweep.output.figures import style, thresholds
from tbsweep.output.figures.equilibria import MAX_EQUILIBRIA, bellman_cooke
from tbsweep.output.figures.labels import symbol
from tbsweep.output.figures.plot import Plot
from tbsweep.output.figures.style import BLUE, GREY, RED
from tbsweep.output.figures.trajectories import time_label

ALLOWS_LOG_TIME = True
_REGIONS = [
    ("disease-free, stable", style.PALE_BLUE),
    ("disease-free, unstable", style.YELLOW),
    ("endemic, stable", style.PALE_RED),
    ("endemic, unstable", style.PURPLE),
    ("undefined", style.PALE_GREY),
]


def plots(baseline: Baseline) -> Iterator[Plot]:
    """Yield the map of long-run regimes, the stability criterion of each equilibrium, and the figures of each delay."""
    yield from thresholds.regime_plots(baseline)
    curves = baseline.of_kind
    caption = (
        "An equilibrium is stable when all of the infinitely many roots of its characteristic function H have negative "
        "real parts. By the Bellman–Cooke theorem, this holds when all zeros of F and G are real and alternate, and "
        "J > 0. With delays, F + iG is exp(iyτ)·H(iy). It is drawn divided by its modulus."
    )
    pairs = zip(baseline.analysis.equilibria[:MAX_EQUILIBRIA], curves.on_axis, strict=False)
    for number, (equilibrium, curve) in enumerate(pairs):
        if equilibrium.eigenvalues:
            draw = partial(bellman_cooke, equilibrium, curve.y, curve.angle, "Rightmost roots")
            yield Plot(
                f"bellman_cooke_{number}", "stability", caption, draw, number == (baseline.analysis.outputs_at or 0)
            )
    caption = (
        "Stability over a delay and a control. The colour shows whether an endemic equilibrium is stable or, where "
        "there is none, whether the disease-free equilibrium is stable."
    )
    for grid in curves.maps:
        yield Plot(f"delay_map_{grid.delay}", "delays", caption, partial(delay_map, grid, baseline))
    caption = (
        "Trajectories with the delay just below and just above its critical value. Each starts from a constant history "
        "within 2% of the endemic equilibrium (dashed line)."
    )
    for sides in curves.sides:
        draw = partial(around_critical_delay, sides, baseline.model)
        yield Plot(f"delay_sides_{sides.critical.parameter}", "delays", caption, draw)


def delay_map(grid: DelayMap, baseline: Baseline) -> Figure:
    """Draw the regions of stability over a delay and a control, and mark the baseline and its critical delays."""
    model = baseline.model
    figure, axes = thresholds.parameter_plane(model, (grid.delay, grid.x), (grid.control, grid.y), linear_x=True)
    codes = np.where(grid.verdicts == NULL, len(_REGIONS) - 1, 2 * grid.has_endemic + (grid.verdicts == UNSTABLE))
    entries: list = style.region_map(axes, grid.x, grid.y, codes, _REGIONS)
    control = model.values[grid.control]
    for label, marker, fill, delays in (
        ("baseline", "o", "black", [model.values[grid.delay]]),
        ("critical delay", "D", "white", baseline.analysis.critical_delays[grid.delay]),
    ):
        shown = [delay for delay in delays if grid.x[0] <= delay <= grid.x[-1]]
        if shown and grid.y[0] <= control <= grid.y[-1]:
            y = [control] * len(shown)
            entries += axes.plot(shown, y, marker, color="black", markerfacecolor=fill, clip_on=False, label=label)
    style.legend_above(axes, handles=entries, ncols=3, columnspacing=1, fontsize=9)
    return figure


def around_critical_delay(sides: Sides, model: Model) -> Figure:
    """Draw one compartment over time in two panels: with the delay below a critical delay, and above it."""
    figure, name = style.canvas(5.2, 4.0), symbol(sides.critical.parameter)
    panels = figure.subplots(2, 1, sharex=True)
    for axes, trajectory, sign in zip(panels, sides.courses, "<>", strict=True):
        axes.plot(trajectory.times, trajectory.values, color=BLUE if trajectory.stability == "stable" else RED)
        axes.axhline(trajectory.at_rest, color=GREY, linestyle="--", linewidth=0.8)
        axes.set_title(f"{name} = {trajectory.delay:.4g} {sign} {sides.critical.value:.4g}: {trajectory.stability}")
        axes.set(xlim=(0, trajectory.times[-1]), ylabel=symbol(sides.compartment))
        axes.locator_params(nbins=4)
    panels[1].set_xlabel(time_label(model))
    return figure
