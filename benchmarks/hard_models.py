"""Models with strains, HIV or age groups, with every default column, on one core.

Against the NumPy kernel of commit 2e82075, which is taken from the clone's history, and against libRoadRunner.
"""

import io
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import tbsweep
from benchmarks.steady_states import roadrunner_seconds
from benchmarks.timing import best_seconds, on_cores
from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model
from tbsweep.kernel.evaluation import Kernel

HERE = Path(__file__).parent
MODELS = ("age_tb", "age8", "sharomi2008", "cohen2004", "age3")
ROWS, OLD_ROWS = 2**15, 2**11
_OLD = """
import sys, time, pandas, tbsweep
model, samples = tbsweep.load_model(sys.argv[1]), pandas.read_parquet(sys.argv[2])
model.evaluate(samples[:8])
start = time.perf_counter()
found = model.evaluate(samples)
print((time.perf_counter() - start) / len(samples))
found[["n_endemic"]].to_parquet(sys.argv[2])
"""


def scattered(model: tbsweep.Model) -> pd.DataFrame:
    """Each value ±25%. One below 1 may be a share, and stays below 1."""
    generator = np.random.default_rng(0)
    spans = {name: (0.75 * v, min(1.25 * v, 1) if v < 1 else 1.25 * v) for name, v in model.parameters.items()}
    return pd.DataFrame({name: generator.uniform(*span, ROWS) for name, span in spans.items()})


def old_run(folder: Path, path: Path, samples: pd.DataFrame) -> tuple[float, pd.Series]:
    """The seconds of a row, and each row's number of endemic states."""
    samples.to_parquet(folder / "rows.parquet")
    command = [sys.executable, "-c", _OLD, str(path.absolute()), "rows.parquet"]
    seconds = float(subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout)
    return seconds, pd.read_parquet(folder / "rows.parquet")["n_endemic"]


def compare(name: str, folder: Path) -> float:
    path = HERE / "models" / f"{name}.yaml"
    model, start = tbsweep.load_model(path), time.perf_counter()
    samples = scattered(model)
    counts = model.evaluate(samples)["n_endemic"][:OLD_ROWS]
    first, own = time.perf_counter() - start, best_seconds(lambda: model.evaluate(samples), 2) / ROWS
    old, old_counts = old_run(folder, path, samples[:OLD_ROWS])
    kernel = Kernel(Derivation(read_model(Document.read(path))).equations())
    other = roadrunner_seconds(kernel, samples[:100].to_numpy())
    print(
        f"{name}: {own * 1e6:.1f} µs a row, after {first - own * ROWS:.1f} s of deriving and compiling; "
        f"2e82075 {old * 1e6:.0f} µs, ratio {old / own:.1f}; "
        f"libRoadRunner {other * 1e6:.0f} µs, ratio {other / own:.0f}; "
        f"fewer states in {(counts < old_counts).sum()} rows, more in {(counts > old_counts).sum()}",
        flush=True,
    )
    return old / own


def main() -> None:
    archive = subprocess.run(["git", "archive", "2e82075", "tbsweep"], cwd=HERE.parent, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as folder, on_cores(1), tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(folder, filter="data")
        ratios = [compare(name, Path(folder)) for name in MODELS]
    print(f"geometric mean of the ratios to 2e82075: {statistics.geometric_mean(ratios):.1f}")


if __name__ == "__main__":
    main()
