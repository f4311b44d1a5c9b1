"""Forward or backward: the sign of the centre-manifold coefficient a at R0 = 1 (Castillo-Chavez and Song 2004)."""

import numpy as np

from tbsweep.algebra.graph import inputs_of
from tbsweep.algebra.matrices import flat
from tbsweep.algebra.program import Floats, Program, named
from tbsweep.algebra.rounding import Rounding
from tbsweep.kernel.evaluation import Kernel
from tbsweep.kernel.status import Status


class Direction:
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        eq, graph = kernel.equations, kernel.equations.graph
        self._jacobian = Program(eq.without_disease(flat(eq.jacobian)))
        left, right = graph.inputs("u", len(eq.x)), graph.inputs("v", len(eq.x))
        a = graph.sum(left[i] * eq.rates[i] for i in eq.infected)
        for _ in range(2):
            a = graph.sum(slope * w for slope, w in zip(graph.gradient(a, eq.x), right, strict=True))
        a = eq.without_disease([a])[0]
        self._coefficient = Program([a, Rounding(inputs_of([a])).magnitude(a)])

    @np.errstate(all="ignore")
    def __call__(self, parameter: str, threshold: float) -> str | None:
        """None where the bifurcation is degenerate, as it is without births or between equal strains."""
        eq = self._kernel.equations
        batch = self._kernel.batch({parameter: threshold}, 1)
        batch.column(f"sens_{parameter}")
        jacobian = self._jacobian(batch.values, 1).reshape(len(eq.x), len(eq.x))
        whole = jacobian[np.ix_(eq.dynamic, eq.dynamic)]
        if batch.status[0] != Status.ok or len(eq.disease_free_laws) > len(eq.laws) or not np.isfinite(whole).all():
            return None
        left, right = np.zeros((2, len(eq.x)))
        block = jacobian[np.ix_(eq.infected, eq.infected)]
        left[eq.infected], right[eq.infected] = _perron(block.T), _perron(block)
        for pivot, weights, _ in eq.laws:
            jacobian[pivot] = [float(weight.value) for weight in weights]
        try:
            pushed = jacobian[eq.uninfected] @ right
            right[eq.uninfected] = -np.linalg.solve(jacobian[np.ix_(eq.uninfected, eq.uninfected)], pushed)
        except np.linalg.LinAlgError:
            return None
        a, size = self._coefficient(batch.values | named("u", left) | named("v", right), 1)[:, 0]
        return None if not abs(a) > 1e-11 * size else "backward" if a > 0 else "forward"


def _perron(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eig(matrix)
    return np.abs(vectors[:, values.real.argmax()])
