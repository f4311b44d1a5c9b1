"""Figures of a sweep's indices. `rows` are those of one output in the method's table."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbsweep.output.figures import style
from tbsweep.output.figures.labels import R0, symbol
from tbsweep.output.figures.style import BLUE, GREY, ORANGE, RED
from tbsweep.sweeps.methods.morris import MorrisIndex
from tbsweep.sweeps.methods.sobol import Convergence, PairIndex, SobolIndex
from tbsweep.sweeps.records import Index
from tbsweep.sweeps.statistics.given_data import PrccIndex
from tbsweep.sweeps.statistics.summary import Histogram

IndexT = TypeVar("IndexT", bound=Index)
_ERROR_BARS = {"elinewidth": 0.8, "capsize": 1.5, "capthick": 0.8}


def _leading(rows: Sequence[IndexT], key: str, count: int = style.MOST_BARS) -> list[IndexT]:
    return sorted(rows, key=lambda row: -abs(np.nan_to_num(getattr(row, key))))[:count]


def _column(rows: Sequence[Index], key: str) -> np.ndarray:
    return np.array([getattr(row, key) for row in rows], float)


def _factor(name: str) -> str:
    """Tied parameters are named as in a+b."""
    parts = name.split("+")
    return ", ".join([*map(symbol, parts[:4]), *["…"] * (len(parts) > 4)])


def _label_bars(axes: Axes, rows: Sequence[Index]) -> None:
    style.label_bars(axes, [""] * len(rows))
    axes.set_yticklabels([_factor(row.parameter) for row in rows])


def variance_bars(rows: Sequence[Index], method: str) -> Figure:
    rows = _leading(rows, "ST")
    figure = style.bar_canvas(len(rows) + 3)
    axes = figure.subplots()
    for key, shift, colour, label in (("S1", -0.2, BLUE, "first order"), ("ST", 0.2, ORANGE, "total")):
        values = _column(rows, key)
        errors = _column(rows, f"{key}_high") - values if hasattr(rows[0], f"{key}_high") else None
        axes.barh(
            np.arange(len(rows)) + shift, values, 0.4, xerr=errors, color=colour, label=label, error_kw=_ERROR_BARS
        )
    _label_bars(axes, rows)
    axes.set_xlabel(f"{method} index of {symbol(rows[0].output)}")
    axes.legend(loc="lower right")
    return figure


def first_order_bars(rows: Sequence[Index]) -> Figure:
    rows = _leading(rows, "S1")
    return _bars(rows, "S1", _column(rows, "S1_high") - _column(rows, "S1"), "First-order index of")


def morris_bars(rows: Sequence[MorrisIndex]) -> Figure:
    rows = _leading(rows, "mu_star")
    return _bars(rows, "mu_star", _column(rows, "mu_star_conf"), "μ*, mean absolute effect on")


def _bars(rows: Sequence[Index], key: str, errors: np.ndarray, label: str) -> Figure:
    figure = style.bar_canvas(len(rows))
    axes = figure.subplots()
    axes.barh(range(len(rows)), _column(rows, key), xerr=errors, color=BLUE, error_kw=_ERROR_BARS)
    _label_bars(axes, rows)
    axes.set_xlabel(f"{label} {symbol(rows[0].output)}")
    return figure


def level_map(by_output: Mapping[str, Sequence[Index]], key: str, label: str) -> Figure:
    """One index for each level of a stratified output."""
    everything = _leading([row for rows in by_output.values() for row in rows], key, 2**31)
    names = list(dict.fromkeys(row.parameter for row in everything))[:12]
    found = {(row.output, row.parameter): getattr(row, key) for row in everything}
    values = np.array([[found.get((output, name), np.nan) for name in names] for output in by_output])
    figure = style.canvas(3 + 0.32 * len(names), min(1.3 + 0.2 * len(by_output), 9))
    step = -(-len(by_output) // 40)
    levels = [symbol(output) if k % step == 0 else "" for k, output in enumerate(by_output)]
    style.heat_map(axes := figure.subplots(), values, levels, list(map(_factor, names)), label)
    axes.tick_params(axis="x", labelrotation=90)
    return figure


def prcc_bars(rows: Sequence[PrccIndex]) -> Figure:
    rows = _leading(rows, "prcc")
    figure = style.bar_canvas(len(rows))
    axes, values = figure.subplots(), _column(rows, "prcc")
    errors = np.maximum([values - _column(rows, "low"), _column(rows, "high") - values], 0)
    axes.barh(
        range(len(rows)), values, xerr=errors, color=[RED if v > 0 else BLUE for v in values], error_kw=_ERROR_BARS
    )
    _label_bars(axes, rows)
    axes.set(xlim=(-1.02, 1.02), xlabel=f"PRCC with {symbol(rows[0].output)}")
    return figure


def morris_plane(rows: Sequence[MorrisIndex]) -> Figure:
    figure = style.canvas(4.6, 3.8)
    axes, effect, spread = figure.subplots(), _column(rows, "mu_star"), _column(rows, "sigma")
    axes.errorbar(
        effect, spread, xerr=_column(rows, "mu_star_conf"), fmt="o", color=BLUE, elinewidth=0.8, clip_on=False
    )
    axes.axline((0, 0), slope=1, color=GREY, linestyle=":", linewidth=0.8, label="σ = μ*")
    reach = 1.15 * np.array([(effect + _column(rows, "mu_star_conf")).max(), spread.max() or effect.max()])
    labelled: list[np.ndarray] = []
    for row in _leading(rows, "mu_star"):
        place = np.array([row.mu_star, row.sigma])
        crowd = sum(bool((np.abs(place - other) < 0.04 * reach).all()) for other in labelled)
        if crowd < 3:
            axes.annotate(symbol(row.parameter), tuple(place), (3 + 13 * crowd, 4), textcoords="offset points")
        labelled.append(place)
    output = symbol(rows[0].output)
    axes.set(
        xlim=(0, reach[0] or 1),
        ylim=(0, reach[1] or 1),
        xlabel=f"μ*, mean absolute effect on {output}",
        ylabel="σ, standard deviation of the effect",
    )
    axes.legend(loc="upper left")
    return figure


def pair_map(rows: Sequence[PairIndex], totals: Sequence[SobolIndex]) -> Figure:
    names = [row.parameter for row in _leading(totals, "ST", 12)]
    clear = (row for row in rows if (row.S2_low or 0) > 0 or (row.S2_high or 0) < 0)
    pairs, distinct = ({frozenset((row.parameter, row.parameter_2)): row.S2 for row in some} for some in (rows, clear))
    values, colours = (
        np.array(
            [
                [found.get(frozenset((a, b)), 0) if k < i else np.nan for k, b in enumerate(names[:-1])]
                for i, a in enumerate(names)
            ][1:]
        )
        for found in (pairs, distinct)
    )
    figure = style.canvas(2.4 + 0.36 * len(names), 1.4 + 0.36 * len(names))
    labels, label = list(map(_factor, names)), f"Second-order index of {symbol(rows[0].output)}"
    style.heat_map(figure.subplots(), colours, labels[1:], labels[:-1], label, written=values)
    return figure


def convergence(rows: Sequence[Convergence]) -> Figure:
    figure = style.canvas()
    axes = figure.subplots()
    final = _leading([row for row in rows if row.samples == rows[-1].samples], "ST", 6)
    for name in (row.parameter for row in final):
        own = [row for row in rows if row.parameter == name]
        samples = _column(own, "samples")
        (line,) = axes.plot(samples, _column(own, "ST"), "o-", markersize=3, label=_factor(name))
        axes.fill_between(
            samples, _column(own, "ST_low"), _column(own, "ST_high"), color=line.get_color(), alpha=0.15, linewidth=0
        )
    axes.set(
        xlabel="Base samples",
        ylabel=f"Total Sobol index of {symbol(rows[0].output)}",
        ylim=(0, 1.8 * final[0].ST or 1),
    )
    style.log_x(axes)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def distribution(histogram: Histogram) -> Figure:
    figure = style.canvas()
    axes, edges, shares = figure.subplots(), np.array(histogram.edges), 100 * np.array(histogram.shares)
    axes.stairs(shares, np.minimum(edges, 1), fill=True, color=BLUE, linewidth=0)
    axes.stairs(shares, np.maximum(edges, 1), fill=True, color=RED, linewidth=0)
    axes.axvline(1, color="black", linestyle="--", linewidth=1)
    axes.set(xlabel=R0, ylabel="Share of samples (%)")
    axes.set_title(f"{R0} > 1 in {histogram.share_above_1:.1%} of the samples")
    if histogram.log:
        style.log_x(axes)
    return figure


def rankings(measures: dict[str, dict[str, float]]) -> Figure:
    """Label: parameter: value. The parameters stand in the order of the last measure."""
    last = list(measures.values())[-1]
    names = sorted(last, key=lambda name: -abs(last[name]))[: style.MOST_BARS]
    figure = style.bar_canvas(len(names), 2.5 * len(measures))
    for axes, (label, found) in zip(figure.subplots(1, len(measures), sharey=True), measures.items(), strict=True):
        values = np.nan_to_num([found.get(name, np.nan) for name in names])
        sizes = np.abs(values).round(9)
        bars = axes.barh(range(len(names)), values, color=[RED if v > 0 else BLUE for v in values])
        axes.bar_label(bars, [str(1 + (sizes > size).sum()) if size else "" for size in sizes], padding=2, fontsize=8.5)
        style.label_bars(axes, names)
        axes.margins(x=0.15)
        axes.set_xlabel(label)
    return figure
