"""The bytecode of a tape, and the interpreter that runs it.

The bytecode is an array of 32-bit words. It starts with its own length and a counter of its runs. Each instruction
follows as five words: its opcode, and the positions in bytes of its four slots within the workspace.

Most of a sparse LU factorization, and of its solves, consists of chains out = c − a₁·b₁ − a₂·b₂ − …. A chain is
encoded as one instruction that is followed by its pairs of factors. Its sum then stays in a register, which halves the
time. The operations and their order are the same, and so are the digits.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.elementary import OPERATIONS
from tbsweep.compiled.lanes import BITS, LANES, REAL, Code, Real, fma
from tbsweep.compiled.tape import NEG_MUL_ADD, OPCODES, Instruction

RUNS = 1  # the position of the counter of runs
_HEADER_WORDS, _INSTRUCTION_WORDS = 2, 5
_CHAIN = max(OPCODES.values()) + 1  # the opcode of a chain, whose last word is the number of its products
_SLOT_BYTES = 8 * LANES


def encode(tape: Sequence[Instruction]) -> NDArray[np.uint32]:
    """Return the bytecode of a tape."""
    words, size = [0] * _HEADER_WORDS, _SLOT_BYTES
    for chain in _chains(tape):
        if len(chain) == 1:
            opcode, out, a, b, c = chain[0]
            words += opcode, size * out, size * a, size * b, size * c
        else:
            words += _CHAIN, size * chain[0].out, size * chain[0].c, 0, len(chain)
            for link in chain:
                words += size * link.a, size * link.b
    words[0] = len(words)
    return np.array(words, np.uint32)


def decode(bytecode: NDArray[np.uint32]) -> list[Instruction]:
    """Return the tape of a bytecode."""
    tape, words = [], iter(bytecode[_HEADER_WORDS:].tolist())
    for opcode, out, first, second, last in zip(*[words] * _INSTRUCTION_WORDS, strict=True):
        if opcode == _CHAIN:
            links = [(NEG_MUL_ADD, out, next(words), next(words), out if k else first) for k in range(last)]
        else:
            links = [(opcode, out, first, second, last)]
        tape += [Instruction(link[0], *(position // _SLOT_BYTES for position in link[1:])) for link in links]
    return tape


def _chains(tape: Sequence[Instruction]) -> Iterator[Sequence[Instruction]]:
    """Split a tape into its chains. Any other instruction is a chain of one."""
    start = 0
    for k, (opcode, out, a, b, c) in enumerate(tape):
        first = tape[start]
        if k and not (opcode == first.opcode == NEG_MUL_ADD and out == c == first.out and out not in (a, b)):
            yield tape[start:k]
            start = k
    if tape:
        yield tape[start:]


def interpreter() -> Code:
    """Return the function "interpret": a loop that fetches an instruction and dispatches on its opcode.

    The four multiply-add opcodes are by far the most frequent. They share one path, in which the opcode's two lowest
    bits give the signs.
    """
    code = Code("interpret", "%work", "%words")
    counter = _after(code, "%words", RUNS)
    runs = code.value(f"load i32, ptr {counter}")
    code.do(f"store i32 {code.value(f'add i32 {runs}, 1')}, ptr {counter}")
    end, cursor = _after(code, "%words", _word(code, "%words", 0)), code.value("alloca ptr", at_entry=True)
    code.do(f"store ptr {_after(code, '%words', _HEADER_WORDS)}, ptr {cursor}\nbr label %test\ntest:")
    here = code.value(f"load ptr, ptr {cursor}")
    code.do(f"br i1 {code.value(f'icmp eq ptr {here}, {end}')}, label %end, label %fetch\nfetch:")
    code.do(f"store ptr {_after(code, here, _INSTRUCTION_WORDS)}, ptr {cursor}")
    opcode, out = _word(code, here, 0), _slot(code, here, 1)
    a, b = (code.load(_slot(code, here, k)) for k in (2, 3))
    code.do(f"br i1 {code.value(f'icmp ult i64 {opcode}, 4')}, label %product, label %other\nproduct:")
    c = code.load(_slot(code, here, 4))
    code.store(out, fma(_negate_if_odd(a, opcode), b, _negate_if_odd(c, code.value(f"lshr i64 {opcode}, 1"))))
    code.do("br label %test\nother:")
    code.do(f"br i1 {code.value(f'icmp eq i64 {opcode}, {_CHAIN}')}, label %chain, label %function\nchain:")
    code.store(out, _subtract_products(a, cursor, _word(code, here, 4)))
    cases = " ".join(f"i64 {opcode}, label %{name}" for name, opcode in OPCODES.items())
    code.do(f"br label %test\nfunction:\nswitch i64 {opcode}, label %end [{cases}]")
    for name, operation in OPERATIONS.items():
        code.do(f"{name}:")
        code.store(out, operation(a, b))
        code.do("br label %test")
    code.do("end:")
    return code


def _subtract_products(start: Real, cursor: str, count: str) -> Real:
    """Emit the loop that subtracts the `count` products at the cursor from `start`, and moves the cursor past them."""
    code = start.code
    total = code.value(f"alloca {REAL}, align 64", at_entry=True)
    end = _after(code, code.value(f"load ptr, ptr {cursor}"), code.value(f"mul i64 {count}, 2"))
    code.store(total, start)
    code.do("br label %link\nlink:")
    pair = code.value(f"load ptr, ptr {cursor}")
    a, b = (code.load(_slot(code, pair, k)) for k in (0, 1))
    code.store(total, fma(-a, b, code.load(total)))
    following = _after(code, pair, 2)
    code.do(f"store ptr {following}, ptr {cursor}")
    code.do(f"br i1 {code.value(f'icmp eq ptr {following}, {end}')}, label %linked, label %link\nlinked:")
    return code.load(total)


def _word(code: Code, words: str, index: int) -> str:
    return code.value(f"zext i32 {code.entry('i32', words, index)} to i64")


def _after(code: Code, words: str, count: int | str) -> str:
    """Return the address that lies `count` words further on."""
    return code.value(f"getelementptr i32, ptr {words}, i64 {count}")


def _slot(code: Code, words: str, index: int) -> str:
    """Return the address of the slot whose position is words[index]."""
    return code.value(f"getelementptr i8, ptr %work, i64 {_word(code, words, index)}")


def _negate_if_odd(value: Real, flags: str) -> Real:
    """Flip the sign if the lowest bit of `flags` is set. A branch here would be mispredicted half of the time."""
    code = value.code
    sign = code.splat("i64", code.value(f"shl i64 {flags}, 63"))
    bits = code.value(f"xor {BITS} {code.value(f'bitcast {REAL} {value.name} to {BITS}')}, {sign}")
    return Real(code, code.value(f"bitcast {BITS} {bits} to {REAL}"))
