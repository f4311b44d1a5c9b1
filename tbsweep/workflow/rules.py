"""The input functions, resources and handlers that the Snakemake rules in workflow/rules/ use.

Snakemake alone decides which jobs run. This module tells it which files and resources each job needs, according to the
plan of the study. Snakemake calls most of these methods with a job's wildcards: `model`, and often `sweep` or `figure`.
"""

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
from tbsweep.workflow.configuration import study_from_config
from tbsweep.workflow.interrupts import Interrupts
from tbsweep.workflow.jobs.links import FIGURE_SUFFIXES, linked_figures
from tbsweep.workflow.manuscript_files import ManuscriptFiles
from tbsweep.workflow.plan import ModelPlan, Plan, SweepPlan, last_plan
from tbsweep.workflow.progress import Progress
from tbsweep.workflow.results_folder import ResultsFolder

Wildcards = Any
_RESULTS = "<results>"  # Snakemake replaces this path variable with the results folder.


class StudyFiles:
    """A study as the rules see it. `workflow` and `config` are the objects that Snakemake gives to a Snakefile."""

    # `tbsweep run` reads the study before it starts Snakemake in the same process, and hands it over here.
    prepared: ClassVar[tuple[ResultsFolder, Progress, Interrupts] | None] = None
    job_server: ClassVar[str | None] = None  # the address of its fork server

    model_tables, sweep_tables = tables.MODEL_TABLES, tables.SWEEP_TABLES

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._workflow = workflow
        # When this workflow is a module of another one, the module's `prefix` moves the results folder.
        self._root = Path(workflow.pathvars.apply(workflow.modifier.path_modifier.replace_prefix(_RESULTS)))
        # A job on a cluster reads the Snakefile again. It has no folder to prepare, and takes the inputs as they are.
        self._folder: ResultsFolder | None = None
        self._progress = self.prepared[1] if self.prepared else Progress(sys.stderr, self._root)
        # Snakemake calls an input function many times, but the folder is prepared once and each file is written once.
        self._prepare_once, self._input_file = cache(self._prepare), cache(self._write_input)
        saved_plan = None if workflow.is_main_process else last_plan(self._root)
        self._plan: Plan = saved_plan or self._read_study(config)
        self.models = list(self._plan)
        self.fitted = [name for name, model in self._plan.items() if model.search_minutes]
        self.claiming_theorems = [name for name, model in self._plan.items() if model.theorem_claims]
        self.latex_per_model = tables.latex_per_model(self.models)
        self.job = JobCommand(self._root, self.job_server)

    # Inputs

    def resolved(self, pattern: str, rewrite: Callable[[Wildcards], bool] | None = None) -> Callable[[Wildcards], str]:
        """Return an input function for the resolved file (see resolved.py) whose path is `pattern`.

        Where `rewrite` returns True, the file is written even if it has not changed, which makes the job run again.
        """

        def file(wildcards: Wildcards) -> str:
            if "{model}" in pattern:
                (self._sweep if "{sweep}" in pattern else self._model)(wildcards)  # This refuses an unknown name.
            name = Path(pattern.format_map(dict(wildcards.items()))).relative_to(_RESULTS)
            return self._input_file(ResultsFolder.resolved_file, name, rewrite=bool(rewrite and rewrite(wildcards)))

        return file

    def sweeps(self, model: str) -> list[str]:
        """Return the names of a model's sweeps."""
        return list(self._plan[model].sweeps) if model in self._plan else []

    def chunks(self, wildcards: Wildcards) -> list[str]:
        """Return the numbers of a sweep's chunks, as they are written in file names."""
        return [f"{k:05}" for k in range(self._sweep(wildcards).chunks)]

    def lacks_a_chunk(self, wildcards: Wildcards) -> bool:
        """Return whether a chunk is missing from a sweep's folder. Snakemake does not look inside an output folder."""
        folder, count = self._root / layout.samples(wildcards.model, wildcards.sweep), self._sweep(wildcards).chunks
        return folder.is_dir() and not all((folder / layout.chunk_name(k)).is_file() for k in range(count))

    def replicates(self, wildcards: Wildcards) -> range:
        """Return the numbers of a fit's replicates."""
        return range(self._sweep(wildcards).replicates)

    def stored_rows(self, posterior: str) -> Callable[[Wildcards], list[str]]:
        """Return an input function for the file that holds a sweep's parameter values.

        That is the user's table, or the `posterior` of a fit. Any other design generates its values from the seed.
        """

        def files(wildcards: Wildcards) -> list[str]:
            if (sweep := self._sweep(wildcards)).table:
                return [self._input_file(ResultsFolder.sample_table, layout.sample_table(sweep.table))]
            return [posterior.format_map(dict(wildcards.items()))] if sweep.replicates else []

        return files

    def is_fitted(self, wildcards: Wildcards) -> bool:
        """Return whether the model is analysed and swept at its best fit."""
        return bool(self._model(wildcards).search_minutes)

    def needs_sweeps(self, wildcards: Wildcards) -> bool:
        """Return whether the figure has to wait for the model's samples."""
        return needs_sweeps(wildcards.figure)

    def protect_user_figure(self, wildcards: Wildcards) -> list[str]:
        """Return an input that no rule can make if the figure is the user's own, so that Snakemake leaves it alone."""
        stem = self._root / layout.FIGURES / wildcards.model / wildcards.figure
        paths = {path for suffix in FIGURE_SUFFIXES if (path := Path(f"{stem}.{suffix}")).exists()}
        return [f"{stem} is not drawn by tbsweep"] if paths - {*linked_figures(self._root, wildcards.model)} else []

    def lacks_a_manuscript_file(self, wildcards: Wildcards) -> bool:
        """Return whether a file of the model's manuscript has been deleted. These files are no rule's outputs."""
        return not ManuscriptFiles(self._root, wildcards.model).is_complete

    def protect_manuscript(self, wildcards: Wildcards) -> list[str]:
        """Return an input that no rule can make if the main file exists, since its author may edit it at any time."""
        main = ManuscriptFiles(self._root, wildcards.model).main
        return [f"{main} is its author's. The target `manuscripts` updates its numbers."] if main.exists() else []

    def known_figures(self, _: Wildcards) -> list[str]:
        """Return the files of the figures that were drawn last.

        A run needs only those that are missing. Options such as --summary and --delete-all-output need all of them.
        """
        lists = (path for model in self.models for path in (self._root / layout.MODELS / model).glob(f"*/{LIST}"))
        stems = (layout.FIGURES / path.parents[1].name / saved.name for path in lists for saved in listed(path.parent))
        names = (f"{stem.as_posix()}.{suffix}" for stem in stems for suffix in FIGURE_SUFFIXES)
        is_run = self._workflow.executor_plugin is not None
        return [f"{_RESULTS}/{name}" for name in names if not (is_run and (self._root / name).exists())]

    def captions(self, _: Wildcards, output: list[str]) -> "Captions":
        """Return the captions of the figures in a plotting job's output folder."""
        return Captions(Path(output[0]))

    # Resources

    def model_resource(self, field: str) -> Callable[[Wildcards, int], int]:
        """Return a resource function that gives a field of `ModelPlan`, multiplied by the number of the attempt."""
        return lambda wildcards, attempt: getattr(self._model(wildcards), field) * attempt

    def sweep_resource(self, field: str) -> Callable[[Wildcards, int], int]:
        """Return a resource function that gives a field of `SweepPlan`, multiplied by the number of the attempt."""
        return lambda wildcards, attempt: getattr(self._sweep(wildcards), field) * attempt

    # Handlers. `tbsweep run` prints its own last lines, because Snakemake calls no handler if there is nothing to do.

    def on_start(self) -> None:
        """Take the signals back from Snakemake in `tbsweep run`. A plain `snakemake` run keeps its own handling."""
        if self.prepared:
            self.prepared[2].install()

    def on_success(self) -> None:
        """Print the main results at the end of a plain `snakemake` run, which fails if a fit has."""
        if self._folder and not self.prepared and (status := self._progress.report_success()):
            raise SystemExit(status)

    def on_error(self) -> None:
        """Print why jobs failed at the end of a plain `snakemake` run."""
        if self._folder and not self.prepared:
            self._progress.report_failures()

    def _read_study(self, config: Mapping[str, Any]) -> Plan:
        """Read the study, unless `tbsweep run` has done so, and return its plan."""
        workflow = self._workflow
        with self._exit_on_input_error():
            if self.prepared:
                folder = self.prepared[0]
            else:
                is_module = not workflow.modifier.is_main_snakefile()
                folder = ResultsFolder(study_from_config(config, workflow.configfiles, is_module=is_module), self._root)
        if workflow.is_main_process:
            self._folder = folder
            self._progress.follow(workflow, folder)
        return folder.plan

    def _model(self, wildcards: Wildcards) -> ModelPlan:
        if (name := wildcards.model) not in self._plan:
            raise InputError(f"the configuration has no model '{name}'.{suggestion(name, self._plan)}")
        return self._plan[name]

    def _sweep(self, wildcards: Wildcards) -> SweepPlan:
        if (name := wildcards.sweep) not in (sweeps := self._model(wildcards).sweeps):
            raise InputError(f"the configuration has no sweep '{name}' of {wildcards.model}.{suggestion(name, sweeps)}")
        return sweeps[name]

    def _prepare(self, folder: ResultsFolder) -> None:
        """Prepare the results folder when Snakemake first asks for an input.

        It is known by then whether jobs will run. A target that needs none of tbsweep's jobs never gets this far.
        """
        if self._progress.executes_jobs:
            folder.open(self._progress.say)
        folder.create_missing_inputs()

    def _write_input(self, write: Callable[..., Path], name: Path, **options: bool) -> str:
        """Bring the input file `name` up to date with `write`, a method of ResultsFolder, and return its path."""
        if self._folder:
            with self._exit_on_input_error():
                self._prepare_once(self._folder)
                path = write(self._folder, name, **options)
            if path != self._folder.root / name:  # A dry run has put the file in a temporary folder.
                return path.as_posix()
        return f"{_RESULTS}/{name.as_posix()}"

    @contextmanager
    def _exit_on_input_error(self) -> Iterator[None]:
        """Print a mistake in the input as one message and exit with status 2. Snakemake would print a traceback."""
        try:
            yield
        except InputError as error:
            self._progress.say(f"Error: {error}")
            raise SystemExit(2) from None


@dataclass(frozen=True)
class JobCommand:
    """The start of the shell command of every job.

    It is an object because Snakemake records a parameter that is text. It would then rerun every job whenever the path
    of Python changed.
    """

    root: Path
    server: str | None

    def __str__(self) -> str:
        # With -P, Python does not import a file in the working folder, such as a numpy.py of the user's.
        server = ["--server", self.server] if self.server else []
        return shlex.join([sys.executable, "-P", "-m", "tbsweep.workflow.jobs", *server, self.root.as_posix()])


@dataclass(frozen=True)
class Captions:
    """The captions of the figures in one folder, for `snakemake --report`."""

    folder: Path

    def of(self, name: str) -> str:
        """Return a figure's caption, with the characters escaped that are markup in reStructuredText."""
        caption = next(saved.caption for saved in listed(self.folder) if saved.name == name)
        return re.sub(r"([\\*|`_:\[])", r"\\\1", " ".join(caption.split()))
