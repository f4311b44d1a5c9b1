"""A YAML file as plain data in which every scalar is text and every key knows its line.

YAML's own typing is bypassed, because it reads `no` and `on` as booleans, `1e-3` as text and `010` as 8.
"""

import copy
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.inputs.text import decoded, read_bytes

Key = tuple[str | int, ...]
_DECIMAL_COMMA = "'{},{}' is ambiguous. Write a decimal with a point, or put a space after a comma between two values."
_MASKED = str.maketrans("[]{},", "\ue5b0\ue5b1\ue5b2\ue5b3\ue5b4")  # private characters, which YAML leaves alone
_UNMASKED = {mask: sign for sign, mask in _MASKED.items()}
_INSIDE = reduce(
    lambda inner, _: rf"(?:[^][(){{}}:#\n]|[\[({{]{inner}[\])}}])*+", range(5), ""
)  # balanced, on one line
_FORMULA = re.compile(
    rf"(?<=[\w*/+^)])[\[(]{_INSIDE}[\])]"  # S[age, risk], at(I, 2035), beta*[S + I]
    rf"|(?<=: )[\[{{]{_INSIDE}[\]}}](?= *[^\s,\]}}#])"  # [beta*S - mu]*I
)


class Document:
    def __init__(self, text: str, path: Path, warnings: Sequence[str] = ()) -> None:
        self.text = text
        self.path = path
        self.tight_commas: dict[Key, str] = {}  # lists such as [0,5], which only the reader of the key can judge
        self.warnings = list(warnings)
        self.files: dict[Key, tuple[int, int]] = {}  # where each entry `file: …` starts and ends
        self._origins: Mapping[Key, tuple[Key, str]] = {}
        self._prepared = _prepared(text)
        self._lines: dict[Key, int] = {}
        self._values = 0
        root = self._compose()
        if not isinstance(root, yaml.MappingNode):
            cause = "the file is empty" if root is None else "the file must hold 'key: value' lines"
            raise InputError(f"{path}: {cause}. `tbsweep init` writes an example.")
        self.data: dict[str, Any] = self._mapping(root, ())

    @classmethod
    def read(cls, path: Path) -> "Document":
        text, warnings = decoded(read_bytes(path, limits.YAML_BYTES), path)
        return cls(text, path, warnings)

    def with_entries(self, entries: Mapping[Key, str]) -> "Document":
        """With other text in the place of some of `files`. The lines keep their numbers."""
        text = self._prepared
        for (start, end), entry in sorted({self.files[key]: entry for key, entry in entries.items()}.items())[::-1]:
            text = text[:start] + entry + "\n" * text.count("\n", start, end) + text[end:]
        return Document(text.translate(_UNMASKED), self.path, self.warnings) if entries else self

    def standing_for(self, data: dict[str, Any], origins: Mapping[Key, tuple[Key, str]]) -> "Document":
        """With other content, whose keys each stem from one of this file at some level of its strata."""
        made = copy.copy(self)
        made.data, made._origins = data, origins
        return made

    def error(self, key: Key, cause: str) -> InputError:
        level = ""
        if depth := next((n for n in (3, 2) if key[:n] in self._origins), 0):
            written, level = self._origins[key[:depth]]
            key = (*written, *key[depth:])
        known = next((key[:n] for n in range(len(key), 0, -1) if key[:n] in self._lines), None)
        line = f", line {self._lines[known]}" if known else ""
        place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part[:70]}" for part in key[:8])[1:]
        place += f", for {level}" * bool(level)
        return InputError(f"{self.path}{line}: {place + ': ' if place else ''}{cause}")

    @contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Give the file, the line and the key to an InputError raised inside."""
        try:
            yield
        except InputError as error:
            raise self.error(key, str(error)) from None

    def _compose(self) -> yaml.Node | None:
        text = self._prepared
        try:
            depth = 0
            for event in yaml.parse(text, yaml.BaseLoader):
                depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
                if depth > limits.NESTING:
                    raise InputError(f"{self.path}: the file is nested more than {limits.NESTING} deep.")
            return yaml.compose(text, yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            start = error.context_mark.line + 1 if error.context_mark else line
            since = f" (in what starts on line {start})" if start != line else ""
            advice = (
                "Check the indentation and the brackets. "
                "Put text that holds ': ' or starts with a sign or a square bracket in quotes."
            )
            if "'\\t'" in str(error.problem):
                advice = "Indent with spaces or with tabs, not with both."
            raise InputError(f"{self.path}, line {line}: not valid YAML{since}: {error.problem}. {advice}") from None
        except yaml.YAMLError as error:
            raise InputError(f"{self.path}: not valid YAML: {str(error).splitlines()[0]}.") from None

    def _convert(self, node: yaml.Node, key: Key) -> Any:
        self._values += 1
        if self._values > limits.YAML_VALUES or len(key) > limits.NESTING:
            raise self.error(
                key[:1],
                f"with its aliases written out the file is beyond the limits of {limits.YAML_VALUES:,} values "
                f"and {limits.NESTING} levels.",
            )
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise self.error(key, "YAML tags are not supported. Put text that starts with '!' in quotes.")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key)
        if isinstance(node, yaml.SequenceNode):
            self._check_commas(node.value, key)
            self._lines |= {(*key, i): item.start_mark.line + 1 for i, item in enumerate(node.value)}
            return [self._convert(item, (*key, i)) for i, item in enumerate(node.value)]
        plain = isinstance(node, yaml.ScalarNode) and not node.style
        return None if plain and node.value in ("", "~", "null") else node.value.strip().translate(_UNMASKED)

    def _mapping(self, node: yaml.MappingNode, key: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for (_, before), (after, _) in pairwise(node.value):
            if _tight(before, after):
                raise self.error(key, _DECIMAL_COMMA.format(before.value, after.value))
        for name_node, value in node.value:
            if not isinstance(name_node, yaml.ScalarNode):
                raise self.error(key, "a key must be plain text.")
            name = name_node.value.strip().translate(_UNMASKED)
            first, self._lines[*key, name] = self._lines.get((*key, name)), name_node.start_mark.line + 1
            if name in own:
                raise self.error((*key, name), f"duplicate key, first given on line {first}. Remove or rename one.")
            if name == "file":
                self.files[*key, name] = name_node.start_mark.index, value.end_mark.index
            content = self._convert(value, (*key, name))
            if name != "<<":
                own[name] = content
                continue
            for source in content if isinstance(content, list) else [content]:
                if not isinstance(source, dict):
                    raise self.error((*key, name), "only 'key: value' entries can be merged.")
                merged = source | merged
        return merged | own

    def _check_commas(self, items: list[yaml.Node], key: Key) -> None:
        for before, after in pairwise(items):
            if _tight(before, after):
                message = _DECIMAL_COMMA.format(before.value, after.value)
                spaced = any(b.start_mark.index - a.end_mark.index > 1 for a, b in pairwise(items))
                if spaced or re.match("0[0-9]", after.value):
                    raise self.error(key, message)
                if before.value == "0":
                    self.tight_commas[key] = message


def _prepared(text: str) -> str:
    """Mended where YAML would trip over blanks, or over the signs, brackets and commas of a formula."""
    text = re.sub("[\u00a0\u2009\u202f\u3000]", " ", text)
    text = re.sub(r"(?m)^```\w* *$", "", text)  # a Markdown fence
    if not re.search(r"(?m)^\t* +[^\s#]", text):  # indented with tabs alone, whose width is then no matter
        text = re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text)
    text = re.sub(r"(?<=\S)[ \t]*\t[ \t]*|(?<=\n)[ \t]+(?=\n)", " ", text)  # tabs other than indentation
    text = re.sub(r"(?m)^( +[^\s:#]+: +-) +", r"\1", text)  # "S: - beta*S*I", which YAML takes for a broken list
    return _FORMULA.sub(lambda found: found[0].translate(_MASKED), text)


def _tight(before: yaml.Node, after: yaml.Node) -> bool:
    """Whether two scalars are digits on both sides of a bare comma."""
    return (
        isinstance(before.value, str)
        and isinstance(after.value, str)
        and after.start_mark.index - before.end_mark.index == 1
        and bool(re.fullmatch(r"-?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?", f"{before.value},{after.value}"))
    )
