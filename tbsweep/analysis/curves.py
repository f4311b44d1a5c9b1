"""The numbers behind a model's figures, as columns."""

from typing import Any

import numpy as np

from tbsweep.analysis.branches import Section
from tbsweep.analysis.equilibria import Spectra
from tbsweep.analysis.point import Point, control_axis
from tbsweep.inputs.limits import LARGE_MODEL
from tbsweep.kernel.status import MARGINAL, STABILITY, STABLE

MOST_CURVES = 40
Columns = dict[str, Any]


def r0_curves(point: Point) -> dict[str, Columns]:
    """R0 against each parameter, on an axis that holds its range, its value and its nearest threshold."""
    analysis = point.analysis
    ranked = sorted(
        analysis.sensitivity, key=lambda name: (name not in point.controls, -abs(analysis.sensitivity[name] or 0))
    )
    curves = {}
    for name in ranked[:MOST_CURVES]:
        parameter, threshold = point.model.parameters[name], point.nearest_threshold(name)
        marks = [*parameter.span(), parameter.value, *([] if threshold is None else [threshold])]
        low, high = min(marks), max(marks)
        log = low > 0 and high > 40 * low
        margin = (high - low) / 5 or abs(high) / 4 or 1
        low, high = (low / 2, high * 2) if log else (max(low - margin, low / 2) if low > 0 else low, high + margin)
        low, high = max(low, parameter.bounds[0]), min(high, parameter.bounds[1])
        values = (np.geomspace if log else np.linspace)(low, high, 201)
        r0 = point.kernel.evaluate({name: values}, len(values), ["R0"])["R0"]
        if np.isfinite(r0).any() and (analysis.R0 is not None or threshold is not None):
            curves[name] = {"value": values, "R0": r0, "log": log}
    return curves


def control_map(point: Point) -> Columns | None:
    """R0 and the regime over the first two controls, row by row of the second."""
    if len(point.controls) < 2:
        return None
    side = 25 if len(point.model.equations) > LARGE_MODEL else 121 if point.kernel.equations.endemic_form else 81
    first, second = (control_axis(point.model, name, side) for name in point.controls[:2])
    grid = dict(zip(point.controls, (axis.ravel() for axis in np.meshgrid(first, second)), strict=False))
    batch = point.kernel.batch(grid, side * side)
    spectra = Spectra.of(batch)

    def count(which: np.ndarray) -> np.ndarray:
        return np.bincount(spectra.rows[which], minlength=side * side)

    free = count(~spectra.endemic & np.isin(spectra.verdicts, (STABLE, MARGINAL)))
    stable, endemic = count(spectra.endemic & (spectra.verdicts == STABLE)), count(spectra.endemic)
    circling = count(spectra.endemic & ((spectra.eigenvalues.real > 0) & (spectra.eigenvalues.imag != 0)).any(axis=1))
    regimes = {
        "undefined": batch.endemic[2] != 0,
        "bistable": free + stable > 1,
        "endemic": stable > 0,
        "oscillating": (circling > 0) & (free == 0),
        "disease-free, unstable endemic states": (free > 0) & (endemic > 0),
        "disease-free": free > 0,
        "outbreak, then no endemic state": (endemic == 0) & (batch.column("R0") > 1),
    }
    return {
        "x": first,
        "y": second,
        "R0": batch.column("R0"),
        "regime": np.select(list(regimes.values()), list(regimes), "undefined"),
    }


def branch_lines(path: list[Section]) -> list[Columns]:
    """Runs of one equilibrium with one verdict, as the parameter's value against the total of infected."""
    lines: list[Columns] = []
    current: dict[tuple[Any, ...], Columns] = {}
    for section in path:
        filled = [tuple(state.x > 0) if state.infected else () for state in section.states]
        continued = {}
        for k, state in enumerate(section.states):
            if (
                state.verdict == MARGINAL
                and section is not path[0]
                and any(line["stable"] != "marginal" for line in current.values())
            ):
                continued = current
                break
            key = (filled[k], filled.count(filled[k]), filled[:k].count(filled[k]), state.verdict)
            if key not in current:
                lines.append({"stable": STABILITY[state.verdict], "value": [], "infected": []})
            line = continued[key] = current.get(key) or lines[-1]
            line["value"].append(section.value)
            line["infected"].append(state.infected)
        current = continued
    return [line for line in lines if len(line["value"]) > 1]
