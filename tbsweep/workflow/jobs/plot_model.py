"""The figures of a model's baseline."""

from tbsweep.figures.of_model import model_figures
from tbsweep.store import layout
from tbsweep.workflow.jobs.plotting import save_all
from tbsweep.workflow.receipts import Job


def run(job: Job) -> None:
    save_all(job, "model", model_figures(job.read_json(layout.baseline(job.model))))
