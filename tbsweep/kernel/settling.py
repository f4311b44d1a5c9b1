"""Where the population settles without disease, for models whose disease-free state has no closed form.

Linearly implicit Euler steps follow the flow, and become Newton's method as they grow (Kelley and Keyes 1998).
"""

import numpy as np

from tbsweep.algebra.equations import Equations
from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import flat
from tbsweep.algebra.program import Floats, Program, Values, select
from tbsweep.kernel import batched

_MOST_STEPS = 600


def disease_free_equations(equations: Equations) -> dict[int, Node]:
    """In p and y, for each uninfected compartment that can be filled."""
    eq = equations
    replaced = {pivot: equation for pivot, _, equation in eq.disease_free_laws}
    members = [i for i in eq.uninfected if i not in eq.absent]
    return dict(zip(members, eq.without_disease([replaced.get(i, eq.rates[i]) for i in members]), strict=True))


class Settling:
    def __init__(self, equations: Equations) -> None:
        balances = disease_free_equations(equations)
        self.members = list(balances)
        rates = list(balances.values())
        jacobian = equations.graph.jacobian(rates, [equations.y[i] for i in self.members])
        self._rates = Program(rates)
        self._linear = Program([*rates, *map(equations.rounding.magnitude, rates), *flat(jacobian)])
        fixed = {pivot for pivot, _, _ in equations.disease_free_laws}
        self._moves = np.array([float(i not in fixed) for i in self.members])

    def __call__(self, values: Values, start: Floats) -> Floats:
        """`start` and the result are (members, rows). NaN where the flow does not come to rest."""
        size = len(start)
        result = np.full_like(start, np.nan)
        live = np.flatnonzero(np.isfinite(start).all(axis=0))
        y, step_size = start[:, live], np.full(live.size, np.nan)
        scale = np.where(start.any(axis=0), start.sum(axis=0), 1.0)
        for _ in range(_MOST_STEPS):
            if not live.size:
                break
            here = select(values, live)
            linear = self._linear(here | self._named(y), live.size)
            rates, sizes, jacobian = linear[:size], linear[size : 2 * size], batched.stacked(linear[2 * size :], size)
            speed = np.abs(np.einsum("rii->ri", jacobian) * self._moves).max(axis=1)
            step_size = np.where(np.isnan(step_size), 0.1 / np.where(speed > 0, speed, 1), step_size)
            damped = np.diag(self._moves) / step_size[:, None, None] - jacobian
            step = batched.solve(damped, rates)
            moved = y + step
            # What the linearization missed, as a displacement.
            missed = (
                self._rates(here | self._named(np.maximum(moved, 0)), live.size)
                - self._moves[:, None] * step / step_size
            )
            room = np.abs(y) + np.abs(moved) + 1e-6 * np.abs(y).sum(axis=0)
            accurate = (np.abs(batched.solve(damped, missed)) <= 0.05 * room).all(axis=0)
            # A step longer than the time of a growing mode would run against the flow.
            accepted = accurate & (moved >= -1e-9 * room).all(axis=0) & (np.linalg.slogdet(damped).sign > 0)
            resting = (np.abs(rates) <= 1e-14 * sizes).all(axis=0)
            result[:, live[resting]] = y[:, resting]
            dying = (moved < 0.5 * y) & (moved < 1e-14 * np.maximum(moved.sum(axis=0), 1e-6 * scale[live]))
            y = np.where(accepted, np.where(dying, 0, np.maximum(moved, 0)), y)
            step_size *= np.where(accepted, 2.0, 0.3)
            going = ~resting & (y.sum(axis=0) < 1e30 * scale[live]) & np.isfinite(rates).all(axis=0)
            live, y, step_size = live[going], y[:, going], step_size[going]
        return result

    def _named(self, y: Floats) -> Values:
        return {f"y{i}": row for i, row in zip(self.members, y, strict=True)}
