"""Read a study from Snakemake's `config`.

Snakemake converts values by YAML's rules, so that `no` becomes False and `010` becomes 8. It also forgets their files
and line numbers, which error messages need. So the configuration file is read again with tbsweep's own reader, and only
the values that Snakemake has overridden, as with `--config`, are merged into it.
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

_DEFAULT_FILE = Path("config/config.yaml")
_PATHVARS = "pathvars"  # This key of a configuration belongs to Snakemake, and is no part of the study.


def study_from_config(config: Mapping[str, Any], files: Sequence[str | Path], *, is_module: bool) -> Study:
    """Return the study that Snakemake's `config` describes.

    `files` are the configuration files that Snakemake has read. Paths in the study are relative to the file that names
    the models. If no file does, `config` is merged into the default configuration. `is_module` says that another
    workflow uses this one as a Snakemake module, and then the default configuration is not used.
    """
    key = "equations" if "equations" in config else "models"
    with_models = [(Path(path), loaded) for path in files if key in (loaded := load_configfile(str(path)))]
    in_effect = [(path, loaded) for path, loaded in with_models if loaded[key] == config.get(key)]
    for path, loaded in in_effect or ([] if is_module else with_models):
        document = Document.read(path)
        if key == "equations":  # The file is a single model, and not a configuration.
            return _read(document, {name: value for name, value in config.items() if name not in loaded})
        document.data = _restore_text(config, loaded, document.data)
        return _read(document, {})
    if not is_module and _DEFAULT_FILE.is_file():
        return study_from_file(_DEFAULT_FILE, config)
    if key in config:
        return _read(Document("{}", Path("config")), config)
    if is_module:
        raise InputError("the module's `config` names no `models`.")
    return study_from_file(ROOT / _DEFAULT_FILE, config)


def study_from_file(name: str | Path, overrides: Mapping[str, Any]) -> Study:
    """Return the study of a configuration file or a single model, with `overrides` merged into it key by key."""
    return _read(Document.read(find_model(name)), overrides)


def _read(document: Document, overrides: Mapping[str, Any]) -> Study:
    document.data.pop(_PATHVARS, None)
    changed = {key: _merge(document.data.get(key), value) for key, value in overrides.items() if key != _PATHVARS}
    return read_study(document, changed)


def _merge(written: Any, override: Any) -> Any:
    """Merge mappings recursively, as Snakemake does. Scalars become text, which is what tbsweep's reader gives."""
    if isinstance(override, Mapping):
        base = written if isinstance(written, dict) else {}
        return base | {str(key): _merge(base.get(str(key)), item) for key, item in override.items()}
    if isinstance(override, list | tuple):
        return [_merge(None, item) for item in override]
    return None if override is None else str(override)


def _restore_text(value: Any, loaded: Any, written: Any) -> Any:
    """Return `value` with the file's own text in every place that has not been overridden.

    `value` is a part of Snakemake's final `config`. `loaded` is the same part as Snakemake read it from the file, and
    `written` is that part as tbsweep read it.
    """
    if value == loaded:
        return written
    if not all(isinstance(part, Mapping) for part in (value, loaded, written)):
        return _merge(None, value)
    # Keys are matched by position, since a sweep called `no` has the key False in `loaded` and "no" in `written`.
    key_texts = dict(zip(loaded, written, strict=False))
    names = {key: key if key in written else key_texts.get(key, str(key)) for key in value}
    return {name: _restore_text(value[key], loaded.get(key), written.get(name)) for key, name in names.items()}
