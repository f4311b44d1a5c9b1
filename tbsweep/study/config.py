"""Read a configuration into the models and sweeps of a run.

A model file can stand in for a configuration. It then gets the default sweeps: a grid, a Sobol design and a Latin
hypercube, or a fit if it has observations.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from tbsweep.errors import InputError, suggestion
from tbsweep.inputs.document import Document
from tbsweep.inputs.fields import validate
from tbsweep.inputs.letter_case import case_warnings
from tbsweep.inputs.model import Model
from tbsweep.inputs.model_file import check_file_name, find_model, read_model
from tbsweep.inputs.sweep import Sweep
from tbsweep.inputs.tables.sample_table import SampleTable, read_sample_table
from tbsweep.inputs.text import require_file
from tbsweep.study.fits import is_fitted, planned_fit
from tbsweep.study.models import Listed, read_models
from tbsweep.study.schema import ConfigFile, SweepEntry
from tbsweep.study.sweeps import SweepReader


@dataclass
class Study:
    """A checked configuration, with every default filled in."""

    path: Path
    seed: int
    max_rows: int
    models: dict[str, Model]
    sweeps: dict[tuple[str, str], Sweep] = field(default_factory=dict)  # by model and sweep
    searches: dict[str, Sweep] = field(default_factory=dict)  # what each fitted model's best fit varies
    left_out: dict[str, str] = field(default_factory=dict)  # the models of `each` that cannot be read, and why
    chunk_rows: dict[str, int | None] = field(default_factory=dict)  # by sweep
    tables: dict[str, SampleTable] = field(default_factory=dict)  # by digest
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what each table supplied
    figures: list[str] = field(default_factory=list)  # the names and patterns of figures beside the main ones


def read_study(source: str | Path | Document, overrides: Mapping[str, str] | None = None) -> Study:
    """Read a configuration or a model file. `overrides` replace top-level keys of the configuration."""
    document = source if isinstance(source, Document) else Document.read(find_model(source))
    if is_model := {"equations", "infected", "parameters"} & set(document.data):
        model = read_model(document)
        listed = Listed({model.name: model})
        document.data = {"models": [model.path], **(overrides or {})}
        file = validate(document, ConfigFile)
    else:
        document.data |= overrides or {}
        file = validate(document, ConfigFile)
        listed = read_models(document, file.models)
    study = Study(
        document.path, file.seed, file.max_rows, listed.models, left_out=listed.left_out, figures=file.figures
    )
    study.warnings += [] if is_model else document.warnings  # A model's warnings come with its analysis.
    study.warnings += [f"The model {name} is left out. {reason}" for name, reason in listed.left_out.items()]
    study.searches = {
        name: planned_fit(model, file.seed)[0] for name, model in study.models.items() if is_fitted(model)
    }
    sweeps = _default_sweeps(study) if file.sweeps is None else file.sweeps
    for sweep_name, entry in sweeps.items():
        with document.at("sweeps", sweep_name):
            check_file_name(sweep_name, "sweep")
            if [other.casefold() for other in sweeps].count(sweep_name.casefold()) > 1:
                raise InputError("two sweeps have this name, apart from letter case. Rename one.")
        study.chunk_rows[sweep_name] = entry.chunk_rows or file.chunk_rows
        named = [model for given in entry.models for model in listed.variants.get(given, [given])]
        named = [model for model in named if model not in listed.left_out]
        if named or not entry.models:
            _add_sweep(study, document, sweep_name, entry.model_copy(update={"models": named}))
    study.warnings, study.notes = list(dict.fromkeys(study.warnings)), list(dict.fromkeys(study.notes))
    return study


def _default_sweeps(study: Study) -> dict[str, SweepEntry]:
    """Give each fitted model a fit, and each other model three sweeps. A fitted model's ranges are only its priors."""
    others = [name for name in study.models if name not in study.searches]
    designs = {"fit": list(study.searches), "grid": others, "sobol": others, "lhs": others}
    return {
        design: SweepEntry.model_validate({"design": design, "models": models})
        for design, models in designs.items()
        if models
    }


def _add_sweep(study: Study, document: Document, name: str, entry: SweepEntry) -> None:
    """Add one sweep of the configuration to the study, for each model to which it applies."""
    reader = SweepReader(document, name, entry, study.seed, study.warnings)
    for model in entry.models:
        if model not in study.models:
            cause = f"unknown model '{model}'.{suggestion(model, study.models)}"
            raise document.error(("sweeps", name, "models"), cause)
    table = _table(study, document, name, entry) if reader.design.varies == "file" else None
    for model in entry.models or study.models:
        try:
            sweep = study.sweeps[model, name] = reader.sweep(study.models[model], table)
        except InputError as error:
            shared = not entry.models and len(study.models) > 1 and "unknown" in str(error)
            raise InputError(f"{error}{' To sweep only some models, list them under `models`.' * shared}") from None
        carried = [h for h in table.schema.names if h not in sweep.table_parameters.values()] if table else []
        study.notes += [f"Sweep {name} of {model}: {table.account(sweep.table_parameters)}"] if table else []
        study.warnings += case_warnings(
            study.models[model], [] if sweep.open_controls else sweep.varied, sweep.columns, carried
        )


def _table(study: Study, document: Document, name: str, entry: SweepEntry) -> SampleTable:
    """Read the file of a table design. Sweeps that name files with the same content share one table."""
    if not entry.file:
        raise document.error(("sweeps", name), "a table design needs `file`.")
    path = document.path.parent / entry.file.replace("\\", "/")
    with document.at("sweeps", name, "file"):
        require_file(path)
    table = read_sample_table(path, {parameter for model in study.models.values() for parameter in model.parameters})
    return study.tables.setdefault(table.digest, table)
