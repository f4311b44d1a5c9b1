"""The jobs that work on one model: deriving its equations, and analysing it at its baseline parameter values.

`model` is the path of a resolved model (see workflow/resolved.py), and `equations` is the output of `derive`.
"""

from pathlib import Path

from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.document import Document
from tbsweep.inputs.model import Model
from tbsweep.inputs.model_file import read_model
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.equations import Equations
from tbsweep.store import typed_json
from tbsweep.workflow import resolved


def derive(model: Path, out: Path) -> None:
    """Write the model's equations as expression graphs, with the names of its control parameters."""
    equations = Derivation(_read_model(model)).equations()
    equations.controls = Kernel(equations).controls()
    out.write_text(equations.to_json(), encoding="utf-8")


def analyse(model: Path, equations: Path, out: Path) -> None:
    """Write everything that the tables, the figures and the report say about the model at its baseline."""
    from tbsweep.analysis.baseline import baseline
    from tbsweep.analysis.point import Point

    parsed, kernel = _read_model(model), Kernel(Equations.from_json(equations.read_text(encoding="utf-8")))
    out.write_text(typed_json.dumps(baseline(Point(parsed, Derivation(parsed), kernel))), encoding="utf-8")


def _read_model(path: Path) -> Model:
    model = resolved.read(path, resolved.ResolvedModel)
    return read_model(Document(model.text, Path(f"{model.name}.yaml")))
