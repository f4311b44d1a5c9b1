"""The flow diagram of a model, with a box for each compartment and an arrow for each flow.

Each arrow is labelled with its rate. A rate that is too long, or for which there is no room, moves to a numbered note
below the diagram. `flow_layout` chooses the positions. Lengths are in inches.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.levels import with_indices
from tbsweep.compiled.program import Floats
from tbsweep.derive.printed import Arrow, Kind
from tbsweep.inputs.model import Model
from tbsweep.language.expressions import Expr
from tbsweep.language.parser import parse
from tbsweep.output.figures import style
from tbsweep.output.figures.flow_layout import BOX, Layout
from tbsweep.output.figures.labels import formula, symbol
from tbsweep.output.figures.plot import Plot
from tbsweep.output.figures.style import BLUE, GREY, RED

_MAX_COMPARTMENTS = 20  # A diagram with more compartments would be unreadable.
_MAX_LABEL_WIDTH = 2.0  # A wider label becomes a note.
_MAX_NOTE_LENGTH = 200  # A rate with more characters is replaced by a reference to the equations.
_LINE_HEIGHT = 0.24  # the height of a label or a note
_STYLES = {
    Kind.INFECTION: (RED, "-"),
    Kind.TRANSFER: ("black", "-"),
    Kind.BIRTH: (GREY, "-"),
    Kind.DEATH: (GREY, "-"),
    Kind.PRODUCTION: (BLUE, "--"),
    Kind.COUNTER: (BLUE, ":"),
}


def plots(baseline: Baseline) -> Iterator[Plot]:
    """Yield the flow diagram."""
    model, arrows = baseline.model, baseline.formulas.flows
    names, part = _drawn_compartments(model)
    caption = (
        f"The flows between compartments{part}, with their rates per person. Infected compartments are shaded. Orange "
        "arrows are new infections, and grey arrows enter or leave the population."
    )
    if any(arrow.kind in (Kind.PRODUCTION, Kind.COUNTER) for arrow in arrows):
        caption += " A dashed or dotted arrow does not deplete its source."
    yield Plot("flow_diagram", "equations", caption, partial(flow_diagram, model, names, arrows))


def _drawn_compartments(model: Model) -> tuple[list[str], str]:
    """Return the compartments to draw, and a phrase for the caption that says which part of the model they are.

    Only the first stratum of a stratified model is drawn.
    """
    names, part = list(model.equations), ""
    if model.strata and (families := model.strata.compartments.values()):
        hidden = {name for family in families for name in list(family.members.values())[1:]}
        dimensions = dict.fromkeys(dimension for family in families for dimension in family.dimensions)
        names = [name for name in names if name not in hidden]
        part = " in the stratum " + ", ".join(f"{d} = {model.strata.dimensions[d][0]}" for d in dimensions)
    if len(names) > _MAX_COMPARTMENTS:
        part += f" (the first {_MAX_COMPARTMENTS} of {len(names)})"
    return names[:_MAX_COMPARTMENTS], part


def _within_stratum(model: Model) -> Callable[[Expr], Expr]:
    """Return a function that shortens an expression by dropping the drawn stratum's levels and the multipliers."""
    indexed = with_indices(model)
    first = {levels[0] for levels in model.strata.dimensions.values()} if model.strata else set()

    def without_levels(expr: Expr) -> Expr:
        if expr.op != "index":
            return expr._replace(args=tuple(map(without_levels, expr.args)))
        levels = [level.text for level in expr.args]
        return Expr("name", text="_".join([expr.text, *([] if first.issuperset(levels) else levels)]))

    return lambda expr: without_levels(indexed(expr))


@style.applied()  # The estimated widths of the labels hold only for this style's font.
def flow_diagram(model: Model, names: list[str], arrows: list[Arrow]) -> Figure:
    """Draw the compartments `names` and the arrows that touch them. The figure takes the size that they need."""
    shorten = _within_stratum(model)
    symbols = {name: symbol(shorten(Expr("name", text=name)).text) for name in names}
    labelled = list(_labelled(set(names), arrows, shorten))
    inner = [(arrow, label) for arrow, label in labelled if arrow.source and arrow.target]
    widths = [width for _, label in inner if (width := _width(label)) <= _MAX_LABEL_WIDTH]
    half_sizes = {name: BOX * (1 if _width(symbols[name]) < 0.4 else 1.8, 1) for name in names}
    column = max([1.0, *widths]) + 2 * max(half[0] for half in half_sizes.values()) + 0.25
    layout = Layout(half_sizes, [(arrow.source or "", arrow.target or "") for arrow, _ in inner], column)
    figure = Figure(dpi=style.DPI)
    axes = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
    boxes = {
        name: _box(axes, layout.centres[name], half_sizes[name], symbols[name], name in model.infected)
        for name in names
    }
    notes: list[str] = []

    def label_or_note(label: str, place: Callable[[Floats, bool], list[Floats]]) -> tuple[str, list[Floats]]:
        """Place a label, or else the number of a note that holds it. Return the text and the result of `place`."""
        if _width(label) <= _MAX_LABEL_WIDTH and (found := place(_half_size(label), _width(label) <= _width("[1]"))):
            return label, found
        notes.extend([label] * (label not in notes))
        return (number := f"[{notes.index(label) + 1}]"), place(_half_size(number), True)

    def draw(arrow: Arrow, ends: tuple[Floats, Floats], bend: float, label: str, centre: Floats) -> None:
        colour, line = _STYLES[arrow.kind]
        patch = FancyArrowPatch(
            *map(tuple, ends),
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={bend}",
            patchA=boxes.get(arrow.source or ""),
            patchB=boxes.get(arrow.target or ""),
            shrinkA=0,
            shrinkB=1,
            mutation_scale=10,
        )
        axes.add_patch(patch).set(color=colour, linewidth=0.9, linestyle=line, gid=f"{arrow.source}>{arrow.target}")
        written = axes.text(centre[0], centre[1], label, ha="center", va="center", color=colour, size=10)
        written.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.5})

    routes = [layout.route(arrow.source or "", arrow.target or "") for arrow, _ in inner]
    for (arrow, label), (bend, points) in zip(inner, routes, strict=True):
        text, (centre,) = label_or_note(label, partial(layout.place_label, points))
        draw(arrow, (points[0], points[-1]), bend, text, centre)
    for arrow, label in (pair for pair in labelled if pair not in inner):
        name = arrow.source or arrow.target or ""
        text, (centre, end) = label_or_note(label, partial(layout.place_external, name, not arrow.source))
        draw(arrow, (layout.centres[name], end) if arrow.source else (end, layout.centres[name]), 0, text, centre)
    low, high = layout.bounds()
    for k, note in enumerate(notes, 1):
        axes.text(low[0] + 0.15, low[1] - (k - 0.5) * _LINE_HEIGHT, f"[{k}]  {note}", va="center", size=10)
    low[1] -= _LINE_HEIGHT * len(notes) + 0.1
    high[0] = max([high[0], *(low[0] + 0.6 + _width(note) for note in notes)])
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    figure.set_size_inches(*(high - low))
    return figure


def _labelled(names: set[str], arrows: list[Arrow], shorten: Callable[[Expr], Expr]) -> Iterator[tuple[Arrow, str]]:
    """Yield each arrow to draw, with its label.

    Arrows between a drawn compartment and compartments that are not drawn are merged into one of each kind and
    direction, which ends outside the diagram.
    """

    def typeset(rate: str) -> str:
        return formula(shorten(parse(rate))) if len(rate) <= _MAX_NOTE_LENGTH else "see the equations"

    crossing: dict[Arrow, list[Arrow]] = defaultdict(list)
    for arrow in arrows:
        source, target = (name if name in names else None for name in (arrow.source, arrow.target))
        if (source, target) == (arrow.source, arrow.target):
            yield arrow, typeset(arrow.rate)
        elif source or target:
            crossing[Arrow(arrow.kind, source, target, "")].append(arrow)
    for arrow, (first, *others) in crossing.items():
        word, other = ("to", first.target) if arrow.source else ("from", first.source)
        label = f"{word} {len(others) + 1} others" if others else f"{typeset(first.rate)} {word} {symbol(other or '')}"
        yield arrow, label


def _width(label: str) -> float:
    """Estimate a label's width from its characters, erring on the wide side. Measuring would typeset it twice."""
    plain = re.sub(r"\\mathrm|\\,", "", label).replace(r"\cdot ", "+").replace(r"\_", "x")
    in_subscripts = sum(map(len, re.findall(r"[_^]\{([^{}]*)\}", plain)))
    characters = re.sub(r"[${}_^]", "", plain)
    wide, narrow = (len(re.findall(pattern, characters)) for pattern in ("[-+]", "[()/ Iifjlrt]"))
    return (
        0.09 * len(characters) - 0.03 * in_subscripts + 0.07 * wide - 0.04 * narrow + 0.03 * label.count(r"\,") + 0.04
    )


def _half_size(label: str) -> Floats:
    return np.array([_width(label), _LINE_HEIGHT]) / 2


def _box(axes: Axes, place: Floats, half: Floats, label: str, infected: bool) -> FancyBboxPatch:
    """Draw a compartment's box with its name, and return the patch at whose edge the arrows stop."""
    box = FancyBboxPatch(tuple(place - half), 2 * half[0], 2 * half[1], "round,pad=0,rounding_size=0.06")
    axes.add_patch(box).set(facecolor="#FBE3D4" if infected else "white", edgecolor=RED if infected else BLUE, zorder=2)
    size = min(14 if label.startswith("$") else 10, 19 * half[0] / _width(label))
    axes.text(place[0], place[1], label, ha="center", va="center", fontsize=size)
    return box
