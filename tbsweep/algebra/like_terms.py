"""Formulas with their like terms collected, for those that are computed many times a row.

Constant factors move out of products and quotients, so that c·I/N and d·I/N share I/N. A sum that several formulas
read, such as N, stays whole, and so does a difference under a factor, which may cancel exactly.
"""

from collections import Counter
from collections.abc import Collection, Sequence

from tbsweep.algebra.graph import Node, ancestors

Terms = dict[Node, Node]  # the constant coefficient of each part


def collected(formulas: Sequence[Node], variables: Collection[Node]) -> list[Node]:
    """The same functions. Whatever reads none of the `variables` counts as constant."""
    order, graph = ancestors(formulas), formulas[0].graph
    readers = Counter([*formulas, *(arg for node in order for arg in node.args)])
    terms: dict[Node, Terms] = {node: {node: graph.one} for node in order if node in variables}
    differences: set[Node] = set()

    def terms_of(node: Node) -> Terms:
        return terms.get(node, {graph.one: node})

    def whole(node: Node) -> Node:
        return _sum(terms[node]) if node in terms else node

    def factored(node: Node) -> tuple[Node, Node]:
        """The part that varies, and the constant factor."""
        return next(iter(terms_of(node).items())) if len(terms_of(node)) == 1 else (whole(node), graph.one)

    for node in order:
        if not any(arg in terms for arg in node.args):
            continue
        a, b = node.args[0], node.args[-1]
        if node.op == "mul" and a not in terms:
            a, b = b, a
        if node.op in ("add", "sub"):
            found = terms.pop(a) if a in terms and readers[a] == 1 else dict(terms_of(a))
            for part, factor in terms_of(b).items():
                found[part] = graph.apply(node.op, found.get(part, 0), factor)
        elif node.op == "neg":
            found = {part: -factor for part, factor in terms[a].items()}
        elif node.op in ("mul", "div") and b not in terms and a not in differences:
            found = {part: graph.apply(node.op, factor, b) for part, factor in terms[a].items()}
        elif node.op in ("mul", "div"):
            part, factor = (graph.apply(node.op, *pair) for pair in zip(factored(a), factored(b), strict=True))
            found = {part: factor}
        else:
            found = {graph.apply(node.op, *map(whole, node.args)): graph.one}
        terms[node] = {_sum(found): graph.one} if readers[node] > 1 and len(found) > 1 else found
        if len(terms[node]) > 1 and (node.op in ("sub", "neg") or not differences.isdisjoint(node.args)):
            differences.add(node)
    return [whole(formula) for formula in formulas]


def _sum(terms: Terms) -> Node:
    """What is ready first comes first, in an order that does not depend on what was built before."""
    graph = next(iter(terms)).graph
    parts = sorted(terms, key=lambda part: (part.depth, terms[part] is not graph.one, part.fingerprint))
    return graph.sum(terms[part] * part for part in parts)
