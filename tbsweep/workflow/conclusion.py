"""The last lines of a run."""

from collections.abc import Collection, Iterator
from pathlib import Path

import pyarrow.parquet as pq

from tbsweep.store import layout
from tbsweep.workflow.cleaning import departed_sweeps
from tbsweep.workflow.results_folder import ResultsFolder

_MOST_WARNINGS = 12


def conclusion(folder: ResultsFolder, shown_as: Path, current: Collection[Path]) -> Iterator[str]:
    """`current` are the files that the run has made or found up to date. Others may be stale, and are not quoted."""

    def rows(name: str) -> list[dict]:
        path = (folder.root / layout.table(name)).resolve()
        return pq.ParquetFile(path).read().to_pylist() if path in current and path.is_file() else []

    width = max(map(len, folder.plan))
    for row in rows("baseline"):
        r0 = f"no R0 ({row['status']})" if row["R0"] is None else f"R0 = {row['R0']:.6g}"
        yield f"{row['model']:{width}}  {r0}"
    warnings = [row for row in rows("warnings") if row["model"]]  # the others came before the run
    for row in warnings[:_MOST_WARNINGS]:
        yield f"Warning: {row['model']}: {row['warning']}"
    if len(warnings) > _MOST_WARNINGS:
        yield f"`tbsweep show warnings` prints {len(warnings) - _MOST_WARNINGS} more."
    if departed := departed_sweeps(folder.root, folder.plan):
        names = ", ".join(map("/".join, departed))
        yield f"Kept, though no longer in the configuration: the samples of {names}. `tbsweep clean` removes them."
    if (folder.root / layout.REPORT).resolve() in current:
        yield f"Report: {shown_as / layout.REPORT}"
