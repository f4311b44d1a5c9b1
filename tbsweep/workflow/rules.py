"""What the rules in workflow/rules/ ask of the package. Snakemake alone decides what runs."""

import re
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from tbsweep.errors import InputError, suggestion
from tbsweep.output.figures.plot import LIST, listed, needs_sweeps
from tbsweep.store import layout
from tbsweep.workflow import tables
from tbsweep.workflow.configuration import study_of_config
from tbsweep.workflow.figure_links import linked_figures
from tbsweep.workflow.plan import ModelPlan, Plan, SweepPlan, last_plan
from tbsweep.workflow.progress import Progress
from tbsweep.workflow.results_folder import ResultsFolder

Wildcards = Any
_RESULTS = "<results>"


class StudyFiles:
    # `tbsweep run` has read the study before it starts Snakemake in its own process.
    given: ClassVar[tuple[ResultsFolder, Progress] | None] = None

    model_tables, sweep_tables = tables.OF_MODELS, tables.OF_SWEEPS

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._workflow = workflow
        self._root = Path(workflow.pathvars.apply(workflow.modifier.path_modifier.replace_prefix(_RESULTS)))
        self._folder: ResultsFolder | None = None  # None in a job on a cluster, which takes the inputs as they are
        self._progress = self.given[1] if self.given else Progress(sys.stderr, self._root)
        self._resolve = cache(self._resolve_once)
        plan = None if workflow.is_main_process else last_plan(self._root)
        self._plan: Plan = plan or self._read(config)
        self.models = list(self._plan)
        self.paper_tables = tables.for_papers(self.models)
        self.job = JobCommand(self._root)

    def _read(self, config: Mapping[str, Any]) -> Plan:
        workflow = self._workflow
        with self._refusing():
            if self.given:
                folder = self.given[0]
            else:
                is_module = not workflow.modifier.is_main_snakefile()
                folder = ResultsFolder(study_of_config(config, workflow.configfiles, is_module=is_module), self._root)
        if workflow.is_main_process:
            self._folder = folder
            self._progress.follow(workflow, folder)
        return folder.plan

    # Inputs

    def resolved(self, pattern: str, renew: Callable[[Wildcards], bool] | None = None) -> Callable[[Wildcards], str]:
        def file(wildcards: Wildcards) -> str:
            if "{model}" in pattern:
                (self._sweep if "{sweep}" in pattern else self._model)(wildcards)
            name = Path(pattern.format_map(dict(wildcards.items()))).relative_to(_RESULTS)
            return self._resolve(ResultsFolder.resolved, name, renew=bool(renew and renew(wildcards)))

        return file

    def sweeps(self, model: str) -> list[str]:
        return list(self._plan[model].sweeps) if model in self._plan else []

    def chunks(self, wildcards: Wildcards) -> list[str]:
        return [f"{k:05}" for k in range(self._sweep(wildcards).chunks)]

    def lacks_a_chunk(self, wildcards: Wildcards) -> bool:
        """Snakemake does not look inside a folder."""
        folder, count = self._root / layout.samples(wildcards.model, wildcards.sweep), self._sweep(wildcards).chunks
        return folder.is_dir() and not all((folder / layout.chunk_name(k)).is_file() for k in range(count))

    def replicates(self, wildcards: Wildcards) -> range:
        return range(self._sweep(wildcards).replicates)

    def stored_rows(self, posterior: str) -> Callable[[Wildcards], list[str]]:
        """Those of a design that does not make them from the seed: a fit's, or the user's table."""

        def files(wildcards: Wildcards) -> list[str]:
            if (sweep := self._sweep(wildcards)).table:
                return [self._resolve(ResultsFolder.sample_table, layout.sample_table(sweep.table))]
            return [posterior.format_map(dict(wildcards.items()))] if sweep.replicates else []

        return files

    def needs_sweeps(self, wildcards: Wildcards) -> bool:
        return needs_sweeps(wildcards.figure)

    def unless_foreign(self, wildcards: Wildcards) -> list[str]:
        """An input that cannot be had, where the figure is the user's own: Snakemake then leaves that file alone."""
        stem = self._root / layout.FIGURES / wildcards.model / wildcards.figure
        paths = {path for suffix in ("png", "pdf") if (path := Path(f"{stem}.{suffix}")).exists()}
        return [f"{stem} is not drawn by tbsweep"] if paths - {*linked_figures(self._root, wildcards.model)} else []

    def figures_by_name(self, _: Wildcards) -> list[str]:
        """Of those last drawn: the missing ones for a run, and all for --summary or --delete-all-output."""
        lists = (path for model in self.models for path in (self._root / layout.MODELS / model).glob(f"*/{LIST}"))
        names = [
            layout.FIGURES / path.parents[1].name / f"{saved.name}.{suffix}"
            for path in lists
            for saved in listed(path.parent)
            for suffix in ("png", "pdf")
        ]
        is_run = self._workflow.executor_plugin is not None
        return [f"{_RESULTS}/{name.as_posix()}" for name in names if not (is_run and (self._root / name).exists())]

    def caption(self, _: Wildcards, output: list[str]) -> "Captions":
        return Captions(Path(output[0]))

    # Resources, which grow with each attempt

    def model_memory(self, wildcards: Wildcards, attempt: int) -> int:
        return self._model(wildcards).memory_mb * attempt

    def model_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        return self._model(wildcards).minutes * attempt

    def chunk_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        return self._sweep(wildcards).chunk_minutes * attempt

    def fit_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        return self._sweep(wildcards).fit_minutes * attempt

    def aggregate_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        return self._sweep(wildcards).aggregate_minutes * attempt

    # Handlers. `tbsweep run` concludes by itself, also when nothing was to do.

    def on_success(self) -> None:
        if self._folder and not self.given:
            self._progress.conclude()

    def on_error(self) -> None:
        if self._folder and not self.given:
            self._progress.explain()

    def _model(self, wildcards: Wildcards) -> ModelPlan:
        if (name := wildcards.model) not in self._plan:
            raise InputError(f"the configuration has no model '{name}'.{suggestion(name, self._plan)}")
        return self._plan[name]

    def _sweep(self, wildcards: Wildcards) -> SweepPlan:
        if (name := wildcards.sweep) not in (sweeps := self._model(wildcards).sweeps):
            raise InputError(f"the configuration has no sweep '{name}' of {wildcards.model}.{suggestion(name, sweeps)}")
        return sweeps[name]

    def _resolve_once(self, write: Callable[..., Path], name: Path, **options: bool) -> str:
        """Snakemake asks only for the inputs of its targets, and by then it is known whether jobs will run."""
        if self._folder:
            with self._refusing():
                if self._workflow.executor_plugin is not None and not self._workflow.dryrun:
                    self._folder.open(self._progress.say)
                path = write(self._folder, name, **options)
            # Snakemake may have listed the folder before the file was written.
            self._workflow.iocache.exists_local[(self._root / name).as_posix()] = (self._folder.root / name).exists()
            if path != self._folder.root / name:
                return path.as_posix()
        return f"{_RESULTS}/{name.as_posix()}"

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        """A message in place of Snakemake's traceback."""
        try:
            yield
        except InputError as error:
            self._progress.say(f"Error: {error}")
            raise SystemExit(2) from None


@dataclass(frozen=True)
class JobCommand:
    """Starts a module of jobs/. It is not text, which Snakemake would record, and rerun all for another Python."""

    root: Path

    def __str__(self) -> str:
        """-P keeps a file of the user's, such as numpy.py, from being imported."""
        return shlex.join([sys.executable, "-P", "-m", "tbsweep.workflow.jobs", self.root.as_posix()])


@dataclass(frozen=True)
class Captions:
    """For `snakemake --report`, which reads them as reStructuredText."""

    folder: Path

    def of(self, name: str) -> str:
        caption = next(saved.caption for saved in listed(self.folder) if saved.name == name)
        return re.sub(r"([\\*|`_:\[])", r"\\\1", " ".join(caption.split()))
