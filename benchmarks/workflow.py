"""Whole runs of `tbsweep run` on a Sobol sweep of post_exposure.

python -m benchmarks.workflow            an added row on one core, against the SciPy loop and the parquet floor
python -m benchmarks.workflow first      a first run on two cores: of the starter model, and of the shipped ones
python -m benchmarks.workflow ROWS ...   time and peak memory on one core and on two; 10^8 rows need 25 GB of disk
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.loops import CASES
from benchmarks.timing import best_seconds, on_cores
from tbsweep.bundle import ROOT

_ROWS_PER_SAMPLE = 14


def timed_run(rows: int, cores: int) -> tuple[float, float, float]:
    """Seconds, the peak memory of the largest process in MB, and the size of the samples in GB."""
    with tempfile.TemporaryDirectory() as folder, on_cores(cores):
        sweep = {"design": "sobol", "samples": rows // _ROWS_PER_SAMPLE}
        Path(folder, "config.yaml").write_text(
            json.dumps({"models": [str(CASES["post_exposure"].source)], "sweeps": {"large": sweep}})
        )
        command = [sys.executable, "-m", "tbsweep", "run", "--", "--cores", str(cores)]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True)
        while True:
            with contextlib.suppress(subprocess.TimeoutExpired):
                messages = process.communicate(timeout=0.2)[1]
                break
            with contextlib.suppress(psutil.Error, OSError):
                peak = max(peak, *map(_peak_kilobytes, [process, *process.children(recursive=True)]))
        seconds = time.perf_counter() - start
        if process.returncode:
            raise RuntimeError(messages)
        return seconds, peak / 1000, sum(path.stat().st_size for path in Path(folder).rglob("part-*.parquet")) / 1e9


def _peak_kilobytes(process: psutil.Process) -> int:
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next((int(line.split()[1]) for line in lines if line.startswith("VmHWM")), 0)


def floor_seconds(rows: int = 2**20, columns: int = 45) -> float:
    """Only writing a row: no dictionaries, no compression."""
    table = pa.table({f"c{k}": np.random.default_rng(k).random(rows) for k in range(columns)})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "floor.parquet")
        return best_seconds(lambda: pq.write_table(table, path, use_dictionary=False, compression="none")) / rows


def added_row() -> None:
    few, many = _ROWS_PER_SAMPLE * 2**16, _ROWS_PER_SAMPLE * 2**21
    rounds = []
    for _ in range(3):
        with on_cores(1):
            others = CASES["post_exposure"].loop_seconds(), floor_seconds()
        rounds.append([*others, timed_run(many, 1)[0], timed_run(few, 1)[0]])
    loop, floor, long_run, short_run = np.min(rounds, axis=0)  # each as other processes disturbed it least
    added = (long_run - short_run) / (many - few)
    print(f"an added row: {added * 1e6:.2f} µs; SciPy loop {loop * 1e6:.0f} µs, ratio {loop / added:.0f}")
    print(f"only writing it: {floor * 1e6:.2f} µs; an added row costs {added / floor:.1f} times that")


def scaling(rows: int) -> None:
    (one, _, _), (two, peak, size) = timed_run(rows, 1), timed_run(rows, 2)
    print(
        f"{rows:.0e} rows: {one:.0f} s on one core, {two:.0f} s on two ({one / two:.2f}×), {peak:.0f} MB, {size:.2f} GB"
    )


def first_runs() -> None:
    for name in ("starter/config.yaml", "config.yaml"):
        with tempfile.TemporaryDirectory() as folder, on_cores(2):
            start, command = time.perf_counter(), [sys.executable, "-m", "tbsweep", "run", ROOT / "config" / name]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            print(f"config/{name}: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    for word in sys.argv[1:]:
        first_runs() if word == "first" else scaling(int(float(word)))
    if not sys.argv[1:]:
        added_row()
