"""Expression graphs with shared subexpressions, automatic differentiation and zero tests.

The graph is hash-consed: the same operation on the same arguments always gives the same node. Derivatives are new
nodes, built by reverse-mode or forward-mode differentiation (Griewank and Walther 2008).

Equality is decided by polynomial identity testing (Schwartz 1980). Each node carries a fingerprint, which is its value
modulo a large prime at one pseudo-random point. Two rational functions with the same fingerprint are the same function,
except with a probability of about degree/2^89. So S/N at a disease-free state becomes exactly 1, and a coefficient that
cancels becomes exactly 0, without any symbolic simplification. The fingerprint of any other function, such as exp, is a
hash of its arguments' fingerprints, so identities such as exp(a)·exp(b) = exp(a + b) are not recognized.
"""

from __future__ import annotations

import hashlib
import heapq
import itertools
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

from tbsweep.algebra.staircase import staircase_of

PRIME = 2**89 - 1  # a Mersenne prime, large enough that no two fingerprints agree by chance


def _hashed(text: str) -> int:
    """Return a pseudo-random residue that depends only on the text, and so is the same in every process."""
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=16).digest()) % PRIME


class Node:
    """An input (`value` is its name), a constant (`value` is a Fraction), or the operation `op` on `args`.

    `depth` is the length of the longest path from a leaf. Make nodes through a `Graph` or by arithmetic on other nodes.
    """

    __slots__ = ("args", "depth", "fingerprint", "graph", "number", "op", "value")

    def __init__(self, graph: Graph, op: str, args: tuple[Node, ...], value: Any, fingerprint: int) -> None:
        self.graph, self.op, self.args, self.value, self.fingerprint = graph, op, args, value, fingerprint
        self.number = next(graph.numbers)  # the order of creation, so a node's number is above its arguments'
        self.depth: int = 1 + max(args[0].depth, args[-1].depth) if args else 0

    def __bool__(self) -> bool:
        """Return False if the node is identically zero."""
        return self.fingerprint != 0

    def __add__(self, other: Operand) -> Node:
        return self.graph.apply("add", self, other)

    def __sub__(self, other: Operand) -> Node:
        return self.graph.apply("sub", self, other)

    def __rsub__(self, other: Operand) -> Node:
        return self.graph.apply("sub", other, self)

    def __mul__(self, other: Operand) -> Node:
        return self.graph.apply("mul", self, other)

    def __truediv__(self, other: Operand) -> Node:
        return self.graph.apply("div", self, other)

    def __rtruediv__(self, other: Operand) -> Node:
        return self.graph.apply("div", other, self)

    def __neg__(self) -> Node:
        return self.graph.apply("neg", self)

    def __abs__(self) -> Node:
        return self.graph.apply("abs", self.args[0] if self.op == "neg" else self)

    def __pow__(self, exponent: Operand) -> Node:
        """Expand a constant whole or half exponent by repeated squaring, which keeps the fingerprint exact."""
        power = self.graph.lift(exponent)
        if power.op != "const" or power.value.denominator > 2 or abs(power.value) > 1000:
            return self.graph.apply("pow", self, power)
        if power.value < 0:
            return 1 / self**-power.value
        if power.value.denominator == 2:
            return self.graph.apply("sqrt", self) ** power.value.numerator
        if power.value < 2:
            return self if power.value else self.graph.one
        half = self ** (power.value // 2)
        return half * half * self if power.value % 2 else half * half

    __radd__ = __add__
    __rmul__ = __mul__


Operand = Node | int | float | Fraction


class Serializable:
    """The base of every dataclass that holds nodes and is stored as JSON with a model's equations."""


class Graph:
    """Creates nodes, and keeps one node for each distinct operation (hash-consing).

    Threads may share a graph. If two of them create equal nodes at once, both get the one that was registered first.
    """

    def __init__(self) -> None:
        self.numbers = itertools.count()
        self._interned: dict[tuple[Any, ...], Node] = {}  # by operation and arguments
        self._leaves: dict[int, Node] = {}  # the inputs and a few small constants, by fingerprint
        for value in (0, 1, -1, 2, Fraction(1, 2), Fraction(-1, 2)):
            node = self.lift(value)
            self._leaves[node.fingerprint] = node
        self.zero, self.one = self.lift(0), self.lift(1)

    def input(self, name: str) -> Node:
        """Return the input of this name."""
        if ("input", name) not in self._interned:
            node = self._interned.setdefault(("input", name), Node(self, "input", (), name, _hashed(name)))
            self._leaves[node.fingerprint] = node
        return self._interned["input", name]

    def inputs(self, prefix: str, count: int) -> list[Node]:
        """Return numbered inputs, such as x0, x1, … for the prefix x."""
        return [self.input(f"{prefix}{i}") for i in range(count)]

    def lift(self, value: Operand) -> Node:
        """Return a number as an exact rational constant. A node is returned unchanged."""
        if isinstance(value, Node):
            return value
        if ("const", value) not in self._interned:
            exact = Fraction(value)
            fingerprint = exact.numerator * pow(exact.denominator, -1, PRIME) % PRIME
            self._interned.setdefault(("const", value), Node(self, "const", (), exact, fingerprint))
        return self._interned["const", value]

    def apply(self, op: str, *operands: Operand) -> Node:
        """Return the node of one operation, such as "add" or "exp".

        The operands of a sum or a product are sorted by their order of creation, so that a + b and b + a are one node.
        """
        args = tuple(map(self.lift, operands))
        if op in ("add", "mul") and args[0].number > args[1].number:
            args = args[::-1]
        key = (op, *args)
        node = self._interned.get(key)
        return self._interned.setdefault(key, self._create(op, args)) if node is None else node

    def _create(self, op: str, args: tuple[Node, ...]) -> Node:
        """Build a new node, unless an existing simpler node is the same function or a rewriting rule applies."""
        fingerprint = fingerprint_of(op, args[0].fingerprint, args[-1].fingerprint)
        if fingerprint in self._leaves:
            return self._leaves[fingerprint]
        for arg in args:
            for part in (arg, *arg.args):
                if part.fingerprint == fingerprint:
                    return part
        first, last = args[0], args[-1]
        if op == "neg" and first.op == "const":
            return self.lift(-first.value)
        if op == "floor" and first.op == "const":
            return self.lift(first.value // 1)
        if op == "mod" and first.op == last.op == "const" and last:
            return self.lift(first.value % last.value)
        if first.op == "const" and (table := staircase_of(op)):
            return self.lift(table.at(first.value))
        if op == "sub" and last.op == "floor" and last.args[0] is first:  # in this form it is known to repeat
            return self.apply("mod", first, 1)
        # 1 − exp(−x) cancels for a small x, as when few are infected.
        if op == "sub" and first is self.one and last.op == "exp":
            return -self.apply("expm1", *last.args)
        if op == "sub" and not first:
            return -last
        if op in ("add", "sub") and last.op == "neg":
            return first - last.args[0] if op == "add" else first + last.args[0]
        if op == "add" and first.op == "neg":
            return last - first.args[0]
        if op in ("mul", "div"):  # a minus sign moves outwards, where a sum can absorb it
            if first.op == "neg" or first.value == -1:
                return -self.apply(op, -first, last)
            if last.op == "neg" or last.value == -1:
                return -self.apply(op, first, -last)
        return Node(self, op, args, None, fingerprint)

    def sum(self, terms: Iterable[Operand]) -> Node:
        """Return the sum of the terms, which is 0 if there are none."""
        return self.fold("add", terms, self.zero)

    def product(self, factors: Iterable[Operand]) -> Node:
        """Return the product of the factors, which is 1 if there are none."""
        return self.fold("mul", factors, self.one)

    def fold(self, op: str, operands: Iterable[Operand], empty: Operand) -> Node:
        """Combine the operands from left to right with a binary operation. Return `empty` if there are none."""
        nodes = [self.lift(operand) for operand in operands]
        return reduce(lambda a, b: self.apply(op, a, b), nodes) if nodes else self.lift(empty)

    def substitute(self, nodes: Sequence[Node], replacements: Mapping[Node, Operand]) -> list[Node]:
        """Return the nodes with all the replacements made at once."""
        new = {node: self.lift(value) for node, value in replacements.items()}
        for node in ancestors(nodes):
            if node not in new and any(arg in new for arg in node.args):
                new[node] = self.apply(node.op, *(new.get(arg, arg) for arg in node.args))
        return [new.get(node, node) for node in nodes]

    def gradient(self, result: Node, inputs: Sequence[Node]) -> list[Node]:
        """Return the partial derivatives of one result with respect to the inputs, by reverse-mode differentiation."""
        order = ancestors([result])
        active = set(inputs)
        for node in order:
            if any(arg in active for arg in node.args):
                active.add(node)
        derivatives = self.partials(result, set(inputs), active)
        return [derivatives.get(node, self.zero) for node in inputs]

    def partials(self, result: Node, variables: Container[Node], active: Container[Node]) -> dict[Node, Node]:
        """Run the reverse sweep, and return the derivative with respect to each of the `variables` that it reaches.

        A variable may be any node, and the sweep does not continue into its arguments. `active` holds the variables and
        all the nodes that depend on one.
        """
        adjoint, derivatives = {result: self.one}, {}
        queue = [_reverse_order(result)] if result in active else []
        while queue:
            node = heapq.heappop(queue)[-1]
            if node in variables:
                derivatives[node] = adjoint[node]
                continue
            for position, arg in enumerate(node.args):
                if arg in active:
                    if arg not in adjoint:
                        heapq.heappush(queue, _reverse_order(arg))
                    adjoint[arg] = adjoint.get(arg, self.zero) + self._chain_rule(node, position, adjoint[node])
        return derivatives

    def tangents(self, results: Sequence[Node], direction: Mapping[Node, Node]) -> list[Node]:
        """Return the directional derivatives of the results, by forward-mode differentiation.

        `direction` gives the tangent of each input that changes.
        """
        tangent = dict(direction)
        for node in ancestors(results):
            if parts := [self._chain_rule(node, k, tangent[arg]) for k, arg in enumerate(node.args) if arg in tangent]:
                tangent[node] = self.sum(parts)
        return [tangent.get(node, self.zero) for node in results]

    def jacobian(self, results: Sequence[Node], inputs: Sequence[Node]) -> list[list[Node]]:
        """Return the Jacobian matrix, with one row for each result and one column for each input."""
        return [self.gradient(result, inputs) for result in results]

    def _chain_rule(self, node: Node, position: int, adjoint: Node) -> Node:
        """Return `adjoint` times the derivative of the node with respect to its argument at `position`."""
        a, b = node.args[0], node.args[-1]
        match node.op, position:
            case ("add", _) | ("sub", 0):
                return adjoint
            case ("sub", 1) | ("neg", _):
                return -adjoint
            case "mul", _:
                return adjoint * node.args[1 - position]
            case "div", _:
                return -(adjoint / b * node) if position else adjoint / b
            case "pow", 0:
                return adjoint * b * a ** (b - 1)
            case "pow", 1:
                return adjoint * self.apply("xlogy", node, a)
            case "exp", _:
                return adjoint * node
            case "expm1", _:
                return adjoint * self.apply("exp", a)
            case "log", _:
                return adjoint / a
            case "sin", _:
                return adjoint * self.apply("cos", a)
            case "cos", _:
                return -(adjoint * self.apply("sin", a))
            case "tanh", _:
                return adjoint * (1 - node * node)
            case "abs", _:
                return adjoint * (2 * self.apply("step", a) - 1)
            case "sqrt", _:
                return adjoint / (2 * node)
            case "min" | "max", _:
                margin = a - b if node.op == "max" else b - a
                # At a tie the non-constant argument is chosen, so that max(0, I) has the derivative 1 at I = 0.
                first = 1 - self.apply("step", -margin) if a.op == "const" else self.apply("step", margin)
                return adjoint * (1 - first if position else first)
            case "xlogy", _:
                return adjoint * a / b if position else self.apply("xlogy", adjoint, b)
            case "mod", _:
                return -(adjoint * self.apply("floor", a / b)) if position else adjoint
        if node.op in ("step", "floor") or staircase_of(node.op):
            return self.zero
        raise NotImplementedError(f"no derivative of {node.op}")


def _reverse_order(node: Node) -> tuple[int, int, int, Node]:
    """Return the sort key of the reverse sweep, which puts a result before its arguments.

    The order decides how the adjoints are rounded, so it must not depend on which nodes were built first.
    """
    return -node.depth, node.fingerprint, node.number, node


def fingerprint_of(op: str, a: int, b: int) -> int:
    """Return the fingerprint of an operation from those of its first and last argument."""
    match op:
        case "add":
            return (a + b) % PRIME
        case "sub":
            return (a - b) % PRIME
        case "mul":
            return a * b % PRIME
        case "neg":
            return -a % PRIME
        case "div" if b:
            return a * pow(b, -1, PRIME) % PRIME
        case "sqrt" | "abs" | "floor" if a in (0, 1):
            return a
        case "exp" | "cos" | "step" if a == 0:
            return 1
        case "sin" | "tanh" if a == 0:
            return 0
        case "expm1":
            return (fingerprint_of("exp", a, a) - 1) % PRIME
        case "mod":
            quotient = fingerprint_of("div", a, b)
            return (a - b * fingerprint_of("floor", quotient, quotient)) % PRIME
        case "log" if a == 1:
            return 0
        case "min" | "max" if a == b:
            return a
    return _hashed(f"{op} {a} {b}")


def residues(
    order: Sequence[Node], inputs: Mapping[Node, int], rules: Mapping[Node, Callable[..., int]] | None = None
) -> dict[Node, int]:
    """Return the fingerprints that the nodes have at another point, where `inputs` have the given residues.

    `order` lists each node after its arguments, as `ancestors` does. A node that is in `rules` gets the result of its
    rule, which is called with the residues so far.
    """
    known: dict[Node, int] = {}
    for node in order:
        if rules and node in rules:
            known[node] = rules[node](known)
        elif node.args:
            known[node] = fingerprint_of(node.op, known[node.args[0]], known[node.args[-1]])
        else:
            known[node] = inputs.get(node, node.fingerprint)
    return known


def same(a: Node, b: Node) -> bool:
    """Return whether two nodes are the same function."""
    return a.fingerprint == b.fingerprint


def ancestors(nodes: Iterable[Node]) -> list[Node]:
    """Return the nodes and all those from which they are computed, in topological order: arguments come first."""
    seen = set(nodes)
    stack = list(seen)
    while stack:
        for arg in stack.pop().args:
            if arg not in seen:
                seen.add(arg)
                stack.append(arg)
    return sorted(seen, key=lambda node: node.number)


def inputs_of(nodes: Iterable[Node]) -> set[Node]:
    """Return the inputs from which the nodes are computed."""
    return {node for node in ancestors(nodes) if node.op == "input"}
