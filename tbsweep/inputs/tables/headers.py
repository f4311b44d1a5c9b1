"""Match the headers of a sample table to a model's parameters.

A header may differ from the parameter's name in case and spaces, by a unit in brackets, and in how it writes an index:
beta[1], beta.1 or beta_1. A header with two possible meanings is refused. Any other column is *carried*: it is copied
to the results but does not affect the model.
"""

import re
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from functools import cache

from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.inputs.strata.levels import Family
from tbsweep.language import names

_TIME_UNIT = r"(?:years?|yrs?|y|a|annum|months?|weeks?|days?|d|hours?|h|time)"
_COUNT_UNIT = r"(?:persons?|people|individuals?|capita|contacts?|cases?)"
UNIT = re.compile(  # Units that scale the numbers, such as % and "per 1000", do not match.
    rf"(?:(?:1 ?/|/|per|in|{_TIME_UNIT}|{_COUNT_UNIT})(?:\^?\(?[-−]1\)?|⁻¹)?[ *·.-]?)++"
    r"|dimensionless|unitless|no units?|proportion|fraction|probability|ratio|rate",
    re.IGNORECASE,
)
_TRANSFORM = r"(?:log|ln|log10|log2|logit|probit|inv|sqrt|exp|raw|z|scaled)"


class Spellings:
    """A lookup of the parameters that a header can mean. `meanings(header)` returns them, and is cached."""

    def __init__(self, parameters: Collection[str]) -> None:
        self.parameters = dict.fromkeys(parameters)
        self.folded: dict[str, list[str]] = {}
        for name in parameters:
            self.folded.setdefault(name.casefold(), []).append(name)
        self.meanings = cache(self._meanings)

    def _meanings(self, header: str) -> list[str]:
        """Return the parameters that a header matches, ignoring case only if there is no exact match."""
        name = header.strip()
        if (unit := re.fullmatch(r"(.+?)\s*(?:\((.+)\)|\s\[(.+)\])", name)) and UNIT.fullmatch(unit[2] or unit[3]):
            name = unit[1]
        stem, subscripts = _split_index(name)
        forms = [name, name.removeprefix("param_")]
        if subscripts:
            forms += [f"{stem}[{','.join(subscripts)}]", stem + "".join(subscripts)]
        for form in forms:
            if found := names.matches(form, self.parameters):
                return found
        folded = (names.matches(re.sub(r"\s+", "_", form).casefold(), self.folded) for form in forms)
        return [name for key in next(filter(None, folded), []) for name in self.folded[key]]

    def may_mean(self, header: str) -> bool:
        """Tell whether a header may be a parameter's. That includes beta[1], whose meaning depends on the strata."""
        stem, subscripts = _split_index(header)
        return bool(self.meanings(header) or (all(map(str.isdecimal, subscripts)) and self.meanings(stem)))


def _split_index(header: str) -> tuple[str, list[str]]:
    """Return the stem and the subscripts of beta[1, 2], or of beta.1.2 as Stan and R write it."""
    found = re.fullmatch(r"(\w+)(?:\[([^][]+)\]|\.(\w[\w.]*))", header.strip())
    if not found:
        return header, []
    return found[1], [word.strip() for word in (found[2].split(",") if found[2] else found[3].split(".")) if word]


def match_headers(headers: Sequence[str], model: Model) -> tuple[dict[str, str], list[str]]:
    """Return the header of each parameter in the table, and warnings about columns that may be misunderstood."""
    spellings = Spellings(model.parameters)
    numbered = _numbered(headers, model, spellings)
    matched: dict[str, str] = {}
    for header in headers:
        if header in model.columns.reserved and (header not in model.parameters or f"param_{header}" in headers):
            continue  # This is a result column of an earlier sweep.
        found = [numbered[header]] if header in numbered else spellings.meanings(header)
        if len(found) > 1:
            raise InputError(f"the header '{header}' could be {' or '.join(found)}. Write it as {model.name} does.")
        if found and found[0] != header.strip() and header.strip() in (*model.equations, *model.definitions):
            raise InputError(
                f"the header '{header}' could be the parameter {found[0]}, but {model.name} has another "
                f"{header.strip()}. Write {found[0]}, or rename the column."
            )
        if found and matched.setdefault(found[0], header) != header:
            raise InputError(f"the headers '{matched[found[0]]}' and '{header}' both mean {found[0]}. Remove one.")
    if not matched:
        raise InputError(
            f"no column ({listing(headers)}) is named after a parameter of {model.name} ({listing(model.parameters)})."
        )
    used, unmatched = set(matched.values()), [name for name in model.factors if name not in matched]
    warnings = [
        f"the column '{header}' is no parameter of {model.name} and is only carried through. {advice}"
        for header in headers
        if header not in used and header not in model.columns and (advice := _advice(header, unmatched, spellings))
    ]
    for name, family in model.strata.parameters.items() if model.strata else ():
        if family.multiplier == name and name in matched and "status" not in headers:
            level = ", ".join(next(iter(family.members)))
            warnings.append(
                f"the column '{matched[name]}' multiplies every level of {name}. "
                f"To give the values themselves, name the levels, as in {name}[{level}]."
            )
    return matched, warnings


def listing(words: Collection[str], most: int = 30) -> str:
    """Join words with commas for a message. Those after the first `most` are only counted."""
    return ", ".join(word[:70] for word in list(words)[:most]) + f" and {len(words) - most} more" * (len(words) > most)


def _advice(header: str, unmatched: list[str], spellings: Spellings) -> str:
    """Return a hint if a header looks like a transformed or misspelled parameter, and otherwise an empty string."""
    for pattern in (rf"{_TRANSFORM}[ _.(]*(.+?)\)?", rf"(.+?)[ _.(]+{_TRANSFORM}\)?_*"):
        if (inner := re.fullmatch(pattern, header.strip(), re.IGNORECASE)) and (found := spellings.meanings(inner[1])):
            return f"If it is to give {found[0]}, transform it back first: a column holds the parameter itself."
    if close := get_close_matches(stem := re.split(r"[\s(\[]", header.strip())[0], unmatched, n=1, cutoff=0.7):
        return f"Did you mean '{close[0]}'?" + " Its column holds it unscaled." * (stem != header.strip())
    return ""


def _numbered(headers: Sequence[str], model: Model, spellings: Spellings) -> dict[str, str]:
    """Return the parameter of each header that is an array element. Stan and R count from 1, and Python from 0."""
    arrays: dict[str, dict[str, list[int]]] = {}
    for header in headers:
        stem, subscripts = _split_index(header)
        if subscripts and all(word.isdecimal() and len(word) < 10 for word in subscripts):
            arrays.setdefault(stem, {})[header] = list(map(int, subscripts))
    families = model.strata.parameters if model.strata else {}
    found: dict[str, str] = {}
    for stem, elements in arrays.items():
        named = {name for header in elements for name in spellings.meanings(header)}
        scalars = spellings.meanings(stem)
        if len(named) == len(elements):
            continue
        if family := next(map(families.get, names.matches(stem, families)), None):
            found |= _by_position(elements, family, model)
        elif named:
            siblings = {name for k in range(len(elements) + 1) for name in spellings.meanings(f"{stem}[{k}]")}
            if siblings - named or ([0] in elements.values() and not spellings.meanings(f"{stem}[0]")):
                raise InputError(
                    f"the columns {listing(elements)} could give {listing(sorted(siblings))} by their numbers or in "
                    "their order. Name them as the model does."
                )
        elif list(elements.values()) in ([[0]], [[1]]) and scalars and scalars not in map(spellings.meanings, headers):
            found[next(iter(elements))] = scalars[0]  # An array with one element is the parameter itself.
    return found


def _by_position(elements: dict[str, list[int]], family: Family, model: Model) -> dict[str, str]:
    """Match array elements to the levels of a stratified parameter. Exactly one of the two ways to count must fit."""
    assert model.strata
    axes = [model.strata.dimensions[name] for name in family.dimensions]
    readings = []
    for first in (0, 1):
        members = {
            tuple(first + axis.index(level) for axis, level in zip(axes, levels, strict=True)): name
            for levels, name in family.members.items()
        }
        if all(tuple(position) in members for position in elements.values()):
            readings.append({header: members[tuple(position)] for header, position in elements.items()})
    if len(readings) == 1:
        return readings[0]
    dimensions, example = ", ".join(family.dimensions), next(iter(family.members.values()))
    cause = "could be counted from 0 or from 1" if readings else f"do not fit the levels of {dimensions}"
    raise InputError(f"the columns {listing(elements, 5)} {cause}. Name them as in {example}.")
