"""Which figures a model's baseline gets."""

from collections.abc import Iterator

import numpy as np

from tbsweep.figures import dynamics, thresholds
from tbsweep.figures.flow_diagram import flow_diagram
from tbsweep.figures.style import Drawing, Record

_MOST_EQUILIBRIA = 6


def model_figures(baseline: Record) -> Iterator[Drawing]:
    analysis, tables, logs = baseline["analysis"], baseline["tables"], baseline["log_axes"]
    parameters = {row["parameter"]: row for row in tables["parameters"]}
    infected = baseline["mathematics"]["infected"]
    yield (
        "flow_diagram",
        "",
        flow_diagram(list(baseline["mathematics"]["equations"]), infected, baseline["formulas"]["flows"]),
    )
    for name, curve in baseline["r0_curves"].items():
        yield (
            "r0_vs",
            name,
            thresholds.r0_against(curve, parameters[name], analysis["R0"], analysis["thresholds"][name]),
        )
    for output, indices in ({"R0": analysis["sensitivity"]} | analysis["output_sensitivity"]).items():
        if known := {name: index for name, index in indices.items() if index is not None}:
            yield "tornado", output, thresholds.tornado(known, output)
    if grid := baseline["control_map"]:
        controls = [parameters[name] for name in analysis["controls"][:2]]
        if np.isfinite(grid["R0"]).any():
            yield "r0_map", "", thresholds.r0_map(grid, controls, logs)
        yield "regime_map", "", thresholds.regime_map(grid, controls, logs)
    for name, lines in baseline["branches"].items():
        if lines:
            points = [point for point in baseline["branch_points"] if point["parameter"] == name]
            yield "bifurcation", name, dynamics.bifurcation_diagram(lines, points, parameters[name], log=name in logs)
    for number, equilibrium in enumerate(analysis["equilibria"][:_MOST_EQUILIBRIA]):
        if equilibrium["eigenvalues"]:
            yield "bellman_cooke", str(number), dynamics.bellman_cooke(equilibrium)
    if tables["time_course"]:
        yield "time_course", "", dynamics.time_course(tables["time_course"], infected, baseline["time_unit"])
