"""The command `tbsweep fit`, which prints a model's best fit as text or as JSON, and can write it into a model file."""

import json
import shlex
import sys
from pathlib import Path

from tbsweep.analysis.fitted import BestFit
from tbsweep.api import load_model
from tbsweep.cli.terminal import paragraph, print_table
from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.inputs.rewriting import with_new_values
from tbsweep.output.report.sentences import figure, verdict_sentence


def print_best_fit(source: str, seed: int, as_json: bool, to: Path | None) -> None:
    """Fit the model `source` and print the result. With `to`, also write the model with the fitted values there."""
    if to and (to.exists() or to.is_symlink()):
        raise InputError(f"{to}: this file exists, and fit overwrites nothing. Remove it, or choose another name.")
    if to and not to.parent.is_dir():
        raise InputError(f"{to.parent}: there is no such folder.")
    loaded = load_model(source)
    model, fit = loaded._model, loaded._best_fit(seed)
    if as_json:
        print(json.dumps(fit.to_dict(), indent=2, allow_nan=False))
    else:
        _print(model, fit)
    if to:
        text = with_new_values(model, fit.parameters, to)
        with to.open("x", encoding="utf-8") as file:
            file.write(text)
        print(f"Wrote {to}. Next: tbsweep analyze {shlex.quote(str(to))}", file=sys.stderr)


def _print(model: Model, fit: BestFit) -> None:
    paragraph(f"{model.name}: {model.title}" if model.title else model.name)
    estimated = f"{fit.estimated} parameter{'s' * (fit.estimated != 1)}"
    paragraph(f"Log likelihood {fit.log_likelihood:.2f}, AIC {fit.aic:.2f}, with {estimated}.\n")
    rows = []
    for name, value in fit.parameters.items():
        remarks = [f"at its {fit.on_bound[name]} end"] if name in fit.on_bound else []
        remarks += ["not identified"] * (name in fit.unidentified)
        rows.append([name, value, fit.starting_values[name], str(model.parameters[name].range), ", ".join(remarks)])
    print()
    print_table(["parameter", "best fit", "starting guess", "range", ""], rows)
    if fit.observations:
        rows = []
        for part in fit.observations:
            error = None if part.typical_error is None else f"{figure(100 * part.typical_error, 2)}%"
            rows.append([part.name, len(part.times), error, part.verdict.replace("_", " ")])
        print()
        print_table(["data", "values", "typical error", "verdict"], rows)
        print()
        paragraph(verdict_sentence(fit))
    for warning in fit.warnings:
        paragraph(f"Warning: {warning}")
