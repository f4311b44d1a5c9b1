"""Collect the stratified names that a model file declares: the first pass of the expansion.

Only the keys are read here. A family is a stratified name such as S[age], and its members are the plain names such as
S_child (see levels.py).
"""

import math
import re
from itertools import product
from typing import Any

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.inputs.document import Document
from tbsweep.inputs.strata.levels import Family, Levels, Pattern, dimensions_of, plain_name
from tbsweep.language import names

# These sections declare names. The keys of the other sections refer to them.
DECLARING = ("equations", "parameters", "definitions", "series", "outputs")


class Families:
    """The symbol table of a stratified file.

    `plain` holds the names that are declared without subscripts. `by_section` and `by_name` hold the families, and
    `members` maps each member's plain name to its family's name and its levels.
    """

    def __init__(self, document: Document) -> None:
        self.document = document
        self.dimensions = _read_dimensions(document)
        self.patterns = {section: [Pattern.of(key, section) for key in self._keys(section)] for section in DECLARING}
        self.plain = {p.name for patterns in self.patterns.values() for p in patterns if not p.subscripts}
        self.by_section = {section: self._read(section) for section in DECLARING}
        self.by_name = {name: f for section in reversed(DECLARING) for name, f in self.by_section[section].items()}
        self.members = {m: (name, levels) for name, f in self.by_name.items() for levels, m in f.members.items()}
        # Series and outputs may reuse the names of the other sections, as in a plain file.
        for sections in (("equations", "parameters", "definitions"), ("series",), ("outputs",)):
            self._check_collisions(sections)

    def is_complete(self, family: Family) -> bool:
        """Tell whether a family has a member for every combination of levels."""
        return len(family.members) == math.prod(len(self.dimensions[name]) for name in family.dimensions)

    def reference(self, text: str, *sections: str) -> tuple[Pattern, Family | None]:
        """Look up S[age], S[child], S_child or a bare S in these sections. The family is None for a plain name."""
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
        """Return the levels of the family's members that the pattern stands for."""
        wanted = list(product(*pattern.spans(family.dimensions, self.dimensions)))
        if not (found := [levels for levels in wanted if levels in family.members]):
            raise InputError(f"{pattern.name}[{', '.join(wanted[0])}] is not declared.")
        return found

    def listed(self, given: list[Any], *sections: str, keep_bare: bool = False) -> list[Any]:
        """Replace each stratified name in a list by its members.

        With `keep_bare`, a parameter without subscripts means its multiplier instead.
        """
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
        """Return the keys of a section. One that is not a mapping has none here, and the schema refuses it later."""
        given = self.document.data.get(section)
        return list(given) if isinstance(given, dict) else []

    def _read(self, section: str) -> dict[str, Family]:
        """Return the families that one section declares. A complete family of parameters gets a multiplier."""
        by_name: dict[str, list[Pattern]] = {}
        for pattern in self.patterns[section]:
            if pattern.subscripts:
                by_name.setdefault(pattern.name, []).append(pattern)
        what, limit = ("compartments", limits.COMPARTMENTS) if section == "equations" else (section, limits.PARAMETERS)
        families, count = {}, 0
        for name, patterns in by_name.items():
            with self.document.at(section, patterns[0].key):
                dimensions = dimensions_of(patterns, self.dimensions)
            found: set[Levels] = set()
            for pattern in patterns:
                with self.document.at(section, pattern.key):
                    spans = pattern.spans(dimensions, self.dimensions)
                    if (size := math.prod(map(len, spans))) <= limit:
                        found.update(product(*spans))
                    if (reached := count + max(size, len(found))) > limit:
                        raise InputError(f"with this there are {reached:,} {what}, beyond the limit of {limit:,}.")
            count += len(found)
            family = Family(
                dimensions, {levels: plain_name(name, levels) for levels in self._in_order(found, dimensions)}
            )
            if section == "parameters" and self.is_complete(family):
                family = Family(dimensions, family.members, f"{name}_multiplier" if name in self.plain else name)
            families[name] = family
        return families

    def _in_order(self, found: set[Levels], dimensions: tuple[str, ...]) -> list[Levels]:
        """Sort combinations of levels in the order in which `strata` lists the levels."""
        ranks = [{level: k for k, level in enumerate(self.dimensions[name])} for name in dimensions]
        return sorted(found, key=lambda levels: [rank[level] for rank, level in zip(ranks, levels, strict=True)])

    def _check_collisions(self, sections: tuple[str, ...]) -> None:
        """Check that no two declarations in these sections expand to the same plain name."""
        seen = {p.name: p.name for section in sections for p in self.patterns[section] if not p.subscripts}
        for section in sections:
            for name, family in self.by_section[section].items():
                key = next(p.key for p in self.patterns[section] if p.name == name and p.subscripts)
                with self.document.at(section, key):
                    if (first_section := seen.setdefault(f"{name}[]", section)) != section:
                        raise InputError(
                            f"duplicate name: '{name}' is already declared in {first_section}. Rename one."
                        )
                    made = [(plain, f"{name}[{', '.join(levels)}]") for levels, plain in family.members.items()]
                    if family.multiplier:
                        made.append((family.multiplier, f"the multiplier of {name}"))
                    for plain, member in made:
                        if seen.setdefault(plain, member) != member:
                            raise InputError(f"{member} and {seen[plain]} are both {plain} once expanded. Rename one.")


def _read_dimensions(document: Document) -> dict[str, list[str]]:
    """Check the key `strata`, and return the levels of each dimension."""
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
