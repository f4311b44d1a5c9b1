"""A model's baseline as rows of the tables."""

from collections.abc import Mapping

from tbsweep.analysis.point import Analysis, Point
from tbsweep.analysis.time_course import TimeCourse
from tbsweep.inputs.model import Model
from tbsweep.kernel.status import Status

Record = dict[str, str | float | None]


def sample_row(point: Point) -> Record:
    return {name: point.kernel.column(name).cell(value) for name, (value,) in point.row.items()}


def why_no_index(point: Point) -> dict[str, str]:
    analysis = point.analysis
    cause = "there is no state to take it at" if analysis.outputs_at is None else "the output is 0 or undefined"
    status = Status(point.kernel.evaluate({}, 1, [f"sens_{point.controls[0]}"])["status"][0])
    return dict.fromkeys(analysis.outputs, cause) | {"R0": status.reason}


def parameters(model: Model) -> list[Record]:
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


def sensitivity(analysis: Analysis, causes: Mapping[str, str]) -> list[Record]:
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


def thresholds(analysis: Analysis) -> list[Record]:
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


def equilibria(analysis: Analysis) -> list[Record]:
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


def time_course(model: Model, course: TimeCourse) -> list[Record]:
    return [
        {"time": time, "compartment": name, "value": value}
        for name, row in zip(model.equations, course.states.tolist(), strict=True)
        for time, value in zip(course.times.tolist(), row, strict=True)
    ]
