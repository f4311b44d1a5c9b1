"""A sparse LU factorization as tapes. The pivots are chosen once for the model, not for each row.

That is stable for the M-matrices of compartmental flows. GeneralCase a pivot can be small by chance, so a caller checks
what it gets: Newton's method by its residual, an integrator by its error estimate.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property

from tbsweep.algebra.graph import Node
from tbsweep.algebra.sparse import Pivot, Place, SparseMatrix, elimination_order, updates
from tbsweep.compiled.lanes import Real, where
from tbsweep.compiled.memory import Array
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.tape import MUL_ADD, NEG_MUL_ADD, NOTHING, ONE, OPCODES, Instruction


class SparseLU:
    """The matrix's entries are graphs, which read the routine's arrays as formulas do. All lanes are computed."""

    def __init__(
        self,
        routine: Routine,
        matrix: SparseMatrix,
        rank: Sequence[int] = (),
        *,
        beside: Sequence[Node] = (),
        in_place: Sequence[Node] = (),
    ) -> None:
        """`rank` is as for `elimination_order`. `factor` also computes `beside`, which shares work with the entries.

        With `in_place`, a solution takes the place of `right`, which formulas read as these inputs. That needs
        pivots on the diagonal, as a matrix with an input added to its diagonal gets.
        """
        self._routine, self._size = routine, matrix.size
        self.order = order = elimination_order(matrix.rows, rank)
        shared = (row[i].value for i, row in enumerate(matrix.rows) if i >= matrix.size)
        self._sign = _parity(order) * math.prod(shared)
        self.reciprocals = routine.array(len(order), fill=None)  # of the pivots
        self.beside = routine.array(len(beside), fill=None)
        slots, tape = routine.held(matrix.entries, [(node, self.beside.first + k) for k, node in enumerate(beside)])
        self._slot = dict(zip([(i, j) for i, row in enumerate(matrix.rows) for j in row], slots, strict=True))
        tape += self._elimination()
        self.factor: Callable[[], None] = routine.tape(tape)
        self._work = routine.array(len(order), nodes=in_place, fill=None)
        self._solution = self._work if in_place else routine.array(len(order), fill=None)
        self.right = self._work.part(0, self._size)  # may be filled in place, and is used up by a solve

    def solve(self, right: Array | None = None, *, transposed: bool = False) -> Array:
        """The solution stays until the next solve."""
        if right is not None:
            with self._routine.all_lanes():
                self.right.fill(right)
        (self._transposed if transposed else self._plain)()
        return self._solution.part(0, self._size)

    def solver(self, right: Sequence[Node]) -> Callable[[], Array]:
        """Each call computes this right-hand side and solves for it, which is quicker than the two in turn.

        Of the inputs `in_place`, each formula may read only its own.
        """
        results = [(right[p.row], self.right.first + p.row) for p in self.order if p.row < self._size]
        run = self._substitution(self._routine.record(results))

        def solve() -> Array:
            run()
            return self._solution.part(0, self._size)

        return solve

    def determinant_sign(self) -> Real:
        """±1, or NaN where a pivot is zero or NaN."""
        sign = self._routine.variable(self._routine.constants([self._sign])[0])
        for k in self._routine.range(len(self.order)):
            reciprocal = self.reciprocals[k]
            sign.set(where(reciprocal.is_finite(), where(reciprocal < 0, -sign, sign), float("nan")))
        return sign.now()

    def _elimination(self) -> list[Instruction]:
        slot, tape = self._slot, []
        own: dict[Place, int] = defaultdict(self._routine.slots.new)  # for an entry that changes
        for number, (pivot, awaited) in enumerate(zip(self.order, updates(self.order), strict=True)):
            for (k, m), by in awaited:
                before, slot[k, m] = slot.get((k, m), NOTHING), own[k, m]
                tape.append(Instruction(NEG_MUL_ADD, slot[k, m], slot[k, by.column], slot[by.row, m], before))
            j, reciprocal = pivot.column, self.reciprocals.first + number
            tape.append(Instruction(OPCODES["div"], reciprocal, ONE, slot.get((pivot.row, j), NOTHING)))
            for k in pivot.below:
                before, slot[k, j] = slot[k, j], own[k, j]
                tape.append(Instruction(MUL_ADD, slot[k, j], before, reciprocal))
        return tape

    def _substitution(self, right: Sequence[Instruction]) -> Callable[[], None]:
        """Row by row, each as soon as `right` has given its right-hand side, which then stays in a register."""
        slot, b, x = self._slot, self._work.first, self._solution.first
        written = {instruction.out: k + 1 for k, instruction in enumerate(right)}
        above: dict[int, list[Pivot]] = defaultdict(list)
        tape: list[Instruction] = []
        done = 0
        for p in self.order:
            tape += right[done : (done := max(done, written.get(b + p.row, 0)))]
            start = b + p.row if p.row < self._size else NOTHING  # a shared quantity has no right-hand side
            tape += _less(b + p.row, start, [(slot[p.row, by.column], b + by.row) for by in above[p.row]])
            for k in p.below:
                above[k].append(p)
        turn = {p.column: k for k, p in enumerate(self.order)}
        for k, p in reversed(list(enumerate(self.order))):
            known = sorted(p.beside, key=turn.__getitem__, reverse=True)
            rest = x + p.column if known else b + p.row
            tape += _less(rest, b + p.row, [(slot[p.row, m], x + m) for m in known])
            tape.append(Instruction(MUL_ADD, x + p.column, rest, self.reciprocals.first + k))
        return self._routine.tape(tape)

    @cached_property
    def _plain(self) -> Callable[[], None]:
        return self._substitution([])

    @cached_property
    def _transposed(self) -> Callable[[], None]:
        slot, b, x = self._slot, self._work.first, self._solution.first
        tape = [Instruction(MUL_ADD, b + i, NOTHING) for i in range(self._size, len(self.order))]
        for k, p in enumerate(self.order):
            tape.append(Instruction(MUL_ADD, x + p.row, b + p.column, self.reciprocals.first + k))
            tape += [Instruction(NEG_MUL_ADD, b + m, slot[p.row, m], x + p.row, b + m) for m in p.beside]
        for p in reversed(self.order):
            tape += [Instruction(NEG_MUL_ADD, x + p.row, slot[k, p.column], x + k, x + p.row) for k in p.below]
        return self._routine.tape(tape)


def _less(out: int, start: int, products: Sequence[tuple[int, int]]) -> list[Instruction]:
    """Puts the start, less the products, into `out`."""
    if not products:
        return [] if start == out else [Instruction(MUL_ADD, out, start)]
    return [Instruction(NEG_MUL_ADD, out, *pair, out if k else start) for k, pair in enumerate(products)]


def _parity(order: Sequence[Pivot]) -> float:
    """The sign of the permutation from the pivots' rows to their columns."""
    target, sign = {pivot.row: pivot.column for pivot in order}, 1.0
    while target:
        _, following = target.popitem()
        while following in target:
            following, sign = target.pop(following), -sign
    return sign
