"""Right-hand sides as inflow less outflow, both non-negative, with their brackets and shared quantities kept."""

from collections.abc import Collection, Mapping, Sequence

from tbsweep.algebra.graph import Node, ancestors
from tbsweep.algebra.rounding import Rounding

Pair = tuple[Node, Node]


class InflowOutflow:
    """`factors` are the parts in the parameters alone. Their signs decide on which side a term stands."""

    def __init__(self, functions: Sequence[Node], state: Collection[Node], rounding: Rounding) -> None:
        self._functions, self._rounding = functions, rounding
        moving = set(state)
        self._order = []
        for node in ancestors(functions):
            if node in moving or not moving.isdisjoint(node.args):
                moving.add(node)
                self._order.append(node)
        read = (arg for node in self._order if node.op in _ARITHMETIC for arg in node.args)
        self.factors = [node for node in dict.fromkeys([*functions, *read]) if node not in moving]

    def __call__(self, factors: Mapping[Node, Pair]) -> list[Pair]:
        """From the two sides of each factor, of which one is 0, those of each function."""
        known = dict(factors)
        for node in self._order:
            pair = _combined(node.op, known[node.args[0]], known[node.args[-1]]) if node.op in _ARITHMETIC else None
            known[node] = pair or self._whole(node)
        return [known[function] for function in self._functions]

    def _whole(self, node: Node) -> Pair:
        graph = node.graph
        if self._rounding.is_non_negative(node):
            return node, graph.zero
        return graph.apply("max", node, 0), graph.apply("max", -node, 0)


_ARITHMETIC = ("add", "sub", "neg", "mul", "div")


def _combined(op: str, a: Pair, b: Pair) -> Pair | None:
    match op:
        case "neg":
            return a[1], a[0]
        case "add":
            return a[0] + b[0], a[1] + b[1]
        case "sub":
            return a[0] + b[1], a[1] + b[0]
        case "mul":
            return a[0] * b[0] + a[1] * b[1], a[0] * b[1] + a[1] * b[0]
        case "div" if not b[1]:
            return a[0] / b[0], a[1] / b[0]
        case "div" if not b[0]:
            return a[1] / b[1], a[0] / b[1]
    return None
