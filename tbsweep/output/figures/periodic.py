"""The figures that belong to a periodic (seasonal) model: R0 against the amplitude of the seasonal forcing.

The numbers come from `analysis/periodic.py`. Such a model has no endemic equilibria, and so no figures of them.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.periodic import AmplitudeCurve
from tbsweep.output.figures import style
from tbsweep.output.figures.labels import R0, axis_label
from tbsweep.output.figures.plot import Plot
from tbsweep.output.figures.style import BLUE, GREY, ORANGE

ALLOWS_LOG_TIME = False  # A logarithmic time axis would squeeze the later seasons together.


def plots(baseline: Baseline) -> Iterator[Plot]:
    """Yield one figure for each amplitude parameter, or a single one if the model has no such parameter."""
    caption = "R0 against the amplitude of the seasonal forcing, and the value that time-averaged rates would give."
    for curve in baseline.of_kind.amplitudes:
        name = f"r0_amplitude_{curve.parameter}" if curve.parameter else "r0_amplitude"
        yield Plot(name, "seasons", caption, partial(r0_against_amplitude, curve, baseline), style.varies(curve.r0))


def r0_against_amplitude(curve: AmplitudeCurve, baseline: Baseline) -> Figure:
    """Draw R0 and its time-averaged approximation. The line R0 = 1 is drawn only if the curves come near it."""
    figure = style.canvas()
    axes, r0 = figure.subplots(), baseline.analysis.R0
    axes.plot(curve.values, curve.r0, color=BLUE, linewidth=2, label=R0)
    axes.plot(curve.values, curve.time_averaged, "-.", color=ORANGE, linewidth=1.5, label="time-averaged")
    low, high = np.nanmin([curve.r0, curve.time_averaged]), np.nanmax([curve.r0, curve.time_averaged])
    margin = max(0.15 * (high - low), 0.01 * high)  # A flat curve's rounding errors must not fill the axis.
    if low - 3 * margin < 1 < high + 3 * margin:
        axes.axhline(1, color=GREY, linestyle="--", linewidth=1)
        low, high = min(low, 1), max(high, 1)
    label, value = "Seasonal amplitude, relative to the baseline", 1.0
    if curve.parameter:
        parameter = baseline.model.parameters[curve.parameter]
        label, value = axis_label(curve.parameter, parameter), parameter.value
    if r0 is not None:
        axes.plot(value, r0, "o", color="black", clip_on=False, label="baseline")
    axes.set(xlabel=label, ylabel=R0, xlim=(curve.values[0], curve.values[-1]), ylim=(low - margin, high + margin))
    style.legend_above(axes, ncols=3, fontsize=9)
    return figure
