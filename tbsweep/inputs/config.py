"""From a configuration file, or a lone model file, to the models and sweeps of a run."""

import glob
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tbsweep.errors import InputError, suggestion
from tbsweep.inputs import limits
from tbsweep.inputs.columns import WORD_COLUMNS
from tbsweep.inputs.distributions import Distribution
from tbsweep.inputs.document import Document, Key
from tbsweep.inputs.limits import LARGE_MODEL
from tbsweep.inputs.model import Model, Parameter
from tbsweep.inputs.model_file import check_file_name, find_model, read_model
from tbsweep.inputs.names import resolve
from tbsweep.inputs.sample_table import SampleTable, read_sample_table
from tbsweep.inputs.schema import AxisEntry, ConfigFile, DistributionEntry, SweepEntry, distribution_of, validate
from tbsweep.inputs.sweep import Axis, Sweep
from tbsweep.inputs.text import require_file

_DEFAULT_SAMPLES = {"sobol": 4096, "lhs": 8192, "morris": 256, "efast": 4096}
_ONLY_FOR = {
    "samples": tuple(_DEFAULT_SAMPLES),
    "vary": ("grid", *_DEFAULT_SAMPLES),
    "second_order": ("sobol",),
    "levels": ("morris",),
    "file": ("table",),
}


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


def read_study(name: str | Path, overrides: Mapping[str, str] | None = None) -> Study:
    """`overrides` replace top-level keys of the configuration."""
    document = Document.read(find_model(name))
    if {"equations", "infected", "parameters"} & set(document.data):
        model = read_model(document)
        models = {model.name: model}
        document.data = {"models": [model.path], **(overrides or {})}
        file = validate(document, ConfigFile)
    else:
        document.data |= overrides or {}
        file = validate(document, ConfigFile)
        models = _models(document, file.models)
    study = Study(document.path, file.seed, file.max_rows, models)
    sweeps = file.sweeps
    if sweeps is None:
        sweeps = {design: SweepEntry.model_validate({"design": design}) for design in ("grid", "sobol", "lhs")}
    for sweep_name, entry in sweeps.items():
        with document.at("sweeps", sweep_name):
            check_file_name(sweep_name, "sweep")
            if [other.casefold() for other in sweeps].count(sweep_name.casefold()) > 1:
                raise InputError("two sweeps have this name, apart from letter case. Rename one.")
        study.chunk_rows[sweep_name] = entry.chunk_rows or file.chunk_rows
        _SweepReader(document, study, sweep_name, entry).add()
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


class _SweepReader:
    def __init__(self, document: Document, study: Study, name: str, entry: SweepEntry) -> None:
        self.document, self.study, self.name, self.entry = document, study, name, entry
        self.key: Key = ("sweeps", name)

    def add(self) -> None:
        entry, study = self.entry, self.study
        for key, designs in _ONLY_FOR.items():
            if key in entry.model_fields_set and getattr(entry, key) and entry.design not in designs:
                cause = f"this key is for {', '.join(designs)} designs, and this one is {entry.design}. Remove it."
                raise self.document.error((*self.key, key), cause)
        for name in entry.models:
            if name not in study.models:
                cause = f"unknown model '{name}'.{suggestion(name, study.models)}"
                raise self.document.error((*self.key, "models"), cause)
        table = self._table() if entry.design == "table" else None
        for name in entry.models or study.models:
            try:
                study.sweeps[name, self.name] = self._sweep(study.models[name], table)
            except InputError as error:
                shared = not entry.models and len(study.models) > 1 and "unknown" in str(error)
                raise InputError(f"{error}{' To sweep only some models, list them under `models`.' * shared}") from None
        if entry.design == "sobol" and (count := entry.samples) and count & (count - 1):
            study.warnings.append(
                f"Sweep {self.name}: {count} samples is not a power of two, so the Sobol points lose their balance. "
                f"Use {2 ** (count.bit_length() - 1)} or {2 ** count.bit_length()}."
            )

    def _table(self) -> SampleTable:
        if not self.entry.file:
            raise self.document.error(self.key, "a table design needs `file`.")
        known = {name for model in self.study.models.values() for name in model.parameters}
        path = self.document.path.parent / self.entry.file.replace("\\", "/")
        with self.document.at(*self.key, "file"):
            require_file(path)
        table = read_sample_table(path, known)
        return self.study.tables.setdefault(table.digest, table)

    def _sweep(self, model: Model, table: SampleTable | None) -> Sweep:
        entry, at = self.entry, self.document.at
        with at(*self.key, "set"):
            fixed = model.checked_values(entry.set)
        available = model.columns.available
        with at(*self.key, "columns"):
            columns = model.columns.chosen(entry.columns, model.name)
        with at(*self.key, "outputs"):
            numeric = [c for c in available if c not in (*WORD_COLUMNS, "exhaustive")]
            outputs = [resolve(name, numeric, f"output of {model.name}") for name in entry.outputs]
        outputs = outputs or [name for name in ("R0", *model.outputs) if not columns or name in columns]
        if not columns and set(outputs) - set(model.columns.default(model.controls)):
            columns = model.columns.default(model.controls)
        columns = list(dict.fromkeys([*columns, *outputs])) if columns else []
        sweep = Sweep(self.name, entry.design, self.study.seed, fixed, list(dict.fromkeys(outputs)), columns)
        if table:
            matched, warnings = table.match(model)
            self.study.warnings += warnings
            sweep = replace(sweep, samples=table.rows, table=table.digest, table_parameters=matched)
        else:
            sweep = self._grid(model, sweep) if entry.design == "grid" else self._random(model, sweep)
        if both := [name for name in sweep.varied if name in fixed]:
            raise self.document.error((*self.key, "set"), f"{both[0]} is both set and varied. Remove one.")
        return sweep

    def _varied(self, model: Model) -> dict[str, tuple[Key, Any]]:
        """Each varied parameter under its declared name, with its key in the file and its entry."""
        vary = self.entry.vary or {}
        varied = {}
        for given in vary:
            key = (*self.key, "vary", given)
            with self.document.at(*key):
                name = resolve(given, model.parameters, f"parameter of {model.name}")
                if name in varied:
                    raise InputError(f"{name} is listed twice.")
            varied[name] = (key, vary[given] if isinstance(vary, dict) else None)
        return varied

    def _grid(self, model: Model, sweep: Sweep) -> Sweep:
        points = 101 if len(model.equations) <= LARGE_MODEL else 31
        axes = {}
        for name, (key, entry) in self._varied(model).items():
            with self.document.at(*key):
                if key in self.document.tight_commas:
                    raise InputError(self.document.tight_commas[key])
                axes[name] = _axis(entry, model.parameters[name], points)
        if axes:
            return replace(sweep, axes=axes)
        controls = [name for name in model.controls if name not in sweep.fixed][:2]
        free = controls or [name for name in model.parameters if name not in sweep.fixed]
        axes = {name: _axis(None, model.parameters[name], points) for name in free}
        return replace(sweep, axes=axes, open_controls=0 if controls else min(len(free), 2))

    def _random(self, model: Model, sweep: Sweep) -> Sweep:
        entry = self.entry
        ranges = {}
        for name, (key, given) in self._varied(model).items():
            with self.document.at(*key):
                ranges[name] = _range(given, model.parameters[name])
        ranges = ranges or {name: p.range for name, p in model.parameters.items() if name not in sweep.fixed}
        samples = entry.samples or _DEFAULT_SAMPLES[entry.design] // (1 if len(model.equations) <= LARGE_MODEL else 16)
        sweep = replace(sweep, samples=samples, ranges=ranges, second_order=entry.second_order, levels=entry.levels)
        if entry.design == "efast" and not entry.samples:
            sweep = replace(sweep, samples=max(samples, sweep.least_efast_samples))
        self.study.warnings += [
            f"{model.name}: {name} is not varied, as its range is the single value {law.low:g}. Give it a `range`."
            for name, law in ranges.items()
            if law.low == law.high
        ]
        with self.document.at(*self.key):
            if not ranges:
                raise InputError("every parameter is set, so nothing is left to vary.")
            if entry.design == "efast" and samples <= 64:
                raise InputError(
                    f"an eFAST design of {len(ranges)} parameters needs {sweep.least_efast_samples} samples."
                )
            if entry.design == "sobol" and samples > 2**30:
                raise InputError("a Sobol design is limited to 2^30 base samples.")
            if entry.design in ("morris", "efast") and sweep.rows * len(ranges) > limits.WHOLE_DESIGN_VALUES:
                raise InputError(
                    f"{sweep.rows:,} rows of {len(ranges)} parameters are beyond this design's limit of "
                    f"{limits.WHOLE_DESIGN_VALUES:,} values. Lower `samples`, or use a Sobol design."
                )
        return sweep


def _axis(entry: Any, parameter: Parameter, default_points: int) -> Axis:
    if entry is None:
        return Axis(default_points, *parameter.span(), log=parameter.range.kind == "loguniform")
    if isinstance(entry, AxisEntry):
        if entry.start > entry.to:
            raise InputError(f"the range is reversed: {entry.start:g} is above {entry.to:g}. Swap `from` and `to`.")
        if entry.log and entry.start <= 0:
            raise InputError("a log axis must start above 0.")
        return Axis(entry.points, parameter.check(entry.start), parameter.check(entry.to), entry.log)
    if isinstance(entry, DistributionEntry) or entry == []:
        raise InputError("a grid takes a list of values, or {from: …, to: …, points: …}.")
    values = [parameter.check(value) for value in (entry if isinstance(entry, list) else [entry])]
    return Axis(len(values), values=values)


def _range(entry: Any, parameter: Parameter) -> Distribution:
    if entry is None:
        return parameter.range
    if isinstance(entry, DistributionEntry):
        return distribution_of(entry, parameter.bounds)
    if isinstance(entry, list) and len(entry) == 2:
        return distribution_of((entry[0], entry[1]), parameter.bounds)
    raise InputError("this design takes [low, high], with decimal points and not commas, or a distribution.")
