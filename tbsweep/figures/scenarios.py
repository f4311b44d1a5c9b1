"""Scenarios side by side: their series, their effects, R0 under them, and what drives a series over time."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator

from tbsweep.algebra.course import BASELINE
from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.scenarios import MOST_PANELS, CurveUnder
from tbsweep.compiled.program import Floats
from tbsweep.figures import style
from tbsweep.figures.labels import R0, symbol, text
from tbsweep.figures.plot import Plot
from tbsweep.indices.over_time import Band, IndexOverTime, SweptEffect
from tbsweep.inputs.model import Model
from tbsweep.study.aggregate import Aggregate

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)
_MOST_LINES = 6
_METHODS = {"ST": "Total Sobol index", "prcc": "PRCC"}
Lines = dict[str, dict[str, Floats]]  # by series and scenario: (times) or (quantiles, times)


def plots(baseline: Baseline) -> Iterator[Plot]:
    if not (found := baseline.comparison):
        return
    lines = {name: {s: values[k] for s, values in found.courses.items()} for k, name in enumerate(found.series)}
    if found.courses:
        caption = "Each series at the model's values" + ", with and without the scenarios." * bool(
            baseline.model.scenarios
        )
        yield Plot("series", "series", caption.rstrip(".") + ".", partial(series, found.times, lines, baseline.model))
    for scenario, curves in _grouped(found.r0_curves, lambda curve: curve.scenario).items():
        caption = "R0 under a scenario, against each parameter's value without it. A diamond marks where R0 = 1."
        r0 = next(effect.value for effect in found.effects if (effect.scenario, effect.output) == (scenario, "R0"))
        yield Plot(f"r0_under_{scenario}", "R0 under scenarios", caption, partial(r0_under, curves, r0, baseline.model))


def sweep_plots(baseline: Baseline, aggregates: Sequence[Aggregate]) -> Iterator[Plot]:
    model, shown = baseline.model, baseline.comparison.series if baseline.comparison else []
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
    figure, panels = _panels(len(lines), legend=bool(model.scenarios))
    fast = _starts_fast(times, np.array([_middle(values) for by in lines.values() for values in by.values()]))
    shown = _shown(times, fast)[int(fast) :]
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
        axes.set_title(_title(name, model))
        _plain_ticks(axes.yaxis)
        low, high = axes.dataLim.intervaly
        axes.set_ylim(min(low * 1.06, 0), max(high * 1.06, 0) or (0 if low < 0 else 1))
        _time_axis(axes, times, fast)
    if model.scenarios:
        _legend(figure, {name: _colour(model, name) for name in scenarios})
    _time_label(figure, model, fast)
    return figure


def effects(rows: list[SweptEffect], model: Model) -> Figure:
    groups = list(_grouped(rows, lambda row: row.output).items())[:MOST_PANELS]
    names = list(dict.fromkeys(row.scenario for row in rows))
    figure, panels = _panels(len(groups), height=0.75 + 0.28 * len(names))
    columns = _columns(len(groups))
    for k, (axes, (output, members)) in enumerate(zip(panels, groups, strict=True)):
        for row in members:
            y, colour = names.index(row.scenario), _colour(model, row.scenario)
            spread = np.array(row.differences)
            axes.plot(spread[::4], [y, y], color=colour, lw=1.2)
            axes.plot(spread[1::2], [y, y], color=colour, lw=4, solid_capstyle="butt")
            axes.plot(spread[2], y, "o", color="white", markeredgecolor=colour, markeredgewidth=1.3)
        style.label_bars(axes, names)
        axes.set_yticks(range(len(names)), names if k % columns == 0 else [""] * len(names))
        axes.set_title(R0 if output == "R0" else _title(output, model))
        _plain_ticks(axes.xaxis)
        axes.locator_params(axis="x", nbins=3)
    figure.supxlabel("With the scenario, less without it", fontsize=10.8)
    return figure


def r0_under(curves: list[CurveUnder], r0: float | None, model: Model) -> Figure:
    figure, panels = _panels(len(curves))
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
            _log_x(axes)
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
    figure, panels = _panels(len(groups), legend=True)
    for axes, (name, members) in zip(panels, groups, strict=True):
        for parameter, line in _grouped(members, lambda row: row.parameter).items():
            x, lead = np.array([row.time for row in line]) - fast * times[0], parameter in colours
            look: dict[str, Any] = (
                {"color": colours[parameter], "lw": 1.5, "zorder": 3} if lead else {"color": "0.8", "lw": 0.7}
            )
            axes.plot(x, np.array([row.index for row in line]), **look)
        plain, _, scenario = name.rpartition("_under_")
        under = scenario in model.scenarios and plain
        axes.set_title(f"{_title(plain, model)}\nunder {scenario}" if under else _title(name, model))
        axes.set_ylim((-1.05, 1.05) if rows[0].method == "prcc" else (0, 1.05 * max(row.index or 0 for row in rows)))
        _time_axis(axes, times, fast)
    _legend(
        figure,
        {symbol(name): colour for name, colour in colours.items()}
        | ({"others": "0.8"} if len(sizes) > len(colours) else {}),
    )
    _time_label(figure, model, fast)
    figure.supylabel(_METHODS[rows[0].method], fontsize=10.8)
    return figure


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


def _title(name: str, model: Model) -> str:
    return symbol(name) if name in model.equations or len(name) < 8 else name


def _plain_ticks(axis: Axis) -> None:
    def label(value: float, _: int) -> str:
        whole = abs(value) >= 1000 and np.abs(axis.get_view_interval()).max() < 1e8
        return f"{value:,.0f}".replace("-", "−") if whole else style.plain_number(value)

    axis.set_major_formatter(FuncFormatter(label))


def _log_x(axes: Axes) -> None:
    style.log_x(axes)
    axes.xaxis.set_major_locator(LogLocator(numticks=4))
    axes.minorticks_off()


def _columns(count: int) -> int:
    return count if count < 4 else 2 if count == 4 else 3


def _panels(count: int, *, height: float = 1.75, legend: bool = False) -> tuple[Figure, list[Axes]]:
    columns = _columns(count)
    rows = -(-count // columns)
    figure = style.canvas(max(2.6 * columns, 5.4), 0.4 + 0.3 * legend + height * rows * (1.4 if count < 3 else 1))
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def _colour(model: Model, scenario: str) -> str:
    return style.GREY if scenario == BASELINE else style.COLOURS[list(model.scenarios).index(scenario) % 6]


def _legend(figure: Figure, colours: dict[str, str]) -> None:
    keys = [Line2D([], [], color=colour, lw=2, ls=":" if name == BASELINE else "-") for name, colour in colours.items()]
    room = max(
        int(figure.get_figwidth() / (0.55 + 0.075 * max(len(name) if "$" not in name else 3 for name in colours))), 1
    )
    figure.legend(keys, list(colours), loc="outside upper center", ncols=room, columnspacing=1, handlelength=1.2)


def _starts_fast(times: Floats, lines: Floats) -> bool:
    """Whether some line makes half of its whole swing in the first hundredth of the time."""
    elapsed = (times - times[0]) / (times[-1] - times[0])
    early = np.nan_to_num(lines[:, elapsed <= 0.01])
    return bool(elapsed[1] < 1e-3 and (np.ptp(early, axis=1) > 0.5 * np.ptp(np.nan_to_num(lines), axis=1)).any())


def _shown(times: Floats, fast: bool) -> Floats:
    return times - times[0] if fast else times


def _time_axis(axes: Axes, times: Floats, fast: bool) -> None:
    shown = _shown(times, fast)
    axes.locator_params(nbins=4)
    axes.set_xlim(shown[int(fast)], shown[-1])
    if fast:
        _log_x(axes)


def _time_label(figure: Figure, model: Model, fast: bool) -> None:
    label = f"Time since {model.start.time:g}" if fast and model.start.time else "Time"
    figure.supxlabel(f"{label} ({text(model.time_unit)})" if model.time_unit else label, fontsize=10.8)
