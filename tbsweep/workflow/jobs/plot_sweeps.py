"""The figures of a model's sweeps."""

from tbsweep.figures.of_sweeps import sweep_figures
from tbsweep.store import layout
from tbsweep.workflow.jobs.common import kernel_of
from tbsweep.workflow.jobs.plotting import save_all
from tbsweep.workflow.receipts import Job


def run(job: Job) -> None:
    kernel = kernel_of(job)
    local = dict(zip(kernel.equations.parameters, kernel.batch({}, 1).indices[:, 0], strict=True))
    aggregates = [job.read_json(layout.aggregate(job.model, sweep)) for sweep in job.spec["sweeps"]]
    save_all(job, "sweeps", sweep_figures(aggregates, local))
