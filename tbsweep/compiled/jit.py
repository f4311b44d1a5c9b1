"""Just-in-time compilation with LLVM, and the tiered execution of tapes.

`compile_module` turns LLVM IR into machine code for the processor that runs it. Machine code is never written to a file
or read from one.

A tape is a list of arithmetic instructions on the slots of a workspace, each slot a vector of eight rows. A bytecode
interpreter runs it at first. Once the tape is hot, it is compiled to straight-line machine code. Both tiers round in
the same way, so a row's digits do not depend on when that happens.
"""

import threading
from collections.abc import Collection, Sequence
from functools import cache, cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from tbsweep.compiled.elementary import OPERATIONS
from tbsweep.compiled.lanes import BITS, REAL, Code, Real, fma
from tbsweep.compiled.tape import ONE, OPCODES, ZERO, Instruction

# The break-even point: compiling an instruction takes about as long as is lost by interpreting it this many times.
_RUNS_BEFORE_COMPILING = 30_000
# More slots than this are far more than the processor's first cache holds. Machine code waits for them just as the
# interpreter does, and saves only about a fifth of the time, so such a tape takes more runs to break even.
_MAX_FAST_SLOTS, _RUNS_BEFORE_COMPILING_LARGE = 1_200, 600_000
# The number of instructions in one compiled function. In a longer one, LLVM spills registers and compiles slowly.
# AVX-512 has twice as many registers.
_PIECE_LENGTH, _PIECE_LENGTH_AVX512 = 100, 250
# A tape with more instructions is limited by memory access, so compiling it gains nothing.
_MAX_COMPILED_LENGTH = 200_000
_NAMES = {opcode: name for name, opcode in OPCODES.items()}
_FIELDS = len(Instruction._fields)
_LLVM_LOCK = threading.Lock()


class MachineCode(NamedTuple):
    """A compiled module. Its functions can be called for as long as this object is alive."""

    engine: Any  # LLVM's execution engine, which owns the memory

    def address(self, function: str) -> int:
        """Return the address of the function of this name."""
        return int(self.engine.get_function_address(function))


def module_text(functions: Sequence[Code]) -> str:
    """Return the IR of a module that holds these functions and the declarations that they need."""
    declarations = dict.fromkeys(line for function in functions for line in function.declarations)
    return "\n".join([*declarations, *map(str, functions)])


@cache
def _llvm() -> Any:
    """Import and initialize LLVM on first use, since many jobs never compile anything."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


@cache
def _has_avx512() -> bool:
    return bool(_llvm().get_host_cpu_features().get("avx512f"))


def compile_module(text: str) -> MachineCode:
    """Compile IR text. The only pass moves variables into registers (SROA), since others gain nothing on this code."""
    with _LLVM_LOCK:
        llvm = _llvm()
        machine = llvm.Target.from_default_triple().create_target_machine(
            cpu=llvm.get_host_cpu_name(), features=llvm.get_host_cpu_features().flatten(), opt=1, jit=True
        )
        module = llvm.parse_assembly(text)
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        return MachineCode(engine)


class TapeRunner:
    """Runs one tape, through the interpreter or as machine code.

    `handle` holds two addresses: that of the function to call, and that of the encoded tape. The function takes the
    workspace and the encoded tape. Callers go through the handle, so compiling only has to overwrite the first address.
    `scratch` lists the slots whose values are not needed after the tape.
    """

    def __init__(self, tape: Sequence[Instruction], scratch: Collection[int]) -> None:
        self._scratch = scratch
        # The encoded tape is its length, a counter of interpreted runs, and then the instructions.
        self._words = np.fromiter(chain([len(tape), 0], chain.from_iterable(tape)), np.int32)
        self.handle = np.array([_interpreter().address("interpret"), self._words.ctypes.data], np.uint64)
        self._compiled: MachineCode | None = None
        self._compiling = threading.Lock()

    @cached_property
    def _slot_count(self) -> int:
        """The number of different slots that the tape reads or writes."""
        return len(np.unique(self._words[2:].reshape(-1, _FIELDS)[:, 1:]))

    def compile_if_hot(self) -> None:
        """Switch to machine code if the tape has been interpreted often enough."""
        length, runs = self._words[:2].tolist()
        if self._compiled or runs < _RUNS_BEFORE_COMPILING or length > _MAX_COMPILED_LENGTH:
            return
        if runs < _RUNS_BEFORE_COMPILING_LARGE and self._slot_count > _MAX_FAST_SLOTS:
            return
        if self._compiling.acquire(blocking=False):  # never released, so one thread compiles while the others interpret
            tape = [Instruction(*row) for row in self._words[2:].reshape(-1, _FIELDS).tolist()]
            self._compiled = compile_module(module_text(_translate(tape, set(self._scratch))))
            self.handle[0] = self._compiled.address("tape")


@cache
def _interpreter() -> MachineCode:
    """Compile the interpreter: a loop that fetches an instruction and dispatches on its opcode.

    The four multiply-add opcodes are by far the most frequent. They share one path, in which the opcode's two lowest
    bits give the signs.
    """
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
    code.store(out, fma(_negate_if_odd(a, opcode), b, _negate_if_odd(c, code.value(f"lshr i64 {opcode}, 1"))))
    cases = " ".join(f"i64 {opcode}, label %{name}" for name, opcode in OPCODES.items())
    code.do(f"br label %test\nother:\nswitch i64 {opcode}, label %end [{cases}]")
    for name, operation in OPERATIONS.items():
        code.do(f"{name}:")
        code.store(out, operation(a, b))
        code.do("br label %test")
    code.do("end:")
    return compile_module(module_text([code]))


def _negate_if_odd(value: Real, flags: str) -> Real:
    """Flip the sign if the lowest bit of `flags` is set. A branch here would be mispredicted half of the time."""
    code = value.code
    sign = code.splat("i64", code.value(f"shl i64 {flags}, 63"))
    bits = code.value(f"xor {BITS} {code.value(f'bitcast {REAL} {value.name} to {BITS}')}, {sign}")
    return Real(code, code.value(f"bitcast {BITS} {bits} to {REAL}"))


def _translate(tape: list[Instruction], scratch: set[int]) -> list[Code]:
    """Translate a tape into an IR function named "tape", which calls one function for each piece of a long tape.

    The pieces are translated from last to first, so that a liveness analysis can tell which slots are dead after each.
    """
    main, pieces, dead = Code("tape", "%work", "%words"), [], set(scratch)
    length = _PIECE_LENGTH_AVX512 if _has_avx512() else _PIECE_LENGTH
    starts = range(0, len(tape), length)
    for start in reversed(starts):
        piece = tape[start : start + length]
        pieces.append(_translate_piece(f"piece{start}" if len(starts) > 1 else "tape", piece, dead))
        for instruction in reversed(piece):
            dead.add(instruction.out)
            dead.difference_update(instruction[2:])
    for start in starts:
        main.do(f"call void @piece{start}(ptr %work, ptr %words)")
    return pieces if len(starts) == 1 else [main, *pieces]


def _translate_piece(name: str, tape: list[Instruction], dead: set[int]) -> Code:
    """Translate instructions into one function. Values stay in registers, and slots that are `dead` are not stored."""
    code = Code(name, "%work", "%words")
    registers = {ONE: code.real(1.0), ZERO: code.real(-0.0)}
    last_write = {instruction.out: k for k, instruction in enumerate(tape)}
    for k, (opcode, out, *sources) in enumerate(tape):
        a, b, c = (registers[slot] if slot in registers else code.load(code.slot(slot)) for slot in sources)
        if opcode in _NAMES:
            registers[out] = OPERATIONS[_NAMES[opcode]](a, b)
        else:
            a, c = -a if opcode & 1 else a, -c if opcode & 2 else c
            is_sum, is_product = sources[1] == ONE, sources[2] == ZERO and not opcode & 2
            registers[out] = a + c if is_sum else a * b if is_product else fma(a, b, c)
        if last_write[out] == k and out not in dead:
            code.store(code.slot(out), registers[out])
    return code
