"""A digest of the code that a kind of job runs: the package's modules that it can import, and their libraries."""

import hashlib
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path

from tbsweep.bundle import PACKAGE

_LIBRARIES = ("numpy", "scipy", "sympy", "SALib", "pyarrow", "pandas", "matplotlib", "seaborn", "jinja2")
_IMPORT = re.compile(r"^\s*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


@cache
def _imports(path: Path) -> set[str]:
    found = set()
    for module, names, plain in _IMPORT.findall(path.read_text(encoding="utf-8")):
        found |= {module or plain, *(f"{module}.{name}" for name in re.findall(r"\w+", names.partition("#")[0]))}
    return found


_version = cache(version)


@cache
def code_digest(kind: str) -> str:
    files, libraries = [PACKAGE / "workflow" / "jobs" / f"{kind}.py"], set()
    for path in files:  # grows while it is read
        for top, *inner in (name.split(".") for name in _imports(path)):
            module = PACKAGE.joinpath(*inner).with_suffix(".py")
            if top in _LIBRARIES:
                libraries.add(f"{top} {_version(top)}")
            elif top == "tbsweep" and inner and module.is_file() and module not in files:
                files.append(module)
    templates = [found for path in files for found in path.parent.glob(f"templates/{path.stem}.*")]
    digest = hashlib.sha256(repr(sorted(libraries)).encode())
    for path in sorted(files + templates):
        digest.update(path.read_bytes())
    return digest.hexdigest()
