"""Compartments of a linear delay equation that all feed back on each other, and the roots that they contribute."""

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
AXIS = 1e-11  # of a block's largest rate: the walk on its matrix takes a root this near the imaginary axis to be on it
_ENTRIES = 2**19  # of the matrices that are held at once
_CIRCLE = 1e-3  # of the slowest rate: the radius on which det Δ gives its Taylor series
_BALANCINGS = 30


class DelayBlock:
    """Its quasi-polynomial is expanded where that stays small. `orders` Taylor coefficients are wanted."""

    def __init__(self, matrices: list[Matrix], delays: list[Node], rounding: Rounding, orders: int) -> None:
        self._matrices, self._delays, self._orders = matrices, delays, orders
        self._expanded: QuasiPolynomial | None = None
        with suppress(TooLarge):
            self._expanded = QuasiPolynomial.of(matrices, delays)
        if self._expanded:
            self._winding = Winding(self._expanded, rounding, orders)
            self._series = Program(self._expanded.series(orders))

    def counts(self, values: Values, rows: int) -> tuple[Counts, Counts]:
        """The roots right of the imaginary axis, or a negative number where that stays open, and those at 0."""
        if self._expanded:
            return self._winding(values, rows)
        right, zeros = np.zeros((2, rows), np.intp)
        for part, matrices, lags in self._numbers(values, rows):
            margin = AXIS * np.abs(matrices).max(axis=(1, 2, 3))
            right[part] = count_roots(matrices, lags, -margin)
            if (some := np.flatnonzero(right[part])).size:
                beyond = count_roots(matrices[some], lags[some], margin[some])
                open_rows = (right[part][some] < 0) & (beyond == 0)
                zeros[part][some], right[part][some] = right[part][some] - beyond, np.where(open_rows, -1, beyond)
        return right, zeros

    def series(self, values: Values, rows: int) -> Floats:
        """The first coefficients of the Taylor series at 0, as (orders, rows)."""
        if self._expanded:
            return self._series(values, rows)
        series, points, powers = np.empty((self._orders, rows)), 2 * self._orders + 4, np.arange(self._orders)[:, None]
        for part, matrices, lags in self._numbers(values, rows):
            radius = _CIRCLE / (1 / np.abs(matrices).sum(axis=(1, 3)).min(axis=1) + lags.max(axis=1))
            unit, found = np.eye(matrices.shape[2]), []
            for s in np.exp(-2j * np.pi * np.arange(points // 2 + 1) / points)[:, None] * radius:
                rates = np.einsum("rk,rkij->rij", np.exp(-s[:, None] * lags), matrices)
                found.append(np.linalg.det(s[:, None, None] * unit - rates))
            series[:, part] = np.fft.irfft(found, axis=0)[: self._orders] / radius**powers
        return series

    def lag(self, values: Values, rows: int) -> Floats:
        """The longest in its quasi-polynomial."""
        lags = self._lags(values, rows)
        return lags.max(axis=0) if len(lags) else np.full(rows, np.nan)

    def at_state(self, values: Values) -> DelayMatrix:
        _, matrices, lags = next(self._numbers(values, 1))
        return DelayMatrix(matrices[0], lags[0])

    def _numbers(self, values: Values, rows: int) -> Iterator[tuple[slice, Floats, Floats]]:
        """Some rows at a time: their matrices as (rows, terms, size, size), and their lags as (rows, terms)."""
        terms, size = len(self._matrices), len(self._matrices[0])
        step = max(_ENTRIES // (terms * size * size), 8)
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
    """In units that make each compartment's gains and losses alike in size (Osborne 1960)."""
    links = np.abs(matrices).sum(axis=1) * (1 - np.eye(matrices.shape[2]))
    scale = np.ones((len(links), links.shape[1], 1))
    for _ in range(_BALANCINGS):
        ratio = (links @ scale / scale) / (links.transpose(0, 2, 1) @ (1 / scale) * scale)
        scale *= np.where((ratio > 0) & (ratio < np.inf), ratio, 1) ** 0.25
    return np.asarray(matrices * (scale.transpose(0, 2, 1) / scale)[:, None])
