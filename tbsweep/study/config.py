"""Read a configuration into the models and sweeps of a run.

A model file can stand in for a configuration. It then gets the default sweeps: a grid, a Sobol design and a Latin
hypercube. `posterior_rows` runs a configuration of a single fit, for the Python API.
"""

import glob
import json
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
from tbsweep.kernel.evaluation import Kernel
from tbsweep.study.schema import ConfigFile, SweepEntry
from tbsweep.study.sweeps import SweepReader
from tbsweep.sweeps.space import Values


@dataclass
class Study:
    """A checked configuration, with every default filled in."""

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
    """Read a configuration or a model file. `overrides` replace top-level keys of the configuration."""
    document = source if isinstance(source, Document) else Document.read(find_model(source))
    if is_model := {"equations", "infected", "parameters"} & set(document.data):
        model = read_model(document)
        models = {model.name: model}
        document.data = {"models": [model.path], **(overrides or {})}
        file = validate(document, ConfigFile)
    else:
        document.data |= overrides or {}
        file = validate(document, ConfigFile)
        models = _models(document, file.models)
    study = Study(document.path, file.seed, file.max_rows, models)
    study.warnings += [] if is_model else document.warnings  # A model's warnings come with its analysis.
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
    """Read the models that these paths, glob patterns or names of shipped models select."""
    folder = document.path.parent
    paths: dict[str, Path] = {}
    for i, written in enumerate(patterns):
        pattern = written.replace("\\", "/")
        with document.at("models", i):
            if set(pattern).isdisjoint("*?[") or (folder / pattern).is_file():
                found = [find_model(pattern, folder)]
            else:
                matches = [folder / match for match in sorted(glob.glob(pattern, root_dir=folder, recursive=True))]
                found = [path for path in matches if path.resolve() != document.path.resolve()]
            if not found:
                raise InputError(f"no file matches '{written}'. Paths are relative to this file.")
            for path in found:
                first = paths.setdefault(path.stem.casefold(), path)
                if first.resolve() != path.resolve():
                    raise InputError(f"two models are named '{path.stem}': {first} and {path}. Rename one file.")
    return {path.stem: read_model(Document.read(path)) for path in paths.values()}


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


def posterior_rows(model: Model, kernel: Kernel, seed: int, **keys: object) -> tuple[Values, list[str]]:
    """Run a fit in this process, and return the posterior draws of the varied parameters and any warnings.

    `keys` are those of a sweep, such as `samples` and `vary`, and None selects the default. The draws equal those of a
    configuration's fit with the same seed.
    """
    from tbsweep.sweeps.methods.fit.fitting import pooled, replicate  # This imports SciPy, which is slow.

    content = {"models": [model.name], "seed": seed, "sweeps": {"fit": {"design": "fit", **keys}}}
    document = Document(json.dumps(content, ensure_ascii=False, default=str), Path(f"{model.name}.fit"))
    file, warnings = validate(document, ConfigFile), list[str]()
    sweep = SweepReader(document, "fit", (file.sweeps or {})["fit"], file.seed, warnings).sweep(model)
    posterior = pooled(sweep, [replicate(kernel, sweep, number) for number in range(sweep.replicates)])
    return posterior.rows, [*warnings, *posterior.warnings]
