"""The pydantic field types of model files and configurations, and validation with messages that name the line.

A `Document` holds every scalar as text, so each type here parses its own text. A `Number` may be arithmetic, such as
1/70.
"""

import math
import re
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from tbsweep.errors import InputError, suggestion
from tbsweep.inputs.document import Document
from tbsweep.language.parser import parse_number


def number(value: Any) -> float:
    """Parse a finite number."""
    if not isinstance(value, str):
        raise InputError("a number is needed here.")
    return parse_number(value)


def bound(value: Any) -> float:
    """Parse a number that may be infinite."""
    infinite = re.fullmatch(r"([-−+]?)(\.?inf|infinity|∞)", str(value), re.IGNORECASE)
    return (math.inf if infinite[1] in ("", "+") else -math.inf) if infinite else number(value)


def _integer(value: Any) -> int:
    """Parse a whole number. Plain digits do not pass through a float, so that a long seed keeps all of them."""
    if isinstance(value, str) and re.fullmatch("[0-9]{1,30}", value):
        return int(value)
    if (read := number(value)) != int(read):
        raise InputError(f"{value} is not a whole number.")
    return int(read)


def pair(value: Any) -> Any:
    """Return `value` if it is a list of two entries, and raise an InputError otherwise."""
    if not isinstance(value, list) or len(value) != 2:
        raise InputError("give two numbers, as [low, high], with decimal points and not commas.")
    return value


def listed(value: Any) -> Any:
    """Split text into a list at the commas that are outside square brackets. Any other value is returned as it is."""
    return [word.strip() for word in re.split(r",(?![^[]*\])", value)] if isinstance(value, str) else value


def list_as_mapping(value: Any) -> Any:
    """Turn the list [a, b] into {a: a, b: b}. Any other value is returned as it is."""
    return {str(name): name for name in value} if isinstance(value, list) else value


def shape(value: Any) -> str:
    """Return the tag that selects the member of a union for this value: <list>, <mapping> or <scalar>."""
    return "<list>" if isinstance(value, list) else "<mapping>" if isinstance(value, dict) else "<scalar>"


def either(message: str) -> Discriminator:
    """Return a discriminator that selects by `shape`, and reports `message` if no member has that shape."""
    return Discriminator(shape, custom_error_type="shape", custom_error_message=message)


_SCALAR = WithJsonSchema({"type": ["number", "string"]})
Number = Annotated[float, BeforeValidator(number), _SCALAR]
Bound = Annotated[float, BeforeValidator(bound), _SCALAR]
Whole = Annotated[int, BeforeValidator(_integer), WithJsonSchema({"type": ["integer", "string"]})]
Text = Annotated[str, _SCALAR]
Names = Annotated[
    list[str],
    BeforeValidator(listed),
    WithJsonSchema({"type": ["array", "string"], "items": {"type": "string"}}),
]


class Section(BaseModel):
    """A mapping in a user's file, with a fixed set of keys."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        """Refuse an unknown key with a suggestion. Drop the keys without a value, so that their defaults apply."""
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key, value in data.items():
            if key not in known:
                advice = " Put text that holds a comma in quotes." if value is None else ""
                raise _UnknownKey(key, f"unknown key.{advice}{suggestion(key, known)}")
        return {key: value for key, value in data.items() if value is not None}


class _UnknownKey(InputError):
    """An error that carries the unknown key, so that `validate` can name its line."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


SectionT = TypeVar("SectionT", bound=Section)
_CAUSES = {
    "missing": "this key is required.",
    "dict_type": "'name: value' entries are needed here.",
    "model_type": "'key: value' entries are needed here.",
    "list_type": "a list is needed here, such as [a, b].",
    "string_type": "text is needed here. Put it in quotes if it starts with a bracket or holds ': '.",
    "bool_parsing": "write true or false.",
    "too_short": "the list is empty.",
}


def validate(document: Document, kind: type[SectionT]) -> SectionT:
    """Validate a document as the section `kind`. The first error is raised as an InputError in plain words."""
    try:
        return kind.model_validate(document.data)
    except ValidationError as errors:
        error = errors.errors()[0]
    key = tuple(part for part in error["loc"] if not re.fullmatch("<[a-z]+>", str(part)))
    context = error.get("ctx", {})
    if isinstance(context.get("error"), _UnknownKey):
        raise document.error((*key, context["error"].key), str(context["error"]))
    if error["input"] is None:
        raise document.error(key, "the value is missing.")
    if error["type"] == "literal_error":
        choices = re.findall(r"'(\w+)'", context["expected"])
        raise document.error(key, f"unknown choice '{error['input']}'.{suggestion(str(error['input']), choices)}")
    fallback = error["msg"].replace("Input", "the value") + "."
    raise document.error(key, str(context.get("error", _CAUSES.get(error["type"], fallback))))
