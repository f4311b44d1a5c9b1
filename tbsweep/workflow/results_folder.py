"""Prepare the results folder for a run: check it, lock it, and write the files that the rules take as inputs.

The checks come first, so a run that is refused has changed no result. A sweep is named by the pair (model, sweep).
"""

import os
import shutil
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow.parquet as pq
from filelock import BaseFileLock

from tbsweep.errors import InputError
from tbsweep.store import layout
from tbsweep.store.files import writing
from tbsweep.store.metadata import has_old_numerics, written_by_tbsweep
from tbsweep.study.config import Study
from tbsweep.workflow import resolved
from tbsweep.workflow.lock import locked
from tbsweep.workflow.manuscript_files import ManuscriptFiles
from tbsweep.workflow.plan import BYTES_PER_MODEL, plan_of, save_plan
from tbsweep.workflow.tables import TABLES

_REPORT_SIGNATURE = b'<meta name="generator" content="tbsweep'  # Every report has this in its first 2,000 bytes.


class ResultsFolder:
    """A study, its plan, and the folder `root` that receives its results.

    Creating one checks the models and writes nothing. Until `open` is called, new input files go to a temporary folder,
    so that a dry run leaves the results as they are.
    """

    def __init__(self, study: Study, root: Path) -> None:
        self.study, self.root, self.plan = study, root, plan_of(study)
        self._contents = resolved.contents(study, self.plan)
        self._lock: BaseFileLock | None = None
        for name, model in study.models.items():
            if not self._is_current(resolved.mathematics_file(name)):
                from tbsweep.derive.derivation import Derivation  # A run without a new model need not import SymPy.

                Derivation(model)  # Only the derivation finds some mistakes, such as a population of unknown size.

    def check(self) -> list[tuple[str, str]]:
        """Raise an InputError if the run cannot use the folder. Return the sweeps that have to be computed."""
        pending = [sweep for sweep in self.study.sweeps if not self._has_current_samples(*sweep)]
        self._check_for_user_files(pending)
        self._check_disk(pending)
        return pending

    def open(self, say: Callable[[str], None]) -> None:
        """Lock and check the folder, and save the plan in it. `say` shows a message to the user."""
        self._lock = locked(self.root, say)
        pending = self.check()
        save_plan(self.plan, self.root)
        if old := ["/".join(sweep) for sweep in pending if has_old_numerics(self.root / layout.samples(*sweep))]:
            say(f"The samples of {', '.join(old)} are out of date: an earlier version of tbsweep computed them.")

    def create_missing_inputs(self) -> None:
        """Write every resolved file that does not exist yet.

        Snakemake lists some folders once while it builds its graph of jobs, and does not see a file that appears in
        them afterwards. It does see a change to an existing file. So a changed file is rewritten only when a job needs
        it, and an edit that is undone before then reruns nothing.
        """
        for name, content in self._contents.items():
            if not (self._destination / name).exists():
                resolved.write(self._destination / name, content)

    def resolved_file(self, name: Path, *, rewrite: bool = False) -> Path:
        """Return the path of a resolved file, after writing it if its content has changed or `rewrite` is set.

        `name` is relative to the results folder.
        """
        if not rewrite and self._is_current(name):
            return self.root / name
        resolved.write(self._destination / name, self._contents[name])
        return self._destination / name

    def sample_table(self, name: Path) -> Path:
        """Return the path of a cleaned copy of the user's table of samples, which cannot change while jobs read it.

        The stem of `name` is the table's digest, so an existing copy is current. The copy for a dry run has no rows.
        """
        table = self.study.tables[name.stem]
        if (self.root / name).is_file():
            return self.root / name
        with (
            writing(self._destination / name) as draft,
            pq.ParquetWriter(draft, table.schema, use_dictionary=False) as writer,
        ):
            for batch in table.batches() if self._lock else ():
                writer.write_batch(batch.replace_schema_metadata())
        return self._destination / name

    @property
    def _destination(self) -> Path:
        return self.root if self._lock else Path(self._temporary.name)

    @cached_property
    def _temporary(self) -> TemporaryDirectory[str]:
        return TemporaryDirectory(prefix="tbsweep-")

    def _is_current(self, name: Path) -> bool:
        return resolved.has_content(self.root / name, self._contents[name])

    def _has_current_samples(self, model: str, sweep: str) -> bool:
        """Return whether the samples exist and are newer than the last edit of the sweep."""
        name, samples = resolved.sweep_file(model, sweep), self.root / layout.samples(model, sweep)
        exist = self._is_current(name) and samples.is_dir()
        return exist and samples.stat().st_mtime >= (self.root / name).stat().st_mtime

    def _check_for_user_files(self, pending: list[tuple[str, str]]) -> None:
        """Refuse to run if a file of the user's is in the place of an output, since Snakemake would delete it."""
        root = self.root
        among_samples = (path for sweep in pending for path in sorted((root / layout.samples(*sweep)).glob("[!.]*")))
        foreign = [path for path in among_samples if not path.match(layout.CHUNK_PATTERN)]
        if not (root / layout.PLAN).exists():  # After a first run, the report and the tables are known to be ours.
            report = root / layout.REPORT
            foreign += [report] if report.is_file() and _REPORT_SIGNATURE not in report.read_bytes()[:2000] else []
            for name in TABLES:
                paths = [root / layout.table(name, suffix) for suffix in ("parquet", "csv", "tex")]
                foreign += [] if written_by_tbsweep(paths[0]) else [path for path in paths if path.exists()]
        foreign += [path for model in self.plan for path in ManuscriptFiles(root, model).obstacles()]
        if foreign:
            raise InputError(
                f"{foreign[0].resolve()}: tbsweep did not write this file and will not replace it. "
                "Move it, or use another --out."
            )

    def _check_disk(self, pending: list[tuple[str, str]]) -> None:
        """Refuse to run if the folder cannot be written to, or if the disk cannot hold the pending sweeps.

        Old samples stay until the new ones are complete, so they free no space. The chunks that an interrupted run has
        finished need no new space.
        """
        root, size = self.root, BYTES_PER_MODEL * len({model for model, _ in pending})
        for model, sweep in pending:
            planned = self.plan[model].sweeps[sweep]
            finished = (root / layout.sweep_work(model, sweep)).glob(layout.CHUNK_PATTERN)
            size += planned.rows * planned.row_bytes - sum(path.stat().st_size for path in finished)
        existing = next(path for path in (root.absolute(), *root.absolute().parents) if path.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(f"{root}: results cannot be written here: {existing} is not a writable folder.")
        if size > (free := shutil.disk_usage(existing).free):
            raise InputError(
                f"{root.resolve()}: the run needs up to {size / 1e9:,.2f} GB and the disk has {free / 1e9:,.2f} GB "
                "free. Use fewer samples, name the `columns` to keep, delete old samples, or choose another --out."
            )
