"""From a study to tasks. A spec holds only what the task's result depends on, so an edit reruns no more."""

import hashlib
import json
import math
from typing import Any

from tbsweep.errors import InputError
from tbsweep.inputs import limits
from tbsweep.inputs.limits import LARGE_MODEL
from tbsweep.inputs.model import Model
from tbsweep.inputs.sweep import Sweep
from tbsweep.study.config import Study
from tbsweep.workflow.code_digest import code_digest
from tbsweep.workflow.tasks import Plan, Task, task_id

Spec = dict[str, Any]


def chunk_size(model: Model, sweep: Sweep, given: int | None) -> int:
    """Few, large jobs, since starting one costs as much as a million rows; but an even number, and enough to share."""
    if given:
        return given
    count = len(model.equations)
    largest = 2**22 if count <= LARGE_MODEL else max(2**24 // count**2, 512)
    if sweep.rows <= largest // 4:
        return sweep.rows
    return -(-sweep.rows // min(2 * math.ceil(sweep.rows / largest / 2), 1000))


def _minutes(model: Model, rows: int) -> int:
    """Several times what the numeric search needs on one core."""
    count = len(model.equations)
    microseconds = 10 * count**2 if count <= LARGE_MODEL else 40 * count**2
    return 5 + math.ceil(rows * microseconds / 6e7)


class Planner:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.plan = Plan(tables=sorted(study.tables))
        self.specs: dict[str, Spec] = {}  # by the first task that has it
        for model in study.models.values():
            self._model(model)
        sweeps = {name: [sweep for model, sweep in study.sweeps if model == name] for name in study.models}
        everything = [task for task in self.plan.tasks if task.startswith(("analyse/", "aggregate/"))]
        about = {
            "seed": study.seed,
            "models": {name: model.mathematics() for name, model in study.models.items()},
            "sweeps": sweeps,
            "warnings": list(dict.fromkeys(study.warnings)),
        }
        self._add("tables", about, everything, memory_mb=2000)
        self._add(
            "report", about, [task for task in self.plan.tasks if task.startswith(("plot_", "tables"))], memory_mb=2000
        )

    def _add(self, task: str, spec: Spec, needs: list[str], **resources: int) -> str:
        content = json.dumps([spec, code_digest(task.split("/")[0]), [self.plan.tasks[need].digest for need in needs]])
        digest = hashlib.sha256(content.encode()).hexdigest()[:32]
        self.plan.tasks[task] = Task(digest, needs, **resources)
        self.specs[task] = spec | {"digest": digest}
        return task

    def _model(self, model: Model) -> None:
        name, size = model.name, len(model.equations)
        resources = {"memory_mb": 1000 + 10 * size, "minutes": 10 + size**2 // 50}
        derived = self._add(task_id("derive", name), {"mathematics": model.mathematics()}, [], **resources)
        analysed = self._add(task_id("analyse", name), {"text": model.text}, [derived], **resources)
        self._add(task_id("plot_model", name), {}, [analysed])
        sweeps = [sweep for (owner, _), sweep in self.study.sweeps.items() if owner == name]
        aggregated = [self._sweep(model, sweep, derived) for sweep in sweeps]
        self._add(task_id("plot_sweeps", name), {"sweeps": [sweep.name for sweep in sweeps]}, [analysed, *aggregated])

    def _sweep(self, model: Model, sweep: Sweep, derived: str) -> str:
        size = chunk_size(model, sweep, self.study.chunk_rows[sweep.name])
        count = -(-sweep.rows // size)
        if count + len(self.plan.tasks) > limits.JOBS + 10 * len(self.study.sweeps):
            raise InputError(
                f"{self.study.path}: sweeps.{sweep.name}: the run would pass the limit of {limits.JOBS} jobs. "
                "Raise `chunk_rows`, or leave it out."
            )
        spec = {"sweep": sweep.to_json(), "chunk_rows": size}
        chunks = [task_id("sample", model.name, sweep.name, f"{k:05d}") for k in range(count)]
        first = self._add(chunks[0], spec | {"mathematics": model.mathematics()}, [derived])
        for k, chunk in enumerate(chunks):
            rows = min(size, sweep.rows - k * size)
            self.plan.tasks[chunk] = Task(
                self.plan.tasks[first].digest, [derived], minutes=_minutes(model, rows), rows=rows
            )
        minutes = 10 + sweep.rows * (2 + len(sweep.outputs)) // 10**8
        return self._add(task_id("aggregate", model.name, sweep.name), spec, [derived, *chunks], minutes=minutes)
