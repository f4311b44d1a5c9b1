"""The jobs that turn computed results into tables, figures and the report.

`study` is the path of the resolved study (see workflow/resolved.py). `baselines` are the outputs of `models.analyse`,
in the order of the study's models, and `aggregates` are those of `sweeps.aggregate`. `named` is the resolved file
of the figures that the configuration names.
"""

import json
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from tbsweep.analysis.baseline import Baseline
from tbsweep.errors import InputError, suggestion
from tbsweep.output.figures import selection
from tbsweep.output.figures.plot import listed, undrawn
from tbsweep.store import typed_json
from tbsweep.store.files import link
from tbsweep.store.tables import as_table
from tbsweep.study.aggregate import Aggregate
from tbsweep.study.estimates import estimates
from tbsweep.workflow import resolved
from tbsweep.workflow.jobs.links import link_comparison, link_figures, note_figure

_NO_FIT_TEX = "% The fit of this model failed, so it has no results.\n"


def tables(study: Path, baselines: list[Path], aggregates: list[Path], theories: list[Path], out: list[Path]) -> None:
    """Write the tables that `out` names, as parquet, CSV and LaTeX. Each holds the rows of all models."""
    from tbsweep.output.report import latex, proofs
    from tbsweep.output.report.spreadsheet import as_csv
    from tbsweep.workflow.tables import TABLES

    settings, wanted = resolved.read(study, resolved.ResolvedStudy), {path.name: path for path in out}
    records: dict[str, list[dict[str, Any]]] = defaultdict(list)
    records["warnings"] += [{"warning": warning} for warning in settings.warnings]
    texts: dict[str, str] = {}
    for path in baselines:
        baseline, sweeps = _read_results(path, aggregates, theories)
        model = baseline.model.name
        for keys, part in [({}, baseline.tables()), *(({"sweep": each.sweep}, each.tables) for each in sweeps)]:
            for name, rows in part.items():
                records[name] += [{"model": model} | keys | row for row in rows]
        records["estimates"] += [{"model": model} | vars(row) for row in estimates(baseline, sweeps)]
        if f"working_{model}.tex" in wanted:
            written = latex.model_tables(baseline).items()
            texts |= {f"{kind}_{model}.tex": _NO_FIT_TEX if baseline.no_fit else text for kind, text in written}
        if baseline.theory:
            texts[f"theorems_{model}.tex"] = proofs.fragment(baseline.title, baseline.theory)
    metadata = {"seed": settings.seed, "models": settings.models, "sweeps": settings.sweeps}
    for name in (path.stem for path in out if path.suffix == ".parquet"):
        table = as_table(name, TABLES[name], records[name], metadata)
        pq.write_table(table, wanted[f"{name}.parquet"])
        texts |= {f"{name}.csv": as_csv(table), f"{name}.tex": latex.whole_table(name, table)}
    for name in texts.keys() & wanted.keys():
        wanted[name].write_text(texts[name], encoding="utf-8", newline="")


def plot_model(root: Path, baseline: Path, named: Path, out: Path) -> None:
    """Draw the figures of a model's baseline into the folder `out`, and link them into figures/MODEL/."""
    from tbsweep.output.figures.catalogue import model_plots
    from tbsweep.output.figures.saving import save_all

    analysis, _ = _read_results(baseline)
    save_all(model_plots(analysis), out, _patterns(named))
    link_figures(root, analysis.model.name, "model", out)


def plot_sweeps(root: Path, baseline: Path, aggregates: list[Path], named: Path, out: Path) -> None:
    """Draw the figures of a model's sweeps into the folder `out`, and link them into figures/MODEL/."""
    from tbsweep.output.figures.catalogue import sweep_plots
    from tbsweep.output.figures.saving import save_all

    analysis, sweeps = _read_results(baseline, aggregates)
    save_all(sweep_plots(analysis, sweeps), out, _patterns(named))
    link_figures(root, analysis.model.name, "sweeps", out)


def plot_fits(root: Path, baselines: list[Path], aggregates: list[Path], out: Path) -> None:
    """Draw the figure that compares the fitted models into the folder `out`, and link it into figures/."""
    from tbsweep.output.figures.fits import comparison_plot
    from tbsweep.output.figures.saving import save_all

    results = (_read_results(baseline, aggregates) for baseline in baselines)
    save_all([comparison_plot({found.model.name: estimates(found, sweeps) for found, sweeps in results})], out)
    link_comparison(root, out)


def figure(root: Path, baseline: Path, aggregates: list[Path], drawn: list[Path], out: list[Path]) -> None:
    """Make the files of one figure: link them from whichever of the folders `drawn` holds them, or else draw it."""
    name, folders = out[0].stem, {saved.name: folder for folder in drawn for saved in listed(folder)}
    if name in folders:
        for path in out:
            link(folders[name] / path.name, path)
        return
    if name not in (others := [other for folder in drawn for other in undrawn(folder)]):
        raise InputError(f"there is no figure '{name}'.{suggestion(name, [*folders, *others])}")

    from tbsweep.output.figures.catalogue import model_plots, sweep_plots
    from tbsweep.output.figures.saving import save

    analysis, sweeps = _read_results(baseline, aggregates)
    for group, plots in (("model", model_plots(analysis)), ("sweeps", sweep_plots(analysis, sweeps))):
        if plot := next((plot for plot in selection.with_distinct_names(plots) if plot.name == name), None):
            save(plot, out[0].parent)
            note_figure(root, analysis.model.name, group, name)
            return


def report(
    study: Path,
    baselines: list[Path],
    aggregates: list[Path],
    theories: list[Path],
    figures: list[Path],
    named: Path,
    out: Path,
) -> None:
    """Write report.html, with one chapter for each model. `figures` are the folders that the plotting jobs filled."""
    from tbsweep.output.report.page import Chapter, render

    settings, chapters = resolved.read(study, resolved.ResolvedStudy), []
    for baseline in baselines:
        folders = [folder for folder in figures if folder.parent == baseline.parent]
        drawn = [saved for folder in folders for saved in listed(folder)]
        others = [name for folder in folders for name in undrawn(folder)]
        chapters.append(Chapter(*_read_results(baseline, aggregates, theories), drawn, others))
    shared = [saved for folder in figures if folder.parent == study.parent for saved in listed(folder)]
    names = [name for chapter in chapters for name in (*(saved.name for saved in chapter.figures), *chapter.undrawn)]
    names += [saved.name for saved in shared]
    warnings = settings.warnings + [
        f"The configuration names the figure '{pattern}', which no model has.{suggestion(pattern, names)}"
        for pattern in _patterns(named)
        if not any(selection.matches(name, pattern) for name in names)
    ]
    out.write_text(render(chapters, settings.seed, warnings, shared), encoding="utf-8", newline="")


def _patterns(named: Path) -> list[str]:
    return resolved.read(named, resolved.ResolvedFigures).patterns


def _read_results(
    baseline: Path, aggregates: Iterable[Path] = (), theories: Iterable[Path] = ()
) -> tuple[Baseline, list[Aggregate]]:
    """Read one model's baseline, and the aggregates and theorems that belong to it: they lie below the same folder."""
    own = (path for path in aggregates if path.is_relative_to(baseline.parent))
    found: Baseline = typed_json.loads(baseline.read_bytes())
    for path in theories:
        if path.parent == baseline.parent:
            found = found.with_theory(typed_json.loads(path.read_bytes()))
    return found, [Aggregate.from_json(json.loads(path.read_bytes())) for path in own]
