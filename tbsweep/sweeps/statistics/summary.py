"""Uncertainty analysis: the distribution of R0, the outputs and the thresholds over a sweep's independent rows.

Each quantity gets its mean, standard deviation, extremes and exact quantiles, computed by streaming over the rows. The
summary also counts the rows by status and by regime (which equilibria are stable), and holds a histogram of R0. A
threshold is the value of a parameter at which R0 = 1.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from tbsweep.compiled.program import Floats
from tbsweep.inputs.tables.headers import listing
from tbsweep.model.columns import REGIMES, Role
from tbsweep.sweeps.records import Record, SweepWarning
from tbsweep.sweeps.source import Source, moments_of
from tbsweep.sweeps.statistics.quantiles import Reader, quantiles

QUANTILES = {"q025": 0.025, "q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95, "q975": 0.975}
_MAX_CACHED_ROWS = 2**24  # A column of up to this many rows (128 MB) is read once, instead of once for each pass.
# Up to this many rows × compartments², a column that was not stored is cheap enough to compute for counting.
_MAX_RECOMPUTED = 2**22
# For each regime in which a long-run output is doubtful, the words of its warning.
_DOUBTFUL_REGIMES = {
    "multistable": "have several stable states. They use the state with the most infection",
    "no_stable_state": "have no stable state. They use an unstable state",
}


@dataclass(frozen=True)
class Summary(Record):
    """The distribution of one output or threshold, and the counts of the sweep's rows."""

    table = "summary"
    output: str
    mean: float | None = None
    sd: float | None = None
    min: float | None = None
    q025: float | None = None
    q05: float | None = None
    q25: float | None = None
    median: float | None = None
    q75: float | None = None
    q95: float | None = None
    q975: float | None = None
    max: float | None = None
    share_R0_above_1: float | None = None
    threshold_of: str = ""
    controlled_when: str = ""
    controls_95_percent: float | None = None
    note: str = ""
    rows: int = 0
    rows_used: int = 0
    rows_disease_free: int | None = None
    rows_endemic: int | None = None
    rows_multistable: int | None = None
    rows_no_stable_state: int | None = None
    rows_ok: int = 0
    other_statuses: dict[str, int] = field(default_factory=dict, repr=False)  # each is a column, rows_STATUS

    @property
    def regimes(self) -> dict[str, int]:
        """The number of rows in each regime that occurs."""
        return {regime: count for regime in REGIMES if (count := getattr(self, f"rows_{regime}"))}

    def cells(self) -> dict[str, Any]:
        cells = super().cells()
        counts = cells.pop("other_statuses")
        return cells | {f"rows_{status}": count for status, count in counts.items()}

    @classmethod
    def from_cells(cls, cells: dict[str, Any]) -> Self:
        own = {entry.name: cells[entry.name] for entry in fields(cls) if entry.name in cells}
        return cls(**own, other_statuses={key.removeprefix("rows_"): n for key, n in cells.items() if key not in own})


@dataclass(frozen=True)
class Histogram(Record):
    """The histogram of R0, between its quantiles 0.001 and 0.999."""

    table, published = "histogram", False
    edges: list[float]
    shares: list[float]  # the proportion of the rows in each bin
    log: bool  # whether the bins are equal on a log scale
    share_above_1: float


def summary(source: Source, *, independent: bool) -> Iterator[Record]:
    """Yield a summary of each output and threshold, and the histogram of R0.

    Without `independent` rows, a summary holds only the counts. The result does not depend on which columns were
    stored, except that a long sweep of R0 alone leaves the regimes uncounted.
    """
    sweep, columns = source.sweep, source.columns
    thresholds = [name for name in source.kept if columns[name].role is Role.THRESHOLD]
    cheap = source.kernel is not None and source.reader.rows * len(columns.compartments) ** 2 <= _MAX_RECOMPUTED
    statuses = source.words("status")
    common: dict[str, Any] = {"rows": source.reader.rows, "rows_ok": statuses.pop("ok", 0)}
    common["other_statuses"] = dict(statuses)
    if cheap or columns.regime.name in source.kept or any(columns[name].in_long_run for name in sweep.outputs):
        regimes = source.words(columns.regime.name)
        common |= {f"rows_{regime}": regimes[regime] for regime in REGIMES}
    if independent and (cheap or thresholds or "R0" in source.kept) and (histogram := _histogram(source)):
        common["share_R0_above_1"] = histogram.share_above_1
        yield histogram
    for name in dict.fromkeys([*sweep.outputs, *thresholds]):
        if not independent:
            found = Summary(name, note=f"the rows of the {sweep.design} design are not independent samples")
        else:
            found = _threshold(source, name) if name in thresholds else _summarize(name, _column(source, name))
        yield replace(found, threshold_of=columns[name].subject if name in thresholds else "", **common)


def regime_warnings(source: Source, counts: Summary, outputs: list[str]) -> Iterator[SweepWarning]:
    """Warn if the indices of these outputs depend on rows that have several stable equilibria, or none."""
    long_run = [name for name in outputs if source.columns[name].in_long_run]
    for regime, doubt in _DOUBTFUL_REGIMES.items():
        if long_run and (count := counts.regimes.get(regime)):
            yield SweepWarning(
                f"Sweep {source.sweep.name}: the indices of {listing(long_run)} depend "
                f"on {count} of {counts.rows} rows that {doubt} (regime {regime})."
            )


def _summarize(name: str, read: Reader) -> Summary:
    """Summarize the numbers that `read` yields, ignoring NaN.

    An infinite number counts for the quantiles, but then the mean, the standard deviation and the extremes are left
    out.
    """
    rows, used = np.array([(len(block), np.count_nonzero(~np.isnan(block))) for block in read()]).sum(axis=0).tolist()
    found: dict[str, Any] = {}
    if used:
        moments = moments_of(iter(read()))
        if moments.missing == rows - used:
            sd = moments.deviation * (used / (used - 1)) ** 0.5 if used > 1 else None
            found = {"mean": moments.mean, "sd": sd, "min": moments.low, "max": moments.high}
        found |= dict(
            zip(QUANTILES, quantiles(_without_nan(read), used, list(QUANTILES.values())).tolist(), strict=True)
        )
    note = "" if used == rows else f"missing on {rows - used} of {rows} independent samples"
    return Summary(name, note=note, rows_used=used, **found)


def _column(source: Source, name: str) -> Reader:
    """Return a reader of one column's independent rows."""
    return _cached(source, lambda: (block[0] for block in source.independent([name])))


def _cached(source: Source, read: Reader) -> Reader:
    """Return a reader that keeps the blocks in memory, if they fit."""
    if source.independent_rows > _MAX_CACHED_ROWS:
        return read
    blocks = list(read())
    return lambda: blocks


def _without_nan(read: Reader) -> Reader:
    """Return a reader that skips NaN."""
    return lambda: (block[~np.isnan(block)] for block in read())


def _threshold(source: Source, name: str) -> Summary:
    """Summarize a threshold, and find the value of its parameter that gives R0 < 1 in 95% of the samples.

    A sample in which R0 never crosses 1 is not dropped, since that would bias the quantiles. It is censored: it counts
    as lying beyond every finite threshold, on the appropriate side. This needs R0 to change in the same direction with
    the parameter in all samples.
    """
    parameter = source.columns[name].subject
    own = [source.columns.of_parameter(parameter)] if parameter in source.sweep.varied else []
    tally = np.zeros(4, np.int64)

    def censored() -> Iterator[Floats]:
        """Yield the thresholds, with +∞ where no value gives R0 < 1 and −∞ where every value does. Fill `tally`."""
        tally[:] = 0
        for threshold, r0, *value in source.independent([name, "R0", *own]):
            side = (threshold - (value[0] if own else source.fixed[parameter])) * (r0 - 1)  # > 0 if a rise lowers R0
            cases = [side > 0, side < 0, np.isnan(threshold) & (r0 >= 1), np.isnan(threshold) & (r0 < 1)]
            tally[:] += np.count_nonzero(cases, axis=1)
            yield np.select(cases[2:], [np.inf, -np.inf], threshold)

    read = _cached(source, censored)
    deque(read(), maxlen=0)
    above, below, never, always = tally.tolist()
    sign = 1 if above > below else -1
    if bool(above) == bool(below):
        found = _summarize(name, lambda: (np.where(np.isinf(block), np.nan, block) for block in read()))
        cause = "R0 rises with it in some samples and falls in others" if above else "R0 crosses 1 in no sample"
        return replace(found, note=f"{cause}; {found.note}" if above and found.note else cause)
    found = _summarize(name, lambda: (np.where(np.isinf(block), sign * block, block) for block in read()))
    notes = [found.note, f"no value controls {never} samples" * (never > 0)]
    notes.append(f"every value controls {always} samples" * (always > 0))
    return replace(
        found,
        controlled_when="above" if sign > 0 else "below",
        controls_95_percent=found.q95 if sign > 0 else found.q05,
        note="; ".join(filter(None, notes)),
    )


def _histogram(source: Source) -> Histogram | None:
    """Return the histogram of R0 in 50 bins, or None if no row has an R0."""
    read = _without_nan(_column(source, "R0"))
    above, known = np.array([(np.count_nonzero(r0 > 1), len(r0)) for r0 in read()]).sum(axis=0).tolist()
    if not known:
        return None
    low, high = quantiles(read, known, [0.001, 0.999])
    log = bool(low > 0 and high > 50 * low)
    edges = np.geomspace(low, high, 51) if log else np.linspace(low, max(high, low * (1 + 1e-3), low + 1e-12), 51)
    counts = np.sum([np.histogram(block, edges)[0] for block in read()], axis=0)
    return Histogram(edges.tolist(), (counts / known).tolist(), log, above / known)
