"""Straight-line arithmetic as a list of instructions on the numbered slots of a workspace."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tbsweep.algebra.graph import Node
from tbsweep.compiled.elementary import OPERATIONS

# The first four are ±a·b ± c. With b = 1 or c = −0 they are exactly a sum, a product or a copy.
MUL_ADD, NEG_MUL_ADD, MUL_SUB, NEG_MUL_SUB = range(4)
OPCODES = {name: 4 + k for k, name in enumerate(OPERATIONS)}
ONE, NOTHING = 0, 1  # the slots that hold 1 and −0


class Instruction(NamedTuple):
    opcode: int
    out: int
    a: int
    b: int = ONE
    c: int = NOTHING


class Slots:
    """What each slot of a workspace is for."""

    def __init__(self) -> None:
        self.count = 2
        self.constants = {ONE: 1.0, NOTHING: -0.0}
        self.inputs: dict[str, int] = {}  # by name; filled anew for each eight rows
        self.scratch: list[int] = []  # shared by all tapes, and dead between them
        self._of_constant: dict[Node, int] = {}

    def new(self, count: int = 1) -> int:
        """The first of so many in a row."""
        self.count += count
        return self.count - count

    def of_input(self, name: str) -> int:
        if name not in self.inputs:
            self.inputs[name] = self.new()
        return self.inputs[name]

    def of_leaf(self, node: Node) -> int:
        if node.op == "input":
            return self.of_input(node.value)
        if node not in self._of_constant:
            self._of_constant[node] = self.new()
            self.constants[self._of_constant[node]] = float(node.value)
        return self._of_constant[node]


def recorded(
    results: Sequence[tuple[Node, int]], known: Mapping[Node, int], slots: Slots, *, fused: bool
) -> list[Instruction]:
    """Computes each node into its slot, from the nodes that are `known` to be in theirs.

    With `fused`, a product that only one sum needs is not rounded on its own, and a shared divisor is inverted once.
    """
    order = _needed([node for node, _ in results], known)
    home = dict(results)
    uses = Counter(arg for node in order for arg in node.args)
    divisors = Counter(node.args[1] for node in order if fused and node.op == "div")
    factors = {node: node.args for node in order if node.op == "mul"}
    factors |= {n: (n.args[0], 1 / n.args[1]) for n in order if n.op == "div" and divisors[n.args[1]] > 1}
    factors = {node: pair for node, pair in factors.items() if pair[1] is not node}
    products = {node: pair for node, pair in factors.items() if fused and uses[node] == 1 and node not in home}
    plans: dict[Node, tuple[int, tuple[Node | int, ...]]] = {}
    for node in order:
        if node.op == "div" and node in factors and (inverse := factors[node][1]) not in known:
            plans.setdefault(inverse, (OPCODES["div"], (ONE, node.args[1])))
        plans.setdefault(node, (MUL_ADD, factors[node]) if node in factors else _plan(node, products))
    needed = {*home, *(arg for _, args in plans.values() for arg in args)}
    plans = {node: plan for node, plan in plans.items() if node in needed}
    last_use = {arg: node for node, (_, args) in plans.items() for arg in args if arg in plans and arg not in home}
    place: dict[Node | int, int] = {ONE: ONE, NOTHING: NOTHING}

    def slot_of(node: Node | int) -> int:
        if node not in place and isinstance(node, Node):
            place[node] = known[node] if node in known else slots.of_leaf(node)
        return place[node]

    tape, free = [], slots.scratch[::-1]
    for node, (opcode, args) in plans.items():
        sources = [slot_of(arg) for arg in args]
        free += [place[arg] for arg in dict.fromkeys(args) if arg in last_use and last_use[arg] is node]
        if node not in home and not free:
            slots.scratch.append(slots.new())
            free.append(slots.scratch[-1])
        place[node] = home[node] if node in home else free.pop()
        tape.append(Instruction(opcode, place[node], *sources))
    return tape + [Instruction(MUL_ADD, slot, slot_of(node)) for node, slot in results if slot_of(node) != slot]


def _needed(results: Sequence[Node], known: Mapping[Node, int]) -> list[Node]:
    """The operations between the known nodes and the results, depth first, so that few values wait to be read."""
    order: dict[Node, None] = {}
    stack = [(node, False) for node in reversed(results)]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            order[node] = None
        elif node.args and node not in known and node not in order:
            stack += [(node, True), *((arg, False) for arg in sorted(node.args, key=lambda arg: arg.depth))]
    return list(order)


def _plan(node: Node, products: Mapping[Node, tuple[Node, ...]]) -> tuple[int, tuple[Node | int, ...]]:
    if node.op in OPCODES:
        return OPCODES[node.op], node.args
    if node.op == "neg":
        return NEG_MUL_ADD, products.get(node.args[0], node.args)
    a, b = node.args
    # Of two products the fingerprints choose, since the order of the arguments depends on what was built before.
    if b in products and (a not in products or b.fingerprint < a.fingerprint):
        return MUL_ADD if node.op == "add" else NEG_MUL_ADD, (*products[b], a)
    return MUL_ADD if node.op == "add" else MUL_SUB, (*products.get(a, (a, ONE)), b)
