"""Sobol indices with bootstrap intervals, from the outputs of a Saltelli design.

The estimates are SALib's (Saltelli and others 2010), taken block by block. The bootstrap is SALib's too, but as one
matrix product: each estimator is a ratio of means, and a resample only weights the rows.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from SALib.analyze import sobol as salib

from tbsweep.algebra.program import Floats
from tbsweep.indices.prcc import Z95

RESAMPLES = 100


@dataclass(frozen=True)
class SobolIndices:
    """Each is (2, indices): the estimates, and the half-widths of their 95% intervals."""

    first: Floats
    total: Floats
    pairs: Floats  # in the order of itertools.combinations


def block_sizes(samples: int, count: int, *, pairs: bool) -> list[int]:
    """Base samples in each block. Resampling stays inside a block, which is sound for independent rows."""
    width = 2 * count + 2 + pairs * count * (count - 1) // 2
    blocks = -(-samples // max(min(2**16, 2**23 // width), 256))
    return [samples // blocks + (k < samples % blocks) for k in range(blocks)]


def sobol_indices(blocks: Iterable[Floats], count: int, *, pairs: bool, generator: np.random.Generator) -> SobolIndices:
    """Each block is (base samples, rows of each), scaled so that the whole output has mean 0 and variance 1."""
    left, right = np.array(list(combinations(range(count), 2)) if pairs else [], np.intp).reshape(-1, 2).T
    sums, samples = np.zeros((1 + RESAMPLES, 2 + 2 * count + len(left))), 0
    for block in blocks:
        rows = len(block)
        a, ab, ba, b = block[:, :1], block[:, 1 : count + 1], block[:, count + 1 : -1], block[:, -1:]
        first = b * (ab - a)
        parts = [(a + b) / 2, (a**2 + b**2) / 2, first, (a - ab) ** 2 / 2]
        if pairs:
            parts.append(ba[:, left] * ab[:, right] - a * b - first[:, left] - first[:, right])
        terms = np.hstack(parts)
        draws = np.ascontiguousarray(generator.integers(rows, size=(rows, RESAMPLES), dtype=np.int32).T)
        for k in range(0, RESAMPLES, 20):
            weights = np.array([np.bincount(draw, minlength=rows) for draw in draws[k : k + 20]], float)
            sums[1 + k : 21 + k] += weights @ terms
        sums[0] += np.concatenate([terms[:, :2].sum(axis=0), _numerators(block, count, left, right)])
        samples += rows
    means = sums / samples
    with np.errstate(all="ignore"):
        indices = means[:, 2:] / (means[:, 1:2] - means[:, :1] ** 2)
        both = np.stack([indices[0], Z95 * indices[1:].std(axis=0, ddof=1)])
    return SobolIndices(both[:, :count], both[:, count : 2 * count], both[:, 2 * count :])


def _numerators(block: Floats, count: int, left: np.ndarray, right: np.ndarray) -> Floats:
    """SALib's estimators times their variance and row count, so that blocks can be added.

    Two rows that are constant add nothing to any numerator, and keep SALib from taking a quiet block for a constant.
    """
    y = np.ascontiguousarray(np.vstack([block, np.outer([1.0, -1.0], np.ones(block.shape[1]))]).T)
    a, ab, ba, b = y[0], y[1 : count + 1], y[count + 1 : -1], y[-1]
    estimates = [
        *(salib.first_order(a, mixed, b) for mixed in ab),
        *(salib.total_order(a, mixed, b) for mixed in ab),
        *(salib.second_order(a, ab[j], ab[k], ba[j], b) for j, k in zip(left, right, strict=True)),
    ]
    return np.array(estimates) * np.var([a, b]) * len(a)
