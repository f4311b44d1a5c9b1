"""A model's baseline as the jobs get it, without a workflow."""

import json
from pathlib import Path

from tbsweep.analysis.baseline import baseline
from tbsweep.analysis.point import Point
from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model
from tbsweep.kernel.evaluation import Kernel
from tbsweep.store import typed_json


def point_of(content):
    document = Document.read(content) if isinstance(content, Path) else Document(json.dumps(content), Path("m.yaml"))
    derivation = Derivation(model := read_model(document))
    return Point(model, derivation, Kernel(derivation.equations()))


def baseline_of(content):
    return typed_json.loads(typed_json.dumps(baseline(point_of(content))))
