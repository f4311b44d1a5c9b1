"""Figures of an optimal control problem: the policy, the strategies side by side, and the policy over a sweep."""

from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.optimal_control import Optimization
from tbsweep.inputs.model import Model
from tbsweep.language.expressions import evaluate
from tbsweep.output.figures import style, trajectories
from tbsweep.output.figures.labels import symbol
from tbsweep.output.figures.plot import Plot
from tbsweep.study.aggregate import Aggregate
from tbsweep.sweeps.statistics.over_time import Band


def plots(baseline: Baseline) -> Iterator[Plot]:
    """Yield the figures at the model's own parameter values."""
    if baseline.control is None:
        return
    found = baseline.control.optimization
    if found.objective is not None:
        caption = "The optimal policy. The dotted lines are the limits of each control."
        yield Plot("optimal_policy", "optimal control", caption, partial(policy, found, baseline.model))
    if any(strategy.objective is not None for strategy in found.strategies.values()):
        caption = "The lowest objective that each strategy reaches, and the objective without control."
        yield Plot("strategies", "optimal control", caption, partial(strategies, found, baseline.model))


def sweep_plots(baseline: Baseline, aggregate: Aggregate) -> Iterator[Plot]:
    """Yield the bands of the policy with all the controls, in which each sample has its own optimum."""
    model = baseline.model
    controls = list(model.optimal_control.controls)[: style.MAX_PANELS] if model.optimal_control else []
    bands = [band for band in aggregate.of(Band) if band.series in controls and band.samples]
    if bands := [band for band in bands if band.scenario == model.strategies[-1]]:
        caption = "Each sample's own optimal policy: the median, and bands that contain 50% and 95% of the samples."
        draw = partial(trajectories.uncertainty_bands, bands, model, False)
        yield Plot(f"policy_bands_{aggregate.sweep}", "policy bands", caption, draw)


def policy(found: Optimization, model: Model) -> Figure:
    """Draw each control in a panel: together with all the others, and as a strategy by itself."""
    assert model.optimal_control is not None
    controls, values = model.optimal_control.controls, model.with_definitions(model.values)
    full, several = found.strategies[model.strategies[-1]], len(controls) > 1
    figure, panels = style.panels(min(len(controls), style.MAX_PANELS), top=0.2 * several)
    for axes, (name, control) in zip(panels, controls.items(), strict=False):
        for limit in (control.low, control.high):
            axes.axhline(evaluate(limit, values), color=style.GREY, lw=0.7, ls=":")
        if several and (alone := found.strategies[name]).mesh:
            axes.plot(next(iter(alone.policy.values())), alone.policy[name], color=style.ORANGE, lw=1.2, ls="--")
        axes.plot(next(iter(full.policy.values())), full.policy[name], color=style.BLUE, lw=1.6)
        axes.set(title=symbol(name), xlim=(full.mesh[0], full.mesh[-1]))
    figure.supxlabel(trajectories.time_label(model))
    if several:
        keys = [Line2D([], [], color=style.BLUE, lw=1.6), Line2D([], [], color=style.ORANGE, lw=1.2, ls="--")]
        figure.legend(keys, ["with all controls", "alone"], loc="outside upper center", ncols=2)
    return figure


def strategies(found: Optimization, model: Model) -> Figure:
    """Draw a bar for each strategy that has a solution, from the highest objective to the lowest."""
    bars = [] if found.objective_without is None else [(found.objective_without, "no control", style.GREY)]
    for name, strategy in found.strategies.items():
        if strategy.objective is not None:
            is_full = name == model.strategies[-1]
            label = " + ".join(map(symbol, strategy.controls)) if len(strategy.controls) <= 4 else "all controls"
            bars.append((strategy.objective, label, style.BLUE if is_full else style.SKY))
    objectives, labels, colours = zip(*sorted(bars, reverse=True)[-style.MAX_BARS :], strict=True)
    axes = (figure := style.bar_canvas(len(labels))).subplots()
    drawn = axes.barh(range(len(labels)), objectives, color=colours, height=0.7)
    axes.bar_label(drawn, [style.plain_number(float(f"{value:.5g}")) for value in objectives], padding=3)
    style.label_bars(axes, list(labels))
    style.plain_ticks(axes.xaxis)
    axes.margins(x=0.18)
    axes.set_xlabel("Objective")
    return figure
