"""The specification of one sweep of one model, with every default filled in.

The `design` (grid, lhs, sobol and so on) decides which fields are used. A sweep is stored as JSON beside its results,
so the names of the fields are part of the results' format.
"""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.inputs.uncertainty.distributions import Distribution, Floats
from tbsweep.inputs.uncertainty.joint import Uncertainty

# In format 1 of the results, the metadata of every sweep has these options of the Sobol and Morris designs.
_FORMAT_1_OPTIONS = {"second_order": False, "levels": 4}
_OPTIONAL_KEYS = {"groups", "uncertainty", "replicates", "ci", "values", "weights"}  # These are left out if empty.


@dataclass(frozen=True)
class Axis:
    """One axis of a grid: the listed `values`, or else `points` values spaced evenly, on a `log` scale if asked."""

    points: int
    start: float = 0.0
    stop: float = 0.0
    log: bool = False
    values: list[float] = field(default_factory=list)

    def __str__(self) -> str:
        if self.values:
            return ", ".join(f"{value:g}" for value in self.values)
        return f"{self.start:g} to {self.stop:g}, {self.points} points{' on a log axis' * self.log}"

    def at(self, index: NDArray[np.int64]) -> Floats:
        """Return the values at these positions along the axis. The last position gives exactly `stop`."""
        if self.values:
            return np.asarray(self.values)[index]
        steps = max(self.points - 1, 1)
        if self.log:
            values = self.start * (self.stop / self.start) ** (index / steps)
        else:
            values = self.start + index * ((self.stop - self.start) / steps)
        return np.where(index == steps, self.stop, values)


@dataclass(frozen=True)
class Sweep:
    """A sweep: the parameters that it varies and how, those that it holds `fixed`, and the results that it keeps."""

    name: str
    design: str
    seed: int
    fixed: dict[str, float]
    outputs: list[str]
    columns: list[str]  # empty for the default columns
    samples: int = 0  # the number of base samples, or of rows in a table
    axes: dict[str, Axis] = field(default_factory=dict)
    # A default grid holds an axis for every parameter until the derivation has chosen this many controls.
    open_controls: int = 0
    ranges: dict[str, Distribution] = field(default_factory=dict)
    table: str = ""  # the digest of the table's content, which names its cleaned copy
    table_parameters: dict[str, str] = field(default_factory=dict)  # parameter: header, where the rows are stored
    rows_per_sample: int = 1
    options: dict[str, int] = field(default_factory=dict)  # the design's own keys
    groups: dict[str, list[str]] = field(default_factory=dict)  # parameters that count as one factor
    uncertainty: Uncertainty = field(default_factory=Uncertainty)  # the dependence among the varied parameters
    replicates: int = 0  # the number of independent runs of a fit

    def to_json(self) -> dict[str, Any]:
        """Return the sweep as plain data, with the design's options at the top level."""
        data = asdict(self)
        data["ranges"] = {name: _without_empty(entry) for name, entry in data["ranges"].items()}
        data["uncertainty"] = data["uncertainty"] if self.uncertainty != Uncertainty() else {}
        options = _FORMAT_1_OPTIONS | data.pop("options")
        return _without_empty(data) | options

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Sweep:
        """Rebuild a sweep from the result of `to_json`."""
        names = {entry.name for entry in fields(cls)}
        parts: dict[str, Any] = {
            "axes": {name: Axis(**axis) for name, axis in data["axes"].items()},
            "ranges": {name: Distribution(**entry) for name, entry in data["ranges"].items()},
            "uncertainty": Uncertainty.from_json(data.get("uncertainty", {})),
            "options": {key: value for key, value in data.items() if key not in names},
        }
        return cls(**{key: value for key, value in data.items() if key in names} | parts)

    def with_controls(self, controls: list[str]) -> Sweep:
        """Return the sweep with the axes of a default grid chosen, taking `controls` first."""
        if not self.open_controls:
            return self
        chosen = [name for name in dict.fromkeys([*controls, *self.axes]) if name in self.axes][: self.open_controls]
        return replace(self, axes={name: self.axes[name] for name in chosen}, open_controls=0)

    @property
    def varied(self) -> list[str]:
        """The names of the parameters that differ between rows."""
        return list(dict.fromkeys([*self.axes, *self.ranges, *self.table_parameters]))

    @property
    def factors(self) -> dict[str, list[str]]:
        """The parameters of each factor of a sensitivity analysis. A factor is a group, or one ungrouped parameter."""
        group_of = {name: group for group, names in self.groups.items() for name in names}
        return {group_of.get(n, n): self.groups[group_of[n]] if n in group_of else [n] for n in self.varied}

    @property
    def rows(self) -> int:
        """The number of rows, that is, of parameter sets at which the model is evaluated."""
        if self.axes:
            return math.prod([axis.points for axis in self.axes.values()][: self.open_controls or None])
        return self.samples * self.rows_per_sample


def _without_empty(data: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in data.items() if value or key not in _OPTIONAL_KEYS}
