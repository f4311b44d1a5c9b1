"""Elementary functions on SIMD lanes, and the table that maps the operations of expression graphs to them.

LLVM turns a vector exp, log or sine into eight calls of the C library, so these are written out here. Each uses an
argument reduction (Cody and Waite 1980) and a Taylor series, and is accurate to about two units in the last place.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from tbsweep.compiled.lanes import BITS, LANES, REAL, Code, Number, Real, clip, fma, intrinsic, maximum, minimum, where

_LN2 = Fraction("0.693147180559945309417232121458176568075500134")
_HALF_PI = Fraction("1.570796326794896619231321691639751442098584700")
_NAN = "0x7FF8000000000000"  # in LLVM IR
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


def log1p(x: Real) -> Real:
    """Return log(1 + x). The second term makes up for the rounding of that sum, so a tiny x keeps its digits."""
    total = 1 + x
    return log(total) + where((total > 0) & (total < 2), (x - (total - 1)) / total, 0.0)


def xlogy(x: Real, y: Real) -> Real:
    """Return x·log y, which is 0 where x is 0."""
    return x * log(where(x.equals(0), 1.0, y))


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
    vectors = [code.real(value) for value in (first, *others)]
    for lane in range(LANES):
        scalars = [("double", _lane(vector, lane)) for vector in vectors]
        value = code.value(code.call("double", name, *scalars) + " nobuiltin")
        result = code.value(f"insertelement {REAL} {result}, double {value}, i32 {lane}")
    return Real(code, result)


def staircase(x: Real, table: Real) -> Real:
    """Look x up by binary search, in a table that starts at the slot of the workspace whose number is `table`.

    That slot holds a power of two, n. The next 2n − 1 hold the rising knots, padded with NaN, and the heights follow.
    """
    code, result = x.code, "poison"
    first = code.value(f"fptosi double {_lane(table, 0)} to i64")
    n = code.value(f"fptosi double {code.entry('double', code.slot(first), 0)} to i64")
    knots_to_heights = code.value(f"mul i64 {n}, 2")
    place, previous = code.value("alloca i64", at_entry=True), _NAN
    for lane in range(LANES):
        value, search, done = _lane(x, lane), code.fresh(), code.fresh()
        # Most often x is a time that all rows share. A lane then keeps the place of the one before it.
        is_same = code.value(f"fcmp oeq double {value}, {previous}")
        code.do(f"br i1 {is_same}, label %{done}, label %{search}\n{search}:")
        _binary_search(code, place, first, n, value)
        code.do(f"br label %{done}\n{done}:")
        slot = code.value(f"add i64 {code.entry('i64', place, 0)}, {knots_to_heights}")
        height = code.entry("double", code.slot(slot), 0)
        result, previous = code.value(f"insertelement {REAL} {result}, double {height}, i32 {lane}"), value
    return where(x.is_nan(), x, Real(code, result))


def _binary_search(code: Code, place: str, first: str, n: str, value: str) -> None:
    """Emit this loop on scalars, where `place` is the address of an integer.

    place = first
    for stride in n, n/2, …, 1:
        if slots[place + stride] <= value:
            place += stride
    """
    strides, loop, end = code.value("alloca i64", at_entry=True), code.fresh(), code.fresh()
    code.do(f"store i64 {first}, ptr {place}\nstore i64 {n}, ptr {strides}\nbr label %{loop}\n{loop}:")
    here, stride = code.entry("i64", place, 0), code.entry("i64", strides, 0)
    ahead = code.value(f"add i64 {here}, {stride}")
    knot = code.entry("double", code.slot(ahead), 0)
    is_passed = code.value(f"fcmp ole double {knot}, {value}")
    moved, halved = code.value(f"select i1 {is_passed}, i64 {ahead}, i64 {here}"), code.value(f"lshr i64 {stride}, 1")
    code.do(f"store i64 {moved}, ptr {place}\nstore i64 {halved}, ptr {strides}")
    code.do(f"br i1 {code.value(f'icmp ne i64 {halved}, 0')}, label %{loop}, label %{end}\n{end}:")


def _lane(x: Real, lane: int) -> str:
    """Return the IR name of the double in one lane."""
    return x.code.value(f"extractelement {REAL} {x.name}, i32 {lane}")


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
    "xlogy": xlogy,
    "sin": lambda a, _: sincos(a)[0],
    "cos": lambda a, _: sincos(a)[1],
    "pow": lambda a, b: library("pow", a, b),
    "expm1": lambda a, _: library("expm1", a),
    "tanh": lambda a, _: library("tanh", a),
}
