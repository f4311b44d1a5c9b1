"""A sparse LU factorization as tapes. The pivots are chosen once for the model, not for each row.

That is stable for the M-matrices of compartmental flows. Elsewhere a pivot can be small by chance, so a caller checks
what it gets: Newton's method by its residual, an integrator by its error estimate.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property

from tbsweep.algebra.graph import Node
from tbsweep.algebra.sparse import Pivot, SparseMatrix, elimination_order, updates
from tbsweep.compiled.lanes import Real, where
from tbsweep.compiled.memory import Array
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.tape import MUL_ADD, NEG_MUL_ADD, NOTHING, ONE, OPCODES, Instruction


class SparseLU:
    """The matrix's entries are graphs, which read the routine's arrays as formulas do. All lanes are computed."""

    def __init__(
        self, routine: Routine, matrix: SparseMatrix, rank: Sequence[int] = (), *, beside: Sequence[Node] = ()
    ) -> None:
        """`rank` is as for `elimination_order`. `factor` also computes `beside`, which shares work with the entries."""
        self._routine, self._size = routine, matrix.size
        self.order = order = elimination_order(matrix.rows, rank)
        shared = (row[i].value for i, row in enumerate(matrix.rows) if i >= matrix.size)
        self._sign = _parity(order) * math.prod(shared)
        self.reciprocals = routine.array(len(order), fill=None)  # of the pivots
        self._slot: dict[tuple[int, int], int] = defaultdict(routine.slots.new)
        self.beside = routine.array(len(beside), fill=None)
        entries = [(a, self._slot[i, j]) for i, row in enumerate(matrix.rows) for j, a in row.items()]
        tape = routine.record(entries + [(node, self.beside.first + k) for k, node in enumerate(beside)])
        tape += self._elimination()
        self.factor: Callable[[], None] = routine.tape(tape)
        self._work = routine.array(len(order), fill=None)
        self._solution = routine.array(len(order), fill=None)
        self.right = self._work.part(0, self._size)  # may be filled in place, and is used up by a solve

    def solve(self, right: Array | None = None, *, transposed: bool = False) -> Array:
        """The solution stays until the next solve."""
        if right is not None:
            with self._routine.all_lanes():
                self.right.fill(right)
        (self._transposed if transposed else self._plain)()
        return self._solution.part(0, self._size)

    def determinant_sign(self) -> Real:
        """±1, or NaN where a pivot is zero or NaN."""
        sign = self._routine.variable(self._routine.constants([self._sign])[0])
        for k in self._routine.range(len(self.order)):
            reciprocal = self.reciprocals[k]
            sign.set(where(reciprocal.is_finite(), where(reciprocal < 0, -sign, sign), float("nan")))
        return sign.now()

    def _elimination(self) -> list[Instruction]:
        slot, tape = self._slot, []
        for number, (pivot, awaited) in enumerate(zip(self.order, updates(self.order), strict=True)):
            for (k, m), by in awaited:
                before = slot.get((k, m), NOTHING)
                tape.append(Instruction(NEG_MUL_ADD, slot[k, m], slot[k, by.column], slot[by.row, m], before))
            j, reciprocal = pivot.column, self.reciprocals.first + number
            tape.append(Instruction(OPCODES["div"], reciprocal, ONE, slot.get((pivot.row, j), NOTHING)))
            tape += [Instruction(MUL_ADD, slot[k, j], slot[k, j], reciprocal) for k in pivot.below]
        return tape

    def _cleared(self) -> list[Instruction]:
        """The equations of the shared quantities have no right-hand side."""
        return [Instruction(MUL_ADD, self._work.first + i, NOTHING) for i in range(self._size, len(self.order))]

    @cached_property
    def _plain(self) -> Callable[[], None]:
        slot, b, x, tape = self._slot, self._work.first, self._solution.first, self._cleared()
        for p in self.order:
            tape += [Instruction(NEG_MUL_ADD, b + k, slot[k, p.column], b + p.row, b + k) for k in p.below]
        for k, p in reversed(list(enumerate(self.order))):
            tape += [Instruction(NEG_MUL_ADD, b + p.row, slot[p.row, m], x + m, b + p.row) for m in p.beside]
            tape.append(Instruction(MUL_ADD, x + p.column, b + p.row, self.reciprocals.first + k))
        return self._routine.tape(tape)

    @cached_property
    def _transposed(self) -> Callable[[], None]:
        slot, b, x, tape = self._slot, self._work.first, self._solution.first, self._cleared()
        for k, p in enumerate(self.order):
            tape.append(Instruction(MUL_ADD, x + p.row, b + p.column, self.reciprocals.first + k))
            tape += [Instruction(NEG_MUL_ADD, b + m, slot[p.row, m], x + p.row, b + m) for m in p.beside]
        for p in reversed(self.order):
            tape += [Instruction(NEG_MUL_ADD, x + p.row, slot[k, p.column], x + k, x + p.row) for k in p.below]
        return self._routine.tape(tape)


def _parity(order: Sequence[Pivot]) -> float:
    """The sign of the permutation from the pivots' rows to their columns."""
    target, sign = {pivot.row: pivot.column for pivot in order}, 1.0
    while target:
        _, following = target.popitem()
        while following in target:
            following, sign = target.pop(following), -sign
    return sign
