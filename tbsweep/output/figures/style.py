"""The look that all figures share."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from tbsweep.output.figures.labels import symbol

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#555555",
)
COLOURS = [BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY, "#000000"]
MOST_BARS = 24
PLAIN = FuncFormatter(lambda value, _: f"{value:,.0f}" if 1000 <= abs(value) < 1e10 else f"{value:.4g}")

mpl.rcdefaults()  # a user's own settings, such as text.usetex, must not reach these figures
mpl.rcParams.update(
    {
        # STIX ships with matplotlib, and goes into a PDF several times faster than the default, which fills its gaps.
        "font.family": ["STIXGeneral", "DejaVu Sans"],
        "mathtext.fontset": "stix",
        "pdf.fonttype": 42,  # journals refuse the default, Type 3
        **dict.fromkeys(("font.size", "axes.titlesize"), 10.75),
        **dict.fromkeys(("legend.fontsize", "xtick.labelsize", "ytick.labelsize"), 9.85),
        **dict.fromkeys(("text.color", "axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color"), ".15"),
        **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 1.0),
        **dict.fromkeys(("patch.linewidth", "xtick.minor.width", "ytick.minor.width"), 0.8),
        **dict.fromkeys(("lines.markersize", "xtick.major.size", "ytick.major.size"), 4.8),
        **dict.fromkeys(("xtick.minor.size", "ytick.minor.size"), 3.2),
        "axes.prop_cycle": f"cycler(color={COLOURS})",
        "axes.axisbelow": True,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,  # or the axes are measured again to place each title
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-4, 6),
        "legend.frameon": False,
        "lines.linewidth": 1.2,
        "lines.solid_capstyle": "round",
        "patch.edgecolor": "white",
        "patch.force_edgecolor": True,
    }
)


def canvas(width: float = 5.0, height: float = 3.4) -> Figure:
    return Figure((width, height), dpi=200, layout="constrained")


def bar_canvas(count: int, width: float = 5.0) -> Figure:
    return canvas(width, 1.1 + 0.23 * max(count, 4))


def panels(count: int, margin: float = 0.0) -> tuple[Figure, list[Axes]]:
    """Small axes in rows, with few ticks. `margin` is the width of a legend beside them."""
    columns = count if count < 4 else 2 if count == 4 else 3
    rows = -(-count // columns)
    figure = canvas(max(2.5 * columns, 5) + margin, 0.7 + 1.7 * rows)
    found = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for axes in found:
        axes.yaxis.set_major_formatter(PLAIN)
        axes.locator_params(nbins=4)
    return figure, found


def label_bars(axes: Axes, names: list[str]) -> None:
    """For horizontal bars at 0, 1, 2, …, with the first on top."""
    axes.set_yticks(range(len(names)), [symbol(name) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.axvline(0, color="black", linewidth=0.8)


def legend_above(axes: Axes, *entries: Any, ncols: int = 2, **options: Any) -> None:
    axes.legend(*entries, loc="lower left", bbox_to_anchor=(0, 1), ncols=ncols, borderaxespad=0.3, **options)


def plain_number(value: float) -> str:
    """For ticks, with no common factor set apart at the end of the axis."""
    return f"{value:g}".replace("e-0", "e-").replace("e+0", "e").replace("-", "−")


def log_ticks(axis: Axis) -> None:
    """Plain numbers on a logarithmic axis, at 1, 2 and 5 where it is short."""
    low, high = sorted(axis.get_view_interval())
    steps = (1, 1.5, 2, 3, 4, 5, 7) if high < 8 * low else (1, 2, 5) if high < 300 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps, numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda value, _: plain_number(value)))
    axis.set_minor_formatter(NullFormatter())


def log_x(axes: Axes) -> None:
    axes.set_xscale("log")
    log_ticks(axes.xaxis)


def heat_map(
    axes: Axes, values: np.ndarray, rows: list[str], columns: list[str], label: str, written: np.ndarray | None = None
) -> None:
    """Red above 0 and blue below, with the first row on top. NaN stays blank. `written` are numbers for the cells."""
    reach = np.nanmax(np.abs(values if written is None else written)) or 1
    cells = axes.pcolormesh(values, cmap="RdBu_r", vmin=-reach, vmax=reach, edgecolors="white", linewidth=0.5)
    scale = axes.figure.colorbar(cells, label=label).ax
    scale.spines[:].set_visible(False)
    falls, rises = (values < 0).any(), (values > 0).any()
    scale.set_ylim(-reach if falls else 0, 0 if falls and not rises else reach)
    axes.set_xticks(np.arange(len(columns)) + 0.5, columns)
    axes.set_yticks(np.arange(len(rows)) + 0.5, rows)
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
    for (row, column), value in np.ndenumerate(np.empty((0, 0)) if written is None else written):
        if np.isfinite(value):
            colour = "white" if abs(values[row, column]) > 0.6 * reach else ".15"
            shown = f"{round(value, 3) + 0.0:.3f}".replace("-", "−")
            axes.text(column + 0.5, row + 0.5, shown, ha="center", va="center", fontsize=7.5, color=colour)
