"""Estimate the first-order index Var(E[y | x]) / Var(y) from any sample of a parameter x and an output y.

This is a given-data estimator (Plischke, Borgonovo and Smith 2013), which needs no special design. The n rows are
divided into about 2 n^(1/3) bins of equal size by their value of x. Within each bin E[y | x] is fitted by a
least-squares line, which has far less bias than the bin's mean. The index is 1 minus the fraction of the variance that
the lines leave unexplained.
"""

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats
from tbsweep.inputs.uncertainty.families import Z95

MIN_ROWS = 64  # the smallest sample that gets an index; it gives four bins
_MIN_BIN_ROWS = 16  # the smallest average size of a bin


class FirstOrder:
    """The estimator for one parameter, whose values x have the shape (rows,). It can be called for many outputs."""

    def __init__(self, x: Floats) -> None:
        count = max(min(round(2 * len(x) ** (1 / 3)), len(x) // _MIN_BIN_ROWS), 1)
        distinct = np.unique(x)
        edges = distinct[1:] if len(distinct) <= count else np.quantile(x, np.arange(1, count) / count)
        self._bins: NDArray[np.intp] = np.unique(np.searchsorted(edges, x, "right"), return_inverse=True)[1]
        self._sizes = self._bin_sums(np.ones(len(x)))
        centred = x - self._bin_sums(x) / self._sizes
        norm = np.sqrt(self._bin_sums(centred**2))
        varies = norm > 1e-12 * np.abs(x) * np.sqrt(self._sizes)  # False if x is constant in the bin, up to rounding
        self._unit_x = np.divide(centred, norm, out=np.zeros(len(x)), where=varies)
        self._leverage = 1 / self._sizes + self._unit_x**2

    def __call__(self, y: Floats) -> tuple[float, float]:
        """Return the index for the output y, of the shape (rows,), and the half-width of its 95% interval."""
        y = (y - y.mean()) / y.std(ddof=1)
        residual = y - self._bin_sums(y) / self._sizes - self._unit_x * self._bin_sums(self._unit_x * y)
        # Fitted residuals are too small, so they are corrected for leverage (HC2 of MacKinnon and White 1985).
        noise = np.divide(residual**2, 1 - self._leverage, out=y**2, where=self._leverage < 1 - 1e-9)
        unexplained = noise.mean()
        # The first term is the delta method's. The second, the variance of the fitted lines, remains at an index of 0.
        variance = (noise - unexplained * y**2).var() / len(y) + 2 * unexplained**2 * self._leverage.mean() / len(y)
        return float(1 - unexplained), Z95 * float(np.sqrt(variance))

    def _bin_sums(self, values: Floats) -> Floats:
        """Return for each row the sum of `values` over the row's bin."""
        return np.bincount(self._bins, values).astype(float, copy=False)[self._bins]
