"""Trace an algorithm that is written in Python for one row into SIMD machine code for eight rows at a time.

Running the Python code once emits LLVM IR, and `compile` makes a function of it. This is Newton's method:

    routine = Routine()
    x = routine.array(1, nodes=[unknown])             # the graph input `unknown` is read from this array
    step = routine.formulas([function / derivative])  # all other graph inputs are read from the row
    x[0] = routine.input("start")
    with routine.loop(50) as loop:
        change = step()[0]
        x[0] = x[0] - change
        loop.leave(~(abs(change) > 1e-12))
    roots = routine.compile(x)(values, rows)

Each row has one lane of the vectors. Inside `when` and `loop`, an assignment changes only the lanes that are still
active, so a row's digits cannot depend on its neighbours. Sizes and addresses are read from a table at run time.
Different models therefore share one compiled routine, unless Python's own `range` has unrolled a size into it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from tbsweep.algebra.graph import Node, ancestors
from tbsweep.compiled.driver import Driver, call_handle, counting
from tbsweep.compiled.jit import TapeRunner, compile_module, module_text
from tbsweep.compiled.lanes import MASK, Code, Lanes, Number, Real
from tbsweep.compiled.memory import Array, Index, Scope, Variable
from tbsweep.compiled.tape import MUL_ADD, Instruction, Slots, record_tape

_compiled = lru_cache(64)(compile_module)  # routines with the same IR text share their machine code


class Loop:
    """What `Routine.loop` yields, so that its body can break out."""

    def __init__(self, scope: Scope, end: str) -> None:
        self._scope, self._end, self._depth = scope, end, len(scope.masks) - 1

    def leave(self, lanes: Lanes) -> None:
        """Break out of the loop in these lanes, which skip the rest of the body. The loop ends when no lane is left."""
        scope, code = self._scope, self._scope.code
        staying = ~scope.among_active(lanes)
        for address in scope.masks[self._depth :]:
            code.do(f"store {MASK} {(scope.mask(address) & staying).name}, ptr {address}")
        resume = code.fresh()
        code.do(f"br i1 {scope.mask(scope.masks[self._depth]).any()}, label %{resume}, label %{self._end}\n{resume}:")


class Routine:
    """Builds one routine. Its methods emit code, which runs only when the result of `compile` is called."""

    def __init__(self) -> None:
        self.slots = Slots()
        self._code = Code("routine", "%work", "%table")
        self._scope = Scope(self._code)
        self.bound: dict[Node, int] = {}  # the slot of each graph input that is bound to an array
        # The slots of the loop invariants: nodes that depend on no bound input, and are computed once for each row.
        self._hoisted: dict[Node, int] = {}
        self._runners: list[TapeRunner] = []
        # The routine starts by calling the tape of the loop invariants, whose address `compile` puts into this entry.
        self._scope.table.append(0)
        call_handle(self._code, self._code.entry("ptr", "%table", 0))

    def input(self, name: str) -> Real:
        """Return the row's value of the input of this name."""
        return self.view(self.slots.of_input(name), 1)[0]

    def inputs(self, names: Sequence[str]) -> Array:
        """Return a new array with the row's values of these inputs."""
        first = self.slots.new(len(names))
        self.tape([Instruction(MUL_ADD, first + k, self.slots.of_input(name)) for k, name in enumerate(names)])()
        return self.view(first, len(names))

    def constants(self, numbers: Iterable[float]) -> Array:
        """Return an array of numbers that are the same in every row. The routine must not write to it."""
        listed = list(numbers)
        first = self.slots.new(len(listed))
        self.slots.constants |= dict(enumerate(listed, first))
        return self.view(first, len(listed))

    def variable(self, value: Number = 0.0) -> Variable:
        """Return a new variable, which starts at this value in all lanes."""
        return Variable(self._scope, value)

    def array(self, length: int, *, nodes: Sequence[Node] = (), fill: Number | Array | None = 0.0) -> Array:
        """Return a new array, which is uninitialized if `fill` is None.

        The graph inputs `nodes` are bound to its first entries: formulas that are made later read them from there.
        """
        array = self.view(self.slots.new(length), length)
        self.bound |= {node: array.first + k for k, node in enumerate(nodes)}
        if fill is not None:
            array.fill(fill)
        return array

    def view(self, first: int, length: int) -> Array:
        """Return existing slots as an array."""
        return Array(self._scope, first, length)

    def formulas(self, nodes: Sequence[Node]) -> Callable[[], Array]:
        """Return a function that emits an evaluation of the nodes, in all lanes, and returns the array of results.

        Every evaluation overwrites the same array.
        """
        results = self.array(len(nodes), fill=None)
        run = self.tape(self.record([(node, results.first + k) for k, node in enumerate(nodes)]))

        def compute() -> Array:
            run()
            return results

        return compute

    def record(self, results: Sequence[tuple[Node, int]]) -> list[Instruction]:
        """Return the instructions that compute each node into the slot that is paired with it."""
        self._hoist([node for node, _ in results])
        return record_tape(results, self.bound | self._hoisted, self.slots, fused=True)

    def allocate(self, nodes: Sequence[Node], extra: Sequence[tuple[Node, int]]) -> tuple[list[int], list[Instruction]]:
        """Choose a slot for each node, and return the slots and the instructions that fill them.

        Equal nodes share a slot, and a loop invariant needs no instruction. The instructions also compute each node of
        `extra` into the slot that is paired with it.
        """
        varying = self._hoist([*nodes, *(node for node, _ in extra)])
        allocated = {node: self.slots.new() for node in dict.fromkeys(nodes) if node in varying}
        invariant = {node: self._hoisted.get(node) or self.slots.of_leaf(node) for node in nodes if node not in varying}
        tape = record_tape([*allocated.items(), *extra], self.bound | self._hoisted, self.slots, fused=True)
        return [allocated[node] if node in allocated else invariant[node] for node in nodes], tape

    def tape(self, instructions: Sequence[Instruction]) -> Callable[[], None]:
        """Return a function that emits a call of these instructions. They run in all lanes, active or not."""
        self._runners.append(runner := TapeRunner(instructions, self.slots.scratch))
        handle = self._scope.from_table(runner.handle.ctypes.data, "ptr")
        return lambda: call_handle(self._code, handle)

    def range(self, count: int | Index) -> Iterator[Index]:
        """Emit a counted loop, whose body is traced once. Only variables and arrays carry values between iterations."""
        return self._scope.range(count)

    def index(self, number: int) -> Index:
        """Return an integer that is read at run time, so that the machine code does not depend on it."""
        return self._scope.index(number)

    def reduce(
        self, combine: Callable[[Real, Real], Real], start: Number, count: int, term: Callable[[Index], Real]
    ) -> Real:
        """Fold term(0), …, term(count − 1) into `start` with `combine`, as for a sum or a maximum."""
        with self.all_lanes():
            result = self.variable(start)
            for i in self.range(count):
                result.set(combine(result.now(), term(i)))
        return result.now()

    @contextmanager
    def when(self, lanes: Lanes) -> Iterator[None]:
        """Run the body only in these lanes, and skip it if none is active.

        A value that is computed inside can be used afterwards only through a variable or an array.
        """
        code, inside, end = self._code, self._code.fresh(), self._code.fresh()
        with self._scope.narrowed(lanes) as active:
            code.do(f"br i1 {active.any()}, label %{inside}, label %{end}\n{inside}:")
            yield
            code.do(f"br label %{end}\n{end}:")

    @contextmanager
    def all_lanes(self) -> Iterator[None]:
        """Make the assignments in the body change every lane. This is faster, and is safe for temporary values."""
        masks, self._scope.masks = self._scope.masks, []
        yield
        self._scope.masks = masks

    @contextmanager
    def loop(self, iterations: int | Index) -> Iterator[Loop]:
        """Repeat the body until every lane has left, but at most `iterations` times."""
        scope, code, end = self._scope, self._code, self._code.fresh()
        with scope.narrowed(Lanes(code, "splat (i1 true)")), counting(code, 0, scope.index(iterations).name):
            yield Loop(scope, end)
        code.do(f"br label %{end}\n{end}:")

    def compile(self, *results: Array | Real) -> Driver:
        """Return a function of (values, rows) that gives an array of the shape (results, rows) and releases the GIL.

        An array among the `results` contributes each of its entries.
        """
        result_slots: list[int] = []
        for result in results:
            array = result if isinstance(result, Array) else self.array(1, fill=result)
            result_slots += range(array.first, array.first + len(array))
        prologue = TapeRunner(record_tape(list(self._hoisted.items()), {}, self.slots, fused=False), self.slots.scratch)
        table = np.array([prologue.handle.ctypes.data, *self._scope.table[1:]], np.int64)
        code = _compiled(module_text([self._code]))
        handle = np.array([code.address("routine"), table.ctypes.data], np.uint64)
        return Driver(self.slots, result_slots, handle, [prologue, *self._runners], keep=(code, table))

    def _hoist(self, nodes: Sequence[Node]) -> set[Node]:
        """Give slots to the loop invariants that these nodes need, and return the nodes that are not invariant."""
        varying = set(self.bound)
        for node in (order := ancestors(nodes)):
            if not varying.isdisjoint(node.args):
                varying.add(node)
        for node in [*(arg for reader in order if reader in varying for arg in reader.args), *nodes]:
            if node.args and node not in varying and node not in self._hoisted:
                self._hoisted[node] = self.slots.new()
        return varying
