"""A model file's content as YAML that people can read."""

import re
import sys
from typing import Any

import yaml


class _Untyped(yaml.SafeDumper):
    """Every scalar is text to the reader, so numbers need no quotes."""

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


def as_yaml(content: dict[str, Any]) -> str:
    return yaml.dump(content, Dumper=_Untyped, sort_keys=False, allow_unicode=True, width=sys.maxsize)
