"""Serialize the package's dataclasses to JSON and back, with the arrays, tuples and enums inside them.

A value that JSON lacks is written as {"@": type, "content": …}. The type of a class includes its module path, so this
format is only for the workflow's intermediate files, and never for results. Unlike pickle, reading constructs only
tbsweep's own dataclasses, named tuples and enums.
"""

import importlib
import json
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any

import numpy as np

_TAG = "@"


def dumps(content: Any) -> str:
    """Return the content as compact JSON."""
    return json.dumps(_encode(content), separators=(",", ":"))


def loads(text: str | bytes) -> Any:
    """Rebuild the content from the text of `dumps`."""
    return json.loads(text, object_hook=_decode)


def _encode(value: Any) -> Any:
    """Convert a value to the types that JSON has. Whatever matches no case must be a dataclass."""
    name = f"{type(value).__module__}:{type(value).__name__}"
    match value:
        case Enum():
            return {_TAG: name, "content": {"value": value.value}}
        case None | str() | int() | float():
            return value
        case list():
            return [_encode(part) for part in value]
        case dict() if all(isinstance(key, str) and key != _TAG for key in value):
            return {key: _encode(part) for key, part in value.items()}
        case dict():
            return {_TAG: "dict", "content": [[_encode(key), _encode(part)] for key, part in value.items()]}
        case complex():
            return {_TAG: "complex", "content": repr(complex(value))}
        case np.generic():
            return value.item()
        case np.ndarray():
            flat = value.ravel().tolist()
            entries = _encode(flat) if value.dtype.kind in "cO" else flat  # complex numbers and objects need tags
            return {_TAG: "array", "content": [entries, value.dtype.str, value.shape]}
        case tuple() if hasattr(value, "_asdict"):
            return {_TAG: name, "content": _encode(value._asdict())}
        case tuple() | set() | frozenset():
            return {_TAG: type(value).__name__, "content": [_encode(part) for part in value]}
    content = {field.name: _encode(getattr(value, field.name)) for field in fields(value) if field.init}
    return {_TAG: name, "content": content}


def _decode(entry: dict[str, Any]) -> Any:
    """Rebuild the value that a JSON object stands for. Its parts are decoded already."""
    if _TAG not in entry:
        return entry
    name, content = entry[_TAG], entry["content"]
    if name == "array":
        return np.array(content[0], content[1]).reshape(content[2])
    for builtin in (dict, complex, tuple, set, frozenset):
        if name == builtin.__name__:
            return builtin(content)
    module, _, attribute = name.partition(":")
    own = module.startswith("tbsweep.") and "__" not in module
    kind: Any = getattr(importlib.import_module(module), attribute, None) if own else None
    if not isinstance(kind, type) or not (is_dataclass(kind) or issubclass(kind, tuple | Enum)):
        raise ValueError(f"{name} is not one of tbsweep's types.")
    return kind(**content)
