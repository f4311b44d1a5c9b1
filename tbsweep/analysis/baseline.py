"""All that the tables, the figures and the report need of one model at its own values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from tbsweep.analysis import curves, levels, records
from tbsweep.analysis.branches import Bifurcation
from tbsweep.analysis.claims import Finding, check_claim
from tbsweep.analysis.delay_curves import DelayCurves, delay_curves
from tbsweep.analysis.point import Analysis, Point
from tbsweep.analysis.scenarios import Comparison, comparison
from tbsweep.analysis.season_curves import SeasonCurves, season_curves
from tbsweep.analysis.time_course import TimeCourse, time_course
from tbsweep.analysis.working import Working, working
from tbsweep.inputs.model import Model

if TYPE_CHECKING:
    from tbsweep.derive.derivation import Formulas


@dataclass(frozen=True)
class Baseline:
    model: Model
    analysis: Analysis
    formulas: Formulas
    row: records.Record  # the sample columns
    why_no_index: dict[str, str]  # for R0 and each output
    claims: list[Finding]
    r0_curves: list[curves.Curve]
    control_map: curves.ControlMap | None
    branches: dict[str, list[curves.Branch]]  # along each control
    branch_points: list[Bifurcation]  # also those outside the control's range
    course: TimeCourse
    working: Working | None
    delays: DelayCurves | None
    seasons: SeasonCurves | None
    comparison: Comparison | None

    @property
    def title(self) -> str:
        return self.model.title or self.model.name

    def indices(self) -> dict[str, dict[str, float | None]]:
        """Of R0, and of each output that has any and is not one level of many."""
        found = self.analysis.output_sensitivity
        kept = {name: found[name] for name in levels.without_levels(self.model, found) if any(found[name].values())}
        return {"R0": self.analysis.sensitivity} | kept

    def tables(self) -> dict[str, list[records.Record]]:
        """The model's rows of each table."""
        analysis = self.analysis
        return {
            "baseline": [{"R0_formula": analysis.R0_formula, "bifurcation": analysis.bifurcation} | self.row],
            "parameters": records.parameters(self.model),
            "sensitivity": records.sensitivity(analysis, self.why_no_index),
            "thresholds": records.thresholds(analysis),
            "equilibria": records.equilibria(analysis),
            "bifurcations": [vars(found) for found in analysis.bifurcations],
            "critical_delays": [
                c.cells() for scan in (self.delays.scans if self.delays else []) for c in scan.critical
            ],
            "claims": [vars(finding) for finding in self.claims],
            "time_course": records.time_course(self.model, self.course),
            "warnings": [{"warning": warning} for warning in analysis.warnings],
            **(self.comparison.tables() if self.comparison else {}),
        }


def baseline(point: Point) -> Baseline:
    model, r0_curves = point.model, curves.r0_curves(point)
    return Baseline(
        model=model,
        analysis=point.analysis,
        formulas=point.formulas,
        row=records.sample_row(point),
        why_no_index=records.why_no_index(point),
        claims=[check_claim(model, point.kernel, claim) for claim in model.claims],
        r0_curves=r0_curves,
        control_map=curves.control_map(point),
        branches={name: curves.branches(path) for name, path in point.paths.items()},
        branch_points=point.bifurcations,
        working=working(point),
        delays=delay_curves(point),
        seasons=season_curves(point),
        course=time_course(point.kernel),
        comparison=comparison(point.kernel, r0_curves),
    )
