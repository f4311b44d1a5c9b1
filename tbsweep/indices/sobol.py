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
MOST_RESAMPLED = 2**16  # base samples, above which the bootstrap only adds noise to its own limit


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


def sobol_indices(
    blocks: Iterable[Floats], count: int, *, pairs: bool, generator: np.random.Generator | None
) -> SobolIndices:
    """Each block is (base samples, rows of each), scaled so that the whole output has mean 0 and variance 1.

    Without a generator, the intervals are the limit that the bootstrap tends to (the delta method).
    """
    left, right = np.array(list(combinations(range(count), 2)) if pairs else [], np.intp).reshape(-1, 2).T
    width, samples = 2 + 2 * count + len(left), 0
    sums, resampled, products = np.zeros(width), np.zeros((RESAMPLES, width)), np.zeros((3, width))
    for block in blocks:
        y = np.ascontiguousarray(block.T)
        a, ab, ba, b = y[0], y[1 : count + 1], y[count + 1 : -1], y[-1]
        first = b * (ab - a)
        joint = ba[left] * ab[right] - a * b - first[left] - first[right]
        terms = np.vstack([(a + b) / 2, (a**2 + b**2) / 2, first, (a - ab) ** 2 / 2, joint])
        sums += np.concatenate([terms[:2].sum(axis=1), _numerators(y, count, left, right)])
        samples += len(block)
        if generator:
            resampled += _resampled_sums(terms, generator)
        else:
            products += np.vstack([terms[:2] @ terms.T, np.einsum("ij,ij->i", terms, terms)])
    with np.errstate(all="ignore"):
        means = sums / samples
        spread = (
            _ratios(resampled / samples).std(axis=0, ddof=1)
            if generator
            else _errors(means, products / samples, samples)
        )
        both = np.stack([_ratios(means), Z95 * spread])
    return SobolIndices(both[:, :count], both[:, count : 2 * count], both[:, 2 * count :])


def _ratios(means: Floats) -> Floats:
    return means[..., 2:] / (means[..., 1:2] - means[..., :1] ** 2)


def _resampled_sums(terms: Floats, generator: np.random.Generator) -> Floats:
    rows = terms.shape[1]
    draws = generator.integers(rows, size=(rows, RESAMPLES), dtype=np.int32)
    groups = (np.ascontiguousarray(group.T) for group in np.split(draws, RESAMPLES // 10, axis=1))
    return np.vstack(
        [np.array([np.bincount(draw, minlength=rows) for draw in group], float) @ terms.T for group in groups]
    )


def _errors(means: Floats, products: Floats, samples: int) -> Floats:
    """From the mean product of each term with the first, with the second, and with itself."""
    covariances = products - np.array([means[0] * means, means[1] * means, means**2])
    with_variance = covariances[1] - 2 * means[0] * covariances[0]
    of_variance, indices = with_variance[1] - 2 * means[0] * with_variance[0], _ratios(means)
    spread = covariances[2, 2:] - 2 * indices * with_variance[2:] + indices**2 * of_variance
    return np.sqrt(np.maximum(spread, 0) / samples) / (means[1] - means[0] ** 2)


def _numerators(y: Floats, count: int, left: np.ndarray, right: np.ndarray) -> Floats:
    """SALib's estimators times their variance and row count, so that blocks can be added.

    Two rows that are constant add nothing to any numerator, and keep SALib from taking a quiet block for a constant.
    """
    y = np.hstack([y, np.outer(np.ones(len(y)), [1.0, -1.0])])
    a, ab, ba, b = y[0], y[1 : count + 1], y[count + 1 : -1], y[-1]
    estimates = [
        *(salib.first_order(a, mixed, b) for mixed in ab),
        *(salib.total_order(a, mixed, b) for mixed in ab),
        *(salib.second_order(a, ab[j], ab[k], ba[j], b) for j, k in zip(left, right, strict=True)),
    ]
    return np.array(estimates) * np.var([a, b]) * len(a)
