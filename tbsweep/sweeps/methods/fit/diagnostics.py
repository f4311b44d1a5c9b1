"""Whether independent replicates agree, how many independent rows they are worth, and what the data have changed."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from tbsweep.compiled.program import Floats

_BY_CHANCE = 0.01  # of replicates' means lying further apart than their families explain
_NARROWED, _MOVED = 0.9, 0.125  # for a normal prior: a fifth off its sd, or a shift of a third of it


def r_hat(draws: Floats) -> float:
    """Of (replicates, rows): the larger for the centre and for the spread, by ranks (Vehtari and others 2021)."""
    found = [1.0]
    for values in (draws, np.abs(draws - np.median(draws))):
        scores = special.ndtri(_places(values, np.sort(values, axis=None)))
        if np.ptp(scores):
            within = scores.var(axis=1).mean()
            found.append(np.sqrt(1 + scores.mean(axis=1).var(ddof=1) / within) if within > 1e-12 else np.inf)
    return float(max(found))


def effective_size(draws: Floats, families: NDArray[np.intp], rows: int) -> float:
    """Of the first `rows` of (replicates, count), taken in turn: how many independent rows give as good a mean.

    Families are taken to be independent (Olsson and Douc 2019), unless the replicates differ by more than that allows.
    """
    count = len(draws)
    deviations = draws - draws.mean(axis=1, keepdims=True)
    if not np.ptp(draws):
        return float(rows)

    def variance_of_mean(taken: int) -> float:
        sizes = [len(range(k, taken, count)) for k in range(count)]
        sums = (np.bincount(own[:n], some[:n]) for own, some, n in zip(families, deviations, sizes, strict=True))
        return float(sum((each**2).sum() for each in sums)) / taken**2

    expected, seen = variance_of_mean(draws.size), draws.mean(axis=1).var(ddof=1) / count
    excess = seen - expected if seen * (count - 1) > expected * special.chdtri(count - 1, _BY_CHANCE) else 0.0
    return float(draws.var() / max(variance_of_mean(rows) + excess, draws.var() / rows))


def informed(posterior: Floats, prior: Floats) -> bool:
    """Whether it is narrower than the prior or lies elsewhere, judged by ranks, so on any scale."""
    ordered = np.sort(prior)
    marks = ordered[:: max(len(ordered) // 256, 1)]
    moved = np.abs(_places(marks, np.sort(posterior)) - _places(marks, ordered)).max()
    return bool(moved > _MOVED or _places(posterior, ordered).std() < _NARROWED * _places(prior, ordered).std())


def _places(values: Floats, ordered: Floats) -> Floats:
    """The share of `ordered` below each value, with half of those equal to it."""
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / (2 * len(ordered))
