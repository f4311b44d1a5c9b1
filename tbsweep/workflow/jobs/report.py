"""report.html"""

from pathlib import Path

from tbsweep.output.figures.plot import listed
from tbsweep.output.report.page import Chapter, render
from tbsweep.workflow import resolved
from tbsweep.workflow.jobs.findings import aggregate_of, baseline_of, by_model


def run(study: Path, baselines: list[Path], aggregates: list[Path], figures: list[Path], out: Path) -> None:
    about, chapters = resolved.read(study, resolved.ResolvedStudy), []
    for baseline, sweeps in zip(baselines, by_model(about, aggregates), strict=True):
        drawn = [saved for folder in figures if folder.parent == baseline.parent for saved in listed(folder)]
        chapters.append(Chapter(baseline_of(baseline), list(map(aggregate_of, sweeps)), drawn))
    out.write_text(render(chapters, about.seed, about.warnings), encoding="utf-8", newline="")
