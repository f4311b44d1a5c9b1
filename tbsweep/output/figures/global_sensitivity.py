"""Figures of global sensitivity indices (Sobol, eFAST, PRCC and Morris), drawn with seaborn.

The argument `rows` holds the rows of one output in a method's table, with one row for each factor. A factor is a
parameter or a group of parameters. S1 is the first-order index, S2 the second-order index and ST the total index. The
indices and their 95% intervals are already computed, so seaborn estimates nothing and the error bars are added to it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbsweep.compiled.program import Floats
from tbsweep.output.figures import style
from tbsweep.output.figures.labels import symbol
from tbsweep.output.figures.style import BLUE, GREY, ORANGE, RED
from tbsweep.sweeps.methods.morris import MorrisIndex
from tbsweep.sweeps.methods.sobol import Convergence, PairIndex, SobolIndex
from tbsweep.sweeps.records import Index
from tbsweep.sweeps.statistics.given_data import PrccIndex

IndexT = TypeVar("IndexT", bound=Index)
_MAX_MAPPED_FACTORS = 12  # A heat map shows only this many of the most influential factors.
_ERROR_BARS: dict[str, Any] = {"fmt": "none", "ecolor": "black", "elinewidth": 0.8, "capsize": 1.5, "capthick": 0.8}


@dataclass(frozen=True)
class Chart:
    """A way to draw one output's indices, either as a figure of its own or as a panel among other outputs."""

    draw: Callable[[Axes, Any, int], None]  # It takes the axes, the rows, and the most factors to show.
    label: str  # of the x-axis, which the output's name completes

    def alone(self, rows: Sequence[Index]) -> Figure:
        """Draw the indices of one output."""
        figure = style.bar_canvas(min(len(rows), style.MAX_BARS) + 3)
        self.draw(axes := figure.subplots(), rows, style.MAX_BARS)
        axes.set_xlabel(f"{self.label} {symbol(rows[0].output)}")
        _add_legend(figure, axes)
        return figure

    def panels(self, by_output: Mapping[str, Sequence[Index]]) -> Figure:
        """Draw the largest indices of each output in a panel. A single output has room for more of them."""
        if len(by_output) == 1:
            return self.alone(*by_output.values())
        count = min(max(map(len, by_output.values())), style.MAX_SUMMARY_BARS)
        figure, panels = style.bar_panels(len(by_output), count + 1)
        for axes, (output, rows) in zip(panels, by_output.items(), strict=True):
            self.draw(axes, rows, count)
            axes.set_title(symbol(output))
        figure.supxlabel(f"{self.label} each output")
        _add_legend(figure, panels[0])
        return figure


def variance_bars(axes: Axes, rows: Sequence[Index], count: int) -> None:
    """Draw the first-order and the total index of each factor as a pair of bars."""
    rows = _largest(rows, "ST", count)
    for key, shift, colour, label in (("S1", -0.2, BLUE, "first order"), ("ST", 0.2, ORANGE, "total")):
        values, y = _column(rows, key), np.arange(len(rows)) + shift
        axes.barh(y, values, height=0.4, color=colour, label=label)
        if hasattr(rows[0], f"{key}_high"):  # eFAST gives no intervals.
            axes.errorbar(values, y, xerr=_column(rows, f"{key}_high") - values, **_ERROR_BARS)
    style.label_bars(axes, [_factor_label(row.parameter) for row in rows])


def first_order_bars(axes: Axes, rows: Sequence[Index], count: int) -> None:
    """Draw the first-order indices that were estimated from given samples."""
    rows = _largest(rows, "S1", count)
    values = _column(rows, "S1")
    _bars_with_errors(axes, rows, values, _column(rows, "S1_high") - values)


def prcc_bars(axes: Axes, rows: Sequence[PrccIndex], count: int) -> None:
    """Draw the partial rank correlation coefficients, in red if positive and in blue if negative."""
    rows = _largest(rows, "prcc", count)
    values = _column(rows, "prcc")
    errors = np.maximum([values - _column(rows, "low"), _column(rows, "high") - values], 0)
    _bars_with_errors(axes, rows, values, errors, positive_colour=RED)
    axes.set_xlim(-1.02, 1.02)


def morris(axes: Axes, rows: Sequence[MorrisIndex], count: int) -> None:
    """Draw σ against μ* for the elementary effects of each factor. Groups have no σ, so with groups draw bars of μ*."""
    largest = _largest(rows, "mu_star", count)
    if any(row.sigma is None for row in rows):
        _bars_with_errors(axes, largest, _column(largest, "mu_star"), _column(largest, "mu_star_conf"))
        return
    mu_star, errors, sigma = (_column(rows, k) for k in ("mu_star", "mu_star_conf", "sigma"))
    axes.scatter(mu_star, sigma, color=BLUE, linewidth=0, s=32, clip_on=False)
    axes.errorbar(mu_star, sigma, xerr=errors, fmt="none", color=BLUE, elinewidth=0.8, clip_on=False)
    axes.axline((0, 0), slope=1, color=GREY, linestyle=":", linewidth=0.8, label="σ = μ*")
    limits = 1.15 * np.array([(mu_star + errors).max(), sigma.max() or mu_star.max()])
    points = np.array([(row.mu_star, row.sigma) for row in largest])
    for k, row in enumerate(largest):
        # The labels of points that nearly coincide stand side by side, and at most three of them are written.
        near = points[: k + 1][(np.abs(points[: k + 1] - points[k]) < 0.04 * limits).all(axis=1)]
        if len(near) <= 3:
            offset = (3 + 13 * (len(near) - 1), 4)
            axes.annotate(symbol(row.parameter), tuple(near[0]), offset, textcoords="offset points")
    axes.set(xlim=(0, limits[0] or 1), ylim=(0, limits[1] or 1), ylabel="σ of the effect")


def level_map(by_output: Mapping[str, Sequence[Index]], key: str, label: str) -> Figure:
    """Draw a heat map of the index `key`, with a row for each level of a stratified output and a column per factor."""
    rows = _largest([row for rows in by_output.values() for row in rows], key, count=None)
    names = list(dict.fromkeys(row.parameter for row in rows))[:_MAX_MAPPED_FACTORS]
    indices = {(row.output, row.parameter): getattr(row, key) for row in rows}
    values = np.array([[indices.get((output, name), np.nan) for name in names] for output in by_output])
    figure = style.canvas(3 + 0.32 * len(names), min(1.3 + 0.2 * len(by_output), 9))
    step = -(-len(by_output) // 40)  # The tallest figure has room for 40 labels.
    levels = [symbol(output) if k % step == 0 else "" for k, output in enumerate(by_output)]
    _heat_map(axes := figure.subplots(), values, levels, list(map(_factor_label, names)), label)
    axes.tick_params(axis="x", labelrotation=90)
    return figure


def pair_map(rows: Sequence[PairIndex], totals: Sequence[SobolIndex]) -> Figure:
    """Draw the second-order Sobol indices as a triangular heat map, with the factors in the order of their ST.

    Every cell shows its index, but only an index whose 95% interval excludes 0 is coloured.
    """
    names = [row.parameter for row in _largest(totals, "ST", _MAX_MAPPED_FACTORS)]
    values, significant = np.zeros((2, len(names), len(names)))
    for row in rows:
        if row.parameter in names and row.parameter_2 in names:
            j, i = sorted(map(names.index, (row.parameter, row.parameter_2)))
            values[i, j], significant[i, j] = row.S2, (row.S2_low or 0) > 0 or (row.S2_high or 0) < 0
    values[np.triu_indices(len(names))] = np.nan
    values, significant = values[1:, :-1], significant[1:, :-1]  # The first row and the last column are empty.
    figure = style.canvas(2.4 + 0.36 * len(names), 1.4 + 0.36 * len(names))
    labels, label = list(map(_factor_label, names)), f"Second-order index of {symbol(rows[0].output)}"
    _heat_map(figure.subplots(), values * significant, labels[1:], labels[:-1], label, annotations=values)
    return figure


def convergence(rows: Sequence[Convergence]) -> Figure:
    """Draw the six largest total Sobol indices, with their intervals, against the number of base samples."""
    figure = style.canvas()
    axes = figure.subplots()
    final = _largest([row for row in rows if row.samples == rows[-1].samples], "ST", 6)
    for last, colour in zip(final, style.COLOURS, strict=False):
        own = [row for row in rows if row.parameter == last.parameter]
        samples, total, low, high = (_column(own, key) for key in ("samples", "ST", "ST_low", "ST_high"))
        axes.plot(samples, total, "o-", color=colour, markersize=3, label=_factor_label(last.parameter))
        axes.fill_between(samples, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.set(xlabel="Base samples", ylabel=f"Total Sobol index of {symbol(rows[0].output)}")
    axes.set_ylim(0, 1.8 * final[0].ST or 1)
    style.log_scale(axes.xaxis)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def rankings(methods: dict[str, dict[str, float]]) -> Figure:
    """Draw a panel of bars for each sensitivity method, and write each parameter's rank beside its bar.

    `methods` maps a method's label to its index for each parameter. The last method sets the order of the parameters.
    """
    last = list(methods.values())[-1]
    names = sorted(last, key=lambda name: -abs(last[name]))[: style.MAX_BARS]
    figure = style.bar_canvas(len(names), 2.5 * len(methods))
    for axes, (label, indices) in zip(figure.subplots(1, len(methods), sharey=True), methods.items(), strict=True):
        values = np.nan_to_num([indices.get(name, np.nan) for name in names])
        _bars(axes, names, values, positive_colour=RED)
        sizes = np.abs(values).round(9)  # Indices that differ only by rounding error share a rank.
        for bars in axes.containers:
            widths = np.abs([bar.get_width() for bar in bars]).round(9)
            axes.bar_label(bars, [str(1 + (sizes > w).sum()) if w else "" for w in widths], padding=2, fontsize=8.5)
        axes.margins(x=0.15)
        axes.set_xlabel(label)
    return figure


def _largest(rows: Sequence[IndexT], key: str, count: int | None = style.MAX_BARS) -> list[IndexT]:
    """Return the `count` rows whose field `key` is largest in absolute value, in descending order."""
    return sorted(rows, key=lambda row: -abs(np.nan_to_num(getattr(row, key))))[:count]


def _column(rows: Sequence[Index], key: str) -> Floats:
    return np.array([getattr(row, key) for row in rows], float)


def _factor_label(name: str) -> str:
    """Typeset a factor's name. A group of parameters is named a+b+…, and its first four members are shown."""
    parts = name.split("+")
    return ", ".join([*map(symbol, parts[:4]), *["…"] * (len(parts) > 4)])


def _bars(axes: Axes, factors: list[str], values: Floats, positive_colour: str) -> None:
    """Draw a labelled horizontal bar for each factor. Bars that are not positive are blue."""
    axes.barh(range(len(factors)), values, color=[positive_colour if value > 0 else BLUE for value in values])
    style.label_bars(axes, list(map(_factor_label, factors)))


def _bars_with_errors(
    axes: Axes, rows: Sequence[Index], values: Floats, errors: Floats, positive_colour: str = BLUE
) -> None:
    """Draw a bar for each row. `errors` holds half-widths (rows,), or the distances to both ends (2, rows)."""
    _bars(axes, [row.parameter for row in rows], values, positive_colour)
    axes.errorbar(values, range(len(rows)), xerr=errors, **_ERROR_BARS)


def _add_legend(figure: Figure, axes: Axes) -> None:
    """Put the labelled parts of these axes, if there are any, in a legend above the figure."""
    handles, labels = axes.get_legend_handles_labels()
    if labels:
        figure.legend(handles, labels, loc="outside upper right", ncols=len(labels))


def _heat_map(
    axes: Axes, values: Floats, rows: list[str], columns: list[str], label: str, annotations: Floats | None = None
) -> None:
    """Colour the cells by `values`, of shape (rows, columns), and write `annotations` in them. NaN stays blank."""
    import seaborn as sns  # It takes a second to import, and most runs draw no heat map.

    texts = None if annotations is None else np.vectorize(style.cell_label)(annotations)
    colours = style.diverging_colours(values if annotations is None else annotations)
    options = {"annot": texts, "fmt": "", "annot_kws": {"size": 7.5}, "xticklabels": columns, "yticklabels": rows}
    sns.heatmap(values, cbar=False, ax=axes, **options, **colours)
    axes.tick_params(labelrotation=0)  # seaborn rotates the labels by a guess that it makes before the layout.
    style.add_colour_bar(axes, values, label)
