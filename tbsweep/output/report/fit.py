"""What the report says about a fitted model, as plain sentences and records that any format can print."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.goodness_of_fit import ObservationFit
from tbsweep.inputs.tables.headers import listing
from tbsweep.output.report.sentences import figure, verdict_sentence
from tbsweep.study.aggregate import Aggregate
from tbsweep.study.estimates import Estimate, estimates, posterior_sweep
from tbsweep.sweeps.methods.fit import Posterior
from tbsweep.sweeps.methods.fit.predictions import Predicted


@dataclass(frozen=True)
class ObservationRow:
    """How well one observation is fitted."""

    fit: ObservationFit
    distribution: str
    inside: int | None  # the number of its rows that lie in their 95% predictive intervals


@dataclass(frozen=True)
class ParameterRow:
    """One fitted parameter."""

    estimate: Estimate
    prior: str
    starting_value: float
    remarks: list[str]


@dataclass(frozen=True)
class FitAccount:
    """The account of one model's fit."""

    verdict: str  # whether the model fits its data
    method: list[str]  # how the numbers were obtained
    observations: list[ObservationRow]
    results: list[Estimate]  # all but the parameters
    parameters: list[ParameterRow]

    def interval(self, kind: str, quantity: str, digits: int = 3) -> str:
        """Return a result's 95% posterior interval, as in "1.21 to 1.35", or "" if it has none."""
        found = next((row for row in self.results if (row.kind, row.quantity) == (kind, quantity)), None)
        return interval_of(found, digits) if found else ""


def interval_of(estimate: Estimate, digits: int = 3) -> str:
    """Return the 95% posterior interval, with the digits that tell its ends apart, or "" if there is none."""
    low, high = estimate.q025, estimate.q975
    if low is None or high is None:
        return ""
    if math.isfinite(high - low) and high > low:
        digits = min(max(digits, 2 + int(math.log10(max(abs(low), abs(high)) / (high - low)))), 6)
    ends = [figure(float(f"{end:.{digits}g}"), digits) if math.isfinite(end) else f"{end}" for end in (low, high)]
    return " to ".join(ends).replace("inf", "∞").replace("-", "−")


def account(baseline: Baseline, aggregates: Sequence[Aggregate]) -> FitAccount | None:
    """Return the account of a model that is analysed at its best fit, and None for any other."""
    if not (fit := baseline.fit):
        return None
    sweep, found = posterior_sweep(baseline, aggregates), estimates(baseline, aggregates)
    predictions = sweep.of(Predicted) if sweep else []
    observations = []
    for part in fit.observations:
        inside = sum(row.inside for row in predictions if row.observation == part.name) if sweep else None
        distribution = baseline.model.observations[part.name].distribution.replace("_", " ")
        observations.append(ObservationRow(part, distribution, inside))
    return FitAccount(
        verdict=verdict_sentence(fit),
        method=_method(baseline, sweep),
        observations=observations,
        results=[row for row in found if row.kind != "parameter"],
        parameters=[_parameter_row(baseline, row, sweep) for row in found if row.kind == "parameter"],
    )


def _parameter_row(baseline: Baseline, estimate: Estimate, sweep: Aggregate | None) -> ParameterRow:
    assert baseline.fit
    fit, name, remarks = baseline.fit, estimate.quantity, []
    if name in fit.on_bound:
        remarks.append(f"best fit at the {fit.on_bound[name]} end of its range")
    elif estimate.q025 is not None and estimate.q975 is not None:
        remarks += ["best fit outside the interval"] * (not estimate.q025 <= fit.parameters[name] <= estimate.q975)
    remarks += ["not identified by the data"] * (name in fit.unidentified)
    if sweep and any(row.parameter == name and not row.informed for row in sweep.of(Posterior)):
        remarks.append("posterior like its prior")
    return ParameterRow(estimate, str(baseline.model.parameters[name].range), fit.starting_values[name], remarks)


def _method(baseline: Baseline, sweep: Aggregate | None) -> list[str]:
    assert baseline.fit
    fit = baseline.fit
    points, names = sum(len(part.times) for part in fit.observations), [part.name for part in fit.observations]
    sentences = [
        f"The best fit maximizes the likelihood of {points:,} values of {listing(names)}, over {fit.estimated} "
        f"parameter{'s' * (fit.estimated != 1)} within the stated ranges.",
        f"Its log likelihood is {fit.log_likelihood:.2f}, and its AIC is {fit.aic:.2f}.".replace("-", "−"),
    ]
    if not sweep:
        return [*sentences, "There are no intervals, because this run has no posterior for the same ranges."]
    diagnostics = sweep.of(Posterior)
    return [
        *sentences,
        f"The intervals hold the central 95% of {sweep.rows:,} draws from the posterior, with the ranges as priors.",
        f"The draws come from sequential Monte Carlo (largest R-hat {max(row.r_hat for row in diagnostics):.3f}, "
        f"smallest effective sample size {min(row.ess for row in diagnostics):,.0f}).",
        "They leave out any doubt about the model's structure, and about the parameters that have no range.",
    ]
