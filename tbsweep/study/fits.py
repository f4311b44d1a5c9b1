"""Plan the fit of one model without a configuration, for the Python API, `tbsweep fit` and the workflow's best fit."""

import json
from pathlib import Path

from tbsweep.inputs.document import Document
from tbsweep.inputs.fields import validate
from tbsweep.inputs.model import Model
from tbsweep.inputs.sweep import Sweep
from tbsweep.study.schema import ConfigFile
from tbsweep.study.sweeps import SweepReader


def is_fitted(model: Model) -> bool:
    """Return whether the workflow analyses a model at its best fit: it has observations, and a parameter to fit."""
    return bool(model.observations) and any(parameter.given_range for parameter in model.parameters.values())


def planned_fit(model: Model, seed: int, **keys: object) -> tuple[Sweep, list[str]]:
    """Return the sweep that a configuration's fit with this seed would have, and the warnings about it.

    `keys` are those of a sweep, such as `samples` and `vary`, and None selects the default.
    """
    content = {"models": [model.name], "seed": seed, "sweeps": {"fit": {"design": "fit", **keys}}}
    document = Document(json.dumps(content, ensure_ascii=False, default=str), Path(f"{model.name}.fit"))
    file, warnings = validate(document, ConfigFile), list[str]()
    return SweepReader(document, "fit", (file.sweeps or {})["fit"], file.seed, warnings).sweep(model), warnings
