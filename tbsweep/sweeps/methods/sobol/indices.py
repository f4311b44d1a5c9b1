"""Estimate Sobol indices and their 95% confidence intervals from the outputs of a Saltelli design.

Let a, b and abᵢ be the output in the rows A, B and ABᵢ of a base sample, and V the output's variance. The estimators
are those of Saltelli and others (2010, table 2, b and f), as in SALib:

    S1ᵢ = mean(b (abᵢ − a)) / V
    STᵢ = mean((a − abᵢ)² / 2) / V
    S2ᵢⱼ = mean(baᵢ abⱼ − a b) / V − S1ᵢ − S1ⱼ

Each is a ratio of means over the base samples, so the sums can be accumulated block by block. The quantities that are
averaged are called terms: two for the output's mean and mean square, and then one numerator for each index. The
intervals come from the bootstrap or, for large samples, from the delta method.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from tbsweep.compiled.program import Floats
from tbsweep.inputs.uncertainty.families import Z95

RESAMPLES = 100  # the bootstrap resamples, as in SALib
MAX_BOOTSTRAP_SAMPLES = 2**16  # With more base samples, the bootstrap only adds noise to the delta method's result.
_CACHE_TERMS = 2**16  # the terms in a block that is not resampled, so that it stays in the processor's cache


@dataclass(frozen=True)
class SobolIndices:
    """Each array has the shape (2, indices): the estimates, and the half-widths of their 95% intervals."""

    first: Floats
    total: Floats
    pairs: Floats  # in the order of itertools.combinations


def block_sizes(samples: int, count: int, *, pairs: bool) -> list[int]:
    """Split `samples` base samples into nearly equal blocks that bound the memory, for `count` factors.

    The bootstrap resamples within each block, which is valid because the base samples are independent.
    """
    width = 2 * count + 2 + pairs * count * (count - 1) // 2
    max_size = min(2**16, 2**23 // width) if samples <= MAX_BOOTSTRAP_SAMPLES else _CACHE_TERMS // width
    blocks = -(-samples // max(max_size, 256))
    return [samples // blocks + (k < samples % blocks) for k in range(blocks)]


def sobol_indices(
    blocks: Iterable[Floats], count: int, *, pairs: bool, generator: np.random.Generator | None
) -> SobolIndices:
    """Estimate the indices of `count` factors, and with `pairs` also their second-order indices.

    Each block has the shape (base samples, rows per base sample). The output must be standardized to mean 0 and
    variance 1 over all blocks. The intervals come from the bootstrap if there is a `generator`, and otherwise from the
    delta method, which is the bootstrap's large-sample limit.
    """
    left, right = np.array(list(combinations(range(count), 2)) if pairs else [], np.intp).reshape(-1, 2).T
    width, samples = 2 + 2 * count + len(left), 0
    sums, resampled, products = np.zeros(width), np.zeros((RESAMPLES, width)), np.zeros((3, width))
    for block in blocks:
        y = np.ascontiguousarray(block.T)
        a, ab, ba, b = y[0], y[1 : count + 1], y[count + 1 : -1], y[-1]
        first = b * (ab - a)
        second = ba[left] * ab[right] - a * b - first[left] - first[right]
        terms = np.vstack([(a + b) / 2, (a**2 + b**2) / 2, first, (a - ab) ** 2 / 2, second])
        sums += terms.sum(axis=1)
        samples += len(block)
        if generator:
            resampled += _resampled_sums(terms, generator)
        else:
            products += np.vstack([terms[:2] @ terms.T, np.einsum("ij,ij->i", terms, terms)])
    with np.errstate(all="ignore"):
        means = sums / samples
        if generator:
            errors = _ratios(resampled / samples).std(axis=0, ddof=1)
        else:
            errors = _delta_method_errors(means, products / samples, samples)
        both = np.stack([_ratios(means), Z95 * errors])
    return SobolIndices(both[:, :count], both[:, count : 2 * count], both[:, 2 * count :])


def _ratios(means: Floats) -> Floats:
    """Divide the numerators by the variance. The means of the terms lie along the last axis."""
    return means[..., 2:] / (means[..., 1:2] - means[..., :1] ** 2)


def _resampled_sums(terms: Floats, generator: np.random.Generator) -> Floats:
    """Sum the terms, (terms, base samples), over each bootstrap resample. The result is (resamples, terms).

    A resample only weights the base samples by how often they were drawn, so ten resamples are one matrix product.
    """
    rows = terms.shape[1]
    draws = generator.integers(rows, size=(rows, RESAMPLES), dtype=np.int32)
    groups = (np.ascontiguousarray(group.T) for group in np.split(draws, RESAMPLES // 10, axis=1))
    weights = (np.array([np.bincount(draw, minlength=rows) for draw in group], float) for group in groups)
    return np.vstack([group @ terms.T for group in weights])


def _delta_method_errors(means: Floats, products: Floats, samples: int) -> Floats:
    """Return the standard error of each index, by the delta method.

    `means` has the shape (terms,). `products` has the shape (3, terms), and holds the mean product of each term with
    the first term, with the second, and with itself.
    """
    covariances = products - np.array([means[0] * means, means[1] * means, means**2])
    with_variance = covariances[1] - 2 * means[0] * covariances[0]
    of_variance, indices = with_variance[1] - 2 * means[0] * with_variance[0], _ratios(means)
    variance = covariances[2, 2:] - 2 * indices * with_variance[2:] + indices**2 * of_variance
    return np.sqrt(np.maximum(variance, 0) / samples) / (means[1] - means[0] ** 2)
