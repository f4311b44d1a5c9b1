"""The jobs that work on one model: deriving its equations, fitting it, and analysing it at its baseline.

`model` is the path of a resolved model (see workflow/resolved.py), and `equations` is an output of `derive` or,
for a fitted model, of `best_fit`.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

from tbsweep.derive.derivation import Derivation
from tbsweep.errors import InputError
from tbsweep.inputs.document import Document
from tbsweep.inputs.model import Model
from tbsweep.inputs.model_file import read_model
from tbsweep.inputs.sweep import Sweep
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.equations import Equations
from tbsweep.store import typed_json
from tbsweep.workflow import resolved


def derive(model: Path, out: Path) -> None:
    """Write the model's equations as expression graphs, with the names of its control parameters."""
    _write_equations(_read_model(model), out)


def best_fit(model: Path, search: Path, equations: Path, out: list[Path]) -> None:
    """Write the best fit over the ranges of the resolved sweep `search`, and then the equations with its values.

    If there is no best fit, the first file holds the reason, so that the other models' report can still be made.
    """
    from tbsweep.sweeps.methods.fit.best_fit import best_fit

    parsed, sweep = _read_model(model), Sweep.from_json(resolved.read(search, resolved.ResolvedSweep).sweep)
    try:
        fit = best_fit(_read_kernel(equations), sweep)
        _write_equations(parsed.with_values(fit.parameters), out[1])
        out[0].write_text(typed_json.dumps(fit), encoding="utf-8")
    except InputError as error:
        _write_equations(parsed, out[1])
        out[0].write_text(typed_json.dumps(str(error)), encoding="utf-8")


def analyse(model: Path, equations: Path, fit: Path | None, out: Path) -> None:
    """Write everything that the tables, the figures and the report say about the model at its baseline.

    That is the best fit in the file `fit`, if there is one.
    """
    from tbsweep.analysis.baseline import baseline
    from tbsweep.analysis.point import Point

    parsed, best, failure = _at_baseline(model, fit)
    found = baseline(Point(parsed, Derivation(parsed), _read_kernel(equations)))
    out.write_text(typed_json.dumps(replace(found, fit=best, no_fit=failure)), encoding="utf-8")


def prove(model: Path, equations: Path, fit: Path | None, out: list[Path]) -> None:
    """Write the theorems of the model at its baseline, and then the folder of their certificates."""
    from tbsweep.analysis.theory import Theory
    from tbsweep.theorems.audit import theory_of
    from tbsweep.theorems.files import write_certificates

    parsed, _, failure = _at_baseline(model, fit)
    theory = Theory({}, [], []) if failure else theory_of(parsed, _read_kernel(equations))
    out[0].write_text(typed_json.dumps(theory), encoding="utf-8")
    write_certificates(theory.theorems, out[1])


def _at_baseline(model: Path, fit: Path | None) -> tuple[Model, Any, str]:
    """Return the model at its best fit if it has one, that fit, and why the fit has failed if it has."""
    parsed, stored = _read_model(model), typed_json.loads(fit.read_bytes()) if fit else ""
    best, failure = (None, stored) if isinstance(stored, str) else (stored, "")
    parsed = parsed.with_values(best.parameters) if best else parsed
    return parsed, best, failure


def _write_equations(model: Model, path: Path) -> None:
    equations = Derivation(model).equations()
    equations.controls = Kernel(equations).controls()
    path.write_text(equations.to_json(), encoding="utf-8")


def _read_kernel(equations: Path) -> Kernel:
    return Kernel(Equations.from_json(equations.read_text(encoding="utf-8")))


def _read_model(path: Path) -> Model:
    model = resolved.read(path, resolved.ResolvedModel)
    return read_model(Document(model.text, Path(f"{model.name}.yaml")))
