"""What the data say about the parameters near the best fit, from the Gauss–Newton form of the Fisher information.

That information is JᵀJ, where J holds the derivatives of the standardized errors by the coordinates of the position
(see search.py). It needs only first derivatives. So an exact ridge, along which several parameters compensate for each
other, keeps its zero eigenvalue despite the integrator's errors.
"""

import numpy as np

from tbsweep.compiled.program import Floats
from tbsweep.sweeps.methods.fit.likelihood import SDS_IN_INTERVAL, Likelihood
from tbsweep.sweeps.methods.fit.search import Search

_STEP = 1e-3  # of the central differences, as a fraction of the distance to the nearer bound
_MIN_STEP = 1e-6  # as a fraction of the range
_MIN_SINGULAR_VALUE = 1e-4  # This keeps a standard error finite, at no more than 10,000 times the range.


class Information:
    """The Fisher information at one position, of the shape (parameters,)."""

    def __init__(self, search: Search, position: Floats) -> None:
        """Take central differences, which become one-sided on a bound."""
        self._search, size = search, len(position)
        steps = np.diag(np.maximum(_STEP * np.minimum(position, 1 - position), _MIN_STEP))
        self._stencil = np.hstack([position[:, None] + steps, position[:, None] - steps]).clip(0, 1)
        self._widths = np.diagonal(self._stencil[:, :size] - self._stencil[:, size:])
        precise = Likelihood(search.likelihood.kernel.at_finest_tolerance(), search.likelihood.sweep)
        self._jacobian = self._derivatives(precise.standardized_errors(search.values(self._stencil)))

    def interval_widths(self) -> dict[str, float]:
        """Return the width of each parameter's 95% Wald interval, as a fraction of its range.

        A parameter with discrete values has no derivative, and is left out.
        """
        sweep, size = self._search.likelihood.sweep, len(self._widths)
        shares = {name for group in sweep.uncertainty.shares for name in group.parameters}
        values = self._search.values(self._stencil)
        # A share depends on several coordinates. Any other parameter is measured by its own.
        measured = [values[name] if name in shares else own for name, own in zip(values, self._stencil, strict=True)]
        regularized = np.vstack([self._jacobian, _MIN_SINGULAR_VALUE * np.eye(size)])
        errors = np.linalg.norm(self._derivatives(np.array(measured)) @ np.linalg.pinv(regularized), axis=1)
        widths = zip(values, (SDS_IN_INTERVAL * errors).tolist(), strict=True)
        return {name: width for name, width in widths if not sweep.ranges[name].values}

    def log_prior_mass(self) -> float:
        """Return the log of the prior probability of the likelihood's peak, by Laplace's approximation.

        Along a direction with the curvature λ in the unit cube, the peak is √(2π/λ) wide, and at most 1.
        """
        stretch = np.diagonal(self._derivatives(self._search.unit_of(self._stencil)))
        curvatures = np.linalg.svd(self._jacobian / stretch, compute_uv=False) ** 2
        discrete = [min(prior.weights) for prior in self._search.likelihood.sweep.ranges.values() if prior.values]
        return float(np.log(discrete).sum() - np.log1p(curvatures / (2 * np.pi)).sum() / 2)

    def _derivatives(self, on_stencil: Floats) -> Floats:
        """Return the derivatives, (quantities, parameters), from values on the stencil. An unknown one counts as 0."""
        above, below = np.hsplit(on_stencil, 2)
        with np.errstate(invalid="ignore"):
            return np.nan_to_num((above - below) / self._widths, posinf=0, neginf=0)
