"""Decide whether a fit's replicates give the posterior, and repeat them with more particles until they do.

Replicates that agree can all have missed the same mode. So their draws are also compared with the best fit, which a
different method finds.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from tbsweep.errors import InputError
from tbsweep.inputs.sweep import Sweep
from tbsweep.kernel.evaluation import Kernel
from tbsweep.sweeps.methods.fit.best_fit import Peak, peak
from tbsweep.sweeps.methods.fit.fitting import Posterior, Replicate, Unconverged, pooled, replicate
from tbsweep.sweeps.methods.fit.information import Information

_GROWTH = 4  # the factor by which the number of particles is raised
# The effective sample size to aim for, or half of the rows if that is less. It gives each mean to 0.03 of its sd.
_WANTED_EFFECTIVE_SIZE = 1000
# Half of the draws from a normal posterior in d dimensions lie within d/2 of the highest log likelihood. If the best
# draw is lower by this much more, no draw is near the best fit.
_MAX_GAP = 3
_MAX_MISSED_MASS = 0.05  # A peak without draws may hold this much probability, relative to the rest of the posterior.
_MAX_EXCESS = 0.1  # A draw whose log likelihood is higher than the best fit's by more than this disproves the best fit.


def posterior(
    kernel: Kernel, sweep: Sweep, first: Sequence[Replicate] = (), progress: Callable[[str], object] = str
) -> Posterior:
    """Return the posterior, or raise an InputError that says why there is none.

    `first` holds the replicates at the sweep's own number of particles, if other jobs have run them.
    """
    progress("searching for the best fit, to compare the posterior with it")
    try:
        best = peak(kernel, sweep)
    except InputError:  # The replicates show whether that leaves a posterior, and otherwise give the same reason.
        best = None
    replicates = first or _replicates(kernel, sweep, progress)
    while sweep.options["particles"] < sweep.options["most_particles"]:
        try:
            found = _checked(sweep, replicates, best)
            if min(entry.ess for entry in found.diagnostics.values()) >= min(_WANTED_EFFECTIVE_SIZE, sweep.samples / 2):
                return found
        except Unconverged:
            pass
        particles = min(_GROWTH * sweep.options["particles"], sweep.options["most_particles"])
        sweep = replace(sweep, options=sweep.options | {"particles": particles})
        replicates = _replicates(kernel, sweep, progress)
    return _checked(sweep, replicates, best)


def _replicates(kernel: Kernel, sweep: Sweep, progress: Callable[[str], object]) -> list[Replicate]:
    def numbered(number: int) -> Replicate:
        label = f"{sweep.options['particles']:,} particles, replicate {number + 1} of {sweep.replicates}"
        return replicate(kernel, sweep, number, lambda line: progress(f"{label}, {line}"))

    return [numbered(number) for number in range(sweep.replicates)]


def _checked(sweep: Sweep, replicates: Sequence[Replicate], best: Peak | None) -> Posterior:
    """Pool the replicates, and compare them with the best fit if there is one."""
    if best and all(found.failure for found in replicates) and _meets_targets(best):
        raise Unconverged(sweep, f"its replicates did not reach the data, although the values {_values(best)} do.")
    found = pooled(sweep, replicates)
    if best is None:
        return found
    gap = best.maximum.log_likelihood - max(each.highest for each in replicates)
    if gap < -_MAX_EXCESS:
        warning = (
            f"a draw of the posterior has a log likelihood {-gap:.3g} above that of the best fit, so the search has "
            "missed the highest maximum. Rely on the posterior, or search again with another seed."
        )
    elif gap > len(best.maximum.position) / 2 + _MAX_GAP:
        if _holds_much_probability(sweep, replicates, best):
            cause = f"all its replicates missed the mode at {_values(best)}, whose log likelihood is {gap:.3g} higher."
            raise Unconverged(sweep, cause)
        warning = (
            f"no draw of the posterior is near the best fit, {_values(best)}, whose log likelihood is {gap:.3g} higher "
            "than theirs. Either the priors make those values unlikely, or that peak is too narrow to matter."
        )
    else:
        return found
    return replace(found, warnings=[*found.warnings, f"Sweep {sweep.name}: {warning}"])


def _meets_targets(best: Peak) -> bool:
    """Return whether the best fit puts every target's quantity in its interval, or in its central 95%."""
    likelihood = best.search.likelihood
    results = likelihood.results(best.search.values(best.maximum.position[:, None]))
    intervals = {name: target.interval() for name, target in likelihood.sweep.uncertainty.targets.items()}
    return all(low <= results[name][0] <= high for name, (low, high) in intervals.items())


def _holds_much_probability(sweep: Sweep, replicates: Sequence[Replicate], best: Peak) -> bool:
    """Compare Laplace's approximation of the evidence around the best fit with the evidence that the sampler found.

    That approximation takes the priors to be independent, so it is not used if they are correlated.
    """
    around_peak = best.maximum.log_likelihood + Information(best.search, best.maximum.position).log_prior_mass()
    sampled = special.logsumexp([each.log_evidence for each in replicates]) - np.log(len(replicates))
    return not sweep.uncertainty.correlations and bool(around_peak - sampled > np.log(_MAX_MISSED_MASS))


def _values(best: Peak) -> str:
    values = best.search.values(best.maximum.position[:, None])
    return ", ".join(f"{name} = {value:.4g}" for name, (value,) in values.items())
