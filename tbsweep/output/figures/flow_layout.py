"""Where the boxes, arrows and labels of a flow diagram go. Lengths are in inches."""

from collections import Counter

import numpy as np

from tbsweep.algebra.sparse import components
from tbsweep.compiled.program import Floats

BOX = np.array([0.28, 0.2])  # half a compartment's width and height
_ROW = 1.6
_STUB = 0.62  # an arrow from or to the outside, from the box's centre
_HIDING = 100  # the cost of a label on a box or on another label; one on an arrow costs from 1
_ALONG = np.linspace(0, 1, 41)[:, None]
_BENDS = (0, 0.2, -0.2, 0.35, -0.35, 0.5, -0.5, 0.7, -0.7)


class Layout:
    """Each call takes the freest room that the earlier ones have left."""

    def __init__(self, halves: dict[str, Floats], links: list[tuple[str, str]], column: float) -> None:
        """`halves` are half the width and height of each box."""
        self.places = {name: np.array([column, _ROW]) * cell for name, cell in _cells(list(halves), links).items()}
        self._halves, self._links = halves, set(links)
        self._areas = [np.array([self.places[name], half]) for name, half in halves.items()]  # centre and half-size
        self._lines = [np.empty((0, 2))]

    def route(self, source: str, target: str) -> tuple[float, Floats]:
        """The least bend, as in matplotlib's arc3, that keeps an arrow clear of the others; and its points."""
        start, end = self.places[source], self.places[target]
        others = np.array([place for name, place in self.places.items() if name not in (source, target)]).reshape(-1, 2)
        scale, drawn = min(1.0, 4 / float(np.hypot(*(end - start)))), np.vstack(self._lines)

        def cost(bend: float) -> float:
            points = _curve(start, end, bend * scale)
            crowded = _inside(points[10:-10], drawn, np.array([0.1, 0.1])).any(axis=1).mean()
            two_way = not bend and (target, source) in self._links
            return 10 * _inside(points, others, BOX + 0.2).any() + two_way + 2 * crowded + abs(bend) - 0.01 * bend

        bend = scale * min(_BENDS, key=cost)
        self._lines.append(_curve(start, end, bend))
        return bend, self._lines[-1]

    def stub(self, name: str, upwards: bool, half: Floats, anyhow: bool) -> list[Floats]:
        """As `label`, and then the outer end, for an arrow from or to the outside. Births come from above."""
        here, sign, options = self.places[name], 1 if upwards else -1, []
        for angle in np.radians([0, -35, 35, -60, 60, -90, 90, 180, -140, 140]):
            way = np.array([np.sin(angle), sign * np.cos(angle)])
            end = here + way * (_STUB + max(self._halves[name][0] - BOX[0], 0) * abs(way[0]))
            spot, line = end + (half + 0.02) * np.sign(way.round(3)), here + (end - here) * _ALONG[20::4]
            crossed = _inside(line, np.vstack(self._lines), np.array([0.06, 0.06])).any(axis=1).mean()
            areas = np.array(self._areas[len(self.places) :]).reshape(-1, 2, 2)
            crossed += (np.abs(areas[:, None, 0] - line) < areas[:, None, 1]).all(axis=2).any()
            options.append((self._cost(spot, half) + 2 * crossed + 0.1 * abs(angle), end, spot, line))
        cost, end, spot, line = min(options, key=lambda option: option[0])
        if cost >= _HIDING and not anyhow:
            return []
        self._lines.append(line)
        self._areas.append(np.array([spot, half]))
        return [spot, end]

    def label(self, points: Floats, half: Floats, anyhow: bool) -> list[Floats]:
        """A centre on an arrow's curve or beside it. Nothing where it would hide something, unless `anyhow` is set."""
        options = []
        for k in (20, 17, 23, 14, 26, 11, 29, 8, 32):
            ahead = points[k + 1] - points[k - 1]
            normal = np.array([-ahead[1], ahead[0]]) / np.hypot(*ahead) * np.sign(ahead[0] or 1)
            level = abs(normal[1]) > 0.98
            for side in (1, 0) if level else (0,):
                spot = points[k] + side * normal * (np.abs(normal) @ half + 0.02)
                options.append((self._cost(spot, half, own=points) + 0.01 * abs(k - 20) + 0.05 * (1 - side), spot))
        cost, spot = min(options, key=lambda option: option[0])
        if cost >= 1 and not anyhow:
            return []
        self._areas.append(np.array([spot, half]))
        return [spot]

    def bounds(self) -> tuple[Floats, Floats]:
        areas = np.array(self._areas)
        everything = np.vstack([areas[:, 0] - areas[:, 1], areas[:, 0] + areas[:, 1], *self._lines])
        return everything.min(axis=0) - 0.15, everything.max(axis=0) + 0.15

    def _cost(self, spot: Floats, half: Floats, own: Floats | None = None) -> float:
        """Below 1 where a label touches no box, no label and no other arrow."""
        areas = np.array(self._areas)
        overlaps = (np.abs(areas[:, 0] - spot) < areas[:, 1] + half + 0.03).all(axis=1).sum()
        lines = np.vstack([line for line in self._lines if line is not own])
        return float(_HIDING * overlaps + _inside(spot[None], lines, half + 0.03).sum())


def _cells(names: list[str], links: list[tuple[str, str]]) -> dict[str, tuple[float, float]]:
    """A compartment stands right of every earlier one that feeds it. Populations stand one below the other."""
    column: dict[str, int] = {}
    for name in names:
        column[name] = max((column[a] + 1 for a, b in links if b == name and a in column), default=0)
    cells, top = {}, 0.0
    for members in components(names, links):
        heights, seen = Counter(column[name] for name in members), Counter[int]()
        for name in members:
            cells[name] = (
                column[name] + 0.0,
                -top - seen[column[name]] - (max(heights.values()) - heights[column[name]]) / 2,
            )
            seen[column[name]] += 1
        top += max(heights.values()) + 0.3
    return cells


def _curve(start: Floats, end: Floats, bend: float) -> Floats:
    control = (start + end) / 2 + bend * (end - start)[::-1] * (1, -1)
    return np.asarray((1 - _ALONG) ** 2 * start + 2 * _ALONG * (1 - _ALONG) * control + _ALONG**2 * end)


def _inside(centres: Floats, points: Floats, half: Floats) -> np.ndarray:
    """Whether each point lies in a box of this half-size around each centre, as (centres, points)."""
    return np.asarray((np.abs(centres[:, None] - points[None]) < half).all(axis=2))
