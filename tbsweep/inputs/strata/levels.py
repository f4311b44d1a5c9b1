"""The dimensions and levels of a stratified model, and the keys that refer to them.

A *dimension*, such as age, has *levels*, such as child and adult. A stratified name is a `Family`, with one *member*
for each combination of levels. Each member has a *plain name*, such as S_child. A key of the file, such as S[age,
high], is a `Pattern` that stands for some of the members.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from tbsweep.errors import InputError, suggestion
from tbsweep.language import names
from tbsweep.language.expressions import Expr

Levels = tuple[str, ...]
Dimensions = Mapping[str, list[str]]
Indices = dict[str, tuple[str, str] | None]  # the dimension and level of each index; None if the key has it twice
_DERIVATIVE = re.compile(r"d\s*(.+?)(?:\(t\))?\s*/\s*dt|(.+?)\s*['′’](?:\(t\))?")


@dataclass(frozen=True)
class Family:
    """A stratified name, such as contact[age, age], and its members."""

    dimensions: tuple[str, ...]
    members: dict[Levels, str]  # the plain name for each combination of levels; the last dimension varies fastest
    multiplier: str = ""  # for a parameter, the name of the parameter (with the value 1) that scales every level


@dataclass(frozen=True)
class Strata:
    """What is kept of the strata after their expansion, so that results can be shown by level."""

    dimensions: dict[str, list[str]]
    compartments: dict[str, Family]
    parameters: dict[str, Family]
    definitions: dict[str, Family]
    outputs: dict[str, Family]
    series: dict[str, Family]
    written: dict[str, list[tuple[Expr, Expr]]]  # by section: each key and its expression, with their indices


def multiplier_bounds(levels: Iterable[tuple[float, ...]]) -> tuple[float, float]:
    """Return the interval of multipliers, from 0 up, that keep every level inside its bounds.

    Each of `levels` is a tuple (value, lower bound, upper bound).
    """
    ends = [sorted((low / value, high / value)) for value, low, high in levels if value and low <= value <= high]
    lower, upper = max([0.0, *(low for low, _ in ends)]), min([math.inf, *(high for _, high in ends)])
    return lower, upper if upper > lower else math.nextafter(lower, math.inf)  # The two bounds must differ.


def compartment_of(key: str) -> str:
    """Return the compartment that the key of an equation names: S for S, S' or dS/dt."""
    return next(filter(None, found.groups())) if (found := _DERIVATIVE.fullmatch(key)) else key


def level_of(word: str, levels: list[str]) -> str | None:
    """Return the level that `word` means, as 0_4 means 0-4, or None if there is none."""
    if word in levels:
        return word
    return next((level for level in levels if names.level_suffix(level) == names.level_suffix(word)), None)


@dataclass(frozen=True)
class Pattern:
    """A key as the user wrote it. Each subscript is a level, a dimension, or an index with its dimension (a in age)."""

    key: str
    name: str
    subscripts: tuple[str, ...]

    @classmethod
    def of(cls, key: str, section: str = "") -> "Pattern":
        """Split a key into its name and its subscripts. In the section `equations` it may be a derivative."""
        found = re.fullmatch(r"([^][]+)\[([^][]*)\]", text := compartment_of(key) if section == "equations" else key)
        if not found:
            return cls(key, text, ())
        return cls(key, found[1].strip(), tuple(" ".join(word.split()) for word in found[2].split(",")))

    def free(self, dimensions: Dimensions) -> dict[int, tuple[str, str]]:
        """Return the index and the dimension of each subscript that runs over a whole dimension, by its position."""
        parts = (word.rpartition(" in ") for word in self.subscripts)
        return {k: (index or last, last) for k, (index, _, last) in enumerate(parts) if last in dimensions}

    def spans(self, declared: tuple[str, ...], dimensions: Dimensions) -> list[list[str]]:
        """Return the levels that each subscript covers, for a name that is stratified by the dimensions `declared`."""
        free, spans = self.free(dimensions), []
        if len(self.subscripts) != len(declared) or any(declared[k] != dimension for k, (_, dimension) in free.items()):
            raise InputError(f"write {self.name}[{', '.join(declared)}], or a level in the place of a dimension.")
        for k, (word, dimension) in enumerate(zip(self.subscripts, declared, strict=True)):
            levels = dimensions[dimension]
            if k not in free and not level_of(word, levels):
                raise InputError(f"'{word[:80]}' is no level of {dimension}.{suggestion(word, [dimension, *levels])}")
            spans.append(levels if k in free else [level_of(word, levels) or ""])
        return spans

    def indices(self, levels: Levels, dimensions: Dimensions) -> Indices:
        """Bind each free index of the key to its level in the member `levels`."""
        bound: Indices = {}
        for k, (index, dimension) in self.free(dimensions).items():
            bound[index] = None if index in bound else (dimension, levels[k])
        return bound

    def described(self, levels: Levels, dimensions: Dimensions) -> str:
        """List, for a message, those of a member's levels that the key does not name itself."""
        return ", ".join(levels[k] for k in self.free(dimensions)) if levels else ""


def plain_name(name: str, levels: Iterable[str]) -> str:
    """Return the name of one member, such as S_child_high."""
    return "_".join((name, *map(names.level_suffix, levels)))


def dimensions_of(patterns: list[Pattern], dimensions: Dimensions) -> tuple[str, ...]:
    """Infer the dimensions of a name from all the keys that declare it. A level implies its dimension."""
    found = []
    for k, word in enumerate(patterns[0].subscripts):
        named = [free[k][1] for pattern in patterns if k in (free := pattern.free(dimensions))]
        words = [pattern.subscripts[k] for pattern in patterns if k < len(pattern.subscripts)]
        fitting = {name: sum(bool(level_of(w, levels)) for w in words) for name, levels in dimensions.items()}
        best = named[:1] or [name for name, count in fitting.items() if count == max(fitting.values()) > 0]
        if not best:
            known = [*dimensions, *(level for levels in dimensions.values() for level in levels)]
            raise InputError(f"'{word[:80]}' is neither a dimension nor a level.{suggestion(word, known)}")
        if len(best) > 1:
            raise InputError(f"'{word}' is a level of {' and of '.join(best)}. Add a key that names the dimension.")
        found.append(best[0])
    return tuple(found)


def governing_keys(covered: Mapping[Pattern, Iterable[Levels]], dimensions: Dimensions) -> dict[Levels, Pattern]:
    """Choose the key that applies to each member of one name. `covered` gives the members of each key.

    A key that names a level overrides one that names the dimension. It is an error if no key is the most specific.
    """
    fixed = {pattern: set(range(len(pattern.subscripts))) - set(pattern.free(dimensions)) for pattern in covered}
    candidates: dict[Levels, list[Pattern]] = {}
    for pattern, members in covered.items():
        for levels in members:
            candidates.setdefault(levels, []).append(pattern)
    chosen = {}
    for levels, patterns in candidates.items():
        best = chosen[levels] = max(patterns, key=lambda pattern: len(fixed[pattern]))
        if rivals := [other for other in patterns if other != best and not fixed[other] < fixed[best]]:
            member = f"{best.name}[{', '.join(levels)}]"
            raise InputError(f"{best.key} and {rivals[0].key} both give {member}. Give it one key of its own.")
    return chosen


def broadcast(
    given: Any, spans: list[list[str]], free: Mapping[int, str], depth: int = 0
) -> Iterator[tuple[Levels, Any]]:
    """Yield the levels of each member with its part of the entry `given`.

    Along a free subscript, a list or a mapping by level has one part for each level. Any other entry is shared by all.
    `spans` are the levels of each subscript, `free` gives the dimension of each free subscript by position, and `depth`
    is the subscript that this call handles.
    """
    if depth == len(spans):
        yield (), given
        return
    levels, parts = spans[depth], [given] * len(spans[depth])
    if depth in free and isinstance(given, list):
        parts = given
        if len(given) != len(levels):
            listed = ", ".join(levels[:8]) + ", …" * (len(levels) > 8)
            raise InputError(
                f"the list has {len(given)} entries, and {free[depth]} has {len(levels)} levels: {listed}."
            )
    elif depth in free and isinstance(given, dict) and not given.keys().isdisjoint(levels):
        for word in given.keys() - set(levels):
            raise InputError(f"'{word[:80]}' is no level of {free[depth]}.{suggestion(word, levels)}")
        if missing := [level for level in levels if level not in given]:
            raise InputError(f"the level {missing[0]} of {free[depth]} has no entry.")
        parts = [given[level] for level in levels]
    for level, part in zip(levels, parts, strict=True):
        try:
            if depth in free and part is not given and isinstance(part, str) and max(free) > depth:
                raise InputError(f"a list for the levels of {free[min(k for k in free if k > depth)]} is needed.")
            yield from (((level, *rest), entry) for rest, entry in broadcast(part, spans, free, depth + 1))
        except InputError as error:
            raise InputError(f"in the row {level}, {error}" if part is not given else str(error)) from None
