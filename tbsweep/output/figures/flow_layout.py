"""The positions of the boxes, arrows and labels of a flow diagram.

The boxes stand in columns, by longest-path layering. Arrows and labels are then placed greedily: each takes the best of
a few candidate positions, by a cost that counts its overlaps with everything placed before it.

Lengths are in inches. A point is an array (x, y), and a `half_size` is half the width and height of a rectangle.
"""

from collections import Counter

import numpy as np

from tbsweep.algebra.sparse import components
from tbsweep.compiled.program import Floats

BOX = np.array([0.28, 0.2])  # the half size of a compartment's box
_ROW_HEIGHT = 1.6
_EXTERNAL_LENGTH = 0.62  # the length of an arrow from or to the outside, measured from the centre of its box
_OVERLAP_COST = 100  # A label that covers a box or a label costs this. Each point of an arrow that it covers costs 1.
_ALONG = np.linspace(0, 1, 41)[:, None]  # An arrow is represented by 41 points, so its middle is point 20.
_BENDS = (0, 0.2, -0.2, 0.35, -0.35, 0.5, -0.5, 0.7, -0.7)  # the candidate values of `rad` in matplotlib's arc3


class Layout:
    """A diagram under construction. It remembers what has been placed, so that later items can avoid it."""

    def __init__(self, half_sizes: dict[str, Floats], links: list[tuple[str, str]], column: float) -> None:
        """Place the boxes, given each box's half size, the (source, target) of each arrow, and the column width."""
        spacing = np.array([column, _ROW_HEIGHT])
        self.centres = {name: spacing * cell for name, cell in _grid_cells(list(half_sizes), links).items()}
        self._half_sizes, self._links = half_sizes, set(links)
        # Each box or label is stored as its centre and its half size, and each arrow as its points.
        self._rectangles = [np.array([self.centres[name], half_size]) for name, half_size in half_sizes.items()]
        self._arrows = [np.empty((0, 2))]

    def route(self, source: str, target: str) -> tuple[float, Floats]:
        """Place an arrow between two boxes. Return the smallest bend that avoids the others, and its points (41, 2)."""
        start, end = self.centres[source], self.centres[target]
        others = np.reshape([place for name, place in self.centres.items() if name not in (source, target)], (-1, 2))
        scale, drawn = min(1.0, 4 / float(np.hypot(*(end - start)))), np.vstack(self._arrows)

        def cost(bend: float) -> float:
            points = _curve(start, end, bend * scale)
            crowded = _inside(points[10:-10], drawn, np.array([0.1, 0.1])).any(axis=1).mean()
            two_way = not bend and (target, source) in self._links
            return 10 * _inside(points, others, BOX + 0.2).any() + two_way + 2 * crowded + abs(bend) - 0.01 * bend

        bend = scale * min(_BENDS, key=cost)
        self._arrows.append(_curve(start, end, bend))
        return bend, self._arrows[-1]

    def place_external(self, name: str, upwards: bool, half_size: Floats, force: bool) -> list[Floats]:
        """Place an arrow between the box `name` and the outside, and return its label's centre and its outer end.

        The arrow preferably lies above the box if `upwards` is set, and below it otherwise. The result is empty if the
        label would cover a box or another label, unless `force` is set.
        """
        here, sign, candidates = self.centres[name], 1 if upwards else -1, []
        extra_width = max(self._half_sizes[name][0] - BOX[0], 0)
        for angle in np.radians([0, -35, 35, -60, 60, -90, 90, 180, -140, 140]):
            direction = np.array([np.sin(angle), sign * np.cos(angle)])
            end = here + direction * (_EXTERNAL_LENGTH + extra_width * abs(direction[0]))
            centre = end + (half_size + 0.02) * np.sign(direction.round(3))
            line = here + (end - here) * _ALONG[20::4]
            crossed = _inside(line, np.vstack(self._arrows), np.array([0.06, 0.06])).any(axis=1).mean()
            areas = np.array(self._rectangles[len(self.centres) :]).reshape(-1, 2, 2)
            crossed += (np.abs(areas[:, None, 0] - line) < areas[:, None, 1]).all(axis=2).any()
            candidates.append((self._cost(centre, half_size) + 2 * crossed + 0.1 * abs(angle), end, centre, line))
        cost, end, centre, line = min(candidates, key=lambda option: option[0])
        if cost >= _OVERLAP_COST and not force:
            return []
        self._arrows.append(line)
        self._rectangles.append(np.array([centre, half_size]))
        return [centre, end]

    def place_label(self, points: Floats, half_size: Floats, force: bool) -> list[Floats]:
        """Place a label on or beside the arrow with these points, and return a list that holds its centre.

        The list is empty if the label would cover anything else, unless `force` is set.
        """
        candidates = []
        for k in (20, 17, 23, 14, 26, 11, 29, 8, 32):
            tangent = points[k + 1] - points[k - 1]
            normal = np.array([-tangent[1], tangent[0]]) / np.hypot(*tangent) * np.sign(tangent[0] or 1)
            horizontal = abs(normal[1]) > 0.98
            for side in (1, 0) if horizontal else (0,):
                centre = points[k] + side * normal * (np.abs(normal) @ half_size + 0.02)
                candidates.append(
                    (self._cost(centre, half_size, own=points) + 0.01 * abs(k - 20) + 0.05 * (1 - side), centre)
                )
        cost, centre = min(candidates, key=lambda option: option[0])
        if cost >= 1 and not force:
            return []
        self._rectangles.append(np.array([centre, half_size]))
        return [centre]

    def bounds(self) -> tuple[Floats, Floats]:
        """Return the lower left and upper right corners of the diagram, with a margin."""
        areas = np.array(self._rectangles)
        everything = np.vstack([areas[:, 0] - areas[:, 1], areas[:, 0] + areas[:, 1], *self._arrows])
        return everything.min(axis=0) - 0.15, everything.max(axis=0) + 0.15

    def _cost(self, centre: Floats, half_size: Floats, own: Floats | None = None) -> float:
        """Return the cost of a label here. It is 0 if the label touches no box, no label and no arrow but `own`."""
        areas = np.array(self._rectangles)
        overlaps = (np.abs(areas[:, 0] - centre) < areas[:, 1] + half_size + 0.03).all(axis=1).sum()
        lines = np.vstack([line for line in self._arrows if line is not own])
        return float(_OVERLAP_COST * overlaps + _inside(centre[None], lines, half_size + 0.03).sum())


def _grid_cells(names: list[str], links: list[tuple[str, str]]) -> dict[str, tuple[float, float]]:
    """Return the column and the row of each compartment.

    A compartment stands to the right of every earlier compartment that flows into it. Populations that no arrow
    connects, such as hosts and vectors, stand one below the other.
    """
    column: dict[str, int] = {}
    for name in names:
        column[name] = max((column[a] + 1 for a, b in links if b == name and a in column), default=0)
    cells, top = {}, 0.0
    for members in components(names, links):
        heights, seen = Counter(column[name] for name in members), Counter[int]()
        for name in members:
            centring = (max(heights.values()) - heights[column[name]]) / 2
            cells[name] = (float(column[name]), -top - seen[column[name]] - centring)
            seen[column[name]] += 1
        top += max(heights.values()) + 0.3
    return cells


def _curve(start: Floats, end: Floats, bend: float) -> Floats:
    """Return points on the quadratic Bézier curve that matplotlib's arc3 draws, with the shape (41, 2)."""
    control = (start + end) / 2 + bend * (end - start)[::-1] * (1, -1)
    return np.asarray((1 - _ALONG) ** 2 * start + 2 * _ALONG * (1 - _ALONG) * control + _ALONG**2 * end)


def _inside(centres: Floats, points: Floats, half_size: Floats) -> np.ndarray:
    """Return whether each point lies in the rectangle around each centre, with the shape (centres, points)."""
    return np.asarray((np.abs(centres[:, None] - points[None]) < half_size).all(axis=2))
