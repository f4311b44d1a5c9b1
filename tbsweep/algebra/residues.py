"""Evaluate expression graphs at a point in exact arithmetic, modulo the large prime of graph.py.

A number modulo that prime is called a residue. Residues have no order, so they cannot tell which piece of a function
such as step(a − b) or max(0, a − b) applies. The residue of a given number therefore remembers that number. A rate that
has not begun, such as w·step(t − t₀) before t₀, is then exactly 0, as it would be if the file had a 0 in its place.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial

from tbsweep.algebra import graph
from tbsweep.algebra.graph import PRIME, Node, ancestors, fingerprint_of
from tbsweep.algebra.staircase import staircase_of

Residues = Mapping[Node, int]  # by input of the graph

_PIECEWISE: dict[str, Callable[..., Fraction | float]] = {
    "step": lambda x: int(x >= 0),
    "floor": math.floor,
    "mod": operator.mod,
    "abs": abs,
    "min": min,
    "max": max,
    "pow": math.pow,  # 0ⁿ, 1ⁿ and x⁰ are exact
}
_FUNCTIONS: dict[str, Callable[..., Fraction | float]] = {
    **_PIECEWISE,
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg")},
    **{op: getattr(math, op) for op in ("exp", "expm1", "log", "sqrt", "sin", "cos", "tanh")},
    "div": operator.truediv,
}


class _Given(int):
    """The residue of a `number` that is known, as opposed to a random residue that stands for any number."""

    number: Fraction


def decimal_residues(inputs: Iterable[Node], numbers: Iterable[float]) -> Residues:
    """Return the residues of numbers, which are read as decimals of 15 digits, so that 0.1 + 0.2 = 0.3."""
    return {p: _residue(Fraction(f"{number:.15g}")) for p, number in zip(inputs, numbers, strict=True)}


def residues(order: Sequence[Node], inputs: Residues) -> dict[Node, int]:
    """Return `graph.residues`, with the piece of each piecewise function chosen by the given numbers, if they tell."""
    pieces = [node for node in order if node.op in _PIECEWISE or staircase_of(node.op)]
    numbers = _numbers(pieces, inputs) if pieces and any(isinstance(r, _Given) for r in inputs.values()) else {}
    rules = {node: partial(_of_piece, node, numbers) for node in pieces if node in numbers}
    return graph.residues(order, inputs, rules)


def _residue(number: Fraction) -> int:
    residue = _Given(number.numerator * pow(number.denominator, -1, PRIME) % PRIME)
    residue.number = number
    return residue


def _numbers(nodes: Iterable[Node], inputs: Residues) -> dict[Node, Fraction]:
    """Return the values of the nodes and their parts that the given numbers determine. Arithmetic is exact."""
    numbers: dict[Node, Fraction] = {}
    for node in ancestors(nodes):
        if node.op == "const":
            numbers[node] = node.value
        elif isinstance(given := inputs.get(node), _Given):
            numbers[node] = given.number
        elif node.args and all(arg in numbers for arg in node.args):
            function = table.at if (table := staircase_of(node.op)) else _FUNCTIONS[node.op]
            with suppress(ArithmeticError, ValueError):  # An undefined value decides no piece.
                numbers[node] = Fraction(function(*(numbers[arg] for arg in node.args)))
    return numbers


def _of_piece(node: Node, numbers: Mapping[Node, Fraction], known: Mapping[Node, int]) -> int:
    """Return the residue of a piecewise function, from the piece that applies at these numbers."""
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "min" | "max":
            return known[a if numbers[node] == numbers[a] else b]
        case "abs":
            return known[a] if numbers[a] >= 0 else -known[a] % PRIME
        case "mod":
            return (known[a] - known[b] * (numbers[a] // numbers[b])) % PRIME
        case "pow" if numbers[a] not in (0, 1) and numbers[b] != 0:
            return fingerprint_of("pow", known[a], known[b])
    return _residue(numbers[node])
