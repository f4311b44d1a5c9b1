"""Forward or backward: the sign of the centre-manifold coefficient a at R0 = 1 (Castillo-Chavez and Song 2004)."""

import numpy as np

from tbsweep.algebra.graph import inputs_of
from tbsweep.algebra.rounding import Rounding
from tbsweep.compiled.program import Floats, Program, named
from tbsweep.kernel.evaluation import Batch, Kernel
from tbsweep.model.status import Status
from tbsweep.solvers.linear_algebra import Jacobian

_DEGENERATE = 1e-11  # a coefficient below this share of its terms has no sign


class Direction:
    def __init__(self, kernel: Kernel) -> None:
        eq, graph = kernel.equations, kernel.equations.graph
        self._jacobian = Jacobian(eq.rates, eq.x)
        left, right = graph.inputs("u", len(eq.x)), graph.inputs("v", len(eq.x))
        a = graph.sum(left[i] * eq.rates[i] for i in eq.infected)
        for _ in range(2):
            (a,) = graph.tangents([a], dict(zip(eq.x, right, strict=True)))
        a = eq.without_disease([a])[0]
        self._coefficient = Program([a, Rounding(inputs_of([a])).magnitude(a)])

    @np.errstate(all="ignore")
    def __call__(self, batch: Batch) -> str | None:
        """For one row with R0 = 1. None where it is degenerate, as it is without births or between equal strains."""
        eq = batch.kernel.equations
        infected, uninfected = eq.infected, eq.uninfected
        if (
            np.isnan(batch.indices).all()
            or batch.status[0] != Status.ok
            or len(eq.disease_free_laws) > len(eq.conservation_laws)
        ):
            return None
        state = np.nan_to_num(batch.disease_free)
        jacobian = self._jacobian(batch.values | named("x", state))
        if not np.isfinite(jacobian[np.ix_(eq.dynamic, eq.dynamic)]).all():
            return None
        left, right = np.zeros((2, len(eq.x)))
        block = jacobian[np.ix_(infected, infected)]
        for pivot, weights, _ in eq.conservation_laws:
            jacobian[pivot] = [float(weight.value) for weight in weights]
        try:
            left[infected], right[infected] = _null_vector(block.T), _null_vector(block)
            pushed = jacobian[np.ix_(uninfected, infected)] @ right[infected]
            right[uninfected] = -np.linalg.solve(jacobian[np.ix_(uninfected, uninfected)], pushed)
        except np.linalg.LinAlgError:
            return None
        a, size = self._coefficient(batch.values | named("u", left) | named("v", right), 1)[:, 0]
        return None if not abs(a) > _DEGENERATE * size else "backward" if a > 0 else "forward"


def _null_vector(matrix: Floats) -> Floats:
    """At R0 = 1 the infected have one, and it is not negative. So asking that it add up to 1 fixes it."""
    ones = np.ones((len(matrix), 1))
    return np.abs(np.linalg.solve(np.block([[matrix, ones], [ones.T, 0]]), np.append(0 * ones, 1))[:-1])
