"""Choose, name and caption the figures of a model's sweeps.

The figures are drawn from each sweep's aggregate, which holds its tables of indices and summary statistics. They never
read the samples, so their cost does not grow with the size of a sweep.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from tbsweep.analysis import levels
from tbsweep.analysis.baseline import Baseline
from tbsweep.inputs.tables.headers import listing
from tbsweep.model.simulation import BASELINE
from tbsweep.output.figures import (
    cost_effectiveness,
    distributions,
    global_sensitivity,
    optimal_control,
    style,
    trajectories,
)
from tbsweep.output.figures.global_sensitivity import Chart, IndexT
from tbsweep.output.figures.labels import R0
from tbsweep.output.figures.plot import Plot
from tbsweep.study.aggregate import Aggregate
from tbsweep.sweeps.methods.efast import EfastIndex
from tbsweep.sweeps.methods.morris import MorrisIndex
from tbsweep.sweeps.methods.sobol import Convergence, PairIndex, SobolIndex
from tbsweep.sweeps.records import Index
from tbsweep.sweeps.statistics.given_data import FirstOrderIndex, PrccIndex
from tbsweep.sweeps.statistics.over_time import Band, IndexOverTime, SweptEffect


@dataclass(frozen=True)
class _Method:
    """How the indices of one method of global sensitivity analysis are shown."""

    record: type[Index]  # the type of a row in the method's table
    key: str  # the field that holds the method's main index
    label: str
    caption: str
    chart: Chart


_SOBOL = _Method(
    SobolIndex,
    "ST",
    "Total Sobol index",
    "Sobol indices with 95% intervals: the fraction of the variance that is due to each parameter alone (first order), "
    "and including its interactions (total).",
    Chart(global_sensitivity.variance_bars, "Sobol index of"),
)
_PRCC = _Method(
    PrccIndex,
    "prcc",
    "PRCC",
    "Partial rank correlation coefficients with 95% intervals.",
    Chart(global_sensitivity.prcc_bars, "PRCC with"),
)
_FIRST_ORDER = _Method(
    FirstOrderIndex,
    "S1",
    "First-order index",
    "First-order indices with 95% intervals: the fraction of the variance that knowing each parameter would remove. "
    "The indices of correlated parameters overlap, so their sum can exceed 1.",
    Chart(global_sensitivity.first_order_bars, "First-order index of"),
)
_MORRIS = _Method(
    MorrisIndex,
    "mu_star",
    "μ*",
    "Morris screening: μ* measures the effect of a factor, and σ how much that effect varies. A group has no σ.",
    Chart(global_sensitivity.morris, "μ*, mean absolute effect on"),
)
_EFAST = _Method(
    EfastIndex,
    "ST",
    "Total eFAST index",
    "First-order and total indices by the extended Fourier amplitude sensitivity test (eFAST).",
    Chart(global_sensitivity.variance_bars, "eFAST index of"),
)


def plots(baseline: Baseline, aggregates: list[Aggregate], *, allow_log_time: bool) -> Iterator[Plot]:
    """Yield every figure of a model's sweeps."""
    families = levels.families(baseline.model, "outputs")
    stratified = {name: list(family.members.values()) for name, family in families.items()}
    members = {output for outputs in stratified.values() for output in outputs}
    yield from _ranking_plots(baseline, aggregates)
    for method in (_SOBOL, _PRCC, _FIRST_ORDER, _MORRIS, _EFAST):
        for aggregate in aggregates:
            yield from _index_plots(method, aggregate, stratified, members)
    for aggregate in aggregates:
        yield from _sobol_detail_plots(aggregate, members)
        for plot in distributions.plots(aggregate):
            yield replace(plot, is_main=False) if _repeats(aggregate, aggregates) else plot
    yield from _time_plots(baseline, aggregates, allow_log_time)


def _index_plots(
    method: _Method, aggregate: Aggregate, stratified: dict[str, list[str]], members: set[str]
) -> Iterator[Plot]:
    """Yield one method's figure for each output, and the main one with a panel for each.

    The `members` of each stratified output share one heat map.
    """
    by_output, stem = _by_output(aggregate, method.record, method.key), f"{method.record.table}_{aggregate.sweep}"
    plain, table = [output for output in by_output if output not in members], aggregate.of(method.record)
    if shown := {output: by_output[output] for output in plain[: style.MAX_SUMMARY_PANELS]}:
        caption = method.caption + _missing_note(table, by_output[plain[0]])
        if rest := plain[len(shown) :]:
            caption += f" The table also has {listing(rest)}."
        yield Plot(stem, "sweeps", caption, partial(method.chart.panels, shown))
    for output in plain:
        caption, draw = (
            method.caption + _missing_note(table, by_output[output]),
            partial(method.chart.alone, by_output[output]),
        )
        yield Plot(f"{stem}-{output}", "sweeps", caption, draw, is_main=False)
    for name, outputs in stratified.items():
        if by_level := {output: by_output[output] for output in outputs if output in by_output}:
            draw = partial(global_sensitivity.level_map, by_level, method.key, method.label)
            yield Plot(f"{stem}-{name}", "sweeps", f"{method.label} for each level of {name}.", draw, is_main=not plain)


def _missing_note(table: Sequence[Index], shown: Sequence[Index]) -> str:
    """Return a sentence that names the parameters without an index for the output that is shown, if there are any."""
    names = [row.parameter for row in table if row.output == shown[0].output and row not in shown]
    return f" There is no index for {listing(names)}. The table gives the reason." if names else ""


def _sobol_detail_plots(aggregate: Aggregate, skipped: set[str]) -> Iterator[Plot]:
    """Yield the convergence of the Sobol indices and the second-order indices, for each output not in `skipped`."""
    pairs, steps = _by_output(aggregate, PairIndex, "S2"), _by_output(aggregate, Convergence, "ST")
    for output, totals in _by_output(aggregate, SobolIndex, "ST").items():
        if output in skipped:
            continue
        caption = "Total Sobol indices with 95% intervals, against the number of base samples."
        draw = partial(global_sensitivity.convergence, steps[output])
        yield Plot(f"convergence_{aggregate.sweep}-{output}", "convergence", caption, draw, is_main=False)
        if output in pairs:
            caption = (
                "Second-order Sobol indices: the fraction of the variance that is due to the interaction of two "
                "parameters. An index is coloured only if its 95% interval excludes 0."
            )
            draw = partial(global_sensitivity.pair_map, pairs[output], totals)
            interacts = any((pair.S2_low or 0) > 0 for pair in pairs[output])
            yield Plot(f"pairs_{aggregate.sweep}-{output}", "interactions", caption, draw, is_main=interacts)


def _ranking_plots(baseline: Baseline, aggregates: list[Aggregate]) -> Iterator[Plot]:
    """Yield the comparison of R0's local indices with its PRCC and its total Sobol indices.

    Only sweeps whose factors are independent parameters are used, because only those are comparable with a local index.
    """
    local = {name: index for name, index in baseline.analysis.sensitivity.items() if index is not None}
    methods: dict[str, dict[str, float]] = {}
    for label, method in ((f"PRCC with {R0}", _PRCC), (_SOBOL.label, _SOBOL)):
        for aggregate in aggregates:
            rows = _by_output(aggregate, method.record, method.key).get("R0")
            if rows and not aggregate.ties and not aggregate.of(FirstOrderIndex):
                methods.setdefault(label, {row.parameter: getattr(row, method.key) for row in rows})
    if methods and local:
        caption = "The influence of each parameter on R0 by local and global methods. The numbers are the ranks."
        draw = partial(global_sensitivity.rankings, {"Local index": local} | methods)
        yield Plot("rankings", "sweeps", caption, draw, is_main=False)


def _time_plots(baseline: Baseline, aggregates: list[Aggregate], allow_log_time: bool) -> Iterator[Plot]:
    """Yield each sweep's uncertainty bands, its effects of the scenarios, and its sensitivity indices over time."""
    model = baseline.model
    names = baseline.comparison.series if baseline.comparison else []
    shown = trajectories.drawn_series(names, model, with_levels=True)
    for aggregate in aggregates:
        is_new = not _repeats(aggregate, aggregates)
        if is_new and (bands := [band for band in aggregate.of(Band) if band.series in shown and band.samples]):
            caption = "Each series over time: the median of the samples, and bands that contain 50% and 95% of them."
            draw = partial(trajectories.uncertainty_bands, bands, model, allow_log_time)
            yield Plot(f"bands_{aggregate.sweep}", "bands", caption, draw)
        if is_new and (rows := [row for row in aggregate.of(SweptEffect) if row.scenario != BASELINE and row.samples]):
            caption = "The effect of each scenario, computed within each sample: the median, and 50% and 95% intervals."
            yield Plot(f"effects_{aggregate.sweep}", "bands", caption, partial(distributions.effects, rows, model))
        yield from optimal_control.sweep_plots(baseline, aggregate) if is_new else ()
        yield from cost_effectiveness.sweep_plots(baseline, aggregate) if is_new else ()
        indices = [row for row in aggregate.of(IndexOverTime) if row.method in trajectories.INDEX_LABELS]
        if indices := [row for row in indices if row.index is not None]:
            caption = "The sensitivity of each series over time. The most influential parameters are coloured."
            draw = partial(trajectories.indices_over_time, indices, model)
            yield Plot(f"indices_over_time_{aggregate.sweep}", "indices over time", caption, draw, is_main=is_new)


def _repeats(aggregate: Aggregate, aggregates: list[Aggregate]) -> bool:
    """Return whether this is a Sobol sweep with the ranges of a Latin hypercube, and so with its distributions."""
    lhs_ranges = [(other.varied, other.set) for other in aggregates if other.design == "lhs"]
    return aggregate.design == "sobol" and (aggregate.varied, aggregate.set) in lhs_ranges


def _by_output(aggregate: Aggregate, record: type[IndexT], key: str) -> dict[str, list[IndexT]]:
    """Group the rows of one table by their output, leaving out those whose index `key` is missing or not finite."""
    rows = [row for row in aggregate.of(record) if getattr(row, key) is not None and math.isfinite(getattr(row, key))]
    return trajectories.grouped(rows, lambda row: row.output)
