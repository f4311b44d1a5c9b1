"""From a stratified model file to the plain one that it means. See docs/strata.md."""

import re
from collections.abc import Iterator
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

from tbsweep.errors import InputError
from tbsweep.inputs.document import Document, Key
from tbsweep.inputs.fields import listed
from tbsweep.inputs.strata import keys
from tbsweep.inputs.strata.families import DECLARING, Families
from tbsweep.inputs.strata.indexing import Indexing
from tbsweep.inputs.strata.keys import Indices, Pattern
from tbsweep.inputs.strata.levels import Family, Levels, Strata
from tbsweep.inputs.strata.matrix_file import with_matrices
from tbsweep.inputs.strata.parameters import Spread, level_entries, multiplier_entry
from tbsweep.inputs.strata.plain_file import as_yaml
from tbsweep.language.expressions import Expr
from tbsweep.language.parser import parse

_COMPARISON = re.compile("([<>≤≥⩽⩾≠!=]+)")


class Entry(NamedTuple):
    """What a key gives one plain name."""

    pattern: Pattern
    levels: Levels
    given: Any


def plain_text(document: Document) -> str:
    """The plain file, for people to read. One without strata is that already."""
    return as_yaml(Expansion(document).plain.data) if document.data.get("strata") else document.text


class Expansion:
    """What has the wrong shape is passed on, for the schema to refuse."""

    def __init__(self, document: Document) -> None:
        self.families = families = Families(document)
        self.dimensions = families.dimensions
        self.document, self.files = with_matrices(document, families)
        self.indexing = Indexing(self.dimensions, families.by_name, families.plain)
        self.parse = cache(partial(parse, declared=families.plain | families.by_name.keys()))
        self.origins: dict[Key, tuple[Key, str]] = {}
        self.written: dict[str, dict[str, tuple[Expr, Expr]]] = {}
        data = {key: self._section(key, given) for key, given in self.document.data.items() if key != "strata"}
        self.plain = self.document.standing_for(data, self.origins)

    @property
    def strata(self) -> Strata:
        whole = {
            section: {name: family for name, family in found.items() if self.families.is_whole(family)}
            for section, found in self.families.by_section.items()
        }
        written = {section: list(entries.values()) for section, entries in self.written.items()}
        return Strata(self.dimensions, compartments=whole.pop("equations"), written=written, **whole)

    def _section(self, section: str, given: Any) -> Any:
        match section, given:
            case "parameters", dict():
                return self._parameters(given)
            case "equations" | "definitions" | "series" | "outputs", dict():
                return self._expressions((section,), given, section)
            case "new_infections" | "disease_free" | "initial", dict():
                self._check_bare_states(section, given)
                return self._expressions((section,), given, "equations")
            case "scenarios", dict():
                return {
                    name: self._scenario(name, own) if isinstance(own, dict) else own for name, own in given.items()
                }
            case "targets", dict():
                return self._targets(given)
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

    def _text(self, text: str, indices: Indices, own: tuple[str, str] = ("", "")) -> str:
        return str(self.indexing.at(self.parse(text), indices, own))

    def _entries(self, place: Key, given: dict[str, Any], *homes: str) -> dict[str, Entry]:
        """By plain name. `homes` are the sections that declare the names of these keys."""
        groups: dict[str, dict[Pattern, dict[Levels, Any]]] = {}
        families: dict[str, Family] = {}
        for key, entry in given.items():
            with self.document.at(*place, key):
                if place[0] in DECLARING:
                    pattern = Pattern.of(key, homes[0])
                    family = self.families.by_section[homes[0]][pattern.name] if pattern.subscripts else None
                else:
                    pattern, family = self.families.reference(key, *homes)
                if not family:
                    groups[key] = {pattern: {(): entry}}
                    continue
                spans = pattern.spans(family.dimensions, self.dimensions)
                running = {k: dimension for k, (_, dimension) in pattern.free(self.dimensions).items()}
                parts = _parts(str(place[0]), entry, partial(keys.spread, spans=spans, running=running))
                own = {levels: parts[levels] for levels in self.families.covered(pattern, family)}
                groups.setdefault(f"{pattern.name}[]", {})[pattern] = own
                families[f"{pattern.name}[]"] = family
        entries = {}
        for group, covered in groups.items():
            with self.document.at(*place, list(covered)[-1].key):
                owners = keys.owners(covered, self.dimensions)
            for levels, name in (families[group].members if group in families else {(): group}).items():
                if owner := owners.get(levels):
                    entries[name] = Entry(owner, levels, covered[owner][levels])
                    self.origins[*place, name] = (*place, owner.key), owner.described(levels, self.dimensions)
        return entries

    def _expressions(self, place: Key, given: dict[str, Any], home: str) -> dict[str, Any]:
        texts = {}
        for name, (pattern, levels, text) in self._entries(place, given, home).items():
            texts[name] = text
            if not isinstance(text, str):
                continue
            own = (pattern.name, name) if home == "parameters" and levels else ("", "")
            try:
                texts[name] = self._text(text, pattern.indices(levels, self.dimensions) if levels else {}, own)
            except InputError as error:
                raise self.document.standing_for({}, self.origins).error((*place, name), str(error)) from None
            shown = pattern.subscripts if text == given[pattern.key] else levels  # a list is shown level by level
            key = Expr("index" if shown else "name", tuple(Expr("name", text=word) for word in shown), pattern.name)
            self.written.setdefault(".".join(map(str, place)), {})[str(key)] = key, self.parse(text)
        return texts

    def _check_bare_states(self, section: str, given: dict[str, Any]) -> None:
        for key, text in given.items():
            pattern, family = self.families.reference(key, "equations")
            if family and key == pattern.name and isinstance(text, str) and "[" not in text and text != "0":
                cause = (
                    f"this could be each level or their total. For each, write {key}[{', '.join(family.dimensions)}]."
                )
                raise self.document.error((section, key), cause)

    def _parameters(self, given: dict[str, Any]) -> dict[str, Any]:
        entries, made = self._entries(("parameters",), given, "parameters"), {}
        for name, (pattern, levels, entry) in entries.items():
            family = self.families.by_name[pattern.name] if levels else None
            if family and family.multiplier and family.multiplier not in made:
                members = [entries[member] for member in family.members.values()]
                written = [given[key] for key in dict.fromkeys(member.pattern.key for member in members)]
                with self.document.at("parameters", pattern.key):
                    made[family.multiplier] = multiplier_entry(pattern.name, written, [m.given for m in members])
                self.origins["parameters", family.multiplier] = ("parameters", pattern.key), "its multiplier"
            made[name] = entry
        return made

    def _scenario(self, name: str, given: dict[str, Any]) -> dict[str, Any]:
        """A level is replaced by what is written and no multiple of it, so its multiplier moves into the levels."""
        replaced = self._expressions(("scenarios", name), given, "parameters")
        for family in self.families.by_section["parameters"].values():
            if family.multiplier and not replaced.keys().isdisjoint(members := family.members.values()):
                replaced = {member: str(self.indexing.scaled(member)) for member in members} | replaced
                replaced.setdefault(family.multiplier, "1")
        return replaced

    def _targets(self, given: dict[str, Any]) -> dict[str, Any]:
        return {name: entry.given for name, entry in self._entries(("targets",), given, "outputs").items()}

    def _item(self, section: str, number: int, item: Any) -> Iterator[Any]:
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
        """One for each level of the dimensions that stand as indices."""
        parts = _COMPARISON.split(text)
        subscripts = (arg for side in parts[::2] for x in self.parse(side).walk() if x.op == "index" for arg in x.args)
        used = {name for subscript in subscripts for name in subscript.names()}
        free = [name for name in self.dimensions if name in used]
        for levels in product(*(self.dimensions[name] for name in free)):
            indices: Indices = {name: (name, level) for name, level in zip(free, levels, strict=True)}
            yield " ".join(part if k % 2 else self._text(part, indices) for k, part in enumerate(parts))


def _parts(section: str, entry: Any, spread: Spread) -> dict[Levels, Any]:
    if section == "parameters":
        return level_entries(entry, spread)
    if section == "targets" and isinstance(entry, list) and all(isinstance(end, str) for end in entry):
        return {levels: entry for levels, _ in spread(None)}  # one interval for every level
    return dict(spread(entry["value"] if isinstance(entry, dict) and list(entry) == ["value"] else entry))
