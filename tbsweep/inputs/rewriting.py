"""Write a model file again with other parameter values, keeping its comments and its layout where that is possible."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from tbsweep.errors import InputError
from tbsweep.inputs.document import Document, Key
from tbsweep.inputs.model import Model
from tbsweep.inputs.model_file import read_model
from tbsweep.inputs.strata.expansion import plain_text


def with_new_values(model: Model, values: Mapping[str, float], path: Path) -> str:
    """Return the text of the model's file with these values, for a file at `path`. The paths in it are adjusted.

    Several parameters may share one written value, through a YAML alias or as the levels of a stratified name. The
    model is then written out in full, with its data inside it and without comments.
    """
    document = Document.read(Path(model.path))
    with suppress(InputError, KeyError):
        texts = _value_texts(document, values) | _moved_paths(document, path.parent)
        text = document.with_scalars(texts)
        if read_model(Document(text, path)).values == model.values | dict(values):
            return text
    whole = Document(model.text, path)
    whole = Document(plain_text(whole), path) if model.strata else whole
    unshared = json.loads(json.dumps(whole.data))
    whole = Document(yaml.safe_dump(unshared, allow_unicode=True, sort_keys=False, width=120), path)
    return whole.with_scalars(_value_texts(whole, values))


def _value_texts(document: Document, values: Mapping[str, float]) -> dict[Key, str]:
    """Return each value with all its digits, by the key at which the file states it."""
    texts: dict[Key, str] = {}
    for name, value in values.items():
        is_mapping = isinstance(document.data["parameters"][name], dict)
        texts[("parameters", name, "value") if is_mapping else ("parameters", name)] = repr(value)
    return texts


def _moved_paths(document: Document, folder: Path) -> dict[Key, str]:
    """Return the path of each table that the file names, as seen from another folder."""
    if folder.resolve() == document.path.parent.resolve():
        return {}
    texts: dict[Key, str] = {}
    for key in document.files:
        written: Any = document.data
        for part in key:
            written = written[part]
        moved = os.path.relpath((document.path.parent / written.replace("\\", "/")).resolve(), folder.resolve())
        texts[key] = json.dumps(Path(moved).as_posix(), ensure_ascii=False)
    return texts
