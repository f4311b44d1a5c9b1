"""The look that all figures share, and how they are saved."""

import warnings
from pathlib import Path
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from tbsweep.figures.labels import symbol

Drawing = tuple[str, str, Figure]  # its kind, its subject and itself
Record = dict[str, Any]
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

mpl.rcdefaults()  # a user's own settings, such as text.usetex, must not reach these figures
sns.set_theme(
    "paper",
    "ticks",
    COLOURS,
    font_scale=1.12,
    rc={
        # STIX ships with matplotlib, and goes into a PDF several times faster than the default, which fills its gaps.
        "font.family": ["STIXGeneral", "DejaVu Sans"],
        "mathtext.fontset": "stix",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlelocation": "left",
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-4, 6),
        "legend.frameon": False,
        "pdf.fonttype": 42,  # journals refuse the default, Type 3
    },
)


def canvas(width: float = 5.0, height: float = 3.4) -> Figure:
    return Figure((width, height), dpi=200, layout="constrained")


def bar_canvas(count: int, width: float = 5.0) -> Figure:
    return canvas(width, 1.1 + 0.23 * max(count, 4))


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


def save(figure: Figure, png: Path, pdf: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if engine := figure.get_layout_engine():  # once, and not in a trial drawing for each format
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(png, format="png", pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
