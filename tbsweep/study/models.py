"""Read the models that a configuration lists, with one model for each value of an entry's `each`."""

import glob
import re
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.inputs.document import Document
from tbsweep.inputs.model import Model
from tbsweep.inputs.model_file import check_file_name, find_model, read_model
from tbsweep.study.schema import ModelEntry

Where = dict[str, str]  # the values that replace those of the same keys in each `where` of a model file


@dataclass
class Listed:
    """The models of a configuration."""

    models: dict[str, Model] = field(default_factory=dict)
    variants: dict[str, list[str]] = field(default_factory=dict)  # the names that `each` makes, by the file's stem
    left_out: dict[str, str] = field(default_factory=dict)  # why each of those that cannot be read is left out


def read_models(document: Document, entries: list[str | ModelEntry]) -> Listed:
    """Read the models that these paths, glob patterns or names of shipped models select.

    A mistake in the data of one value of `each` leaves the others. If none can be read, the first mistake is raised.
    """
    sources: dict[str, tuple[str, Path, Where]] = {}
    for i, entry in enumerate(entries):
        with document.at("models", i):
            pattern, each = (entry, {}) if isinstance(entry, str) else (entry.file, entry.each)
            for path, values in product(_paths(document, pattern), product(*each.values())):
                name, where = _name(path, values), dict(zip(each, values, strict=True))
                _, first, first_where = sources.setdefault(name.casefold(), (name, path, where))
                if (first.resolve(), first_where) != (path.resolve(), where):
                    advice = "List each value once." if first == path else "Rename one file."
                    raise InputError(f"two models are named '{name}': {first} and {path}. {advice}")
                if len(sources) > limits.JOBS:
                    raise InputError(f"the run would pass the limit of {limits.JOBS} jobs. List fewer models.")
    listed = Listed()
    for name, path, where in sources.values():
        if not where:
            listed.models[name] = read_model(Document.read(path))
            continue
        listed.variants.setdefault(path.stem, []).append(name)
        try:
            listed.models[name] = replace(read_model(Document.read(path), where), name=name)
        except InputError as error:
            listed.left_out[name] = str(error)
    for names in listed.variants.values():
        if listed.models.keys().isdisjoint(names):
            raise InputError(f"{names[0]}: {listed.left_out[names[0]]}")
    return listed


def _paths(document: Document, written: str) -> list[Path]:
    folder, pattern = document.path.parent, written.replace("\\", "/")
    if set(pattern).isdisjoint("*?[") or (folder / pattern).is_file():
        return [find_model(pattern, folder)]
    matches = [folder / match for match in sorted(glob.glob(pattern, root_dir=folder, recursive=True))]
    if not (found := [path for path in matches if path.resolve() != document.path.resolve()]):
        raise InputError(f"no file matches '{written}'. Paths are relative to this file.")
    return found


def _name(path: Path, values: tuple[str, ...]) -> str:
    """Return a name such as tb_NGA. A value's spaces and punctuation become underscores."""
    name = "_".join([path.stem, *(re.sub(r"\W+", "_", value).strip("_") for value in values)])
    if values:
        check_file_name(name, "model")
    return name
