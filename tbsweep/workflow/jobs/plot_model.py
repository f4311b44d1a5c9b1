"""The figures of a model's baseline."""

from tbsweep.figures.catalogue import model_plots
from tbsweep.store import layout, typed_json
from tbsweep.workflow.jobs.plotting import save_all
from tbsweep.workflow.receipts import Job


def run(job: Job) -> None:
    save_all(job, "model", model_plots(typed_json.loads((job.root / layout.baseline(job.model)).read_bytes())))
