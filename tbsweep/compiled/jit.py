"""Just-in-time compilation with LLVM, and the tiered execution of tapes.

`compile_module` turns LLVM IR into machine code for the processor that runs it. The code is kept in the user's store
(`store`), under a key that includes the processor, so the nodes of a cluster may differ and still share the store.

A tape is a list of arithmetic instructions on the slots of a workspace, each slot a vector of eight rows. A bytecode
interpreter runs it at first. Once the tape is hot, it is compiled to straight-line machine code. Both tiers round in
the same way, so a row's digits do not depend on when that happens.
"""

import math
import threading
from collections.abc import Collection, Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tbsweep.compiled import store
from tbsweep.compiled.elementary import OPERATIONS
from tbsweep.compiled.interpreter import RUNS, decode, encode, interpreter
from tbsweep.compiled.lanes import Code, fma
from tbsweep.compiled.tape import ONE, OPCODES, ZERO, Instruction
from tbsweep.version import __version__

# The break-even point: compiling an instruction takes about as long as is lost by interpreting it this many times.
_RUNS_BEFORE_COMPILING = 30_000
# With more slots than this, a tape's values no longer fit into registers or the processor's first cache. Machine code
# then saves less than a third of the time, so it takes more runs to break even.
_MAX_FAST_SLOTS, _RUNS_BEFORE_COMPILING_LARGE = 1_200, 600_000
# Loading stored code takes about a millisecond, which a tape with fewer runs would not win back.
_RUNS_BEFORE_LOADING = 2_000
# The number of instructions in one compiled function. In a longer one, LLVM spills registers and compiles slowly.
# AVX-512 has twice as many registers.
_PIECE_LENGTH, _PIECE_LENGTH_AVX512 = 100, 250
# A tape with more instructions is limited by memory access, so compiling it gains nothing.
_MAX_COMPILED_LENGTH = 200_000
_NAMES = {opcode: name for name, opcode in OPCODES.items()}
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


@cache
def _target() -> tuple[str, str, str]:
    """Return the operating system, the name and the features of the processor that runs this process."""
    llvm = _llvm()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


@cache
def _compiler() -> str:
    """Return a digest of all that turns a tape or IR into machine code: LLVM, its target, and this folder's source."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return store.key_of(__version__, str(_llvm().llvm_version_info), *_target(), *sources)


def _machine() -> Any:
    """Return a new description of the target for LLVM. An execution engine takes ownership of the one it is given."""
    triple, cpu, features = _target()
    return _llvm().Target.from_triple(triple).create_target_machine(cpu=cpu, features=features, opt=1, jit=True)


def _object_code(text: str) -> bytes:
    """Compile IR text. The only pass moves variables into registers (SROA), since others gain nothing on this code."""
    with _LLVM_LOCK:
        llvm, machine = _llvm(), _machine()
        module = llvm.parse_assembly(text)
        module.data_layout = str(machine.target_data)
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
        return bytes(machine.emit_object(module))


def _linked(code: bytes) -> MachineCode:
    """Load object code into this process."""
    with _LLVM_LOCK:
        llvm = _llvm()
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return MachineCode(engine)


def _compile_and_store(text: str, key: str) -> bytes:
    code = _object_code(text)
    store.store(key, code)
    return code


def compile_module(text: str) -> MachineCode:
    """Return the machine code of IR text, which is compiled unless the store has it."""
    key = store.key_of(_compiler(), text)
    return _linked(store.load(key) or _compile_and_store(text, key))


class TapeRunner:
    """Runs one tape, through the interpreter or as machine code.

    `handle` holds two addresses: that of the function to call, and that of the tape's bytecode. The function takes the
    workspace and the bytecode. Callers go through the handle, so compiling only has to overwrite the first address.
    `scratch` lists the slots whose values are not needed after the tape.
    """

    def __init__(self, tape: Sequence[Instruction], scratch: Collection[int]) -> None:
        self._scratch, self._bytecode = scratch, encode(tape)
        self.handle = np.array([_interpreter().address("interpret"), self._bytecode.ctypes.data], np.uint64)
        self._compiled: MachineCode | None = None
        self._next_check = _RUNS_BEFORE_LOADING if len(tape) <= _MAX_COMPILED_LENGTH else math.inf
        self._tallied = 0  # the runs that have been added to the tally in the store
        self._checking = threading.Lock()

    def compile_if_hot(self) -> None:
        """Switch to machine code if the store has it, or if the tape has run often enough to be compiled."""
        runs = int(self._bytecode[RUNS])
        if runs < self._next_check or not self._checking.acquire(blocking=False):  # Other threads go on interpreting.
            return
        try:
            if code := store.load(self._key) or self._compile_if_due(runs):
                self._compiled = self._compiled or _linked(code)
                self.handle[0] = self._compiled.address("tape")
            self._next_check = math.inf if code else (runs // _RUNS_BEFORE_COMPILING + 1) * _RUNS_BEFORE_COMPILING
        finally:
            self._checking.release()

    def _compile_if_due(self, runs: int) -> bytes | None:
        """Compile the tape once its runs have passed the break-even point.

        The runs in other processes count too, since each job of a large sweep may be too short to reach that point.
        """
        if runs < _RUNS_BEFORE_COMPILING:
            return None
        tally = store.key_of(self._key, "runs")
        total, self._tallied = int(store.load(tally) or 0) + runs - self._tallied, runs
        is_due = max(total, runs) >= self._break_even
        # The tally starts again, so that the jobs beside this one go on interpreting until the code is stored.
        store.store(tally, b"%d" % (0 if is_due else total))
        if not is_due:
            return None
        return _compile_and_store(module_text(_translate(decode(self._bytecode), set(self._scratch))), self._key)

    @cached_property
    def _key(self) -> str:
        return store.key_of(_compiler(), self._bytecode[RUNS + 1 :].tobytes(), str(list(self._scratch)))

    @cached_property
    def _break_even(self) -> int:
        slots = {slot for instruction in decode(self._bytecode) for slot in instruction[1:]}
        return _RUNS_BEFORE_COMPILING if len(slots) <= _MAX_FAST_SLOTS else _RUNS_BEFORE_COMPILING_LARGE


@cache
def _interpreter() -> MachineCode:
    return compile_module(module_text([interpreter()]))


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
