"""A fit as the sampler sees it: standard normal coordinates for the priors, and a score for the targets."""

from collections import Counter

import numpy as np
from scipy import special

from tbsweep.compiled.program import Floats
from tbsweep.inputs.sweep import Sweep
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.columns import Kind
from tbsweep.model.status import Status
from tbsweep.sweeps.space import Space, Values

_NEGLIGIBLE = 0.01  # of the largest gap: the nearest row lies on the edge of the targets that it meets


class Likelihood:
    def __init__(self, kernel: Kernel, sweep: Sweep) -> None:
        self._kernel, self._fixed, self._space = kernel, sweep.fixed, Space(sweep)
        self._targets = sweep.uncertainty.targets
        self._scales: list[float] = []

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """A row that breaks a constraint, or lacks a target's column, falls infinitely short."""
        results = self.results(self.parameters(points))
        gaps = [law.beyond(results[name]) for name, law in self._targets.items()]
        # Each gap counts in units of its median on the first points, which are the prior's.
        self._scales = self._scales or [float(np.median(gap[gap > 0])) if (gap > 0).any() else 1.0 for gap in gaps]
        shortfall = np.sum([gap / scale for gap, scale in zip(gaps, self._scales, strict=True)], axis=0)
        met, log_likelihood = shortfall == 0, np.zeros(len(shortfall))
        log_likelihood[met] = sum(law.log_density(results[name][met]) for name, law in self._targets.items())
        lost = np.isnan(shortfall) | ~np.isfinite(log_likelihood)
        return np.where(lost, np.inf, shortfall), np.where(lost, 0.0, log_likelihood)

    def parameters(self, points: Floats) -> Values:
        return self._space.unconstrained(dict(zip(self._space.ranges, special.ndtr(points), strict=True)))

    def results(self, values: Values) -> Values:
        """The targets' columns, NaN where null."""
        allowed = self._space.allowed(values)
        given = self._fixed | {name: column[allowed] for name, column in values.items()}
        table = self._kernel.evaluate(given, int(allowed.sum()), list(self._targets))
        results = {name: np.full(len(allowed), np.nan) for name in self._targets}
        for name, column in results.items():
            known = np.isfinite(table[name]) if self._kernel.columns[name].kind is Kind.NUMBER else table[name] >= 0
            column[allowed] = np.where(known, table[name], np.nan)
        return results

    def missed(self, nearest: Floats) -> str:
        """Why these points, the best first, are not enough."""
        values = self.parameters(nearest)
        values = {name: column[self._space.allowed(values)] for name, column in values.items()}
        results = self.results(values)
        if absent := [name for name, column in results.items() if np.isnan(column).all()]:
            statuses = self._kernel.evaluate(self._fixed | values, len(results[absent[0]]), absent[:1])["status"]
            status = Status(Counter(statuses.tolist()).most_common(1)[0][0])
            cause = f"{status.reason} ({status.name})" if status else self._kernel.columns[absent[0]].absent
            return f"no sample meets the target {absent[0]}, which has no value on any: {cause}."
        best = {name: column[:1] for name, column in results.items()}
        gaps = np.array([law.beyond(best[name])[0] for name, law in self._targets.items()]) / self._scales
        missed = [name for name, gap in zip(best, gaps, strict=True) if not gap < _NEGLIGIBLE * gaps.max()]
        named = " and ".join(f"{name} ({self._targets[name]})" for name in missed)
        others = ", ".join(name for name in best if name not in missed)
        return (
            f"no sample meets the target{'s' * (len(missed) > 1)} {named}{others and ' together with '}{others}. "
            f"The nearest gives {', '.join(f'{name} = {value[0]:.4g}' for name, value in best.items())}."
        )
