"""The figures of a model's sweeps."""

from pathlib import Path

from tbsweep.output.figures.catalogue import sweep_plots
from tbsweep.output.figures.saving import save_all
from tbsweep.workflow.figure_links import link_figures
from tbsweep.workflow.jobs.findings import aggregate_of, baseline_of


def run(root: Path, baseline: Path, aggregates: list[Path], out: Path) -> None:
    found = baseline_of(baseline)
    save_all(sweep_plots(found, list(map(aggregate_of, aggregates))), out)
    link_figures(root, found.model.name, "sweeps", out)
