"""Every figure of a model. A module with figures has one line here."""

from collections.abc import Iterator
from functools import partial

from tbsweep.analysis.baseline import Baseline
from tbsweep.figures import by_level, delays, dynamics, flow_diagram, of_sweeps, scenarios, seasons, thresholds
from tbsweep.figures.plot import Plot
from tbsweep.study.aggregate import Aggregate


def model_plots(baseline: Baseline) -> Iterator[Plot]:
    model, caption = baseline.model, "Who moves where, with the rate for each person. Infected compartments are shaded."
    draw = partial(
        flow_diagram.flow_diagram, list(model.equations), model.infected, list(map(list, baseline.formulas.flows))
    )
    yield Plot("flow_diagram", "equations", caption, draw)
    yield from thresholds.plots(baseline)
    yield from dynamics.plots(baseline)
    yield from by_level.plots(baseline)
    yield from delays.plots(baseline)
    yield from seasons.plots(baseline)
    yield from scenarios.plots(baseline)


def sweep_plots(baseline: Baseline, aggregates: list[Aggregate]) -> Iterator[Plot]:
    yield from of_sweeps.sweep_plots(baseline, aggregates)
    yield from scenarios.sweep_plots(baseline, aggregates)
