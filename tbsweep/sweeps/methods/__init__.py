"""The sweep methods, which are also called designs, and the interface that they implement.

Each module or folder NAME in this package defines `DESIGN`, an instance of a subclass of `Design`. A configuration
selects it with `design: NAME`. The design says which rows to evaluate, and computes its sensitivity indices from the
results.
"""

import importlib
import pkgutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.inputs.sweep import Sweep
from tbsweep.sweeps.records import Record, SeriesEstimator
from tbsweep.sweeps.source import Source
from tbsweep.sweeps.space import Rows
from tbsweep.sweeps.statistics.summary import Histogram, Summary

NAMES = tuple(module.name for module in pkgutil.iter_modules(__path__))
_LARGE_MODEL_DIVISOR = 16  # A large model's default sample size is divided by this, as its rows cost more.


@dataclass(frozen=True)
class Option:
    """A configuration key that belongs to one design. Its value, a boolean or an integer, is in `sweep.options`."""

    default: int
    description: str
    minimum: int | None = None
    maximum: int | None = None
    multiple_of: int | None = None


class Design:
    """A sweep method. A subclass overrides the attributes and methods whose defaults do not suit it."""

    varies: ClassVar[Literal["ranges", "axes", "file"]] = "ranges"  # what the configuration gives for the parameters
    samples: ClassVar[int] = 4096  # the default number of base samples
    options: ClassVar[Mapping[str, Option]] = {}
    grouped: ClassVar[bool] = False  # whether its factors must be independent, and so may be groups of parameters
    # whether it has independent random rows, from which a summary can be computed
    independent: ClassVar[bool] = False
    records: ClassVar[tuple[type[Record], ...]] = ()  # the tables that `indices` fills

    @property
    def keys(self) -> list[str]:
        """The configuration keys that this design accepts, in addition to those of every sweep."""
        given = {"ranges": ["vary", "samples"], "axes": ["vary"], "file": ["file"]}[self.varies]
        return [*given, *["groups"] * self.grouped, *self.options]

    def default_parameters(self, model: Model) -> list[str]:
        """Return the parameters to vary if the configuration has no `vary`."""
        return model.factors

    def default_samples(self, sweep: Sweep, model: Model) -> int:
        """Return the number of base samples if the configuration has no `samples`."""
        return self.samples // (1 if len(model.equations) <= limits.LARGE_MODEL else _LARGE_MODEL_DIVISOR)

    def planned(self, sweep: Sweep, model: Model) -> Sweep:
        """Return the sweep completed for this design, as with its `rows_per_sample`, or raise an InputError."""
        return sweep

    def warnings(self, sweep: Sweep) -> Iterable[str]:
        """Return the warnings to show before the run."""
        return ()

    def rows(self, sweep: Sweep) -> Rows | None:
        """Return the function that generates the rows from the seed, or None if the rows are stored in a file."""
        return None

    def indices(self, source: Source) -> Iterable[Record]:
        """Compute the rows of the design's tables, and its warnings, from the evaluated sweep."""
        return ()

    def series_estimator(self, source: Source) -> SeriesEstimator | None:
        """Return the design's own estimator of indices over time, or None to use PRCCs."""
        return None


def named(name: str) -> Design:
    """Return the design with this name."""
    design: Design = importlib.import_module(f"{__name__}.{name}").DESIGN
    return design


def design_of(sweep: Sweep) -> Design:
    """Return the design that a sweep uses."""
    return named(sweep.design)


def rows_of(sweep: Sweep) -> Rows | None:
    """Return the function that generates a sweep's rows, or None if they are stored in a file."""
    return design_of(sweep).rows(sweep)


def record_types() -> dict[str, type[Record]]:
    """Return the record class of each table that a sweep can fill, by the table's name."""
    from tbsweep.sweeps.statistics import decisions, over_time  # A chunk job needs neither of these.

    of_designs = (kind for name in NAMES for kind in named(name).records)
    kinds: list[type[Record]] = [Summary, Histogram, *of_designs, *over_time.RECORDS, *decisions.RECORDS]
    return {kind.table: kind for kind in kinds}


def tables() -> dict[str, str]:
    """Return the column declaration of each published table, by the table's name."""
    return {name: kind.columns() for name, kind in record_types().items() if kind.published}


def check_fits_in_memory(sweep: Sweep) -> None:
    """Refuse a sweep that is too large for a design in which every chunk job must generate all the rows."""
    if sweep.rows * len(sweep.ranges) > limits.WHOLE_DESIGN_VALUES:
        raise InputError(
            f"{sweep.rows:,} rows of {len(sweep.ranges)} parameters are beyond this design's limit of "
            f"{limits.WHOLE_DESIGN_VALUES:,} values. Lower `samples`, or use a Sobol design."
        )
