"""R0 against one parameter and over two, and its local sensitivity."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.curves import ControlMap, Curve
from tbsweep.analysis.levels import without_levels
from tbsweep.inputs.model import Model
from tbsweep.model.columns import REGIMES
from tbsweep.output.figures import style
from tbsweep.output.figures.labels import R0, axis_label, symbol
from tbsweep.output.figures.plot import Plot
from tbsweep.output.figures.style import BLUE, GREEN, GREY, PURPLE, RED

_REGIMES = {
    "disease_free": ("disease-free", "#BFE3F5"),
    "endemic": ("endemic", "#EBA27A"),
    "multistable": ("several stable states", "#F0E442"),
    "no_stable_state": ("no stable state", PURPLE),
    "": ("undefined", "#DDDDDD"),
}


def plots(baseline: Baseline) -> Iterator[Plot]:
    analysis, model = baseline.analysis, baseline.model
    for curve in baseline.r0_curves:
        yield Plot(
            f"r0_vs_{curve.parameter}",
            "controls" if curve.parameter in analysis.controls else "other parameters",
            "R0 against one parameter, with the others at their values. Below the dashed line a few cases die out.",
            partial(r0_against, curve, baseline),
        )
    names = without_levels(model, model.parameters)
    for output, indices in baseline.indices().items():
        if known := {name: index for name in names if (index := indices[name]) is not None}:
            caption = "Normalized sensitivity indices: the change in per cent for a rise of 1% in each parameter."
            yield Plot(f"tornado_{output}", "sensitivity", caption, partial(tornado, known, output))
    if grid := baseline.control_map:
        if np.isfinite(grid.r0).any():
            caption = "R0 over the two controls. The line is R0 = 1."
            yield Plot("r0_map", "sensitivity", caption, partial(r0_map, grid, model))
        if baseline.kind != "periodic":
            caption = "The long-run regime over the two controls, judged by the stability of every equilibrium."
            yield Plot("regime_map", "bifurcations", caption, partial(regime_map, grid, model))


def r0_against(curve: Curve, baseline: Baseline) -> Figure:
    figure = style.canvas()
    axes, name, x, y = figure.subplots(), symbol(curve.parameter), curve.values, curve.r0
    parameter, r0 = baseline.model.parameters[curve.parameter], baseline.analysis.R0
    axes.plot(x, y, color=BLUE, linewidth=2)
    axes.axhline(1, color=GREY, linestyle="--", linewidth=1)
    axes.annotate(
        f"{R0} = 1",
        (1, 1),
        (3, 0),
        xycoords=axes.get_yaxis_transform(),
        textcoords="offset points",
        va="center",
        color=GREY,
    )
    for threshold in (t for t in baseline.analysis.thresholds[curve.parameter] if x[0] <= t <= x[-1]):
        axes.axvline(threshold, color=RED, linestyle=":", linewidth=1)
        axes.plot(threshold, 1, "D", color=RED, clip_on=False, label=f"threshold: {name} = {threshold:.6g}")
    if r0 is not None:
        label = f"baseline: {name} = {parameter.value:.6g}, {R0} = {r0:.5g}"
        axes.plot(parameter.value, r0, "o", color="black", clip_on=False, label=label)
    axes.set(xlabel=axis_label(curve.parameter, parameter), ylabel=R0, xlim=(x[0], x[-1]))
    if curve.log:
        style.log_x(axes)
    top = max(np.nanmax(y), 1)
    if top > 20 and np.nanmin(y) > 0:
        axes.set_yscale("log")
        style.log_ticks(axes.yaxis)
    else:
        axes.set_ylim(0, top * 1.06)
    axes.fill_between(x, 0, 1, where=y < 1, transform=axes.get_xaxis_transform(), color=GREEN, alpha=0.08, linewidth=0)
    style.legend_above(axes, columnspacing=0.5, handletextpad=0, fontsize=9)
    return figure


def tornado(indices: dict[str, float], output: str) -> Figure:
    shown = sorted(indices.items(), key=lambda pair: -round(abs(pair[1]), 9))[: style.MOST_BARS]
    figure = style.bar_canvas(len(shown))
    axes, values = figure.subplots(), np.array([value for _, value in shown])
    bars = axes.barh(range(len(shown)), values, color=[RED if value > 0 else BLUE for value in values])
    axes.bar_label(
        bars, [f"{v:+.3g}".replace("-", "−") if abs(v) > 1e-12 else "0" for v in values], padding=3, fontsize=9
    )
    style.label_bars(axes, [name for name, _ in shown])
    reach = 1.3 * (np.abs(values).max() or 1)
    axes.set(xlim=(-reach, reach), xlabel=f"Normalized sensitivity index of {symbol(output)}")
    return figure


def _over_controls(grid: ControlMap, model: Model) -> tuple[Figure, Axes, list[Line2D]]:
    figure = style.canvas(5.2, 4.0)
    axes, controls = figure.subplots(), [model.parameters[name] for name in grid.controls]
    axes.set(xlabel=axis_label(grid.controls[0], controls[0]), ylabel=axis_label(grid.controls[1], controls[1]))
    axes.set(xlim=(grid.x[0], grid.x[-1]), ylim=(grid.y[0], grid.y[-1]))
    for control, axis, scale in zip(
        controls, (axes.xaxis, axes.yaxis), (axes.set_xscale, axes.set_yscale), strict=True
    ):
        axis.set_major_formatter(FuncFormatter(lambda value, _: style.plain_number(value)))
        if control.range.kind == "loguniform":
            scale("log")
            style.log_ticks(axis)
    r0, keys = grid.r0, []
    if (r0 < 1).any() and (r0 > 1).any():
        axes.contour(grid.x, grid.y, r0, [1], colors="black", linewidths=1.5, zorder=3)
        keys.append(Line2D([], [], color="black", linewidth=1.5, label=f"{R0} = 1"))
    values = [control.value for control in controls]
    if all(side[0] <= value <= side[-1] for side, value in zip((grid.x, grid.y), values, strict=True)):
        keys += axes.plot(
            *values,
            "o",
            color="black",
            markeredgecolor="white",
            markersize=7,
            zorder=4,
            clip_on=False,
            label="baseline",
        )
    return figure, axes, keys


def r0_map(grid: ControlMap, model: Model) -> Figure:
    figure, axes, keys = _over_controls(grid, model)
    r0 = grid.r0
    low, high = np.nanmin(r0), np.nanmax(r0)
    levels = np.array(
        [0, 0.001, 0.01, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10, 20, 50, 100, 1000, max(1e4, 2 * high)]
    )
    levels = levels[np.searchsorted(levels, low, "right") - 1 : np.searchsorted(levels, high) + 1]
    if len(levels) < 6:
        levels = np.array(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(low, high + 1e-9))
        levels = np.union1d(levels.round(12), [1] if low < 1 < high else [])
    cold = int((levels[1:] <= 1).sum())
    colours = [
        *colormaps["Blues_r"](np.linspace(0, 1, cold + 3)[2:-1]),
        *colormaps["Oranges"](np.linspace(0, 1, len(levels) - cold + 2)[1:-2]),
    ]
    filled = axes.contourf(
        grid.x, grid.y, r0, levels, cmap=ListedColormap(colours), norm=BoundaryNorm(levels, len(colours))
    )
    figure.colorbar(filled, label=R0, ticks=levels, format="%g")
    if keys:
        style.legend_above(axes, handles=keys)
    return figure


def regime_map(grid: ControlMap, model: Model) -> Figure:
    figure, axes, keys = _over_controls(grid, model)
    looks = [_REGIMES[name] for name in (*REGIMES, "")]
    codes = grid.regime % len(looks)  # null comes last
    colours = ListedColormap([colour for _, colour in looks])
    axes.pcolormesh(grid.x, grid.y, codes, cmap=colours, vmin=-0.5, vmax=len(looks) - 0.5, rasterized=True)
    patches = [Patch(color=looks[code][1], label=looks[code][0]) for code in np.unique(codes)]
    style.legend_above(axes, handles=[*patches, *keys], ncols=3, columnspacing=1, fontsize=9)
    return figure
