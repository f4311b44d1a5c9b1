"""From LLVM IR to machine code for the processor that runs it. None is ever written to or read from a file."""

import threading
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from tbsweep.compiled.lanes import Code

_COMPILING = threading.Lock()


class MachineCode(NamedTuple):
    engine: Any  # owns the memory

    def address(self, function: str) -> int:
        return int(self.engine.get_function_address(function))


def module_text(functions: Sequence[Code]) -> str:
    declarations = dict.fromkeys(line for function in functions for line in function.declarations)
    return "\n".join([*declarations, *map(str, functions)])


@cache
def _llvm() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


@cache
def has_avx512() -> bool:
    return bool(_llvm().get_host_cpu_features().get("avx512f"))


def compile_module(text: str) -> MachineCode:
    """Variables go into registers, and that is all: LLVM's further optimizations gain nothing on this code."""
    with _COMPILING:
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
