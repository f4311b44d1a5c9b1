"""From a configuration file, or a lone model file, to the models and sweeps of a run."""

import glob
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
from tbsweep.study.schema import ConfigFile, SweepEntry
from tbsweep.study.sweeps import SweepReader


@dataclass
class Study:
    path: Path
    seed: int
    max_rows: int
    models: dict[str, Model]
    sweeps: dict[tuple[str, str], Sweep] = field(default_factory=dict)  # by model and sweep
    chunk_rows: dict[str, int | None] = field(default_factory=dict)  # by sweep
    tables: dict[str, SampleTable] = field(default_factory=dict)  # by digest
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what each table supplied


def read_study(source: str | Path | Document, overrides: Mapping[str, str] | None = None) -> Study:
    """`overrides` replace top-level keys of the configuration."""
    document = source if isinstance(source, Document) else Document.read(find_model(source))
    if lone := {"equations", "infected", "parameters"} & set(document.data):
        model = read_model(document)
        models = {model.name: model}
        document.data = {"models": [model.path], **(overrides or {})}
        file = validate(document, ConfigFile)
    else:
        document.data |= overrides or {}
        file = validate(document, ConfigFile)
        models = _models(document, file.models)
    study = Study(document.path, file.seed, file.max_rows, models)
    study.warnings += [] if lone else document.warnings  # a model gives its own with its analysis
    sweeps = file.sweeps
    if sweeps is None:
        sweeps = {design: SweepEntry.model_validate({"design": design}) for design in ("grid", "sobol", "lhs")}
    for sweep_name, entry in sweeps.items():
        with document.at("sweeps", sweep_name):
            check_file_name(sweep_name, "sweep")
            if [other.casefold() for other in sweeps].count(sweep_name.casefold()) > 1:
                raise InputError("two sweeps have this name, apart from letter case. Rename one.")
        study.chunk_rows[sweep_name] = entry.chunk_rows or file.chunk_rows
        _add_sweep(study, document, sweep_name, entry)
    study.warnings, study.notes = list(dict.fromkeys(study.warnings)), list(dict.fromkeys(study.notes))
    return study


def _models(document: Document, patterns: list[str]) -> dict[str, Model]:
    folder = document.path.parent
    paths: dict[str, Path] = {}
    for i, written in enumerate(patterns):
        pattern = written.replace("\\", "/")
        with document.at("models", i):
            found = [find_model(pattern, folder)] if not glob.has_magic(pattern) or (folder / pattern).is_file() else [
                folder / match for match in sorted(glob.glob(pattern, root_dir=folder, recursive=True))
                if (folder / match).resolve() != document.path.resolve()
            ]  # fmt: skip
            if not found:
                raise InputError(f"no file matches '{written}'. Paths are relative to this file.")
            for path in found:
                first = paths.setdefault(path.stem.casefold(), path)
                if first.resolve() != path.resolve():
                    raise InputError(f"two models are named '{path.stem}': {first} and {path}. Rename one file.")
    return {path.stem: read_model(Document.read(path)) for path in paths.values()}


def _add_sweep(study: Study, document: Document, name: str, entry: SweepEntry) -> None:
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
    if not entry.file:
        raise document.error(("sweeps", name), "a table design needs `file`.")
    path = document.path.parent / entry.file.replace("\\", "/")
    with document.at("sweeps", name, "file"):
        require_file(path)
    table = read_sample_table(path, {parameter for model in study.models.values() for parameter in model.parameters})
    return study.tables.setdefault(table.digest, table)
