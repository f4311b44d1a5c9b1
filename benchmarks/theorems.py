"""Count the statements of global stability that are settled at R0 = 0.7 and at R0 = 2, and time them.

Usage: python -m benchmarks.theorems [MODEL.yaml ...]

The default models are the shipped ones and those of tests/models/published. The disease-free state is judged at
R0 = 0.7, since it is plainly unstable at 2, and the endemic state wherever there is one. The times are CPU seconds
for all five theorems of a point, without the derivation of the model.
"""

import statistics
import sys
import time
from collections import Counter
from pathlib import Path

import pandas as pd

import tbsweep

ROOT = Path(__file__).parents[1]
FOLDERS = ("config/models", "tests/models/published")


def values_with(model: tbsweep.Model, target: float) -> dict[str, float] | None:
    """Scale the rates of transmission, one for each strain, by one factor until R0 is within 1% of the target."""
    values, scaled, factor = model.parameters, set(), 1.0
    free = [name for name, parameter in model._model.parameters.items() if parameter.bounds[1] > 1e300]
    for _ in range(40):
        row = model.evaluate(pd.DataFrame([values]), columns=["R0", *(f"sens_{name}" for name in free)]).iloc[0]
        if not row["R0"] > 0:
            return None
        if abs(row["R0"] / target - 1) < 0.01:
            return values
        name = min(free, key=lambda name: (round(abs(row[f"sens_{name}"] - 1), 6), not name.startswith("b")))
        factor = factor * target / row["R0"] if name in scaled else 1.0
        scaled.add(name)
        values |= {name: float(f"{model.parameters[name] * factor:.4g}") for name in scaled}
    return None


def main(paths: list[Path]) -> None:
    counts: dict[str, Counter[str]] = {"disease_free_global": Counter(), "endemic_global": Counter()}
    seconds = []
    for path in paths:
        model = tbsweep.load_model(path)
        for target in (0.7, 2):
            if (values := values_with(model, target)) is None:
                print(f"{model.name:20} no values with R0 = {target}")
                continue
            start = time.process_time()
            theorems = model.prove(values)
            seconds.append(time.process_time() - start)
            judged = {key: found for key in list(counts)[target > 1 :] if (found := theorems[key])}
            for key, theorem in judged.items():
                counts[key][theorem.verdict] += 1
                print(f"{model.name:20} {target:<4} {seconds[-1]:5.1f} s  {key}: {theorem.summary}: {theorem.reason}")
    for key, count in counts.items():
        print(f"{key}: {count.total() - count['open']} of {count.total()} settled, {dict(count)}")
    print(f"Seconds for a point: median {statistics.median(seconds):.2f}, most {max(seconds):.1f}")


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]] or [p for f in FOLDERS for p in sorted((ROOT / f).glob("*.yaml"))])
