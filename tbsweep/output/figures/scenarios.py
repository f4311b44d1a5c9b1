"""Scenarios side by side: their series, their effects, R0 under them, and what drives a series over time."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
from matplotlib.figure import Figure

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.scenarios import MOST_PANELS, CurveUnder, leading_series
from tbsweep.compiled.program import Floats
from tbsweep.inputs.model import Model
from tbsweep.model.simulation import BASELINE
from tbsweep.output.figures import style
from tbsweep.output.figures import time_panels as layout
from tbsweep.output.figures.by_level import level_colours
from tbsweep.output.figures.labels import R0, symbol, text
from tbsweep.output.figures.plot import Plot
from tbsweep.study.aggregate import Aggregate
from tbsweep.sweeps.statistics.over_time import Band, IndexOverTime, SweptEffect

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)
_MOST_LINES = 6
_METHODS = {"ST": "Total Sobol index", "prcc": "PRCC"}
Lines = dict[str, dict[str, Floats]]  # by series and scenario: (times) or (quantiles, times)


def plots(baseline: Baseline) -> Iterator[Plot]:
    if not (found := baseline.comparison):
        return
    model = baseline.model
    lines = {name: {s: values[k] for s, values in found.trajectories.items()} for k, name in enumerate(found.series)}
    families = model.strata.series if model.strata else {}
    if found.trajectories and (plain := _drawn(found.series, model, levels=False)):
        caption = "Each series at the model's own values."
        yield Plot(
            "series", "series", caption, partial(series, found.times, {name: lines[name] for name in plain}, model)
        )
    for name, family in families.items() if found.trajectories else ():
        if levels := {", ".join(key): lines[member] for key, member in family.members.items() if member in lines}:
            caption = "A series by level, at the model's own values."
            yield Plot(f"series_{name}", "series", caption, partial(by_level, found.times, name, levels, model))
    for scenario, curves in _grouped(found.r0_curves, lambda curve: curve.scenario).items():
        caption = "R0 under a scenario, against each parameter's value without it. A diamond marks where R0 = 1."
        r0 = next(effect.value for effect in found.effects if (effect.scenario, effect.output) == (scenario, "R0"))
        yield Plot(f"r0_under_{scenario}", "R0 under scenarios", caption, partial(r0_under, curves, r0, baseline.model))


def sweep_plots(baseline: Baseline, aggregates: Sequence[Aggregate]) -> Iterator[Plot]:
    model, shown = (
        baseline.model,
        _drawn(baseline.comparison.series if baseline.comparison else [], baseline.model, levels=True),
    )
    for part in aggregates:
        twin = any(o.design == "lhs" and (o.varied, o.set) == (part.varied, part.set) for o in aggregates)
        repeats = part.design == "sobol" and twin  # the same ranges give the same bands
        if not repeats and (bands := [band for band in part.of(Band) if band.series in shown and band.samples]):
            caption = "Each series over the samples: the median, and bands that hold 50% and 95% of them at each time."
            yield Plot(f"bands_{part.sweep}", "bands", caption, partial(series, *_band_lines(bands), model))
        if not repeats and (rows := [row for row in part.of(SweptEffect) if row.scenario != BASELINE and row.samples]):
            caption = "What each scenario changes, sample by sample: the median, with 50% and 95% intervals."
            yield Plot(f"effects_{part.sweep}", "bands", caption, partial(effects, rows, model))
        if indices := [row for row in part.of(IndexOverTime) if row.method in _METHODS and row.index is not None]:
            caption = "The parameters that matter most to each series, against time."
            yield Plot(
                f"indices_over_time_{part.sweep}", "indices over time", caption, partial(drivers, indices, model)
            )


def series(times: Floats, lines: Lines, model: Model) -> Figure:
    scenarios = list(dict.fromkeys(name for by_scenario in lines.values() for name in by_scenario))
    figure, panels = layout.grid(len(lines), keyed=bool(model.scenarios))
    fast = model.period is None and layout.starts_fast(
        times, np.array([_middle(values) for by in lines.values() for values in by.values()])
    )
    shown = layout.shown(times, fast)[int(fast) :]
    for axes, (name, by_scenario) in zip(panels, lines.items(), strict=True):
        for scenario, whole in by_scenario.items():
            colour, values = _colour(model, scenario), whole[..., int(fast) :]
            if values.ndim == 2:
                axes.fill_between(shown, values[1], values[3], color=colour, alpha=0.25, lw=0)
                axes.fill_between(
                    shown, values[0], values[4], facecolor=(colour, 0.06), edgecolor=(colour, 0.6), lw=0.5
                )
            look: dict[str, Any] = {"ls": (0, (3, 2)), "zorder": 3} if scenario == BASELINE and model.scenarios else {}
            axes.plot(shown, _middle(values), color=colour, lw=1.6, **look)
        axes.set_title(layout.title(name, model))
        layout.plain_ticks(axes.yaxis)
        low, high = axes.dataLim.intervaly
        axes.set_ylim(min(low * 1.06, 0), max(high * 1.06, 0) or (0 if low < 0 else 1))
        layout.time_axis(axes, times, fast)
    if model.scenarios:
        layout.legend(figure, {name: _colour(model, name) for name in scenarios})
    layout.time_label(figure, model, fast)
    return figure


def by_level(times: Floats, name: str, levels: Lines, model: Model) -> Figure:
    """A panel for each scenario."""
    scenarios = list(next(iter(levels.values())))[:MOST_PANELS]
    figure, panels = layout.grid(len(scenarios), keyed=True)
    colours, every = dict(zip(levels, level_colours(len(levels)), strict=True)), -(-len(levels) // _MOST_LINES)
    for axes, scenario in zip(panels, scenarios, strict=True):
        for level, by_scenario in levels.items():
            axes.plot(times, by_scenario[scenario], color=colours[level])
        axes.set_title(f"{name}, {scenario}" if model.scenarios else name)
        axes.sharey(panels[0])
        axes.update_datalim([(times[0], 0)])
        layout.plain_ticks(axes.yaxis)
        layout.time_axis(axes, times, fast=False)
    layout.legend(figure, {text(level, 20): colours[level] for level in list(levels)[::every]})
    layout.time_label(figure, model, fast=False)
    return figure


def effects(rows: list[SweptEffect], model: Model) -> Figure:
    groups = list(_grouped(rows, lambda row: row.output).items())
    groups = ([group for group in groups if any(any(row.differences) for row in group[1])] or groups)[:MOST_PANELS]
    names = list(dict.fromkeys(row.scenario for row in rows))
    figure, panels = layout.grid(len(groups), height=0.75 + 0.28 * len(names))
    columns = layout.columns(len(groups))
    for k, (axes, (output, members)) in enumerate(zip(panels, groups, strict=True)):
        for row in members:
            y, colour = names.index(row.scenario), _colour(model, row.scenario)
            spread = np.array(row.differences)
            axes.plot(spread[::4], [y, y], color=colour, lw=1.2)
            axes.plot(spread[1::2], [y, y], color=colour, lw=4, solid_capstyle="butt")
            axes.plot(spread[2], y, "o", color="white", markeredgecolor=colour, markeredgewidth=1.3)
        style.label_bars(axes, names)
        axes.set_yticks(range(len(names)), names if k % columns == 0 else [""] * len(names))
        axes.set_title(R0 if output == "R0" else layout.title(output, model))
        layout.plain_ticks(axes.xaxis)
        axes.locator_params(axis="x", nbins=3)
    figure.supxlabel("With the scenario, less without it", fontsize=10.8)
    return figure


def r0_under(curves: list[CurveUnder], r0: float | None, model: Model) -> Figure:
    figure, panels = layout.grid(len(curves))
    for axes, under in zip(panels, curves, strict=True):
        curve, name = under.curve, symbol(under.curve.parameter)
        axes.plot(curve.values, curve.r0, color=_colour(model, under.scenario), lw=1.8)
        if r0 is not None:
            axes.plot(model.parameters[curve.parameter].value, r0, "o", color="black", markersize=3.5, zorder=4)
        if under.thresholds:
            axes.axhline(1, color=style.GREY, linestyle="--", linewidth=1)
            axes.plot(under.thresholds, [1] * len(under.thresholds), "D", color=style.RED, markersize=6)
        axes.set_title(f"{name} = {', '.join(f'{t:.6g}' for t in under.thresholds)}" if under.thresholds else name)
        axes.set_xlim(curve.values[0], curve.values[-1])
        axes.locator_params(nbins=4)
        if curve.log:
            layout.log_x(axes)
    figure.supylabel(f"{R0} under {curves[0].scenario}", fontsize=10.8)
    return figure


def drivers(rows: list[IndexOverTime], model: Model) -> Figure:
    groups = list(_grouped(rows, lambda row: row.series).items())[:MOST_PANELS]
    sizes: dict[str, float] = defaultdict(float)
    for row in rows:
        sizes[row.parameter] += (row.index or 0) ** 2
    colours = dict(zip(sorted(sizes, key=lambda name: -sizes[name])[:_MOST_LINES], style.COLOURS, strict=False))
    times = np.unique([model.start.time, *(row.time for row in rows)])
    fast = bool(times[1] - times[0] < (times[-1] - times[0]) / 1e4) if len(times) > 1 else False
    figure, panels = layout.grid(len(groups), keyed=True)
    for axes, (name, members) in zip(panels, groups, strict=True):
        for parameter, line in _grouped(members, lambda row: row.parameter).items():
            x, lead = np.array([row.time for row in line]) - fast * times[0], parameter in colours
            look: dict[str, Any] = (
                {"color": colours[parameter], "lw": 1.5, "zorder": 3} if lead else {"color": "0.8", "lw": 0.7}
            )
            axes.plot(x, np.array([row.index for row in line]), **look)
        plain, _, scenario = name.rpartition("_under_")
        under = scenario in model.scenarios and plain
        axes.set_title(f"{layout.title(plain, model)}\nunder {scenario}" if under else layout.title(name, model))
        axes.set_ylim((-1.05, 1.05) if rows[0].method == "prcc" else (0, 1.05 * max(row.index or 0 for row in rows)))
        layout.time_axis(axes, times, fast)
    layout.legend(
        figure,
        {symbol(name): colour for name, colour in colours.items()}
        | ({"others": "0.8"} if len(sizes) > len(colours) else {}),
    )
    layout.time_label(figure, model, fast)
    figure.supylabel(_METHODS[rows[0].method], fontsize=10.8)
    return figure


def _drawn(names: list[str], model: Model, *, levels: bool) -> list[str]:
    """The series that get a panel. The levels of a stratified one come last, if at all."""
    families = model.strata.series.values() if model.strata else ()
    members = [member for family in families for member in family.members.values() if member in names]
    plain = [name for name in names if name not in members]
    return leading_series(plain + members * levels, model.equations, MOST_PANELS)


def _grouped(rows: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def _band_lines(bands: list[Band]) -> tuple[Floats, Lines]:
    times, lines = np.unique([band.time for band in bands]), defaultdict[str, dict[str, Floats]](dict)
    for (name, scenario), members in _grouped(bands, lambda band: (band.series, band.scenario)).items():
        values = lines[name][scenario] = np.full((5, len(times)), np.nan)
        found = [(band.q025, band.q25, band.median, band.q75, band.q975) for band in members]
        values[:, np.searchsorted(times, [band.time for band in members])] = np.array(found).T
    return times, lines


def _middle(values: Floats) -> Floats:
    return values[2] if values.ndim == 2 else values


def _colour(model: Model, scenario: str) -> str:
    return style.GREY if scenario == BASELINE else style.COLOURS[list(model.scenarios).index(scenario) % 6]
