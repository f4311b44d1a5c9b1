"""A parquet file that holds the reason why a fit has no rows.

Snakemake runs no job that depends on a failed one, and the report depends on every sweep. So a fit that fails writes
this file in place of its posterior, and of each chunk of its samples. The jobs that follow pass the reason on.
"""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from tbsweep.store import metadata

_KEY = "failure"


def write_failure(path: Path, reason: str) -> None:
    """Write a file without rows, which has the reason in its metadata."""
    schema = pa.schema({"sample": pa.int64()}, metadata.encoded({_KEY: reason, "rows": 0}))
    pq.ParquetWriter(path, schema).close()


def failure_in(path: Path | None) -> str:
    """Return the reason that `write_failure` stored, or "" if it did not write this file."""
    if path is None or not metadata.written_by_tbsweep(path):
        return ""
    return str(metadata.read_metadata(path).get(_KEY, ""))
