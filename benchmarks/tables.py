"""Time a trajectory whose birth and death rates come from tables, against the same model with constant rates."""

import json
import time
from pathlib import Path

import numpy as np
import pandas as pd

import tbsweep
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model

ROWS, TURNS = 2**13, 4
MODEL = {
    "equations": {
        "S": "births*N - (force + mu)*S",
        "E": "force*(S + 0.3*(L + R)) - (1.2 + mu)*E",
        "L": "1.1*E - (0.001 + mu + 0.3*force)*L",
        "I": "0.1*E + 0.001*L + 0.01*R - (0.3 + detect + mu)*I",
        "T": "detect*I - (2 + mu)*T",
        "R": "2*T + 0.15*I - (0.01 + mu + 0.3*force)*R",
    },
    "infected": ["E", "L", "I", "T", "R"],
    "parameters": {"beta": 12, "detect": 0.8},
    "initial": {"S": 7e5, "L": 3e5, "I": 2e3},
    "start": {"time": 1950},
}
OUTPUTS = {
    "read at the end": "at(I/N, 2050)",
    "read every year": " + ".join(f"at(I/N, {year})" for year in range(1951, 2051)),
}


def rate(first: float, last: float, points: int) -> str:
    """Return a falling rate with 1% of noise as a table, or its mean if there is only one point."""
    if points == 1:
        return str((first + last) / 2)
    values = np.geomspace(first, last, points) * np.random.default_rng(points).normal(1, 0.01, points)
    pairs = (f"{year:.6g}, {value:.6g}" for year, value in zip(np.linspace(1950, 2050, points), values, strict=True))
    return f"interpolate(t, {', '.join(pairs)})"


def cpu_seconds(points: int, output: str) -> tuple[float, float]:
    """Return the time until the first result, and then the least time for a trajectory."""
    definitions = {"N": "S + E + L + I + T + R", "force": "beta*I/N"}
    definitions |= {"births": rate(0.045, 0.025, points), "mu": rate(0.025, 0.01, points)}
    generator = np.random.default_rng(1)
    samples = pd.DataFrame({"beta": generator.uniform(10, 16, ROWS), "detect": generator.uniform(0.4, 0.8, ROWS)})
    text = json.dumps(MODEL | {"definitions": definitions, "outputs": {"prevalence": output}})
    marks = [time.process_time()]
    model = tbsweep.Model(read_model(Document(text, Path("tables.yaml"))))
    for rows in (samples[:1], *[samples] * TURNS):
        model.evaluate(rows, columns=["prevalence"])
        marks.append(time.process_time())
    first, *others = np.diff(marks)
    return first, min(others) / ROWS


def main() -> None:
    for label, output in OUTPUTS.items():
        _, constant = cpu_seconds(1, output)
        print(f"{label}, constant rates: {constant * 1e6:.1f} µs")
        for points in (11, 101):
            first, each = cpu_seconds(points, output)
            print(f"  {points:3} rows: {each * 1e6:.1f} µs, {each / constant:.1f} times; first result in {first:.2f} s")


if __name__ == "__main__":
    main()
