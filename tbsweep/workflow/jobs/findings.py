"""What the jobs that publish read."""

import json
from collections.abc import Iterator
from pathlib import Path

from tbsweep.analysis.baseline import Baseline
from tbsweep.store import typed_json
from tbsweep.study.aggregate import Aggregate
from tbsweep.workflow.resolved import ResolvedStudy


def baseline_of(path: Path) -> Baseline:
    found: Baseline = typed_json.loads(path.read_bytes())
    return found


def aggregate_of(path: Path) -> Aggregate:
    return Aggregate.from_json(json.loads(path.read_bytes()))


def by_model(study: ResolvedStudy, paths: list[Path]) -> Iterator[list[Path]]:
    """Files of sweeps, which lie in MODEL/sweeps/SWEEP/."""
    return ([path for path in paths if path.parents[2].name == model] for model in study.models)
