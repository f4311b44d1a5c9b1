"""One sweep of one model, with every default filled in."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.inputs.distributions import Distribution, Floats

EFAST_HARMONICS = 4


@dataclass(frozen=True)
class Axis:
    """A side of a grid: the listed `values`, or else `points` evenly spaced ones."""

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
    name: str
    design: str
    seed: int
    fixed: dict[str, float]
    outputs: list[str]
    columns: list[str]  # empty for the default columns
    samples: int = 0  # base samples; the rows of a table
    axes: dict[str, Axis] = field(default_factory=dict)
    # A default grid holds an axis for every parameter until the derivation has chosen this many controls.
    open_controls: int = 0
    ranges: dict[str, Distribution] = field(default_factory=dict)
    second_order: bool = False
    levels: int = 4
    table: str = ""  # the digest of the table's content, which names its cleaned copy
    table_parameters: dict[str, str] = field(default_factory=dict)  # parameter: header

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Sweep:
        axes = {name: Axis(**axis) for name, axis in data["axes"].items()}
        ranges = {name: Distribution(**entry) for name, entry in data["ranges"].items()}
        return cls(**{**data, "axes": axes, "ranges": ranges})

    def with_controls(self, controls: list[str]) -> Sweep:
        if not self.open_controls:
            return self
        chosen = [name for name in dict.fromkeys([*controls, *self.axes]) if name in self.axes][: self.open_controls]
        return replace(self, axes={name: self.axes[name] for name in chosen}, open_controls=0)

    @property
    def varied(self) -> list[str]:
        return [*self.axes, *self.ranges, *self.table_parameters]

    @property
    def least_efast_samples(self) -> int:
        """With fewer, parameters share a frequency, and the indices are wrong (Saltelli, Tarantola and Chan 1999)."""
        return 4 * EFAST_HARMONICS**2 * max(len(self.ranges) - 1, 1) + 1

    @property
    def rows_per_sample(self) -> int:
        count = len(self.ranges)
        sobol = 2 * count + 2 if self.second_order else count + 2
        return {"sobol": sobol, "morris": count + 1, "efast": count}.get(self.design, 1)

    @property
    def rows(self) -> int:
        if self.design == "grid":
            return math.prod([axis.points for axis in self.axes.values()][: self.open_controls or None])
        return self.samples * self.rows_per_sample
