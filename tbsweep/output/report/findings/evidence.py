"""What was fitted: the data or the targets, and whether the model agrees with them."""

from collections.abc import Sequence

from tbsweep.analysis.baseline import Baseline
from tbsweep.inputs.tables.headers import listing
from tbsweep.output.report.findings import cautions
from tbsweep.output.report.findings.finding import Finding
from tbsweep.output.report.sentences import verdict_sentence
from tbsweep.study.aggregate import Aggregate
from tbsweep.sweeps.methods.fit import Posterior, TargetFit


def finding(baseline: Baseline, aggregates: Sequence[Aggregate]) -> Finding | None:
    """Describe the best fit, or else the first sweep that is a fit. A model with neither has no such finding."""
    fits = [part for part in aggregates if part.design == "fit"]
    failures = [part.failure for part in fits if part.failure]
    if fit := baseline.fit:
        times = [time for part in fit.observations for time in part.times]
        data = f"{len(times):,} values of {listing([part.name for part in fit.observations], 6)}"
        data = f"{data} (times {min(times):g} to {max(times):g})" if times else "the targets"
        details = [f"The fit estimates {_parameters(fit.estimated)} from {data}."]
        warnings = [*failures, *fit.warnings, *cautions.of_model(baseline, "fit")]
        return Finding("fit", verdict_sentence(fit), details, cautions=warnings)
    if sweep := next((part for part in fits if not part.failure), None):
        targets = sweep.of(TargetFit)
        missed = [row.target for row in targets if not row.met]
        answer = f"The fit misses {listing(missed, 6)}." if missed else "The fit meets every target."
        names = listing([row.target for row in targets], 6)
        details = [f"The sweep {sweep.sweep} fits {_parameters(len(sweep.of(Posterior)))} to {names}."]
        basis = ["Numbers without an interval use the values in the model file, and not the fitted ones."]
        return Finding("fit", answer, details, basis, failures)
    return Finding("fit", "The fit failed, and gives no posterior.", cautions=failures) if failures else None


def _parameters(count: int) -> str:
    return "1 parameter" if count == 1 else f"{count} parameters"
