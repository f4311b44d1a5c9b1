"""Partial rank correlation coefficients (Marino and others 2008)."""

from dataclasses import dataclass

import numpy as np

from tbsweep.compiled.program import Floats
from tbsweep.inputs.uncertainty.families import Z95


@dataclass(frozen=True)
class Prcc:
    value: Floats
    low: Floats
    high: Floats
    p_value: Floats


def standard_ranks(values: Floats) -> Floats:
    """Mean ranks for ties, centred, and scaled to length 1. Values that differ only by rounding are ties."""
    order = np.argsort(values)
    ordered = values[order]
    starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > 1e-14 * np.abs(ordered))
    counts = np.diff(starts, append=len(values))
    ranks = np.empty(len(values))
    ranks[order] = np.repeat(starts + (counts - len(values)) / 2, counts)
    return ranks / np.linalg.norm(ranks)


def prcc(parameters: Floats, output: Floats) -> Prcc:
    """From standard ranks: (parameters, rows) and (rows). The 95% interval is Fisher's, the test Student's."""
    from scipy import special

    count, rows = parameters.shape
    inverse = np.linalg.inv(parameters @ parameters.T)
    slopes = inverse @ (parameters @ output)
    unexplained = np.sum((output - slopes @ parameters) ** 2)
    spread = slopes**2 + unexplained * np.diag(inverse)
    freedom = rows - count - 1
    with np.errstate(all="ignore"):
        # Where one parameter alone fixes the output's ranks, nothing is left for another to correlate with.
        value = np.where(spread > 1e-20, slopes / np.sqrt(spread), np.nan)
        half = Z95 / np.sqrt(freedom - 1)
        t = np.abs(value) * np.sqrt(freedom / (1 - value**2))
        return Prcc(
            value, np.tanh(np.arctanh(value) - half), np.tanh(np.arctanh(value) + half), 2 * special.stdtr(freedom, -t)
        )
