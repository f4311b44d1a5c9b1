"""What the rules in workflow/rules/ ask of the package."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tbsweep.bundle import ROOT
from tbsweep.errors import InputError
from tbsweep.store.files import Folder
from tbsweep.workflow.failures import causes
from tbsweep.workflow.preparation import prepare
from tbsweep.workflow.pruning import prune
from tbsweep.workflow.tasks import PLANNED, Plan, Task, log_of, receipt_of, task_id

_WILDCARDS = {"sample": 3, "aggregate": 2, "tables": 0, "report": 0}


class Rules:
    def __init__(self, workflow: Any) -> None:
        settings = workflow.config_settings
        self._planned = PLANNED in settings.config
        self.root = Path() if self._planned else Path("results")
        if self._planned or not workflow.is_main_process:
            self.plan = Plan.load(Folder(self.root))
            return
        default = next(path for path in (Path("config/config.yaml"), ROOT / "config/config.yaml") if path.is_file())
        try:
            if len(settings.configfiles) > 1:
                raise InputError("--configfile takes one file, which replaces config/config.yaml.")
            overrides = {key: _as_text(value) for key, value in settings.config.items()}
            self._prepared = prepare(next(iter(settings.configfiles), default), self.root, overrides)
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            raise SystemExit(2) from None
        self.plan = self._prepared.plan
        for message in self._prepared.messages:
            print(message, file=sys.stderr)

    def path(self, name: Path) -> str:
        return (self.root / name).as_posix()

    def receipt(self, kind: str) -> str:
        return self.path(receipt_of(_pattern(kind)))

    def log(self, kind: str) -> str:
        return self.path(log_of(_pattern(kind)))

    def needs(self, kind: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: [self.path(receipt_of(need)) for need in self._task(kind, wildcards).needs]

    def command(self, kind: str) -> Callable[[Any], list[str]]:
        """-P keeps a file of the user's, such as numpy.py, from being imported."""
        start = [sys.executable, "-P", "-m", "tbsweep.workflow.jobs", self.root.as_posix()]
        return lambda wildcards: [*start, _id(kind, wildcards)]

    def memory(self, kind: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self._task(kind, wildcards).memory_mb * attempt

    def minutes(self, kind: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self._task(kind, wildcards).minutes * attempt

    def on_start(self) -> None:
        prune(self.root, self.plan)

    def on_error(self) -> None:
        if not self._planned:  # `tbsweep run` reports them itself
            print(*causes(self.root, self._prepared.open_tasks), sep="\n", file=sys.stderr)

    def _task(self, kind: str, wildcards: Any) -> Task:
        return self.plan.tasks[_id(kind, wildcards)]


def _as_text(value: Any) -> Any:
    """Snakemake has typed the values of --config, and tbsweep reads every scalar from text."""
    if isinstance(value, dict):
        return {str(key): _as_text(item) for key, item in value.items()}
    return [_as_text(item) for item in value] if isinstance(value, list) else str(value)


def _pattern(kind: str) -> str:
    return task_id(kind, *("{model}", "{sweep}", "{chunk}")[: _WILDCARDS.get(kind, 1)])


def _id(kind: str, wildcards: Any) -> str:
    return _pattern(kind).format_map(dict(wildcards.items()))
