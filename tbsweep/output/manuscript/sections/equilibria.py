"""The sections on the equilibria: their formulas, their local stability, their bifurcations and their Jacobians."""

from collections import Counter
from dataclasses import replace

from tbsweep.analysis import levels
from tbsweep.analysis.continuation import Bifurcation
from tbsweep.derive.printed import Linearization
from tbsweep.output.manuscript.draft import Draft, Paragraphs, table_reference
from tbsweep.output.manuscript.prose import R0, sentence
from tbsweep.output.manuscript.sections import theorems
from tbsweep.output.report import reproduction, sentences, worked_derivation

_MAX_LENGTH = 1500  # A characteristic function with more characters would fill over half a page.


def section(draft: Draft) -> Paragraphs:
    """Yield the formulas of the endemic states, and the equilibria at the model's values with their stability."""
    analysis, derivation = draft.analysis, draft.baseline.derivation
    if not derivation or not analysis.equilibria:
        return
    if derivation.endemic:
        printed = reproduction.printed(draft.baseline)
        if printed.whole or (printed.steps and printed.steps.R0):  # The section before has given R0.
            derivation = replace(derivation, endemic=[replace(state, r0={}) for state in derivation.endemic])
        yield from draft.blocks(worked_derivation.endemic_blocks(draft.baseline, derivation))
        yield r"\subsection{Local stability}"
    kinds = {"disease_free": "The disease-free state", "endemic": "The endemic state"}
    verdicts = []
    for label, found in zip(_labels(draft), analysis.equilibria, strict=True):
        subject = f"Endemic state {label[-1]}" if len(label) > 1 and found.kind == "endemic" else kinds[found.kind]
        stability = {"stable": "locally asymptotically stable", None: "of unknown stability"}
        verdicts.append(f"{subject} is {stability.get(found.stability, found.stability)}.")
    verdicts += filter(None, [sentence(sentences.not_at_rest(analysis))])
    complete = (
        "It holds every endemic state in which no compartment is negative."
        if analysis.exhaustive
        else "The endemic states come from a numerical search, which may miss some."
    )
    yield (
        f"{table_reference('equilibria')} lists the equilibria at these parameter values. {complete} Their stability "
        f"was decided by the criterion of Bellman and Cooke{draft.cite('bellman1963')}. {' '.join(verdicts)}"
    )
    yield _outputs(draft)
    yield _table(draft)
    yield from draft.figures("the long-run state by level", "state", "outputs")
    yield from _critical_delays(draft)


def _labels(draft: Draft) -> list[tuple[str, ...]]:
    """Name each equilibrium by its kind, and by its number if there are several of that kind."""
    kinds, seen = [found.kind for found in draft.analysis.equilibria], Counter[str]()
    labels: list[tuple[str, ...]] = []
    for kind in kinds:
        seen[kind] += 1
        labels.append((kind, str(seen[kind])) if kinds.count(kind) > 1 else (kind,))
    return labels


def _outputs(draft: Draft) -> str:
    model, analysis = draft.model, draft.analysis
    names = [name for name in levels.without_levels(model, model.outputs) if name not in model.time_outputs]
    if analysis.outputs_at is None or not names:
        return ""
    values = (f"{draft.symbol(name)} is {draft.number(analysis.outputs[name], 'output', name)}" for name in names)
    return f"{sentences.outputs_state(analysis)}, {sentences.joined(values)}."


def _table(draft: Draft) -> str:
    found, labels = draft.analysis.equilibria, _labels(draft)
    states = [levels.totals(draft.model, equilibrium.state) for equilibrium in found]
    rows = []
    for name in states[0]:
        values = zip(labels, (state[name] for state in states), strict=True)
        cells = ["grows" if x is None else draft.number(x, *label, "state", name, digits=5) for label, x in values]
        rows.append([draft.symbol(name), *cells])
    pairs = list(zip(labels, found, strict=True))
    rows.append([r"\midrule Stability", *(draft.macro(e.stability or "--", *label, "stability") for label, e in pairs)])
    rows.append(["Largest real part", *(draft.number(e.max_real_eigenvalue, *label, "root") for label, e in pairs)])
    caption = "The equilibria, with the largest real part of a root of the characteristic equation."
    caption += " Each compartment is summed over its levels." * bool(draft.model.strata)
    caption += " The compartments are proportions of the population." * draft.analysis.in_shares
    head = ["", *(" ".join(label).replace("_", "-").capitalize() for label in labels)]
    return draft.table("equilibria", caption, "l" + "r" * len(found), head, rows)


def _critical_delays(draft: Draft) -> Paragraphs:
    if not draft.baseline.delay_scans:
        return
    yield r"\subsection{Critical delays}"
    for scan in draft.baseline.delay_scans:
        name, symbol = scan.parameter, draft.symbol(scan.parameter)
        searched = f"With {symbol} from {draft.interval(scan.low, scan.high, 'delay', name)}"
        changes = []
        for k, found in enumerate(scan.critical, 1):
            change = f"becomes {found.becomes} as {symbol} passes {draft.number(found.value, 'delay', name, str(k))}"
            if found.period:
                change += (
                    f" (a Hopf bifurcation of period {draft.number(found.period, 'delay', name, str(k), 'period')})"
                )
            changes.append(change)
        if changes:
            yield f"{searched}, an endemic state {sentences.joined(changes)}."
        else:
            yield f"{searched}, no endemic state was found to change its stability."
    yield from draft.figures("the effect of the delays", "delays")


def bifurcations(draft: Draft) -> Paragraphs:
    """Yield the direction of the bifurcation at R0 = 1, the other bifurcations, and the critical value."""
    analysis, points = draft.analysis, draft.baseline.branch_points
    if not points:
        return
    if analysis.bifurcation:
        yield (
            f"By centre manifold theory{draft.cite('castillochavez2004')}, the bifurcation at $\\mathcal{{R}}_0 = 1$ "
            f"is {analysis.bifurcation} as {draft.symbol(analysis.controls[0])} varies."
        )
        yield from theorems.local_argument(draft, "centre_manifold")
    seen, rows = Counter[tuple[str, str]](), []
    for point in points:
        seen[point.parameter, point.kind] += 1
        key = ("bifurcation", point.parameter, point.kind, str(seen[point.parameter, point.kind]))
        kind = f"{point.direction or ''} {point.kind.replace('hopf', 'Hopf')}".strip()
        rows.append(
            [draft.symbol(point.parameter), kind, draft.number(point.value, *key), draft.number(point.R0, *key, "R0")]
        )
    yield f"{table_reference('bifurcations')} lists the bifurcations that were found along each control."
    yield from _backward(draft, points)
    yield from draft.figures("how the equilibria depend on the controls", "bifurcations")
    caption = "The bifurcations along each control, with the other parameters at their values."
    yield draft.table("bifurcations", caption, "llrr", ["Control", "Kind", "Value", R0], rows)


def _backward(draft: Draft, points: list[Bifurcation]) -> Paragraphs:
    for name, value in draft.analysis.eradication_thresholds.items():
        symbol = draft.symbol(name)
        opening = f"As {symbol} varies, an endemic state exists also where {R0} is below 1"
        if value is None:
            yield f"{opening}, and no value of {symbol} alone removes it."
            continue
        words = f"{opening}, until {symbol} reaches {draft.number(value, 'eradication', name)}."
        folds = (
            p.R0
            for p in points
            if (p.parameter, p.kind) == (name, "fold") and abs(p.value - value) <= 1e-6 * abs(value)
        )
        if (critical := next(folds, None)) is not None:
            words += f" There {R0} has the critical value $\\mathcal{{R}}_c = {draft.number(critical, 'Rc', name)}$."
        yield words
    yield from draft.blocks(reproduction.critical_blocks(draft.baseline))


def linearizations(draft: Draft) -> Paragraphs:
    """Yield the Jacobians and the characteristic equations."""
    if derivation := draft.baseline.derivation:
        short = {kind: _shortened(found) for kind, found in derivation.linearizations.items()}
        blocks = worked_derivation.jacobian_blocks(draft.baseline, replace(derivation, linearizations=short))
        yield from draft.blocks(blocks)
    if conditions := list(theorems.local_argument(draft, "routh_hurwitz")):
        yield r"\subsection{The Routh--Hurwitz conditions}"
        yield from conditions


def _shortened(found: Linearization) -> Linearization:
    coefficients = found.characteristic.coefficients.values() if found.characteristic else ()
    return found if sum(len(str(c)) for c in coefficients) <= _MAX_LENGTH else replace(found, characteristic=None)
