"""All that a run needs of one model's baseline: its rows of the tables, and the numbers for figures and report."""

from dataclasses import asdict
from typing import Any

from tbsweep.analysis import curves
from tbsweep.analysis.claims import check_claim
from tbsweep.analysis.equilibria import number
from tbsweep.analysis.point import Point
from tbsweep.analysis.time_course import time_course
from tbsweep.kernel.evaluation import INTEGER_COLUMNS
from tbsweep.kernel.status import NULL, STABILITY, Status

Records = list[dict[str, Any]]


def baseline(point: Point) -> dict[str, Any]:
    model, analysis = point.model, point.analysis
    course = time_course(point.kernel, analysis.equilibria, model.horizon)
    return {
        "name": model.name,
        "title": model.title or model.name,
        "source": model.source,
        "description": model.description,
        "time_unit": model.time_unit,
        "text": model.text,
        "mathematics": model.mathematics(),
        "new_infections_given": bool(model.new_infections),
        "formula_claims": [str(claim.formula) if claim.formula else None for claim in model.claims],
        "analysis": analysis.to_dict(),
        "formulas": asdict(point.formulas),
        "r0_curves": curves.r0_curves(point),
        "control_map": curves.control_map(point),
        "log_axes": [name for name, parameter in model.parameters.items() if parameter.range.kind == "loguniform"],
        "branches": {name: curves.branch_lines(path) for name, path in point.paths.items()},
        "branch_points": [asdict(found) for found in point.bifurcations],
        "time_course_note": course.note,
        "tables": {
            "baseline": [_baseline(point)],
            "parameters": _parameters(point),
            "sensitivity": _sensitivity(point),
            "thresholds": _thresholds(point),
            "equilibria": _equilibria(point),
            "bifurcations": [asdict(found) for found in analysis.bifurcations],
            "claims": [asdict(check_claim(model, point.kernel, claim)) for claim in model.claims],
            "time_course": [
                {"time": time, "compartment": name, "value": value}
                for name, row in zip(model.equations, course.states.tolist(), strict=True)
                for time, value in zip(course.times.tolist(), row, strict=True)
            ],
            "warnings": [{"warning": warning} for warning in analysis.warnings],
        },
    }


def _baseline(point: Point) -> dict[str, Any]:
    analysis = point.analysis
    row: dict[str, Any] = {"R0": analysis.R0, "R0_formula": analysis.R0_formula, "bifurcation": analysis.bifurcation}
    row["status"] = analysis.status
    for name, (value,) in point.row.items():
        if name not in INTEGER_COLUMNS:
            row[name] = number(value)
        elif name != "status":
            kind = bool if name == "exhaustive" else int if name == "n_endemic" else STABILITY.__getitem__
            row[name] = None if value == NULL else kind(value)
    return row


def _parameters(point: Point) -> Records:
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
        for name, parameter in point.model.parameters.items()
    ]


def _sensitivity(point: Point) -> Records:
    analysis = point.analysis
    endemic = any(equilibrium.kind == "endemic" for equilibrium in analysis.equilibria)
    causes = dict.fromkeys(analysis.outputs, "the output is 0 or undefined" if endemic else "no endemic state exists")
    causes["R0"] = Status(point.kernel.evaluate({}, 1, [f"sens_{point.controls[0]}"])["status"][0]).reason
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


def _thresholds(point: Point) -> Records:
    analysis, records = point.analysis, []
    for name, found in analysis.thresholds.items():
        for threshold, side in zip(found, analysis.controlled_when[name], strict=True) if found else [(None, None)]:
            backward = name in analysis.eradication_thresholds and threshold == point.nearest_threshold(name)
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


def _equilibria(point: Point) -> Records:
    return [
        {
            "equilibrium": count,
            "kind": found.kind,
            "compartment": name,
            "value": value,
            "stability": found.stability,
            "bc_J": found.bc_J,
            "max_real_eigenvalue": found.max_real_eigenvalue,
            "exhaustive": point.analysis.exhaustive,
        }
        for count, found in enumerate(point.analysis.equilibria)
        for name, value in found.state.items()
    ]
