"""The likelihood of a fit, as a function of the standard normal coordinates in which the sampler works.

A point has one coordinate for each varied parameter. The normal CDF maps it to the unit cube, and `Space` from there to
parameter values, so a standard normal point has the prior distribution. The kernel computes the quantity of each
target, and the likelihood is the product of the targets' densities at those values.

A target's density is 0 outside its support. There the sampler is guided by the shortfall: the sum of the scaled
distances from the quantities to the supports of their targets.
"""

from collections import Counter

import numpy as np
from scipy import special

from tbsweep.compiled.program import Floats
from tbsweep.inputs.sweep import Sweep
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.columns import Kind
from tbsweep.model.status import Status
from tbsweep.sweeps.space import Space, Values

# In the message of a failed fit, a target counts as met if its scaled distance is below this fraction of the largest.
_DISTANCE_RTOL = 0.01


class Likelihood:
    """The log likelihood of one sweep's targets, and the distance of a point from their supports."""

    def __init__(self, kernel: Kernel, sweep: Sweep) -> None:
        self._kernel, self._fixed, self._space = kernel, sweep.fixed, Space(sweep)
        self._targets = sweep.uncertainty.targets
        self._scales: list[float] = []

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the shortfall and the log likelihood, each (rows,), at `points` of the shape (parameters, rows).

        The log likelihood is 0 where the shortfall is positive. The shortfall is infinite in a row that breaks a
        constraint or has no value for a target.
        """
        results = self.results(self.parameters(points))
        distances = [target.beyond(results[name]) for name, target in self._targets.items()]
        # Each distance is scaled by the median of its positive values in the first call, which samples the prior.
        self._scales = self._scales or [
            float(np.median(distance[distance > 0])) if (distance > 0).any() else 1.0 for distance in distances
        ]
        shortfall = np.sum([distance / scale for distance, scale in zip(distances, self._scales, strict=True)], axis=0)
        met, log_likelihood = shortfall == 0, np.zeros(len(shortfall))
        log_likelihood[met] = sum(target.log_density(results[name][met]) for name, target in self._targets.items())
        invalid = np.isnan(shortfall) | ~np.isfinite(log_likelihood)
        return np.where(invalid, np.inf, shortfall), np.where(invalid, 0.0, log_likelihood)

    def parameters(self, points: Floats) -> Values:
        """Convert standard normal points, of the shape (parameters, rows), to parameter values."""
        return self._space.unconstrained(dict(zip(self._space.ranges, special.ndtr(points), strict=True)))

    def results(self, values: Values) -> Values:
        """Compute the quantity of each target. It is NaN where it has no value or a constraint is broken."""
        allowed = self._space.allowed(values)
        given = self._fixed | {name: column[allowed] for name, column in values.items()}
        table = self._kernel.evaluate(given, int(allowed.sum()), list(self._targets))
        results = {name: np.full(len(allowed), np.nan) for name in self._targets}
        for name, column in results.items():
            # A column of codes or counts marks a missing value by a negative number.
            known = np.isfinite(table[name]) if self._kernel.columns[name].kind is Kind.NUMBER else table[name] >= 0
            column[allowed] = np.where(known, table[name], np.nan)
        return results

    def explain_failure(self, nearest: Floats) -> str:
        """Say which targets were not met. `nearest` holds the sampler's last points, the best first."""
        values = self.parameters(nearest)
        values = {name: column[self._space.allowed(values)] for name, column in values.items()}
        results = self.results(values)
        if absent := [name for name, column in results.items() if np.isnan(column).all()]:
            statuses = self._kernel.evaluate(self._fixed | values, len(results[absent[0]]), absent[:1])["status"]
            status = Status(Counter(statuses.tolist()).most_common(1)[0][0])
            cause = f"{status.reason} ({status.name})" if status else self._kernel.columns[absent[0]].absent
            return f"no sample meets the target {absent[0]}, which has no value on any: {cause}."
        best = {name: column[:1] for name, column in results.items()}
        distances = np.array([target.beyond(best[name])[0] for name, target in self._targets.items()]) / self._scales
        negligible = _DISTANCE_RTOL * distances.max()
        unmet = [name for name, distance in zip(best, distances, strict=True) if not distance < negligible]
        named = " and ".join(f"{name} ({self._targets[name]})" for name in unmet)
        others = ", ".join(name for name in best if name not in unmet)
        return (
            f"no sample meets the target{'s' * (len(unmet) > 1)} {named}{others and ' together with '}{others}. "
            f"The nearest gives {', '.join(f'{name} = {value[0]:.4g}' for name, value in best.items())}."
        )
