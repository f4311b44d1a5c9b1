"""Split right-hand sides into inflow minus outflow, both non-negative (the production–destruction form).

The split is propagated through the expression graph by the rules of signs. Brackets are not multiplied out, so shared
subexpressions stay shared. The state is assumed to be non-negative.
"""

from collections.abc import Collection, Mapping, Sequence

from tbsweep.algebra.graph import Node, ancestors
from tbsweep.algebra.rounding import Rounding

Pair = tuple[Node, Node]  # the positive and the negative part of a node, which is the first minus the second


class InflowOutflow:
    """Splits `functions` of the inputs `state` and of parameters.

    `factors` lists the subexpressions that depend on the parameters alone. Their signs decide whether a term is an
    inflow or an outflow, or is switched off as min(0, S) is. They can differ between parameter values, so the caller
    supplies them.
    """

    def __init__(self, functions: Sequence[Node], state: Collection[Node], rounding: Rounding) -> None:
        self._functions, self._rounding = functions, rounding
        state_dependent = set(state)
        self._order = []
        for node in ancestors(functions):
            if node in state_dependent or not state_dependent.isdisjoint(node.args):
                state_dependent.add(node)
                self._order.append(node)
        read = (arg for node in self._order for arg in node.args)
        self.factors = [node for node in dict.fromkeys([*functions, *read]) if node not in state_dependent]

    def __call__(self, factors: Mapping[Node, Pair]) -> list[Pair]:
        """Return the inflow and outflow of each function, given the two parts of each factor, one of which is 0."""
        known = dict(factors)
        for node in self._order:
            pair = _split(node.op, known[node.args[0]], known[node.args[-1]]) if node.op in _ARITHMETIC else None
            known[node] = pair or self._split_by_sign(node)
        return [known[function] for function in self._functions]

    def _split_by_sign(self, node: Node) -> Pair:
        """Split a node to which no rule of signs applies into max(node, 0) and max(−node, 0)."""
        graph = node.graph
        if self._rounding.is_non_negative(node):
            return node, graph.zero
        return graph.apply("max", node, 0), graph.apply("max", -node, 0)


_ARITHMETIC = ("add", "sub", "neg", "mul", "div")


def _split(op: str, a: Pair, b: Pair) -> Pair | None:
    """Return the two parts of an operation from those of its arguments, or None if a divisor has both parts."""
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
