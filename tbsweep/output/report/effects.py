"""What a model's scenarios achieve, in sentences that can be quoted."""

import math
from collections.abc import Sequence

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.levels import without_levels
from tbsweep.analysis.scenarios import Effect
from tbsweep.inputs.model import Model
from tbsweep.language.expressions import ZERO, summands
from tbsweep.model.simulation import BASELINE
from tbsweep.output.report.sentences import figure
from tbsweep.study.aggregate import Aggregate
from tbsweep.sweeps.statistics.over_time import SweptEffect

_TRUSTED = ("fit", "table", "lhs", "sobol")  # the designs whose intervals are quoted, the first that there is
_MOST_QUOTED = 4
_UNCHANGED = 1e-5  # of an output: the integrator's error could make this difference


def quoted_sweep(aggregates: Sequence[Aggregate]) -> Aggregate | None:
    found = [part for part in aggregates if not part.set and any(row.samples for row in part.of(SweptEffect))]
    return min(found, key=lambda part: (*_TRUSTED, part.design).index(part.design), default=None)


def opening(baseline: Baseline, aggregates: Sequence[Aggregate]) -> list[str]:
    """One sentence for each scenario about the leading output, then one on what the numbers rest on."""
    if not baseline.comparison:
        return []
    model, sweep = baseline.model, quoted_sweep(aggregates)
    rows: Sequence[Effect | SweptEffect] = baseline.comparison.effects
    if sweep:
        rows = [row for row in sweep.of(SweptEffect) if row.samples]
    rows = [
        row
        for row in rows
        if (row.scenario != BASELINE) == bool(model.scenarios) and (sweep or row.difference is not None)
    ]
    output = min((row.output for row in rows), key=lambda name: _rank(model, name), default=None)
    if output is None or (output == "R0" and not model.scenarios):
        return []
    rows = [row for row in rows if row.output == output][:_MOST_QUOTED]
    sentences = [_sentence(model, row) if model.scenarios else _level(row) for row in rows]
    return [*sentences, _basis(model, sweep, rows)]


def _rank(model: Model, output: str) -> tuple[bool, ...]:
    """Last come R0, one level of a stratified output, an output of the equilibrium, and what is no total over time."""
    is_level = not without_levels(model, [output])
    return output == "R0", is_level, output not in model.time_outputs, not _window(model, output)


def _window(model: Model, output: str) -> str:
    """Of an integral, or of a sum of integrals over the same times."""
    parts = summands(model.outputs.get(output, ZERO))
    windows = {f" from {part.args[1]} to {part.args[2]}" if part.op == "integral" else "" for part in parts}
    return windows.pop() if len(windows) == 1 else ""


def _subject(model: Model, output: str) -> str:
    words = output.replace("_", " ") if len(output.split("_")[0]) > 2 else output
    settled = output in model.outputs and output not in model.time_outputs
    return f"the long-run {words}" if settled else words + _window(model, output)


def _rounded(value: float | None) -> str:
    return figure(value and float(f"{value:.3g}"), 3).replace("-", "−")


def _interval(low: float | None, high: float | None) -> str:
    return f" (95% interval {_rounded(low)} to {_rounded(high)})"


def _level(row: Effect | SweptEffect) -> str:
    value, interval = (row.median, _interval(row.q025, row.q975)) if isinstance(row, SweptEffect) else (row.value, "")
    return f"{row.output} is {_rounded(value)}{interval}."


def _sentence(model: Model, row: Effect | SweptEffect) -> str:
    name, subject = f"The {row.scenario.replace('_', ' ')} scenario", _subject(model, row.output)
    change, share, ends = row.difference or 0, row.relative_difference, []
    if isinstance(row, SweptEffect):
        change, share = row.difference_median or 0, row.relative_difference_median
        ends = [row.difference_q025 or 0, row.difference_q975 or 0]
    level = abs((row.median if isinstance(row, SweptEffect) else row.value) or 0)
    if max(map(abs, [change, *ends])) <= _UNCHANGED * level:
        return f"{name} leaves {subject} unchanged."
    falls = change < 0
    size, interval = _rounded(abs(change)), _interval(*sorted(-end if falls else end for end in ends)) if ends else ""
    percent = ""
    if share and math.prod(ends) >= 0:
        percent = f", a {'fall' if falls else 'rise'} of {figure(100 * abs(share), 2 if abs(share) < 0.95 else 3)}%"
    if _window(model, row.output):
        return f"{name} {'averts' if falls else 'adds'} {size} {subject}{interval}{percent}."
    return f"{name} {'lowers' if falls else 'raises'} {subject} by {size}{interval}{percent}."


def _basis(model: Model, sweep: Aggregate | None, rows: Sequence[Effect | SweptEffect]) -> str:
    if not sweep:
        return "This is at the model's own values."
    least = min((row for row in rows if isinstance(row, SweptEffect)), key=lambda row: row.samples)
    text = f"Medians of {least.samples:,} samples of the sweep {sweep.sweep}"
    text += f"; {least.missing:,} more have no value." if least.missing else "."
    unranged = [
        name
        for name in sweep.varied
        if sweep.varied[name] == str(model.parameters[name].range) and not model.parameters[name].given_range
    ]
    return text + " Parameters without a stated range vary by 25% of their value." * bool(unranged)
