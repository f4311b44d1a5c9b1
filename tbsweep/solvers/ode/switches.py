"""Find the times at which a function of t has a jump or a kink, so that no step crosses one.

A *switch* is a time at which the argument of `step`, `abs`, `min`, `max`, `floor`, `mod` or a table passes from one
branch to the next. If that argument is piecewise linear in t, the times are expressions in the parameters. Otherwise
interval arithmetic isolates them, and bisection locates them. A graph input whose name starts with "x" is taken to be
part of the state.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import product

import numpy as np

from tbsweep.algebra.graph import Node, ancestors, inputs_of
from tbsweep.algebra.intervals import TimeEnclosures
from tbsweep.algebra.staircase import Staircase, staircase_of
from tbsweep.compiled.program import Floats, Program, Values
from tbsweep.solvers.ode.cells import MOST_CELLS, MUST_SPLIT, Cells, by_row, cell_inputs, subdivided

MOST_SWITCHES = 20_000  # of one nonlinear argument, in one row
_KINKS = ("abs", "min", "max")
_NEAR = 2e-15  # the relative distance within which rounding cannot tell two times apart
_MOST_PIECES = 16  # an argument with more linear pieces is treated as nonlinear
_DOUBTFUL_CELLS = 512  # that are followed in a row, beside those that its sines and its other switches explain
_BISECTIONS = 64  # enough to narrow a cell to neighbouring floats
_RADIANS = 0.5  # the most that the phase of a sine may advance in a step
_OFF_CENTRE = 0.381966011250105  # a fraction of a cell at which no function has a zero by design


def functions_of_time(nodes: Sequence[Node], t: Node) -> list[Node]:
    """Return the subexpressions that depend on the time and not on the state, with arguments first."""
    of_time, of_state = {t}, set[Node]()
    order = ancestors(nodes)
    for node in order:
        if (node.op == "input" and node.value.startswith("x")) or not of_state.isdisjoint(node.args):
            of_state.add(node)
        elif not of_time.isdisjoint(node.args):
            of_time.add(node)
    return [node for node in order if node in of_time and node.args]


def jumps(node: Node) -> bool:
    """Tell whether the node's own operation is discontinuous."""
    return node.op in ("step", "floor", "mod") or staircase_of(node.op) is not None


def switches_on_state(nodes: Sequence[Node]) -> list[Node]:
    """Return the jumps and kinks that depend on the state, so that their times are not known beforehand."""
    non_smooth = (node for node in ancestors(nodes) if jumps(node) or node.op in _KINKS)
    return [node for node in non_smooth if any(part.value.startswith("x") for part in inputs_of([node]))]


def frozen(nodes: Sequence[Node], t: Node, middle: Node) -> list[Node]:
    """Return the nodes for an interval between two switches, with each jump in time held on its branch at `middle`.

    The result is continuous up to both ends of the interval, where the integrator also evaluates it.
    """
    return _on_branches(nodes, t, lambda argument: t.graph.substitute([argument], {t: middle})[0])


def right_continuous(nodes: Sequence[Node], t: Node) -> list[Node]:
    """Return the nodes for evaluation at a stop, where an argument within rounding of a jump counts as on it."""
    return _on_branches(nodes, t, lambda argument: argument + _NEAR * abs(t * _slope(argument, t)))


def _on_branches(nodes: Sequence[Node], t: Node, moved: Callable[[Node], Node]) -> list[Node]:
    """Rebuild the nodes so that each jump in time chooses its branch by `moved(argument)` and not by its argument."""
    graph, new = t.graph, dict[Node, Node]()
    for node in filter(jumps, functions_of_time(nodes, t)):
        a, b = graph.substitute([node.args[0], node.args[-1]], new)
        new[node] = a - b * graph.apply("floor", moved(a / b)) if node.op == "mod" else graph.apply(node.op, moved(a))
    return graph.substitute(nodes, new)


def pace(nodes: Sequence[Node], t: Node) -> Node:
    """Return the least number of steps per unit of time that resolves every sine and cosine of time."""
    phases = (node.args[0] for node in functions_of_time(nodes, t) if node.op in ("sin", "cos"))
    return t.graph.fold("max", (abs(_slope(phase, t)) / _RADIANS for phase in phases), 0)


class Switches:
    """Analyses the nodes once, and then computes their switches for any rows."""

    def __init__(self, nodes: Sequence[Node], t: Node) -> None:
        roots: dict[int, Node] = {}
        self._searches: list[_Search] = []
        non_smooth = (node for node in functions_of_time(nodes, t) if jumps(node) or node.op in _KINKS)
        for argument, branch in dict.fromkeys(map(_branching, non_smooth)):
            if branch == "floor" or (lines := _lines(argument, t)) is None:
                self._searches.append(_Search(argument, branch, t))
                continue
            levels = table.knots if (table := staircase_of(branch)) else (0,)
            for line in lines:
                if slope := _slope(line, t):
                    (intercept,) = t.graph.substitute([line], {t: 0})
                    for root in ((level - intercept) / slope for level in levels):
                        roots.setdefault(root.fingerprint, root)
        self._roots, self.are_scanned = Program(list(roots.values())), bool(self._searches)

    def __call__(self, values: Values, rows: int, start: float, end: Floats) -> Floats:
        """Return the times, of the shape (switches, rows or 1), in no order and padded with NaN.

        `end` has the shape (rows or 1,). Times outside the span may be included. A row with too many holds −∞.
        """
        found = self._roots(values, distinct(self._roots, values, rows))
        found[np.isinf(found)] = np.nan
        for search in self._searches:  # The switches inside an argument come before its own.
            edges = stacked([np.full((1, 1), start), end[None], np.clip(found, start, end)])
            found = stacked([found, search(values, rows, edges)])
        return found


def _branching(node: Node) -> tuple[Node, str]:
    """Return the argument that decides a node's branch, and the rising operation that gives the branch's number."""
    first, last = node.args[0], node.args[-1]
    if table := staircase_of(node.op):
        return first, Staircase(table.knots, tuple(map(Fraction, range(len(table.heights))))).op
    if node.op in ("floor", "mod"):
        return first / last if node.op == "mod" else first, "floor"
    return first - last if node.op in ("min", "max") else first, "step"


def _slope(node: Node, t: Node) -> Node:
    return t.graph.gradient(node, [t])[0]


def _lines(node: Node, t: Node) -> list[Node] | None:
    """Return the linear pieces of a node that is piecewise linear in t, or None if it is not or has too many."""
    graph, choices = t.graph, {t: [t]}
    for part in functions_of_time([node], t):
        args = [choices.get(arg, [arg]) for arg in part.args]
        if part.op == "step":
            options = [graph.zero, graph.one]
        elif jumps(part):
            return None
        elif part.op in _KINKS:
            options = args[0] + ([-a for a in args[0]] if part.op == "abs" else args[1])
        else:
            options = [graph.apply(part.op, *operands) for operands in product(*args)]
        choices[part] = list(dict.fromkeys(options))
        if len(choices[part]) > _MOST_PIECES:
            return None
    lines = choices.get(node, [node])
    return None if t in inputs_of(_slope(line, t) for line in lines) else lines


class _Search:
    """Locates the times at which the operation `branch` of a nonlinear argument changes.

    A cell is halved until the argument's bounds lie on one branch, or until the bounds of its slope show that it is
    monotonic and its ends lie on neighbouring branches. So no two switches can hide between two points of a grid.
    """

    def __init__(self, argument: Node, branch: str, t: Node) -> None:
        graph, (first, last, middle) = t.graph, cell_inputs(t.graph)
        (smooth,), bounds = frozen([argument], t, middle), TimeEnclosures(t, first, last)
        inside = first + _OFF_CENTRE * (last - first)
        samples = [graph.substitute([smooth], {t: time})[0] for time in (first, inside, last)]
        (low, high), slope = bounds(smooth), bounds(_slope(smooth, t))
        may_switch = graph.apply("step", graph.apply(branch, high) - graph.apply(branch, low) - 1)
        may_turn = 1 - graph.apply("step", graph.apply("max", slope.low, -slope.high))
        # Two equal functions under min or max have a difference of 0, which no bounds can show.
        is_zero = graph.apply("step", -graph.sum(map(abs, samples))) if branch == "step" else graph.zero
        crossed = abs(graph.apply(branch, samples[-1]) - graph.apply(branch, samples[0]))
        several = graph.apply("step", crossed - 2)
        self._test = Program([graph.apply("max", may_switch * may_turn * (1 - is_zero), MUST_SPLIT * several), crossed])
        self._branch = Program([graph.apply(branch, smooth)])
        ends = (graph.substitute([pace([smooth], t)], {t: time})[0] for time in (first, last))
        self._steps = Program([graph.fold("max", ends, 0) * (last - first)])

    def __call__(self, values: Values, rows: int, edges: Floats) -> Floats:
        """Return the switches between the `edges`, which include every jump of the argument, as (times, rows or 1)."""
        count = max(distinct(self._test, values, rows), edges.shape[1])
        pieces = Cells.between(np.broadcast_to(edges, (len(edges), count)))
        steps = np.nan_to_num(pieces.evaluate(self._steps, values)[0], posinf=0)
        patience = _DOUBTFUL_CELLS + np.bincount(pieces.row, 4 + steps, count).astype(float)
        crowded = patience > MOST_CELLS * np.pi
        cells = Cells.joined([*subdivided(pieces, self._test, values, patience, crowded)])
        crowded |= np.bincount(cells.row, minlength=count) > MOST_SWITCHES
        cells = cells.only(~crowded[cells.row])
        return by_row(self._bisected(cells, values), cells.row, crowded)

    def _bisected(self, cells: Cells, values: Values) -> Floats:
        """Return the first time in each cell at which the branch is no longer that of its start, as (cells,)."""
        inputs, (low, high, row) = cells.inputs(self._branch, values), cells
        (before,) = self._branch(inputs | {"t": low}, len(row))
        for _ in range(_BISECTIONS if len(row) else 0):
            middle = (low + high) / 2
            same = self._branch(inputs | {"t": middle}, len(row))[0] == before
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        return high


def stacked(parts: Sequence[Floats]) -> Floats:
    """Stack arrays of the shapes (any number, rows or 1), broadcasting over the rows."""
    rows = max(part.shape[1] for part in parts)
    return np.vstack([np.broadcast_to(part, (len(part), rows)) for part in parts])


def distinct(program: Program, values: Values, rows: int) -> int:
    """Return the number of rows to evaluate, which is 1 if the program reads nothing that differs between them."""
    return rows if any(isinstance(values.get(name), np.ndarray) for name in program.inputs) else 1
