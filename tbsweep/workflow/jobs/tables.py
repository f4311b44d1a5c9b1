"""Tables of all models together, as parquet, CSV and LaTeX."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from tbsweep.output.report import latex
from tbsweep.output.report.spreadsheet import as_csv
from tbsweep.store.tables import as_table
from tbsweep.workflow import resolved
from tbsweep.workflow.jobs.findings import aggregate_of, baseline_of, by_model
from tbsweep.workflow.tables import TABLES


def run(study: Path, baselines: list[Path], aggregates: list[Path], out: list[Path]) -> None:
    about, wanted = resolved.read(study, resolved.ResolvedStudy), {path.name: path for path in out}
    records: dict[str, list[dict[str, Any]]] = defaultdict(list)
    records["warnings"] += [{"warning": warning} for warning in about.warnings]
    texts: dict[str, str] = {}
    for baseline, sweeps in zip(map(baseline_of, baselines), by_model(about, aggregates), strict=True):
        model = baseline.model.name
        parts = [({}, baseline.tables()), *(({"sweep": a.sweep}, a.tables) for a in map(aggregate_of, sweeps))]
        for keys, tables in parts:
            for name, rows in tables.items():
                records[name] += [{"model": model} | keys | row for row in rows]
        if f"working_{model}.tex" in wanted:
            texts |= {f"{kind}_{model}.tex": text for kind, text in latex.model_tables(baseline).items()}
    for path in (path for path in out if path.suffix == ".parquet"):
        name = path.stem
        table = as_table(
            name, TABLES[name], records[name], {"seed": about.seed, "models": about.models, "sweeps": about.sweeps}
        )
        pq.write_table(table, path)
        texts |= {f"{name}.csv": as_csv(table), f"{name}.tex": latex.whole_table(name, table)}
    for name in texts.keys() & wanted.keys():
        wanted[name].write_text(texts[name], encoding="utf-8", newline="")
