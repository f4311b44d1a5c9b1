"""Running error bounds for expression graphs (Higham 2002, section 3.3), built as graphs themselves.

The *magnitude* of an expression is its value with every term made positive: that of a − b is |a| + |b|. To first order,
the rounding error is at most a small multiple of the machine epsilon times the magnitude. So a value that is tiny
beside its magnitude cannot be told from zero. An expression that equals its magnitude is non-negative.

In a product or quotient of two differences, the relative errors add up. To multiply the magnitudes instead would square
the bound at each step of a Gaussian elimination, until a sound pivot looks like rounding error.
"""

from collections.abc import Collection, Iterable

from tbsweep.algebra.graph import Node, ancestors, same

_ROUNDING_RTOL = 1e-14  # the fraction of its magnitude that a few dozen roundings can leave of an exact zero


class Rounding:
    """Builds magnitudes and the tests that use them. Only the inputs in `signed` can be negative."""

    def __init__(self, signed: Collection[Node]) -> None:
        self._signed = signed
        self._magnitudes: dict[Node, Node] = {}

    def magnitude(self, node: Node) -> Node:
        """Return the node with every difference turned into a sum."""
        if node not in self._magnitudes:
            for part in ancestors([node]):
                if part not in self._magnitudes:
                    size = self._magnitude(part)
                    self._magnitudes[part] = part if same(size, part) else size
        return self._magnitudes[node]

    def is_non_negative(self, node: Node) -> bool:
        """Return whether the form of the expression proves that it is non-negative."""
        return self.magnitude(node) is node

    def absolute(self, node: Node) -> Node:
        """Return |node|, without an `abs` operation if the sign is known."""
        if self.is_non_negative(node):
            return node
        return -node if same(self.magnitude(node), -node) else abs(node)

    def cleaned(self, node: Node) -> Node:
        """Return a node that is exactly 0 where the value is within rounding error of 0, and unchanged elsewhere."""
        if not self._may_cancel(node):
            return node
        return node * node.graph.apply("step", abs(node) - _ROUNDING_RTOL * self.magnitude(node))

    def excess(self, nodes: Iterable[Node], tolerance: float) -> list[Node]:
        """Return |node| − tolerance·magnitude for each non-zero node. It is positive where the node differs from 0."""
        return [self.absolute(node) - tolerance * self.magnitude(node) for node in nodes if node]

    def _may_cancel(self, node: Node) -> bool:
        """Return whether the node has terms of both signs, so that it can be much smaller than its magnitude."""
        size = self.magnitude(node)
        return not (same(size, node) or same(size, -node))

    def _magnitude(self, node: Node) -> Node:
        """Return the magnitude of one node from those of its arguments."""
        if node.op == "const":
            return node.graph.lift(abs(node.value))
        if node.op == "input":
            return abs(node) if node in self._signed else node
        a, b = self._magnitudes[node.args[0]], self._magnitudes[node.args[-1]]
        match node.op:
            case "neg":
                return a
            case "add" | "sub":
                return a + b
            case "mul":
                if all(map(self._may_cancel, node.args)):
                    return a * abs(node.args[1]) + abs(node.args[0]) * b
                return a * b
            case "div":
                divisor = self.absolute(node.args[1])
                if all(map(self._may_cancel, node.args)):
                    return (a + abs(node) * b) / divisor
                return a / divisor * (b / divisor)
            case "exp" | "sqrt" | "step" | "abs":
                return node
        first, last = self.is_non_negative(node.args[0]), self.is_non_negative(node.args[-1])
        return node if {"pow": first, "min": first and last, "max": first or last}.get(node.op) else abs(node)
