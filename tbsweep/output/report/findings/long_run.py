"""Whether the disease persists: the stable states, what is proved about them, and the outputs there."""

from collections.abc import Iterator, Mapping, Sequence

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.levels import without_levels
from tbsweep.analysis.point import Analysis
from tbsweep.model.negligible import NEGLIGIBLE
from tbsweep.model.theorems import Theorem
from tbsweep.output.report import effects, sentences
from tbsweep.output.report.findings.finding import Finding, symbol
from tbsweep.output.report.sentences import AT_THRESHOLD, figure
from tbsweep.study.aggregate import Aggregate

_MAX_OUTPUTS = 4
_UNKNOWN = "The analysis cannot tell."


def finding(baseline: Baseline, aggregates: Sequence[Aggregate]) -> Finding:
    """Say what happens in the long run without any scenario."""
    analysis, model = baseline.analysis, baseline.model
    theorems = {key: found for key, found in baseline.theory.theorems.items() if found} if baseline.theory else {}
    answer = _answer_by_theorems(analysis, theorems) or _answer(analysis)
    details = [sentences.outlook(analysis), *_global_stability(analysis, theorems), *_critical_values(analysis)]
    if analysis.growth_rate is not None:
        details.append(sentences.growth_sentence(analysis, model.time_unit))
    details += _outputs(baseline)
    if baseline.changes_with_time:
        start = f"With the rates of time {model.start.time:g}"
        details[0] = f"{start}: {sentences.lower_first(details[0])}"
        answer = _answer_at_horizon(baseline) or f"{start}: {sentences.lower_first(answer)}"
    elif analysis.regime == "endemic" and (analysis.R0 or 0) > 1:
        del details[0]  # The outlook would only repeat the answer.
    if not model.all_scenarios:  # With scenarios, the outputs over time belong to the question what should be done.
        details += effects.opening(baseline, aggregates)[:-1]
    warnings = []
    if _is(theorems, "positivity", "refuted"):
        warnings.append(f"A compartment can become negative: from some start, {theorems['positivity'].reason}.")
    return Finding("long_run", answer, details, cautions=warnings)


def _is(theorems: Mapping[str, Theorem], key: str, verdict: str) -> bool:
    return key in theorems and theorems[key].verdict == verdict


def _answer_by_theorems(analysis: Analysis, theorems: Mapping[str, Theorem]) -> str:
    """Answer if a theorem says more than the local stability of the equilibria does, and otherwise return ""."""
    if _is(theorems, "endemic_global", "proved"):
        return "Yes, it stays endemic. This is proved."
    if _is(theorems, "disease_free_global", "proved"):
        return "No, it dies out. This is proved."
    if analysis.regime == "disease_free" and _is(theorems, "disease_free_global", "refuted"):
        return "Not from a few cases. But some starts do not lead to the disease-free state."
    return ""


def _global_stability(analysis: Analysis, theorems: Mapping[str, Theorem]) -> Iterator[str]:
    """Say whether the one stable state is reached from every start, and how far that is proved."""
    for key, regime in (("endemic_global", "endemic"), ("disease_free_global", "disease_free")):
        state = f"The {regime.replace('_', '-')} state"
        if _is(theorems, key, "proved"):
            condition = " with R0 < 1" * ("R0 < 1" in theorems[key].assumptions)
            condition += ", under the assumptions in Theorems" * bool(set(theorems[key].assumptions) - {"R0 < 1"})
            yield f"{state} is reached from every positive start: {theorems[key].summary}{condition}."
        elif analysis.regime == regime and _is(theorems, key, "refuted"):
            yield f"{state} is not reached from every start: {theorems[key].reason}."
        elif analysis.regime == regime and key in theorems:
            yield f"{state} is reached from nearby starts. It is not proved that every start leads to it."


def _answer(analysis: Analysis) -> str:
    """Answer in a few words. "No" needs more than R0 < 1, since an endemic state can be stable below the threshold."""
    r0, regime = analysis.R0, analysis.regime
    endemic = [state for state in analysis.equilibria if state.kind == "endemic"]
    stable_endemic = sum(state.stability == "stable" for state in endemic)
    has_stable_free = any(state.stability == "stable" and state.kind != "endemic" for state in analysis.equilibria)
    # With one-way moves, the regime counts the equilibrium at their end, which is not the listed disease-free state.
    can_die_out = (has_stable_free and regime != "endemic") or (regime == "multistable" and stable_endemic == 1)
    if stable_endemic and can_die_out:
        return "That depends on the start: it persists if it is already common."
    if stable_endemic:
        return "It can: an endemic state is stable." if r0 is None else "Yes, it stays endemic."
    if r0 is None or abs(r0 - 1) < AT_THRESHOLD or analysis.outbreak_below_threshold:
        return _UNKNOWN
    if analysis.R0_time_averaged is not None:  # The long-run cycles of a seasonal model are not computed.
        return "It can invade, since R0 > 1." if r0 > 1 else "Not from a few cases, since R0 < 1."
    if r0 < 1 and regime == "disease_free":
        return "No, it dies out." if analysis.exhaustive and not endemic else "No stable endemic state was found."
    if r0 < 1:
        return _UNKNOWN
    if endemic and regime == "no_stable_state":
        return "Yes, but it does not settle."
    if analysis.exhaustive and not endemic:
        return "It spreads at first, but it has no endemic state."
    return "It spreads at first. No stable endemic state was found."


def _answer_at_horizon(baseline: Baseline) -> str:
    """Answer for a model whose rates change so much that R0 ends on the other side of 1, and otherwise return ""."""
    first, last, horizon = baseline.analysis.R0, baseline.r0_at_horizon, baseline.model.horizon
    if first is None or last is None or (first > 1) == (last > 1):
        return ""
    when = f"By time {horizon:g}{' the best fit of' * bool(baseline.fit)} R0 has"
    if last > 1:
        return f"{when} risen above 1, so the disease can invade."
    return f"Perhaps. {when} fallen below 1, but a disease that is already common may still last."


def _critical_values(analysis: Analysis) -> Iterator[str]:
    """Yield the critical value of a backward bifurcation, and the delays at which the stability changes."""
    if analysis.bifurcation == "backward":
        yield "The bifurcation at R0 = 1 is backward, so R0 < 1 does not always remove the disease."
    for name, values in analysis.critical_delays.items():
        if values:
            yield f"The endemic state changes its stability at the delay {symbol(name)} = {figure(values[0])}."


def _outputs(baseline: Baseline) -> list[str]:
    """Give the first outputs at the long-run state."""
    analysis, model = baseline.analysis, baseline.model
    names = [name for name in without_levels(model, model.outputs) if name not in model.time_outputs]
    values = {name: value for name in names if (value := analysis.outputs.get(name)) is not None}
    if not values or analysis.outputs_at is None:
        return []
    shown = [f"{name} = {figure(value if abs(value) >= NEGLIGIBLE else 0)}" for name, value in values.items()]
    return [f"{sentences.outputs_state(analysis)}: {', '.join(shown[:_MAX_OUTPUTS])}."]
