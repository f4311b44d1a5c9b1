"""Why jobs failed, from their logs."""

from collections.abc import Iterable
from pathlib import Path

from tbsweep.workflow.tasks import log_of, receipt_of

STARTED, FAILED = "started", "failed: "
_MOST = 5


def causes(root: Path, tasks: Iterable[str]) -> list[str]:
    found = []
    for task in tasks:
        log = root / log_of(task)
        if log.is_file() and not (root / receipt_of(task)).exists():
            last = ["", *log.read_text(encoding="utf-8", errors="replace").strip().splitlines()][-1]
            silent = "it ended without a message. It was killed, perhaps for lack of memory, or the disk is full"
            found.append(
                f"{task} failed: {silent if last in ('', STARTED) else last.removeprefix(FAILED)}\n  log: {log}"
            )
    return found[:_MOST] + [f"… and {len(found) - _MOST} more"] * (len(found) > _MOST)
