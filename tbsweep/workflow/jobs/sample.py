"""One chunk of a sweep."""

from tbsweep.designs import rows_of
from tbsweep.inputs.sweep import Sweep
from tbsweep.store import layout
from tbsweep.store.samples import write_chunk
from tbsweep.store.sweeping import fixed_values, sample_tables
from tbsweep.workflow.jobs.common import kernel_of
from tbsweep.workflow.receipts import Job


def run(job: Job) -> None:
    kernel = kernel_of(job)
    sweep = Sweep.from_json(job.spec["sweep"]).with_controls(kernel.controls())
    start = int(job.chunk) * job.spec["chunk_rows"]
    stop = min(start + job.spec["chunk_rows"], sweep.rows)
    about = {
        "model": {"name": job.model, **job.spec["mathematics"]},
        "fixed": fixed_values(kernel, sweep),
        "sweep": sweep.to_json(),
        "seed": sweep.seed,
        "rows": sweep.rows,
    }
    with job.writing(layout.chunk(job.model, job.sweep, int(job.chunk))) as path:
        write_chunk(path, sample_tables(kernel, sweep, start, stop, job.root, rows_of(sweep)), about)
