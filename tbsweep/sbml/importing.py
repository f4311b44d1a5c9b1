"""Import an SBML file: read it with libSBML, convert it (conversion.py), check the result and write a model file.

libSBML is optional, so it is imported only inside the functions.
"""

import math
import re
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from tbsweep import limits
from tbsweep.derive.derivation import Derivation
from tbsweep.errors import InputError
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model
from tbsweep.inputs.text import decoded, read_bytes
from tbsweep.language.expressions import Expr
from tbsweep.language.names import resolve
from tbsweep.store.files import write_text

if TYPE_CHECKING:
    from tbsweep.sbml.conversion import Conversion

# These SBML packages only describe diagrams and groups, or add functions that the translation checks itself.
_HARMLESS_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath")


def import_sbml(source: Path, infected: list[str], target: Path) -> list[str]:
    """Write the model file `target` from the SBML file `source`. `infected` are names or identifiers of species.

    Return notes on what the model file leaves out, changes or still needs. They are also written into the file.
    """
    if find_spec("libsbml") is None:
        raise InputError("importing SBML needs python-libsbml. Install it with: pip install python-libsbml")
    from tbsweep.sbml.conversion import Conversion

    if target.exists():
        raise InputError(f"{target}: this file exists, and import overwrites nothing. Choose another name for --to.")
    document, warnings = _read(source)  # The document owns the model's memory, so it must stay alive.
    model = document.getModel()
    try:
        converted = Conversion(model)
        labels = {s.getName(): s.getId() for s in model.getListOfSpecies() if s.getName() not in converted.equations}
        names = [resolve(labels.get(name, name), converted.equations, "compartment in --infected") for name in infected]
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except RecursionError:
        cause = "its rules or functions refer to each other in a circle, or are nested too deeply."
        raise InputError(f"{source}: {cause}") from None
    notes = [*warnings, *converted.notes, *["The file's constraints are left out."] * bool(model.getNumConstraints())]
    content = {"title": model.getName() or model.getId(), "source": f"Imported from {source.name}"}
    content |= {"caveats": converted.caveats} | _sections(converted, names)
    try:
        notes += _missing_parts(content, target)
    except InputError as error:
        raise InputError(f"{source}: it gives no valid model file, and none was written. {error}") from None
    text = "".join(f"# {' '.join(note.split())}\n" for note in notes) + _as_yaml(content)
    write_text(target, text)
    return [*converted.caveats, *notes]


def _sections(converted: "Conversion", infected: list[str]) -> dict[str, Any]:
    """Return the sections of the model file as plain data, with the new names. A missing value is None."""

    def new(name: str) -> str:
        return converted.renamed.get(name, name)

    def texts(section: dict[str, Expr]) -> dict[str, str]:
        return {new(name): str(expr.renamed(new)) for name, expr in section.items()}

    return {
        "equations": texts(converted.equations),
        "definitions": texts(converted.definitions),
        "infected": list(map(new, infected)),
        "initial": texts(converted.initial),
        "parameters": {
            new(name): None if math.isnan(entry["value"]) else entry if len(entry) > 1 else entry["value"]
            for name, entry in converted.parameters.items()
        },
    }


def _missing_parts(content: dict[str, Any], target: Path) -> list[str]:
    """Return a note on what the user must add. Raise an InputError if the file would be invalid even then."""
    given = content["parameters"]
    filled = {name: 1 if entry is None else entry for name, entry in given.items()} or {"a_parameter": 1}
    model = read_model(Document(_as_yaml(content | {"parameters": filled}), target))
    wanted = "To be added before it can be analyzed"
    if not given:
        return [f"{wanted}: `parameters`. The file has none, so give a name to some of the numbers in the equations."]
    if missing := [name for name, entry in given.items() if entry is None]:
        return [f"{wanted}: a value for {', '.join(missing)}, under `parameters`."]
    try:
        Derivation(model)
    except InputError as error:
        return [f"{wanted}: {str(error).removeprefix(f'{target}: ')}"]
    return []


def _read(path: Path) -> tuple[Any, list[str]]:
    """Return the libSBML document and any warnings about its encoding. XML entities are refused unread."""
    import libsbml

    data = read_bytes(path, limits.SBML_BYTES)
    if declared := re.match(rb"""<\?xml[^>]*encoding=["'](?!utf|iso-8859-1["'])([\w-]+)""", data, re.IGNORECASE):
        with suppress(LookupError, UnicodeError):
            data = data.decode(declared[1].decode()).encode()
    text, warnings = decoded(data, path)
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text)
    if "<!ENTITY" in text:
        raise InputError(f"{path}: XML entities are not supported.")
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    errors = [document.getError(k) for k in range(document.getNumErrors())]
    serious = [e for e in errors if e.isFatal() or (e.isError() and (e.isXML() or "MathML" in e.getCategoryAsString()))]
    if serious or document.getModel() is None:
        if not errors:
            raise InputError(f"{path}: it holds no model.")
        first = (serious or errors)[0]
        raise InputError(f"{path}, line {first.getLine()}: not valid SBML: {first.getShortMessage().rstrip('.')}.")
    for k in range(document.getNumPlugins() if document.getLevel() > 2 else 0):
        if (package := document.getPlugin(k).getPackageName()) not in _HARMLESS_PACKAGES:
            cause = f"it uses the SBML package {package}, which is not supported. Export it as plain SBML."
            raise InputError(f"{path}: {cause}")
    return document, warnings


def _as_yaml(content: dict[str, Any]) -> str:
    """Write YAML with one entry on each line. A parameter's details and the list of infected stay on their line."""

    def inline(value: Any) -> str:
        if value is None:
            return "# add its value"
        if isinstance(value, str) and re.fullmatch(r"-?[\w(][\w ().,*/+-]*", value) and value != "null":
            return value
        in_list = yaml.safe_dump([value], default_flow_style=True, width=10**9, allow_unicode=True, sort_keys=False)
        return in_list.strip()[1:-1]

    lines = []
    for key, value in content.items():
        if isinstance(value, dict) and value:
            lines += [f"{key}:", *(f"  {name}: {inline(entry)}" for name, entry in value.items())]
        elif value:
            lines.append(f"{key}: {inline(value)}")
    return "\n".join(lines) + "\n"
