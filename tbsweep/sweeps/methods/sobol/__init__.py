"""Saltelli's design, with Sobol indices of each factor and of pairs, and how they settle as samples are added."""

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
from tbsweep.sweeps.methods.sobol.indices import MOST_RESAMPLED, SobolIndices, block_sizes, sobol_indices
from tbsweep.sweeps.methods.sobol.points import BITS, MOST_DIMENSIONS, Saltelli
from tbsweep.sweeps.records import Index, Record, SweepWarning
from tbsweep.sweeps.source import Source
from tbsweep.sweeps.space import Rows

_CONVERGENCE_SAMPLES = [2**k for k in range(5, 17)]
_WIDE_SHARE, _WIDE = 0.15, 0.02  # a wide interval's half-width passes this share of the largest index, and this


@dataclass(frozen=True)
class SobolIndex(Index):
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
    table = "sobol_pairs"
    parameter_2: str
    S2: float | None = None
    S2_low: float | None = None
    S2_high: float | None = None
    note: str = ""


@dataclass(frozen=True)
class Convergence(Index):
    table = "convergence"
    samples: int
    S1: float
    S1_low: float
    S1_high: float
    ST: float
    ST_low: float
    ST_high: float


class Sobol(Design):
    options: ClassVar = {"second_order": Option(False, "Sobol indices of pairs.")}
    grouped = independent = True
    records = (SobolIndex, PairIndex, Convergence)

    def planned(self, sweep: Sweep, model: Model) -> Sweep:
        if sweep.samples > 2**BITS or 2 * len(sweep.ranges) > MOST_DIMENSIONS:
            raise InputError(
                f"a Sobol design is limited to 2^{BITS} base samples and {MOST_DIMENSIONS // 2:,} parameters."
            )
        return replace(sweep, rows_per_sample=len(sweep.factors) * (2 if sweep.options["second_order"] else 1) + 2)

    def warnings(self, sweep: Sweep) -> Iterator[str]:
        if (count := sweep.samples) & (count - 1):
            yield (
                f"Sweep {sweep.name}: {count} samples is not a power of two, so the Sobol points lose their balance. "
                f"Use {2 ** (count.bit_length() - 1)} or {2 ** count.bit_length()}."
            )

    def rows(self, sweep: Sweep) -> Rows:
        return Saltelli(sweep)

    def indices(self, source: Source) -> Iterator[Record]:
        names = list(source.sweep.factors)
        pairs = list(combinations(names, 2)) if source.sweep.options["second_order"] else []
        yield from source.cautions()
        for output, note in source.obstacles.items():
            yield from (SobolIndex(output, name, note=note) for name in names)
            yield from (PairIndex(output, *pair, note=note) for pair in pairs)
        for output in source.usable:
            yield from _indices_of(source, output, pairs)


def _indices_of(source: Source, output: str, pairs: list[tuple[str, str]]) -> Iterator[Record]:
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
    """From the first `samples` base samples."""
    count, each, moments = len(source.sweep.factors), source.sweep.rows_per_sample, source.moments(output)
    blocks = source.reader.blocks([output], (size * each for size in block_sizes(samples, count, pairs=pairs)))
    standard = ((block.reshape(-1, each) - moments.mean) / moments.deviation for block in blocks)
    generator = np.random.default_rng(source.sweep.seed) if samples <= MOST_RESAMPLED else None
    return sobol_indices(standard, count, pairs=pairs, generator=generator)


def _interval(estimate_and_half: Floats) -> tuple[float, float, float]:
    estimate, half = estimate_and_half.tolist()
    return estimate, estimate - half, estimate + half


def _unranked(names: list[str], total: Floats, half: Floats) -> list[str]:
    """Two of the three leading factors whose intervals overlap and are wide. Narrow ones that overlap are a tie."""
    order = np.argsort(-total, kind="stable")[:3]
    wide = max(_WIDE_SHARE * total[order[0]], _WIDE)
    for a, b in pairwise(order):
        if total[a] - half[a] < total[b] + half[b] and max(half[a], half[b]) > wide:
            return [names[a], names[b]]
    return []


DESIGN = Sobol()
