"""A figure as one object, before and after it is drawn. Nothing here imports matplotlib."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LIST = "figures.json"
_OF_BASELINE = (
    *("flow_diagram", "r0_", "tornado_", "regime_map", "bifurcation_", "bellman_cooke_", "time_course"),
    *("delay_", "levels_", "output_", "endemic_by_", "series"),
)


@dataclass(frozen=True)
class Plot:
    name: str  # of its files
    place: str  # the report shows it where a template has {{ figures("PLACE") }}
    caption: str
    draw: Callable[[], Figure]


@dataclass(frozen=True)
class Saved:
    name: str
    place: str
    caption: str
    path: Path  # the PNG


def listed(folder: Path) -> list[Saved]:
    """The figures that `save_all` has written to this folder, in their order."""
    entries = json.loads((folder / LIST).read_bytes())
    return [Saved(**entry, path=folder / f"{entry['name']}.png") for entry in entries]


def needs_sweeps(name: str) -> bool:
    """Whether a figure that is asked for by name waits for the samples. One that is not known here does."""
    return not name.startswith(_OF_BASELINE)
