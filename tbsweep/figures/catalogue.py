"""Every figure of a model. A module with figures has one line here."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from tbsweep.analysis.baseline import Baseline
from tbsweep.figures import dynamics, flow_diagram, of_sweeps, thresholds
from tbsweep.figures.captions import CAPTIONS
from tbsweep.figures.plot import Plot


def model_plots(baseline: Baseline) -> Iterator[Plot]:
    model, caption = baseline.model, "Who moves where, with the rate for each person. Infected compartments are shaded."
    draw = partial(
        flow_diagram.flow_diagram, list(model.equations), model.infected, list(map(list, baseline.formulas.flows))
    )
    yield Plot("flow_diagram", "equations", caption, draw)
    yield from thresholds.plots(baseline)
    yield from dynamics.plots(baseline)


def sweep_plots(baseline: Baseline, aggregates: list[Any]) -> Iterator[Plot]:
    local = {name: math.nan if index is None else index for name, index in baseline.analysis.sensitivity.items()}
    for kind, subject, figure in of_sweeps.sweep_figures(aggregates, local):
        place = "convergence" if kind == "convergence" else "sweeps"
        yield Plot(f"{kind}_{subject}" if subject else kind, place, CAPTIONS[kind], partial(lambda f: f, figure))
