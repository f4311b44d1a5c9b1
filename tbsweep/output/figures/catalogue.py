"""Every figure of a model. A module with figures has one line here."""

from collections.abc import Iterator

from tbsweep.analysis.baseline import Baseline
from tbsweep.output.figures import by_level, delayed, dynamics, flow_diagram, of_sweeps, periodic, scenarios, thresholds
from tbsweep.output.figures.plot import Plot
from tbsweep.study.aggregate import Aggregate


def model_plots(baseline: Baseline) -> Iterator[Plot]:
    yield from flow_diagram.plots(baseline)
    yield from thresholds.plots(baseline)
    yield from dynamics.plots(baseline)
    yield from by_level.plots(baseline)
    yield from delayed.plots(baseline)
    yield from periodic.plots(baseline)
    yield from scenarios.plots(baseline)


def sweep_plots(baseline: Baseline, aggregates: list[Aggregate]) -> Iterator[Plot]:
    yield from of_sweeps.sweep_plots(baseline, aggregates)
    yield from scenarios.sweep_plots(baseline, aggregates)
