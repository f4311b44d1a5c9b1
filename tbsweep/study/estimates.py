"""What a paper quotes of a fitted model: each quantity at the best fit, with its posterior interval."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.levels import without_levels
from tbsweep.model.simulation import BASELINE
from tbsweep.study.aggregate import Aggregate
from tbsweep.sweeps.methods.fit import Posterior
from tbsweep.sweeps.statistics.over_time import SweptEffect


@dataclass(frozen=True)
class Estimate:
    """One row of the table `estimates`. The posterior's quantiles are None where there is no posterior."""

    kind: Literal["R0", "threshold", "output", "difference", "parameter"]
    quantity: str  # the output, or the parameter
    best_fit: float | None
    scenario: str = ""  # of a difference, which is this scenario's value minus the baseline's
    median: float | None = None
    q025: float | None = None
    q975: float | None = None
    sweep: str = ""
    note: str = ""


def posterior_sweep(baseline: Baseline, aggregates: Sequence[Aggregate]) -> Aggregate | None:
    """Return the first fit that varies the same parameters as the best fit, over the same ranges, and sets none."""
    if not baseline.fit:
        return None
    ranges = {name: str(baseline.model.parameters[name].range) for name in baseline.fit.parameters}
    return next((part for part in aggregates if part.of(Posterior) and part.varied == ranges and not part.set), None)


def estimates(baseline: Baseline, aggregates: Sequence[Aggregate]) -> list[Estimate]:
    """Return the estimates of R0, the thresholds, the outputs, the scenarios' effects and the parameters."""
    return list(_estimates(baseline, posterior_sweep(baseline, aggregates))) if baseline.fit else []


def _estimates(baseline: Baseline, sweep: Aggregate | None) -> Iterator[Estimate]:
    assert baseline.fit
    analysis, summaries = baseline.analysis, sweep.summary if sweep else []
    of_output = {row.output: row for row in summaries if not row.threshold_of}
    of_control = {row.threshold_of: row for row in summaries if row.threshold_of}
    of_parameter = {row.parameter: row for row in sweep.of(Posterior)} if sweep else {}
    of_effect = {(row.output, row.scenario): row for row in sweep.of(SweptEffect)} if sweep else {}

    def spread(row: object, prefix: str = "") -> dict[str, Any]:
        """Return the posterior's fields from a record of the sweep, or none of them if there is no such record."""
        if not (sweep and row):
            return {}
        missing = f"missing on {row.missing} samples" if isinstance(row, SweptEffect) and row.missing else ""
        quantiles = {key: getattr(row, prefix + key) for key in ("median", "q025", "q975")}
        return quantiles | {"sweep": sweep.sweep, "note": getattr(row, "note", missing)}

    yield Estimate("R0", "R0", analysis.R0, **spread(of_output.get("R0")))
    for name in analysis.controls:
        nearest = min(analysis.thresholds[name], key=lambda t: abs(t - analysis.parameters[name]), default=None)
        yield Estimate("threshold", name, nearest, **spread(of_control.get(name)))
    for name in without_levels(baseline.model, baseline.model.outputs):
        yield Estimate("output", name, analysis.outputs.get(name), **spread(of_output.get(name)))
    for effect in baseline.comparison.effects if baseline.comparison else ():
        if effect.scenario != BASELINE:
            swept = spread(of_effect.get((effect.output, effect.scenario)), "difference_")
            yield Estimate("difference", effect.output, effect.difference, effect.scenario, **swept)
    for name, value in baseline.fit.parameters.items():
        yield Estimate("parameter", name, value, **spread(of_parameter.get(name)))
