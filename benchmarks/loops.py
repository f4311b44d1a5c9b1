"""The loops that modellers write: for each sample R0, finite-difference indices, fsolve and two eigvals.

The formulas are typed in by hand, as they would be in such a script, and the Jacobians are exact and compiled.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import sympy
from scipy.optimize import fsolve

import tbsweep
from benchmarks.timing import best_seconds
from tbsweep.derive.symbolic.conversion import to_sympy
from tbsweep.derive.system import System
from tbsweep.inputs.document import Document
from tbsweep.inputs.model import Model
from tbsweep.inputs.model_file import find_model, read_model

Point = Sequence[float]


def _post_exposure(p: Point) -> tuple[float, Point]:
    births, beta, fast, omega, rho, alpha, epsilon, cure, pi, theta, d, d_t = p
    through_fast = fast * (alpha * (theta + d) + rho * theta) / (rho + alpha + d)
    through_slow = (1 - fast) * (epsilon * (theta + d) + theta * cure) / (epsilon + cure + d)
    r0 = beta * omega * (through_fast + through_slow) / ((omega + d) * ((pi + d + d_t) * (theta + d) - theta * pi))
    return r0, (births / d, 0, 0, 0, 0, 0)


def _two_strain(p: Point) -> tuple[float, Point]:
    births, mu, k, d, c, _, e, beta_s, beta_r = p
    shared = births / mu * k / (k + mu)
    return shared * max(beta_s / (mu + d + c), beta_r / (mu + d + e * c)), (births / mu, 0, 0, 0, 0)


def _malaria(p: Point) -> tuple[float, Point]:
    births, psi_h, psi_v, s_v, s_h, b_hv, b_vh, b_tilde, nu_h, nu_v, gamma, delta, rho, m1h, m2h, m1v, m2v = p
    humans = (psi_h - m1h + math.sqrt((psi_h - m1h) ** 2 + 4 * m2h * births)) / (2 * m2h)
    vectors, f = (psi_v - m1v) / m2v, m1h + m2h * humans
    bites = s_v * s_h / (s_v * vectors + s_h * humans)
    to_humans = nu_v / (nu_v + psi_v) * bites * humans * b_hv / psi_v
    to_vectors = nu_h / (nu_h + f) * bites * vectors * (b_vh + b_tilde * gamma / (rho + f)) / (gamma + delta + f)
    return math.sqrt(to_humans * to_vectors), (humans, 0, 0, 0, vectors, 0, 0)


@dataclass(frozen=True)
class Case:
    source: str | Path
    by_hand: Callable[[Point], tuple[float, Point]]  # R0 and the disease-free state

    @property
    def model(self) -> Model:
        return read_model(Document.read(find_model(self.source)))

    def samples(self, rows: int) -> pd.DataFrame:
        generator = np.random.default_rng(0)
        return pd.DataFrame(
            {name: p.range.quantile(generator.random(rows)) for name, p in self.model.parameters.items()}
        )

    def guess(self) -> list[float]:
        """The endemic state at the baseline: the best start that such a script has."""
        return [value or 0.0 for value in tbsweep.load_model(self.source).analyze().equilibria[-1].state.values()]

    def loop_seconds(self, rows: int = 2000) -> float:
        """For one sample."""
        system, guess, samples = System(self.model), self.guess(), self.samples(rows)
        x, p, rates = (to_sympy(nodes) for nodes in (system.x, system.p, system.rates))
        slope = sympy.lambdify([x, p], rates, "math", cse=True)
        jacobian = sympy.lambdify([x, p], sympy.Matrix(rates).jacobian(x), "numpy", cse=True)
        found: list[tuple] = []

        def loop() -> None:
            found.clear()
            for point in samples.to_numpy().tolist():
                r0, healthy = self.by_hand(point)
                nudged = ([*point[:k], point[k] * (1 + 1e-6), *point[k + 1 :]] for k in range(len(point)))
                indices = [(self.by_hand(other)[0] / r0 - 1) / 1e-6 for other in nudged]
                endemic = fsolve(slope, guess, args=(point,))
                stable = [np.linalg.eigvals(jacobian(state, point)).real.max() < 0 for state in (healthy, endemic)]
                found.append((r0, indices, endemic, stable))

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # fsolve's complaints about the states that it misses
            seconds = best_seconds(loop) / rows
        own = tbsweep.load_model(self.source).evaluate(samples, columns=["R0"])["R0"]
        np.testing.assert_allclose([row[0] for row in found], own, rtol=1e-9)
        return seconds


CASES = {
    "post_exposure": Case(Path(__file__).parent / "models/post_exposure.yaml", _post_exposure),
    "two_strain": Case("two_strain", _two_strain),
    "malaria": Case(Path(__file__).parents[1] / "tests/models/malaria.yaml", _malaria),
}
