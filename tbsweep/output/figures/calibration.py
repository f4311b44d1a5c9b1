"""Figures of a fit: what the targets did to the priors, how the parameters now hang together, and the targets met."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from tbsweep.output.figures import style
from tbsweep.output.figures.labels import symbol
from tbsweep.output.figures.plot import Plot
from tbsweep.study.aggregate import Aggregate
from tbsweep.sweeps.methods.fit import Marginal, Scatter
from tbsweep.sweeps.statistics.prcc import standard_ranks

_PANELS = 12  # in one figure


def plots(aggregate: Aggregate) -> Iterator[Plot]:
    sweep, margins = aggregate.sweep, aggregate.of(Marginal)
    kinds = (
        ("targets", True, ("target", "fit"), "Each target against the fitted rows."),
        (
            "posterior",
            False,
            ("prior", "posterior"),
            "Each parameter before and after the fit, each scaled to its peak.",
        ),
    )
    for kind, of_target, labels, caption in kinds:
        own = [margin for margin in margins if margin.of_target == of_target]
        for page, start in enumerate(range(0, len(own), _PANELS), 1):
            name = f"{kind}_{sweep}{f'-{page}' * (page > 1)}"
            yield Plot(name, f"fit {sweep}", caption, partial(_margins, own[start : start + _PANELS], labels))
    if len(scatter := aggregate.of(Scatter)) > 1:
        caption = (
            "Fitted rows by pairs of parameters, with their rank correlation. On a ridge, the data fix only a blend."
        )
        yield Plot(f"posterior_pairs_{sweep}", f"fit {sweep}", caption, partial(_pairs, scatter))


def _margins(margins: list[Marginal], labels: tuple[str, str]) -> Figure:
    across = 2 if len(margins) == 4 else min(len(margins), 3)
    down = -(-len(margins) // across)
    figure = style.canvas(max(2.4 * across, 3.6), 0.5 + 1.7 * down)
    for k, margin in enumerate(margins, 1):
        axes = figure.add_subplot(down, across, k)
        stated, fitted = (np.array(shares) / (max(shares) or 1) for shares in (margin.stated, margin.fitted))
        shown = [
            axes.stairs(stated, margin.edges, color=style.GREY, linewidth=1.1, zorder=3),
            axes.stairs(fitted, margin.edges, fill=True, color=style.SKY, linewidth=0),
        ]
        axes.set(xlabel=symbol(margin.name), yticks=[])
        axes.spines["left"].set_visible(False)
        _scale(axes, "x", log=margin.log)
    figure.legend(shown, labels, loc="outside upper left", ncols=2)
    return figure


def _pairs(scatter: list[Scatter]) -> Figure:
    count = len(scatter) - 1
    figure = style.canvas(*[max(1.5 * count + 0.6, 3.4)] * 2)
    grid = figure.subplots(count, count, squeeze=False)
    for (row, column), axes in np.ndenumerate(grid):
        if column > row:
            axes.remove()
            continue
        x, y = scatter[column], scatter[row + 1]
        axes.plot(x.values, y.values, ".", markersize=2.2, markeredgewidth=0, alpha=0.6, rasterized=True)
        axes.set(xlabel=symbol(x.parameter), ylabel=symbol(y.parameter))
        _scale(axes, "x", log=x.log)
        _scale(axes, "y", log=y.log)
        axes.label_outer()
        ranks = np.array([standard_ranks(np.array(each.values)) for each in (x, y)])
        axes.set_title(f"{ranks[0] @ ranks[1]:.2f}".replace("-", "−"), fontsize=8.5, loc="right", pad=1)
    return figure


def _scale(axes: Axes, which: str, *, log: bool) -> None:
    """With few ticks, as the panels are small."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    if log:
        axes.set(**{f"{which}scale": "log"})
        style.log_ticks(axis)
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1,) if high > 30 * low else (1, 3), numticks=4))
    else:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
