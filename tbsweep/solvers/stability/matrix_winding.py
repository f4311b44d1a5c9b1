"""The roots of det Δ(s) right of a line, counted along it from the matrix Δ(s) = sI − Σ Aₖ exp(−s τₖ) itself.

A step keeps ‖Δ⁻¹·δΔ‖ below 0.8 in the Frobenius norm. The argument of det Δ then strays at most 1.6 < π from its
tangent, so no turn is missed. The walk ends where s outweighs all the Aₖ.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.elementary import exp, library, sincos, sqrt
from tbsweep.compiled.lanes import Real, intrinsic
from tbsweep.compiled.memory import Array, Index
from tbsweep.compiled.program import Floats, Values, named
from tbsweep.compiled.routine import Routine

_MOST_STEPS = 20_000
_REACH = 0.8
_END = 2.0  # y over the norm of the Aₖ: from here the argument of det Δ is within 0.25 of its first-order value
_SHORTEST = 1e-13  # of y: a step that must be shorter meets a root on the line
_SWAP = 100.0  # rows change places only for a pivot whose square is so much larger


def count_roots(matrices: Floats, lags: Floats, shift: Floats) -> NDArray[np.intp]:
    """From (rows, terms, size, size), (rows, terms) and each row's line Re s = shift; −1 where the count stays open."""
    rows, terms, size, _ = matrices.shape
    values = named("a", matrices.reshape(rows, -1).T) | named("lag", lags.T) | {"shift": shift}
    (turns,) = _walk(terms, size)(values, rows)
    return np.where(np.abs(turns - np.round(turns)) < 0.25, np.round(turns), -1).astype(np.intp)


@cache
def _walk(terms: int, size: int) -> Callable[[Values, int], Floats]:
    routine = Routine()
    delta, shift = _Delta(routine, terms, size), routine.input("shift")
    y, expected = routine.variable(), routine.variable()
    first, found = routine.variable(np.nan), routine.variable(np.nan)
    with routine.loop(_MOST_STEPS) as loop:
        excess = delta.fill(shift, y.now())
        gap = delta.invert() - expected
        angle = expected + gap - 2 * np.pi * intrinsic("floor", gap / (2 * np.pi) + 0.5)
        with routine.when(y.equals(0)):
            first.set(angle)
        with routine.when(y > _END * delta.norm):
            found.set((delta.order * library("atan2", y, shift) - excess + first - angle) / np.pi)
            loop.leave(y > 0)
        speed, turning = delta.rates()
        step = _REACH / speed
        loop.leave(~(step > _SHORTEST * y))
        expected.set(angle + step * turning)
        y.set(y + step)
    return routine.compile(found.now())


class _Delta:
    """Δ beside I, as one complex matrix. Elimination turns it into I beside Δ⁻¹."""

    def __init__(self, routine: Routine, terms: int, size: int) -> None:
        self._routine, self._terms, self._size = routine, terms, size
        self.order = routine.constants([size])[0]
        self._a = routine.inputs([f"a{k}" for k in range(terms * size * size)])
        self._lags = routine.inputs([f"lag{k}" for k in range(terms)])
        self._re, self._im = routine.array(2 * size * size), routine.array(2 * size * size)
        self._cos, self._sin, self._weights = (routine.array(terms) for _ in range(3))
        self._column = routine.array(size), routine.array(size)
        self.norm = routine.variable()
        for k in routine.range(terms):
            self._weights[k], squares = exp(-routine.input("shift") * self._lags[k]), routine.variable()
            for m in routine.range(size * size):
                squares.set(squares + self._entry(k, m) * self._entry(k, m))
            self.norm.set(self.norm + self._weights[k] * sqrt(squares))

    def fill(self, x: Real, y: Real) -> Real:
        """At s = x + iy. Returns the imaginary part of the trace of Σ Aₖ exp(−s τₖ)/s."""
        routine, re, im = self._routine, self._re, self._im
        re.fill(0.0)
        im.fill(0.0)
        for k in routine.range(self._terms):
            sin, cos = sincos(y * self._lags[k])
            self._cos[k], self._sin[k] = cos * self._weights[k], sin * self._weights[k]
            for i in routine.range(self._size):
                for j in routine.range(self._size):
                    a, place = self._entry(k, i * self._size + j), self._place(i, j)
                    re[place], im[place] = re[place] - a * self._cos[k], im[place] + a * self._sin[k]
        excess = routine.variable()
        for i in routine.range(self._size):
            place = self._place(i, i)
            excess.set(excess + (re[place] * y - im[place] * x) / (x * x + y * y))
            re[place], im[place], re[place + self._size] = re[place] + x, im[place] + y, 1.0
        return excess.now()

    def invert(self) -> Real:
        """By Gauss and Jordan, with pivoting. Returns the argument of the determinant."""
        routine, re, im, n = self._routine, self._re, self._im, self._size
        across, up = routine.variable(1.0), routine.variable()
        for k in routine.range(self._size):
            pivot, width = self._place(k, k), k * -1 + 2 * n
            for below in routine.range(k * -1 + (n - 1)):
                other = self._place(k + below + 1, k)
                with routine.when(self._square(other) > _SWAP * self._square(pivot)):
                    for j in routine.range(width):
                        for part in (re, im):  # with a change of sign, which keeps the determinant
                            part[pivot + j], part[other + j] = part[other + j], -part[pivot + j]
            a, b, square = re[pivot], im[pivot], self._square(pivot)
            turned = _times(across.now(), up.now(), a / sqrt(square), b / sqrt(square))
            across.set(turned[0])
            up.set(turned[1])
            a, b = a / square, -b / square
            for j in routine.range(width):
                re[pivot + j], im[pivot + j] = _times(re[pivot + j], im[pivot + j], a, b)
            for i in routine.range(self._size):
                own = self._place(i, k)
                a, b = re[own], im[own]
                with routine.when((a * a + b * b > 0) & ~i.real().equals(k.real())):
                    for j in routine.range(width):
                        less = _times(re[pivot + j], im[pivot + j], a, b)
                        re[own + j], im[own + j] = re[own + j] - less[0], im[own + j] - less[1]
        return library("atan2", up, across)

    def rates(self) -> tuple[Real, Real]:
        """A bound on ‖Δ⁻¹·Δ′‖ that holds all along the line, and how fast the argument turns here."""
        routine, n, (re, im) = self._routine, self._size, self._column
        speed, turning, squares = routine.variable(), routine.variable(), routine.variable()
        for i in routine.range(self._size):
            turning.set(turning + self._re[self._place(i, i) + n])
            for j in routine.range(self._size):
                squares.set(squares + self._square(self._place(i, j) + n))
        speed.set(sqrt(squares))
        for before in routine.range(self._terms - 1):
            k = before + 1
            squares.set(0.0)
            for j in routine.range(self._size):
                self._inverse_times_column(k, j, re, im)
                turning.set(turning + self._lags[k] * (re[j] * self._cos[k] + im[j] * self._sin[k]))
                for i in routine.range(self._size):
                    squares.set(squares + re[i] * re[i] + im[i] * im[i])
            speed.set(speed + self._lags[k] * self._weights[k] * sqrt(squares))
        return speed.now(), turning.now()

    def _inverse_times_column(self, k: Index, j: Index, re: Array, im: Array) -> None:
        re.fill(0.0)
        im.fill(0.0)
        for m in self._routine.range(self._size):
            a = self._entry(k, m * self._size + j)
            with self._routine.when(~a.equals(0)):
                for i in self._routine.range(self._size):
                    place = self._place(i, m) + self._size
                    re[i], im[i] = re[i] + a * self._re[place], im[i] + a * self._im[place]

    def _entry(self, k: Index, place: Index) -> Real:
        return self._a[k * self._size * self._size + place]

    def _place(self, i: Index, j: Index) -> Index:
        return i * self._size * 2 + j

    def _square(self, place: Index) -> Real:
        return self._re[place] * self._re[place] + self._im[place] * self._im[place]


def _times(a: Real, b: Real, c: Real, d: Real) -> tuple[Real, Real]:
    return a * c - b * d, a * d + b * c
