"""Reading the SBML file and writing the model file."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import yaml

from tbsweep.derive.derivation import Derivation
from tbsweep.errors import InputError
from tbsweep.inputs import limits
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model
from tbsweep.inputs.names import resolve
from tbsweep.inputs.text import decoded, read_bytes
from tbsweep.store.files import Folder

_DRAWING_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath")


def import_sbml(source: Path, infected: list[str], target: Path) -> list[str]:
    """Returns what the model file leaves out or changes."""
    if find_spec("libsbml") is None:
        raise InputError("importing SBML needs python-libsbml. Install it with: pip install python-libsbml")
    from tbsweep.sbml.conversion import Conversion

    if target.exists():
        raise InputError(f"{target}: this file exists, and import overwrites nothing. Choose another name for --to.")
    document = _read(source)  # it owns the model's memory
    model = document.getModel()
    try:
        converted = Conversion(model)
        labels = {s.getName(): s.getId() for s in model.getListOfSpecies() if s.getName() not in converted.equations}
        names = [resolve(labels.get(name, name), converted.equations, "compartment in --infected") for name in infected]
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except RecursionError:
        raise InputError(
            f"{source}: its rules or functions refer to each other in a circle, or are nested too deeply."
        ) from None
    notes = converted.notes
    if events := [e.getName() or e.getId() or "unnamed" for e in model.getListOfEvents()]:
        notes.insert(
            0, f"Events are left out, so the model keeps the values that hold before them: {', '.join(events)}."
        )
    if model.getNumConstraints():
        notes.append("The file's constraints are left out.")
    content = {
        "title": model.getName() or model.getId(),
        "source": f"Imported from {source.name}",
        "equations": {name: str(expr) for name, expr in converted.equations.items()},
        "definitions": {name: str(expr) for name, expr in converted.definitions.items()},
        "infected": names,
        "initial": {name: str(expr) for name, expr in converted.initial.items() if str(expr) != "0"},
        "parameters": {
            name: entry if len(entry) > 1 else entry["value"] for name, entry in converted.parameters.items()
        },
    }
    text = "".join(f"# {' '.join(note.split())}\n" for note in notes) + _as_yaml(content)
    try:
        Derivation(read_model(Document(text, target)))
    except InputError as error:
        raise InputError(f"{source}: it gives no valid model file, and none was written. {error}") from None
    Folder(target.parent).write_text(Path(target.name), text)
    return notes


def _read(path: Path) -> Any:
    import libsbml

    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", decoded(read_bytes(path, limits.SBML_BYTES), path)[0])
    if "<!ENTITY" in text:
        raise InputError(f"{path}: XML entities are not supported.")
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    errors = [document.getError(k) for k in range(document.getNumErrors())]
    serious = [e for e in errors if e.isFatal() or (e.isError() and (e.isXML() or "MathML" in e.getCategoryAsString()))]
    if serious or document.getModel() is None:
        first = next(iter(serious or errors), None)
        cause = (
            f", line {first.getLine()}: not valid SBML: {first.getShortMessage()}" if first else ": it holds no model"
        )
        raise InputError(f"{path}{cause.rstrip('.')}.")
    for k in range(document.getNumPlugins() if document.getLevel() > 2 else 0):
        if (package := document.getPlugin(k).getPackageName()) not in _DRAWING_PACKAGES:
            raise InputError(
                f"{path}: it uses the SBML package {package}, which is not supported. Export it as plain SBML."
            )
    return document


def _as_yaml(content: dict[str, Any]) -> str:
    """One entry a line, with a parameter's details and the list of infected on that line too."""

    def inline(value: Any) -> str:
        if isinstance(value, str) and re.fullmatch(r"-?[\w(][\w ().*/+-]*", value) and value != "null":
            return value
        return yaml.safe_dump(
            [value], default_flow_style=True, width=10**9, allow_unicode=True, sort_keys=False
        ).strip()[1:-1]

    lines = []
    for key, value in content.items():
        if isinstance(value, dict) and value:
            lines += [f"{key}:", *(f"  {name}: {inline(entry)}" for name, entry in value.items())]
        elif value:
            lines.append(f"{key}: {inline(value)}")
    return "\n".join(lines) + "\n"
