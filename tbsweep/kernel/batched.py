"""LAPACK over stacks of matrices, where one singular or non-finite matrix must not stop the others."""

import numpy as np
from numpy.typing import NDArray

from tbsweep.algebra.program import Floats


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
