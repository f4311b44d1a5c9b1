"""Describe the effects of a model's scenarios in sentences that a paper can quote."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.levels import without_levels
from tbsweep.analysis.scenarios import Effect
from tbsweep.inputs.model import Model
from tbsweep.language.expressions import ZERO, summands
from tbsweep.model.simulation import BASELINE
from tbsweep.output.report.sentences import figure
from tbsweep.study.aggregate import Aggregate
from tbsweep.study.estimates import posterior_sweep
from tbsweep.sweeps.statistics.over_time import SweptEffect

_PREFERRED_DESIGNS = ("fit", "table", "lhs", "sobol")  # Intervals are quoted from the first of these that was run.
_MAX_SENTENCES = 4
_UNCHANGED = 1e-5  # A smaller relative difference could be the integrator's error.


def quoted_sweep(baseline: Baseline, aggregates: Sequence[Aggregate]) -> Aggregate | None:
    """Choose the sweep whose medians and intervals are quoted, among those that override no parameter value.

    For a fitted model that is its posterior. Its other sweeps draw from the priors, which ignore the data.
    """
    if baseline.fit:
        aggregates = [part for part in aggregates if part is posterior_sweep(baseline, aggregates)]
    found = [part for part in aggregates if not part.set and any(row.samples for row in part.of(SweptEffect))]
    return min(found, key=lambda part: (*_PREFERRED_DESIGNS, part.design).index(part.design), default=None)


def uncertainty_sweep(baseline: Baseline, aggregates: Sequence[Aggregate]) -> Aggregate | None:
    """Choose the sweep that describes the uncertainty of R0 and the outputs, by the same rules as `quoted_sweep`."""
    if baseline.fit:
        return posterior_sweep(baseline, aggregates)
    found = [part for part in aggregates if part.design in _PREFERRED_DESIGNS and not (part.set or part.failure)]
    return min(found, key=lambda part: _PREFERRED_DESIGNS.index(part.design), default=None)


def main_output(model: Model, outputs: Iterable[str]) -> str | None:
    """Choose the output about which the findings speak first. Of equal ones it is the first in the model file."""
    return min(outputs, key=lambda name: _rank(model, name), default=None)


def opening(baseline: Baseline, aggregates: Sequence[Aggregate]) -> list[str]:
    """Return one sentence for each scenario's effect on the main output, and one on the source of the numbers."""
    if not baseline.comparison:
        return []
    model, sweep = baseline.model, quoted_sweep(baseline, aggregates)
    rows: Sequence[Effect | SweptEffect] = baseline.comparison.effects
    if sweep:
        rows = [row for row in sweep.of(SweptEffect) if row.samples]
        rows = [_at_best_fit(row) for row in rows if row.difference is not None] if baseline.fit else rows
    rows = [
        row
        for row in rows
        if (row.scenario != BASELINE) == bool(model.all_scenarios) and (sweep or row.difference is not None)
    ]
    output = main_output(model, (row.output for row in rows))
    if output is None or (output == "R0" and not model.all_scenarios):
        return []
    rows = [row for row in rows if row.scenario not in model.strategies[:-1]]
    cost = model.cost_effectiveness.cost if model.cost_effectiveness else None
    costs = {row.scenario: _cost_sentence(_change(row)) for row in rows if row.output == cost != output}
    rows, is_burden = [row for row in rows if row.output == output], output in baseline.comparison.burdens
    # The scenario that averts most comes first. It is not known whether another kind of output should rise or fall.
    rows = sorted(rows, key=lambda row: _change(row) if is_burden else 0)[:_MAX_SENTENCES]
    sentences = [
        _effect_sentence(model, row, is_burden) if model.all_scenarios else _value_sentence(row) for row in rows
    ]
    sentences = [sentence + costs.get(row.scenario, "") for sentence, row in zip(sentences, rows, strict=True)]
    return [*sentences, _basis_of_fit(sweep) if baseline.fit else _basis(model, sweep, rows)]


def _cost_sentence(change: float) -> str:
    return f" It costs {_rounded(abs(change))} {'more' if change > 0 else 'less'}." if change else " It costs the same."


def _change(row: Effect | SweptEffect) -> float:
    return (row.difference_median if isinstance(row, SweptEffect) else row.difference) or 0


def _at_best_fit(row: SweptEffect) -> SweptEffect:
    """Return the row with the best fit's numbers in the place of the medians, which the sentences quote."""
    return replace(
        row, median=row.value, difference_median=row.difference, relative_difference_median=row.relative_difference
    )


def _basis_of_fit(sweep: Aggregate | None) -> str:
    return f"The effects are at the best fit{', with intervals from the posterior' * bool(sweep)}."


def _rank(model: Model, output: str) -> tuple[bool, ...]:
    """Return the sort key by which the main output is chosen.

    The measure of health in a cost-effectiveness analysis is preferred. Then come totals over time, other outputs over
    time, outputs at the equilibrium, single levels, and R0.
    """
    is_level = not without_levels(model, [output])
    is_health = model.cost_effectiveness is not None and output == model.cost_effectiveness.effect
    return not is_health, output == "R0", is_level, output not in model.time_outputs, not _window(model, output)


def _window(model: Model, output: str) -> str:
    """Return " from A to B" if the output is an integral or a sum of integrals over these times, or else ""."""
    parts = summands(model.outputs.get(output, ZERO))
    windows = {f" from {part.args[1]} to {part.args[2]}" if part.op == "integral" else "" for part in parts}
    return windows.pop() if len(windows) == 1 else ""


def subject(model: Model, output: str) -> str:
    """Return the output's name as words in a sentence, such as "cases from 2025 to 2050"."""
    words = output.replace("_", " ") if len(output.split("_")[0]) > 2 else output
    settled = output in model.outputs and output not in model.time_outputs
    return f"the long-run {words}" if settled else words + _window(model, output)


def summed_subject(model: Model, output: str) -> str:
    """Return the same where no verb shows that the window is a time: "cost from 0 to 20" would read as two values."""
    window = _window(model, output)
    return subject(model, output).removesuffix(window) + f" (added up{window})" * bool(window)


def _rounded(value: float | None) -> str:
    return figure(value and float(f"{value:.3g}"), 3).replace("-", "−")


def _interval(low: float | None, high: float | None) -> str:
    return f" (95% interval {_rounded(low)} to {_rounded(high)})"


def _value_sentence(row: Effect | SweptEffect) -> str:
    value, interval = (row.median, _interval(row.q025, row.q975)) if isinstance(row, SweptEffect) else (row.value, "")
    return f"{row.output} is {_rounded(value)}{interval}."


def _effect_sentence(model: Model, row: Effect | SweptEffect, is_burden: bool) -> str:
    """Say how much a scenario changes an output. The percentage is left out if the interval includes 0."""
    name, what = f"The {row.scenario.replace('_', ' ')} scenario", subject(model, row.output)
    name = f"The optimal policy with {row.scenario}" if row.scenario in model.strategies else name
    change, relative, ends = row.difference or 0, row.relative_difference, []
    if isinstance(row, SweptEffect):
        change, relative = row.difference_median or 0, row.relative_difference_median
        ends = [row.difference_q025 or 0, row.difference_q975 or 0]
    level = abs((row.median if isinstance(row, SweptEffect) else row.value) or 0)
    if max(map(abs, [change, *ends])) <= _UNCHANGED * level:
        return f"{name} leaves {what} unchanged."
    falls = change < 0
    size, interval = _rounded(abs(change)), _interval(*sorted(-end if falls else end for end in ends)) if ends else ""
    percent = ""
    if relative and math.prod(ends) >= 0:
        digits = 2 if abs(relative) < 0.95 else 3
        percent = f", a {'fall' if falls else 'rise'} of {figure(100 * abs(relative), digits)}%"
    if is_burden and _window(model, row.output):
        return f"{name} {'averts' if falls else 'adds'} {size} {what}{interval}{percent}."
    what = summed_subject(model, row.output)
    return f"{name} {'lowers' if falls else 'raises'} {what} by {size}{interval}{percent}."


def _basis(model: Model, sweep: Aggregate | None, rows: Sequence[Effect | SweptEffect]) -> str:
    """Say which parameter values or samples the quoted numbers come from."""
    if not sweep:
        return "The effects use the parameter values in the model file."
    least = min((row for row in rows if isinstance(row, SweptEffect)), key=lambda row: row.samples)
    text = f"The effects are medians of {least.samples:,} samples of the sweep {sweep.sweep}"
    text += f"; {least.missing:,} more samples have no value." if least.missing else "."
    return " ".join([text, *basis_of_ranges(model, sweep)])


def basis_of_ranges(model: Model, sweep: Aggregate) -> list[str]:
    """Return a sentence if the sweep uses a default range, which says nothing about the real uncertainty."""
    defaults = {name: str(p.range) for name, p in model.parameters.items() if not p.given_range}
    without_range = any(defaults.get(name) == used for name, used in sweep.varied.items())
    return ["Parameters without a stated range vary by 25% of their value."] * without_range
