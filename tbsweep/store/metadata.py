"""What every parquet file says about itself, as JSON under the key `tbsweep`."""

import json
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from tbsweep.errors import InputError
from tbsweep.store import layout
from tbsweep.version import FORMAT_VERSION, NUMERICS_VERSION, __version__

_KEY = b"tbsweep"


def encoded(content: dict[str, Any]) -> dict[bytes, bytes]:
    versions = {"format_version": FORMAT_VERSION, "numerics_version": NUMERICS_VERSION, "package_version": __version__}
    return {_KEY: json.dumps(versions | content, ensure_ascii=False).encode()}


def read_metadata(path: Path) -> dict[str, Any]:
    try:
        content: dict[str, Any] = json.loads((pq.read_schema(path).metadata or {})[_KEY])
    except (KeyError, ValueError, OSError):
        raise InputError(f"{path}: this is not a whole parquet file of tbsweep's. Run the workflow again.") from None
    if content["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: written in format {content['format_version']} by tbsweep {content['package_version']}. "
            f"This version reads up to format {FORMAT_VERSION}; upgrade it."
        )
    return content


def written_by_tbsweep(path: Path) -> bool:
    try:
        return bool(read_metadata(path))
    except InputError:
        return False


def has_old_numerics(path: Path) -> bool:
    """A table, or a folder of samples."""
    file = next(path.glob(layout.CHUNK_PATTERN), path)
    return written_by_tbsweep(file) and read_metadata(file).get("numerics_version", 1) < NUMERICS_VERSION
