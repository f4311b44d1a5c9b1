"""The stratified names that a file declares, and the members that a key or a listed name stands for."""

import math
import re
from itertools import product
from typing import Any

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.inputs.document import Document
from tbsweep.inputs.strata import keys
from tbsweep.inputs.strata.keys import Pattern
from tbsweep.inputs.strata.levels import Family, Levels
from tbsweep.language import names

DECLARING = ("equations", "parameters", "definitions", "series", "outputs")


class Families:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.dimensions = _read_dimensions(document)
        self.patterns = {section: [Pattern.of(key, section) for key in self._keys(section)] for section in DECLARING}
        self.plain = {p.name for patterns in self.patterns.values() for p in patterns if not p.subscripts}
        self.by_section = {section: self._read(section) for section in DECLARING}
        self.by_name = {name: f for section in reversed(DECLARING) for name, f in self.by_section[section].items()}
        self.members = {m: (name, levels) for name, f in self.by_name.items() for levels, m in f.members.items()}
        for sections in (DECLARING[:3], ("series",), ("outputs",)):  # the last two may reuse names, as in a plain file
            self._check_collisions(sections)

    def is_whole(self, family: Family) -> bool:
        return len(family.members) == math.prod(len(self.dimensions[name]) for name in family.dimensions)

    def reference(self, text: str, *sections: str) -> tuple[Pattern, Family | None]:
        """What S[age], S[child], S_child or a bare S refers to in these sections; no family if it is a plain name."""
        pattern = Pattern.of(text)
        known = {name: family for section in sections for name, family in self.by_section[section].items()}
        plain = [p.name for section in sections for p in self.patterns[section] if not p.subscripts]
        if not pattern.subscripts and names.matches(pattern.name, plain):
            return pattern, None
        if len(found := names.matches(pattern.name, known)) == 1:
            family = known[found[0]]
            return Pattern(text, found[0], pattern.subscripts or family.dimensions), family
        if len(found := names.matches(text, self.members)) == 1 and self.members[found[0]][0] in known:
            name, levels = self.members[found[0]]
            return Pattern(text, name, levels), known[name]
        return pattern, None

    def covered(self, pattern: Pattern, family: Family) -> list[Levels]:
        """Those of the family's members that the pattern stands for."""
        wanted = list(product(*pattern.spans(family.dimensions, self.dimensions)))
        if not (found := [levels for levels in wanted if levels in family.members]):
            raise InputError(f"{pattern.name}[{', '.join(wanted[0])}] is not declared.")
        return found

    def listed(self, given: list[Any], *sections: str, keep_bare: bool = False) -> list[Any]:
        """With `keep_bare`, a bare parameter stays, and so means its multiplier."""
        listed = []
        for text in given:
            pattern, family = self.reference(text, *sections) if isinstance(text, str) else (None, None)
            if not pattern or not family:
                listed.append(text)
            elif keep_bare and family.multiplier and names.matches(text, [pattern.name]):
                listed.append(family.multiplier)
            else:
                listed += [family.members[levels] for levels in self.covered(pattern, family)]
        return listed

    def _keys(self, section: str) -> list[str]:
        """A section that is no mapping is left for the schema to refuse."""
        given = self.document.data.get(section)
        return list(given) if isinstance(given, dict) else []

    def _read(self, section: str) -> dict[str, Family]:
        by_name: dict[str, list[Pattern]] = {}
        for pattern in self.patterns[section]:
            if pattern.subscripts:
                by_name.setdefault(pattern.name, []).append(pattern)
        what, room = ("compartments", limits.COMPARTMENTS) if section == "equations" else (section, limits.PARAMETERS)
        families, count = {}, 0
        for name, patterns in by_name.items():
            with self.document.at(section, patterns[0].key):
                own = keys.dimensions_of(patterns, self.dimensions)
            found: set[Levels] = set()
            for pattern in patterns:
                with self.document.at(section, pattern.key):
                    spans = pattern.spans(own, self.dimensions)
                    if (size := math.prod(map(len, spans))) <= room:
                        found.update(product(*spans))
                    if (reached := count + max(size, len(found))) > room:
                        raise InputError(f"with this there are {reached:,} {what}, beyond the limit of {room:,}.")
            count += len(found)
            family = Family(own, {levels: keys.plain_name(name, levels) for levels in self._in_order(found, own)})
            if section == "parameters" and self.is_whole(family):
                family = Family(own, family.members, f"{name}_multiplier" if name in self.plain else name)
            families[name] = family
        return families

    def _in_order(self, found: set[Levels], own: tuple[str, ...]) -> list[Levels]:
        ranks = [{level: k for k, level in enumerate(self.dimensions[name])} for name in own]
        return sorted(found, key=lambda levels: [rank[level] for rank, level in zip(ranks, levels, strict=True)])

    def _check_collisions(self, sections: tuple[str, ...]) -> None:
        seen = {p.name: p.name for section in sections for p in self.patterns[section] if not p.subscripts}
        for section in sections:
            for name, family in self.by_section[section].items():
                with self.document.at(
                    section, next(p.key for p in self.patterns[section] if p.name == name and p.subscripts)
                ):
                    if (home := seen.setdefault(f"{name}[]", section)) != section:
                        raise InputError(f"duplicate name: '{name}' is already declared in {home}. Rename one.")
                    made = [(plain, f"{name}[{', '.join(levels)}]") for levels, plain in family.members.items()]
                    for plain, member in made + [(family.multiplier, f"the multiplier of {name}")] * bool(
                        family.multiplier
                    ):
                        if seen.setdefault(plain, member) != member:
                            raise InputError(f"{member} and {seen[plain]} are both {plain} once expanded. Rename one.")


def _read_dimensions(document: Document) -> dict[str, list[str]]:
    given = document.data["strata"]
    if not isinstance(given, dict):
        raise document.error(("strata",), "give each dimension with its levels, as in {age: [child, adult]}.")
    for name, levels in given.items():
        with document.at("strata", name):
            names.check_name(name)
            if not isinstance(levels, list) or not levels or not all(isinstance(x, str) and x for x in levels):
                raise InputError("give the levels as a list, such as [child, adult].")
            seen: dict[str, str] = {}
            for level in levels:
                if not re.fullmatch(r"[^][,:]*\w[^][,:]*", level):
                    raise InputError(f"'{level[:80]}' cannot name a level. Use a word or a span, such as child or 0-4.")
                if level in given:
                    raise InputError(f"'{level}' is a level and a dimension. Rename one.")
                if (suffix := names.level_suffix(level)) in seen:
                    raise InputError(f"the levels '{seen[suffix]}' and '{level}' give the same names. Rename one.")
                seen[suffix] = level
    return given
