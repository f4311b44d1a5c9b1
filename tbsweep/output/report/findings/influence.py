"""Which parameters matter most: by global indices where a sweep gives them, and by the local indices of R0."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.levels import without_levels
from tbsweep.inputs.model import Model
from tbsweep.output.report import effects
from tbsweep.output.report.findings import cautions
from tbsweep.output.report.findings.finding import Finding, symbol
from tbsweep.output.report.sentences import figure, joined, strongest_parameters
from tbsweep.study.aggregate import Aggregate
from tbsweep.sweeps.methods.sobol import SobolIndex

_SHOWN = 4  # the most parameters that are named for one output
_TIED = 0.9  # A parameter whose index is at least this part of the largest one shares the first place.
_WIDE = 0.25  # the half-width of the 95% interval above which a Sobol index says little
_MINOR = 0.05  # A parameter whose index is below this part of the largest one is not named.


@dataclass(frozen=True)
class _Measure:
    """A global index: its table, its field in that table, and the words for its values."""

    table: str
    key: str
    name: str
    words: str  # The name of an output completes them.
    is_share: bool = False


# These are in the order of preference. A variance-based index needs no monotone effect, and PRCC does.
_MEASURES = (
    _Measure("sobol", "ST", "the total Sobol indices", "Overlapping shares of the variance of", is_share=True),
    _Measure("efast", "ST", "the total eFAST indices", "Overlapping shares of the variance of", is_share=True),
    _Measure("first_order", "S1", "the first-order indices", "Shares of the variance of", is_share=True),
    _Measure("prcc", "prcc", "PRCC", "Partial rank correlations with"),
    _Measure("morris", "mu_star", "Morris screening", "Mean absolute effects on"),
)


def finding(baseline: Baseline, aggregates: Sequence[Aggregate]) -> Finding | None:
    """Rank the parameters for the model's main output and for R0."""
    model, local = baseline.model, _local(baseline)
    # The sweeps of a fitted model, other than its posterior, draw from priors that ignore the data.
    sweeps = [effects.uncertainty_sweep(baseline, aggregates)] if baseline.fit else aggregates
    found = _best_indices(model, [sweep for sweep in sweeps if sweep and not sweep.set])
    if not found:
        return local
    measure, sweep, by_output = found
    main = effects.main_output(model, [output for output in by_output if output != "R0"])
    outputs = [output for output in (main, "R0") if output in by_output and output]
    details = [
        f"{measure.words} {effects.summed_subject(model, output)}: {_ranking(model, by_output[output], measure)}."
        for output in outputs
    ]
    details += local.details if local else []
    basis = [f"The ranking is by {measure.name} in the sweep {sweep.sweep}.", *_scope(model, sweep)]
    warnings = cautions.naming(sweep.warnings, outputs)
    leaders, subject = _leaders(model, by_output[outputs[0]]), effects.summed_subject(model, outputs[0])
    if local and sweep.design in ("fit", "table"):
        # Fitted parameters are correlated, so their indices say where the doubt lies, and not what has an effect.
        doubt = f"Over the samples of {sweep.sweep}, {subject} is most closely associated with {leaders}."
        return Finding("influence", local.answer, [*local.details, *[doubt] * bool(main)], local.basis, warnings)
    return Finding("influence", f"{leaders}, for {subject}.", details, basis, warnings)


def _local(baseline: Baseline) -> Finding | None:
    """Rank the parameters by their normalized sensitivity indices of R0."""
    model, analysis = baseline.model, baseline.analysis
    if not (indices := dict(strongest_parameters(analysis, without_levels(model, analysis.sensitivity), _SHOWN))):
        return None
    changes = joined([f"{index:+.3g}% for {symbol(name)}".replace("-", "−") for name, index in indices.items()])
    details = [f"A rise of 1% in one parameter changes R0 by {changes}."]
    return Finding("influence", f"{_leaders(model, indices)}, for R0.", details)


def _best_indices(
    model: Model, sweeps: Sequence[Aggregate]
) -> tuple[_Measure, Aggregate, dict[str, dict[str, float]]] | None:
    """Choose a measure and a sweep, and return them with the indices by output and factor.

    A sweep with enough samples is preferred, then one that varies more parameters, and then the better measure.
    """
    candidates = []
    for measure in _MEASURES:
        for sweep in sweeps:
            by_output: dict[str, dict[str, float]] = {}
            for row in map(vars, sweep.table(measure.table)):
                if (index := row[measure.key]) and math.isfinite(index):
                    by_output.setdefault(row["output"], {})[row["parameter"]] = index
            if by_output := {output: by_output[output] for output in without_levels(model, by_output)}:
                candidates.append((measure, sweep, by_output))
    return max(candidates, key=lambda candidate: (_is_precise(candidate[1]), len(candidate[1].varied)), default=None)


def _is_precise(sweep: Aggregate) -> bool:
    """Return False for a Sobol sweep with so few samples that its intervals are too wide for any ranking."""
    rows = [row for row in sweep.of(SobolIndex) if row.ST is not None and row.ST_high is not None]
    return not any((row.ST_high or 0) - (row.ST or 0) > _WIDE for row in rows)


def _ranked(indices: Mapping[str, float], least: float) -> list[str]:
    """Return the first factors by falling size of their index, down to the part `least` of the largest one."""
    largest = max(map(abs, indices.values()))
    names = sorted(indices, key=lambda name: -round(abs(indices[name]) / largest, 9))
    return [name for name in names if abs(indices[name]) >= least * largest][:_SHOWN]


def _leaders(model: Model, indices: Mapping[str, float]) -> str:
    """Name the factor with the largest index, and any that come close, with their descriptions."""
    return joined([_factor(model, name) + _description(model, name) for name in _ranked(indices, _TIED)])


def _ranking(model: Model, indices: Mapping[str, float], measure: _Measure) -> str:
    def number(index: float) -> str:
        return f"{index:.0%}" if measure.is_share else figure(index, 2).replace("-", "−")

    return ", ".join(f"{_factor(model, name)} {number(indices[name])}" for name in _ranked(indices, _MINOR))


def _factor(model: Model, name: str) -> str:
    """Name a parameter, or a group of them, which is named a+b+… unless the configuration gives it a name."""
    members = [symbol(member) if member in model.parameters else member for member in name.split("+")]
    return members[0] if len(members) == 1 else f"the group ({', '.join(members[:3])}{', …' * (len(members) > 3)})"


def _description(model: Model, name: str) -> str:
    parameter = model.parameters.get(name)
    return f" ({parameter.description})" if parameter and parameter.description else ""


def _scope(model: Model, sweep: Aggregate) -> list[str]:
    """Say that a ranking holds only for the sweep's ranges, and for the parameters that it varies."""
    count = len(model.factors)
    if len(sweep.varied) < count:
        return [f"It varies only {len(sweep.varied)} of the {count} parameters, and their ranges affect the ranking."]
    return ["The parameters' ranges affect the ranking."]
