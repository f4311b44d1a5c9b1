"""Expand a stratified model file into the plain model file that it means (see docs/strata.md).

This is macro expansion on the YAML data, before any validation: a key such as S[age] becomes one key for each level,
and its expression is expanded by indexing.py. A stratified parameter also gets a *multiplier*, a parameter with the
value 1 that scales all of its levels, so that a sweep can vary them together. levels.py defines the terms.
"""

import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import yaml

from tbsweep.errors import InputError
from tbsweep.inputs.data.keys import EXPRESSION_FIELDS
from tbsweep.inputs.document import Document, Key
from tbsweep.inputs.fields import bound, listed, number, pair
from tbsweep.inputs.strata.families import DECLARING, Families
from tbsweep.inputs.strata.indexing import Indexing
from tbsweep.inputs.strata.levels import (
    Indices,
    Levels,
    Pattern,
    Strata,
    broadcast,
    dimensions_of,
    governing_keys,
    multiplier_bounds,
    plain_name,
)
from tbsweep.inputs.strata.matrix_file import with_matrices
from tbsweep.language.expressions import Expr
from tbsweep.language.parser import parse

_COMPARISON = re.compile("([<>≤≥⩽⩾≠!=]+)")
Broadcast = Callable[[Any], Iterable[tuple[Levels, Any]]]  # `broadcast`, applied to the subscripts of one key


_EXPRESSION_SECTIONS = ("equations", "definitions", "series", "outputs")


class Entry(NamedTuple):
    """The part of the file that gives one member: the key, the member's levels, and its part of the key's value."""

    pattern: Pattern
    levels: Levels
    given: Any


def plain_text(document: Document) -> str:
    """Return the expanded file as YAML for people to read. A file without strata is returned as it is."""
    return _as_yaml(Expansion(document).plain.data) if document.data.get("strata") else document.text


class Expansion:
    """The expansion of one file. `plain` is the resulting document, and `files` are the matrix files that it read.

    Content with the wrong structure is passed on unchanged, so that the schema refuses it with its usual message.
    """

    def __init__(self, document: Document) -> None:
        self.families = families = Families(document)
        self.dimensions = families.dimensions
        self.document, self.files = with_matrices(document, families)
        self.indexing = Indexing(self.dimensions, families.by_name, families.plain)
        self.parse = cache(partial(parse, declared=families.plain | families.by_name.keys()))
        self.origins: dict[Key, tuple[Key, str]] = {}
        self.written: dict[str, dict[str, tuple[Expr, Expr]]] = {}
        for section in _EXPRESSION_SECTIONS:  # These are counted first, so that a file that is too large fails at once.
            if isinstance(given := self.document.data.get(section), dict):
                self._reserve((section,), given, section)
        data = {key: self._section(key, given) for key, given in self.document.data.items() if key != "strata"}
        self.plain = self.document.with_data(data, self.origins)

    @property
    def strata(self) -> Strata:
        """The dimensions, the complete families, and the expressions as the user wrote them."""
        complete = {
            section: {name: family for name, family in found.items() if self.families.is_complete(family)}
            for section, found in self.families.by_section.items()
        }
        written = {section: list(entries.values()) for section, entries in self.written.items()}
        return Strata(self.dimensions, compartments=complete.pop("equations"), written=written, **complete)

    def _section(self, section: str, given: Any) -> Any:
        """Expand the value of one top-level key."""
        match section, given:
            case "parameters", dict():
                return self._parameters(given)
            case _, dict() if section in _EXPRESSION_SECTIONS:
                return self._expressions((section,), given, section)
            case "new_infections" | "disease_free" | "initial", dict():
                self._check_bare_states(section, given)
                return self._expressions((section,), given, "equations")
            case "scenarios", dict():
                return {name: self._scenario(name, entry) for name, entry in given.items()}
            case "observations", dict():
                return {name: made for key, entry in given.items() for name, made in self._observations(key, entry)}
            case "optimal_control", dict():
                return self._optimal_control(given)
            case "targets", dict():
                return {name: entry.given for name, entry in self._entries(("targets",), given, "outputs").items()}
            case "claims" | "joint" | "constraints", list():
                return [made for k, item in enumerate(given) for made in self._item(section, k, item)]
        with self.document.at(section):
            match section, given:
                case "infected" | "series", str() | list():
                    return self.families.listed(listed(given), "equations", "definitions")
                case "controls", str() | list():
                    return self.families.listed(listed(given), "parameters", keep_bare=True)
                case "period", str():
                    return self._text(given, {})
        return given

    def _text(self, text: str, indices: Indices) -> str:
        """Expand the text of one expression, with each index at the level that `indices` gives it."""
        self.indexing.reserve(self.parse(text), 1)
        return str(self.indexing.at(self.parse(text), indices))

    def _entries(self, place: Key, given: dict[str, Any], *sections: str) -> dict[str, Entry]:
        """Return the entry of each plain name in the mapping `given`, which is at the key `place` of the file.

        `sections` are the sections that declare the names in its keys.
        """
        groups: dict[str, dict[Pattern, dict[Levels, Any]]] = {}
        members: dict[str, dict[Levels, str]] = {}
        for key, entry in given.items():
            with self.document.at(*place, key):
                if place[0] in DECLARING:
                    pattern = Pattern.of(key, sections[0])
                    family = self.families.by_section[sections[0]][pattern.name] if pattern.subscripts else None
                else:
                    pattern, family = self.families.reference(key, *sections)
                if not family:
                    groups[key] = {pattern: {(): entry}}
                    continue
                spans = pattern.spans(family.dimensions, self.dimensions)
                free = {k: dimension for k, (_, dimension) in pattern.free(self.dimensions).items()}
                parts = _parts(str(place[0]), entry, partial(broadcast, spans=spans, free=free))
                by_member = {levels: parts[levels] for levels in self.families.covered(pattern, family)}
                groups.setdefault(f"{pattern.name}[]", {})[pattern] = by_member
                members[f"{pattern.name}[]"] = family.members
        entries = {}
        for group, covered in groups.items():
            with self.document.at(*place, list(covered)[-1].key):
                owners = governing_keys(covered, self.dimensions)
            for levels, name in members.get(group, {(): group}).items():
                if owner := owners.get(levels):
                    entries[name] = Entry(owner, levels, covered[owner][levels])
                    self.origins[*place, name] = (*place, owner.key), owner.described(levels, self.dimensions)
        return entries

    def _reserve(self, place: Key, given: dict[str, Any], declared_in: str) -> None:
        """Count the operations of a mapping of expressions towards the file's limit, without expanding them."""
        entries = self._entries(place, given, declared_in).values()
        copies = Counter((entry.pattern.key, entry.given) for entry in entries if isinstance(entry.given, str))
        for (key, text), count in copies.items():
            with self.document.at(*place, key):
                self.indexing.reserve(self.parse(text), count)

    def _expressions(self, place: Key, given: dict[str, Any], declared_in: str) -> dict[str, Any]:
        """Expand a mapping of expressions, whose names belong to the section `declared_in`."""
        if place[0] not in _EXPRESSION_SECTIONS:
            self._reserve(place, given, declared_in)
        texts = {}
        for name, (pattern, levels, text) in self._entries(place, given, declared_in).items():
            texts[name] = text
            if not isinstance(text, str):
                continue
            alias = (pattern.name, name) if declared_in == "parameters" and levels else ("", "")
            try:
                indices = pattern.indices(levels, self.dimensions) if levels else {}
                texts[name] = str(self.indexing.at(self.parse(text), indices, alias))
            except InputError as error:
                raise self.document.with_data({}, self.origins).error((*place, name), str(error)) from None
            shown = pattern.subscripts if text == given[pattern.key] else levels  # A list is shown level by level.
            key = Expr("index" if shown else "name", tuple(Expr("name", text=word) for word in shown), pattern.name)
            self.written.setdefault(".".join(map(str, place)), {})[str(key)] = key, self.parse(text)
        return texts

    def _check_bare_states(self, section: str, given: dict[str, Any]) -> None:
        """Refuse `S: 100` for a stratified S, since it could mean each level or their total."""
        for key, text in given.items():
            pattern, family = self.families.reference(key, "equations")
            if family and key == pattern.name and isinstance(text, str) and "[" not in text and text != "0":
                indexed = f"{key}[{', '.join(family.dimensions)}]"
                cause = f"this could be each level or their total. For each, write {indexed}."
                raise self.document.error((section, key), cause)

    def _parameters(self, given: dict[str, Any]) -> dict[str, Any]:
        """Expand the parameters, and put each family's multiplier before its members."""
        entries, made = self._entries(("parameters",), given, "parameters"), {}
        for name, (pattern, levels, entry) in entries.items():
            family = self.families.by_name[pattern.name] if levels else None
            if family and family.multiplier and family.multiplier not in made:
                members = [entries[member] for member in family.members.values()]
                written = [given[key] for key in dict.fromkeys(member.pattern.key for member in members)]
                with self.document.at("parameters", pattern.key):
                    made[family.multiplier] = _multiplier_entry(pattern.name, written, [m.given for m in members])
                self.origins["parameters", family.multiplier] = ("parameters", pattern.key), "its multiplier"
            made[name] = entry
        return made

    def _scenario(self, name: str, given: Any) -> Any:
        """Expand one scenario.

        A level that it replaces must take exactly the given value. So the multiplier is set to 1, and its baseline
        value is moved into the other levels.
        """
        if not isinstance(given, dict):
            return given
        replaced = self._expressions(("scenarios", name), given, "parameters")
        for family in self.families.by_section["parameters"].values():
            if family.multiplier and not replaced.keys().isdisjoint(members := family.members.values()):
                replaced = {member: str(self.indexing.scaled(member)) for member in members} | replaced
                replaced.setdefault(family.multiplier, "1")
        return replaced

    def _observations(self, key: str, given: Any) -> Iterator[tuple[str, Any]]:
        """Yield the name and the entry of one observation for each level that a key such as cases[age] covers."""

        def expanded(field: str, text: Any, indices: Indices) -> Any:
            if isinstance(text, list):
                return [expanded(field, part, indices) for part in text]
            return self._text(text, indices) if field in EXPRESSION_FIELDS and isinstance(text, str) else text

        pattern = Pattern.of(key)
        with self.document.at("observations", key):
            dimensions = dimensions_of([pattern], self.dimensions) if pattern.subscripts else ()
            for levels in product(*pattern.spans(dimensions, self.dimensions)):
                name, indices = plain_name(pattern.name, levels), pattern.indices(levels, self.dimensions)
                if ("observations", name) in self.origins:
                    raise InputError(f"the observation {name} is given twice.")
                self.origins["observations", name] = ("observations", key), pattern.described(levels, self.dimensions)
                if isinstance(given, dict):
                    yield name, {field: expanded(field, text, indices) for field, text in given.items()}
                else:
                    yield name, given

    def _optimal_control(self, given: dict[str, Any]) -> dict[str, Any]:
        """Expand the controls, the objective and the constraints. A control such as u[age] is one for each level."""
        section, made = "optimal_control", dict(given)
        if isinstance(choose := given.get("choose"), dict):
            made["choose"] = {}
            for name, (pattern, levels, limits) in self._entries((section, "choose"), choose, "parameters").items():
                indices = pattern.indices(levels, self.dimensions) if levels else {}
                with self.document.at(section, "choose", pattern.key):
                    made["choose"][name] = [self._text(x, indices) if isinstance(x, str) else x for x in pair(limits)]
        with self.document.at(section, "minimize"):
            if isinstance(text := given.get("minimize"), str):
                made["minimize"] = self._text(text, {})
        with self.document.at(section, "subject_to"):
            texts = [stated] if isinstance(stated := given.get("subject_to"), str) else stated
            if isinstance(texts, list) and all(isinstance(text, str) for text in texts):
                made["subject_to"] = list(dict.fromkeys(one for text in texts for one in self._constraints(text)))
        return made

    def _item(self, section: str, number: int, item: Any) -> Iterator[Any]:
        """Yield the expansions of the item at index `number` of `claims`, `joint` or `constraints`."""
        with self.document.at(section, number):
            match section, item:
                case "claims", {"formula": str(formula)}:
                    yield item | {"formula": self._text(formula, {})}
                case "joint", {"parameters": str() | list() as names}:
                    yield item | {"parameters": self.families.listed(listed(names), "parameters", keep_bare=True)}
                case "constraints", str():
                    yield from self._constraints(item)
                case _:
                    yield item

    def _constraints(self, text: str) -> Iterator[str]:
        """Yield a constraint once for each combination of levels of the dimensions that it uses as indices."""
        parts = _COMPARISON.split(text)
        subscripts = (arg for side in parts[::2] for x in self.parse(side).walk() if x.op == "index" for arg in x.args)
        used = {name for subscript in subscripts for name in subscript.names()}
        free = [name for name in self.dimensions if name in used]
        for levels in product(*(self.dimensions[name] for name in free)):
            indices: Indices = {name: (name, level) for name, level in zip(free, levels, strict=True)}
            yield " ".join(part if k % 2 else self._text(part, indices) for k, part in enumerate(parts))


def _parts(section: str, entry: Any, split: Broadcast) -> dict[Levels, Any]:
    """Split the value of a key in `section` among the members that the key covers."""
    if section == "parameters":
        return _level_entries(entry, split)
    if (
        section in ("targets", "optimal_control")
        and isinstance(entry, list)
        and all(isinstance(end, str) for end in entry)
    ):
        return {levels: entry for levels, _ in split(None)}  # All levels share this one interval.
    return dict(split(entry["value"] if isinstance(entry, dict) and list(entry) == ["value"] else entry))


def _level_entries(given: Any, split: Broadcast) -> dict[Levels, Any]:
    """Return the entry of each level of a parameter. A value, bounds or a range is given by level or shared by all."""
    if not isinstance(given, dict) or "value" not in given:
        return dict(split(given))
    entries = {levels: given | {"value": value} for levels, value in split(given["value"])}
    for key in ("bounds", "range"):
        if not isinstance(stated := given.get(key), list):
            continue
        if stated and all(isinstance(part, list | dict) for part in stated):
            for levels, part in split(stated):
                entries[levels][key] = part
        elif key == "range":
            _check_shared_range(pair(stated), entries.values())
    for levels, entry in entries.items():
        entry.pop("multiplier", None)
        if isinstance(entry.get("description"), str):
            entry["description"] += f" ({', '.join(levels)})"
    return entries


def _check_shared_range(ends: list[str], entries: Iterable[dict[str, Any]]) -> None:
    """Refuse a shared range that contains 1 but not some level's value, as it was probably meant for the multiplier."""
    low, high = map(number, ends)
    if low < 1 < high and (outside := [v for entry in entries if not low <= (v := number(entry["value"])) <= high]):
        raise InputError(
            f"the range could be each level's own, which leaves out the value {outside[0]:g}, or that of a common "
            f"multiplier. Write `multiplier: [{low:g}, {high:g}]`, or a list with a range for each level."
        )


def _multiplier_entry(name: str, written: Iterable[Any], levels: Iterable[Any]) -> dict[str, Any]:
    """Return the entry of the multiplier of the parameter `name`.

    `written` are that name's entries in the file, and `levels` are the expanded entries of its members.
    """
    given = [entry for entry in written if isinstance(entry, dict)]
    entries = [entry if isinstance(entry, dict) else {"value": entry} for entry in levels]
    try:
        low, high = multiplier_bounds(
            (number(entry.get("value")), *map(bound, pair(entry.get("bounds") or ["0", "inf"]))) for entry in entries
        )
    except InputError:  # The schema reports this later, at the level's own entry.
        low, high = 0.0, float("inf")
    described = next((entry["description"] for entry in given if entry.get("description")), name)
    made: dict[str, Any] = {"value": "1", "description": f"{described} (multiplier of every level)"}
    if (low, high) != (0, float("inf")):
        made["bounds"] = [repr(low), repr(high)]
    if ranges := [entry["multiplier"] for entry in given if entry.get("multiplier")]:
        if any(entry.get("range") for entry in entries):
            raise InputError("give either `range`, for each level, or `multiplier`, for all together.")
        made["range"] = ranges[0]
    return made


class _PlainDumper(yaml.SafeDumper):
    """A YAML writer that leaves numbers unquoted, uses no aliases, and puts each parameter on one line."""

    yaml_implicit_resolvers = {"n": [("tag:yaml.org,2002:null", re.compile("^null$"))]}

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def serialize(self, node: yaml.Node) -> None:
        for key, section in node.value:
            if key.value in ("infected", "controls"):
                section.flow_style = True
            elif key.value in ("parameters", "targets") and isinstance(section, yaml.MappingNode):
                for _, entry in section.value:
                    entry.flow_style = True
        super().serialize(node)


def _as_yaml(content: dict[str, Any]) -> str:
    return yaml.dump(content, Dumper=_PlainDumper, sort_keys=False, allow_unicode=True, width=sys.maxsize)
