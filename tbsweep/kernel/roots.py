"""The real roots of one polynomial for each row."""

import numpy as np

from tbsweep.compiled.program import Floats


def real_roots(coefficients: Floats) -> Floats:
    """From (degree + 1, rows), lowest power first, to (degree, rows). NaN or infinite stands for no root."""
    degree = len(coefficients) - 1
    if degree < 2:
        return -coefficients[:degree] / coefficients[degree:]
    if degree == 2:
        c, b, a = coefficients
        q = -0.5 * (b + np.copysign(np.sqrt(b * b - 4 * a * c), b))  # neither root loses digits
        first, second = q / a, c / q
        return np.stack([first, np.where(b * b == 4 * a * c, np.nan, second)])
    roots = np.full((degree, coefficients.shape[1]), np.nan)
    monic = coefficients[:-1] / coefficients[-1]
    full = np.isfinite(monic).all(axis=0)
    if not full.all():
        roots[:-1, ~full] = real_roots(coefficients[:-1, ~full]) / np.where(
            np.isfinite(coefficients[-1, ~full]), 1, np.nan
        )
    companion = np.zeros((np.count_nonzero(full), degree, degree))
    companion[:, 0] = -monic[::-1, full].T
    companion[:, range(1, degree), range(degree - 1)] = 1
    eigenvalues = np.linalg.eigvals(companion).T
    roots[:, full] = _polished(np.where(eigenvalues.imag == 0, eigenvalues.real, np.nan), coefficients[:, full])
    return roots


def _polished(roots: Floats, coefficients: Floats) -> Floats:
    """Newton steps give a root that is far smaller than the others its full precision."""
    value, slope = _horner(roots, coefficients)
    for _ in range(2):
        moved = roots - value / slope
        new_value, slope = _horner(moved, coefficients)
        better = np.abs(new_value) < np.abs(value)
        roots, value = np.where(better, moved, roots), np.where(better, new_value, value)
    return roots


def _horner(points: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    value, slope = np.zeros_like(points), np.zeros_like(points)
    for coefficient in coefficients[::-1]:
        slope = slope * points + value
        value = value * points + coefficient
    return value, slope
