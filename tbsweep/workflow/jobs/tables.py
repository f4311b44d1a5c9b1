"""The tables of all models together, as parquet, CSV and LaTeX."""

from collections import defaultdict
from typing import Any

import pyarrow.parquet as pq

from tbsweep import designs
from tbsweep.report import latex
from tbsweep.report.spreadsheet import as_csv
from tbsweep.store import layout, typed_json
from tbsweep.store.tables import TABLES, as_table
from tbsweep.workflow.receipts import Job


def run(job: Job) -> None:
    records: dict[str, list[dict[str, Any]]] = defaultdict(list)
    records["warnings"] += [{"warning": warning} for warning in job.spec["warnings"]]
    for model, sweeps in job.spec["sweeps"].items():
        baseline = typed_json.loads((job.root / layout.baseline(model)).read_bytes())
        parts = [
            ({}, {"tables": baseline.tables()}),
            *(({"sweep": name}, job.read_json(layout.aggregate(model, name))) for name in sweeps),
        ]
        for keys, part in parts:
            for table, rows in part["tables"].items():
                records[table] += [{"model": model} | keys | row for row in rows]
        job.write_text(layout.table(f"sensitivity_{model}", "tex"), latex.sensitivity_table(baseline))
    about = {key: job.spec[key] for key in ("seed", "models", "sweeps")}
    for name, columns in (TABLES | designs.tables()).items():
        table = as_table(name, columns, records[name], about)
        with job.writing(layout.table(name)) as path:
            pq.write_table(table, path)
        job.write_text(layout.table(name, "csv"), as_csv(table))
        job.write_text(layout.table(name, "tex"), latex.whole_table(name, table))
