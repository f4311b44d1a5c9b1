"""Bayesian calibration as a sweep design: its rows are draws from the posterior distribution of the parameters.

The priors are the parameters' ranges, and the likelihood comes from the model file's `observations` and `targets`.
Separate jobs draw the rows by sequential Monte Carlo (fitting.py, posterior.py) and store them. This file plans the
fit, and then compares the posterior with the priors and the data. The rows also get the given-data sensitivity indices.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from tbsweep import limits
from tbsweep.compiled.program import Floats
from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.inputs.sweep import Sweep
from tbsweep.inputs.uncertainty.distributions import Distribution
from tbsweep.sweeps.methods import Design, Option
from tbsweep.sweeps.methods.fit.predictions import Predicted, predicted
from tbsweep.sweeps.records import Record, SweepWarning
from tbsweep.sweeps.source import Source
from tbsweep.sweeps.statistics.given_data import FirstOrderIndex, PrccIndex, given_data_indices
from tbsweep.sweeps.statistics.summary import QUANTILES

_MAX_SCATTER_PARAMETERS, _MAX_SCATTER_ROWS = 5, 1500  # A larger scatter plot matrix is not legible.
_FIRST_PARTICLES = 1024  # for each twelve parameters
_MOST_PARTICLES = 2**14  # A fit does not raise its own size beyond this, or a quarter of it for a large model.
_BINS = 40  # the bins of a marginal histogram


@dataclass(frozen=True)
class Posterior(Record):
    """The marginal posterior of one parameter, with its convergence diagnostics."""

    table = "posterior"
    parameter: str
    prior: str
    mean: float
    sd: float
    q025: float
    q05: float
    q25: float
    median: float
    q75: float
    q95: float
    q975: float
    ess: float  # the effective sample size
    r_hat: float
    informed: bool  # whether the posterior differs clearly from the prior
    particles: int  # in each replicate


@dataclass(frozen=True)
class TargetFit(Record):
    """One target, and the posterior distribution of the quantity that it constrains."""

    table = "targets"
    target: str
    stated: str
    low: float  # `low` and `high` bound the target's interval, or the central 95% of its distribution.
    high: float
    mean: float
    q025: float
    median: float
    q975: float
    met: bool  # whether the median lies between `low` and `high`


@dataclass(frozen=True)
class Marginal(Record):
    """Two histograms, as proportions: a prior or a target (`stated`), and the posterior (`fitted`)."""

    table, published = "margins", False
    name: str
    of_target: bool
    log: bool
    edges: list[float]
    stated: list[float]
    fitted: list[float]


@dataclass(frozen=True)
class Scatter(Record):
    """One parameter's values in the first rows of the posterior, for the scatter plot matrix."""

    table, published = "scatter", False
    parameter: str
    log: bool
    values: list[float]


class Fit(Design):
    """The fit design."""

    samples = 4000
    options: ClassVar = {
        "particles": Option(0, "In each replicate of a fit. Default: as many as it needs.", 256, 2**20),
        "replicates": Option(4, "Independent runs of a fit, which must agree.", 2, 100),
    }
    independent = True
    records = (Posterior, TargetFit, Predicted, Marginal, Scatter, PrccIndex, FirstOrderIndex)

    def default_parameters(self, model: Model) -> list[str]:
        _require_data(model)
        if not (stated := [name for name, parameter in model.parameters.items() if parameter.given_range]):
            raise InputError(f"a fit needs priors, and no parameter of {model.name} has a `range`. Add one, or `vary`.")
        return stated

    def default_samples(self, sweep: Sweep, model: Model) -> int:
        return self.samples if len(model.equations) <= limits.LARGE_MODEL else self.samples // 4

    def planned(self, sweep: Sweep, model: Model) -> Sweep:
        """Add the targets and the sampler's settings. By default a fit starts small, and may grow (posterior.py).

        The workflow holds a fitted model's parameters at their best fit, which a posterior must not depend on. So the
        sweep itself fixes those that it does not vary, at the values in the model file.
        """
        _require_data(model)
        if sweep.samples * len(sweep.ranges) > limits.WHOLE_DESIGN_VALUES:
            raise InputError(f"a fit is limited to {limits.WHOLE_DESIGN_VALUES:,} rows × parameters. Lower `samples`.")
        most = sweep.options["particles"] or _MOST_PARTICLES // (1 if len(model.equations) <= limits.LARGE_MODEL else 4)
        particles = sweep.options["particles"] or min(_FIRST_PARTICLES * -(-len(sweep.ranges) // 12), most)
        left_out = {
            name: parameter.value
            for name, parameter in model.parameters.items()
            if model.observations and parameter.given_range and name not in sweep.ranges
        }
        return replace(
            sweep,
            uncertainty=replace(sweep.uncertainty, targets=model.uncertainty.targets),
            fixed=left_out | sweep.fixed,
            options={"particles": particles, "most_particles": most},
            replicates=sweep.options["replicates"],
            table_parameters={name: name for name in sweep.ranges},
        )

    def indices(self, source: Source) -> Iterator[Record]:
        yield from _parameters(source)
        for name, distribution in source.sweep.uncertainty.targets.items():
            yield from _target(name, distribution, source.first([name], source.sweep.rows)[0])
        yield from predicted(source)
        yield from given_data_indices(source, first_order=True)


def _require_data(model: Model) -> None:
    if not (model.uncertainty.targets or model.observations):
        raise InputError(f"a fit needs `targets` or `observations` in the model file, and {model.name} has neither.")


def _parameters(source: Source) -> Iterator[Record]:
    """Yield the fit's warnings, and the records of each fitted parameter."""
    from tbsweep.sweeps.methods.fit.files import read_posterior  # These import SciPy, which is slow.
    from tbsweep.sweeps.methods.fit.fitting import prior_rows

    assert source.stored
    sweep, posterior = source.sweep, read_posterior(source.stored)
    rows, diagnostics, prior = posterior.rows, posterior.diagnostics, prior_rows(sweep)
    yield from map(SweepWarning, posterior.warnings)
    varied = [name for name, distribution in sweep.ranges.items() if distribution.varies]
    paired = sorted(varied, key=lambda name: not diagnostics[name].informed)[:_MAX_SCATTER_PARAMETERS]
    for name in varied:
        values, distribution = rows[name], sweep.ranges[name]
        found = dict(zip(QUANTILES, np.quantile(values, list(QUANTILES.values())).tolist(), strict=True))
        mean, sd = float(values.mean()), float(values.std(ddof=1))
        yield Posterior(
            name, str(distribution), mean, sd, **found, **vars(diagnostics[name]), particles=posterior.particles
        )
        yield (marginal := _marginal(name, values, prior[name], distribution, of_target=False))
        if name in paired:
            yield Scatter(name, marginal.log, values[:_MAX_SCATTER_ROWS].tolist())


def _target(name: str, distribution: Distribution, values: Floats) -> Iterator[Record]:
    """Yield the records of one target, from the values of its quantity in the posterior's rows."""
    low, high = distribution.interval()
    first, median, last = np.quantile(values, [0.025, 0.5, 0.975]).tolist()
    met = low <= median <= high
    yield TargetFit(name, str(distribution), low, high, float(values.mean()), first, median, last, met)
    shown = distribution
    if not (distribution.has_tails or np.isfinite(high - low)):  # A one-sided bound is drawn as far as the rows reach.
        first, last = min(values.min(), high), max(values.max(), low)
        shown = replace(distribution, low=max(distribution.low, first), high=min(distribution.high, last))
    stated = shown.quantile((np.arange(2**14) + 0.5) / 2**14)
    yield _marginal(name, values, stated, distribution, of_target=True)


def _marginal(name: str, fitted: Floats, stated: Floats, distribution: Distribution, *, of_target: bool) -> Marginal:
    """Bin a posterior sample and a sample of the stated distribution, on a common axis that covers both."""
    probabilities = [0.002, 0.998] if distribution.has_tails else [0, 1]
    ends = np.array([np.quantile(values, probabilities) for values in (fitted, stated)])
    low, high = ends.min(), max(ends.max(), ends.min() + 1e-9 * abs(ends.min()), ends.min() + 1e-300)
    log = bool(distribution.kind in ("lognormal", "loguniform") and low > 0 and high > 20 * low)
    edges = (np.geomspace if log else np.linspace)(low, high, _BINS + 1)
    proportions = [(np.histogram(values, edges)[0] / len(values)).tolist() for values in (stated, fitted)]
    return Marginal(name, of_target, log, edges.tolist(), *proportions)


DESIGN = Fit()
