"""Whole runs and compiled rows of a national model, side by side with the release 4ebca79 from the clone's history.

python -m benchmarks.whole_runs [--model FILE] [--rows N] [tables] [report] [starter] [row] [posterior]

tables      a Latin hypercube of the model, as far as its tables
report      the model's default run, as far as its report
starter     the model of `tbsweep init`, as far as its report
row         a row with all default columns once everything is compiled, also against libRoadRunner
posterior   the example `national` with 16 ages and ten fitted parameters, as far as the report of its posterior

The model has 16 ages and two risk groups, unless another is given. The runs are on two cores, and count start-up and
compiling: each begins with an empty store of machine code. Their CPU time is shown too, since it depends less on what
else the machine does.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.age_structured import national_by_age
from benchmarks.large_models import stratified
from benchmarks.timing import on_cores
from tbsweep.bundle import ROOT
from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model
from tbsweep.kernel.evaluation import Kernel

RELEASE = "4ebca79"
# Each version is made to compile its tapes after a few rows, as it would in a long sweep.
_ROW = """
import sys, time, numpy, pandas, tbsweep
try:
    from tbsweep.compiled import jit
except ImportError:
    from tbsweep.compiled import runner as jit
jit._RUNS_BEFORE_LOADING = jit._RUNS_BEFORE_COMPILING = jit._RUNS_BEFORE_COMPILING_LARGE = 500
model, generator = tbsweep.load_model(sys.argv[1]), numpy.random.default_rng(0)
names = [name for name in model.parameters if "[" not in name]
samples = pandas.DataFrame({name: model.parameters[name] * generator.uniform(0.75, 1.25, 1024) for name in names})
seconds = []
for _ in range(3):
    start = time.process_time()
    model.evaluate(samples)
    seconds.append((time.process_time() - start) / len(samples))
print(min(seconds))
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float  # the peak memory of the largest process

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} s of CPU, {self.megabytes:.0f} MB"


def environment(source: Path, folder: str) -> dict[str, str]:
    """Return the environment in which Python imports tbsweep from `source`, and stores machine code in `folder`."""
    return os.environ | {"PYTHONPATH": str(source), "TBSWEEP_CACHE": f"{folder}/code", "OPENBLAS_NUM_THREADS": "1"}


def run_cost(source: Path, configuration: dict[str, object] | Path, *targets: str) -> Cost:
    """Time `tbsweep run` of this configuration in an empty folder."""
    with tempfile.TemporaryDirectory() as folder, on_cores(2), tempfile.TemporaryFile("w+") as messages:
        path = configuration if isinstance(configuration, Path) else Path(folder, "config.yaml")
        if path != configuration:
            path.write_text(json.dumps(configuration))
        command = [sys.executable, "-m", "tbsweep", "run", str(path), "--", *targets, "--cores", "2"]
        start = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, env=environment(source, folder), stdout=messages, stderr=messages
        )
        _, failed, usage = os.wait4(process.pid, 0)
        if failed:
            messages.seek(0)
            raise RuntimeError(messages.read())
        return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000)


def compare_runs(label: str, release: Path, configuration: dict[str, object] | Path, *targets: str) -> None:
    old, new = (run_cost(source, configuration, *targets) for source in (release, ROOT))
    ratios = f"ratio {old.seconds / new.seconds:.1f}, of CPU {old.cpu_seconds / new.cpu_seconds:.1f}"
    print(f"{label}: {new}; {RELEASE} {old}; {ratios}", flush=True)


def row_seconds(source: Path, model: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _ROW, str(model)]
        done = subprocess.run(command, cwd=folder, env=environment(source, folder), check=True, capture_output=True)
        return float(done.stdout)


def compare_rows(release: Path, model: Path) -> None:
    from benchmarks.steady_states import roadrunner_seconds  # The other comparisons do not need libRoadRunner.

    kernel = Kernel(Derivation(read_model(Document.read(model))).equations())
    values = np.array(kernel.equations.values)
    with on_cores(1):
        old, new = (row_seconds(source, model) for source in (release, ROOT))
        other = roadrunner_seconds(kernel, values * np.random.default_rng(0).uniform(0.75, 1.25, (20, len(values))))
    print(
        f"a compiled row: {new * 1e3:.2f} ms; {RELEASE} {old * 1e3:.2f} ms, ratio {old / new:.1f}; "
        f"libRoadRunner {other * 1e3:.0f} ms, ratio {other / new:.0f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["tables", "report", "starter", "row", "posterior"])
    parser.add_argument("--model", type=Path)
    parser.add_argument("--rows", type=int, default=2**15)
    options = parser.parse_args()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        release, model = Path(folder, "release"), (options.model or Path(folder, "national.yaml")).absolute()
        tar.extractall(release, filter="data")
        if not options.model:
            model.write_text(json.dumps(stratified(16, 2)))
        if "tables" in options.parts:
            study = {"models": [str(model)], "sweeps": {"large": {"design": "lhs", "samples": options.rows}}}
            compare_runs(f"{options.rows:,} rows to the tables", release, study, "tables")
        if "report" in options.parts:
            compare_runs("the default run to the report", release, model)
        if "starter" in options.parts:
            compare_runs("the README's model to the report", release, release / "config" / "starter" / "config.yaml")
        if "row" in options.parts:
            compare_rows(release, model)
        if "posterior" in options.parts:  # The release cannot read this model.
            (fitted := Path(folder, "national_by_age.yaml")).write_text(json.dumps(national_by_age()))
            print(f"a fit with 16 ages to the report: {run_cost(ROOT, fitted)}")


if __name__ == "__main__":
    main()
