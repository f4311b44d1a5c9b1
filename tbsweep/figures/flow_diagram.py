"""Compartments as boxes, and transfers as arrows."""

import re
from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from tbsweep.figures.labels import formula, symbol
from tbsweep.figures.style import BLUE, GREY, RED
from tbsweep.inputs.expressions import parse

_HALF = np.array([0.28, 0.2])  # of a box, in inches
_MOST_LABELLED = 14  # compartments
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


def flow_diagram(names: list[str], infected: list[str], flows: list[list[str]]) -> Figure:
    links = [(a, b) for a, b, _ in flows if a and b]
    labels = {(a, b): rate for a, b, rate in flows if len(names) <= _MOST_LABELLED and 0 < len(rate) <= _LONGEST_LABEL}
    longest = max(
        (len(re.sub(r"[A-Za-z]+|_\w+|\W", lambda m: "x" * (m[0] not in " *"), rate)) for rate in labels.values()),
        default=0,
    )
    places = _places(names, links, np.array([max(1.6, 1.1 + 0.065 * longest), 1.45]))
    figure = Figure(dpi=200)
    axes = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
    boxes = {name: _box(axes, place, name, name in infected) for name, place in places.items()}
    drawn, taken, lines = list(places.values()), list(places.values()), []
    for source, target, rate in sorted(flows, key=lambda flow: bool(flow[0] and flow[1])):
        if source and target:
            start, end = places[source], places[target]
            others = [place for name, place in places.items() if name not in (source, target)]
            scale = min(1.0, 3.5 / float(np.hypot(*(end - start))))
            bends = [0.0] * ((target, source) not in links) + [b * scale for b in (0.22, -0.22, 0.45, -0.45, 0.7, -0.7)]
            bend = max(
                bends,
                key=lambda b: (
                    _clearance(_curve(start, end, b), others, (0.5, 0.45))
                    + 0.2 * _clearance(_curve(start, end, b)[5:-5], taken, (0.3, 0.18))
                ),
            )
            points = _curve(start, end, bend)
            spot = max(points[[10, 8, 12, 6, 14]], key=lambda point: _clearance(point, taken, (0.7, 0.25)))
            ends = {
                "patchA": boxes[source],
                "patchB": boxes[target],
                "connectionstyle": f"arc3,rad={bend}",
                "color": "black",
            }
            lines.append(points)
        else:  # births come from above, and deaths leave below
            here = places[source or target]
            start, end = (here, here - (0, 0.5)) if source else (here + (0, 0.5), here)
            spot = end - (0, 0.09) if source else start + (0, 0.09)
            ends = {"patchA": boxes.get(source), "patchB": boxes.get(target), "color": GREY}
        axes.add_patch(
            FancyArrowPatch(
                tuple(start),
                tuple(end),
                arrowstyle="-|>",
                mutation_scale=10,
                linewidth=0.9,
                shrinkA=0,
                shrinkB=1,
                **ends,
            )
        )
        if (source, target) in labels:
            backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            axes.text(
                *spot,
                formula(parse(rate)),
                ha="center",
                va="center",
                fontsize=10 if len(rate) < 24 else 9,
                color=ends["color"],
                bbox=backing,
            )
        taken.append(spot)
    everything = np.vstack([*drawn, *taken, *lines])
    low, high = everything.min(axis=0) - (0.75, 0.3), everything.max(axis=0) + (0.75, 0.3)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    figure.set_size_inches(*(high - low) * min(1.0, 20 / (high - low).max()))
    return figure


def _box(axes: Axes, place: np.ndarray, name: str, infected: bool) -> FancyBboxPatch:
    label = symbol(name)
    word = not label.startswith("$")
    half = np.array([0.5, _HALF[1]]) if word else _HALF
    colours = {"facecolor": "#FBE3D4", "edgecolor": RED} if infected else {"facecolor": "white", "edgecolor": BLUE}
    box = FancyBboxPatch(
        tuple(place - half), *(2 * half), boxstyle="round,pad=0,rounding_size=0.06", linewidth=1.2, zorder=2, **colours
    )
    axes.add_patch(box)
    axes.text(*place, label, ha="center", va="center", fontsize=min(10, 130 / len(name)) if word else 14)
    return box
