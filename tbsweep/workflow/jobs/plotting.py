"""Saving a job's figures."""

import shutil
from collections.abc import Iterable

from tbsweep.figures.style import Drawing, save
from tbsweep.store import layout
from tbsweep.workflow.receipts import Job


def save_all(job: Job, part: str, drawings: Iterable[Drawing]) -> None:
    listed: dict[str, dict[str, str]] = {}
    (job.root / layout.gallery(job.model, part)).mkdir(parents=True, exist_ok=True)
    for kind, subject, figure in drawings:
        name = f"{kind}_{subject}" if subject else kind
        while name.casefold() in listed:  # d and D are one file on macOS and Windows
            name += "+"
        listed[name.casefold()] = {"name": name, "kind": kind, "subject": subject}
        png, pdf = (layout.figure(job.model, name, suffix) for suffix in ("png", "pdf"))
        with job.writing(png) as png_draft, job.writing(pdf) as pdf_draft:
            save(figure, png_draft, pdf_draft)
        with job.writing(layout.gallery(job.model, part) / png.name) as copy:
            shutil.copyfile(job.root / png, copy)
    job.write_json(layout.figure_list(job.model, part), list(listed.values()))
