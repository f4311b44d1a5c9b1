"""Effective samples a second of a fit to an outbreak's peak, against emcee around a SciPy solver, on one core."""

import time
from collections.abc import Callable
from pathlib import Path

import emcee
import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.timing import on_cores
from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.document import Document
from tbsweep.kernel.evaluation import Kernel
from tbsweep.study.config import read_study
from tbsweep.sweeps.methods.fit.fitting import pooled, replicate

MODEL = Path(__file__).with_name("models") / "first_wave.yaml"
_WALKERS, _STEPS = 16, 1000


def _slope(_: float, x: np.ndarray, beta: float, gamma: float) -> list[float]:
    return [-beta * x[0] * x[1], (beta * x[0] - gamma) * x[1]]


def _turn(_: float, x: np.ndarray, beta: float, gamma: float) -> float:
    return beta * x[0] - gamma


def _log_posterior(point: np.ndarray) -> float:
    """It is spared R, which changes nothing, and has the same accuracy."""
    beta, gamma = point
    if not (0.1 < beta < 1.5 and gamma > 0):
        return -np.inf
    found = solve_ivp(_slope, (0, 400), [0.999, 0.001], "LSODA", events=_turn, args=(beta, gamma), rtol=1e-6, atol=1e-9)
    peak = max([found.y[1].max(), *(state[1] for state in found.y_events[0])])
    return -(((peak - 0.2) / 0.001) ** 2) / 2 - (np.log(gamma / 0.2) / np.log(1.3)) ** 2 / 2 - np.log(gamma)


def _own(samples: int) -> tuple[np.ndarray, float]:
    """From the file to the rows, with the derivation, the compilation and the way from the prior."""
    study = read_study(Document(f"models: [{MODEL.name}]\nsweeps: {{s: {{design: fit, samples: {samples}}}}}", MODEL))
    (model,), (sweep,) = study.models.values(), study.sweeps.values()
    kernel = Kernel(Derivation(model).equations())
    found = pooled(sweep, [replicate(kernel, sweep, number) for number in range(sweep.replicates)])
    return np.transpose([*found.rows.values()]), min(entry.ess for entry in found.diagnostics.values())


def _emcee(start: np.ndarray) -> tuple[np.ndarray, float]:
    """Its walkers start in the posterior, so it pays nothing to find it and discards nothing."""
    sampler = emcee.EnsembleSampler(_WALKERS, 2, _log_posterior)
    sampler.run_mcmc(emcee.State(start[:_WALKERS], random_state=np.random.RandomState(0).get_state()), _STEPS)
    return sampler.get_chain(flat=True), _WALKERS * _STEPS / sampler.get_autocorr_time(tol=0).max()


def _rate(name: str, work: Callable[[], tuple[np.ndarray, float]]) -> tuple[np.ndarray, float]:
    start = time.process_time()
    rows, size = work()
    seconds = time.process_time() - start
    beta = f"beta {rows[:, 0].mean():.3f} ± {rows[:, 0].std():.3f}"
    print(f"{name}: {size:,.0f} effective samples in {seconds:.1f} s, {size / seconds:,.1f} a second; {beta}")
    return rows, size / seconds


def main() -> None:
    rows, few = _rate("tbsweep, 4,000 rows", lambda: _own(4000))
    _, many = _rate("tbsweep, 100,000 rows", lambda: _own(100_000))
    _, other = _rate("emcee", lambda: _emcee(rows))
    print(f"ratio {few / other:.0f} for 4,000 rows, {many / other:.0f} for 100,000")


if __name__ == "__main__":
    with on_cores(1):
        main()
