"""The figures of a model with delays."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.delayed import DelayMap, Sides
from tbsweep.inputs.model import Model
from tbsweep.model.status import NULL, UNSTABLE
from tbsweep.output.figures import style
from tbsweep.output.figures.dynamics import MOST_EQUILIBRIA, bellman_cooke
from tbsweep.output.figures.labels import axis_label, symbol, text
from tbsweep.output.figures.plot import Plot
from tbsweep.output.figures.style import BLUE, GREY, PURPLE, RED

_REGIONS = [
    ("disease-free, stable", "#BFE3F5"),
    ("disease-free, unstable", "#F0E442"),
    ("endemic, stable", "#EBA27A"),
    ("endemic, unstable", PURPLE),
    ("undefined", "#DDDDDD"),
]


def plots(baseline: Baseline) -> Iterator[Plot]:
    if baseline.kind != "delayed":
        return
    curves = baseline.of_kind
    states = zip(baseline.analysis.equilibria[:MOST_EQUILIBRIA], curves.on_axis, strict=False)
    for number, (equilibrium, curve) in enumerate(states):
        if equilibrium.eigenvalues:
            caption = (
                "With delays, F + iG is exp(iyτ)·H(iy), here divided by its modulus. An equilibrium is stable when the "
                "zeros of F and G are real and alternate for ever and J > 0, which is when all of the infinitely many "
                "roots of H lie left of the imaginary axis."
            )
            draw = partial(bellman_cooke, equilibrium, (curve.y, curve.angle))
            yield Plot(f"bellman_cooke_{number}", "stability", caption, draw)
    for grid in curves.maps:
        caption = "Whether an endemic state is stable, or without one the verdict on the disease-free state."
        yield Plot(f"delay_map_{grid.delay}", "delays", caption, partial(delay_map, grid, baseline))
    for sides in curves.sides:
        caption = (
            "The course on each side of a critical delay, from a constant history within 2% of the endemic state "
            "(dashed)."
        )
        name = f"delay_sides_{sides.critical.parameter}"
        yield Plot(name, "delays", caption, partial(either_side, sides, baseline.model))


def delay_map(grid: DelayMap, baseline: Baseline) -> Figure:
    figure = style.canvas(5.2, 4.0)
    axes, delay, control = figure.subplots(), *(baseline.model.parameters[n] for n in (grid.delay, grid.control))
    codes = np.where(grid.verdicts == NULL, len(_REGIONS) - 1, 2 * grid.has_endemic + (grid.verdicts == UNSTABLE))
    colours = ListedColormap([colour for _, colour in _REGIONS])
    axes.pcolormesh(grid.x, grid.y, codes, cmap=colours, vmin=-0.5, vmax=len(_REGIONS) - 0.5, rasterized=True)
    keys: list = [Patch(color=_REGIONS[code][1], label=_REGIONS[code][0]) for code in np.unique(codes)]
    marks = [("baseline", "o", "black", [delay.value])]
    marks.append(("critical delay", "D", "white", baseline.analysis.critical_delays[grid.delay]))
    for label, marker, colour, values in marks if grid.y[0] <= control.value <= grid.y[-1] else []:
        if shown := [value for value in values if grid.x[0] <= value <= grid.x[-1]]:
            look = {"markerfacecolor": colour, "markeredgecolor": "black", "clip_on": False, "label": label}
            keys += axes.plot(shown, [control.value] * len(shown), marker, **look)  # type: ignore[arg-type]
    axes.set(xlabel=axis_label(grid.delay, delay), ylabel=axis_label(grid.control, control))
    axes.set(xlim=(grid.x[0], grid.x[-1]), ylim=(grid.y[0], grid.y[-1]))
    axes.yaxis.set_major_formatter(lambda value, _: style.plain_number(value))
    if control.range.kind == "loguniform":
        axes.set_yscale("log")
        style.log_ticks(axes.yaxis)
    style.legend_above(axes, handles=keys, ncols=3, columnspacing=1, fontsize=9)
    return figure


def either_side(sides: Sides, model: Model) -> Figure:
    figure, name = style.canvas(5.2, 4.0), symbol(sides.critical.parameter)
    panels = figure.subplots(2, 1, sharex=True)
    for axes, course, sign in zip(panels, sides.courses, "<>", strict=True):
        axes.plot(course.times, course.values, color=BLUE if course.stability == "stable" else RED)
        axes.axhline(course.at_rest, color=GREY, linestyle="--", linewidth=0.8)
        axes.set_title(f"{name} = {course.delay:.4g} {sign} {sides.critical.value:.4g}: {course.stability}")
        axes.set(xlim=(0, course.times[-1]), ylabel=symbol(sides.compartment))
        axes.locator_params(nbins=4)
    panels[1].set_xlabel(f"Time ({text(model.time_unit)})" if model.time_unit else "Time")
    return figure
