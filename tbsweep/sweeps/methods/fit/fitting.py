"""Run a Bayesian fit as independent replicates of a sequential Monte Carlo sampler (smc.py), and pool their draws.

The inputs are a sweep, which holds the priors, the targets and the sampler's settings, and the model's kernel. The
draws are pooled only if the replicates reach the targets, agree with each other (R-hat), and have a sufficient
effective sample size. Each replicate can run in its own job, so this file also reads and writes their files.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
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
# Some draw must lie in this central probability of a target. It is ±4 standard deviations of a normal distribution,
# well inside the ±8 that the sampler explores.
_TARGET_COVERAGE = 1 - 6e-5
_LOW_EFFECTIVE_FRACTION = 0.1  # An effective sample size below this fraction of the rows gets a warning.
_PRIOR_ROWS = 2**15  # the size of the prior sample with which the posterior is compared
_METADATA_KEY = b"fit"  # the key of the diagnostics in the parquet file's metadata


@dataclass(frozen=True)
class Replicate:
    """The draws of one run of the sampler."""

    parameters: Floats  # (varied parameters, rows)
    results: Floats  # (targets, rows)
    families: NDArray[np.intp]  # (rows,); draws with the same label have a recent common ancestor
    failure: str = ""  # why it has no rows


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


def replicate(kernel: Kernel, sweep: Sweep, number: int, progress: Callable[[str], object] = str) -> Replicate:
    """Run the replicate with this number, and pass lines of text on its progress to `progress`.

    It draws its part of the sweep's rows, and at least one row for each particle. If it cannot reach the targets, the
    result has no rows and gives the reason.
    """
    likelihood, count = Likelihood(kernel, sweep), sweep.options["particles"]
    sampler = Sampler(likelihood, len(sweep.ranges), count, np.random.default_rng([sweep.seed, number]))
    try:
        for stage, line in enumerate(sampler.run(), 1):
            progress(f"stage {stage}: {line}, {sampler.evaluations:,} rows tried")
    except TargetsUnreachable as error:
        return Replicate(np.empty(0), np.empty(0), np.empty(0, np.intp), likelihood.explain_failure(error.nearest))
    drawn, passes = [], -(-sweep.samples // (sweep.replicates * count))
    for done in range(passes):
        progress(f"drawing from the posterior, {done / passes:.0%} done")
        drawn.append(sampler.draw())
    points, families = map(np.hstack, zip(*drawn, strict=True))
    values = likelihood.parameters(points)
    return Replicate(np.array([*values.values()]), np.array([*likelihood.results(values).values()]), families)


def pooled(sweep: Sweep, replicates: Sequence[Replicate]) -> Posterior:
    """Check the replicates and interleave their draws. Raise an InputError that explains a failed fit."""
    if failures := [found.failure for found in replicates if found.failure]:
        if len(failures) == len(replicates):
            raise _no_posterior(sweep, f"{failures[0]} Check the target's value and units, or widen the ranges.")
        raise _unconverged(sweep, f"in {len(failures)} of its {len(replicates)} replicates {failures[0]}")
    families = np.array([found.families for found in replicates])
    draws = dict(zip(sweep.ranges, np.stack([found.parameters for found in replicates], axis=1), strict=True))
    results = np.stack([found.results for found in replicates], axis=1)
    for (name, target), values in zip(sweep.uncertainty.targets.items(), results, strict=True):
        _check_met(sweep, name, target, values)
    r_hats = {}
    for name, values in [*zip(sweep.uncertainty.targets, results, strict=True), *draws.items()]:
        r_hats[name] = r_hat(values)
        if r_hats[name] > _MAX_R_HAT:
            medians = ", ".join(f"{median:.4g}" for median in np.median(values, axis=1))
            cause = f"(R-hat {r_hats[name]:.3f}, and at most {_MAX_R_HAT} is needed; their medians are {medians})"
            raise _unconverged(sweep, f"its replicates disagree on {name} {cause}.")
        if (size := effective_size(values, families, values.size)) < _MIN_EFFECTIVE_SIZE * len(replicates):
            raise _unconverged(sweep, f"its particles give an effective sample size of only {size:.0f} for {name}.")
    prior = prior_rows(sweep)
    diagnostics = {}
    for name, values in draws.items():
        size = effective_size(values, families, sweep.samples)
        diagnostics[name] = Diagnostics(size, r_hats[name], informed(values.ravel(), prior[name]))
    rows = {name: values.T.ravel()[: sweep.samples] for name, values in draws.items()}
    return Posterior(rows, diagnostics, list(_warnings(sweep, diagnostics, results)))


def _warnings(sweep: Sweep, diagnostics: dict[str, Diagnostics], results: Floats) -> Iterator[str]:
    """Warn of each target that the posterior's median misses, and of a small effective sample size."""
    for (name, target), values in zip(sweep.uncertainty.targets.items(), results, strict=True):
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


def _check_met(sweep: Sweep, name: str, target: Distribution, values: Floats) -> None:
    """Raise an InputError if the posterior values of a target's quantity all lie far out on one side of the target."""
    low, high = target.central(_TARGET_COVERAGE) if target.has_tails else (target.low, target.high)
    if values.max() < low or values.min() > high:
        raise _no_posterior(
            sweep,
            f"no sample meets the target {name} ({target}): with the priors and any other targets, the model gives "
            f"{values.min():.4g} to {values.max():.4g}. Check the target's value and units, or widen the ranges.",
        )


def _no_posterior(sweep: Sweep, cause: str) -> InputError:
    return InputError(f"The fit {sweep.name} has no posterior: {cause}")


def _unconverged(sweep: Sweep, cause: str) -> InputError:
    return InputError(
        f"The fit {sweep.name} has not converged, and gives no posterior: {cause} "
        f"Raise `particles` above {sweep.options['particles']}, narrow the ranges, or vary fewer parameters."
    )


def write_replicate(kernel: Kernel, sweep: Sweep, number: int, path: Path, progress: Callable[[str], object]) -> None:
    """Run one replicate, and save it as a NumPy archive."""
    result = replicate(kernel, sweep, number, progress)
    with path.open("wb") as file:
        np.savez(file, **vars(result))


def write_posterior(sweep: Sweep, replicates: Sequence[Path], path: Path) -> None:
    """Pool the saved replicates into a parquet file, with the diagnostics and the warnings in its metadata."""
    found = []
    for source in replicates:
        with np.load(source) as arrays:
            found.append(Replicate(arrays["parameters"], arrays["results"], arrays["families"], str(arrays["failure"])))
    posterior = pooled(sweep, found)
    diagnostics = {name: asdict(entry) for name, entry in posterior.diagnostics.items()}
    table = pa.table(posterior.rows, metadata={_METADATA_KEY: json.dumps([diagnostics, posterior.warnings])})
    pq.write_table(table, path, row_group_size=2**16, use_dictionary=False)


def read_posterior(path: Path) -> Posterior:
    """Read the file that `write_posterior` wrote."""
    table = pq.ParquetFile(path).read()
    diagnostics, warnings = json.loads(table.schema.metadata[_METADATA_KEY])
    rows = {name: table[name].to_numpy() for name in table.column_names}
    return Posterior(rows, {name: Diagnostics(**entry) for name, entry in diagnostics.items()}, warnings)
