"""Write and read the metadata of tbsweep's parquet files.

The metadata is JSON under the key `tbsweep` of the file's schema. It holds the versions that wrote the file (see
version.py), and what is needed to reproduce it, such as the model and the seed.
"""

import json
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from tbsweep.errors import InputError
from tbsweep.store import layout
from tbsweep.version import FORMAT_VERSION, NUMERICS_VERSION, __version__

_KEY = b"tbsweep"


def encoded(content: dict[str, Any]) -> dict[bytes, bytes]:
    """Return the metadata for a parquet schema: `content`, and the present versions."""
    versions = {"format_version": FORMAT_VERSION, "numerics_version": NUMERICS_VERSION, "package_version": __version__}
    return {_KEY: json.dumps(versions | content, ensure_ascii=False).encode()}


def read_metadata(path: Path) -> dict[str, Any]:
    """Return a file's metadata. Raise an InputError if the file is damaged, not tbsweep's, or of a later format."""
    try:
        content: dict[str, Any] = json.loads((pq.read_schema(path).metadata or {})[_KEY])
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"{path}: this file is damaged, or tbsweep did not write it. Run the workflow again."
        ) from None
    if content["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: written in format {content['format_version']} by tbsweep {content['package_version']}. "
            f"This version reads up to format {FORMAT_VERSION}; upgrade it."
        )
    return content


def written_by_tbsweep(path: Path) -> bool:
    """Return whether the path is a parquet file of tbsweep's that this version can read."""
    try:
        return bool(read_metadata(path))
    except InputError:
        return False


def numerics_version(path: Path) -> int:
    """Return the version of the numerics that computed a table or a folder of samples.

    Files of version 1 do not state it. A path that cannot be read counts as current, since nothing is known against it.
    """
    file = next(path.glob(layout.CHUNK_PATTERN), path)
    return read_metadata(file).get("numerics_version", 1) if written_by_tbsweep(file) else NUMERICS_VERSION


def has_old_numerics(path: Path) -> bool:
    """Return whether an earlier version of the numerics computed a table or a folder of samples."""
    return numerics_version(path) < NUMERICS_VERSION
