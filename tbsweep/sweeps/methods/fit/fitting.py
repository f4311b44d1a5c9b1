"""Run a Bayesian fit as independent replicates of a sequential Monte Carlo sampler (smc.py), and pool their draws.

The inputs are a sweep, which holds the priors, the targets and the sampler's settings, and the model's kernel. The
draws are pooled only if the replicates reach the targets, agree with each other (R-hat), and have a sufficient
effective sample size. posterior.py decides what happens if they do not.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats
from tbsweep.errors import InputError
from tbsweep.inputs.sweep import Sweep
from tbsweep.inputs.uncertainty.distributions import Distribution
from tbsweep.kernel.evaluation import Kernel
from tbsweep.sweeps.methods.fit.diagnostics import effective_size, informed, r_hat
from tbsweep.sweeps.methods.fit.likelihood import Likelihood
from tbsweep.sweeps.methods.fit.smc import Sampler, TargetsUnreachable
from tbsweep.sweeps.methods.lhs import latin_hypercube
from tbsweep.sweeps.space import Space, Values

_MAX_R_HAT = 1.01  # The replicates' means then differ by less than a seventh of the posterior's standard deviation.
_MIN_EFFECTIVE_SIZE = 50  # With fewer effective draws in each replicate, their agreement shows nothing.
# Some row that the sampler tries must lie in this central probability of a target, ±4 sd of a normal distribution.
_TARGET_COVERAGE = 1 - 6e-5
_EXPLORED_COVERAGE = 1 - 3e-12  # This is ±7 sd, just inside the ±8 that the sampler explores at first.
_LOW_EFFECTIVE_FRACTION = 0.1  # An effective sample size below this fraction of the rows gets a warning.
_PRIOR_ROWS = 2**15  # the size of the prior sample with which the posterior is compared


class Unconverged(InputError):
    """A fit has failed in a way that more particles may mend."""

    def __init__(self, sweep: Sweep, cause: str) -> None:
        super().__init__(
            f"{_named(sweep)} has not converged, and gives no posterior: {cause} "
            f"Raise `particles` above {sweep.options['particles']}, narrow the ranges, or vary fewer parameters."
        )


@dataclass(frozen=True)
class Replicate:
    """The draws of one run of the sampler."""

    parameters: Floats  # (varied parameters, rows)
    results: Floats  # (targets, rows), and a last row for the log likelihood of any observations
    families: NDArray[np.intp]  # (rows,); draws with the same label have a recent common ancestor
    failure: str = ""  # why it has no rows
    highest: float = -np.inf  # the highest log likelihood of a draw, without the targets' constants
    log_evidence: float = -np.inf  # the log of that likelihood's mean over the prior


@dataclass(frozen=True)
class Diagnostics:
    """The diagnostics of one parameter: its effective sample size, its R-hat, and whether the targets inform it."""

    ess: float
    r_hat: float
    informed: bool


@dataclass(frozen=True)
class Posterior:
    """The pooled draws of a fit, with the diagnostics of each parameter."""

    rows: Values
    diagnostics: dict[str, Diagnostics]
    warnings: list[str]
    particles: int  # in each replicate


def replicate(kernel: Kernel, sweep: Sweep, number: int, progress: Callable[[str], object] = str) -> Replicate:
    """Run the replicate with this number, and pass lines of text on its progress to `progress`.

    It draws its part of the sweep's rows, and at least one row for each particle. If it cannot reach the targets, the
    result has no rows and gives the reason.
    """
    likelihood = Likelihood(kernel, sweep)
    found = _sampled(likelihood, number, progress)
    targets = sweep.uncertainty.targets
    if not found.failure:
        if reason := _out_of_reach(targets, likelihood.reach):
            return _failed(reason)
        if not any(map(_is_far_out, targets.values(), found.results)):
            return found
    elif _out_of_reach(targets, likelihood.reach) or not any(target.has_tails for target in targets.values()):
        return found
    # Each target can be met alone, but together they push one far into its tail, where the first run was cut off.
    return _sampled(Likelihood(kernel, sweep, whole_tails=True), number, progress)


def _sampled(likelihood: Likelihood, number: int, progress: Callable[[str], object]) -> Replicate:
    sweep, count = likelihood.sweep, likelihood.sweep.options["particles"]
    sampler = Sampler(likelihood, len(sweep.ranges), count, np.random.default_rng([sweep.seed, number]))
    try:
        for stage, line in enumerate(sampler.run(), 1):
            progress(f"stage {stage}: {line}, {sampler.evaluations:,} rows tried")
    except TargetsUnreachable as error:
        return _failed(likelihood.explain_failure(error.nearest))
    drawn, passes = [], -(-sweep.samples // (sweep.replicates * count))
    for done in range(passes):
        progress(f"drawing from the posterior, {done / passes:.0%} done")
        drawn.append(sampler.draw())
    points, families = map(np.hstack, zip(*drawn, strict=True))
    values = likelihood.parameters(points)
    results = likelihood.results(values)
    highest = float(likelihood.scored(results)[1].max())
    parameters, quantities = np.array([*values.values()]), np.array([*results.values()])
    return Replicate(parameters, quantities, families, highest=highest, log_evidence=sampler.log_evidence)


def pooled(sweep: Sweep, replicates: Sequence[Replicate]) -> Posterior:
    """Check the replicates and interleave their draws. Raise an InputError that explains a failed fit."""
    if failures := [found.failure for found in replicates if found.failure]:
        if len(failures) == len(replicates):
            advice = "Check the data and their units, or widen the ranges."
            raise InputError(f"{_named(sweep)} has no posterior: {failures[0]} {advice}")
        raise Unconverged(sweep, f"in {len(failures)} of its {len(replicates)} replicates {failures[0]}")
    families = np.array([found.families for found in replicates])
    draws = dict(zip(sweep.ranges, np.stack([found.parameters for found in replicates], axis=1), strict=True))
    results = np.stack([found.results for found in replicates], axis=1)
    r_hats, labels = {}, [*sweep.uncertainty.targets, "the log likelihood"]
    for name, values in [*zip(labels, results, strict=False), *draws.items()]:
        r_hats[name] = r_hat(values)
        if r_hats[name] > _MAX_R_HAT:
            medians = ", ".join(f"{median:.4g}" for median in np.median(values, axis=1))
            cause = f"(R-hat {r_hats[name]:.3f}, and at most {_MAX_R_HAT} is needed; their medians are {medians})"
            raise Unconverged(sweep, f"its replicates disagree on {name} {cause}.")
        if (size := effective_size(values, families, values.size)) < _MIN_EFFECTIVE_SIZE * len(replicates):
            raise Unconverged(sweep, f"its particles give an effective sample size of only {size:.0f} for {name}.")
    prior = prior_rows(sweep)
    diagnostics = {}
    for name, values in draws.items():
        size = effective_size(values, families, sweep.samples)
        diagnostics[name] = Diagnostics(size, r_hats[name], informed(values.ravel(), prior[name]))
    rows = {name: values.T.ravel()[: sweep.samples] for name, values in draws.items()}
    return Posterior(rows, diagnostics, list(_warnings(sweep, diagnostics, results)), sweep.options["particles"])


def _warnings(sweep: Sweep, diagnostics: dict[str, Diagnostics], results: Floats) -> Iterator[str]:
    """Warn of each target that the posterior's median misses, and of a small effective sample size."""
    for (name, target), values in zip(sweep.uncertainty.targets.items(), results, strict=False):
        (low, high), median = target.interval(), np.median(values.T.ravel()[: sweep.samples])
        if not low <= median <= high:
            yield (
                f"Sweep {sweep.name}: the fit misses the target {name}. Its median, {median:.4g}, lies outside the 95% "
                f"interval, {low:.4g} to {high:.4g}. The priors, the other targets or the model disagree with it."
            )
    worst = min(diagnostics, key=lambda name: diagnostics[name].ess)
    if diagnostics[worst].ess < _LOW_EFFECTIVE_FRACTION * sweep.samples:
        yield (
            f"Sweep {sweep.name}: its {sweep.samples} rows have an effective sample size of only "
            f"{diagnostics[worst].ess:.0f} for {worst}, so its indices' intervals are too narrow. Raise `particles`."
        )


def prior_rows(sweep: Sweep) -> Values:
    """Return a Latin hypercube sample of the prior."""
    return Space(sweep)([latin_hypercube(sweep.seed, k, _PRIOR_ROWS, 0, _PRIOR_ROWS) for k in range(len(sweep.ranges))])


def _out_of_reach(targets: dict[str, Distribution], reach: Floats) -> str:
    """Name the first target that no row has come near, or return "". `reach` is that of `Likelihood`."""
    for (name, target), (least, most) in zip(targets.items(), reach, strict=True):
        low, high = target.central(_TARGET_COVERAGE) if target.has_tails else (target.low, target.high)
        if not (most >= low and least <= high):
            return f"no sample meets the target {name} ({target}): the model gives {least:.4g} to {most:.4g}."
    return ""


def _is_far_out(target: Distribution, values: Floats) -> bool:
    """Return whether some posterior values of a target's quantity lie near the end of the tail that was explored."""
    low, high = target.central(_EXPLORED_COVERAGE) if target.has_tails else (-np.inf, np.inf)
    return bool(values.min() < low or values.max() > high)


def _named(sweep: Sweep) -> str:
    return "The fit" if sweep.name == sweep.design else f"The fit {sweep.name}"


def _failed(reason: str) -> Replicate:
    return Replicate(np.empty(0), np.empty(0), np.empty(0, np.intp), reason)
