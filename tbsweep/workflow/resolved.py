"""Resolved files: each part of a study as a small file, with all its defaults filled in.

These files are the inputs of the Snakemake rules. Each holds all that its jobs depend on and nothing more, and is
rewritten only when that changes. So an edit reruns exactly the jobs that it affects. Hashes of tbsweep's own source are
kept in the same way.

A file's first line is its content, as JSON. The second is the time of writing, so that a file never returns to an
earlier checksum. Snakemake would take that for no change, even if a run from another folder had replaced the outputs.
"""

from __future__ import annotations

import hashlib
import json
import time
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

# The jobs of a stage run again when the source in one of its folders changes. The equations and the samples are costly,
# and belong to no stage: they are computed again only when NUMERICS_VERSION changes.
STAGE_FOLDERS = {
    "analysis": "language algebra compiled solvers model inputs derive kernel analysis workflow/jobs",
    "theorems": "theorems",
    "indices": "sweeps study",
    "figures": "output/figures",
    "report": "output/report store",
    "manuscript": "output/manuscript",
}
_SOURCE_SUFFIXES = (".py", ".html", ".css", ".tex")


@dataclass(frozen=True)
class ResolvedModel:
    """A model's name, and the text of its model file or of the mathematical part of that file."""

    name: str
    text: str
    numerics_version: int = NUMERICS_VERSION


@dataclass(frozen=True)
class ResolvedSweep:
    """All that determines the samples of one sweep. `mathematics` is the model without its descriptions and claims."""

    model: str
    mathematics: Json
    sweep: Json
    chunk_rows: int
    numerics_version: int = NUMERICS_VERSION


@dataclass(frozen=True)
class ResolvedStudy:
    """What the tables and the report say about the study as a whole."""

    seed: int
    models: dict[str, Json]  # the mathematics of each model
    sweeps: dict[str, list[str]]  # the names of each model's sweeps
    warnings: list[str]


@dataclass(frozen=True)
class ResolvedFigures:
    """The names and patterns of the figures that the configuration asks for, beside the main ones."""

    patterns: list[str]


@dataclass(frozen=True)
class ResolvedManuscript:
    """What a model's manuscript says about the run."""

    seed: int
    sweeps: list[str]


def mathematics_file(model: str) -> Path:
    """Return the path of the file from which a model's equations are derived, relative to the results folder."""
    return layout.MODELS / model / "mathematics.jsonl"


def sweep_file(model: str, sweep: str) -> Path:
    """Return the path of a sweep's resolved file, relative to the results folder."""
    return layout.sweep_work(model, sweep) / "sweep.jsonl"


def contents(study: Study, plan: Plan) -> dict[Path, str]:
    """Return the content of every resolved file, by its path relative to the results folder."""
    mathematics = {name: model.mathematics() for name, model in study.models.items()}
    sweeps = {name: list(model.sweeps) for name, model in plan.items()}
    parts: dict[Path, Any] = {layout.CODE / f"{stage}.jsonl": source_hash(stage) for stage in STAGE_FOLDERS}
    warnings = list(dict.fromkeys(study.warnings))
    parts[layout.WORK / "study.jsonl"] = ResolvedStudy(study.seed, mathematics, sweeps, warnings)
    parts[layout.WORK / "figures.jsonl"] = ResolvedFigures(study.figures)
    for name, model in study.models.items():
        parts[mathematics_file(name)] = ResolvedModel(name, json.dumps(mathematics[name], ensure_ascii=False))
        parts[layout.MODELS / name / "model.jsonl"] = ResolvedModel(name, model.text)
        parts[layout.MODELS / name / "sweeps.jsonl"] = sweeps[name]
        parts[layout.MODELS / name / "manuscript.jsonl"] = ResolvedManuscript(study.seed, sweeps[name])
    for name, search in study.searches.items():
        parts[layout.MODELS / name / "search.jsonl"] = ResolvedSweep(name, mathematics[name], search.to_json(), 0)
    for (name, sweep_name), sweep in study.sweeps.items():
        planned, path = plan[name].sweeps[sweep_name], sweep_file(name, sweep_name)
        parts[path] = ResolvedSweep(name, mathematics[name], sweep.to_json(), planned.chunk_rows)
        parts[path.with_name("chunks.jsonl")] = planned.chunks
    return {path: json.dumps(part, default=vars) for path, part in parts.items()}


def source_hash(stage: str) -> str:
    """Return the SHA-256 hash of a stage's source files.

    A folder without source is an error. Its hash would never change, so after a move the stage would never run again.
    """
    digest = hashlib.sha256()
    for folder in STAGE_FOLDERS[stage].split():
        sources = [path for path in sorted((PACKAGE / folder).rglob("*")) if path.suffix in _SOURCE_SUFFIXES]
        if not sources:
            raise FileNotFoundError(f"STAGE_FOLDERS names {PACKAGE / folder}, which holds no source files.")
        digest.update(b"".join(map(Path.read_bytes, sources)))
    return digest.hexdigest()


def has_content(path: Path, content: str) -> bool:
    """Return whether a resolved file exists and its first line is `content`."""
    return path.is_file() and path.read_bytes().startswith(f"{content}\n".encode())


def write(path: Path, content: str) -> None:
    """Write a resolved file, with the present time as its second line."""
    write_text(path, f"{content}\n{time.time_ns()}\n")


def read(path: Path, kind: type[Resolved]) -> Resolved:
    """Read a resolved file into the dataclass `kind`."""
    return kind(**json.loads(path.read_bytes().partition(b"\n")[0]))
