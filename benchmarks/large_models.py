"""Show how time and memory grow with a model's size, on one core."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tbsweep
from benchmarks.timing import best_seconds, on_cores


def long_chain(size: int) -> dict[str, Any]:
    """Return a model of `size` compartments, in which the infected pass through a chain of stages."""
    stages = {f"I{k}": f"g*I{k - 1} - (g + m)*I{k}" for k in range(1, size - 1)}
    equations = {"S": "L - b*S*I0 - m*S", "I0": "b*S*I0 - (g + m)*I0", **stages}
    return {
        "equations": equations,
        "infected": ["I0", *stages],
        "parameters": {"L": 10, "b": 1e-3, "g": 0.49, "m": 0.01},
    }


def many_parameters(count: int) -> dict[str, Any]:
    """Return an SIR model with `count` parameters, most of which are terms of its transmission rate."""
    weights = {f"q{k}": 1 / (count - 4) for k in range(count - 4)}
    cases = f"beta*S*I/(S + I + R)*({' + '.join(weights)})"
    return {
        "equations": {"S": f"Lambda - {cases} - mu*S", "I": f"{cases} - (gamma + mu)*I", "R": "gamma*I - mu*R"},
        "infected": ["I"],
        "parameters": {"Lambda": 10, "beta": 0.5, "gamma": 0.24, "mu": 0.01, **weights},
    }


def stratified(ages: int, risks: int) -> dict[str, Any]:
    """Return a TB model with four compartments per stratum, ageing, reinfection and a dense contact matrix."""

    def balance(name: str, rest: str) -> dict[str, str]:
        return {f"{name}[age, risk]": f"ageing*{name}[age-1, risk] - (ageing + mu)*{name}[age, risk] + {rest}"}

    contacts = np.random.default_rng(0).uniform(0.5, 1, (ages, ages)) / ages + np.eye(ages) / 2
    return {
        "strata": {"age": [f"a{k}" for k in range(ages)], "risk": [f"r{k}" for k in range(risks)]},
        "equations": balance("S", "born[age]*B - force[age]*S[age, risk]")
        | balance("E", "force[age]*(S[age, risk] + chi*L[age, risk]) - (frail[risk]*fast + settle)*E[age, risk]")
        | balance("L", "settle*E[age, risk] + r*I[age, risk] - (frail[risk]*slow + chi*force[age])*L[age, risk]")
        | balance("I", "frail[risk]*(fast*E[age, risk] + slow*L[age, risk]) - (r + d)*I[age, risk]"),
        "definitions": {
            "N[age]": "sum(S[age, g] + E[age, g] + L[age, g] + I[age, g] for g in risk)",
            "sick[age]": "sum(I[age, g] for g in risk)",
            "force[age]": "beta*sum(contact[age, a]*sick[a]/N[a] for a in age)",
            "born[age]": 0,
            "born[a0]": 1,
        },
        "infected": ["E", "L", "I"],
        "parameters": {"B": 1e4, "beta": 10, "chi": 0.3, "fast": 0.3, "settle": 3.5, "slow": 1e-3, "r": 0.9, "d": 0.2}
        | {"mu": 0.005, "ageing": ages / 80, "frail[risk]": np.linspace(1, 3, risks).tolist()}
        | {"contact[age, age]": contacts.tolist()},
        "controls": ["beta", "r"],
    }


def analyze(label: str, path: Path) -> None:
    """Print the time and the peak memory of `tbsweep analyze` in a new process."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "tbsweep", "analyze", path, "--json"], stdout=subprocess.DEVNULL)
    _, failed, usage = os.wait4(process.pid, 0)
    if failed:
        raise RuntimeError(f"analyze failed on {label}")
    print(f"analyze, {label}: {time.perf_counter() - start:.1f} s, {usage.ru_maxrss / 1000:.0f} MB", flush=True)


def row_cost(path: Path, rows: int) -> None:
    """Print the time per row with the default columns, and with only R0 and its indices."""
    model, generator = tbsweep.load_model(path), np.random.default_rng(0)
    samples = pd.DataFrame({"beta": generator.uniform(8, 12, rows), "r": generator.uniform(0.7, 1.1, rows)})
    every, few = (
        best_seconds(lambda columns=columns: model.evaluate(samples, columns=columns), 2) / rows
        for columns in (None, ["R0", "sens_beta"])
    )
    size = len(model.compartments)
    print(
        f"a row, {size} compartments: {every * 1e6:,.0f} µs; R0 and its indices alone {few * 1e6:,.1f} µs", flush=True
    )


def main() -> None:
    """Run the benchmark on models of increasing size."""
    with tempfile.TemporaryDirectory() as folder, on_cores(1):

        def saved(content: dict[str, Any]) -> Path:
            Path(folder, "model.yaml").write_text(json.dumps(content))
            return Path(folder, "model.yaml")

        analyze("a chain of 200 compartments", saved(long_chain(200)))
        analyze("2,000 parameters", saved(many_parameters(2000)))
        for ages, risks, rows in ((2, 2, 2**15), (16, 2, 2**11), (16, 16, 2**5)):
            path = saved(stratified(ages, risks))
            analyze(f"{4 * ages * risks} compartments in strata", path)
            row_cost(path, rows)


if __name__ == "__main__":
    main()
