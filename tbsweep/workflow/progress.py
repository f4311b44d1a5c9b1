"""Tell the user what a run will cost, how far it has got, and how it ended.

`Progress` is a handler of Python's `logging`. It follows the jobs through the events in Snakemake's log records, and
takes each job's own progress or error from the last line of the job's log file.
"""

import logging
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import pyarrow.parquet as pq
from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from tbsweep.store import layout
from tbsweep.workflow.cleaning import unplanned_sweeps
from tbsweep.workflow.failed_fits import failed_fits
from tbsweep.workflow.jobs import FAILED, REFUSED
from tbsweep.workflow.manuscript_files import ManuscriptFiles
from tbsweep.workflow.plan import BYTES_PER_MODEL
from tbsweep.workflow.results_folder import ResultsFolder

Job = Any  # a job of Snakemake's
# No more running or failed jobs, and no more warnings, are listed than fit on a screen.
_MAX_JOBS_LISTED, _MAX_WARNINGS_LISTED = 5, 12
_SECONDS_PER_LINE = 15  # Without a terminal there is no progress bar, and a line is printed at this interval instead.


class Progress(logging.Handler):
    """The messages of one run, which go to `stream`. `out` is the results folder as the user named it."""

    def __init__(self, stream: TextIO, out: Path) -> None:
        super().__init__()
        self._console, self._out = Console(file=stream, highlight=False, soft_wrap=True), out
        self._workflow: Any = None
        self.jobs: dict[int, Job] = {}  # the jobs that have to run, by their ids
        self._running: dict[int, None] = {}  # These two dictionaries serve as ordered sets of ids.
        self._failed: dict[int, None] = {}
        self._done, self._start = 0, time.monotonic()

    def follow(self, workflow: Any, folder: ResultsFolder) -> None:
        """Start to listen to Snakemake's `workflow`, and print the notes and warnings from reading the study."""
        self._workflow, self._folder, self._workdir = workflow, folder, Path.cwd()
        logging.getLogger("snakemake.logging").addHandler(self)
        for note in folder.study.notes:
            self.say(note)
        for warning in dict.fromkeys(folder.study.warnings):
            self.say(f"Warning: {warning}")

    @property
    def executes_jobs(self) -> bool:
        """Whether Snakemake runs jobs. It does not for a dry run, or for an option such as --summary or --dag."""
        return self._workflow is not None and self._workflow.executor_plugin is not None and not self._workflow.dryrun

    def say(self, text: str) -> None:
        """Print a message without its control characters, with which a user's text could command the terminal."""
        self._console.print(Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)))

    def emit(self, record: logging.LogRecord) -> None:
        """Update the state of the jobs from one of Snakemake's log records."""
        fields = vars(record)
        match str(fields.get("event")):
            case "run_info" if not self.jobs:
                dag = self._workflow.dag
                self.jobs = {dag.jobid(job): job for job in dag.needrun_jobs() if job.output}
                self._report_cost()
            case "job_info" if fields["jobid"] in self.jobs:
                self._running[fields["jobid"]] = None
            case "job_error" if fields["jobid"] in self.jobs:
                self._failed[fields["jobid"]] = self._running.pop(fields["jobid"], None)
            case "job_finished" if fields["job_id"] in self.jobs:
                self._running.pop(fields["job_id"], None)
                self._failed.pop(fields["job_id"], None)  # A second attempt has succeeded.
                self._done += 1

    @contextmanager
    def live_display(self) -> Iterator[None]:
        """Show the progress while the block runs: as a bar on a terminal, and otherwise as an occasional line."""
        if self._console.is_terminal:
            options: dict[str, Any] = {"transient": True, "redirect_stdout": False, "redirect_stderr": False}
            with Live(console=self._console, get_renderable=self._render, refresh_per_second=2, **options):
                yield
            return
        ended = threading.Event()

        def write_lines() -> None:
            while not ended.wait(_SECONDS_PER_LINE):
                self.say("; ".join(self._status_lines()))

        threading.Thread(target=write_lines, daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    def report_success(self) -> int:
        """Print each model's R0, the warnings, the samples that are no longer in use, and the report's path.

        Every job has succeeded, but a fit may have had no result. Return the exit status, which is then 2.
        """
        if not self.executes_jobs:
            return 0
        root, plan, current = self._folder.root, self._folder.plan, self._current_files()

        def read_rows(table: str) -> list[dict[str, Any]]:
            path = (root / layout.table(table)).resolve()
            return pq.ParquetFile(path).read().to_pylist() if path in current and path.is_file() else []

        for row in read_rows("baseline"):
            r0 = f"no R0 ({row['status']})" if row["R0"] is None else f"R0 = {row['R0']:.6g}"
            at_fit = " at the best fit" * (row["model"] in self._folder.study.searches)
            self.say(f"{row['model']:{max(map(len, plan))}}  {r0}{at_fit}")
        failures = failed_fits(self._folder, current)
        warnings = [row for row in read_rows("warnings") if row["model"]]  # `follow` has printed the others.
        warnings = [row for row in warnings if (row["model"], row["warning"]) not in failures]
        for row in warnings[:_MAX_WARNINGS_LISTED]:
            self.say(f"Warning: {row['model']}: {row['warning']}")
        if len(warnings) > _MAX_WARNINGS_LISTED:
            self.say(f"`tbsweep show warnings` prints {len(warnings) - _MAX_WARNINGS_LISTED} more.")
        if kept := ", ".join(map("/".join, unplanned_sweeps(root, plan))):
            self.say(f"No longer in the configuration, but kept: the samples of {kept}. `tbsweep clean` removes them.")
        if written := [model for model in plan if (root / layout.manuscript_work(model)).resolve() in current]:
            edited = ", ".join(f"{model}.tex" for model in written if ManuscriptFiles(root, model).is_edited)
            self.say(f"Manuscript: {self._out / layout.MANUSCRIPT}" + f" (your {edited} was kept)" * bool(edited))
        if (root / layout.REPORT).resolve() in current:
            self.say(f"Report: {self._out / layout.REPORT}")
        return self.report_failed_fits()

    def report_failed_fits(self) -> int:
        """Print why fits have no result. Return 2 if there are any, and otherwise 0."""
        failures = failed_fits(self._folder, self._current_files()) if self.executes_jobs else []
        for model, reason in failures:
            self.say(f"Error: {model}: {reason}")
        return 2 if failures else 0

    def report_failures(self) -> int:
        """Print why jobs failed. Return 0 if none did, 2 if the input was at fault in all of them, and otherwise 1."""
        failed = [(self.jobs[key], self._last_log_line(self.jobs[key])) for key in self._failed]
        for job, line in failed[:_MAX_JOBS_LISTED]:
            if line.startswith(REFUSED):
                self.say(f"Error: {_label(job)}: {line.removeprefix(REFUSED)}")
                continue
            unknown = "it ended without a message. It was killed, perhaps for lack of memory, or the disk is full"
            self.say(f"{_label(job)} failed: {line.removeprefix(FAILED) if line.startswith(FAILED) else unknown}")
            for log in job.log:
                self.say(f"  log: {(self._workdir / log).resolve()}")
        if len(failed) > _MAX_JOBS_LISTED:
            self.say(f"… and {len(failed) - _MAX_JOBS_LISTED} more")
        if failed:
            self.say("The run stopped. The finished results are kept. Run the same command again to continue.")
        return min((2 if line.startswith(REFUSED) else 1 for _, line in failed), default=0)

    def _current_files(self) -> set[Path]:
        """Return the files that this run has made, or found up to date. Any others may be stale, and are not quoted."""
        return {(self._workdir / file).resolve() for job in self._workflow.dag.jobs for file in job.output}

    def _report_cost(self) -> None:
        """Print the numbers of rows and jobs that have to be computed, and an upper bound on the disk space."""
        plan, jobs = self._folder.plan, self.jobs.values()
        rows, size = 0, BYTES_PER_MODEL * len(plan)
        for wildcards in (job.wildcards_dict for job in jobs):
            if set(wildcards) == {"model", "sweep", "chunk"} and wildcards["model"] in plan:
                sweep = plan[wildcards["model"]].sweeps[wildcards["sweep"]]
                count = sweep.rows_in(int(wildcards["chunk"]))
                rows, size = rows + count, size + count * sweep.row_bytes
        work = f"{rows:,} row{'s' * (rows != 1)} in {len(jobs):,} job{'s' * (len(jobs) != 1)}"
        self.say(f"This run makes {work}, and writes at most {size / 1e9:.2f} GB.")

    def _status_lines(self) -> list[str]:
        """Return a line for the whole run, and one for each of the first few running jobs."""
        minutes, seconds = divmod(int(time.monotonic() - self._start), 60)
        running = [self.jobs[key] for key in list(self._running)[:_MAX_JOBS_LISTED]]
        return [
            f"{self._done} of {len(self.jobs)} jobs done after {minutes}:{seconds:02}" if self.jobs else "Planning",
            *(": ".join(filter(None, (f"running {_label(job)}", self._last_log_line(job)[:100]))) for job in running),
        ]

    def _last_log_line(self, job: Job) -> str:
        try:
            return str((self._workdir / job.log[0]).read_text("utf-8", "replace").strip().splitlines()[-1])
        except (OSError, IndexError):
            return ""

    def _render(self) -> Group:
        bar = ProgressBar(total=max(len(self.jobs), 1), completed=self._done, width=40)
        return Group(bar, Text(), *(Text(line, no_wrap=True) for line in self._status_lines()))


def _label(job: Job) -> str:
    """Return the job's rule and wildcards, such as "sample sir/lhs/00002"."""
    return f"{job.rule.name} {'/'.join(job.wildcards_dict.values())}".strip()
