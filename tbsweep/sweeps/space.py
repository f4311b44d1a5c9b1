"""From points of the unit cube to parameter values: each one's range, the ties between them, and the constraints.

A sweep as SALib states a problem: on the unit cube, and with numbers for the users' names.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats, Mask
from tbsweep.inputs.sweep import Sweep
from tbsweep.inputs.uncertainty.joint import Correlation, Dirichlet

Values = dict[str, Floats]  # by parameter
Rows = Callable[[int, int], Values]  # from the first row and the row after the last; no row depends on the others
LEAST_ALLOWED = 1e-3  # the share of draws that must meet the constraints, or drawing again would take too long
_TRIALS = 2**15
_EDGE = 1e-15  # keeps a normal quantile finite
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Space:
    """A point has one coordinate for each of the sweep's ranges. Uniform points give the stated joint distribution."""

    def __init__(self, sweep: Sweep) -> None:
        self.ranges, self.uncertainty, self.seed = sweep.ranges, sweep.uncertainty, sweep.seed
        self.constrained = [
            (tie, own)
            for tie in self.uncertainty.ties
            if (own := [c for c in self.uncertainty.constraints if c.parameters[0] in tie])
        ]

    def __call__(self, unit: Sequence[Floats] | Floats) -> Values:
        """Tied parameters that break a constraint are drawn again, with their own coordinates as the seed.

        That gives the distribution under the constraint, and leaves a row a function of its point alone.
        """
        points = dict(zip(self.ranges, unit, strict=True))
        values = self.unconstrained(points)
        for tie, constraints in self.constrained:
            rows = np.flatnonzero(~np.all([c.holds(values) for c in constraints], axis=0))
            state = np.full(len(rows), self.seed % 2**64, np.uint64)
            for name in tie:
                state = _mixed(state ^ points[name][rows].view(np.uint64))
            while len(rows):
                again = {}
                for name in tie:
                    state += _GOLDEN
                    again[name] = (_mixed(state) >> 11) * 2.0**-53
                drawn = self.unconstrained(again)
                met = np.all([c.holds(drawn) for c in constraints], axis=0)
                for name in tie:
                    values[name][rows[met]] = drawn[name][met]
                rows, state = rows[~met], state[~met]
        return values

    def unconstrained(self, points: Mapping[str, Floats]) -> Values:
        """`points` holds a tie whole or not at all."""
        unit = dict(points)
        shares: Values = {}
        for correlation in self.uncertainty.correlations:
            if correlation.parameters[0] in unit:
                unit |= _correlated(correlation, unit)
        for group in self.uncertainty.shares:
            if group.parameters[0] in unit:
                shares |= _divided(group, unit)
        return {name: shares[name] if name in shares else self.ranges[name].quantile(u) for name, u in unit.items()}

    def allowed(self, values: Values) -> Mask:
        rows = len(next(iter(values.values())))
        return np.all([np.ones(rows, bool), *(c.holds(values) for c in self.uncertainty.constraints)], axis=0)

    def rarely_met(self) -> list[str]:
        """The constraints of a tie that too few draws meet."""
        for tie, constraints in self.constrained:
            unit = np.random.default_rng(0).random((len(tie), _TRIALS))
            values = self.unconstrained(dict(zip(tie, unit, strict=True)))
            if np.all([c.holds(values) for c in constraints], axis=0).mean() < LEAST_ALLOWED:
                return list(dict.fromkeys(constraint.text for constraint in constraints))
        return []


def _correlated(correlation: Correlation, unit: Values) -> Values:
    from scipy import special

    sizes, axes = np.linalg.eigh(correlation.of_normals)
    root = axes * np.sqrt(np.maximum(sizes, 0)) @ axes.T
    normals = [special.ndtri(np.clip(unit[name], _EDGE, 1 - _EDGE)) for name in correlation.parameters]
    # Not a matrix product, whose last digits depend on the number of rows.
    mixed = (sum(weight * normal for weight, normal in zip(row, normals, strict=True)) for row in root)
    return dict(zip(correlation.parameters, map(special.ndtr, mixed), strict=True))


def _divided(shares: Dirichlet, unit: Values) -> Values:
    """Each takes a beta share of what the earlier ones left (stick breaking), and the last the rest."""
    from scipy import special

    values, left = {}, np.full(len(unit[shares.parameters[0]]), shares.total)
    for k, name in enumerate(shares.parameters[:-1]):
        values[name] = left * special.betaincinv(shares.weights[k], sum(shares.weights[k + 1 :]), unit[name])
        left = left - values[name]
    return values | {shares.parameters[-1]: left}


def _mixed(x: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's output function (Steele, Lea and Flood 2014): a generator for each row, all advanced at once."""
    x = (x ^ x >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> 27) * np.uint64(0x94D049BB133111EB)
    return x ^ x >> np.uint64(31)


def unit_problem(sweep: Sweep) -> dict[str, Any]:
    count = len(sweep.ranges)
    factor = {name: f"g{k}" for k, names in enumerate(sweep.factors.values()) for name in names}
    problem = {"num_vars": count, "names": [f"x{k}" for k in range(count)], "bounds": [[0.0, 1.0]] * count}
    return problem | ({"groups": [factor[name] for name in sweep.ranges]} if sweep.groups else {})
