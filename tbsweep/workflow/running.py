"""The whole workflow from any folder. Snakemake runs in this process, so that it cannot outlive the lock."""

import io
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, suppress
from pathlib import Path
from typing import TextIO

import pyarrow.parquet as pq
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from tbsweep.bundle import ROOT
from tbsweep.errors import InputError
from tbsweep.store import layout
from tbsweep.workflow.failures import causes
from tbsweep.workflow.preparation import prepare
from tbsweep.workflow.pruning import prune
from tbsweep.workflow.tasks import PLANNED, receipt_of

_MOST_WARNINGS = 12
# With these, what Snakemake itself prints is what the user wants to see.
_SPEAKING = re.compile(r"-[nplSh]|--(dry|dag|rulegraph|filegraph|list|summary|detailed|report|verbose|print|lint)")


def run(config: str | Path, out: Path, arguments: Sequence[str]) -> bool:
    """Whether it succeeded. `arguments` go to Snakemake."""
    overrides, arguments = _split_config(arguments)
    prepared = prepare(config, out, overrides)
    with ExitStack() as held:
        held.callback(prepared.lock.release)
        for message in prepared.messages:
            print(message, file=sys.stderr)
        if not prepared.open_tasks and not arguments:
            prune(out, prepared.plan)
            print("Nothing to do: the results are up to date.", file=sys.stderr)
            return True
        call = _snakemake(out, arguments)
        if any(map(_SPEAKING.match, arguments)):
            return call()
        log = out.absolute() / layout.WORK / "snakemake.log"
        receipts = [out.absolute() / receipt_of(task) for task in prepared.open_tasks]
        with _output_to(log) as terminal, _progress(receipts, terminal):
            succeeded = call()
        if succeeded:
            _print_warnings(out)
        elif failed := causes(out, prepared.open_tasks):
            print(
                *failed,
                "The run stopped. What is finished is kept, and the same command carries on.",
                sep="\n",
                file=sys.stderr,
            )
        else:
            said = log.read_text(encoding="utf-8", errors="replace").partition("Building DAG of jobs...")
            print("Snakemake stopped:", *(said[2] or said[0]).strip().splitlines()[-15:], sep="\n", file=sys.stderr)
        return succeeded


def _print_warnings(out: Path) -> None:
    if not (path := out / layout.table("warnings")).is_file():
        return
    rows = [row for row in pq.ParquetFile(path).read().to_pylist() if row["model"]]  # the others came before the run
    for row in rows[:_MOST_WARNINGS]:
        print(f"Warning: {row['model']}: {row['warning']}", file=sys.stderr)
    if len(rows) > _MOST_WARNINGS:
        print(f"`tbsweep show warnings` prints {len(rows) - _MOST_WARNINGS} more.", file=sys.stderr)


def _split_config(arguments: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """`--config seed=3` is for the plan, which is made before Snakemake starts."""
    overrides: dict[str, str] = {}
    rest, inside = [], False
    for word in arguments:
        if word in ("--config", "-C") or (inside and "=" in word and not word.startswith("-")):
            overrides |= dict([word.split("=", 1)] if "=" in word else [])
            inside = True
        else:
            rest.append(word)
            inside = False
    return overrides, rest


def _snakemake(out: Path, arguments: list[str]) -> Callable[[], bool]:
    from snakemake.cli import args_to_api, parse_args  # a run with nothing to do is spared a second

    words = list(arguments)
    for k, word in enumerate(arguments):
        if (
            k
            and arguments[k - 1] == "--profile"
            and not Path(word).exists()
            and (ROOT / "profiles" / Path(word).name).is_dir()
        ):
            words[k] = str(ROOT / "profiles" / Path(word).name)
    fixed = ["--config", f"{PLANNED}=1", "--snakefile", str(ROOT / "Snakefile"), "--directory", str(out.absolute())]
    profile = [] if "--workflow-profile" in words else ["--workflow-profile", str(ROOT / "profiles" / "default")]
    with redirect_stderr(io.StringIO()) as said:
        try:
            parser, settings = parse_args([*fixed, *profile, *words])
        except SystemExit as exit:
            if not exit.code:
                raise
            raise InputError(said.getvalue().strip().splitlines()[-1].replace(": error:", ":")) from None
    return lambda: bool(args_to_api(settings, parser))


@contextmanager
def _output_to(log: Path) -> Iterator[TextIO]:
    """Yields the real standard error."""
    saved = {number: os.dup(number) for number in (1, 2)}
    with log.open("wb") as file, open(saved[2], "w", closefd=False) as terminal:
        try:
            for number in saved:
                os.dup2(file.fileno(), number)
            yield terminal
        finally:
            with suppress(OSError):  # a full disk
                sys.stdout.flush()
                sys.stderr.flush()
            for number, copy in saved.items():
                os.dup2(copy, number)
    for copy in saved.values():
        os.close(copy)


@contextmanager
def _progress(receipts: list[Path], terminal: TextIO) -> Iterator[None]:
    if not terminal.isatty():
        yield
        return
    columns = ("Jobs", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(
        *columns, console=Console(file=terminal), redirect_stdout=False, redirect_stderr=False, transient=True
    ) as progress:
        bar, finished = progress.add_task("", total=len(receipts)), threading.Event()

        def watch() -> None:
            waiting = receipts
            while not finished.wait(0.5):
                waiting = [path for path in waiting if not path.exists()]
                progress.update(bar, completed=len(receipts) - len(waiting))

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            finished.set()
