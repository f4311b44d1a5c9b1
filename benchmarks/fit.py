"""A national fit against SciPy's differential evolution and against emcee, both around odeint, in CPU time.

Usage: python -m benchmarks.fit [MODEL]

MODEL must have the equations and observations of the example `national`, which is the default. Its data, ranges and
other values are read from the file. tbsweep's times run from that file to the result, each in a new process. They
include compiling, except for the one that says that its machine code was stored.
"""

import os
import sys
import tempfile
import time
import warnings
from bisect import bisect
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import TypeVar

import emcee
import numpy as np
from scipy import optimize, special
from scipy.integrate import ODEintWarning, odeint

from benchmarks.timing import on_cores
from tbsweep import load_model
from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.document import Document
from tbsweep.inputs.model import Model
from tbsweep.inputs.model_file import find_model, read_model
from tbsweep.kernel.evaluation import Kernel
from tbsweep.study.fits import planned_fit
from tbsweep.sweeps.methods.fit.likelihood import Likelihood
from tbsweep.sweeps.methods.fit.posterior import posterior

T = TypeVar("T")
_KNOTS, _CORRELATION = [2002.0, 2010.0, 2019.0, 2023.0], 0.9
_SAME_LIKELIHOOD = 0.01
# emcee's autocorrelation time needs a chain of about 50 times that length. Its speed is known after far fewer steps.
_WALKERS, _TIMED_STEPS, _STEPS = 20, 500, 25_000


def _interpolated(t: float, times: Sequence[float], values: Sequence[float]) -> float:
    """Interpolate one number, several times faster than np.interp does."""
    k = bisect(times, t)
    if k in (0, len(times)):
        return values[max(k - 1, 0)]
    return values[k - 1] + (values[k] - values[k - 1]) * (t - times[k - 1]) / (times[k] - times[k - 1])


class ByHand:
    """The same log likelihood, written with SciPy. Its argument holds each parameter's quantile in its range."""

    def __init__(self, model: Model) -> None:
        self.model, tables = model, model.data.tables
        self.ranges = {name: parameter.range for name, parameter in model.parameters.items() if parameter.given_range}
        self.births, self.deaths = (
            list(zip(*tables["un"].filled(key).items(), strict=True)) for key in ("births", "deaths")
        )
        self.people = tables["who"].filled("e_pop_num")[2000]
        self.times = np.arange(2000, 1.1 + max(max(data.times) for data in model.observations.values()), 0.5)

    def __call__(self, unit: np.ndarray) -> float:
        if not ((unit >= 0) & (unit <= 1)).all():
            return -np.inf
        p = self.model.values | {
            name: float(prior.quantile(u)) for (name, prior), u in zip(self.ranges.items(), unit, strict=True)
        }
        states = self._states(p)
        _, recent, remote, ill, notified = states
        people, total = states[:4].sum(axis=0), 0.0
        for name, rate in ("incidence", p["fast"] * recent + p["slow"] * remote), ("mortality", p["mu_T"] * ill):
            total += self._lognormal(name, 1e5 * rate / people)
        data, size = self.model.observations["notifications"], p["k"]
        counts, at = np.array(data.observed), self.times.searchsorted(data.times)
        mean = self.people * (notified[at + 2] - notified[at])
        terms = special.gammaln(counts + size) - special.gammaln(size) - special.gammaln(counts + 1)
        total += (terms + size * np.log(size / (size + mean)) + counts * np.log(mean / (size + mean))).sum()
        return float(total) if np.isfinite(total) else -np.inf

    def _states(self, p: dict[str, float]) -> np.ndarray:
        beta, chi, fast, settle, slow, heal, fatal = map(
            p.get, ["beta", "chi", "fast", "settle", "slow", "heal", "mu_T"]
        )
        detection = [p[f"d_{k}"] for k in range(4)]

        def slope(state: np.ndarray, t: float) -> list[float]:
            susceptible, recent, remote, ill, _ = state.tolist()
            people, mu = susceptible + recent + remote + ill, _interpolated(t, *self.deaths) / 1000
            force, detect = beta * ill / people, _interpolated(t, _KNOTS, detection)
            return [
                _interpolated(t, *self.births) / 1000 * people - (force + mu) * susceptible,
                force * (susceptible + chi * remote) - (fast + settle + mu) * recent,
                settle * recent + (detect + heal) * ill - (slow + chi * force + mu) * remote,
                fast * recent + slow * remote - (detect + heal + fatal + mu) * ill,
                detect * ill,
            ]

        infected = [p["recent"], p["latent"], p["active"]]
        return odeint(slope, [1 - sum(infected), *infected, 0], self.times, rtol=1e-6, atol=1e-10).T

    def _lognormal(self, name: str, course: np.ndarray) -> float:
        data = self.model.observations[name]
        observed, times = np.array(data.observed), np.array(data.times)
        sigma = np.log(np.divide(data.high, data.low)) / 3.919928
        errors = np.log(observed / course[self.times.searchsorted(times + 0.5)]) / sigma
        kept = np.append(0, _CORRELATION ** np.diff(times))
        variance = 1 - kept**2
        squares = (errors - kept * np.roll(errors, 1)) ** 2 / variance
        return float(-(squares + np.log(2 * np.pi * variance * (sigma * observed) ** 2)).sum() / 2)


def _timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def _timed_in_new_process(work: Callable[[], T], store: str) -> tuple[T, float]:
    """Time the work with this folder as the store of machine code."""
    os.environ["TBSWEEP_CACHE"] = store
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_timed, work).result()


def _own_best_fit(source: str) -> float:
    return load_model(source).best_fit().log_likelihood


def _likelihood(source: str) -> Likelihood:
    model = read_model(Document.read(find_model(source)))
    return Likelihood(Kernel(Derivation(model).equations()), planned_fit(model, 0)[0])


def _own_posterior(source: str) -> tuple[dict[str, np.ndarray], float]:
    likelihood = _likelihood(source)
    found = posterior(likelihood.kernel, likelihood.sweep)
    return found.rows, min(entry.ess for entry in found.diagnostics.values())


def _differential_evolution(by_hand: ByHand, wanted: float) -> float:
    """Run with SciPy's defaults until it reaches the log likelihood `wanted`. Knowing when to stop favours it."""
    found = optimize.differential_evolution(
        lambda unit: -by_hand(unit),
        [(0, 1)] * len(by_hand.ranges),
        tol=0,
        polish=False,
        seed=0,
        callback=lambda intermediate_result: -intermediate_result.fun > wanted,
    )
    return float(-found.fun)


def _emcee_start(by_hand: ByHand, rows: dict[str, np.ndarray]) -> emcee.State:
    """Return walkers that start in the posterior, so that emcee pays nothing to find it."""
    grid = np.linspace(0, 1, 10_001)
    start = [np.interp(rows[name][:_WALKERS], prior.quantile(grid), grid) for name, prior in by_hand.ranges.items()]
    return emcee.State(np.transpose(start), random_state=np.random.RandomState(0).get_state())


def _autocorrelation_time(source: str, start: emcee.State) -> float:
    """Return the steps that an emcee walker needs for one effective sample. A short chain would underestimate them.

    They depend only on the density. So this long chain is not timed, and takes the density from tbsweep's kernel.
    """
    likelihood = _likelihood(source)

    def log_density(unit: np.ndarray) -> np.ndarray:
        shortfall, found = likelihood.scored(likelihood.results(likelihood.quantiles(unit.clip(0, 1).T)))
        return np.where(((unit >= 0) & (unit <= 1)).all(axis=1) & (shortfall == 0), found, -np.inf)

    sampler = emcee.EnsembleSampler(*start.coords.shape, log_density, vectorize=True)
    sampler.run_mcmc(start, _STEPS)
    return float(sampler.get_autocorr_time(tol=0).max())


def main(source: str, folder: str) -> None:
    (height, own), (_, stored) = (
        _timed_in_new_process(partial(_own_best_fit, source), f"{folder}/1") for _ in range(2)
    )
    print(f"best fit, tbsweep: log likelihood {height:.3f} in {own:.2f} s, {stored:.2f} s with stored code", flush=True)
    by_hand = ByHand(read_model(Document.read(find_model(source))))
    reached, other = _timed(lambda: _differential_evolution(by_hand, height - _SAME_LIKELIHOOD))
    ratios = f"ratio {other / own:.0f}, {other / stored:.0f} with stored code"
    print(f"best fit, differential evolution: {reached:.3f} in {other:.1f} s; {ratios}", flush=True)
    (rows, size), own = _timed_in_new_process(partial(_own_posterior, source), f"{folder}/2")
    print(f"posterior, tbsweep: {size:,.0f} effective samples in {own:.1f} s, {size / own:.0f} a second", flush=True)
    start = _emcee_start(by_hand, rows)
    _, other = _timed(lambda: emcee.EnsembleSampler(*start.coords.shape, by_hand).run_mcmc(start, _TIMED_STEPS))
    steps = _autocorrelation_time(source, start)
    rate = _WALKERS * _TIMED_STEPS / steps / other
    print(
        f"posterior, emcee: {_TIMED_STEPS / other:.0f} steps a second, {steps:.0f} for each effective sample of a "
        f"walker, {rate:.2f} effective samples a second; ratio {size / own / rate:.0f}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ODEintWarning)
    with on_cores(1), np.errstate(all="ignore"), tempfile.TemporaryDirectory() as stores:
        main(sys.argv[1] if sys.argv[1:] else "national", stores)
