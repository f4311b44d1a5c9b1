"""Find the files that earlier runs wrote for models and sweeps that are no longer in the configuration.

A run never removes these files. `tbsweep clean` does, and it leaves every file that tbsweep did not write. Names are
compared without regard to case, because on macOS and Windows a sweep that is renamed from A to a keeps its folder.
"""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from tbsweep.store import layout
from tbsweep.store.files import remove
from tbsweep.store.metadata import written_by_tbsweep
from tbsweep.workflow.jobs.links import linked_figures
from tbsweep.workflow.manuscript_files import ManuscriptFiles
from tbsweep.workflow.plan import Plan
from tbsweep.workflow.tables import latex_per_model

_TIMESTAMP = ".snakemake_timestamp"  # Snakemake puts this file in each folder that is the output of a rule.
# Earlier versions of tbsweep kept these files and folders in .tbsweep/.
_OBSOLETE_WORK = "aggregates blueprints done dossiers gallery logs plan.json snakemake.log specs written"


@dataclass(frozen=True)
class Leftover:
    """A group of files and folders that are no longer in use, with a description for the user."""

    what: str
    paths: list[Path]

    @property
    def size(self) -> int:
        """The total size in bytes."""
        files = (file for path in self.paths for file in (path, *path.rglob("*")) if file.is_file())
        return sum(file.stat().st_size for file in files)

    def remove(self, root: Path) -> None:
        """Delete the paths, and then the folders below `root` that this leaves empty."""
        for path in self.paths:
            remove(path)
            with contextlib.suppress(OSError):
                for folder in path.relative_to(root).parents[:-1]:
                    (root / folder).rmdir()


def unplanned_sweeps(root: Path, plan: Plan) -> list[tuple[str, str]]:
    """Return the model and the name of each sweep that has samples in `root` and is not in the plan."""
    stored = ((path.parent.name, path.name) for path in sorted((root / layout.SAMPLES).glob("*/*")))
    return [sweep for sweep in stored if not _is_planned(plan, *sweep) and _chunks(root, *sweep)]


def leftovers(root: Path, plan: Plan) -> list[Leftover]:
    """Return the samples, figures, LaTeX files and working files in `root` that the plan does not use."""
    found = []
    for model, sweep in unplanned_sweeps(root, plan):
        paths = [*_chunks(root, model, sweep), root / layout.samples(model, sweep) / _TIMESTAMP]
        found.append(Leftover(f"samples of {model}/{sweep}", paths))
    models = sorted({path.name for folder in (layout.MODELS, layout.LINKED) for path in (root / folder).glob("*")})
    for model in (name for name in models if name.casefold() not in map(str.casefold, plan)):
        paths = [root / layout.table(name, "tex") for name in (*latex_per_model([model]), f"theorems_{model}")]
        paths += [root / layout.CERTIFICATES / model]
        paths += [*linked_figures(root, model), root / layout.LINKED / model, root / layout.MODELS / model]
        paths += ManuscriptFiles(root, model).removable()
        found.append(Leftover(f"figures and LaTeX of {model}", paths))
    work = [p for m in plan for p in (root / layout.sweep_work(m, "")).glob("*") if not _is_planned(plan, m, p.name)]
    tables_in_use = {sweep.table for model in plan.values() for sweep in model.sweeps.values()}
    work += [path for path in (root / layout.INPUTS).glob("*") if path.stem not in tables_in_use]
    work += [path for name in _OBSOLETE_WORK.split() if (path := root / layout.WORK / name).exists()]
    return [*found, Leftover("working files", work)] if work else found


def _is_planned(plan: Plan, model: str, sweep: str) -> bool:
    planned = {(name.casefold(), key.casefold()) for name in plan for key in plan[name].sweeps}
    return (model.casefold(), sweep.casefold()) in planned


def _chunks(root: Path, model: str, sweep: str) -> list[Path]:
    """Return the chunks in a sweep's folder, without any file of the user's that is only named like one."""
    return sorted(filter(written_by_tbsweep, (root / layout.samples(model, sweep)).glob(layout.CHUNK_PATTERN)))
