"""The designs of sweeps. Each file NAME.py here holds a `DESIGN`, which a configuration asks for as `design: NAME`."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.inputs.sweep import Sweep
from tbsweep.sweeps.records import Record
from tbsweep.sweeps.space import Rows
from tbsweep.sweeps.statistics.summary import Histogram, Summary

if TYPE_CHECKING:
    from tbsweep.inputs.model import Model
    from tbsweep.sweeps.source import Source

NAMES = tuple(module.name for module in pkgutil.iter_modules(__path__))
_LARGE_MODEL_SHARE = 16  # a large model gets one in so many of the default samples


@dataclass(frozen=True)
class Option:
    """A key that only this design has: true or false, or a whole number. Its value is in `sweep.options`."""

    default: int
    description: str
    least: int | None = None
    most: int | None = None
    multiple_of: int | None = None


class Design:
    varies: ClassVar[Literal["ranges", "axes", "file"]] = "ranges"  # what the configuration gives for the parameters
    samples: ClassVar[int] = 4096  # the default
    options: ClassVar[Mapping[str, Option]] = {}
    grouped: ClassVar[bool] = False  # whether its factors must be independent, and so may be groups of parameters
    independent: ClassVar[bool] = False  # whether its rows are samples of the ranges, and so have a summary
    records: ClassVar[tuple[type[Record], ...]] = ()  # its tables

    @property
    def keys(self) -> list[str]:
        """Beyond those that every sweep has."""
        given = {"ranges": ["vary", "samples"], "axes": ["vary"], "file": ["file"]}[self.varies]
        return [*given, *["groups"] * self.grouped, *self.options]

    def default_parameters(self, model: Model) -> list[str]:
        return model.factors

    def default_samples(self, sweep: Sweep, model: Model) -> int:
        return self.samples // (1 if len(model.equations) <= limits.LARGE_MODEL else _LARGE_MODEL_SHARE)

    def planned(self, sweep: Sweep, model: Model) -> Sweep:
        """The sweep with its `rows_per_sample`, where that is not 1. An InputError refuses it."""
        return sweep

    def warnings(self, sweep: Sweep) -> Iterable[str]:
        """Given before the run."""
        return ()

    def rows(self, sweep: Sweep) -> Rows | None:
        """None where they are not made from the seed, but stored in a file."""
        return None

    def indices(self, source: Source) -> Iterable[Record]:
        return ()


def named(name: str) -> Design:
    design: Design = importlib.import_module(f"{__name__}.{name}").DESIGN
    return design


def design_of(sweep: Sweep) -> Design:
    return named(sweep.design)


def rows_of(sweep: Sweep) -> Rows | None:
    return design_of(sweep).rows(sweep)


def record_types() -> dict[str, type[Record]]:
    from tbsweep.sweeps.statistics import over_time  # a chunk job does without

    of_designs = (kind for name in NAMES for kind in named(name).records)
    kinds: list[type[Record]] = [Summary, Histogram, *of_designs, *over_time.RECORDS]
    return {kind.table: kind for kind in kinds}


def tables() -> dict[str, str]:
    """The columns of each table that sweeps fill."""
    return {name: kind.columns() for name, kind in record_types().items() if kind.published}


def check_size_in_one_piece(sweep: Sweep) -> None:
    """For a design of which each chunk makes all the rows, and keeps its own."""
    if sweep.rows * len(sweep.ranges) > limits.WHOLE_DESIGN_VALUES:
        raise InputError(
            f"{sweep.rows:,} rows of {len(sweep.ranges)} parameters are beyond this design's limit of "
            f"{limits.WHOLE_DESIGN_VALUES:,} values. Lower `samples`, or use a Sobol design."
        )
