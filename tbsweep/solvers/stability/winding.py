"""The roots of a quasi-polynomial in the right half-plane, counted by how H(iy) winds around 0 as y rises.

A step from y to y + h is taken only if its chord is further from 0 than H can stray from that chord, which is at most
max|H″|·h²/8. So no turn is missed, however narrow. The walk ends where the leading power outweighs all the rest.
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

ODD = -2  # in place of a count that stays open, where the sign of H near 0 shows a positive real root
_DOUBT = 1e-13  # a value below this share of its magnitude may be 0
_MOST_STEPS = 50_000  # about one for each radian that the longest lag turns through
_SHORTEST = 1e-9  # of y: a step that must be shorter meets a root on the axis
# At the start H is within 30° of its lowest term, and at the end within 53° of its highest. So the count is certain.
_START_SHARE, _END_SHARE = 0.5, 0.8


class Winding:
    def __init__(self, h: QuasiPolynomial, rounding: Rounding, most_zeros: int) -> None:
        graph, self._degree = h.lags[0].graph, len(h.terms[0]) - 1
        routine, y = Routine(), graph.input("frequency")
        place = routine.array(1, nodes=[y])
        sizes = [[rounding.magnitude(c) for c in term] for term in h.terms]
        zeros, start = _start(h, sizes, most_zeros)
        opening, value = routine.formulas([zeros, start])(), routine.formulas(_on_axis(h, y))
        bounds = routine.formulas(_bounds(h, sizes, y))
        place[0] = opening[1]
        first = [routine.variable(part) for part in value()]
        re, im, reached, step = map(routine.variable, (*first, place[0], place[0]))
        turns, counted = routine.variable(), routine.variable(np.nan)
        with routine.loop(_MOST_STEPS) as loop:
            place[0] = reached + step
            (new_re, new_im), (bend, lagged_bend, lagged, noise, excess) = value(), bounds()
            sag = step * step / 8
            stray = bend * sag + where(lagged_bend * sag < 2 * lagged, lagged_bend * sag, 2 * lagged)
            room = _distance(re, im, new_re, new_im) - noise
            with routine.when(room > stray):
                cross = re * new_im - im * new_re  # positive where the chord turns to the left
                turns.set(turns + where((im >= 0) & (new_im < 0) & (cross > 0), 1.0, 0.0))
                turns.set(turns - where((im < 0) & (new_im >= 0) & (cross < 0), 1.0, 0.0))
                for variable, new in ((re, new_re), (im, new_im), (reached, place[0])):
                    variable.set(new)
                counted.set(where(excess < 0, turns, np.nan))
                loop.leave(excess < 0)
            step.set(step * clip(0.85 * sqrt(maximum(room, 0.0) / (stray + 1e-300)), 0.25, 4.0))
            loop.leave(~(step > _SHORTEST * reached))
        self._walk = routine.compile(opening[0], counted.now(), *(v.now() for v in (*first, re, im)))

    def __call__(self, values: Values, rows: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The roots right of the imaginary axis, −1 where that stays open, and the roots at 0."""
        zeros, turns, first_re, first_im, re, im = self._walk(values, rows)
        angle = 2 * np.pi * turns + np.arctan2(im + 0.0, re) - np.arctan2(first_im + 0.0, first_re)
        right = np.round((self._degree - zeros) / 2 - angle / np.pi)
        if (lacking := np.flatnonzero(~(right >= 0))).size:
            lowest = (first_re + 1j * first_im)[lacking] / 1j ** zeros[lacking]
            right[lacking] = np.where(lowest.real < 0, ODD, -1)
        return right.astype(np.intp), np.nan_to_num(zeros).astype(np.intp)


def _distance(re: Real, im: Real, end_re: Real, end_im: Real) -> Real:
    """From 0 to a chord."""
    along, up = end_re - re, end_im - im
    share = clip(-(re * along + im * up) / (along * along + up * up + 1e-300), 0.0, 1.0)
    x, y = re + share * along, im + share * up
    return sqrt(x * x + y * y)


def _horner(coefficients: Sequence[Node], y: Node) -> Node:
    total = y.graph.zero
    for c in reversed(coefficients):
        total = total * y + c
    return total


def _on_axis(h: QuasiPolynomial, y: Node) -> list[Node]:
    """The real and the imaginary part of H(iy)."""
    graph, square = y.graph, -(y * y)
    re = im = graph.zero
    for lag, term in zip(h.lags, h.terms, strict=True):
        even, odd = _horner(term[0::2], square), _horner(term[1::2], square) * y
        cos, sin = graph.apply("cos", lag * y), graph.apply("sin", lag * y)
        re, im = re + even * cos + odd * sin, im + odd * cos - even * sin
    return [re, im]


def _bounds(h: QuasiPolynomial, sizes: list[list[Node]], y: Node) -> list[Node]:
    """Up to y: on |H″| without and with lags, on the lagged terms, and on rounding; and a value < 0 at the end."""
    graph, degree = y.graph, len(h.terms[0]) - 1
    terms = [[*map(abs, term), graph.zero, graph.zero] for term in h.terms]
    bends = [
        [(a + 2) * (a + 1) * c[a + 2] + 2 * (a + 1) * lag * c[a + 1] + lag * lag * c[a] for a in range(degree + 1)]
        for lag, c in zip(map(abs, h.lags), terms, strict=True)
    ]

    def total(polynomials: Sequence[Sequence[Node]]) -> Node:
        return _horner([graph.sum(column) for column in zip(*polynomials, strict=True)], y)

    excess = total([term[:degree] for term in terms]) - _END_SHARE * y**degree
    return [total(bends[:1]), total(bends[1:]), total(terms[1:]), _DOUBT * total(sizes), excess]


def _start(h: QuasiPolynomial, sizes: list[list[Node]], most_zeros: int) -> tuple[Node, Node]:
    """The order m of the root at 0, and a y up to which the term in sᵐ outweighs the others (0 if there is none)."""
    graph, degree = h.lags[0].graph, len(h.terms[0]) - 1
    series = h.series(most_zeros + 1)
    above = QuasiPolynomial([-abs(lag) for lag in h.lags], sizes).series(most_zeros + 2)
    zeros, start, searching = graph.zero, graph.zero, graph.one
    for m in range(most_zeros + 1):
        allowed = abs(series[m]) * (_START_SHARE / 2)
        far = [(graph.sum(size[a] for size in sizes), a - m) for a in range(m + 2, degree + 1)]
        limits = [((allowed / (degree * size + 1e-300)) ** (1 / power)) for size, power in far]
        limit = graph.fold("min", [allowed / (above[m + 1] + 1e-300), *limits, 1e30], 0)
        is_zero = graph.apply("step", 4 * _DOUBT * above[m] - abs(series[m]))
        start, searching = start + searching * (1 - is_zero) * limit, searching * is_zero
        zeros += searching
    return zeros, start
