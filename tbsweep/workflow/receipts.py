"""What is done. Time stamps play no part: a task is done when its receipt has its digest and its files."""

import contextlib
import hashlib
from pathlib import Path
from typing import Any

from tbsweep.store.files import Folder
from tbsweep.workflow.tasks import Plan, log_of, manifest_of, receipt_of, spec_of, withdrawn_of

_WINDOW, _WINDOWS = 2**14, 32


class Superseded(Exception):
    """A later run has planned this task differently. A job of a killed run can live long enough to see that."""


def stamp(path: Path) -> str:
    """The size, and a hash of a small file or of evenly spread parts of a large one. Snakemake resets time stamps."""
    size = path.stat().st_size
    digest = hashlib.sha256()
    with path.open("rb") as file:
        if size <= _WINDOW * _WINDOWS:
            digest.update(file.read())
        for k in range(_WINDOWS) if size > _WINDOW * _WINDOWS else ():
            file.seek(k * (size - _WINDOW) // (_WINDOWS - 1))
            digest.update(file.read(_WINDOW))
    return f"{size} {digest.hexdigest()[:24]}"


class Job(Folder):
    """The results folder as one task writes to it."""

    def __init__(self, root: Path, task: str) -> None:
        super().__init__(root)
        self.task = task
        self.model, self.sweep, self.chunk = [*task.split("/")[1:], "", "", ""][:3]
        self.spec = self.read_json(spec_of(task))
        self._files: list[Path] = []

    def announce(self, name: Path, draft: Path) -> None:
        manifest = self.root / manifest_of(self.task)
        manifest.parent.mkdir(parents=True, exist_ok=True)
        with manifest.open("a", encoding="utf-8") as file:
            file.write(f"\n{self.spec['digest']}\t{name.as_posix()}\t{draft.as_posix()}\t")
        self._files.append(name)

    def confirm(self) -> None:
        if self.read_json(spec_of(self.task))["digest"] != self.spec["digest"]:
            raise Superseded

    def finish(self) -> None:
        files = {name.as_posix(): stamp(self.root / name) for name in self._files}
        self.write_json(receipt_of(self.task), {"digest": self.spec["digest"], "files": files})


def open_tasks(folder: Folder, plan: Plan) -> list[str]:
    """The tasks that have to run, with all that depend on them."""
    found: dict[str, None] = {}
    for name, task in plan.tasks.items():
        if any(need in found for need in task.needs) or not _is_done(folder, name, task.digest):
            found[name] = None
    return list(found)


def _is_done(folder: Folder, task: str, digest: str) -> bool:
    receipt = last_receipt(folder, task)
    try:
        files = receipt.get("files", {}).items()
        return receipt.get("digest") == digest and all(stamp(folder.root / name) == known for name, known in files)
    except OSError:
        return False


def last_receipt(folder: Folder, task: str) -> dict[str, Any]:
    """The one in force, else the one that was withdrawn, else nothing."""
    for name in (receipt_of(task), withdrawn_of(task)):
        with contextlib.suppress(OSError, ValueError):
            return dict(folder.read_json(name))
    return {}


def settle(folder: Folder, plan: Plan, pending: list[str]) -> None:
    """Snakemake runs a task whose receipt is missing. It is kept aside, so that an edit can be undone at no cost."""
    waiting = set(pending)
    for task in plan.tasks:
        receipt, aside = folder.root / receipt_of(task), folder.root / withdrawn_of(task)
        if task in waiting:
            (folder.root / log_of(task)).unlink(missing_ok=True)
            if receipt.exists():
                receipt.replace(aside)
        elif not receipt.exists():
            aside.replace(receipt)
