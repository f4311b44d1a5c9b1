"""Everything before the first job: checks, the lock, the plan, and what the run will cost."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pyarrow.parquet as pq
from filelock import BaseFileLock, FileLock, Timeout

from tbsweep.errors import InputError
from tbsweep.store import layout
from tbsweep.store.files import Folder
from tbsweep.study.config import Study, read_study
from tbsweep.workflow.planning import Planner
from tbsweep.workflow.pruning import refuse_foreign_files
from tbsweep.workflow.receipts import open_tasks, settle
from tbsweep.workflow.tasks import Plan, chunks_on_disk, spec_of, task_id

_BYTES_PER_MODEL = 10**7  # figures, tables and report


@dataclass
class Prepared:
    plan: Plan
    open_tasks: list[str]
    messages: list[str]
    lock: BaseFileLock  # the system releases it when the process ends, however it ends


def prepare(config: str | Path, root: Path, overrides: Mapping[str, str] | None = None) -> Prepared:
    study = read_study(config, overrides)
    if (rows := sum(sweep.rows for sweep in study.sweeps.values())) > study.max_rows:
        shown = f"{rows:,}" if rows < 10**18 else "more than 10^18"
        raise InputError(
            f"{study.path}: the sweeps have {shown} rows, and the limit is {study.max_rows:,}. "
            "Make them smaller, or raise `max_rows`."
        )
    planner, folder = Planner(study), Folder(root)
    pending = open_tasks(folder, planner.plan)
    _check_models(study, pending)
    size = _check_disk(study, planner.plan, pending, root)
    refuse_foreign_files(root)
    lock = _locked(root)
    pending = open_tasks(folder, planner.plan)  # another run may have ended in between
    settle(folder, planner.plan, pending)
    for task, spec in planner.specs.items():
        if not (root / spec_of(task)).is_file() or _read(folder, spec_of(task)) != spec["digest"]:
            folder.write_json(spec_of(task), spec)
    _copy_tables(study, folder)
    planner.plan.save(folder)
    messages = [f"Warning: {warning}" for warning in dict.fromkeys(study.warnings)]
    sweeps = (path.relative_to(root / layout.SAMPLES) for path in sorted((root / layout.SAMPLES).glob("*/*")))
    gone = [
        s.as_posix()
        for s in sweeps
        if s.parts not in study.sweeps and (root / layout.chunk(s.parent.name, s.name, 0)).exists()
    ]
    if gone:
        messages.append(f"This configuration lacks {', '.join(gone)}, so their results are removed from {root}.")
    if pending:
        rows = sum(planner.plan.tasks[task].rows for task in pending)
        work = f"{rows:,} row{'s' * (rows != 1)} in {len(pending):,} job{'s' * (len(pending) != 1)}"
        messages.append(f"This run makes {work}, and writes at most {max(size / 1e9, 0.01):.2f} GB.")
    return Prepared(planner.plan, pending, messages, lock)


def _read(folder: Folder, spec: Path) -> str:
    try:
        return str(folder.read_json(spec)["digest"])
    except (ValueError, KeyError):
        return ""


def _check_models(study: Study, pending: list[str]) -> None:
    """The mistakes that only the derivation finds, such as a population of unknown size."""
    for model in study.models.values():
        if task_id("derive", model.name) in pending:
            from tbsweep.derive.derivation import Derivation  # a run with nothing to do is spared SymPy

            Derivation(model)


def _check_disk(study: Study, plan: Plan, pending: list[str], root: Path) -> int:
    """The bytes that the open tasks write at most."""
    size = _BYTES_PER_MODEL * sum(task.startswith("plot_model/") for task in pending)
    for task in pending:
        if task.startswith("sample/"):
            _, name, sweep_name, _ = task.split("/")
            model, sweep = study.models[name], study.sweeps[name, sweep_name]
            results = sweep.columns or model.columns.default(model.controls or ["", ""])
            given = len(study.tables[sweep.table].schema) if sweep.table else sweep.open_controls or len(sweep.varied)
            size += plan.tasks[task].rows * (8 * (len(results) + given) + 2)
    free = shutil.disk_usage(next(path for path in (root.absolute(), *root.absolute().parents) if path.exists())).free
    if size > free:
        for path, task in chunks_on_disk(root).items():  # those that the run replaces
            free += path.stat().st_size * (task not in plan.tasks or task in pending)
    if size > free:
        raise InputError(
            f"{root}: the run needs up to {size / 1e9:,.2f} GB and the disk has {free / 1e9:,.2f} GB free. "
            "Use fewer samples, name the `columns` to keep, or choose another --out."
        )
    return size


def _locked(root: Path) -> BaseFileLock:
    lock = FileLock(root / layout.LOCK)
    try:
        (root / layout.WORK).mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{root}: this folder is in use by another run. Wait for it to end, or use another --out."
        ) from None
    except OSError as error:
        raise InputError(f"{root}: results cannot be written here: {error.strerror}.") from None
    return lock


def _copy_tables(study: Study, folder: Folder) -> None:
    """Jobs read a cleaned copy, which cannot change under them."""
    for digest, table in study.tables.items():
        if not (folder.root / layout.sample_table(digest)).is_file():
            with (
                folder.writing(layout.sample_table(digest)) as path,
                pq.ParquetWriter(path, table.schema, use_dictionary=False) as writer,
            ):
                for batch in table.batches():
                    writer.write_batch(batch.replace_schema_metadata())
