"""A YAML file as plain data in which every scalar is text and every key knows its line.

YAML's own typing is bypassed, because it reads `no` and `on` as booleans, `1e-3` as text and `010` as 8.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from tbsweep.errors import InputError
from tbsweep.inputs import limits
from tbsweep.inputs.text import read_text

Key = tuple[str | int, ...]
_DECIMAL_COMMA = "'{},{}' is ambiguous. Write a decimal with a point, or put a space after a comma between two values."


class Document:
    def __init__(self, text: str, path: Path) -> None:
        self.text = text
        self.path = path
        self.tight_commas: dict[Key, str] = {}  # lists such as [0,5], which only the reader of the key can judge
        self._lines: dict[Key, int] = {}
        self._values = 0
        root = self._compose()
        if not isinstance(root, yaml.MappingNode):
            cause = "the file is empty" if root is None else "the file must hold 'key: value' lines"
            raise InputError(f"{path}: {cause}. `tbsweep init` writes an example.")
        self.data: dict[str, Any] = self._mapping(root, ())

    @classmethod
    def read(cls, path: Path) -> "Document":
        return cls(read_text(path, limits.YAML_BYTES), path)

    def error(self, key: Key, cause: str) -> InputError:
        known = next((key[:n] for n in range(len(key), 0, -1) if key[:n] in self._lines), None)
        line = f", line {self._lines[known]}" if known else ""
        place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part[:70]}" for part in key[:8])[1:]
        return InputError(f"{self.path}{line}: {place + ': ' if place else ''}{cause}")

    @contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Give the file, the line and the key to an InputError raised inside."""
        try:
            yield
        except InputError as error:
            raise self.error(key, str(error)) from None

    def _compose(self) -> yaml.Node | None:
        text = re.sub("[\u00a0\u2009\u202f\u3000]", " ", self.text)
        text = re.sub(r"(?<=\S)[ \t]*\t[ \t]*|(?<=\n)[ \t]+(?=\n)", " ", text)  # tabs other than indentation
        text = re.sub(r"(?m)^( +[^\s:#]+: +-) +", r"\1", text)  # "S: - beta*S*I", which YAML takes for a broken list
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
                "Check the indentation and the brackets, and put text that holds ': ' or starts with a sign in quotes."
            )
            if "'\\t'" in str(error.problem):
                advice = "Indent with spaces, not tabs."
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
        return None if plain and node.value in ("", "~", "null") else node.value.strip()

    def _mapping(self, node: yaml.MappingNode, key: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for (_, before), (after, _) in pairwise(node.value):
            if _tight(before, after):
                raise self.error(key, _DECIMAL_COMMA.format(before.value, after.value))
        for name_node, value in node.value:
            if not isinstance(name_node, yaml.ScalarNode):
                raise self.error(key, "a key must be plain text.")
            name = name_node.value.strip()
            first, self._lines[*key, name] = self._lines.get((*key, name)), name_node.start_mark.line + 1
            if name in own:
                raise self.error((*key, name), f"duplicate key, first given on line {first}. Remove or rename one.")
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


def _tight(before: yaml.Node, after: yaml.Node) -> bool:
    """Whether two scalars are digits on both sides of a bare comma."""
    return (
        isinstance(before.value, str)
        and isinstance(after.value, str)
        and after.start_mark.index - before.end_mark.index == 1
        and bool(re.fullmatch(r"-?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?", f"{before.value},{after.value}"))
    )
