"""Expressions as graph nodes, at one moment."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from itertools import pairwise

from tbsweep.algebra.graph import Graph, Node
from tbsweep.language.expressions import Expr

_SUDDEN = 1e-13  # of a time: the length of a piece of `interpolate` whose ends coincide in a row


class Reading:
    """`symbols` are the parameters and compartments at `time`, and `earlier` gives the reading a delay before it."""

    def __init__(
        self,
        definitions: Mapping[str, Expr],
        symbols: Mapping[str, Node],
        time: Node,
        earlier: "Callable[[Expr], Reading] | None" = None,
    ) -> None:
        self._graph, self._definitions, self._time, self._earlier = time.graph, definitions, time, earlier
        self._symbols = dict(symbols)

    def __call__(self, expr: Expr) -> Node:
        graph = self._graph
        match expr.op:
            case "number":
                return graph.lift(Fraction(expr.text))
            case "name":
                if expr.text not in self._symbols:
                    self._define(expr.text)
                return self._symbols[expr.text]
            case "time":
                return self._time
            case "lag":
                return (self._earlier(expr.args[1]) if self._earlier else self)(expr.args[0])
            case "mul":
                result = graph.one
                for arg in expr.args:
                    result = result / self(arg.args[0]) if arg.op == "inv" else result * self(arg)
                return result
        args = [self(arg) for arg in expr.args]
        match expr.op:
            case "pow":
                return args[0] ** args[1]
            case "add" | "min" | "max":
                return graph.fold(expr.op, args, 0)
            case "log10":
                return graph.apply("log", *args) / graph.apply("log", 10)
            case "step":
                return _step(*args)
            case "interpolate":
                return _interpolated(graph, *args)
        return graph.apply(expr.op, *args)

    def _define(self, name: str) -> None:
        """With those that it needs first, and without recursion, since definitions can form long chains."""
        waiting = [name]
        while waiting:
            expr = self._definitions[waiting[-1]]
            if missing := [used for used in _present_names(expr) if used not in self._symbols]:
                waiting += missing
            else:
                self._symbols[waiting.pop()] = self(expr)


def _present_names(expr: Expr) -> list[str]:
    if expr.op == "lag":
        return []
    return [expr.text] if expr.op == "name" else [name for arg in expr.args for name in _present_names(arg)]


def _difference(a: Node, b: Node) -> Node:
    """Of two dates a constant, so that what has not begun at the start is exactly 0."""
    return a.graph.lift(a.value - b.value) if a.op == b.op == "const" else a - b


def _step(x: Node) -> Node:
    x = _difference(*x.args) if x.op == "sub" else x
    if x.op == "add" and all(arg.op == "const" for arg in x.args):
        x = x.graph.lift(sum(arg.value for arg in x.args))
    return x.graph.lift(int(x.value >= 0)) if x.op == "const" else x.graph.apply("step", x)


def _interpolated(graph: Graph, x: Node, *points: Node) -> Node:
    """Each piece blends into the next value, so that the values at the points and outside them are exact."""
    value = points[1]
    for (start, _), (end, goal) in pairwise(zip(points[::2], points[1::2], strict=True)):
        past, span = _difference(x, start), _difference(end, start)
        if not span:
            share = _step(past)
        elif past.op == span.op == "const":
            share = graph.lift(min(max(past.value / span.value, 0), 1))
        else:
            span = span if span.op == "const" else graph.apply("max", span, _SUDDEN * (1 + abs(start)))
            share = graph.apply("min", graph.apply("max", past / span, 0), 1)
        value = value * (1 - share) + goal * share
    return value
