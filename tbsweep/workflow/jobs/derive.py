"""a model's equations, from its mathematics alone."""

import json
from pathlib import Path

from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model
from tbsweep.kernel.evaluation import Kernel
from tbsweep.store import layout
from tbsweep.workflow.receipts import Job


def run(job: Job) -> None:
    text = json.dumps(job.spec["mathematics"], ensure_ascii=False, indent=1)
    equations = Derivation(read_model(Document(text, Path(f"{job.model}.yaml")))).equations()
    equations.controls = Kernel(equations).controls()
    job.write_text(layout.equations(job.model), equations.to_json())
