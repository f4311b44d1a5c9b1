"""The times at which functions of t jump, bend or pulse, so that no step of the integrator crosses one."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from tbsweep.algebra.graph import Node, ancestors, inputs_of
from tbsweep.compiled.program import Floats, Program, Values, select

MOST_SWITCHES = 20_000  # in a row, of one curved function
_SHARP = ("step", "abs", "min", "max")
_STEEP, _FLANKS = ("exp", "expm1", "tanh"), (-8, -2, 2, 8)
_NEAR = 2e-15  # of a time: rounding cannot tell a switch so near from one at that time
_MOST_PIECES = 16
_LEAST_GRID = 256
_GRID_VALUES = 2**18
_HALVINGS = 60  # from a cell of the grid to neighbouring floats
_RADIANS = 0.5  # of a sine, in a cell of the grid and in a step


def _clocked(nodes: Sequence[Node], t: Node) -> list[Node]:
    """The parts that depend on the time and on no compartment."""
    timed, moving = {t}, set[Node]()
    order = ancestors(nodes)
    for node in order:
        if (node.op == "input" and node.value.startswith("x")) or not moving.isdisjoint(node.args):
            moving.add(node)
        elif not timed.isdisjoint(node.args):
            timed.add(node)
    return [node for node in order if node in timed and node.args]


def switches_on_state(nodes: Sequence[Node]) -> set[str]:
    """The kinds of jump or bend that depend on a compartment, so that their times are not known beforehand."""
    sharp = (node for node in ancestors(nodes) if node.op in _SHARP)
    return {node.op for node in sharp if any(part.value.startswith("x") for part in inputs_of([node]))}


def frozen(nodes: Sequence[Node], t: Node, middle: Node) -> list[Node]:
    """Between two switches: each step in time keeps the value that it has in the middle, up to both ends."""
    steps = [node for node in _clocked(nodes, t) if node.op == "step"]
    return t.graph.substitute(nodes, dict(zip(steps, t.graph.substitute(steps, {t: middle}), strict=True)))


def switched(nodes: Sequence[Node], t: Node) -> list[Node]:
    """For reading at a stop: a step whose argument is 0 there, but for rounding, is 1."""
    graph, steps = t.graph, [node for node in _clocked(nodes, t) if node.op == "step"]
    slack = {step: _NEAR * abs(t * graph.gradient(step.args[0], [t])[0]) for step in steps}
    return graph.substitute(nodes, {step: graph.apply("step", step.args[0] + slack[step]) for step in steps})


def pace(nodes: Sequence[Node], t: Node) -> Node:
    """The least number of steps in a unit of time with which no wave of a sine or cosine is missed."""
    waves = (node.args[0] for node in _clocked(nodes, t) if node.op in ("sin", "cos"))
    return t.graph.fold("max", (abs(t.graph.gradient(phase, [t])[0]) / _RADIANS for phase in waves), 0)


class Switches:
    """The zeros of what step, abs, min and max compare, and the centres of what may be narrow smooth pulses."""

    def __init__(self, nodes: Sequence[Node], t: Node) -> None:
        self._t, graph = t, t.graph
        roots: dict[int, Node] = {}
        self._curved: list[tuple[Program, Program, Program]] = []
        for node in _clocked(nodes, t):
            first, last = node.args[0], node.args[-1]
            sharp = node.op in _SHARP
            if not (sharp or node.op in (*_STEEP, "pow") or (node.op == "mul" and first is last)):
                continue
            function = first - last if node.op in ("min", "max") else first
            if (lines := self._lines(function)) is not None:
                # An exponential or a logistic curve changes within a few units of its argument.
                levels = (0, *_FLANKS) if node.op in _STEEP else (0,)
                for line, level in product(filter(self._slope, lines), levels):
                    root = (level - graph.substitute([line], {t: 0})[0]) / self._slope(line)
                    roots.setdefault(root.fingerprint, root)
            elif sharp or (node.op in _STEEP and pace([function], t)):
                function = self._slope(function) if node.op in ("exp", "expm1") else function  # its pulses are at turns
                parts = function, self._slope(function), pace([function], t)
                self._curved.append((Program(parts[:1]), Program(parts[1:2]), Program(parts[2:])))
        self._roots, self.are_scanned = Program(list(roots.values())), bool(self._curved)

    def __call__(self, values: Values, rows: int, start: float, end: Floats) -> Floats:
        """(switches, rows or 1), in no order and padded with NaN. A row that has too many holds −∞."""
        roots = self._roots(values, distinct(self._roots, values, rows))
        roots[np.isinf(roots)] = np.nan
        found = [roots]
        for programs in self._curved:
            count = max(distinct(programs[0], values, rows), len(end), roots.shape[1])
            marks = np.broadcast_to(np.fmax(np.fmin(roots, end), start), (len(roots), count))
            found.append(_scan(*programs, values, start, np.broadcast_to(end, count), marks))
        return stacked(found)

    def _slope(self, node: Node) -> Node:
        return self._t.graph.gradient(node, [self._t])[0]

    def _lines(self, node: Node) -> list[Node] | None:
        """Straight lines in t, of which the node is always one; None if there are no such few."""
        graph, t = self._t.graph, self._t
        choices = {t: [t]}
        for part in _clocked([node], t):
            args = [choices.get(arg, [arg]) for arg in part.args]
            if part.op == "step":
                options = [graph.zero, graph.one]
            elif part.op in ("min", "max", "abs"):
                options = args[0] + ([-a for a in args[0]] if part.op == "abs" else args[1])
            else:
                options = [graph.apply(part.op, *operands) for operands in product(*args)]
            choices[part] = list(dict.fromkeys(options))
            if len(choices[part]) > _MOST_PIECES:
                return None
        lines = choices.get(node, [node])
        return None if t in inputs_of(map(self._slope, lines)) else lines


def stacked(parts: Sequence[Floats]) -> Floats:
    """Arrays of (any number, rows or 1) as one."""
    rows = max(part.shape[1] for part in parts)
    return np.vstack([np.broadcast_to(part, (len(part), rows)) for part in parts])


def distinct(program: Program, values: Values, rows: int) -> int:
    """The rows, or 1 where the program gives them all the same."""
    return rows if any(isinstance(values.get(name), np.ndarray) for name in program.inputs) else 1


def _scan(
    function: Program, slope: Program, speed: Program, values: Values, start: float, end: Floats, marks: Floats
) -> Floats:
    """The zeros on a grid. The marks and the function's turning points join it, so that close zeros are both found."""
    rows = len(end)
    fastest = np.fmax(*(speed(values | {"t": time}, rows)[0] for time in (start, end)))
    cells = np.fmax(np.ceil((end - start) * fastest), _LEAST_GRID)
    crowded = cells > MOST_SWITCHES * np.pi / _RADIANS
    cells[crowded] = _LEAST_GRID
    places, parts = np.arange(cells.max() + 1)[:, None], []
    size = max(_GRID_VALUES // len(places), 1)
    for first in range(0, rows, size):
        part = slice(first, first + size)
        here, grid = select(values, part), start + np.minimum(places / cells[part], 1) * (end[part] - start)
        turns = np.fmin(_zeros(_sides(slope, here), grid), grid[-1])
        grid = np.sort(np.vstack([grid, turns, marks[:, part]]), axis=0)
        parts.append(_zeros(_sides(function, here), grid))
    most = max(map(len, parts))
    found = np.hstack([np.pad(part, ((0, most + 1 - len(part)), (0, 0)), constant_values=np.nan) for part in parts])
    found[-1, crowded] = -np.inf
    return found


def _sides(program: Program, values: Values) -> Callable[[Floats, np.ndarray], np.ndarray]:
    own = {name: values[name] for name in program.inputs if name != "t"}
    return lambda times, rows: program(select(own, rows) | {"t": times}, len(times))[0] >= 0


def _zeros(side: Callable[[Floats, np.ndarray], np.ndarray], grid: Floats) -> Floats:
    """Where the side changes between the points of each row's grid, by bisection."""
    points, rows = grid.shape
    sides = side(grid.ravel(), np.tile(np.arange(rows), points)).reshape(grid.shape)
    changes = sides[1:] != sides[:-1]
    cell, row = np.nonzero(changes)
    low, high, before = grid[cell, row], grid[cell + 1, row], sides[cell, row]
    for _ in range(_HALVINGS if len(row) else 0):
        middle = (low + high) / 2
        same = side(middle, row) == before
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    found = np.full((changes.sum(axis=0).max(), rows), np.nan)
    found[changes.cumsum(axis=0)[cell, row] - 1, row] = high
    return found
