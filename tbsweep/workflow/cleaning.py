"""What earlier runs wrote and the configuration no longer names. Only `tbsweep clean` removes it, and nothing else."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tbsweep.store import layout
from tbsweep.store.files import remove
from tbsweep.store.metadata import written_by_tbsweep
from tbsweep.workflow import tables
from tbsweep.workflow.figure_links import linked_figures
from tbsweep.workflow.plan import Plan

_MARK = ".snakemake_timestamp"  # in each folder that is a rule's output
_OF_EARLIER_VERSIONS = "aggregates blueprints done dossiers gallery logs plan.json snakemake.log specs written"


@dataclass(frozen=True)
class Leftover:
    what: str
    paths: list[Path]

    @property
    def size(self) -> int:
        files = (file for path in self.paths for file in (path, *path.rglob("*")) if file.is_file())
        return sum(file.stat().st_size for file in files)

    def remove(self, root: Path) -> None:
        """With the folders that this leaves empty."""
        for path in self.paths:
            remove(path)
            with contextlib.suppress(OSError):
                for folder in path.relative_to(root).parents[:-1]:
                    (root / folder).rmdir()


def departed_sweeps(root: Path, plan: Plan) -> list[tuple[str, str]]:
    found = (path.parts[-2:] for path in sorted((root / layout.SAMPLES).glob("*/*")))
    return [(m, s) for m, s in found if not _is_planned(plan, m, s) and next(_chunks(root, m, s), None)]


def leftovers(root: Path, plan: Plan) -> list[Leftover]:
    found = []
    for model, sweep in departed_sweeps(root, plan):
        paths = [*_chunks(root, model, sweep), root / layout.samples(model, sweep) / _MARK]
        found.append(Leftover(f"samples of {model}/{sweep}", paths))
    models = sorted({path.name for folder in (layout.MODELS, layout.LINKED) for path in (root / folder).glob("*")})
    for model in (name for name in models if name.casefold() not in map(str.casefold, plan)):
        paths = [root / layout.table(name, "tex") for name in tables.for_papers([model])]
        paths += [*linked_figures(root, model), root / layout.LINKED / model, root / layout.MODELS / model]
        found.append(Leftover(f"figures and LaTeX of {model}", paths))
    work = [p for m in plan for p in (root / layout.sweep_work(m, "")).glob("*") if not _is_planned(plan, m, p.name)]
    in_use = {sweep.table for model in plan.values() for sweep in model.sweeps.values()}
    work += [path for path in (root / layout.INPUTS).glob("*") if path.stem not in in_use]
    work += [path for name in _OF_EARLIER_VERSIONS.split() if (path := root / layout.WORK / name).exists()]
    return found + [Leftover("working files", work)] * bool(work)


def _is_planned(plan: Plan, model: str, sweep: str) -> bool:
    """Without regard to case, as on macOS and Windows, where a sweep renamed from A to a keeps its folder."""
    planned = {(name.casefold(), key.casefold()) for name in plan for key in plan[name].sweeps}
    return (model.casefold(), sweep.casefold()) in planned


def _chunks(root: Path, model: str, sweep: str) -> Iterator[Path]:
    return filter(written_by_tbsweep, sorted((root / layout.samples(model, sweep)).glob(layout.CHUNK_PATTERN)))
