"""Propagate a sweep's parameter uncertainty to the model's scenarios and time series, by Monte Carlo.

There are three tables:

- `scenarios` has the quantiles of each scenario's effect on each output, over all the independent rows.
- `bands` has the pointwise quantiles of each series at each output time.
- `sensitivity_over_time` has Sobol indices for a Sobol design, and otherwise PRCCs, at each output time.

A series is a quantity along a trajectory. Trajectories are too long to store, so for the last two tables a subset of
the rows is simulated again.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from tbsweep.analysis.scenarios import MOST_PANELS, MOST_SERIES, compared, effects, leading_series
from tbsweep.analysis.trajectories import Trajectories, early_times, end_of, even_times, points_needed
from tbsweep.compiled.program import Floats
from tbsweep.inputs.tables.headers import listing
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.negligible import NEGLIGIBLE
from tbsweep.model.simulation import BASELINE
from tbsweep.model.status import Codes, Status
from tbsweep.sweeps.records import Record, SeriesEstimator, SweepWarning
from tbsweep.sweeps.source import Source
from tbsweep.sweeps.statistics.given_data import Sample
from tbsweep.sweeps.statistics.quantiles import quantiles

QUANTILES, _PROBABILITIES = ("q025", "q25", "median", "q75", "q975"), (0.025, 0.25, 0.5, 0.75, 0.975)
_MAX_VALUES = 2**22  # the values of trajectories that are in memory at once
_BAND_TIMES, _INDEX_TIMES = 120, 40  # the usual number of output times, enough for a smooth figure
# The fewest and the most rows for a band. Its outer quantiles then have errors of 0.08 and 0.02 standard deviations.
_BAND_ROWS = 1024, 2**14
_PRCC_ROWS = 2**12  # the rows that are simulated again for PRCCs over time
_CONSTANT_RTOL = 1e-9  # A series whose relative range is below this varies only by the integrator's rounding.


@dataclass(frozen=True)
class SweptEffect(Record):
    """The quantiles of an output under a scenario, and of its difference from the baseline in the same row.

    The first three numbers are point values, at the model's parameter values with the sweep's `set` applied.
    """

    table = "scenarios"
    scenario: str
    output: str
    value: float | None = None
    difference: float | None = None
    relative_difference: float | None = None
    samples: int = 0
    missing: int = 0
    q025: float | None = None
    q25: float | None = None
    median: float | None = None
    q75: float | None = None
    q975: float | None = None
    difference_q025: float | None = None
    difference_q25: float | None = None
    difference_median: float | None = None
    difference_q75: float | None = None
    difference_q975: float | None = None
    relative_difference_q025: float | None = None
    relative_difference_q25: float | None = None
    relative_difference_median: float | None = None
    relative_difference_q75: float | None = None
    relative_difference_q975: float | None = None

    @property
    def differences(self) -> list[float]:
        """The quantiles of the difference, in increasing order."""
        return [getattr(self, f"difference_{name}") for name in QUANTILES]


@dataclass(frozen=True)
class Band(Record):
    """The quantiles of one series at one time, over the `samples` rows in which it has a value."""

    table = "bands"
    scenario: str
    series: str
    time: float
    samples: int
    q025: float | None = None
    q25: float | None = None
    median: float | None = None
    q75: float | None = None
    q975: float | None = None


@dataclass(frozen=True)
class IndexOverTime(Record):
    """A sensitivity index of one series at one time. `method` is S1, ST or prcc."""

    table = "sensitivity_over_time"
    series: str
    time: float
    parameter: str
    method: str
    index: float | None = None
    samples: int = 0


RECORDS = (SweptEffect, Band, IndexOverTime)


def over_time(source: Source, estimator_of: Callable[[Source], SeriesEstimator | None]) -> Iterator[Record]:
    """Yield the records of the three tables, as far as the model asks for them.

    The design must have independent rows. `estimator_of` gives its own indices over time, or None for PRCCs.
    """
    kernel = source.kernel
    if kernel and kernel.equations.simulation.has_bands:
        yield from _bands_and_indices(source, kernel, estimator_of(source) or _prcc(source))
    if kernel and kernel.equations.simulation.is_compared:
        yield from _effects(source, kernel)


def _bands_and_indices(source: Source, kernel: Kernel, estimator: SeriesEstimator) -> Iterator[Record]:
    """Choose the output times and the series, and yield their bands and indices."""
    centre, simulation = Trajectories(kernel, source.sweep.fixed, 1), kernel.equations.simulation
    end, scenarios = end_of(centre), list(simulation.scenarios)

    def times(count: int) -> Floats:
        even = even_times(simulation.start, end, count)
        return np.union1d(even, early_times(centre, scenarios, even, count // 2))

    band_times = times(points_needed(centre, end, _BAND_TIMES))
    names = leading_series(simulation.scenarios[BASELINE].series, kernel.equations.compartments, MOST_SERIES)
    fitting = 0 if simulation.control else _MAX_VALUES // (len(names) * len(band_times))  # a policy is costly
    subsample = _subsample(source, int(np.clip(fitting, *_BAND_ROWS)))
    yield from _bands(source, _trajectories(source, kernel, subsample), names, band_times)
    index_times = times(points_needed(centre, end, _INDEX_TIMES))
    leading = leading_series(names, kernel.equations.compartments, MOST_PANELS)
    yield from _indices(source, kernel, estimator, leading, index_times)


def _effects(source: Source, kernel: Kernel) -> Iterator[SweptEffect]:
    """Yield the effect of each scenario on each output."""
    point_values = effects(kernel, source.sweep.fixed)
    for effect, (_, _, column, reference) in zip(point_values, compared(kernel), strict=True):
        cells, blocks = dict(vars(effect)), partial(_changes, source, column.name, reference.name)
        for k, prefix in enumerate(("", "difference_", "relative_difference_")):
            count, missing, found = _counts_and_quantiles(blocks, k)
            cells |= {prefix + name: value for name, value in zip(QUANTILES, found, strict=False)}
            cells |= {"samples": count, "missing": missing} if prefix == "difference_" else {}
        yield SweptEffect(**cells)


def _changes(source: Source, under_scenario: str, baseline: str) -> Iterator[Floats]:
    """Yield blocks of the shape (3, rows): a column's value, its difference from the baseline, and the relative one."""
    for value, reference in source.independent([under_scenario, baseline]):
        with np.errstate(all="ignore"):
            found = np.array([value, value - reference, (value - reference) / np.abs(reference)])
        yield found


def _counts_and_quantiles(blocks: Callable[[], Iterator[Floats]], k: int) -> tuple[int, int, list[float]]:
    """Return the counts of finite and other values in line k of the blocks, and the finite values' quantiles."""
    count, rows = np.sum([(np.isfinite(block[k]).sum(), block.shape[1]) for block in blocks()], axis=0).tolist()
    if not count:
        return 0, rows, []
    found = quantiles(lambda: (block[k][np.isfinite(block[k])] for block in blocks()), count, _PROBABILITIES)
    return count, rows - count, found.tolist()


def _subsample(source: Source, limit: int) -> Floats:
    """Choose at most `limit` independent rows, and return their parameter values with the shape (parameters, rows).

    They are chosen at random, because a user's table may be sorted. From a Sobol design the first rows are taken
    instead, because only an initial segment of the sequence is evenly spread.
    """
    if source.sweep.rows_per_sample > 1:
        count = min(source.sweep.samples, 2 ** (limit.bit_length() - 2))
        wanted = np.arange(2 * count)
    else:
        generator, rows = np.random.default_rng(source.sweep.seed), source.reader.rows
        wanted = np.sort(generator.choice(rows, min(limit, rows), replace=False))
    parts, first = [], 0
    for block in source.independent(source.varied_columns):
        parts.append(block[:, wanted[(wanted >= first) & (wanted < first + block.shape[1])] - first])
        if (first := first + block.shape[1]) > wanted[-1]:
            break
    return np.hstack(parts)


def _trajectories(source: Source, kernel: Kernel, rows: Floats) -> Trajectories:
    """Prepare the trajectories for `rows`, which has the shape (varied parameters, rows)."""
    return Trajectories(kernel, source.sweep.fixed | dict(zip(source.sweep.varied, rows, strict=True)), rows.shape[1])


def _series(trajectories: Trajectories, names: list[str], times: Floats) -> Iterator[tuple[str, str, Floats, Codes]]:
    """Yield each scenario and series, with its values of the shape (times, rows) and the status of each row."""
    size = max(_MAX_VALUES // (len(times) * trajectories.batch.rows), 1)
    for name, scenario in trajectories.kernel.equations.simulation.scenarios.items():
        for first in range(0, len(names), size):
            group = names[first : first + size]
            found, status = trajectories(name, [scenario.series[label] for label in group], times)
            yield from ((name, label, values, status) for label, values in zip(group, found, strict=True))


def _bands(source: Source, trajectories: Trajectories, names: list[str], times: Floats) -> Iterator[Record]:
    """Yield the bands, and a warning for each reason why some rows could not be simulated."""
    failures: dict[str, list[str]] = defaultdict(list)
    for scenario, name, values, status in _series(trajectories, names, times):
        if name == names[0] and (failed := status[status != 0]).size:
            for cause, count in Counter(map(Status, failed.tolist())).most_common():
                failures[f"{count} of {len(status)} samples: {cause.reason} ({cause.name})"].append(scenario)
        for time, row in zip(times.tolist(), values, strict=True):
            known = np.sort(row[np.isfinite(row)])
            positions = np.multiply(_PROBABILITIES, len(known) - 1)
            found = np.interp(positions, np.arange(len(known)), known) if len(known) else []
            yield Band(scenario, name, time, len(known), *map(float, found))
    for failure, scenarios in failures.items():
        yield SweepWarning(f"Sweep {source.sweep.name}: the bands of {', '.join(scenarios)} leave out {failure}.")


def _prcc(source: Source) -> SeriesEstimator:
    """Return the parameter values of the rows to simulate, and the PRCC estimator. Too small a sample gives no rows."""
    rows = _subsample(source, _PRCC_ROWS)
    rows = rows[:, np.isfinite(rows).all(axis=0)]
    varies = (rows != rows[:, :1]).any(axis=1)
    if not 0 < varies.sum() <= rows.shape[1] - 3:
        return rows[:, :0], lambda _: []
    sample = Sample(list(compress(source.sweep.varied, varies)), rows[varies], dependent=True)
    return rows, lambda y: [(index.parameter, "prcc", index.prcc, len(y)) for index in sample.prcc("", y)]


def _indices(
    source: Source, kernel: Kernel, estimator: SeriesEstimator, names: list[str], times: Floats
) -> Iterator[Record]:
    """Yield the indices of these series at each time. Compartments get them only in the baseline scenario.

    A series under a scenario is named SERIES_under_SCENARIO, like an output's column.
    """
    rows, estimate = estimator
    if not rows.size:
        return
    incomplete, is_known, heading = [], defaultdict[str, bool](bool), f"Sweep {source.sweep.name}:"
    for scenario, name, values, _ in _series(_trajectories(source, kernel, rows), names, times):
        if scenario != BASELINE and name in kernel.equations.compartments:
            continue
        label = name if scenario == BASELINE else f"{name}_under_{scenario}"
        complete = np.isfinite(values.sum(axis=1))
        incomplete += [label] * (not complete[1:].all())
        for time, result in zip(times[complete].tolist(), values[complete], strict=True):
            if np.ptp(result) > max(_CONSTANT_RTOL * np.abs(result).max(), NEGLIGIBLE):
                yield from (records := [IndexOverTime(label, time, *found) for found in estimate(result)])
                for record in records:
                    is_known[record.parameter] |= record.index is not None
    if unknown := [name for name, known in is_known.items() if not known]:
        cause = "whose values the other parameters determine"
        yield SweepWarning(f"{heading} the indices over time leave out {listing(unknown)}, {cause}.")
    if incomplete:
        yield SweepWarning(f"{heading} {incomplete[0]} lacks indices over time, as it is missing on some rows.")
