"""Panels with time along the bottom, and one legend above them all."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator

from tbsweep.compiled.program import Floats
from tbsweep.inputs.model import Model
from tbsweep.model.simulation import BASELINE
from tbsweep.output.figures import style
from tbsweep.output.figures.labels import symbol, text


def title(name: str, model: Model) -> str:
    return symbol(name) if name in model.equations or len(name) < 8 else name


def plain_ticks(axis: Axis) -> None:
    def label(value: float, _: int) -> str:
        whole = abs(value) >= 1000 and np.abs(axis.get_view_interval()).max() < 1e8
        return f"{value:,.0f}".replace("-", "−") if whole else style.plain_number(value)

    axis.set_major_formatter(FuncFormatter(label))


def log_x(axes: Axes) -> None:
    style.log_x(axes)
    axes.xaxis.set_major_locator(LogLocator(numticks=4))
    axes.minorticks_off()


def columns(count: int) -> int:
    return count if count < 4 else 2 if count == 4 else 3


def grid(count: int, *, height: float = 1.75, keyed: bool = False) -> tuple[Figure, list[Axes]]:
    across = columns(count)
    rows = -(-count // across)
    figure = style.canvas(max(2.6 * across, 5.4), 0.4 + 0.3 * keyed + height * rows * (1.4 if count < 3 else 1))
    return figure, [figure.add_subplot(rows, across, k + 1) for k in range(count)]


def legend(figure: Figure, colours: dict[str, str]) -> None:
    keys = [Line2D([], [], color=colour, lw=2, ls=":" if name == BASELINE else "-") for name, colour in colours.items()]
    room = max(
        int(figure.get_figwidth() / (0.55 + 0.075 * max(len(name) if "$" not in name else 3 for name in colours))), 1
    )
    figure.legend(keys, list(colours), loc="outside upper center", ncols=room, columnspacing=1, handlelength=1.2)


def starts_fast(times: Floats, lines: Floats) -> bool:
    """Whether some line makes half of its whole swing in the first hundredth of the time."""
    elapsed = (times - times[0]) / (times[-1] - times[0])
    early = np.nan_to_num(lines[:, elapsed <= 0.01])
    return bool(elapsed[1] < 1e-3 and (np.ptp(early, axis=1) > 0.5 * np.ptp(np.nan_to_num(lines), axis=1)).any())


def shown(times: Floats, fast: bool) -> Floats:
    return times - times[0] if fast else times


def time_axis(axes: Axes, times: Floats, fast: bool) -> None:
    x = shown(times, fast)
    axes.locator_params(nbins=4)
    axes.set_xlim(x[int(fast)], x[-1])
    if fast:
        log_x(axes)


def time_label(figure: Figure, model: Model, fast: bool) -> None:
    label = f"Time since {model.start.time:g}" if fast and model.start.time else "Time"
    figure.supxlabel(f"{label} ({text(model.time_unit)})" if model.time_unit else label, fontsize=10.8)
