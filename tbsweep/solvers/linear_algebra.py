"""LAPACK over stacks of matrices, where one singular or non-finite matrix must not stop the others.

Jacobians at one point, at a cost that follows the size of the equations and not its square.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra.graph import Node
from tbsweep.algebra.sparse import SparseMatrix
from tbsweep.compiled.program import Floats, Program, Values, named

_MOST_NUMBERS = 2**22  # in a stack of dense matrices


def stacked(entries: Floats, size: int) -> Floats:
    """From a program's (size², rows) to (rows, size, size)."""
    return entries.T.reshape(entries.shape[1], size, size)


def solve(matrices: Floats, right: Floats) -> Floats:
    """`right` and the result are (size, rows). A matrix without an inverse gives NaN."""
    try:
        return np.asarray(np.linalg.solve(matrices, right.T[..., None])[..., 0].T, float)
    except np.linalg.LinAlgError:
        regular = np.abs(np.linalg.slogdet(matrices).sign) == 1
        result = np.full_like(right, np.nan)
        result[:, regular] = np.linalg.solve(matrices[regular], right.T[regular, :, None])[..., 0].T
        return result


def eigenvalues(matrices: Floats) -> NDArray[np.complex128]:
    """(rows, size); NaN for a matrix that is not finite."""
    finite = np.isfinite(matrices).all(axis=(1, 2))
    result = np.full(matrices.shape[:2], np.nan, complex)
    result[finite] = matrices[finite, 0] if matrices.shape[1] == 1 else np.linalg.eigvals(matrices[finite])
    return result


def eigenvalues_of_sparse(matrix: SparseMatrix, entries: Floats) -> NDArray[np.complex128]:
    """The same from the values of a sparse matrix's entries, (entries, rows)."""
    size, whole, rows = matrix.size, len(matrix.rows), entries.shape[1]
    places = [i * whole + j for i, row in enumerate(matrix.rows) for j in row]
    parts = []
    for part in np.array_split(entries.T, rows * whole**2 // _MOST_NUMBERS + 1):
        dense = np.zeros((len(part), whole, whole))
        dense.reshape(len(part), whole**2)[:, places] = part
        for k in reversed(range(size, whole)):  # a shared quantity depends only on earlier ones
            readers = np.flatnonzero(dense[:, :k, k].any(axis=0))
            dense[:, readers, :k] += dense[:, readers, k, None] * dense[:, None, k, :k]
        parts.append(eigenvalues(dense[:, :size, :size]))
    return np.concatenate(parts)


class Jacobian:
    """One gradient of Σ uᵢ·resultᵢ, run with each unit vector as u."""

    def __init__(self, results: Sequence[Node], inputs: Sequence[Node]) -> None:
        graph, self._count = inputs[0].graph, len(results)
        weighted = graph.sum(u * result for u, result in zip(graph.inputs("u", self._count), results, strict=True))
        self._gradient = Program(graph.gradient(weighted, inputs))

    def __call__(self, values: Values) -> Floats:
        """(results, inputs). `values` are those of one row."""
        point = {name: float(np.ravel(value)[0]) for name, value in values.items()}
        return self._gradient(point | named("u", np.eye(self._count)), self._count).T
