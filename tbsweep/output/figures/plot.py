"""The description of a figure before it is drawn (`Plot`) and after it is saved (`Saved`).

The workflow's rules and the report import this module, so it must not import matplotlib.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LIST = "figures.json"  # the index file of a folder of figures
UNDRAWN = "undrawn.json"  # the names of the other figures, which can be asked for
COMPARISON = "fitted_models"  # the name of the figure that compares several models, and of its place
_BASELINE_PREFIXES = (
    *("flow_diagram", "r0_", "tornado_", "regime_map", "bifurcation_", "bellman_cooke_", "time_course"),
    *("delay_", "levels_", "output_", "endemic_by_", "series", "local_indices", "cost_effectiveness"),
    *("optimal_policy", "strategies"),
)


@dataclass(frozen=True)
class Plot:
    """A figure that can be drawn. `name` is its file name without the suffix."""

    name: str
    place: str  # The report shows the figure where a template has {{ figures("PLACE") }}.
    caption: str
    draw: Callable[[], Figure]
    is_main: bool = True  # A run draws any other figure only if it is asked for. See selection.py.


@dataclass(frozen=True)
class Saved:
    """A figure that has been written to disk. `path` is its PNG file, and the PDF lies beside it."""

    name: str
    place: str
    caption: str
    path: Path


def listed(folder: Path) -> list[Saved]:
    """Return the figures that `save_all` has written to a folder, in the order in which they were drawn."""
    entries = json.loads((folder / LIST).read_bytes())
    return [Saved(**entry, path=folder / f"{entry['name']}.png") for entry in entries]


def undrawn(folder: Path) -> list[str]:
    """Return the names of the figures that `save_all` was offered for this folder, and did not draw."""
    return json.loads((folder / UNDRAWN).read_bytes())


def needs_sweeps(name: str) -> bool:
    """Return whether the figure with this name needs the sweeps' samples. An unknown name is assumed to need them."""
    return not name.startswith(_BASELINE_PREFIXES)
