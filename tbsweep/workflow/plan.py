"""How a study is cut into jobs, and what each may take."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.limits import LARGE_MODEL
from tbsweep.store import layout
from tbsweep.store.files import write_text

if TYPE_CHECKING:
    from tbsweep.inputs.model import Model
    from tbsweep.inputs.sweep import Sweep
    from tbsweep.study.config import Study

_CHUNK_SECONDS = 20
_SLOWEST = 50  # times the usual cost of a row, which a hard model on a slow node may take
_ROWS_A_PARTICLE = 200  # a fit takes 40 to 200 as a rule


@dataclass(frozen=True)
class SweepPlan:
    rows: int
    chunk_rows: int
    row_bytes: int  # at most
    chunk_minutes: int
    fit_minutes: int
    aggregate_minutes: int
    table: str  # the digest of its table of samples, if it has one
    replicates: int  # of a fit

    @property
    def chunks(self) -> int:
        return -(-self.rows // self.chunk_rows)

    def rows_of(self, chunk: int) -> range:
        return range(chunk * self.chunk_rows, min((chunk + 1) * self.chunk_rows, self.rows))


@dataclass(frozen=True)
class ModelPlan:
    memory_mb: int
    minutes: int
    sweeps: dict[str, SweepPlan]


Plan = dict[str, ModelPlan]


def plan_of(study: Study) -> Plan:
    if (rows := sum(sweep.rows for sweep in study.sweeps.values())) > study.max_rows:
        shown = f"{rows:,}" if rows < 10**18 else "more than 10^18"
        raise InputError(
            f"{study.path}: the sweeps have {shown} rows, and the limit is {study.max_rows:,}. "
            "Make them smaller, or raise `max_rows`."
        )
    sizes = {name: len(model.equations) for name, model in study.models.items()}
    plan = {name: ModelPlan(1000 + 10 * size, 10 + size**2 // 50, {}) for name, size in sizes.items()}
    jobs = 0
    for (model, name), sweep in study.sweeps.items():
        planned = plan[model].sweeps[name] = _sweep_plan(study, study.models[model], sweep)
        if (jobs := jobs + planned.chunks) > limits.JOBS:
            raise InputError(
                f"{study.path}: sweeps.{name}: the run would pass the limit of {limits.JOBS} jobs. "
                "Raise `chunk_rows`, or leave it out."
            )
    return plan


def save_plan(plan: Plan, root: Path) -> None:
    """For jobs on a cluster, which must not see a later edit of the configuration, and for `tbsweep clean`."""
    write_text(root / layout.PLAN, json.dumps({name: asdict(model) for name, model in plan.items()}))


def last_plan(root: Path) -> Plan | None:
    if not (root / layout.PLAN).is_file():
        return None
    return {
        name: ModelPlan(**model | {"sweeps": {key: SweepPlan(**sweep) for key, sweep in model["sweeps"].items()}})
        for name, model in json.loads((root / layout.PLAN).read_bytes()).items()
    }


def _sweep_plan(study: Study, model: Model, sweep: Sweep) -> SweepPlan:
    size = study.chunk_rows[sweep.name] or _chunk_rows(model, sweep)
    results = sweep.columns or model.columns.default(model.controls or ["", ""])
    given = len(study.tables[sweep.table].schema) if sweep.table else sweep.open_controls or len(sweep.varied)
    return SweepPlan(
        rows=sweep.rows,
        chunk_rows=size,
        row_bytes=8 * (len(results) + given) + 2,
        chunk_minutes=_minutes(model, min(size, sweep.rows)),
        fit_minutes=_minutes(model, _ROWS_A_PARTICLE * sweep.options.get("particles", 0)),
        aggregate_minutes=10 + sweep.rows * (2 + len(sweep.outputs)) // 10**8,
        table=sweep.table,
        replicates=sweep.replicates,
    )


def _chunk_rows(model: Model, sweep: Sweep) -> int:
    """Few, large jobs, since each must start and compile; but an even number, and enough to share."""
    largest = min(max(int(_CHUNK_SECONDS / _row_seconds(model)), 256), 2**23)
    if sweep.rows <= largest // 4:
        return sweep.rows
    return -(-sweep.rows // min(2 * math.ceil(sweep.rows / largest / 2), 1000))


def _minutes(model: Model, rows: int) -> int:
    return 5 + math.ceil(_SLOWEST * rows * _row_seconds(model) / 60)


def _row_seconds(model: Model) -> float:
    """Roughly, on one core. Changing it cuts sweeps differently, and so computes them again."""
    count = len(model.equations)
    microseconds = count**2 / (16 if count <= LARGE_MODEL else 8)
    microseconds += 3 * count * (1 + len(model.scenarios)) * bool(model.time_outputs)
    microseconds += 12 * count * model.holds("lag") + 150 * count * (model.period is not None)
    return microseconds / 1e6
