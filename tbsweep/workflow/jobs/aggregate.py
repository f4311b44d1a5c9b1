"""The summary and the sensitivity indices of one sweep."""

import json
from pathlib import Path

from tbsweep.study.aggregate import aggregate
from tbsweep.workflow.jobs.common import kernel_of, reader_of, sweep_of


def run(sweep: Path, equations: Path, stored: Path | None, samples: Path, out: Path) -> None:
    kernel = kernel_of(equations)
    design = sweep_of(sweep, kernel)
    found = aggregate(reader_of(samples, design), design, kernel, stored)
    out.write_text(json.dumps(found.to_json(), default=lambda array: array.tolist()), encoding="utf-8")
