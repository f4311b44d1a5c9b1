"""The figures of a cost-effectiveness analysis: the frontier, the plane, and the acceptability curves with the EVPI."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.cost_effectiveness import Row
from tbsweep.model.cost_effectiveness import CostEffectiveness
from tbsweep.output.figures import style
from tbsweep.output.figures.labels import text
from tbsweep.output.figures.plot import Plot
from tbsweep.study.aggregate import Aggregate
from tbsweep.sweeps.statistics.decisions import Acceptability, PlanePoints

_PLACE = "cost-effectiveness"
_MARKERS = {"frontier": "o", "extendedly_dominated": "s", "dominated": "X"}


def plots(baseline: Baseline) -> Iterator[Plot]:
    """Yield the frontier at the model's own values."""
    question, rows = baseline.model.cost_effectiveness, baseline.analysis.cost_effectiveness
    if question and len(known := [row for row in rows if row["standing"]]) > 1:
        caption = (
            "The efficiency frontier. The slope of each line is an ICER. A cross is a dominated scenario, and a square "
            "is one that is dominated by a mixture of two others."
        )
        yield Plot("cost_effectiveness", _PLACE, caption, partial(_frontier, known, question, _colours(baseline)))


def sweep_plots(baseline: Baseline, aggregate: Aggregate) -> Iterator[Plot]:
    """Yield the cost-effectiveness plane and the acceptability curves of one sweep."""
    question, colours = baseline.model.cost_effectiveness, _colours(baseline)
    if question and (clouds := aggregate.of(PlanePoints)):
        caption = (
            "The cost-effectiveness plane. Each point is one sample. Points below the dashed line are worth their cost."
        )
        caption = caption if question.willingness_to_pay else caption.rpartition(" Points")[0]
        yield Plot(f"plane_{aggregate.sweep}", _PLACE, caption, partial(_plane, clouds, question, colours))
    if question and len({row.willingness_to_pay for row in aggregate.of(Acceptability)}) > 1:
        caption = (
            "Top: the probability that each scenario has the highest net benefit. The line is thick where the scenario "
            "is the best choice on average. Bottom: the expected value of perfect information (EVPI)."
        )
        draw = partial(_acceptability, aggregate.of(Acceptability), question, colours)
        yield Plot(f"acceptability_{aggregate.sweep}", _PLACE, caption, draw)


def _colours(baseline: Baseline) -> dict[str, str]:
    """Give each scenario one colour in all these figures. The baseline is black."""
    return {"baseline": style.BLACK} | dict(zip(baseline.model.columns.scenarios, cycle(style.COLOURS[:-1])))


def _health(question: CostEffectiveness) -> str:
    return f"{text(question.effect)} {'gained' if question.effect_kind == 'benefit' else 'averted'}"


def _plane_axes(question: CostEffectiveness, against: str) -> tuple[Figure, Axes]:
    figure = style.canvas(6.6, 3.6)
    axes = figure.add_subplot()
    axes.set(xlabel=f"{_health(question)}, against {text(against)}", ylabel=f"Extra {text(question.cost)}")
    axes.axhline(0, color=style.PALE_GREY, zorder=0)
    axes.axvline(0, color=style.PALE_GREY, zorder=0)
    axes.locator_params(nbins=5)
    style.plain_ticks(axes.xaxis)
    style.plain_ticks(axes.yaxis)
    return figure, axes


def _frontier(rows: list[Row], question: CostEffectiveness, colours: dict[str, str]) -> Figure:
    reference = next((row for row in rows if row["scenario"] == "baseline"), rows[0])
    figure, axes = _plane_axes(question, reference["scenario"])

    def point(row: Row) -> tuple[float, float]:
        kind = question.effect_kind
        return question.sign * (row[kind] - reference[kind]), row["cost"] - reference["cost"]

    axes.plot(*zip(*(point(row) for row in rows if row["standing"] == "frontier"), strict=True), color=style.GREY)
    for row in rows:
        name = row["scenario"]
        axes.plot(*point(row), _MARKERS[row["standing"]], color=colours[name], markersize=7, label=text(name))
    figure.legend(loc="outside right upper")
    return figure


def _plane(clouds: list[PlanePoints], question: CostEffectiveness, colours: dict[str, str]) -> Figure:
    figure, axes = _plane_axes(question, clouds[0].against)
    for cloud in clouds:
        name = cloud.scenario
        axes.scatter(cloud.health, cloud.cost, s=6, color=colours[name], alpha=0.6, linewidths=0, label=text(name))
    if question.willingness_to_pay:
        axes.axline((0, 0), slope=question.willingness_to_pay, color=style.BLACK, linestyle="--", linewidth=0.8)
    figure.legend(loc="outside right upper", markerscale=2.5)
    return figure


def _acceptability(rows: list[Acceptability], question: CostEffectiveness, colours: dict[str, str]) -> Figure:
    figure = style.canvas(6.6, 4.4)
    curves, value = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    for name in dict.fromkeys(row.scenario for row in rows):
        own = [row for row in rows if row.scenario == name]
        prices = [row.willingness_to_pay for row in own]
        curves.plot(prices, [row.probability for row in own], color=colours[name], label=text(name))
        best = [row.probability if row.is_best else float("nan") for row in own]
        curves.plot(prices, best, color=colours[name], linewidth=3)
    value.plot(prices, [row.evpi for row in own], color=style.BLACK)
    curves.set(ylabel="Probability of being best", ylim=(-0.02, 1.02))
    value.set(xlabel=f"Willingness to pay for a unit of {_health(question)}", ylabel="EVPI", xlim=(0, prices[-1]))
    if stated := question.willingness_to_pay:
        for axes in (curves, value):
            axes.axvline(stated, color=style.GREY, linestyle="--", linewidth=0.8)
        if prices[-1] > 5 * stated:  # A linear axis would squeeze the part that matters most.
            value.set_xscale("symlog", linthresh=stated)
            value.set_xticks([tick for k in (0, 0.5, 1, 3, 10, 30, 100, 1000) if (tick := k * stated) <= prices[-1]])
            value.set_xlabel(f"{value.get_xlabel()} (log scale above {style.plain_number(stated)})")
    style.plain_ticks(value.xaxis)
    style.plain_ticks(value.yaxis)
    figure.legend(loc="outside right upper")
    return figure
