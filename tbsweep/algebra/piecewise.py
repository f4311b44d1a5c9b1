"""Build the graphs of functions that are defined piece by piece: steps, interpolations and switched products."""

import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise

from tbsweep.algebra.graph import Node, ancestors, inputs_of
from tbsweep.algebra.staircase import Staircase

# The length, relative to its time, that a segment of `interpolate` gets when its two ends coincide. It avoids 0/0.
_MIN_RAMP_LENGTH = 1e-13
_MIN_TABLE_POINTS = 6  # with fewer points, evaluating every segment costs less than searching for the right one
# The operations that can be undefined or overflow, each with the position of the argument that decides it.
_PARTIAL = {"sqrt": 0, "log": 0, "pow": 0, "exp": 0, "expm1": 0, "div": 1}
_MAX_EXACT_DEPTH = 8  # Deeper arithmetic is not searched for a constant value.
_EXACT: dict[str, Callable[..., Fraction]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "mod": operator.mod,
    "floor": lambda x: Fraction(x // 1),
}


def exact(node: Node) -> Fraction | None:
    """Return the value of a node that is arithmetic on numbers alone, and otherwise None.

    A ramp that has not begun is then exactly 0, whether it is written with min and max, abs, step or interpolate.
    """
    if node.op == "const":
        return Fraction(node.value)
    if node.op not in _EXACT or node.depth > _MAX_EXACT_DEPTH or (node.op in ("div", "mod") and not node.args[1]):
        return None
    values = [exact(arg) for arg in node.args]
    return None if None in values else _EXACT[node.op](*values)


def step(x: Node) -> Node:
    """Return the Heaviside function of x, with step(0) = 1. It is evaluated at once if x is constant."""
    value = exact(x)
    return x.graph.apply("step", x) if value is None else x.graph.lift(int(value >= 0))


def interpolated(x: Node, *points: Node) -> Node:
    """Return the piecewise linear function of x through `points`, which are x₁, y₁, x₂, y₂, ….

    The result is exact at the points and constant outside them.
    """
    if len(points) >= 2 * _MIN_TABLE_POINTS and all(point.op == "const" for point in points):
        knots, heights = ([point.value for point in points[k::2]] for k in (0, 1))
        if knots == sorted(knots) and not _of_state(x):
            return _looked_up(x, knots, heights)
    graph, value = x.graph, points[1]
    # Each segment is a weighted mean of the value so far and the next y.
    for (start, _), (end, end_value) in pairwise(zip(points[::2], points[1::2], strict=True)):
        offset, span = _difference(x, start), _difference(end, start)
        if not span:
            weight = step(offset)
        elif offset.op == span.op == "const":
            weight = graph.lift(min(max(offset.value / span.value, 0), 1))
        else:
            span = span if span.op == "const" else graph.apply("max", span, _MIN_RAMP_LENGTH * (1 + abs(start)))
            weight = graph.apply("min", graph.apply("max", offset / span, 0), 1)
        value = value * (1 - weight) + end_value * weight
    return value


def _looked_up(x: Node, knots: list[Fraction], heights: list[Fraction]) -> Node:
    """Return the interpolation as the line of x's own segment, whose three coefficients are staircases."""
    segments = pairwise(zip(knots, heights, strict=True))
    slopes = [(y2 - y1) / (x2 - x1) if x2 > x1 else Fraction(0) for (x1, y1), (x2, y2) in segments]
    columns = [knots[0], *knots], [heights[0], *heights], [Fraction(0), *slopes, Fraction(0)]
    tables = [Staircase(tuple(knots), tuple(column)) for column in columns]
    if (value := exact(x)) is not None:
        left, height, slope = (table.at(value) for table in tables)
        return x.graph.lift(height + slope * (value - left))
    lefts, levels, rises = (x.graph.apply(table.op, x) for table in tables)
    return levels + rises * (x - lefts)


def switched(factors: Sequence[Node], divides: Sequence[bool]) -> list[Node]:
    """Return the factors of a product, changed so that it is 0 wherever a factor that is made of steps is 0.

    In step(t − 5)·sqrt(t − 5) the root has no value before 5, and 0·NaN is NaN. So while the switch is off, the root
    gets the argument 1 instead. That keeps the derivatives finite too. `divides` marks the factors that are divisors.
    """
    is_switch = [not divisor and _is_switch(factor) for factor, divisor in zip(factors, divides, strict=True)]
    if not any(is_switch):
        return list(factors)
    graph = factors[0].graph
    switches = [factor for factor, chosen in zip(factors, is_switch, strict=True) if chosen]
    on, deciding = graph.product(map(_is_on, switches)), inputs_of(switches)

    def guarded(argument: Node, op: str) -> Node:
        """Leave alone what the switch cannot be about, so that a flow keeps one form in all its equations."""
        if deciding.isdisjoint(inputs_of([argument])) or (op == "div" and _of_state(argument)):
            return argument
        return on * argument + (1 - on)

    new: dict[Node, Node] = {}
    for node in ancestors(factor for factor, chosen in zip(factors, is_switch, strict=True) if not chosen):
        args = [new[arg] for arg in node.args]
        if node.op in _PARTIAL:
            args[_PARTIAL[node.op]] = guarded(args[_PARTIAL[node.op]], node.op)
        new[node] = graph.apply(node.op, *args) if args else node
    return [
        factor if chosen else guarded(new[factor], "div") if divisor else new[factor]
        for factor, chosen, divisor in zip(factors, is_switch, divides, strict=True)
    ]


def _is_switch(node: Node) -> bool:
    """Tell whether the node is made of step functions and numbers alone, by sums and products."""
    waiting, seen = [node], set()
    while waiting:
        part = waiting.pop()
        if part.op not in ("step", "const", "add", "sub", "mul", "neg"):
            return False
        if part.op != "step" and part not in seen:
            waiting += part.args
        seen.add(part)
    return any(part.op == "step" for part in seen)


def _is_on(switch: Node) -> Node:
    """Return a node that is 0 where the switch is 0, and 1 elsewhere."""
    return switch if "step" in (switch.op, (1 - switch).op) else 1 - step(-(switch * switch))


def _of_state(node: Node) -> bool:
    return any(part.value.startswith("x") for part in inputs_of([node]))


def _difference(a: Node, b: Node) -> Node:
    """Return a − b, as a constant if both are constants, so that a change that begins later is exactly 0."""
    return a.graph.lift(a.value - b.value) if a.op == b.op == "const" else a - b
