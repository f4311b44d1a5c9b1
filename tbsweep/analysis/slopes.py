"""Jacobians at one point, at a cost that follows the size of the equations and not its square."""

from collections.abc import Sequence

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.compiled.program import Floats, Program, Values, named


class Slopes:
    """One gradient of Σ uᵢ·resultᵢ, run with each unit vector as u."""

    def __init__(self, results: Sequence[Node], inputs: Sequence[Node]) -> None:
        graph, self._count = inputs[0].graph, len(results)
        weighted = graph.sum(u * result for u, result in zip(graph.inputs("u", self._count), results, strict=True))
        self._gradient = Program(graph.gradient(weighted, inputs))

    def __call__(self, values: Values) -> Floats:
        """(results, inputs). `values` are those of one row."""
        point = {name: float(np.ravel(value)[0]) for name, value in values.items()}
        return self._gradient(point | named("u", np.eye(self._count)), self._count).T
