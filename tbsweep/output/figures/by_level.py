"""The figures of a stratified model at its baseline: sensitivity indices, outputs and compartments by level.

A dimension, such as age, has levels, such as the age groups. A family is a stratified name, such as I[age], and its
members are the plain compartments, parameters or outputs that it expands to.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbsweep.analysis import levels
from tbsweep.analysis.baseline import Baseline
from tbsweep.compiled.program import Floats
from tbsweep.inputs.model import Model
from tbsweep.inputs.strata.levels import Family
from tbsweep.model.negligible import NEGLIGIBLE
from tbsweep.output.figures import style
from tbsweep.output.figures.labels import symbol, text
from tbsweep.output.figures.plot import Plot
from tbsweep.output.figures.style import BLUE, RED
from tbsweep.output.figures.trajectories import moves, time_label

# Indices by level are drawn for this many outputs, R0 included, and for each output's most influential families.
_MAX_OUTPUTS, _MAX_FAMILIES = 4, 6
_MAX_TICK_LABELS = 24  # More labels along one axis would overlap.
_MAX_ANNOTATED = 8  # A heat map with more columns has no room for numbers in its cells.
Numbers = Mapping[str, float | None]


def plots(baseline: Baseline) -> Iterator[Plot]:
    """Yield the figures by level. A model without strata has none."""
    model, analysis = baseline.model, baseline.analysis
    if not model.strata:
        return
    indices = {"R0": analysis.sensitivity} | analysis.output_sensitivity
    caption = (
        "The normalized sensitivity index of each level of a parameter. "
        "Their sum is the index for changing all levels by the same percentage."
    )
    for output in levels.without_levels(model, indices)[:_MAX_OUTPUTS]:
        sizes = {name: np.nansum(np.abs(_as_table(f, indices[output]))) for name, f in model.strata.parameters.items()}
        names = sorted(filter(sizes.get, sizes), key=lambda name: -sizes[name])[:_MAX_FAMILIES]
        if output == "R0" and names:
            yield Plot("levels_R0", "levels", caption, partial(parameter_panels, model, names[:4], indices[output]))
        for name in names:
            draw = partial(parameter_indices, model, name, output, indices[output])
            place = "levels" if output == "R0" else "other levels"
            yield Plot(f"levels_{name}-{output}", place, caption, draw, is_main=False)
    for name, family in model.strata.outputs.items():
        values = _as_table(family, analysis.outputs)
        is_main = style.varies(values) and bool(np.nanmax(np.abs(values)) > NEGLIGIBLE)
        if np.isfinite(values).any():
            draw = partial(values_by_level, family, analysis.outputs, symbol(name))
            yield Plot(f"output_{name}", "outputs", "The value of an output at each level.", draw, is_main)
        members = [indices.get(member, {}) for member in family.members.values()]
        if any(any(member.values()) for member in members):
            caption = "Normalized sensitivity indices of each level of an output."
            draw = partial(output_indices, model, name, members)
            yield Plot(f"tornado_{name}", "sensitivity", caption, draw, is_main=False)
    dimensions = list(dict.fromkeys(d for family in model.strata.compartments.values() for d in family.dimensions))
    equilibrium = None if analysis.outputs_at is None else analysis.equilibria[analysis.outputs_at]
    for dimension in dimensions:
        if equilibrium and equilibrium.kind == "endemic":
            caption = "Each compartment by level, at the endemic equilibrium at which the outputs are evaluated."
            draw = partial(state_by_level, model, dimension, equilibrium.state)
            yield Plot(f"endemic_by_{dimension}", "state", caption, draw, is_main=dimension == dimensions[0])
        if baseline.trajectory.times.size:
            name = "time_course" if dimension == dimensions[0] else f"time_course_by_{dimension}"
            caption = "Each compartment over time and by level, from the initial state."
            draw = partial(trajectory_by_level, baseline, dimension)
            yield Plot(name, "course", caption, draw, is_main=dimension == dimensions[0] and moves(baseline))


def values_by_level(family: Family, numbers: Numbers, label: str) -> Figure:
    """Draw the numbers of a family's members: as bars if it has one dimension, and as a heat map if it has more."""
    rows = len(_as_table(family, numbers))
    figure = style.canvas(5.0, 3.0) if len(family.dimensions) == 1 else style.canvas(5.2, min(1.6 + 0.4 * rows, 4.4))
    _draw_family(figure.subplots(), family, numbers, label, width=4.2)
    return figure


def parameter_indices(model: Model, name: str, output: str, indices: Numbers) -> Figure:
    """Draw the sensitivity indices of one output to the levels of the parameter `name`, with their sum as the title."""
    family = levels.families(model, "parameters")[name]
    figure = values_by_level(family, indices, f"Normalized index of {symbol(output)}")
    figure.axes[0].set_title(_sum_title(name, family, indices))
    return figure


def parameter_panels(model: Model, names: list[str], indices: Numbers) -> Figure:
    """Draw the sensitivity indices of R0 to the levels of each of these parameters in a panel."""
    columns = min(len(names), 2)
    rows = -(-len(names) // columns)
    figure = style.canvas(max(4.2 * columns, 5.0), 3.0 * rows)
    for k, name in enumerate(names):
        axes, family = figure.add_subplot(rows, columns, k + 1), levels.families(model, "parameters")[name]
        _draw_family(axes, family, indices, f"Index of {symbol('R0')}", width=3.2)
        axes.set_title(_sum_title(name, family, indices))
    return figure


def _sum_title(name: str, family: Family, indices: Numbers) -> str:
    total = style.plain_number(float(f"{np.nansum(_as_table(family, indices)):.3g}"))
    return f"{symbol(name)}: the sum is {total}"


def _draw_family(axes: Axes, family: Family, numbers: Numbers, label: str, width: float) -> None:
    """Draw bars or a heat map of the members' numbers, in axes that are about `width` inches wide."""
    values, rows = _as_table(family, numbers), _tick_labels([key[:1] for key in family.members])
    if len(family.dimensions) == 1:
        axes.bar(range(len(rows)), values[:, 0], color=style.sign_colours(values[:, 0]), linewidth=0)
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set(xlabel=text(family.dimensions[0]), ylabel=label)
        _label_levels(axes, rows, width)
    else:
        columns = _tick_labels([key[1:] for key in family.members])
        _heat_map(axes, values, rows, columns, label, annotate=max(values.shape) <= _MAX_ANNOTATED * width / 4.2)
        axes.set(ylabel=f"{text(family.dimensions[0])}, first index", xlabel=text(", ".join(family.dimensions[1:])))


def output_indices(model: Model, name: str, members: Sequence[Numbers]) -> Figure:
    """Draw a heat map of the sensitivity indices of the output `name`. `members` holds the indices of each level."""
    names = levels.without_levels(model, model.parameters)
    values = np.array([[member.get(parameter) for member in members] for parameter in names], float)
    order = np.argsort(-np.abs(np.nan_to_num(values)).max(axis=1), kind="stable")[: style.MAX_BARS]
    rows = [symbol(names[k]) for k in order]
    columns = _tick_labels(list(levels.families(model, "outputs")[name].members))
    figure, label = style.bar_canvas(len(order) + 2), f"Index of {symbol(name)}"
    _heat_map(figure.subplots(), values[order], rows, columns, label, annotate=len(members) <= _MAX_ANNOTATED)
    return figure


def state_by_level(model: Model, dimension: str, state: Numbers) -> Figure:
    """Draw an equilibrium with a panel for each stratified compartment and a bar for each level of `dimension`."""
    assert model.strata
    sums = _marginal_sums(model, dimension, {name: np.array([value], float) for name, value in state.items()})
    figure, panels = style.panels(len(sums))
    for axes, (name, values) in zip(panels, sums.items(), strict=True):
        infected = not set(model.infected).isdisjoint(model.strata.compartments[name].members.values())
        axes.bar(range(len(values)), values[:, 0], color=RED if infected else BLUE, linewidth=0)
        axes.set_title(symbol(name))
        _label_levels(axes, _tick_labels([(level,) for level in model.strata.dimensions[dimension]]), 1.8)
    figure.supxlabel(text(dimension))
    return figure


def trajectory_by_level(baseline: Baseline, dimension: str) -> Figure:
    """Draw the trajectory with a panel for each stratified compartment and a line for each level of `dimension`."""
    model, times = baseline.model, baseline.trajectory.times
    assert model.strata
    sums = _marginal_sums(model, dimension, dict(zip(model.equations, baseline.trajectory.states, strict=True)))
    names = model.strata.dimensions[dimension]
    figure, panels = style.panels(len(sums), right=1.0)
    for axes, (name, rows) in zip(panels, sums.items(), strict=True):
        axes.set_prop_cycle(color=style.level_colours(len(names)))
        lines = axes.plot(times, rows.T, linewidth=1)
        axes.set(title=symbol(name), xlim=(times[0], times[-1]), ylim=(0, None))
    step = -(-len(names) // (16 if len(sums) > 3 else 8))  # The legend has room for 8 entries beside a row of panels.
    labels, title = [text(name, 14) for name in names[::step]], text(dimension)
    figure.legend(lines[::step], labels, loc="outside right upper", title=title, fontsize=8.5, labelspacing=0.25)
    figure.supxlabel(time_label(model))
    return figure


def _as_table(family: Family, numbers: Numbers) -> Floats:
    """Arrange the members' numbers with a row for each level of the first dimension. A missing number becomes NaN."""
    values = np.array([numbers.get(member) for member in family.members.values()], float)
    return values.reshape(len({key[0] for key in family.members}), -1)


def _marginal_sums(model: Model, dimension: str, values: Mapping[str, Floats]) -> dict[str, Floats]:
    """Sum each stratified compartment that has `dimension` over its other dimensions.

    `values` gives an array of shape (times,) for each plain compartment. Each result has the shape (levels, times).
    """
    assert model.strata
    sums = {}
    for name, family in list(model.strata.compartments.items())[: style.MAX_PANELS]:
        if dimension in family.dimensions:
            table = np.array([values[member] for member in family.members.values()], float)
            table = table.reshape(*(len(model.strata.dimensions[d]) for d in family.dimensions), -1)
            table = np.moveaxis(table, family.dimensions.index(dimension), 0)
            sums[name] = table.reshape(len(table), -1, table.shape[-1]).sum(axis=1)
    return sums


def _tick_labels(keys: Sequence[Sequence[str]]) -> list[str]:
    """Return a label for each distinct tuple of levels. If there are too many, those in between are empty."""
    names = [text(", ".join(key), 20) for key in dict.fromkeys(keys)]
    step = -(-len(names) // _MAX_TICK_LABELS)
    return [name if k % step == 0 else "" for k, name in enumerate(names)]


def _label_levels(axes: Axes, labels: list[str], width: float) -> None:
    """Label the bars at x = 0, 1, 2, … in axes `width` inches wide. Thin out or rotate labels that would overlap."""
    shown = [k for k, label in enumerate(labels) if label][:: 1 + int(sum(map(bool, labels)) / width / 6)]
    rotated = sum(len(labels[k]) + 2 for k in shown) > 14 * width
    axes.set_xticks(shown, [labels[k] for k in shown], rotation=90 * rotated)


def _heat_map(axes: Axes, values: Floats, rows: list[str], columns: list[str], label: str, *, annotate: bool) -> None:
    """Draw `values`, of shape (rows, columns), with the first row on top. Cells that are NaN stay blank.

    This uses matplotlib alone, so that the job that draws a model's baseline need not import seaborn.
    """
    colours = style.diverging_colours(values)
    axes.pcolormesh(values, edgecolors="white", **colours)
    style.add_colour_bar(axes, values, label)
    axes.set_xticks(np.arange(len(columns)) + 0.5, columns, rotation=90 * (sum(map(len, columns)) > 32))
    axes.set_yticks(np.arange(len(rows)) + 0.5, rows)
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
    for (row, column), value in np.ndenumerate(values):
        if annotate and np.isfinite(value):
            colour = "white" if abs(value) > 0.6 * colours["vmax"] else ".15"
            axes.text(column + 0.5, row + 0.5, style.cell_label(value), ha="center", va="center", size=7.5, c=colour)
