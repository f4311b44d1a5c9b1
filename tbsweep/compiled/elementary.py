"""Elementary functions on SIMD lanes, and the table that maps the operations of expression graphs to them.

LLVM turns a vector exp, log or sine into eight calls of the C library, so these are written out here. Each uses an
argument reduction (Cody and Waite 1980) and a Taylor series, and is accurate to about two units in the last place.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from tbsweep.compiled.lanes import BITS, LANES, MASK, REAL, Number, Real, clip, fma, intrinsic, maximum, minimum, where

_LN2 = Fraction("0.693147180559945309417232121458176568075500134")
_HALF_PI = Fraction("1.570796326794896619231321691639751442098584700")
_INTEGERS = 2.0**52  # from here on a double's last bit is worth 1


def _pieces(constant: Fraction, count: int) -> list[float]:
    """Split a constant into a sum. All terms but the last have 32 bits, so their integer multiples are exact."""
    pieces: list[float] = []
    for k in range(1, count):
        pieces.append(math.floor(constant * 2 ** (32 * k)) / 2 ** (32 * k))
        constant -= Fraction(pieces[-1])
    return [*pieces, float(constant)]


def _reduced(x: Real, unit: Fraction, count: int) -> tuple[Real, Real]:
    """Return the integer k nearest to x/unit, and the remainder x − k·unit."""
    k = intrinsic("rint", x * float(1 / unit))
    for piece in _pieces(unit, count):
        x = fma(k, -piece, x)
    return k, x


def _series(x: Real, coefficients: Sequence[float]) -> Real:
    total = x.code.real(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = fma(total, x, coefficient)
    return total


def _on_bits(x: Real, *steps: tuple[str, int]) -> Real:
    """Apply integer instructions, each with a constant operand, to the bits of a double."""
    code = x.code
    bits = code.value(f"bitcast {REAL} {x.name} to {BITS}")
    for instruction, operand in steps:
        bits = code.value(f"{instruction} {BITS} {bits}, splat (i64 {operand})")
    return Real(code, code.value(f"bitcast {BITS} {bits} to {REAL}"))


def _power_of_two(k: Real) -> Real:
    return _on_bits(k + (_INTEGERS + 1023), ("shl", 52))


def exp(x: Real) -> Real:
    k, rest = _reduced(clip(x, -750.0, 750.0), _LN2, 2)
    half = intrinsic("floor", k * 0.5)  # in two factors, since 2^k alone can overflow
    return _series(rest, [1 / math.factorial(n) for n in range(14)]) * _power_of_two(half) * _power_of_two(k - half)


def log(x: Real) -> Real:
    """Write x = 2^k·m with m between √½ and √2, and sum the series of log m = 2 artanh((m − 1)/(m + 1))."""
    subnormal = x < 1e-300
    scaled = where(subnormal, x * 2.0**60, x)
    k = _on_bits(scaled, ("lshr", 52), ("or", 0x433 << 52)) - (_INTEGERS + 1023)
    m = _on_bits(scaled, ("and", 2**52 - 1), ("or", 1023 << 52))
    high = m > math.sqrt(2)
    k, f = where(high, k + 1, k) - where(subnormal, 60.0, 0.0), where(high, m * 0.5, m) - 1
    s = f / (f + 2)
    tail = s * s * _series(s * s, [2 / n for n in range(3, 23, 2)])
    first, second = _pieces(_LN2, 2)
    result = fma(k, first, fma(k, second, fma(s, tail - f, f)))  # 2s = f − s·f
    return where((x > 0) & (x < math.inf), result, where(x.equals(0), -math.inf, where(x < 0, math.nan, x)))


def sincos(x: Real) -> tuple[Real, Real]:
    k, rest = _reduced(x, _HALF_PI, 3)
    square = rest * rest
    sine = fma(rest * square, _series(square, [(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 9)]), rest)
    cosine = _series(square, [(-1) ** n / math.factorial(2 * n) for n in range(9)])
    quadrant = k - 4 * intrinsic("floor", k * 0.25)
    odd, sign = abs(quadrant - 2).equals(1), where(quadrant >= 2, -1.0, 1.0)
    return sign * where(odd, cosine, sine), sign * where(odd, -sine, cosine)


def sqrt(x: Real) -> Real:
    return intrinsic("sqrt", x)


def library(name: str, first: Real, *others: Number) -> Real:
    """Call a function of the C library, such as pow or atan2, lane by lane."""
    code, result = first.code, "poison"
    vectors = [code.real(value).name for value in (first, *others)]
    for lane in range(LANES):
        scalars = [("double", code.value(f"extractelement {REAL} {vector}, i32 {lane}")) for vector in vectors]
        value = code.value(code.call("double", name, *scalars) + " nobuiltin")
        result = code.value(f"insertelement {REAL} {result}, double {value}, i32 {lane}")
    return Real(code, result)


def staircase(x: Real, table: Real) -> Real:
    """Look x up by binary search, in a table that starts at the slot of the workspace whose number is `table`.

    That slot holds a power of two, n. The next 2n − 1 hold the rising knots, padded with NaN, and the heights follow.
    """
    code, search, done = x.code, x.code.fresh(), x.code.fresh()
    place, stride = (code.value(f"alloca {REAL}, align 64", at_entry=True) for _ in range(2))
    half = _gathered(table)
    code.store(place, table)
    code.store(stride, half)
    code.do(f"br label %{search}\n{search}:")
    here, ahead = code.load(place), code.load(stride)
    code.store(place, where(_gathered(here + ahead) <= x, here + ahead, here))
    code.store(stride, ahead * 0.5)
    code.do(f"br i1 {(ahead > 1).any()}, label %{search}, label %{done}\n{done}:")
    return where(x.is_nan(), x, _gathered(code.load(place) + 2 * half))


def _gathered(slots: Real) -> Real:
    """Load, for each lane, the constant in the slot of the workspace whose number it holds."""
    code, pointers = slots.code, f"<{LANES} x ptr>"
    numbers = code.value(f"fptosi {REAL} {slots.name} to <{LANES} x i32>")
    addresses = code.value(f"getelementptr {REAL}, ptr %work, <{LANES} x i32> {numbers}")
    arguments = (pointers, addresses), ("i32", "8"), (MASK, "splat (i1 true)"), (REAL, "poison")
    return Real(code, code.value(code.call(REAL, f"llvm.masked.gather.v{LANES}f64.v{LANES}p0", *arguments)))


# The tapes handle sums and products themselves. A function of one argument ignores the second.
OPERATIONS: dict[str, Callable[[Real, Real], Real]] = {
    "div": lambda a, b: a / b,
    "abs": lambda a, _: abs(a),
    "min": minimum,
    "max": maximum,
    "step": lambda a, _: where(a >= 0, 1.0, 0.0),
    "floor": lambda a, _: intrinsic("floor", a),
    "mod": lambda a, b: a - b * intrinsic("floor", a / b),
    "staircase": staircase,
    "sqrt": lambda a, _: sqrt(a),
    "exp": lambda a, _: exp(a),
    "log": lambda a, _: log(a),
    "xlogy": lambda a, b: a * log(where(a.equals(0), 1.0, b)),
    "sin": lambda a, _: sincos(a)[0],
    "cos": lambda a, _: sincos(a)[1],
    "pow": lambda a, b: library("pow", a, b),
    "expm1": lambda a, _: library("expm1", a),
    "tanh": lambda a, _: library("tanh", a),
}
