"""What a run says: its cost, how far it is, and how it ended. All of it follows from Snakemake's log records."""

import logging
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from tbsweep.workflow.checks import BYTES_PER_MODEL
from tbsweep.workflow.conclusion import conclusion
from tbsweep.workflow.jobs import FAILED, REFUSED
from tbsweep.workflow.results_folder import ResultsFolder

Job = Any  # Snakemake's
_MOST_JOBS = 5  # that are named as running, or as failed
_SECONDS_A_LINE = 15  # where there is no terminal to redraw


class Progress(logging.Handler):
    def __init__(self, stream: TextIO, shown_as: Path) -> None:
        """`shown_as` is the results folder as the user named it."""
        super().__init__()
        self._console, self._shown_as = Console(file=stream, highlight=False, soft_wrap=True), shown_as
        self._workflow: Any = None
        self.jobs: dict[int, Job] = {}  # those that have to run
        self._running: dict[int, None] = {}
        self._failed: dict[int, None] = {}
        self._done, self._start = 0, time.monotonic()

    def follow(self, workflow: Any, folder: ResultsFolder) -> None:
        self._workflow, self._folder, self._workdir = workflow, folder, Path.cwd()
        logging.getLogger("snakemake.logging").addHandler(self)
        for note in folder.study.notes:
            self.say(note)
        for warning in dict.fromkeys(folder.study.warnings):
            self.say(f"Warning: {warning}")

    def say(self, text: str) -> None:
        self._console.print(Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)))

    def emit(self, record: logging.LogRecord) -> None:
        fields = vars(record)
        match str(fields.get("event")):
            case "run_info" if not self.jobs:
                dag = self._workflow.dag
                self.jobs = {dag.jobid(job): job for job in dag.needrun_jobs() if job.output}
                self._say_cost()
            case "job_info" if fields["jobid"] in self.jobs:
                self._running[fields["jobid"]] = None
            case "job_error" if fields["jobid"] in self.jobs:
                self._failed[fields["jobid"]] = self._running.pop(fields["jobid"], None)
            case "job_finished" if fields["job_id"] in self.jobs:
                self._running.pop(fields["job_id"], None)
                self._failed.pop(fields["job_id"], None)
                self._done += 1

    @contextmanager
    def shown(self) -> Iterator[None]:
        if self._console.is_terminal:
            options = {"transient": True, "redirect_stdout": False, "redirect_stderr": False}
            with Live(console=self._console, get_renderable=self._display, refresh_per_second=2, **options):  # type: ignore[arg-type]
                yield
            return
        ended = threading.Event()

        def write_lines() -> None:
            while not ended.wait(_SECONDS_A_LINE):
                self.say("; ".join(self._state()))

        threading.Thread(target=write_lines, daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    def conclude(self) -> None:
        if self._workflow is None or self._workflow.executor_plugin is None or self._workflow.dryrun:
            return
        current = {(self._workdir / file).resolve() for job in self._workflow.dag.jobs for file in job.output}
        for line in conclusion(self._folder, self._shown_as, current):
            self.say(line)

    def explain(self) -> int:
        """Why jobs failed. Gives the status to exit with: 2 where the input is at fault, and 0 where no job failed."""
        failed = [(self.jobs[key], self._last_line(self.jobs[key])) for key in self._failed]
        for job, line in failed[:_MOST_JOBS]:
            if line.startswith(REFUSED):
                self.say(f"Error: {_name(job)}: {line.removeprefix(REFUSED)}")
                continue
            silent = "it ended without a message. It was killed, perhaps for lack of memory, or the disk is full"
            self.say(f"{_name(job)} failed: {line.removeprefix(FAILED) if line.startswith(FAILED) else silent}")
            for log in job.log:
                self.say(f"  log: {(self._workdir / log).resolve()}")
        if len(failed) > _MOST_JOBS:
            self.say(f"… and {len(failed) - _MOST_JOBS} more")
        if failed:
            self.say("The run stopped. What is finished is kept, and the same command carries on.")
        return min((2 if line.startswith(REFUSED) else 1 for _, line in failed), default=0)

    def _say_cost(self) -> None:
        plan, jobs = self._folder.plan, self.jobs.values()
        chunks = [job.wildcards_dict for job in jobs if {"model", "sweep", "chunk"} == set(job.wildcards_dict)]
        sweeps = [(plan[w["model"]].sweeps[w["sweep"]], w["chunk"]) for w in chunks if w["model"] in plan]
        counts = [(len(sweep.rows_of(int(chunk))), sweep.row_bytes) for sweep, chunk in sweeps]
        rows, size = sum(count for count, _ in counts), sum(count * each for count, each in counts)
        work = f"{rows:,} row{'s' * (rows != 1)} in {len(jobs):,} job{'s' * (len(jobs) != 1)}"
        self.say(f"This run makes {work}, and writes at most {(size + BYTES_PER_MODEL * len(plan)) / 1e9:.2f} GB.")

    def _state(self) -> list[str]:
        minutes, seconds = divmod(int(time.monotonic() - self._start), 60)
        running = [self.jobs[key] for key in list(self._running)[:_MOST_JOBS]]
        return [
            f"{self._done} of {len(self.jobs)} jobs done after {minutes}:{seconds:02}" if self.jobs else "Planning",
            *(": ".join(filter(None, (_name(job), self._last_line(job)[:100]))) for job in running),
        ]

    def _last_line(self, job: Job) -> str:
        try:
            return str((self._workdir / job.log[0]).read_text("utf-8", "replace").strip().splitlines()[-1])
        except (OSError, IndexError):
            return ""

    def _display(self) -> Group:
        bar = ProgressBar(total=max(len(self.jobs), 1), completed=self._done, width=40)
        return Group(bar, Text(), *(Text(line, no_wrap=True) for line in self._state()))


def _name(job: Job) -> str:
    return f"{job.rule.name} {'/'.join(job.wildcards_dict.values())}".strip()
