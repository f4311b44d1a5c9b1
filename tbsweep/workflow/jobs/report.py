"""report.html"""

from tbsweep.figures.plot import listed
from tbsweep.report.page import Chapter, render
from tbsweep.store import layout, typed_json
from tbsweep.study.aggregate import Aggregate
from tbsweep.workflow.receipts import Job


def run(job: Job) -> None:
    chapters = []
    for model, sweeps in job.spec["sweeps"].items():
        figures = [saved for part in ("model", "sweeps") for saved in listed(job.root / layout.gallery(model, part))]
        aggregates = [Aggregate.from_json(job.read_json(layout.aggregate(model, sweep))) for sweep in sweeps]
        chapters.append(
            Chapter(typed_json.loads((job.root / layout.baseline(model)).read_bytes()), aggregates, figures)
        )
    job.write_text(layout.REPORT, render(chapters, job.spec["seed"], job.spec["warnings"]))
