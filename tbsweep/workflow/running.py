"""The whole workflow from any folder. Snakemake runs in this process, so that it cannot outlive the lock."""

import io
import json
import os
import re
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, suppress
from itertools import pairwise
from pathlib import Path
from typing import IO

from snakemake.cli import args_to_api, get_profile_dir, parse_args, parse_config
from snakemake.settings.types import ConfigSettings

from tbsweep.bundle import ROOT
from tbsweep.errors import InputError
from tbsweep.study.config import Study
from tbsweep.workflow.configuration import study_of_config, study_of_file
from tbsweep.workflow.progress import Progress
from tbsweep.workflow.results_folder import ResultsFolder
from tbsweep.workflow.rules import StudyFiles

# With these, what Snakemake itself prints is what the user wants to see.
_SPEAKING = re.compile(
    r"-[nplSDh]|--(dry|dag|rulegraph|filegraph|d3dag|list|summary|detailed|report|verbose|print|lint|delete|unlock|clean)"
)


def run(config: str | None, out: Path, arguments: Sequence[str]) -> int:
    """Gives the status to exit with. `arguments` go to Snakemake, which works in the results folder."""
    root = out.resolve()
    if re.search("[{}<>]", root.name):
        raise InputError(f"{out}: Snakemake cannot work in a folder whose name holds braces or angle brackets.")
    parser, settings = _parsed(root, arguments)
    folder = ResultsFolder(_study(config, settings), root)
    results = f"../{root.name}"  # "." would do, if Snakemake took it
    settings.config, settings.configfile = [f"pathvars={json.dumps({'results': results})}"], []
    settings.targets = [_target(word, root, results) for word in settings.targets]
    settings.target_files_omit_workdir_adjustment = True
    with open(os.dup(2), "w", errors="replace") as terminal, tempfile.TemporaryFile() as log:
        progress = Progress(terminal, out)
        StudyFiles.given = folder, progress
        if any(map(_SPEAKING.match, arguments)):
            return 0 if args_to_api(settings, parser) else progress.explain() or 1
        folder.check()  # before Snakemake makes the folder
        with _output_to(log), progress.shown():
            succeeded = args_to_api(settings, parser)
        if succeeded:
            if not progress.jobs:
                progress.say("Nothing to do: the results are up to date.")
            progress.conclude()
            return 0
        if not (status := progress.explain()):
            log.seek(0)
            said = log.read().decode(errors="replace").partition("Building DAG of jobs...")
            if mistake := re.search("InputError: (.*)", said[2]):  # a target that the configuration lacks
                raise InputError(mistake[1])
            progress.say("\n".join(["Snakemake stopped:", *(said[2] or said[0]).strip().splitlines()[-15:]]))
        return status or 1


def _study(config: str | None, settings: Namespace) -> Study:
    try:
        given = ConfigSettings(config=parse_config(settings.config), configfiles=settings.configfile or ())
    except Exception as error:  # Snakemake raises several kinds
        raise InputError(f"snakemake: {error}") from None
    if config is None and "models" in given.overwrite_config and given.configfiles:
        return study_of_config(given.overwrite_config, given.configfiles, is_module=False)
    found = config or next((name for name in ("config.yaml", "config/config.yaml") if Path(name).is_file()), None)
    if found is None:
        raise InputError("no config.yaml is here. Name a configuration or a model, or start with `tbsweep init DIR`.")
    return study_of_file(found, given.overwrite_config)


def _parsed(root: Path, arguments: Sequence[str]) -> tuple[ArgumentParser, Namespace]:
    split = [part for word in arguments for part in (word.split("=", 1) if word.startswith("--profile=") else [word])]
    words = [_profile(word) if before == "--profile" else word for before, word in pairwise(["", *split])]
    fixed = ["--snakefile", str(ROOT / "Snakefile"), "--directory", str(root)]
    profile = [] if "--workflow-profile" in words else ["--workflow-profile", str(ROOT / "profiles" / "default")]
    with redirect_stderr(io.StringIO()) as said:
        try:
            parser, settings = parse_args([*profile, *fixed, *words])
        except SystemExit as exit:
            if not exit.code:
                raise
            raise InputError(said.getvalue().strip().splitlines()[-1].replace(": error:", ":")) from None
    settings.report = settings.report and Path(settings.report).absolute()
    return parser, settings


def _profile(name: str) -> str:
    """A shipped profile, unless Snakemake finds one of the user's by that name."""
    shipped = ROOT / "profiles" / Path(name).name
    return str(shipped) if shipped.is_dir() and not get_profile_dir(name) else name


def _target(word: str, root: Path, results: str) -> str:
    """A file is named from the user's folder or from the results folder. Any other word is a rule."""
    path = Path(word).resolve()
    if path.is_relative_to(root) and re.search(r"[./\\]", word):
        return f"{results}/{path.relative_to(root).as_posix()}"
    return f"{results}/{Path(word).as_posix()}" if re.search(r"[./\\]", word) else word


@contextmanager
def _output_to(log: IO[bytes]) -> Iterator[None]:
    saved = {number: os.dup(number) for number in (1, 2)}
    try:
        for number in saved:
            os.dup2(log.fileno(), number)
        yield
    finally:
        with suppress(OSError):  # a full disk
            sys.stdout.flush()
            sys.stderr.flush()
        for number, copy in saved.items():
            os.dup2(copy, number)
            os.close(copy)
