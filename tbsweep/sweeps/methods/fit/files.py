"""The files through which the jobs of a fit pass its replicates and its posterior.

A fit that fails also writes its posterior's file, with the reason in place of rows (store/failures.py).
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tbsweep.errors import InputError
from tbsweep.inputs.sweep import Sweep
from tbsweep.kernel.evaluation import Kernel
from tbsweep.store.failures import write_failure
from tbsweep.sweeps.methods.fit.fitting import Diagnostics, Posterior, Replicate, replicate
from tbsweep.sweeps.methods.fit.posterior import posterior

_METADATA_KEY = b"fit"  # the key of the diagnostics in the parquet file's metadata


def write_replicate(kernel: Kernel, sweep: Sweep, number: int, path: Path, progress: Callable[[str], object]) -> None:
    """Run one replicate, and save it as a NumPy archive."""
    result = replicate(kernel, sweep, number, progress)
    with path.open("wb") as file:
        np.savez(file, **vars(result))


def write_posterior(
    kernel: Kernel, sweep: Sweep, replicates: Sequence[Path], path: Path, progress: Callable[[str], object]
) -> None:
    """Write the posterior from the saved replicates as parquet, with the diagnostics and warnings in its metadata."""
    try:
        found = posterior(kernel, sweep, [_read_replicate(source) for source in replicates], progress)
    except InputError as error:
        write_failure(path, str(error))
        return
    diagnostics = {name: asdict(entry) for name, entry in found.diagnostics.items()}
    table = pa.table(found.rows, metadata={_METADATA_KEY: json.dumps([diagnostics, found.warnings, found.particles])})
    pq.write_table(table, path, row_group_size=2**16, use_dictionary=False)


def read_posterior(path: Path) -> Posterior:
    """Read the file that `write_posterior` wrote for a fit that succeeded."""
    table = pq.ParquetFile(path).read()
    diagnostics, warnings, particles = json.loads(table.schema.metadata[_METADATA_KEY])
    rows = {name: table[name].to_numpy() for name in table.column_names}
    return Posterior(rows, {name: Diagnostics(**entry) for name, entry in diagnostics.items()}, warnings, particles)


def _read_replicate(path: Path) -> Replicate:
    with np.load(path) as arrays:
        fields = {name: array if array.ndim else array.item() for name, array in arrays.items()}
    return Replicate(**fields)
