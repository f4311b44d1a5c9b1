"""The best fit of a model: the maximum of its likelihood, with what a user must know before relying on it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbsweep.analysis.fitted import BestFit
from tbsweep.analysis.goodness_of_fit import VERDICTS, ObservationFit, goodness_of_fit
from tbsweep.errors import InputError
from tbsweep.inputs.sweep import Sweep
from tbsweep.inputs.tables.headers import listing
from tbsweep.kernel.evaluation import Kernel
from tbsweep.sweeps.methods.fit.information import Information
from tbsweep.sweeps.methods.fit.likelihood import Likelihood
from tbsweep.sweeps.methods.fit.search import Maximum, Search
from tbsweep.sweeps.methods.fit.smc import TargetsUnreachable

# A parameter is on a bound if it is nearer to it than this fraction of its range and of its 95% interval.
_BOUND_DISTANCE = 0.005


class Peak(NamedTuple):
    """The maximum of the likelihood, and the search that found it."""

    search: Search
    maximum: Maximum
    idle: list[str]  # the parameters that have no effect on the likelihood, such as the coverage in a scenario
    held: dict[str, float]  # the values of those that were left out of the search


def peak(kernel: Kernel, sweep: Sweep) -> Peak:
    """Maximize the likelihood within the sweep's ranges, or raise an InputError that says why it has no maximum.

    The shapes and the correlations of the priors play no part.
    """
    sweep = replace(sweep, uncertainty=replace(sweep.uncertainty, correlations=[]))
    search = Search(Likelihood(kernel, sweep, whole_tails=True))
    idle = search.without_effect()
    if len(idle) == len(sweep.ranges) and search.is_feasible:
        raise InputError(f"There is no best fit: the likelihood does not depend on {listing(idle)}.")
    held = _held(sweep, idle, _starting_values(kernel, sweep)) if len(idle) < len(sweep.ranges) else {}
    if held:
        search = Search(Likelihood(kernel, _holding(sweep, held), whole_tails=True))
    try:
        return Peak(search, search.maximum(), idle, held)
    except TargetsUnreachable as error:
        cause = search.likelihood.explain_failure(error.nearest)
        raise InputError(
            f"There is no best fit: {cause} Check the data and their units, or widen the ranges."
        ) from None


def best_fit(kernel: Kernel, sweep: Sweep) -> BestFit:
    """Find the peak of the likelihood, and judge the parameters and the residuals there."""
    search, maximum, idle, held = peak(kernel, sweep)
    found = held | {name: float(value) for name, (value,) in search.values(maximum.position[:, None]).items()}
    values, column = sweep.fixed | found, kernel.columns.log_likelihood
    assert column
    log_likelihood = float(kernel.evaluate(values, 1, [column])[column.name][0])
    widths = Information(search, maximum.position).interval_widths()
    observations, estimated = goodness_of_fit(kernel, values), len(sweep.ranges) - len(idle)
    fit = BestFit(
        parameters={name: found[name] for name in sweep.ranges},
        log_likelihood=log_likelihood,
        aic=2 * estimated - 2 * log_likelihood,
        estimated=estimated,
        starting_values=_starting_values(kernel, sweep),
        on_bound=_on_bound(search, maximum, widths),
        unidentified=[name for name in sweep.ranges if name in held or widths.get(name, 0) > 1],
        verdict=max((part.verdict for part in observations), key=VERDICTS.index, default=None),
        observations=observations,
        warnings=[],
    )
    return replace(
        fit,
        warnings=[*_misfits(observations), *_missed_targets(search.likelihood, found), *_warnings(fit, maximum, held)],
    )


def _starting_values(kernel: Kernel, sweep: Sweep) -> dict[str, float]:
    values = dict(zip(kernel.equations.parameters, kernel.equations.values, strict=True))
    return {name: values[name] for name in sweep.ranges}


def _held(sweep: Sweep, idle: list[str], starting: Mapping[str, float]) -> dict[str, float]:
    """Return the value of each `idle` parameter, unless a constraint or a sum ties it to one that has an effect."""
    tied = {name for names in sweep.uncertainty.ties if not set(names) <= set(idle) for name in names}
    free = {name: sweep.ranges[name] for name in idle if name not in tied}
    return {name: float(np.clip(starting[name], prior.low, prior.high)) for name, prior in free.items()}


def _holding(sweep: Sweep, held: dict[str, float]) -> Sweep:
    """Return the sweep with these parameters fixed."""
    ranges = {name: prior for name, prior in sweep.ranges.items() if name not in held}
    uncertainty = replace(sweep.uncertainty.prior_given(held), targets=sweep.uncertainty.targets)
    return replace(sweep, ranges=ranges, fixed=sweep.fixed | held, uncertainty=uncertainty)


def _on_bound(search: Search, maximum: Maximum, widths: Mapping[str, float]) -> dict[str, str]:
    """Return the end of its range, "lower" or "upper", for each continuous parameter that lies at one."""
    sweep, ends = search.likelihood.sweep, {}
    shares = {name for group in sweep.uncertainty.shares for name in group.parameters}
    for (name, (value,)), own in zip(search.values(maximum.position[:, None]).items(), maximum.position, strict=True):
        position = value if name in shares else own
        if name in widths and min(position, 1 - position) <= _BOUND_DISTANCE * min(widths[name], 1):
            ends[name] = "upper" if position > 0.5 else "lower"
    return ends


def _misfits(observations: list[ObservationFit]) -> Iterator[str]:
    for part in observations:
        if part.verdict == "does_not_fit":
            yield (
                f"The model does not fit the data of {part.name}: even at the best fit, its errors are "
                f"{part.mean_square**0.5:.2g} times as large as the stated distribution allows. "
                "The estimates may be biased, and their intervals are too narrow."
            )
        elif part.verdict == "systematic_errors":
            yield (
                f"The model misses a pattern in the data of {part.name}: they stay on one side of the best fit for "
                f"long stretches (autocorrelation {part.autocorrelation:.2f}). The intervals are probably too narrow."
            )


def _missed_targets(likelihood: Likelihood, values: Mapping[str, float]) -> Iterator[str]:
    results = likelihood.results({name: np.array([values[name]]) for name in likelihood.sweep.ranges})
    for name, target in likelihood.sweep.uncertainty.targets.items():
        (low, high), (value,) = target.interval(), results[name]
        if not low <= value <= high:
            yield f"The best fit misses the target {name}: {value:.4g} lies outside {low:.4g} to {high:.4g}."


def _warnings(fit: BestFit, maximum: Maximum, held: Mapping[str, float]) -> Iterator[str]:
    """Warn of each parameter on a bound, of those that are not identified, and of a search that is in doubt."""
    for name, end in fit.on_bound.items():
        yield (
            f"The best fit of {name}, {fit.parameters[name]:.4g}, is at the {end} end of its range. "
            "So the range decides this value, and the data might prefer one beyond it."
        )
    if undetermined := [name for name in fit.unidentified if name not in held]:
        yield (
            f"The data do not identify {listing(undetermined)}: very different values fit almost as well. "
            "Do not quote the best fit as an estimate. Use the posterior, add data, or fix a parameter."
        )
    if not maximum.confirmed:
        yield "Only one of the search's runs reached the best fit, so a better one may exist. Try another seed."
    if not maximum.converged:
        yield "The likelihood was still rising slowly when the search stopped, so the best fit is approximate."
