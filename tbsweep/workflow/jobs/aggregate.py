"""The summary and the sensitivity indices of one sweep."""

from tbsweep.indices.methods import sensitivity_tables
from tbsweep.indices.source import Source
from tbsweep.indices.summary import summary
from tbsweep.inputs.sweep import Sweep
from tbsweep.store import layout
from tbsweep.store.samples import SampleReader
from tbsweep.store.sweeping import columns_of, fixed_values, result_names
from tbsweep.workflow.jobs.common import kernel_of
from tbsweep.workflow.receipts import Job


def run(job: Job) -> None:
    kernel = kernel_of(job)
    sweep = Sweep.from_json(job.spec["sweep"]).with_controls(kernel.controls())
    chunks = range(-(-sweep.rows // job.spec["chunk_rows"]))
    reader = SampleReader([job.root / layout.chunk(job.model, job.sweep, k) for k in chunks], sweep.rows)
    columns = columns_of(kernel, job.root / layout.sample_table(sweep.table) if sweep.table else None)
    source = Source(reader, sweep, columns, result_names(kernel, sweep, columns))
    records, histogram = summary(source, fixed_values(kernel, sweep))
    content = {
        "sweep": sweep.name,
        "design": sweep.design,
        "rows": sweep.rows,
        "varied": {name: str((sweep.axes | sweep.ranges).get(name, "from the table")) for name in sweep.varied},
        "set": sweep.fixed,
        "histogram": histogram,
        "tables": {"summary": records, **sensitivity_tables(source)},
    }
    job.write_json(layout.aggregate(job.model, job.sweep), content)
