"""Expression graphs with shared subexpressions, exact derivatives and exact zero tests.

Each node carries a fingerprint: its value modulo a large prime at one pseudo-random point. Two rational functions with
the same fingerprint are the same function, up to a chance of about degree/2^89 (Schwartz 1980). So S/N at a
disease-free state becomes exactly 1, and a coefficient that cancels exactly 0, without any symbolic simplification.
"""

from __future__ import annotations

import hashlib
import heapq
import itertools
from collections.abc import Container, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

PRIME = 2**89 - 1


def _hashed(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=16).digest()) % PRIME


class Node:
    """An input (`value` is its name), a constant (`value` is a Fraction), or an operation on `args`."""

    __slots__ = ("args", "depth", "fingerprint", "graph", "number", "op", "value")

    def __init__(self, graph: Graph, op: str, args: tuple[Node, ...], value: Any, fingerprint: int) -> None:
        self.graph, self.op, self.args, self.value, self.fingerprint = graph, op, args, value, fingerprint
        self.number = next(graph.numbers)  # rises from arguments to results
        self.depth: int = 1 + max(args[0].depth, args[-1].depth) if args else 0

    def __bool__(self) -> bool:
        """False for a node that is identically zero."""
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


class Part:
    """The base of a dataclass that holds nodes and is stored with a model's equations."""


class Graph:
    """Threads may share one. Of two equal nodes that they make at once, the first that is entered serves both."""

    def __init__(self) -> None:
        self.numbers = itertools.count()
        self._known: dict[tuple[Any, ...], Node] = {}
        self._simplest: dict[int, Node] = {}  # fingerprint: an input or a small constant
        for value in (0, 1, -1, 2, Fraction(1, 2), Fraction(-1, 2)):
            node = self.lift(value)
            self._simplest[node.fingerprint] = node
        self.zero, self.one = self.lift(0), self.lift(1)

    def input(self, name: str) -> Node:
        if ("input", name) not in self._known:
            node = self._known.setdefault(("input", name), Node(self, "input", (), name, _hashed(name)))
            self._simplest[node.fingerprint] = node
        return self._known["input", name]

    def inputs(self, prefix: str, count: int) -> list[Node]:
        return [self.input(f"{prefix}{i}") for i in range(count)]

    def lift(self, value: Operand) -> Node:
        if isinstance(value, Node):
            return value
        if ("const", value) not in self._known:
            exact = Fraction(value)
            fingerprint = exact.numerator * pow(exact.denominator, -1, PRIME) % PRIME
            self._known.setdefault(("const", value), Node(self, "const", (), exact, fingerprint))
        return self._known["const", value]

    def apply(self, op: str, *operands: Operand) -> Node:
        args = tuple(map(self.lift, operands))
        if op in ("add", "mul") and args[0].number > args[1].number:
            args = args[::-1]
        key = (op, *args)
        node = self._known.get(key)
        return self._known.setdefault(key, self._create(op, args)) if node is None else node

    def _create(self, op: str, args: tuple[Node, ...]) -> Node:
        fingerprint = _fingerprint(op, args[0].fingerprint, args[-1].fingerprint)
        if fingerprint in self._simplest:
            return self._simplest[fingerprint]
        for arg in args:
            for part in (arg, *arg.args):
                if part.fingerprint == fingerprint:
                    return part
        first, last = args[0], args[-1]
        if op == "neg" and first.op == "const":
            return self.lift(-first.value)
        if op == "sub" and first is self.one and last.op == "exp":  # keeps its digits when the infected are few
            return -self.apply("expm1", *last.args)
        if op == "sub" and not first:
            return -last
        if op in ("add", "sub") and last.op == "neg":
            return first - last.args[0] if op == "add" else first + last.args[0]
        if op == "add" and first.op == "neg":
            return last - first.args[0]
        if op in ("mul", "div"):  # signs move outwards, where a sum absorbs them
            if first.op == "neg" or first.value == -1:
                return -self.apply(op, -first, last)
            if last.op == "neg" or last.value == -1:
                return -self.apply(op, first, -last)
        return Node(self, op, args, None, fingerprint)

    def sum(self, terms: Iterable[Operand]) -> Node:
        return self.fold("add", terms, self.zero)

    def product(self, factors: Iterable[Operand]) -> Node:
        return self.fold("mul", factors, self.one)

    def fold(self, op: str, operands: Iterable[Operand], empty: Operand) -> Node:
        nodes = [self.lift(operand) for operand in operands]
        return reduce(lambda a, b: self.apply(op, a, b), nodes) if nodes else self.lift(empty)

    def substitute(self, nodes: Sequence[Node], replacements: Mapping[Node, Operand]) -> list[Node]:
        new = {node: self.lift(value) for node, value in replacements.items()}
        for node in ancestors(nodes):
            if node not in new and any(arg in new for arg in node.args):
                new[node] = self.apply(node.op, *(new.get(arg, arg) for arg in node.args))
        return [new.get(node, node) for node in nodes]

    def gradient(self, result: Node, inputs: Sequence[Node]) -> list[Node]:
        """All the partial derivatives of one result, by reverse accumulation."""
        order = ancestors([result])
        active = set(inputs)
        for node in order:
            if any(arg in active for arg in node.args):
                active.add(node)
        slopes = self.partials(result, set(inputs), active)
        return [slopes.get(node, self.zero) for node in inputs]

    def partials(self, result: Node, stops: Container[Node], active: Container[Node]) -> dict[Node, Node]:
        """The derivatives by those of the `stops` that the result reads. Only `active` nodes depend on any."""
        adjoint, slopes = {result: self.one}, {}
        waiting = [_turn(result)] if result in active else []
        while waiting:
            node = heapq.heappop(waiting)[-1]
            if node in stops:
                slopes[node] = adjoint[node]
                continue
            for position, arg in enumerate(node.args):
                if arg in active:
                    if arg not in adjoint:
                        heapq.heappush(waiting, _turn(arg))
                    adjoint[arg] = adjoint.get(arg, self.zero) + self._pull_back(node, position, adjoint[node])
        return slopes

    def tangents(self, results: Sequence[Node], direction: Mapping[Node, Node]) -> list[Node]:
        """The derivatives along one direction of the inputs, by forward accumulation."""
        slope = dict(direction)
        for node in ancestors(results):
            if parts := [self._pull_back(node, k, slope[arg]) for k, arg in enumerate(node.args) if arg in slope]:
                slope[node] = self.sum(parts)
        return [slope.get(node, self.zero) for node in results]

    def jacobian(self, results: Sequence[Node], inputs: Sequence[Node]) -> list[list[Node]]:
        return [self.gradient(result, inputs) for result in results]

    def _pull_back(self, node: Node, position: int, adjoint: Node) -> Node:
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
                lead = a - b if node.op == "max" else b - a
                # At a tie the argument that can move is taken, so that max(0, I) has slope 1 at I = 0.
                first = 1 - self.apply("step", -lead) if a.op == "const" else self.apply("step", lead)
                return adjoint * (1 - first if position else first)
            case "xlogy", _:
                return adjoint * a / b if position else self.apply("xlogy", adjoint, b)
            case "step", _:
                return self.zero
        raise NotImplementedError(f"no derivative of {node.op}")


def _turn(node: Node) -> tuple[int, int, int, Node]:
    """Results before their arguments, in an order that does not depend on what was built first. Digits depend on it."""
    return -node.depth, node.fingerprint, node.number, node


def _fingerprint(op: str, a: int, b: int) -> int:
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
        case "sqrt" | "abs" if a in (0, 1):
            return a
        case "exp" | "cos" | "step" if a == 0:
            return 1
        case "sin" | "tanh" if a == 0:
            return 0
        case "expm1":
            return (_fingerprint("exp", a, a) - 1) % PRIME
        case "log" if a == 1:
            return 0
        case "min" | "max" if a == b:
            return a
    return _hashed(f"{op} {a} {b}")


def residues(order: Sequence[Node], inputs: Mapping[Node, int]) -> dict[Node, int]:
    """The fingerprints that the nodes would have if these inputs had other ones. `order` is from `ancestors`."""
    known: dict[Node, int] = {}
    for node in order:
        if node.args:
            known[node] = _fingerprint(node.op, known[node.args[0]], known[node.args[-1]])
        else:
            known[node] = inputs.get(node, node.fingerprint)
    return known


def same(a: Node, b: Node) -> bool:
    """Whether two nodes are one function."""
    return a.fingerprint == b.fingerprint


def ancestors(nodes: Iterable[Node]) -> list[Node]:
    """The nodes and all that they are computed from, each after its arguments."""
    seen = set(nodes)
    stack = list(seen)
    while stack:
        for arg in stack.pop().args:
            if arg not in seen:
                seen.add(arg)
                stack.append(arg)
    return sorted(seen, key=lambda node: node.number)


def inputs_of(nodes: Iterable[Node]) -> set[Node]:
    return {node for node in ancestors(nodes) if node.op == "input"}
