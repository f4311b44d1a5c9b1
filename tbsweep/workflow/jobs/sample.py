"""One chunk of a sweep."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow as pa

from tbsweep.store.samples import write_chunk
from tbsweep.sweeps.evaluation import fixed_values, sample_tables
from tbsweep.sweeps.methods import rows_of
from tbsweep.workflow import resolved
from tbsweep.workflow.jobs.common import kernel_of, sweep_of


def run(sweep: Path, equations: Path, stored: Path | None, chunk: int, threads: int, out: Path) -> None:
    given, kernel = resolved.read(sweep, resolved.ResolvedSweep), kernel_of(equations)
    design = sweep_of(sweep, kernel)
    numbers = range(design.rows)[chunk * given.chunk_rows :][: given.chunk_rows]
    about = {
        "model": {"name": given.model, **given.mathematics},
        "fixed": fixed_values(kernel, design),
        "sweep": design.to_json(),
        "seed": design.seed,
        "rows": design.rows,
    }
    tables = sample_tables(kernel, design, numbers, rows_of(design), stored, threads)
    write_chunk(out, _counted(tables, len(numbers)), about)


def _counted(tables: Iterable[pa.Table], rows: int) -> Iterator[pa.Table]:
    done = 0
    for table in tables:
        done += len(table)
        print(f"{done:,} of {rows:,} rows", flush=True)
        yield table
