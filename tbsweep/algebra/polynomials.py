"""Polynomials in one variable whose coefficients are graph nodes, lowest power first. The empty list is zero."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from tbsweep.algebra.graph import Node, ancestors

Polynomial = list[Node]


class TooLarge(Exception):
    """The exact form would cost more than a numeric search."""


def trimmed(coefficients: Sequence[Node]) -> Polynomial:
    result = list(coefficients)
    while result and not result[-1]:
        result.pop()
    return result


def add(a: Polynomial, b: Polynomial) -> Polynomial:
    return trimmed([x + y for x, y in zip_longest(a, b, fillvalue=0)])  # type: ignore[misc]


def negated(a: Polynomial) -> Polynomial:
    return [-x for x in a]


def multiply(a: Polynomial, b: Polynomial) -> Polynomial:
    if not a or not b:
        return []
    result = [a[0].graph.zero] * (len(a) + len(b) - 1)
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            result[i + j] = result[i + j] + x * y
    return result


def determinant(matrix: list[list[Polynomial]], most_minors: int = 2000) -> Polynomial:
    """By expansion in minors, which needs no division, so that the rounding error has a simple bound."""
    order = sorted(range(len(matrix)), key=lambda i: sum(map(bool, matrix[i])))  # sparse rows first: fewer minors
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
        if len(minors) > most_minors:
            raise TooLarge
    result = minors.get(frozenset(order), [])
    swaps = sum(a > b for k, a in enumerate(order) for b in order[k + 1 :])
    return negated(result) if swaps % 2 else result


@dataclass(frozen=True)
class _Ratio:
    """scale · Π factor^power. Keeping the factors apart lets those that recur cancel."""

    scale: Node
    powers: dict[tuple[Node, ...], int]

    def times(self, other: "_Ratio", sign: int) -> "_Ratio":
        scale = self.scale * other.scale if sign > 0 else self.scale / other.scale
        powers = {f: self.powers.get(f, 0) + sign * other.powers.get(f, 0) for f in self.powers | other.powers}
        return _Ratio(scale, {f: power for f, power in powers.items() if power})

    def expanded(self, common: dict[tuple[Node, ...], int], degree: int) -> Polynomial:
        result = [self.scale]
        for factor in self.powers | common:
            for _ in range(self.powers.get(factor, 0) - common.get(factor, 0)):
                result = multiply(result, list(factor))
                if len(result) > degree + 1:
                    raise TooLarge
        return result


def numerator(function: Node, variable: Node, degree: int) -> Polynomial:
    """A polynomial that vanishes wherever `function` does. Raises TooLarge unless it is rational, of low degree."""
    powers = _as_ratios([function], variable, degree)[0].powers
    return _Ratio(variable.graph.one, {f: 1 for f, power in powers.items() if power > 0}).expanded({}, degree)


def cleared(functions: Sequence[Node], variable: Node, degree: int) -> list[Polynomial]:
    """Rational functions times their common denominator. Raises TooLarge as `numerator` does."""
    ratios = _as_ratios(functions, variable, degree)
    common = {f: min(0, *(r.powers.get(f, 0) for r in ratios)) for ratio in ratios for f in ratio.powers}
    return [trimmed(ratio.expanded(common, degree)) for ratio in ratios]


def _as_ratios(functions: Sequence[Node], variable: Node, degree: int) -> list[_Ratio]:
    graph = variable.graph
    ratios = {variable: _Ratio(graph.one, {(graph.zero, graph.one): 1})}
    factors: dict[tuple[int, ...], tuple[Node, ...]] = {(0, 1): (graph.zero, graph.one)}  # equal factors are one
    for node in ancestors(functions):
        if not any(arg in ratios for arg in node.args):
            continue
        a, b = (ratios.get(arg) or _Ratio(arg, {}) for arg in (node.args[0], node.args[-1]))
        if node.op == "neg":
            ratios[node] = _Ratio(-a.scale, a.powers)
        elif node.op in ("mul", "div"):
            ratios[node] = a.times(b, 1 if node.op == "mul" else -1)
        elif node.op in ("add", "sub"):
            common = {f: min(a.powers.get(f, 0), b.powers.get(f, 0)) for f in a.powers | b.powers}
            second = b.expanded(common, degree)
            total = add(a.expanded(common, degree), second if node.op == "add" else negated(second))
            rest = _Ratio(total[0] if total else graph.zero, {})
            if len(total) > 1:
                factor = factors.setdefault(tuple(c.fingerprint for c in total), tuple(total))
                rest = _Ratio(graph.one, {factor: 1})
            ratios[node] = rest.times(_Ratio(graph.one, common), 1)
        else:
            raise TooLarge
    return [ratios.get(function) or _Ratio(function, {}) for function in functions]
