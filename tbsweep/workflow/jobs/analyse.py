"""A model at its baseline."""

from pathlib import Path

from tbsweep.analysis.baseline import baseline
from tbsweep.analysis.point import Point
from tbsweep.derive.derivation import Derivation
from tbsweep.store import typed_json
from tbsweep.workflow.jobs.common import kernel_of
from tbsweep.workflow.jobs.derive import model_of


def run(model: Path, equations: Path, out: Path) -> None:
    described = model_of(model)
    found = baseline(Point(described, Derivation(described), kernel_of(equations)))
    out.write_text(typed_json.dumps(found), encoding="utf-8")
