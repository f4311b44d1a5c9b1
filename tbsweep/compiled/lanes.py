"""SIMD values for tracing: Python's operators on them emit LLVM IR instead of computing.

Each value is a vector with eight lanes, one for each of eight independent rows. `Real` holds doubles, and `Lanes` holds
truth values. `Code` collects the emitted instructions as text. That text contains only numbers and generated names, and
never any text of the user's.
"""

from __future__ import annotations

import struct
from collections.abc import Callable

LANES = 8  # eight doubles fill one AVX-512 register and one cache line; LLVM splits them for narrower registers
REAL, MASK, BITS = (f"<{LANES} x {kind}>" for kind in ("double", "i1", "i64"))  # the LLVM types of the vectors


class Code:
    """Builds the IR text of one function, whose arguments are pointers and which returns nothing."""

    def __init__(self, name: str, *arguments: str) -> None:
        self._head = f"define void @{name}({', '.join(f'ptr noalias {a}' for a in arguments)}) nounwind {{"
        self._entry: list[str] = []
        self._lines: list[str] = []
        self._count = 0
        self.declarations: dict[str, None] = {}

    def __str__(self) -> str:
        return "\n".join([self._head, *self._entry, *self._lines, "ret void", "}"])

    def fresh(self) -> str:
        """Return an unused name for a value or a label."""
        self._count += 1
        return f"v{self._count}"

    def do(self, instruction: str) -> None:
        """Emit an instruction that has no result."""
        self._lines.append(instruction)

    def value(self, instruction: str, *, at_entry: bool = False) -> str:
        """Emit an instruction and return its result's name. With `at_entry`, it goes to the start of the function."""
        name = f"%{self.fresh()}"
        (self._entry if at_entry else self._lines).append(f"{name} = {instruction}")
        return name

    def call(self, result: str, function: str, *arguments: tuple[str, str]) -> str:
        """Declare a function, and return the text of a call without emitting it. An argument is a type and a name."""
        self.declarations[f"declare {result} @{function}({', '.join(kind for kind, _ in arguments)})"] = None
        return f"call {result} @{function}({', '.join(map(' '.join, arguments))})"

    def real(self, value: Number) -> Real:
        """Return a number as a constant in every lane. A `Real` is returned unchanged."""
        if isinstance(value, Real):
            return value
        return Real(self, f"splat (double 0x{struct.pack('>d', value).hex()})")

    def splat(self, kind: str, scalar: str) -> str:
        """Broadcast a scalar of the LLVM type `kind` to every lane."""
        vector = f"<{LANES} x {kind}>"
        first = self.value(f"insertelement {vector} poison, {kind} {scalar}, i32 0")
        return self.value(f"shufflevector {vector} {first}, {vector} poison, <{LANES} x i32> zeroinitializer")

    def slot(self, number: int | str) -> str:
        """Return the address of a slot of the workspace."""
        return self.value(f"getelementptr {REAL}, ptr %work, i64 {number}")

    def load(self, address: str) -> Real:
        """Emit a load of one vector from an aligned address."""
        return Real(self, self.value(f"load {REAL}, ptr {address}, align 64"))

    def store(self, address: str, value: Real) -> None:
        """Emit a store of one vector, in all lanes, to an aligned address."""
        self.do(f"store {REAL} {value.name}, ptr {address}, align 64")

    def entry(self, kind: str, table: str, index: int | str) -> str:
        """Load the scalar table[index] from an array of the LLVM type `kind`."""
        address = self.value(f"getelementptr {kind}, ptr {table}, i64 {index}")
        return self.value(f"load {kind}, ptr {address}")


def _arithmetic(instruction: str, *, reflected: bool = False) -> Callable[[Real, Number], Real]:
    def apply(self: Real, other: Number) -> Real:
        names = [self.name, self.code.real(other).name][:: -1 if reflected else 1]
        return Real(self.code, self.code.value(f"{instruction} {REAL} {names[0]}, {names[1]}"))

    return apply


def _comparison(predicate: str) -> Callable[[Real, Number], Lanes]:
    def apply(self: Real, other: Number) -> Lanes:
        return Lanes(self.code, self.code.value(f"fcmp {predicate} {REAL} {self.name}, {self.code.real(other).name}"))

    return apply


class Real:
    """A double in each lane. Every comparison with NaN is false."""

    __array_ufunc__ = None  # makes a NumPy number on the left defer to the reflected operator

    def __init__(self, code: Code, name: str) -> None:
        self.code, self._name = code, name

    @property
    def name(self) -> str:
        """The IR operand that holds the value."""
        return self._name

    __add__, __radd__ = _arithmetic("fadd"), _arithmetic("fadd", reflected=True)
    __sub__, __rsub__ = _arithmetic("fsub"), _arithmetic("fsub", reflected=True)
    __mul__, __rmul__ = _arithmetic("fmul"), _arithmetic("fmul", reflected=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv"), _arithmetic("fdiv", reflected=True)
    __lt__, __le__, __gt__, __ge__, equals = map(_comparison, ("olt", "ole", "ogt", "oge", "oeq"))

    def __neg__(self) -> Real:
        return Real(self.code, self.code.value(f"fneg {REAL} {self.name}"))

    def __abs__(self) -> Real:
        return intrinsic("fabs", self)

    def __bool__(self) -> bool:
        raise TypeError("a traced value cannot be used in an `if`: use where() or Routine.when()")

    def is_nan(self) -> Lanes:
        """Return the mask of the lanes that hold NaN."""
        return _comparison("uno")(self, 0.0)

    def is_finite(self) -> Lanes:
        """Return the mask of the lanes that hold neither NaN nor an infinity."""
        return abs(self) < float("inf")


Number = Real | float


class Lanes:
    """A SIMD mask: a truth value in each lane. Combine masks with &, |, ^ and ~."""

    def __init__(self, code: Code, name: str) -> None:
        self.code, self.name = code, name

    def _with(self, instruction: str, other: str) -> Lanes:
        return Lanes(self.code, self.code.value(f"{instruction} {MASK} {self.name}, {other}"))

    def __and__(self, other: Lanes) -> Lanes:
        return self._with("and", other.name)

    def __or__(self, other: Lanes) -> Lanes:
        return self._with("or", other.name)

    def __xor__(self, other: Lanes) -> Lanes:
        return self._with("xor", other.name)

    def __invert__(self) -> Lanes:
        return self._with("xor", "splat (i1 true)")

    __bool__ = Real.__bool__

    def any(self) -> str:
        """Return the IR name of a scalar that is true if any lane is, for use in a branch."""
        return self.code.value(self.code.call("i1", f"llvm.vector.reduce.or.v{LANES}i1", (MASK, self.name)))


def _lifted(*values: Number) -> list[Real]:
    """Convert the values to `Real`. At least one must be a `Real` already."""
    code = next(value.code for value in values if isinstance(value, Real))
    return [code.real(value) for value in values]


def intrinsic(name: str, *values: Number) -> Real:
    """Apply an LLVM intrinsic, such as sqrt, floor or copysign, to every lane."""
    reals = _lifted(*values)
    code = reals[0].code
    return Real(code, code.value(code.call(REAL, f"llvm.{name}.v{LANES}f64", *((REAL, r.name) for r in reals))))


def where(lanes: Lanes, then: Number, otherwise: Number) -> Real:
    """Select `then` in the lanes where the mask is true, and `otherwise` in the rest."""
    code = lanes.code
    a, b = code.real(then).name, code.real(otherwise).name
    return Real(code, code.value(f"select {MASK} {lanes.name}, {REAL} {a}, {REAL} {b}"))


def fma(a: Number, b: Number, c: Number) -> Real:
    """Return a·b + c, with a single rounding if the processor has a fused multiply-add."""
    return intrinsic("fmuladd", a, b, c)


def minimum(first: Number, second: Number) -> Real:
    """Return the smaller value, or NaN if either is NaN."""
    a, b = _lifted(first, second)
    return where((a < b) | a.is_nan(), a, b)


def maximum(first: Number, second: Number) -> Real:
    """Return the larger value, or NaN if either is NaN."""
    a, b = _lifted(first, second)
    return where((a > b) | a.is_nan(), a, b)


def clip(value: Real, low: Number, high: Number) -> Real:
    """Limit the value to the interval from `low` to `high`. NaN stays NaN."""
    return minimum(maximum(value, low), high)
