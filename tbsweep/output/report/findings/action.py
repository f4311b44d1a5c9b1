"""What should be done: the cost-effective choice, the optimal policy, the scenarios' effects, and the thresholds."""

from collections.abc import Iterator, Sequence

import numpy as np

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.optimal_control import Strategy
from tbsweep.model.simulation import BASELINE
from tbsweep.output.report import decisions, effects, optimal_control
from tbsweep.output.report.findings import cautions
from tbsweep.output.report.findings.finding import Finding, symbol
from tbsweep.output.report.fit import account
from tbsweep.output.report.sentences import capital, eradication_sentence, figure, joined, near_one, threshold_sentence
from tbsweep.study.aggregate import Aggregate
from tbsweep.sweeps.statistics.decisions import Acceptability

_MAX_CONTROLS = 3
_MAX_SENTENCES = 7  # With more than this, the findings would not fit on one screen, so thresholds are left out.


def finding(baseline: Baseline, aggregates: Sequence[Aggregate]) -> Finding | None:
    """Lead with the most decisive result: a choice by cost, a policy, a scenario or a threshold."""
    model, sweep = baseline.model, effects.quoted_sweep(baseline, aggregates)
    said = effects.opening(baseline, aggregates) if model.all_scenarios else []
    of_scenarios, basis = said[:-1], said[-1:]
    found = [*_choice(baseline, sweep), *_policy(baseline), *of_scenarios, *_below_one(baseline)]
    # Without `controls`, the thresholds are those of R0's strongest parameters, which may include a death rate.
    if model.controls or not found:
        thresholds = list(_thresholds(baseline, aggregates))[: max(_MAX_SENTENCES - len(found), 1)]
        found = [*found, *thresholds] if _has_interventions(baseline) else [*thresholds, *found]
        basis += ["Each threshold is for one parameter alone."] * (len(thresholds) > 1)
    if not (model.controls or model.all_scenarios):
        basis.append("The model file names no controls and no scenarios, so it is not known what can be changed.")
    warnings = cautions.of_model(baseline, "action") + cautions.naming(sweep.warnings if sweep else [], ["cost"])
    if baseline.control:
        warnings += [text for text in baseline.control.optimization.warnings if text not in baseline.warnings]
    return Finding("action", found[0], found[1:], basis, warnings) if found else None


def _has_interventions(baseline: Baseline) -> bool:
    """Return whether the model weighs costs, or has a change that helps over time. A scenario may be a mere what-if."""
    model, rows = baseline.model, baseline.comparison.effects if baseline.comparison else []
    main = effects.main_output(model, (row.output for row in rows if row.scenario != BASELINE))
    helps = main in model.time_outputs and any((row.difference or 0) < 0 for row in rows if row.output == main)
    return bool(helps or model.cost_effectiveness or model.optimal_control or _falls_by_itself(baseline))


def _falls_by_itself(baseline: Baseline) -> bool:
    return baseline.r0_at_horizon is not None and baseline.r0_at_horizon < 1 < (baseline.analysis.R0 or 0)


def _choice(baseline: Baseline, sweep: Aggregate | None) -> list[str]:
    """Say which scenario is worth its cost, and how sure that is."""
    if not (question := baseline.model.cost_effectiveness):
        return []
    choice = decisions.choice(question, baseline.analysis.cost_effectiveness)
    certainty = decisions.certainty(question, sweep.of(Acceptability)) if sweep else ""
    return [sentence for sentence in (choice, certainty) if sentence]


def _policy(baseline: Baseline) -> list[str]:
    """Say what the optimal policy achieves, how each control moves in it, and which single control does most."""
    summary = optimal_control.summary(baseline)
    if baseline.control is None or (solved := baseline.control.optimization).objective is None:
        return summary
    best = list(solved.strategies.values())[-1]
    outcome = f"gives the objective {figure(solved.objective)}"
    if solved.objective_without is not None:
        outcome += f", against {figure(solved.objective_without)} without control"
    controls = [symbol(name) for name in best.controls[:_MAX_CONTROLS]] + ["the others"] * (
        len(best.controls) > _MAX_CONTROLS
    )
    courses = [_course(name, best) for name in best.controls[:_MAX_CONTROLS]]
    return [f"Follow the optimal policy for {joined(controls)}. It {outcome}.", " ".join(courses), *summary[1:]]


def _course(name: str, strategy: Strategy) -> str:
    """Describe one control of a policy by its first value, its mean over time and its last value."""
    values = np.array(strategy.policy[name])
    mean, scale = np.average(values, weights=np.diff(strategy.mesh)), np.abs(values).max() or 1.0
    # A value below a hundredth of the largest is an effect of the mesh, at a time when the control tends to 0.
    first, mean, last = (figure(v if abs(v) > 0.01 * scale else 0, 2) for v in (values[0], mean, values[-1]))
    if np.ptp(values) <= 0.01 * scale:
        return f"{symbol(name)} stays at {mean}."
    return f"{symbol(name)} starts at {first}, averages {mean} and ends at {last}."


def _below_one(baseline: Baseline) -> list[str]:
    """Say whether the model's own changes or any scenarios bring R0 below 1, if it begins above 1."""
    under = {name: r0 for name, r0 in baseline.analysis.R0_under.items() if r0 is not None and name != BASELINE}
    without = baseline.analysis.R0 if baseline.r0_at_horizon is None else baseline.r0_at_horizon
    if _falls_by_itself(baseline):
        basis = "At the best fit" if baseline.fit else "At the model's values"
        return [
            f"{basis}, R0 is projected to fall to {near_one(without or 0, 3)} by time {baseline.model.horizon:g} "
            "without any new measure. That value has no interval, so it does not show that nothing more is needed."
        ]
    if not under or without is None or without < 1:
        return []
    if below := [f"{name} ({near_one(r0, 3)})" for name, r0 in sorted(under.items(), key=lambda p: p[1]) if r0 < 1]:
        return [f"The scenarios that bring R0 below 1: {joined(below[:4])}{', among others' * (len(below) > 4)}."]
    return ["No scenario brings R0 below 1."] if None not in baseline.analysis.R0_under.values() else []


def _thresholds(baseline: Baseline, aggregates: Sequence[Aggregate]) -> Iterator[str]:
    """Yield a sentence for each control. Those that can remove the disease come first."""
    analysis, fitted = baseline.analysis, account(baseline, aggregates)
    if analysis.R0 is None:
        return

    def is_useless(name: str) -> bool:
        return not analysis.thresholds[name] or analysis.eradication_thresholds.get(name, 0) is None

    when = f"with the rates of time {baseline.model.start.time:g}, " if baseline.changes_with_time else ""
    for name in sorted(analysis.controls, key=is_useless)[:_MAX_CONTROLS]:
        sentence = f"{capital(when + _advice(baseline, name))}."
        if fitted and analysis.thresholds[name] and (interval := fitted.interval("threshold", name)):
            sentence += f" The 95% interval of the value at which R0 = 1 is {interval}."
        yield sentence.replace("{}", symbol(name))


def _advice(baseline: Baseline, name: str) -> str:
    """Say how far one control must move, or may move. {} stands for its symbol."""
    analysis, parameter = baseline.analysis, baseline.model.parameters[name]
    thresholds, sides, value = analysis.thresholds[name], analysis.controlled_when[name], parameter.value
    is_backward, fold = name in analysis.eradication_thresholds, analysis.eradication_thresholds.get(name)
    control = f"{{}} ({parameter.description})" if parameter.description else "{}"
    now = f"{figure(value)} {parameter.unit}".rstrip()
    if len(thresholds) != 1 or sides[0] is None or (is_backward and fold is None):
        sentence = threshold_sentence(analysis, name, 4)
        sentence += f", but {eradication_sentence(analysis, name, 4)}" if is_backward else ""
        return f"{sentence}. {control} is now {now}"
    side, target = sides[0], thresholds[0] if fold is None else fold
    if (value < target) if side == "below" else (value > target):
        goal = "R0 stays below 1" if fold is None else "the endemic state stays away"
        return f"{goal} while {control}, now {now}, is {side} {figure(target)}"
    if not baseline.model.controls:
        outcome = "R0 would be below 1" if fold is None else "the endemic state would vanish"
        return f"{outcome} if {control}, now {now}, were {side} {figure(target)}"
    move = f"{'lower' if side == 'below' else 'raise'} {control} from {now} to {side} {figure(target)}"
    if fold is None:
        return f"to bring R0 below 1, {move}"
    return f"to remove the endemic state, {move}. R0 crosses 1 at {figure(thresholds[0])}, but R0 < 1 is not enough"
