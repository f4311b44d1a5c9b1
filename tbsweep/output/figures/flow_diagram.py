"""Compartments as boxes, and flows as arrows. Every arrow has its rate, or the number of a note that gives it."""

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
from tbsweep.output.figures.flow_layout import BOX, Layout
from tbsweep.output.figures.labels import formula, symbol
from tbsweep.output.figures.plot import Plot
from tbsweep.output.figures.style import BLUE, GREY, RED

_MOST_DRAWN = 20  # compartments
_WIDEST = 2.0  # inches; a longer rate becomes a note
_LONGEST_NOTE = 200  # characters
_LINE = 0.24  # inches, of a label or a note
_STYLES = {
    Kind.INFECTION: (RED, "-"),
    Kind.TRANSFER: ("black", "-"),
    Kind.BIRTH: (GREY, "-"),
    Kind.DEATH: (GREY, "-"),
    Kind.PRODUCTION: (BLUE, "--"),
    Kind.COUNTER: (BLUE, ":"),
}


def plots(baseline: Baseline) -> Iterator[Plot]:
    model, arrows = baseline.model, baseline.formulas.flows
    names, part = _shown(model)
    caption = (
        f"Who moves where{part}, with the rate for each person. Infected compartments are shaded, new infections are "
        "orange, and grey arrows enter or leave the population."
    )
    if any(arrow.kind in (Kind.PRODUCTION, Kind.COUNTER) for arrow in arrows):
        caption += " A broken arrow takes nothing from its source."
    yield Plot("flow_diagram", "equations", caption, partial(flow_diagram, model, names, arrows))


def _shown(model: Model) -> tuple[list[str], str]:
    """The compartments that are drawn, and the words for that part of the model."""
    names, part = list(model.equations), ""
    if model.strata and (families := model.strata.compartments.values()):
        hidden = {name for family in families for name in list(family.members.values())[1:]}
        dimensions = dict.fromkeys(dimension for family in families for dimension in family.dimensions)
        names = [name for name in names if name not in hidden]
        part = " in the stratum " + ", ".join(f"{d} = {model.strata.dimensions[d][0]}" for d in dimensions)
    if len(names) > _MOST_DRAWN:
        part += f" among the first {_MOST_DRAWN} of {len(names)} compartments"
    return names[:_MOST_DRAWN], part


def _within_stratum(model: Model) -> Callable[[Expr], Expr]:
    """Leaves out the levels of the stratum that is drawn, and the multipliers."""
    indexed, first = (
        with_indices(model),
        {levels[0] for levels in model.strata.dimensions.values()} if model.strata else set(),
    )

    def bare(expr: Expr) -> Expr:
        if expr.op != "index":
            return expr._replace(args=tuple(map(bare, expr.args)))
        levels = [level.text for level in expr.args]
        return Expr("name", text="_".join([expr.text, *([] if first.issuperset(levels) else levels)]))

    return lambda expr: bare(indexed(expr))


def flow_diagram(model: Model, names: list[str], arrows: list[Arrow]) -> Figure:
    short = _within_stratum(model)
    symbols = {name: symbol(short(Expr("name", text=name)).text) for name in names}
    labelled = list(_labelled(set(names), arrows, short))
    inner = [(arrow, label) for arrow, label in labelled if arrow.source and arrow.target]
    widths = [width for _, label in inner if (width := _width(label)) <= _WIDEST]
    halves = {name: BOX * (1 if _width(symbols[name]) < 0.4 else 1.8, 1) for name in names}
    column = max([1.0, *widths]) + 2 * max(half[0] for half in halves.values()) + 0.25
    layout = Layout(halves, [(arrow.source or "", arrow.target or "") for arrow, _ in inner], column)
    figure = Figure(dpi=200)
    axes = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
    boxes = {
        name: _box(axes, layout.places[name], halves[name], symbols[name], name in model.infected) for name in names
    }
    notes: list[str] = []

    def fitted(label: str, place: Callable[[Floats, bool], list[Floats]]) -> tuple[str, list[Floats]]:
        if _width(label) <= _WIDEST and (found := place(_half(label), _width(label) <= _width("[1]"))):
            return label, found
        notes.extend([label] * (label not in notes))
        return (number := f"[{notes.index(label) + 1}]"), place(_half(number), True)

    def draw(arrow: Arrow, ends: tuple[Floats, Floats], bend: float, label: str, spot: Floats) -> None:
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
        written = axes.text(spot[0], spot[1], label, ha="center", va="center", color=colour, size=10)
        written.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.5})

    routes = [layout.route(arrow.source or "", arrow.target or "") for arrow, _ in inner]
    for (arrow, label), (bend, points) in zip(inner, routes, strict=True):
        text, (spot,) = fitted(label, partial(layout.label, points))
        draw(arrow, (points[0], points[-1]), bend, text, spot)
    for arrow, label in (pair for pair in labelled if pair not in inner):
        name = arrow.source or arrow.target or ""
        text, (spot, end) = fitted(label, partial(layout.stub, name, not arrow.source))
        draw(arrow, (layout.places[name], end) if arrow.source else (end, layout.places[name]), 0, text, spot)
    low, high = layout.bounds()
    for k, note in enumerate(notes, 1):
        axes.text(low[0] + 0.15, low[1] - (k - 0.5) * _LINE, f"[{k}]  {note}", va="center", size=10)
    low[1] -= _LINE * len(notes) + 0.1
    high[0] = max([high[0], *(low[0] + 0.6 + _width(note) for note in notes)])
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    figure.set_size_inches(*(high - low))
    return figure


def _labelled(names: set[str], arrows: list[Arrow], short: Callable[[Expr], Expr]) -> Iterator[tuple[Arrow, str]]:
    """Arrows from or to compartments that are not drawn end outside, one of each kind for a box."""

    def typeset(rate: str) -> str:
        return formula(short(parse(rate))) if len(rate) <= _LONGEST_NOTE else "see the equations"

    crossing: dict[Arrow, list[Arrow]] = defaultdict(list)
    for arrow in arrows:
        source, target = (name if name in names else None for name in (arrow.source, arrow.target))
        if (source, target) == (arrow.source, arrow.target):
            yield arrow, typeset(arrow.rate)
        elif source or target:
            crossing[Arrow(arrow.kind, source, target, "")].append(arrow)
    for arrow, (first, *others) in crossing.items():
        word, other = ("to", first.target) if arrow.source else ("from", first.source)
        yield (
            arrow,
            f"{word} {len(others) + 1} others" if others else f"{typeset(first.rate)} {word} {symbol(other or '')}",
        )


def _width(label: str) -> float:
    """In inches, and rather too much. Measuring would typeset every label twice."""
    plain = re.sub(r"\\mathrm|\\,", "", label).replace(r"\cdot ", "+").replace(r"\_", "x")
    small = sum(map(len, re.findall(r"[_^]\{([^{}]*)\}", plain)))
    signs = re.sub(r"[${}_^]", "", plain)
    wide, narrow = (len(re.findall(pattern, signs)) for pattern in ("[-+]", "[()/ Iifjlrt]"))
    return 0.09 * len(signs) - 0.03 * small + 0.07 * wide - 0.04 * narrow + 0.03 * label.count(r"\,") + 0.04


def _half(label: str) -> Floats:
    return np.array([_width(label), _LINE]) / 2


def _box(axes: Axes, place: Floats, half: Floats, label: str, infected: bool) -> FancyBboxPatch:
    box = FancyBboxPatch(tuple(place - half), 2 * half[0], 2 * half[1], "round,pad=0,rounding_size=0.06")
    axes.add_patch(box).set(facecolor="#FBE3D4" if infected else "white", edgecolor=RED if infected else BLUE, zorder=2)
    size = min(14 if label.startswith("$") else 10, 19 * half[0] / _width(label))
    axes.text(place[0], place[1], label, ha="center", va="center", fontsize=size)
    return box
