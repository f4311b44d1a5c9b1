"""The jobs that compute one sweep: its fit, its chunks of rows, and its summary and sensitivity indices.

`sweep` is the path of a resolved sweep (see workflow/resolved.py), and `equations` is the output of `models.derive`.
`stored` is the file of parameter values for a design that does not generate them from the seed (a fit or a table).

A run can have thousands of `sample` jobs, so this module must import no SymPy, pandas, SciPy, pydantic or matplotlib.
"""

import json
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import pyarrow as pa

from tbsweep.inputs.sweep import Sweep
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.equations import Equations
from tbsweep.store import layout
from tbsweep.store.failures import failure_in, write_failure
from tbsweep.store.samples import SampleReader, write_chunk
from tbsweep.sweeps.evaluation import fixed_values, sample_tables
from tbsweep.sweeps.methods import rows_of
from tbsweep.workflow import resolved


def fit(sweep: Path, equations: Path, replicate: int, out: Path) -> None:
    """Run one of the independent replicates of a fit."""
    from tbsweep.sweeps.methods.fit.files import write_replicate

    kernel, design, _ = _load(sweep, equations)
    write_replicate(kernel, design, replicate, out, progress=partial(print, flush=True))


def posterior(sweep: Path, equations: Path, replicates: list[Path], out: Path) -> None:
    """Check that the replicates of a fit agree, repeat them with more particles if not, and draw the sweep's rows."""
    from tbsweep.sweeps.methods.fit.files import write_posterior

    kernel, design, _ = _load(sweep, equations)
    write_posterior(kernel, design, replicates, out, progress=partial(print, flush=True))


def sample(sweep: Path, equations: Path, stored: Path | None, chunk: int, threads: int, out: Path) -> None:
    """Compute the rows of one chunk, and write them as parquet, with the model and the sweep as metadata."""
    if reason := failure_in(stored):
        write_failure(out, reason)
        return
    kernel, design, settings = _load(sweep, equations)
    row_numbers = range(design.rows)[chunk * settings.chunk_rows :][: settings.chunk_rows]
    metadata = {
        "model": {"name": settings.model, **settings.mathematics},
        "fixed": fixed_values(kernel, design),
        "sweep": design.to_json(),
        "seed": design.seed,
        "rows": design.rows,
    }
    tables = sample_tables(kernel, design, row_numbers, rows_of(design), stored, threads)
    write_chunk(out, _with_progress(tables, len(row_numbers)), metadata)


def aggregate(sweep: Path, equations: Path, stored: Path | None, samples: Path, out: Path) -> None:
    """Write the summary and the global sensitivity indices of the chunks in the folder `samples`."""
    from tbsweep.study.aggregate import aggregate, failed

    kernel, design, _ = _load(sweep, equations)
    if reason := failure_in(stored):
        result = failed(design, reason)
    else:
        reader = SampleReader(sorted(samples.glob(layout.CHUNK_PATTERN)), design.rows)
        result = aggregate(reader, design, kernel, stored)
    out.write_text(json.dumps(result.to_json(), default=lambda array: array.tolist()), encoding="utf-8")


def _load(sweep: Path, equations: Path) -> tuple[Kernel, Sweep, resolved.ResolvedSweep]:
    """Return the model's kernel, the sweep with the model's controls filled in, and the resolved file's content."""
    kernel = Kernel(Equations.from_json(equations.read_text(encoding="utf-8")))
    settings = resolved.read(sweep, resolved.ResolvedSweep)
    return kernel, Sweep.from_json(settings.sweep).with_controls(kernel.controls()), settings


def _with_progress(tables: Iterable[pa.Table], rows: int) -> Iterator[pa.Table]:
    """Yield the tables unchanged, and print after each how many of the `rows` are done."""
    done = 0
    for table in tables:
        done += len(table)
        print(f"{done:,} of {rows:,} rows", flush=True)
        yield table
