"""Read a YAML file into dicts, lists and strings, and remember the line of every key for error messages.

PyYAML only composes the node tree. Its typing of scalars is bypassed, because it reads `no` and `on` as booleans,
`1e-3` as text and `010` as 8. A `Key` is the path to a value, such as ("parameters", "beta", "range").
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
_YAML_ADVICE = (
    "Check the indentation and the brackets. "
    "Put text that holds ': ' or starts with a sign or a square bracket in quotes."
)
_MASKED = str.maketrans("[]{},", "\ue5b0\ue5b1\ue5b2\ue5b3\ue5b4")  # YAML ignores private-use characters.
_UNMASKED = {mask: sign for sign, mask in _MASKED.items()}
# This matches text on one line in which brackets are balanced and nested up to five deep.
_BALANCED = reduce(lambda inner, _: rf"(?:[^][(){{}}:#\n]|[\[({{]{inner}[\])}}])*+", range(5), "")
_FORMULA = re.compile(
    rf"(?<=[\w*/+^)])[\[(]{_BALANCED}[\])]"  # S[age, risk], at(I, 2035), beta*[S + I]
    rf"|(?<=: )[\[{{]{_BALANCED}[\]}}](?= *[^\s,\]}}#])"  # [beta*S - mu]*I
)


class Document:
    """A YAML file. `data` is its content, in which every scalar is a string, or None if it is empty."""

    def __init__(self, text: str, path: Path, warnings: Sequence[str] = ()) -> None:
        self.text = text
        self.path = path
        self.tight_commas: dict[Key, str] = {}  # [0,5] may be one number or two; the key's reader must decide.
        self.warnings = list(warnings)
        self.files: dict[Key, tuple[int, int]] = {}  # the offsets at which each entry `file: …` starts and ends
        self._sections: dict[str, tuple[int, int]] = {}  # likewise for each top-level entry
        self._spans: dict[Key, tuple[int, int]] = {}  # likewise for the value of each key
        self._origins: Mapping[Key, tuple[Key, str]] = {}
        self._preprocessed = _preprocessed(text)
        self._lines: dict[Key, int] = {}
        self._values = 0
        root = self._compose()
        if not isinstance(root, yaml.MappingNode):
            cause = "the file is empty" if root is None else "the file must hold 'key: value' lines"
            raise InputError(f"{path}: {cause}. `tbsweep init` writes an example.")
        self.data: dict[str, Any] = self._mapping(root, ())

    @classmethod
    def read(cls, path: Path) -> "Document":
        """Read a file in any common text encoding."""
        text, warnings = decoded(read_bytes(path, limits.YAML_BYTES), path)
        return cls(text, path, warnings)

    def with_entries(self, entries: Mapping[Key, str]) -> "Document":
        """Return a document with other text in place of the `file: …` entries at these keys. Line numbers are kept."""
        text = self._preprocessed
        for (start, end), entry in sorted({self.files[key]: entry for key, entry in entries.items()}.items())[::-1]:
            text = text[:start] + entry + "\n" * text.count("\n", start, end) + text[end:]
        return Document(text.translate(_UNMASKED), self.path, self.warnings) if entries else self

    def text_with(self, section: str, value: str) -> str:
        """Return the text with one line of YAML as the `value` of a top-level key. Line numbers are kept."""
        text, (start, end) = self._preprocessed, self._sections[section]
        old = text[start:end].rstrip()  # A block ends only where the next key begins.
        new = f"{section}: {value}" + "\n" * old.count("\n")
        return (text[:start] + new + text[start + len(old) :]).translate(_UNMASKED)

    def with_scalars(self, texts: Mapping[Key, str]) -> str:
        """Return the text with other values at these keys. Raise a KeyError for a key that only a merge supplies."""
        text = self._preprocessed
        for (start, end), new in sorted({self._spans[key]: new for key, new in texts.items()}.items(), reverse=True):
            text = text[:start] + new + text[end:]
        return text.translate(_UNMASKED)

    def with_data(self, data: dict[str, Any], origins: Mapping[Key, tuple[Key, str]]) -> "Document":
        """Return a document with expanded `data`, whose errors still point to the lines of this file.

        For each key of `data`, `origins` gives the key that the user wrote, and the levels for which it was expanded.
        """
        copied = copy.copy(self)
        copied.data, copied._origins = data, origins
        return copied

    def error(self, key: Key, cause: str) -> InputError:
        """Return an InputError that names the file, the line and the key, followed by the `cause`."""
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
        """Add the file, the line and the key to any InputError that is raised inside the block."""
        try:
            yield
        except InputError as error:
            raise self.error(key, str(error)) from None

    def _compose(self) -> yaml.Node | None:
        """Return PyYAML's node tree. The depth is checked first, because composing is recursive."""
        text = self._preprocessed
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
            advice = _YAML_ADVICE
            if "'\\t'" in str(error.problem):
                advice = "Indent with spaces or with tabs, not with both."
            raise InputError(f"{self.path}, line {line}: not valid YAML{since}: {error.problem}. {advice}") from None
        except yaml.YAMLError as error:
            raise InputError(f"{self.path}: not valid YAML: {str(error).splitlines()[0]}.") from None

    def _convert(self, node: yaml.Node, key: Key) -> Any:
        """Convert a node to plain data. Values are counted, because aliases can expand a small file exponentially."""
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
        """Convert a mapping node: refuse duplicate keys, and apply YAML's merge key `<<`."""
        explicit: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for (_, before), (after, _) in pairwise(node.value):
            if _is_tight_comma(before, after):
                raise self.error(key, _DECIMAL_COMMA.format(before.value, after.value))
        for name_node, value in node.value:
            if not isinstance(name_node, yaml.ScalarNode):
                raise self.error(key, "a key must be plain text.")
            name = name_node.value.strip().translate(_UNMASKED)
            first, self._lines[*key, name] = self._lines.get((*key, name)), name_node.start_mark.line + 1
            if name in explicit:
                raise self.error((*key, name), f"duplicate key, first given on line {first}. Remove or rename one.")
            if key in ((), ("<<",)):
                self._sections[name] = name_node.start_mark.index, value.end_mark.index
            self._spans[*key, name] = value.start_mark.index, value.end_mark.index
            if name == "file":
                self.files[*key, name] = name_node.start_mark.index, value.end_mark.index
            content = self._convert(value, (*key, name))
            if name != "<<":
                explicit[name] = content
                continue
            for source in content if isinstance(content, list) else [content]:
                if not isinstance(source, dict):
                    raise self.error((*key, name), "only 'key: value' entries can be merged.")
                merged = source | merged
        return merged | explicit

    def _check_commas(self, items: list[yaml.Node], key: Key) -> None:
        """Refuse a list in which a comma seems to be a decimal comma, and record a doubtful one in `tight_commas`."""
        for before, after in pairwise(items):
            if _is_tight_comma(before, after):
                message = _DECIMAL_COMMA.format(before.value, after.value)
                spaced = any(b.start_mark.index - a.end_mark.index > 1 for a, b in pairwise(items))
                if spaced or re.match("0[0-9]", after.value):
                    raise self.error(key, message)
                if before.value == "0":
                    self.tight_commas[key] = message


def _preprocessed(text: str) -> str:
    """Repair the white space that YAML refuses, and mask the brackets and commas of formulas from it."""
    text = re.sub("[\u00a0\u2009\u202f\u3000]", " ", text)
    text = re.sub(r"(?m)^```\w* *$", "", text)  # This removes a Markdown fence.
    if not re.search(r"(?m)^\t* +[^\s#]", text):  # If only tabs indent the file, their width does not matter.
        text = re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text)
    text = re.sub(r"(?<=\S)[ \t]*\t[ \t]*|(?<=\n)[ \t]+(?=\n)", " ", text)  # YAML refuses tabs after text.
    text = re.sub(r"(?m)^( +[^\s:#]+: +-) +", r"\1", text)  # YAML takes "S: - beta*S*I" for a broken list.
    return _FORMULA.sub(lambda found: found[0].translate(_MASKED), text)


def _is_tight_comma(before: yaml.Node, after: yaml.Node) -> bool:
    """Tell whether two scalars are digits with only a comma between them, as in 0,5."""
    return (
        isinstance(before.value, str)
        and isinstance(after.value, str)
        and after.start_mark.index - before.end_mark.index == 1
        and bool(re.fullmatch(r"-?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?", f"{before.value},{after.value}"))
    )
