"""det(iy·I − A) of a sparse real matrix, by an LU factorization in complex arithmetic."""

from collections import defaultdict
from collections.abc import Sequence

from tbsweep.algebra.graph import Node
from tbsweep.algebra.sparse import SparseMatrix, elimination_order, updates
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.tape import MUL_ADD, NEG_MUL_ADD, NOTHING, ONE, OPCODES, Instruction

Complex = tuple[int, int]  # the slots of the real and the imaginary part; NOTHING for a part that is 0
_ZERO = (NOTHING, NOTHING)
_RESCALE_EVERY = 6  # pivots, whose product then stays within the range of floats


class ShiftedDeterminant:
    """`compute` fills `pivots`, with each one's two parts, and `direction`, a positive multiple of their product."""

    def __init__(self, routine: Routine, matrix: SparseMatrix, y: Node, rank: Sequence[int]) -> None:
        """`y` is an input that one of the routine's arrays stands for. The pivots lie on the diagonal."""
        self.order = elimination_order(matrix.shifted([y] * matrix.size).rows, rank)
        self.pivots = routine.array(2 * len(self.order), fill=None)
        self.direction = routine.array(2, fill=None)
        new = routine.slots.new
        given = {(i, j): -a for i, row in enumerate(matrix.rows) for j, a in row.items()}
        slots = {node: new() for node in dict.fromkeys([y, *given.values()])}
        self._tape = routine.record(list(slots.items()))
        now: dict[tuple[int, int], Complex] = defaultdict(
            lambda: _ZERO, {at: (slots[a], NOTHING) for at, a in given.items()}
        )
        now |= {(i, i): (now[i, i][0], slots[y]) for i in range(matrix.size)}
        own: dict[tuple[int, int], Complex] = defaultdict(lambda: (new(), new()))
        size, inverse, free, spare = new(), (new(), new()), (new(), new()), (new(), new())
        product: Complex = (ONE, NOTHING)
        for k, (pivot, awaited) in enumerate(zip(self.order, updates(self.order), strict=True)):
            for (row, j), by in awaited:
                now[row, j] = self._added(own[row, j], now[row, j], now[row, by.row], now[by.row, j], -1)
            i, (re, im) = pivot.row, now[pivot.row, pivot.row]
            self._do(MUL_ADD, self.pivots.first + 2 * k, re)
            self._do(MUL_ADD, self.pivots.first + 2 * k + 1, im)
            self._over_square(size, (re, im))
            self._do(MUL_ADD, inverse[0], re, size)
            self._do(NEG_MUL_ADD, inverse[1], im, size)
            for row in pivot.below:  # each ratio takes the slots that the last one has freed
                now[row, i] = self._added(
                    free, _ZERO, now[row, i], (inverse[0], inverse[1] if im != NOTHING else im), 1
                )
                free = own[row, i]
            turned = self._added(spare, _ZERO, product, (re, im), 1)
            product = (self.direction.first, self.direction.first + 1)
            if rescaled := k % _RESCALE_EVERY == 0:
                self._over_square(size, turned)
                self._do(OPCODES["sqrt"], size, size)
            for out, part in zip(product, turned, strict=True):
                self._do(MUL_ADD, out, part, size if rescaled else ONE)
        self.compute = routine.tape(self._tape)

    def _do(self, *instruction: int) -> None:
        self._tape.append(Instruction(*instruction))

    def _over_square(self, out: int, z: Complex) -> None:
        """1/|z|²"""
        self._do(MUL_ADD, out, z[0], z[0])
        self._do(MUL_ADD, out, z[1], z[1], out)
        self._do(OPCODES["div"], out, ONE, out)

    def _added(self, out: Complex, start: Complex, a: Complex, b: Complex, sign: int) -> Complex:
        """start + sign·a·b. A part that nothing is added to stays where it is."""
        result = list(start)
        for part, first, second, own_sign in ((0, 0, 0, 1), (0, 1, 1, -1), (1, 0, 1, 1), (1, 1, 0, 1)):
            if NOTHING not in (a[first], b[second]):
                self._do(MUL_ADD if sign == own_sign else NEG_MUL_ADD, out[part], a[first], b[second], result[part])
                result[part] = out[part]
        return result[0], result[1]
