"""Run the workflow from any folder, as `tbsweep run` does.

The study is read and checked first. Snakemake then runs inside this process, so that it cannot outlive the lock of the
results folder. Its own output is hidden, and a short display of the progress takes its place.
"""

import io
import json
import os
import re
import sys
import tempfile
import threading
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, suppress
from itertools import pairwise
from pathlib import Path
from typing import IO

from snakemake.cli import args_to_api, get_profile_dir, parse_args, parse_config, parse_cores
from snakemake.settings.types import ConfigSettings

from tbsweep.bundle import ROOT
from tbsweep.errors import InputError
from tbsweep.store import layout
from tbsweep.study.config import Study
from tbsweep.workflow.configuration import study_from_config, study_from_file
from tbsweep.workflow.interrupts import Interrupts
from tbsweep.workflow.progress import Progress
from tbsweep.workflow.results_folder import ResultsFolder
from tbsweep.workflow.rules import StudyFiles

# With any of these options the user wants to see Snakemake's own output, so it is not hidden.
_PRINTING_OPTIONS = re.compile(
    r"-[nplSDh]|--(dry|dag|rulegraph|filegraph|d3dag|list|summary|detailed|report|verbose|print|lint|delete|unlock|clean)"
)
_DEFAULT_RATE_LIMIT = (100, 1)  # Snakemake starts at most this many jobs in this many seconds.


def run(config: str | None, out: Path, arguments: Sequence[str], job_server: str | None = None) -> int:
    """Run the workflow into the results folder `out`, and return the exit status.

    `config` names a configuration or a model; None looks for a config.yaml. `arguments` are passed to Snakemake, whose
    working folder is the results folder. `job_server` is the address of a fork server for the local jobs.
    """
    root = out.resolve()
    if re.search("[{}<>]", root.name):
        raise InputError(f"{out}: Snakemake cannot work in a folder whose name holds braces or angle brackets.")
    parser, settings = _parse_arguments(root, arguments)
    folder = ResultsFolder(_read_study(config, settings), root)
    results = f"../{root.name}"  # This is the working folder itself, but Snakemake does not accept ".".
    settings.config, settings.configfile = [f"pathvars={json.dumps({'results': results})}"], []
    settings.targets = [_resolve_target(word, root, results) for word in settings.targets]
    settings.target_files_omit_workdir_adjustment = True
    with open(os.dup(2), "w", errors="replace") as terminal, tempfile.TemporaryFile() as log:
        progress, interrupts = Progress(terminal, out), Interrupts()
        StudyFiles.prepared, StudyFiles.job_server = (folder, progress, interrupts), job_server
        if any(map(_PRINTING_OPTIONS.match, arguments)):
            return progress.report_failed_fits() if args_to_api(settings, parser) else progress.report_failures() or 1
        folder.check()  # Check now, because Snakemake creates the folder when it starts.
        succeeded = False
        with suppress(KeyboardInterrupt), _redirect_output(log), progress.live_display():
            interrupts.install()
            succeeded = args_to_api(settings, parser)
        _cancel_timers()
        if interrupts.received:
            progress.say("The run was interrupted. The finished results are kept. Run the same command to continue.")
            return 128 + interrupts.received
        if succeeded:
            if not progress.jobs:
                progress.say("Nothing to do: the results are up to date.")
            return progress.report_success()
        if not (status := progress.report_failures()):
            log.seek(0)
            before, _, after = log.read().decode(errors="replace").partition("Building DAG of jobs...")
            if mistake := re.search("InputError: (.*)", after):  # A target names an unknown model or sweep.
                raise InputError(mistake[1])
            progress.say("\n".join(["Snakemake stopped:", *(after or before).strip().splitlines()[-15:]]))
        return status or 1


def _cancel_timers() -> None:
    """Cancel the timers of a rate limit on jobs, for whose timespan Python would wait before it exits."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()


def _read_study(config: str | None, settings: Namespace) -> Study:
    """Read the study, with the values of Snakemake's --config and --configfile merged into it."""
    try:
        given = ConfigSettings(config=parse_config(settings.config), configfiles=settings.configfile or ())
    except Exception as error:  # Snakemake raises exceptions of several types here.
        raise InputError(f"snakemake: {error}") from None
    if config is None and "models" in given.overwrite_config and given.configfiles:
        return study_from_config(given.overwrite_config, given.configfiles, is_module=False)
    found = config or next((name for name in ("config.yaml", "config/config.yaml") if Path(name).is_file()), None)
    if found is None:
        raise InputError("no config.yaml is here. Name a configuration or a model, or start with `tbsweep init DIR`.")
    return study_from_file(found, given.overwrite_config)


def _parse_arguments(root: Path, arguments: Sequence[str]) -> tuple[ArgumentParser, Namespace]:
    """Parse Snakemake's arguments, after adding the Snakefile, the working folder and the default profile."""
    split = [part for word in arguments for part in (word.split("=", 1) if word.startswith("--profile=") else [word])]
    words = [_find_profile(word) if flag == "--profile" else word for flag, word in pairwise(["", *split])]
    fixed = ["--snakefile", str(ROOT / "Snakefile"), "--directory", str(root)]
    profile = [] if "--workflow-profile" in words else ["--workflow-profile", str(ROOT / "profiles" / "default")]
    with redirect_stderr(io.StringIO()) as errors:
        try:
            parser, settings = parse_args([*profile, *fixed, *words])
        except SystemExit as exit:
            if not exit.code:
                raise
            raise InputError(errors.getvalue().strip().splitlines()[-1].replace(": error:", ":")) from None
    if settings.cores is None and settings.jobs is None:  # The user's profile sets neither.
        settings.cores = parse_cores("all")
    if settings.executor in (None, "local") and _has_default_rate_limit(settings):
        settings.max_jobs_per_timespan = None
    settings.report = settings.report and Path(settings.report).absolute()
    return parser, settings


def _has_default_rate_limit(settings: Namespace) -> bool:
    """Return whether Snakemake's own limit on the jobs that start in a second is in force.

    It protects a cluster's scheduler. Local jobs are better without it: with a limit, every finished job makes
    Snakemake check all waiting jobs once more in each later second, which takes half a core in a large study.
    """
    limit = settings.max_jobs_per_timespan
    return (limit.max_jobs, limit.timespan) == _DEFAULT_RATE_LIMIT


def _find_profile(name: str) -> str:
    """Return the path of the shipped profile with this name, unless the user has one with the same name."""
    shipped = ROOT / "profiles" / Path(name).name
    return str(shipped) if shipped.is_dir() and not get_profile_dir(name) else name


def _resolve_target(word: str, root: Path, results: str) -> str:
    """Return a target as the rules name it, which for a file is below `results`.

    A word with a dot or a slash is a file, relative to the user's folder or to the results folder `root`. Any other
    word is the name of a rule.
    """
    if not re.search(r"[./\\]", word):
        return word
    path = Path(word).resolve()
    name = path.relative_to(root) if path.is_relative_to(root) else Path(word)
    if name.parent == layout.MANUSCRIPT and name.suffix == ".tex":  # The author's file is no output of a rule.
        name = layout.manuscript_work(name.stem)
    return f"{results}/{name.as_posix()}"


@contextmanager
def _redirect_output(log: IO[bytes]) -> Iterator[None]:
    """Send the standard output and error of this process and its children to `log` while the block runs."""
    saved = {number: os.dup(number) for number in (1, 2)}
    try:
        for number in saved:
            os.dup2(log.fileno(), number)
        yield
    finally:
        with suppress(OSError):  # Flushing fails on a full disk.
            sys.stdout.flush()
            sys.stderr.flush()
        for number, copy in saved.items():
            os.dup2(copy, number)
            os.close(copy)
