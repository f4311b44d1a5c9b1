"""Saving a job's figures."""

import shutil
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from tbsweep.figures import saving
from tbsweep.figures.plot import LIST, Plot
from tbsweep.store import layout
from tbsweep.workflow.receipts import Job


def save_all(job: Job, part: str, plots: Iterable[Plot]) -> None:
    with TemporaryDirectory() as drawn:
        saving.save_all(plots, Path(drawn))
        for path in Path(drawn).iterdir():
            names = [layout.gallery(job.model, part) / path.name] * (path.suffix != ".pdf")
            for name in names + [layout.FIGURES / job.model / path.name] * (path.name != LIST):
                with job.writing(name) as copy:
                    shutil.copyfile(path, copy)
