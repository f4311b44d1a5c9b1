"""A model's blueprint, from its mathematics alone."""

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
    blueprint = Derivation(read_model(Document(text, Path(f"{job.model}.yaml")))).blueprint()
    blueprint.controls = Kernel(blueprint).controls()
    job.write_text(layout.blueprint(job.model), blueprint.to_json())
