"""Diagnostics of a fit: the convergence statistic R-hat, the effective sample size, and what the targets have changed.

A fit consists of independent runs of a particle sampler, called replicates. `draws` holds one quantity from all of
them, with the shape (replicates, draws in each). A family is a set of particles that descend from one recent ancestor
by resampling, and so may be correlated.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from tbsweep.compiled.program import Floats

_SIGNIFICANCE = 0.01  # the level of the χ² test of whether the replicates' means differ more than the families explain
# The limits of `informed`. For a normal prior they mean a standard deviation a fifth smaller, or a shift by a third.
_MAX_SD_RATIO, _MIN_CDF_DISTANCE = 0.9, 0.125


def r_hat(draws: Floats) -> float:
    """Return the rank-normalized R-hat (Vehtari and others 2021), which is near 1 if the replicates agree.

    It is the larger of the statistic for the location and the folded statistic for the scale. The replicates are not
    split in halves, because their draws are in random order.
    """
    found = [1.0]
    for values in (draws, np.abs(draws - np.median(draws))):
        scores = special.ndtri(_empirical_cdf(values, np.sort(values, axis=None)))
        if np.ptp(scores):
            within = scores.var(axis=1).mean()
            found.append(np.sqrt(1 + scores.mean(axis=1).var(ddof=1) / within) if within > 1e-12 else np.inf)
    return float(max(found))


def effective_size(draws: Floats, families: NDArray[np.intp], rows: int) -> float:
    """Return the number of independent draws whose mean is as precise as that of the first `rows` draws.

    The draws are taken from the replicates in turn. `families` has the shape of `draws`, and labels each draw's family.
    The variance of the mean is estimated by treating the families as independent (Olsson and Douc 2019). If the
    replicates' means differ significantly more than that predicts, the excess is added.
    """
    count = len(draws)
    deviations = draws - draws.mean(axis=1, keepdims=True)
    if not np.ptp(draws):
        return float(rows)

    def variance_of_mean(taken: int) -> float:
        sizes = [len(range(k, taken, count)) for k in range(count)]
        sums = (np.bincount(families[k, :size], deviations[k, :size]) for k, size in enumerate(sizes))
        return float(sum((by_family**2).sum() for by_family in sums)) / taken**2

    expected, observed = variance_of_mean(draws.size), draws.mean(axis=1).var(ddof=1) / count
    significant = observed * (count - 1) > expected * special.chdtri(count - 1, _SIGNIFICANCE)
    excess = observed - expected if significant else 0.0
    return float(draws.var() / max(variance_of_mean(rows) + excess, draws.var() / rows))


def informed(posterior: Floats, prior: Floats) -> bool:
    """Return whether a posterior sample is clearly narrower than a prior sample, or shifted from it.

    The shift is the Kolmogorov–Smirnov distance, and the width is the standard deviation of the prior's CDF at the
    draws. Both depend only on ranks, and so not on the parameter's scale.
    """
    ordered = np.sort(prior)
    grid = ordered[:: max(len(ordered) // 256, 1)]
    distance = np.abs(_empirical_cdf(grid, np.sort(posterior)) - _empirical_cdf(grid, ordered)).max()
    narrower = _empirical_cdf(posterior, ordered).std() < _MAX_SD_RATIO * _empirical_cdf(prior, ordered).std()
    return bool(distance > _MIN_CDF_DISTANCE or narrower)


def _empirical_cdf(values: Floats, ordered: Floats) -> Floats:
    """Return the proportion of the sorted sample `ordered` that is below each value. Equal values count half."""
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / (2 * len(ordered))
