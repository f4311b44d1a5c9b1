"""What stops a run before it has changed anything."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from tbsweep.errors import InputError
from tbsweep.store import layout
from tbsweep.store.metadata import written_by_tbsweep
from tbsweep.study.config import Study
from tbsweep.workflow import resolved
from tbsweep.workflow.plan import Plan
from tbsweep.workflow.tables import TABLES

BYTES_PER_MODEL = 10**7  # figures, tables and report
_GENERATOR = b'<meta name="generator" content="tbsweep'


def check_models(study: Study, contents: Mapping[Path, str], root: Path) -> None:
    """The mistakes that only the derivation finds, such as a population of unknown size."""
    for name, model in study.models.items():
        if not resolved.holds(root / (file := resolved.mathematics_file(name)), contents[file]):
            from tbsweep.derive.derivation import Derivation  # a run with no new model is spared SymPy

            Derivation(model)


def open_sweeps(plan: Plan, contents: Mapping[Path, str], root: Path) -> list[tuple[str, str]]:
    """Those whose samples are absent, or older than their last edit."""

    def is_done(model: str, sweep: str) -> bool:
        file, folder = resolved.sweep_file(model, sweep), root / layout.samples(model, sweep)
        current = resolved.holds(root / file, contents[file]) and folder.is_dir()
        return current and folder.stat().st_mtime >= (root / file).stat().st_mtime

    return [(model, sweep) for model in plan for sweep in plan[model].sweeps if not is_done(model, sweep)]


def check_disk(plan: Plan, sweeps: list[tuple[str, str]], root: Path) -> None:
    """Old samples stay until the new ones are whole, so they free nothing. The chunks of a stopped run count."""
    size = BYTES_PER_MODEL * len({model for model, _ in sweeps})
    for model, sweep in sweeps:
        planned, begun = plan[model].sweeps[sweep], (root / layout.sweep_work(model, sweep)).glob(layout.CHUNK_PATTERN)
        size += planned.rows * planned.row_bytes - sum(path.stat().st_size for path in begun)
    existing = next(path for path in (root.absolute(), *root.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{root}: results cannot be written here: {existing} is not a folder that you can write to.")
    if size > (free := shutil.disk_usage(existing).free):
        raise InputError(
            f"{root.resolve()}: the run needs up to {size / 1e9:,.2f} GB and the disk has {free / 1e9:,.2f} GB free. "
            "Use fewer samples, name the `columns` to keep, delete old samples, or choose another --out."
        )


def refuse_foreign_files(sweeps: list[tuple[str, str]], root: Path) -> None:
    """Snakemake deletes a job's outputs before it starts, so a file of the user's must not stand in such a place."""
    foreign = [
        path
        for sweep in sweeps
        for path in sorted((root / layout.samples(*sweep)).glob("[!.]*"))
        if not path.match(layout.CHUNK_PATTERN)
    ]
    if not (root / layout.PLAN).exists():
        report = root / layout.REPORT
        foreign += [report] if report.is_file() and _GENERATOR not in report.read_bytes()[:2000] else []
        for name in TABLES:
            paths = [root / layout.table(name, suffix) for suffix in ("parquet", "csv", "tex")]
            foreign += [] if written_by_tbsweep(paths[0]) else [path for path in paths if path.exists()]
    if foreign:
        raise InputError(
            f"{foreign[0].resolve()}: tbsweep did not write this file and will not replace it. "
            "Move it, or use another --out."
        )
