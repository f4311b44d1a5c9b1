"""Counts the characteristic roots of a linear delay equation to the right of a line, by the argument principle.

The equation z′(t) = Σ Aₖ z(t − τₖ), with τ₀ = 0, has the characteristic matrix Δ(s) = sI − Σ Aₖ exp(−s τₖ). A frequency
sweep follows the argument of det Δ(s) up the line s = shift + iy. It works on the numerical matrices, so it also serves
systems whose determinant is too large to expand.

Each step keeps ‖Δ⁻¹·δΔ‖ below 0.8 in the Frobenius norm, so that log det(I + Δ⁻¹·δΔ) is within 0.81 of trace(Δ⁻¹·δΔ).
It also keeps that trace within 2 of its linear prediction. The two errors add up to less than π, so no turn is missed.
The sweep ends where s outweighs all the Aₖ. Each row is an independent problem with its own matrices and delays.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.elementary import exp, library, sincos, sqrt
from tbsweep.compiled.lanes import Real, intrinsic, minimum
from tbsweep.compiled.memory import Array, Index
from tbsweep.compiled.program import Floats, Values, named
from tbsweep.compiled.routine import Routine

# This bounds the time spent on a row with a very long delay, whose count then stays unknown.
_MAX_STEPS = 20_000
# This is the bound on ‖Δ⁻¹·δΔ‖ in one step. It must be below 1 for the series of log det(I + Δ⁻¹·δΔ) to converge.
_MAX_CHANGE = 0.8
# This is the bound on the difference between trace(Δ⁻¹·δΔ) and its linear prediction in one step.
_MAX_TRACE_ERROR = 2.0
# The sweep ends when y is this multiple of the norm of the Aₖ. From there on, the argument of det Δ is within 0.25 of
# its first-order expansion in 1/s.
_END_RATIO = 2.0
# If a step must be shorter than this fraction of y, a root lies on the line or too near it.
_MIN_STEP = 1e-13
# Row swaps are costly, so they are made only for a pivot whose squared modulus is larger by this factor.
_PIVOT_THRESHOLD = 100.0


def count_roots(matrices: Floats, lags: Floats, shift: Floats) -> NDArray[np.intp]:
    """Count each row's roots with Re s > shift. The count is −1 where the sweep could not be completed.

    `matrices` holds the Aₖ in the shape (rows, terms, size, size), and `lags` the τₖ in the shape (rows, terms).
    `shift` and the result have the shape (rows,).
    """
    rows, terms, size, _ = matrices.shape
    values = named("a", matrices.reshape(rows, -1).T) | named("lag", lags.T) | {"shift": shift}
    (count,) = _compile_sweep(terms, size)(values, rows)
    return np.where(np.abs(count - np.round(count)) < 0.25, np.round(count), -1).astype(np.intp)


@cache
def _compile_sweep(terms: int, size: int) -> Callable[[Values, int], Floats]:
    """Compile the frequency sweep for this many matrices of this size. It returns the count before rounding."""
    routine = Routine()
    delta, shift = _CharacteristicMatrix(routine, terms, size), routine.input("shift")
    y, predicted = routine.variable(), routine.variable()
    angle_at_zero, found = routine.variable(np.nan), routine.variable(np.nan)
    with routine.loop(_MAX_STEPS) as loop:
        correction = delta.fill(shift, y.now())
        gap = delta.invert() - predicted
        # The argument is unwrapped to the branch that is nearest to the prediction.
        angle = predicted + gap - 2 * np.pi * intrinsic("floor", gap / (2 * np.pi) + 0.5)
        with routine.when(y.equals(0)):
            angle_at_zero.set(angle)
        with routine.when(y > _END_RATIO * delta.norm):
            found.set((delta.size_as_real * library("atan2", y, shift) - correction + angle_at_zero - angle) / np.pi)
            loop.leave(y > 0)
        bound, angle_rate, curvature = delta.derivatives()
        step = minimum(_MAX_CHANGE / bound, sqrt(2 * _MAX_TRACE_ERROR / curvature))
        loop.leave(~(step > _MIN_STEP * y))
        predicted.set(angle + step * angle_rate)
        y.set(y + step)
    return routine.compile(found.now())


class _CharacteristicMatrix:
    """The complex augmented matrix [Δ | I] inside a routine. Elimination turns it into [I | Δ⁻¹].

    `norm` bounds the Frobenius norm of Σ Aₖ exp(−s τₖ) on the whole line.
    """

    def __init__(self, routine: Routine, terms: int, size: int) -> None:
        self._routine, self._terms, self._size = routine, terms, size
        self.size_as_real = routine.constants([size])[0]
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
        """Set the matrix to [Δ(s) | I] at s = x + iy.

        Return the imaginary part of trace(Σ Aₖ exp(−s τₖ))/s. For large s, this is arg sⁿ − arg det Δ(s), to first
        order.
        """
        routine, re, im = self._routine, self._re, self._im
        re.fill(0.0)
        im.fill(0.0)
        for k in routine.range(self._terms):
            sin, cos = sincos(y * self._lags[k])
            self._cos[k], self._sin[k] = cos * self._weights[k], sin * self._weights[k]
            for i in routine.range(self._size):
                for j in routine.range(self._size):
                    a, index = self._entry(k, i * self._size + j), self._index(i, j)
                    re[index], im[index] = re[index] - a * self._cos[k], im[index] + a * self._sin[k]
        correction = routine.variable()
        for i in routine.range(self._size):
            index = self._index(i, i)
            correction.set(correction + (re[index] * y - im[index] * x) / (x * x + y * y))
            re[index], im[index], re[index + self._size] = re[index] + x, im[index] + y, 1.0
        return correction.now()

    def invert(self) -> Real:
        """Invert Δ by Gauss–Jordan elimination with threshold pivoting, and return the argument of det Δ."""
        routine, re, im, n = self._routine, self._re, self._im, self._size
        phase_re, phase_im = routine.variable(1.0), routine.variable()
        for k in routine.range(self._size):
            pivot, width = self._index(k, k), k * -1 + 2 * n
            for below in routine.range(k * -1 + (n - 1)):
                other = self._index(k + below + 1, k)
                with routine.when(self._square(other) > _PIVOT_THRESHOLD * self._square(pivot)):
                    for j in routine.range(width):
                        # One row changes its sign, so that the swap keeps the determinant.
                        for part in (re, im):
                            part[pivot + j], part[other + j] = part[other + j], -part[pivot + j]
            a, b, square = re[pivot], im[pivot], self._square(pivot)
            # Only the phase of the determinant is accumulated, so that it cannot overflow.
            phase = _times(phase_re.now(), phase_im.now(), a / sqrt(square), b / sqrt(square))
            phase_re.set(phase[0])
            phase_im.set(phase[1])
            a, b = a / square, -b / square
            for j in routine.range(width):
                re[pivot + j], im[pivot + j] = _times(re[pivot + j], im[pivot + j], a, b)
            for i in routine.range(self._size):
                target = self._index(i, k)
                a, b = re[target], im[target]
                with routine.when((a * a + b * b > 0) & ~i.real().equals(k.real())):
                    for j in routine.range(width):
                        product = _times(re[pivot + j], im[pivot + j], a, b)
                        re[target + j], im[target + j] = re[target + j] - product[0], im[target + j] - product[1]
        return library("atan2", phase_im, phase_re)

    def derivatives(self) -> tuple[Real, Real, Real]:
        """Return a bound on ‖Δ⁻¹·Δ′‖, the derivative of arg det Δ with respect to y, and a bound on |trace(Δ⁻¹·Δ″)|.

        Δ⁻¹ is the inverse at the current point. The bounds hold for Δ′ and Δ″ anywhere on the line.
        """
        routine, n, (re, im) = self._routine, self._size, self._column
        angle_rate, squares = routine.variable(), routine.variable()
        for i in routine.range(self._size):
            angle_rate.set(angle_rate + self._re[self._index(i, i) + n])
            for j in routine.range(self._size):
                squares.set(squares + self._square(self._index(i, j) + n))
        bound, curvature = routine.variable(sqrt(squares)), routine.variable()
        for before in routine.range(self._terms - 1):
            k = before + 1
            squares.set(0.0)
            trace = routine.variable()
            for j in routine.range(self._size):
                self._inverse_times_column(k, j, re, im)
                trace.set(trace + abs(re[j]) + abs(im[j]))
                angle_rate.set(angle_rate + self._lags[k] * (re[j] * self._cos[k] + im[j] * self._sin[k]))
                for i in routine.range(self._size):
                    squares.set(squares + re[i] * re[i] + im[i] * im[i])
            bound.set(bound + self._lags[k] * self._weights[k] * sqrt(squares))
            curvature.set(curvature + self._lags[k] * self._lags[k] * self._weights[k] * trace)
        return bound.now(), angle_rate.now(), curvature.now()

    def _inverse_times_column(self, k: Index, j: Index, re: Array, im: Array) -> None:
        """Set `re` and `im` to the two parts of Δ⁻¹ times column j of Aₖ."""
        re.fill(0.0)
        im.fill(0.0)
        for m in self._routine.range(self._size):
            a = self._entry(k, m * self._size + j)
            with self._routine.when(~a.equals(0)):
                for i in self._routine.range(self._size):
                    index = self._index(i, m) + self._size
                    re[i], im[i] = re[i] + a * self._re[index], im[i] + a * self._im[index]

    def _entry(self, k: Index, index: Index) -> Real:
        """Return the entry of Aₖ at this row-major position."""
        return self._a[k * self._size * self._size + index]

    def _index(self, i: Index, j: Index) -> Index:
        """Return the position of the entry (i, j) in the augmented matrix."""
        return i * self._size * 2 + j

    def _square(self, index: Index) -> Real:
        """Return the squared modulus of an entry of the augmented matrix."""
        return self._re[index] * self._re[index] + self._im[index] * self._im[index]


def _times(a: Real, b: Real, c: Real, d: Real) -> tuple[Real, Real]:
    """Return the real and the imaginary part of (a + ib)·(c + id)."""
    return a * c - b * d, a * d + b * c
