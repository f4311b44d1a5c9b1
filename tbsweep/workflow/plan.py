"""Plan a run: divide each sweep into chunks of rows, one for each job, and set the jobs' memory and time limits.

Everything follows from a rough estimate of the time that one row takes. The plan depends on the study alone and not on
the machine, so every machine divides a sweep in the same way.
"""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.store import layout
from tbsweep.store.files import write_text

if TYPE_CHECKING:
    from tbsweep.inputs.model import Model
    from tbsweep.inputs.sweep import Sweep
    from tbsweep.study.config import Study

BYTES_PER_MODEL = 10**7  # This much disk space is allowed for a model's figures, tables and part of the report.
_CHUNK_SECONDS = 20  # A chunk should take about this long, so that starting and compiling are a small part of its job.
_TIME_LIMIT_FACTOR = 50  # A hard model on a slow node may take this many times the estimated time.
_ROWS_PER_PARTICLE = 200  # A fit usually evaluates 40 to 200 rows for each particle.
_SEARCH_ROWS = 500  # The search for a best fit evaluates about this many rows × parameters².


@dataclass(frozen=True)
class SweepPlan:
    """The size of one sweep, its division into chunks, and the time limits of its jobs."""

    rows: int
    chunk_rows: int
    row_bytes: int  # an upper bound on the size of a row on disk
    chunk_minutes: int
    fit_minutes: int
    aggregate_minutes: int
    table: str  # the digest of the user's table of samples, or "" if the sweep has none
    replicates: int  # the number of independent replicates of a fit, or 0 if the sweep is not a fit
    posterior_minutes: int = 0  # This allows for repeating them with the most particles.

    @property
    def chunks(self) -> int:
        """The number of chunks."""
        return -(-self.rows // self.chunk_rows)

    def rows_in(self, chunk: int) -> int:
        """Return the number of rows in a chunk. Only the last one can have fewer than `chunk_rows`."""
        return min(self.chunk_rows, self.rows - chunk * self.chunk_rows)


@dataclass(frozen=True)
class ModelPlan:
    """The memory limit of a model's jobs, the time limit of deriving or analysing it, and the plans of its sweeps."""

    memory_mb: int
    minutes: int
    sweeps: dict[str, SweepPlan]
    search_minutes: int = 0  # the time limit of the best fit, or 0 if the model is not fitted
    theorem_claims: int = 0  # the number of claims that name a theorem


Plan = dict[str, ModelPlan]


def plan_of(study: Study) -> Plan:
    """Return the plan of each model of the study. Raise an InputError if there are too many rows or jobs."""
    if (rows := sum(sweep.rows for sweep in study.sweeps.values())) > study.max_rows:
        shown = f"{rows:,}" if rows < 10**18 else "more than 10^18"
        raise InputError(
            f"{study.path}: the sweeps have {shown} rows, and the limit is {study.max_rows:,}. "
            "Make them smaller, or raise `max_rows`."
        )
    sizes = {name: len(model.equations) for name, model in study.models.items()}
    plan = {name: ModelPlan(1000 + 10 * size, 10 + size**2 // 50, {}) for name, size in sizes.items()}
    plan = {name: replace(plan[name], theorem_claims=len(model.theorem_claims)) for name, model in study.models.items()}
    for name, search in study.searches.items():
        plan[name] = replace(plan[name], search_minutes=_time_limit(study.models[name], _search_rows(search)))
    jobs = 0
    for (model, name), sweep in study.sweeps.items():
        planned = plan[model].sweeps[name] = _plan_sweep(study, study.models[model], sweep)
        if (jobs := jobs + planned.chunks) > limits.JOBS:
            raise InputError(
                f"{study.path}: sweeps.{name}: the run would pass the limit of {limits.JOBS} jobs. "
                "Raise `chunk_rows`, or leave it out."
            )
    return plan


def save_plan(plan: Plan, root: Path) -> None:
    """Save the plan for `tbsweep clean`, and for jobs on a cluster, which must not see a later edit of the study."""
    write_text(root / layout.PLAN, json.dumps({name: asdict(model) for name, model in plan.items()}))


def last_plan(root: Path) -> Plan | None:
    """Return the plan that the last run saved in the results folder, or None if there is none."""
    if not (root / layout.PLAN).is_file():
        return None
    return {
        name: ModelPlan(**model | {"sweeps": {key: SweepPlan(**sweep) for key, sweep in model["sweeps"].items()}})
        for name, model in json.loads((root / layout.PLAN).read_bytes()).items()
    }


def _plan_sweep(study: Study, model: Model, sweep: Sweep) -> SweepPlan:
    chunk_rows = study.chunk_rows[sweep.name] or _default_chunk_rows(model, sweep)
    # If the model names no controls, they are chosen when it is derived. Two blank names stand in for them here.
    results = sweep.columns or model.columns.default(model.controls or ["", ""])
    inputs = len(study.tables[sweep.table].schema) if sweep.table else sweep.open_controls or len(sweep.varied)
    particles_in_all = sweep.replicates * sweep.options.get("most_particles", 0)
    return SweepPlan(
        rows=sweep.rows,
        chunk_rows=chunk_rows,
        row_bytes=8 * (len(results) + inputs) + 2,
        chunk_minutes=_time_limit(model, min(chunk_rows, sweep.rows)),
        fit_minutes=_time_limit(model, _ROWS_PER_PARTICLE * sweep.options.get("particles", 0)),
        aggregate_minutes=10 + sweep.rows * (2 + len(sweep.outputs)) // 10**8,
        table=sweep.table,
        replicates=sweep.replicates,
        posterior_minutes=_time_limit(model, _search_rows(sweep) + _ROWS_PER_PARTICLE * particles_in_all),
    )


def _search_rows(sweep: Sweep) -> int:
    return _SEARCH_ROWS * len(sweep.ranges) ** 2


def _default_chunk_rows(model: Model, sweep: Sweep) -> int:
    """Return a chunk size that gives few, large jobs, since each job has to start Python and compile the model.

    A small sweep is one chunk. Any other has an even number of chunks, so that two cores share it equally, and at most
    1,000.
    """
    max_rows = min(max(int(_CHUNK_SECONDS / _seconds_per_row(model)), 256), 2**23)
    if sweep.rows <= max_rows // 4:
        return sweep.rows
    return -(-sweep.rows // min(2 * math.ceil(sweep.rows / max_rows / 2), 1000))


def _time_limit(model: Model, rows: int) -> int:
    """Return the minutes that a job may take for this many rows, with five minutes for starting."""
    return 5 + math.ceil(_TIME_LIMIT_FACTOR * rows * _seconds_per_row(model) / 60)


def _seconds_per_row(model: Model) -> float:
    """Estimate the time of one row on one core, from the number n of compartments.

    The terms are for R0 and the equilibria, the trajectories, the data, optimal control, the delays and the
    seasons. Changing a coefficient changes the chunks of existing sweeps, which are then computed again.
    """
    n = len(model.equations)
    microseconds = n**2 / 16
    microseconds += 3 * n * (1 + len(model.scenarios)) * bool(model.time_outputs)
    microseconds += n * sum(len(observation.times) for observation in model.observations.values()) / 4
    if problem := model.optimal_control:
        solves = len(problem.strategies) if model.strategy_outputs else 1
        microseconds += solves * (n + len(problem.controls)) ** 2 * (100 if problem.constraints else 5)
    microseconds += 12 * n * model.holds("lag") + 150 * n * (model.period is not None)
    return microseconds / 1e6
