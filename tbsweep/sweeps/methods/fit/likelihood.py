"""The likelihood of a fit, as a function of the standard normal coordinates in which the sampler works.

A point has one coordinate for each varied parameter. The normal CDF maps it to the unit cube, and `Space` from there to
parameter values, so a standard normal point has the prior distribution, apart from any constraints. The kernel computes
the quantity of each target. The likelihood is that of the observations times the targets' densities.

A target's density is 0 outside its support. There the sampler is guided by the shortfall: the sum of the scaled
distances from the quantities to the supports of their targets. A target with tails is cut at ±8 standard
deviations, so that the shortfall guides the sampler there too. `whole_tails` turns that cut off.
"""

from collections import Counter

import numpy as np
from scipy import special

from tbsweep.compiled.program import Floats
from tbsweep.inputs.sweep import Sweep
from tbsweep.kernel.evaluation import Kernel
from tbsweep.kernel.likelihood import OF_OBSERVATIONS
from tbsweep.model.columns import Kind
from tbsweep.model.status import Status
from tbsweep.sweeps.space import Space, Values

# In the message of a failed fit, a target counts as met if its scaled distance is below this fraction of the largest.
_DISTANCE_RTOL = 0.01
SDS_IN_INTERVAL = 3.919928  # the width of a normal distribution's central 95%


class Likelihood:
    """The log likelihood of the observations and of one sweep's targets, and the distance from their supports."""

    def __init__(self, kernel: Kernel, sweep: Sweep, *, whole_tails: bool = False) -> None:
        self.kernel, self.sweep, self._fixed, self._space = kernel, sweep, sweep.fixed, Space(sweep)
        self._targets = sweep.uncertainty.targets
        self._columns = {name: kernel.column(name) for name in self._targets}
        if kernel.equations.likelihood and kernel.equations.likelihood.observations:
            self._columns[OF_OBSERVATIONS.name] = OF_OBSERVATIONS
        self._whole_tails = whole_tails
        self._scales: list[float] = []
        # the lowest and the highest value of each target's quantity in the rows that have been scored, (targets, 2)
        self.reach = np.full((len(self._targets), 2), np.nan)

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the shortfall and the log likelihood, each (rows,), at `points` of the shape (parameters, rows).

        Where the shortfall is positive, 0 stands in for the log likelihood. The shortfall is infinite in a row that
        breaks a constraint, has no value for a target, or cannot give the observations.
        """
        return self.scored(self.results(self.parameters(points)))

    def scored(self, results: Values) -> tuple[Floats, Floats]:
        """Return the shortfall and the log likelihood from what `results` has returned, and update `reach`."""
        rows = len(next(iter(results.values())))
        for ends, name in zip(self.reach, self._targets, strict=True):
            ends[:] = np.fmin.reduce(results[name], initial=ends[0]), np.fmax.reduce(results[name], initial=ends[1])
        distances = self._distances(results)
        # Each distance is scaled by the median of its positive values in the first call, which samples the prior.
        self._scales = self._scales or [
            float(np.median(distance[distance > 0])) if (distance > 0).any() else 1.0 for distance in distances
        ]
        scaled = (distance / scale for distance, scale in zip(distances, self._scales, strict=True))
        shortfall = sum(scaled, np.zeros(rows))
        met, log_likelihood = shortfall == 0, np.zeros(rows)
        log_likelihood[met] = sum(target.log_density(results[name][met]) for name, target in self._targets.items())
        if OF_OBSERVATIONS.name in results:
            log_likelihood[met] += results[OF_OBSERVATIONS.name][met]
        invalid = np.isnan(shortfall) | ~np.isfinite(log_likelihood)
        return np.where(invalid, np.inf, shortfall), np.where(invalid, 0.0, log_likelihood)

    def parameters(self, points: Floats) -> Values:
        """Convert standard normal points, of the shape (parameters, rows), to parameter values."""
        return self.quantiles(special.ndtr(points))

    def quantiles(self, unit: Floats) -> Values:
        """Convert points of the unit cube, of the shape (parameters, rows), to parameter values."""
        return self._space.unconstrained(dict(zip(self._space.ranges, unit, strict=True)))

    def results(self, values: Values) -> Values:
        """Compute the quantity of each target, and then the log likelihood of the observations, if there are any.

        Each is NaN where it has no value or a constraint is broken.
        """
        allowed = self._space.allowed(values)
        given = self._fixed | {name: column[allowed] for name, column in values.items()}
        table = self.kernel.evaluate(given, int(allowed.sum()), list(self._columns.values()))
        results = {name: np.full(len(allowed), np.nan) for name in self._columns}
        for name, column in results.items():
            # A column of codes or counts marks a missing value by a negative number.
            known = np.isfinite(table[name]) if self._columns[name].kind is Kind.NUMBER else table[name] >= 0
            column[allowed] = np.where(known, table[name], np.nan)
        return results

    def standardized_errors(self, values: Values) -> Floats:
        """Return the errors of the targets and of the observations, each up to an added constant, as (terms, rows).

        A target counts as a normal distribution with the same interval. A one-sided bound gives no information.
        """
        results, errors = self.results(values) if self._targets else {}, []
        for name, target in self._targets.items():
            low, high = target.interval()
            errors.append(results[name] * (SDS_IN_INTERVAL / (high - low) if high > low else 0))
        if OF_OBSERVATIONS.name in self._columns:
            batch = self.kernel.batch(self._fixed | values, len(next(iter(values.values()))))
            errors += [np.sqrt(each.data.weight) * each.innovations() for each in batch.likelihood.predictions.values()]
        return np.vstack(errors)

    def explain_failure(self, nearest: Floats) -> str:
        """Say which targets were not met. `nearest` holds the sampler's last points, the best first."""
        values = self.parameters(nearest)
        values = {name: column[self._space.allowed(values)] for name, column in values.items()}
        results = self.results(values)
        if absent := [name for name, column in results.items() if np.isnan(column).all()]:
            column = self._columns[absent[0]]
            statuses = self.kernel.evaluate(self._fixed | values, len(results[absent[0]]), [column])["status"]
            status = Status(Counter(statuses.tolist()).most_common(1)[0][0])
            cause = f"{status.reason} ({status.name})" if status else column.absent
            if column is OF_OBSERVATIONS:
                return f"no values within the ranges can give the observations: {cause}."
            return f"no sample meets the target {absent[0]}, which has no value on any: {cause}."
        best = {name: results[name][:1] for name in self._targets}
        distances = np.ravel(self._distances(best)) / self._scales
        negligible = _DISTANCE_RTOL * distances.max()
        unmet = [name for name, distance in zip(best, distances, strict=True) if not distance < negligible]
        named = " and ".join(f"{name} ({self._targets[name]})" for name in unmet)
        others = ", ".join(name for name in best if name not in unmet)
        return (
            f"no sample meets the target{'s' * (len(unmet) > 1)} {named}{others and ' together with '}{others}. "
            f"The nearest gives {', '.join(f'{name} = {value[0]:.4g}' for name, value in best.items())}."
        )

    def _distances(self, results: Values) -> list[Floats]:
        """Return the distance of each target's quantity from its support."""
        return [
            np.abs(results[name] - results[name].clip(target.low, target.high))
            if self._whole_tails and target.has_tails
            else target.beyond(results[name])
            for name, target in self._targets.items()
        ]
