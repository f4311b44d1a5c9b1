"""Polynomials and rational functions in one variable, whose coefficients are graph nodes.

A polynomial is the list of its coefficients, lowest power first, and the empty list is the zero polynomial. A
coefficient is a function of the other inputs, such as a model's parameters. Determinants are computed by expansion in
minors. A rational function is converted from its graph into a product of polynomial factors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from tbsweep.algebra.graph import Node, ancestors

Polynomial = list[Node]


class TooLarge(Exception):
    """Raised when there is no exact form, or when it would cost more than a numerical method."""


def trimmed(coefficients: Sequence[Node]) -> Polynomial:
    """Return the polynomial without leading coefficients that are identically zero."""
    result = list(coefficients)
    while result and not result[-1]:
        result.pop()
    return result


def add(a: Polynomial, b: Polynomial) -> Polynomial:
    """Return a + b."""
    return trimmed([x + y for x, y in zip_longest(a, b, fillvalue=0)])  # type: ignore[misc]


def negated(a: Polynomial) -> Polynomial:
    """Return −a."""
    return [-x for x in a]


def multiply(a: Polynomial, b: Polynomial) -> Polynomial:
    """Return a·b."""
    if not a or not b:
        return []
    result = [a[0].graph.zero] * (len(a) + len(b) - 1)
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            result[i + j] = result[i + j] + x * y
    return result


def determinant(matrix: list[list[Polynomial]], max_minors: int = 2000) -> Polynomial:
    """Return the determinant of a square matrix of polynomials, by Laplace expansion with memoized minors.

    The method needs no division, so its rounding error has a simple bound. It adds one row at a time, and keeps the
    minor of each set of columns. Raise TooLarge if more than `max_minors` are needed at once.
    """
    # Taking sparse rows first gives fewer minors.
    order = sorted(range(len(matrix)), key=lambda i: sum(map(bool, matrix[i])))
    minors = {frozenset([j]): entry for j, entry in enumerate(matrix[order[0]]) if entry}
    for i in order[1:]:
        larger: dict[frozenset[int], Polynomial] = {}
        for columns, minor in minors.items():
            for j, entry in enumerate(matrix[i]):
                if entry and j not in columns:
                    term = multiply(minor, entry)
                    odd = sum(column > j for column in columns) % 2
                    larger[columns | {j}] = add(larger.get(columns | {j}, []), negated(term) if odd else term)
        minors = larger
        if len(minors) > max_minors:
            raise TooLarge
    result = minors.get(frozenset(order), [])
    swaps = sum(a > b for k, a in enumerate(order) for b in order[k + 1 :])
    return negated(result) if swaps % 2 else result


@dataclass(frozen=True)
class _Factored:
    """The rational function scale · Π factor^power, in which the factors of the denominator have negative powers.

    The factors are not multiplied out, so that one that recurs can cancel.
    """

    scale: Node
    powers: dict[tuple[Node, ...], int]

    def times(self, other: "_Factored", sign: int) -> "_Factored":
        """Return self · other^sign, where `sign` is 1 or −1."""
        scale = self.scale * other.scale if sign > 0 else self.scale / other.scale
        powers = {f: self.powers.get(f, 0) + sign * other.powers.get(f, 0) for f in self.powers | other.powers}
        return _Factored(scale, {f: power for f, power in powers.items() if power})

    def expanded(self, common: dict[tuple[Node, ...], int], max_degree: int) -> Polynomial:
        """Divide by the factors `common`, and multiply out what remains, which must be a polynomial."""
        result = [self.scale]
        for factor in self.powers | common:
            for _ in range(self.powers.get(factor, 0) - common.get(factor, 0)):
                result = multiply(result, list(factor))
                if len(result) > max_degree + 1:
                    raise TooLarge
        return result


def numerator(function: Node, variable: Node, max_degree: int) -> Polynomial:
    """Return a polynomial in `variable` that vanishes wherever `function` does: its distinct numerator factors.

    Raise TooLarge unless the function is rational in the variable and no degree exceeds `max_degree`.
    """
    powers = _factored([function], variable, max_degree)[0].powers
    return _Factored(variable.graph.one, {f: 1 for f, power in powers.items() if power > 0}).expanded({}, max_degree)


def cleared(functions: Sequence[Node], variable: Node, max_degree: int) -> list[Polynomial]:
    """Multiply rational functions by their common denominator. Raise TooLarge as `numerator` does."""
    forms = _factored(functions, variable, max_degree)
    common = {f: min(0, *(r.powers.get(f, 0) for r in forms)) for form in forms for f in form.powers}
    return [trimmed(form.expanded(common, max_degree)) for form in forms]


def _factored(functions: Sequence[Node], variable: Node, max_degree: int) -> list[_Factored]:
    """Convert each function into a factored rational function of `variable`, in one pass through the graph."""
    graph = variable.graph
    forms = {variable: _Factored(graph.one, {(graph.zero, graph.one): 1})}
    # Factors are interned by their coefficients' fingerprints, so that equal ones can cancel.
    factors: dict[tuple[int, ...], tuple[Node, ...]] = {(0, 1): (graph.zero, graph.one)}
    for node in ancestors(functions):
        if not any(arg in forms for arg in node.args):
            continue
        a, b = (forms.get(arg) or _Factored(arg, {}) for arg in (node.args[0], node.args[-1]))
        if node.op == "neg":
            forms[node] = _Factored(-a.scale, a.powers)
        elif node.op in ("mul", "div"):
            forms[node] = a.times(b, 1 if node.op == "mul" else -1)
        elif node.op in ("add", "sub"):
            common = {f: min(a.powers.get(f, 0), b.powers.get(f, 0)) for f in a.powers | b.powers}
            second = b.expanded(common, max_degree)
            total = add(a.expanded(common, max_degree), second if node.op == "add" else negated(second))
            rest = _Factored(total[0] if total else graph.zero, {})
            if len(total) > 1:
                factor = factors.setdefault(tuple(c.fingerprint for c in total), tuple(total))
                rest = _Factored(graph.one, {factor: 1})
            forms[node] = rest.times(_Factored(graph.one, common), 1)
        else:
            raise TooLarge
    return [forms.get(function) or _Factored(function, {}) for function in functions]
