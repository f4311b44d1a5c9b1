"""The variables and arrays of a traced routine, with masked assignment.

Eight rows run in lockstep in the lanes of a SIMD vector, but may take different branches. As in other SPMD compilers
(Pharr and Mark 2012), an execution mask records which lanes are *active*, and an assignment changes only those. Every
operation here emits LLVM IR, and computes nothing itself.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tbsweep.compiled.driver import LANE_NUMBERS, counting
from tbsweep.compiled.lanes import BITS, LANES, MASK, REAL, Code, Lanes, Number, Real, where

_POINTERS = f"<{LANES} x ptr>"


class Index:
    """A traced integer that is the same in all lanes, such as a loop counter."""

    def __init__(self, scope: Scope, name: str) -> None:
        self._scope, self.name = scope, name

    def _with(self, instruction: str, other: Index | int) -> Index:
        name = other.name if isinstance(other, Index) else other
        return Index(self._scope, self._scope.code.value(f"{instruction} i64 {self.name}, {name}"))

    def __add__(self, other: Index | int) -> Index:
        return self._with("add", other)

    def __sub__(self, other: Index | int) -> Index:
        return self._with("sub", other)

    def __mul__(self, other: Index | int) -> Index:
        return self._with("mul", other)

    __radd__, __rmul__ = __add__, __mul__

    def real(self) -> Real:
        """Return the integer as a double in every lane."""
        code = self._scope.code
        return Real(code, code.splat("double", code.value(f"sitofp i64 {self.name} to double")))


class Scope:
    """The state of tracing: the stack of execution masks, and the routine's table of sizes and addresses.

    The machine code reads the table at run time, so models of different sizes can share that code.
    """

    def __init__(self, code: Code) -> None:
        self.code = code
        self.masks: list[str] = []  # the address of the mask of each enclosing `when` or `loop`, innermost last
        self.table: list[int] = []

    def from_table(self, number: int, kind: str = "i64") -> str:
        """Append a number to the table, and return the IR name under which it is loaded as the LLVM type `kind`."""
        address = self.code.value(f"getelementptr i64, ptr %table, i64 {len(self.table)}", at_entry=True)
        self.table.append(number)
        return self.code.value(f"load {kind}, ptr {address}", at_entry=True)

    def index(self, number: int | Index) -> Index:
        """Return an integer as an `Index` that is read from the table."""
        return number if isinstance(number, Index) else Index(self, self.from_table(number))

    def range(self, count: int | Index) -> Iterator[Index]:
        """Emit a loop from 0 to count − 1, and yield its counter once, so that the body is traced once."""
        with counting(self.code, 0, self.index(count).name) as counter:
            yield Index(self, counter)

    def mask(self, address: str) -> Lanes:
        """Load the mask that is stored at an address."""
        return Lanes(self.code, self.code.value(f"load {MASK}, ptr {address}"))

    def among_active(self, lanes: Lanes) -> Lanes:
        """Return those of the lanes that are active."""
        return lanes & self.mask(self.masks[-1]) if self.masks else lanes

    @contextmanager
    def narrowed(self, lanes: Lanes) -> Iterator[Lanes]:
        """Deactivate all but these lanes for the body of the `with`, and yield the new execution mask."""
        active = self.among_active(lanes)
        self.masks.append(self.code.value(f"alloca {MASK}", at_entry=True))
        self.code.do(f"store {MASK} {active.name}, ptr {self.masks[-1]}")
        yield active
        self.masks.pop()

    def assign(self, address: str, value: Number) -> None:
        """Store the value in the active lanes. The other lanes keep what they hold."""
        if self.masks:
            value = where(self.mask(self.masks[-1]), value, self.code.load(address))
        self.code.store(address, self.code.real(value))


class Variable(Real):
    """A mutable `Real`. An expression that uses it reads the value that it has at that point of the routine."""

    def __init__(self, scope: Scope, value: Number) -> None:
        super().__init__(scope.code, scope.code.value(f"alloca {REAL}, align 64", at_entry=True))
        self._scope = scope
        self.code.store(self._name, self.code.real(value))

    @property
    def name(self) -> str:
        return self.now().name

    def now(self) -> Real:
        """Return a snapshot of the value, which later assignments do not change."""
        return self.code.load(self._name)

    def set(self, value: Number) -> None:
        """Assign the value in the active lanes."""
        self._scope.assign(self._name, value)


class Array:
    """Consecutive slots of the workspace, starting at the slot `first`.

    An index is an int, an `Index`, or a `Real` that holds a whole number for each lane. The last kind makes a gather or
    a scatter. Where it is out of range or NaN, the lane reads the first entry and writes nothing.
    """

    def __init__(self, scope: Scope, first: int, length: int) -> None:
        self._scope, self._code, self.first, self._length = scope, scope.code, first, length
        self._start = self._code.value(f"getelementptr {REAL}, ptr %work, i64 {scope.from_table(first)}", at_entry=True)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Real]:
        return (self[k] for k in range(self._length))

    def __getitem__(self, index: int | Index | Real) -> Real:
        code = self._code
        if not isinstance(index, Real):
            return code.load(self._address(index))
        arguments = (_POINTERS, self._addresses(index)), ("i32", "8"), (MASK, "splat (i1 true)"), (REAL, "poison")
        return Real(code, code.value(code.call(REAL, f"llvm.masked.gather.v{LANES}f64.v{LANES}p0", *arguments)))

    def __setitem__(self, index: int | Index | Real, value: Number) -> None:
        code = self._code
        if not isinstance(index, Real):
            return self._scope.assign(self._address(index), value)
        lanes = self._scope.among_active((index >= 0) & (index < self._scope.index(self._length).real()))
        arguments = (REAL, code.real(value).name), (_POINTERS, self._addresses(index)), ("i32", "8"), (MASK, lanes.name)
        return code.do(code.call("void", f"llvm.masked.scatter.v{LANES}f64.v{LANES}p0", *arguments))

    def part(self, start: int, length: int) -> Array:
        """Return a view of `length` entries from `start`."""
        if start + length > self._length:
            raise IndexError(start + length)
        return Array(self._scope, self.first + start, length)

    def fill(self, value: Number | Array | Callable[[Index], Number]) -> None:
        """Assign to every entry: one value, the entries at the start of another array, or a function of the index."""
        for i in self._scope.range(self._length):
            self[i] = value[i] if isinstance(value, Array) else value(i) if callable(value) else value

    def _address(self, index: int | Index) -> str:
        if not isinstance(index, Index) and not 0 <= index < self._length:
            raise IndexError(index)
        offset = index.name if isinstance(index, Index) else index
        return self._code.value(f"getelementptr {REAL}, ptr {self._start}, i64 {offset}")

    def _addresses(self, index: Real) -> str:
        """Return a vector with each lane's address. An invalid index gives the address of the first entry."""
        code = self._code
        inside = where((index >= 0) & (index < self._scope.index(self._length).real()), index, 0.0)
        slots = code.value(f"mul {BITS} {code.value(f'fptosi {REAL} {inside.name} to {BITS}')}, splat (i64 {LANES})")
        offsets = code.value(f"add {BITS} {slots}, {LANE_NUMBERS}")
        return code.value(f"getelementptr double, ptr {self._start}, {BITS} {offsets}")
