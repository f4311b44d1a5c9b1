"""The figures of a model's sweeps."""

from tbsweep.figures.catalogue import sweep_plots
from tbsweep.store import layout, typed_json
from tbsweep.study.aggregate import Aggregate
from tbsweep.workflow.jobs.plotting import save_all
from tbsweep.workflow.receipts import Job


def run(job: Job) -> None:
    baseline = typed_json.loads((job.root / layout.baseline(job.model)).read_bytes())
    aggregates = [
        Aggregate.from_json(job.read_json(layout.aggregate(job.model, sweep))) for sweep in job.spec["sweeps"]
    ]
    save_all(job, "sweeps", sweep_plots(baseline, aggregates))
