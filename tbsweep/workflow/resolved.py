"""The parts of a study as files, each with all that its jobs depend on and no more.

A file's first line is its content. The second is the time of writing, so that a file never returns to an earlier
checksum: Snakemake would take that for no change, even where a run from another folder has replaced the outputs since.
"""

from __future__ import annotations

import hashlib
import json
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from tbsweep.bundle import PACKAGE
from tbsweep.store import layout
from tbsweep.store.files import write_text
from tbsweep.version import NUMERICS_VERSION

if TYPE_CHECKING:
    from tbsweep.study.config import Study
    from tbsweep.workflow.plan import Plan

Json = dict[str, Any]
Resolved = TypeVar("Resolved")

# Later jobs run again when their stages' source changes. Equations and samples go by NUMERICS_VERSION alone.
_STAGES = {
    "analysis": (
        "language",
        "algebra",
        "compiled",
        "solvers",
        "model",
        "inputs",
        "derive",
        "kernel",
        "analysis",
        "workflow/jobs",
    ),
    "indices": ("sweeps", "study"),
    "figures": ("output/figures",),
    "report": ("output/report", "store"),
}


@dataclass(frozen=True)
class ResolvedModel:
    name: str
    text: str
    numerics_version: int = NUMERICS_VERSION


@dataclass(frozen=True)
class ResolvedSweep:
    model: str
    mathematics: Json
    sweep: Json
    chunk_rows: int
    numerics_version: int = NUMERICS_VERSION


@dataclass(frozen=True)
class ResolvedStudy:
    seed: int
    models: dict[str, Json]  # the mathematics of each
    sweeps: dict[str, list[str]]  # by model
    warnings: list[str]


def mathematics_file(model: str) -> Path:
    return layout.MODELS / model / "mathematics.jsonl"


def sweep_file(model: str, sweep: str) -> Path:
    return layout.sweep_work(model, sweep) / "sweep.jsonl"


def contents(study: Study, plan: Plan) -> dict[Path, str]:
    """By the file's place in the results folder."""
    mathematics = {name: model.mathematics() for name, model in study.models.items()}
    sweeps = {name: list(model.sweeps) for name, model in plan.items()}
    parts: dict[Path, Any] = {layout.CODE / f"{name}.jsonl": _source_hash(stages) for name, stages in _STAGES.items()}
    warnings = list(dict.fromkeys(study.warnings))
    parts[layout.WORK / "study.jsonl"] = ResolvedStudy(study.seed, mathematics, sweeps, warnings)
    for name, model in study.models.items():
        parts[mathematics_file(name)] = ResolvedModel(name, json.dumps(mathematics[name], ensure_ascii=False))
        parts[layout.MODELS / name / "model.jsonl"] = ResolvedModel(name, model.text)
        parts[layout.MODELS / name / "sweeps.jsonl"] = sweeps[name]
    for (name, sweep_name), sweep in study.sweeps.items():
        planned = plan[name].sweeps[sweep_name]
        parts[sweep_file(name, sweep_name)] = ResolvedSweep(
            name, mathematics[name], sweep.to_json(), planned.chunk_rows
        )
        parts[layout.sweep_work(name, sweep_name) / "chunks.jsonl"] = planned.chunks
    return {path: json.dumps(part, default=vars) for path, part in parts.items()}


def holds(path: Path, content: str) -> bool:
    return path.is_file() and path.read_bytes().startswith(f"{content}\n".encode())


def write(path: Path, content: str) -> None:
    write_text(path, f"{content}\n{time.time_ns()}\n")


def read(path: Path, kind: type[Resolved]) -> Resolved:
    return kind(**json.loads(path.read_bytes().partition(b"\n")[0]))


def _source_hash(stages: Iterable[str]) -> str:
    paths = (path for stage in stages for path in sorted((PACKAGE / stage).rglob("*")))
    sources = (path.read_bytes() for path in paths if path.suffix in (".py", ".html", ".css"))
    return hashlib.sha256(b"".join(sources)).hexdigest()
