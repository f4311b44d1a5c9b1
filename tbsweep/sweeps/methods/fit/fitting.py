"""A fit: independent replicates, then their rows together, provided that they agree and meet the targets."""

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
from tbsweep.sweeps.methods.fit import diagnostics
from tbsweep.sweeps.methods.fit.likelihood import Likelihood
from tbsweep.sweeps.methods.fit.smc import Sampler, Unreached
from tbsweep.sweeps.methods.lhs import latin_hypercube
from tbsweep.sweeps.space import Space, Values

MOST_R_HAT = 1.01  # the replicates' means then differ by under a seventh of the posterior's sd
_LEAST_EFFECTIVE = 50  # rows in a replicate; with fewer, their agreement shows nothing
_MET = 1 - 6e-5  # some row must lie in this central share of a target: ±4 sd, and so well inside the ±8 that is sampled
_FEW_EFFECTIVE = 0.1  # of the rows
_PRIOR_ROWS = 2**15
_KEY = b"fit"


@dataclass(frozen=True)
class Replicate:
    parameters: Floats  # (varied parameters, rows)
    results: Floats  # (targets, rows)
    families: NDArray[np.intp]
    failure: str = ""  # why it has no rows


@dataclass(frozen=True)
class Verdict:
    """On one parameter."""

    ess: float
    r_hat: float
    informed: bool


@dataclass(frozen=True)
class Posterior:
    rows: Values
    verdicts: dict[str, Verdict]
    warnings: list[str]


def replicate(kernel: Kernel, sweep: Sweep, number: int, progress: Callable[[str], object] = str) -> Replicate:
    """Its share of the sweep's rows, and never fewer than one for each particle."""
    likelihood, count = Likelihood(kernel, sweep), sweep.options["particles"]
    sampler = Sampler(likelihood, len(sweep.ranges), count, np.random.default_rng([sweep.seed, number]))
    try:
        for stage, line in enumerate(sampler.approach(), 1):
            progress(f"stage {stage}: {line}, {sampler.evaluations:,} rows tried")
    except Unreached as error:
        return Replicate(np.empty(0), np.empty(0), np.empty(0, np.intp), likelihood.missed(error.nearest))
    drawn, turns = [], -(-sweep.samples // (sweep.replicates * count))
    for turn in range(turns):
        progress(f"drawing from the posterior, {turn / turns:.0%} done")
        drawn.append(sampler.draw())
    points, families = map(np.hstack, zip(*drawn, strict=True))
    values = likelihood.parameters(points)
    return Replicate(np.array([*values.values()]), np.array([*likelihood.results(values).values()]), families)


def pooled(sweep: Sweep, replicates: Sequence[Replicate]) -> Posterior:
    """The replicates' rows in turn. An InputError says why there is no posterior."""
    if failures := [found.failure for found in replicates if found.failure]:
        if len(failures) == len(replicates):
            raise _no_posterior(sweep, f"{failures[0]} Check the target's value and units, or widen the ranges.")
        raise _unconverged(sweep, f"in {len(failures)} of its {len(replicates)} replicates {failures[0]}")
    families = np.array([found.families for found in replicates])
    draws = dict(zip(sweep.ranges, np.stack([found.parameters for found in replicates], axis=1), strict=True))
    results = np.stack([found.results for found in replicates], axis=1)
    for (name, law), values in zip(sweep.uncertainty.targets.items(), results, strict=True):
        _check_met(sweep, name, law, values)
    r_hats = {}
    for name, values in [*zip(sweep.uncertainty.targets, results, strict=True), *draws.items()]:
        r_hats[name] = diagnostics.r_hat(values)
        if r_hats[name] > MOST_R_HAT:
            medians = ", ".join(f"{median:.4g}" for median in np.median(values, axis=1))
            cause = f"(R-hat {r_hats[name]:.3f}, and at most {MOST_R_HAT} is needed; their medians are {medians})"
            raise _unconverged(sweep, f"its replicates disagree on {name} {cause}.")
        if (size := diagnostics.effective_size(values, families, values.size)) < _LEAST_EFFECTIVE * len(replicates):
            raise _unconverged(sweep, f"all its particles are worth only {size:.0f} independent values of {name}.")
    prior = prior_rows(sweep)
    verdicts = {
        name: Verdict(
            diagnostics.effective_size(values, families, sweep.samples),
            r_hats[name],
            diagnostics.informed(values.ravel(), prior[name]),
        )
        for name, values in draws.items()
    }
    rows = {name: values.T.ravel()[: sweep.samples] for name, values in draws.items()}
    return Posterior(rows, verdicts, list(_warnings(sweep, verdicts, results)))


def _warnings(sweep: Sweep, verdicts: dict[str, Verdict], results: Floats) -> Iterator[str]:
    for (name, law), values in zip(sweep.uncertainty.targets.items(), results, strict=True):
        (low, high), median = law.interval(), np.median(values.T.ravel()[: sweep.samples])
        if not low <= median <= high:
            yield (
                f"Sweep {sweep.name}: the fit misses the target {name}. Its median, {median:.4g}, lies outside the 95% "
                f"interval, {low:.4g} to {high:.4g}. The priors, the other targets or the model disagree with it."
            )
    fewest = min(verdicts, key=lambda name: verdicts[name].ess)
    if verdicts[fewest].ess < _FEW_EFFECTIVE * sweep.samples:
        yield (
            f"Sweep {sweep.name}: its {sweep.samples} rows are worth only {verdicts[fewest].ess:.0f} independent "
            f"values of {fewest}, so the intervals of its indices are too narrow. Raise `particles`."
        )


def prior_rows(sweep: Sweep) -> Values:
    return Space(sweep)([latin_hypercube(sweep.seed, k, _PRIOR_ROWS, 0, _PRIOR_ROWS) for k in range(len(sweep.ranges))])


def _check_met(sweep: Sweep, name: str, law: Distribution, values: Floats) -> None:
    low, high = law.central(_MET) if law.has_tails else (law.low, law.high)
    if values.max() < low or values.min() > high:
        raise _no_posterior(
            sweep,
            f"no sample meets the target {name} ({law}): with the priors and any other targets, the model gives "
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
    found = replicate(kernel, sweep, number, progress)
    with path.open("wb") as file:
        np.savez(file, **vars(found))


def write_posterior(sweep: Sweep, replicates: Sequence[Path], path: Path) -> None:
    """A table of the rows, with the verdicts in its metadata."""
    found = []
    for source in replicates:
        with np.load(source) as arrays:
            found.append(Replicate(arrays["parameters"], arrays["results"], arrays["families"], str(arrays["failure"])))
    posterior = pooled(sweep, found)
    verdicts = {name: asdict(verdict) for name, verdict in posterior.verdicts.items()}
    table = pa.table(posterior.rows, metadata={_KEY: json.dumps([verdicts, posterior.warnings])})
    pq.write_table(table, path, row_group_size=2**16, use_dictionary=False)


def read_posterior(path: Path) -> Posterior:
    table = pq.ParquetFile(path).read()
    verdicts, warnings = json.loads(table.schema.metadata[_KEY])
    rows = {name: table[name].to_numpy() for name in table.column_names}
    return Posterior(rows, {name: Verdict(**verdict) for name, verdict in verdicts.items()}, warnings)
