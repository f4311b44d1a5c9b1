"""A study's results folder, and the inputs that a run writes into it before any job starts."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow.parquet as pq
from filelock import BaseFileLock

from tbsweep.store import layout
from tbsweep.store.files import writing
from tbsweep.store.metadata import has_old_numerics
from tbsweep.study.config import Study
from tbsweep.workflow import checks, resolved
from tbsweep.workflow.lock import locked
from tbsweep.workflow.plan import plan_of, save_plan


class ResultsFolder:
    """Making one finds mistakes and writes nothing. Until `open`, new inputs go to a temporary folder."""

    def __init__(self, study: Study, root: Path) -> None:
        self.study, self.root, self.plan = study, root, plan_of(study)
        self._contents = resolved.contents(study, self.plan)
        self._lock: BaseFileLock | None = None
        checks.check_models(study, self._contents, root)

    def check(self) -> list[tuple[str, str]]:
        """That the folder can take a run. Gives the sweeps that are not yet done."""
        sweeps = checks.open_sweeps(self.plan, self._contents, self.root)
        checks.refuse_foreign_files(sweeps, self.root)
        checks.check_disk(self.plan, sweeps, self.root)
        return sweeps

    def open(self, say: Callable[[str], None]) -> None:
        if self._lock:
            return
        self._lock = locked(self.root, say)
        sweeps = self.check()
        save_plan(self.plan, self.root)
        if old := ["/".join(sweep) for sweep in sweeps if has_old_numerics(self.root / layout.samples(*sweep))]:
            say(f"The samples of {', '.join(old)} are out of date: the numerics have been corrected since.")

    def resolved(self, name: Path, *, renew: bool = False) -> Path:
        if not renew and resolved.holds(self.root / name, self._contents[name]):
            return self.root / name
        resolved.write(self._place / name, self._contents[name])
        return self._place / name

    def sample_table(self, name: Path) -> Path:
        """Jobs read a cleaned copy, which cannot change under them."""
        table = self.study.tables[name.stem]
        if (self.root / name).is_file():
            return self.root / name
        with (
            writing(self._place / name) as draft,
            pq.ParquetWriter(draft, table.schema, use_dictionary=False) as writer,
        ):
            for batch in table.batches() if self._lock else ():
                writer.write_batch(batch.replace_schema_metadata())
        return self._place / name

    @property
    def _place(self) -> Path:
        return self.root if self._lock else Path(self._temporary.name)

    @cached_property
    def _temporary(self) -> TemporaryDirectory[str]:
        return TemporaryDirectory(prefix="tbsweep-")
