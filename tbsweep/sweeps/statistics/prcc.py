"""Partial rank correlation coefficients, PRCC (Marino and others 2008).

A parameter's PRCC is the correlation between its ranks and the output's, after the linear effects of the other
parameters' ranks are removed from both. All the coefficients follow from one regression of the output on every
parameter.
"""

import numpy as np

from tbsweep.compiled.program import Floats
from tbsweep.inputs.uncertainty.families import Z95


def standard_ranks(values: Floats) -> Floats:
    """Return the ranks of the values, centred at 0 and scaled to a vector of length 1.

    Tied values get their mean rank. Values that differ only by rounding (a relative 1e-14) count as tied.
    """
    order = np.argsort(values)
    ordered = values[order]
    starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > 1e-14 * np.abs(ordered))
    counts = np.diff(starts, append=len(values))
    ranks = np.empty(len(values))
    ranks[order] = np.repeat(starts + (counts - len(values)) / 2, counts)
    return ranks / np.linalg.norm(ranks)


def prcc(parameters: Floats, output: Floats) -> Floats:
    """Compute each parameter's PRCC from standardized ranks of the shapes (parameters, rows) and (rows,).

    The result has the shape (parameters, 4): the coefficient, the limits of its 95% interval by Fisher's z
    transformation, and the two-sided p-value of Student's t test.
    """
    from scipy import special

    count, rows = parameters.shape
    inverse = np.linalg.inv(parameters @ parameters.T)
    coefficients = inverse @ (parameters @ output)
    unexplained = np.sum((output - coefficients @ parameters) ** 2)
    squared_norm = coefficients**2 + unexplained * np.diag(inverse)
    dof = rows - count - 1
    with np.errstate(all="ignore"):
        # If the other parameters determine the output's ranks, no residual is left to correlate with.
        value = np.where(squared_norm > 1e-20, coefficients / np.sqrt(squared_norm), np.nan)
        half_width = Z95 / np.sqrt(dof - 1)
        t = np.abs(value) * np.sqrt(dof / (1 - value**2))
        low, high = np.tanh(np.arctanh(value) - half_width), np.tanh(np.arctanh(value) + half_width)
        return np.column_stack([value, low, high, 2 * special.stdtr(dof, -t)])
