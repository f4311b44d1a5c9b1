"""report.html"""

from tbsweep.report.page import Chapter, Picture, render
from tbsweep.store import layout
from tbsweep.workflow.receipts import Job


def run(job: Job) -> None:
    chapters = []
    for model, sweeps in job.spec["sweeps"].items():
        figures = [entry for part in ("model", "sweeps") for entry in job.read_json(layout.figure_list(model, part))]
        pictures = [Picture(**entry, path=job.root / layout.figure(model, entry["name"])) for entry in figures]
        aggregates = [job.read_json(layout.aggregate(model, sweep)) for sweep in sweeps]
        chapters.append(Chapter(job.read_json(layout.baseline(model)), aggregates, pictures))
    job.write_text(layout.REPORT, render(chapters, job.spec["seed"], job.spec["warnings"]))
