"""The threshold of a parameter p of which F and V are linear functions, with a proof that it is the only one.

Newton's method finds a value p₀ at which a strain's spectral radius R is 1, or else ends at a bound of p. Let u > 0 be
the left Perron vector there, so that u·(F − R·V) = 0. At any other value, u·(F − R·V) = (p − p₀)·g, with the fixed
vector g = u·(F′ − R·V′). If all components of g have one sign, the Collatz–Wielandt bounds put the radius above R on
one side of p₀ and below R on the other. So there is no further threshold, and the bounds need not be scanned. For a
treatment rate, this condition says that in every stratum a treated person causes fewer infections than a sick one.

`values` holds the parameters p0, p1, … and the disease-free state y0, y1, … of `rows` independent rows. That state must
not depend on p.
"""

import numpy as np

from tbsweep.algebra.graph import PRIME, Node, ancestors, residues
from tbsweep.compiled.program import Floats, Mask, Program, Values, named, select
from tbsweep.kernel.autonomous.r0 import Strain

# Newton's method converges quadratically, so after a step of this relative size only rounding error is left.
_STEP_RTOL = 1e-8
# From a start within a few decades of the threshold, it needs about five steps.
_MAX_STEPS = 12
# Beyond this multiple of its typical value, the parameter swamps the other rates, and rounding can imitate a threshold.
_MAX_FACTOR = 1e6
# At a bound, a radius this close to 1 may or may not be a threshold.
_RADIUS_TOL = 1e-9
# The Perron vectors are reliable if those from two starts are this close. They are not at a double eigenvalue.
_VECTOR_TOL = 1e-8


def is_linear_in(strain: Strain, parameter: Node) -> bool:
    """Return whether the second differences of F and V in the parameter are 0, at a random point modulo a prime."""
    entries = [*strain.linearization.gains, *strain.linearization.losses]
    order = ancestors(entries)
    doubled, tripled = (residues(order, {parameter: k * parameter.fingerprint % PRIME}) for k in (2, 3))
    return all((entry.fingerprint - 2 * doubled[entry] + tripled[entry]) % PRIME == 0 for entry in entries)


class SingleCrossing:
    """Finds the only value of one parameter at which the spectral radius of one strain is 1."""

    def __init__(self, strain: Strain, parameter: Node, bounds: tuple[float, float]) -> None:
        self._strain, self._key, self._bounds = strain, parameter.value, bounds
        own, graph, radius = strain.linearization, parameter.graph, parameter.graph.input("R")
        left = graph.inputs("u", len(own.z))
        gain, loss = (graph.sum(u * a for u, a in zip(left, part, strict=True)) for part in (own.gains, own.losses))
        d_gain, d_loss = graph.tangents([gain, loss], {parameter: graph.one})
        g = graph.gradient(d_gain - radius * d_loss, own.z)
        # This step makes u·(F − V)·z zero for the present vectors u and z, at which u·F·z is R·u·V·z.
        step = (1 - radius) * loss / (d_gain - d_loss)
        self._program = Program([step, graph.fold("min", g, 0), graph.fold("max", g, 0)])

    def __call__(self, values: Values, scale: Floats) -> Floats:
        """Return for each row the only value within the bounds that can be a threshold, or NaN without a proof.

        If a row has no threshold, the value is a bound. `scale` and the result have the shape (rows,), and `scale` is a
        typical size of the parameter.
        """
        found, rows = np.full(len(scale), np.nan), np.arange(len(scale))
        points = np.broadcast_to(values[self._key], len(scale)).astype(float)
        for _ in range(_MAX_STEPS):
            radius, step, slope, is_proved = self._at(select(values, rows) | {self._key: points}, len(rows))
            following = np.clip(points + step, *self._bounds)
            converged = np.abs(step) < _STEP_RTOL * np.abs(points)
            # Here the radius moves away from 1 as the parameter moves from its bound into the interval.
            inwards = np.select([points == self._bounds[0], points == self._bounds[1]], [1, -1], 0)
            blocked = inwards * slope * (radius - 1) > _RADIUS_TOL
            proved = is_proved & (converged | blocked)
            found[rows[proved]] = np.where(blocked, points, following)[proved]
            going_on = ~converged & ~blocked & (following != points) & (np.abs(following) < _MAX_FACTOR * scale[rows])
            rows, points = rows[going_on], following[going_on]
            if not rows.size:
                break
        return found

    def _at(self, values: Values, rows: int) -> tuple[Floats, Floats, Floats, Mask]:
        """Return the radius, Newton's step, the sign of g (0 if it has both or none), and whether the proof holds."""
        perron = self._strain.perron
        radius = perron.radius(values, rows)
        values = values | {"R": radius}
        right, left, distance = perron.vectors(values, rows)
        vector = {z.value: row for z, row in zip(self._strain.linearization.z, right, strict=True)}
        step, lowest, highest = self._program(values | vector | named("u", left), rows)
        slope = np.sign(np.sign(lowest) + np.sign(highest))
        return radius, step, slope, (np.abs(slope) == 1) & (left.min(axis=0) > 0) & (distance < _VECTOR_TOL)
