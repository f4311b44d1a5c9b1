"""R0 against the strength of the seasons."""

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


def plots(baseline: Baseline) -> Iterator[Plot]:
    for curve in baseline.of_kind.amplitudes if baseline.kind == "periodic" else []:
        caption = "R0 against the strength of the seasons, beside the number that the mean rates would give."
        name = f"r0_amplitude_{curve.parameter}" if curve.parameter else "r0_amplitude"
        yield Plot(name, "seasons", caption, partial(r0_against_amplitude, curve, baseline))


def r0_against_amplitude(curve: AmplitudeCurve, baseline: Baseline) -> Figure:
    figure = style.canvas()
    axes, r0 = figure.subplots(), baseline.analysis.R0
    axes.plot(curve.values, curve.r0, color=BLUE, linewidth=2, label=R0)
    axes.plot(curve.values, curve.time_averaged, "-.", color=ORANGE, linewidth=1.5, label="time-averaged")
    low, high = np.nanmin([curve.r0, curve.time_averaged]), np.nanmax([curve.r0, curve.time_averaged])
    margin = max(0.15 * (high - low), 0.01 * high)  # so that rounding does not fill the axis
    if low - 3 * margin < 1 < high + 3 * margin:
        axes.axhline(1, color=GREY, linestyle="--", linewidth=1)
        low, high = min(low, 1), max(high, 1)
    label, own = "Share of the model's seasonal swing", 1.0
    if curve.parameter:
        parameter = baseline.model.parameters[curve.parameter]
        label, own = axis_label(curve.parameter, parameter), parameter.value
    if r0 is not None:
        axes.plot(own, r0, "o", color="black", clip_on=False, label="baseline")
    axes.set(xlabel=label, ylabel=R0, xlim=(curve.values[0], curve.values[-1]), ylim=(low - margin, high + margin))
    style.legend_above(axes, ncols=3, fontsize=9)
    return figure
