"""Every figure of a model. A module with figures has one line here."""

from collections.abc import Iterator

from tbsweep.analysis.baseline import Baseline
from tbsweep.figures import by_level, delays, dynamics, flow_diagram, of_sweeps, scenarios, seasons, thresholds
from tbsweep.figures.plot import Plot
from tbsweep.study.aggregate import Aggregate


def model_plots(baseline: Baseline) -> Iterator[Plot]:
    yield from flow_diagram.plots(baseline)
    yield from thresholds.plots(baseline)
    yield from dynamics.plots(baseline)
    yield from by_level.plots(baseline)
    yield from delays.plots(baseline)
    yield from seasons.plots(baseline)
    yield from scenarios.plots(baseline)


def sweep_plots(baseline: Baseline, aggregates: list[Aggregate]) -> Iterator[Plot]:
    yield from of_sweeps.sweep_plots(baseline, aggregates)
    yield from scenarios.sweep_plots(baseline, aggregates)
