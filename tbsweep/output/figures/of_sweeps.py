"""Which figures a model's sweeps get. They draw aggregates, never rows."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from tbsweep.analysis.baseline import Baseline
from tbsweep.inputs.tables.headers import listing
from tbsweep.output.figures import calibration
from tbsweep.output.figures import global_sensitivity as draw
from tbsweep.output.figures.labels import R0
from tbsweep.output.figures.plot import Plot
from tbsweep.study.aggregate import Aggregate
from tbsweep.sweeps.methods.efast import EfastIndex
from tbsweep.sweeps.methods.morris import MorrisIndex
from tbsweep.sweeps.methods.sobol import Convergence, PairIndex, SobolIndex
from tbsweep.sweeps.records import Index
from tbsweep.sweeps.statistics.given_data import FirstOrderIndex, PrccIndex
from tbsweep.sweeps.statistics.summary import Histogram


@dataclass(frozen=True)
class _Method:
    kind: type[Index]
    key: str  # the field that ranks the factors
    label: str
    caption: str
    draw: Callable[[Any], Figure]  # from the rows of one output


def _morris(rows: Sequence[MorrisIndex]) -> Figure:
    return draw.morris_bars(rows) if any(row.sigma is None for row in rows) else draw.morris_plane(rows)


_SOBOL = _Method(
    SobolIndex,
    "ST",
    "Total Sobol index",
    "Sobol indices with 95% intervals: the share of the variance due to each parameter alone, and in all.",
    partial(draw.variance_bars, method="Sobol"),
)
_PRCC = _Method(PrccIndex, "prcc", "PRCC", "Partial rank correlation coefficients with 95% intervals.", draw.prcc_bars)
_METHODS = (
    _SOBOL,
    _PRCC,
    _Method(
        FirstOrderIndex,
        "S1",
        "First-order index",
        "The share of the variance that knowing each parameter would remove, with 95% intervals. "
        "Correlated parameters share some of it, so the sum may pass 1.",
        draw.first_order_bars,
    ),
    _Method(
        MorrisIndex,
        "mu_star",
        "μ*",
        "Morris screening: μ* measures a factor's effect, and σ, which a group lacks, how much that effect varies.",
        _morris,
    ),
    _Method(
        EfastIndex,
        "ST",
        "Total eFAST index",
        "First-order and total indices by eFAST.",
        partial(draw.variance_bars, method="eFAST"),
    ),
)
_CAPTIONS = {
    "distribution": "The distribution of R0 over the independent samples, without the outer 0.1% on each side.",
    "pairs": "Second-order Sobol indices: the share of the variance due to each pair beyond its two members. "
    "Only those whose 95% interval excludes 0 are coloured.",
    "convergence": "Total Sobol indices with 95% intervals against the number of base samples.",
    "rankings": "Three measures of each parameter's influence on R0, with its rank in each.",
}


def sweep_plots(baseline: Baseline, aggregates: list[Aggregate]) -> Iterator[Plot]:
    """The levels of a stratified output share one figure."""
    strata = baseline.model.strata
    levels = {name: list(family.members.values()) for name, family in strata.outputs.items()} if strata else {}
    of_levels = {output for outputs in levels.values() for output in outputs}
    yield from _rankings(baseline, aggregates)
    for method in _METHODS:
        for aggregate in aggregates:
            found, start = _by_output(aggregate, method.kind, method.key), f"{method.kind.table}_{aggregate.sweep}"
            for output in (output for output in found if output not in of_levels):
                caption = method.caption + _left_out(aggregate.of(method.kind), found[output])
                yield Plot(f"{start}-{output}", "sweeps", caption, partial(method.draw, found[output]))
            for name, outputs in levels.items():
                if own := {output: found[output] for output in outputs if output in found}:
                    drawn = partial(draw.level_map, own, method.key, method.label)
                    yield Plot(f"{start}-{name}", "sweeps", f"{method.label} for each level of {name}.", drawn)
    for aggregate in aggregates:
        yield from calibration.plots(aggregate)
        yield from _further(aggregate, of_levels)


def _left_out(everything: Sequence[Index], shown: Sequence[Index]) -> str:
    names = [row.parameter for row in everything if row.output == shown[0].output and row not in shown]
    return f" There is none for {listing(names)}: the table says why." if names else ""


def _further(aggregate: Aggregate, left_out: set[str]) -> Iterator[Plot]:
    def plot(kind: str, subject: str, place: str, drawn: Callable[[], Figure]) -> Plot:
        return Plot(f"{kind}_{aggregate.sweep}{subject}", place, _CAPTIONS[kind], drawn)

    pairs, steps = _by_output(aggregate, PairIndex, "S2"), _by_output(aggregate, Convergence, "ST")
    for output, totals in _by_output(aggregate, SobolIndex, "ST").items():
        if output not in left_out:
            yield plot("convergence", f"-{output}", "convergence", partial(draw.convergence, steps[output]))
            if output in pairs:
                yield plot("pairs", f"-{output}", "sweeps", partial(draw.pair_map, pairs[output], totals))
    for histogram in aggregate.of(Histogram):
        yield plot("distribution", "", "sweeps", partial(draw.distribution, histogram))


def _rankings(baseline: Baseline, aggregates: list[Aggregate]) -> Iterator[Plot]:
    """Of sweeps whose factors are independent parameters, as only those compare with the local index."""
    local = {name: index for name, index in baseline.analysis.sensitivity.items() if index is not None}
    measures: dict[str, dict[str, float]] = {}
    for label, method in ((f"PRCC with {R0}", _PRCC), (_SOBOL.label, _SOBOL)):
        for aggregate in aggregates:
            rows = _by_output(aggregate, method.kind, method.key).get("R0")
            if rows and not aggregate.ties and not aggregate.of(FirstOrderIndex):
                measures.setdefault(label, {row.parameter: getattr(row, method.key) for row in rows})
    if measures and local:
        yield Plot(
            "rankings", "sweeps", _CAPTIONS["rankings"], partial(draw.rankings, {"Local index": local} | measures)
        )


def _by_output(aggregate: Aggregate, kind: type[draw.IndexT], key: str) -> dict[str, list[draw.IndexT]]:
    """The rows that have an index."""
    found = defaultdict(list)
    for row in aggregate.of(kind):
        if (index := getattr(row, key)) is not None and math.isfinite(index):
            found[row.output].append(row)
    return dict(found)
