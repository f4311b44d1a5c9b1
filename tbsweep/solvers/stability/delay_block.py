"""Root counts and Taylor coefficients for the characteristic function of an irreducible linear delay equation.

The equation is z′(t) = A₀ z(t) + Σ Aₖ z(t − τₖ), and its characteristic function is H(s) = det(sI − A₀ − Σ Aₖ exp(−s
τₖ)). The entries and the delays are expressions, and each row gives them other values.

The roots are counted by the argument principle. For a small system, H is expanded into a quasi-polynomial, which
`winding` treats. For a large system, the matrices are evaluated and balanced, and `matrix_winding` treats them.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import Matrix, flat
from tbsweep.algebra.polynomials import TooLarge
from tbsweep.algebra.quasi_polynomial import QuasiPolynomial, longest_lags
from tbsweep.algebra.rounding import Rounding
from tbsweep.compiled.program import Floats, Program, Values, select
from tbsweep.solvers.stability.delay_roots import DelayMatrix
from tbsweep.solvers.stability.matrix_winding import count_roots
from tbsweep.solvers.stability.winding import Winding

Counts = NDArray[np.intp]
# In the count on the matrices, a root is on the imaginary axis if its real part is below this fraction of the largest
# entry. That leaves a wide margin above rounding error.
AXIS_RTOL = 1e-11
# At most this many matrix entries (4 MB) are held at once.
_MAX_ENTRIES = 2**19
# H is sampled on a circle whose radius is this fraction of the slowest rate, so that higher terms are negligible.
_CIRCLE_RADIUS = 1e-3
# A fixed number of balancing iterations keeps each row's result independent of the other rows.
_BALANCING_STEPS = 30


class DelayBlock:
    """One irreducible diagonal block of a linear delay equation."""

    def __init__(self, matrices: list[Matrix], delays: list[Node], rounding: Rounding, orders: int) -> None:
        """Take A₀, A₁, … as `matrices`, and τ₁, τ₂, … as `delays`.

        `orders` is the number of Taylor coefficients that `series` returns, and the highest order of a root at 0.
        """
        self._matrices, self._delays, self._orders = matrices, delays, orders
        self._expanded: QuasiPolynomial | None = None
        with suppress(TooLarge):
            self._expanded = QuasiPolynomial.of(matrices, delays)
        if self._expanded:
            self._winding = Winding(self._expanded, rounding, orders)
            self._series = Program(self._expanded.series(orders))

    def counts(self, values: Values, rows: int) -> tuple[Counts, Counts]:
        """Return the number of roots with a positive real part, and the number at 0, each in the shape (rows,).

        The first is negative where it is unknown; see `Winding`. The count on the matrices cannot tell a root at 0 from
        one elsewhere on the imaginary axis, and includes both in the second number.
        """
        if self._expanded:
            return self._winding(values, rows)
        unstable, zeros = np.zeros((2, rows), np.intp)
        for part, matrices, lags in self._batches(values, rows):
            margin = AXIS_RTOL * np.abs(matrices).max(axis=(1, 2, 3))
            unstable[part] = count_roots(matrices, lags, -margin)
            if (some := np.flatnonzero(unstable[part])).size:
                beyond = count_roots(matrices[some], lags[some], margin[some])
                unknown = (unstable[part][some] < 0) & (beyond == 0)
                zeros[part][some], unstable[part][some] = unstable[part][some] - beyond, np.where(unknown, -1, beyond)
        return unstable, zeros

    def series(self, values: Values, rows: int) -> Floats:
        """Return the first Taylor coefficients of H at 0, in the shape (orders, rows).

        Without the expanded H, they come from Cauchy's integral formula, as the Fourier transform of H on a small
        circle (Lyness and Moler 1967).
        """
        if self._expanded:
            return self._series(values, rows)
        series, points, powers = np.empty((self._orders, rows)), 2 * self._orders + 4, np.arange(self._orders)[:, None]
        for part, matrices, lags in self._batches(values, rows):
            radius = _CIRCLE_RADIUS / (1 / np.abs(matrices).sum(axis=(1, 3)).min(axis=1) + lags.max(axis=1))
            identity, samples = np.eye(matrices.shape[2]), []
            for s in np.exp(-2j * np.pi * np.arange(points // 2 + 1) / points)[:, None] * radius:
                rates = np.einsum("rk,rkij->rij", np.exp(-s[:, None] * lags), matrices)
                samples.append(np.linalg.det(s[:, None, None] * identity - rates))
            series[:, part] = np.fft.irfft(samples, axis=0)[: self._orders] / radius**powers
        return series

    def longest_lag(self, values: Values, rows: int) -> Floats:
        """Return the longest delay in H, which can be a sum of several τₖ. It is NaN if it is too costly to find."""
        lags = self._lags(values, rows)
        return lags.max(axis=0) if len(lags) else np.full(rows, np.nan)

    def characteristic_matrix(self, values: Values) -> DelayMatrix:
        """Return the characteristic matrix of a single row."""
        _, matrices, lags = next(self._batches(values, 1))
        return DelayMatrix(matrices[0], lags[0])

    def _batches(self, values: Values, rows: int) -> Iterator[tuple[slice, Floats, Floats]]:
        """Yield batches of rows: their slice, balanced matrices (rows, terms, size, size) and delays (rows, terms)."""
        terms, size = len(self._matrices), len(self._matrices[0])
        step = max(_MAX_ENTRIES // (terms * size * size), 8)
        for first in range(0, rows, step):
            part = slice(first, min(first + step, rows))
            lags, entries = np.split(self._entries(select(values, part), part.stop - first).T, [terms], axis=1)
            yield part, _balanced(entries.reshape(-1, terms, size, size)), lags

    @cached_property
    def _lags(self) -> Program:
        return Program(self._expanded.lags if self._expanded else longest_lags(self._matrices, self._delays))

    @cached_property
    def _entries(self) -> Program:
        entries = (entry for matrix in self._matrices for entry in flat(matrix))
        return Program([self._delays[0].graph.zero, *self._delays, *entries])


def _balanced(matrices: Floats) -> Floats:
    """Apply a diagonal similarity transformation that makes row and column sums alike (Osborne 1960).

    It leaves the roots unchanged and reduces the norms, which allows longer steps in the frequency sweep.
    """
    links = np.abs(matrices).sum(axis=1) * (1 - np.eye(matrices.shape[2]))
    scale = np.ones((len(links), links.shape[1], 1))
    for _ in range(_BALANCING_STEPS):
        ratio = (links @ scale / scale) / (links.transpose(0, 2, 1) @ (1 / scale) * scale)
        scale *= np.where((ratio > 0) & (ratio < np.inf), ratio, 1) ** 0.25
    return np.asarray(matrices * (scale.transpose(0, 2, 1) / scale)[:, None])
