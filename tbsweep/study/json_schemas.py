"""The JSON Schemas that editors use: python -m tbsweep.study.json_schemas FOLDER"""

import json
import sys
from pathlib import Path

from tbsweep.inputs.schema import ModelFile
from tbsweep.study.schema import ConfigFile


def schemas() -> dict[str, str]:
    """File name: content."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{name}.schema.json": json.dumps(dialect | kind.model_json_schema(), indent=2, ensure_ascii=False) + "\n"
        for name, kind in (("model", ModelFile), ("config", ConfigFile))
    }


if __name__ == "__main__":
    for file_name, content in schemas().items():
        Path(sys.argv[1], file_name).write_text(content, encoding="utf-8")
