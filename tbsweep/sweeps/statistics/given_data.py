"""The indices that need no design of their own, and what dependence between the parameters does to them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tbsweep.compiled.program import Floats, Mask
from tbsweep.sweeps.records import Index, Record
from tbsweep.sweeps.source import Source
from tbsweep.sweeps.statistics.first_order import LEAST_ROWS, FirstOrder
from tbsweep.sweeps.statistics.prcc import prcc, standard_ranks

_MOST_ROWS, _MOST_VALUES = 2**20, 2**24  # in memory
_DETERMINED = (
    1e-6  # of a parameter's variance is all that the others leave: shares that sum to 1, as a table rounds them
)
_CORRELATED = 0.2  # of ranks; with less, a parameter borrows under 4% of another's index
_BY_CHANCE = 4  # standard errors


@dataclass(frozen=True)
class PrccIndex(Index):
    table = "prcc"
    prcc: float | None = None
    low: float | None = None
    high: float | None = None
    p_value: float | None = None
    samples: int | None = None
    note: str = ""


@dataclass(frozen=True)
class FirstOrderIndex(Index):
    table = "first_order"
    S1: float | None = None
    S1_low: float | None = None
    S1_high: float | None = None
    samples: int | None = None
    note: str = ""

    @property
    def correlated(self) -> bool:
        """With an estimate, that is all that a note says."""
        return self.S1 is not None and bool(self.note)


def given_data_indices(source: Source, *, first_order: bool) -> Iterator[Record]:
    """From the first million rows at most."""
    varied = source.sweep.varied
    rows = min(
        source.reader.rows, _MOST_ROWS, _MOST_VALUES // len(varied) // (4 if first_order else 1)
    )  # for its copies
    values = source.first([source.columns.of_parameter(name) for name in varied], rows)
    varies = ~(np.ptp(values, axis=1) == 0)
    names = [name for name, kept in zip(varied, varies, strict=True) if kept]
    kinds = [PrccIndex, FirstOrderIndex] if first_order else [PrccIndex]
    if rows < len(names) + 3:
        notes = dict.fromkeys(source.sweep.outputs, f"{len(names)} parameters need at least {len(names) + 3} samples")
    else:
        notes = source.obstacles
        yield from source.cautions()
    yield from (kind(output, name, note=note) for kind in kinds for output, note in notes.items() for name in names)
    if names and (outputs := [output for output in source.sweep.outputs if output not in notes]):
        sample = Sample(names, values if varies.all() else values[varies], dependent=first_order)
        for start in range(0, len(outputs), size := _MOST_VALUES // 4 // rows):
            results = source.first(some := outputs[start : start + size], rows)
            for output, result in zip(some, results, strict=True):
                yield from sample.prcc(output, result)
            if first_order:
                yield from sample.first_order(some, results)


class Sample:
    def __init__(self, names: list[str], values: Floats, *, dependent: bool) -> None:
        """`dependent` says whether the parameters may depend on each other."""
        self.names, self.values, self.rows = names, values, values.shape[1]
        self.ranks = np.empty_like(values) if dependent else values
        for k, row in enumerate(values):
            self.ranks[k] = standard_ranks(row)
        self.determined, self.basis, self.notes = np.zeros(len(names), bool), list(range(len(names))), [""] * len(names)
        if dependent:
            of_ranks, of_values = self.ranks @ self.ranks.T, np.atleast_2d(np.corrcoef(values))
            self.determined = _determined(of_ranks) | _determined(of_values)
            self.basis = _basis(of_ranks)
            self.notes = [self._correlation_note(k, row) for k, row in enumerate(of_ranks)]

    def prcc(self, output: str, result: Floats) -> Iterator[PrccIndex]:
        whole = len(self.basis) == len(self.names)
        with np.errstate(invalid="ignore"):
            found = prcc(self.ranks if whole else self.ranks[self.basis], standard_ranks(result))
        numbers = dict(zip(self.basis, np.array([found.value, found.low, found.high, found.p_value]).T, strict=True))
        for k, name in enumerate(self.names):
            if self.determined[k] or k not in numbers:
                note = "other parameters fix its value, so it has no effect with them held"
                yield PrccIndex(output, name, samples=self.rows, note=note)
            elif np.isnan(numbers[k][0]):
                yield PrccIndex(output, name, samples=self.rows, note="the other parameters fix the output's ranks")
            else:
                value, low, high, p = numbers[k].tolist()
                note = self.notes[k] and f"{self.notes[k]}; its size and even its sign may mislead"
                yield PrccIndex(output, name, value, low, high, p, self.rows, note)

    def first_order(self, outputs: list[str], results: Floats) -> Iterator[FirstOrderIndex]:
        if self.rows < LEAST_ROWS:
            note = f"this index needs at least {LEAST_ROWS} samples"
            yield from (FirstOrderIndex(output, name, note=note) for output in outputs for name in self.names)
            return
        estimates = [list(map(FirstOrder(values), results)) for values in self.values]
        for k, output in enumerate(outputs):
            for name, note, found in zip(self.names, self.notes, estimates, strict=True):
                (index, half), note = found[k], note and f"{note}; this includes what it shares with others"
                yield FirstOrderIndex(output, name, index, index - half, index + half, self.rows, note)

    def _correlation_note(self, own: int, correlations: Floats) -> str:
        least = max(_CORRELATED, _BY_CHANCE / np.sqrt(self.rows))
        partners = [k for k in np.argsort(-np.abs(correlations)) if k != own and abs(correlations[k]) > least][:3]
        listed = ", ".join(f"{self.names[k]} ({correlations[k]:.2f})" for k in partners)
        return listed and f"correlated with {listed}"


def _determined(correlations: Floats) -> Mask:
    """The parameters that are linear functions of the others."""
    sizes, axes = np.linalg.eigh(correlations)
    return (axes**2 / np.maximum(sizes, _DETERMINED**2)).sum(axis=1) > 1 / _DETERMINED


def _basis(correlations: Floats) -> list[int]:
    """The parameters that are no linear function of earlier ones, by Cholesky's steps."""
    left, basis = correlations.copy(), []
    for k in range(len(left)):
        if left[k, k] > _DETERMINED:
            basis.append(k)
            left -= np.outer(left[k], left[k]) / left[k, k]
    return basis
