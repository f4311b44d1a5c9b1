"""The summary and the sensitivity indices of one sweep."""

from tbsweep.inputs.sweep import Sweep
from tbsweep.store import layout
from tbsweep.store.samples import SampleReader
from tbsweep.study.aggregate import aggregate
from tbsweep.workflow.jobs.common import kernel_of
from tbsweep.workflow.receipts import Job


def run(job: Job) -> None:
    kernel = kernel_of(job)
    sweep = Sweep.from_json(job.spec["sweep"]).with_controls(kernel.controls())
    chunks = range(-(-sweep.rows // job.spec["chunk_rows"]))
    reader = SampleReader([job.root / layout.chunk(job.model, job.sweep, k) for k in chunks], sweep.rows)
    stored = job.root / layout.sample_table(sweep.table) if sweep.table else None
    job.write_json(layout.aggregate(job.model, job.sweep), aggregate(reader, sweep, kernel, stored).to_json())
