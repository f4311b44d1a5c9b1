"""Algorithms written once in Python, as for one row, and traced into machine code for eight.

    routine = Routine()
    x = routine.array(1, nodes=[unknown])
    step = routine.formulas([function / slope])     # graphs; their other inputs are read from each row
    x[0] = routine.input("start")
    with routine.loop(50) as loop:
        change = step()[0]
        x[0] = x[0] - change
        loop.leave(~(abs(change) > 1e-12))
    roots = routine.compile(x)(values, rows)

Inside `when` and `loop` an assignment changes only the lanes that are still there. So a row's digits cannot depend on
its neighbours. Sizes and addresses are read from a table, so that models share one compiled routine unless Python's own
`range` has unrolled a size into it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from tbsweep.algebra.graph import Node, ancestors
from tbsweep.compiled.driver import Driver, call_handle, counting
from tbsweep.compiled.lanes import MASK, Code, Lanes, Number, Real
from tbsweep.compiled.machine import compile_module, module_text
from tbsweep.compiled.memory import Array, Index, Scope, Variable
from tbsweep.compiled.runner import Runner
from tbsweep.compiled.tape import MUL_ADD, Instruction, Slots, recorded

_compiled = lru_cache(64)(compile_module)


class Loop:
    def __init__(self, scope: Scope, end: str) -> None:
        self._scope, self._end, self._depth = scope, end, len(scope.masks) - 1

    def leave(self, lanes: Lanes) -> None:
        """These lanes are done with the loop, at once. It ends when all are."""
        scope, code = self._scope, self._scope.code
        staying = ~scope.among_active(lanes)
        for address in scope.masks[self._depth :]:
            code.do(f"store {MASK} {(scope.mask(address) & staying).name}, ptr {address}")
        onward = code.fresh()
        code.do(f"br i1 {scope.mask(scope.masks[self._depth]).any()}, label %{onward}, label %{self._end}\n{onward}:")


class Routine:
    def __init__(self) -> None:
        self.slots = Slots()
        self._code = Code("routine", "%work", "%table")
        self._scope = Scope(self._code)
        self.bound: dict[Node, int] = {}  # the graph inputs that arrays stand for
        self._hoisted: dict[Node, int] = {}  # what depends on none of them is computed once for a row
        self._runners: list[Runner] = []
        self._scope.table.append(0)
        call_handle(self._code, self._code.entry("ptr", "%table", 0))

    def input(self, name: str) -> Real:
        """The row's value of this name."""
        return self.view(self.slots.of_input(name), 1)[0]

    def inputs(self, names: Sequence[str]) -> Array:
        """A copy of the row's values of these names."""
        first = self.slots.new(len(names))
        self.tape([Instruction(MUL_ADD, first + k, self.slots.of_input(name)) for k, name in enumerate(names)])()
        return self.view(first, len(names))

    def constants(self, numbers: Iterable[float]) -> Array:
        """The same for every row, and not to be changed."""
        listed = list(numbers)
        first = self.slots.new(len(listed))
        self.slots.constants |= dict(enumerate(listed, first))
        return self.view(first, len(listed))

    def variable(self, value: Number = 0.0) -> Variable:
        return Variable(self._scope, value)

    def array(self, length: int, *, nodes: Sequence[Node] = (), fill: Number | Array | None = 0.0) -> Array:
        """Formulas that are made after it read their inputs `nodes` from it. With no `fill` it starts with anything."""
        array = self.view(self.slots.new(length), length)
        self.bound |= {node: array.first + k for k, node in enumerate(nodes)}
        if fill is not None:
            array.fill(fill)
        return array

    def view(self, first: int, length: int) -> Array:
        return Array(self._scope, first, length)

    def formulas(self, nodes: Sequence[Node]) -> Callable[[], Array]:
        """Each call computes the nodes anew, into one array of their own, and in all lanes."""
        results = self.array(len(nodes), fill=None)
        run = self.tape(self.record([(node, results.first + k) for k, node in enumerate(nodes)]))

        def compute() -> Array:
            run()
            return results

        return compute

    def record(self, results: Sequence[tuple[Node, int]]) -> list[Instruction]:
        """The instructions that compute each node into its slot."""
        self._hoist([node for node, _ in results])
        return recorded(results, self.bound | self._hoisted, self.slots, fused=True)

    def held(self, nodes: Sequence[Node], beside: Sequence[tuple[Node, int]]) -> tuple[list[int], list[Instruction]]:
        """Slots to read the nodes from, and the instructions that fill them and compute `beside` into its own.

        Equal nodes share a slot, and one that is the same throughout a row costs no instruction.
        """
        moving = self._hoist([*nodes, *(node for node, _ in beside)])
        own = {node: self.slots.new() for node in dict.fromkeys(nodes) if node in moving}
        fixed = {node: self._hoisted.get(node) or self.slots.of_leaf(node) for node in nodes if node not in moving}
        tape = recorded([*own.items(), *beside], self.bound | self._hoisted, self.slots, fused=True)
        return [own[node] if node in own else fixed[node] for node in nodes], tape

    def tape(self, instructions: Sequence[Instruction]) -> Callable[[], None]:
        """Each call runs the instructions, in all lanes."""
        self._runners.append(runner := Runner(instructions, self.slots.scratch))
        handle = self._scope.from_table(runner.handle.ctypes.data, "ptr")
        return lambda: call_handle(self._code, handle)

    def range(self, count: int | Index) -> Iterator[Index]:
        """A loop in the machine code, whose body is traced once. Carry values over its turns in variables."""
        return self._scope.range(count)

    def index(self, number: int) -> Index:
        """A size that stays out of the machine code."""
        return self._scope.index(number)

    def reduce(
        self, combine: Callable[[Real, Real], Real], start: Number, count: int, term: Callable[[Index], Real]
    ) -> Real:
        """Such as the sum or the maximum of so many terms."""
        with self.all_lanes():
            result = self.variable(start)
            for i in self.range(count):
                result.set(combine(result.now(), term(i)))
        return result.now()

    @contextmanager
    def when(self, lanes: Lanes) -> Iterator[None]:
        """Skipped where no lane needs it. Values leave it only through variables and arrays."""
        code, inside, end = self._code, self._code.fresh(), self._code.fresh()
        with self._scope.narrowed(lanes) as active:
            code.do(f"br i1 {active.any()}, label %{inside}, label %{end}\n{inside}:")
            yield
            code.do(f"br label %{end}\n{end}:")

    @contextmanager
    def all_lanes(self) -> Iterator[None]:
        """For scratch work: assignments inside change every lane, which is quicker."""
        masks, self._scope.masks = self._scope.masks, []
        yield
        self._scope.masks = masks

    @contextmanager
    def loop(self, most: int | Index) -> Iterator[Loop]:
        """Repeats until every lane has left, at most so often."""
        code, end = self._code, self._code.fresh()
        with self._scope.narrowed(Lanes(code, "splat (i1 true)")), counting(code, 0, self._scope.index(most).name):
            yield Loop(self._scope, end)
        code.do(f"br label %{end}\n{end}:")

    def compile(self, *results: Array | Real) -> Driver:
        """A function of the rows' values and their number, which gives (results, rows). It releases the GIL."""
        places: list[int] = []
        for result in results:
            array = result if isinstance(result, Array) else self.array(1, fill=result)
            places += range(array.first, array.first + len(array))
        first = Runner(recorded(list(self._hoisted.items()), {}, self.slots, fused=False), self.slots.scratch)
        table = np.array([first.handle.ctypes.data, *self._scope.table[1:]], np.int64)
        code = _compiled(module_text([self._code]))
        handle = np.array([code.address("routine"), table.ctypes.data], np.uint64)
        return Driver(self.slots, places, handle, [first, *self._runners], keep=(code, table))

    def _hoist(self, nodes: Sequence[Node]) -> set[Node]:
        """Returns those of the nodes and of their ancestors that cannot be hoisted."""
        moving = set(self.bound)
        for node in (order := ancestors(nodes)):
            if not moving.isdisjoint(node.args):
                moving.add(node)
        for node in [*(arg for reader in order if reader in moving for arg in reader.args), *nodes]:
            if node.args and node not in moving and node not in self._hoisted:
                self._hoisted[node] = self.slots.new()
        return moving
