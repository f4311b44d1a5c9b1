"""A model's equations, from its mathematics alone."""

from pathlib import Path

from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.document import Document
from tbsweep.inputs.model import Model
from tbsweep.inputs.model_file import read_model
from tbsweep.kernel.evaluation import Kernel
from tbsweep.workflow import resolved


def run(model: Path, out: Path) -> None:
    equations = Derivation(model_of(model)).equations()
    equations.controls = Kernel(equations).controls()
    out.write_text(equations.to_json(), encoding="utf-8")


def model_of(path: Path) -> Model:
    given = resolved.read(path, resolved.ResolvedModel)
    return read_model(Document(given.text, Path(f"{given.name}.yaml")))
