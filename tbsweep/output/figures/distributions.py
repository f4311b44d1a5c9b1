"""Figures of distributions over a sweep's samples: R0, the effects of scenarios, and a Bayesian calibration.

The sweep has already counted its samples into bins, so each histogram is drawn from their edges and heights.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tbsweep.compiled.program import Floats
from tbsweep.inputs.model import Model
from tbsweep.output.figures import style
from tbsweep.output.figures.labels import R0, symbol
from tbsweep.output.figures.plot import Plot
from tbsweep.output.figures.trajectories import grouped, panel_title, scenario_colour
from tbsweep.study.aggregate import Aggregate
from tbsweep.sweeps.methods.fit import Marginal, Scatter
from tbsweep.sweeps.statistics.over_time import SweptEffect
from tbsweep.sweeps.statistics.prcc import standard_ranks
from tbsweep.sweeps.statistics.summary import Histogram


def plots(aggregate: Aggregate) -> Iterator[Plot]:
    """Yield the histogram of R0 and, if the sweep is a fit, the figures of its targets and its posterior."""
    sweep, place = aggregate.sweep, f"fit {aggregate.sweep}"
    caption = "The distribution of R0 over the independent samples. The lowest and the highest 0.1% are left out."
    for histogram in aggregate.of(Histogram):
        varies = sum(share > 0 for share in histogram.shares) > 1
        yield Plot(f"distribution_{sweep}", "sweeps", caption, partial(r0_distribution, histogram), is_main=varies)
    for stem, of_target, labels, subject in (
        ("targets", True, ("target", "fit"), "Each target's stated distribution, and that of the fitted samples"),
        ("posterior", False, ("prior", "posterior"), "The prior and the posterior distribution of each parameter"),
    ):
        rows = [marginal for marginal in aggregate.of(Marginal) if marginal.of_target == of_target]
        for page, start in enumerate(range(0, len(rows), style.MAX_PANELS), 1):
            name = f"{stem}_{sweep}-{page}" if page > 1 else f"{stem}_{sweep}"
            draw = partial(marginals, rows[start : start + style.MAX_PANELS], labels)
            yield Plot(name, place, f"{subject}. Both are scaled to the same height.", draw)
    if len(samples := aggregate.of(Scatter)) > 1:
        caption = (
            "Posterior samples for each pair of parameters, with their rank correlation. "
            "A narrow ridge means that the data determine only a combination of the two."
        )
        yield Plot(f"posterior_pairs_{sweep}", place, caption, partial(scatter_matrix, samples))


def r0_distribution(histogram: Histogram) -> Figure:
    """Draw the histogram of R0, in blue below 1 and in red above it."""
    figure = style.canvas()
    axes, edges, percentages = figure.subplots(), np.array(histogram.edges), 100 * np.array(histogram.shares)
    _histogram(axes, np.minimum(edges, 1), percentages, color=style.BLUE, linewidth=0)
    _histogram(axes, np.maximum(edges, 1), percentages, color=style.RED, linewidth=0)
    axes.axvline(1, color="black", linestyle="--", linewidth=1)
    axes.set(xlabel=R0, ylabel="Samples (%)", title=f"{R0} > 1 in {histogram.share_above_1:.1%} of the samples")
    if histogram.log:
        style.log_scale(axes.xaxis)
    return figure


def effects(rows: list[SweptEffect], model: Model) -> Figure:
    """Draw a forest plot of each scenario's paired difference from the baseline, with a panel for each output.

    A circle is the median over a sweep's samples, a thick line the 50% interval, and a thin line the 95% interval.
    Outputs that no scenario changes are left out, unless that would leave nothing.
    """
    groups = list(grouped(rows, lambda row: row.output).items())
    changed = [(output, members) for output, members in groups if any(any(row.differences) for row in members)]
    groups = (changed or groups)[: style.MAX_PANELS]
    names = list(dict.fromkeys(row.scenario for row in rows))
    figure, panels = style.panels(len(groups), height=0.75 + 0.28 * len(names))
    for k, (axes, (output, members)) in enumerate(zip(panels, groups, strict=True)):
        for row in members:
            y, colour = names.index(row.scenario), scenario_colour(model, row.scenario)
            q025, q25, median, q75, q975 = np.array(row.differences)
            axes.plot([q025, q975], [y, y], color=colour, lw=1.2)
            axes.plot([q25, q75], [y, y], color=colour, lw=4, solid_capstyle="butt")
            axes.plot(median, y, "o", color="white", markeredgecolor=colour, markeredgewidth=1.3)
        style.label_bars(axes, names if k % style.panel_columns(len(groups)) == 0 else [""] * len(names))
        axes.set_title(R0 if output == "R0" else panel_title(output, model))
        style.plain_ticks(axes.xaxis)
        axes.locator_params(axis="x", nbins=3)
    figure.supxlabel("Difference from the baseline scenario")
    return figure


def marginals(rows: list[Marginal], labels: tuple[str, str]) -> Figure:
    """Draw each stated distribution as an outline over the fitted one. `labels` names the two in the legend."""
    figure, panels = style.panels(len(rows))
    for axes, row in zip(panels, rows, strict=True):
        stated, fitted = (np.array(heights) / (max(heights) or 1) for heights in (row.stated, row.fitted))
        edges = np.array(row.edges)
        _histogram(axes, edges, stated, color=style.GREY, fill=False, linewidth=1.1, zorder=3, label=labels[0])
        _histogram(axes, edges, fitted, color=style.SKY, linewidth=0, label=labels[1])
        axes.set(xlabel=symbol(row.name), ylabel="", yticks=[])
        axes.spines["left"].set_visible(False)
        _set_scale(axes.xaxis, log=row.log)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=2)
    return figure


def scatter_matrix(samples: list[Scatter]) -> Figure:
    """Draw a scatter plot of the posterior for each pair of parameters, titled with Spearman's rank correlation."""
    import seaborn as sns  # It takes a second to import, and only a fit needs it here.

    count = len(samples) - 1
    figure = style.canvas(*[max(1.5 * count + 0.6, 3.4)] * 2)
    for row, column in np.transpose(np.tril_indices(count)).tolist():
        axes, x, y = figure.add_subplot(count, count, row * count + column + 1), samples[column], samples[row + 1]
        sns.scatterplot(x=x.values, y=y.values, s=2, linewidth=0, alpha=0.6, rasterized=True, ax=axes)
        axes.set(xlabel=symbol(x.parameter), ylabel=symbol(y.parameter))
        _set_scale(axes.xaxis, log=x.log)
        _set_scale(axes.yaxis, log=y.log)
        axes.label_outer()
        correlation = standard_ranks(np.array(x.values)) @ standard_ranks(np.array(y.values))
        axes.set_title(f"{correlation:.2f}".replace("-", "−"), fontsize=8.5, loc="right", pad=1)
    return figure


def _histogram(axes: Axes, edges: Floats, heights: Floats, *, fill: bool = True, **options: Any) -> None:
    """Draw bins with the given edges (bins + 1,) and heights (bins,). Bins of zero width are left out."""
    if (wide := np.diff(edges) > 0).any():
        axes.stairs(heights[wide], np.unique(edges), fill=fill, **options)


def _set_scale(axis: Axis, *, log: bool) -> None:
    """Make the axis of a small panel linear or logarithmic, with few ticks."""
    if log:
        style.log_scale(axis, few_ticks=True)
    else:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
