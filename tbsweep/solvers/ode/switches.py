"""Find the times at which a function of t has a jump, a kink or a narrow pulse, so that no step crosses one.

A *switch* is a zero of what `step`, `abs`, `min` or `max` compares, or the centre or a flank of a smooth pulse. If that
argument is piecewise linear in t, its zeros are expressions in the parameters. Otherwise they are bracketed on a grid
and found by bisection. A graph input whose name starts with "x" is taken to be part of the state.
"""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from tbsweep.algebra.graph import Node, ancestors, inputs_of
from tbsweep.compiled.program import Floats, Program, Values, select

MOST_SWITCHES = 20_000  # of one nonlinear argument, in one row
_NON_SMOOTH = ("step", "abs", "min", "max")
_STEEP, _FLANKS = ("exp", "expm1", "tanh"), (-8, -2, 2, 8)  # these functions, and their arguments at the extra stops
_NEAR = 2e-15  # the relative distance within which rounding cannot tell two times apart
_MOST_PIECES = 16  # an argument with more linear pieces is treated as nonlinear
_LEAST_GRID = 256  # cells
_GRID_VALUES = 2**18  # grid points that are evaluated at once
_BISECTIONS = 60  # enough to narrow a cell of the grid to neighbouring floats
_RADIANS = 0.5  # the most that the phase of a sine may advance in a cell of the grid or in a step


def _functions_of_time(nodes: Sequence[Node], t: Node) -> list[Node]:
    """Return the subexpressions that depend on the time and not on the state."""
    of_time, of_state = {t}, set[Node]()
    order = ancestors(nodes)
    for node in order:
        if (node.op == "input" and node.value.startswith("x")) or not of_state.isdisjoint(node.args):
            of_state.add(node)
        elif not of_time.isdisjoint(node.args):
            of_time.add(node)
    return [node for node in order if node in of_time and node.args]


def switches_on_state(nodes: Sequence[Node]) -> set[str]:
    """Return the non-smooth operations that depend on the state, so that their times are not known beforehand."""
    non_smooth = (node for node in ancestors(nodes) if node.op in _NON_SMOOTH)
    return {node.op for node in non_smooth if any(part.value.startswith("x") for part in inputs_of([node]))}


def frozen(nodes: Sequence[Node], t: Node, middle: Node) -> list[Node]:
    """Return the nodes for an interval between two switches, with each step function of time held at its `middle`.

    The result is continuous up to both ends of the interval, where the integrator also evaluates it.
    """
    steps = [node for node in _functions_of_time(nodes, t) if node.op == "step"]
    return t.graph.substitute(nodes, dict(zip(steps, t.graph.substitute(steps, {t: middle}), strict=True)))


def right_continuous(nodes: Sequence[Node], t: Node) -> list[Node]:
    """Return the nodes for evaluation at a stop, where a step function is 1 if its argument is 0 within rounding."""
    graph, steps = t.graph, [node for node in _functions_of_time(nodes, t) if node.op == "step"]
    slack = {step: _NEAR * abs(t * graph.gradient(step.args[0], [t])[0]) for step in steps}
    return graph.substitute(nodes, {step: graph.apply("step", step.args[0] + slack[step]) for step in steps})


def pace(nodes: Sequence[Node], t: Node) -> Node:
    """Return the least number of steps per unit of time that resolves every sine and cosine of time."""
    phases = (node.args[0] for node in _functions_of_time(nodes, t) if node.op in ("sin", "cos"))
    return t.graph.fold("max", (abs(t.graph.gradient(phase, [t])[0]) / _RADIANS for phase in phases), 0)


class Switches:
    """Analyses the nodes once, and then computes their switches for any rows."""

    def __init__(self, nodes: Sequence[Node], t: Node) -> None:
        self._t, graph = t, t.graph
        roots: dict[int, Node] = {}
        self._nonlinear: list[tuple[Program, Program, Program]] = []
        for node in _functions_of_time(nodes, t):
            first, last = node.args[0], node.args[-1]
            non_smooth = node.op in _NON_SMOOTH
            if not (non_smooth or node.op in (*_STEEP, "pow") or (node.op == "mul" and first is last)):
                continue
            function = first - last if node.op in ("min", "max") else first
            if (lines := self._lines(function)) is not None:
                # An exponential or a logistic curve changes within a few units of its argument.
                levels = (0, *_FLANKS) if node.op in _STEEP else (0,)
                for line, level in product(filter(self._slope, lines), levels):
                    root = (level - graph.substitute([line], {t: 0})[0]) / self._slope(line)
                    roots.setdefault(root.fingerprint, root)
            elif non_smooth or (node.op in _STEEP and pace([function], t)):
                function = self._slope(function) if node.op in ("exp", "expm1") else function  # pulses are at extrema
                parts = function, self._slope(function), pace([function], t)
                self._nonlinear.append((Program(parts[:1]), Program(parts[1:2]), Program(parts[2:])))
        self._roots, self.are_scanned = Program(list(roots.values())), bool(self._nonlinear)

    def __call__(self, values: Values, rows: int, start: float, end: Floats) -> Floats:
        """Return the times, of the shape (switches, rows or 1), in no order and padded with NaN.

        `end` has the shape (rows or 1,). Times outside the span may be included. A row with too many holds −∞.
        """
        roots = self._roots(values, distinct(self._roots, values, rows))
        roots[np.isinf(roots)] = np.nan
        found = [roots]
        for programs in self._nonlinear:
            count = max(distinct(programs[0], values, rows), len(end), roots.shape[1])
            marks = np.broadcast_to(np.fmax(np.fmin(roots, end), start), (len(roots), count))
            found.append(_scan(*programs, values, start, np.broadcast_to(end, count), marks))
        return stacked(found)

    def _slope(self, node: Node) -> Node:
        return self._t.graph.gradient(node, [self._t])[0]

    def _lines(self, node: Node) -> list[Node] | None:
        """Return the linear pieces of a node that is piecewise linear in t, or None if it is not or has too many."""
        graph, t = self._t.graph, self._t
        choices = {t: [t]}
        for part in _functions_of_time([node], t):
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
    """Stack arrays of the shapes (any number, rows or 1), broadcasting over the rows."""
    rows = max(part.shape[1] for part in parts)
    return np.vstack([np.broadcast_to(part, (len(part), rows)) for part in parts])


def distinct(program: Program, values: Values, rows: int) -> int:
    """Return the number of rows to evaluate, which is 1 if the program reads nothing that differs between them."""
    return rows if any(isinstance(values.get(name), np.ndarray) for name in program.inputs) else 1


def _scan(
    function: Program, slope: Program, speed: Program, values: Values, start: float, end: Floats, marks: Floats
) -> Floats:
    """Return the function's zeros between the start and the end, as (zeros, rows), padded with NaN.

    They are bracketed on a grid with `speed` cells per unit of time. The function's extrema and the `marks`, of the
    shape (marks, rows), are added to the grid, so that two close zeros are both found.
    """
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
        extrema = np.fmin(_zeros(_sides(slope, here), grid), grid[-1])
        grid = np.sort(np.vstack([grid, extrema, marks[:, part]]), axis=0)
        parts.append(_zeros(_sides(function, here), grid))
    most = max(map(len, parts))
    found = np.hstack([np.pad(part, ((0, most + 1 - len(part)), (0, 0)), constant_values=np.nan) for part in parts])
    found[-1, crowded] = -np.inf
    return found


def _sides(program: Program, values: Values) -> Callable[[Floats, np.ndarray], np.ndarray]:
    own = {name: values[name] for name in program.inputs if name != "t"}
    return lambda times, rows: program(select(own, rows) | {"t": times}, len(times))[0] >= 0


def _zeros(side: Callable[[Floats, np.ndarray], np.ndarray], grid: Floats) -> Floats:
    """Bisect each cell of the `grid`, (points, rows), in which the sign changes. Return (zeros, rows), NaN-padded."""
    points, rows = grid.shape
    sides = side(grid.ravel(), np.tile(np.arange(rows), points)).reshape(grid.shape)
    changes = sides[1:] != sides[:-1]
    cell, row = np.nonzero(changes)
    low, high, before = grid[cell, row], grid[cell + 1, row], sides[cell, row]
    for _ in range(_BISECTIONS if len(row) else 0):
        middle = (low + high) / 2
        same = side(middle, row) == before
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    found = np.full((changes.sum(axis=0).max(), rows), np.nan)
    found[changes.cumsum(axis=0)[cell, row] - 1, row] = high
    return found
