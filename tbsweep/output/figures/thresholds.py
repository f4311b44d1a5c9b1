"""Figures of R0 near the baseline: against one parameter, over two controls, under scenarios, and its local indices.

A threshold is a value of a parameter at which R0 = 1. The normalized sensitivity index (elasticity) of an output y to a
parameter p is (∂y/∂p)·p/y. The numbers come from `analysis/`, and nothing is computed from the model here.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.curves import ControlMap, Curve
from tbsweep.analysis.levels import without_levels
from tbsweep.compiled.program import Floats
from tbsweep.inputs.model import Model
from tbsweep.model.columns import REGIMES
from tbsweep.output.figures import style
from tbsweep.output.figures.labels import R0, axis_label, symbol
from tbsweep.output.figures.plot import Plot
from tbsweep.output.figures.style import BLUE, GREEN, GREY, RED
from tbsweep.output.figures.trajectories import grouped, scenario_colour

_REGIME_STYLES = {
    "disease_free": ("disease-free", style.PALE_BLUE),
    "endemic": ("endemic", style.PALE_RED),
    "multistable": ("several stable states", style.YELLOW),
    "no_stable_state": ("no stable state", style.PURPLE),
}
_MAX_MAIN_CONTROLS = 2
_ZERO = 1e-12  # A smaller normalized index is rounding error.
_R0_CONTOURS = (0, 0.001, 0.01, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10, 20, 50, 100, 1000)


def plots(baseline: Baseline) -> Iterator[Plot]:
    """Yield R0 against each parameter, the tornado charts, R0 over the first two controls, and R0 under scenarios."""
    yield from _curve_plots(baseline)
    yield from _index_plots(baseline)
    if (grid := baseline.control_map) and np.isfinite(grid.r0).any():
        caption = "R0 over the two controls. The black line marks R0 = 1."
        draw = partial(r0_map, grid, baseline.model)
        yield Plot("r0_map", "sensitivity", caption, draw, is_main=style.varies(grid.r0))
    yield from _scenario_plots(baseline)


def _curve_plots(baseline: Baseline) -> Iterator[Plot]:
    """Yield R0 against each parameter. The first controls have main figures, and the strongest others share one."""
    analysis = baseline.analysis
    caption = (
        "R0 against one parameter, with the others at their baseline values. "
        "Below the dashed line, a small outbreak dies out."
    )
    sloping = {curve.parameter: curve for curve in baseline.r0_curves if style.varies(curve.r0)}
    alone = [name for name in analysis.controls if name in sloping][:_MAX_MAIN_CONTROLS]
    for curve in baseline.r0_curves:
        place = "controls" if curve.parameter in analysis.controls else "other parameters"
        draw = partial(r0_against_parameter, curve, baseline)
        yield Plot(f"r0_vs_{curve.parameter}", place, caption, draw, is_main=curve.parameter in alone)
    others = [name for name in sloping if name not in alone]
    others.sort(key=lambda name: (name not in analysis.controls, -round(abs(analysis.sensitivity[name] or 0), 9)))
    if curves := [(sloping[name], analysis.thresholds[name]) for name in others[: style.MAX_SUMMARY_PANELS]]:
        caption = "R0 against the other influential parameters. A dot marks the baseline, and a diamond R0 = 1."
        draw = partial(r0_panels, curves, analysis.R0, baseline.model, BLUE, R0)
        yield Plot("r0_curves", "other parameters", caption, draw)


def _index_plots(baseline: Baseline) -> Iterator[Plot]:
    """Yield a tornado chart for each output. If several show something, the main figure has a panel for each."""
    names = without_levels(baseline.model, baseline.model.parameters)
    known = {
        output: {name: index for name in names if (index := indices[name]) is not None}
        for output, indices in baseline.indices().items()
    }
    nonzero = [output for output, indices in known.items() if any(abs(index) > _ZERO for index in indices.values())]
    caption = "Normalized sensitivity indices: the percentage change in the output when one parameter rises by 1%."
    if len(nonzero) > 1:
        shown = {output: known[output] for output in nonzero[: style.MAX_SUMMARY_PANELS]}
        yield Plot("local_indices", "sensitivity", caption, partial(tornado_panels, shown))
    for output, indices in known.items():
        if indices:
            draw = partial(tornado, indices, output)
            yield Plot(f"tornado_{output}", "sensitivity", caption, draw, is_main=nonzero == [output])


def _scenario_plots(baseline: Baseline) -> Iterator[Plot]:
    """Yield R0 against the parameters for each scenario, with the scenario's changes at their final values."""
    if not (comparison := baseline.comparison):
        return
    caption = (
        "R0 under a scenario, against the value that each parameter has before the scenario changes it. "
        "A diamond marks R0 = 1."
    )
    for scenario, curves in grouped(comparison.r0_curves, lambda curve: curve.scenario).items():
        r0 = next(row.value for row in comparison.effects if (row.scenario, row.output) == (scenario, "R0"))
        pairs, colour = [(under.curve, under.thresholds) for under in curves], scenario_colour(baseline.model, scenario)
        draw = partial(r0_panels, pairs, r0, baseline.model, colour, f"{R0} under {scenario}")
        yield Plot(f"r0_under_{scenario}", "R0 under scenarios", caption, draw, is_main=False)


def regime_plots(baseline: Baseline) -> Iterator[Plot]:
    """Yield the map of long-run regimes over the first two controls. It is for models that have equilibria."""
    if grid := baseline.control_map:
        caption = "The long-run regime over the two controls, as determined by the stability of every equilibrium."
        # Where R0 alone decides the regime, the map of R0 shows the same regions.
        by_r0 = np.where(grid.r0 > 1, REGIMES.index("endemic"), REGIMES.index("disease_free"))
        differs = (grid.regime >= 0) & (grid.regime != by_r0) & ~np.isclose(grid.r0, 1)
        draw = partial(regime_map, grid, baseline.model)
        yield Plot("regime_map", "bifurcations", caption, draw, is_main=bool(differs.any()))


def r0_against_parameter(curve: Curve, baseline: Baseline) -> Figure:
    """Draw R0 against one parameter, mark its thresholds and its baseline value, and shade the part where R0 < 1."""
    figure = style.canvas()
    axes, name, x, y = figure.subplots(), symbol(curve.parameter), curve.values, curve.r0
    parameter, r0 = baseline.model.parameters[curve.parameter], baseline.analysis.R0
    axes.plot(x, y, color=BLUE, linewidth=2)
    axes.axhline(1, color=GREY, linestyle="--", linewidth=1)
    axes.text(1.01, 1, f"{R0} = 1", transform=axes.get_yaxis_transform(), va="center", color=GREY)
    for threshold in (t for t in baseline.analysis.thresholds[curve.parameter] if x[0] <= t <= x[-1]):
        axes.axvline(threshold, color=RED, linestyle=":", linewidth=1)
        axes.plot(threshold, 1, "D", color=RED, clip_on=False, label=f"threshold: {name} = {threshold:.6g}")
    if r0 is not None:
        label = f"baseline: {name} = {parameter.value:.6g}, {R0} = {r0:.5g}"
        axes.plot(parameter.value, r0, "o", color="black", clip_on=False, label=label)
    axes.set(xlabel=axis_label(curve.parameter, parameter), ylabel=R0, xlim=(x[0], x[-1]))
    if curve.log:
        style.log_scale(axes.xaxis)
    top = max(np.nanmax(y), 1)
    if top > 20 and np.nanmin(y) > 0:  # On a linear axis, the line R0 = 1 would merge with the bottom edge.
        style.log_scale(axes.yaxis)
    else:
        axes.set_ylim(0, top * 1.06)
    axes.fill_between(x, 0, 1, where=y < 1, transform=axes.get_xaxis_transform(), color=GREEN, alpha=0.08, linewidth=0)
    style.legend_above(axes, columnspacing=0.5, handletextpad=0, fontsize=9)
    return figure


def r0_panels(
    curves: list[tuple[Curve, list[float]]], r0: float | None, model: Model, colour: str, label: str
) -> Figure:
    """Draw each curve of R0 in a panel, with its thresholds. `r0` is the value at the baseline parameter values."""
    figure, panels = style.panels(len(curves))
    for axes, (curve, all_thresholds) in zip(panels, curves, strict=True):
        name, low, high = symbol(curve.parameter), curve.values[0], curve.values[-1]
        axes.plot(curve.values, curve.r0, color=colour, lw=1.8)
        if r0 is not None:
            axes.plot(model.parameters[curve.parameter].value, r0, "o", color="black", markersize=3.5, zorder=4)
        if thresholds := [t for t in all_thresholds if low <= t <= high]:
            axes.axhline(1, color=GREY, linestyle="--", linewidth=1)
            axes.plot(thresholds, [1] * len(thresholds), "D", color=RED, markersize=6)
        axes.set_title(f"{name} = {', '.join(f'{t:.6g}' for t in thresholds)}" if thresholds else name)
        axes.set_xlim(low, high)
        if curve.log:
            style.log_scale(axes.xaxis, few_ticks=True)
    figure.supylabel(label)
    return figure


def tornado(indices: dict[str, float], output: str) -> Figure:
    """Draw the normalized sensitivity indices of one output as bars, with the largest in absolute value on top."""
    figure = style.bar_canvas(min(len(indices), style.MAX_BARS))
    _tornado_bars(axes := figure.subplots(), indices, style.MAX_BARS, margin=1.3)
    axes.set_xlabel(f"Normalized sensitivity index of {symbol(output)}")
    return figure


def tornado_panels(by_output: dict[str, dict[str, float]]) -> Figure:
    """Draw the largest normalized sensitivity indices of each output in a panel."""
    count = min(max(map(len, by_output.values())), style.MAX_SUMMARY_BARS)
    figure, panels = style.bar_panels(len(by_output), count)
    for axes, (output, indices) in zip(panels, by_output.items(), strict=True):
        _tornado_bars(axes, indices, count, margin=1.75)
        axes.set(title=symbol(output), xticks=[])  # Each bar has its number.
        axes.spines["bottom"].set_visible(False)
    figure.supxlabel("Normalized sensitivity index")
    return figure


def _tornado_bars(axes: Axes, indices: dict[str, float], count: int, margin: float) -> None:
    """Draw the `count` largest indices with their numbers. The axis is `margin` times as long as the longest bar."""
    # Rounding keeps equal indices in the model's order, whatever their last digits are.
    names = sorted(indices, key=lambda name: -round(abs(indices[name]), 9))[:count]
    values = np.array([indices[name] for name in names])
    bars = axes.barh(range(len(names)), values, color=style.sign_colours(values))
    labels = [f"{value:+.3g}".replace("-", "−") if abs(value) > _ZERO else "0" for value in values]
    axes.bar_label(bars, labels, padding=3, fontsize=9)
    style.label_bars(axes, [symbol(name) for name in names])
    limit = margin * (np.abs(values).max() or 1)
    axes.set_xlim(-limit, limit)


def parameter_plane(model: Model, *axis_values: tuple[str, Floats], linear_x: bool = False) -> tuple[Figure, Axes]:
    """Return a figure with empty axes over two parameters, each given as its name and its values, with x first.

    The axis of a parameter with a log-uniform range is logarithmic. `linear_x` overrides that for the x-axis.
    """
    figure = style.canvas(5.2, 4.0)
    axes = figure.subplots()
    for letter, axis, (name, values) in zip("xy", (axes.xaxis, axes.yaxis), axis_values, strict=True):
        parameter = model.parameters[name]
        axes.set(**{f"{letter}label": axis_label(name, parameter), f"{letter}lim": (values[0], values[-1])})
        style.plain_ticks(axis)
        if parameter.range.kind == "loguniform" and not (linear_x and letter == "x"):
            style.log_scale(axis)
    return figure, axes


def _control_plane(grid: ControlMap, model: Model) -> tuple[Figure, Axes, list[Line2D]]:
    """Return a figure over the two controls with the contour R0 = 1 and the baseline, and their legend entries."""
    figure, axes = parameter_plane(model, (grid.controls[0], grid.x), (grid.controls[1], grid.y))
    entries = []
    if (grid.r0 < 1).any() and (grid.r0 > 1).any():
        axes.contour(grid.x, grid.y, grid.r0, [1], colors="black", linewidths=1.5, zorder=3)
        entries.append(Line2D([], [], color="black", linewidth=1.5, label=f"{R0} = 1"))
    x, y = (model.values[name] for name in grid.controls)
    if grid.x[0] <= x <= grid.x[-1] and grid.y[0] <= y <= grid.y[-1]:
        entries += axes.plot(x, y, "o", color="black", mec="white", ms=7, zorder=4, clip_on=False, label="baseline")
    return figure, axes, entries


def r0_map(grid: ControlMap, model: Model) -> Figure:
    """Draw filled contours of R0 over the two controls, in blue below 1 and in orange above it."""
    figure, axes, entries = _control_plane(grid, model)
    low, high = np.nanmin(grid.r0), np.nanmax(grid.r0)
    levels = np.array([*_R0_CONTOURS, max(1e4, 2 * high)])
    levels = levels[np.searchsorted(levels, low, "right") - 1 : np.searchsorted(levels, high) + 1]
    if len(levels) < 6:  # R0 varies little, so evenly spaced levels show more.
        levels = np.array(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(low, high + 1e-9))
        levels = np.union1d(levels.round(12), [1] if low < 1 < high else [])
    below_one = int((levels[1:] <= 1).sum())
    blues = colormaps["Blues_r"](np.linspace(0, 1, below_one + 3)[2:-1])
    oranges = colormaps["Oranges"](np.linspace(0, 1, len(levels) - below_one + 2)[1:-2])
    colours = ListedColormap([*blues, *oranges])
    filled = axes.contourf(grid.x, grid.y, grid.r0, levels, cmap=colours, norm=BoundaryNorm(levels, colours.N))
    figure.colorbar(filled, label=R0, ticks=levels, format="%g")
    if entries:
        style.legend_above(axes, handles=entries)
    return figure


def regime_map(grid: ControlMap, model: Model) -> Figure:
    """Colour the plane of the two controls by the long-run regime."""
    figure, axes, entries = _control_plane(grid, model)
    regions = [*(_REGIME_STYLES[name] for name in REGIMES), ("undefined", style.PALE_GREY)]
    codes = grid.regime % len(regions)  # The code of an unknown regime is −1, which becomes the last region.
    patches = style.region_map(axes, grid.x, grid.y, codes, regions)
    style.legend_above(axes, handles=[*patches, *entries], ncols=3, columnspacing=1, fontsize=9)
    return figure
