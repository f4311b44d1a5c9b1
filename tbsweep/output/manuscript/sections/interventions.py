"""The sections on what can be done: optimal control, the scenarios over time, and their cost-effectiveness."""

from collections.abc import Sequence

from tbsweep.analysis import levels
from tbsweep.analysis.cost_effectiveness import Row, best_scenario
from tbsweep.model.cost_effectiveness import CostEffectiveness
from tbsweep.model.simulation import BASELINE
from tbsweep.output.manuscript import mathematics, prose
from tbsweep.output.manuscript.draft import Draft, Paragraphs, table_reference
from tbsweep.output.manuscript.sections.model import written
from tbsweep.output.report import decisions, effects, sentences
from tbsweep.output.report import optimal_control as control_text
from tbsweep.sweeps.statistics.decisions import Acceptability
from tbsweep.sweeps.statistics.over_time import SweptEffect


def optimal_control(draft: Draft) -> Paragraphs:
    """Yield the problem, its optimality system, and the optimum of each strategy."""
    if not (control := draft.baseline.control):
        return
    found = control.optimization
    yield from draft.blocks(control_text.problem_blocks(draft.baseline))
    if control.system:
        yield f"The necessary conditions follow from the principle of Pontryagin{draft.cite('pontryagin1962')}."
    yield draft.included("optimality-system", draft.blocks(control_text.system_blocks(draft.baseline)))
    yield r"\subsection{Numerical solution}"
    limits = f"The limits of the controls were treated as by Tassa and others{draft.cite('tassa2014')}."
    yield f"{prose.sentence(control_text.METHOD)} {limits}"
    rows = [["no control", draft.number(found.objective_without, "objective", BASELINE, digits=5), "", ""]]
    for name, strategy in found.strategies.items():
        objective, without = strategy.objective, found.objective_without
        saving = None if objective is None or without is None else without - objective
        numbers = [draft.number(objective, "objective", name, digits=5), draft.number(saving, "saving", name)]
        binding = [f"binding: {c.constraint}" for c in strategy.constraints if c.active]
        note = strategy.status.replace("_", " ") if objective is None else "; ".join(binding)
        rows.append([", ".join(map(draft.symbol, strategy.controls)), *numbers, prose.text(note)])
    outcome = "No optimal policy was found with all the controls."
    if found.objective is not None:
        outcome = f"With all the controls, the best policy that was found has the objective {rows[-1][1]}"
        outcome += "." if found.objective_without is None else f", against {rows[0][1]} with none."
    yield f"{outcome} {table_reference('strategies')} compares the strategies."
    yield from draft.figures("the optimal policies", "optimal control", "policy bands")
    caption = "The optimum of each strategy. The controls that a strategy leaves out keep their own values."
    yield draft.table("strategies", caption, "prrp", ["Controls", "Objective", "Saving", "Note"], rows)


def simulations(draft: Draft) -> Paragraphs:
    """Yield the trajectories, and the definitions and effects of the scenarios."""
    baseline, model = draft.baseline, draft.model
    compared = bool(baseline.comparison and baseline.comparison.trajectories)
    figures = list(
        draft.figures("the simulations", *(("series", "bands", "indices over time") if compared else ("course",)))
    )
    if not figures and not baseline.comparison:
        return
    state = "the stable endemic state" if model.start.state == "endemic" else "the initial state"
    origin = f" from {state}" if model.initial or model.start.state == "endemic" else ""
    yield (
        f"The equations were integrated by the Rosenbrock method Rodas5P{draft.cite('steinebach2023')}, starting"
        f"{origin} at $t = {draft.number(model.start.time, 'start', digits=6)}$."
    )
    notes = baseline.comparison.notes if baseline.comparison else [baseline.trajectory.note]
    yield draft.macro(prose.sentence(" ".join(notes)), "simulation", "notes") if any(notes) else ""
    for name, changes in model.scenarios.items():
        if pairs := written(model, f"scenarios.{name}", changes):
            replaced = (f"{mathematics.inline(left)} by {mathematics.inline(right)}" for left, right in pairs)
            yield f"The scenario {prose.text(name)} replaces {sentences.joined(replaced)}."
    yield from _effects(draft)
    yield from figures


def _effects(draft: Draft) -> Paragraphs:
    baseline, model = draft.baseline, draft.model
    if not baseline.comparison:
        return
    sweep = effects.quoted_sweep(baseline, draft.aggregates)
    swept = {(row.output, row.scenario): row for row in sweep.of(SweptEffect)} if sweep else {}
    outputs = set(levels.without_levels(model, [row.output for row in baseline.comparison.effects]))
    rows = []
    for row in (row for row in baseline.comparison.effects if row.output in outputs):
        key, is_changed = ("scenario", row.scenario, row.output), row.scenario != BASELINE
        spread = swept.get((row.output, row.scenario)) or SweptEffect(row.scenario, row.output)
        is_contrast = row.output in model.outputs and model.outputs[row.output].holds("under")
        cells = ["" if is_changed else draft.output(row.output)]
        cells.append(prose.text(row.scenario) if model.all_scenarios and not is_contrast else "")
        cells += [draft.number(row.value, *key), draft.interval(spread.q025, spread.q975, *key)]
        change = draft.number(row.difference, *key, "change")
        interval = draft.interval(spread.difference_q025, spread.difference_q975, *key, "change")
        rows.append([*cells, *([change, interval] if is_changed else ["", ""])])
    said = draft.macro(prose.sentence(" ".join(effects.opening(baseline, draft.aggregates))), "effects")
    yield f"{table_reference('scenarios')} gives the results. {said}"
    caption = f"The results at {'the best fit' if baseline.fit else 'the given parameter values'}."
    if sweep:
        caption += f" The intervals hold the central 95\\% of the sweep {prose.text(sweep.sweep)}."
    if model.all_scenarios and model.horizon is not None:
        horizon = draft.number(model.horizon, "horizon", digits=6)
        caption += f" For {prose.R0} and the equilibria, every rate is held at $t = {horizon}$."
    head = ["", "Scenario", "Value", "95\\% interval", "Change", "95\\% interval"]
    yield draft.table("scenarios", caption, "llrrrr", head, rows)


def cost_effectiveness(draft: Draft) -> Paragraphs:
    """Yield the incremental analysis at the model's values, and the certainty of its result over a sweep."""
    if not (question := draft.model.cost_effectiveness):
        return
    rows, unit = draft.analysis.cost_effectiveness, prose.text(decisions.unit_of_health(question))
    yield (
        f"{table_reference('cost-effectiveness')} orders the scenarios by cost. A scenario is dominated if another "
        "costs no more and gives at least as much health. It is extendedly dominated if a mixture of two others does. "
        f"The incremental cost-effectiveness ratio (ICER) is the extra cost for each {unit}, against the previous "
        "scenario on the frontier."
    )
    price = question.willingness_to_pay
    if price is not None and (best := best_scenario(rows, price)):
        yield (
            f"At a willingness to pay of {draft.number(price, 'willingness_to_pay')}, the scenario with the highest "
            f"net benefit is {prose.text(best['scenario'])}."
        )
    sweep = effects.quoted_sweep(draft.baseline, draft.aggregates)
    for row in sweep.of(Acceptability) if sweep else ():
        if sweep and row.is_best and row.willingness_to_pay == price:
            yield (
                f"Over the sweep {prose.text(sweep.sweep)}, {prose.text(row.scenario)} has the highest mean net "
                f"benefit, and is the best in {draft.percent(row.probability, 'acceptability', row.scenario)} of the "
                f"samples{draft.cite('fenwick2001')}. The expected value of perfect information is "
                f"{draft.number(row.evpi, 'evpi', digits=3)}."
            )
    yield from draft.figures("the costs against the effects", "cost-effectiveness")
    yield _incremental_table(draft, question, rows)


def _incremental_table(draft: Draft, question: CostEffectiveness, rows: Sequence[Row]) -> str:
    cells = []
    for row in rows:
        name, standing = row["scenario"], (row["standing"] or "not computed").replace("_", " ")
        totals = [draft.number(row[field], field, name) for field in ("cost", question.effect_kind)]
        cells.append([prose.text(name), *totals, standing, draft.number(row["icer"], "icer", name)])
    head = ["Scenario", draft.symbol(question.cost), draft.symbol(question.effect), "Standing", "ICER"]
    return draft.table("cost-effectiveness", "The scenarios, by rising cost.", "prrlr", head, cells)
