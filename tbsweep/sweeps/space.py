"""Map points of the unit cube to parameter values that have the sweep's joint distribution.

A point has one coordinate for each varied parameter.

- An independent parameter is the quantile of its distribution at its coordinate (inverse transform sampling).
- Correlated parameters first pass through a Gaussian copula.
- Proportions with a Dirichlet distribution are made by stick breaking.
- Constraints are met by rejection sampling.

A dependent set is a set of parameters that a correlation, a Dirichlet distribution or a constraint links together.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats, Mask
from tbsweep.inputs.sweep import Sweep
from tbsweep.inputs.uncertainty.joint import Correlation, Dirichlet

Values = dict[str, Floats]  # For each parameter, an array of the shape (rows,).
# A function of (start, stop) that returns those rows of a design. No row depends on which others are asked for.
Rows = Callable[[int, int], Values]
MIN_ACCEPTANCE = 1e-3  # If a smaller fraction of the draws meets the constraints, rejection sampling takes too long.
_TRIALS = 2**15  # the draws that estimate that fraction; about 30 are accepted at the limit
_MARGIN = 1e-15  # A coordinate is kept this far from 0 and 1, so that its normal quantile is finite.
_SPLITMIX_INCREMENT = np.uint64(0x9E3779B97F4A7C15)  # the increment of the SplitMix64 generator


class Space:
    """The map from uniform points of the unit cube to the values of a sweep's varied parameters."""

    def __init__(self, sweep: Sweep) -> None:
        self.ranges, self.uncertainty, self.seed = sweep.ranges, sweep.uncertainty, sweep.seed
        self.constrained = [
            (dependent, constraints)
            for dependent in self.uncertainty.ties
            if (constraints := [c for c in self.uncertainty.constraints if c.parameters[0] in dependent])
        ]

    def __call__(self, unit: Sequence[Floats] | Floats) -> Values:
        """Return the parameter values at the points `unit`, which has the shape (parameters, rows).

        A dependent set that breaks a constraint is drawn again until it meets it, with its own coordinates as the seed.
        That gives the distribution conditional on the constraint, and each row still depends only on its own point.
        """
        points = dict(zip(self.ranges, unit, strict=True))
        values = self.unconstrained(points)
        for dependent, constraints in self.constrained:
            rows = np.flatnonzero(~np.all([c.holds(values) for c in constraints], axis=0))
            state = np.full(len(rows), self.seed % 2**64, np.uint64)
            for name in dependent:
                state = _splitmix(state ^ points[name][rows].view(np.uint64))
            while len(rows):
                retry = {}
                for name in dependent:
                    state += _SPLITMIX_INCREMENT
                    retry[name] = (_splitmix(state) >> 11) * 2.0**-53
                drawn = self.unconstrained(retry)
                met = np.all([c.holds(drawn) for c in constraints], axis=0)
                for name in dependent:
                    values[name][rows[met]] = drawn[name][met]
                rows, state = rows[~met], state[~met]
        return values

    def unconstrained(self, points: Mapping[str, Floats]) -> Values:
        """Return the values at these coordinates, ignoring constraints. A dependent set must be whole or absent."""
        unit = dict(points)
        proportions: Values = {}
        for correlation in self.uncertainty.correlations:
            if correlation.parameters[0] in unit:
                unit |= _gaussian_copula(correlation, unit)
        for group in self.uncertainty.shares:
            if group.parameters[0] in unit:
                proportions |= _stick_breaking(group, unit)
        return {
            name: proportions[name] if name in proportions else self.ranges[name].quantile(u)
            for name, u in unit.items()
        }

    def allowed(self, values: Values) -> Mask:
        """Flag the rows that meet every constraint."""
        rows = len(next(iter(values.values())))
        return np.all([np.ones(rows, bool), *(c.holds(values) for c in self.uncertainty.constraints)], axis=0)

    def rarely_met_constraints(self) -> list[str]:
        """Return the constraints of the first dependent set in which too few draws meet them, or an empty list."""
        for dependent, constraints in self.constrained:
            unit = np.random.default_rng(0).random((len(dependent), _TRIALS))
            values = self.unconstrained(dict(zip(dependent, unit, strict=True)))
            if np.all([c.holds(values) for c in constraints], axis=0).mean() < MIN_ACCEPTANCE:
                return list(dict.fromkeys(constraint.text for constraint in constraints))
        return []


def _gaussian_copula(correlation: Correlation, unit: Values) -> Values:
    """Transform independent uniform coordinates into correlated ones, by a Gaussian copula."""
    from scipy import special

    eigenvalues, eigenvectors = np.linalg.eigh(correlation.of_normals)
    root = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0)) @ eigenvectors.T
    normals = [special.ndtri(np.clip(unit[name], _MARGIN, 1 - _MARGIN)) for name in correlation.parameters]
    # A matrix product is avoided, because its last digits depend on the number of rows.
    mixed = (sum(weight * normal for weight, normal in zip(row, normals, strict=True)) for row in root)
    return dict(zip(correlation.parameters, map(special.ndtr, mixed), strict=True))


def _stick_breaking(dirichlet: Dirichlet, unit: Values) -> Values:
    """Transform uniform coordinates into Dirichlet proportions, by stick breaking.

    Each parameter takes a beta-distributed fraction of what the earlier ones left, and the last takes the rest.
    """
    from scipy import special

    values, remainder = {}, np.full(len(unit[dirichlet.parameters[0]]), dirichlet.total)
    for k, name in enumerate(dirichlet.parameters[:-1]):
        values[name] = remainder * special.betaincinv(dirichlet.weights[k], sum(dirichlet.weights[k + 1 :]), unit[name])
        remainder = remainder - values[name]
    return values | {dirichlet.parameters[-1]: remainder}


def _splitmix(x: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Apply the output function of SplitMix64 (Steele, Lea and Flood 2014) to the generator state of each row."""
    x = (x ^ x >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> 27) * np.uint64(0x94D049BB133111EB)
    return x ^ x >> np.uint64(31)


def unit_problem(sweep: Sweep) -> dict[str, Any]:
    """Describe the sweep as a SALib problem on the unit cube, with numbered names in place of the user's."""
    count = len(sweep.ranges)
    factor = {name: f"g{k}" for k, names in enumerate(sweep.factors.values()) for name in names}
    problem = {"num_vars": count, "names": [f"x{k}" for k in range(count)], "bounds": [[0.0, 1.0]] * count}
    return problem | ({"groups": [factor[name] for name in sweep.ranges]} if sweep.groups else {})
