"""The package's dataclasses as JSON and back, with the arrays, tuples and expressions inside them."""

import importlib
import json
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any

import numpy as np

_TAG = "@"


def dumps(content: Any) -> str:
    return json.dumps(_plain(content), separators=(",", ":"))


def loads(text: str | bytes) -> Any:
    return json.loads(text, object_hook=_restored)


def _plain(value: Any) -> Any:
    name = f"{type(value).__module__}:{type(value).__name__}"
    match value:
        case Enum():
            return {_TAG: name, "content": {"value": value.value}}
        case None | str() | int() | float():
            return value
        case list():
            return [_plain(part) for part in value]
        case dict() if all(isinstance(key, str) and key != _TAG for key in value):
            return {key: _plain(part) for key, part in value.items()}
        case dict():
            return {_TAG: "dict", "content": [[_plain(key), _plain(part)] for key, part in value.items()]}
        case complex():
            return {_TAG: "complex", "content": repr(complex(value))}
        case np.generic():
            return value.item()
        case np.ndarray():
            flat = value.ravel().tolist()
            return {
                _TAG: "array",
                "content": [_plain(flat) if value.dtype.kind in "cO" else flat, value.dtype.str, value.shape],
            }
        case tuple() if hasattr(value, "_asdict"):
            return {_TAG: name, "content": _plain(value._asdict())}
        case tuple() | set() | frozenset():
            return {_TAG: type(value).__name__, "content": [_plain(part) for part in value]}
    return {
        _TAG: name,
        "content": {field.name: _plain(getattr(value, field.name)) for field in fields(value) if field.init},
    }


def _restored(entry: dict[str, Any]) -> Any:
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
