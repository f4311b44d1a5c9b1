"""Sparse LU factorization and triangular solves inside a traced routine, with static pivoting.

The matrix's entries are graph nodes. The pivots are chosen once from its sparsity pattern, and not for each row of
values, so the factorization (Crout's method) and the substitutions are tapes without branches. The matrix may be
bordered by auxiliary unknowns, as in `SparseMatrix`. They have a right-hand side of 0 and are left out of the solution.

Static pivoting is stable for the M-matrices of compartmental flows. In other matrices a pivot can be small by chance,
so the caller must check the result: Newton's method does so by its residual, and an integrator by its error estimate.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property

from tbsweep.algebra.graph import Node
from tbsweep.algebra.sparse import Pivot, Position, SparseMatrix, crout_updates, elimination_order
from tbsweep.compiled.lanes import Real, where
from tbsweep.compiled.memory import Array
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.tape import MUL_ADD, NEG_MUL_ADD, ONE, OPCODES, ZERO, Instruction


class SparseLU:
    """Adds a factorization to a routine. Call `factor`, and then `solve` for each right-hand side.

    The entries read the routine's arrays, as `Routine.formulas` do. All lanes are computed, active or not.
    """

    def __init__(
        self,
        routine: Routine,
        matrix: SparseMatrix,
        priority: Sequence[int] = (),
        *,
        beside: Sequence[Node] = (),
        in_place: Sequence[Node] = (),
    ) -> None:
        """`priority` is as in `elimination_order`.

        `factor` also evaluates the nodes `beside` into the array of that name. This saves work when they share
        subexpressions with the entries, as a residual does with its Jacobian.

        With `in_place`, the solution overwrites the array `right`, and these graph inputs are bound to it. All pivots
        must then lie on the diagonal, which they do if an input is added to the diagonal.
        """
        self._routine, self._size = routine, matrix.size
        self.order = order = elimination_order(matrix.rows, priority)
        auxiliary_diagonal = (row[i].value for i, row in enumerate(matrix.rows) if i >= matrix.size)
        self._sign = _parity(order) * math.prod(auxiliary_diagonal)
        self.reciprocals = routine.array(len(order), fill=None)  # 1/pivot, in the order of elimination
        self.beside = routine.array(len(beside), fill=None)
        slots, tape = routine.allocate(matrix.entries, [(node, self.beside.first + k) for k, node in enumerate(beside)])
        self._slot = dict(zip([(i, j) for i, row in enumerate(matrix.rows) for j in row], slots, strict=True))
        tape += self._elimination()
        self.factor: Callable[[], None] = routine.tape(tape)
        self._work = routine.array(len(order), nodes=in_place, fill=None)
        self._solution = self._work if in_place else routine.array(len(order), fill=None)
        self.right = self._work.part(0, self._size)  # the right-hand side, which a solve overwrites

    def solve(self, right: Array | None = None, *, transposed: bool = False) -> Array:
        """Solve for `right`, or else for what `self.right` holds. The solution is valid until the next solve."""
        if right is not None:
            with self._routine.all_lanes():
                self.right.fill(right)
        (self._transposed if transposed else self._untransposed)()
        return self._solution.part(0, self._size)

    def solver(self, right: Sequence[Node]) -> Callable[[], Array]:
        """Return a function that evaluates this right-hand side and solves for it. One tape is faster than two.

        Of the inputs `in_place`, entry i of the right-hand side may read only input i.
        """
        results = [(right[p.row], self.right.first + p.row) for p in self.order if p.row < self._size]
        run = self._substitution(self._routine.record(results))

        def solve() -> Array:
            run()
            return self._solution.part(0, self._size)

        return solve

    def determinant_sign(self) -> Real:
        """Return the sign of the determinant as ±1, or NaN where a pivot is zero or NaN."""
        sign = self._routine.variable(self._routine.constants([self._sign])[0])
        for k in self._routine.range(len(self.order)):
            reciprocal = self.reciprocals[k]
            sign.set(where(reciprocal.is_finite(), where(reciprocal < 0, -sign, sign), float("nan")))
        return sign.now()

    def _elimination(self) -> list[Instruction]:
        """Return the tape of the factorization, and point `_slot` to the entries of L and U."""
        slot, tape = self._slot, []
        # An entry gets a slot when it first changes.
        storage: dict[Position, int] = defaultdict(self._routine.slots.new)
        for number, (pivot, updates) in enumerate(zip(self.order, crout_updates(self.order), strict=True)):
            for (k, m), earlier in updates:
                before, slot[k, m] = slot.get((k, m), ZERO), storage[k, m]
                tape.append(Instruction(NEG_MUL_ADD, slot[k, m], slot[k, earlier.column], slot[earlier.row, m], before))
            j, reciprocal = pivot.column, self.reciprocals.first + number
            tape.append(Instruction(OPCODES["div"], reciprocal, ONE, slot.get((pivot.row, j), ZERO)))
            for k in pivot.below:
                before, slot[k, j] = slot[k, j], storage[k, j]
                tape.append(Instruction(MUL_ADD, slot[k, j], before, reciprocal))
        return tape

    def _substitution(self, right: Sequence[Instruction]) -> Callable[[], None]:
        """Make the tape of forward and back substitution.

        The instructions `right` compute the right-hand side. Each equation is processed as soon as its entry is ready,
        so that the entry is still in a register.
        """
        slot, b, x = self._slot, self._work.first, self._solution.first
        written = {instruction.out: k + 1 for k, instruction in enumerate(right)}
        lower: dict[int, list[Pivot]] = defaultdict(list)
        tape: list[Instruction] = []
        done = 0
        for p in self.order:
            tape += right[done : (done := max(done, written.get(b + p.row, 0)))]
            start = b + p.row if p.row < self._size else ZERO  # an auxiliary unknown's right-hand side is 0
            tape += _subtract(b + p.row, start, [(slot[p.row, q.column], b + q.row) for q in lower[p.row]])
            for k in p.below:
                lower[k].append(p)
        step = {p.column: k for k, p in enumerate(self.order)}
        for k, p in reversed(list(enumerate(self.order))):
            known = sorted(p.right, key=step.__getitem__, reverse=True)
            rest = x + p.column if known else b + p.row
            tape += _subtract(rest, b + p.row, [(slot[p.row, m], x + m) for m in known])
            tape.append(Instruction(MUL_ADD, x + p.column, rest, self.reciprocals.first + k))
        return self._routine.tape(tape)

    @cached_property
    def _untransposed(self) -> Callable[[], None]:
        return self._substitution([])

    @cached_property
    def _transposed(self) -> Callable[[], None]:
        """The solve with the transposed matrix: forward substitution with Uᵀ, and then back substitution with Lᵀ."""
        slot, b, x = self._slot, self._work.first, self._solution.first
        tape = [Instruction(MUL_ADD, b + i, ZERO) for i in range(self._size, len(self.order))]
        for k, p in enumerate(self.order):
            tape.append(Instruction(MUL_ADD, x + p.row, b + p.column, self.reciprocals.first + k))
            tape += [Instruction(NEG_MUL_ADD, b + m, slot[p.row, m], x + p.row, b + m) for m in p.right]
        for p in reversed(self.order):
            tape += [Instruction(NEG_MUL_ADD, x + p.row, slot[k, p.column], x + k, x + p.row) for k in p.below]
        return self._routine.tape(tape)


def _subtract(out: int, start: int, products: Sequence[tuple[int, int]]) -> list[Instruction]:
    """Return the instructions for out = start − Σ a·b, where `products` holds the slots of each a and b."""
    if not products:
        return [] if start == out else [Instruction(MUL_ADD, out, start)]
    return [Instruction(NEG_MUL_ADD, out, *pair, out if k else start) for k, pair in enumerate(products)]


def _parity(order: Sequence[Pivot]) -> float:
    """Return the sign of the permutation that maps the pivots' rows to their columns."""
    target, sign = {pivot.row: pivot.column for pivot in order}, 1.0
    while target:
        _, following = target.popitem()
        while following in target:
            following, sign = target.pop(following), -sign
    return sign
