"""A sweep's scenarios and series: the effects with their intervals, the bands, and indices against time.

Effects rest on every independent row. Courses are too long to store, so those of some of the rows are run again.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tbsweep.algebra.course import BASELINE
from tbsweep.analysis.scenarios import compared, effects, leading_series
from tbsweep.analysis.time_course import Courses, early_times, end_of, even_times, points_needed
from tbsweep.compiled.program import Floats
from tbsweep.indices.given_data import Sample
from tbsweep.indices.quantiles import quantiles
from tbsweep.indices.records import Caution, Record
from tbsweep.indices.source import Source
from tbsweep.kernel.evaluation import Kernel
from tbsweep.kernel.status import Codes, Status

QUANTILES, _SHARES = ("q025", "q25", "median", "q75", "q975"), (0.025, 0.25, 0.5, 0.75, 0.975)
_HELD = 2**23  # numbers in memory
_BAND_TIMES, _INDEX_TIMES = 120, 40
_BAND_ROWS = 1024, 2**14  # at least and at most: the outer quantiles are then within 0.08 and 0.02 standard deviations
_SOBOL_ROWS, _LEAST_SOBOL_SAMPLES = 2**15, 256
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


RECORDS = (SweptEffect, Band, IndexOverTime)


def over_time(source: Source) -> Iterator[Record]:
    """For a design of independent samples."""
    kernel = source.kernel
    if not kernel or not kernel.equations.course.of_interest:
        return
    yield from _effects(source, kernel)
    centre, course = Courses(kernel, source.sweep.fixed, 1), kernel.equations.course
    end, scenarios = end_of(centre), list(course.scenarios)

    def times(most: int) -> Floats:
        even = even_times(course.start, end, most)
        return np.union1d(even, early_times(centre, scenarios, even, most // 2))

    band_times, names = times(points_needed(centre, end, _BAND_TIMES)), list(course.scenarios[BASELINE].series)
    spread = _spread_rows(source, int(np.clip(_HELD // (len(names) * len(band_times)), *_BAND_ROWS)))
    yield from _bands(source, _courses(source, kernel, spread), names, band_times)
    yield from _indices(source, kernel, spread, times(_INDEX_TIMES))


def _effects(source: Source, kernel: Kernel) -> Iterator[SweptEffect]:
    for effect, (_, _, column, plain) in zip(effects(kernel, source.sweep.fixed), compared(kernel), strict=True):
        read = partial(_changes, source, column.name, plain.name)
        held = list(read()) if 3 * source.reader.rows <= _HELD else None
        cells, blocks = dict(vars(effect)), held.__iter__ if held else read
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
        wanted = np.sort(
            np.random.default_rng(source.sweep.seed).choice(
                source.reader.rows, min(most, source.reader.rows), replace=False
            )
        )
    parts, first = [], 0
    for block in source.independent(names):
        parts.append(block[:, wanted[(wanted >= first) & (wanted < first + block.shape[1])] - first])
        if (first := first + block.shape[1]) > wanted[-1]:
            break
    return np.hstack(parts)


def _varied_columns(source: Source) -> list[str]:
    return [source.columns.of_parameter(name) for name in source.sweep.varied]


def _courses(source: Source, kernel: Kernel, rows: Floats) -> Courses:
    given: Mapping[str, Any] = source.sweep.fixed | dict(zip(source.sweep.varied, rows, strict=True))
    return Courses(kernel, given, rows.shape[1])


def _series(courses: Courses, names: list[str], times: Floats) -> Iterator[tuple[str, str, Floats, Codes]]:
    """Each scenario and series, with its values as (times, rows) and the rows' statuses."""
    size = max(_HELD // (len(times) * courses.batch.rows), 1)
    for name, scenario in courses.kernel.equations.course.scenarios.items():
        for first in range(0, len(names), size):
            group = names[first : first + size]
            found, status = courses(name, [scenario.series[label] for label in group], times)
            yield from ((name, label, values, status) for label, values in zip(group, found, strict=True))


def _bands(source: Source, courses: Courses, names: list[str], times: Floats) -> Iterator[Record]:
    for scenario, name, values, status in _series(courses, names, times):
        if name == names[0] and (failed := status[status != 0]).size:
            cause = Status(int(np.bincount(failed).argmax()))
            yield Caution(
                f"Sweep {source.sweep.name}: the bands of {scenario} leave out {failed.size} of {len(status)} samples: "
                f"{cause.reason} ({cause.name})."
            )
        for time, row in zip(times.tolist(), values, strict=True):
            known = np.sort(row[np.isfinite(row)])
            found = np.interp(np.multiply(_SHARES, len(known) - 1), np.arange(len(known)), known) if len(known) else []
            yield Band(scenario, name, time, len(known), *map(float, found))


def _indices(source: Source, kernel: Kernel, spread: Floats, times: Floats) -> Iterator[Record]:
    sweep, each = source.sweep, source.sweep.rows_per_sample
    if each > 1:
        from tbsweep.indices.sobol import sobol_indices

        samples = min(sweep.samples, max(2 ** ((_SOBOL_ROWS // each).bit_length() - 1), _LEAST_SOBOL_SAMPLES))
        rows = source.first(_varied_columns(source), samples * each)

        def estimate(result: Floats) -> Iterator[tuple[str, str, float | None]]:
            standard = ((result - result.mean()) / result.std()).reshape(-1, each)
            found = sobol_indices([standard], len(sweep.factors), pairs=False, generator=None)
            for method, indices in (("S1", found.first[0]), ("ST", found.total[0])):
                yield from ((name, method, index) for name, index in zip(sweep.factors, indices.tolist(), strict=True))
    else:
        rows, samples, varies = spread, spread.shape[1], np.ptp(spread, axis=1) > 0
        if not 0 < varies.sum() <= samples - 3:
            return
        sample = Sample(
            [name for name, kept in zip(sweep.varied, varies, strict=True) if kept], rows[varies], dependent=True
        )

        def estimate(result: Floats) -> Iterator[tuple[str, str, float | None]]:
            return ((found.parameter, "prcc", found.prcc) for found in sample.prcc("", result))

    lacking = []
    for scenario, name, values, _ in _series(_courses(source, kernel, rows), leading_series(kernel.equations), times):
        if scenario != BASELINE and name in kernel.equations.compartments:
            continue
        label = name if scenario == BASELINE else f"{name}_under_{scenario}"
        whole = np.isfinite(values).all(axis=1)
        lacking += [label] * (not whole.any())
        for time, result in zip(times[whole].tolist(), values[whole], strict=True):
            if np.ptp(result) > _CONSTANT * np.abs(result).max():
                yield from (IndexOverTime(label, time, *found, samples) for found in estimate(result))
    if lacking:
        yield Caution(f"Sweep {sweep.name}: {lacking[0]} has no indices over time, as it is missing on some rows.")
