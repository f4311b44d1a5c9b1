"""The first-order index Var(E[y | x]) / Var(y) from any sample, with no design (Plischke, Borgonovo and Smith 2013).

The sample is cut into classes of x. In each, E[y | x] is a line and not a constant, which leaves far less bias.
"""

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats
from tbsweep.inputs.uncertainty.families import Z95

LEAST_ROWS = 64
_CLASS_ROWS = 16  # at least, on average


class FirstOrder:
    """Of one parameter."""

    def __init__(self, x: Floats) -> None:
        count = max(min(round(2 * len(x) ** (1 / 3)), len(x) // _CLASS_ROWS), 1)
        distinct = np.unique(x)
        edges = distinct[1:] if len(distinct) <= count else np.quantile(x, np.arange(1, count) / count)
        self._classes: NDArray[np.intp] = np.unique(np.searchsorted(edges, x, "right"), return_inverse=True)[1]
        self._sizes = self._summed(np.ones(len(x)))
        centred = x - self._summed(x) / self._sizes
        length = np.sqrt(self._summed(centred**2))
        sloped = length > 1e-12 * np.abs(x) * np.sqrt(self._sizes)  # a class of one value, up to rounding, has no slope
        self._place = np.divide(centred, length, out=np.zeros(len(x)), where=sloped)
        self._leverage = 1 / self._sizes + self._place**2

    def __call__(self, y: Floats) -> tuple[float, float]:
        """The estimate, and the half-width of its 95% interval."""
        y = (y - y.mean()) / y.std(ddof=1)
        residual = y - self._summed(y) / self._sizes - self._place * self._summed(self._place * y)
        # A line lies nearer to the rows that made it than the true one does (MacKinnon and White 1985, HC2).
        noise = np.divide(residual**2, 1 - self._leverage, out=y**2, where=self._leverage < 1 - 1e-9)
        unexplained = noise.mean()
        # The delta method, and the scatter of the fitted lines, which is all that is left where the index is 0.
        variance = (noise - unexplained * y**2).var() / len(y) + 2 * unexplained**2 * self._leverage.mean() / len(y)
        return float(1 - unexplained), Z95 * float(np.sqrt(variance))

    def _summed(self, values: Floats) -> Floats:
        """For each row, over its class."""
        return np.bincount(self._classes, values).astype(float, copy=False)[self._classes]
