"""Compartments as boxes, and transfers as arrows."""

import re
from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from tbsweep.figures.labels import formula, symbol
from tbsweep.figures.style import BLUE, GREY, RED
from tbsweep.inputs.parser import parse

_STUB = np.array([0, 0.5])  # an arrow from or to the outside; lengths are in inches
_LONGEST_LABEL = 60  # characters


def _places(names: list[str], links: list[tuple[str, str]], step: np.ndarray) -> dict[str, np.ndarray]:
    """A compartment stands right of every earlier one that feeds it. Populations stand one below the other."""
    column: dict[str, int] = {}
    group = {name: k for k, name in enumerate(names)}
    for a, b in links:
        merged = (group[a], group[b])
        group = {name: min(merged) if number in merged else number for name, number in group.items()}
    for name in names:
        column[name] = max((column[a] + 1 for a, b in links if b == name and a in column), default=0)
    places, top = {}, 0.0
    for number in dict.fromkeys(group.values()):
        members = [name for name in names if group[name] == number]
        heights, seen = Counter(column[name] for name in members), Counter[int]()
        for name in members:
            row = seen[column[name]] + (max(heights.values()) - heights[column[name]]) / 2
            places[name] = step * (column[name], -top - row)
            seen[column[name]] += 1
        top += max(heights.values()) + 0.3
    return places


def _curve(start: np.ndarray, end: np.ndarray, bend: float) -> np.ndarray:
    """Points of matplotlib's arc3."""
    t = np.linspace(0, 1, 21)[:, None]
    control = (start + end) / 2 + bend * (end - start)[::-1] * (1, -1)
    return (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end


def _clearance(points: np.ndarray, others: list[np.ndarray], size: tuple[float, float]) -> float:
    """1 or more where no other lies within a box of this half-size around any of the points."""
    return float(min([1.0, *(np.abs((points - other) / size).max(axis=-1).min() for other in others)]))


def _route(
    source: str, target: str, places: dict[str, np.ndarray], taken: list[np.ndarray], *, straight: bool
) -> float:
    """The least bend that keeps an arrow clear of other boxes and of labels."""
    start, end = places[source], places[target]
    others = [place for name, place in places.items() if name not in (source, target)]
    scale = min(1.0, 3.5 / float(np.hypot(*(end - start))))

    def room(bend: float) -> float:
        points = _curve(start, end, bend)
        return _clearance(points, others, (0.5, 0.45)) + 0.2 * _clearance(points[5:-5], taken, (0.3, 0.18))

    return max([0.0] * straight + [bend * scale for bend in (0.22, -0.22, 0.45, -0.45, 0.7, -0.7)], key=room)


def _glyphs(rate: str) -> int:
    """About how many signs an expression has once it is typeset."""
    return len(re.sub(r"[A-Za-z]+|_\w+", "x", re.sub(r"[ *]", "", rate)))


def flow_diagram(names: list[str], infected: list[str], flows: list[list[str]]) -> Figure:
    links = [(a, b) for a, b, _ in flows if a and b]
    labels = {(a, b): rate for a, b, rate in flows if 0 < len(rate) <= _LONGEST_LABEL}
    longest = max(map(_glyphs, labels.values()), default=0)
    places = _places(names, links, np.array([max(1.6, 1.1 + 0.08 * longest), 1.45]))
    figure = Figure(dpi=200)
    axes = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
    boxes = {name: _box(axes, place, name, name in infected) for name, place in places.items()}
    taken, lines = list(places.values()), []
    for source, target, rate in sorted(flows, key=lambda flow: bool(flow[0] and flow[1])):
        if source and target:
            bend, colour = _route(source, target, places, taken, straight=(target, source) not in links), "black"
            points = _curve(places[source], places[target], bend)
            spot = max(points[[10, 8, 12, 6, 14]], key=lambda point: _clearance(point, taken, (0.7, 0.25)))
            spot = spot + _STUB * 0.28 * (not bend and points[0][1] == points[-1][1])  # above a level arrow
        else:  # births come from above, and deaths leave below
            bend, colour, here = 0.0, GREY, places[source or target]
            points = np.array([here, here - _STUB] if source else [here + _STUB, here])
            spot = here + (-1.2 if source else 1.2) * _STUB
        arrow = FancyArrowPatch(
            tuple(points[0]),
            tuple(points[-1]),
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={bend}",
            patchA=boxes.get(source),
            patchB=boxes.get(target),
            shrinkA=0,
            shrinkB=1,
            mutation_scale=10,
        )
        axes.add_patch(arrow).set(color=colour, linewidth=0.9)
        if (source, target) in labels:
            label = axes.text(spot[0], spot[1], formula(parse(rate)), ha="center", va="center", color=colour, size=10)
            label.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 1})
        taken.append(spot)
        lines.append(points)
    everything, margin = np.vstack([*taken, *lines]), np.array([max(0.6, 0.04 * longest), 0.3])
    low, high = everything.min(axis=0) - margin, everything.max(axis=0) + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    figure.set_size_inches(*(high - low) * min(1.0, 30 / (high - low).max()))
    return figure


def _box(axes: Axes, place: np.ndarray, name: str, infected: bool) -> FancyBboxPatch:
    label = symbol(name)
    word = not label.startswith("$")
    (x, y), width, height = place, 1.0 if word else 0.56, 0.4
    box = FancyBboxPatch((x - width / 2, y - height / 2), width, height, "round,pad=0,rounding_size=0.06")
    axes.add_patch(box).set(facecolor="#FBE3D4" if infected else "white", edgecolor=RED if infected else BLUE, zorder=2)
    axes.text(x, y, label, ha="center", va="center", fontsize=min(10, 130 / len(name)) if word else 14)
    return box
