"""A delay row's verdict against Chebyshev collocation, and a seasonal row's R0 against `solve_ivp`, on one core."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import tbsweep

_EXAMPLES = Path(__file__).parents[1] / "config" / "examples"
_ROWS, _PEER_ROWS = 2**15, 24
_NODES = 24


def _microseconds(work: Callable[[], Any], rows: int) -> tuple[float, Any]:
    times = []
    for _ in range(3):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return 1e6 * min(times) / rows, result


def _samples(model: tbsweep.Model, **ranges: tuple[float, float]) -> pd.DataFrame:
    generator = np.random.default_rng(0)
    return pd.DataFrame(model.parameters | {name: generator.uniform(*ends, _ROWS) for name, ends in ranges.items()})


def _by_collocation(p: Any) -> str:
    """Of the endemic state of delayed_treatment, which is given. T feeds nothing back, and is left out."""
    s, i, survived = p.endemic_S, p.endemic_I, p.p * np.exp(-p.mu * p.latency)
    infection = p.beta * np.array([i, 0, s])
    present = np.outer([-1, 1 - p.p, 0], infection) - [[p.mu, 0, 0], [0, p.k + p.mu, 0], [0, -p.k, p.mu + p.d]]
    lagged = {p.latency: np.outer([0, 0, survived], infection), p.tau: np.diag([0, 0, -p.r])}
    k = np.arange(_NODES + 1)
    times, weights = max(lagged) * (np.cos(np.pi * k / _NODES) - 1) / 2, (-1.0) ** k / np.where(k % _NODES, 1, 2)
    slopes = weights / weights[:, None] / (times[:, None] - times + np.eye(len(k)))
    matrix = np.kron(slopes - np.diag(slopes.sum(axis=1)), np.eye(3))
    matrix[:3] = np.kron(k == 0, present)
    for delay, a in lagged.items():
        shares = weights / (-delay - times + 1e-100)
        matrix[:3] += np.kron(shares / shares.sum(), a)
    return "stable" if np.linalg.eigvals(matrix).real.max() < 0 else "unstable"


def _by_solve_ivp(p: Any) -> float:
    """Of the example `seasonal`."""

    def slope(t: float, x: np.ndarray, r0: float) -> np.ndarray:
        beta = p.b * (1 + p.a * np.cos(np.pi * t / 6)) / r0
        k = p.k_0 * (1 + p.a * np.cos(np.pi * (t - p.shift) / 6))
        matrix = np.array([[-k - p.mu, (1 - p.q) * beta], [k, p.q * beta - p.mu - p.d - p.r]])
        return (matrix @ x.reshape(2, 2)).ravel()

    def growth(r0: float) -> float:
        end = solve_ivp(slope, (0, 12), np.eye(2).ravel(), "DOP853", args=(r0,), rtol=1e-9, atol=1e-12).y[:, -1]
        return float(np.log(np.abs(np.linalg.eigvals(end.reshape(2, 2))).max()))

    return float(brentq(growth, p.R0_time_averaged / 1.5, p.R0_time_averaged * 1.5, rtol=1e-9))


def main() -> None:
    model = tbsweep.load_model(_EXAMPLES / "delayed_treatment.yaml")
    samples = _samples(model, beta=(1.2e-4, 3e-4), r=(1, 2), tau=(0, 1.5), latency=(0.5, 2))
    whole, _ = _microseconds(lambda: model.evaluate(samples, columns=["endemic_stability"]), _ROWS)
    batch = model._kernel.batch({name: column.to_numpy() for name, column in samples.items()}, _ROWS)
    states, count = batch.at(batch.endemic[0]), len(batch.endemic[0].rows)
    own, _ = _microseconds(lambda: batch.kernel.solvers.endemic_stability(states, count), count)
    rows = model.evaluate(samples[:_PEER_ROWS], columns=["endemic_stability", "endemic_S", "endemic_I"])
    other, verdicts = _microseconds(lambda: [_by_collocation(row) for row in rows.itertuples()], _PEER_ROWS)
    assert verdicts == list(rows["endemic_stability"])
    print(f"verdict on a given state: {own:.2f} µs, collocation {other:.0f} µs, ratio {other / own:.0f}")
    print(f"  with the equilibria found and all of them judged: {whole:.2f} µs a row")

    model = tbsweep.load_model(_EXAMPLES / "seasonal.yaml")
    samples = _samples(model, b=(1, 3), a=(0, 1), shift=(0, 12), r=(0.2, 0.6))
    own, rows = _microseconds(lambda: model.evaluate(samples, columns=["R0", "R0_time_averaged"]), _ROWS)
    other, r0 = _microseconds(lambda: [_by_solve_ivp(row) for row in rows[:_PEER_ROWS].itertuples()], _PEER_ROWS)
    error = np.abs(r0 / rows["R0"][:_PEER_ROWS] - 1).max()
    print(f"seasonal R0: {own:.1f} µs a row, solve_ivp {other:.0f} µs, ratio {other / own:.0f}")
    print(f"  they differ by at most {error:.0e}")


if __name__ == "__main__":
    main()
