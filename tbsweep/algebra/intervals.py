"""Interval arithmetic on expression graphs (Moore 1966): bounds on a node while some others range over intervals.

The bounds are nodes themselves, so they are compiled like any formula. They are not rounded outwards, since they only
guide the choice of steps. They saturate at ±HUGE, so that an overflow cannot turn them into NaN.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from tbsweep.algebra.graph import Node, Operand, ancestors
from tbsweep.algebra.staircase import staircase_of

HUGE = 1e150  # a product of two such numbers is still finite
_RISING = ("exp", "expm1", "tanh", "step", "floor")


class Interval(NamedTuple):
    """A lower and an upper bound. They are one node if the value does not vary."""

    low: Node
    high: Node


class Enclosures:
    """Computes the natural interval extension of any node, given the `ranges` of some of the nodes in it."""

    def __init__(self, ranges: Mapping[Node, Interval]) -> None:
        self._known = dict(ranges)

    def __call__(self, node: Node) -> Interval:
        for part in () if node in self._known else ancestors([node]):
            if part not in self._known:
                varies = any(self._known[arg] != (arg, arg) for arg in part.args)
                self._known[part] = self._enclosure(part) if varies else Interval(part, part)
        return self._known[node]

    def _enclosure(self, node: Node) -> Interval:
        """Return the bounds of a node from those of its arguments."""
        a, b = self._known[node.args[0]], self._known[node.args[-1]]
        if node.op == "mul" and node.args[0] is node.args[1]:
            size = absolute(a)
            return _saturated(size.low * size.low, size.high * size.high)
        return _operation(node.op, a, b)


class TimeEnclosures(Enclosures):
    """Bounds for one input t between `first` and `last`.

    The natural extension is far too wide for a polynomial whose terms cancel, such as t² − 4000·t + 2000². So the
    bounds of a sum of polynomials are narrowed by the mean value form.
    """

    def __init__(self, t: Node, first: Node, last: Node) -> None:
        super().__init__({t: Interval(first, last)})
        self._natural = Enclosures(self._known)
        self._t, self._centre, self._radius = t, (first + last) / 2, (last - first) / 2
        self._polynomials = {t}

    def _enclosure(self, node: Node) -> Interval:
        bounds, graph = super()._enclosure(node), node.graph
        varying = [arg for arg in node.args if self._known[arg] != (arg, arg)]
        is_polynomial = node.op in ("add", "sub", "mul", "neg") or (node.op == "div" and node.args[1] not in varying)
        if not is_polynomial or not self._polynomials.issuperset(varying):
            return bounds
        self._polynomials.add(node)
        if node.op == "mul" or len(varying) < 2:
            return bounds
        (middle,) = graph.substitute([node], {self._t: self._centre})
        reach = self._radius * absolute(self._natural(graph.gradient(node, [self._t])[0])).high
        return Interval(graph.apply("max", bounds.low, middle - reach), graph.apply("min", bounds.high, middle + reach))


def absolute(a: Interval) -> Interval:
    """Return the bounds of |a|."""
    graph = a.low.graph
    return Interval(graph.fold("max", (a.low, -a.high, 0), 0), graph.apply("max", -a.low, a.high))


def clipped(x: Node, low: Operand, high: Operand) -> Node:
    """Return x, limited to the range from `low` to `high`."""
    return x.graph.apply("min", x.graph.apply("max", x, low), high)


def _operation(op: str, a: Interval, b: Interval) -> Interval:
    """Return the bounds of one operation. A function of one argument ignores b."""
    graph = a.low.graph
    match op:
        case "add":
            return Interval(a.low + b.low, a.high + b.high)
        case "sub":
            return Interval(a.low - b.high, a.high - b.low)
        case "neg":
            return Interval(-a.high, -a.low)
        case "mul":
            products = list(dict.fromkeys(x * y for x in a for y in b))
            return _saturated(graph.fold("min", products, 0), graph.fold("max", products, 0))
        case "div":
            return _operation("mul", a, _reciprocal(b))
        case "abs":
            return absolute(a)
        case "min" | "max":
            return Interval(graph.apply(op, a.low, b.low), graph.apply(op, a.high, b.high))
        case "sqrt" | "log":
            return _saturated(*(graph.apply(op, graph.apply("max", x, 0)) for x in a))
        case "xlogy":
            return _operation("mul", a, _operation("log", b, b))
        case "pow":
            return _power(a, b)
        case "mod":
            return _remainder(a, b)
        case "sin" | "cos":
            return _wave(op, a)
    if table := staircase_of(op):
        return Interval(graph.lift(min(table.heights)), graph.lift(max(table.heights)))
    if op not in _RISING:
        raise NotImplementedError(f"no bounds of {op}")
    return _saturated(*(graph.apply(op, x) for x in a))


def _saturated(low: Node, high: Node) -> Interval:
    return Interval(clipped(low, -HUGE, HUGE), clipped(high, -HUGE, HUGE))


def _reciprocal(a: Interval) -> Interval:
    graph, bounds = a.low.graph, _saturated(1 / a.high, 1 / a.low)
    if a.low is a.high:
        return bounds
    pole = HUGE * (2 * graph.apply("step", -a.low) * graph.apply("step", a.high) - 1)  # HUGE if a may be 0, else −HUGE
    return Interval(graph.apply("min", bounds.low, -pole), graph.apply("max", bounds.high, pole))


def _power(base: Interval, exponent: Interval) -> Interval:
    """Bound the power's size by exp(exponent·log|base|). A negative base with an odd exponent makes it negative."""
    graph, size = base.low.graph, absolute(base)
    logarithm = _operation("mul", exponent, _operation("log", size, size))
    low, high = _operation("exp", logarithm, logarithm)
    odd = graph.apply("step", graph.apply("mod", exponent.low, 2) - 1) if exponent.low is exponent.high else graph.one
    negative, only_negative = (odd * (1 - graph.apply("step", x)) for x in base)
    return Interval((1 - negative) * low - negative * high, (1 - only_negative) * high - only_negative * low)


def _remainder(a: Interval, b: Interval) -> Interval:
    """Bound a − b·floor(a/b), which also lies between 0 and b."""
    graph, quotient = a.low.graph, _operation("div", a, b)
    low, high = _operation("sub", a, _operation("mul", b, _operation("floor", quotient, quotient)))
    least, most = graph.apply("min", b.low, 0), graph.apply("max", b.high, 0)
    return Interval(graph.apply("max", low, least), graph.apply("min", high, most))


def _wave(op: str, phase: Interval) -> Interval:
    """Bound a sine or a cosine by its values at the ends, unless a crest or a trough lies between them."""
    graph = phase.low.graph
    ends, crest = [graph.apply(op, x) for x in phase], math.pi / 2 if op == "sin" else 0.0

    def passes(angle: float) -> Node:
        """Return 1 if the phase passes the angle in any turn, and −1 if not."""
        before, after = (graph.apply("floor", (x - angle) / math.tau) for x in phase)
        return 2 * graph.apply("min", after - before, 1) - 1

    return Interval(
        graph.fold("min", [*ends, -passes(crest + math.pi)], 0), graph.fold("max", [*ends, passes(crest)], 0)
    )
