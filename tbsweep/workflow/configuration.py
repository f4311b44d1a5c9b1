"""From Snakemake's `config` to a study.

Snakemake types values as YAML does, and forgets their files and lines. So the file that they came from is read again
as tbsweep reads any file, and only what Snakemake has changed is laid over it.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from snakemake.common.configfile import load_configfile

from tbsweep.bundle import ROOT
from tbsweep.errors import InputError
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import find_model
from tbsweep.study.config import Study, read_study

_DEFAULT = Path("config/config.yaml")
_SNAKEMAKES_OWN = "pathvars"


def study_of_config(config: Mapping[str, Any], files: Sequence[str | Path], *, is_module: bool) -> Study:
    """`files` are those that Snakemake has read. Paths are relative to the one that names the models."""
    key = "equations" if "equations" in config else "models"
    named = [(Path(path), loaded) for path in files if key in (loaded := load_configfile(str(path)))]
    in_force = [(path, loaded) for path, loaded in named if loaded[key] == config.get(key)]
    for path, loaded in in_force or ([] if is_module else named):
        document = Document.read(path)
        if key == "equations":  # a lone model
            return _read(document, {name: value for name, value in config.items() if name not in loaded})
        document.data = _as_written(config, loaded, document.data)
        return _read(document, {})
    if not is_module and _DEFAULT.is_file():
        return study_of_file(_DEFAULT, config)
    if key in config:
        return _read(Document("{}", Path("config")), config)
    if is_module:
        raise InputError("the module's `config` names no `models`.")
    return study_of_file(ROOT / _DEFAULT, config)


def study_of_file(name: str | Path, config: Mapping[str, Any]) -> Study:
    """A configuration or a lone model, with `config` merged into it as Snakemake merges."""
    return _read(Document.read(find_model(name)), config)


def _read(document: Document, config: Mapping[str, Any]) -> Study:
    document.data.pop(_SNAKEMAKES_OWN, None)
    changed = {key: _merged(document.data.get(key), value) for key, value in config.items() if key != _SNAKEMAKES_OWN}
    return read_study(document, changed)


def _merged(written: Any, value: Any) -> Any:
    """With every scalar as text."""
    if isinstance(value, Mapping):
        known = written if isinstance(written, dict) else {}
        return known | {str(key): _merged(known.get(str(key)), item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_merged(None, item) for item in value]
    return None if value is None else str(value)


def _as_written(value: Any, loaded: Any, written: Any) -> Any:
    """The file's own text wherever Snakemake's value is still the one that it loaded."""
    if value == loaded:
        return written
    if not all(isinstance(part, Mapping) for part in (value, loaded, written)):
        return _merged(None, value)
    texts = dict(zip(loaded, written, strict=False))  # a sweep called `no` is False in the one and "no" in the other
    names = {key: key if key in written else texts.get(key, str(key)) for key in value}
    return {name: _as_written(value[key], loaded.get(key), written.get(name)) for key, name in names.items()}
