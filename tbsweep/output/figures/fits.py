"""Figures of fitted models: the data beside the fit, the residuals, and several models' estimates side by side."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.goodness_of_fit import ObservationFit
from tbsweep.inputs.model import Model
from tbsweep.output.figures import style
from tbsweep.output.figures.labels import R0, symbol, text
from tbsweep.output.figures.plot import COMPARISON, Plot
from tbsweep.output.figures.trajectories import time_label
from tbsweep.study.aggregate import Aggregate
from tbsweep.study.estimates import Estimate, posterior_sweep
from tbsweep.sweeps.methods.fit.predictions import Predicted

_MAX_COMPARED_HEIGHT = 40  # With many models, the comparison has fewer panels, to stay near this many inches.


def plots(baseline: Baseline, aggregates: list[Aggregate]) -> Iterator[Plot]:
    """Yield the figures of the data and of the residuals, if the model is analysed at its best fit."""
    fits, sweep = baseline.fit.observations if baseline.fit else [], posterior_sweep(baseline, aggregates)
    predictions = sweep.of(Predicted) if sweep else []
    caption = "The data and the best fit. Bars are the data's own 95% intervals, where they state one."
    if predictions:
        caption += " The posterior band holds the model's value with 95% probability."
        caption += " The predictive band adds the error of measurement, and should hold about 95% of the data."
    about_residuals = (
        "The data minus the best fit, in standard deviations of the stated distribution. If the model fits, about 95% "
        "lie in the grey band. They should scatter around 0, unless the observation states a correlation."
    )
    for page, start in enumerate(range(0, len(fits), style.MAX_PANELS), 1):
        shown, suffix = fits[start : start + style.MAX_PANELS], f"-{page}" * (page > 1)
        yield Plot(f"data{suffix}", "data", caption, partial(data_and_fit, shown, predictions, baseline.model))
        yield Plot(f"residuals{suffix}", "residuals", about_residuals, partial(residuals, shown, baseline.model))


def data_and_fit(fits: list[ObservationFit], predictions: list[Predicted], model: Model) -> Figure:
    """Draw each observation in a panel. The lines and the bands join the values at the times of the data."""
    figure, panels = _panels_over_time(fits, model, height=2.2)
    for axes, fit in zip(panels, fits, strict=True):
        own, data = [row for row in predictions if row.observation == fit.name], model.observations[fit.name]
        for prefix, colour, label in (
            ("predictive_", "#DCEEF8", "95% predictive band"),
            ("", style.SKY, "95% posterior band"),
        ):
            low, high = ([getattr(row, prefix + end) for row in own] for end in ("q025", "q975"))
            if len(own) > 1:
                axes.fill_between(fit.times, low, high, color=colour, linewidth=0, label=label)
            elif own:
                axes.vlines(fit.times, low, high, color=colour, linewidth=10, label=label)
        marker = "_" if len(fit.times) == 1 else ""
        axes.plot(fit.times, fit.expected, color=style.RED, marker=marker, markersize=14, label="best fit")
        if data.low:
            axes.vlines(fit.times, data.low, data.high, color=style.GREY, linewidth=0.5)
        axes.plot(fit.times, fit.observed, "o", color="black", markersize=2.6, label="data")
        if axes.dataLim.ymin >= 0:
            axes.set_ylim(bottom=0)
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles[::-1], labels[::-1], loc="outside upper left", ncols=4, columnspacing=1, handlelength=1.2)
    return figure


def residuals(fits: list[ObservationFit], model: Model) -> Figure:
    """Draw the standardized residuals of each observation against time."""
    figure, panels = _panels_over_time(fits, model, height=1.3)
    for axes, fit in zip(panels, fits, strict=True):
        axes.axhspan(-1.96, 1.96, color="#EEEEEE", linewidth=0)
        axes.axhline(0, color=style.GREY, linewidth=0.8)
        axes.plot(fit.times, fit.residuals, "o", color=style.BLUE if fit.verdict == "fits" else style.RED, markersize=3)
        reach = 1.1 * max([2.5, *(abs(value) for value in fit.residuals if np.isfinite(value))])
        axes.set_ylim(-reach, reach)
    figure.supylabel("Residual (sd)")
    return figure


def comparison_plot(estimates: Mapping[str, list[Estimate]]) -> Plot:
    """Return the figure that compares several models. `estimates` holds each one's, and is empty for a failed fit."""
    caption = "The fitted models side by side: the best fit (dot), the posterior median (tick) and its 95% interval."
    return Plot(COMPARISON, COMPARISON, caption, partial(side_by_side, estimates))


def side_by_side(estimates: Mapping[str, list[Estimate]]) -> Figure:
    """Draw a forest plot with a line for each model, and a panel for each of the quantities that most models have."""
    found = {name: {(row.kind, row.quantity, row.scenario): row for row in rows} for name, rows in estimates.items()}
    counts = Counter(key for rows in found.values() for key, row in rows.items() if row.best_fit is not None)
    height = 0.75 + 0.22 * len(found)
    most = min(style.MAX_PANELS, 3 * max(int(_MAX_COMPARED_HEIGHT / height), 1))
    keys = [key for key, _ in counts.most_common(most)] or [("R0", "R0", "")]
    figure, panels = style.panels(len(keys), height=height, right=0.6)
    labels = [text(name, 40) + " (no fit)" * (not rows) for name, rows in found.items()]
    for k, (axes, key) in enumerate(zip(panels, keys, strict=True)):
        for y, row in enumerate(rows.get(key) for rows in found.values()):
            if row:
                best, low, median, high = np.array([row.best_fit, row.q025, row.median, row.q975], float)
                axes.plot([low, high], [y, y], color=style.BLUE)
                axes.plot(median, y, "|", color=style.BLUE, markersize=7)
                axes.plot(best, y, "o", color=style.RED, markersize=4)
        axes.set_yticks(range(len(found)), labels if k % style.panel_columns(len(keys)) == 0 else [""] * len(found))
        axes.set(ylim=(len(found) - 0.4, -0.6), title=_title(*key))
        if key[0] == "R0":
            axes.axvline(1, color="black", linestyle="--", linewidth=0.8)
        style.plain_ticks(axes.xaxis)
        axes.locator_params(axis="x", nbins=3)
    return figure


def _title(kind: str, quantity: str, scenario: str) -> str:
    name = R0 if quantity == "R0" else symbol(quantity)
    return {"threshold": f"Threshold of {name}", "difference": f"Change in {name}\nunder {scenario}"}.get(kind, name)


def _panels_over_time(fits: list[ObservationFit], model: Model, height: float) -> tuple[Figure, list[Axes]]:
    figure, panels = style.panels(len(fits), height=height, top=0.2)
    for axes, fit in zip(panels, fits, strict=True):
        axes.set_title(text(fit.name))
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    figure.supxlabel(time_label(model))
    return figure, panels
