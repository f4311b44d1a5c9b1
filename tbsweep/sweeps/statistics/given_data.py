"""Sensitivity indices from given data, that is, from any random sample of the parameters with no special design.

The indices are the partial rank correlation coefficient (prcc.py) and the first-order index (first_order.py). This file
applies them to a sweep, and allows for dependent parameters: one that is collinear with the others gets no PRCC, and
one that is correlated with others gets a note.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tbsweep.compiled.program import Floats, Mask
from tbsweep.sweeps.records import Index, Record
from tbsweep.sweeps.source import Source
from tbsweep.sweeps.statistics.first_order import MIN_ROWS, FirstOrder
from tbsweep.sweeps.statistics.prcc import prcc, standard_ranks

_MAX_ROWS, _MAX_VALUES = 2**20, 2**24  # Ranking needs the sample in memory, so its size is limited.
# A parameter is collinear with the others if they leave less than this fraction of its variance unexplained. The value
# allows for proportions that sum to 1 only up to the rounding in a table.
_COLLINEARITY_TOLERANCE = 1e-6
_MIN_CORRELATION = 0.2  # Below this rank correlation, a parameter takes on less than 4% of another's index.
_MIN_STANDARD_ERRORS = 4  # A correlation closer to 0 than this may be due to chance.


@dataclass(frozen=True)
class PrccIndex(Index):
    """A partial rank correlation coefficient, with its 95% confidence interval and its p-value."""

    table = "prcc"
    prcc: float | None = None
    low: float | None = None
    high: float | None = None
    p_value: float | None = None
    samples: int | None = None
    note: str = ""


@dataclass(frozen=True)
class FirstOrderIndex(Index):
    """A given-data first-order index, with its 95% confidence interval."""

    table = "first_order"
    S1: float | None = None
    S1_low: float | None = None
    S1_high: float | None = None
    samples: int | None = None
    note: str = ""

    @property
    def correlated(self) -> bool:
        """Whether the parameter is correlated with others. That is the only note that an estimate can have."""
        return self.S1 is not None and bool(self.note)


def given_data_indices(source: Source, *, first_order: bool) -> Iterator[Record]:
    """Yield the PRCCs of each output, and with `first_order` its first-order indices, from the first 2²⁰ rows at most.

    Without `first_order`, the parameters are assumed to be independent.
    """
    varied = source.sweep.varied
    copies = 4 if first_order else 1  # The first-order estimator keeps working copies of the values.
    rows = min(source.reader.rows, _MAX_ROWS, _MAX_VALUES // len(varied) // copies)
    values = source.first(source.varied_columns, rows)
    varies = ~(np.ptp(values, axis=1) == 0)
    names = [name for name, kept in zip(varied, varies, strict=True) if kept]
    kinds = [PrccIndex, FirstOrderIndex] if first_order else [PrccIndex]
    if rows < len(names) + 3:
        notes = dict.fromkeys(source.sweep.outputs, f"{len(names)} parameters need at least {len(names) + 3} samples")
    else:
        notes = source.exclusions
        yield from source.exclusion_warnings()
    yield from (kind(output, name, note=note) for kind in kinds for output, note in notes.items() for name in names)
    if names and (outputs := [output for output in source.sweep.outputs if output not in notes]):
        sample = Sample(names, values if varies.all() else values[varies], dependent=first_order)
        for start in range(0, len(outputs), size := _MAX_VALUES // 4 // rows):
            results = source.first(group := outputs[start : start + size], rows)
            for output, result in zip(group, results, strict=True):
                yield from sample.prcc(output, result)
            if first_order:
                yield from sample.first_order(group, results)


class Sample:
    """A sample of the parameters, prepared for computing the indices of any output."""

    def __init__(self, names: list[str], values: Floats, *, dependent: bool) -> None:
        """Rank the `values`, which have the shape (parameters, rows).

        If the parameters may be `dependent`, also find those that are collinear or correlated. Otherwise the ranks
        overwrite `values` to save memory, and `first_order` must not be called.
        """
        self.names, self.values, self.rows = names, values, values.shape[1]
        self.ranks = np.empty_like(values) if dependent else values
        for k, row in enumerate(values):
            self.ranks[k] = standard_ranks(row)
        self.collinear, self.basis, self.notes = np.zeros(len(names), bool), list(range(len(names))), [""] * len(names)
        if dependent:
            of_ranks, of_values = self.ranks @ self.ranks.T, np.atleast_2d(np.corrcoef(values))
            self.collinear = _collinear(of_ranks) | _collinear(of_values)
            self.basis = _basis(of_ranks)
            self.notes = [self._correlation_note(k, row) for k, row in enumerate(of_ranks)]

    def prcc(self, output: str, result: Floats) -> Iterator[PrccIndex]:
        """Yield each parameter's PRCC for one output, whose values `result` have the shape (rows,)."""
        full_rank = len(self.basis) == len(self.names)
        with np.errstate(invalid="ignore"):
            found = prcc(self.ranks if full_rank else self.ranks[self.basis], standard_ranks(result))
        numbers = dict(zip(self.basis, found, strict=True))
        for k, name in enumerate(self.names):
            if self.collinear[k] or k not in numbers:
                note = "other parameters determine its value, so it cannot vary while they are held constant"
                yield PrccIndex(output, name, samples=self.rows, note=note)
            elif np.isnan(numbers[k][0]):
                yield PrccIndex(output, name, samples=self.rows, note="other parameters determine the output's ranks")
            else:
                value, low, high, p = numbers[k].tolist()
                note = self.notes[k] and f"{self.notes[k]}; its size and even its sign may mislead"
                yield PrccIndex(output, name, value, low, high, p, self.rows, note)

    def first_order(self, outputs: list[str], results: Floats) -> Iterator[FirstOrderIndex]:
        """Yield each parameter's first-order index for each output. `results` has the shape (outputs, rows)."""
        if self.rows < MIN_ROWS:
            note = f"this index needs at least {MIN_ROWS} samples"
            yield from (FirstOrderIndex(output, name, note=note) for output in outputs for name in self.names)
            return
        estimates = [list(map(FirstOrder(values), results)) for values in self.values]
        for k, output in enumerate(outputs):
            for name, note, found in zip(self.names, self.notes, estimates, strict=True):
                index, half_width = found[k]
                note = note and f"{note}; this includes the effect that it shares with them"
                yield FirstOrderIndex(output, name, index, index - half_width, index + half_width, self.rows, note)

    def _correlation_note(self, own: int, correlations: Floats) -> str:
        """Name up to three parameters with which the parameter `own` is most correlated, or return an empty string."""
        limit = max(_MIN_CORRELATION, _MIN_STANDARD_ERRORS / np.sqrt(self.rows))
        partners = [k for k in np.argsort(-np.abs(correlations)) if k != own and abs(correlations[k]) > limit][:3]
        listed = ", ".join(f"{self.names[k]} ({correlations[k]:.2f})" for k in partners)
        return listed and f"correlated with {listed}"


def _collinear(correlations: Floats) -> Mask:
    """Flag the parameters that are linear functions of the others, by their variance inflation factors.

    These factors are the diagonal of the inverse of the correlation matrix, which may be singular.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(correlations)
    inflation = (eigenvectors**2 / np.maximum(eigenvalues, _COLLINEARITY_TOLERANCE**2)).sum(axis=1)
    return inflation > 1 / _COLLINEARITY_TOLERANCE


def _basis(correlations: Floats) -> list[int]:
    """Return the parameters that are not linear functions of earlier ones, by Cholesky elimination."""
    residual, basis = correlations.copy(), []
    for k in range(len(residual)):
        if residual[k, k] > _COLLINEARITY_TOLERANCE:
            basis.append(k)
            residual -= np.outer(residual[k], residual[k]) / residual[k, k]
    return basis
