"""The command `tbsweep show`, which prints the contents of a results folder, one table, or the samples of sweeps."""

import sys
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tbsweep.cli.terminal import print_table
from tbsweep.errors import InputError, suggestion
from tbsweep.language.names import resolve
from tbsweep.store import layout
from tbsweep.store.corrections import outdated
from tbsweep.store.metadata import has_old_numerics
from tbsweep.store.results import Results, chunks_of, read_table, scan_samples
from tbsweep.workflow.plan import last_plan

_KEYS = ("model", "sweep", "output", "parameter", "sample")


@dataclass(frozen=True)
class Request:
    """The options that select rows and columns. None means that the option was not given."""

    model: str | None
    sweep: str | None
    where: str | None
    columns: list[str] | None
    limit: int | None


def show_results(out: Path, name: str | None, request: Request) -> None:
    """Print the table or the sweeps called `name`. Without a name or a filter, list what the folder holds."""
    results = Results(out)
    if name in results.tables:
        _table(results, name or "", request)
    elif name is None and not (request.where or request.sweep or request.columns):
        _contents(results, request.model)
    else:
        _samples(results, (name or "samples").strip("/").removeprefix("samples").strip("/"), request)


def _sweeps(results: Results, model: str | None) -> list[tuple[str, str]]:
    """Return the pairs of model and sweep in the results, for one model or for all."""
    models = sorted({owner for owner, _ in results.sweeps})
    if model is not None and models and model not in models:
        raise InputError(f"{results.folder}: there is no model '{model}'.{suggestion(model, models)}")
    return [pair for pair in results.sweeps if model in (None, pair[0])]


def _contents(results: Results, model: str | None) -> None:
    sweeps = _sweeps(results, model)
    print("Tables (tbsweep show NAME)")
    counts = [[name, read_table(results, name, model, None).num_rows] for name in results.tables]
    print_table(["table", "rows"], counts, indent="  ")
    rows, plan = [], last_plan(results.folder)
    for owner, sweep in sweeps:
        about, paths = results.metadata(owner, sweep), chunks_of(results, owner, sweep)
        count, size = sum(pq.read_metadata(p).num_rows for p in paths), sum(p.stat().st_size for p in paths)
        remarks = {
            "unfinished": count != about["rows"],
            "computed with older numerical methods": has_old_numerics(paths[0]),
            "no longer in the configuration": plan and not (owner in plan and sweep in plan[owner].sweeps),
        }
        remark = ", ".join(text for text, holds in remarks.items() if holds)
        rows.append([f"{owner}/{sweep}", about["sweep"]["design"], count, round(size / 1e6, 1), remark])
    print('\nSamples (tbsweep show MODEL/SWEEP --where "R0 > 1")')
    print_table(["sweep", "design", "rows", "MB", ""], rows, indent="  ")
    figures = results.folder / layout.FIGURES
    print(f"\nFigures: {len(list(figures.glob('*/*.png')))} in {figures}")
    if (results.folder / layout.REPORT).is_file():
        print(f"Report: {results.folder / layout.REPORT}")


def _table(results: Results, name: str, request: Request) -> None:
    """Print the selected rows of a result table. Empty columns are left out unless they are asked for."""
    _warn_if_outdated(results.folder / layout.table(name))
    table = read_table(results, name, request.model, request.where)
    if request.sweep:
        known = sorted({sweep for _, sweep in results.sweeps})
        if "sweep" not in table.column_names or request.sweep not in known:
            raise InputError(f"the table {name} has no sweep '{request.sweep}'.{suggestion(request.sweep, known)}")
        table = table.filter(pc.field("sweep") == request.sweep)
    if request.columns:
        table = table.select([resolve(column, table.column_names, "column") for column in request.columns])
    elif table.num_rows:
        table = table.select([column for column in table.column_names if table[column].null_count < table.num_rows])
    limit = 200 if request.limit is None else request.limit
    if not table.num_rows:
        print("No row matches." if request.where or request.model or request.sweep else "The table has no rows.")
        return
    _print(table.slice(0, limit))
    if table.num_rows > limit:
        print(f"{limit} of {table.num_rows:,} rows. --limit prints more.")


def _samples(results: Results, name: str, request: Request) -> None:
    """Print the first selected samples of each sweep that matches `name`: a sweep, a model or MODEL/SWEEP."""
    sweeps = [
        (m, s)
        for m, s in _sweeps(results, request.model)
        if name in ("", s, m, f"{m}/{s}") and request.sweep in (None, s)
    ]
    if not sweeps:
        known = [*results.tables, "samples", *(f"{m}/{s}" for m, s in results.sweeps)]
        wanted = name or request.sweep or "samples"
        raise InputError(f"{results.folder}: there is no table or sweep '{wanted}'.{suggestion(wanted, known)}")
    limit = 20 if request.limit is None else request.limit
    for number, (model, sweep) in enumerate(sweeps):
        _warn_if_outdated(results.folder / layout.samples(model, sweep))
        total = results.metadata(model, sweep)["rows"]
        # Counting reads only the condition's columns. The others are read until enough rows are shown.
        counted = scan_samples(results, model, sweep, request.where, ["sample"]) if request.where else None
        count = sum(part.num_rows for part in counted) if counted else total
        parts: list[pa.Table] = []
        for part in scan_samples(results, model, sweep, request.where, request.columns):
            parts.append(part.take(pa.array(range(min(limit, part.num_rows)), pa.int64())))
            if sum(map(len, parts)) >= min(limit, count):
                break
        shown = f", the first {limit}" if count > limit > 0 else ""
        print("\n" * (number > 0) + f"{model}/{sweep}: {count:,} of {total:,} rows{shown}")
        if count and limit:
            _print(pa.concat_tables(parts).slice(0, limit))


def _warn_if_outdated(path: Path) -> None:
    if remark := outdated(path):
        print(f"Warning: {remark}", file=sys.stderr)


def _print(table: pa.Table) -> None:
    """Print an Arrow table. Its leading key columns are repeated if it is wider than the terminal."""
    keys = next((k for k, name in enumerate(table.column_names) if name not in _KEYS), 1)
    rows = list(zip(*(column.to_pylist() for column in table.columns), strict=True))
    print_table(table.column_names, rows, keys=keys)
