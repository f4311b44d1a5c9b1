"""The basic reproduction number: its value, its uncertainty, and the time and the strain to which it refers."""

from collections.abc import Sequence

from tbsweep.analysis.baseline import Baseline
from tbsweep.output.report.effects import basis_of_ranges, uncertainty_sweep
from tbsweep.output.report.findings import cautions
from tbsweep.output.report.findings.finding import Finding, symbol
from tbsweep.output.report.fit import interval_of
from tbsweep.output.report.sentences import figure, near_one
from tbsweep.study.aggregate import Aggregate
from tbsweep.study.estimates import Estimate

_MAX_STRAINS, _MAX_COMPARTMENTS = 6, 3


def finding(baseline: Baseline, aggregates: Sequence[Aggregate]) -> Finding:
    """State R0 at the model's values or at its best fit."""
    analysis, model, warnings = baseline.analysis, baseline.model, cautions.of_model(baseline, "R0")
    if analysis.R0 is None:
        cause_first = sorted(warnings, key=lambda warning: not warning.startswith("There is no R0"))
        return Finding("R0", "There is no R0.", cautions=cause_first)
    digits = 3 if baseline.fit else 4
    when = f" at time {model.start.time:g}" if baseline.changes_with_time else ""
    answer = f"R0 = {near_one(analysis.R0, digits)}{when}"
    if baseline.r0_at_horizon is not None:
        answer += f", and {near_one(baseline.r0_at_horizon, digits)} at time {model.horizon:g}"
    details = _spread(baseline, aggregates, when)
    if len(strains := analysis.strains) > 1:
        each = [f"{figure(strain.R0)} for {_symbols(strain.compartments)}" for strain in strains[:_MAX_STRAINS]]
        details.append(f"It is the largest of the strains' numbers: {'; '.join(each)}.")
    basis = ["R0 is the number of new cases that one case causes in a population without the disease."]
    if baseline.changes_with_time:
        basis.append("The rates change with time. Thresholds and equilibria use the rates at the start time.")
        if details and baseline.r0_at_horizon is not None:
            basis.append(f"For an interval at the later time, add the output at(R0, {model.horizon:g}).")
    elif analysis.R0_time_averaged is not None:
        basis.append(
            f"It takes the seasons into account. Average rates would give {figure(analysis.R0_time_averaged)}."
        )
    return Finding("R0", f"{answer}{', at the best fit' * bool(baseline.fit)}.", details, basis, warnings)


def _spread(baseline: Baseline, aggregates: Sequence[Aggregate], when: str) -> list[str]:
    """Say how R0 varies over the samples, and how often it is above 1."""
    sweep = uncertainty_sweep(baseline, aggregates)
    row = next((row for row in sweep.summary if row.output == "R0"), None) if sweep else None
    if not (sweep and row and row.q025 is not None and row.q025 != row.q975 and row.share_R0_above_1 is not None):
        return []
    interval, share = interval_of(Estimate("R0", "R0", None, q025=row.q025, q975=row.q975)), row.share_R0_above_1
    amount = {0.0: "none", 1.0: "all"}.get(share) or f"{min(max(share, 0.001), 0.999):.1%}"
    source = "the posterior" if sweep.design == "fit" else f"the sweep {sweep.sweep}"
    above = f"{'then ' * bool(when)}above 1 in {amount} of the samples"
    sentence = f"In {source}, its 95% interval{when} is {interval}, and it is {above}."
    return [sentence, *basis_of_ranges(baseline.model, sweep)]


def _symbols(names: Sequence[str]) -> str:
    return ", ".join([*map(symbol, names[:_MAX_COMPARTMENTS]), *["…"] * (len(names) > _MAX_COMPARTMENTS)])
