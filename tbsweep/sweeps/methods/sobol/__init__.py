"""Variance-based sensitivity analysis: Sobol indices from Saltelli's design.

A factor is a parameter or a group of parameters. Its first-order index S1 is the fraction of an output's variance that
it explains alone, and its total index ST includes its interactions. The second-order index S2 belongs to the
interaction of a pair. points.py makes the rows, and indices.py holds the estimators. This file applies them to each
output of a sweep, and repeats the estimate on the first 32, 64, … base samples to show its convergence.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import ClassVar

import numpy as np

from tbsweep.compiled.program import Floats
from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.inputs.sweep import Sweep
from tbsweep.sweeps.methods import Design, Option
from tbsweep.sweeps.methods.sobol.indices import MAX_BOOTSTRAP_SAMPLES, SobolIndices, block_sizes, sobol_indices
from tbsweep.sweeps.methods.sobol.points import BITS, MAX_DIMENSIONS, Saltelli
from tbsweep.sweeps.records import Index, Record, SeriesEstimator, SweepWarning
from tbsweep.sweeps.source import Source
from tbsweep.sweeps.space import Rows

_CONVERGENCE_SAMPLES = [2**k for k in range(5, 17)]  # the sample sizes in the table `convergence`
# An interval is too wide for ranking if its half-width exceeds both this fraction of the largest index and this value.
_WIDE_RELATIVE, _WIDE_ABSOLUTE = 0.15, 0.02
# Indices over time simulate up to this many rows again, or more if they need them for this many base samples.
_SERIES_ROWS, _MIN_SERIES_SAMPLES = 2**15, 256


@dataclass(frozen=True)
class SobolIndex(Index):
    """The first-order and the total index of one factor, with their 95% confidence intervals."""

    table = "sobol"
    S1: float | None = None
    S1_low: float | None = None
    S1_high: float | None = None
    ST: float | None = None
    ST_low: float | None = None
    ST_high: float | None = None
    note: str = ""


@dataclass(frozen=True)
class PairIndex(Index):
    """The second-order index of two factors, with its 95% confidence interval."""

    table = "sobol_pairs"
    parameter_2: str
    S2: float | None = None
    S2_low: float | None = None
    S2_high: float | None = None
    note: str = ""


@dataclass(frozen=True)
class Convergence(Index):
    """The indices of one factor, estimated from only the first `samples` base samples."""

    table = "convergence"
    samples: int
    S1: float
    S1_low: float
    S1_high: float
    ST: float
    ST_low: float
    ST_high: float


class Sobol(Design):
    """The Sobol design."""

    options: ClassVar = {"second_order": Option(False, "Sobol indices of pairs.")}
    grouped = independent = True
    records = (SobolIndex, PairIndex, Convergence)

    def planned(self, sweep: Sweep, model: Model) -> Sweep:
        if sweep.samples > 2**BITS or 2 * len(sweep.ranges) > MAX_DIMENSIONS:
            raise InputError(
                f"a Sobol design is limited to 2^{BITS} base samples and {MAX_DIMENSIONS // 2:,} parameters."
            )
        return replace(sweep, rows_per_sample=len(sweep.factors) * (2 if sweep.options["second_order"] else 1) + 2)

    def warnings(self, sweep: Sweep) -> Iterator[str]:
        if (count := sweep.samples) & (count - 1):
            yield (
                f"Sweep {sweep.name}: {count} samples is not a power of two, so the Sobol points are less uniform. "
                f"Use {2 ** (count.bit_length() - 1)} or {2 ** count.bit_length()}."
            )

    def rows(self, sweep: Sweep) -> Rows:
        return Saltelli(sweep)

    def indices(self, source: Source) -> Iterator[Record]:
        names = list(source.sweep.factors)
        pairs = list(combinations(names, 2)) if source.sweep.options["second_order"] else []
        yield from source.exclusion_warnings()
        for output, note in source.exclusions.items():
            yield from (SobolIndex(output, name, note=note) for name in names)
            yield from (PairIndex(output, *pair, note=note) for pair in pairs)
        for output in source.usable:
            yield from _indices_of(source, output, pairs)

    def series_estimator(self, source: Source) -> SeriesEstimator:
        """Estimate S1 and ST over time from the first base samples, whose number is a power of two if possible."""
        sweep, per_sample = source.sweep, source.sweep.rows_per_sample
        samples = min(sweep.samples, max(2 ** ((_SERIES_ROWS // per_sample).bit_length() - 1), _MIN_SERIES_SAMPLES))

        def estimate(result: Floats) -> Iterator[tuple[str, str, float | None, int]]:
            standardized = ((result - result.mean()) / result.std()).reshape(-1, per_sample)
            found = sobol_indices([standardized], len(sweep.factors), pairs=False, generator=None)
            for method, indices in (("S1", found.first[0].tolist()), ("ST", found.total[0].tolist())):
                for name, index in zip(sweep.factors, indices, strict=True):
                    yield name, method, index if np.isfinite(index) else None, samples

        return source.first(source.varied_columns, samples * per_sample), estimate


def _indices_of(source: Source, output: str, pairs: list[tuple[str, str]]) -> Iterator[Record]:
    """Yield all the records of one output, and a warning if its leading factors cannot be ranked."""
    sweep, factors = source.sweep, source.sweep.factors
    final = _estimate(source, output, sweep.samples, pairs=bool(pairs))
    for samples in [*(count for count in _CONVERGENCE_SAMPLES if count < sweep.samples), sweep.samples]:
        found = final if samples == sweep.samples else _estimate(source, output, samples, pairs=False)
        for name, first, total in zip(factors, found.first.T, found.total.T, strict=True):
            yield Convergence(output, name, samples, *_interval(first), *_interval(total))
    for (name, members), first, total in zip(factors.items(), final.first.T, final.total.T, strict=True):
        note = "" if any(sweep.ranges[member].varies for member in members) else "not varied"
        note = note if np.isfinite(total[0]) else "constant on the rows A and B"
        yield SobolIndex(output, name, *_interval(first), *_interval(total), note)
    yield from (PairIndex(output, *pair, *_interval(both)) for pair, both in zip(pairs, final.pairs.T, strict=True))
    if unranked := _unranked(list(factors), *final.total):
        yield SweepWarning(
            f"Sweep {sweep.name}: with {sweep.samples} samples the intervals are too wide to rank "
            f"{' and '.join(unranked)} for {output}. Raise `samples`."
        )


def _estimate(source: Source, output: str, samples: int, *, pairs: bool) -> SobolIndices:
    """Estimate the indices of one output from the first `samples` base samples."""
    count, per_sample, moments = len(source.sweep.factors), source.sweep.rows_per_sample, source.moments(output)
    blocks = source.reader.blocks([output], (size * per_sample for size in block_sizes(samples, count, pairs=pairs)))
    standardized = ((block.reshape(-1, per_sample) - moments.mean) / moments.deviation for block in blocks)
    generator = np.random.default_rng(source.sweep.seed) if samples <= MAX_BOOTSTRAP_SAMPLES else None
    return sobol_indices(standardized, count, pairs=pairs, generator=generator)


def _interval(estimate_and_half: Floats) -> tuple[float, float, float]:
    """Convert an estimate and a half-width to the estimate, the lower limit and the upper limit."""
    estimate, half_width = estimate_and_half.tolist()
    return estimate, estimate - half_width, estimate + half_width


def _unranked(names: list[str], total: Floats, half_width: Floats) -> list[str]:
    """Return two of the three leading factors whose intervals for ST are wide and overlap, or an empty list.

    If narrow intervals overlap, the factors are about equally important, and more samples would not help.
    """
    order = np.argsort(-total, kind="stable")[:3]
    wide = max(_WIDE_RELATIVE * total[order[0]], _WIDE_ABSOLUTE)
    for a, b in pairwise(order):
        if total[a] - half_width[a] < total[b] + half_width[b] and max(half_width[a], half_width[b]) > wide:
            return [names[a], names[b]]
    return []


DESIGN = Sobol()
