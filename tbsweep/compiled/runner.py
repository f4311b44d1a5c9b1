"""Running a tape: through an interpreter at first, and as machine code of its own once it has earned that.

Both ways round alike, so a row's digits do not depend on when the change is made.
"""

import threading
from collections.abc import Collection, Sequence
from functools import cache
from itertools import chain

import numpy as np

from tbsweep.compiled.elementary import OPERATIONS
from tbsweep.compiled.lanes import BITS, REAL, Code, Real, fma
from tbsweep.compiled.machine import MachineCode, compile_module, has_avx512, module_text
from tbsweep.compiled.tape import NOTHING, ONE, OPCODES, Instruction

# Compiling an instruction costs about as much as this many interpreted runs of it lose.
_RUNS_BEFORE_COMPILING = 30_000
# Instructions in a function. In a longer one, LLVM spills registers, of which AVX-512 has more, and compiles slowly.
_PIECE, _PIECE_WITH_AVX512 = 100, 250
_LONGEST_COMPILED = 200_000  # instructions; beyond this, machine code waits for memory as the interpreter does
_NAMES = {opcode: name for name, opcode in OPCODES.items()}
_FIELDS = len(Instruction._fields)


class Runner:
    """`handle` holds the addresses of a function (workspace, words) and of its words."""

    def __init__(self, tape: Sequence[Instruction], scratch: Collection[int]) -> None:
        self._scratch = scratch
        # The length, the number of interpreted runs, and the instructions.
        self._words = np.fromiter(chain([len(tape), 0], chain.from_iterable(tape)), np.int32)
        self.handle = np.array([_interpreter().address("interpret"), self._words.ctypes.data], np.uint64)
        self._compiled: MachineCode | None = None
        self._turn = threading.Lock()

    def compile_if_hot(self) -> None:
        length, runs = self._words[:2].tolist()
        if self._compiled or runs < _RUNS_BEFORE_COMPILING or length > _LONGEST_COMPILED:
            return
        if self._turn.acquire(blocking=False):  # never released: other threads go on interpreting
            tape = [Instruction(*row) for row in self._words[2:].reshape(-1, _FIELDS).tolist()]
            self._compiled = compile_module(module_text(_unrolled(tape, set(self._scratch))))
            self.handle[0] = self._compiled.address("tape")


@cache
def _interpreter() -> MachineCode:
    code = Code("interpret", "%work", "%words")
    counter = code.value("getelementptr i32, ptr %words, i64 1")
    runs = code.value(f"load i32, ptr {counter}")
    code.do(f"store i32 {code.value(f'add i32 {runs}, 1')}, ptr {counter}")

    def word(words: str, index: int) -> str:
        return code.value(f"zext i32 {code.entry('i32', words, index)} to i64")

    first = code.value("getelementptr i32, ptr %words, i64 2")
    end = code.value(f"getelementptr [{_FIELDS} x i32], ptr {first}, i64 {word('%words', 0)}")
    cursor = code.value("alloca ptr", at_entry=True)
    code.do(f"store ptr {first}, ptr {cursor}\nbr label %test\ntest:")
    here = code.value(f"load ptr, ptr {cursor}")
    code.do(f"br i1 {code.value(f'icmp eq ptr {here}, {end}')}, label %end, label %fetch\nfetch:")
    code.do(f"store ptr {code.value(f'getelementptr i32, ptr {here}, i64 {_FIELDS}')}, ptr {cursor}")
    opcode, out = word(here, 0), code.slot(word(here, 1))
    a, b = (code.load(code.slot(word(here, k))) for k in (2, 3))
    code.do(f"br i1 {code.value(f'icmp ult i64 {opcode}, 4')}, label %product, label %other\nproduct:")
    c = code.load(code.slot(word(here, 4)))
    code.store(out, fma(_flipped(a, opcode), b, _flipped(c, code.value(f"lshr i64 {opcode}, 1"))))
    cases = " ".join(f"i64 {opcode}, label %{name}" for name, opcode in OPCODES.items())
    code.do(f"br label %test\nother:\nswitch i64 {opcode}, label %end [{cases}]")
    for name, operation in OPERATIONS.items():
        code.do(f"{name}:")
        code.store(out, operation(a, b))
        code.do("br label %test")
    code.do("end:")
    return compile_module(module_text([code]))


def _flipped(value: Real, flags: str) -> Real:
    """Negated if the lowest bit is set. A branch here would be mispredicted half of the time."""
    code = value.code
    sign = code.splat("i64", code.value(f"shl i64 {flags}, 63"))
    bits = code.value(f"xor {BITS} {code.value(f'bitcast {REAL} {value.name} to {BITS}')}, {sign}")
    return Real(code, code.value(f"bitcast {BITS} {bits} to {REAL}"))


def _unrolled(tape: list[Instruction], scratch: set[int]) -> list[Code]:
    whole, pieces, dead = Code("tape", "%work", "%words"), [], set(scratch)
    length = _PIECE_WITH_AVX512 if has_avx512() else _PIECE
    starts = range(0, len(tape), length)
    for start in reversed(starts):
        piece = tape[start : start + length]
        pieces.append(_piece(f"piece{start}" if len(starts) > 1 else "tape", piece, dead))
        for instruction in reversed(piece):
            dead.add(instruction.out)
            dead.difference_update(instruction[2:])
    for start in starts:
        whole.do(f"call void @piece{start}(ptr %work, ptr %words)")
    return pieces if len(starts) == 1 else [whole, *pieces]


def _piece(name: str, tape: list[Instruction], dead: set[int]) -> Code:
    """Values stay in registers, and only those that are read later are stored."""
    code = Code(name, "%work", "%words")
    held = {ONE: code.real(1.0), NOTHING: code.real(-0.0)}
    last_write = {instruction.out: k for k, instruction in enumerate(tape)}
    for k, (opcode, out, *sources) in enumerate(tape):
        a, b, c = (held[slot] if slot in held else code.load(code.slot(slot)) for slot in sources)
        if opcode in _NAMES:
            held[out] = OPERATIONS[_NAMES[opcode]](a, b)
        else:
            a, c = -a if opcode & 1 else a, -c if opcode & 2 else c
            held[out] = (
                a + c if sources[1] == ONE else a * b if (sources[2], opcode & 2) == (NOTHING, 0) else fma(a, b, c)
            )
        if last_write[out] == k and out not in dead:
            code.store(code.slot(out), held[out])
    return code
