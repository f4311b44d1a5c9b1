"""Rows of the posterior, which calibration/ draws in jobs of their own; and what they say of priors and targets."""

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
from tbsweep.sweeps.records import Record, SweepWarning
from tbsweep.sweeps.source import Source
from tbsweep.sweeps.statistics.given_data import FirstOrderIndex, PrccIndex, given_data_indices
from tbsweep.sweeps.statistics.summary import QUANTILES

_MOST_PAIRED, _SCATTERED = 5, 1500  # parameters and rows of the figure of pairs
_BINS = 40


@dataclass(frozen=True)
class Posterior(Record):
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
    ess: float
    r_hat: float
    informed: bool


@dataclass(frozen=True)
class TargetFit(Record):
    table = "targets"
    target: str
    stated: str
    low: float  # the interval, or the distribution's central 95%
    high: float
    mean: float
    q025: float
    median: float
    q975: float
    met: bool


@dataclass(frozen=True)
class Marginal(Record):
    """The fitted rows' share in each bin, beside the prior's or the target's."""

    table, published = "margins", False
    name: str
    of_target: bool
    log: bool
    edges: list[float]
    stated: list[float]
    fitted: list[float]


@dataclass(frozen=True)
class Scatter(Record):
    table, published = "scatter", False
    parameter: str
    log: bool
    values: list[float]


class Fit(Design):
    samples = 4000
    options: ClassVar = {
        "particles": Option(0, "In each replicate of a fit. Default: by its size.", least=256, most=2**20),
        "replicates": Option(4, "Independent runs of a fit, which must agree.", least=2, most=100),
    }
    independent = True
    records = (Posterior, TargetFit, Marginal, Scatter, PrccIndex, FirstOrderIndex)

    def default_parameters(self, model: Model) -> list[str]:
        _require_targets(model)
        if not (stated := [name for name, parameter in model.parameters.items() if parameter.given_range]):
            raise InputError(
                f"a fit needs priors, and no parameter of {model.name} has a `range`. Give some, or `vary`."
            )
        return stated

    def default_samples(self, sweep: Sweep, model: Model) -> int:
        return self.samples if len(model.equations) <= limits.LARGE_MODEL else self.samples // 4

    def planned(self, sweep: Sweep, model: Model) -> Sweep:
        _require_targets(model)
        if sweep.samples * len(sweep.ranges) > limits.WHOLE_DESIGN_VALUES:
            raise InputError(f"a fit is limited to {limits.WHOLE_DESIGN_VALUES:,} rows × parameters. Lower `samples`.")
        usual = 4096 if len(model.equations) <= limits.LARGE_MODEL else 1024
        particles = sweep.options["particles"] or usual * min(-(-len(sweep.ranges) // 8), 4)
        return replace(
            sweep,
            uncertainty=replace(sweep.uncertainty, targets=model.uncertainty.targets),
            options={"particles": particles},
            replicates=sweep.options["replicates"],
            table_parameters={name: name for name in sweep.ranges},
        )

    def indices(self, source: Source) -> Iterator[Record]:
        yield from _parameters(source)
        for name, law in source.sweep.uncertainty.targets.items():
            yield from _target(name, law, source.first([name], source.sweep.rows)[0])
        yield from given_data_indices(source, first_order=True)


def _require_targets(model: Model) -> None:
    if not model.uncertainty.targets:
        raise InputError(f"a fit needs `targets` in the model file, and {model.name} has none.")


def _parameters(source: Source) -> Iterator[Record]:
    from tbsweep.sweeps.methods.fit.fitting import prior_rows, read_posterior  # SciPy

    assert source.stored
    sweep, posterior = source.sweep, read_posterior(source.stored)
    rows, verdicts, prior = posterior.rows, posterior.verdicts, prior_rows(sweep)
    yield from map(SweepWarning, posterior.warnings)
    varied = [name for name, law in sweep.ranges.items() if law.varies]
    paired = sorted(varied, key=lambda name: not verdicts[name].informed)[:_MOST_PAIRED]
    for name in varied:
        values, law = rows[name], sweep.ranges[name]
        found = dict(zip(QUANTILES, np.quantile(values, list(QUANTILES.values())).tolist(), strict=True))
        yield Posterior(
            name, str(law), float(values.mean()), float(values.std(ddof=1)), **found, **vars(verdicts[name])
        )
        yield (margin := _margin(name, values, prior[name], law, of_target=False))
        if name in paired:
            yield Scatter(name, margin.log, values[:_SCATTERED].tolist())


def _target(name: str, law: Distribution, values: Floats) -> Iterator[Record]:
    low, high = law.interval()
    first, median, last = np.quantile(values, [0.025, 0.5, 0.975]).tolist()
    yield TargetFit(name, str(law), low, high, float(values.mean()), first, median, last, low <= median <= high)
    shown = replace(law, low=max(law.low, min(values.min(), high)), high=min(law.high, max(values.max(), low)))
    stated = (law if law.has_tails or np.isfinite(high - low) else shown).quantile((np.arange(2**14) + 0.5) / 2**14)
    yield _margin(name, values, stated, law, of_target=True)


def _margin(name: str, fitted: Floats, stated: Floats, law: Distribution, *, of_target: bool) -> Marginal:
    ends = np.array([np.quantile(values, [0.002, 0.998] if law.has_tails else [0, 1]) for values in (fitted, stated)])
    low, high = ends.min(), max(ends.max(), ends.min() + 1e-9 * abs(ends.min()), ends.min() + 1e-300)
    log = bool(law.kind in ("lognormal", "loguniform") and low > 0 and high > 20 * low)
    edges = (np.geomspace if log else np.linspace)(low, high, _BINS + 1)
    shares = [(np.histogram(values, edges)[0] / len(values)).tolist() for values in (stated, fitted)]
    return Marginal(name, of_target, log, edges.tolist(), shares[0], shares[1])


DESIGN = Fit()
