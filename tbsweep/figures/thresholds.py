"""R0 against one parameter and over two, and its local sensitivity."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator
from seaborn import color_palette

from tbsweep.figures import style
from tbsweep.figures.labels import R0, axis_label, symbol
from tbsweep.figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Record

_REGIMES = {
    "disease-free": "#BFE3F5",
    "disease-free, unstable endemic states": "#8FD3BE",
    "bistable": ORANGE,
    "endemic": "#EBA27A",
    "oscillating": PURPLE,
    "outbreak, then no endemic state": "#F0E442",
    "undefined": "#DDDDDD",
}


def r0_against(curve: Record, parameter: Record, r0: float | None, thresholds: list[float]) -> Figure:
    figure = style.canvas()
    axes, name = figure.subplots(), symbol(parameter["parameter"])
    x, y = np.array(curve["value"]), np.array(curve["R0"], float)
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
    for threshold in (t for t in thresholds if x[0] <= t <= x[-1]):
        axes.axvline(threshold, color=RED, linestyle=":", linewidth=1)
        axes.plot(threshold, 1, "D", color=RED, clip_on=False, label=f"threshold: {name} = {threshold:.6g}")
    if r0 is not None:
        label = f"baseline: {name} = {parameter['value']:.6g}, {R0} = {r0:.5g}"
        axes.plot(parameter["value"], r0, "o", color="black", clip_on=False, label=label)
    axes.set(xlabel=axis_label(parameter), ylabel=R0, xlim=(x[0], x[-1]))
    if curve["log"]:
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


def _over_controls(grid: Record, controls: list[Record], logs: list[str]) -> tuple[Figure, Axes, list[Line2D]]:
    figure = style.canvas(5.2, 4.0)
    axes = figure.subplots()
    axes.set(xlabel=axis_label(controls[0]), ylabel=axis_label(controls[1]))
    axes.set(xlim=(grid["x"][0], grid["x"][-1]), ylim=(grid["y"][0], grid["y"][-1]))
    for control, axis, scale in zip(
        controls, (axes.xaxis, axes.yaxis), (axes.set_xscale, axes.set_yscale), strict=True
    ):
        axis.set_major_formatter(FuncFormatter(lambda value, _: style.plain_number(value)))
        if control["parameter"] in logs:
            scale("log")
            style.log_ticks(axis)
    r0, keys = _square(grid, "R0").astype(float), []
    if (r0 < 1).any() and (r0 > 1).any():
        axes.contour(grid["x"], grid["y"], r0, [1], colors="black", linewidths=1.5, zorder=3)
        keys.append(Line2D([], [], color="black", linewidth=1.5, label=f"{R0} = 1"))
    values = [control["value"] for control in controls]
    if all(grid[key][0] <= value <= grid[key][-1] for key, value in zip("xy", values, strict=True)):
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


def _square(grid: Record, key: str) -> np.ndarray:
    return np.array(grid[key]).reshape(len(grid["y"]), len(grid["x"]))


def r0_map(grid: Record, controls: list[Record], logs: list[str]) -> Figure:
    figure, axes, keys = _over_controls(grid, controls, logs)
    r0 = _square(grid, "R0").astype(float)
    low, high = np.nanmin(r0), np.nanmax(r0)
    levels = np.array(
        [0, 0.001, 0.01, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10, 20, 50, 100, 1000, max(1e4, 2 * high)]
    )
    levels = levels[np.searchsorted(levels, low, "right") - 1 : np.searchsorted(levels, high) + 1]
    if len(levels) < 6:
        levels = np.array(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(low, high + 1e-9))
        levels = np.union1d(levels.round(12), [1] if low < 1 < high else [])
    cold = int((levels[1:] <= 1).sum())
    colours = [*color_palette("Blues_r", cold + 1)[1:], *color_palette("Oranges", len(levels) - cold)[:-1]]
    filled = axes.contourf(
        grid["x"], grid["y"], r0, levels, cmap=ListedColormap(colours), norm=BoundaryNorm(levels, len(colours))
    )
    figure.colorbar(filled, label=R0, ticks=levels, format="%g")
    if keys:
        style.legend_above(axes, handles=keys)
    return figure


def regime_map(grid: Record, controls: list[Record], logs: list[str]) -> Figure:
    figure, axes, keys = _over_controls(grid, controls, logs)
    regimes = _square(grid, "regime")
    codes = sum(k * (regimes == name) for k, name in enumerate(_REGIMES))
    colours = ListedColormap(list(_REGIMES.values()))
    axes.pcolormesh(grid["x"], grid["y"], codes, cmap=colours, vmin=-0.5, vmax=len(_REGIMES) - 0.5, rasterized=True)
    patches = [Patch(color=colour, label=name) for name, colour in _REGIMES.items() if (regimes == name).any()]
    style.legend_above(axes, handles=[*patches, *keys], ncols=3, columnspacing=1, fontsize=9)
    return figure
