"""The list of all the figures of a model, in the order in which the report shows them.

Each module of figures has a function `plots` that yields a `Plot` for every figure that the results allow. The figures
that belong to one kind of model come from the module of that name.
"""

from collections.abc import Iterator

from tbsweep.analysis.baseline import Baseline
from tbsweep.output.figures import (
    autonomous,
    by_level,
    cost_effectiveness,
    delayed,
    equilibria,
    flow_diagram,
    optimal_control,
    periodic,
    sweeps,
    thresholds,
    trajectories,
)
from tbsweep.output.figures.plot import Plot
from tbsweep.study.aggregate import Aggregate

# Each of these modules has `plots(baseline)`, and `ALLOWS_LOG_TIME`, which says whether a time axis may be logarithmic.
_KINDS = {"autonomous": autonomous, "delayed": delayed, "periodic": periodic}


def model_plots(baseline: Baseline) -> Iterator[Plot]:
    """Yield the figures of a model at its baseline parameter values. They need no sweep."""
    if baseline.no_fit:
        return
    kind = _KINDS[baseline.kind]
    for module in (flow_diagram, thresholds, kind, equilibria, by_level, optimal_control, cost_effectiveness):
        yield from module.plots(baseline)
    yield from trajectories.plots(baseline, allow_log_time=kind.ALLOWS_LOG_TIME)


def sweep_plots(baseline: Baseline, aggregates: list[Aggregate]) -> Iterator[Plot]:
    """Yield the figures of a model's sweeps, given the summary statistics (the aggregate) of each sweep."""
    if baseline.no_fit:
        return
    if baseline.fit:
        from tbsweep.output.figures import fits  # It imports SciPy, which no other figure needs.

        yield from fits.plots(baseline, aggregates)
    yield from sweeps.plots(baseline, aggregates, allow_log_time=_KINDS[baseline.kind].ALLOWS_LOG_TIME)
