"""The colours, fonts, figure sizes and axis formats that all figures share. Sizes are in inches, fonts in points."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter

from tbsweep.compiled.program import Floats

# The palette of Okabe and Ito (2008), whose colours remain distinct for colour-blind readers, with a grey for yellow.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#555555", "#000000"]
BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY, BLACK = COLOURS
PALE_BLUE, PALE_RED, YELLOW, PALE_GREY = "#BFE3F5", "#EBA27A", "#F0E442", "#DDDDDD"  # for the regions of a map
MAX_BARS = 24  # More bars than this make a chart too tall for a page.
MAX_PANELS = 12
MAX_SUMMARY_PANELS, MAX_SUMMARY_BARS = 6, 8  # for a figure that stands for one figure per output or parameter
DPI = 200

_SETTINGS = {
    # STIX ships with matplotlib and is embedded in a PDF several times faster than DejaVu, which supplies rare glyphs.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "text.hinting": "no_hinting",  # Text then has the same width in the PNG and in the PDF.
    "pdf.fonttype": 42,  # This is TrueType. Journals refuse the default, Type 3.
    **dict.fromkeys(("font.size", "axes.titlesize", "figure.labelsize"), 10.75),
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
    "axes.titley": 1.0,  # Without a fixed height, matplotlib measures the axes again to place each title.
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.solid_capstyle": "round",
    "patch.edgecolor": "white",
    "patch.force_edgecolor": True,
}


@contextmanager
def applied() -> Iterator[None]:
    """Apply this style within a block. A user's own settings, such as text.usetex, are ignored and then restored."""
    with matplotlib.style.context(_SETTINGS, after_reset=True):
        yield


class _Figure(Figure):
    """A figure that a notebook can show although pyplot does not know it."""

    def _repr_png_(self) -> bytes:
        with applied():
            self.savefig(buffer := io.BytesIO(), format="png", dpi=DPI / 2)
        return buffer.getvalue()


def canvas(width: float = 5.0, height: float = 3.4) -> Figure:
    """Return an empty figure with automatic layout. It is not registered with pyplot."""
    return _Figure((width, height), dpi=DPI, layout="constrained")


def bar_canvas(count: int, width: float = 5.0) -> Figure:
    """Return an empty figure that is tall enough for `count` horizontal bars."""
    return canvas(width, 1.1 + 0.23 * max(count, 4))


def panel_columns(count: int) -> int:
    """Return the number of columns in a grid of `count` panels."""
    return 2 if count == 4 else min(count, 3)


def panels(count: int, *, height: float = 1.75, top: float = 0.0, right: float = 0.0) -> tuple[Figure, list[Axes]]:
    """Return a figure and its grid of `count` small axes, each with few ticks.

    `height` is that of one row. `top` and `right` add room for a legend.
    """
    columns = panel_columns(count)
    rows = -(-count // columns)
    figure = canvas(max(2.6 * columns, 5.4) + right, 0.5 + top + height * rows * (1.4 if count < 3 else 1))
    grid = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for axes in grid:
        axes.locator_params(nbins=4)
        plain_ticks(axes.yaxis)
    return figure, grid


def bar_panels(count: int, bars: int) -> tuple[Figure, list[Axes]]:
    """Return a figure and its grid of `count` axes, each tall enough for this many horizontal bars."""
    columns = panel_columns(count)
    rows = -(-count // columns)
    figure = canvas(max(2.8 * columns, 5.0), 0.5 + rows * (0.6 + 0.23 * max(bars, 3)))
    grid = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for axes in grid:
        axes.locator_params(axis="x", nbins=4)
    return figure, grid


def varies(values: Floats, rtol: float = 1e-9) -> bool:
    """Return whether the finite values differ by more than rounding error, so that a figure of them shows something."""
    finite = values[np.isfinite(values)]
    return bool(finite.size and np.ptp(finite) > rtol * np.abs(finite).max())


def sign_colours(values: Floats) -> list[str]:
    """Return red for each positive value and blue for each other value."""
    return [RED if value > 0 else BLUE for value in values]


def level_colours(count: int) -> list:
    """Return a colour for each level of a stratum: distinct colours for a few levels, and a gradient for many."""
    return list(COLOURS[:count] if count <= 6 else matplotlib.colormaps["viridis"](np.linspace(0, 0.92, count)))


def label_bars(axes: Axes, labels: list[str]) -> None:
    """Label the horizontal bars at y = 0, 1, 2, …, put the first on top, and draw the line x = 0."""
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.axvline(0, color="black", linewidth=0.8)


def legend_above(axes: Axes, *entries: Any, ncols: int = 2, **options: Any) -> None:
    """Put the legend above the axes, where it hides no data. The arguments are those of `Axes.legend`."""
    axes.legend(*entries, loc="lower left", bbox_to_anchor=(0, 1), ncols=ncols, borderaxespad=0.3, **options)


def plain_number(value: float) -> str:
    """Format a number for a label, with a true minus sign and a short exponent."""
    return f"{value:g}".replace("e-0", "e-").replace("e+0", "e").replace("-", "−")


def plain_ticks(axis: Axis) -> None:
    """Write each tick's number in full, so that the reader need not look for a common factor at the end of the axis."""

    def label(value: float, _: float) -> str:
        with_commas = abs(value) >= 1000 and np.abs(axis.get_view_interval()).max() < 1e8
        return f"{value:,.0f}".replace("-", "−") if with_commas else plain_number(value)

    axis.set_major_formatter(label)


def log_scale(axis: Axis, *, few_ticks: bool = False) -> None:
    """Make an axis logarithmic, with plain numbers as tick labels. Set its limits first.

    A short axis also gets ticks between the powers of ten. `few_ticks` is for the axes of small panels.
    """
    axis.axes.set(**{f"{'x' if axis is axis.axes.xaxis else 'y'}scale": "log"})
    low, high = sorted(axis.get_view_interval())
    steps: tuple[float, ...] = (1, 1.5, 2, 3, 4, 5, 7) if high < 8 * low else (1, 2, 5) if high < 300 * low else (1,)
    if few_ticks:
        steps = (1,) if high > 30 * low else (1, 3)
    axis.set_major_locator(LogLocator(subs=steps, numticks=4 if few_ticks else 8))
    axis.set_major_formatter(lambda value, _: plain_number(value))
    axis.set_minor_formatter(NullFormatter())


def region_map(axes: Axes, x: Floats, y: Floats, codes: np.ndarray, regions: list[tuple[str, str]]) -> list[Patch]:
    """Colour each cell of a grid by its region, and return the legend entries of the regions that occur.

    `codes` has the shape (y, x) and indexes `regions`, which holds a label and a colour for each region.
    """
    colours = ListedColormap([colour for _, colour in regions])
    axes.pcolormesh(x, y, codes, cmap=colours, vmin=-0.5, vmax=len(regions) - 0.5, rasterized=True)
    return [Patch(color=regions[code][1], label=regions[code][0]) for code in np.unique(codes)]


def diverging_colours(values: Floats) -> dict[str, Any]:
    """Return the options of a heat map that is red above 0 and blue below it, on a scale that holds all `values`."""
    limit = np.nanmax(np.abs(values)) or 1
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit, "linewidths": 0.5}


def add_colour_bar(axes: Axes, values: Floats, label: str) -> None:
    """Add the colour bar of a heat map of `values`. It leaves out a half of the scale that no value lies in."""
    bar = axes.figure.colorbar(axes.collections[0], label=label).ax
    bar.spines[:].set_visible(False)
    (low, high), negative, positive = bar.get_ylim(), (values < 0).any(), (values > 0).any()
    bar.set_ylim(low if negative else 0, 0 if negative and not positive else high)


def cell_label(value: float) -> str:
    """Format the number in a cell of a heat map. Adding 0.0 turns −0.0 into 0.0."""
    return f"{round(value, 3) + 0.0:.3f}".replace("-", "−")
