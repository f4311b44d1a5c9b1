"""Sweeps of plain functions, as a configuration would plan them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from tbsweep.inputs.document import Document
from tbsweep.inputs.fields import validate
from tbsweep.inputs.model_file import read_model
from tbsweep.inputs.sweep import Sweep
from tbsweep.study.schema import SweepEntry
from tbsweep.study.sweeps import SweepReader
from tbsweep.sweeps.methods import rows_of

UNIT = {"value": 0.3, "range": [0, 1]}


def document(content):
    return Document(json.dumps(content, indent=1), Path("m.yaml"))


def model_of(parameters=None, **keys):
    equations = {"S": "1 - 2*S*I - S", "I": "2*S*I - I"}
    content = {"equations": equations, "infected": ["I"], "parameters": parameters or dict.fromkeys("abc", UNIT)}
    return read_model(document(content | keys))


def planned(design, samples=None, model=None, seed=0, warnings=None, **keys):
    """It has been through JSON, as a job's has."""
    entry = document({"design": design} | ({"samples": samples} if samples else {}) | keys)
    reader = SweepReader(entry, "s", validate(entry, SweepEntry), seed, [] if warnings is None else warnings)
    return Sweep.from_json(json.loads(json.dumps(reader.sweep(model or model_of()).to_json())))


def drawn(sweep):
    return pd.DataFrame(rows_of(sweep)(0, sweep.rows))


def ishigami(a, b, c):
    x, y, z = (np.pi * (2 * u - 1) for u in (a, b, c))
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)
