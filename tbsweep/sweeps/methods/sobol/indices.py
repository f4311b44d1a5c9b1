"""Sobol indices with bootstrap intervals, from the outputs of a Saltelli design.

The estimators are those of Saltelli and others (2010, table 2, b and f), as in SALib. Each is a ratio of means, so it
is taken block by block, and a resample of the bootstrap only weights the rows: all of them are one matrix product.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from tbsweep.compiled.program import Floats
from tbsweep.inputs.uncertainty.families import Z95

RESAMPLES = 100
MOST_RESAMPLED = 2**16  # base samples, above which the bootstrap only adds noise to its own limit
_CACHED = 2**16  # terms in a block that is not resampled, so that it stays in the processor's cache


@dataclass(frozen=True)
class SobolIndices:
    """Each is (2, indices): the estimates, and the half-widths of their 95% intervals."""

    first: Floats
    total: Floats
    pairs: Floats  # in the order of itertools.combinations


def block_sizes(samples: int, count: int, *, pairs: bool) -> list[int]:
    """Base samples in each block. Resampling stays inside a block, which is sound for independent rows."""
    width = 2 * count + 2 + pairs * count * (count - 1) // 2
    most = min(2**16, 2**23 // width) if samples <= MOST_RESAMPLED else _CACHED // width
    blocks = -(-samples // max(most, 256))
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
        sums += terms.sum(axis=1)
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
