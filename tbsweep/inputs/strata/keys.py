"""The keys of a stratified file, such as S[age, high]: which levels each stands for, and their plain names."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from tbsweep.errors import InputError, suggestion
from tbsweep.inputs.strata.levels import Levels
from tbsweep.language import names

Dimensions = Mapping[str, list[str]]
Indices = dict[str, tuple[str, str] | None]  # index: its dimension and level; None where it stands twice in the key
_DERIVATIVE = re.compile(r"d\s*(.+?)(?:\(t\))?\s*/\s*dt|(.+?)\s*['′’](?:\(t\))?")


def compartment_of(key: str) -> str:
    """S, of S' or dS/dt."""
    return next(filter(None, found.groups())) if (found := _DERIVATIVE.fullmatch(key)) else key


def level_of(word: str, levels: list[str]) -> str | None:
    if word in levels:
        return word
    return next((level for level in levels if names.level_suffix(level) == names.level_suffix(word)), None)


@dataclass(frozen=True)
class Pattern:
    """A key as it is written. Each subscript is a level, a dimension, or an index with its dimension: a in age."""

    key: str
    name: str
    subscripts: tuple[str, ...]

    @classmethod
    def of(cls, key: str, section: str = "") -> "Pattern":
        found = re.fullmatch(r"([^][]+)\[([^][]*)\]", text := compartment_of(key) if section == "equations" else key)
        if not found:
            return cls(key, text, ())
        return cls(key, found[1].strip(), tuple(" ".join(word.split()) for word in found[2].split(",")))

    def free(self, dimensions: Dimensions) -> dict[int, tuple[str, str]]:
        """By position, the index and the dimension of each subscript that runs over its levels."""
        parts = (word.rpartition(" in ") for word in self.subscripts)
        return {k: (index or last, last) for k, (index, _, last) in enumerate(parts) if last in dimensions}

    def spans(self, own: tuple[str, ...], dimensions: Dimensions) -> list[list[str]]:
        """The levels at each position, of a name that is stratified by `own`."""
        free, spans = self.free(dimensions), []
        if len(self.subscripts) != len(own) or any(own[k] != dimension for k, (_, dimension) in free.items()):
            raise InputError(f"write {self.name}[{', '.join(own)}], or a level in the place of a dimension.")
        for k, (word, dimension) in enumerate(zip(self.subscripts, own, strict=True)):
            levels = dimensions[dimension]
            if k not in free and not level_of(word, levels):
                raise InputError(f"'{word[:80]}' is no level of {dimension}.{suggestion(word, [dimension, *levels])}")
            spans.append(levels if k in free else [level_of(word, levels) or ""])
        return spans

    def indices(self, levels: Levels, dimensions: Dimensions) -> Indices:
        bound: Indices = {}
        for k, (index, dimension) in self.free(dimensions).items():
            bound[index] = None if index in bound else (dimension, levels[k])
        return bound

    def described(self, levels: Levels, dimensions: Dimensions) -> str:
        """The levels that the key itself does not name."""
        return ", ".join(levels[k] for k in self.free(dimensions)) if levels else ""


def plain_name(name: str, levels: Iterable[str]) -> str:
    return "_".join((name, *map(names.level_suffix, levels)))


def dimensions_of(patterns: list[Pattern], dimensions: Dimensions) -> tuple[str, ...]:
    """Those of the name that these keys declare."""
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


def owners(covered: Mapping[Pattern, Iterable[Levels]], dimensions: Dimensions) -> dict[Levels, Pattern]:
    """The key that holds for each member of one name: one with a level replaces a more general one."""
    fixed = {pattern: set(range(len(pattern.subscripts))) - set(pattern.free(dimensions)) for pattern in covered}
    claims: dict[Levels, list[Pattern]] = {}
    for pattern, members in covered.items():
        for levels in members:
            claims.setdefault(levels, []).append(pattern)
    chosen = {}
    for levels, patterns in claims.items():
        best = chosen[levels] = max(patterns, key=lambda pattern: len(fixed[pattern]))
        if rivals := [other for other in patterns if other != best and not fixed[other] < fixed[best]]:
            member = f"{best.name}[{', '.join(levels)}]"
            raise InputError(f"{best.key} and {rivals[0].key} both give {member}. Give it one key of its own.")
    return chosen


def spread(
    given: Any, spans: list[list[str]], running: Mapping[int, str], depth: int = 0
) -> Iterator[tuple[Levels, Any]]:
    """Each member's part of an entry: a list has one for each level, as has a mapping by level; all share any other.

    `running` has the dimension at each position whose subscript is not a level.
    """
    if depth == len(spans):
        yield (), given
        return
    levels, parts = spans[depth], [given] * len(spans[depth])
    if depth in running and isinstance(given, list):
        parts = given
        if len(given) != len(levels):
            listed = ", ".join(levels[:8]) + ", …" * (len(levels) > 8)
            raise InputError(
                f"the list has {len(given)} entries, and {running[depth]} has {len(levels)} levels: {listed}."
            )
    elif depth in running and isinstance(given, dict) and not given.keys().isdisjoint(levels):
        for word in given.keys() - set(levels):
            raise InputError(f"'{word[:80]}' is no level of {running[depth]}.{suggestion(word, levels)}")
        if missing := [level for level in levels if level not in given]:
            raise InputError(f"the level {missing[0]} of {running[depth]} has no entry.")
        parts = [given[level] for level in levels]
    for level, part in zip(levels, parts, strict=True):
        try:
            if depth in running and part is not given and isinstance(part, str) and max(running) > depth:
                raise InputError(f"a list for the levels of {running[min(k for k in running if k > depth)]} is needed.")
            yield from (((level, *rest), own) for rest, own in spread(part, spans, running, depth + 1))
        except InputError as error:
            raise InputError(f"in the row {level}, {error}" if part is not given else str(error)) from None
