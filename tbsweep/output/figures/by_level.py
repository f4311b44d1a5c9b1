"""The figures of a stratified model: indices, outputs and compartments by level."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbsweep.analysis import levels
from tbsweep.analysis.baseline import Baseline
from tbsweep.compiled.program import Floats
from tbsweep.inputs.model import Model
from tbsweep.inputs.strata.levels import Family
from tbsweep.output.figures import style
from tbsweep.output.figures.labels import symbol, text
from tbsweep.output.figures.plot import Plot
from tbsweep.output.figures.style import BLUE, RED

_MOST_OUTPUTS = 4  # with figures of their indices by level, R0 among them
_MOST_FAMILIES = 6  # for each of them, the strongest first
_MOST_LABELS = 24  # along one side
_MOST_WRITTEN = 8  # columns of a heat map that shows its numbers
_MOST_PANELS = 12
Numbers = Mapping[str, float | None]


def plots(baseline: Baseline) -> Iterator[Plot]:
    model, analysis = baseline.model, baseline.analysis
    if not model.strata:
        return
    indices = {"R0": analysis.sensitivity} | analysis.output_sensitivity
    caption = "The normalized indices of a parameter's levels. Their sum is the index of a change in all levels alike."
    for output in levels.without_levels(model, indices)[:_MOST_OUTPUTS]:
        sizes = {name: np.nansum(np.abs(_laid_out(f, indices[output]))) for name, f in model.strata.parameters.items()}
        for name in sorted(filter(sizes.get, sizes), key=lambda name: -sizes[name])[:_MOST_FAMILIES]:
            draw = partial(level_indices, model, name, output, indices[output])
            yield Plot(f"levels_{name}-{output}", "levels" if output == "R0" else "other levels", caption, draw)
    for name, family in model.strata.outputs.items():
        if np.isfinite(_laid_out(family, analysis.outputs)).any():
            draw = partial(by_level, family, analysis.outputs, symbol(name))
            yield Plot(f"output_{name}", "outputs", "An output at each level.", draw)
        members = [indices.get(member, {}) for member in family.members.values()]
        if any(any(found.values()) for found in members):
            caption = "Normalized sensitivity indices of each level of an output."
            yield Plot(f"tornado_{name}", "sensitivity", caption, partial(output_indices, model, name, members))
    used = list(dict.fromkeys(d for family in model.strata.compartments.values() for d in family.dimensions))
    described = None if analysis.outputs_at is None else analysis.equilibria[analysis.outputs_at]
    for dimension in used:
        if described and described.kind == "endemic":
            caption = "Each compartment by level, at the endemic state where the outputs are taken."
            draw = partial(state_by_level, model, dimension, described.state)
            yield Plot(f"endemic_by_{dimension}", "state", caption, draw)
        if baseline.trajectory.times.size:
            name = "time_course" if dimension == used[0] else f"time_course_by_{dimension}"
            caption = "The solution from the start, by level."
            yield Plot(name, "course", caption, partial(course_by_level, baseline, dimension))


def _laid_out(family: Family, numbers: Numbers) -> Floats:
    """The first dimension runs down, and the others across."""
    values = np.array([numbers.get(member) for member in family.members.values()], float)
    return values.reshape(len({key[0] for key in family.members}), -1)


def _labels(keys: Sequence[Sequence[str]]) -> list[str]:
    """Of many, only some are written."""
    names = [text(", ".join(key), 20) for key in dict.fromkeys(keys)]
    return [name * (k % -(-len(names) // _MOST_LABELS) == 0) for k, name in enumerate(names)]


def _level_axis(axes: Axes, labels: list[str], width: float) -> None:
    """Below bars at 0, 1, 2, …, in an axes this many inches wide."""
    shown = [k for k, label in enumerate(labels) if label][:: 1 + int(sum(map(bool, labels)) / width / 6)]
    upright = sum(len(labels[k]) + 2 for k in shown) > 14 * width
    axes.set_xticks(shown, [labels[k] for k in shown], rotation=90 * upright)


def by_level(family: Family, numbers: Numbers, label: str) -> Figure:
    """Bars over one dimension, and a heat map over more."""
    values, rows = _laid_out(family, numbers), _labels([key[:1] for key in family.members])
    if len(family.dimensions) == 1:
        figure = style.canvas(5.0, 3.0)
        axes, heights = figure.subplots(), values[:, 0]
        axes.bar(range(len(rows)), heights, color=[RED if height > 0 else BLUE for height in heights], linewidth=0)
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set(xlabel=text(family.dimensions[0]), ylabel=label)
        _level_axis(axes, rows, 4.2)
        return figure
    figure = style.canvas(5.2, min(1.6 + 0.4 * len(rows), 4.4))
    axes, columns = figure.subplots(), _labels([key[1:] for key in family.members])
    style.heat_map(axes, values, rows, columns, label, values if max(values.shape) <= _MOST_WRITTEN else None)
    axes.tick_params(axis="x", labelrotation=90 * (sum(map(len, columns)) > 32))
    axes.set(ylabel=f"{text(family.dimensions[0])}, first index", xlabel=text(", ".join(family.dimensions[1:])))
    return figure


def level_indices(model: Model, name: str, output: str, indices: Numbers) -> Figure:
    family = levels.families(model, "parameters")[name]
    figure = by_level(family, indices, f"Normalized index of {symbol(output)}")
    total = style.plain_number(float(f"{np.nansum(_laid_out(family, indices)):.3g}"))
    figure.axes[0].set_title(f"{symbol(name)}: {total} in all")
    return figure


def output_indices(model: Model, name: str, members: Sequence[Numbers]) -> Figure:
    names = levels.without_levels(model, model.parameters)
    values = np.array([[found.get(parameter) for found in members] for parameter in names], float)
    order = np.argsort(-np.abs(np.nan_to_num(values)).max(axis=1), kind="stable")[: style.MOST_BARS]
    figure, columns = style.bar_canvas(len(order) + 2), _labels(list(levels.families(model, "outputs")[name].members))
    axes, written = figure.subplots(), values[order] if len(members) <= _MOST_WRITTEN else None
    style.heat_map(axes, values[order], [symbol(names[k]) for k in order], columns, f"Index of {symbol(name)}", written)
    axes.tick_params(axis="x", labelrotation=90 * (sum(map(len, columns)) > 32))
    return figure


def _summed(model: Model, dimension: str, values: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each compartment that has the dimension, with a row for each of its levels and summed over the others."""
    assert model.strata
    found = {}
    for name, family in list(model.strata.compartments.items())[:_MOST_PANELS]:
        if dimension in family.dimensions:
            table = np.array([values[member] for member in family.members.values()], float)
            table = table.reshape(*(len(model.strata.dimensions[d]) for d in family.dimensions), -1)
            table = np.moveaxis(table, family.dimensions.index(dimension), 0)
            found[name] = table.reshape(len(table), -1, table.shape[-1]).sum(axis=1)
    return found


def state_by_level(model: Model, dimension: str, state: Numbers) -> Figure:
    assert model.strata
    sums = _summed(model, dimension, {name: np.array([value], float) for name, value in state.items()})
    figure, panels = style.panels(len(sums))
    for axes, (name, values) in zip(panels, sums.items(), strict=True):
        infected = not set(model.infected).isdisjoint(model.strata.compartments[name].members.values())
        axes.bar(range(len(values)), values[:, 0], color=RED if infected else BLUE, linewidth=0)
        axes.set_title(symbol(name))
        _level_axis(axes, _labels([(level,) for level in model.strata.dimensions[dimension]]), 1.8)
    figure.supxlabel(text(dimension), fontsize=10.8)
    return figure


def level_colours(count: int) -> list:
    """Few levels are told apart, and many are read as a sequence."""
    few = count <= len(style.COLOURS) - 2
    return list(style.COLOURS[:count] if few else colormaps["viridis"](np.linspace(0, 0.92, count)))


def course_by_level(baseline: Baseline, dimension: str) -> Figure:
    model, times = baseline.model, baseline.trajectory.times
    assert model.strata
    sums = _summed(model, dimension, dict(zip(model.equations, baseline.trajectory.states, strict=True)))
    names = model.strata.dimensions[dimension]
    figure, panels = style.panels(len(sums), margin=1.0)
    for axes, (name, rows) in zip(panels, sums.items(), strict=True):
        axes.set_prop_cycle(color=level_colours(len(names)))
        lines = axes.plot(times, rows.T, linewidth=1)
        axes.set(title=symbol(name), xlim=(times[0], times[-1]), ylim=(0, None))
    step = -(-len(names) // (8 * (1 + (len(sums) > 3))))
    labels = [text(name, 14) for name in names[::step]]
    figure.legend(
        lines[::step], labels, loc="outside right upper", title=text(dimension), fontsize=8.5, labelspacing=0.25
    )
    figure.supxlabel(f"Time ({text(model.time_unit)})" if model.time_unit else "Time", fontsize=10.8)
    return figure
