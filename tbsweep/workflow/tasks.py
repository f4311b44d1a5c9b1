"""The tasks of a run, as the Snakefile and the jobs see them."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from pathlib import Path

from tbsweep.store import layout
from tbsweep.store.files import Folder

MANIFESTS, SPECS = layout.WORK / "written", layout.WORK / "specs"
PLANNED = "planned_by_tbsweep_run"  # a key of Snakemake's config: the plan is made, and the results folder is the cwd


def task_id(kind: str, model: str = "", sweep: str = "", chunk: str = "") -> str:
    return "/".join(filter(None, (kind, model, sweep, chunk)))


def chunks_on_disk(root: Path) -> dict[Path, str]:
    """Each file that is named like a chunk, and the task that writes a file of that name."""
    paths = sorted((root / layout.SAMPLES).glob(f"*/*/{layout.CHUNK_PATTERN}"))
    return {p: task_id("sample", p.parent.parent.name, p.parent.name, p.stem.removeprefix("part-")) for p in paths}


def receipt_of(task: str) -> Path:
    """Written last. It holds the task's digest and a stamp of each of its files."""
    return layout.WORK / "done" / f"{task}.json"


def withdrawn_of(task: str) -> Path:
    return layout.WORK / "done" / f"{task}.old"


def manifest_of(task: str) -> Path:
    """The task's digest, then each file that it has begun: all that tbsweep may ever delete."""
    return MANIFESTS / f"{task}.txt"


def log_of(task: str) -> Path:
    return layout.WORK / "logs" / f"{task}.log"


def spec_of(task: str) -> Path:
    """All that a task's result depends on. The chunks of a sweep share one."""
    return SPECS / f"{'/'.join(task.split('/')[:3])}.json"


@dataclass(frozen=True)
class Task:
    digest: str  # of its spec, its code and the digests of what it needs
    needs: list[str]
    memory_mb: int = 1000
    minutes: int = 10
    rows: int = 0


@dataclass
class Plan:
    tasks: dict[str, Task] = field(default_factory=dict)  # each after those that it needs
    tables: list[str] = field(default_factory=list)  # digests of the sample tables in use

    def save(self, folder: Folder) -> None:
        folder.write_json(layout.PLAN, asdict(self))

    @classmethod
    def load(cls, folder: Folder) -> Plan:
        content = folder.read_json(layout.PLAN)
        return cls({name: Task(**task) for name, task in content["tasks"].items()}, content["tables"])
