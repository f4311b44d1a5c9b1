"""Dense linear algebra for many independent problems (rows) at once.

`solve` and `eigenvalues` call LAPACK on a stack of matrices, with one matrix for each row. A singular or non-finite
matrix gives NaN in its own row and does not stop the others. `Jacobian` evaluates a dense Jacobian matrix by
reverse-mode automatic differentiation.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra.graph import Node
from tbsweep.algebra.sparse import SparseMatrix
from tbsweep.compiled.program import Floats, Program, Values, named

Complex = NDArray[np.complex128]
_MAX_STACK_ENTRIES = 2**22  # This limits a stack of dense matrices to 32 MB.


def stacked(entries: Floats, size: int) -> Floats:
    """Reshape row-major matrix entries from (size², rows), as a `Program` returns them, to (rows, size, size)."""
    return entries.T.reshape(entries.shape[1], size, size)


def solve(matrices: Floats, right: Floats) -> Floats:
    """Solve one linear system for each row by LU factorization. A singular matrix gives NaN.

    `matrices` has the shape (rows, size, size). The right-hand sides and the result have the shape (size, rows).
    """
    try:
        return np.asarray(np.linalg.solve(matrices, right.T[..., None])[..., 0].T, float)
    except np.linalg.LinAlgError:
        regular = np.abs(np.linalg.slogdet(matrices).sign) == 1
        result = np.full_like(right, np.nan)
        result[:, regular] = np.linalg.solve(matrices[regular], right.T[regular, :, None])[..., 0].T
        return result


def eigenvalues(matrices: Floats) -> Complex:
    """Return the eigenvalues, (rows, size), of matrices (rows, size, size). A non-finite matrix gives NaN."""
    finite = np.isfinite(matrices).all(axis=(1, 2))
    result = np.full(matrices.shape[:2], np.nan, complex)
    result[finite] = matrices[finite, 0] if matrices.shape[1] == 1 else np.linalg.eigvals(matrices[finite])
    return result


def eigenvalues_of_sparse(matrix: SparseMatrix, entries: Floats) -> Complex:
    """Return the eigenvalues of a sparse matrix in the shape (rows, size).

    `entries` holds the values of `matrix.entries` in the shape (entries, rows). The matrix is made dense, and its
    auxiliary rows and columns (those beyond `matrix.size`) are eliminated to leave their Schur complement.
    """
    size, extended, rows = matrix.size, len(matrix.rows), entries.shape[1]
    positions = [i * extended + j for i, row in enumerate(matrix.rows) for j in row]
    parts = []
    for part in np.array_split(entries.T, rows * extended**2 // _MAX_STACK_ENTRIES + 1):
        dense = np.zeros((len(part), extended, extended))
        dense.reshape(len(part), extended**2)[:, positions] = part
        # An auxiliary variable depends only on earlier ones, so the last is eliminated first.
        for k in reversed(range(size, extended)):
            dependents = np.flatnonzero(dense[:, :k, k].any(axis=0))
            dense[:, dependents, :k] += dense[:, dependents, k, None] * dense[:, None, k, :k]
        parts.append(eigenvalues(dense[:, :size, :size]))
    return np.concatenate(parts)


class Jacobian:
    """Evaluates the Jacobian matrix of the expressions `results` with respect to `inputs` at one point.

    Only the gradient of Σ uᵢ·resultᵢ is compiled, and it is run once with each unit vector as u. The cost of compiling
    therefore grows with the size of the equations, and not with its square.
    """

    def __init__(self, results: Sequence[Node], inputs: Sequence[Node]) -> None:
        graph, self._count = inputs[0].graph, len(results)
        weighted = graph.sum(u * result for u, result in zip(graph.inputs("u", self._count), results, strict=True))
        self._gradient = Program(graph.gradient(weighted, inputs))

    def __call__(self, values: Values) -> Floats:
        """Return the matrix in the shape (results, inputs). `values` holds a single row."""
        point = {name: float(np.ravel(value)[0]) for name, value in values.items()}
        return self._gradient(point | named("u", np.eye(self._count)), self._count).T
