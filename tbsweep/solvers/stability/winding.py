"""Counts the roots of a quasi-polynomial in the right half-plane, by the argument principle.

The quasi-polynomial H(s) = Σ Pₖ(s)·exp(−s·τₖ) is the characteristic function of a retarded delay equation. Let it have
the degree n and a root of order m at 0. If the argument of H(iy) grows by Δ as the frequency y goes from 0 to ∞, then
(n − m)/2 − Δ/π roots have a positive real part (Stépán 1989; Hassard 1997).

The frequency sweep replaces the curve H(iy) with chords. Over a step h, the curve is at most max|H″|·h²/8 from its
chord. A step is accepted only if the chord is further than that from 0, so no turn around 0 is missed, however narrow
it is. The sweep ends where the leading power outweighs all other terms. Each row is an independent problem with its own
coefficients and delays.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra.graph import Node
from tbsweep.algebra.quasi_polynomial import QuasiPolynomial
from tbsweep.algebra.rounding import Rounding
from tbsweep.compiled.elementary import sqrt
from tbsweep.compiled.lanes import Real, clip, maximum, where
from tbsweep.compiled.program import Values
from tbsweep.compiled.routine import Routine

# This replaces an unknown count if the sign of H near 0 proves that there is a positive real root.
HAS_POSITIVE_ROOT = -2
# A value below this fraction of the magnitude of its terms cannot be told from 0.
_ZERO_RTOL = 1e-13
# The sweep needs about one step for each radian of y·τ, so this limits the longest delay that can be treated.
_MAX_STEPS = 50_000
# If a step must be shorter than this fraction of y, a root lies on the imaginary axis or too near it.
_MIN_STEP = 1e-9
# The other terms are at most these fractions of the lowest term at the start, and of the highest term at the end. The
# argument is then within 30° and 53° of those terms. The sum is below 90°, so the rounded count is exact.
_START_RATIO, _END_RATIO = 0.5, 0.8


class Winding:
    """Counts the unstable roots of one quasi-polynomial, for any number of rows."""

    def __init__(self, h: QuasiPolynomial, rounding: Rounding, max_zeros: int) -> None:
        """Compile the frequency sweep of `h`, whose root at 0 may have an order of up to `max_zeros`.

        `rounding` gives the magnitudes of the coefficients' terms, from which their rounding errors follow.
        """
        graph, self._degree = h.lags[0].graph, len(h.terms[0]) - 1
        routine, y = Routine(), graph.input("frequency")
        frequency = routine.array(1, nodes=[y])
        magnitudes = [[rounding.magnitude(c) for c in term] for term in h.terms]
        zeros, start = _start(h, magnitudes, max_zeros)
        initial, value = routine.formulas([zeros, start])(), routine.formulas(_on_axis(h, y))
        bounds = routine.formulas(_bounds(h, magnitudes, y))
        frequency[0] = initial[1]
        first = [routine.variable(part) for part in value()]
        re, im, reached, step = map(routine.variable, (*first, frequency[0], frequency[0]))
        turns, counted = routine.variable(), routine.variable(np.nan)
        with routine.loop(_MAX_STEPS) as loop:
            frequency[0] = reached + step
            (new_re, new_im), (curvature, lag_curvature, lagged, noise, excess) = value(), bounds()
            sag = step * step / 8
            # However fast the delayed terms oscillate, they cannot deviate by more than twice their size.
            deviation = curvature * sag + where(lag_curvature * sag < 2 * lagged, lag_curvature * sag, 2 * lagged)
            clearance = _distance(re, im, new_re, new_im) - noise
            with routine.when(clearance > deviation):
                # A chord that crosses the negative real axis completes a turn. The cross product is positive if it runs
                # anticlockwise.
                cross = re * new_im - im * new_re
                turns.set(turns + where((im >= 0) & (new_im < 0) & (cross > 0), 1.0, 0.0))
                turns.set(turns - where((im < 0) & (new_im >= 0) & (cross < 0), 1.0, 0.0))
                for variable, new in ((re, new_re), (im, new_im), (reached, frequency[0])):
                    variable.set(new)
                counted.set(where(excess < 0, turns, np.nan))
                loop.leave(excess < 0)
            step.set(step * clip(0.85 * sqrt(maximum(clearance, 0.0) / (deviation + 1e-300)), 0.25, 4.0))
            loop.leave(~(step > _MIN_STEP * reached))
        self._sweep = routine.compile(initial[0], counted.now(), *(v.now() for v in (*first, re, im)))

    def __call__(self, values: Values, rows: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return the number of roots with a positive real part, and the order of the root at 0.

        Both have the shape (rows,). A count that could not be completed is −1, or HAS_POSITIVE_ROOT.
        """
        zeros, turns, first_re, first_im, re, im = self._sweep(values, rows)
        angle = 2 * np.pi * turns + np.arctan2(im + 0.0, re) - np.arctan2(first_im + 0.0, first_re)
        unstable = np.round((self._degree - zeros) / 2 - angle / np.pi)
        if (unknown := np.flatnonzero(~(unstable >= 0))).size:
            lowest = (first_re + 1j * first_im)[unknown] / 1j ** zeros[unknown]
            unstable[unknown] = np.where(lowest.real < 0, HAS_POSITIVE_ROOT, -1)
        return unstable.astype(np.intp), np.nan_to_num(zeros).astype(np.intp)


def _distance(re: Real, im: Real, end_re: Real, end_im: Real) -> Real:
    """Return the distance from 0 to the chord between two complex numbers."""
    along, up = end_re - re, end_im - im
    fraction = clip(-(re * along + im * up) / (along * along + up * up + 1e-300), 0.0, 1.0)
    x, y = re + fraction * along, im + fraction * up
    return sqrt(x * x + y * y)


def _horner(coefficients: Sequence[Node], y: Node) -> Node:
    """Evaluate a polynomial by Horner's rule. The lowest power comes first."""
    total = y.graph.zero
    for c in reversed(coefficients):
        total = total * y + c
    return total


def _on_axis(h: QuasiPolynomial, y: Node) -> list[Node]:
    """Return the real and the imaginary part of H(iy)."""
    graph, square = y.graph, -(y * y)
    re = im = graph.zero
    for lag, term in zip(h.lags, h.terms, strict=True):
        even, odd = _horner(term[0::2], square), _horner(term[1::2], square) * y
        cos, sin = graph.apply("cos", lag * y), graph.apply("sin", lag * y)
        re, im = re + even * cos + odd * sin, im + odd * cos - even * sin
    return [re, im]


def _bounds(h: QuasiPolynomial, magnitudes: list[list[Node]], y: Node) -> list[Node]:
    """Return four upper bounds that hold for all frequencies up to y, and the test for the end of the sweep.

    They bound the second derivative of the undelayed term, that of the delayed terms, the delayed terms themselves, and
    the rounding error of H. The fifth expression is negative once the leading power dominates. `magnitudes` holds the
    magnitude of each coefficient.
    """
    graph, degree = y.graph, len(h.terms[0]) - 1
    terms = [[*map(abs, term), graph.zero, graph.zero] for term in h.terms]
    curvatures = [
        [(a + 2) * (a + 1) * c[a + 2] + 2 * (a + 1) * lag * c[a + 1] + lag * lag * c[a] for a in range(degree + 1)]
        for lag, c in zip(map(abs, h.lags), terms, strict=True)
    ]

    def total(polynomials: Sequence[Sequence[Node]]) -> Node:
        return _horner([graph.sum(column) for column in zip(*polynomials, strict=True)], y)

    excess = total([term[:degree] for term in terms]) - _END_RATIO * y**degree
    return [total(curvatures[:1]), total(curvatures[1:]), total(terms[1:]), _ZERO_RTOL * total(magnitudes), excess]


def _start(h: QuasiPolynomial, magnitudes: list[list[Node]], max_zeros: int) -> tuple[Node, Node]:
    """Return the order m of the root at 0, and the frequency at which the sweep starts.

    Up to that frequency, the term in sᵐ of the Taylor series outweighs all others. It is 0 if m exceeds `max_zeros`.
    """
    graph, degree = h.lags[0].graph, len(h.terms[0]) - 1
    series = h.series(max_zeros + 1)
    majorant = QuasiPolynomial([-abs(lag) for lag in h.lags], magnitudes).series(max_zeros + 2)
    zeros, start, searching = graph.zero, graph.zero, graph.one
    for m in range(max_zeros + 1):
        allowed = abs(series[m]) * (_START_RATIO / 2)
        higher = [(graph.sum(size[a] for size in magnitudes), a - m) for a in range(m + 2, degree + 1)]
        limits = [((allowed / (degree * size + 1e-300)) ** (1 / power)) for size, power in higher]
        limit = graph.fold("min", [allowed / (majorant[m + 1] + 1e-300), *limits, 1e30], 0)
        is_zero = graph.apply("step", 4 * _ZERO_RTOL * majorant[m] - abs(series[m]))
        start, searching = start + searching * (1 - is_zero) * limit, searching * is_zero
        zeros += searching
    return zeros, start
