"""Translate expression graphs into tapes: lists of arithmetic instructions without branches.

An instruction reads and writes the numbered slots of a workspace, and a slot holds one double for each of eight rows.
The translation has the usual steps of a code generator: depth-first scheduling, instruction selection with fused
multiply-adds, and a linear-scan allocation of the temporary slots.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple, SupportsFloat

from tbsweep.algebra.graph import Node
from tbsweep.algebra.staircase import Staircase, staircase_of
from tbsweep.compiled.elementary import OPERATIONS

# The first four opcodes compute ±a·b ± c. With b = 1 or c = −0, they give exactly a sum, a product or a copy.
MUL_ADD, NEG_MUL_ADD, MUL_SUB, NEG_MUL_SUB = range(4)
OPCODES = {name: 4 + k for k, name in enumerate(OPERATIONS)}
ONE, ZERO = 0, 1  # the slots that hold 1 and −0; adding −0 changes nothing, not even the sign of a zero


class Instruction(NamedTuple):
    """Writes the operation `opcode` of the slots a, b and c to the slot `out`."""

    opcode: int
    out: int
    a: int
    b: int = ONE
    c: int = ZERO


class Slots:
    """Allocates the slots of one workspace, and records which hold constants, inputs and temporary values."""

    def __init__(self) -> None:
        self.count = 2
        self.constants = {ONE: 1.0, ZERO: -0.0}
        self.inputs: dict[str, int] = {}  # by name; the driver refills them for every eight rows
        self.scratch: list[int] = []  # temporary slots, which all tapes share and none reads before writing
        self._of_constant: dict[Node, int] = {}
        self._of_table: dict[str, int] = {}

    def new(self, count: int = 1) -> int:
        """Allocate `count` consecutive slots, and return the first."""
        self.count += count
        return self.count - count

    def of_input(self, name: str) -> int:
        """Return the slot of the input of this name, and allocate it on first use."""
        if name not in self.inputs:
            self.inputs[name] = self.new()
        return self.inputs[name]

    def of_leaf(self, node: Node) -> int:
        """Return the slot of a node that is an input or a constant, and allocate it on first use."""
        if node.op == "input":
            return self.of_input(node.value)
        if node not in self._of_constant:
            self._of_constant[node] = self.new()
            self.constants[self._of_constant[node]] = float(node.value)
        return self._of_constant[node]

    def of_table(self, op: str, table: Staircase) -> int:
        """Store a table in the layout that `elementary.staircase` reads, and return a slot that holds its position."""
        if op not in self._of_table:
            size = 1 << len(table.knots).bit_length()
            padding = [math.nan] * (size - 1 - len(table.knots))
            numbers: list[SupportsFloat] = [self.count + 1, size // 2, *table.knots, *padding, *table.heights]
            self._of_table[op] = self.new(len(numbers))
            self.constants |= dict(enumerate(map(float, numbers), self._of_table[op]))
        return self._of_table[op]


def record_tape(
    results: Sequence[tuple[Node, int]], known: Mapping[Node, int], slots: Slots, *, fused: bool
) -> list[Instruction]:
    """Return the instructions that compute each node of `results` into the slot that is paired with it.

    `known` gives the slots of nodes that are computed already. With `fused`, a product that only one sum uses becomes
    part of a fused multiply-add, and a repeated divisor is inverted once. Both change the rounding.
    """
    order = _schedule([node for node, _ in results], known)
    outputs = dict(results)
    uses = Counter(arg for node in order for arg in node.args)
    divisors = Counter(node.args[1] for node in order if fused and node.op == "div")
    factors = {node: node.args for node in order if node.op == "mul"}
    factors |= {n: (n.args[0], 1 / n.args[1]) for n in order if n.op == "div" and divisors[n.args[1]] > 1}
    factors = {node: pair for node, pair in factors.items() if pair[1] is not node}
    products = {node: pair for node, pair in factors.items() if fused and uses[node] == 1 and node not in outputs}

    # Select an opcode and operands for each node, and drop the products that were fused into another instruction.
    selected: dict[Node, tuple[int, tuple[Node | int, ...]]] = {}
    for node in order:
        if node.op == "div" and node in factors and (inverse := factors[node][1]) not in known:
            selected.setdefault(inverse, (OPCODES["div"], (ONE, node.args[1])))
        if table := staircase_of(node.op):
            selected[node] = OPCODES["staircase"], (*node.args, slots.of_table(node.op, table))
            continue
        selected.setdefault(node, (MUL_ADD, factors[node]) if node in factors else _select_instruction(node, products))
    needed = {*outputs, *(arg for _, args in selected.values() for arg in args)}
    selected = {node: choice for node, choice in selected.items() if node in needed}

    # Allocate the slots. A temporary slot is free again after the last use of its value.
    temporaries = selected.keys() - outputs.keys()
    last_use = {arg: node for node, (_, args) in selected.items() for arg in args if arg in temporaries}
    location: dict[Node | int, int] = {}

    def slot_of(node: Node | int) -> int:
        if isinstance(node, int):
            return node
        if node not in location:
            location[node] = known[node] if node in known else slots.of_leaf(node)
        return location[node]

    tape, free = [], slots.scratch[::-1]
    for node, (opcode, args) in selected.items():
        sources = [slot_of(arg) for arg in args]
        free += [location[arg] for arg in dict.fromkeys(args) if arg in last_use and last_use[arg] is node]
        if node not in outputs and not free:
            slots.scratch.append(slots.new())
            free.append(slots.scratch[-1])
        location[node] = outputs[node] if node in outputs else free.pop()
        tape.append(Instruction(opcode, location[node], *sources))
    return tape + [Instruction(MUL_ADD, slot, slot_of(node)) for node, slot in results if slot_of(node) != slot]


def _schedule(results: Sequence[Node], known: Mapping[Node, int]) -> list[Node]:
    """Order the operations between the known nodes and the results.

    The order is depth-first, with the deeper argument first, so that few values are live at once.
    """
    order: dict[Node, None] = {}
    stack = [(node, False) for node in reversed(results)]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            order[node] = None
        elif node.args and node not in known and node not in order:
            stack += [(node, True), *((arg, False) for arg in sorted(node.args, key=lambda arg: arg.depth))]
    return list(order)


def _select_instruction(node: Node, products: Mapping[Node, tuple[Node, ...]]) -> tuple[int, tuple[Node | int, ...]]:
    """Return the opcode and operands of a node. `products` holds the two factors of each product that may be fused."""
    if node.op in OPCODES:
        return OPCODES[node.op], node.args
    if node.op == "neg":
        return NEG_MUL_ADD, products.get(node.args[0], node.args)
    a, b = node.args
    # If both arguments are products, the fingerprints decide which is fused. The order of the arguments must not
    # decide, because it depends on which was built first.
    if b in products and (a not in products or b.fingerprint < a.fingerprint):
        return MUL_ADD if node.op == "add" else NEG_MUL_ADD, (*products[b], a)
    return MUL_ADD if node.op == "add" else MUL_SUB, (*products.get(a, (a, ONE)), b)
