"""The determinant det(iy·I − A) of a sparse real matrix A, by an LU factorization in complex arithmetic.

This is the characteristic polynomial of A at the point iy of the imaginary axis, which stability criteria need. The
factorization is written once as a tape of real instructions, with a fixed order of pivots. A complex number is a pair
of slots, and no instruction is emitted for a part that is known to be 0.
"""

from collections import defaultdict
from collections.abc import Sequence

from tbsweep.algebra.graph import Node
from tbsweep.algebra.sparse import Position, SparseMatrix, crout_updates, elimination_order
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.tape import MUL_ADD, NEG_MUL_ADD, ONE, OPCODES, ZERO, Instruction

Complex = tuple[int, int]  # the slots of the real and the imaginary part; ZERO for a part that is 0
_COMPLEX_ZERO = (ZERO, ZERO)
_INTERLEAVE = 8  # entries whose updates alternate, which is enough to hide the latency of a multiply-add
_RESCALE_EVERY = 6  # the product of this many pivots stays within the range of floats


class ShiftedDeterminant:
    """Adds the factorization to a routine. Each call of `compute` runs it and fills two arrays.

    `pivots` holds the real and the imaginary part of each pivot, in the sequence of `order`. `direction` holds the two
    parts of a positive multiple of the determinant, whose own modulus could overflow.
    """

    def __init__(self, routine: Routine, matrix: SparseMatrix, y: Node, priority: Sequence[int]) -> None:
        """`y` is a graph input that is bound to an array of the routine. `priority` is as in `elimination_order`."""
        self.order = elimination_order(matrix.shifted([y] * matrix.size).rows, priority)
        self.pivots = routine.array(2 * len(self.order), fill=None)
        self.direction = routine.array(2, fill=None)
        new = routine.slots.new
        entries = {(i, j): -a for i, row in enumerate(matrix.rows) for j, a in row.items()}
        slots = {node: new() for node in dict.fromkeys([y, *entries.values()])}
        self._tape = routine.record(list(slots.items()))
        entry: dict[Position, Complex] = defaultdict(lambda: _COMPLEX_ZERO)  # where each entry's latest value is
        entry |= {position: (slots[a], ZERO) for position, a in entries.items()}
        entry |= {(i, i): (entry[i, i][0], slots[y]) for i in range(matrix.size)}
        storage: dict[Position, Complex] = defaultdict(lambda: (new(), new()))  # where an updated entry is written
        scale, inverse, free, spare = new(), (new(), new()), (new(), new()), (new(), new())
        product: Complex = (ONE, ZERO)
        for k, (pivot, updates) in enumerate(zip(self.order, crout_updates(self.order, _INTERLEAVE), strict=True)):
            for (row, j), earlier in updates:
                lower, upper = entry[row, earlier.row], entry[earlier.row, j]
                entry[row, j] = self._multiply_add(storage[row, j], entry[row, j], lower, upper, -1)
            i, (re, im) = pivot.row, entry[pivot.row, pivot.row]
            self._emit(MUL_ADD, self.pivots.first + 2 * k, re)
            self._emit(MUL_ADD, self.pivots.first + 2 * k + 1, im)
            self._inverse_square_norm(scale, (re, im))
            self._emit(MUL_ADD, inverse[0], re, scale)
            self._emit(NEG_MUL_ADD, inverse[1], im, scale)
            reciprocal = inverse[0], ZERO if im == ZERO else inverse[1]
            for row in pivot.below:  # each multiplier is written to the slots that the previous one freed
                entry[row, i] = self._multiply_add(free, _COMPLEX_ZERO, entry[row, i], reciprocal, 1)
                free = storage[row, i]
            unscaled = self._multiply_add(spare, _COMPLEX_ZERO, product, (re, im), 1)
            product = (self.direction.first, self.direction.first + 1)
            if rescaled := k % _RESCALE_EVERY == 0:
                self._inverse_square_norm(scale, unscaled)
                self._emit(OPCODES["sqrt"], scale, scale)
            for out, part in zip(product, unscaled, strict=True):
                self._emit(MUL_ADD, out, part, scale if rescaled else ONE)
        self.compute = routine.tape(self._tape)

    def _emit(self, *instruction: int) -> None:
        self._tape.append(Instruction(*instruction))

    def _inverse_square_norm(self, out: int, z: Complex) -> None:
        """Emit out = 1/|z|²."""
        self._emit(MUL_ADD, out, z[0], z[0])
        self._emit(MUL_ADD, out, z[1], z[1], out)
        self._emit(OPCODES["div"], out, ONE, out)

    def _multiply_add(self, out: Complex, start: Complex, a: Complex, b: Complex, sign: int) -> Complex:
        """Emit out = start + sign·a·b, and return the result's slots. A part that does not change is not copied."""
        result = list(start)
        for part, first, second, term_sign in ((0, 0, 0, 1), (0, 1, 1, -1), (1, 0, 1, 1), (1, 1, 0, 1)):
            if ZERO not in (a[first], b[second]):
                self._emit(MUL_ADD if sign == term_sign else NEG_MUL_ADD, out[part], a[first], b[second], result[part])
                result[part] = out[part]
        return result[0], result[1]
