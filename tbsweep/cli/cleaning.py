"""The command `tbsweep clean`, which removes the results of models and sweeps that are no longer configured."""

import sys
from functools import partial
from pathlib import Path

import typer

from tbsweep.cli.terminal import print_table
from tbsweep.errors import InputError
from tbsweep.store import layout
from tbsweep.study.config import read_study
from tbsweep.workflow.cleaning import leftovers
from tbsweep.workflow.lock import locked
from tbsweep.workflow.plan import last_plan, plan_of


def clean_results(out: Path, config: str | None, *, dry_run: bool, ask: bool) -> None:
    """List the results in `out` that `config`, or else the last run, does not include, and remove them."""
    if not (out / layout.WORK).is_dir() and not (out / layout.SAMPLES).is_dir():
        raise InputError(f"{out}: this folder has no results. --out names another folder.")
    lock = None if dry_run else locked(out, partial(print, file=sys.stderr))
    plan = plan_of(read_study(config)) if config else last_plan(out)
    if plan is None:
        raise InputError(f"{out}: this folder has no record of its last run. Name the configuration to keep.")
    if not (found := leftovers(out, plan)):
        print(f"Nothing to remove: everything in {out} belongs to {config or 'the configuration of the last run'}.")
        return
    print_table(["no longer in use", "MB"], [[leftover.what, round(leftover.size / 1e6, 1)] for leftover in found])
    if lock and (not ask or typer.confirm("Remove them?")):
        for leftover in found:
            leftover.remove(out)
        print("Removed.")
