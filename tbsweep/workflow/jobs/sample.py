"""One chunk of a sweep."""

from pathlib import Path

from tbsweep.designs import rows_of
from tbsweep.store.samples import write_chunk
from tbsweep.store.sweeping import fixed_values, sample_tables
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
    write_chunk(out, sample_tables(kernel, design, numbers, rows_of(design), stored, threads), about)
