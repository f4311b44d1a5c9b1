"""Figures with time on the x-axis: the compartments, the series of each scenario, and sensitivity indices over time.

A series is a quantity that the model file defines along a trajectory, such as incidence. Each figure is a grid of
panels with one legend above them. The time axis is logarithmic where a fast initial transient would be invisible.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tbsweep.analysis import levels
from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.scenarios import leading_series
from tbsweep.compiled.program import Floats
from tbsweep.inputs.model import Model
from tbsweep.model.simulation import BASELINE
from tbsweep.output.figures import style
from tbsweep.output.figures.labels import symbol, text
from tbsweep.output.figures.plot import Plot
from tbsweep.output.figures.style import BLUE, MAX_PANELS, RED
from tbsweep.sweeps.statistics.over_time import Band, IndexOverTime

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)
# The values of each series under each scenario, with the shape (times,) or, for uncertainty bands, (5, times). The five
# rows are the quantiles 2.5%, 25%, 50%, 75% and 97.5%.
Lines = dict[str, dict[str, Floats]]
INDEX_LABELS = {"ST": "Total Sobol index", "prcc": "PRCC"}  # the indices that are drawn over time
_MAX_LEGEND_ENTRIES = 6
_MAX_STRATEGIES = 3  # With more, only the strategy with all the controls gets a line in each series.


def plots(baseline: Baseline, *, allow_log_time: bool) -> Iterator[Plot]:
    """Yield the figures of the compartments and of the series over time, at the baseline parameter values."""
    model, comparison = baseline.model, baseline.comparison
    if baseline.trajectory.times.size and not levels.families(model, "compartments"):
        draw = partial(compartments, baseline, allow_log_time)
        yield Plot(
            "time_course", "course", "Each compartment over time, from the initial state.", draw, moves(baseline)
        )
    if not comparison or not comparison.trajectories:
        return
    left_out = model.strategies[:-1] if len(model.strategies) > _MAX_STRATEGIES else []
    times, by_scenario = comparison.times, [item for item in comparison.trajectories.items() if item[0] not in left_out]
    lines = {name: {s: values[k] for s, values in by_scenario} for k, name in enumerate(comparison.series)}
    if names := drawn_series(comparison.series, model, with_levels=False):
        draw = partial(series, times, {name: lines[name] for name in names}, model, allow_log_time)
        yield Plot("series", "series", "Each series over time, at the baseline parameter values.", draw)
    caption = "Each level of a series over time, at the baseline parameter values."
    for name, family in levels.families(model, "series").items():
        if by_level := {", ".join(key): lines[member] for key, member in family.members.items() if member in lines}:
            yield Plot(f"series_{name}", "series", caption, partial(series_by_level, times, name, by_level, model))


def moves(baseline: Baseline) -> bool:
    """Return whether any compartment changes by more than the integrator's error. None does at an equilibrium."""
    return any(style.varies(values, rtol=1e-5) for values in baseline.trajectory.states)


def compartments(baseline: Baseline, allow_log_time: bool) -> Figure:
    """Draw each compartment in a panel. For a large model, draw the totals of the infected and the uninfected."""
    model, times, states = baseline.model, baseline.trajectory.times, baseline.trajectory.states
    infected = np.isin(list(model.equations), model.infected)
    lines = list(zip(map(symbol, model.equations), states, np.where(infected, RED, BLUE), strict=True))
    if len(lines) > MAX_PANELS:
        lines = [("All uninfected", states[~infected].sum(0), BLUE), ("All infected", states[infected].sum(0), RED)]
    # A logarithmic axis would hide an oscillation that is still large in the last tenth of the time.
    late = states[:, times > 0.1 * times[0] + 0.9 * times[-1]]
    settles = bool((np.ptp(late, axis=1) <= 0.2 * np.ptp(states, axis=1)).all())
    log_time = allow_log_time and settles and _has_fast_transient(times, states[states[:, 0] > 0])
    figure, panels = style.panels(len(lines))
    x, shown = _time_axis(figure, panels, times, model, log_time)
    for axes, (title, values, colour) in zip(panels, lines, strict=True):
        axes.plot(x, values[shown], color=colour)
        axes.set(title=title, ylim=(min(values.min(), 0), 1.06 * values.max() if values.max() > 0 else 1))
    return figure


def series(times: Floats, lines: Lines, model: Model, allow_log_time: bool) -> Figure:
    """Draw each series in a panel, with a line for each scenario, and with bands where `lines` holds quantiles."""
    centres = np.array([_median(values) for by_scenario in lines.values() for values in by_scenario.values()])
    figure, panels = style.panels(len(lines), top=0.2 * bool(model.all_scenarios))
    x, shown = _time_axis(figure, panels, times, model, allow_log_time and _has_fast_transient(times, centres))
    for axes, (name, by_scenario) in zip(panels, lines.items(), strict=True):
        for scenario, all_values in by_scenario.items():
            colour, values = scenario_colour(model, scenario), all_values[..., shown]
            if values.ndim == 2:
                axes.fill_between(x, values[1], values[3], color=colour, alpha=0.25, lw=0)
                axes.fill_between(x, values[0], values[4], facecolor=(colour, 0.06), edgecolor=(colour, 0.6), lw=0.5)
            is_reference = scenario == BASELINE and model.all_scenarios
            look: dict[str, Any] = {"ls": (0, (3, 2)), "zorder": 3} if is_reference else {}
            axes.plot(x, _median(values), color=colour, lw=1.6, **look)
        low, high = axes.dataLim.intervaly
        axes.set_ylim(min(low * 1.06, 0), max(high * 1.06, 0) or (0 if low < 0 else 1))
        axes.set_title(panel_title(name, model))
    if model.all_scenarios:
        _legend(figure, {name: scenario_colour(model, name) for by_scenario in lines.values() for name in by_scenario})
    return figure


def uncertainty_bands(bands: list[Band], model: Model, allow_log_time: bool) -> Figure:
    """Draw the quantiles of each series over the samples. `bands` has a row for each series, scenario and time."""
    bands = [band for band in bands if band.scenario not in model.strategies[:-1]]  # More bands would hide each other.
    times, lines = np.unique([band.time for band in bands]), defaultdict[str, dict[str, Floats]](dict)
    for (name, scenario), rows in grouped(bands, lambda band: (band.series, band.scenario)).items():
        values = lines[name][scenario] = np.full((5, len(times)), np.nan)
        quantiles = [(band.q025, band.q25, band.median, band.q75, band.q975) for band in rows]
        values[:, np.searchsorted(times, [band.time for band in rows])] = np.array(quantiles).T
    return series(times, lines, model, allow_log_time)


def series_by_level(times: Floats, name: str, by_level: Lines, model: Model) -> Figure:
    """Draw the stratified series `name` with a panel for each scenario and a line for each level."""
    scenarios = list(next(iter(by_level.values())))[:MAX_PANELS]
    figure, panels = style.panels(len(scenarios), top=0.2)
    _time_axis(figure, panels, times, model, log_time=False)
    colours = dict(zip(by_level, style.level_colours(len(by_level)), strict=True))
    for axes, scenario in zip(panels, scenarios, strict=True):
        for level, by_scenario in by_level.items():
            axes.plot(times, by_scenario[scenario], color=colours[level])
        axes.set_title(f"{name}, {scenario}" if model.all_scenarios else name)
        axes.sharey(panels[0])
        axes.update_datalim([(times[0], 0)])
    step = -(-len(by_level) // _MAX_LEGEND_ENTRIES)
    _legend(figure, {text(level, 20): colours[level] for level in list(by_level)[::step]})
    return figure


def indices_over_time(rows: list[IndexOverTime], model: Model) -> Figure:
    """Draw each parameter's sensitivity index against time, with a panel for each series.

    The parameters with the largest sums of squared indices are coloured, and the others are grey.
    """
    groups, by_parameter = grouped(rows, lambda row: row.series), grouped(rows, lambda row: row.parameter)
    ranked = sorted(by_parameter, key=lambda name: -sum((row.index or 0) ** 2 for row in by_parameter[name]))
    colours = dict(zip(ranked[:_MAX_LEGEND_ENTRIES], style.COLOURS, strict=False))
    times = np.unique([model.start.time, *(row.time for row in rows)])
    # The sweep has chosen geometrically spaced times if the trajectories begin with a fast transient.
    log_time = len(times) > 1 and bool(times[1] - times[0] < (times[-1] - times[0]) / 1e4)
    figure, panels = style.panels(min(len(groups), MAX_PANELS), top=0.2)
    _time_axis(figure, panels, times, model, log_time)
    for axes, (name, members) in zip(panels, groups.items(), strict=False):
        for parameter, line in grouped(members, lambda row: row.parameter).items():
            x, y = np.array([(row.time - log_time * times[0], row.index) for row in line]).T
            leads = parameter in colours
            axes.plot(x, y, color=colours.get(parameter, "0.8"), lw=1.5 if leads else 0.7, zorder=3 if leads else 2)
        stem, _, scenario = name.rpartition("_under_")
        is_scenario = stem and scenario in model.all_scenarios
        axes.set_title(f"{panel_title(stem, model)}\nunder {scenario}" if is_scenario else panel_title(name, model))
        axes.set_ylim((-1.05, 1.05) if rows[0].method == "prcc" else (0, 1.05 * max(row.index or 0 for row in rows)))
    others = {"others": "0.8"} if len(ranked) > len(colours) else {}
    _legend(figure, {symbol(name): colour for name, colour in colours.items()} | others)
    figure.supylabel(INDEX_LABELS[rows[0].method])
    return figure


def drawn_series(names: list[str], model: Model, *, with_levels: bool) -> list[str]:
    """Choose the series that get a panel. The levels of a stratified series come last, and only `with_levels`."""
    families = levels.families(model, "series").values()
    members = [member for family in families for member in family.members.values() if member in names]
    controls = model.optimal_control.controls if model.optimal_control else {}  # They have figures of their own.
    unstratified = [name for name in names if name not in members and (name not in controls or name in model.series)]
    return leading_series(unstratified + members * with_levels, model.equations, MAX_PANELS)


def grouped(rows: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    """Group rows by a key, in the order in which the keys first appear."""
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return dict(groups)


def panel_title(name: str, model: Model) -> str:
    """Typeset a compartment or a short name as a symbol, and leave a longer name as text."""
    return symbol(name) if name in model.equations or len(name) < 8 else name


def scenario_colour(model: Model, scenario: str) -> str:
    """Return the colour that a scenario has in every figure. Grey is kept for the baseline."""
    order = [*model.scenarios, *reversed(model.strategies)]
    return style.GREY if scenario == BASELINE else style.COLOURS[order.index(scenario) % 6]


def time_label(model: Model, origin: float = 0.0) -> str:
    """Return the label of a time axis that is measured from `origin`."""
    label = f"Time since {origin:g}" if origin else "Time"
    return f"{label} ({text(model.time_unit)})" if model.time_unit else label


def _median(values: Floats) -> Floats:
    return values[2] if values.ndim == 2 else values


def _has_fast_transient(times: Floats, lines: Floats) -> bool:
    """Return whether a line covers half of its range in the first 1% of the time. `lines` has the shape (lines, times).

    The result is False if `times` is too coarse at the start to show such a transient.
    """
    elapsed, lines = (times - times[0]) / (times[-1] - times[0]), np.nan_to_num(lines)
    return bool(elapsed[1] < 1e-3 and (np.ptp(lines[:, elapsed <= 0.01], axis=1) > 0.5 * np.ptp(lines, axis=1)).any())


def _time_axis(figure: Figure, panels: list[Axes], times: Floats, model: Model, log_time: bool) -> tuple[Floats, slice]:
    """Set up the x-axes, and return the x values to draw and the slice of `times` that they belong to.

    A logarithmic axis shows the time since the start, and so must leave out the start itself.
    """
    origin, shown = (times[0], slice(1, None)) if log_time else (0.0, slice(None))
    x = times[shown] - origin
    for axes in panels:
        axes.set_xlim(x[0], x[-1])
        if log_time:
            style.log_scale(axes.xaxis, few_ticks=True)
    figure.supxlabel(time_label(model, origin))
    return x, shown


def _legend(figure: Figure, colours: dict[str, str]) -> None:
    """Put a legend of coloured lines above the panels, in as many columns as fit the figure's width."""
    keys = [Line2D([], [], color=colour, lw=2, ls=":" if name == BASELINE else "-") for name, colour in colours.items()]
    longest = max(3 if "$" in name else len(name) for name in colours)  # A symbol is about 3 characters wide.
    columns = max(int(figure.get_figwidth() / (0.55 + 0.075 * longest)), 1)
    figure.legend(keys, list(colours), loc="outside upper center", ncols=columns, columnspacing=1, handlelength=1.2)
