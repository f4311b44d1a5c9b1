"""Decide whether the bifurcation at R0 = 1 is forward or backward, by centre manifold theory.

Let u and v be the left and right null vectors of the Jacobian of x′ = f(x) at the disease-free state. The bifurcation
is backward if a = Σ uₖ vᵢ vⱼ ∂²fₖ/∂xᵢ∂xⱼ is positive, and forward if it is negative (Castillo-Chavez and Song 2004).
"""

import numpy as np

from tbsweep.algebra.graph import inputs_of
from tbsweep.algebra.rounding import Rounding
from tbsweep.compiled.program import Floats, Program, named
from tbsweep.kernel.evaluation import Batch, Kernel
from tbsweep.model.status import Status
from tbsweep.solvers.linear_algebra import Jacobian

_DEGENERATE = 1e-11  # If |a| is below this fraction of the size of its terms, its sign is rounding error.


class BifurcationDirection:
    """The coefficient a of one model, built once as the second derivative of u·f in the direction v."""

    def __init__(self, kernel: Kernel) -> None:
        eq, graph = kernel.equations, kernel.equations.graph
        self._jacobian = Jacobian(eq.rates, eq.x)
        left, right = graph.inputs("u", len(eq.x)), graph.inputs("v", len(eq.x))
        a = graph.sum(left[i] * eq.rates[i] for i in eq.infected)
        for _ in range(2):
            (a,) = graph.tangents([a], dict(zip(eq.x, right, strict=True)))
        a = eq.without_disease([a])[0]
        self._coefficient = Program([a, Rounding(inputs_of([a])).magnitude(a)])

    def __call__(self, batch: Batch) -> str | None:
        """Return "forward" or "backward" for a batch of one row, whose parameters give R0 = 1.

        The result is None if the bifurcation is degenerate, as it is without births or between two equal strains.
        """
        found = self.expansion(batch)
        return None if found is None else "backward" if found[0] > 0 else "forward"

    @np.errstate(all="ignore")
    def jacobian(self, batch: Batch) -> Floats:
        """Return the Jacobian at the disease-free state of a batch of one row, in the shape (n, n)."""
        return self._jacobian(batch.values | named("x", np.nan_to_num(batch.disease_free)))

    @np.errstate(all="ignore")
    def expansion(self, batch: Batch) -> tuple[float, Floats, Floats] | None:
        """Return a with its u and v, each of the shape (n,), or None if the bifurcation is degenerate."""
        eq = batch.kernel.equations
        infected, uninfected = eq.infected, eq.uninfected
        if (
            np.isnan(batch.indices).all()
            or batch.status[0] != Status.ok
            or len(eq.disease_free_laws) > len(eq.conservation_laws)
        ):
            return None
        jacobian = self.jacobian(batch)
        if not np.isfinite(jacobian[np.ix_(eq.dynamic, eq.dynamic)]).all():
            return None
        left, right = np.zeros((2, len(eq.x)))
        block = jacobian[np.ix_(infected, infected)]
        # A conservation law makes the Jacobian singular, so it replaces the equation of one of its compartments.
        for pivot, weights, _ in eq.conservation_laws:
            jacobian[pivot] = [float(weight.value) for weight in weights]
        try:
            left[infected], right[infected] = _null_vector(block.T), _null_vector(block)
            coupling = jacobian[np.ix_(uninfected, infected)] @ right[infected]
            right[uninfected] = -np.linalg.solve(jacobian[np.ix_(uninfected, uninfected)], coupling)
        except np.linalg.LinAlgError:
            return None
        a, magnitude = self._coefficient(batch.values | named("u", left) | named("v", right), 1)[:, 0]
        return (float(a), left, right) if abs(a) > _DEGENERATE * magnitude else None


def _null_vector(matrix: Floats) -> Floats:
    """Return the null vector, of the shape (n,), of the n × n Jacobian of the infected compartments at R0 = 1.

    By the Perron–Frobenius theorem no entry is negative. So the condition that the entries add up to 1 fixes the
    vector, and bordering the matrix with that condition gives a regular linear system.
    """
    ones = np.ones((len(matrix), 1))
    return np.abs(np.linalg.solve(np.block([[matrix, ones], [ones.T, 0]]), np.append(0 * ones, 1))[:-1])
