"""How much of a computed value can be rounding error, again as a graph."""

from collections.abc import Collection, Iterable

from tbsweep.algebra.graph import Node, ancestors, same

NOISE = 1e-14  # of a magnitude: what a few dozen roundings can leave of an exact zero


class Rounding:
    def __init__(self, signed: Collection[Node]) -> None:
        """`signed` are the inputs that can be negative."""
        self._signed = signed
        self._known: dict[Node, Node] = {}

    def magnitude(self, node: Node) -> Node:
        """The value with every difference turned into a sum. The rounding error is a small multiple of this."""
        if node not in self._known:
            for part in ancestors([node]):
                if part not in self._known:
                    size = self._magnitude(part)
                    self._known[part] = part if same(size, part) else size
        return self._known[node]

    def is_non_negative(self, node: Node) -> bool:
        """True only where the form of the expression shows it."""
        return self.magnitude(node) is node

    def absolute(self, node: Node) -> Node:
        if self.is_non_negative(node):
            return node
        return -node if same(self.magnitude(node), -node) else abs(node)

    def cleaned(self, node: Node) -> Node:
        """The value, or exactly 0 where nothing but rounding error is left of it."""
        size = self.magnitude(node)
        if same(size, node) or same(size, -node):
            return node
        return node * node.graph.apply("step", abs(node) - NOISE * size)

    def excess(self, nodes: Iterable[Node], tolerance: float) -> list[Node]:
        """For each node, a value that is positive when it differs from 0 by more than this share of its magnitude."""
        return [self.absolute(node) - tolerance * self.magnitude(node) for node in nodes if node]

    def _magnitude(self, node: Node) -> Node:
        if node.op == "const":
            return node.graph.lift(abs(node.value))
        if node.op == "input":
            return abs(node) if node in self._signed else node
        a, b = self._known[node.args[0]], self._known[node.args[-1]]
        match node.op:
            case "neg":
                return a
            case "add" | "sub":
                return a + b
            case "mul":
                return a * b
            case "div":
                divisor = self.absolute(node.args[1])
                return a / divisor * (b / divisor)
        plain = [self.is_non_negative(arg) for arg in node.args]
        if node.op in ("exp", "sqrt", "step", "abs"):
            return node
        return node if {"pow": plain[0], "min": all(plain), "max": any(plain)}.get(node.op) else abs(node)
