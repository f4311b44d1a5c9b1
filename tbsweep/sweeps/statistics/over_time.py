"""A sweep's scenarios and series: the effects with their intervals, the bands, and indices against time.

Effects rest on every independent row. Trajectories are too long to store, so those of some of the rows are run again.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from tbsweep.analysis.scenarios import MOST_PANELS, MOST_SERIES, compared, effects, leading_series
from tbsweep.analysis.trajectories import Trajectories, early_times, end_of, even_times, points_needed
from tbsweep.compiled.program import Floats
from tbsweep.inputs.tables.headers import listing
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.simulation import BASELINE
from tbsweep.model.status import Codes, Status
from tbsweep.sweeps.records import Record, SweepWarning
from tbsweep.sweeps.source import Source
from tbsweep.sweeps.statistics.given_data import Sample
from tbsweep.sweeps.statistics.quantiles import quantiles

QUANTILES, _SHARES = ("q025", "q25", "median", "q75", "q975"), (0.025, 0.25, 0.5, 0.75, 0.975)
_HELD = 2**22  # numbers in memory
_BAND_TIMES, _INDEX_TIMES = 120, 40
_BAND_ROWS = 1024, 2**14  # at least and at most: the outer quantiles are then within 0.08 and 0.02 standard deviations
_SOBOL_ROWS, _LEAST_SOBOL_SAMPLES, _PRCC_ROWS = 2**15, 256, 2**12
_CONSTANT = 1e-9  # the relative range of a series that varies only by the integrator's rounding


@dataclass(frozen=True)
class SweptEffect(Record):
    """The first three numbers are at the model's values, with the sweep's `set`."""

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
        return [getattr(self, f"difference_{name}") for name in QUANTILES]


@dataclass(frozen=True)
class Band(Record):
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
    table = "sensitivity_over_time"
    series: str
    time: float
    parameter: str
    method: str
    index: float | None = None
    samples: int = 0


Estimate = Callable[[Floats], Iterable[tuple[str, str, float | None, int]]]  # the last fields of IndexOverTime
RECORDS = (SweptEffect, Band, IndexOverTime)


def over_time(source: Source) -> Iterator[Record]:
    """For a design of independent samples."""
    kernel = source.kernel
    if kernel and kernel.equations.simulation.has_bands:
        yield from _of_series(source, kernel)
    if kernel and kernel.equations.simulation.is_compared:
        yield from _effects(source, kernel)


def _of_series(source: Source, kernel: Kernel) -> Iterator[Record]:
    centre, simulation = Trajectories(kernel, source.sweep.fixed, 1), kernel.equations.simulation
    end, scenarios = end_of(centre), list(simulation.scenarios)

    def times(most: int) -> Floats:
        even = even_times(simulation.start, end, most)
        return np.union1d(even, early_times(centre, scenarios, even, most // 2))

    band_times = times(points_needed(centre, end, _BAND_TIMES))
    names = leading_series(simulation.scenarios[BASELINE].series, kernel.equations.compartments, MOST_SERIES)
    spread = _spread_rows(source, int(np.clip(_HELD // (len(names) * len(band_times)), *_BAND_ROWS)))
    yield from _bands(source, _courses(source, kernel, spread), names, band_times)
    index_times = times(points_needed(centre, end, _INDEX_TIMES))
    yield from _indices(source, kernel, leading_series(names, kernel.equations.compartments, MOST_PANELS), index_times)


def _effects(source: Source, kernel: Kernel) -> Iterator[SweptEffect]:
    for effect, (_, _, column, plain) in zip(effects(kernel, source.sweep.fixed), compared(kernel), strict=True):
        cells, blocks = dict(vars(effect)), partial(_changes, source, column.name, plain.name)
        for k, prefix in enumerate(("", "difference_", "relative_difference_")):
            count, missing, found = _described(blocks, k)
            cells |= {prefix + name: value for name, value in zip(QUANTILES, found, strict=False)}
            cells |= {"samples": count, "missing": missing} if prefix == "difference_" else {}
        yield SweptEffect(**cells)


def _changes(source: Source, under: str, without: str) -> Iterator[Floats]:
    """Blocks of the value, the difference and the relative difference."""
    for value, plain in source.independent([under, without]):
        with np.errstate(all="ignore"):
            found = np.array([value, value - plain, (value - plain) / np.abs(plain)])
        yield found


def _described(blocks: Callable[[], Iterator[Floats]], k: int) -> tuple[int, int, list[float]]:
    """Of line k of the blocks: how many values are finite, how many are not, and the quantiles if there are any."""
    count, rows = np.sum([(np.isfinite(block[k]).sum(), block.shape[1]) for block in blocks()], axis=0).tolist()
    if not count:
        return 0, rows, []
    found = quantiles(lambda: (block[k][np.isfinite(block[k])] for block in blocks()), count, _SHARES)
    return count, rows - count, found.tolist()


def _spread_rows(source: Source, most: int) -> Floats:
    """(parameters, rows): independent rows from all over the sweep, as a table may be sorted.

    Sobol points are balanced only from the start, so of those it takes the first.
    """
    each, names = source.sweep.rows_per_sample, _varied_columns(source)
    if each > 1:
        count = min(source.sweep.samples, 2 ** (most.bit_length() - 2))
        wanted = np.arange(2 * count)
    else:
        generator, rows = np.random.default_rng(source.sweep.seed), source.reader.rows
        wanted = np.sort(generator.choice(rows, min(most, rows), replace=False))
    parts, first = [], 0
    for block in source.independent(names):
        parts.append(block[:, wanted[(wanted >= first) & (wanted < first + block.shape[1])] - first])
        if (first := first + block.shape[1]) > wanted[-1]:
            break
    return np.hstack(parts)


def _varied_columns(source: Source) -> list[str]:
    return [source.columns.of_parameter(name) for name in source.sweep.varied]


def _courses(source: Source, kernel: Kernel, rows: Floats) -> Trajectories:
    given: Mapping[str, Any] = source.sweep.fixed | dict(zip(source.sweep.varied, rows, strict=True))
    return Trajectories(kernel, given, rows.shape[1])


def _series(courses: Trajectories, names: list[str], times: Floats) -> Iterator[tuple[str, str, Floats, Codes]]:
    """Each scenario and series, with its values as (times, rows) and the rows' statuses."""
    size = max(_HELD // (len(times) * courses.batch.rows), 1)
    for name, scenario in courses.kernel.equations.simulation.scenarios.items():
        for first in range(0, len(names), size):
            group = names[first : first + size]
            found, status = courses(name, [scenario.series[label] for label in group], times)
            yield from ((name, label, values, status) for label, values in zip(group, found, strict=True))


def _bands(source: Source, courses: Trajectories, names: list[str], times: Floats) -> Iterator[Record]:
    gaps: dict[str, list[str]] = defaultdict(list)
    for scenario, name, values, status in _series(courses, names, times):
        if name == names[0] and (failed := status[status != 0]).size:
            for cause, count in Counter(map(Status, failed.tolist())).most_common():
                gaps[f"{count} of {len(status)} samples: {cause.reason} ({cause.name})"].append(scenario)
        for time, row in zip(times.tolist(), values, strict=True):
            known = np.sort(row[np.isfinite(row)])
            found = np.interp(np.multiply(_SHARES, len(known) - 1), np.arange(len(known)), known) if len(known) else []
            yield Band(scenario, name, time, len(known), *map(float, found))
    for gap, scenarios in gaps.items():
        yield SweepWarning(f"Sweep {source.sweep.name}: the bands of {', '.join(scenarios)} leave out {gap}.")


def _sobol(source: Source) -> tuple[Floats, Estimate]:
    """The rows to run, and the indices from a result for each."""
    from tbsweep.sweeps.methods.sobol.indices import sobol_indices

    sweep, each = source.sweep, source.sweep.rows_per_sample
    samples = min(sweep.samples, max(2 ** ((_SOBOL_ROWS // each).bit_length() - 1), _LEAST_SOBOL_SAMPLES))

    def estimate(result: Floats) -> Iterator[tuple[str, str, float | None, int]]:
        standard = ((result - result.mean()) / result.std()).reshape(-1, each)
        found = sobol_indices([standard], len(sweep.factors), pairs=False, generator=None)
        for method, indices in (("S1", found.first[0].tolist()), ("ST", found.total[0].tolist())):
            for name, index in zip(sweep.factors, indices, strict=True):
                yield name, method, index if np.isfinite(index) else None, samples

    return source.first(_varied_columns(source), samples * each), estimate


def _prcc(source: Source) -> tuple[Floats, Estimate]:
    rows = _spread_rows(source, _PRCC_ROWS)
    rows = rows[:, np.isfinite(rows).all(axis=0)]
    varies = (rows != rows[:, :1]).any(axis=1)
    if not 0 < varies.sum() <= rows.shape[1] - 3:
        return rows[:, :0], lambda _: []
    sample = Sample(list(compress(source.sweep.varied, varies)), rows[varies], dependent=True)
    return rows, lambda result: [
        (found.parameter, "prcc", found.prcc, len(result)) for found in sample.prcc("", result)
    ]


def _indices(source: Source, kernel: Kernel, names: list[str], times: Floats) -> Iterator[Record]:
    """A series under a scenario is named as an output's column is. The compartments get indices only without one."""
    rows, estimate = _sobol(source) if source.sweep.rows_per_sample > 1 else _prcc(source)
    if not rows.size:
        return
    lacking, is_known = [], defaultdict[str, bool](bool)
    for scenario, name, values, _ in _series(_courses(source, kernel, rows), names, times):
        if scenario != BASELINE and name in kernel.equations.compartments:
            continue
        label = name if scenario == BASELINE else f"{name}_under_{scenario}"
        whole = np.isfinite(values.sum(axis=1))
        lacking += [label] * (not whole[1:].all())
        for time, result in zip(times[whole].tolist(), values[whole], strict=True):
            if np.ptp(result) > _CONSTANT * np.abs(result).max():
                yield from (records := [IndexOverTime(label, time, *found) for found in estimate(result)])
                for record in records:
                    is_known[record.parameter] |= record.index is not None
    if unknown := [name for name, known in is_known.items() if not known]:
        yield SweepWarning(
            f"Sweep {source.sweep.name}: the indices over time leave out {listing(unknown)}, "
            "whose values the other parameters fix."
        )
    if lacking:
        yield SweepWarning(
            f"Sweep {source.sweep.name}: {lacking[0]} lacks indices over time, as it is missing on some rows."
        )
