"""A fit in one process, for Python. It gives the rows that a configuration's fit with the same seed gives."""

import json
from pathlib import Path

from tbsweep.inputs.document import Document
from tbsweep.inputs.fields import validate
from tbsweep.inputs.model import Model
from tbsweep.kernel.evaluation import Kernel
from tbsweep.study.schema import ConfigFile
from tbsweep.study.sweeps import SweepReader
from tbsweep.sweeps.methods.fit.fitting import pooled, replicate
from tbsweep.sweeps.space import Values


def posterior_rows(model: Model, kernel: Kernel, seed: int, **keys: object) -> tuple[Values, list[str]]:
    """The varied parameters, and any warnings. `keys` are a sweep's, such as samples and vary; None is the default."""
    content = {"models": [model.name], "seed": seed, "sweeps": {"fit": {"design": "fit", **keys}}}
    document = Document(json.dumps(content, ensure_ascii=False, default=str), Path(f"{model.name}.fit"))
    file, warnings = validate(document, ConfigFile), list[str]()
    sweep = SweepReader(document, "fit", (file.sweeps or {})["fit"], file.seed, warnings).sweep(model)
    posterior = pooled(sweep, [replicate(kernel, sweep, number) for number in range(sweep.replicates)])
    return posterior.rows, [*warnings, *posterior.warnings]
