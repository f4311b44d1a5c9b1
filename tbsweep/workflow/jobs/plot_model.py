"""The figures of a model's baseline."""

from pathlib import Path

from tbsweep.output.figures.catalogue import model_plots
from tbsweep.output.figures.saving import save_all
from tbsweep.workflow.figure_links import link_figures
from tbsweep.workflow.jobs.findings import baseline_of


def run(root: Path, baseline: Path, out: Path) -> None:
    found = baseline_of(baseline)
    save_all(model_plots(found), out)
    link_figures(root, found.model.name, "model", out)
