"""A model at its baseline."""

from pathlib import Path

from tbsweep.analysis.baseline import baseline
from tbsweep.analysis.point import Point
from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model
from tbsweep.store import layout, typed_json
from tbsweep.workflow.jobs.common import kernel_of
from tbsweep.workflow.receipts import Job


def run(job: Job) -> None:
    model = read_model(Document(job.spec["text"], Path(f"{job.model}.yaml")))
    job.write_text(
        layout.baseline(job.model), typed_json.dumps(baseline(Point(model, Derivation(model), kernel_of(job))))
    )
