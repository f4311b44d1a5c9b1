"""Collect all that the tables, the figures and the report need of one model at the values in its file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from tbsweep.analysis import curves, horizon, levels
from tbsweep.analysis.claims import Finding
from tbsweep.analysis.continuation import Bifurcation
from tbsweep.analysis.critical_delays import DelayScan
from tbsweep.analysis.delayed import delay_curves
from tbsweep.analysis.fitted import BestFit
from tbsweep.analysis.optimality import ControlResults, control_results
from tbsweep.analysis.periodic import season_curves
from tbsweep.analysis.point import Analysis, Point
from tbsweep.analysis.scenarios import Comparison, comparison
from tbsweep.analysis.theory import Theory
from tbsweep.analysis.trajectories import Trajectory, baseline_trajectory
from tbsweep.analysis.worked_derivation import WorkedDerivation, worked_derivation
from tbsweep.derive.printed import Formulas
from tbsweep.inputs.model import Model
from tbsweep.model.negligible import NEGLIGIBLE
from tbsweep.model.status import Status

_OF_KIND: dict[str, Callable[[Point], Any]] = {
    "autonomous": lambda _: None,
    "delayed": delay_curves,
    "periodic": season_curves,
}

Record = dict[str, str | float | None]


@dataclass(frozen=True)
class Baseline:
    """The results of one model at its own parameter values. The workflow stores them for the later jobs."""

    model: Model
    analysis: Analysis
    formulas: Formulas
    row: Record  # the columns that a sweep would give at these values
    why_no_index: dict[str, str]  # for R0 and each output, the reason to print if a sensitivity index is missing
    claims: list[Finding]
    r0_curves: list[curves.Curve]
    control_map: curves.ControlMap | None
    branches: dict[str, list[curves.Branch]]  # along each control
    branch_points: list[Bifurcation]  # also those outside the control's range
    trajectory: Trajectory
    derivation: WorkedDerivation | None
    kind: str  # the name of the model's kind, by which the figures and the report look up their own parts
    of_kind: Any  # what only this kind of model has: DelayCurves, SeasonCurves or None
    delay_scans: list[DelayScan]
    comparison: Comparison | None
    control: ControlResults | None = None  # of a model with optimal control
    r0_at_horizon: float | None = None  # of a model whose rates change with time
    fit: BestFit | None = None  # if `model` holds the values of this best fit, in place of those in its file
    no_fit: str = ""  # why the best fit failed. The other fields are then about a starting guess, and are not shown.
    theory: Theory | None = None  # the theorems, which a job of their own decides

    def with_theory(self, theory: Theory) -> Baseline:
        """Return a copy with the theorems, and with the claims that name one after the others."""
        return replace(self, theory=theory, claims=[*self.claims, *theory.claims])

    @property
    def warnings(self) -> list[str]:
        return [self.no_fit] if self.no_fit else [*(self.fit.warnings if self.fit else ()), *self.analysis.warnings]

    @property
    def changes_with_time(self) -> bool:
        return horizon.changes_with_time(self.model)

    @property
    def title(self) -> str:
        return self.model.title or self.model.name

    def indices(self) -> dict[str, dict[str, float | None]]:
        """Return the sensitivity indices by output and parameter, with R0 first.

        An output is left out if all its indices are 0 or missing, if it is negligible, or if it is one level of a
        stratified output.
        """
        found = self.analysis.output_sensitivity
        kept = {name: found[name] for name in levels.without_levels(self.model, found) if any(found[name].values())}
        kept = {name: indices for name, indices in kept.items() if abs(self.analysis.outputs[name] or 0) >= NEGLIGIBLE}
        return {"R0": self.analysis.sensitivity} | kept

    def tables(self) -> dict[str, list[Record]]:
        """Return this model's rows of each result table, by the table's name."""
        analysis = self.analysis
        if self.no_fit:
            return {"fits": [{"verdict": "failed"}], "warnings": [{"warning": self.no_fit}]}
        return {
            "baseline": [{"R0_formula": analysis.R0_formula, "bifurcation": analysis.bifurcation} | self.row],
            "parameters": _parameter_rows(self.model),
            "sensitivity": _sensitivity_rows(analysis, self.why_no_index),
            "thresholds": _threshold_rows(analysis),
            "equilibria": _equilibrium_rows(analysis),
            "bifurcations": [vars(found) for found in analysis.bifurcations],
            "critical_delays": [c.cells() for scan in self.delay_scans for c in scan.critical],
            "cost_effectiveness": analysis.cost_effectiveness,
            "theorems": self.theory.rows(self.model.name) if self.theory else [],
            "claims": [vars(finding) for finding in self.claims],
            "time_course": _trajectory_rows(self.model, self.trajectory),
            "warnings": [{"warning": warning} for warning in self.warnings],
            **(self.fit.tables() if self.fit else {}),
            **(self.comparison.tables() if self.comparison else {}),
            **(self.control.optimization.tables() if self.control else {}),
        }


def baseline(point: Point) -> Baseline:
    """Extend the analysis of a point by its curves, claims, trajectories and worked derivation."""
    model, kind, r0_curves = point.model, point.kernel.equations.kind.name, curves.r0_curves(point)
    compared = comparison(point.kernel, r0_curves)
    return Baseline(
        model=model,
        analysis=point.analysis,
        formulas=point.formulas,
        row=_sample_row(point),
        why_no_index=_why_no_index(point),
        claims=point.analysis.claims,
        r0_curves=r0_curves,
        control_map=curves.control_map(point),
        branches={name: curves.branches(path) for name, path in point.paths.items()},
        branch_points=point.bifurcations,
        derivation=worked_derivation(point),
        kind=kind,
        of_kind=_OF_KIND[kind](point),
        delay_scans=point.delay_scans,
        trajectory=baseline_trajectory(point.kernel),
        comparison=compared,
        control=control_results(point) if model.optimal_control else None,
        r0_at_horizon=horizon.r0_at_horizon(model, compared),
    )


def _sample_row(point: Point) -> Record:
    return {name: point.kernel.column(name).cell(value) for name, (value,) in point.row.items()}


def _why_no_index(point: Point) -> dict[str, str]:
    analysis = point.analysis
    cause = "there is no long-run state" if analysis.outputs_at is None else "the output is 0 or undefined"
    status = Status(point.kernel.evaluate({}, 1, [f"sens_{point.controls[0]}"])["status"][0])
    return dict.fromkeys(analysis.outputs, cause) | {"R0": status.reason}


def _parameter_rows(model: Model) -> list[Record]:
    return [
        {
            "parameter": name,
            "value": parameter.value,
            "unit": parameter.unit,
            "range": str(parameter.range),
            "default_range": parameter.given_range is None,
            "assumed": parameter.assumed,
            "description": parameter.description,
        }
        for name, parameter in model.parameters.items()
    ]


def _sensitivity_rows(analysis: Analysis, causes: Mapping[str, str]) -> list[Record]:
    return [
        {
            "output": output,
            "parameter": name,
            "value": analysis.parameters[name],
            "index": index,
            "note": causes[output] if index is None else "",
        }
        for output, indices in ({"R0": analysis.sensitivity} | analysis.output_sensitivity).items()
        for name, index in indices.items()
    ]


def _threshold_rows(analysis: Analysis) -> list[Record]:
    """Return a row for each crossing of R0 = 1, and a row without a threshold for a parameter that has none."""
    records: list[Record] = []
    for name, found in analysis.thresholds.items():
        nearest = min(found, key=lambda t: abs(t - analysis.parameters[name]), default=None)
        for threshold, side in zip(found, analysis.controlled_when[name], strict=True) if found else [(None, None)]:
            backward = name in analysis.eradication_thresholds and threshold == nearest
            records.append(
                {
                    "parameter": name,
                    "value": analysis.parameters[name],
                    "threshold": threshold,
                    "controlled_when": side,
                    "eradication_threshold": analysis.eradication_thresholds[name] if backward else None,
                    "note": "R0 < 1 is not enough" if backward else "",
                }
            )
    return records


def _equilibrium_rows(analysis: Analysis) -> list[Record]:
    return [
        {
            "equilibrium": count,
            "kind": found.kind,
            "compartment": name,
            "value": value,
            "stability": found.stability,
            "bc_J": found.bc_J,
            "max_real_eigenvalue": found.max_real_eigenvalue,
            "exhaustive": analysis.exhaustive,
        }
        for count, found in enumerate(analysis.equilibria)
        for name, value in found.state.items()
    ]


def _trajectory_rows(model: Model, trajectory: Trajectory) -> list[Record]:
    return [
        {"time": time, "compartment": name, "value": value}
        for name, row in zip(model.equations, trajectory.states.tolist(), strict=True)
        for time, value in zip(trajectory.times.tolist(), row, strict=True)
    ]
