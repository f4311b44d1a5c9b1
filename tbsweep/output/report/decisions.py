"""Put the result of a cost-effectiveness analysis into sentences, for the terminal and the report."""

from collections.abc import Sequence

from tbsweep.analysis.cost_effectiveness import Row, best_scenario
from tbsweep.model.cost_effectiveness import CostEffectiveness
from tbsweep.output.report.sentences import figure
from tbsweep.sweeps.statistics.decisions import Acceptability


def unit_of_health(question: CostEffectiveness) -> str:
    """Return words such as "unit of dalys averted"."""
    return f"unit of {question.effect} {'gained' if question.effect_kind == 'benefit' else 'averted'}"


def choice(question: CostEffectiveness, rows: list[Row]) -> str:
    """Say which scenario is best at the stated willingness to pay, or else which are on the frontier."""
    price = question.willingness_to_pay
    if price is None or not (best := best_scenario(rows, price)):
        frontier = ", ".join(row["scenario"] for row in rows if row["standing"] == "frontier")
        return f"On the efficiency frontier, by rising cost: {frontier}." if frontier else ""
    icer = f" Its ICER is {figure(best['icer'])}." if best["icer"] is not None else " It is also the cheapest."
    condition = f"At a willingness to pay of {figure(price)} for a {unit_of_health(question)}"
    return f"{condition}, the best choice is {best['scenario']}.{icer}"


def certainty(question: CostEffectiveness, rows: Sequence[Acceptability]) -> str:
    """Say which scenario is best on average over a sweep at the stated willingness to pay, and how sure that is."""
    for row in rows:
        if row.is_best and row.willingness_to_pay == question.willingness_to_pay:
            return (
                f"Over the samples, {row.scenario} has the highest mean net benefit, and it is the best in "
                f"{row.probability:.0%} of them. Knowing the parameters exactly is worth {figure(row.evpi, 3)}."
            )
    return ""
